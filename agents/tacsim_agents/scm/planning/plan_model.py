"""The model of buying, building and selling to the end of the game, in periods that lengthen with distance.

    maximise    revenue from sales - cost of components - cost of holding stock
    subject to  in each period: cycles used <= the factory's, and no stock of any good is negative,
                once open orders are filled and a buffer of each component is set aside

Selling more takes lower bids (`sales`), and buying more raises suppliers' prices. `economy` states this as
goods and activities, and `clearing` solves it. The multipliers of the constraints are its *prices*: what one
more PC, component or cycle is worth.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Ints
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.clearing import clear, dual_value, levels, sales
from tacsim_agents.scm.planning.economy import (
    COMPONENTS,
    CYCLE,
    GOODS,
    PCS,
    Economy,
    EconomySettings,
)
from tacsim_agents.scm.planning.factory_calendar import last_slots
from tacsim_agents.scm.planning.sales import Market, market_by_period, units_sold
from tacsim_agents.scm.planning.supply import cheapest_prices, holding_rate, usable_offers
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    LINE_COMPONENT,
    NOMINAL,
    RECIPES,
    add_at,
    factory_size,
    pc_stock,
)
from tacsim_markets.scm import ScmRules

# A request that is sent today is due in two days at the earliest.
_FIRST_BUYING_SLOT = 2
# The lead times whose quotes stand for what rivals pay.
_USUAL_LEADS = np.arange(5, 30)
_LINES_PER_COMPONENT = np.bincount(LINE_COMPONENT)
# A good may be out by two units and half a unit a day, times this.
_SLACK = np.append(np.ones(CYCLE), 5)


@dataclass(frozen=True)
class PlanSettings:
    """Quantities are for the standard factory, and scale with its cycles."""

    period_starts: tuple[int, ...] = (0, 2, 4, 7, 11, 16, 23, 32, 45, 62, 85, 115, 160, 300, 700)
    """The first slot of each period, rising from 0. More periods time things better, and take longer to
    solve."""
    discount: float = 0.2
    """Lowers distant rival bids, as a share of the nominal price, since in the long run rivals answer a
    larger market share with lower prices. More risks an idle factory, and less a glut."""
    doubt: float = 0.1
    """Widens their spread, as a share of the nominal price. More makes the plan lean less on the forecast."""
    unhedged_days: int = 4
    """Days ahead for which the forecast is taken as it is."""
    hedge_days: float = 20
    """Days after those in which `discount` and `doubt` reach 63% of their size. Fewer is warier."""
    reversion: float = 0.0
    """The share of the way that distant rival bids are raised from a lower forecast to their components' cost
    plus `usual_margin`, since rivals who pay what we pay cannot go on selling for less. More holds stock
    through a spell of low prices."""
    reversion_days: float = 5
    """Days ahead in which that reaches 63% of its size."""
    usual_margin: float = 0.07
    """A share of the nominal price, at the middle of the rules' range of demand."""
    margin_per_demand: float = 0.2
    """What twice that demand adds to it."""
    clearance: float = 0.0
    """Lowers rival bids on the last day, as a share of the nominal price, since all then sell off their
    stock. More sells out sooner, and leaves less unsold."""
    clearance_days: float = 8
    """Days before the end in which `clearance` fades by a factor e."""
    holding: float = 1.2
    """Multiplies the cost of storage and interest. More buys later, and misses some low prices."""
    distrust: float = 1.5
    """Multiplies each line's present delay. More replaces late deliveries sooner, and may buy twice."""
    cpu_buffer: float = 120
    """Units of each CPU to keep in hand. More costs storage, and less stops the factory more often."""
    part_buffer: float = 500
    """The same for another component of base price 300. A cheap part that is missing holds up a whole PC, so
    this is scaled by sqrt(300 / base price)."""
    slump: float = 0.0
    """Buffers shrink in proportion once the PCs that would sell at cost take less than this share of the
    factory. At 0 they are kept even when nothing sells."""
    buffer_slot: int = 11
    """The slot from which the buffers must be full. Sooner pays the higher prices of short notice."""
    run_down_days: float = 12
    """Days over which the buffers are used up. More leaves less unsold, and runs short earlier."""
    run_down_margin: int = 3
    """Slots before the last by which that is done."""
    final_part_buffer: float = 0.5
    """The share of the buffers other than CPUs' that is kept to the end, so that no CPU is stranded."""
    economy: EconomySettings = field(default_factory=EconomySettings)


