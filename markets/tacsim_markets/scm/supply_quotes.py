"""How a supplier's line answers a morning's requests: `plan_and_quote` plans, prices and then rations.

docs/scm.md states the rules, under "The suppliers' arithmetic", and the names here are that page's. Arrays
are indexed by day or by request. Requests come ranked, so those of one level of reputation are adjacent and
in order of their finish days.

Answers must equal the original server's to the unit, and many lie on the edge of a rounding. So the order of
the floating-point operations is part of the rules: do not rearrange a formula.
"""

import math
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import compiled, subroutine

NO_DATE = -1
_NOBODY = -1


class Batch(NamedTuple):
    """A morning's requests to one line."""

    reputation: Floats
    finish: Ints
    """The day before the due day."""
    reserve: Floats
    """As a share of the base price. 0 is none."""
    ceiling: Ints
    quantity: Ints
    """What the reserve allows."""


class _PriceCurve(NamedTuple):
    """The prices of one level of reputation, by finish day."""

    today: int
    price: Floats
    """As a share of the base price."""
    depth: Floats
    """The units that would move the price by the whole base price."""
    backlog: Ints


@compiled
def plan_and_quote(
    today: int,
    requests: Floats2D,
    due: Ints,
    committed: Ints,
    capacity: int,
    stock: int,
    free_stock: int,
    overdue: int,
    base_price: int,
    nominal: int,
    pull: float,
    discount: float,
    short_horizon: int,
    holdback: float,
    exponent: float,
) -> tuple[int, Ints]:
    """Return the new free stock, and a quote for each (reputation, quantity, finish, reserve) row.

    It is one compiled call, since calling each of its steps from Python takes longer than they do. Those
    steps make no arrays, so their working space is made here.
    """
    days, count = len(committed), len(requests)
    by_day, by_request = np.zeros((3, days), np.int64), np.zeros((8, count), np.int64)
    expected, free, backlog = by_day[0], by_day[1], by_day[2]
    level = float(capacity)
    for day in range(today, days):
        expected[day] = int(level)
        level = (1 - pull) * level + pull * nominal
    free_stock = commit(committed, today, expected, due, overdue, stock, free_stock)
    if count:
        batch = Batch(np.empty(count), by_request[0], np.empty(count), by_request[1], by_request[2])
        price, on_time, date = by_request[3], by_request[4], by_request[5]
        for i in range(count):
            batch.reputation[i], batch.ceiling[i] = requests[i, 0], requests[i, 1]
            batch.finish[i], batch.reserve[i] = requests[i, 2], requests[i, 3] / base_price

        fill_unplanned(free, committed, today, capacity, free_stock)
        curve, start = _PriceCurve(today, np.empty(days), np.empty(days), backlog), 0
        while start < count:
            end = level_end(batch.reputation, start)
            _open_level(batch, start, end, curve, free, capacity, discount)
            _cut_to_reserves(batch, start, end, curve, free)
            for i in range(start, end):
                price[i] = int(base_price * curve.price[batch.finish[i]] + 0.5)
            start = end

        fill_promisable(free, expected, committed, today, short_horizon, holdback)
        for i in range(count):
            on_time[i] = batch.quantity[i]
            free[batch.finish[i]] -= on_time[i]
        _share_shortage(batch, on_time, np.empty(count), exponent, today, free, backlog, free_stock)
        date_the_rest(batch, on_time, date, by_request[6:], today, free, backlog, free_stock, True)
    return free_stock, by_request[2:6].T


# Planning


@subroutine
def commit(
    committed: Ints, today: int, expected: Ints, due: Ints, overdue: int, stock: int, free_stock: int
) -> int:
    """Write the plan into `committed`, from today on, and return the new free stock."""
    need = 0
    for day in range(len(committed) - 1, today - 1, -1):
        need += due[day]
        committed[day] = min(need, expected[day])
        need -= committed[day]
    need += overdue
    if need == 0:
        return free_stock  # yesterday's figure, even if the stock has changed
    uncovered = max(0, need - stock)
    for day in range(today, len(committed)):
        extra = min(uncovered, expected[day] - committed[day])
        committed[day] += extra
        uncovered -= extra
    return max(0, stock - need)


@subroutine
def fill_unplanned(free: Ints, committed: Ints, today: int, capacity: int, free_stock: int) -> None:
    """Write into `free` what the plan leaves of a flat `capacity`. Stock covers the plan from yesterday."""
    for day in range(today - 1, len(free)):
        covered = min(free_stock, committed[day])
        free[day] = capacity - committed[day] + covered
        free_stock -= covered


