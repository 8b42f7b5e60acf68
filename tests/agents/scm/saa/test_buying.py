from collections import Counter

import pytest

from scm_turns import turn_on
from tacsim_agents.scm import ExpectedValue, Saa
from tacsim_agents.scm.saa.assumptions import BuyingSettings
from tacsim_agents.scm.tables import BASE_PRICES, LINE_COMPONENT, NOMINAL
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import Observation, RequestQuote, ScmRules

pytestmark = pytest.mark.usefixtures("few_rounds")
SEEN = example_observation()._replace(rules=ScmRules(days=150))


def day_with(quotes, seen=SEEN, **beliefs):
    prices = quotes * BASE_PRICES[LINE_COMPONENT]
    return turn_on(seen, **{"rival_prices": NOMINAL, "component_prices": prices, **beliefs})


def requests(agent, turn):
    return [each for each in agent.procurement.buy(turn) if isinstance(each, RequestQuote) and each.quantity]


def after_a_solve(agent, quotes):
    """The requests of two days, since a line takes only five a day and the other lots wait."""
    return [requests(agent, day_with(quotes, SEEN._replace(day=day, offers=()))) for day in (10, 11)]


@pytest.mark.parametrize("kind", [Saa, ExpectedValue])
def test_it_buys_far_ahead_when_quotes_are_low_and_waits_when_they_are_high(kind):
    low, high = (sum(r.quantity for r in requests(kind(), day_with(q)) if r.due > 60) for q in (0.52, 0.8))
    assert low > 0
    assert high == 0
    assert all(each.due <= 65 for sent in after_a_solve(kind(), 0.8) for each in sent)


def test_requests_keep_to_the_horizon_and_to_each_lines_allowance():
    sent, unlimited = (requests(agent, day_with(0.52)) for agent in (Saa(buy_ahead=50), Saa()))
    assert max(each.due for each in sent) <= SEEN.day + 50 < max(each.due for each in unlimited)
    assert max(Counter((each.supplier, each.component) for each in sent).values()) == 5


def test_the_lots_that_wait_for_the_next_day_keep_to_the_horizon_too():
    limited, free = (after_a_solve(agent, 0.52) for agent in (Saa(buy_ahead=50), Saa()))
    assert max(each.due for each in limited[0]) <= 60
    assert max(each.due for each in limited[1]) <= 61 < max(each.due for each in free[1])
    assert max(Counter((each.supplier, each.component) for each in limited[0]).values()) == 5


@pytest.mark.parametrize(
    "rules", [{"low_rfqs": (0, 0), "mid_rfqs": (0, 0), "high_rfqs": (0, 0)}, {"reserve_percent": (10, 20)}]
)
@pytest.mark.parametrize("kind", [Saa, ExpectedValue])
def test_it_buys_no_stock_when_nothing_can_be_sold(rules, kind):
    seen = Observation(day=0, rules=ScmRules(days=150, **rules), rates=SEEN.rates)
    assert requests(kind(), day_with(0.6, seen)) == []


@pytest.mark.parametrize(("kind", "near_days"), [(Saa, BuyingSettings.near_days), (ExpectedValue, 42)])
def test_with_no_time_it_covers_the_next_weeks_and_solves_the_next_day(kind, near_days):
    agent, today, tomorrow = kind(), SEEN._replace(day=20, offers=()), SEEN._replace(day=21, offers=())
    near = today.day + near_days
    assert max(each.due for each in requests(agent, day_with(0.52, today, seconds=0))) <= near
    assert max(each.due for each in requests(agent, day_with(0.52, tomorrow))) > near + 1


def test_it_solves_every_fifth_day_after_the_opening():
    agent, solved = Saa(mean=True), set()
    for day in range(6, 15):
        seen = SEEN._replace(day=day, offers=())
        requests(agent, day_with(0.6, seen, on_record=lambda *_, day=day: solved.add(day)))
    assert solved == {6, 7, 8, 13}
