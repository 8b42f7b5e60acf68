"""TAC SCM: what each of `saa`'s constants is worth.

    python benchmarks/scm_constants.py [--games N] [--seed N] [--workers N]

A game seats `deep-maize` and five `saa`, which have from three to seven of their constants changed: switched
off if that can be done, and else halved or doubled. Scores are regressed on the changes within each game, so
an effect is that of one change, averaged over the few that go with it. A game takes about 20 s.
"""

import argparse

import numpy as np
from scipy.stats import t
from scm_standings import play_all

CHANGES = [
    *(
        f"procurement.{change}"
        for change in (
            "answer_factor=1.85",
            "answer_days=0.01",
            "clearance=0",
            "patience=0",
            "patience_days=26",
            "crowding_days=0",
            "value_weight=0",
            "lost_margin=0",
            "gap=500000",
            "solve_every=10",
            "near_days=15",
            "far_cover=1",
            "cover_days=9",
            "lot_days=1",
            "lot_growth=0",
            "most_days_early=0",
            "reserve_margin=0",
            "bargain_lot=14",
        )
    ),
    "bidding.delay_factor=1",
    "bidding.queue_price=0",
    "bidding.free_queue=0",
    "scheduling.premiums=[0, 0, 0, 0, 0]",
    "scheduling.waiting_cost=0",
    "scheduling.near_slots=6",
    "scheduling.delay_factor=1",
]
CHANGES_BY_SEAT = (3, 4, 5, 6, 7)
# Half the default, which scores much the same in two thirds of the time.
SCENARIOS = 6


def deal(games, rng):
    """By game, seat and change: whether it is made. Each game deals every change to one of its seats."""
    seats = np.arange(len(CHANGES_BY_SEAT))
    holders = rng.permuted(np.tile(seats.repeat(CHANGES_BY_SEAT), (games, 1)), axis=1)
    return holders[:, None] == seats[:, None]


def show(made, scores):
    x = (made - made.mean(axis=1, keepdims=True)).reshape(-1, len(CHANGES))
    y = (scores - scores.mean(axis=1, keepdims=True)).ravel()
    freedom = len(y) - len(scores) - len(CHANGES)
    if freedom < 1:
        print("There are too few games to tell the effects apart.")
        return
    inverse = np.linalg.pinv(x.T @ x)
    effects = inverse @ x.T @ y
    errors = np.sqrt(np.diag(inverse) * ((y - x @ effects) ** 2).sum() / freedom)
    for change, effect, error in zip(CHANGES, effects, errors, strict=True):
        print(f"{change:40} {effect:+.2f} ± {t.ppf(0.975, freedom) * error:.2f} million")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--games", type=int, default=2)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    made = deal(options.games, np.random.default_rng(options.seed))
    line_ups = [
        [
            *(f"saa({', '.join([f'scenarios={SCENARIOS}', *np.array(CHANGES)[seat]])})" for seat in game),
            "deep-maize",
        ]
        for game in made
    ]
    games = play_all(line_ups, range(options.seed, options.seed + options.games), options.workers)
    show(made, np.array([[seat["score"] for seat in game[:-1]] for game in games]))


if __name__ == "__main__":
    main()
