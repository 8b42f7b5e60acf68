from types import SimpleNamespace

import numpy as np
import pytest

from scm_turns import turn_on
from tacsim_agents.scm.bidding.by_value import BiddingSettings, ValueBidding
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
    settings = BiddingSettings(queue_price=queue_price, free_queue=2)
    (bid,) = ValueBidding(SimpleNamespace(plan=lambda _: plan), settings).bid(
        turn_on(seen, rival_prices=1700)
    )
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
