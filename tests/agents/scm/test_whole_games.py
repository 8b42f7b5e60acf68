import numpy as np
import pytest

import tacsim
from scm_table import days, start_game
from tacsim import Deadline, Turn
from tacsim_agents.scm import Bidding, Botticelli, DeepMaize, Dummy, ExpectedValue, Greedy, Saa
from tacsim_agents.scm.modelers.learning import Learning
from tacsim_agents.scm.modelers.yesterday import Yesterday
from tacsim_markets.scm import Bid
from tacsim_markets.scm.game import ScmGame

PLANNERS = [Saa, ExpectedValue, Greedy, DeepMaize, Botticelli]
ODD_RULES = {
    "two days": {"days": 2},
    "fixed ranges": {"days": 14, "lead_time": (5, 5), "reserve_percent": (100, 100), "trend_floor": 1},
    "all due at once": {"days": 10, "lead_time": (1, 1)},
    "distant due days": {"days": 10, "lead_time": (90, 100), "penalty_days": 100},
    "nothing is worth anything": {"days": 10, "reserve_percent": (0, 0), "storage_rate": (0, 0)},
    "no cycles to speak of": {"days": 14, "factory_cycles": 1},
    "a vast factory": {
        "days": 7,
        "factory_cycles": 10**6,
        "line_capacity": 10**6,
        "rfq_quantity": (900, 1000),
    },
    "many requests": {"days": 10, "requests_per_line": 50, "price_discount": 0.99},
}


def play(deciders, *, modeler=Learning, seconds=np.inf, restart_on=None, each_day=None, **rules):
    """The finished game. The first seats are the deciders', and dummies have the rest."""
    game, rng = start_game(5, **rules), np.random.default_rng(0)
    kinds = (deciders + [Dummy] * game.rules.seats)[: game.rules.seats]
    for day, observations in enumerate(days(game)):
        if day in (0, restart_on):
            agents = [(modeler(), kind()) for kind in kinds]
        for seat, (seen, (beliefs, decider)) in enumerate(zip(observations, agents, strict=True)):
            beliefs.observe(seen)
            turn = Turn(seen, model=lambda b=beliefs, s=seen: b.model(s), rng=rng, deadline=Deadline(seconds))
            game.act(seat, decider.decide(turn))
        if each_day:
            each_day(game)
    assert not any(game.refusal_counts)
    return game


@pytest.mark.slow
@pytest.mark.parametrize("modeler", [Learning, Yesterday])
def test_every_planner_trades_with_every_modeler_and_delivers_what_it_wins(modeler):
    for planner in play(PLANNERS, modeler=modeler, days=30).outcomes()[: len(PLANNERS)]:
        assert planner.parts["revenue"] > 0
        assert planner.statistics["share of orders late"] < 0.1


@pytest.mark.parametrize("case", [*ScmGame.edge_cases, *ODD_RULES])
def test_odd_rules_bring_no_fault_and_no_refusal(case):
    rules = {**ScmGame.edge_cases, **ODD_RULES}[case]
    rules = {**rules, "days": min(14, rules.get("days", 14))}
    game = play([Saa, Greedy, DeepMaize, Botticelli, ExpectedValue], **{**rules, "seats": 5})
    assert all(np.isfinite(outcome.score) for outcome in game.outcomes())


def test_after_a_restart_each_agent_fills_the_orders_in_hand_and_wins_more():
    ids = {}

    def watch(game):
        for seat in range(game.rules.seats):
            seen = game.observe(seat)
            ids[seen.day, seat] = {order.id for order in seen.open_orders}

    kinds = [Saa, Greedy, DeepMaize, Botticelli]
    game = play(kinds, days=22, seats=4, restart_on=12, each_day=watch)
    for seat, outcome in enumerate(game.outcomes()):
        assert ids[12, seat]
        assert set.union(*(ids[day, seat] for day in range(14, 22))) - ids[12, seat] - ids[13, seat]
        assert outcome.statistics["share of orders late"] < 0.1


def test_saa_still_buys_builds_and_delivers_when_it_has_no_time():
    [saa] = play([Saa], days=20, seats=1, seconds=0).outcomes()
    assert saa.parts["revenue"] > 0
    assert saa.statistics["share of orders late"] < 0.1


@pytest.mark.slow
def test_saa_keeps_its_reputation_and_runs_its_stock_down():
    lowest = []

    def watch(game):
        lowest.append(min(reputation.value for reputation in game.suppliers.buyers[0].reputations))

    game = play([Saa], days=60, seats=3, each_day=watch)
    assert min(lowest) == 1
    assert game.manufacturers[0].factory.book_value() < 0.05 * game.outcomes()[0].parts["revenue"]


def test_one_part_can_be_replaced():
    class OneADay(Bidding):
        def bid(self, turn):
            return [Bid(rfq.id, 1000) for rfq in turn.observation.rfqs[:1] if 8 <= turn.observation.day < 15]

    class Mine(Saa):
        def __init__(self):
            super().__init__()
            self.bidding = OneADay()

    outcome = play([Mine], days=20, seats=1).outcomes()[0]
    assert (outcome.statistics["orders"], outcome.statistics["share of orders late"]) == (7, 0)


def test_a_seed_repeats_with_several_policies(tmp_path):
    path = tmp_path / "short.toml"
    path.write_text('game = "scm"\n[rules]\ndays = 10\nseats = 2\n')
    agents = ["saa(policies=2, evaluations=4, scenarios=3)", "yesterday+greedy"]
    first, second = (tacsim.play(path, agents, seed=2, deadline=600).seats for _ in range(2))
    assert [seat.score for seat in first] == [seat.score for seat in second]
    assert [(seat.faults, seat.refused) for seat in first] == [(0, 0)] * 2
    assert (first[0].statistics["saa: scenarios"], first[0].statistics["saa: policies"]) == (3, 2)
    assert first[0].parts["revenue"] > 0


class Curious(Dummy):
    def decide(self, turn):
        assert turn.model.observation.day == turn.observation.day
        return super().decide(turn)


class Counting(Yesterday):
    days_seen = 0

    def observe(self, observation):
        super().observe(observation)
        self.days_seen += 1

    def model(self, observation):
        assert self.days_seen == observation.day + 1
        return super().model(observation)


def test_the_modeler_of_the_built_in_dummy_does_no_work(monkeypatch):
    for method in ("warm_up", "observe", "model"):
        monkeypatch.setattr(Learning, method, None)
    dummy, greedy = tacsim.play("scm", ["dummy", "greedy"], rules={"days": 3, "seats": 2}).seats
    assert (dummy.faults, greedy.faults) == (0, 1)


def test_a_subclass_of_dummy_that_uses_the_model_gets_one_that_saw_every_day(tmp_path):
    path = tmp_path / "short.toml"
    path.write_text('game = "scm"\n[rules]\ndays = 5\nseats = 1\n')
    agent = f"{__name__}:Counting+{__name__}:Curious"
    [seat] = tacsim.play(path, [agent], isolation="none").seats
    assert seat.faults == 0
