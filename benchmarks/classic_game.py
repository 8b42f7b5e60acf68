"""TAC Classic: the time of a game of dummies, of `saa`'s thinking, and of `tacsim --help`.

python benchmarks/classic_game.py
"""

import subprocess
import sys
from statistics import fmean, median
from time import perf_counter

import tacsim


def seconds(action, *arguments, **options):
    started = perf_counter()
    action(*arguments, **options)
    return perf_counter() - started


def main():
    tacsim.play("classic", ["dummy"])  # loads the compiled code
    game = fmean(seconds(tacsim.play, "classic", ["dummy"], seed=seed) for seed in range(100))
    print(f"eight dummies: {game:.3f} s a game, {540 / game:,.0f} times real time (target: at most 0.1 s)")

    thinking = [tacsim.play("classic-finals", seed=seed).seats[0].think_seconds for seed in range(5)]
    print(
        f"saa thinks for {fmean(thinking):.2f} s a game, {max(thinking):.2f} s at most (target: at most 4 s)"
    )

    finals = seconds(tacsim.run_tournament, "classic-finals", games=32, workers=2)
    print(f"classic-finals on two workers: {32 * 3600 / finals:,.0f} games an hour (target: at least 500)")

    command = [sys.executable, "-m", "tacsim", "--help"]
    usage = median(seconds(subprocess.run, command, capture_output=True, check=True) for _ in range(11))
    print(f"tacsim --help: {usage:.2f} s (target: at most 0.3 s)")


if __name__ == "__main__":
    main()
