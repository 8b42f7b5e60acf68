import signal
import subprocess
import sys
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from pyscipopt import Model

from fake_clock import FakeClock
from tacsim import Deadline, UserError
from tacsim.saa import solve_cvxpy, solve_scip


def knapsack():
    model = Model()
    items = [model.addVar(vtype="B", obj=worth) for worth in (6, 5, 5)]
    model.addCons(4 * items[0] + 3 * items[1] + 3 * items[2] <= 6)
    model.setMaximize()
    return model, items


def test_scip_gives_the_optimum_and_its_bound():
    assert solve_scip(knapsack()[0], Deadline()) == (10, 10)


def test_without_time_there_is_no_solution_but_a_start_survives():
    deadline = Deadline(0)
    assert solve_scip(knapsack()[0], deadline) is None
    assert deadline.cut_short
    model, items = knapsack()
    start = model.createSol()
    model.setSolVal(start, items[0], 1)
    model.addSol(start)
    assert solve_scip(model, Deadline(0)) == (6, np.inf)


@pytest.mark.parametrize(("sense", "sign"), [(cp.Maximize, 1), (cp.Minimize, -1)])
def test_cvxpy_sets_the_variables_and_keeps_the_constant(sense, sign):
    take = cp.Variable(3, boolean=True)
    problem = cp.Problem(sense(sign * (take @ [6, 5, 5] + 100)), [take @ [4, 3, 3] <= 6])
    assert solve_cvxpy(problem, Deadline(100)) == pytest.approx((sign * 110, sign * 110))
    assert take.value == pytest.approx([0, 1, 1])


@pytest.mark.parametrize(("sense", "sign"), [(cp.Maximize, 1), (cp.Minimize, -1)])
def test_a_cvxpy_solve_that_is_stopped_brackets_the_optimum(sense, sign):
    rng = np.random.default_rng(0)
    take, weights, worths = (
        cp.Variable(25, boolean=True),
        rng.integers(1, 99, (4, 25)),
        rng.integers(1, 99, 25),
    )
    problem = cp.Problem(sense(sign * (take @ worths)), [weights @ take <= 400])
    optimum = solve_cvxpy(problem, Deadline()).value
    stopped = solve_cvxpy(problem, Deadline(), parameters={"limits/solutions": 2})
    assert sign * stopped.value <= sign * optimum < sign * stopped.bound
    assert (weights @ take.value <= 400 + 1e-6).all()


def test_cvxpy_without_a_solution_gives_none():
    count = cp.Variable(integer=True)
    assert solve_cvxpy(cp.Problem(cp.Maximize(count), [count <= 0.7, count >= 0.2]), Deadline()) is None
    problem, deadline = cp.Problem(cp.Maximize(count), [count <= 7, count >= 2]), Deadline(0)
    assert solve_cvxpy(problem, deadline) is None
    assert deadline.cut_short


MARKET_SPLIT = """
import numpy as np, pyscipopt, threading, tacsim, tacsim.saa
model = pyscipopt.Model()
items = [model.addVar(vtype="B") for _ in range(60)]
for row in np.random.default_rng(0).integers(100, size=(7, 60)).tolist():
    model.addCons(pyscipopt.quicksum(a * x for a, x in zip(row, items)) == sum(row) // 2)
threading.Timer(0.3, lambda: print("solving", flush=True)).start()
tacsim.saa.solve_scip(model, tacsim.Deadline())
"""


def test_ctrl_c_stops_a_solve_that_would_take_hours():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", MARKET_SPLIT], text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


NOTHING = np.zeros((2, 2))


@pytest.mark.parametrize("kind", [{}, {"integer": True}, {"boolean": True}], ids=str)
@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        (lambda x: NOTHING @ x >= [0, 3], False),
        (lambda x: NOTHING @ x >= [0, -3], True),
        (lambda x: NOTHING @ x == [0, 1], False),
        (lambda x: NOTHING @ x == [0, -1], False),
        (lambda x: NOTHING @ x == 0, True),
        (lambda x: x - x >= 1, False),
        (lambda x: cp.Parameter(2, value=np.zeros(2)) @ x >= 1, False),
        (lambda x: cp.Constant(1) <= 0, False),
        (lambda x: False, False),
        (lambda x: True, True),
    ],
)
def test_a_constraint_without_variables_counts(kind, constraint, holds):
    x = cp.Variable(2, value=[0, 0], **kind)
    found = solve_cvxpy(cp.Problem(cp.Maximize(cp.sum(x)), [constraint(x), x >= 0, x <= 1]), Deadline())
    assert found == ((2, 2) if holds else None)
    assert x.value == pytest.approx([1, 1]) if holds else x.value is None


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        (3, [], 3),
        (3, [cp.Constant(1) <= 0], None),
        (3, [cp.Variable() >= 1], 3),
        (0 * cp.Variable(), [], 0),
        (cp.Variable(), [], None),
        (cp.Variable(integer=True, nonneg=True), [], None),
        (cp.Variable(boolean=True), [], 1),
        (cp.Variable(boolean=True, nonpos=True) + cp.Variable(boolean=True), [], 1),
    ],
)
def test_degenerate_models(objective, constraints, optimum):
    found = solve_cvxpy(cp.Problem(cp.Maximize(objective), constraints), Deadline())
    assert found == (None if optimum is None else (optimum, optimum))


