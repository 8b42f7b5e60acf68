"""Which games a run plays: their seeds, who sits where, and in what order they come.

A `TournamentPlan` stands for an endless, numbered list of games. A `Schedule` says how far to go in it.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tacsim import __version__
from tacsim.core import registry
from tacsim.core.game import Rules, Streams, derive
from tacsim.engine.match import Match
from tacsim.engine.scenario import Scenario
from tacsim.plugins.spec import AgentSpec
from tacsim.store import database
from tacsim.store.configuration import Configuration, entrant_of, fewest_seatings
from tacsim.store.writer import Played
from tacsim.tournament.statistics import MIN_SEEDS
from tacsim.util.arrays import Ints

# Few enough digits for a spreadsheet or JavaScript to hold exactly.
SEED_RANGE = 10**15
DEFAULT_SEEDS = 10
_RING_SWAPS = 200

Seating = tuple[int, ...]
"""For each seat, its agent's place in `TournamentPlan.agents`."""


class Variant(NamedTuple):
    """Other values for some of an agent's options."""

    options: tuple[Mapping[str, Any], ...]
    """For the modeler, and for the decider."""
    texts: tuple[str, ...]
    """Each of the two in full, as it is known on the user's machine."""

    @classmethod
    def of(cls, agent: AgentSpec, *options: Mapping[str, Any]) -> "Variant":
        return cls(options, tuple(part.text for part in cls(options, ("", "")).applied(agent).parts))

    def applied(self, agent: AgentSpec) -> AgentSpec:
        modeler, decider = (
            replace(part.with_options(options), shown=part.shown and text)
            for part, options, text in zip(agent.parts, self.options, self.texts, strict=True)
        )
        return replace(agent, modeler=modeler, decider=decider)


class Trial(NamedTuple):
    """Makes a job the test of one agent on a stored game: only `seats` think, and the others follow `log`."""

    log: bytes
    seats: tuple[int, ...]
    with_game_over: bool = False


class Job(NamedTuple):
    """One game to play."""

    number: int
    """From 1."""
    seed: int
    seating: int
    """Which of the seed's seatings this is."""
    seated: Seating
    keep_log: bool
    variant: Variant | None = None
    """How the agent in the first seat differs from the plan's."""
    trial: Trial | None = None
    rules: Rules | None = None
    """By default, the scenario's."""


class _FieldMatch(Match):
    """The field draws the same random numbers in both seatings, so that only the first seat differs."""

    def agent_seed(self, seat: int) -> int:
        return super().agent_seed(seat) if seat == 0 else derive(self.seed, f"field/{seat}")


class _SameStreamsMatch(Match):
    """Every seat draws the same random numbers in each seating, so that only what was changed differs."""

    def agent_seed(self, seat: int) -> int:
        return derive(self.seed, f"field/{seat}")


def match_type(*, has_field: bool, same_streams: bool) -> type[Match]:
    return _SameStreamsMatch if same_streams else _FieldMatch if has_field else Match


