"""Hypothesis strategies and laws for TAC Classic. They need the `testing` extra."""

from tacsim_markets.classic.testing.laws import (
    assert_feasible,
    assert_monotone,
    assert_optimal,
    assert_order_free,
    check_allocator,
)
from tacsim_markets.classic.testing.strategies import (
    BiddingProblem,
    bidding_problems,
    clients,
    holdings,
    observations,
    prices,
)

__all__ = [
    "BiddingProblem",
    "assert_feasible",
    "assert_monotone",
    "assert_optimal",
    "assert_order_free",
    "bidding_problems",
    "check_allocator",
    "clients",
    "holdings",
    "observations",
    "prices",
]
