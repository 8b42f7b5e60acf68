"""Hypothesis strategies and laws for TAC SCM. They need the `testing` extra."""

from tacsim_markets.scm.testing.instance_laws import check_instance_scheduler
from tacsim_markets.scm.testing.laws import assert_feasible, assert_monotone, assert_optimal, check_scheduler
from tacsim_markets.scm.testing.strategies import factory_days, instances, observations, orders, stocks

__all__ = [
    "assert_feasible",
    "assert_monotone",
    "assert_optimal",
    "check_instance_scheduler",
    "check_scheduler",
    "factory_days",
    "instances",
    "observations",
    "orders",
    "stocks",
]
