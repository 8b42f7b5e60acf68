"""What the Botticelli reconstruction aims to sell and to keep in stock, and what components are worth to it.

None of this is published. It aims at a share of the requested PCs that grows with their margin. A component
is worth its usual price when the stock is on target, more when the stock is short, and less in a surplus.
"""

from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.deciders.botticelli.settings import BotticelliSettings
from tacsim_agents.scm.deciders.botticelli.win_lines import WinModel
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.supply import usable_offers
from tacsim_agents.scm.plugins import ScmTurn
from tacsim_agents.scm.procurement.measures import component_margins, patient_prices, unsold_pcs
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    NOMINAL,
    RECIPES,
    SEGMENT,
    SKUS_IN_SEGMENT,
    factory_size,
    full_use,
)
from tacsim_markets.scm import Observation


class Targets(NamedTuple):
    shares: Floats
    """By SKU: the share of the requested PCs that it aims to win."""
    usual_prices: Floats
    """By component."""
    premiums: Floats
    """By component: what it gains in worth when none is left."""
    supply: Floats
    """Components by days from now: stock, orders and today's offers."""
    surplus: Floats
    """Components by days from now: the stock above its target, if nothing more is bought."""
    full_stock: Floats
    """By component: that target, until it is run down."""
    worth: Floats
    """By component: what using one costs today."""


class TargetSetter:
    """Sets the targets once a day, for all the parts that ask."""

    def __init__(self, wins: WinModel, settings: BotticelliSettings) -> None:
        self._wins, self._settings = wins, settings
        self._latest: tuple[Observation, Targets] | None = None

    def targets(self, turn: ScmTurn) -> Targets:
        if self._latest is None or self._latest[0] is not turn.observation:
            before = self._latest[1] if self._latest else None
            self._latest = turn.observation, self._set(turn.model, before)
        return self._latest[1]

    def _set(self, forecast: Forecast, before: Targets | None) -> Targets:
        settings, observation = self._settings, forecast.observation
        rules, lines = observation.rules, self._wins.lines(observation)
        pc_prices = np.minimum((lines.sure + lines.hopeless) / 2, NOMINAL * rules.reserve_percent[1] / 100)
        usual = patient_prices(forecast, *settings.usual_leads, settings.usual_quantile)
        if before:
            usual = before.usual_prices + settings.price_speed * (usual - before.usual_prices)
        margins = component_margins(pc_prices, usual) + settings.least_margin
        premiums = settings.shortage_premium * margins * BASE_PRICES

        rfqs = forecast.demand[:, : settings.demand_days].mean(axis=1) / SKUS_IN_SEGMENT
        requested = rfqs[SEGMENT] * sum(rules.rfq_quantity) / 2
        costs = RECIPES @ (np.maximum(usual, before.worth) if before else usual)
        shares = self._shares((pc_prices - costs) / NOMINAL, requested, rules.factory_cycles)
        if before:
            shares = before.shares + settings.share_speed * (shares - before.shares)
        use = RECIPES.T @ (shares * requested)

        supply = forecast.arrivals(usable_offers(observation), distrust=settings.supply_distrust)
        full_stock = np.where(IS_CPU, settings.cpu_stock, settings.part_stock) * factory_size(observation)
        surplus = self._surplus(forecast, supply, use, full_stock)
        near = surplus[:, : settings.stock_days].mean(axis=1)
        lack = np.clip(-near / np.maximum(1, full_stock + use * settings.stock_days / 2), 0, 1)
        worth = usual + settings.premium_charged * premiums * lack
        worth -= settings.surplus_discount * BASE_PRICES * np.maximum(0, near) / full_use(observation)
        worth = np.maximum(0, worth) * self._saleable(forecast, supply, use)
        return Targets(shares, usual, premiums, supply, surplus, full_stock, worth)

    def _shares(self, margins: Floats, requested: Floats, cycles: int) -> Floats:
        """By SKU, scaled down alike if the factory could not build them."""
        shares = np.clip(self._settings.share_at_cost + self._settings.share_per_margin * margins, 0, 1)
        fitting: Floats = shares * min(1.0, cycles / max(1.0, float(CYCLES @ (shares * requested))))
        return fitting

    def _surplus(self, forecast: Forecast, supply: Floats, use: Floats, full_stock: Floats) -> Floats:
        """By component and day. Distant use is less certain, and counts for less."""
        settings, ahead = self._settings, np.arange(supply.shape[1])
        level = np.interp(ahead[::-1], settings.run_down, (0, 1))
        used = np.outer(use, np.exp(-ahead / settings.trust_days).cumsum())
        # Finished PCs that nobody has ordered are run down with the stock, in place of new production.
        freed = np.outer(np.maximum(0, RECIPES.T @ unsold_pcs(forecast)), 1 - level)
        surplus: Floats = supply.cumsum(axis=1) + freed - used - np.outer(full_stock, level)
        return surplus

    def _saleable(self, forecast: Forecast, supply: Floats, use: Floats) -> Floats:
        """By component: 1, falling to 0 as more is in hand or ordered than the rest of the game can use."""
        settings, observation = self._settings, forecast.observation
        days = max(0, observation.rules.last_day - observation.day - 1)
        could_use = days * np.maximum(use, settings.clearance_load * full_use(observation))
        glut = (supply.sum(axis=1) + RECIPES.T @ unsold_pcs(forecast)) / np.maximum(1, could_use)
        saleable: Floats = np.interp(glut, settings.glut, (1, 0))
        return saleable
