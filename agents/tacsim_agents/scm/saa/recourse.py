"""The second stage of buying: the best plan over a tree of periods, once today's requests are placed.

A *node* is a period on some of a tree's paths, which cannot yet be told apart. It has 11 goods: the 10
components, and factory cycles. Its activities are:

    sell      4 components + cycles -> money, for each SKU, at a marginal revenue that falls with the quantity
    buy       money -> a component, at a price that rises with the quantity
    store     a good -> the same in each next node; storing cycles stands for building ahead
    discard   a good -> nothing
    default   money -> a good, which stands for an order that cannot be filled

What is stored reaches every branch alike, so the plan cannot act on what it does not yet know. This is a
quadratic programme. As in `clearing`, Newton's method minimises its dual, in which each activity runs at

    level = min(most, slope * max(0, yields . prices - cost))

The dual's value at any prices is at least the best plan's profit, so the cuts that it gives always hold.
"""

from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import subroutine
from tacsim_agents.scm.planning.clearing import add_curvature, damp, dot, solve_banded
from tacsim_agents.scm.tables import BASE_PRICES, CYCLES, PARTS

GOODS = len(BASE_PRICES) + 1
CYCLE = GOODS - 1
SELL = slice(0, len(CYCLES))
BUY = slice(SELL.stop, SELL.stop + CYCLE)
STORE, DISCARD, DEFAULT = (slice(BUY.stop + n * GOODS, BUY.stop + (n + 1) * GOODS) for n in range(3))

_MOST_STEPS = 100
_LINE_SEARCH_STEPS = 20
# A line search ends once the derivative is within this share of its first value.
_FLAT = 0.05


class Tree(NamedTuple):
    """A table with a row for each node. Children come before their parents, so the root is the last."""

    period: Ints
    chance: Floats
    parent: Ints
    """The root's is itself."""
    paths: Floats2D
    """By node and path: the weights that average the paths through the node."""
    goods: Annotated[NDArray[np.uint64], 2]
    """By node and activity, as one axis: the goods that it touches, as node * GOODS + good."""
    yields: Floats2D
    """How much of each it makes. Columns that it does not need come last, as 0."""
    widths: Ints
    """By good: the length of its row of the Hessian's band, which ends with its parent's goods."""


class Terms(NamedTuple):
    """Each activity's terms, in the order of `Tree.goods`. Amounts are multiplied by the node's chance."""

    cost: Floats
    slope: Floats
    most: Floats


@cache
def tree_of(forks: tuple[int, ...], paths: int) -> Tree:
    """Lay out a tree, given how many forks lie before each period. Each fork has two branches."""
    nodes = [(period, branch) for period, level in enumerate(forks) for branch in range(2**level)]
    # Depth first, so that most nodes are next to their parents, and the Hessian's rows are short.
    nodes.sort(key=lambda node: (node[1] << (forks[-1] - forks[node[0]]), node[0]), reverse=True)
    period, branch = np.array(nodes).T.copy()
    width = 2 ** np.array(forks)[period]
    parent = [nodes.index((n - 1, b >> (forks[n] - forks[n - 1]))) if n else len(nodes) - 1 for n, b in nodes]
    through = np.arange(paths) * width[:, None] // paths == branch[:, None]

    goods = np.zeros((len(nodes), DEFAULT.stop, PARTS.shape[1] + 1), np.uint64)
    yields = np.zeros(goods.shape)
    for node in range(len(nodes)):
        own = node * GOODS + np.arange(GOODS)
        goods[node, SELL, :-1], goods[node, SELL, -1] = own[PARTS], own[CYCLE]
        yields[node, SELL, :-1], yields[node, SELL, -1] = -1, -CYCLES
        for kind, amount in ((BUY, 1), (STORE, -1), (DISCARD, -1), (DEFAULT, 1)):
            goods[node, kind, 0], yields[node, kind, 0] = own[: kind.stop - kind.start], amount
        children = [child for child in range(node) if parent[child] == node]
        for column, child in enumerate(children, start=1):
            goods[node, STORE, column] = child * GOODS + np.arange(GOODS)
            yields[node, STORE, column] = 1 / len(children)
    weights = through / through.sum(axis=1, keepdims=True)
    flat = (-1, goods.shape[2])
    widths = GOODS * (np.repeat(parent, GOODS) + 1) - np.arange(GOODS * len(nodes))
    return Tree(
        period, 1 / width, np.array(parent), weights, goods.reshape(flat), yields.reshape(flat), widths
    )


