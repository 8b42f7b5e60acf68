"""Each option of `saa` reaches all of its problems."""

from collections import defaultdict

import numpy as np
import pytest

from fake_clock import FakeClock
from scm_turns import turn_on
from tacsim.saa import CVaR, Solution
from tacsim.saa.profile import Grid, Profile, Setting
from tacsim_agents.scm import BuyingProblem, Procurement, Saa
from tacsim_agents.scm.saa import buying_problem
from tacsim_agents.scm.saa.production import ProductionProblem
from tacsim_agents.scm.saa.safety_stock import SafetyStockProblem
from tacsim_agents.scm.tables import BASE_PRICES, LINE_COMPONENT, NOMINAL
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import COMPONENTS, Produce, RequestQuote, ScmRules, Stock

pytestmark = pytest.mark.usefixtures("few_rounds")
PROBLEMS = SafetyStockProblem, BuyingProblem, ProductionProblem
SEEN = example_observation()._replace(rules=ScmRules(days=80), stock=Stock(dict.fromkeys(COMPONENTS, 900)))


def decide(agent, **options):
    prices = 0.55 * BASE_PRICES[LINE_COMPONENT]
    return agent.decide(turn_on(SEEN, rival_prices=0.8 * NOMINAL, component_prices=prices, **options))


@pytest.fixture
def calls(monkeypatch):
    """By problem and method, the (problem, arguments, answer) of each call."""
    noted = defaultdict(list)

    def note(kind, name):
        method = getattr(kind, name)

        def call(self, *arguments):
            answer = method(self, *arguments)
            noted[kind, name].append((self, arguments, answer))
            return answer

        monkeypatch.setattr(kind, name, call)

    for kind in PROBLEMS:
        for name in ("solve", "evaluate"):
            note(kind, name)
    return noted


def sizes(calls, kind):
    return [len(arguments[0]) for _, arguments, _ in calls[kind, "solve"]]


def test_replacing_procurement_stops_the_buying_programme(calls):
    class Nothing(Procurement):
        def buy(self, turn):
            return []

    agent = Saa()
    agent.procurement = Nothing()
    assert decide(agent)
    assert [sizes(calls, kind) for kind in PROBLEMS] == [[], [], [12]]


def test_the_policy_that_does_best_on_fresh_scenarios_is_played(calls):
    actions = decide(Saa(policies=3, scenarios=2, evaluations=5))
    winners = {}
    for kind in PROBLEMS:
        assert sizes(calls, kind) == [2, 2, 2]
        evaluations = [call for call in calls[kind, "evaluate"] if len(call[2]) > 2]
        assert [len(rewards) for *_, rewards in evaluations] == [5, 5, 5]
        assert len({np.mean(rewards) for *_, rewards in evaluations}) == 3
        problem, (policy, _), _ = max(evaluations, key=lambda call: np.mean(call[2]))
        winners[kind] = problem, policy
    problem, policy = winners[ProductionProblem]
    assert [each for each in actions if isinstance(each, Produce)] == problem.schedule(policy)
    with pytest.MonkeyPatch.context() as patch:
        for kind in PROBLEMS[:2]:
            patch.setattr(kind, "solve", lambda *_, kind=kind: Solution(winners[kind][1], 0))
        alone = decide(Saa())
    assert requests_in(actions) == requests_in(alone)


def requests_in(actions):
    return [each for each in actions if isinstance(each, RequestQuote)]


def test_mean_solves_one_scenario_and_changes_no_constant(calls):
    on_mean = decide(Saa(mean=True))
    assert [sizes(calls, kind) for kind in PROBLEMS] == [[1], [1], [1]]
    assert requests_in(on_mean) != requests_in(decide(Saa()))
    (first, (one, _), _), (second, (many, _), _) = calls[BuyingProblem, "solve"]
    assert (one[0].tree.paths.shape[1], many[0].tree.paths.shape[1]) == (1, 4)
    assert first._settings == second._settings


def test_the_safety_stock_is_held_back_by_the_programme_and_by_the_next_days_plan(calls):
    agent = Saa()
    decide(agent)
    [(_, _, stocked)], [(buying, _, _)] = (calls[kind, "solve"] for kind in PROBLEMS[:2])
    assert stocked.policy.sum() > 1000
    plan = agent.procurement.plan_for(turn_on(SEEN._replace(day=6)).model)
    assert plan.buffer[:, 20] == pytest.approx(stocked.policy)
    held_back = BuyingProblem(buying._forecast).endowment - buying.endowment
    assert held_back[:4, :-1].sum(axis=0) == pytest.approx(stocked.policy)


def test_a_solve_starts_from_the_lots_that_found_no_request(calls):
    agent, seen = Saa(mean=True), SEEN._replace(rules=ScmRules(days=80, requests_per_line=1))
    for day in (5, 6):
        prices = 0.55 * BASE_PRICES[LINE_COMPONENT]
        agent.decide(turn_on(seen._replace(day=day), rival_prices=NOMINAL, component_prices=prices))
    (first, _, answer), (second, _, _) = calls[BuyingProblem, "solve"]
    assert 0 == first.start.sum() < second.start.sum() <= answer.policy.quantities.sum()


def test_tail_buys_and_schedules_for_the_worst_scenarios(calls, monkeypatch):
    monkeypatch.setattr(buying_problem, "_MOST_ROUNDS", 100)
    decide(Saa(tail=0.25))
    for kind in PROBLEMS[1:]:
        [(problem, (sample, deadline), solution)] = calls[kind, "solve"]
        for_the_mean = problem.solve(sample, deadline).policy
        careful, bold = (problem.evaluate(policy, sample) for policy in (solution.policy, for_the_mean))
        assert solution.value == pytest.approx(CVaR(0.25)(careful), rel=0.001)
        assert CVaR(0.25)(careful) > CVaR(0.25)(bold)
        assert np.mean(careful) < np.mean(bold)


def test_a_profile_sets_the_counts(calls, tmp_path):
    best = (Setting(seconds=0.1, value=1, upper=None, E=3, S=5, P=2),)
    grid = Grid(evaluations=[3], scenarios=[5], policies=[2], trials=1, fresh=1, budget=1)
    fields = {"problem": "any", "method": "any", "seed": 0, "grid": grid, "alpha": (), "beta": ()}
    (tmp_path / "profile.json").write_text(Profile(**fields, settings=best, frontier=best).model_dump_json())
    decide(Saa(profile=tmp_path))
    assert [sizes(calls, kind) for kind in PROBLEMS] == [[5, 5]] * 3


def test_fill_shares_the_day_and_solves_more_scenarios_in_more_time(calls, monkeypatch):
    clock = FakeClock(monkeypatch)

    def charge(kind, seconds):
        sample = kind.sample

        def charged(self, count, rng):
            clock.time += seconds * count
            return sample(self, count, rng)

        monkeypatch.setattr(kind, "sample", charged)

    charge(SafetyStockProblem, 0.001)
    charge(BuyingProblem, 0.03)
    charge(ProductionProblem, 0.01)
    largest = []
    for seconds in (1, 8):
        started = clock.time
        decide(Saa(fill=True), seconds=seconds)
        assert clock.time - started < seconds
        largest.append(np.array([max(sizes(calls, kind)) for kind in PROBLEMS]))
    assert (largest[1] >= 3 * largest[0]).all()


def test_each_offer_holds_the_trades_and_the_last_is_the_answer():
    offered = []
    actions = decide(Saa(), on_offer=offered.append)
    assert offered[-1] == actions
    assert [requests_in(each) for each in offered] == [[], requests_in(actions), requests_in(actions)]
