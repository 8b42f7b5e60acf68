"""The suppliers of versions 1 and 2 of the rules, which only stored games have. Never change an answer.

They approximated the original server's. The table of versions in docs/scm.md says where they differ.
"""

from collections.abc import Sequence

import numpy as np

from tacsim.util.arrays import Floats2D, Ints
from tacsim.util.compiled import compiled, subroutine
from tacsim_markets.scm.recording import Amendment
from tacsim_markets.scm.rules import MAX_PRICE
from tacsim_markets.scm.suppliers import FiledRequest, Line, Suppliers
from tacsim_markets.scm.supply_quotes import (
    NO_DATE,
    Batch,
    commit,
    date_the_rest,
    fill_backlog,
    fill_promisable,
    fill_unplanned,
    level_end,
)

_FLOAT_ERROR = 1e-9
"""Taken off before rounding up, so that a share that is truly whole does not gain a unit."""
_MOST_PASSES = 1000
"""Cuts within a level usually settle in two passes. This stops those that never do."""


@compiled
def _plan_and_quote(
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
    """Answer as `plan_and_quote` does, but with these versions' expected capacity, cuts and last date."""
    days, count = len(committed), len(requests)
    by_day, by_request = np.zeros((3, days), np.int64), np.zeros((8, count), np.int64)
    expected, free, backlog = by_day[0], by_day[1], by_day[2]
    gap = float(capacity - nominal)
    for day in range(today, days):
        expected[day] = np.floor(nominal + gap)
        gap *= 1 - pull
    free_stock = commit(committed, today, expected, due, overdue, stock, free_stock)
    batch = Batch(np.empty(count), by_request[0], np.empty(count), by_request[1], by_request[2])
    price, on_time, date, weight = by_request[3], by_request[4], by_request[5], np.empty(count)
    for i in range(count):
        batch.reputation[i], batch.ceiling[i], batch.finish[i], batch.reserve[i] = requests[i]
    fill_unplanned(free, committed, today, capacity, free_stock)
    _price(batch, price, today, free, backlog, capacity, base_price * (1 - discount), base_price * discount)

    fill_promisable(free, expected, committed, today, short_horizon, holdback)
    for i in range(count):
        on_time[i] = batch.quantity[i]
        free[batch.finish[i]] -= on_time[i]
    clear_day = fill_backlog(backlog, free, today)
    while backlog[today - 1] > free_stock:
        shortage, total = backlog[today - 1] - free_stock, 0.0
        for i in range(count):
            weight[i] = on_time[i] * batch.reputation[i] ** -exponent * (batch.finish[i] <= clear_day)
            total += weight[i]
        if total == 0:
            break
        for i in range(count):
            if weight[i] > 0 and batch.finish[i] <= clear_day:
                cut = min(on_time[i], max(1, int(np.ceil(shortage * (weight[i] / total) - _FLOAT_ERROR))))
                on_time[i] -= cut
                free[batch.finish[i]] += cut
                clear_day = fill_backlog(backlog, free, today)
    date_the_rest(batch, on_time, date, by_request[6:], today, free, backlog, free_stock, False)
    for i in range(count):
        date[i] = date[i] if date[i] < days else NO_DATE
    return free_stock, by_request[2:6].T


@subroutine
def _price(
    batch: Batch, price: Ints, today: int, free: Ints, backlog: Ints, capacity: int, idle: float, slope: float
) -> None:
    """Give each request the most that keeps its price within its reserve, which is in money here."""
    reputation, finish, reserve, ceiling, quantity = batch
    start = 0
    while start < len(price):
        end = level_end(reputation, start)
        for i in range(start, end):
            span = capacity * (finish[i] - today + 1)
            price_times_span = idle * span + slope * ceiling[i]
            if 0 < reserve[i] * span < price_times_span:
                ceiling[i] = np.floor(ceiling[i] * reserve[i] * span / price_times_span)
            quantity[i] = ceiling[i]
            free[finish[i]] -= quantity[i]
        for _ in range(_MOST_PASSES):
            changed = False
            for i in range(start, end):
                span = capacity * (finish[i] - today + 1)
                fill_backlog(backlog, free, today)
                use = span - free[today : finish[i] + 1].sum() + backlog[finish[i]]
                if reserve[i] > 0:
                    room = int(np.floor(span * (reserve[i] - idle) / slope)) - use
                    change = min(max(room, -quantity[i]), ceiling[i] - quantity[i])
                    quantity[i] += change
                    free[finish[i]] -= change
                    changed = changed or change != 0
            if not changed:
                break
        fill_backlog(backlog, free, today)
        for i in range(start, end):
            span = capacity * (finish[i] - today + 1)
            use = span - free[today : finish[i] + 1].sum() + backlog[finish[i]]
            price[i] = np.floor((idle * span + slope * use) / span + 0.5)
        start = end


class _EarlierLine(Line):
    _plan_and_quote = staticmethod(_plan_and_quote)

    def _plans_by_due_day(self) -> bool:
        return True


class EarlierSuppliers(Suppliers):
    """They rank requests exactly, and an imported game can overrule their answers."""

    _line_type = _EarlierLine

    def amend(self, amendments: Sequence[Amendment]) -> None:
        """Make other offers for these quotes, provided that each is still the one that was computed."""
        for seat, number, computed, logged in amendments:
            buyer = self.buyers[seat] if 0 <= seat < len(self.buyers) else None
            possible = NO_DATE <= logged.complete_on <= self._rules.days
            if buyer and possible and number in buyer.quotes and buyer.quotes[number].quote == computed:
                request = buyer.offers[number].request
                buyer.offers = {offer.id: offer for offer in buyer.offers.values() if offer.quote != number}
                buyer.make_offers(request, logged, number)

    @staticmethod
    def _ranked(filed: list[FiledRequest]) -> list[FiledRequest]:
        return sorted(filed, key=lambda each: (-each[0], each[1].due, each[1].reserve or MAX_PRICE + 1))
