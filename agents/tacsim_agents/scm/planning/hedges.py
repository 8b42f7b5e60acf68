"""Hand-set caution for a plan on the mean forecast, as `expected-value` and `deep-maize` make it.

Distant selling prices are taken as lower and less certain than the forecast says, and a buffer of each
component is kept. The defaults are `expected-value`'s.
"""

from dataclasses import dataclass

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.plan import PERIOD_STARTS, Periods, PlanModel, quotes, run_down
from tacsim_agents.scm.planning.sales import DemandCurves, demand_curves, units_sold
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    NOMINAL,
    RECIPES,
    cheapest_prices,
    factory_size,
)

# The lead times whose quotes stand for what rivals pay.
_USUAL_LEADS = np.arange(5, 30)


@dataclass(frozen=True)
class Hedges:
    """Quantities are for the standard factory, and prices are shares of the nominal price.

    A field that ends in `_days` is the time constant of an exponential, unless it says otherwise.
    """

    period_starts: tuple[int, ...] = PERIOD_STARTS
    """The first slot of each period, rising from 0."""
    markdown: float = 0.24
    """Is taken off distant rival bids, since rivals answer a larger market share with lower prices."""
    extra_spread: float = 0.21
    """Is added to their spread."""
    markdown_delay: int = 1
    """Days ahead before those two set in."""
    markdown_days: float = 10
    reversion: float = 0.23
    """The share of the way that a low forecast of distant rival bids is raised to the components' cost plus
    `usual_margin`, since rivals who pay what we pay cannot go on selling for less."""
    reversion_days: float = 5
    usual_margin: float = 0.07
    """At the middle of the rules' range of demand."""
    margin_per_demand: float = 0.2
    """What twice that demand adds to the usual margin."""
    clearance: float = 0.22
    """Is taken off rival bids on the last day, when all sell off their stock."""
    clearance_days: float = 8
    holding_factor: float = 1.15
    """Multiplies the cost of storage and interest."""
    delay_factor: float = 1.5
    """The multiple of its line's present delay by which a delivery is taken to be late."""
    cpu_buffer: float = 110
    """The safety stock of each CPU."""
    part_buffer: float = 470
    """The safety stock of another component of base price 300. A cheap part that is missing holds up a whole
    PC, so this is scaled by sqrt(300 / base price)."""
    slump_utilisation: float = 0.1
    """Buffers shrink in proportion once the PCs that would sell at cost take less than this share of the
    factory. At 0 they are kept even when nothing sells."""
    run_down_days: float = 12
    """The length of the ramp over which the buffers are used up."""

    def model(self, forecast: Forecast) -> PlanModel:
        periods = Periods(forecast.observation, self.period_starts)
        market = self.market(forecast, periods)
        full = np.where(IS_CPU, self.cpu_buffer, self.part_buffer * np.sqrt(300 / BASE_PRICES))
        scale = factory_size(forecast.observation) * self.market_health(forecast, periods, market)
        buffer = scale * run_down(full, periods.slots, self.run_down_days)
        return PlanModel(
            forecast,
            periods,
            market,
            buffer,
            holding_factor=self.holding_factor,
            delay_factor=self.delay_factor,
        )

    def market(self, forecast: Forecast, periods: Periods, extra_markdown: float = 0) -> DemandCurves:
        """Build the marked-down demand curves."""
        distance = 1 - np.exp(-np.maximum(0, periods.starts - self.markdown_delay) / self.markdown_days)
        prices = forecast.rival_prices + _repricing(forecast, self)
        market = demand_curves(forecast, periods.of_slot, (forecast.demand, prices))
        return market.marked_down((self.markdown + extra_markdown) * distance, self.extra_spread * distance)

    def market_health(self, forecast: Forecast, periods: Periods, market: DemandCurves) -> float:
        """Return 1 in a usual market. It falls to 0 in a slump, in which nothing would sell even at cost."""
        if not self.slump_utilisation:
            return 1.0
        sold = units_sold(market, np.ascontiguousarray((RECIPES @ quotes(forecast, periods)).T))
        capacity = periods.slots * forecast.observation.rules.factory_cycles
        return min(1.0, float((sold @ CYCLES).sum() / (self.slump_utilisation * capacity)))


def _repricing(forecast: Forecast, settings: Hedges) -> Floats:
    """Return the dollars that `reversion` and `clearance` add to the rival bids, by SKU and day."""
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
