"""What runs a seat's agent, and the runner that does so in this process.

An agent's own process uses the same runner, so isolation changes nothing about how an agent is called.
"""

import gc
import io
import math
import sys
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from tacsim.core import registry
from tacsim.core.actions import NO_ACTIONS, Screened, screen
from tacsim.core.agent import AgentLost, Decider, Modeler, Turn
from tacsim.core.deadline import Stopwatch
from tacsim.core.game import derive
from tacsim.isolation.debugging import is_debugger_attached, prompt_off_the_clock
from tacsim.plugins.faults import Fault, fault_from
from tacsim.plugins.loading import Loader
from tacsim.plugins.spec import AgentSpec
from tacsim.plugins.watch import FileUse
from tacsim.plugins.workspace import GlobalRandom

MAX_FIGURES = 100
"""Distinct names that a seat may `record` in one game."""


@dataclass(slots=True)
class Answer:
    """What came of one turn. The seat judges what of it counts."""

    returned: Screened | None = None
    offered: Screened = NO_ACTIONS
    """The last fallback that was named in time."""
    seconds: float = 0.0
    cut_short: bool = False
    figures: dict[str, float] = field(default_factory=dict)
    fault: Fault | None = None
    lost: bool = False
    """Whether the agent died, and has to be started again."""
    stack: str = ""
    """Where the agent was, if it had to be stopped."""


class Runner:
    """Runs one seat's agent for one game, and raises nothing on the agent's account.

    This base does nothing, which suits a seat whose player thinks elsewhere.
    """

    file_uses: list[FileUse] | None = None
    """If the caller sets this to a list, what the agent did with files is in it by the time of `close`."""
    intercept: Callable[[Decider, Turn[Any, Any]], Any] | None = None
    """While the caller sets this, a runner in this process calls it in place of the decider's `decide`."""

    may_intercept = True
    """A caller that will never set `intercept` clears this, which can spare the modeler's work."""

    def start(self, seed: int) -> Fault | None:
        """Build the agent and warm it up. After `close`, this builds it afresh."""
        return None

    def decide(self, observation: Any, clock: Stopwatch) -> Answer:
        return Answer()

    def game_over(self, score: float, observe: Callable[[], Any]) -> Fault | None:
        """Tell the agent how the game ended, if it wants to know."""
        return None

    def close(self) -> None:
        """Let go of the agent. Further calls do nothing."""

    def output(self) -> str:
        """Return what the agent printed in all its lives."""
        return ""


