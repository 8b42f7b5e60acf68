"""All that decides a folder's results. Games are only added under the very same configuration."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from tacsim.plugins.editions import keep_sources
from tacsim.plugins.identity import changed_sources, have_changed, placeless_text, source_digests
from tacsim.plugins.spec import AgentSpec, Limits
from tacsim.plugins.submissions import copy_holding, program_digest
from tacsim.util.validation import storable

JUDGING = frozenset({"stopping", "margin", "worst_loss"})


class Entrant(BaseModel):
    model_config = ConfigDict(frozen=True)

    label: str
    agent: str
    sources: dict[str, str] = {}
    """The SHA-256 of each of its modules, and of each value that a class reads, by name."""
    submission: str = ""
    """In a league, a digest of all the files that were handed in, but for documents."""
    since: int = 0
    """Games up to this number were played before it entered, or by an earlier version of it."""


class Absence(BaseModel):
    """A submission that has no place in a league's standings."""

    model_config = ConfigDict(frozen=True)

    label: str
    reason: str
    """It follows the label in a sentence, and can be published."""
    detail: str = ""
    """For its author only."""
    version: str = ""
    """If it was withdrawn, a digest of the version that was."""


class Stopping(BaseModel):
    """Marks a match that ends once it is decided."""

    model_config = ConfigDict(frozen=True)

    margin: float | None = None
    """Only in the folders of release 1.2.0, which have no `Configuration.margin`."""


class Configuration(BaseModel):
    """What a folder's games were played under, as its table `configuration` holds it."""

    model_config = ConfigDict(frozen=True)

    kind: Literal["tournament", "single games"]
    game: str
    scenario: str = ""
    """Only a title: the same games may come from a file of another name."""
    tacsim_version: str = ""
    rules_version: int = 0
    rules: dict[str, Any] = {}
    sweep: dict[str, list[Any]] = {}
    """The values of each swept rule. `rules` has the first of each."""
    seed: int = 0
    deadline: float = 0.0
    limits: dict[str, Any] = {}
    entrants: tuple[Entrant, ...] = ()
    field: tuple[Entrant, ...] = ()
    profile: tuple[int, ...] = ()
    """How many seats each entrant takes in every game, if that was stated."""
    is_league: bool = False
    seats_are_alike: bool = False
    """Whether a seed is played only until the entrants have had equally many seats, whichever those are."""
    absent: tuple[Absence, ...] = ()
    updated_after: int = 0
    """The highest number of a game when the entrants last changed. Later games have higher numbers."""
    varied: dict[str, str] = {}
    """In a tuning: the range of each option that differs from game to game in the one entrant."""
    players: int = 0
    """In a study of equilibria: the players of its game, who are fewer than the seats if it is reduced."""

    # How the latest run judged its games. These change no game, so they may differ from run to run.
    stopping: Stopping | None = None
    margin: float | None = None
    worst_loss: float | None = None

    @property
    def seatings(self) -> int:
        """Games for each seed."""
        if self.players:
            return 1
        ring = sum(self.profile) // math.gcd(*self.profile) if self.profile else max(1, len(self.entrants))
        settings = math.prod(map(len, self.sweep.values()))
        if not self.seats_are_alike:
            return ring * settings
        sizes = self.sweep.get("seats") or [self.rules["seats"]]
        return sum(fewest_seatings(ring, seats) for seats in sizes) * settings // len(sizes)


def fewest_seatings(entrants: int, seats: int) -> int:
    """Count the games of a seed in which each entrant gets equally many seats, if seats are alike.

    With more entrants than seats, who meets whom matters too, so none is saved.
    """
    return entrants if entrants > seats else entrants // math.gcd(entrants, seats)


class Provenance(BaseModel):
    """What playing a single game again takes, besides its result. A tournament's is in its configuration."""

    working_folder: Path
    limits: dict[str, Any]
    entrants: tuple[Entrant, ...]


def provenance_of(agents: Sequence[AgentSpec]) -> Provenance | None:
    """Describe a game's agents, or return None if they are built in and have the usual limits."""
    limits, watched = agents[0].limits, {agent.label: agent for agent in agents if agent.is_watched}
    if not watched and limits == Limits():
        return None
    entrants = tuple(map(entrant_of, watched.values()))
    return Provenance(working_folder=Path.cwd(), limits=limits.model_dump(mode="json"), entrants=entrants)


def differences(old: Configuration, new: Configuration) -> list[str]:
    """Word each way in which `new` would play other games than `old`."""
    if old.kind != new.kind:
        return ["it holds a tournament" if old.kind == "tournament" else "it holds single games"]
    if old.game != new.game:
        return [f"the game was {old.game} and is now {new.game}"]
    if bool(old.players) != bool(new.players):
        return [f"it holds {'a' if old.players else 'no'} study of equilibria"]
    if bool(old.varied) != bool(new.varied):
        return ["it holds a tuning" if old.varied else "it holds a tournament"]
    if old.is_league != new.is_league:
        return ["it holds a league" if old.is_league else "it holds no league"]
    if old.updated_after != new.updated_after:
        return ["it holds a tournament whose entrants have been updated"]
    return [
        *_changes("the", _settings(old), _settings(new)),
        *_changes("the rule", old.rules | old.sweep, new.rules | new.sweep),
        *_changes("the limit", old.limits, new.limits),
        *entrant_changes(old.entrants + old.field, new.entrants + new.field).values(),
    ]


def _settings(configuration: Configuration) -> dict[str, Any]:
    return {
        "seed": configuration.seed,
        "deadline": configuration.deadline,
        "sweep": " by ".join(configuration.sweep) or "none",
        "profile": ",".join(map(str, configuration.profile)) or "unstated",
        "tacsim version": configuration.tacsim_version,
        "version of the rules": configuration.rules_version,
        "number of players": configuration.players,
        "seating": "even shares" if configuration.seats_are_alike else "every seat in turn",
        "search": " ".join(f"{name}={values}" for name, values in configuration.varied.items()),
    }


def _changes(what: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            yield f"{what} {name} was {old.get(name)} and is now {new.get(name)}"


def entrant_changes(old: Sequence[Entrant], new: Sequence[Entrant]) -> dict[str, str]:
    """Word, by label, who has come, gone or changed. A mere change of order has the empty label."""
    was, now = ({entrant.label: entrant for entrant in entrants} for entrants in (old, new))
    found = {label: f"{label} no longer plays" for label in was if label not in now}
    for label, after in now.items():
        if (before := was.get(label)) is None:
            found[label] = f"{label} is new"
        elif before.submission != after.submission:
            found[label] = f"{label} has resubmitted"
        elif before.agent != after.agent:
            found[label] = f"the agent {label} was {before.agent} and is now {after.agent}"
        elif edited := changed_sources(before.sources, after.sources):
            found[label] = f"for {label}, {have_changed(edited)}"
    return found or ({} if list(was) == list(now) else {"": "the agents are in another order"})


def entrant_of(agent: AgentSpec) -> Entrant:
    label, text, sources = storable([agent.label, placeless_text(agent), source_digests(agent)])
    copy = copy_holding(agent.working_folder)
    if not copy:  # a league keeps each version itself
        keep_sources(agent)
    return Entrant(label=label, agent=text, sources=sources, submission=program_digest(copy) if copy else "")
