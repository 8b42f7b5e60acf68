"""The plan: a model of buying, building and selling to the end of the game, in periods that lengthen.

    maximise    revenue from sales - cost of components - cost of holding stock
    subject to  in each period: cycles used <= the factory's, and no stock of any good is negative,
                once open orders are filled and a buffer of each component is set aside

Selling more takes lower bids (see `sales`), and buying more raises suppliers' prices. Each period has 27
goods: the 16 PCs, the 10 components, and factory cycles. Its activities are:

    build     4 components + cycles -> a PC
    buy       money -> a component
    store     a PC or component -> the same in the next period, at the cost of holding it
    discard   any good -> nothing, which keeps prices from falling below 0
    default   money -> a PC, which stands for an order that cannot be filled

`clearing` solves the dual. Its *prices*, the constraints' multipliers, are what one more of each good would
add to the profit.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tacsim.util.arrays import Floats, Ints
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.clearing import Activities, clear, dual_value, levels, sales
from tacsim_agents.scm.planning.sales import DemandCurves
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    LINES_PER_COMPONENT,
    NOMINAL,
    PARTS,
    accumulate,
    cheapest_prices,
    factory_size,
    holding_rate,
    last_slots,
    pc_stock,
    usable_offers,
)
from tacsim_markets.scm import Observation, ScmRules

PCS = slice(0, len(NOMINAL))
COMPONENTS = slice(PCS.stop, PCS.stop + len(BASE_PRICES))
CYCLE = COMPONENTS.stop
GOODS = CYCLE + 1
LIST_PRICES = np.concatenate([NOMINAL, BASE_PRICES])

_MOST_GOODS = 2 + PARTS.shape[1]
# A request that is sent today is due in two days at the earliest.
_FIRST_BUYING_SLOT = 2
# Buffers must be full from this slot, and are used up by so many slots before the end.
_BUFFER_SLOT, _LAST_SLOTS = 11, 3
# Clearing may leave a good out of balance by two units and half a unit a day, times this.
_IMBALANCE_SCALE = np.append(np.ones(CYCLE), 5)
# Only where the first day's search starts, as a share of the list price.
_FIRST_GUESS = 0.7
PERIOD_STARTS = (0, 2, 4, 7, 11, 16, 23, 32, 45, 62, 85, 115, 160, 300, 700)

# Each activity has a linear supply curve, whose slope is its level for each dollar of profit. That is a
# quadratic cost on the activity. Steeper slopes come nearer to a linear programme; flatter ones spread work
# evenly, and converge sooner. They are stated for the standard factory.
BUILD_SLOPE = 3.0
"""PCs a day, of each SKU."""
DISCARD_SLOPE = 50.0
"""PCs or components a day."""
CYCLES_PER_UNIT = 25
"""Multiplies a slope for cycles, which are far more numerous."""
DEFAULT_COST = 1.5
"""The cost of a good that is owed and cannot be had, as a share of its list price."""


class Periods:
    """The slots in which building is still of use, grouped from each of `starts`."""

    def __init__(self, observation: Observation, starts: Sequence[int]) -> None:
        self.slots = max(1, observation.rules.last_day - observation.day - 1)
        self.starts: Ints = np.array([start for start in starts if start < self.slots], np.int64)
        self.lengths: Ints = np.array([*self.starts[1:].tolist(), self.slots]) - self.starts
        self.of_slot = np.repeat(np.arange(len(self.starts)), self.lengths)
        self.first_days: Ints = observation.day + self.starts
        self.last_days: Ints = self.first_days + self.lengths - 1

    def sums(self, daily: Floats) -> Floats:
        """Add up the days of each period. Days are the last axis."""
        sums: Floats = np.add.reduceat(daily[..., : self.slots], self.starts, axis=-1)
        return sums

    def means(self, daily: Floats) -> Floats:
        return self.sums(daily) / self.lengths


class Assumptions(Protocol):
    """What an agent makes of a forecast when it plans."""

    def model(self, forecast: Forecast) -> "PlanModel": ...


class FactoryPlan(NamedTuple):
    """A solved model. Tables have a column for each slot in which building is of use; amounts are daily."""

    pc_values: Floats
    """By SKU: what one more is worth, in dollars. The next two are the same for components and cycles."""
    component_values: Floats
    cycle_values: Floats
    production: Floats
    """By SKU."""
    sales: Floats
    """To RFQs that are not yet won."""
    supply: Floats
    """Components in stock, on order or on offer, by the slot in which they come."""
    buffer: Floats
    """The stock of each component to keep in hand."""
    model: "PlanModel"
    prices: Floats
    """The model's optimal dual solution, by period and good."""


