"""Tools for buying components: writing the day's requests, and covering a projected shortfall.

A projection of use changes from day to day, and orders cannot be cancelled. To buy all of each day's
projection would be to buy the highest of them. So of the use t days ahead, only this share is covered today:

    cover(t) = far_cover + (1 - far_cover) * exp(-t / cover_days)
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints, make
from tacsim.util.compiled import compiled, compiled_in_place
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.plan import FactoryPlan
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    LINES_OF,
    NOMINAL,
    RECIPES,
    cheapest_prices,
    factory_size,
    holding_rate,
    last_useful_day,
    pc_stock,
)
from tacsim_markets.scm import LINES, Observation, RequestQuote
from tacsim_markets.scm.rules import MAX_DAYS, MAX_PRICE, MAX_QUANTITY

# Steps of the golden ratio spread successive days' probes evenly over the due days.
_PROBE_STAGGER = 0.618


class SupplierRequests:
    """Today's requests, within each line's allowance.

    `cost_of_delay` is the share that each day of a line's lateness is reckoned to add to its price.
    """

    def __init__(self, observation: Observation, cost_of_delay: float) -> None:
        self._cost_of_delay = cost_of_delay
        self._observation = observation
        self.storage = holding_rate(observation) * BASE_PRICES
        """What it costs to hold each component for a day."""
        self._rise = observation.rules.price_discount * BASE_PRICES / observation.rules.line_capacity
        self._left = [observation.rules.requests_per_line] * len(LINES)
        self._requests: list[RequestQuote] = []

    def is_open(self, line: int) -> bool:
        return self._left[line] > 0

    def has_room(self, part: int) -> bool:
        return any(self._left[line] for line in LINES_OF[part])

    def cheapest(
        self, forecast: Forecast, part: int, quantity: float, earliest: int, needed: int
    ) -> tuple[int, int]:
        """Find the open line and the lead time that get a lot most cheaply, with storage until `needed`."""
        rise, storage = self._rise.item(part) * quantity, self.storage.item(part)
        options = []
        for line in LINES_OF[part]:
            if self._left[line]:
                # A line that runs late is asked for an earlier day, and only if it is clearly cheaper.
                delay = forecast.supplier_delays.item(line)
                latest = max(2, needed - round(delay))
                cost, ahead = _cheapest_day(
                    forecast.component_prices[line], rise, storage, min(earliest, latest), latest
                )
                options.append((cost * (1 + self._cost_of_delay * delay), line, ahead))
        _, line, ahead = min(options)
        return line, ahead

    def ask(self, line: int, quantity: float, ahead: int, reserve: float) -> None:
        """Request `quantity` for `ahead` days from now, at a unit price of at most `reserve`."""
        self._left[line] -= 1
        limit = int(min(max(reserve, 1), MAX_PRICE))
        due = self._observation.day + ahead
        self._requests.append(
            make(RequestQuote, (*LINES[line], int(min(quantity, MAX_QUANTITY)), due, limit))
        )

    def with_probes(self, horizon: int, *, most: int) -> Iterable[RequestQuote]:
        """Yield the requests, and up to `most` probes for each line, spread geometrically over `horizon`.

        A probe asks for no units, and so learns a price for nothing.
        """
        today = self._observation.day
        horizon = min(horizon, last_useful_day(self._observation) - today)
        yield from self._requests
        if horizon < 2:
            return
        shift = today * _PROBE_STAGGER % 1
        due_days = [
            [today + round(2 * (horizon / 2) ** ((probe + shift) / count)) for probe in range(count)]
            for count in range(min(most, max(self._left)) + 1)
        ]
        for line, left in zip(LINES, self._left, strict=True):
            for due in due_days[max(0, min(left, most))]:
                yield make(RequestQuote, (*line, 0, due, 0))


@compiled_in_place
def _cheapest_day(
    prices: Floats, rise: float, storage: float, earliest: int, needed: int
) -> tuple[float, int]:
    """Find the least unit cost, and its day. A lot raises its own price by `rise` / days to make it."""
    least, best_day = np.inf, earliest
    for day in range(earliest, needed + 1):
        cost = prices[day] + rise / (day - 1) + storage * (needed - day)
        if cost < least:
            least, best_day = cost, day
    return least, best_day


@compiled
def shortfalls(supply: Floats2D, use: Floats2D, buffer: Floats2D) -> Floats:
    """Find what to add to `supply`, by component and slot, to meet `use` and keep `buffer` in stock."""
    missing = np.zeros(use.shape)
    for part in range(len(use)):
        stock = 0.0
        for slot in range(use.shape[1]):
            stock += supply[part, slot] - use[part, slot]
            if slot >= 2:  # nothing can be bought for sooner
                missing[part, slot] = max(0.0, buffer[part, slot] - stock)
            stock = max(0.0, stock + missing[part, slot])
    return missing


@dataclass(frozen=True)
class CoverSettings:
    """How `cover_needs` buys, by default as `expected-value`. Quantities are for the standard factory."""

    far_cover: float = 0.62
    """The share of distant needs that is bought now."""
    cpu_far_cover: float = 0.45
    """The same for CPUs, which cost most if they are left over."""
    cover_days: float = 12
    """The time constant with which the cover falls to that share."""
    buffer_days: float = 10
    """Days over which a missing buffer is refilled."""
    lot_days: float = 3
    """Days of need in a lot that is due soon."""
    lot_growth: float = 0.15
    """Days that a lot gains for each day of its lead time, so that a few requests reach far."""
    smallest_lot: float = 10
    """A smaller need waits, and leaves its request free for a bargain or a probe."""
    most_days_early: int = 10
    """How long before it is needed a lot may come."""
    reserve_margin: float = 0.01
    """By how much a reserve price exceeds the goods' value, as a share of their base price."""


