"""What an agent's author implements: a modeler, a decider, or both.

On each turn the *modeler* turns what the seat has seen into a *model* of what may come, and the *decider*
chooses actions from the two. The classes are generic in a game's types. Each game has them ready-made, such
as `tacsim_markets.classic.ClassicDecider`; without type arguments they work just the same.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, ClassVar, Generic

import numpy as np
from typing_extensions import TypeVar

from tacsim.core.arguments import require_type
from tacsim.core.deadline import Deadline

MAX_FIGURE = 1e100
"""Sums of recorded values cannot overflow."""

ObservationT = TypeVar("ObservationT", default=Any)
ModelT = TypeVar("ModelT", default=Any)
ActionT = TypeVar("ActionT", default=Any)
FutureT = TypeVar("FutureT", default=Any, covariant=True)


class AgentLost(Exception):
    """Raised by a decider that plays through another program, once that has died or had to be stopped.

    The agent is restarted, as if its own process were lost. With a message, it also counts as a fault.
    """


class Model(ABC, Generic[FutureT]):
    """Beliefs about what is still to happen. Each game says what a future looks like."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> FutureT:
        """Draw `count` possible futures, as one value such as a table with a row for each.

        Draw only from `rng`, so that a game repeats.
        """

    @abstractmethod
    def mean(self) -> FutureT:
        """Return the expected future."""


class Plugin(ABC, Generic[ObservationT]):
    """What modelers and deciders share. The constructor's arguments are the options.

    Attributes:
        game: The name of the game that it plays, such as "classic".
    """

    game: ClassVar[str]

    def warm_up(self) -> None:
        """Import, load or compile what is slow the first time. Runs before the game, outside any deadline."""

    def game_over(self, score: float, observation: ObservationT) -> None:
        """Hear how the game ended, and save a log or what has been learnt.

        It runs once, outside any deadline but within the start-up limit. An exception counts as a fault,
        and changes no score.

        Args:
            observation: What the seat sees at the very end, after the last turn's trades.
        """


class Modeler(Plugin[ObservationT], Generic[ObservationT, ModelT]):
    """Turns observations into a model. A new one is built for each game."""

    def observe(self, observation: ObservationT) -> None:
        """Learn from the seat's view at one turn. All are passed, in order, before a model is asked for."""

    @abstractmethod
    def model(self, observation: ObservationT) -> ModelT:
        """Form the beliefs about the rest of the game that the decider finds in `turn.model`."""


class Turn(Generic[ObservationT, ModelT]):
    """One wake-up: what the seat sees, what its modeler believes, and the time it has.

    Args:
        observation: All that the seat may see now.
        model: Builds the model. It is called at most once.
        rng: The seat's own random numbers. Draw only from these, and a seed repeats.
        deadline: What is left of the thinking time for this round or day.
        on_offer: Receives the actions of each call of `offer`.
        on_record: Receives the name and value of each call of `record`.
    """

    def __init__(
        self,
        observation: ObservationT,
        *,
        model: Callable[[], ModelT],
        rng: np.random.Generator,
        deadline: Deadline,
        on_offer: Callable[[Any], None] | None = None,
        on_record: Callable[[str, float], None] | None = None,
    ) -> None:
        self.observation = observation
        self.rng = rng
        self.deadline = deadline
        self._build_model = model
        self._on_offer = on_offer
        self._on_record = on_record

    @cached_property
    def model(self) -> ModelT:
        """The modeler's beliefs, built on first use."""
        if not callable(self._build_model):
            require_type("A turn's model", self._build_model, Callable)
        return self._build_model()

    def offer(self, actions: Iterable[Any]) -> None:
        """Name the actions that stand if `decide` runs out of time or fails. A later offer replaces them."""
        if self._on_offer is not None:
            self._on_offer(actions)

    def record(self, name: str, value: float) -> None:
        """Add a figure to the seat's `statistics`, where it is the mean over the turns that recorded it.

        Values recorded under one name in one turn are averaged first. One that is infinite or NaN is left
        out, and so is a name that the game itself uses. A seat keeps 100 names, of up to 100 characters.

        Raises:
            UserError: If `name` is not text, or `value` is no number.
        """
        require_type("The name of a figure", name, str)
        require_type(f"The figure {name!r}", value, float | bool)
        if self._on_record is not None and abs(value) <= MAX_FIGURE:
            self._on_record(str(name)[:100], float(value))


class Decider(Plugin[ObservationT], Generic[ObservationT, ModelT, ActionT]):
    """Chooses a seat's actions. A new one is built for each game.

    Attributes:
        modeler: The modeler to use when the agent names none, such as "equilibrium". None takes the game's.
    """

    modeler: ClassVar[str | None] = None
    # False in a built-in decider that never reads `turn.model`. It is not heeded in a user's subclass.
    _reads_model: ClassVar[bool] = True

    @abstractmethod
    def decide(self, turn: Turn[ObservationT, ModelT]) -> Iterable[ActionT]:
        """Choose this turn's actions. An empty list is a valid answer."""


class StoredTurn(Turn[Any, Any]):
    """A turn of a stored game just before its agent decided, from `Results.turn`. It has no time limit.

    Attributes:
        decider: The seat's decider, with all that it had remembered by then.
        actions: What the seat did in the stored game.
    """

    decider: Decider
    actions: list[Any]
