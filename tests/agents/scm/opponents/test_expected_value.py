from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from saa_cases.scm import staircase
from scm_turns import turn_on
from tacsim.saa import Program
from tacsim_agents.scm import ExpectedValue, Forecast
from tacsim_agents.scm.opponents import expected_value
from tacsim_agents.scm.opponents.expected_value import HedgedBuyingSettings, HedgedProblem
from tacsim_agents.scm.planning import plan
from tacsim_agents.scm.planning.hedges import Hedges
from tacsim_agents.scm.planning.plan import COMPONENTS, CYCLE, LIST_PRICES, PCS, FactoryPlanner
from tacsim_agents.scm.planning.sales import units_sold
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    LINE_COMPONENT,
    NOMINAL,
    RECIPES,
    full_use,
    holding_rate,
)
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import AcceptOffer, RequestQuote, ScmRules, SupplierOffer

PLAN = Hedges(period_starts=(0, 4, 20), markdown=0.2, reversion=0, clearance=0)
UNHEDGED = HedgedBuyingSettings(
    short_notice_premium=0, opening_premium=0, reversion=0, step_size=1, trust_region=100, extra_markdown=0
)
# Two offers for the last period. The second is far too dear.
REQUEST = RequestQuote(supplier=0, component=100, quantity=100, due=30)
OFFERS = tuple(
    SupplierOffer(n, n, "full", *REQUEST[:4], price, REQUEST) for n, price in enumerate((500, 1500))
)
SEEN = example_observation()._replace(rules=ScmRules(days=65), offers=OFFERS)
QUOTES = 0.6 * BASE_PRICES[LINE_COMPONENT]


def problem_on(later, *, demand=80, pcs=1.0, settings=UNHEDGED):
    """Components are quoted at 0.6 of their base price, and will cost the share `later`."""
    forecast = Forecast(SEEN, component_prices=QUOTES, demand=demand, rival_prices=pcs * NOMINAL, spread=0.1)
    daily = FactoryPlanner(PLAN).plan(forecast)
    problem = HedgedProblem(daily, PLAN, settings)
    problem.later_prices[:] = later * BASE_PRICES[:, None]
    return daily, problem


def reward(daily, problem, steps, refusals):
    return problem.commit(steps, refusals, daily.prices).reward


def activity(shape, price, slope):
    """An activity whose marginal cost rises from `price` by a dollar for each `slope` units."""
    rises = np.append(0, np.geomspace(0.3, 3000, 32))[:, None, None]
    return staircase(
        np.diff(rises, axis=0) * np.broadcast_to(slope, shape), price + (rises[:-1] + rises[1:]) / 2
    )


class PlainBuying(Program):
    """The plan in the primal, with its curves as staircases. Tables are by period and good."""

    def __init__(self, model, problem):
        self.model, self.problem = model, problem

    def sample(self, count, rng):
        return [0.0] * count

    def first_stage(self):
        problem, refusals = self.problem, cp.Variable(len(OFFERS), boolean=True)
        steps = cp.Variable(problem.most.size, bounds=[0, problem.most.ravel()])
        return (steps, refusals), -problem.step_costs.ravel() @ steps - problem.refusal_costs @ refusals, []

    def second_stage(self, variables, scenario):
        (steps, refusals), model = variables, self.model
        days, later = model.periods.lengths[:, None], self.problem.later_prices.T
        requested = cp.reshape(cp.sum(cp.reshape(steps, (-1, 30), order="C"), axis=0), (3, 10), order="C")
        refused = cp.sum(refusals) * np.outer([0, 0, OFFERS[0].quantity], np.arange(10) == 0)
        held = LIST_PRICES * (days[:-1] + days[1:]) / 2
        holding = PLAN.holding_factor * holding_rate(model.forecast.observation) * held
        idle = np.append(np.ones(26), plan.CYCLES_PER_UNIT)
        (build, default, buy, store, discard), costs = zip(
            activity((3, 16), 0, plan.BUILD_SLOPE * days),
            activity((3, 16), plan.DEFAULT_COST * NOMINAL, 1.0),
            activity((3, 10), later, model.supply_slopes.T),
            activity((2, 26), holding, plan.storage_slopes(held)),
            activity((3, 27), 0, plan.DISCARD_SLOPE * days * idle),
            strict=True,
        )
        # The PCs that sell between two costs earn the middle of them.
        prices = np.linspace(-0.1, 1.26, 69)[:, None, None] * NOMINAL
        curve = [units_sold(self.problem.market, np.tile(each, (3, 1))) for each in prices]
        sold, revenue = staircase(np.maximum(0, -np.diff(curve, axis=0)), (prices[:-1] + prices[1:]) / 2)

        nothing, left = np.zeros((1, 26)), model.endowment - discard
        carried = cp.vstack([nothing, store]) - cp.vstack([store, nothing])
        # Today's requests, which the first stage has paid for, take the cheapest part of the later supply.
        return revenue - sum(costs) + cp.sum(cp.multiply(later, requested)), [
            buy >= requested,
            left[:, PCS] + carried[:, PCS] + build + default == sold,
            left[:, COMPONENTS] + carried[:, COMPONENTS] + buy - refused == build @ RECIPES,
            left[:, CYCLE] == build @ CYCLES,
        ]


