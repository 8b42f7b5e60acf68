"""Finds the prices at which an agent's internal markets for PCs, components and cycles all clear.

There is one price for each good in each period. The agent starts with an `endowment` of goods, and customers
buy `sales(prices)` of its PCs. An activity j (build, store, buy, discard) turns goods into goods, and runs at

    level[j] = slope[j] * max(0, yields[j] . prices - cost[j])

The problem is to find the prices at which nothing is left over or lacking:

    excess(prices) = endowment + sum over j of level[j] * yields[j] - sales(prices) = 0

This is the dual of the most profitable plan, and `excess` is the gradient of a convex function, which a
damped Newton's method minimises. An activity spans at most two periods, so the Hessian is a narrow band.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import compiled_in_place, subroutine
from tacsim_agents.scm.planning.sales import DemandCurves, sold_at, units_sold

_MOST_STEPS = 40
_LINE_SEARCH_STEPS = 8
# In dollars: how far a good's price may move in one step if nothing responds to it.
_LONGEST_STEP = 200
# In dollars: the step of the central difference that gives the derivative of sales.
_DIFFERENCE_STEP = 3
# A step is too long if the function then rises faster than this share of the rate at which it first fell.
_OVERSHOOT = 0.3
# Gauss-Legendre points and weights on [-1, 1], for integrating the demand curves.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Activities(NamedTuple):
    """A table with a row for each activity."""

    goods: Annotated[NDArray[np.uint64], 2]
    """By activity, the goods it touches, as period * goods in a period + good. Unsigned is faster."""
    yields: Floats2D
    """How much of each it makes; negative for what it uses. Columns that it does not need come last, as 0."""
    cost: Floats
    slope: Floats
    """Of its supply curve: its level for each dollar of profit."""


def levels(activities: Activities, prices: Floats) -> Floats:
    """Find the level at which each activity runs at these prices."""
    worth = np.einsum("jn,jn->j", activities.yields, prices[activities.goods.view(np.int64)])
    level: Floats = activities.slope * np.maximum(0, worth - activities.cost)
    return level


def sales(market: DemandCurves, prices: Floats) -> Floats:
    """Find the sales of each good at these prices. PCs are the first goods of each period."""
    skus, periods = market.requested.shape
    sold = np.zeros((periods, len(prices) // periods))
    sold[:, :skus] = units_sold(market, prices.reshape(sold.shape)[:, :skus].copy())
    return sold.ravel()


def _sales_integral(market: DemandCurves, low: Floats, high: Floats) -> float:
    """Integrate each good's sales over its price from `low` to `high`, and sum over the goods."""
    half = (high - low) / 2
    sold = sum(
        weight * sales(market, low + (1 + point) * half)
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True)
    )
    return float(half @ sold)


def dual_value(
    activities: Activities, market: DemandCurves, endowment: Floats, prices: Floats, reference: Floats
) -> float:
    """Evaluate the dual objective, whose gradient is `excess` and whose minimum is the best plan's profit.

    It is the value of the endowment, the activities' profits, and the area under the demand curves above
    `prices`. That area is measured only as far as the `reference` prices, which takes off a constant.
    """
    level = levels(activities, prices)
    running = level > 0
    profits = (level[running] ** 2 / activities.slope[running]).sum() / 2
    return float(endowment @ prices + profits + _sales_integral(market, prices, reference))


