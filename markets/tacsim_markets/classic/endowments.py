"""The tickets that each agent starts with."""

from itertools import product

import numpy as np

from tacsim_markets.classic.goods import FIRST_TICKET, GOODS

_LOTS = 8
_EVENTS = range(3)
_DAY_PAIRS = ((1, 4), (2, 3))
_Cell = tuple[int, int]  # event, day


def draw_endowments(seats: int, rng: np.random.RandomState) -> list[list[int]]:
    """Each seat's holdings of all goods. More than eight seats take further deals of eight."""
    holdings: list[list[int]] = []
    while len(holdings) < seats:
        deal = [[0] * len(GOODS) for _ in range(_LOTS)]
        for days in _DAY_PAIRS:
            lots = _draw_lots(days, rng)
            for held, lot in zip(deal, rng.permutation(_LOTS).tolist(), strict=True):
                for (event, day), quantity in zip(lots[lot], (4, 2), strict=True):
                    held[FIRST_TICKET + 4 * event + day - 1] += quantity
        holdings += deal
    return holdings[:seats]


def _draw_lots(days: tuple[int, int], rng: np.random.RandomState) -> list[tuple[_Cell, _Cell]]:
    """Eight pairs of a bundle of four and a bundle of two, which use up eight tickets of every cell."""
    while True:
        left = dict.fromkeys(product(_EVENTS, days), 8)
        fours = [(event, day) for day in days for event in _EVENTS]
        fours += [(int(rng.randint(len(_EVENTS))), day) for day in days]
        for cell in fours:
            left[cell] -= 4
        lots = []
        for four in fours:
            two = _fullest({cell: count for cell, count in left.items() if cell[0] != four[0]}, rng)
            left[two] -= 2
            lots.append((four, two))
        if min(left.values()) >= 0:
            return lots


def _fullest(cells: dict[_Cell, int], rng: np.random.RandomState) -> _Cell:
    best, *others = cells
    for cell in others:
        if cells[cell] > cells[best] or (cells[cell] == cells[best] and rng.random_sample() < 0.5):
            best = cell
    return best
