"""Compiles the stages of a `Program` from CVXPY into matrices.

The second stage is traced and compiled once for all the scenarios that take the same path through its code.
Where that cannot be done, or disagrees with a plain call, each scenario is compiled on its own.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from scipy import sparse

from tacsim.core.deadline import Deadline, check_time
from tacsim.saa import samples
from tacsim.saa.recourse import Block
from tacsim.saa.scip import columns_of
from tacsim.saa.tracing import Diverges, Trace, first_equal, group_by_form
from tacsim.util.arrays import Floats, Ints
from tacsim.util.errors import UserError

# Tracing costs about as much as compiling this many scenarios.
_FEWEST_TRACED = 3


class _Statement(NamedTuple):
    reward: Any
    constraints: list[Any]

    def variables(self) -> list[Any]:
        """List the variables in the order in which they were made."""
        found = {each.id: each for part in (self.reward, *self.constraints) for each in part.variables()}
        return [found[key] for key in sorted(found)]


class Stages:
    """A program's compiled first stage, whose variables are laid end to end in the vector x."""

    def __init__(self, program: Any) -> None:
        self.name, self._second_stage = type(program).__name__, program.second_stage
        answer, where = program.first_stage(), f"{self.name}.first_stage"
        if not isinstance(answer, tuple | list) or len(answer) != 3:
            raise UserError(f"{where} must return variables, a reward and constraints, not {answer!r:.60}.")
        self._variables = answer[0]
        self._listed = list({each.id: each for each in _flatten(self._variables, where)}.values())
        if not self._listed:
            raise UserError(f"{where} must return at least one variable.")
        # CVXPY may replace a variable that has attributes, so x is found by way of plain ones.
        self._plain = [cp.Variable(each.shape) for each in self._listed]
        reward, constraints = statement = _statement(*answer[1:], where=where)
        self._hidden = {each.id for each in statement.variables()} - {each.id for each in self._listed}
        links = [plain == each for plain, each in zip(self._plain, self._listed, strict=True)]
        self.first = _compile(_Statement(reward, constraints + links), self._plain, where, np.zeros(1, int))
        self.first.whole[: self.first.linked] = np.concatenate([_whole(each) for each in self._listed])
        (self.first,) = _without_infinities(self.first, lambda _: where)

    def policy(self, x: Floats, *, rounded: bool = True) -> Any:
        """Arrange x as `first_stage` arranged its variables."""
        values, start = {}, 0
        for variable in self._listed:
            whole, part = _whole(variable) & rounded, x[start : start + variable.size]
            part = np.where(whole, part.round(), part.round(10)) + 0.0
            value = (part.astype(np.int64) if whole.all() else part).reshape(variable.shape, order="F")
            values[variable.id], start = value if value.ndim else value.item(), start + variable.size
        return _arrange(self._variables, values)

    def vector(self, policy: Any) -> Floats:
        """Lay a policy out as x."""
        values: dict[int, Floats] = {}
        try:
            _read(self._variables, policy, values)
        except (TypeError, ValueError, LookupError):
            shapes = _arrange(self._variables, {each.id: each.shape for each in self._listed})
            raise UserError(
                f"A policy of {self.name} holds finite numbers in the shape {shapes}; not {policy!r:.60}."
            ) from None
        return np.concatenate([values[each.id] for each in self._listed])

    def second(self, scenarios: Sequence[Any], deadline: Deadline) -> tuple[list[Block], Ints]:
        """Compile the distinct scenarios. Also return, for each scenario, the index of its first copy."""
        if not len(scenarios):
            raise UserError(f"{self.name} was given a sample with no scenario.")
        originals, pending = np.empty(len(scenarios), np.int64), []
        for indices, numbers in group_by_form(scenarios):
            table = np.hstack([np.empty((len(indices), 0)), *(r.reshape(len(r), -1) for r in numbers)])
            first = first_equal(table)
            originals[indices] = indices[first]
            distinct = np.unique(first)
            pending.append((indices[distinct], [rows[distinct] for rows in numbers]))

        blocks: list[Block] = []
        singles: list[Block] = []
        while pending:
            indices, numbers = pending.pop()
            if blocks or singles:
                check_time(deadline)
            try:
                block = self._traced(scenarios, indices, numbers) if len(indices) >= _FEWEST_TRACED else None
            except Diverges as divergence:
                order = np.argsort(divergence.labels, kind="stable")
                parts = np.split(order, np.flatnonzero(np.diff(divergence.labels[order])) + 1)
                if len(parts) > 1:
                    pending += [(indices[part], [rows[part] for rows in numbers]) for part in parts]
                    continue
                block = None
            if block is not None:
                blocks.append(block)
                continue
            for index in indices:
                if singles:
                    check_time(deadline)
                where = self.describe(scenarios, index)
                singles.append(self._compile(self._state(scenarios[index]), where, np.array([index])))
        blocks = [self._rounded(block, originals) for block in (*blocks, *_merged(singles))]
        return [
            each
            for block in blocks
            for each in _without_infinities(block, lambda i: self.describe(scenarios, i))
        ], originals

    def _rounded(self, block: Block, originals: Ints) -> Block:
        """Round an integer program's limits, and drop the scenarios that then repeat others."""
        if not block.whole.any():
            return block
        block = block._replace(limits=block.floored(block.limits, self.first.whole[: block.linked]))
        first = first_equal(np.hstack([block.limits, block.gains, block.entries, block.constants[:, None]]))
        renamed = np.arange(len(originals))
        renamed[block.members] = block.members[first]
        originals[:] = renamed[originals]
        return block.take(np.unique(first))

    def describe(self, scenarios: Sequence[Any], index: int) -> "_Place":
        return _Place(self.name, int(index), scenarios[index])

    def _state(self, scenario: Any) -> _Statement:
        answer, where = self._second_stage(self._variables, scenario), f"{self.name}.second_stage"
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise UserError(f"{where} must return a reward and constraints, not {answer!r:.60}.")
        return _statement(*answer, where=where)

    def _compile(
        self, statement: _Statement, where: object, members: Ints, trace: Trace | None = None
    ) -> Block:
        if self._hidden & {each.id for each in statement.variables()}:
            raise UserError(f"{self.name}.second_stage uses a variable that first_stage does not return.")
        plain = {id(each): other for each, other in zip(self._listed, self._plain, strict=True)}
        constraints = [each.tree_copy(plain) for each in statement.constraints]
        copy = _Statement(statement.reward.tree_copy(plain), constraints)
        return _compile(copy, self._plain, where, members, trace)

    def _traced(self, scenarios: Sequence[Any], indices: Ints, numbers: list[Any]) -> Block | None:
        """Compile these scenarios together. Whatever goes wrong, compiling each will succeed or explain."""
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            with Trace() as trace:
                statement = self._state(trace.scenario(scenarios[indices[0]], iter(numbers)))
            if _agree(statement, self._state(scenarios[indices[0]])):
                return self._compile(_with_affine_parameters(statement), "", indices, trace)
        return None


