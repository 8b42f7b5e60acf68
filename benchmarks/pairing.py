"""How many games does pairing need, as a share of those that unpaired seeds need for the same interval?

    python benchmarks/pairing.py [--games N] [--field AGENT] [SCENARIO ...]

The games needed for an interval are proportional to the variance of one observation times the games that it
takes. Every game of a `versus` run is, taken alone, a fair draw of an unpaired game, so one run gives both:

- separate seeds: A is scored in games on one set of seeds, and B in games on another;
- shared games: each game has a seed of its own, A and B share its seats, and nothing is mirrored. This
  already pairs away the market's luck, and leaves only that of the seats for the mirror to remove. SCM's
  matches are played in this way.
"""

import argparse

import numpy as np

from tacsim import versus

TARGET = 1 / 3
A, B = "saa", "expected-value"
RESAMPLES = 2000


def mean_scores(verdict):
    """By seed, seating and agent. NaN where an agent had no seat."""
    rows = []
    for game in verdict.results.game_results():
        seats = [[seat.score for seat in game.seats if seat.agent == agent] for agent in (A, B)]
        rows.append([np.mean(scores) if scores else np.nan for scores in seats])
    return np.reshape(rows, (-1, verdict.results.configuration.seatings, 2))


def paired(scores):
    by_seed = np.nanmean(scores, axis=1)
    return scores.shape[1] * np.var(by_seed[:, 0] - by_seed[:, 1], ddof=1)


def separate_seeds(scores):
    played = [
        seatings[~np.isnan(seatings)].reshape(len(scores), -1) for seatings in scores.transpose(2, 0, 1)
    ]
    return 2 * sum(np.var(agent, axis=0, ddof=1).mean() for agent in played)


def shared_games(scores):
    return np.var(scores[:, :, 0] - scores[:, :, 1], axis=0, ddof=1).mean()


def show(name, baseline, scores):
    draws = np.random.default_rng(0).integers(len(scores), size=(RESAMPLES, len(scores)))
    resampled = [paired(scores[draw]) / baseline(scores[draw]) for draw in draws if len(set(draw)) > 1]
    low, high = np.quantile(resampled, [0.025, 0.975])
    share = paired(scores) / baseline(scores)
    print(f"  against {name}: {share:.3f} of the games (95% interval {low:.3f} to {high:.3f})")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", default=["classic", "scm-quick"])
    parser.add_argument("--games", type=int, default=20)
    parser.add_argument("--field", action="append", default=[], help="measure `versus --field` instead")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--under", help="keep the games in this folder, so that a longer run extends them")
    options = parser.parse_args()
    for scenario in options.scenarios:
        out = options.under and f"{options.under}/{'-'.join([scenario, *options.field])}"
        games = options.games + options.games % 2
        verdict = versus(scenario, A, B, field=options.field, games=games, workers=options.workers, out=out)
        scores = mean_scores(verdict)
        print(f"{scenario}, {verdict.games} games: {verdict.summary}")
        show("separate seeds", separate_seeds, scores)
        if not options.field and scores.shape[1] > 1:
            show("shared games, not mirrored", shared_games, scores)
    print(f"target: at most {TARGET:.3f} of the games of unpaired seeds, in Classic")


if __name__ == "__main__":
    main()
