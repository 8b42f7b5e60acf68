"""The second stage: which real orders to fill from what was built."""

from collections.abc import Iterable
from typing import NamedTuple

from tacsim_markets.scm.scheduling.instance import PossibleOrder


class Filled(NamedTuple):
    worth: float
    """Revenue plus the penalties avoided."""
    revenue: float
    units: int


def best_delivery(orders: Iterable[PossibleOrder], stock: int) -> Filled:
    """A 0-1 knapsack over the real orders for one SKU."""
    by_units = {0: Filled(0, 0, 0)}
    for order in orders:
        for worth, revenue, units in list(by_units.values()):
            more = Filled(worth + order.price + order.penalty, revenue + order.price, units + order.quantity)
            if more.units <= stock:
                by_units[more.units] = max(more, by_units.get(more.units, more))
    return max(by_units.values())
