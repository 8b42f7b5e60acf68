"""The customers: the requests that they issue, and the auctions that award their orders.

Each `Segment` has a hidden `mean` number of requests a day. Every day its `trend` takes a small uniform step
and multiplies the mean. A mean that leaves its range is put back on the bound, and the trend starts again
from 1. The day's number of requests is Poisson with that mean.

Each request is a first-price sealed-bid auction. A bid is valid from 0 to the reserve price. The lowest wins
the whole order, and a tie is drawn among the seats in it, however often each of them bid.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from tacsim.util.arrays import Floats, Ints, Ints2D, as_rows, make_all
from tacsim.util.compiled import compiled_in_place
from tacsim_markets.scm.catalogue import SKUS
from tacsim_markets.scm.messages import Bid, CustomerOrder, CustomerRfq, Refused
from tacsim_markets.scm.rules import ScmRules

_NO_BID = np.iinfo(np.int64).max
_NOBODY = -1
# The columns of an order, or of a request, whose price is its reserve.
_ID, _SKU, _QUANTITY, _DUE, _PRICE, _PENALTY = range(6)
_VALID, _UNKNOWN_RFQ, _BAD_PRICE = range(3)
_REASONS = {
    _UNKNOWN_RFQ: "the RFQ is not one of today's",
    _BAD_PRICE: "a bid must be between 0 and the RFQ's reserve price",
}
_REQUESTED, _ORDERED, _TURNOVER, _LOW, _HIGH = range(1, 6)  # columns of `SkuSales`
_PARTICLES = 2000


class Segment:
    """The customers of `SEGMENTS[index]`."""

    def __init__(self, index: int, rules: ScmRules, stream: RandomState) -> None:
        self._rules = rules
        self._stream = stream
        self._bounds = rules.rfq_ranges[index]
        skus = [sku for sku in SKUS.values() if sku.segment == index]
        self._ids_and_prices = np.array([(sku.id, sku.nominal_price) for sku in skus], np.int64)
        ranges = (
            (0, len(skus) - 1),
            rules.rfq_quantity,
            rules.lead_time,
            rules.reserve_percent,
            rules.penalty_percent,
        )
        self._least, self._most = np.array(ranges, np.int64).T[:, :, None]
        self.mean = float(stream.randint(self._bounds[0], self._bounds[1] + 1))
        self.trend = rules.trend_start
        self._issued: list[int] = []

    def step(self) -> None:
        """Move the trend and the mean on by a day."""
        rules = self._rules
        trend = self.trend + 2 * rules.trend_step * (self._stream.random_sample() - 0.5)
        self.trend = min(max(trend, rules.trend_floor), 1 / rules.trend_floor)
        self.mean *= self.trend
        low, high = self._bounds
        if not low <= self.mean <= high:
            self.mean, self.trend = min(max(self.mean, low), high), 1.0

    def issue(self, day: int, first_id: int) -> Ints:
        """Draw a row for each of today's requests, from the id `first_id`. Each term is uniform."""
        size = self._stream.poisson(self.mean)
        self._issued.append(size)
        draws = self._stream.randint(self._least, self._most + 1, (len(self._least), size), np.int64)
        rows = np.empty((size, len(CustomerRfq._fields)), np.int64)
        _fill_requests(rows, draws, self._ids_and_prices, day, first_id)
        return rows

    def redraw(self) -> None:
        """Draw the hidden mean and trend anew, given each day's number of requests, by a particle filter."""
        rules, stream, (low, high) = self._rules, self._stream, self._bounds
        means = stream.randint(low, high + 1, _PARTICLES).astype(float)
        trends = np.full(_PARTICLES, rules.trend_start)
        for issued in self._issued:
            trends += stream.uniform(-rules.trend_step, rules.trend_step, _PARTICLES)
            trends = trends.clip(rules.trend_floor, 1 / rules.trend_floor)
            means *= trends
            trends[(means < low) | (means > high)] = 1.0
            means = means.clip(low, high)
            log_likelihoods = issued * np.log(np.maximum(means, 1e-300)) - means
            weights = np.exp(log_likelihoods - log_likelihoods.max()).cumsum()
            # Systematic resampling, which keeps more of the particles than independent draws would.
            kept = weights.searchsorted(
                (np.arange(_PARTICLES) + stream.random_sample()) / _PARTICLES * weights[-1]
            )
            means, trends = means[kept], trends[kept]
        chosen = stream.randint(_PARTICLES)
        self.mean, self.trend = float(means[chosen]), float(trends[chosen])


@compiled_in_place
def _fill_requests(rows: Ints2D, draws: Ints2D, ids_and_prices: Ints2D, day: int, first_id: int) -> None:
    """Turn each column of `draws` into a request. They pick the SKU, and then the terms in their order."""
    for i in range(len(rows)):
        row, chosen, quantity = rows[i], draws[0, i], draws[1, i]
        reserve = ids_and_prices[chosen, 1] * draws[3, i] // 100
        row[_ID], row[_SKU], row[_QUANTITY] = first_id + i, ids_and_prices[chosen, 0], quantity
        row[_DUE], row[_PRICE], row[_PENALTY] = (
            day + draws[2, i],
            reserve,
            quantity * reserve * draws[4, i] // 100,
        )