@pytest.mark.slow
def test_its_step_takes_part_of_the_plain_programs_gain(monkeypatch):
    daily, problem = problem_on(0.75, demand=30, pcs=0.8)
    plain, step = PlainBuying(daily.model, problem), problem.step()
    moves = (0 * step.steps, 0 * step.refusals), (step.steps, step.refusals)
    waiting, stepping = (plain.evaluate((steps.ravel(), refusals), [0.0])[0] for steps, refusals in moves)
    assert 0.25 < (stepping - waiting) / (plain.solve([0.0]).value - waiting) <= 1
    monkeypatch.setattr(
        expected_value, "_TOLERANCE_FACTOR", 1
    )  # as played, its plans are solved more roughly
    before, after = (reward(daily, problem, *move) for move in moves)
    assert after - before == pytest.approx(stepping - waiting, abs=0.005 * stepping)


def test_it_buys_ahead_only_if_later_prices_are_higher():
    dearer, cheaper = (problem_on(later)[1].step().steps.sum() for later in (0.7, 0.45))
    assert dearer > 0
    assert cheaper == 0


def test_a_step_that_goes_too_far_is_cut_back_until_it_gains():
    """Later prices are so high that the gradient asks for far more than the factory can use."""
    daily, problem = problem_on(0.8)
    step = problem.step()
    before, whole_step = (reward(daily, problem, each * problem.most, step.refusals) for each in (0, 1))
    assert whole_step < before < step.reward - 1000


def test_one_solve_requests_no_more_than_its_trust_region():
    def share_of_full_use(radius):
        daily, problem = problem_on(0.8, settings=replace(UNHEDGED, trust_region=radius))
        return (
            problem.step().steps.sum(axis=0) / np.outer(daily.model.periods.lengths, full_use(SEEN))
        ).max()

    assert share_of_full_use(100) > 0.3
    assert share_of_full_use(0.1) == pytest.approx(0.1)


def test_it_turns_down_only_the_offer_that_is_far_too_dear():
    actions = ExpectedValue().procurement.buy(turn_on(SEEN, rival_prices=NOMINAL, component_prices=QUOTES))
    assert [each for each in actions if isinstance(each, AcceptOffer)] == [AcceptOffer(0)]


def test_it_steps_every_second_day_after_the_opening(monkeypatch):
    agent, stepped, step = ExpectedValue(), [], HedgedProblem.step

    def noted(problem):
        stepped.append(day)
        return step(problem)

    monkeypatch.setattr(HedgedProblem, "step", noted)
    for day in range(6, 13):
        agent.procurement.buy(turn_on(SEEN._replace(day=day, offers=()), component_prices=QUOTES))
    assert stepped == [6, 7, 8, 10, 12]