@dataclass(frozen=True)
class TournamentPlan:
    """All that a worker needs, besides a `Job`, to play a game."""

    scenario: Scenario
    entrants: tuple[AgentSpec, ...]
    field: tuple[AgentSpec, ...]
    """Fixed opponents. If there are any, the two entrants take turns in one seat."""
    seed: int
    isolation: str
    same_streams: bool = False
    """Whether the entrants that take turns in one seat draw the same random numbers there."""
    profile: tuple[int, ...] = ()
    """How many seats each entrant takes in every game. By default they share them evenly."""
    is_league: bool = False

    @property
    def agents(self) -> tuple[AgentSpec, ...]:
        return self.entrants + self.field

    @property
    def ring(self) -> list[int]:
        """The entrants that move round the seats, each as often as its share of a stated profile asks."""
        counts = self.profile or [1] * len(self.entrants)
        return [entrant for entrant, seats in enumerate(counts) for _ in range(seats // math.gcd(*counts))]

    @property
    def seats_are_alike(self) -> bool:
        """Whether an entrant needs only its share of the seats. A field or a league has its own seatings."""
        return registry.load_game(self.scenario.game).seats_are_alike and not (self.field or self.is_league)

    def default_games(self) -> int:
        """Choose whole seeds, so that every entrant has the same share of the games and of the luck."""
        seatings = sum(len(next(self._seatings(rules.seats))) for rules in self.scenario.settings)
        stated = self.scenario.games
        if stated is None:
            return DEFAULT_SEEDS * seatings
        # A number that does not divide was meant for other entrants, and may be far too small for these.
        return seatings * max(MIN_SEEDS, math.ceil(stated / seatings)) if stated % seatings else stated

    def jobs(self, keep: int) -> Iterator[Job]:
        """Yield every game in order: by seed, then by setting of the rules. The first `keep` keep logs."""
        settings, numbers = self.scenario.settings, count(1)
        seeds = {rules.seats: self._seatings(rules.seats) for rules in settings}
        for index in count():
            seed = game_seed(self.seed, f"tournament/{index}")
            seatings = {seats: next(each) for seats, each in seeds.items()}
            for rules in settings:
                for turn, seated in enumerate(seatings[rules.seats]):
                    number = next(numbers)
                    # A league's game must not depend on its place, which each newcomer shifts.
                    seating = 0 if self.is_league else turn
                    yield Job(number, seed, seating, seated, number <= keep, rules=rules)

    def _seatings(self, seats: int) -> Iterator[list[Seating]]:
        if self.field:
            return against_field(len(self.field), seats)
        if self.is_league:
            return among_neighbours([agent.label for agent in self.entrants], seats, self.seed)
        ring = self.ring
        arrange = even_shares if self.seats_are_alike and len(ring) <= seats else rotations
        return (
            [tuple(ring[place] for place in seated) for seated in seatings]
            for seatings in arrange(len(ring), seats, self.seed)
        )

    def match(self, job: Job) -> Match:
        kind = match_type(has_field=bool(self.field), same_streams=self.same_streams)
        scenario, seated = self.scenario, tuple(self.agents[entrant] for entrant in job.seated)
        if job.variant is not None:
            seated = (job.variant.applied(seated[0]), *seated[1:])
        return kind(
            scenario.game, job.rules or scenario.rules, seated, job.seed, scenario.deadline, job.seating
        )


class Schedule(ABC):
    """Tells `Run.play` which games to play, which to store, and when to stop.

    Its choices may depend on the stored games, but never on the order in which games happen to end. A run
    then gives the same answer on any number of workers, and after any interruption.
    """

    def __init__(self, plan: TournamentPlan, games: int) -> None:
        self.plan = plan
        self.games = games
        """The most that it plays. They are numbered from 1."""
        self.done = 0
        """How many of them count so far."""

    @abstractmethod
    def planned(self) -> Iterator[Job]:
        """Yield the games that are planned so far, in order, whether or not they are stored."""

    def rounds(self) -> Iterator[Iterator[Job]]:
        """Yield groups of games. Each group is played and stored before the next is asked for."""
        yield self.planned()

    def resume(self, folder: Path) -> None:
        """Take up the games that the folder already holds."""
        self.done = database.count_games(folder, self.games)

    def accept(self, ended: list[Played]) -> list[Played]:
        """Take in games that have ended, and return those to store now."""
        self.done += len(ended)
        return ended

    def is_over(self) -> bool:
        """Say whether to stop. Games that are under way are then dropped."""
        return self.done == self.games

    def is_stored_in(self, folder: Path) -> bool:
        return database.count_games(folder, self.games) == self.games


class FirstGames(Schedule):
    """A fixed tournament: the plan's first `games` games."""

    def __init__(self, plan: TournamentPlan, games: int, keep: int) -> None:
        super().__init__(plan, games)
        self._keep = keep

    def planned(self) -> Iterator[Job]:
        return islice(self.plan.jobs(self._keep), self.games)


def game_seed(seed: int, name: str) -> int:
    return derive(seed, name) % SEED_RANGE


def configuration_of(plan: TournamentPlan) -> Configuration:
    scenario = plan.scenario
    return Configuration(
        kind="tournament",
        game=scenario.game,
        scenario=scenario.name,
        tacsim_version=__version__,
        rules_version=registry.load_game(scenario.game).rules_version,
        rules=scenario.rules.model_dump(mode="json"),
        seed=plan.seed,
        deadline=scenario.deadline,
        limits=scenario.limits.model_dump(mode="json"),
        entrants=tuple(map(entrant_of, plan.entrants)),
        field=tuple(map(entrant_of, plan.field)),
        profile=plan.profile,
        is_league=plan.is_league,
        seats_are_alike=plan.seats_are_alike,
        sweep=dict(scenario.sweep),
    )


def distinct(agents: Sequence[AgentSpec]) -> tuple[AgentSpec, ...]:
    """Append `#2`, `#3`, ... to each label that has already been used."""
    taken = {agent.label for agent in agents}
    seen: Counter[str] = Counter()
    named = []
    for agent in agents:
        seen[agent.label] += 1
        label = agent.label
        if seen[label] > 1:
            label = next(name for n in count(2) if (name := f"{agent.label} #{n}") not in taken)
            taken.add(label)
        named.append(agent.named(label))
    return tuple(named)


def as_field(opponents: Sequence[AgentSpec]) -> list[AgentSpec]:
    return [agent.named(f"{agent.label} (field)") for agent in opponents]


def rotations(entrants: int, seats: int, seed: int) -> Iterator[list[Seating]]:
    """Yield, for each seed, as many seatings as entrants, in which each takes every seat exactly once.

    The entrants stand in a ring, each seat is tied to a place on it, and the ring turns one place a game.
    Each seed has a ring of its own, chosen to even out who has met whom so far.
    """
    met = np.zeros((entrants, entrants), dtype=np.int64)
    for index in count():
        rng = Streams(seed).world(f"seating/{index}")
        order, places = _fairest_ring(met, seats, rng)
        met += _meetings(order, places)
        yield [tuple(order[(places + turn) % entrants].tolist()) for turn in range(entrants)]


def even_shares(entrants: int, seats: int, seed: int) -> Iterator[list[Seating]]:
    """Yield, for each seed, the fewest seatings that give each entrant equally many seats.

    The entrants are dealt out in turn, from one game on to the next. Mostly one game will do.
    """
    for index in count():
        rng = Streams(seed).world(f"seating/{index}")
        dealt = np.resize(rng.permutation(entrants), (fewest_seatings(entrants, seats), seats))
        yield [tuple(rng.permutation(seated).tolist()) for seated in dealt]


def among_neighbours(labels: Sequence[str], seats: int, seed: int) -> Iterator[list[Seating]]:
    """Yield seatings as `rotations` does, but such that a newcomer changes only the games that it sits in.

    The entrants stand in a ring in the order of a hash of their names, and each game is of neighbours. So a
    game depends on nobody outside it. The price is that some pairs meet more often than others.
    """
    for index in count():
        ring = sorted(range(len(labels)), key=lambda each: derive(seed, f"ring/{index}/{labels[each]!a}"))
        offsets = Streams(seed).world(f"seating/{index}").permutation(seats).tolist()
        yield [tuple(ring[(turn + offset) % len(ring)] for offset in offsets) for turn in range(len(ring))]


def against_field(opponents: int, seats: int) -> Iterator[list[Seating]]:
    """Yield, for each seed, two seatings: entrants 0 and 1 take turns in the first seat, among the field."""
    field = [2 + seat % opponents for seat in range(seats - 1)]
    return repeat([(0, *field), (1, *field)])


def _fairest_ring(met: Ints, seats: int, rng: np.random.RandomState) -> tuple[Ints, Ints]:
    """Draw the entrant at each place and the place of each seat, and even out the meetings by swaps."""
    entrants = len(met)
    ring = np.array([rng.permutation(entrants), rng.permutation(entrants)])
    dealt = rng.permutation(seats) % entrants

    def unevenness(ring: Ints) -> int:
        return int(np.square(met + _meetings(ring[0], ring[1][dealt])).sum())

    if entrants > 3:  # fewer meet equally often on any ring
        least = unevenness(ring)
        for row, first, second in rng.randint([2, entrants, entrants], size=(_RING_SWAPS, 3), dtype=np.int64):
            swapped = ring.copy()
            swapped[row, [first, second]] = ring[row, [second, first]]
            if (found := unevenness(swapped)) <= least:
                ring, least = swapped, found
    return ring[0], ring[1][dealt]


def _meetings(order: Ints, places: Ints) -> Ints:
    """Count, for each two entrants, the pairs of seats in which they meet in one full turn of the ring."""
    size = len(order)
    by_distance = np.bincount(np.subtract.outer(places, places).ravel() % size, minlength=size)
    by_distance[0] = 0
    position = np.argsort(order)
    meetings: Ints = by_distance[np.subtract.outer(position, position) % size]
    return meetings
