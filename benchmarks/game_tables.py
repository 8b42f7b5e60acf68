"""What reading a game as tables costs beside playing it, and the memory that an export takes.

python benchmarks/game_tables.py [GAMES] [SCENARIO ...]

Times are processor time, with all agents in this process. Reading is `export --tables` as CSV, from the logs.
The ratio is the mean over the games, with Student's 95% interval.
"""

import os
import sys
import tempfile
import tracemalloc
from pathlib import Path
from time import process_time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import stats

import tacsim


def seconds(work, *arguments, **options):
    started = process_time()
    work(*arguments, **options)
    return process_time() - started


def peak_megabytes(folder, games):
    tracemalloc.start()
    tacsim.export(folder, tables=True, games=games)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def measure(scenario, games, folder):
    tacsim.play(scenario, seed=games, out=folder / "warm-up", isolation="none")
    tacsim.export(folder / "warm-up", tables=True)
    out = folder / "games"
    playing, reading = np.zeros((2, games))
    for seed in range(games):
        playing[seed] = seconds(tacsim.play, scenario, seed=seed, out=out, isolation="none")
        reading[seed] = seconds(tacsim.export, out, tables=True, games=[seed + 1])
    ratios = reading / playing
    low, high = stats.ttest_1samp(ratios, 0).confidence_interval()
    print(
        f"{scenario}: playing {playing.mean():.2f} s a game, reading {reading.mean():.2f} s, "
        f"ratio {ratios.mean():.3f} ({low:.3f} to {high:.3f}; at most {ratios.max():.3f}); peak memory "
        f"{peak_megabytes(out, [1] * 2):.1f} MB for 2 games, {peak_megabytes(out, [1] * 4):.1f} MB for 4",
        flush=True,
    )


def main():
    games, *scenarios = sys.argv[1:] or [5]
    for scenario in scenarios or ["classic", "scm"]:
        with tempfile.TemporaryDirectory() as folder:
            measure(scenario, int(games), Path(folder))


if __name__ == "__main__":
    main()