@subroutine
def fill_promisable(
    free: Ints, expected: Ints, committed: Ints, today: int, short_horizon: int, holdback: float
) -> None:
    """Write into `free` what the plan leaves of the capacity that the line is willing to promise."""
    horizon = today - 1 + short_horizon  # it counts from yesterday, when the requests were sent
    for day in range(today, len(free)):
        willing = int((1 - holdback * max(0, day - horizon)) * expected[day])
        free[day] = max(0, willing) - committed[day]


@subroutine
def fill_backlog(backlog: Ints, free: Ints, today: int) -> int:
    """Work out the later work that must be done by each day's end. Return the first day with none."""
    clear_day = len(free) - 1
    for day in range(len(free) - 1, today - 1, -1):
        backlog[day - 1] = max(0, backlog[day] - free[day])
        if backlog[day - 1] == 0:
            clear_day = day - 1
    return clear_day


# Pricing


@subroutine
def level_end(reputation: Floats, start: int) -> int:
    """Return the position just after the level of reputation that begins at `start`."""
    end = start
    while end < len(reputation) and reputation[end] == reputation[start]:
        end += 1
    return end


@subroutine
def _open_level(
    batch: Batch, start: int, end: int, curve: _PriceCurve, free: Ints, capacity: int, discount: float
) -> None:
    """Give each of a level's requests its ceiling, take that from `free`, and work out the prices."""
    for i in range(start, end):
        span = capacity * (batch.finish[i] - curve.today + 1)
        price_alone = 1 - discount * (span - batch.ceiling[i]) / span
        if 0 < batch.reserve[i] < price_alone:
            batch.ceiling[i] = int(batch.reserve[i] / price_alone * batch.ceiling[i])
        batch.quantity[i] = batch.ceiling[i]
        free[batch.finish[i]] -= batch.quantity[i]
    fill_backlog(curve.backlog, free, curve.today)
    span = unused = 0
    for day in range(curve.today, batch.finish[end - 1] + 1):
        span += capacity
        unused += free[day]
        curve.price[day] = 1 - discount * (unused - curve.backlog[day]) / span
        curve.depth[day] = span / discount


@subroutine
def _cut_to_reserves(batch: Batch, start: int, end: int, curve: _PriceCurve, free: Ints) -> None:
    """Cut, in turn, each of a level's requests whose price is above its reserve.

    Earlier requests that were cut hold a `claim`, from `claim_day`, on the units that later ones give up.
    """
    quantity, price, backlog = batch.quantity, curve.price, curve.backlog
    removed = claim = claim_day = 0
    for i in range(start, end):
        finish = batch.finish[i]
        if i == start or finish != batch.finish[i - 1]:
            price[finish] -= removed / curve.depth[finish]
        excess = curve.depth[finish] * (price[finish] - batch.reserve[i])
        if batch.reserve[i] == 0 or excess <= 0:
            continue
        while True:
            if claim > 0:
                for day in range(claim_day, finish):
                    claim = min(claim, backlog[day])
            cut = min(quantity[i], math.ceil(excess + claim))
            handed = _hand_back(batch, start, i, curve, min(claim, cut)) if claim > 0 else 0
            quantity[i] -= handed
            claim -= handed
            if handed >= cut:
                break
            claimant, units = _next_claimant(batch, start, i, curve, cut - handed)
            quantity[i] -= units
            removed += units
            _lower_prices(curve, finish, units)
            if claimant == _NOBODY:
                break
            claim, claim_day = batch.ceiling[claimant] - quantity[claimant], batch.finish[claimant]
        if 0 < quantity[i] < batch.ceiling[i]:
            claim, claim_day = claim + batch.ceiling[i] - quantity[i], finish
    for i in range(start, end):
        free[batch.finish[i]] += batch.ceiling[i] - quantity[i]


@subroutine
def _hand_back(batch: Batch, start: int, giver: int, curve: _PriceCurve, units: int) -> int:
    """Offer units to the earlier requests that can afford more, latest first. Return how many they take."""
    left, i = units, giver - 1
    for day in range(batch.finish[giver], curve.today - 1, -1):
        while i >= start and batch.finish[i] == day:
            if curve.price[day] <= batch.reserve[i]:
                taken = min(left, batch.ceiling[i] - batch.quantity[i])
                batch.quantity[i] += taken
                left -= taken
            i -= 1
        curve.backlog[day - 1] -= left  # even below 0
    return units - left


@subroutine
def _next_claimant(batch: Batch, start: int, giver: int, curve: _PriceCurve, cut: int) -> tuple[int, int]:
    """Find the earlier request that could first afford more as the `cut` is made, and after how many units.

    If there is none, return `_NOBODY` and the whole cut.
    """
    claimant, fewest = _NOBODY, cut
    reach, day = cut, batch.finish[giver]
    for i in range(giver - 1, start - 1, -1):
        while day > batch.finish[i]:
            day -= 1
            reach = min(reach, curve.backlog[day])
        if batch.quantity[i] < batch.ceiling[i]:
            needed = max(0, math.ceil(curve.depth[day] * (curve.price[day] - batch.reserve[i])))
            if needed < min(reach, fewest):
                claimant, fewest = i, needed
    return claimant, fewest


