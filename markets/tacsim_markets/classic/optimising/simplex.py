"""A small solver of integer programmes, which restarts from its last answer. It finds whole numbers `x` to

    maximise gain @ x    such that    matrix @ x + slack = 0,    lower <= (x, slack) <= upper

`maximise` searches by branch and bound. Its bounds come from `_relax`, which allows fractions and uses the
dual simplex method: one variable for each row is `basic`, and follows from the `nonbasic` ones, each of which
sits at the bound that its `reduced` gain favours. Pivots then bring the basic ones within their bounds.

Scoring a game and valuing one more room mean solving the same programme again and again with a few numbers
changed. A general solver spends milliseconds on each; this takes a few pivots. Since every bound is finite,
any basis is a valid start, and so one method serves for changed prices, changed holdings and branching alike.
Call `maximise` from compiled code: to Python it is a plain function, and very slow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacsim.util.arrays import Floats, Floats2D, Ints, aligned_zeros
from tacsim.util.compiled import subroutine

# Below these sizes, a number is taken for rounding error. The matrices hold 0, 1 and -1.
_TOLERANCE = 1e-7  # a violated bound, or a pivot
_WHOLE_TOLERANCE = 1e-6  # a distance from a whole number
_DRIFT_TOLERANCE = 1e-3  # a violated bound that no pivot can mend
_GAIN_TOLERANCE = 1e-10  # a reduced gain
_ENTRY_TOLERANCE = 1e-11  # an entry of the tableau

_PERTURBATION = 1e-6
"""The size of the costs that break ties: well above rounding error, and well below a cent."""
_GOLDEN_RATIO = 0.6180339887
"""The fractional parts of its multiples are all distinct, and evenly spread."""
_PIVOTS_BETWEEN_RESETS = 20_000
"""Each pivot adds rounding error to the tableau, so it is rebuilt from the matrix this often."""
_MOST_PIVOTS = 5_000
"""In one relaxation. It is far more than any needs, and turns an endless loop into an error."""
_MOST_BRANCHES = 1_000
"""The depth of the search tree, bounded for the same reason."""

Indices = NDArray[np.uint32]
"""Unsigned, which spares compiled code the test for an index that counts from the end."""


class Programme(NamedTuple):
    """A programme and the state of its solver. Set `gain`, `lower` and `upper`, then call `maximise`.

    Vectors over the variables list `x` first and then the slacks. A row's limits are the bounds of its slack.

    Attributes:
        matrix: The constraints, one to a row.
        gain: What a unit of each variable adds to the objective.
        lower: The least value of each variable.
        upper: The greatest.
        best: The best whole solution that `maximise` found.
        tableau: The matrix in the present basis: `x[basic] + tableau @ x[nonbasic] = 0`.
        basic: The variable of each row of the tableau.
        nonbasic: The variable of each column.
        reduced: What raising each nonbasic variable by 1 would add to the objective.
        free: The way in which each nonbasic variable can move: 1, -1 or 0.
        scratch: Room for one row of the tableau.
        x: The present values of all variables, slacks included.
        priced: The gains that `reduced` was computed from.
        perturbation: Tiny distinct costs that break ties, which stops cycling and needless purchases.
        pivots: The pivots since the last reset, in an array so that it can change.
        branches: A row for each branch taken: the variable, its bounds before, and its value rounded down.
    """

    matrix: Floats2D
    gain: Floats
    lower: Floats
    upper: Floats
    best: Floats
    tableau: Floats2D
    basic: Indices
    nonbasic: Indices
    reduced: Floats
    free: Floats
    scratch: Floats
    x: Floats
    priced: Floats
    perturbation: Floats
    pivots: Ints
    branches: Floats2D


def new_programme(matrix: Floats) -> Programme:
    """Make a programme with these constraints, whose gains and bounds are all 0 and slacks basic."""
    rows, columns = matrix.shape
    gain, lower, upper, best, x, priced, perturbation = np.zeros((7, columns + rows))
    perturbation[:columns] = _PERTURBATION * (1 + np.arange(columns) * _GOLDEN_RATIO % 1)
    nonbasic, basic = np.arange(columns, dtype=np.uint32), np.arange(columns, columns + rows, dtype=np.uint32)
    vectors = aligned_zeros(rows + 3, columns, np.float64)
    tableau, (reduced, free, scratch) = vectors[:rows], vectors[rows:]
    tableau[:] = matrix
    pivots, branches = np.zeros(1, np.int64), np.empty((_MOST_BRANCHES, 4))
    state = (tableau, basic, nonbasic, reduced, free, scratch, x, priced, perturbation, pivots, branches)
    return Programme(matrix, gain, lower, upper, best, *state)


@subroutine
def maximise(lp: Programme, gap: float) -> float:
    """Return the optimum to within `gap`, or -inf if there is none. Its point is left in `best`."""
    if lp.pivots[0] > _PIVOTS_BETWEEN_RESETS:
        _reset(lp)
    _reprice(lp)
    x, lower, upper, branches = lp.x, lp.lower, lp.upper, lp.branches
    incumbent, depth, was_reset = -np.inf, 0, False
    while True:
        branch, violation = -1, _relax(lp)
        # Rounding error must not pass for infeasibility.
        if 0 < violation < _DRIFT_TOLERANCE and not was_reset:
            _reset(lp)
            _reprice(lp)
            was_reset = True
            continue
        if violation == 0 and (incumbent == -np.inf or _dot(lp.gain, x) > incumbent + gap):
            branch = _fractional(lp.basic, x, lp.gain)
            if branch < 0:
                for variable in range(len(x)):
                    lp.best[variable] = np.rint(x[variable])
                incumbent = _dot(lp.gain, lp.best)
        if branch >= 0:  # round it up first
            if depth == _MOST_BRANCHES:
                raise RuntimeError("branch and bound went too deep")
            taken = branches[depth]
            taken[0], taken[1], taken[2], taken[3] = branch, lower[branch], upper[branch], np.floor(x[branch])
            lower[branch] = np.ceil(x[branch])
            depth += 1
            continue
        while depth:  # go back to the last branch that has not been rounded down yet
            taken = branches[depth - 1]
            branch, low, high, floor = int(taken[0]), taken[1], taken[2], taken[3]
            lower[branch] = low
            if upper[branch] > floor:
                upper[branch] = floor
                break
            upper[branch] = high
            depth -= 1
        if not depth:
            return incumbent


@subroutine
def copy_programme(source: Programme, target: Programme) -> None:
    """Give `target`, which has the same matrix, the gains, bounds and basis of `source`."""
    rows, columns = source.tableau.shape
    for row in range(rows):
        target.basic[row] = source.basic[row]
        for column in range(columns):
            target.tableau[row, column] = source.tableau[row, column]
    for column in range(columns):
        target.nonbasic[column], target.reduced[column] = source.nonbasic[column], source.reduced[column]
    for variable in range(columns + rows):
        target.gain[variable], target.priced[variable] = source.gain[variable], source.priced[variable]
        target.lower[variable], target.upper[variable] = source.lower[variable], source.upper[variable]
        target.x[variable] = source.x[variable]
    target.pivots[0] = source.pivots[0]


@subroutine
def _relax(lp: Programme) -> float:
    """Solve the linear relaxation by the dual simplex method. Return 0, or a remaining violation."""
    tableau, basic, nonbasic, reduced = lp.tableau, lp.basic, lp.nonbasic, lp.reduced
    x, lower, upper, free, ratios = lp.x, lp.lower, lp.upper, lp.free, lp.scratch
    for column in range(len(nonbasic)):  # put each nonbasic variable at its better bound
        variable = nonbasic[column]
        wanted = upper[variable] if reduced[column] > 0 else lower[variable]
        if wanted != x[variable] and (
            abs(reduced[column]) > _GAIN_TOLERANCE or x[variable] != upper[variable]
        ):
            _shift(tableau, basic, x, column, variable, wanted - x[variable])
            x[variable] = wanted
        free[column] = (x[variable] < upper[variable]) - (x[variable] > lower[variable])
    for _ in range(_MOST_PIVOTS):
        row = _leaving_row(tableau, basic, x, lower, upper)
        if row < 0:
            return 0.0
        leaving = basic[row]
        target = lower[leaving] if x[leaving] < lower[leaving] else upper[leaving]
        direction = 1.0 if x[leaving] > target else -1.0
        # Each nonbasic variable that can mend it does so at a cost per unit, its ratio.
        for column in range(len(nonbasic)):
            slope = direction * tableau[row, column] * free[column]
            ratios[column] = abs(reduced[column]) / slope if slope > _TOLERANCE else np.inf
        # The cheapest enters the basis. But if its whole range is too little, it only flips to its other
        # bound, which is far quicker than a pivot, and the next cheapest is tried.
        while True:
            column = _argmin(ratios)
            if ratios[column] == np.inf:
                return float(abs(x[leaving] - target))
            entering = nonbasic[column]
            width = upper[entering] - lower[entering]
            if width * abs(tableau[row, column]) >= abs(x[leaving] - target) - _TOLERANCE:
                break
            _shift(tableau, basic, x, column, entering, width * free[column])
            x[entering] = upper[entering] if free[column] > 0 else lower[entering]
            free[column], ratios[column] = -free[column], np.inf
        _shift(tableau, basic, x, column, entering, (x[leaving] - target) / tableau[row, column])
        x[leaving] = target
        _pivot(tableau, reduced, row, column, lp.scratch)
        basic[row], nonbasic[column] = entering, leaving
        free[column] = (target < upper[leaving]) - (target > lower[leaving])
        lp.pivots[0] += 1
    raise RuntimeError("the simplex method did not converge")


@subroutine
def _leaving_row(tableau: Floats, basic: Indices, x: Floats, lower: Floats, upper: Floats) -> int:
    """Choose the row whose variable most violates its bounds for the row's length (steepest edge), or -1."""
    chosen, steepest = -1, 0.0
    for row in range(len(basic)):
        variable = basic[row]
        excess = max(lower[variable] - x[variable], x[variable] - upper[variable])
        if excess > _TOLERANCE:
            squared_length = 1  # nearly all entries are 0, 1 or -1, so counting will do
            for column in range(tableau.shape[1]):
                squared_length += abs(tableau[row, column]) > _TOLERANCE
            steepness = excess * excess / squared_length
            if steepness > steepest:
                chosen, steepest = row, steepness
    return chosen