@subroutine
def _fill_excess(
    activities: Activities,
    market: DemandCurves,
    endowment: Floats,
    prices: Floats,
    level: Floats,
    excess: Floats,
) -> None:
    """Write each good's excess supply, and the activities' levels."""
    goods, yields, cost, slope = activities
    skus, periods = market.requested.shape
    for good in range(len(excess)):
        excess[good] = endowment[good]
    for period in range(periods):
        first = period * (len(prices) // periods)
        for row in range(skus):
            excess[first + row] -= sold_at(market, period, row, prices[first + row])
    for j in range(len(level)):
        profit, used = -cost[j], 0
        while used < goods.shape[1] and yields[j, used] != 0:
            profit += yields[j, used] * prices[goods[j, used]]
            used += 1
        level[j] = slope[j] * max(0.0, profit)
        if level[j] > 0:
            for n in range(used):
                excess[goods[j, n]] += yields[j, n] * level[j]


@subroutine
def add_curvature(band: Floats, goods: Ints, yields: Floats, slope: float) -> None:
    """Add one activity's term to the banded Hessian: its slope times the outer product of its yields."""
    for m in range(len(goods)):
        if yields[m] == 0:
            break
        weight = slope * yields[m]
        for n in range(m + 1):
            low, high = min(goods[m], goods[n]), max(goods[m], goods[n])
            band[low, high - low] += weight * yields[n]


@subroutine
def _add_hessian(
    activities: Activities, level: Floats, market: DemandCurves, prices: Floats, band: Floats
) -> None:
    """Add to the lower band, in which entry (i, j) is at [j, i - j]."""
    skus, periods = market.requested.shape
    for period in range(periods):
        for row in range(skus):
            good, lost_sales = period * (len(prices) // periods) + row, 0.0
            for side in range(-1, 2, 2):
                lost_sales -= side * sold_at(market, period, row, prices[good] + side * _DIFFERENCE_STEP)
            band[good, 0] += max(0.0, lost_sales) / (2 * _DIFFERENCE_STEP)
    for j in range(len(level)):
        if level[j] > 0:
            add_curvature(band, activities.goods[j], activities.yields[j], activities.slope[j])


@subroutine
def damp(band: Floats, widths: Ints, excess: Floats, tolerance: Floats) -> bool:
    """Start the Hessian afresh, with only damping in it. Return whether any good is out of balance.

    A good that no running activity touches has no curvature, and so damping must bound its step.
    """
    is_out = False
    for good in range(len(excess)):
        for n in range(widths[good]):
            band[good, n] = 0.0
        band[good, 0] = (abs(excess[good]) + tolerance[good]) / _LONGEST_STEP
        is_out |= abs(excess[good]) > tolerance[good]
    return is_out


@subroutine
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@subroutine
def solve_banded(band: Floats, widths: Ints, solution: Floats) -> None:
    """Solve a positive definite banded system in place. `solution` starts as the right-hand side.

    Row j of the band has `widths[j]` entries, with room for those that elimination fills in.
    """
    for j in range(len(band)):
        row, inverse = band[j, : widths[j]], 1 / band[j, 0]
        for below in range(1, len(row)):
            if row[below] != 0:
                factor = row[below] * inverse
                solution[j + below] -= factor * solution[j]
                # As slices that count from 0, the compiler can vectorise the loop.
                pivot, target = row[below:], band[j + below]
                for n in range(len(pivot)):
                    target[n] -= factor * pivot[n]
    for j in range(len(band) - 1, -1, -1):
        solution[j] = (solution[j] - dot(band[j, 1 : widths[j]], solution[j + 1 :])) / band[j, 0]


def clear(
    activities: Activities, market: DemandCurves, endowment: Floats, start: Floats, tolerance: Floats
) -> Floats:
    """Find prices, from `start`, at which each good's excess supply is within its `tolerance`."""
    prices, band = start.copy(), np.empty((len(start), len(start) // market.requested.shape[1] + 1))
    widths = np.minimum(band.shape[1], np.arange(len(start), 0, -1))
    room = np.empty(len(activities.cost)), *np.empty((3, len(start)))
    _newton(activities, market, endowment, tolerance, prices, widths, band, *room)
    return prices


@compiled_in_place
def _newton(
    activities: Activities,
    market: DemandCurves,
    endowment: Floats,
    tolerance: Floats,
    prices: Floats,
    widths: Ints,
    band: Floats2D,
    level: Floats,
    excess: Floats,
    step: Floats,
    before: Floats,
) -> None:
    """Move `prices` until they clear. `band` and the arguments after it are working space."""
    _fill_excess(activities, market, endowment, prices, level, excess)
    for _ in range(_MOST_STEPS):
        if not damp(band, widths, excess, tolerance):
            break
        _add_hessian(activities, level, market, prices, band)
        for good in range(len(prices)):
            before[good], step[good] = prices[good], -excess[good]
        solve_banded(band, widths, step)
        first_derivative, length = dot(excess, step), 1.0
        for _ in range(_LINE_SEARCH_STEPS + 1):
            for good in range(len(prices)):
                prices[good] = before[good] + length * step[good]
            _fill_excess(activities, market, endowment, prices, level, excess)
            derivative = dot(excess, step)
            if derivative <= -_OVERSHOOT * first_derivative:
                break
            length *= max(0.25, first_derivative / (first_derivative - derivative))