class _Place(NamedTuple):
    """Names a scenario's second stage. Printing an array is slow, so that waits until there is an error."""

    program: str
    number: int
    scenario: Any

    def __str__(self) -> str:
        shown = " ".join(str(self.scenario).split())
        return f"{self.program}.second_stage in scenario {self.number} ({shown:.300})"


def _statement(reward: Any, constraints: Any, *, where: str) -> _Statement:
    try:
        expression = cp.Expression.cast_to_const(reward)
        is_scalar = reward is not None and expression.size == 1
    except (TypeError, ValueError):
        is_scalar = False
    if not is_scalar:
        shown = f"shape {reward.shape}" if hasattr(reward, "shape") else f"a {type(reward).__name__}"
        raise UserError(f"The reward of {where} must be one number or scalar expression, not {shown}.")
    if not isinstance(constraints, list | tuple):
        raise UserError(f"The constraints of {where} must be a list, not a {type(constraints).__name__}.")
    listed = []
    for each in constraints:
        if isinstance(each, cp.Constraint):
            listed.append(each)
        elif not isinstance(each, bool | np.bool_ | np.ndarray) or np.asarray(each).dtype != bool:
            raise UserError(
                f"The constraints of {where} hold a {type(each).__name__}, which is no constraint."
            )
        elif not np.all(each):  # a comparison of plain numbers
            listed.append(cp.Constant(1) <= 0)
    return _Statement(cp.sum(expression), listed)


def _agree(traced: _Statement, plain: _Statement) -> bool:
    """Test whether two statements have the same variables, and the same values at a random point."""
    rng, pairs = np.random.default_rng(0), list(zip(traced.variables(), plain.variables(), strict=True))
    if [*map(type, traced.constraints)] != [*map(type, plain.constraints)]:
        return False
    try:
        for one, other in pairs:
            if one.shape != other.shape or repr(one.attributes) != repr(other.attributes):
                return False
            one.save_value(value := rng.uniform(1, 10, one.shape))
            other.save_value(value)
        values = [
            [statement.reward.value, *(side.value for each in statement.constraints for side in _sides(each))]
            for statement in (traced, plain)
        ]
        return all(
            np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-10, atol=0)
            for one, other in zip(*values, strict=True)
        )
    finally:
        for pair in pairs:
            for variable in pair:
                variable.save_value(None)


