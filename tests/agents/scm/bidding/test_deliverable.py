import numpy as np

from scm_turns import turn_on
from tacsim_agents.scm import Greedy, Saa
from tacsim_agents.scm.bidding.deliverable import deliverable_bids
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import CustomerRfq


def test_bids_that_would_all_win_stop_at_what_the_stock_can_build():
    rfqs = tuple(CustomerRfq(number, 1, 20, 8, 2000, 900) for number in range(12))
    seen = example_observation()._replace(rfqs=rfqs, open_orders=(), offers=())
    assert len(Greedy().bidding.bid(turn_on(seen, rival_prices=5000, demand=0))) == 5
    assert 0 < len(Saa().bidding.bid(turn_on(seen, rival_prices=5000, demand=0))) <= 5


def test_long_shots_count_in_full_only_without_a_caution():
    """The stock can build five of these orders, and each bid has a slim chance."""
    rfqs = tuple(CustomerRfq(number, 1, 20, 8, 2000, 900) for number in range(12))
    seen = example_observation()._replace(rfqs=rfqs, open_orders=(), offers=())
    turn, prices, costs = turn_on(seen, rival_prices=1500, spread=0.05), np.full(12, 1900.0), np.zeros(12)
    assert len(deliverable_bids(turn, prices, costs, caution=1.5, distrust=0)) == 12
    assert len(deliverable_bids(turn, prices, costs, caution=None, distrust=0)) == 5
