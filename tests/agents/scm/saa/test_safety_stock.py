import numpy as np
import pytest
from scipy.stats import norm

from tacsim import Deadline
from tacsim_agents.scm import Forecast
from tacsim_agents.scm.planning.hedges import Hedges
from tacsim_agents.scm.planning.plan import FactoryPlanner
from tacsim_agents.scm.saa.safety_stock import SafetyStockProblem
from tacsim_agents.scm.tables import RECIPES
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import ScmRules

DAYS = 10
STEADY = {"low_rfqs": (60, 60), "mid_rfqs": (60, 60), "high_rfqs": (60, 60), "capacity_noise": 0}


def problem_on(lost_margin=0.1, delays=0, **rules):
    seen = example_observation()._replace(rules=ScmRules(days=60, **rules))
    plan = FactoryPlanner(Hedges()).plan(Forecast(seen, supplier_delays=delays))
    return SafetyStockProblem(plan._replace(production=np.full_like(plan.production, 20)), DAYS, lost_margin)


def stock(problem):
    return problem.solve(problem.sample(200, np.random.default_rng(0)), Deadline()).policy


def test_with_steady_demand_it_is_the_textbooks_quantile_of_compound_poisson_use():
    problem, sizes = problem_on(**STEADY), np.arange(1, 21)
    orders = 20 * DAYS * RECIPES.sum(axis=0) / sizes.mean()
    expected = norm.ppf(1 - problem.holding / problem.margin) * np.sqrt(orders * (sizes**2).mean())
    assert stock(problem) == pytest.approx(expected, rel=0.1)


def test_the_mean_scenario_needs_none():
    problem = problem_on(**STEADY)
    assert not problem.solve(problem.mean_scenario(1, np.random.default_rng(0)), Deadline()).policy.any()


def test_it_keeps_more_if_demand_wanders_or_suppliers_are_late():
    steady = stock(problem_on(**STEADY))
    assert (stock(problem_on(delays=3, **STEADY)) > steady + 100).all()
    assert stock(problem_on(trend_step=0.03)).sum() > 1.2 * steady.sum()


def test_it_keeps_none_of_what_costs_more_to_hold_than_to_lack():
    problem = problem_on()
    problem.margin = float(np.median(problem.holding))
    assert not stock(problem)[problem.holding > problem.margin].any()
    assert stock(problem)[problem.holding.argmin()] > 0
