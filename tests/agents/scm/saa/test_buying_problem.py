import numpy as np
import pytest

from saa_cases import scm
from tacsim import Deadline, UserError
from tacsim.saa import CVaR, estimate_bounds, solve_saa
from tacsim_agents.scm import BuyingProblem, Forecast, Purchases
from tacsim_agents.scm.saa import buying_problem
from tacsim_agents.scm.saa.assumptions import BuyingSettings
from tacsim_agents.scm.tables import BASE_PRICES, LINE_COMPONENT, NOMINAL
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import ScmRules

RNG = np.random.default_rng
QUOTES = 0.6 * BASE_PRICES[LINE_COMPONENT]
FORECAST = Forecast(example_observation()._replace(rules=ScmRules(days=90)), component_prices=QUOTES)
# With no saving from patience, and no crowding, a later purchase costs what the path says.
SETTINGS = BuyingSettings(gap=10_000, patience=0, crowding_days=0)


def tree(demand=60, pcs=0.9, later=0.65, capacity=1, delays=0, answer=0.3):
    """One tree. Each argument is a level for all its four paths, or one for each."""

    def table(levels, rows):
        return np.ones((1, 4, 1, 85)) * np.reshape(levels, (-1, 1, 1)) * np.reshape(rows, (-1, 1))

    lines = np.ones(16)
    return FORECAST.mean_tree()._make(
        [
            table(demand, np.ones(3)),
            table(pcs, NOMINAL),
            table(later, BASE_PRICES[LINE_COMPONENT]),
            table(capacity, lines),
            table(delays, lines),
            np.full((1, 4), answer),
        ]
    )


def solved(trees, **options):
    problem = BuyingProblem(FORECAST, settings=SETTINGS, **options)
    return problem.solve(problem.scenarios(trees), Deadline())


def bought(**levels):
    return solved(tree(**levels)).policy.quantities.sum()


@pytest.mark.slow
@pytest.mark.parametrize("tail", [1, 0.5])
def test_it_takes_all_of_the_plain_programs_gain_over_waiting(tail):
    problem = scm.buying(gap=200, days=55)
    problem.objective = CVaR(tail)
    sample, plain = problem.sample(2, RNG(0)), scm.PlainBuying(problem)

    def value(policy):
        return CVaR(tail)(plain.evaluate(policy.quantities[problem.is_open], sample))

    waiting, solution = value(problem.fallback_policy()), problem.solve(sample, Deadline())
    optimum = plain.solve(sample).value - waiting
    assert optimum > 20_000
    assert value(solution.policy) - waiting == pytest.approx(optimum, rel=0.03)
    claimed = solution.value - CVaR(tail)(problem.evaluate(problem.fallback_policy(), sample))
    assert claimed == pytest.approx(optimum, rel=0.05)


def test_it_stops_at_the_stated_gap_and_sooner_from_its_last_answer(monkeypatch):
    rounds, solve = [], buying_problem.solve_l_shaped

    def counted(*arguments, **options):
        result = solve(*arguments, **options)
        rounds.append(result.rounds)
        return result

    monkeypatch.setattr(buying_problem, "solve_l_shaped", counted)
    cold, periods = solved(tree()), BuyingProblem(FORECAST).periods
    warm = solved(tree(), start=(cold.policy.quantities.T / periods.lengths)[:, periods.of_slot])
    assert 0 <= cold.bound - cold.value <= SETTINGS.gap
    assert cold.value - 2000 <= warm.value <= cold.bound + 2000
    assert rounds[1] < rounds[0]


def test_it_buys_ahead_only_if_later_prices_are_higher():
    assert bought(later=0.7) > bought(later=0.62) > 0
    assert bought(later=0.4) == 0


def test_it_buys_less_for_an_uncertain_demand_than_for_its_mean():
    """What is bought for the boom is lost in the slump, while waiting costs little."""
    assert bought(demand=[2, 2, 118, 118]) < 0.5 * bought(demand=60)


@pytest.mark.slow
def test_it_buys_less_if_rivals_will_answer_and_more_if_suppliers_will_be_short():
    assert bought(pcs=0.72, later=0.7, answer=1.5) < 0.9 * bought(pcs=0.72, later=0.7)
    # At the defaults, later purchases are crowded. The default gap would blur the difference.
    problem = BuyingProblem(FORECAST, settings=BuyingSettings(gap=1000))
    short, usual = (
        problem.solve(problem.scenarios(tree(later=0.5, capacity=c)), Deadline()) for c in (0.5, 1)
    )
    assert short.policy.quantities.sum() > 1.2 * usual.policy.quantities.sum()


def test_late_deliveries_cost_profit():
    assert solved(tree(later=0.8, delays=8)).value < solved(tree(later=0.8)).value - 100_000


def test_the_second_stage_cannot_see_which_branch_it_will_take():
    """Before the paths part, it cannot stock up for only those on which components become dear."""
    problem = BuyingProblem(FORECAST, settings=SETTINGS)

    def reward(levels):
        trees = tree(later=0.6)
        trees.component_prices[..., 45:] *= np.reshape(levels, (-1, 1, 1))
        return problem.evaluate(problem.fallback_policy(), problem.scenarios(trees))[0]

    told_early, told_late = reward([0.7, 0.7, 1.3, 1.3]), reward([0.7, 1.3, 0.7, 1.3])
    assert told_late < told_early - 100_000


def test_a_scenario_does_not_depend_on_the_rest_of_its_sample():
    problem, trees = BuyingProblem(FORECAST), FORECAST.sample_trees(3, RNG(0), forks=(0, 45))
    first = trees._make(table[:1] for table in trees)
    rewards = [
        problem.evaluate(problem.fallback_policy(), problem.scenarios(each)) for each in (trees, first)
    ]
    assert rewards[0][0] == pytest.approx(rewards[1][0])
    assert np.ptp(rewards[0]) > 10_000


@pytest.mark.filterwarnings("ignore:.*rest on only")
def test_it_gives_statistical_bounds():
    problem, rng = scm.buying(gap=20_000), RNG(0)
    result = solve_saa(problem, evaluations=4, scenarios=2, policies=3, rng=rng)
    assert isinstance(result.policy, Purchases)
    assert np.isfinite(estimate_bounds(problem, result, scenarios=8, rng=rng).upper.high)


def test_it_keeps_to_buy_ahead():
    near, none = (solved(tree(), buy_ahead=days) for days in (25, 5))
    assert near.policy.quantities.any(axis=1).tolist() == [False] * 2 + [True] * 2 + [False] * 3
    assert not none.policy.quantities.any()
    assert none.value == none.ceiling < near.value


def test_with_no_time_it_commits_to_nothing():
    problem, deadline = BuyingProblem(FORECAST), Deadline(0)
    sample = problem.sample(2, RNG(0))
    solution = problem.solve(sample, deadline)
    assert not solution.policy.quantities.any()
    assert (solution.value, solution.bound, deadline.cut_short) == (-np.inf, np.inf, True)
    assert np.isfinite(problem.evaluate(solution.policy, sample)).all()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: BuyingProblem(FORECAST.observation), "forecast must be a Forecast"),
        (lambda: BuyingProblem(FORECAST, start=np.ones(3)), r"start must .* \(3,\)"),
        (lambda: BuyingProblem(FORECAST).evaluate(Purchases([1], 0, 0), []), r"the shape \(7, 10\)"),
        (lambda: BuyingProblem(FORECAST, start=np.nan), "start must be finite"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(UserError, match=message):
        mistake()