@subroutine
def _argmin(numbers: Floats) -> int:
    """Return the first index of the least number. None may be negative."""
    # Read as integers, such floats sort the same way, and the minimum of integers compiles to SIMD.
    keys = numbers.view(np.int64)
    least, first = keys[0], len(keys)
    for index in range(len(keys)):
        least = min(least, keys[index])
    for index in range(len(keys)):
        first = min(first, index if keys[index] == least else len(keys))
    return first


@subroutine
def _shift(tableau: Floats, basic: Indices, x: Floats, column: int, variable: int, step: float) -> None:
    """Move a nonbasic variable by `step`, and the basic ones with it."""
    x[variable] += step
    for row in range(len(basic)):
        x[basic[row]] -= step * tableau[row, column]


@subroutine
def _pivot(tableau: Floats, reduced: Floats, row: int, column: int, scaled: Floats) -> None:
    """Swap a basic and a nonbasic variable. The pivot row is copied to `scaled`, so that loops are SIMD."""
    rows, columns = tableau.shape
    scale = 1 / tableau[row, column]
    tableau[row, column] = 1.0
    for index in range(columns):
        scaled[index] = tableau[row, index] = tableau[row, index] * scale
    for other in range(rows):
        factor = tableau[other, column]
        if other != row and factor != 0:
            tableau[other, column] = 0.0
            if abs(factor) > _ENTRY_TOLERANCE:
                for index in range(columns):
                    tableau[other, index] -= factor * scaled[index]
    factor, reduced[column] = reduced[column], 0.0
    _subtract(reduced, factor, scaled)