def cover_needs(
    plan: FactoryPlan, requests: SupplierRequests, horizon: int, most_lots: int, settings: CoverSettings
) -> None:
    """Request the components that the plan lacks within `horizon` days, in up to `most_lots` lots of each.

    Each lot is asked of the line, and for the day, that is expected to be cheapest once storage is counted.
    Its reserve price is its value in the plan, so every offer is worth taking. That keeps the reputation at
    1, since the units that a reserve price cuts off cost none.
    """
    forecast, ahead = plan.model.forecast, np.arange(horizon + 1)
    observation = forecast.observation
    far_cover = np.where(IS_CPU, settings.cpu_far_cover, settings.far_cover)[:, None]
    cover = far_cover + (1 - far_cover) * np.exp(-ahead / settings.cover_days)
    use = (RECIPES.T @ plan.production[:, : horizon + 1]) * cover
    buffer = plan.buffer[:, : horizon + 1] * np.minimum(1, ahead / settings.buffer_days)
    missing = shortfalls(np.ascontiguousarray(plan.supply), use, buffer)

    bands = _bands(len(ahead), min(most_lots, observation.rules.requests_per_line))
    smallest = max(1.0, settings.smallest_lot * factory_size(observation))
    for part, slot, quantity in _lots(missing, bands, smallest, settings.lot_days, settings.lot_growth):
        earliest = max(2, slot - settings.most_days_early)
        line, due = requests.cheapest(forecast, part, quantity, earliest, slot)
        value = plan.component_values[part, slot] - requests.storage[part] * (slot - due)
        requests.ask(line, quantity, due, value + settings.reserve_margin * BASE_PRICES[part])


@lru_cache(maxsize=MAX_DAYS)
def _bands(slots: int, requests: int) -> Ints:
    """Cut the slots into a band for each request, of geometrically growing length. Return the edges."""
    edges: Ints = np.round(np.geomspace(4, slots, requests + 1)).astype(np.int64)
    edges[0] = 2
    return edges


def _lots(
    missing: Floats, bands: Ints, smallest: float, lot_days: float, growth: float
) -> Iterator[tuple[int, int, float]]:
    """Gather what is missing into lots (component, slot, quantity): at most one of each for each band."""
    edges = np.minimum(bands, missing.shape[1]).tolist()
    spans = [(first, end, round(lot_days + growth * first)) for first, end in pairwise(edges)]
    for part, lacking in enumerate(missing.tolist()):
        taken = 0
        for first, end, days in spans:
            slot = next((slot for slot in range(max(first, taken), end) if lacking[slot]), None)
            if slot is not None:
                taken = slot + days
                if (quantity := sum(lacking[slot:taken])) >= smallest:
                    yield part, slot, quantity


# Measures of stock and prices, for buyers that have no plan.


def unsold_pcs(forecast: Forecast) -> Floats:
    """Return each SKU's stock less its open orders, which is negative where PCs are owed."""
    orders = forecast.orders
    owed = np.bincount(orders.row, orders.quantity, len(CYCLES))
    unsold: Floats = (pc_stock(forecast.observation) - owed).astype(np.float64)
    return unsold


def price_quantiles(forecast: Forecast, shortest: int, longest: int, quantile: float) -> Floats:
    """Take a quantile of each component's lowest price, over the lead times from `shortest` to `longest`."""
    prices = cheapest_prices(forecast.component_prices)
    ranked = np.sort(prices[:, min(shortest, prices.shape[1] - 1) : max(shortest, longest) + 1])
    return ranked[:, min(int(ranked.shape[1] * quantile), ranked.shape[1] - 1)]


def component_margins(pc_prices: Floats, component_prices: Floats) -> Floats:
    """Average the margins of the SKUs that take each component, as shares of their nominal prices.

    A loss counts as no margin, since that SKU need not be built.
    """
    margins = np.maximum(0, pc_prices - RECIPES @ component_prices) / NOMINAL
    means: Floats = margins @ RECIPES / RECIPES.sum(axis=0)
    return means
