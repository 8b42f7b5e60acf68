"""Who sits where. Each function yields, for one seed after another, that seed's seatings."""

from collections.abc import Iterator
from itertools import count, repeat

import numpy as np
from numpy.typing import NDArray

from tacsim.seeds import Streams

Seating = tuple[int, ...]
"""The entrant in each seat."""

_CANDIDATES = 64


def rotations(entrants: int, seats: int, seed: int) -> Iterator[list[Seating]]:
    """As many seatings as entrants, in which every entrant takes every seat exactly once.

    The entrants stand in a ring, each seat is tied to a place on it, and the ring turns one place a game.
    Of several random rings, each seed takes the one that best evens out who has met whom.
    """
    met = np.zeros((entrants, entrants), dtype=np.int64)
    for index in count():
        rng = Streams(seed).world(f"seating/{index}")
        # Up to three entrants meet equally often on any ring.
        rings = [_ring(entrants, seats, rng) for _ in range(_CANDIDATES if entrants > 3 else 1)]
        order, places = min(rings, key=lambda ring: int(np.square(met + _meetings(*ring)).sum()))
        met += _meetings(order, places)
        yield [tuple(order[(places + turn) % entrants].tolist()) for turn in range(entrants)]


def against_field(opponents: int, seats: int) -> Iterator[list[Seating]]:
    """Entrants 0 and 1 take turns in the first seat, and the others always fill the rest in the same way."""
    field = [2 + seat % opponents for seat in range(seats - 1)]
    return repeat([(0, *field), (1, *field)])


def _ring(
    entrants: int, seats: int, rng: np.random.RandomState
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The entrant at each place, and the place of each seat."""
    places = rng.permutation(entrants)[np.arange(seats) % entrants]
    return rng.permutation(entrants), rng.permutation(places)


def _meetings(order: NDArray[np.int64], places: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each two entrants, the pairs of seats in which they meet during one full turn of the ring."""
    size = len(order)
    by_distance = np.bincount(np.subtract.outer(places, places).ravel() % size, minlength=size)
    by_distance[0] = 0
    position = np.argsort(order)
    meetings: NDArray[np.int64] = by_distance[np.subtract.outer(position, position) % size]
    return meetings
