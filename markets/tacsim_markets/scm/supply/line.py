"""One supplier's production line for one component."""

import math
from bisect import insort
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from tacsim_markets.scm.actions import RequestQuote
from tacsim_markets.scm.records import SupplierOrder
from tacsim_markets.scm.rules import ScmRules
from tacsim_markets.scm.supply.planning import commit, expected_capacity, willing_capacity
from tacsim_markets.scm.supply.pricing import price_requests
from tacsim_markets.scm.supply.rationing import ration


class Quote(NamedTuple):
    """`quantity` is what the reserve price allows, `on_time` the part of it that can come when asked."""

    quantity: int
    price: int
    on_time: int
    complete_on: int


class Booking(NamedTuple):
    seat: int
    order: SupplierOrder


class Line:
    def __init__(self, base_price: int, rules: ScmRules, stream: RandomState) -> None:
        self._base_price = base_price
        self._rules = rules
        self._stream = stream
        spread = math.ceil(rules.line_capacity * rules.capacity_spread)
        self.capacity = max(1, rules.line_capacity + stream.randint(-spread, spread + 1))
        self.stock = 0
        self.queue: list[Booking] = []
        self._unbuilt = 0
        self._due = np.zeros(rules.days, np.int64)
        self._committed = np.zeros(rules.days, np.int64)
        self._free_stock = 0

    def book(self, seat: int, order: SupplierOrder) -> None:
        insort(self.queue, Booking(seat, order), key=lambda booking: booking.order.due)
        self._due[order.due] += order.quantity
        self._unbuilt += order.quantity

    def deliver(self, today: int) -> list[Booking]:
        """Send the due orders that stock covers. One that is not covered holds up all later due days."""
        delivered, waiting = [], []
        last_due = today
        for booking in self.queue:
            order = booking.order
            if order.due > last_due:
                break
            if order.quantity <= self.stock:
                self.stock -= order.quantity
                self._due[order.due] -= order.quantity
                delivered.append(booking)
            else:
                last_due = order.due
                waiting.append(booking)
        self.queue[: len(delivered) + len(waiting)] = waiting
        return delivered

    def quote(self, today: int, requests: Sequence[tuple[float, RequestQuote]]) -> list[Quote]:
        """Plan afresh, then answer yesterday's requests, which come sorted and with their reputations."""
        rules, committed = self._rules, self._committed
        expected = expected_capacity(
            today, rules.days, self.capacity, rules.line_capacity, rules.capacity_pull
        )
        overdue = [order.quantity for _, order in takewhile(lambda b: b.order.due < today, self.queue)]
        # The original server leaves the first and the last overdue order out of its plan.
        free_stock = self._free_stock = commit(
            committed, today, expected, self._due, sum(overdue[1:-1]), self.stock, self._free_stock
        )
        if not requests:
            return []
        reputation = np.array([standing for standing, _ in requests], np.float64)
        table = np.array([(asked.quantity, asked.due - 1, asked.reserve) for _, asked in requests], np.int64)
        quantity, price = price_requests(
            table,
            reputation,
            today,
            committed,
            free_stock,
            self.capacity,
            self._base_price,
            rules.price_discount,
        )
        free = (
            willing_capacity(expected, today - 1 + rules.short_horizon, rules.capacity_holdback) - committed
        )
        on_time, date = ration(
            quantity, table[:, 1].copy(), reputation, rules.reputation_exponent, today, free, free_stock
        )
        return list(map(Quote, quantity.tolist(), price.tolist(), on_time.tolist(), date.tolist()))

    def produce(self) -> None:
        """Step the capacity, then build whatever is on order, however far off it is due."""
        rules = self._rules
        noise = 2 * rules.capacity_noise * rules.line_capacity * (self._stream.random_sample() - 0.5)
        pull = rules.capacity_pull * (rules.line_capacity - self.capacity)
        self.capacity = max(1, math.floor(self.capacity + noise + pull))
        built = min(self.capacity, self._unbuilt)
        self._unbuilt -= built
        self.stock += built

    def settle(self) -> list[tuple[Booking, int]]:
        """End the game: each open order with the units that it gets of the remaining stock."""
        handed = []
        for booking in self.queue:
            units = min(self.stock, booking.order.quantity)
            self.stock -= units
            handed.append((booking, units))
        self.queue = []
        return handed
