"""What TacTex's two managers tell each other: projected component use, and replacement costs."""

from typing import NamedTuple

import numpy as np

from tacsim.agent import Turn
from tacsim.compiled import compiled
from tacsim_agents.scm.offers import cheapest_prices, holding_rate, usable_offers
from tacsim_agents.scm.planning.sales import Market, market_by_period, units_sold
from tacsim_agents.scm.tables import BASE_PRICES, CYCLES, RECIPES, Floats, component_stock, pc_stock
from tacsim_markets.scm import Observation

SHORTEST_LEAD, LONGEST_LEAD = 5, 40
# Prices weeks ahead are less sure than tomorrow's, so the projected mix of SKUs is broader.
_PROJECTION_SPREAD = 0.03


class Outlook(NamedTuple):
    production: Floats
    """PCs a day, by SKU."""
    replacement_costs: Floats
    """By component."""
    usual_prices: Floats
    supply: Floats
    """Components by days from now: stock, orders and today's offers."""


@compiled
def _sales_within(market: Market, costs: Floats, cycles: float) -> Floats:
    """Sales by SKU in the market's second period, when each cycle is priced so that they fit."""
    low, high = 0.0, 1000.0
    sold = np.zeros(len(costs))
    for _ in range(16):
        for row in range(len(costs)):
            sold[row] = units_sold(market, row, 1, costs[row] + CYCLES[row] * (low + high) / 2)
        if (sold * CYCLES).sum() > cycles:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return sold


class Projector:
    """Makes one outlook a day, for all the parts that ask."""

    def __init__(self) -> None:
        self.glut_discount = 0.01
        self.margin = 0.1
        self.doubt = 0.08
        self.smoothing = 0.2
        self._latest: tuple[Observation, Outlook] | None = None

    def outlook(self, turn: Turn) -> Outlook:
        if self._latest is None or self._latest[0] is not turn.observation:
            self._latest = turn.observation, self._project(turn)
        return self._latest[1]

    def _project(self, turn: Turn) -> Outlook:
        observation: Observation = turn.observation
        slots = max(3, observation.rules.last_day - observation.day - 1)
        supply = turn.model.arrivals(usable_offers(observation))
        ahead = np.arange(SHORTEST_LEAD, LONGEST_LEAD + 1)
        prices = cheapest_prices(turn.model.component_prices).take(ahead, axis=1, mode="clip")
        costs = np.sort(prices)[:, len(ahead) // 4] + 5 * holding_rate(observation) * BASE_PRICES

        first = min(10, slots // 3)
        period_of = np.searchsorted([first, LONGEST_LEAD], np.arange(slots), side="right")
        days = int((period_of == 1).sum())
        market = market_by_period(turn.model, period_of)
        market = market._replace(spread=market.spread + self.doubt, median=market.median - self.margin)
        cycles = float(days * observation.rules.factory_cycles)
        production = _sales_within(market, RECIPES @ costs, cycles) / days
        if self._latest:
            production += (1 - self.smoothing) * (self._latest[1].production - production)

        # What will be left over at the end need not be replaced.
        orders = turn.model.orders
        unsold = pc_stock(observation) - np.bincount(orders.row, orders.quantity, minlength=len(CYCLES))
        most = _sales_within(market, RECIPES @ costs / 2, cycles) / days
        left_to_use = RECIPES.T @ (most * slots - np.maximum(0, unsold))
        glut = supply.sum(axis=1) / np.maximum(1, left_to_use)
        # Nor is a pile replaced soon: each day's use in stock beyond a week's lowers the cost.
        full_rate = RECIPES.mean(axis=0) * observation.rules.factory_cycles / CYCLES.mean()
        pile = np.maximum(
            0, (component_stock(observation) + RECIPES.T @ np.maximum(0, unsold)) / full_rate - 8
        )
        worth = np.clip(np.minimum(4.4 - 4 * glut, 1 - self.glut_discount * pile), 0, 1)
        return Outlook(production, costs * worth, costs, supply)
