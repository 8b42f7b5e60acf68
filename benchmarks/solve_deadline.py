"""`tacsim solve --deadline 1`, timed from outside, with nothing compiled beforehand.

python benchmarks/solve_deadline.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bidding_reference import example

import tacsim
from tacsim_markets.scm.scheduling import draw_instance


def main(folder):
    instance = draw_instance(np.random.default_rng(0))
    orders = [order._asdict() for order in instance.orders]
    cases = [
        (
            "scheduling",
            "40 orders",
            {**instance._asdict(), "cycles": list(instance.cycles), "orders": orders},
        ),
        *(("bidding", f"{count} scenarios", example(count)) for count in (8, 64)),
    ]
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    for problem, size, document in cases:
        (file := folder / "problem.json").write_text(json.dumps(document))
        best = tacsim.solve(problem, file, all_scenarios=True, deadline=10)["objective"]
        for method in ("saa", "expected-value", "search" if problem == "bidding" else "exact"):
            options = ["--method", method, "--deadline", "1", "--json"]
            started = time.perf_counter()
            printed = subprocess.check_output(
                [sys.executable, "-m", "tacsim", "solve", problem, file, *options], env=cold
            )
            seconds, value = time.perf_counter() - started, json.loads(printed)["objective"]
            print(f"{problem}, {size}, {method}: {seconds:.2f} s, {value:,.1f} of the best known {best:,.1f}")
    print("target: each within 1 s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
