"""One day's scheduling problem, and the generator of random ones."""

from statistics import fmean
from typing import NamedTuple

import numpy as np

from tacsim_markets.scm.catalogue import SKUS

CYCLES = tuple(sku.cycles for sku in SKUS.values())


class PossibleOrder(NamedTuple):
    sku: int
    """From 1."""
    quantity: int
    price: float
    """For the whole order."""
    penalty: float
    """Paid if the order becomes real and is not filled."""
    probability: float


class Instance(NamedTuple):
    capacity: int
    cycles: tuple[int, ...]
    """What one PC of each SKU takes of the capacity."""
    orders: tuple[PossibleOrder, ...]


def draw_instance(
    rng: np.random.Generator | np.random.RandomState,
    *,
    orders: int = 40,
    capacity: int = 2000,
    load: float = 2.0,
) -> Instance:
    """Uniform SKUs, probabilities and quantities, with expected demand `load` times the capacity."""
    typical = load * capacity / (orders * 0.5 * fmean(CYCLES))
    fewest, most = max(1, round(typical / 2)), max(1, round(typical * 3 / 2))
    drawn = []
    for kind, size, chance, harshness in rng.random((orders, 4)).tolist():
        quantity, percent = fewest + int(size * (most - fewest + 1)), 1 + int(chance * 99)
        price = quantity * (2300 - 7 * percent)  # the dearer an offer, the less likely it is taken
        penalty = round(price * (0.05 + 0.1 * harshness))
        drawn.append(PossibleOrder(1 + int(kind * len(CYCLES)), quantity, price, penalty, percent / 100))
    return Instance(capacity, CYCLES, tuple(drawn))