@pytest.mark.parametrize(
    "seconds", [1e21, 1e308, 10**400, np.inf, np.float32(100)], ids=lambda s: f"{s!s:.8}"
)
def test_a_second_call_has_its_own_time_however_long(seconds):
    model, _ = knapsack()
    assert solve_scip(model, Deadline(0)) is None
    assert solve_scip(model, Deadline(seconds)) == (10, 10)
    assert solve_scip(model, Deadline(0)) == (10, 10)
    assert solve_cvxpy(cp.Problem(cp.Maximize(cp.Variable(boolean=True))), Deadline(seconds)) == (1, 1)


def test_time_already_spent_is_not_taken_from_a_second_call():
    model = Model()
    items = [model.addVar(vtype="B") for _ in range(60)]
    for row in np.random.default_rng(0).integers(100, size=(7, 60)).tolist():
        model.addCons(sum(a * x for a, x in zip(row, items, strict=True)) == sum(row) // 2)
    solve_scip(model, Deadline(0.6))
    spent = model.getSolvingTime()
    solve_scip(model, Deadline(0.5))
    assert model.getSolvingTime() > spent + 0.2


def test_a_models_own_time_limit_holds_and_is_left_as_it_was():
    model, _ = knapsack()
    model.setParam("limits/time", 0)
    assert solve_scip(model, Deadline(100)) is None
    assert (model.getParam("limits/time"), model.getStatus()) == (0, "timelimit")


def test_the_duals_of_a_linear_program_are_those_of_another_solver():
    for seed, sense in product(range(4), (cp.Maximize, cp.Minimize)):
        rng, x = np.random.default_rng(seed), cp.Variable(5, nonneg=True)
        rows = [rng.random((3, 5)) @ x <= 9, x <= rng.uniform(1, 4, 5), 0 * x <= 1, x[0] + x[1] == 1.5]
        problem = cp.Problem(sense(rng.normal(size=5) @ x), rows)
        problem.solve(cp.HIGHS)
        expected = np.hstack([row.dual_value for row in rows])
        solve_cvxpy(problem, Deadline())
        assert np.hstack([row.dual_value for row in rows]) == pytest.approx(expected)


@pytest.mark.parametrize(("due", "seconds", "status"), [(40, 100, "infeasible"), (5, 0, None)])
def test_nothing_stays_from_an_earlier_solve(due, seconds, status):
    built, wanted = cp.Variable(2, nonneg=True), cp.Parameter(value=4)
    cycles = built @ [1, 2] <= 10
    problem = cp.Problem(cp.Maximize(built @ [3, 5]), [cycles, cp.sum(built) >= wanted])
    assert (solve_cvxpy(problem, Deadline()).value, problem.status, cycles.dual_value) == (30, "optimal", 3)
    wanted.value = due
    assert solve_cvxpy(problem, Deadline(seconds)) is None
    assert (problem.status, built.value, cycles.dual_value) == (status, None, None)
    assert problem.value == (status and -np.inf)


def test_a_cone_or_an_integer_is_solved_and_leaves_no_duals():
    x = cp.Variable(2)
    for row, optimum in ((cp.norm(x) <= 5, 25), (x <= cp.Variable(boolean=True), 7)):
        problem = cp.Problem(cp.Maximize(x @ [3, 4]), [row])
        problem.solve(cp.HIGHS if optimum == 7 else cp.CLARABEL)
        assert solve_cvxpy(problem, Deadline()).value == pytest.approx(optimum, rel=1e-4)
        assert row.dual_value is None


@pytest.mark.parametrize(("sense", "sign"), [(cp.Maximize, 1), (cp.Minimize, -1)])
@pytest.mark.parametrize(
    ("limit", "setting"),
    [("primal", 10_900), ("dual", 12_000), ("bestsol", 2), ("absgap", 300), ("gap", 0.02)],
)
def test_each_limit_stops_scip_in_the_users_own_terms(sense, sign, limit, setting):
    rng, take = np.random.default_rng(0), cp.Variable(40, boolean=True)
    weights, worths = rng.integers(10, 100, (5, 40)), rng.integers(10, 100, 40)
    rows = [weights @ take <= weights.sum(axis=1) // 2]
    problem = cp.Problem(sense(sign * (worths @ take + 10_000)), rows)
    signed = setting * sign if limit in ("primal", "dual") else setting
    found = solve_cvxpy(problem, Deadline(), parameters={f"limits/{limit}": signed})
    assert problem.status == "optimal_inaccurate"
    assert sign * found.value == pytest.approx(worths @ take.value + 10_000)
    assert sign * found.value < sign * found.bound
    assert limit != "primal" or sign * found.value >= setting
    assert limit != "dual" or sign * found.bound <= setting


def test_a_pause_of_the_whole_job_does_not_cut_a_solve_short(monkeypatch):
    FakeClock(monkeypatch)  # which stands still, as a deadline's does in a pause
    model = Model()
    items = [model.addVar(vtype="B") for _ in range(60)]
    for row in np.random.default_rng(0).integers(100, size=(7, 60)).tolist():
        model.addCons(sum(a * x for a, x in zip(row, items, strict=True)) == sum(row) // 2)
    model.setParam("limits/nodes", 300)
    deadline = Deadline(0.04)
    solve_scip(model, deadline)
    assert (model.getStatus(), deadline.cut_short) == ("nodelimit", False)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda problem: solve_cvxpy(problem, 10), "deadline must be"),
        (lambda problem: solve_cvxpy(problem.objective, Deadline()), "problem must be"),
        (lambda problem: solve_cvxpy(problem, Deadline(), parameters={"gap": 1}), "no parameter 'gap'"),
        (lambda problem: solve_scip(problem, Deadline()), "model must be"),
        (lambda problem: solve_scip(Model(), 10), "deadline must be"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(UserError, match=cause):
        call(cp.Problem(cp.Maximize(cp.Variable(boolean=True))))