class FactoryPlanner:
    """Plans on the mean forecast once a day, starting each search from yesterday's prices."""

    def __init__(self, settings: Assumptions) -> None:
        self.settings = settings
        self._latest: FactoryPlan | None = None

    def plan(self, forecast: Forecast) -> FactoryPlan:
        """Make the plan for the forecast's day, or return the one that is already made."""
        latest = self._latest
        if latest and latest.model.forecast.observation is forecast.observation:
            return latest
        start = latest.prices if latest else np.append(_FIRST_GUESS * LIST_PRICES, 0.0)[None, :]
        model = self.settings.model(forecast)
        self._latest = model.plan(model.solve(model.mean_market, model.quotes, model.endowment, start))
        return self._latest


class PlanModel:
    """Today's model. Its prices are a table by period and good, in dollars.

    Args:
        market: The demand to plan for.
        buffer: The safety stock, by component and slot.
        holding_factor: Multiplies the cost of storage and interest.
        delay_factor: The multiple of its line's present delay by which a delivery is taken to be late.
    """

    def __init__(
        self,
        forecast: Forecast,
        periods: Periods,
        market: DemandCurves,
        buffer: Floats,
        *,
        holding_factor: float = 1,
        delay_factor: float = 1,
    ) -> None:
        observation, size = forecast.observation, factory_size(forecast.observation)
        self.forecast, self.periods, self.mean_market, self._buffer = forecast, periods, market, buffer
        self._economy = _Economy(periods.lengths, size, holding_factor * holding_rate(observation))
        self.quotes = quotes(forecast, periods)
        self.supply_slopes = supply_slopes(observation.rules, periods)
        arrivals = forecast.arrivals(usable_offers(observation), distrust=delay_factor)
        self._supply = arrivals[:, : periods.slots]
        self.endowment = periods.sums(endowment(forecast, self._supply, buffer)).T
        self._tolerance = size * ((2 + periods.lengths / 2)[:, None] * _IMBALANCE_SCALE).ravel()

    def solve(
        self,
        market: DemandCurves,
        supply_prices: Floats,
        endowment: Floats,
        start: Floats,
        tolerance_factor: float = 1,
    ) -> Floats:
        """Find the prices of the best plan, from those in `start`, which may have other periods."""
        self._economy.set_supply(supply_prices, self.supply_slopes)
        start = start.take(np.arange(len(self.periods.starts)), axis=0, mode="clip").ravel()
        prices = clear(
            self._economy.activities, market, endowment.ravel(), start, tolerance_factor * self._tolerance
        )
        return prices.reshape(-1, GOODS)

    def profit(self, market: DemandCurves, endowment: Floats, prices: Floats, reference: Floats) -> float:
        """Return the profit of the plan that was solved last, less a sum that `reference` sets.

        It is the value of the dual, so prices that do not quite clear give too much, never too little. The
        sum is the area under the demand curves above `reference`. Without it, differences stay accurate.
        """
        activities = self._economy.activities
        return dual_value(activities, market, endowment.ravel(), prices.ravel(), reference.ravel())

    def plan(self, prices: Floats) -> FactoryPlan:
        """Read the plan for the mean market off its prices."""
        built = levels(self._economy.activities, prices.ravel())[self._economy.building]
        sold = sales(self.mean_market, prices.ravel()).reshape(-1, GOODS)[:, PCS]
        values = np.maximum(0, prices.T)[:, self.periods.of_slot]
        production, selling = (
            (amounts.T / self.periods.lengths)[:, self.periods.of_slot]
            for amounts in (built.reshape(sold.shape), sold)
        )
        return FactoryPlan(
            values[PCS],
            values[COMPONENTS],
            values[CYCLE],
            production,
            selling,
            self._supply,
            self._buffer,
            self,
            prices,
        )


