"""What a game implements, and the two things that it is given: random streams and a simulated clock.

The framework knows games only through these classes.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from hashlib import sha256
from typing import Any, ClassVar, NamedTuple

import numpy as np
import simpy
import simpy.rt
from pydantic import BaseModel, ConfigDict
from simpy.events import NORMAL, EventPriority

from tacsim.panels import Panel

_LAST = EventPriority(NORMAL + 1)

Row = tuple[Any, ...]
Columns = dict[str, Any]
"""Each column's type, by name: `bool`, `int`, `float`, `str`, or `int | None` for a number that may lack."""
SEAT: Columns = {"seat": int, "agent": str}


def derive(seed: int, name: str) -> int:
    """Hash a 128-bit seed for the stream `name`. The hash is one-way, so no stream reveals another."""
    return int.from_bytes(sha256(f"{seed}/{name}".encode()).digest()[:16], "big")


class Streams:
    """The sources of chance of one game."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._opened: list[tuple[str, np.random.RandomState]] = []

    def world(self, name: str) -> np.random.RandomState:
        """Return the stream for one mechanism of the market.

        NumPy never changes what `RandomState` draws, unlike `Generator`, so stored games keep replaying.
        """
        self._opened.append((name, np.random.RandomState(self._bits(name))))
        return self._opened[-1][1]

    def reseed(self, seed: int) -> None:
        """Make every stream, open already or not, draw from now on as it would under another seed."""
        self._seed = seed
        for name, stream in self._opened:
            stream.set_state(np.random.RandomState(self._bits(name)).get_state(legacy=False))

    def _bits(self, name: str) -> np.random.PCG64:
        return np.random.PCG64(derive(self._seed, f"world/{name}"))


def new_clock(*, realtime: bool = False) -> simpy.Environment:
    """Make a clock that never waits for the wall clock, or one that keeps pace with it."""
    return simpy.rt.RealtimeEnvironment(strict=False) if realtime else simpy.Environment()


class Settled(simpy.Event):
    """Happens at `time`, once every mechanism of the market has had its say at that instant."""

    def __init__(self, env: simpy.Environment, time: float) -> None:
        super().__init__(env)
        # As `simpy.Timeout` does, which takes no priority.
        self._ok = True
        self._value = None
        env.schedule(self, _LAST, max(0, time - env.now))


class Rules(BaseModel):
    """A game's parameters. Every field has a default, and a scenario file can change any of them.

    Attributes:
        seats: How many agents play.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seats: int


class Refusal(NamedTuple):
    """An action that had no effect.

    Attributes:
        action: The action, or None if it was too malformed to keep.
        reason: Why it was refused.
    """

    action: Any
    reason: str


class Outcome(NamedTuple):
    """How a game ended for one seat.

    Attributes:
        score: What the seat is ranked by.
        parts: Signed amounts that add up to the score.
        statistics: Other figures worth reporting.
    """

    score: float
    parts: dict[str, float]
    statistics: dict[str, float]


class Tabulator:
    """Watches one game as its log is replayed, and gives the rows of its tables to `Results.table`.

    Args:
        game: The game, which has started. Observing it is harmless, since no agent plays.
        names: The name of each seat's agent.

    Attributes:
        columns: The columns of each table, by its name. tacsim puts the column `game` in front.
        seats: For each seat, the cells of the columns `seat`, which counts from 1, and `agent`.
    """

    columns: ClassVar[Mapping[str, Columns]] = {}

    def __init__(self, game: Any, names: Sequence[str]) -> None:
        self.game = game
        self.seats = list(enumerate(names, start=1))

    def at_turn(self) -> None:
        """Look at the game as the agents saw it at a wake-up."""

    def after_move(self, seat: int, actions: Sequence[Any]) -> None:
        """Look at the game just after it has carried out, or refused, one seat's actions."""

    def rows(self, table: str) -> Iterable[Row]:
        """Return the rows of a table once the game is over. By default, call the method of that name."""
        rows: Iterable[Row] = getattr(self, table)()
        return rows


