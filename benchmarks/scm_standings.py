"""TAC SCM: how `saa` scores against the finalists, against the other deciders and its variants, and itself.

    python benchmarks/scm_standings.py [finals | deciders | selfplay] [--games N] [--seed N]

Seats are alike in this game, so each game has a seed of its own and no seating is repeated. Differences are
taken within a game. A game takes 10 to 20 s; the default of three shows only that the script runs.
"""

import argparse
from collections import defaultdict

import numpy as np
from scipy import stats

import tacsim

# These take turns in one seat.
VARIANTS = [
    "saa(bargains=False)",
    "saa(buy_ahead=20)",
    "saa(lookahead=0)",
    "yesterday+saa",
    "saa(scenarios=1)",
    "saa(scenarios=48)",
]
FIELDS = {
    "finals": [["saa", "greedy", "deep-maize"] * 2],
    "deciders": [["saa", "expected-value", "greedy", "dummy", "dummy", variant] for variant in VARIANTS],
    "selfplay": [["saa"] * 6],
}
TARGETS = {
    "finals": "saa leads the next by at least 1 million, with an interval that excludes 0",
    "deciders": "saa is first of the four deciders; its intervals against greedy and dummy exclude 0",
    "selfplay": "a positive mean, at least 75% utilisation and under 2% of orders late",
}


def figures(seat):
    late_orders = seat.statistics["share of orders late"]
    return seat.score / 1e6, seat.statistics["utilisation"], late_orders, seat.think_seconds


def interval(values):
    if len(values) < 2:
        return f"{np.mean(values):6.2f}"
    return f"{np.mean(values):6.2f} ± {stats.sem(values) * stats.t.ppf(0.975, len(values) - 1):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("field", nargs="?", choices=FIELDS, default="finals")
    parser.add_argument("--games", type=int, default=3)
    parser.add_argument("--seed", type=int, default=2000)
    options = parser.parse_args()
    fields, rows, mishaps = FIELDS[options.field], defaultdict(list), 0
    for game in range(options.games):
        agents = fields[game % len(fields)]
        seats = tacsim.play("scm", agents, seed=options.seed + game).seats
        mishaps += sum(seat.late + seat.faults for seat in seats)
        means = {
            agent: np.mean(
                [figures(seat) for name, seat in zip(agents, seats, strict=True) if name == agent], axis=0
            )
            for agent in agents
        }
        for agent, mean in means.items():
            rows[agent].append([means["saa"][0] - mean[0], *mean])
        print(
            f"seed {options.seed + game}:",
            *(f"{agent} {mean[0]:.2f}" for agent, mean in means.items()),
            flush=True,
        )
    for agent, games in rows.items():
        lead, score, utilisation, late_orders, thinking = np.transpose(games)
        print(
            f"{agent:20} {len(games):3} games, {interval(score)} million, saa leads by {interval(lead)}, "
            f"utilisation {utilisation.mean():.1%}, late {late_orders.mean():.1%}, "
            f"thinks {thinking.mean():.1f} s"
        )
    print(f"late answers and faults: {mishaps}\ntarget: {TARGETS[options.field]}")


if __name__ == "__main__":
    main()
