"""Runs an agent in this process."""

import traceback
from time import perf_counter
from typing import Any

import numpy as np

from tacsim import registry
from tacsim.actions import Screened, screen
from tacsim.agent import Decider, Model, Modeler, Turn
from tacsim.deadline import Deadline
from tacsim.hosting.host import Answer, Fault
from tacsim.hosting.spec import AgentSpec


class LocalHost:
    def __init__(self, agent: AgentSpec, seed: int) -> None:
        self._agent = agent
        self._game = registry.load_game(agent.game)
        self._rng = np.random.default_rng(seed)
        self._parts: tuple[Modeler, Decider] | None = None
        self._unseen: list[Any] = []

    def start(self) -> Answer:
        try:
            modeler, decider = self._agent.modeler.build(), self._agent.decider.build()
            modeler.warm_up()
            decider.warm_up()
        except (Exception, SystemExit) as error:
            return Answer(fault=_fault(error), benched="it could not be built")
        self._parts = modeler, decider
        return Answer()

    def decide(self, observation: Any, seconds: float) -> Answer:
        if self._parts is None:
            return Answer()
        modeler, decider = self._parts
        self._unseen.append(observation)
        standing = Screened([], [])
        started = perf_counter()
        deadline = Deadline(seconds)

        def offer(actions: Any) -> None:
            nonlocal standing
            screened = screen(self._game, actions)
            if not deadline.expired():
                standing = screened

        def model() -> Model:
            # Observations wait until a model is wanted, so an unused modeler costs nothing.
            while self._unseen:
                modeler.observe(self._unseen.pop(0))
            return modeler.model(observation)

        fault = None
        try:
            offer(
                decider.decide(
                    Turn(observation, model=model, rng=self._rng, deadline=deadline, on_offer=offer)
                )
            )
        except (Exception, SystemExit) as error:
            fault = _fault(error)
        spent = perf_counter() - started
        return Answer(*standing, spent, deadline.expired(), deadline.cut_short, fault)

    def output(self) -> str:
        return ""

    def close(self) -> None:
        self._parts = None


def _fault(error: BaseException) -> Fault:
    return Fault(f"{type(error).__name__}: {error}"[:300], "".join(traceback.format_exception(error)))