class Game(ABC):
    """One game, played once. A subclass sets the attributes below, and implements the abstract methods.

    Seats are numbered from 0.

    Args:
        rules: An instance of `rules_type`.
        streams: The game's only source of chance: `streams.world(name)` gives each mechanism its own.
        env: The simulated clock.
        setup: For an imported log, the draws that replace those of the seed.
        keep_history: Whether to record what `panels` needs.

    Attributes:
        name: What scenarios and agents call the game.
        rules_version: Rises whenever the same seed and actions could give another result.
        rules_type: The game's subclass of `Rules`.
        action_types: NamedTuples with fields of type `int`, `float` or `tuple[AnotherNamedTuple, ...]`.
        default_modeler: The modeler of an agent that names none.
        default_deadline: Wall-clock seconds of thinking for each round.
        worst_loss: The most that one game's difference between two agents counts for in a verdict, under
            the default rules: about one whole score. None if the game does not state it.
        seats_are_alike: Whether no seat has luck of its own, as when all trade in one market on the same
            terms. A tournament then need not play a seed again just to move the entrants round the seats.
        round_name: The word for a round, such as "day".
        time_unit: The unit in which people read this game's clock, and its length in simulated seconds.
        max_actions: A longer answer is a fault.
        edge_cases: Rule changes, by description, that `tacsim check` plays an agent through.
        causes: The names that `explain` gives, each with a sentence on what it means.
        tabulator: The subclass of `Tabulator` that makes the game's own tidy tables.
    """

    name: ClassVar[str]
    rules_version: ClassVar[int]
    rules_type: ClassVar[type[Rules]]
    action_types: ClassVar[tuple[type[tuple[Any, ...]], ...]]
    default_modeler: ClassVar[str]
    default_deadline: ClassVar[float]
    worst_loss: ClassVar[float | None] = None
    seats_are_alike: ClassVar[bool] = False
    round_name: ClassVar[str] = "round"
    time_unit: tuple[str, float] = ("second", 1)
    max_actions: ClassVar[int] = 10_000
    edge_cases: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    causes: ClassVar[Mapping[str, str]] = {}
    tabulator: ClassVar[type[Tabulator]] = Tabulator

    def __init__(
        self,
        rules: Any,
        streams: Streams,
        env: simpy.Environment,
        *,
        setup: Mapping[str, Any] | None = None,
        keep_history: bool = False,
    ) -> None:
        self.rules = rules
        self.streams = streams
        self.env = env
        self.setup = setup
        self.keep_history = keep_history
        self.listener: Callable[[str], None] | None = None
        self.refusal_counts: list[Counter[str]] = [Counter() for _ in range(rules.seats)]
        self._untold: list[list[Refusal]] = [[] for _ in range(rules.seats)]

    @classmethod
    def of_version(cls, rules_version: int) -> "type[Game] | None":
        """Return the class that replays games of this `rules_version`, or None if there is none.

        A game that keeps its earlier rules overrides this.
        """
        return cls if rules_version == cls.rules_version else None

    @classmethod
    def worst_loss_under(cls, rules: Any) -> float | None:
        """Return `worst_loss` for these rules. Override this if the rules change the size of a score."""
        return cls.worst_loss

    @abstractmethod
    def start(self) -> None:
        """Start each mechanism as a process on `env`. The game is over when all of them have ended."""

    @abstractmethod
    def turns(self) -> Iterable[tuple[float, int]]:
        """Return (simulated time, round) for each wake-up, in order. Those of one round share a deadline."""

    @abstractmethod
    def observe(self, seat: int) -> Any:
        """Return an immutable, picklable view of what the seat may see now.

        Its `refusals` are those that `take_refusals` returns.
        """

    @abstractmethod
    def act(self, seat: int, actions: Sequence[Any]) -> None:
        """Carry out or `refuse` each action. Their types are already right, and all numbers finite."""

    @abstractmethod
    def outcomes(self) -> list[Outcome]:
        """Return each seat's result, once the game is over."""

    @classmethod
    def explain(cls, outcome: Outcome) -> dict[str, float]:
        """Split a stored score by cause, so that `versus` and the report can say why two agents differ.

        Args:
            outcome: One seat's, perhaps stored by an earlier release.

        Returns:
            A signed amount for each of `causes`, or nothing if the outcome lacks the figures. The amounts
            add up to the score, less any sum that all seats have alike.
        """
        return {}

    def redraw(self) -> None:  # noqa: B027 - it is optional
        """Draw afresh what was drawn earlier and is still hidden from every seat, given all that was seen.

        `rerun` calls this at a turn, before its moves, to make another future. It has just reseeded
        `streams`, which is enough for whatever the game draws only when it happens.
        """

    def facts(self) -> dict[str, Any]:
        """Return a little JSON about the finished game. It is stored with the result, even if no log is."""
        return {}

    def panels(self, names: Sequence[str]) -> list[Panel]:
        """Draw the finished game for the report's replay, with each seat under its name in `names`.

        It is called only on a game that kept its history.
        """
        return []

    def announce(self, line: str) -> None:
        """Add a line of plain text to the running account that `tacsim play` prints."""
        if self.listener is not None:
            self.listener(line)

    def refuse(self, seat: int, action: Any, reason: str) -> None:
        """Record that an action had no effect, for the seat's next observation and for the result.

        Refusals are counted by `reason`, so keep changing numbers out of it.
        """
        self._untold[seat].append(Refusal(action, reason))
        self.refusal_counts[seat][reason] += 1

    def take_refusals(self, seat: int) -> tuple[Refusal, ...]:
        """Return the seat's refusals since the last call, and forget them."""
        refusals = tuple(self._untold[seat])
        self._untold[seat].clear()
        return refusals