def _with_affine_parameters(statement: _Statement) -> _Statement:
    """Restate each product such as `price @ cp.minimum(x, demand)`, which has parameters on both sides.

    CVXPY compiles a product once only if one side has none. So that side gets a variable fixed to each.
    """
    links: list[Any] = []

    def restated(node: Any) -> Any:
        if not node.args or not node.parameters():
            return node
        if isinstance(node, MulExpression) and all(each.parameters() for each in node.args):
            inner = next((each for each in node.args if each.variables()), node.args[1])
            fixed = {id(each): cp.Variable(each.shape) for each in inner.parameters()}
            links.extend(fixed[id(each)] == each for each in inner.parameters())
            return node.copy([each.tree_copy(fixed) if each is inner else each for each in node.args])
        return node.copy([restated(each) for each in node.args])

    return _Statement(restated(statement.reward), [*map(restated, statement.constraints), *links])


def _sides(constraint: Any) -> list[Any]:
    # Python turns `3 == x` round, but not `parameter == x`.
    is_equality = isinstance(constraint, cp.constraints.Equality)
    return [cp.abs(constraint.expr)] if is_equality else list(constraint.args)


def _compile(
    statement: _Statement, linked: list[Any], where: object, members: Ints, trace: Trace | None = None
) -> Block:
    """Compile a statement, with the `linked` variables in the first columns."""
    # The spare variable gives the solvers at least one row and one column.
    spare = cp.Variable()
    reward = statement.reward + 0 * cp.sum(cp.hstack([cp.vec(each, order="F") for each in linked]))
    problem = cp.Problem(cp.Maximize(reward), [*statement.constraints, spare == 0])
    not_linear = UserError(
        f"{where} is not linear. A Program takes affine expressions, and piecewise-linear ones such as "
        "cp.minimum, cp.pos and cp.abs. For others, write a TwoStageProblem with solve_cvxpy."
    )
    try:
        # Left to choose, CVXPY may take a backend that makes no tensors.
        data = problem.get_problem_data(
            cp.SCIP, enforce_dpp=bool(trace), ignore_dpp=not trace, canon_backend=cp.SCIPY_CANON_BACKEND
        )[0]
    except cp.error.DCPError:
        raise UserError(
            f"{where} breaks CVXPY's rules: the reward must be concave and the constraints convex, so no "
            "two variables may be multiplied."
        ) from None
    except cp.error.SolverError:
        raise not_linear from None
    except (cp.error.ParameterError, ValueError) as error:
        raise UserError(f"{where} cannot be compiled: {error}") from None
    program = data["param_prob"]
    if data["dims"].soc:
        raise not_linear
    if trace and getattr(program, "lb_tensor", None) is not None:
        raise ValueError("The bounds of a variable depend on the scenario.")

    height, width = data["A"].shape
    first = np.concatenate([program.var_id_to_col[each.id] + np.arange(each.size) for each in linked])
    order = np.concatenate([first, np.setdiff1d(np.arange(width), first)])
    lower, upper, whole = columns_of(data)

    # CVXPY's tensors map the parameters, and a final 1, to the objective and to [-A, b] column by column.
    values, traced = _parameter_values(program, len(members), trace.rows if trace else {})
    objective = -(sparse.csr_array(program.q) @ values.T).T
    tensor = sparse.coo_array(program.A)
    places, compact = np.unique(tensor.row, return_inverse=True)
    tensor = sparse.csr_array((tensor.data, (compact, tensor.col)), shape=(len(places), tensor.shape[1]))
    columns, rows = np.divmod(places, height)
    is_limit = columns == width
    varies = (abs(tensor) @ traced > 0) & ~is_limit
    fixed = ~varies & ~is_limit
    limits = np.zeros((len(members), height))
    limits[:, rows[is_limit]] = (tensor[is_limit] @ values.T).T
    columns = np.append(np.argsort(order), width)[columns]
    return Block(
        members=members,
        linked=len(first),
        gains=objective[:, order],
        constants=objective[:, -1],
        matrix=sparse.csr_array((-tensor[fixed] @ values[0], (rows[fixed], columns[fixed])), (height, width)),
        rows=rows[varies],
        columns=columns[varies],
        entries=-(tensor[varies] @ values.T).T,
        limits=limits,
        is_equality=np.arange(height) < data["dims"].zero,
        lower=lower[order],
        upper=upper[order],
        whole=whole[order],
    )