@subroutine
def _multiply(tree: Tree, prices: Floats, out: Floats) -> None:
    """Value each activity's yields."""
    goods, yields = tree.goods, tree.yields
    for j in range(len(out)):
        total = 0.0
        for n in range(goods.shape[1]):
            if yields[j, n] == 0:
                break
            total += yields[j, n] * prices[goods[j, n]]
        out[j] = total


@subroutine
def _derivative(terms: Terms, profit: Floats, change: Floats, length: float) -> float:
    """Find the activities' part of the dual's derivative along a step, which changes each profit so much."""
    cost, slope, most = terms
    total = 0.0
    for j in range(len(cost)):
        total += change[j] * min(most[j], max(0.0, slope[j] * (profit[j] + length * change[j])))
    return total


@subroutine
def _step_length(terms: Terms, profit: Floats, change: Floats, constant: float, first: float) -> float:
    """Find where the dual stops falling along a step, by false position. `first` is its derivative at 0."""
    low, high, at_low, at_high = 0.0, 1.0, first, constant + _derivative(terms, profit, change, 1.0)
    if at_high <= -_FLAT * first:
        return 1.0
    for _ in range(_LINE_SEARCH_STEPS):
        length = low + (high - low) * min(0.9, max(0.1, at_low / (at_low - at_high)))
        derivative = constant + _derivative(terms, profit, change, length)
        if abs(derivative) <= -_FLAT * first:
            return length
        if derivative > 0:
            high, at_high = length, derivative
        else:
            low, at_low = length, derivative
    return low


@subroutine
def _add_excess(tree: Tree, terms: Terms, profit: Floats, level: Floats, excess: Floats) -> None:
    goods, yields = tree.goods, tree.yields
    for j in range(len(level)):
        level[j] = min(terms.most[j], max(0.0, terms.slope[j] * profit[j]))
        if level[j] > 0:
            for n in range(goods.shape[1]):
                if yields[j, n] == 0:
                    break
                excess[goods[j, n]] += yields[j, n] * level[j]


@subroutine
def _add_hessian(tree: Tree, terms: Terms, level: Floats, band: Floats) -> None:
    """Add to the lower band, in which entry (i, j) is at [j, i - j]."""
    for j in range(len(level)):
        if 0 < level[j] < terms.most[j]:
            add_curvature(band, tree.goods[j], tree.yields[j], terms.slope[j])


class Room(NamedTuple):
    """Working space for `best_plan`. The first three are by activity, and the others by good."""

    level: Floats
    profit: Floats
    change: Floats
    excess: Floats
    step: Floats
    tolerance: Floats
    band: Floats2D


def room_for(tree: Tree, tolerance: float) -> Room:
    """Make room for plans in which no good is out of balance by more than `tolerance`."""
    goods = len(tree.widths)
    vectors = *np.empty((3, len(tree.goods))), *np.full((3, goods), tolerance)
    return Room._make([*vectors, np.empty((goods, tree.widths.max()))])


@subroutine
def best_plan(tree: Tree, terms: Terms, endowment: Floats, prices: Floats, room: Room) -> float:
    """Move `prices` until they clear. Return the plan's expected profit, and leave its levels in `room`."""
    level, profit, change, excess, step, tolerance, band = room
    _multiply(tree, prices, profit)
    for j in range(len(profit)):
        profit[j] -= terms.cost[j]
    for steps_left in range(_MOST_STEPS, -1, -1):
        for good in range(len(prices)):
            excess[good] = endowment[good]
        _add_excess(tree, terms, profit, level, excess)
        if not (steps_left and damp(band, tree.widths, excess, tolerance)):
            break
        _add_hessian(tree, terms, level, band)
        for good in range(len(prices)):
            step[good] = -excess[good]
        solve_banded(band, tree.widths, step)
        _multiply(tree, step, change)
        length = _step_length(terms, profit, change, dot(endowment, step), dot(excess, step))
        for good in range(len(prices)):
            prices[good] += length * step[good]
        for j in range(len(profit)):
            profit[j] += length * change[j]
    value = dot(endowment, prices)
    for j in range(len(level)):
        if level[j] > 0:
            value += level[j] * (profit[j] - level[j] / terms.slope[j] / 2)
    return value