class Plan(NamedTuple):
    """Tables have a column for each slot in which building is of use, and at least one. Amounts are daily."""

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


class PlanModel:
    """Today's model. Its prices are a table by period and good, in dollars."""

    def __init__(self, forecast: Forecast, settings: PlanSettings) -> None:
        observation = forecast.observation
        self.forecast, self._settings = forecast, settings
        slots, size = max(1, observation.rules.last_day - observation.day - 1), factory_size(observation)
        self.starts: Ints = np.array([start for start in settings.period_starts if start < slots], np.int64)
        self.lengths: Ints = np.array([*self.starts[1:].tolist(), slots]) - self.starts
        self.period_of = np.repeat(np.arange(len(self.starts)), self.lengths)
        """By slot."""
        self.economy = Economy(
            self.lengths, size, settings.holding * holding_rate(observation), settings.economy
        )
        self.quotes = self.period_means(cheapest_prices(forecast.component_prices))
        """By component and period: the price of a small request that is sent today."""
        self.supply_gains = _supply_gains(observation.rules, self.starts, self.lengths)
        """By component and period: the units whose purchase raises that price by a dollar."""
        self._repricing = _repricing(forecast, settings)
        self.mean_market = self.market(forecast.demand, forecast.rival_prices)
        self._supply = forecast.arrivals(usable_offers(observation), distrust=settings.distrust)[:, :slots]
        self.market_health = self._market_health()
        """1 in a usual market. It falls to 0 in a slump, in which nothing would sell even at cost."""
        self._buffer = size * self.market_health * _buffers(slots, settings)
        held_back = self._buffer * (np.arange(slots) >= settings.buffer_slot)
        goods = _endowment(forecast, self._supply, held_back)
        self.endowment: Floats = np.add.reduceat(goods, self.starts, axis=1).T
        """By period and good: what comes without any further purchase, less what is owed or held back."""
        self._tolerance = size * ((2 + self.lengths / 2)[:, None] * _SLACK).ravel()

    def _market_health(self) -> float:
        if not self._settings.slump:
            return 1.0
        sold = units_sold(self.mean_market, 0, np.ascontiguousarray((RECIPES @ self.quotes).T))
        capacity = len(self.period_of) * self.forecast.observation.rules.factory_cycles
        return min(1.0, float((sold @ CYCLES).sum() / (self._settings.slump * capacity)))

    def period_means(self, daily: Floats) -> Floats:
        """The table, with a column for each period in place of each day."""
        means: Floats = np.add.reduceat(daily[:, : len(self.period_of)], self.starts, axis=1) / self.lengths
        return means

    def market(self, demand: Floats, rival_prices: Floats, more_discount: float = 0) -> Market:
        """The customers, given tables like those of a `Forecast`."""
        settings = self._settings
        distance = 1 - np.exp(-np.maximum(0, self.starts - settings.unhedged_days) / settings.hedge_days)
        market = market_by_period(self.forecast, self.period_of, (demand, rival_prices + self._repricing))
        return market.hedged((settings.discount + more_discount) * distance, settings.doubt * distance)

    def solve(
        self, market: Market, supply_prices: Floats, endowment: Floats, start: Floats, slack: float = 1
    ) -> Floats:
        """The prices of the best plan, found from those in `start`, which may have other periods.

        `slack` multiplies the amounts by which goods may be out of balance.
        """
        self.economy.set_supply(supply_prices, self.supply_gains)
        start = start.take(np.arange(len(self.starts)), axis=0, mode="clip").ravel()
        prices = clear(self.economy.activities, market, endowment.ravel(), start, slack * self._tolerance)
        return prices.reshape(-1, GOODS)

    def profit(self, market: Market, endowment: Floats, prices: Floats, reference: Floats) -> float:
        """The profit of the plan that was solved last, less customers' surplus at the `reference` prices.

        It is the value of the dual, so prices that do not quite clear give a little too much, never too
        little.
        """
        activities = self.economy.activities
        return dual_value(activities, market, endowment.ravel(), prices.ravel(), reference.ravel())

    def plan(self, prices: Floats) -> Plan:
        """The plan for the mean market that goes with the prices."""
        built = levels(self.economy.activities, prices.ravel())[self.economy.building]
        sold = sales(self.mean_market, prices.ravel()).reshape(-1, GOODS)[:, PCS]
        values = np.maximum(0, prices.T)[:, self.period_of]
        production, selling = (
            (amounts.T / self.lengths)[:, self.period_of] for amounts in (built.reshape(sold.shape), sold)
        )
        return Plan(
            values[PCS], values[COMPONENTS], values[CYCLE], production, selling, self._supply, self._buffer
        )


