from types import SimpleNamespace

import numpy as np
import pytest

from scm_turns import turn_on
from tacsim_agents.scm import Greedy, Saa
from tacsim_agents.scm.parts.bidding import ValueBidding, ValueBiddingSettings, deliverable_bids
from tacsim_agents.scm.parts.calendar import empty_calendar, promise
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import COMPONENTS, CustomerOrder, CustomerRfq, Stock


def bid_price(*, days_of_work=0, queue_price=0, pc_value=1000.0, cycle_value=0.0):
    """The bid for a PC of SKU 1, which takes 4 of the factory's 2,000 cycles a day."""
    orders = tuple(CustomerOrder(n, 1, 20, 16, 1700, 900) for n in range(25 * days_of_work))
    seen = example_observation()._replace(
        stock=Stock(dict.fromkeys(COMPONENTS, 9000)),
        rfqs=(CustomerRfq(999, 1, 1, 17, 2000, 900),),
        open_orders=orders,
        offers=(),
    )
    plan = SimpleNamespace(pc_values=np.full((16, 20), pc_value), cycle_values=np.full(20, cycle_value))
    settings = ValueBiddingSettings(queue_price=queue_price, free_queue=2)
    (bid,) = ValueBidding(lambda _: plan, settings).bid(turn_on(seen, rival_prices=1700))
    return bid.price


@pytest.mark.parametrize(
    ("days_of_work", "cycle_value", "surcharge"),
    [(1, 0.0, 0), (2, 0.0, 0), (5, 0.0, 4 * 150), (5, 100.0, 4 * 50), (5, 200.0, 0)],
)
def test_a_queue_of_orders_sets_the_least_that_a_cycle_is_worth(days_of_work, cycle_value, surcharge):
    queued = bid_price(days_of_work=days_of_work, queue_price=50, cycle_value=cycle_value)
    assert queued == bid_price(pc_value=1000.0 + surcharge)
    assert (queued > bid_price()) == (surcharge > 0)


def test_without_a_queue_price_the_plan_alone_prices_a_bid():
    assert bid_price(days_of_work=5) == bid_price()


def test_bids_that_would_all_win_stop_at_what_the_stock_can_build():
    rfqs = tuple(CustomerRfq(number, 1, 20, 8, 2000, 900) for number in range(12))
    seen = example_observation()._replace(rfqs=rfqs, open_orders=(), offers=())
    assert len(Greedy().bidding.bid(turn_on(seen, rival_prices=5000, demand=0))) == 5
    assert 0 < len(Saa().bidding.bid(turn_on(seen, rival_prices=5000, demand=0))) <= 5


def test_long_shots_count_in_full_only_without_a_safety_factor():
    """The stock can build five of these orders, and each bid has a slim chance."""
    rfqs = tuple(CustomerRfq(number, 1, 20, 8, 2000, 900) for number in range(12))
    seen = example_observation()._replace(rfqs=rfqs, open_orders=(), offers=())
    turn, prices, costs = turn_on(seen, rival_prices=1500, spread=0.05), np.full(12, 1900.0), np.zeros(12)
    assert len(deliverable_bids(turn, prices, costs, safety_factor=1.5, delay_factor=0)) == 12
    assert len(deliverable_bids(turn, prices, costs, safety_factor=None, delay_factor=0)) == 5


def test_an_rfq_that_is_due_past_the_calendars_end_is_built_in_its_last_slot():
    calendar = empty_calendar(example_observation(), np.full((10, 4), 100.0), 4)
    assert promise(calendar, 0, 10.0, 18) == 0
    assert calendar.built[0].tolist() == [0, 0, 0, 10]
