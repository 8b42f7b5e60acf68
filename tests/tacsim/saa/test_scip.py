import signal
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from pyscipopt import Model

from tacsim import Deadline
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
import numpy as np, pyscipopt, signal, threading, tacsim, tacsim.saa
signal.signal(signal.SIGINT, signal.default_int_handler)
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
