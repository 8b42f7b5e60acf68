"""The catalogue and observations as arrays.

Throughout this package, `row` is a SKU's place in an array (its number less one), `part` is a component's
place in `COMPONENTS`, and `line` is a supplier line's place in `LINES`.

Time is counted in *slots*: slot n is the production schedule that is sent n days from now. It runs a day
later, and its PCs take one more to reach the customer, so an order due in n days must be built by slot n - 2.
"""

from collections.abc import Sequence
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints, as_rows
from tacsim.util.compiled import compiled_in_place
from tacsim.util.errors import UserError
from tacsim_markets.scm import (
    COMPONENTS,
    LINES,
    SEGMENTS,
    SKUS,
    Bid,
    CustomerOrder,
    CustomerRfq,
    Observation,
    SupplierOffer,
)
from tacsim_markets.scm.catalogue import CPU_SUPPLIERS
from tacsim_markets.scm.messages import levels_of

_STANDARD_CYCLES = 2000
_PCS, _COMPONENTS = itemgetter(*SKUS), itemgetter(*COMPONENTS)

COMPONENT_ROW = {component: row for row, component in enumerate(COMPONENTS)}
LINE_ROW = {line: row for row, line in enumerate(LINES)}

BASE_PRICES = np.array([part.base_price for part in COMPONENTS.values()], np.float64)
IS_CPU = np.array([part.suppliers[0] in CPU_SUPPLIERS for part in COMPONENTS.values()])
LINE_COMPONENT = np.array([COMPONENT_ROW[component] for _, component in LINES], np.int64)
"""The component that each line makes."""
LINES_PER_COMPONENT = np.bincount(LINE_COMPONENT)
LINE_SHARES = (np.arange(len(COMPONENTS))[:, None] == LINE_COMPONENT) / LINES_PER_COMPONENT[:, None]
"""Components by lines: the weights that average over each component's lines."""
NOMINAL = np.array([sku.nominal_price for sku in SKUS.values()], np.float64)
CYCLES = np.array([sku.cycles for sku in SKUS.values()], np.int64)
SEGMENT = np.array([sku.segment for sku in SKUS.values()], np.int64)
SKUS_IN_SEGMENT = np.bincount(SEGMENT, minlength=len(SEGMENTS))
PARTS = np.array([[COMPONENT_ROW[part] for part in sku.components] for sku in SKUS.values()], np.int64)
"""The four component rows of each SKU."""
RECIPES = (PARTS[:, :, None] == np.arange(len(COMPONENTS))).any(axis=1).astype(np.float64)
"""SKUs by components: 1 where the SKU takes the component."""
_USE_PER_CYCLE = RECIPES.mean(axis=0) / CYCLES.mean()
LINES_OF = [np.flatnonzero(row == LINE_COMPONENT).tolist() for row in COMPONENT_ROW.values()]
"""The lines that make each component."""
# No component has more than two.
_FIRST_LINES, _LAST_LINES = (np.array([lines[place] for lines in LINES_OF]) for place in (0, -1))


class CustomerTable(NamedTuple):
    """Customers' RFQs or orders, by column. `price` is an RFQ's reserve or an order's unit price."""

    id: Ints
    row: Ints
    quantity: Ints
    due: Ints
    price: Ints
    penalty: Ints


def customer_table(records: Sequence[CustomerRfq] | Sequence[CustomerOrder]) -> CustomerTable:
    return CustomerTable(*_columns(records))


def customer_rows(records: Sequence[CustomerRfq] | Sequence[CustomerOrder]) -> Ints:
    """Make a row of each record. Check the SKUs, since compiled code would index past its tables."""
    rows = as_rows(records, len(CustomerTable._fields))
    if unknown := set(rows[:, 1].tolist()).difference(SKUS):
        raise UserError(f"There is no SKU {min(unknown)}: they run from 1 to {len(SKUS)}.")
    return rows


def _columns(records: Sequence[CustomerRfq] | Sequence[CustomerOrder]) -> Ints:
    columns = customer_rows(records).T.copy()
    columns[1] -= 1
    return columns


