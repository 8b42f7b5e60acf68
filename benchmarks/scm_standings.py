"""TAC SCM: how `saa` scores in several fields.

    python benchmarks/scm_standings.py FIELD [--games N] [--seed N] [--workers N] [--plot FILE.html]

Seats are alike in this game, so each game has a seed of its own and no seating is repeated. Differences are
taken within a game. A game takes 10 to 30 s; the default of three shows only that the script runs.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from intervals import half_width
from plotly.graph_objects import Figure

from tacsim.engine.match import Match, run_match
from tacsim.engine.replay import play_back
from tacsim.engine.scenario import load_scenario
from tacsim.isolation.hosting import Hosting
from tacsim.util.processes import PROCESS_DEFAULTS
from tacsim_agents.scm import BuyingProblem
from tacsim_agents.scm.saa.assumptions import BuyingSettings
from tacsim_markets.scm.catalogue import BOOK_VALUES

FINALISTS = ["saa", "deep-maize", "greedy", "botticelli"]
BY_SCENARIOS = {1: "saa(scenarios=1)", 3: "saa(scenarios=3)", 12: "saa", 36: "saa(scenarios=36)"}
# Each field is a list of line-ups, which take turns.
FIELDS = {
    "sampling": [["saa", "expected-value", "deep-maize"] * 2],
    "mean": [["saa", "saa(mean=true)", "deep-maize"] * 2],
    "finals": [[*FINALISTS, *twice] for twice in combinations(FINALISTS, 2)],
    "dummies": [["saa", "saa(buy_ahead=20)", "expected-value", "deep-maize", "dummy", "dummy"]],
    "scenarios": [[*BY_SCENARIOS.values(), "deep-maize", "deep-maize"]],
}


def share_of_list_price(turnover):
    at_list_prices = sum(units * BOOK_VALUES[item] for item, units in turnover.units.items())
    return sum(turnover.money.values()) / at_list_prices if at_list_prices else np.nan


def play(agents, seed):
    """For each seat, its agent and its figures. The game is that of `tacsim play scm --seed`."""
    gaps, solve = [], BuyingProblem.solve

    def watched(problem, scenarios, deadline):
        solution = solve(problem, scenarios, deadline)
        if len(scenarios) > 1 and deadline.remaining() < np.inf:  # neither the mean tree nor the warm-up
            gaps.append(solution.ceiling - solution.value)
        return solution

    with Hosting("none") as hosting, patch.object(BuyingProblem, "solve", watched):
        scenario = load_scenario("scm", hosting, agents=agents)
        log = run_match(Match("scm", scenario.rules, scenario.entrants, seed, scenario.deadline), hosting)
    return [
        {
            "agent": agent,
            "score": seat.score / 1e6,
            "selling": share_of_list_price(company.orders.sales),
            "buying": share_of_list_price(company.received),
            "utilisation": seat.statistics["utilisation"],
            "late": seat.statistics["share of orders late"],
            "thinking": seat.think_seconds,
            "mishaps": seat.late + seat.faults,
            "gaps": gaps if agent == "saa" else [],
        }
        for agent, seat, company in zip(agents, log.result.seats, play_back(log).manufacturers, strict=True)
    ]


def play_all(line_ups, seeds, workers):
    os.environ.update(PROCESS_DEFAULTS)
    games = []
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for seed, game in zip(seeds, pool.map(play, line_ups, seeds), strict=True):
            print(f"seed {seed}:", *(f"{seat['agent']} {seat['score']:.2f}" for seat in game), flush=True)
            games.append(game)
    return games


def by_game(games, agent, figure, combine=np.mean):
    """A figure of the agent in each game, combined over its seats."""
    return np.array([combine([seat[figure] for seat in game if seat["agent"] == agent]) for game in games])


def interval(values):
    return f"{np.mean(values):.2f}" + (f" ± {half_width(values):.2f}" if len(values) > 1 else "")


def show(games):
    scores = {seat["agent"]: by_game(games, seat["agent"], "score") for seat in games[0]}
    for agent, score in scores.items():
        mean = {
            name: by_game(games, agent, name).mean() for name in games[0][0] if name not in ("agent", "gaps")
        }
        print(
            f"{agent:20} {interval(score)} million, saa leads by {interval(scores['saa'] - score)}, "
            f"ahead of deep-maize by {interval(score - scores['deep-maize'])}, "
            f"sells at {mean['selling']:.2f} of nominal, buys at {mean['buying']:.2f} of base, "
            f"utilisation {mean['utilisation']:.1%}, orders late {mean['late']:.1%}, "
            f"thinks {mean['thinking']:.1f} s (at most {by_game(games, agent, 'thinking', max).max():.1f}), "
            f"late answers and faults {by_game(games, agent, 'mishaps', sum).sum()}"
        )
    gaps = np.concatenate([seat["gaps"] for game in games for seat in game])
    print(
        f"The median gap in buying is {np.median(gaps):,.0f} dollars, "
        f"and {np.mean(gaps <= BuyingSettings.gap):.1%} of the solves reach the stated one."
    )


def plot(games):
    default = by_game(games, "saa", "score")
    gains = [by_game(games, agent, "score") - default for agent in BY_SCENARIOS.values()]
    figure = Figure().add_scatter(
        x=list(BY_SCENARIOS),
        y=[gain.mean() for gain in gains],
        error_y={"array": [half_width(gain) for gain in gains], "thickness": 1},
    )
    figure.update_xaxes(title="scenarios", type="log", tickvals=list(BY_SCENARIOS))
    figure.update_yaxes(title="score in millions, less that at 12 scenarios")
    margin = {"l": 10, "r": 20, "t": 20, "b": 10}
    return figure.update_layout(template="plotly_white", width=760, height=400, margin=margin)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("field", nargs="?", choices=FIELDS, default="finals")
    parser.add_argument("--games", type=int, default=3)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plot", help="for the field `scenarios`: a page that plots score against them")
    options = parser.parse_args()
    if options.plot and (options.field != "scenarios" or options.games < 2):
        parser.error("--plot needs the field scenarios, and at least 2 games")
    if options.games < 1:
        parser.error("--games must be at least 1")
    line_ups, seeds = FIELDS[options.field], range(options.seed, options.seed + options.games)
    games = play_all([line_ups[seed % len(line_ups)] for seed in seeds], seeds, options.workers)
    show(games)
    if options.plot:
        plot(games).write_html(options.plot, config={"displayModeBar": False})


if __name__ == "__main__":
    main()
