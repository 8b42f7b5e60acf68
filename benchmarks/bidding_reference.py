"""`saa` against Appendix A.1 in the same SCIP, over 64 scenarios, both to within 0.01%. This takes minutes.

    python benchmarks/bidding_reference.py [FILE]

Without a file it draws an instance: tatonnement hotel prices, and tickets that cost 60 to 120 and sell for
15 less. It then times `saa` alone on 16 drawn instances, since some are far harder than others. Times are
processor seconds, with model building and without imports.
"""

import json
import os
import resource
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tacsim
from tacsim_agents.classic.paper.problem import draw_bidder, tatonnement_scenarios
from tacsim_agents.classic.paper.solvers import by_kind
from tacsim_markets.classic import TICKETS


def example(count=64, seed=0):
    rng = np.random.default_rng(seed)
    bidder, flights = draw_bidder(rng)
    buy, sell = tatonnement_scenarios(bidder.clients, flights, count, rng)
    buy[:, TICKETS] = rng.integers(60, 121, (count, len(TICKETS)))
    sell[:, TICKETS] = buy[:, TICKETS] - 15
    rows = [np.where(np.isfinite(side), side.round(), None).tolist() for side in (buy, sell)]
    return {
        "clients": [client._asdict() for client in bidder.clients],
        "holdings": by_kind(bidder.holdings.tolist()),
        "scenarios": [{"buy": by_kind(b), "sell": by_kind(s)} for b, s in zip(*rows, strict=True)],
    }


def timed(document, method):
    tacsim.solve("bidding", {**document, "scenarios": document["scenarios"][:1]}, method=method)
    started = time.process_time()
    answer = tacsim.solve("bidding", document, method=method, all_scenarios=True)
    return answer, time.process_time() - started


def show(document, method):
    answer, seconds = timed(document, method)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(
        f"{method}: {answer['objective']:.4f} (bound {answer['bound']:.2f}), {seconds:.2f} s, {peak:.2f} GB",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    document = json.loads(Path(sys.argv[1]).read_text()) if sys.argv[1:] else example()
    fast = show(document, "saa")
    print(f"saa is {show(document, 'reference') / fast:.0f} times faster (target: 40, in under 1 GB)")
    taken = sorted(timed(example(seed=seed), "saa")[1] for seed in range(16))
    print("saa on 16 instances, in seconds:", *(f"{seconds:.1f}" for seconds in taken))