def quotes(forecast: Forecast, periods: Periods) -> Floats:
    """Return the price of a small request that is sent today, by component and period."""
    return periods.means(cheapest_prices(forecast.component_prices))


def supply_slopes(rules: ScmRules, periods: Periods) -> Floats:
    """Return the units whose purchase raises a price by a dollar, by component and period."""
    units_per_dollar = rules.line_capacity * LINES_PER_COMPONENT / (rules.price_discount * BASE_PRICES)
    return np.outer(units_per_dollar, periods.lengths * (periods.starts >= _FIRST_BUYING_SLOT))


def storage_slopes(held: Floats) -> Floats:
    """Return the standard factory's slopes of storing, given each list price times the days held."""
    slopes: Floats = 400_000.0 / np.sqrt(held * 1000)
    return slopes


def run_down(full: Floats, slots: int, days: float) -> Floats:
    """Return the safety stock by component and slot, which is used up over so many days before the end.

    Half of each buffer but the CPUs' is kept to the end, so that no CPU is stranded.
    """
    level = np.minimum(1, np.maximum(0, slots - np.arange(slots) - _LAST_SLOTS) / days)
    buffers: Floats = full[:, None] * np.maximum(level, 0.5 * ~IS_CPU[:, None])
    return buffers


def endowment(forecast: Forecast, supply: Floats, buffer: Floats) -> Floats:
    """Tabulate the goods that come in each slot, less open orders and what the buffers hold back."""
    observation, orders, slots = forecast.observation, forecast.orders, supply.shape[1]
    held_back = buffer * (np.arange(slots) >= _BUFFER_SLOT)
    goods = np.zeros((GOODS, slots))
    goods[PCS, 0] = pc_stock(observation)
    goods[COMPONENTS, 0] = supply[:, 0] - held_back[:, 0]
    goods[COMPONENTS, 1:] = supply[:, 1:] - (held_back[:, 1:] - held_back[:, :-1])
    goods[CYCLE] = observation.rules.factory_cycles
    accumulate(goods, orders.row, last_slots(observation, orders.due), -orders.quantity)
    return goods


class _Economy:
    """Activities for periods of the given lengths. `size` is the factory's, relative to the standard one."""

    def __init__(self, lengths: Ints, size: float, holding_rate: float) -> None:
        goods, yields, (self.building, self.buying, storing, discarding, defaulting) = _layout(len(lengths))
        cost, slope = np.zeros((2, len(goods)))
        days = size * lengths[:, None]
        slope[self.building] = (BUILD_SLOPE * days).repeat(PCS.stop)
        held = (LIST_PRICES * (lengths[:-1] + lengths[1:])[:, None] / 2).ravel()
        cost[storing], slope[storing] = holding_rate * held, size * storage_slopes(held)
        per_unit = np.where(np.arange(GOODS) == CYCLE, CYCLES_PER_UNIT, 1.0)
        slope[discarding] = (DISCARD_SLOPE * days * per_unit).ravel()
        cost[defaulting].reshape(-1, PCS.stop)[:] = DEFAULT_COST * NOMINAL
        slope[defaulting] = size
        self.activities = Activities(goods, yields, cost, slope)

    def set_supply(self, prices: Floats, slopes: Floats) -> None:
        """Set the suppliers' prices, and their units for each dollar more, by component and period."""
        self.activities.cost[self.buying] = prices.T.ravel()
        self.activities.slope[self.buying] = slopes.T.ravel()


@cache
def _layout(periods: int) -> tuple[NDArray[np.uint64], Floats, list[slice]]:
    """Return the `goods` and `yields` of `Activities`, and the slice that each of the five kinds takes."""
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