def _repricing(forecast: Forecast, settings: PlanSettings) -> Floats:
    """By SKU and day, the dollars that `reversion` and `clearance` add to the forecast of rival bids."""
    ahead = np.arange(forecast.demand.shape[1])
    quotes = cheapest_prices(forecast.component_prices).take(_USUAL_LEADS, axis=1, mode="clip")
    usual_demand = max(1.0, np.mean(forecast.observation.rules.rfq_ranges, axis=1).sum())
    margin = settings.usual_margin + settings.margin_per_demand * (
        forecast.demand.sum(axis=0) / usual_demand - 1
    )
    usual = (RECIPES @ quotes.mean(axis=1))[:, None] + np.outer(NOMINAL, margin)
    reverted = settings.reversion * (1 - np.exp(-ahead / settings.reversion_days))
    sell_off = settings.clearance * np.exp(-ahead[::-1] / settings.clearance_days)
    repricing: Floats = reverted * np.maximum(0, usual - forecast.rival_prices) - np.outer(NOMINAL, sell_off)
    return repricing


def _buffers(slots: int, settings: PlanSettings) -> Floats:
    """By component and slot. They run down as the end nears."""
    full = np.where(IS_CPU, settings.cpu_buffer, settings.part_buffer * np.sqrt(300 / BASE_PRICES))
    level = np.minimum(
        1, np.maximum(0, slots - np.arange(slots) - settings.run_down_margin) / settings.run_down_days
    )
    buffers: Floats = full[:, None] * np.maximum(level, settings.final_part_buffer * ~IS_CPU[:, None])
    return buffers


def _supply_gains(rules: ScmRules, starts: Ints, lengths: Ints) -> Floats:
    units_per_dollar = rules.line_capacity * _LINES_PER_COMPONENT / (rules.price_discount * BASE_PRICES)
    return np.outer(units_per_dollar, lengths * (starts >= _FIRST_BUYING_SLOT))


def _endowment(forecast: Forecast, supply: Floats, held_back: Floats) -> Floats:
    """Goods by slot, less what is owed to customers and what the buffers hold back."""
    observation, orders, slots = forecast.observation, forecast.orders, supply.shape[1]
    goods = np.zeros((GOODS, slots))
    goods[PCS, 0] = pc_stock(observation)
    goods[COMPONENTS, 0] = supply[:, 0] - held_back[:, 0]
    goods[COMPONENTS, 1:] = supply[:, 1:] - (held_back[:, 1:] - held_back[:, :-1])
    goods[CYCLE] = observation.rules.factory_cycles
    add_at(goods, orders.row, last_slots(observation, orders.due), -orders.quantity)
    return goods
