"""Finds the prices at which an agent's internal markets for PCs, components and cycles all clear.

There is one price for each good in each period. The agent starts with an `endowment` of goods, and customers
buy `sales(prices)` of its PCs. An activity j (build, store, buy, discard) turns goods into goods, and runs at

    level[j] = gain[j] * max(0, yields[j] . prices - cost[j])

The problem is to find the prices at which nothing is left over or lacking:

    excess(prices) = endowment + sum over j of level[j] * yields[j] - sales(prices) = 0

This is the dual of the most profitable plan, and `excess` is the gradient of a convex function, which a
damped Newton's method minimises. An activity spans at most two periods, so the Hessian is a narrow band.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacsim.util.arrays import Floats
from tacsim.util.compiled import compiled, subroutine
from tacsim_agents.scm.planning.sales import Market, units_sold

_MOST_STEPS = 40
_LINE_SEARCH_STEPS = 8
# In dollars: how far a good's price may move in one step if nothing responds to it.
_LONGEST_STEP = 200
# In dollars: how far either way a price is moved to measure the slope of sales.
_NUDGE = 3
# A step is too long if the function then rises faster than this share of the rate at which it first fell.
_OVERSHOOT = 0.3
# Gauss-Legendre points and weights on [-1, 1], for integrating the demand curves.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Activities(NamedTuple):
    """A table with a row for each activity."""

    goods: NDArray[np.uint64]
    """By activity, the goods it touches, as period * goods in a period + good. Unsigned is faster."""
    yields: Floats
    """How much of each it makes; negative for what it uses. Columns that it does not need come last, as 0."""
    cost: Floats
    gain: Floats
    """Its level for each dollar of profit."""


@compiled
def levels(activities: Activities, prices: Floats) -> Floats:
    """How much of each activity runs at these prices."""
    level = np.empty(len(activities.cost))
    for j in range(len(level)):
        profit = -activities.cost[j]
        for n in range(activities.goods.shape[1]):
            if activities.yields[j, n] == 0:
                break
            profit += activities.yields[j, n] * prices[activities.goods[j, n]]
        level[j] = activities.gain[j] * max(0.0, profit)
    return level


@compiled
def sales(market: Market, prices: Floats) -> Floats:
    """By good; PCs are the first goods of each period."""
    skus, periods = market.requested.shape
    sold = np.zeros((periods, len(prices) // periods))
    pcs = units_sold(market, 0, prices.reshape(sold.shape)[:, :skus].copy())
    for period in range(periods):
        for row in range(skus):
            sold[period, row] = pcs[period, row]
    return sold.ravel()


def dual_value(
    activities: Activities, market: Market, endowment: Floats, prices: Floats, reference: Floats
) -> float:
    """The convex function whose gradient is `excess`. Its least value is the best plan's profit.

    It is the worth of the endowment, the activities' profits, and the area under the demand curves above
    `prices`. That area is measured only as far as the `reference` prices, which takes off a constant.
    """
    level, half = levels(activities, prices), (reference - prices) / 2
    running = level > 0
    sold = sum(
        weight * sales(market, prices + (1 + point) * half)
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True)
    )
    return float(
        endowment @ prices + (level[running] ** 2 / activities.gain[running]).sum() / 2 + half @ sold
    )


@compiled
def _excess(
    activities: Activities, market: Market, endowment: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    """Each good's excess supply, and the activities' levels."""
    excess, level = endowment - sales(market, prices), levels(activities, prices)
    goods, yields = activities.goods, activities.yields
    for j in range(len(level)):
        if level[j] > 0:
            for n in range(goods.shape[1]):
                if yields[j, n] == 0:
                    break
                excess[goods[j, n]] += yields[j, n] * level[j]
    return excess, level


@compiled
def _curvature(
    activities: Activities, level: Floats, market: Market, prices: Floats, damping: Floats
) -> Floats:
    """The Hessian's lower band: entry (i, j) is at [j, i - j]."""
    band = np.zeros((len(prices), len(prices) // market.requested.shape[1] + 1))
    lost_sales = sales(market, prices - _NUDGE) - sales(market, prices + _NUDGE)
    band[:, 0] = damping + np.maximum(0, lost_sales) / (2 * _NUDGE)
    goods, yields = activities.goods, activities.yields
    for j in range(len(level)):
        if level[j] > 0:
            for m in range(goods.shape[1]):
                if yields[j, m] == 0:
                    break
                weight = activities.gain[j] * yields[j, m]
                for n in range(m + 1):
                    low, high = min(goods[j, m], goods[j, n]), max(goods[j, m], goods[j, n])
                    band[low, high - low] += weight * yields[j, n]
    return band


@subroutine
def _solve_banded(band: Floats, solution: Floats) -> None:
    """Gaussian elimination on a positive definite band, in place. `solution` starts as the right side."""
    size, width = band.shape
    for j in range(size):
        for below in range(1, min(width, size - j)):
            if band[j, below] != 0:
                factor = band[j, below] / band[j, 0]
                solution[j + below] -= factor * solution[j]
                # As slices that count from 0, the compiler does several entries at once.
                pivot, target = band[j, below:], band[j + below]
                for n in range(len(pivot)):
                    target[n] -= factor * pivot[n]
    for j in range(size - 1, -1, -1):
        value = solution[j]
        for below in range(1, min(width, size - j)):
            value -= band[j, below] * solution[j + below]
        solution[j] = value / band[j, 0]


@compiled
def clear(
    activities: Activities, market: Market, endowment: Floats, start: Floats, tolerance: Floats
) -> Floats:
    """Prices, found from `start`, at which each good's excess supply is within its `tolerance`."""
    prices = start.copy()
    excess, level = _excess(activities, market, endowment, prices)
    for _ in range(_MOST_STEPS):
        if (np.abs(excess) <= tolerance).all():
            break
        # A good that no running activity touches has no curvature; damping bounds its step.
        damping = (np.abs(excess) + tolerance) / _LONGEST_STEP
        step = -excess
        _solve_banded(_curvature(activities, level, market, prices, damping), step)
        first_slope = (excess * step).sum()
        length = 1.0
        for _ in range(_LINE_SEARCH_STEPS):
            excess, level = _excess(activities, market, endowment, prices + length * step)
            slope = (excess * step).sum()
            if slope <= -_OVERSHOOT * first_slope:
                break
            length *= max(0.25, first_slope / (first_slope - slope))
        else:
            excess, level = _excess(activities, market, endowment, prices + length * step)
        prices += length * step
    return prices
