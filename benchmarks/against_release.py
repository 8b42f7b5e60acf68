"""How much faster is this checkout than an earlier commit?

    python benchmarks/against_release.py [COMMIT] [--only NAME]... [--games N]

The commit is installed into build/releases/, and runs on the same Python and libraries as the checkout. The
two take turns on the same seeds, so that a busy machine slows both alike. Times are processor time, and
brackets hold 95% intervals.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from intervals import half_width

from tacsim.util.processes import ONE_THREAD

CHECKOUT = Path(__file__).resolve().parents[1]
VERSION_1_0_0 = "a41a5a2"


class Field(NamedTuple):
    scenario: str
    agents: list[str] | None
    games: int


FIELDS = {
    "classic-finals": Field("classic-finals", None, games=20),
    "scm-finals": Field("scm-finals", ["saa", "greedy", "deep-maize"] * 2, games=4),
    "scm-dummies": Field("scm", ["dummy"], games=10),
}
FIRST_GAME, FIRST_GAMES = "first-game", 3

# Plays a game for each seed that it reads, and answers with the time that it took.
PLAYER = """
import json, sys, time
import tacsim

scenario, agents = json.loads(sys.argv[1])
for seed in sys.stdin:
    started = time.process_time()
    result = tacsim.play(scenario, agents, seed=int(seed))
    assert not any(seat.faults or seat.late for seat in result.seats), "an agent failed or was late"
    print(time.process_time() - started, flush=True)
"""


def install(commit):
    """The folder that holds the commit's packages. It is kept for the next run."""
    git = ["git", "-C", str(CHECKOUT)]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"], capture_output=True, text=True
    )
    if found.returncode:
        sys.exit(f"There is no commit {commit} in {CHECKOUT}.")
    folder = CHECKOUT / "build" / "releases" / found.stdout.strip()
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            source, packages = Path(scratch, "source.tar.gz"), Path(scratch, "packages")
            subprocess.run([*git, "archive", "--prefix=tacsim/", f"--output={source}", commit], check=True)
            pip = [sys.executable, "-m", "pip", "install", "-q", "--disable-pip-version-check", "--no-deps"]
            offline = ["--no-build-isolation"] if find_spec("hatchling") else []
            subprocess.run([*pip, *offline, f"--target={packages}", str(source)], check=True)
            packages.rename(folder)
    return folder


def environment(*folders):
    """Variables under which Python finds tacsim in these folders."""
    path = os.pathsep.join(map(str, folders))
    return os.environ | ONE_THREAD | {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"}


def time_field(field, games, sides):
    """The seconds of each game (row) on each side (column)."""
    command = [sys.executable, "-c", PLAYER, json.dumps([field.scenario, field.agents])]
    players = [
        subprocess.Popen(command, env=side, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        for side in sides
    ]

    def seconds(player, seed):
        print(seed, file=player.stdin, flush=True)
        return float(player.stdout.readline() or sys.exit(f"A game of {field.scenario} failed."))

    try:
        rows = [[seconds(player, seed) for player in players] for seed in range(1 + games)]
    finally:
        for player in players:
            player.communicate()
    return np.array(rows[1:])  # the first game loads the compiled code


def time_first_game(side):
    """The seconds of `tacsim play classic --agent saa` with nothing compiled yet."""

    def spent():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as empty:
        before = spent()
        command = [sys.executable, "-m", "tacsim", "play", "classic", "--agent", "saa"]
        done = subprocess.run(command, env=side | {"NUMBA_CACHE_DIR": empty}, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return spent() - before


def report(name, seconds):
    """Print the ratio of the mean times, with its interval by the delta method."""
    before, now = seconds.mean(axis=0)
    ratio, games = before / now, len(seconds)
    error = half_width(seconds[:, 0] - ratio * seconds[:, 1]) / now
    print(
        f"{name}: {ratio:.2f} times as fast ({ratio - error:.2f} to {ratio + error:.2f}); "
        f"{before:.2f} s a game then, {now:.2f} s now; {games} games",
        flush=True,
    )


def main():
    names = [*FIELDS, FIRST_GAME]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit", nargs="?", default=VERSION_1_0_0, help="by default, that of version 1.0.0")
    parser.add_argument("--only", action="append", choices=names, help="measure just this; may be repeated")
    parser.add_argument("--games", type=int, metavar="N", help="the games on each side, for each ratio")
    options = parser.parse_args()
    if options.games is not None and options.games < 2:
        parser.error("an interval needs at least 2 games")

    sides = (
        environment(install(options.commit)),
        environment(CHECKOUT, CHECKOUT / "markets", CHECKOUT / "agents"),
    )
    for name in options.only or names:
        if name == FIRST_GAME:
            games = range(options.games or FIRST_GAMES)
            report(name, np.array([[time_first_game(side) for side in sides] for _ in games]))
        else:
            report(name, time_field(FIELDS[name], options.games or FIELDS[name].games, sides))


if __name__ == "__main__":
    main()
