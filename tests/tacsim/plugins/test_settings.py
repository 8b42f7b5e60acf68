"""Options with a dot, which name a value inside a plugin."""

from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

import pytest
from pydantic import Field

import tacsim
from tacsim import UserError
from tacsim.isolation.hosting import Hosting
from tacsim.plugins.loading import Loader
from tacsim.plugins.options import build, find_option, options_of
from tacsim.plugins.syntax import parse_part


@dataclass(frozen=True)
class Inner:
    depth: Annotated[int, Field(ge=1)] = 1


@dataclass(frozen=True)
class Settings:
    margin: float = 3
    pair: tuple[int, int] = (0, 0)
    inner: Inner = field(default_factory=Inner)


class Trader:
    least = 1

    def __init__(self, settings: Settings = Settings(), share: float = 1):
        self.settings, self.share = settings, share


class Agent:
    def __init__(self, given: Settings = Settings(), count: int = 1):
        self.doubled = 2 * given.inner.depth
        self._settings = shared = Settings()
        self.first, self.second = Trader(shared), Trader(Settings(inner=shared.inner))
        self.buyer, self.seller = Trader(), Trader()
        self.buyer.owner = self


def built(**options):
    return build(Agent, "mine", {name.replace("__", "."): value for name, value in options.items()})


def test_a_constructor_sees_a_change_inside_its_argument():
    assert built(given__inner__depth=4, given={"margin": 1}).doubled == 8


def test_a_settings_object_changes_wherever_it_is_shared_on_purpose():
    agent = built(settings__margin=5, first__inner__depth=7, buyer__pair=[1, 2])
    assert agent.first.settings is agent._settings == Settings(5, inner=Inner(7))
    assert agent.second.settings == Settings(inner=Inner(7))
    assert (agent.buyer.settings, agent.seller.settings) == (Settings(pair=(1, 2)), Settings())


def test_a_parts_own_numbers_change_in_that_part_and_that_game_alone():
    agent, later = built(Buyer__least=2.5, buyer__share=0.5, buyer__margin=9), built()
    assert (agent.buyer.least, agent.buyer.share, agent.buyer.settings.margin) == (2.5, 0.5, 9)
    assert (agent.seller.least, later.buyer.least, later.buyer.settings) == (1, 1, Settings())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"buyer__margn": 1}, r"Did you mean 'buyer.margin'\? Choose from: buyer.inner.\*, buyer.least"),
        ({"byer__x": 1}, r"Choose from: buyer.\*, first.\*"),
        ({"buyer__margin": "wide"}, "Bad mine option buyer.margin: Input should be a valid number"),
        ({"given__inner__depth": 0}, "Bad mine option given.inner.depth: .* greater than or equal to 1"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(UserError, match=cause):
        built(**options)


def test_the_list_of_options_has_their_values_kinds_and_shortest_names():
    found = options_of(Agent, "mine", {"count": 5, "given.margin": 2})
    assert found["count"] == ("count", 5, int)
    assert found["given.margin"] == ("given.margin", 2, float)
    assert found["second.inner.depth"] == ("settings.inner.depth", 1, int)
    assert found["seller.margin"] == ("seller.margin", 3, float)
    assert found["seller.least"] == ("seller.least", 1, None)


def test_a_default_that_json_cannot_hold_is_listed_in_words():
    class Odd:
        def __init__(self, limit=float("inf"), status=HTTPStatus.OK, seen=frozenset()): ...

    assert [each.value for each in options_of(Odd, "", {}).values()] == ["inf", 200, "frozenset()"]


def test_a_setting_has_one_spelling_and_the_other_is_pointed_to_it():
    known = ["modeler.settings.speed", "buyer.margin"]
    assert [find_option("mine", name, known) for name in known] == known
    with pytest.raises(UserError, match=r"Did you mean 'buyer\.margin'"):
        find_option("mine", "buyer.settings.margin", known)


def test_a_dot_in_a_name_is_told_from_one_in_a_value():
    written = parse_part("a(b.c=1.5, d=x.y, e.f.g = 'h, i.j=2')", Path())
    assert written.options == {"b.c": 1.5, "d": "x.y", "e.f.g": "h, i.j=2"}


def test_a_users_file_is_checked_before_any_game(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from tacsim_agents.classic import AverageMU\nclass Mine(AverageMU): ..."
    )
    with pytest.raises(UserError, match=r"Did you mean 'tickets\.opening_margin'"):
        tacsim.play("classic", [f"{tmp_path}/mine.py:Mine(tickets.opening_margn=1)"])


def test_every_setting_of_every_built_in_can_be_set_to_what_it_is():
    installed, names = tacsim.installed(), set()
    for kind in ("decider", "modeler"):
        for entry in (each for each in installed[f"{kind}s"] if each["name"] != "agentware"):  # it needs Java
            with Hosting() as hosting:
                resolver = hosting.resolver(entry["game"])
                part = resolver.parts([(kind, parse_part(entry["name"], Path()))])[0].part
            plugin = Loader().plugin(part)
            before = options_of(plugin, "", {})
            build(plugin, "", {name: each.value for name, each in before.items() if "." in name})
            names |= {f"{entry['game']} {entry['name']} {name}" for name in before}
    assert names >= {
        "classic saa tickets.opening_margin",
        "classic saa hotels.commitment",
        "classic calibrated tickets.half_spread",
        "scm saa bidding.queue_price",
        "scm expected-value procurement.requests.cost_of_delay",
        "scm learning settings.memory_days",
    }