class SkuSales(NamedTuple):
    """A morning's auctions for one kind of PC. The prices mean nothing unless some were `ordered`."""

    sku: int
    requested: int
    ordered: int
    turnover: int
    low: int
    high: int


class CustomerAuctions:
    """The auctions for one day's requests, which are the rows of `table`."""

    def __init__(self, table: Ints, seats: int) -> None:
        self.rfqs = tuple(make_all(CustomerRfq, zip(*table.T.tolist(), strict=True)))
        self._table = table
        self._by_id = table[:, _ID].argsort()
        self._bids = np.full((seats, len(table)), _NO_BID)
        """Each seat's lowest bid on each request."""

    def enter(self, seat: int, bids: Sequence[Bid]) -> tuple[Iterable[Bid], Refused]:
        """Enter the valid bids. Return those, and the others with their reasons."""
        rows = as_rows(bids, len(Bid._fields))
        ranks = self._table[:, _ID].searchsorted(rows[:, 0], sorter=self._by_id)
        if not _enter(self._table, self._by_id, self._bids[seat], rows, ranks):
            return bids, ()
        faults = ranks.tolist()
        refused = [(bid, _REASONS[fault]) for bid, fault in zip(bids, faults, strict=True) if fault]
        return compress(bids, [not fault for fault in faults]), refused

    def award(
        self, stream: RandomState, tie_winners: Mapping[int, int]
    ) -> tuple[list[list[CustomerOrder]], list[SkuSales]]:
        """Return each seat's new orders, and their totals. `tie_winners` settles ties by RFQ id."""
        winners = np.full(len(self.rfqs), _NOBODY)
        if tie_winners:
            seats = range(len(self._bids))
            winners[:] = [
                seat if (seat := tie_winners.get(rfq.id)) in seats else _NOBODY for rfq in self.rfqs
            ]
        # One draw for every RFQ, tied or not, so that no bid changes a later draw.
        draws = stream.random_sample(len(self.rfqs))
        orders, sales = self._table.copy(), np.zeros((len(SKUS), len(SkuSales._fields)), np.int64)
        _choose_winners(self._bids, draws, winners, orders)
        _total_sales(orders, winners, sales)
        won = [make_all(CustomerOrder, orders[winners == seat].tolist()) for seat in range(len(self._bids))]
        return won, make_all(SkuSales, sales.tolist())


@compiled_in_place
def _enter(rfqs: Ints2D, by_id: Ints, lowest: Ints, bids: Ints2D, ranks: Ints) -> int:
    """Take one seat's `bids` into its `lowest`, and return how many are at fault.

    `ranks` has the place of each one's RFQ among the sorted ids, and is left with what is wrong with each.
    """
    faults = 0
    for i in range(len(bids)):
        rfq, price = by_id[ranks[i]] if ranks[i] < len(by_id) else _NOBODY, bids[i, 1]
        if rfq == _NOBODY or rfqs[rfq, _ID] != bids[i, 0]:
            ranks[i] = _UNKNOWN_RFQ
        elif not 0 <= price <= rfqs[rfq, _PRICE]:
            ranks[i] = _BAD_PRICE
        else:
            ranks[i], lowest[rfq] = _VALID, min(lowest[rfq], price)
        faults += ranks[i] != _VALID
    return faults


@compiled_in_place
def _choose_winners(bids: Ints2D, draws: Floats, winners: Ints, orders: Ints2D) -> None:
    """Fill in each request's winner and price. A seat that is already in `winners` stays if it bid lowest."""
    for rfq in range(len(winners)):
        price, tied = _NO_BID, 0
        for seat in range(len(bids)):
            if bids[seat, rfq] < price:
                price, tied = bids[seat, rfq], 0
            tied += bids[seat, rfq] == price
        orders[rfq, _PRICE] = price
        if price == _NO_BID:
            winners[rfq] = _NOBODY
        elif winners[rfq] == _NOBODY or bids[winners[rfq], rfq] != price:
            place = int(draws[rfq] * tied)
            for seat in range(len(bids)):
                if bids[seat, rfq] == price and place >= 0:
                    winners[rfq], place = seat, place - 1


@compiled_in_place
def _total_sales(orders: Ints2D, winners: Ints, sales: Ints2D) -> None:
    """Total the orders into the rows of `SkuSales`, which start as zeros."""
    for row in range(len(sales)):
        sales[row, 0] = row + 1
    for i in range(len(orders)):
        total, quantity, price = sales[orders[i, _SKU] - 1], orders[i, _QUANTITY], orders[i, _PRICE]
        total[_REQUESTED] += quantity
        if winners[i] != _NOBODY:
            total[_LOW] = min(total[_LOW], price) if total[_ORDERED] else price
            total[_HIGH] = max(total[_HIGH], price)
            total[_ORDERED] += quantity
            total[_TURNOVER] += quantity * price
