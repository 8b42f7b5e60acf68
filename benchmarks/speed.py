"""The manual's table of speeds, as Markdown. It takes about ten minutes, and needs an idle machine.

    python benchmarks/speed.py [PART ...]

Each part runs in a fresh process and an empty folder. Times are wall-clock, and a ± is half a 95% interval.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, suppress
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median

import numpy as np
import psutil

import tacsim
from tacsim.util.processes import PROCESS_DEFAULTS

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def seconds(action, *arguments, **options):
    started = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - started


def command(line):
    return [sys.executable, "-m", "tacsim", *line.split()]


def run(line, **variables):
    return seconds(subprocess.run, command(line), env=os.environ | variables, check=True, **QUIET)


def spread(values, digits):
    from intervals import half_width  # here, so that SciPy counts in no part's memory

    return f"{fmean(values):,.{digits}f} ± {half_width(values):,.{digits}f}"


def first_games():
    for scenario in ("classic-finals", "scm-finals"):
        taken = [run(f"play {scenario}", NUMBA_CACHE_DIR=f"{scenario}-{n}") for n in range(3)]
        yield f"`tacsim play {scenario}` with nothing compiled", f"{spread(taken, 1)} s"
    yield "`tacsim --help`", f"{spread([run('--help') for _ in range(11)], 2)} s"


def classic():
    tacsim.play("classic-finals")  # loads the compiled code
    games = [seconds(tacsim.play, "classic", ["dummy"], seed=seed) for seed in range(100)]
    yield (
        "A Classic game of eight dummies",
        f"{spread(games, 3)} s: {540 / fmean(games):,.0f} times real time",
    )
    thinking = [tacsim.play("classic-finals", seed=seed).seats[0].think_seconds for seed in range(10)]
    yield "`saa`'s thinking in a Classic game", f"{spread(thinking, 2)} s"
    taken = seconds(tacsim.run_tournament, "classic-finals", games=96, workers=2)
    yield "96 games of `classic-finals` on two workers", f"{round(96 * 3600 / taken, -2):,.0f} games an hour"


def tatonnement():
    from tatonnement import compare

    compiled, by_client, by_stay = compare()
    yield (
        "2,000 tatonnement scenarios",
        f"{compiled:.3f} s: {by_client / compiled:.0f} times as fast as NumPy over all clients, and "
        f"{by_stay / compiled:.0f} times as fast as NumPy with the same grouping of clients",
    )


def scm():
    from tacsim_markets.scm import SEGMENTS, ScmRules

    tacsim.play("scm-quick", ["dummy"])
    games = [seconds(tacsim.play, "scm", ["dummy"], seed=seed) for seed in range(10)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    yield (
        "An SCM game of six dummies",
        f"{spread(games, 2)} s: {3300 / fmean(games):,.0f} times real time; {peak:.0f} MiB",
    )
    usual = ScmRules().model_dump()
    names = ["factory_cycles", "line_capacity", *(f"{segment}_rfqs" for segment in SEGMENTS)]
    tenfold = {name: np.multiply(10, usual[name]).tolist() for name in names}
    ratios = [seconds(tacsim.play, "scm", ["dummy"], seed=n, rules=tenfold) / games[n] for n in range(3)]
    yield "The same with ten times the RFQs and capacity", f"{spread(ratios, 1)} times as long"
    taken = seconds(tacsim.run_tournament, "scm-finals", games=8, workers=2)
    yield "8 games of `scm-finals` on two workers", f"{round(8 * 3600 / taken, -1):,.0f} games an hour"


def solving():
    from bidding_reference import example

    from tacsim_markets.scm.scheduling import draw_instance

    instance = draw_instance(np.random.default_rng(0))
    orders = [order._asdict() for order in instance.orders]
    cases = [
        ("scheduling", "exact", instance._asdict() | {"cycles": list(instance.cycles), "orders": orders}),
        *(("bidding", "search", example(scenarios)) for scenarios in (8, 64)),
    ]
    taken = []
    for problem, own_method, document in cases:
        Path("problem.json").write_text(json.dumps(document))
        for method in ("saa", "expected-value", own_method):
            line = f"solve {problem} problem.json --method {method} --deadline 1"
            taken.append(run(line, NUMBA_CACHE_DIR="empty"))
    yield (
        "`tacsim solve --deadline 1` by each method, from outside and with nothing compiled",
        f"{min(taken):.2f} to {max(taken):.2f} s",
    )


def isolation():
    """Let the dummy answer the observations of a real game, in this process and in its own."""
    from tacsim.core.deadline import Stopwatch
    from tacsim.engine.match import Match, run_match
    from tacsim.engine.replay import play_back
    from tacsim.engine.scenario import load_scenario
    from tacsim.isolation.hosting import Hosting

    def observations_of(scenario):
        seats, seen = scenario.entrants * scenario.rules.seats, []
        log = run_match(Match(scenario.game, scenario.rules, seats, 0, scenario.deadline), here)
        play_back(log, on_turn=lambda game: seen.append(game.observe(0)))
        return seen

    def timed(scenario, observations, hosting):
        """Return the milliseconds to start and close the agent, and those of a decision."""
        opened, runner = time.perf_counter(), hosting.runner(scenario.entrants[0])
        assert runner.start(0) is None
        started = time.perf_counter()
        for observation in observations:
            assert runner.decide(observation, Stopwatch(scenario.deadline)).fault is None
        deciding = time.perf_counter() - started
        runner.close()
        return 1000 * np.array([time.perf_counter() - opened - deciding, deciding / len(observations)])

    for name, game in (("Classic", "classic"), ("SCM", "scm")):
        with Hosting("none") as here, Hosting("all") as apart:
            scenario = load_scenario(game, here, agents=["dummy"])
            case = scenario, observations_of(scenario)
            first, _ = timed(*case, apart)
            starts, decisions = np.transpose([timed(*case, apart) - timed(*case, here) for _ in range(9)])
        starting = f"{first / 1000:.1f} s once, then {median(starts):.0f} ms a game"
        yield f"What isolation adds in {name}", f"{spread(decisions, 2)} ms a decision; {starting}"


def plugins():
    class Idle(tacsim.Decider):
        game = "classic"

        def decide(self, turn):
            return []

    tacsim.play("classic", ["dummy"])
    template = str(tacsim.new_plugin("decider", "mine.py", game="classic"))
    for name, agent in (("the template", template), ("an idle class", Idle)):
        first, second, *later = (seconds(tacsim.play, "classic", [agent], seed=n) for n in range(20))
        yield (
            f"Calling `tacsim.play` in a loop, in Classic with {name}",
            f"{first:.1f} s, {second:.1f} s, and then {spread(later, 2)} s a call",
        )


def server():
    from server_latency import latencies

    middle, high = np.percentile(latencies(), [50, 99])
    yield (
        "The server's replies to eight clients while `saa` thinks",
        f"median {middle:.1f} ms; 99th percentile {high:.1f} ms",
    )


def dummies(games, workers, folder):
    line = f"tournament classic --agent=dummy --games={games} --workers={workers} --out={folder}"
    return psutil.Popen(command(line), **QUIET)


def workers():
    def side_by_side(*runs):
        for process in [dummies(*each) for each in runs]:
            assert process.wait() == 0

    shares = [
        100 * seconds(side_by_side, (80, 1, f"a{n}"), (80, 1, f"b{n}")) / seconds(side_by_side, (160, 2, n))
        for n in range(3)
    ]
    yield "Two workers, against two separate one-worker runs", f"{spread(shares, 0)}% of the throughput"


def scale():
    def peak_memory(games):
        tournament, peak = dummies(games, 2, games), 0
        while tournament.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [tournament, *tournament.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.2)
        assert tournament.returncode == 0
        return f"{peak / 2**20:.0f} MiB for {games:,} games"

    yield (
        "Memory of a tournament of dummies, with its two workers",
        f"{peak_memory(1000)}, and {peak_memory(10_000)}",
    )
    yield "The report of those 10,000 games", f"{run('report 10000'):.1f} s"


PARTS = {
    part.__name__: part
    for part in (first_games, classic, tatonnement, scm, solving, isolation, plugins, server, workers, scale)
}


def print_rows(name):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for what, measured in PARTS[name]():
            print(f"| {what} | {measured} |", flush=True)


def main():
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    os.environ.update(PROCESS_DEFAULTS)
    run("play classic-finals")  # these fill the compiler's cache
    run("play scm-finals --rule days=20")
    print("| What | Measured |\n|---|---|", flush=True)
    for name in sys.argv[1:] or PARTS:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            process.submit(print_rows, name).result()


if __name__ == "__main__":
    main()