class _LatestRfqs:
    """A cache of today's RFQs as an array. All seats get the same tuple, and several parts read it."""

    def __init__(self) -> None:
        self._latest: tuple[tuple[CustomerRfq, ...], Ints] = (), _columns(())

    def __call__(self, observation: Observation) -> Ints:
        """Return today's RFQs, with a row for each field of `CustomerTable`."""
        rfqs, columns = self._latest
        if rfqs is not observation.rfqs:
            columns = _columns(observation.rfqs)
            self._latest = tuple(observation.rfqs), columns
        return columns.copy()


rfq_columns = _LatestRfqs()


@compiled_in_place
def accumulate(table: Floats2D, rows: Ints, columns: Ints, amounts: Ints) -> None:
    """Add each amount to its cell of the table. A column that is out of range counts as the nearest."""
    for i in range(len(rows)):
        table[rows[i], min(max(columns[i], 0), table.shape[1] - 1)] += amounts[i]


def lowest_bids(bids: Sequence[Bid], rfqs: CustomerTable) -> Floats:
    """Find the lowest of the bids on each RFQ, or infinity where there is none."""
    lowest: dict[int, float] = dict(bids)
    if len(lowest) < len(bids):
        lowest = dict(sorted(bids, reverse=True))
    return np.fromiter(map(lowest.get, rfqs.id.tolist(), repeat(np.inf)), np.float64, len(rfqs.id))


def clipped(values: Ints, low: int, high: int) -> Ints:
    """Clip like `np.clip`, whose checks take several times as long as its work on a small array."""
    return np.minimum(np.maximum(values, low), high)


def factory_size(observation: Observation) -> float:
    """Return the factory's cycles over the standard factory's, for which all quantities are stated."""
    return observation.rules.factory_cycles / _STANDARD_CYCLES


def full_use(observation: Observation) -> Floats:
    """Return the components that a full factory uses in a day, if it builds all SKUs alike."""
    use: Floats = _USE_PER_CYCLE * observation.rules.factory_cycles
    return use


def pc_stock(observation: Observation) -> Ints:
    return np.array(_PCS(levels_of(observation.stock)), np.int64)


def component_stock(observation: Observation) -> Ints:
    return np.array(_COMPONENTS(levels_of(observation.stock)), np.int64)


def last_slots(observation: Observation, due: Ints) -> Ints:
    """Find the last slot in which PCs can be built for each due day."""
    slots: Ints = np.minimum(due, observation.rules.last_day) - observation.day - 2
    return slots


def last_useful_day(observation: Observation) -> int:
    """Return the last day on which components can come and still leave as PCs."""
    return observation.rules.last_day - 2


def holding_rate(observation: Observation) -> float:
    """Return a day's cost of storage and interest, as a share of the goods' list price."""
    rates, year = observation.rates, observation.rules.days_per_year
    return float((1 + rates.storage / 100) ** (1 / year) - 1 + rates.deposit / 100 / year)


def cheapest_prices(line_prices: Floats) -> Floats:
    """Reduce a table of prices by line and day to the lowest price for each component."""
    prices: Floats = np.minimum(line_prices[..., _FIRST_LINES, :], line_prices[..., _LAST_LINES, :])
    return prices


def usable_offers(observation: Observation) -> list[SupplierOffer]:
    """Choose an offer for each request: the complete one, or the partial one if that is too late.

    Too late is more than two days, plus a quarter of the lead time, after the day that was asked for.
    """
    today, last_day, chosen = observation.day, last_useful_day(observation), {}
    for offer in observation.offers:
        if offer.quantity and offer.due <= last_day:
            asked = offer.request.due
            if offer.due <= asked + 2 + (asked - today) // 4:
                chosen[offer.quote] = offer
    return list(chosen.values())


def delays_today(observation: Observation) -> Floats:
    """Find each line's longest delay in days, among today's deliveries and the orders still to come."""
    delays, today = np.zeros(len(LINES)), observation.day
    for orders, arrival in ((observation.deliveries, today), (observation.pending_deliveries, today + 1)):
        for order in [order for order in orders if order.due < arrival]:
            line = LINE_ROW[order.supplier, order.component]
            delays[line] = max(delays[line], arrival - order.due)
    return delays
