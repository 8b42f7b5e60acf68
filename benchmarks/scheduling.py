"""`exact` against Appendix A.2 with S = 8, its growth from S = 1, and the time of `saa` with S = 1,000.

    python benchmarks/scheduling.py [SECONDS]

Times are processor seconds. Appendix A.2 is stopped after SECONDS (4, or `inf`), which can only flatter it.
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tacsim import Deadline
from tacsim_agents.scm_paper.problem import ReferenceProblem, SchedulingProblem, solve_exactly
from tacsim_markets.scm.scheduling import draw_instance

TIMED = 10


def seconds(work, *arguments, repeats=1, limit=np.inf):
    started = time.process_time()
    for _ in range(repeats):
        work(*arguments, Deadline(limit))
    return (time.process_time() - started) / repeats


def times(instance, rng):
    slow, fast = ReferenceProblem(instance), SchedulingProblem(instance)
    return (
        seconds(solve_exactly, instance, repeats=20),
        seconds(slow.solve, slow.sample(8, rng), limit=float(sys.argv[1]) if sys.argv[1:] else 4),
        seconds(fast.solve, fast.sample(1000, rng)),
    )


def main():
    rng = np.random.default_rng(0)
    instances = [draw_instance(rng) for _ in range(TIMED)]
    ReferenceProblem(instances[0]).solve(np.ones((1, 40), dtype=bool), Deadline())  # imports CVXPY
    exact, reference, sampled = np.array([times(instance, rng) for instance in instances]).T
    print(f"exact {exact.mean() * 1000:.2f} ms; Appendix A.2 {reference.mean():.2f} s (means of {TIMED})")
    print(f"exact is {reference.sum() / exact.sum():,.0f} times faster (target: 1,000)", end="; ")
    print(f"by instance, median {np.median(reference / exact):,.0f} and least {min(reference / exact):,.0f}")
    single = np.mean([seconds(each.solve, each.sample(1, rng)) for each in map(ReferenceProblem, instances)])
    print(f"Appendix A.2 takes {reference.mean() / single:,.0f} times as long as its {single:.3f} s at S = 1")
    print(f"saa with S = 1,000: {sampled.mean():.3f} s, at most {sampled.max():.3f} s (target: under 1 s)")


if __name__ == "__main__":
    main()
