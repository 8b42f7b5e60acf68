"""How often the 95% intervals cover the truth, which `exact` knows, on random scheduling instances.

python benchmarks/saa_coverage.py [RUNS]
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tacsim import Deadline
from tacsim.saa import estimate_bounds, solve_saa
from tacsim_agents.scheduling.problem import SchedulingProblem, solve_exactly
from tacsim_agents.scheduling.stock_values import expected_reward
from tacsim_markets.scm.scheduling import draw_instance


def covered(scenarios, rng):
    instance = draw_instance(rng)
    problem = SchedulingProblem(instance)
    result = solve_saa(problem, evaluations=100, scenarios=scenarios, policies=4, rng=rng)
    bounds = estimate_bounds(problem, result, scenarios=1000, rng=rng)
    value = expected_reward(instance, result.policy)
    gap = solve_exactly(instance, Deadline()).value - value
    return gap <= bounds.gap.high + 1e-6, bounds.lower.low <= value <= bounds.lower.high


if __name__ == "__main__":
    runs, rng = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(0)
    for scenarios in (5, 1000):
        gap, lower = np.mean([covered(scenarios, rng) for _ in range(runs)], axis=0)
        print(f"S = {scenarios}, {runs} runs: the gap is covered in {gap:.1%}, the reward in {lower:.1%}")
    print("target: about 95%. The upper bound's bias makes the gap's interval cautious at small S.")
