"""Do two workers reach the throughput of two independent one-worker runs side by side?

python benchmarks/tournament_workers.py [GAMES]
"""

import subprocess
import sys
import tempfile
import time
from statistics import median

TARGET = 0.9
ROUNDS = 3


def seconds(*runs):
    """The wall-clock time of these (games, workers) runs, all started at once."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        processes = [
            subprocess.Popen(
                [
                    *(sys.executable, "-m", "tacsim", "tournament", "classic", "--agent=dummy"),
                    *(f"--games={games}", f"--workers={workers}", f"--seed={seed}", f"--out={folder}/{seed}"),
                ],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            for seed, (games, workers) in enumerate(runs)
        ]
        if any([process.wait() for process in processes]):  # noqa: C419 - wait for all of them
            sys.exit("A tournament failed.")
        return time.perf_counter() - start


def main():
    half = int(sys.argv[1]) // 2 if sys.argv[1:] else 80
    seconds((1, 1))  # fills the compiler's cache
    rounds = [(seconds((half, 1), (half, 1)), seconds((2 * half, 2))) for _ in range(ROUNDS)]
    apart, together = map(median, zip(*rounds, strict=True))
    print(f"two one-worker runs: {2 * half / apart:.1f} games/s")
    print(f"one two-worker run:  {2 * half / together:.1f} games/s")
    print(f"ratio: {apart / together:.0%} (target: at least {TARGET:.0%})")


if __name__ == "__main__":
    main()
