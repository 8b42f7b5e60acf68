import numpy as np
import pytest

from tacsim_agents.scm import Forecast
from tacsim_agents.scm.planning.sales import best_bid, demand_curves, highest_cost
from tacsim_agents.scm.tables import NOMINAL
from tacsim_agents.scm.warm_up import example_observation


@pytest.mark.parametrize(
    ("cost", "scale", "reserve"), [(900, 40, 2500), (1600, 40, 2500), (0, 10, 2500), (900, 90, 1200)]
)
def test_the_best_bid_is_the_one_that_brute_force_finds(cost, scale, reserve):
    prices = np.arange(reserve + 1)
    profit = (prices - cost) / (1 + np.exp((prices - 1500) / scale))
    assert best_bid(float(cost), 1500.0, float(scale), float(reserve)) == pytest.approx(
        profit.argmax(), abs=1
    )


@pytest.mark.parametrize("chance", [0.02, 0.3, 0.9, 0.99])
@pytest.mark.parametrize("scale", [10.0, 90.0])
def test_the_highest_cost_for_a_chance_is_never_too_low_and_nearly_exact(chance, scale):
    def wins(cost):
        return 1 / (1 + np.exp((best_bid(cost, 1500.0, scale, 2500.0) - 1500) / scale))

    cost = highest_cost(chance, 1500.0, scale, 2500.0)
    assert chance - 0.002 < wins(cost) < chance


def test_any_cost_will_do_if_the_reserve_itself_wins_that_often():
    assert highest_cost(0.4, 1500.0, 40.0, 1500.0) == np.inf


@pytest.mark.parametrize(("day", "coming_days"), [(5, 2), (28, 1), (29, 0)])
def test_the_curves_hold_all_coming_demand_and_none_from_past_the_end_of_the_game(day, coming_days):
    seen = example_observation()._replace(day=day, rfqs=())
    market = demand_curves(Forecast(seen, demand=10, rival_prices=0.9 * NOMINAL), np.zeros(3, np.int64))
    assert market.requested.sum() == pytest.approx(coming_days * 30 * 10.5)
    assert market.median == pytest.approx(0.9)