class LocalRunner(Runner):
    """Runs an agent in this process. `on_offer` hears each fallback that is named in time."""

    _modeler: Modeler
    _decider: Decider
    _rng: np.random.Generator
    _observes: bool

    def __init__(
        self,
        agent: AgentSpec,
        loader: Loader,
        on_offer: Callable[[Screened, Stopwatch], object] = lambda *_: None,
    ) -> None:
        self._agent = agent
        self._loader = loader
        self._on_offer = on_offer
        self._game = registry.load_game(agent.game)
        self._unseen: deque[Any] = deque()
        self._is_guest = not loader.alone and not agent.built_in
        """Whether a user's code is running in the caller's process."""
        self._global_random: AbstractContextManager[None] = nullcontext()

    def start(self, seed: int) -> Fault | None:
        agent, loader = self._agent, self._loader
        self._rng, loader.is_in_use = np.random.default_rng(seed), True
        if self._is_guest:
            self._global_random = GlobalRandom(derive(seed, "global"))
        elif loader.alone:
            GlobalRandom(derive(seed, "global")).swap()
        try:
            with self._global_random:
                loader.prepare(agent, seed)
                self._modeler, self._decider = loader.build(agent.modeler), loader.build(agent.decider)
                is_idle = agent.built_in and not (self._decider._reads_model or self.may_intercept)
                self._observes = not is_idle and type(self._modeler).observe is not Modeler.observe
                for part, plugin in zip(agent.parts, (self._modeler, self._decider), strict=True):
                    if plugin is self._decider or not is_idle:
                        with loader.workspace(part):
                            plugin.warm_up()
        except BaseException as error:
            return self._blame(error)
        return None

    def decide(self, observation: Any, clock: Stopwatch) -> Answer:
        if self._observes:
            self._unseen.append(observation)
        if not self._loader.alone and is_debugger_attached():
            clock.lift()
        answer, is_open = Answer(), True
        figures: defaultdict[str, list[float]] = defaultdict(list)

        def model() -> Any:
            with self._loader.workspace(self._agent.modeler):
                self._catch_up()
                return self._modeler.model(observation)

        def offer(actions: Any) -> None:
            screened = screen(self._game, actions)
            if is_open and not clock.expired():
                answer.offered = screened
                self._on_offer(screened, clock)

        def record(name: str, value: float) -> None:
            if is_open and (name in figures or len(figures) < MAX_FIGURES):
                figures[name].append(value)

        turn = Turn(observation, model=model, rng=self._rng, deadline=clock, on_offer=offer, on_record=record)
        try:
            with (
                _compiling_off_the_clock(clock),
                prompt_off_the_clock(clock) if self._is_guest or self.intercept else nullcontext(),
                self._global_random,
                self._loader.workspace(self._agent.decider),
            ):
                decider, intercept = self._decider, self.intercept
                actions = decider.decide(turn) if intercept is None else intercept(decider, turn)
                answer.returned = screen(self._game, actions)
        except AgentLost as error:
            answer.lost, answer.fault = True, self._blame(error) if error.args else None
        except BaseException as error:
            answer.fault = self._blame(error)
        is_open = False  # a thread of the agent's may still hold the turn
        # Time in a debugger would otherwise cost the agent the rest of the round.
        answer.seconds = clock.spent() if clock.limit < math.inf else 0.0
        answer.cut_short = clock.cut_short
        answer.figures = {name: math.fsum(values) / len(values) for name, values in figures.items()}
        return answer

    def game_over(self, score: float, observe: Callable[[], Any]) -> Fault | None:
        plugins = zip(self._agent.parts, (self._modeler, self._decider), strict=True)
        if not (listeners := [(part, plugin) for part, plugin in plugins if part.hears_game_over]):
            return None
        observation = observe()
        try:
            for part, plugin in listeners:
                with self._global_random, self._loader.workspace(part), self._loader.watch.saving():
                    if plugin is self._modeler:
                        self._catch_up()
                    type(plugin).game_over(plugin, score, observation)
        except BaseException as error:
            return self._blame(error)
        return None

    def close(self) -> None:
        self._unseen.clear()
        for plugin in ("_modeler", "_decider"):
            vars(self).pop(plugin, None)
        if self.file_uses is not None:
            self.file_uses += self._loader.watch.report(self._agent)
        self._loader.is_in_use = False

    def _catch_up(self) -> None:
        """Pass on the waiting observations. They wait for a model to be wanted, which may be never."""
        while self._unseen:
            self._modeler.observe(self._unseen.popleft())

    def _blame(self, error: BaseException) -> Fault:
        """Return the error as the agent's fault, unless it comes from the person at the keyboard."""
        if isinstance(error, self._loader.passing):
            raise error
        return fault_from(error)


class _Thinking(threading.local):
    """The clock of the turn that this thread is in, and how deep it is in numba's compiler."""

    clock: Stopwatch | None = None
    depth = 0


_thinking = _Thinking()


@contextmanager
def _compiling_off_the_clock(clock: Stopwatch) -> Iterator[None]:
    if "numba.core.event" in sys.modules:
        _listen_to_numba()
    outer, _thinking.clock = _thinking.clock, clock  # an agent may play games of its own
    try:
        yield
    finally:
        _thinking.clock = outer


@cache
def _listen_to_numba() -> None:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            _thinking.depth += 1
            if _thinking.clock and _thinking.depth == 1:
                _thinking.clock.hold(True)

        def on_end(self, _: Any) -> None:
            _thinking.depth = max(_thinking.depth - 1, 0)
            if _thinking.clock and _thinking.depth == 0:
                _thinking.clock.hold(False)

    # Held both to compile a function and to load one from numba's cache.
    event.register("numba:compiler_lock", Listener())


def flush_open_files(*, exiting: bool = False) -> None:
    """Flush every open file. At exit Python may close a file before the buffer that wraps it."""
    objects = gc.get_objects()
    kinds = {kind for kind in set(map(type, objects)) if issubclass(kind, io.IOBase)}
    files = [each for each in objects if type(each) in kinds]
    for file in [*files, sys.stdout, sys.stderr]:
        with suppress(Exception):
            if file.writable():
                file.flush()
    for file in files:
        if exiting and type(file).__module__ in ("bz2", "gzip", "lzma"):  # whole only once closed
            with suppress(Exception):
                file.close()