@subroutine
def _lower_prices(curve: _PriceCurve, finish: int, units: int) -> None:
    """Take units off a finish day's price, and off earlier days' as far as they were in the backlog."""
    curve.price[finish] -= units / curve.depth[finish]
    for day in range(finish - 1, curve.today - 1, -1):
        if units <= 0:
            break
        units = min(units, curve.backlog[day])
        curve.backlog[day] -= units
        curve.price[day] -= units / curve.depth[day]


# Rationing


@subroutine
def _share_shortage(
    batch: Batch,
    on_time: Ints,
    weight: Floats,
    exponent: float,
    today: int,
    free: Ints,
    backlog: Ints,
    free_stock: int,
) -> None:
    """Reduce `on_time` until it fits, and leave `free` and `backlog` as they then are."""
    last_day = fill_backlog(backlog, free, today) + 1
    kept = int(last_day < len(free))  # nothing is cut if the backlog lasts to the end of the game
    while kept and backlog[today - 1] > free_stock:
        shortage, total, kept = backlog[today - 1] - free_stock, 0.0, 0
        for i in range(len(on_time)):
            if batch.finish[i] <= last_day:
                reputation = batch.reputation[i]
                # A library's power can be a bit off the square, which Java's never is.
                weight[i] = on_time[i] / (reputation * reputation if exponent == 2 else reputation**exponent)
                total += weight[i]
        for i in range(len(on_time)):
            if batch.finish[i] <= last_day and on_time[i]:
                cut = on_time[i] - max(0, int(on_time[i] - shortage * weight[i] / total))
                on_time[i] -= cut
                kept += on_time[i]
                free[batch.finish[i]] += cut
                clear_day = fill_backlog(backlog, free, today)
                if cut > 0 and clear_day < batch.finish[i]:
                    last_day = clear_day


@subroutine
def date_the_rest(
    batch: Batch,
    on_time: Ints,
    date: Ints,
    room: Ints,
    today: int,
    free: Ints,
    backlog: Ints,
    free_stock: int,
    rotating: bool,
) -> None:
    """Fill in the `date` on which each request that is not all `on_time` could be complete.

    `room` is two rows of working space. `rotating` is false for versions 1 and 2, where odd units go by rank.
    """
    waiting, owed = room[0], room[1]
    spare, pool = free, max(0, free_stock - backlog[today - 1])
    for day in range(today, len(spare)):
        spare[day] = max(0, free[day] - backlog[day])
        pool += spare[day]
    for i in range(len(date)):
        date[i] = NO_DATE
    i = count = 0
    while i < len(date) and not count:
        end, day = level_end(batch.reputation, i), batch.finish[i] + 1
        alone = True
        while (i < end or count) and day < len(spare):
            while i < end and (alone or batch.finish[i] < day):
                lacking = batch.quantity[i] - on_time[i]
                if 0 < lacking <= pool:
                    pool -= lacking
                    if alone:  # until one of a level has to wait, they look back from their due days
                        day = batch.finish[i] + 1
                        lacking = _take_from_earlier_days(lacking, spare, day, today)
                    if lacking:
                        owed[i], waiting[count], count, alone = lacking, i, count + 1, False
                    else:
                        on_time[i] = batch.quantity[i]
                i += 1
            count = _share_day(day, spare, waiting, count, owed, date, rotating)
            day += 1


@subroutine
def _take_from_earlier_days(lacking: int, spare: Ints, due: int, today: int) -> int:
    """Take spare capacity from day `due` back to today. Return the units still lacking."""
    for day in range(due, today - 1, -1):
        taken = min(lacking, spare[day])
        spare[day] -= taken
        lacking -= taken
    return lacking


@subroutine
def _share_day(
    day: int, spare: Ints, waiting: Ints, count: int, owed: Ints, date: Ints, rotating: bool
) -> int:
    """Split a day's spare capacity equally among the `count` that are `waiting`. Return their new count."""
    while spare[day] and count:
        each, odd = spare[day] // count, spare[day] % count
        for place in range(count):
            i = waiting[place]
            taken = min(owed[i], each + ((place - day * rotating) % count < odd))
            owed[i] -= taken
            spare[day] -= taken
        place = 0
        while place < count:
            if owed[waiting[place]]:
                place += 1
                continue
            date[waiting[place]] = day + 1
            count -= 1
            if rotating:
                waiting[place] = waiting[count]
            else:
                for later in range(place, count):
                    waiting[later] = waiting[later + 1]
    return count
