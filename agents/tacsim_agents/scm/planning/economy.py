"""The goods and activities of the plan, in the form that `clearing` solves.

Each period has 27 goods: the 16 PCs, the 10 components, and factory cycles. Its activities are:

    build     4 components + cycles -> a PC
    buy       money -> a component
    store     a PC or component -> the same in the next period, at the cost of holding it
    discard   any good -> nothing, which keeps prices from falling below 0
    default   money -> a PC, which stands for an order that cannot be filled
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tacsim.util.arrays import Floats, Ints
from tacsim_agents.scm.planning.clearing import Activities
from tacsim_agents.scm.tables import BASE_PRICES, CYCLES, NOMINAL, PARTS

PCS = slice(0, len(NOMINAL))
COMPONENTS = slice(PCS.stop, PCS.stop + len(BASE_PRICES))
CYCLE = COMPONENTS.stop
GOODS = CYCLE + 1
LIST_PRICES = np.concatenate([NOMINAL, BASE_PRICES])

_MOST_GOODS = 2 + PARTS.shape[1]


@dataclass(frozen=True)
class EconomySettings:
    """A gain is an activity's level for each dollar of profit, in the standard factory.

    Higher gains come nearer to a linear programme. Lower ones spread work evenly, and converge sooner.
    """

    default_cost: float = 1.5
    """What a PC that cannot be had costs, as a share of its nominal price. More pays more to fill orders."""
    build_gain: float = 3.0
    """PCs a day, of each SKU."""
    store_gain: float = 400_000.0
    """Units, before division by sqrt(1000 * list price * days held). Less makes great piles dearer."""
    discard_gain: float = 50.0
    """PCs or components a day. Less lets the price of a good in glut sink further below 0."""
    idle_cycles_per_unit: float = 25
    """Multiplies `discard_gain` for cycles, which are far more numerous."""


class Economy:
    """Activities for periods of the given lengths. `size` is the factory's, relative to the standard one."""

    def __init__(self, lengths: Ints, size: float, holding_rate: float, settings: EconomySettings) -> None:
        goods, yields, (self.building, self.buying, storing, discarding, defaulting) = _layout(len(lengths))
        cost, gain = np.zeros((2, len(goods)))
        days = size * lengths[:, None]
        gain[self.building] = (settings.build_gain * days).repeat(PCS.stop)
        held = (LIST_PRICES * (lengths[:-1] + lengths[1:])[:, None] / 2).ravel()
        cost[storing], gain[storing] = holding_rate * held, size * settings.store_gain / np.sqrt(held * 1000)
        per_unit = np.where(np.arange(GOODS) == CYCLE, settings.idle_cycles_per_unit, 1.0)
        gain[discarding] = (settings.discard_gain * days * per_unit).ravel()
        cost[defaulting].reshape(-1, PCS.stop)[:] = settings.default_cost * NOMINAL
        gain[defaulting] = size
        self.activities = Activities(goods, yields, cost, gain)

    def set_supply(self, prices: Floats, gains: Floats) -> None:
        """By component and period: the price, and how many more can be had for each dollar more."""
        self.activities.cost[self.buying] = prices.T.ravel()
        self.activities.gain[self.buying] = gains.T.ravel()


@cache
def _layout(periods: int) -> tuple[NDArray[np.uint64], Floats, list[slice]]:
    """The `goods` and `yields` of `Activities`, and where each of the five kinds lies among them."""
    first = GOODS * np.arange(periods)[:, None]
    pcs, stored = first + np.arange(PCS.stop), first[:-1] + np.arange(CYCLE)
    parts = [(first + COMPONENTS.start + part, -1) for part in PARTS.T]
    # Each kind's terms, as (goods, yield), in the order build, buy, store, discard, default.
    kinds: list[list[tuple[Ints, ArrayLike]]] = [
        [(pcs, 1), *parts, (first + CYCLE, -CYCLES)],
        [(first + np.arange(COMPONENTS.start, CYCLE), 1)],
        [(stored, -1), (stored + GOODS, 1)],
        [(first + np.arange(GOODS), -1)],
        [(pcs, 1)],
    ]
    ends = np.cumsum([0, *(terms[0][0].size for terms in kinds)]).tolist()
    places = [slice(*pair) for pair in pairwise(ends)]
    goods, yields = np.zeros((ends[-1], _MOST_GOODS), np.uint64), np.zeros((ends[-1], _MOST_GOODS))
    for terms, place in zip(kinds, places, strict=True):
        for n, (good, amount) in enumerate(terms):
            goods[place, n] = np.broadcast_to(good, terms[0][0].shape).ravel()
            yields[place, n] = np.broadcast_to(amount, terms[0][0].shape).ravel()
    return goods, yields, places