@subroutine
def _reprice(lp: Programme) -> None:
    """Bring `reduced` up to date with the gains that have changed."""
    gain, perturbation, priced, reduced = lp.gain, lp.perturbation, lp.priced, lp.reduced
    changes = 0
    for variable in range(len(gain)):
        changes += priced[variable] != gain[variable] - perturbation[variable]
    if not changes:
        return
    for row in range(len(lp.basic)):
        variable = lp.basic[row]
        change = gain[variable] - perturbation[variable] - priced[variable]
        if change != 0:
            _subtract(reduced, change, lp.tableau[row])
    for column in range(len(reduced)):
        variable = lp.nonbasic[column]
        reduced[column] += gain[variable] - perturbation[variable] - priced[variable]
    for variable in range(len(gain)):
        priced[variable] = gain[variable] - perturbation[variable]


@subroutine
def _reset(lp: Programme) -> None:
    """Go back to the basis of slacks."""
    rows, columns = lp.matrix.shape
    for row in range(rows):
        lp.basic[row] = columns + row
        for column in range(columns):
            lp.tableau[row, column] = lp.matrix[row, column]
    for column in range(columns):
        lp.nonbasic[column], lp.reduced[column] = column, 0.0
    for variable in range(columns + rows):
        lp.x[variable] = lp.priced[variable] = 0.0
    lp.pivots[0] = 0


@subroutine
def _fractional(basic: Indices, x: Floats, gain: Floats) -> int:
    """Choose the variable to branch on, or -1. Valuable ones come first, since the others mostly follow."""
    chosen, heaviest = -1, 0.0
    for row in range(len(basic)):
        variable = basic[row]
        distance = abs(x[variable] - np.rint(x[variable]))
        weight = distance * (1 + max(gain[variable], 0.0))
        if distance > _WHOLE_TOLERANCE and weight > heaviest:
            chosen, heaviest = variable, weight
    return chosen


@subroutine
def _subtract(target: Floats, factor: float, source: Floats) -> None:
    for index in range(len(target)):
        target[index] -= factor * source[index]


@subroutine
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        if right[index]:  # few are not 0, and each addition must wait for the one before
            total += left[index] * right[index]
    return total