def _parameter_values(program: Any, count: int, rows: Mapping[int, Any]) -> tuple[Floats, Floats]:
    """Return CVXPY's vector of parameters in each scenario, and a 1 for each of its traced entries."""
    values, traced = np.ones((count, program.total_param_size + 1)), np.zeros(program.total_param_size + 1)
    for parameter in program.parameters:
        start = program.param_id_to_col[parameter.id]
        own = rows.get(parameter.id, np.asarray(parameter.value)[None])
        values[:, start : start + parameter.size] = own.reshape(len(own), -1, order="F")
        traced[start : start + parameter.size] = parameter.id in rows
    return values, traced


def _merged(singles: list[Block]) -> Iterator[Block]:
    """Join the blocks of single scenarios that have the same rows and columns."""
    groups: dict[tuple[bytes, ...], list[Block]] = {}
    for block in singles:
        form = (block.is_equality, block.lower, block.upper, block.whole)
        groups.setdefault(tuple(each.tobytes() for each in form), []).append(block)
    for group in groups.values():
        shape = group[0].matrix.shape
        table = sparse.vstack([block.matrix.reshape(1, -1) for block in group], format="coo")
        places, compact = np.unique(table.col, return_inverse=True)
        entries = np.zeros((len(group), len(places)))
        entries[table.row, compact] = table.data
        rows, columns = np.divmod(places, shape[1])
        varies = (entries != entries[0]).any(axis=0)
        stacked: dict[str, Any] = {
            name: np.concatenate([getattr(block, name) for block in group])
            for name in ("members", "gains", "constants", "limits")
        }
        yield group[0]._replace(
            matrix=sparse.csr_array((entries[0, ~varies], (rows[~varies], columns[~varies])), shape),
            rows=rows[varies],
            columns=columns[varies],
            entries=entries[:, varies],
            **stacked,
        )


def _without_infinities(block: Block, describe: Callable[[int], object]) -> Iterator[Block]:
    """Drop each row whose limit is infinite, and refuse any other number that is not finite."""
    is_open = (block.limits == np.inf) & ~block.is_equality
    is_sound = (np.isfinite(block.limits) | is_open).all(axis=1) & np.isfinite(block.matrix.data).all()
    for table in (block.gains, block.entries, block.constants[:, None]):
        is_sound &= np.isfinite(table).all(axis=1)
    if not is_sound.all():
        raise UserError(f"{describe(block.members[is_sound.argmin()])} has a number that is NaN or infinite.")
    if not is_open.any():
        yield block
        return
    labels = first_equal(is_open)
    for label in np.unique(labels):
        yield block.take(labels == label).restricted(~is_open[label], np.ones(len(block.whole), bool))


def _whole(variable: Any) -> Any:
    """Mark the entries of a variable that are integers."""
    marks = np.zeros(variable.shape, bool)
    for kind in (variable.attributes["integer"], variable.attributes["boolean"]):
        if kind is not False and kind is not None:
            marks[... if kind is True else tuple(kind)] = True
    return marks.ravel(order="F")


def _items(variables: Any) -> Mapping[Any, Any]:
    return dict(enumerate(variables)) if isinstance(variables, list) else samples.fields(variables)


def _flatten(variables: Any, where: str) -> list[Any]:
    if isinstance(variables, cp.Variable):
        return [variables]
    if not _items(variables) and not isinstance(variables, list | tuple | dict):
        kind = type(variables).__name__
        raise UserError(f"{where} must first return a cp.Variable, or a tuple or dict of them; not a {kind}.")
    return [each for member in _items(variables).values() for each in _flatten(member, where)]


def _arrange(variables: Any, values: Mapping[int, Any]) -> Any:
    if isinstance(variables, cp.Variable):
        return values[variables.id]
    members = {key: _arrange(member, values) for key, member in _items(variables).items()}
    return list(members.values()) if isinstance(variables, list) else samples.rebuilt(variables, members)


def _read(variables: Any, policy: Any, values: dict[int, Floats]) -> None:
    if isinstance(variables, cp.Variable):
        value = np.asarray(policy, dtype=float)
        if value.squeeze().shape != np.empty(variables.shape).squeeze().shape or not np.isfinite(value).all():
            raise ValueError
        values[variables.id] = value.ravel(order="F")
        return
    given = _items(list(policy) if isinstance(policy, np.ndarray) else policy)
    if given.keys() != _items(variables).keys():
        raise ValueError
    for key, member in _items(variables).items():
        _read(member, given[key], values)
