"""The L-shaped method of Van Slyke and Wets, in a trust region.

    maximise  gains . x + objective of (Q_1(x), ..., Q_S(x))   over the first stage's x

Each scenario's second-stage reward Q_s is concave. So its value and a supergradient at one x give a plane
that lies above it everywhere, an *optimality cut*. An x at which a second stage is infeasible gives a
*feasibility cut* instead. The *master problem*, which SCIP solves, has the cuts in place of the Q_s. Its
optimum is an upper bound, and its solution is the next x to try.

A cut is loose far from its own x. So the next x stays in a box round the best so far, which grows
after a step that gained as predicted and shrinks after one that lost (Linderoth and Wright).
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tacsim.core.arguments import checked
from tacsim.core.deadline import Deadline
from tacsim.saa.problem import MEAN, CVaR, check_counts
from tacsim.saa.scip import WarmLp, add_variables, lean_model, solve_scip
from tacsim.util.arrays import Floats
from tacsim.util.errors import UserError

MOST_TERMS = 128
"""Under the mean, each scenario has cuts of its own, or each of this many groups of scenarios."""
_FAR = 1e10
# One master problem may use a tenth of the nodes.
_NODE_SHARES = 10


class FirstStage(NamedTuple):
    """Maximise `gains @ x`, with `lower <= x <= upper` and `matrix @ x <= limits`.

    Attributes:
        gains: The reward for each unit of each variable.
        lower: One number for each variable, or one for all; and so are `upper` and `whole`.
        upper: It may be infinite.
        whole: Whether a variable is an integer.
        matrix: A dense or sparse matrix with a row for each constraint, or None.
        limits: One for each row.
        is_equality: Whether a row holds with equality; one flag for each row, or one for all.
    """

    gains: ArrayLike
    lower: ArrayLike = 0.0
    upper: ArrayLike = math.inf
    whole: ArrayLike = False
    matrix: Any = None
    limits: ArrayLike = ()
    is_equality: ArrayLike = False


class Recourse(NamedTuple):
    """The second stages at one x.

    Attributes:
        values: Each scenario's reward.
        slopes: A row for each scenario: the supergradient of its reward. It may leave out the last variables.
        feasible: If False, the rows are instead those of concave functions that are negative at this x, and
            at least 0 wherever all the second stages are feasible.
    """

    values: ArrayLike
    slopes: ArrayLike
    feasible: bool = True


class Cut(NamedTuple):
    """`height + slopes @ x` is at least a term of the objective; or at least 0, if `term` is None."""

    term: int | None
    height: float
    slopes: Floats


class LShapedResult(NamedTuple):
    """What `solve_l_shaped` found.

    Attributes:
        x: The best first stage, or None if none that is feasible was tried.
        value: Its objective, or minus infinity.
        bound: No x is better. It is minus infinity if no x is feasible, and infinity if nothing was proven.
        cuts: All the cuts, for a later call on the same second stages.
        rounds: How many times the second stages were solved.
    """

    x: Floats | None
    value: float
    bound: float
    cuts: tuple[Cut, ...]
    rounds: int


@checked
def solve_l_shaped(
    first: FirstStage,
    recourse: Callable[[Floats], Recourse | None],
    objective: CVaR = MEAN,
    deadline: Deadline | None = None,
    *,
    gap: float = 1e-6,
    absolute_gap: float = 1e-9,
    rounds: int = 1000,
    nodes: int = 10_000,
    start: Any = None,
    radius: Any = None,
    cuts: Iterable[Cut] = (),
) -> LShapedResult:
    """Solve a two-stage problem by cuts, until its gap closes or its rounds or time are spent.

    Args:
        recourse: Solves the second stages at an x. It returns None if it runs out of time.
        deadline: No round is begun that is unlikely to end by then.
        gap: Stop once the bound exceeds the value by at most this share of it.
        absolute_gap: Or by at most this much.
        rounds: The most calls of `recourse`.
        nodes: The most nodes of SCIP's search, in all the master problems together.
        start: The first x to try, such as an earlier answer. It must satisfy the first stage.
        radius: The trust region's first half-width, for all variables or for each. By default it is a
            quarter of the size of the first feasible x.
        cuts: Those of an earlier result. They hold if only the first stage has changed since.

    Raises:
        UserError: If an argument has the wrong shape, or the objective grows without limit.
    """
    rounds, nodes = check_counts(rounds=rounds, nodes=nodes)
    deadline = deadline or Deadline()
    master = _Master(first, nodes, cuts)
    search = _Search(master, recourse, objective, deadline, gap, absolute_gap)
    search.run(None if start is None else master.checked_start(start), radius, rounds)
    bound = -math.inf if search.best is None and master.is_infeasible() else max(search.bound, search.value)
    return LShapedResult(search.best, search.value, bound, tuple(master.cuts), search.rounds)


@dataclass
class _Search:
    master: "_Master"
    recourse: Callable[[Floats], Recourse | None]
    objective: CVaR
    deadline: Deadline
    gap: float
    absolute_gap: float
    best: Floats | None = None
    value: float = -math.inf
    bound: float = math.inf
    rounds: int = 0

    def run(self, x: Floats | None, radius: Any, most_rounds: int) -> None:
        master, deadline = self.master, self.deadline
        widths = None if radius is None else _vector("radius", radius, master.size)
        predicted, slowest = math.inf, 0.0
        x = master.first_point(deadline) if x is None else x
        while x is not None:
            before = deadline.remaining()
            if (self.rounds and before <= 1.5 * slowest) or (answer := self.recourse(x)) is None:
                deadline.note_cut()
                break
            found, self.rounds = master.add(x, answer, self.objective), self.rounds + 1
            if self.best is not None and widths is not None and answer.feasible:
                achieved = (found - self.value) / (predicted - self.value)
                if achieved > 0.5 and (abs(x - self.best) >= 0.99 * widths).any():
                    widths *= 2
                elif achieved < -1:
                    widths /= 2
            if found > self.value:
                self.best, self.value = x, found
            if self.rounds >= most_rounds or master.nodes_left <= 0:
                break
            if self.best is None:
                x = master.first_point(deadline)
                continue
            if widths is None:
                widths = np.maximum(abs(self.best), abs(self.best[: master.linked]).mean() or 4) / 4
            x, predicted = self._next_point(self.best, widths)
            slowest = max(slowest, before - deadline.remaining()) if before < math.inf else 0.0
        if x is not None and self.best is not None:
            self.bound = min(self.bound, master.solve(deadline, self._tolerance())[2])

    def _tolerance(self) -> float:
        return max(self.absolute_gap, self.gap * abs(self.value))

    def _next_point(self, best: Floats, widths: Floats) -> tuple[Floats | None, float]:
        """Return an x that the cuts predict to be better, and its predicted value. `widths` may grow."""
        master, tolerance = self.master, self._tolerance()
        if abs(best).max() > _FAR:
            raise UserError("The objective is unbounded: it grows without limit with the first stage.")
        while self.value + tolerance < self.bound and widths.min() < _FAR:
            x, predicted, _ = master.solve(self.deadline, tolerance, best, widths)
            if predicted > self.value + tolerance and not master.has_tried(x):
                return x, predicted
            # Nothing near is better. Only the whole master problem proves that nothing far is.
            x, predicted, bound = master.solve(self.deadline, tolerance)
            self.bound = min(self.bound, bound)
            widths *= 4
            if predicted > self.value + tolerance / 2 and not master.has_tried(x):
                return (x if self.value + tolerance < self.bound else None), predicted
            if not master.is_unbounded():
                break
        return None, -math.inf


class _Master:
    """The master problem. If it is linear, SCIP's LP solver has the first try at each solve."""

    def __init__(self, first: FirstStage, nodes: int, cuts: Iterable[Cut]) -> None:
        self.size = self.linked = max(1, np.size(first.gains))
        self._gains, self._lower, self._upper, whole = (
            _vector(name, getattr(first, name), self.size) for name in ("gains", "lower", "upper", "whole")
        )
        self._whole = whole.astype(bool)
        self.nodes_left, self._nodes_each = nodes, math.ceil(nodes / _NODE_SHARES)
        is_linear = not self._whole.any() and (self._lower <= self._upper).all()
        self._lp = WarmLp(self._gains) if is_linear else None
        self._model: Any = None
        # Rows that the model has still to get: (column, coefficient) pairs, a limit, and whether it is met.
        self._unsent: list[tuple[list[tuple[int, float]], float, bool]] = []
        self._rows: tuple[Any, Floats, Any] | None = None
        if first.matrix is not None:
            from scipy import sparse

            matrix = sparse.csr_array(first.matrix, dtype=float, copy=True)
            if matrix.ndim != 2 or matrix.shape[1] != self.size:
                raise UserError(f"matrix must have {self.size} columns, not the shape {matrix.shape}.")
            limits, equal = (
                _vector(name, getattr(first, name), matrix.shape[0]) for name in first._fields[-2:]
            )
            self._rows = matrix, limits, equal.astype(bool)
            matrix.sum_duplicates()
            entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
            for (start, end), limit, is_equality in zip(pairwise(matrix.indptr), limits, equal, strict=True):
                self._add_row(entries[start:end], limit, is_equality=bool(is_equality))
        # Each term's column, and its first height. It is measured from that, as millions swamp tolerances.
        self._terms: dict[int, tuple[int, float]] = {}
        self._planes: dict[int | None, tuple[Floats, Floats]] = {}
        self._tried: set[bytes] = set()
        self._status = "unknown"
        self.cuts: list[Cut] = []
        self._add_cuts(list(cuts))

    def checked_start(self, start: Any) -> Floats:
        x = _vector("start", start, self.size)
        slack = 1e-5 * (1 + abs(x))
        fits = np.isfinite(x) & (x >= self._lower - slack) & (x <= self._upper + slack)
        is_feasible = (fits & ((abs(x - x.round()) < 1e-5) | ~self._whole)).all()
        if is_feasible and self._rows is not None:
            matrix, limits, is_equality = self._rows
            excess = matrix @ x - limits
            is_feasible = (np.where(is_equality, abs(excess), excess) <= 1e-5 + abs(matrix) @ slack).all()
        if not is_feasible:
            raise UserError("start must satisfy the first stage's bounds and constraints.")
        return x

    def add(self, x: Floats, answer: Recourse, objective: CVaR) -> float:
        """Add the cuts that an answer gives, and return the objective at x."""
        values, slopes = _checked_answer(answer, self.size)
        self._tried.add(x.tobytes())
        self.linked = slopes.shape[1]
        terms: Iterable[int | None] = [None] * len(values)
        if answer.feasible:
            count = min(len(values), MOST_TERMS) if objective == MEAN else 1
            groups = np.arange(len(values)) % count == np.arange(count)[:, None]
            weights = groups * objective.weights(values)
            terms, values, slopes = range(count), weights @ values, weights @ slopes
        heights = values - slopes @ x[: self.linked]
        cuts = [Cut(*each) for each in zip(terms, heights.tolist(), slopes, strict=True)]
        self._add_cuts([cut for cut, value in zip(cuts, values, strict=True) if self._is_new(cut, x, value)])
        return float(self._gains @ x + values.sum()) if answer.feasible else -math.inf

    def has_tried(self, x: Floats | None) -> bool:
        return x is not None and x.tobytes() in self._tried

    def first_point(self, deadline: Deadline) -> Floats | None:
        """Find an x that satisfies the first stage and the feasibility cuts; the best, if cuts can tell."""
        if self._terms and (x := self.solve(deadline, 0.0)[0]) is not None and not self.has_tried(x):
            return x
        model = self._updated_model(self._lower, self._upper)
        model.setParam("limits/nodes", -1)
        objective = model.getObjective()
        model.setObjective(0.0, "maximize")
        x = self._point() if solve_scip(model, deadline) else None
        self._status = model.getStatus()
        model.freeTransform()
        model.setObjective(objective, "maximize")
        return None if self.has_tried(x) else x

    def solve(
        self, deadline: Deadline, tolerance: float, centre: Floats | None = None, widths: Floats | None = None
    ) -> tuple[Floats | None, float, float]:
        """Return the best x in a box, or anywhere; its value under the cuts; and a bound on that value."""
        lower, upper = self._lower, self._upper
        if centre is not None and widths is not None:
            radii = np.where(self._whole, np.maximum(1, np.floor(widths)), widths)
            radii[self.linked :] = np.inf
            lower, upper = np.maximum(lower, centre - radii), np.minimum(upper, centre + radii)
        offset = sum(height for _, height in self._terms.values())
        if self._lp and (optimum := self._lp.solve(lower, upper, deadline)):
            self._status, value = "optimal", offset + optimum[1]
            return np.clip(optimum[0], self._lower, self._upper), value, value
        model = self._updated_model(lower, upper)
        model.setParams({"limits/absgap": tolerance / 2, "limits/nodes": self._nodes_each})
        incumbent = solve_scip(model, deadline)
        self.nodes_left -= max(0, model.getNNodes() - 1)
        self._status = model.getStatus()
        if incumbent is None:
            return None, -math.inf, math.inf
        return self._point(), offset + incumbent.value, offset + incumbent.bound

    def is_unbounded(self) -> bool:
        return self._status in ("unbounded", "inforunbd")

    def is_infeasible(self) -> bool:
        return self._status in ("infeasible", "inforunbd")

    def _point(self) -> Floats:
        solution = self._model.getBestSol()
        x = np.clip([solution[variable] for variable in self._columns[: self.size]], self._lower, self._upper)
        return np.asarray(np.where(self._whole, x.round(), x))

    def _is_new(self, cut: Cut, x: Floats, value: float) -> bool:
        """Test whether the cut lies below its term's earlier cuts at x."""
        if cut.term not in self._planes:
            return True
        heights, slopes = self._planes[cut.term]
        return bool(value < (heights + slopes @ x[: slopes.shape[1]]).min() - 1e-12 * abs(value))

    def _add_cuts(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            used, origin = np.flatnonzero(cut.slopes), 0.0
            entries = list(zip(used.tolist(), (-cut.slopes[used]).tolist(), strict=True))
            if cut.term is not None:
                if cut.term not in self._terms:
                    self._terms[cut.term] = self.size + len(self._terms), cut.height
                    self._planes[cut.term] = np.empty(0), np.empty((0, len(cut.slopes)))
                    if self._lp:
                        self._lp.add_column(1.0)
                column, origin = self._terms[cut.term]
                entries.append((column, 1.0))
                heights, slopes = self._planes[cut.term]
                self._planes[cut.term] = np.append(heights, cut.height), np.vstack([slopes, cut.slopes])
            self._add_row(entries, cut.height - origin)
        self.cuts += cuts

    def _add_row(self, entries: list[tuple[int, float]], limit: float, *, is_equality: bool = False) -> None:
        self._unsent.append((entries, float(limit), is_equality))
        if self._lp:
            self._lp.add_row(entries, limit, is_equality=is_equality)

    def _updated_model(self, lower: Floats, upper: Floats) -> Any:
        """Return the whole of SCIP's model, with all the rows so far and these bounds."""
        from pyscipopt import SCIP_PARAMSETTING
        from pyscipopt.scip import Expr, ExprCons, Term

        if self._model is None:
            self._model = lean_model()
            if self._whole.any():
                self._model.setHeuristics(SCIP_PARAMSETTING.FAST)
            self._columns = add_variables(self._model, self._gains, self._lower, self._upper, self._whole)
        model, columns = self._model, self._columns
        model.freeTransform()
        columns += [model.addVar(lb=None, obj=1) for _ in range(len(columns), self.size + len(self._terms))]
        terms = list(map(Term, columns))
        for entries, limit, is_equality in self._unsent:
            row = Expr({terms[column]: coefficient for column, coefficient in entries})
            model.addCons(ExprCons(row, lhs=limit if is_equality else None, rhs=limit))
        self._unsent.clear()
        for variable, low, high in zip(columns[: self.size], lower.tolist(), upper.tolist(), strict=True):
            model.chgVarUb(variable, None)
            model.chgVarLb(variable, low if low > -math.inf else None)
            model.chgVarUb(variable, high if high < math.inf else None)
        return model


def _vector(name: str, value: Any, size: int) -> Floats:
    try:
        vector = np.broadcast_to(np.asarray(value, dtype=float), size).copy()
    except (TypeError, ValueError):
        vector = np.array([np.nan])
    if np.isnan(vector).any():
        raise UserError(f"{name} must be one number or {size} numbers, not {value!r:.60}.")
    return vector


def _checked_answer(answer: Any, size: int) -> tuple[Floats, Floats]:
    if not isinstance(answer, Recourse):
        raise UserError(f"recourse must return a Recourse(values, slopes), not {answer!r:.60}.")
    values, slopes = np.asarray(answer.values, dtype=float), np.asarray(answer.slopes, dtype=float)
    if slopes.ndim != 2 or values.shape != slopes.shape[:1] or not slopes.size or slopes.shape[1] > size:
        raise UserError(
            f"A Recourse needs a value and {size} slopes for each scenario, not the shapes {values.shape} "
            f"and {slopes.shape}."
        )
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        raise UserError("A Recourse holds a value or a slope that is NaN or infinite.")
    return values, slopes
