"""What TacTex's two managers tell each other: projected component use, and replacement costs.

Projected sales are what would sell, at the best bids and within the factory's cycles, if components cost
their usual prices plus a share of their scarcity. So a component that cannot be had also slows the buying of
those that go with it.
"""

from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.deciders.tactex.projection import sales_within
from tacsim_agents.scm.deciders.tactex.replacement import pc_costs, scarcity_of
from tacsim_agents.scm.deciders.tactex.settings import TacTexSettings
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.sales import market_by_period
from tacsim_agents.scm.planning.supply import usable_offers
from tacsim_agents.scm.plugins import ScmTurn
from tacsim_agents.scm.procurement.measures import patient_prices, unsold_pcs
from tacsim_agents.scm.tables import BASE_PRICES, IS_CPU, RECIPES, factory_size, full_use
from tacsim_markets.scm import Observation


class Outlook(NamedTuple):
    sales: Floats
    """PCs a day, by SKU."""
    usual_prices: Floats
    """What a patient buyer pays for each component."""
    scarcity: Floats
    """By component: the profit that a lack of it holds up, in dollars for each."""
    supply: Floats
    """Components by days from now: stock, orders and today's offers."""
    use: Floats
    """Components by days from now."""
    buffer: Floats
    """The stock of components to keep in hand, by days from now."""
    pc_costs: Floats
    """By SKU: what it would cost to replace its components."""


def _towards(before: Floats, today: Floats, speed: float) -> Floats:
    return before + speed * (today - before)


class OutlookMaker:
    """Makes one outlook a day, for all the parts that ask."""

    def __init__(self, settings: TacTexSettings) -> None:
        self._settings = settings
        self._latest: tuple[Observation, Outlook] | None = None

    def outlook(self, turn: ScmTurn) -> Outlook:
        if self._latest is None or self._latest[0] is not turn.observation:
            before = self._latest[1] if self._latest else None
            self._latest = turn.observation, self._project(turn.model, before)
        return self._latest[1]

    def daily_sales(self, turn: ScmTurn) -> Floats:
        return self.outlook(turn).sales

    def _project(self, forecast: Forecast, before: Outlook | None) -> Outlook:
        settings, observation = self._settings, forecast.observation
        usual = patient_prices(
            forecast, settings.shortest_lead, settings.longest_lead, settings.patient_quantile
        )
        if before is None:
            scarcity, sales = np.zeros(len(usual)), self._sales(forecast, usual)
        else:
            scarcity, usual = before.scarcity, _towards(before.usual_prices, usual, settings.price_speed)
            sales = self._sales(forecast, usual + settings.scarcity_projected * scarcity)
            sales = _towards(before.sales, sales, settings.sales_speed)
        supply = forecast.arrivals(usable_offers(observation), distrust=settings.supply_distrust)
        use, buffer = self._needs(forecast, sales)

        near = slice(0, settings.stock_horizon)
        wanted = (use[:, near].cumsum(axis=1) + buffer[:, near]).mean(axis=1)
        surplus = supply[:, near].cumsum(axis=1).mean(axis=1) - wanted
        lack = -surplus / np.maximum(1, wanted)
        scarcity = _towards(scarcity, scarcity_of(forecast, usual, lack, settings), settings.scarcity_speed)
        holding = settings.surplus_discount * BASE_PRICES * np.maximum(0, surplus) / full_use(observation)
        costs = np.maximum(0, usual - holding + settings.scarcity_charged * scarcity)
        return Outlook(
            sales, usual, scarcity, supply, use, buffer, pc_costs(forecast, costs, supply, settings)
        )

    def _sales(self, forecast: Forecast, costs: Floats) -> Floats:
        """PCs a day by SKU, given the cost of each component."""
        settings, rules = self._settings, forecast.observation.rules
        slots = max(3, rules.last_day - forecast.observation.day - 1)
        first, end = settings.projected_slots
        period_of = np.searchsorted([min(first, slots // 3), end], np.arange(slots), side="right")
        days = int((period_of == 1).sum())
        market = market_by_period(forecast, period_of).hedged(settings.discount, settings.doubt)
        return sales_within(market, 1, RECIPES @ costs, float(days * rules.factory_cycles)) / days

    def _needs(self, forecast: Forecast, sales: Floats) -> tuple[Floats, Floats]:
        """The use and the buffer of each component, for every day that is left."""
        settings, observation = self._settings, forecast.observation
        days_left = np.arange(forecast.demand.shape[1])[::-1]
        level = np.interp(days_left, settings.run_down, (0, 1))
        full = np.where(IS_CPU, settings.cpu_buffer, settings.buffer) * factory_size(observation)
        # Finished PCs that nobody has ordered are run down with the buffer, in place of new production.
        from_stock = np.outer(np.maximum(0, unsold_pcs(forecast)), -np.diff(level, prepend=1))
        return np.maximum(0, RECIPES.T @ (sales[:, None] - from_stock)), np.outer(full, level)
