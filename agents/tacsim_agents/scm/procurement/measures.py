"""Measures of stock and of prices, for buyers that have no long-range plan."""

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.supply import cheapest_prices
from tacsim_agents.scm.tables import CYCLES, NOMINAL, RECIPES, pc_stock


def unsold_pcs(forecast: Forecast) -> Floats:
    """By SKU: the stock less the open orders. It is negative where PCs are owed."""
    orders = forecast.orders
    owed = np.bincount(orders.row, orders.quantity, len(CYCLES))
    unsold: Floats = (pc_stock(forecast.observation) - owed).astype(np.float64)
    return unsold


def patient_prices(forecast: Forecast, shortest: int, longest: int, quantile: float) -> Floats:
    """By component: a quantile of its cheaper line's prices, over those lead times that the game has left."""
    prices = cheapest_prices(forecast.component_prices)
    ranked = np.sort(prices[:, min(shortest, prices.shape[1] - 1) : max(shortest, longest) + 1])
    return ranked[:, min(int(ranked.shape[1] * quantile), ranked.shape[1] - 1)]


def component_margins(pc_prices: Floats, component_prices: Floats) -> Floats:
    """By component: the mean margin of the SKUs that take it, as a share of their nominal prices.

    A loss counts as no margin, since that SKU need not be built.
    """
    margins = np.maximum(0, pc_prices - RECIPES @ component_prices) / NOMINAL
    means: Floats = margins @ RECIPES / RECIPES.sum(axis=0)
    return means
