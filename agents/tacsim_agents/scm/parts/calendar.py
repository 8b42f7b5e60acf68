"""A day-by-day sketch of the coming production, for asking whether more PCs could be made in time.

Work is placed as late as its due day allows, which keeps the early slots free for urgent orders. Quantities
may be fractions, since they can be expected values. A last slot of -1 means that only stock can serve, and
one past the calendar's end counts as its last.
"""

from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import compiled_in_place, subroutine
from tacsim_agents.scm.tables import CYCLES, PARTS, CustomerTable, clipped, last_slots, pc_stock
from tacsim_markets.scm import SKUS, Observation

TINY = 1e-6
"""A quantity below this is rounding error."""


class Calendar(NamedTuple):
    """The factory's free and booked resources. The functions below change its arrays in place."""

    cycles: Floats
    """Still free, by slot."""
    components: Floats2D
    """By component and slot: what could be used then without starving a later slot."""
    built: Floats2D
    """By SKU and slot."""
    stock: Floats
    """PCs that nothing has claimed."""
    from_stock: Floats2D
    """By SKU and slot: claims on the stock, which production could take over."""


def empty_calendar(observation: Observation, supply: Floats, slots: int) -> Calendar:
    """Make a calendar with no orders in it. `supply` has the components that come in each slot."""
    cycles = np.full(slots, float(observation.rules.factory_cycles))
    cycles[max(0, observation.rules.last_day - observation.day - 1) :] = 0
    built, from_stock = np.zeros((2, len(SKUS), slots))
    components = supply[:, :slots].cumsum(axis=1).take(np.arange(slots), axis=1, mode="clip")
    return Calendar(cycles, components, built, pc_stock(observation).astype(np.float64), from_stock)


def booked_calendar(observation: Observation, orders: CustomerTable, supply: Floats, slots: int) -> Calendar:
    """Make a calendar in which `orders` are booked."""
    calendar = empty_calendar(observation, supply, slots)
    book(
        calendar,
        orders.row,
        orders.quantity.astype(np.float64),
        clipped(last_slots(observation, orders.due), 0, slots - 1),
    )
    return calendar


@subroutine
def build(calendar: Calendar, row: int, quantity: float, last_slot: int) -> float:
    """Place production as late as possible. Return how many PCs did not fit."""
    cycles, components = calendar.cycles, calendar.components
    for slot in range(last_slot, -1, -1):
        if quantity < TINY:
            break
        made = min(quantity, cycles[slot] / CYCLES[row])
        for part in PARTS[row]:
            made = min(made, components[part, slot])
        if made < TINY:
            continue
        quantity -= made
        cycles[slot] -= made * CYCLES[row]
        calendar.built[row, slot] += made
        for part in PARTS[row]:
            from_now = components[part, slot:]
            for later in range(len(from_now)):
                from_now[later] -= made
            left = from_now[0]
            for earlier in range(slot):
                components[part, earlier] = min(components[part, earlier], left)
    return quantity


@subroutine
def promise(calendar: Calendar, row: int, quantity: float, last_slot: int) -> float:
    """Reserve PCs by `last_slot`, and return how many could not be found.

    They come from free stock, then from stock whose later claims can be built instead, then from production.
    """
    taken, last_slot = min(quantity, calendar.stock[row]), min(last_slot, len(calendar.cycles) - 1)
    calendar.stock[row] -= taken
    for later in range(len(calendar.cycles) - 1, last_slot, -1):
        swap = min(quantity - taken, calendar.from_stock[row, later])
        if swap > TINY:
            swap -= build(calendar, row, swap, later)
            calendar.from_stock[row, later] -= swap
            taken += swap
    if last_slot >= 0:
        calendar.from_stock[row, last_slot] += taken
    return build(calendar, row, quantity - taken, last_slot)


@subroutine
def would_fit(calendar: Calendar, scratch: Calendar, row: int, quantity: float, last_slot: int) -> bool:
    """Return whether `promise` would find all the PCs, by trying it on `scratch`, a `blank_like` calendar."""
    if quantity <= calendar.stock[row]:
        return True
    scratch.stock[row] = calendar.stock[row]
    for slot in range(len(calendar.cycles)):
        scratch.cycles[slot] = calendar.cycles[slot]
        scratch.from_stock[row, slot] = calendar.from_stock[row, slot]
        for part in PARTS[row]:
            scratch.components[part, slot] = calendar.components[part, slot]
    return promise(scratch, row, quantity, last_slot) < TINY


def blank_like(calendar: Calendar) -> Calendar:
    return Calendar._make([np.zeros(each.shape) for each in calendar])


@compiled_in_place
def book(calendar: Calendar, row: Ints, quantity: Floats, last_slot: Ints) -> None:
    """Promise PCs to each order in turn."""
    for i in range(len(row)):
        lack = promise(calendar, row[i], quantity[i], last_slot[i])
        # An order that will be late still takes its share, as soon as it can.
        for slot in range(last_slot[i] + 1, len(calendar.cycles)):
            if lack > TINY:
                lack = build(calendar, row[i], lack, slot)
