"""Plans buying, building and selling to the end of the game, in periods that lengthen with distance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacsim.agent import Turn
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.offers import cheapest_prices, holding_rate, usable_offers
from tacsim_agents.scm.planning.clearing import clear, levels, sales
from tacsim_agents.scm.planning.economy import COMPONENTS, CYCLE, GOODS, LIST_PRICES, PCS, Economy
from tacsim_agents.scm.planning.sales import Market, market_by_period
from tacsim_agents.scm.tables import BASE_PRICES, LINE_COMPONENT, Floats, Ints, factory_size, pc_stock
from tacsim_agents.scm.workshop import last_slots
from tacsim_markets.scm import Observation

_PERIOD_STARTS = np.array([0, 2, 4, 7, 11, 16, 23, 32, 45, 62, 85, 115, 160, 300, 700])
_FIRST_BUYING_SLOT = 2
_BUFFER_SLOT = 11
_RUN_DOWN_DAYS = 12
_LINES_PER_COMPONENT = np.bincount(LINE_COMPONENT)


class Plan(NamedTuple):
    """Tables have a column for each slot in which building is of use, and at least one. Amounts are daily."""

    pc_values: Floats
    component_values: Floats
    cycle_values: Floats
    production: Floats
    sales: Floats
    """To RFQs that are not yet won."""
    supply: Floats
    """Components in stock, on order or on offer, by the slot in which they come."""
    buffer: Floats
    """The stock of each component to keep in hand."""


@dataclass
class Planner:
    """Makes one plan a day, for all the parts that ask."""

    doubt: float = 0.0
    """Added to the spread of distant selling prices: rivals answer a larger share with lower prices."""
    discount: float = 0.0
    """Taken off distant selling prices, as a share of the nominal price."""
    price_impact: float = 1.0
    """How many times over a purchase is charged with the rise that it causes in the supplier's price."""
    component_buffer: float = 200.0
    pc_buffer: float = 0.0
    holding: float = 1.0

    def __post_init__(self) -> None:
        self._latest: tuple[Observation, Plan] | None = None
        self._prices = np.append(0.7 * LIST_PRICES, 0.0)[None, :]

    def plan(self, turn: Turn) -> Plan:
        if self._latest is None or self._latest[0] is not turn.observation:
            self._latest = turn.observation, self._make_plan(turn.observation, turn.model)
        return self._latest[1]

    def _make_plan(self, observation: Observation, forecast: Forecast) -> Plan:
        slots, size = max(1, observation.rules.last_day - observation.day - 1), factory_size(observation)
        starts = _PERIOD_STARTS[slots > _PERIOD_STARTS]
        lengths = np.diff(starts, append=slots)
        period_of = np.repeat(np.arange(len(starts)), lengths)
        economy = Economy(lengths, size, self.holding * holding_rate(observation))
        economy.set_supply(*self._supply_curves(forecast, starts, lengths))
        market = self._market(forecast, period_of, starts)
        supply = forecast.arrivals(usable_offers(observation))[:, :slots]
        reserve = size * np.clip((slots - np.arange(slots) - 3) / _RUN_DOWN_DAYS, 0, 1)
        endowment = np.add.reduceat(self._endowment(forecast, supply, reserve), starts, axis=1).T.ravel()

        start = self._prices.take(np.arange(len(starts)), axis=0, mode="clip").ravel()
        tolerance = size * np.outer(2 + lengths / 2, np.append(np.ones(CYCLE), 5)).ravel()
        prices = clear(economy.activities, market, endowment, start, tolerance)
        self._prices = prices.reshape(-1, GOODS)

        built = levels(economy.activities, prices)[economy.building].reshape(len(starts), -1)
        sold = sales(market, prices).reshape(-1, GOODS)[:, PCS]
        values = np.maximum(0, self._prices.T)[:, period_of]
        production, selling = ((amounts.T / lengths)[:, period_of] for amounts in (built, sold))
        buffer = self.component_buffer * reserve
        return Plan(values[PCS], values[COMPONENTS], values[CYCLE], production, selling, supply, buffer)

    def _market(self, forecast: Forecast, period_of: Ints, starts: Ints) -> Market:
        market = market_by_period(forecast, period_of)
        distance = 1 - np.exp(-np.maximum(0, starts - 4) / 20)
        return market._replace(
            spread=market.spread + self.doubt * distance, median=market.median - self.discount * distance
        )

    def _supply_curves(self, forecast: Forecast, starts: Ints, lengths: Ints) -> tuple[Floats, Floats]:
        rules = forecast.observation.rules
        daily = cheapest_prices(forecast.component_prices)[:, : starts[-1] + lengths[-1]]
        rise = (
            self.price_impact
            * rules.price_discount
            * BASE_PRICES
            / (rules.line_capacity * _LINES_PER_COMPONENT)
        )
        gains = np.outer(1 / rise, lengths * (starts >= _FIRST_BUYING_SLOT))
        return np.add.reduceat(daily, starts, axis=1) / lengths, gains

    def _endowment(self, forecast: Forecast, supply: Floats, reserve: Floats) -> Floats:
        """Goods by slot, less what is owed to customers and what the buffers hold back until the end nears."""
        observation, orders = forecast.observation, forecast.orders
        goods = np.zeros((GOODS, len(reserve)))
        goods[PCS, 0] = pc_stock(observation)
        goods[COMPONENTS] = supply
        goods[CYCLE] = observation.rules.factory_cycles
        slot = np.clip(last_slots(observation, orders.due), 0, len(reserve) - 1)
        np.subtract.at(goods, (orders.row, slot), orders.quantity)
        held_back = np.diff(reserve * (np.arange(len(reserve)) >= _BUFFER_SLOT), prepend=0)
        goods[PCS] -= self.pc_buffer * held_back
        goods[COMPONENTS] -= self.component_buffer * held_back
        return goods
