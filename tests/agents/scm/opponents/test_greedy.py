from dataclasses import replace

import numpy as np
import pytest

from scm_turns import turn_on
from tacsim_agents.scm import Greedy
from tacsim_agents.scm.opponents.greedy import (
    OutlookMaker,
    SupplyManager,
    TacTexSettings,
    WinCorrection,
    clearing_costs,
    sales_within,
    selling_off,
)
from tacsim_agents.scm.planning.sales import demand_curves, units_sold
from tacsim_agents.scm.tables import BASE_PRICES, COMPONENT_ROW, CYCLES, NOMINAL, RECIPES
from tacsim_markets.scm import COMPONENTS, CustomerOrder, CustomerRfq, Observation, Rates, ScmRules, Stock

SETTINGS = TacTexSettings()
COSTS = 0.6 * BASE_PRICES


def seen_on(day, stock=(), each=1500, **fields):
    levels = dict.fromkeys(COMPONENTS, each) | dict(stock)
    return Observation(day, ScmRules(), Rates(8, 4, 30), stock=Stock(levels), **fields)


def ten_days_market():
    return demand_curves(turn_on(seen_on(208)).model, np.zeros(10, np.int64)).marked_down(0.15, 0.09)


def sold_at(market, pc_costs):
    return units_sold(market, pc_costs[None])[0]


def settled_outlook(observation):
    """After ten days on which nothing changes."""
    maker = OutlookMaker(SETTINGS)
    return [maker.outlook(turn_on(observation._replace())) for _ in range(10)][-1]


def test_projected_sales_fill_a_small_factory_and_ignore_a_large_one():
    market, costs = ten_days_market(), RECIPES @ COSTS
    free = sold_at(market, costs)
    assert CYCLES @ sales_within(market, 0, costs, CYCLES @ free / 2) == pytest.approx(
        CYCLES @ free / 2, 0.01
    )
    assert sales_within(market, 0, costs, 1e9) == pytest.approx(free, 0.01)


def test_a_component_in_glut_is_marked_down_until_it_would_sell():
    market, supply = ten_days_market(), np.zeros(10)
    supply[0] = 1.5 * (RECIPES.T @ sold_at(market, RECIPES @ COSTS))[0]
    lowered = clearing_costs(market, COSTS, supply, 1e9)
    assert (RECIPES.T @ sold_at(market, RECIPES @ lowered))[0] == pytest.approx(supply[0], 0.02)
    assert (lowered[1:] == COSTS[1:]).all()
    supply[0] = 1e6
    assert clearing_costs(market, COSTS, supply, 1e9)[0] == 0


def test_finished_pcs_are_marked_down_until_they_would_sell():
    market, costs = ten_days_market(), RECIPES @ COSTS
    stock = sold_at(market, costs) * np.array([2, 0.5] * 8)
    lowered = selling_off(market, costs, stock)
    assert sold_at(market, lowered)[::2] == pytest.approx(stock[::2], 0.01)
    assert (lowered[1::2] == costs[1::2]).all()


def test_the_same_stock_is_worth_less_when_the_game_is_ending():
    early, late = (settled_outlook(seen_on(day, each=3000)).pc_costs / NOMINAL for day in (50, 214))
    assert early.min() > 0.4
    assert late.max() < 0.1


def test_a_missing_component_costs_more_and_slows_the_use_of_its_companions():
    full, short = (settled_outlook(seen_on(50, {200: units})) for units in (2500, 0))
    takes_it = RECIPES[:, COMPONENT_ROW[200]] > 0
    assert (short.pc_costs > full.pc_costs + 30)[takes_it].all()
    assert short.use[COMPONENT_ROW[100], 0] < 0.9 * full.use[COMPONENT_ROW[100], 0]
    assert short.use[COMPONENT_ROW[110], 0] >= full.use[COMPONENT_ROW[110], 0]


@pytest.mark.parametrize("far_cover", [0.5, 1])
def test_it_asks_for_the_covered_use_and_the_buffer_5_to_40_days_ahead(far_cover):
    settings, turn = replace(SETTINGS, far_cover=far_cover), turn_on(seen_on(50, each=400))
    outlooks = OutlookMaker(settings)
    requests = [r for r in SupplyManager(outlooks, settings).buy(turn) if r.quantity and r.component == 100]
    days = sum(far_cover + (1 - far_cover) * np.exp(-day / settings.cover_days) for day in range(41))
    needed = days * outlooks.outlook(turn).use[0, 0] + settings.cpu_buffer - 400
    assert sum(request.quantity for request in requests) == pytest.approx(needed, abs=5)
    assert all(55 <= request.due <= 90 for request in requests)
    limits = [request.reserve for request in requests]
    assert limits == sorted(set(limits), reverse=True)


def test_the_correction_is_the_fading_ratio_of_won_to_expected():
    correction = WinCorrection(replace(SETTINGS, correction_forgetting=0.5, correction_prior=100))
    won = (CustomerOrder(1, 1, 20, 30, 1500, 900),)
    assert correction.factor(seen_on(10, new_orders=won)) == 1
    correction.expect(10, 100)
    assert correction.factor(seen_on(11, new_orders=won)) == pytest.approx(120 / 200)
    correction.expect(11, 30)
    assert correction.factor(seen_on(12, new_orders=won)) == pytest.approx(130 / 180)
    # A day was missed, so these orders are not the answer to those bids.
    correction.expect(12, 5000)
    assert correction.factor(seen_on(14)) == pytest.approx(130 / 180)
    correction.expect(14, 5000)
    assert correction.factor(seen_on(15)) == SETTINGS.least_correction


def test_it_bids_lower_after_winning_less_than_it_expected():
    rfqs = tuple(CustomerRfq(n, n % 16 + 1, 10, 60, 3000, 900) for n in range(160))

    def mean_bid(days):
        agent = Greedy()
        turns = (turn_on(seen_on(day, rfqs=rfqs), rival_prices=1.1 * NOMINAL) for day in days)
        return np.mean([bid.price for bid in [agent.bidding.bid(turn) for turn in turns][-1]])

    # With a day missed between its turns, it never learns that its bids lost.
    assert mean_bid(range(46, 53)) < mean_bid(range(40, 53, 2)) - 20
