from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from saa_cases import scm
from tacsim import Deadline
from tacsim.saa import CVaR
from tacsim.saa.scip import ReusedModel
from tacsim_agents.scm.saa.production import (
    Production,
    ProductionLimits,
    ProductionProblem,
    ProductionSettings,
    RecourseCosts,
    best_production,
    production_value,
    unit_values,
)
from tacsim_agents.scm.tables import CYCLES, NOMINAL, RECIPES
from tacsim_markets.scm import Rates

ROWS = [0, 3, 15]


def fits(limits, policy):
    built = policy.extra + np.bincount(limits.rush_rows, policy.rush * limits.rush_quantities, minlength=16)
    speculative = np.maximum(0, policy.extra - limits.ordered)
    return (
        built @ CYCLES <= limits.cycles
        and (built @ RECIPES <= limits.components).all()
        and (speculative @ RECIPES <= limits.spare_components).all()
    )


@pytest.mark.parametrize("tail", [1, 0.4])
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_first_stage_is_as_good_as_brute_force(tail, seed):
    rng = np.random.default_rng(seed)
    # Two PCs of a SKU at most, so that each is a piece of its own and the curves are exact.
    curves, objective = np.full((4, 16, 9), -100.0), CVaR(tail)
    curves[:, ROWS, :2] = -np.sort(-rng.integers(-20, 50, (4, 3, 2)))
    limits = ProductionLimits(
        cycles=int(rng.integers(10, 45)),
        components=rng.integers(1, 8, 10),
        spare_components=rng.integers(0, 4, 10).astype(float),
        ordered=rng.integers(0, 3, 16),
        rush_rows=rng.choice(ROWS, 3),
        rush_quantities=rng.integers(1, 4, 3),
        rush_values=rng.uniform(20, 120, 3),
    )
    policies = [
        Production(np.array(choice[:3]), np.bincount(ROWS, choice[3:]).astype(int))
        for choice in product(*[range(2)] * 3, *[range(3)] * 3)
    ]

    def value(policy):
        return objective([production_value(limits, each, policy) for each in curves])

    def solve(deadline):
        risk = (objective, curves) if tail < 1 else None
        return best_production(ReusedModel(), limits, curves.mean(axis=0), deadline, risk)

    best = max(value(policy) for policy in policies if fits(limits, policy))
    found, bound = solve(Deadline())
    assert fits(limits, found)
    assert value(found) == pytest.approx(best, rel=0.003)
    assert bound >= best - 1e-6
    hurried, bound = solve(Deadline(0))
    assert fits(limits, hurried)
    assert bound == np.inf


def test_scenarios_value_a_safety_stock_that_their_mean_does_not():
    needs = np.zeros((2, 16, 4))
    needs[0, 0, 1:] = 40
    ones = np.ones(16)
    tiers = np.array([[0.5, 1, 2, 4, 16], [0.005, 0.01, 0.02, 0.04, 0.08]])
    recourse = RecourseCosts(
        NOMINAL, 10 * ones, np.zeros((16, 1)), ones, ones, ones, *tiers, slots_left=100, lookahead=1
    )
    sampled, averaged = (unit_values(recourse, n, 50)[0] for n in (needs, needs.mean(axis=0, keepdims=True)))
    assert (np.diff(sampled) <= 0).all()
    assert sampled[18] > 0 > averaged[18]


@pytest.mark.parametrize(("storage", "deposit", "daily"), [(0, 0, 0), (50, 0, 0.001845), (0, 11, 0.0005)])
def test_a_pc_that_waits_costs_the_games_own_storage_and_interest(storage, deposit, daily):
    plan = scm.small_factory()
    forecast = plan.model.forecast
    seen = forecast.observation._replace(rates=Rates(debt=12, deposit=deposit, storage=storage))
    problem = ProductionProblem(seen, forecast, plan, [], 3, ReusedModel(), ProductionSettings())
    assert problem.recourse.waiting_cost == pytest.approx(daily * NOMINAL, rel=0.001)


@pytest.mark.parametrize("tail", [1, 0.5])
def test_as_played_it_comes_near_the_plain_programs_optimum(tail):
    problem = scm.production()
    problem.objective = CVaR(tail)
    sample = problem.sample(6, np.random.default_rng(0))
    fast, best = problem.solve(sample, Deadline()), scm.PlainProduction(problem).solve(sample)
    assert 0.98 * best.value <= fast.value <= best.value + 1e-6 <= fast.bound + 2e-6
