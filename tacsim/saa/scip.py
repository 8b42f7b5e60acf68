"""SCIP under a deadline, for models written in PySCIPOpt, in CVXPY or as matrices.

SCIP's dual values are wrong for a constraint on one variable, so all duals come from HiGHS.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tacsim.core.arguments import checked, require_type
from tacsim.core.deadline import Deadline
from tacsim.util.arrays import Floats
from tacsim.util.errors import UserError
from tacsim.util.validation import plain

# SCIP's time limit is soft, and the answer has still to be read out.
_SHARE = 0.8
_MARGIN = 0.01
_TIME = "limits/time"
# CVXPY's names for the ways in which SCIP proves that there is no optimum.
_NO_OPTIMUM = {"infeasible": "infeasible", "unbounded": "unbounded", "inforunbd": "infeasible_or_unbounded"}


class Incumbent(NamedTuple):
    """The best solution found.

    Attributes:
        value: Its objective.
        bound: No solution is better. Equal to `value` at a proven optimum; infinite if nothing was proven.
    """

    value: float
    bound: float


def solve_scip(model: Any, deadline: Deadline) -> Incumbent | None:
    """Optimise a PySCIPOpt model in the time that is left. A further call goes on where this one stopped.

    Args:
        model: A `pyscipopt.Model`. Read the solution from it with `getVal`. Its own limits hold too.
        deadline: SCIP gets 80% of what remains. If that stops it, `deadline.cut_short` becomes true.

    Returns:
        The best solution's value and bound. None if there is no solution to read: none was found in time,
        or the model is infeasible or unbounded.
    """
    if not hasattr(model, "optimizeNogil"):
        raise UserError(f"model must be a pyscipopt.Model, not {model!r:.60}.")
    require_type("deadline", deadline, Deadline)
    model.hideOutput()
    own_limit, allowance = model.getParam(_TIME), _allowance(deadline.remaining())
    reserve = deadline.remaining() - allowance
    while True:
        # SCIP's clock runs on from one call to the next.
        limit = min(own_limit, model.getSolvingTime() + allowance)
        model.setParams({"misc/catchctrlc": False, _TIME: limit})
        try:
            _optimise(model)
        finally:
            model.setParam(_TIME, own_limit)
        if model.getStatus() != "timelimit":
            break
        # SCIP's clock also runs on while the whole job is paused, and the deadline's does not.
        allowance = deadline.remaining() - reserve
        if limit == own_limit or allowance <= _MARGIN:
            deadline.note_cut()
            break
    # Without an incumbent, getVal returns plausible but infeasible numbers.
    return Incumbent(model.getObjVal(), dual_bound(model)) if _has_solution(model) else None


def _optimise(model: Any) -> None:
    """Run SCIP in a thread, since Python hears Ctrl-C only while it runs Python code."""
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(model.optimizeNogil)
        try:
            solving.result()
        finally:
            while not solving.done():
                model.interruptSolve()
                wait([solving], timeout=0.05)


@checked
def solve_cvxpy(
    problem: Any, deadline: Deadline, *, parameters: Mapping[str, Any] | None = None
) -> Incumbent | None:
    """Solve a CVXPY problem with SCIP in the time that is left, and set its status and its values.

    The constraints of a linear program that is solved to optimality get their `dual_value`. Otherwise it is
    None. Nothing stays from an earlier solve.

    Args:
        problem: A `cvxpy.Problem`.
        deadline: SCIP gets 80% of what remains once the model is built. If that stops it,
            `deadline.cut_short` becomes true.
        parameters: SCIP's own, such as `{"limits/gap": 1e-4}`.

    Returns:
        The best solution's value and bound. None if no solution was found within the limits, or the model is
        infeasible or unbounded; the variables' values are then None too.

    Raises:
        UserError: If a parameter is not one of SCIP's, or the data hold a NaN.
        cvxpy.error.DCPError: If the problem is not convex by CVXPY's rules.
        cvxpy.error.SolverError: If it is of a kind that CVXPY cannot hand to SCIP.
    """
    import cvxpy as cp

    require_type("problem", problem, cp.Problem)
    problem._clear_solution()
    model = new_model()
    for name, setting in plain(dict(parameters or {})).items():
        try:
            model.setParam(name, setting)
        except (LookupError, TypeError, ValueError, OverflowError):
            raise UserError(f"SCIP has no parameter {name!r} that takes {setting!r:.60}.") from None
    if not problem.variables():
        value = problem.solve()
        return Incumbent(float(value), float(value)) if problem.status == "optimal" else None

    data, chain, inverse = problem.get_problem_data(cp.SCIP)
    if not all(np.isfinite(each).all() for each in (data["c"], data["A"].data)) or np.isnan(data["b"]).any():
        raise UserError("The problem holds a NaN, or a coefficient that is infinite.")
    variables = _add_cone_program(model, data, offset=float(data["param_prob"].apply_parameters()[1]))
    if problem.objective.NAME == "maximize":
        # CVXPY has negated the objective, but limits such as limits/primal are in the user's terms.
        model.setObjective(-model.getObjective() - model.getObjoffset(), "maximize")
    incumbent = solve_scip(model, deadline)
    if incumbent is None and model.getStatus() not in _NO_OPTIMUM:
        return None

    is_optimal = model.getStatus() == "optimal"
    raw = {
        "status": _NO_OPTIMUM.get(model.getStatus(), "optimal" if is_optimal else "optimal_inaccurate"),
        "solve_time": model.getSolvingTime(),
        "num_iters": model.getNLPIterations(),
        "scip_status": model.getStatus(),
        "model": model,
    }
    if incumbent is not None:
        solution = model.getBestSol()
        primal = np.array([solution[variable] for variable in variables])
        raw.update(primal=primal, value=data["c"] @ primal, **(_duals(data, deadline) if is_optimal else {}))
    # CVXPY warns of inaccurate solutions, but the incumbent's bound says how good this one is.
    with warnings.catch_warnings(action="ignore"):
        problem.unpack_results(raw, chain, inverse)
    if incumbent is None:
        return None
    return Incumbent(float(problem.value), float(problem.value) + incumbent.bound - incumbent.value)


def columns_of(data: Mapping[str, Any]) -> tuple[Floats, Floats, Any]:
    """Return the lower bounds, the upper bounds and the integrality of CVXPY's compiled variables."""
    width = len(data["c"])
    lower, upper = (
        np.full(width, default) if data.get(key) is None else np.array(data[key], dtype=float)
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    booleans, whole = list(data["bool_vars_idx"]), np.zeros(width, bool)
    lower[booleans], upper[booleans] = np.maximum(lower[booleans], 0), np.minimum(upper[booleans], 1)
    whole[[*booleans, *data["int_vars_idx"]]] = True
    return lower, upper, whole


def _add_cone_program(model: Any, data: Mapping[str, Any], *, offset: float) -> list[Any]:
    """Minimise c x, where b - A x is zero, then nonnegative, and then in second-order cones."""
    matrix, limits, dims = data["A"].tocsr(), data["b"], data["dims"]
    variables = add_variables(model, data["c"], *columns_of(data))
    model.setMinimize()
    model.addObjoffset(offset)
    start = dims.zero + dims.nonneg
    add_rows(model, variables, matrix[:start], limits[:start], np.arange(start) < dims.zero)
    slacks = [model.addVar(lb=None) for _ in limits[start:]]
    for slack, row, limit in zip(slacks, _rows(matrix[start:], variables), limits[start:], strict=True):
        model.addCons(row + slack == float(limit))
    for size in dims.soc:
        (radius, *others), slacks = slacks[:size], slacks[size:]
        model.chgVarLb(radius, 0)
        model.addCons(sum(each * each for each in others) <= radius * radius)
    return variables


def _duals(data: Mapping[str, Any], deadline: Deadline) -> dict[str, Floats]:
    """Find a linear program's duals, under CVXPY's keys. Any optimal duals go with any optimal solution."""
    (lower, upper, whole), equalities = columns_of(data), data["dims"].zero
    if whole.any() or data["dims"].soc:
        return {}
    highs, is_equality = new_highs(), np.arange(len(data["b"])) < equalities
    highs.setOptionValue("time_limit", _allowance(deadline.remaining()))
    solution = solve_highs(highs, -data["c"], (lower, upper), data["A"], data["b"], is_equality)
    if solution is None:
        deadline.note_cut()
        return {}
    return {"eq_dual": solution[1][:equalities], "ineq_dual": solution[1][equalities:]}


def dual_bound(model: Any) -> float:
    """Return the bound that SCIP has proven, with a true infinity in place of its 1e20."""
    bound = float(model.getDualbound())
    return math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound


def new_model() -> Any:
    """Make an empty, silent maximisation."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setMaximize()
    return model


def lean_model() -> Any:
    """Make a model without the machinery that costs more than it saves when the relaxation is tight."""
    from pyscipopt import SCIP_PARAMSETTING

    model = new_model()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParam("misc/usesymmetry", 0)
    return model


class ReusedModel:
    """One SCIP for a whole game, since starting it can cost more than a small solve."""

    def __init__(self) -> None:
        self._model: Any = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # SCIP cannot be pickled or copied, and holds nothing from one solve to the next.
        return ReusedModel, ()

    def emptied(self) -> Any:
        """Return the `lean_model` with no variable or constraint. Its parameters stay as they were set."""
        if self._model is None:
            self._model = lean_model()
        self._model.freeProb()
        self._model.createProbBasic()
        self._model.setMaximize()
        return self._model


class WarmLp:
    """A maximisation in SCIP's LP solver, which keeps its basis as rows are added and bounds are moved.

    A `Model` starts each solve afresh, and takes over ten times as long on a small one.
    """

    def __init__(self, gains: Floats) -> None:
        from pyscipopt import LP

        self._lp = LP(sense="maximize")
        for gain in gains.tolist():
            self.add_column(gain)

    def add_column(self, gain: float) -> None:
        """Add a variable with no bounds."""
        self._lp.addCol([], gain, -self._lp.infinity())

    def add_row(self, entries: list[tuple[int, float]], limit: float, *, is_equality: bool = False) -> None:
        self._lp.addRow(entries, limit if is_equality else -self._lp.infinity(), limit)

    def solve(self, lower: Floats, upper: Floats, deadline: Deadline) -> tuple[Floats, float] | None:
        """Bound the first variables. Return their best values and the optimum, or None if none is proven."""
        from pyscipopt import SCIP_LPPARAM

        lp, seconds = self._lp, _allowance(deadline.remaining())
        if not seconds:
            return None
        lp.setRealParam(SCIP_LPPARAM.LPTILIM, min(seconds, lp.infinity()))
        for column, bounds in enumerate(np.clip([lower, upper], -lp.infinity(), lp.infinity()).T.tolist()):
            lp.chgBound(column, *bounds)
        value = lp.solve()
        return (np.array(lp.getPrimal()[: len(lower)]), value) if lp.isOptimal() else None


def add_variables(model: Any, gains: Floats, lower: Floats, upper: Floats, whole: Any) -> list[Any]:
    """Add a variable for each objective coefficient."""
    return [
        model.addVar(vtype="I" if is_whole else "C", lb=low, ub=high, obj=gain)
        for gain, low, high, is_whole in zip(*(a.tolist() for a in (gains, lower, upper, whole)), strict=True)
    ]


def add_rows(model: Any, variables: Sequence[Any], matrix: Any, limits: Floats, is_equality: Any) -> None:
    """Add the constraints `matrix @ variables <= limits`, for a sparse matrix."""
    from pyscipopt.scip import ExprCons

    for row, limit, equal in zip(
        _rows(matrix, variables), limits.tolist(), is_equality.tolist(), strict=True
    ):
        model.addCons(ExprCons(row, lhs=limit if equal else None, rhs=limit))


def _rows(matrix: Any, variables: Sequence[Any]) -> list[Any]:
    from pyscipopt.scip import Expr, Term

    matrix, terms = matrix.tocsr(), [Term(variable) for variable in variables]
    entries = list(
        zip([terms[column] for column in matrix.indices.tolist()], matrix.data.tolist(), strict=True)
    )
    return [Expr(dict(entries[start:end])) for start, end in pairwise(matrix.indptr.tolist())]


def new_highs() -> Any:
    """Make a silent HiGHS that solves integer programs exactly."""
    import highspy

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)  # it takes longer than a small solve
    return highs


def solve_highs(
    highs: Any,
    gains: Floats,
    bounds: tuple[Floats, Floats],
    matrix: Any,
    limits: Floats,
    is_equality: Any,
    whole: Any = None,
) -> tuple[Floats, Floats] | None:
    """Maximise `gains @ x` with `matrix @ x <= limits`. Return x and the rows' duals, or None."""
    from highspy import HighsModelStatus, MatrixFormat, ObjSense

    matrix, sizes = matrix.tocsc(), (len(gains), len(limits), matrix.nnz)
    ranges = *bounds, np.where(is_equality, limits, -np.inf), limits
    kinds = np.zeros(len(gains), np.int32) if whole is None else whole.astype(np.int32)
    entries = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(*sizes, MatrixFormat.kColwise, ObjSense.kMaximize, 0.0, gains, *ranges, *entries, kinds)
    highs.run()
    if highs.getModelStatus() != HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def _has_solution(model: Any) -> bool:
    return bool(model.getNSols()) and model.getStatus() not in _NO_OPTIMUM


def _allowance(seconds: float) -> float:
    return max(0.0, seconds * _SHARE - _MARGIN)
