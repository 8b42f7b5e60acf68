import math

import numpy as np
import pytest

from fake_clock import FakeClock
from tacsim import Deadline, UserError
from tacsim.saa import CVaR, FirstStage, Recourse, lshaped, solve_l_shaped

DEMANDS = np.random.default_rng(0).uniform(0, 1000, (301, 2))
FIRST = FirstStage(gains=[-1, -3])


def sales(x):
    """Two newsvendors, who sell at 4."""
    return Recourse(4 * np.minimum(x, DEMANDS).sum(axis=1), 4.0 * (x < DEMANDS))


def test_it_finds_the_newsvendors_quantiles_with_no_bound_on_x():
    result = solve_l_shaped(FIRST, sales, gap=1e-10)
    best = [np.quantile(DEMANDS[:, i], share, method="inverted_cdf") for i, share in enumerate((0.75, 0.25))]
    assert result.x == pytest.approx(best)
    assert result.value == pytest.approx(sales(result.x).values.mean() - result.x @ [1, 3])
    assert result.bound == pytest.approx(result.value)


@pytest.mark.parametrize("tail", [1, 0.25])
def test_whole_numbers_under_a_constraint_match_brute_force(tail):
    first, objective = FirstStage([-100, -110], whole=True, matrix=[[2, 3]], limits=[23]), CVaR(tail)

    def in_lots(x):
        values, slopes, _ = sales(70 * x)
        return Recourse(values, 70 * slopes)

    points = [np.array([a, b]) for a in range(12) for b in range(8) if 2 * a + 3 * b <= 23]
    optimum = max(objective(in_lots(x).values) + x @ first.gains for x in points)
    assert solve_l_shaped(first, in_lots, objective)[1:3] == pytest.approx((optimum, optimum))


def test_a_bounded_linear_master_needs_only_the_lp_solver(monkeypatch):
    monkeypatch.setattr(lshaped, "solve_scip", None)
    first = FirstStage(
        [-1, -3], upper=900, matrix=[[1, 1], [1, 0]], limits=[800, 600], is_equality=[True, False]
    )
    result = solve_l_shaped(first, sales, gap=1e-10, start=[400, 400])
    # The reward bends only where an order meets a demand.
    corners = [np.array([x, 800 - x]) for x in (600, *DEMANDS[:, 0], *(800 - DEMANDS[:, 1])) if 0 <= x <= 600]
    optimum = max(sales(x).values.mean() - x @ [1, 3] for x in corners)
    assert result[1:3] == pytest.approx((optimum, optimum))


def test_an_earlier_answer_or_its_cuts_save_rounds():
    earlier, dearer = solve_l_shaped(FIRST, sales), FIRST._replace(gains=[-1.02, -3])
    cold = solve_l_shaped(dearer, sales)
    for warmth in ({"cuts": earlier.cuts}, {"start": earlier.x, "radius": 20}):
        warm = solve_l_shaped(dearer, sales, **warmth)
        assert warm.value == pytest.approx(cold.value, rel=2e-6)
        assert warm.rounds <= cold.rounds / 2


def test_feasibility_cuts_lead_to_a_feasible_x_or_prove_there_is_none():
    def at_least_900(x):
        return sales(x) if x[1] >= 900 - 1e-6 else Recourse([x[1] - 900], [[0, 1]], feasible=False)

    assert solve_l_shaped(FIRST, at_least_900).x[1] == pytest.approx(900)
    assert solve_l_shaped(FIRST._replace(upper=800), at_least_900)[:3] == (None, -math.inf, -math.inf)


def test_it_begins_no_round_that_would_end_late(monkeypatch):
    clock = FakeClock(monkeypatch)

    def slow(x):
        clock.time += 1
        return sales(x)

    deadline = Deadline(4.2)
    result = solve_l_shaped(FIRST._replace(upper=1000), slow, deadline=deadline)
    assert (result.rounds, deadline.expired(), deadline.cut_short) == (3, False, True)
    assert result.value < solve_l_shaped(FIRST, sales).value < result.bound < math.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"first": FirstStage([1, 1])}, "unbounded"),
        ({"first": FirstStage([1, 1], upper=[1, 2, 3])}, "upper must be"),
        ({"first": FirstStage([1, 1], matrix=[[1]], limits=[1])}, "2 columns"),
        ({"first": [1, 1]}, "first must be"),
        ({"start": [-1, 0]}, "start must satisfy"),
        ({"recourse": lambda x: (1, 2)}, "must return a Recourse"),
        ({"recourse": lambda x: Recourse([1], [1, 2])}, "shapes"),
        ({"recourse": lambda x: Recourse([math.nan], [[1, 2]])}, "NaN"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(UserError, match=cause):
        solve_l_shaped(**{"first": FIRST, "recourse": sales, **arguments})
