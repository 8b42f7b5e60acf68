"""TAC SCM: what each of `saa`'s constants is worth.

    python benchmarks/scm_constants.py [GROUP] [--games N] [--seed N] [--workers N]

A game seats `deep-maize` and five `saa`, or three in the group that has two dummies. Each constant of the
group is switched off, or nearly, in about half of them. Scores are regressed on the changes within each game,
so an effect is that of one change, averaged over the others of its group. A game takes about 15 s.
"""

import argparse

import numpy as np
from scipy.stats import t
from scm_standings import play_all

# Changes can hide or undo each other's effects, so those that do are kept in different groups.
GROUPS = {
    "1": [
        "procurement.patience_days=0",
        "procurement.crowding_days=0",
        "procurement.lost_margin=0",
        "bidding.free_queue=0",
        "scheduling.premiums=[0, 0, 0, 0, 0]",
    ],
    "2": [
        "procurement.gap=5000000",
        "procurement.solve_every=30",
        "procurement.near_days=15",
        "bidding.delay_factor=1",
        "scheduling.near_slots=1",
    ],
    "3": ["procurement.answer_factor=1", "procurement.patience=0", "bidding.queue_price=0"],
    "4": ["procurement.spell_days=1", "procurement.value_weight=0", "procurement.reserve_margin=0"],
    "5": ["procurement.clearance=0", "procurement.lot_growth=0", "procurement.most_days_early=0"],
    "dummies": ["procurement.far_cover=1"],
}
# Half the default, which scores much the same in two thirds of the time.
SCENARIOS = 6


def deal(games, seats, changes, rng):
    """By game, seat and change: whether it is made."""
    ranks = rng.random((games, seats, changes)).argsort(axis=1)
    return ranks < rng.integers(seats // 2, seats // 2 + 2, (games, 1, changes))


def show(changes, made, scores):
    x = (made - made.mean(axis=1, keepdims=True)).reshape(-1, len(changes))
    y = (scores - scores.mean(axis=1, keepdims=True)).ravel()
    freedom = len(y) - len(scores) - len(changes)
    if freedom < 1:
        print("There are too few games to tell the effects apart.")
        return
    inverse = np.linalg.pinv(x.T @ x)
    effects = inverse @ x.T @ y
    errors = np.sqrt(np.diag(inverse) * ((y - x @ effects) ** 2).sum() / freedom)
    for change, effect, error in zip(changes, effects, errors, strict=True):
        print(f"{change:40} {effect:+.2f} ± {t.ppf(0.975, freedom) * error:.2f} million")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("group", nargs="?", choices=GROUPS, default="3")
    parser.add_argument("--games", type=int, default=2)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    changes = GROUPS[options.group]
    rivals = ["deep-maize", *["dummy"] * 2 * (options.group == "dummies")]
    seats = 6 - len(rivals)
    made = deal(options.games, seats, len(changes), np.random.default_rng(options.seed))
    line_ups = [
        [
            *(f"saa({', '.join([f'scenarios={SCENARIOS}', *np.array(changes)[seat]])})" for seat in game),
            *rivals,
        ]
        for game in made
    ]
    games = play_all(line_ups, range(options.seed, options.seed + options.games), options.workers)
    show(changes, made, np.array([[seat["score"] for seat in game[:seats]] for game in games]))


if __name__ == "__main__":
    main()
