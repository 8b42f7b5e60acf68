"""Algorithm 1 of Greenwald, Guillemette, Naroditskiy and Tschantz, under a deadline."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from tacsim.deadline import Deadline
from tacsim.saa.problem import Solution, TwoStageProblem


class SaaResult(NamedTuple):
    policy: Any
    value: float
    solutions: tuple[Solution, ...]


def solve_saa(
    problem: TwoStageProblem,
    *,
    evaluations: int,
    scenarios: int,
    policies: int,
    rng: np.random.Generator,
    deadline: Deadline | None = None,
    on_policy: Callable[[Any], None] | None = None,
) -> SaaResult:
    """Solve `policies` samples of `scenarios` each; keep the policy that does best on `evaluations` others.

    `on_policy` gets each policy that is the best so far. A single policy needs no evaluation and gets none.
    """
    deadline = deadline or Deadline()
    judges = problem.sample(evaluations, rng) if policies > 1 else None
    best, best_value, slowest = None, -math.inf, 0.0
    solutions: list[Solution] = []
    for _ in range(policies):
        if solutions and deadline.remaining() < slowest:
            deadline.note_cut()
            break
        started = perf_counter()
        solution = problem.solve(problem.sample(scenarios, rng), deadline)
        solutions.append(solution)
        value = solution.value if policies == 1 else float(np.mean(problem.evaluate(solution.policy, judges)))
        if value > best_value:
            best, best_value = solution.policy, value
            if on_policy is not None:
                on_policy(best)
        slowest = max(slowest, perf_counter() - started)
    return SaaResult(best, best_value, tuple(solutions))
