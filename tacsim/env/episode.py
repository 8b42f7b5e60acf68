"""One match that is moved on from step to step, and the seats whose actions come from the caller."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from copy import deepcopy
from typing import Any

import numpy as np

from tacsim.core import registry
from tacsim.core.actions import BadAnswer, screen
from tacsim.core.agent import Modeler, Turn
from tacsim.core.deadline import Deadline, Stopwatch
from tacsim.core.game import Refusal
from tacsim.core.records import GameResult
from tacsim.engine.match import Match, MatchInPlay, rarer_collections
from tacsim.env.encoding import Encoding, member_of
from tacsim.isolation.hosting import Hosting
from tacsim.isolation.runner import Answer, Runner
from tacsim.plugins.loading import Loader
from tacsim.plugins.resolving import hears_game_over
from tacsim.plugins.spec import PluginSpec
from tacsim.util.errors import UserError
from tacsim.util.validation import real


class Learner(Runner):
    """The runner of a seat that the caller plays, with no deadline. Its encoding's errors reach the caller.

    On each turn it first gets to `see`. If that turn is a step, it makes a `report` and is given an `action`.
    """

    def __init__(self, encoding: Encoding, modeler: PluginSpec, loader: Loader, seed: int) -> None:
        self.action: Any = None
        self._encoding = encoding
        self._game = registry.load_game(modeler.game)
        self._modeler: Modeler = loader.build(modeler)
        self._workspace = loader.workspace(modeler)
        self._rng = np.random.default_rng(seed)
        self._unseen: deque[Any] = deque()
        self._refusals: list[Refusal] = []
        self._is_step = False
        self._encoded: Any = None
        self._estimate = self._rewarded = 0.0

    def see(self, observation: Any) -> bool:
        """Begin a turn, and say whether it is a step."""
        self._note(observation)
        self._turn: Turn = Turn(observation, model=self._model, rng=self._rng, deadline=Deadline())
        encoding = self._encoding
        self._is_step = bool(encoding.is_step(observation))
        if self._is_step:
            encoded = encoding.encode(self._turn)
            self._encoded = member_of(encoding.observation_space, encoded, "The encoded observation")
            self._estimate = real("The estimate of the score", encoding.estimate_score(observation))
        return self._is_step

    def report(self) -> tuple[Any, dict[str, Any]]:
        """Return the policy's observation, which after the game is still the last step's, and the `info`."""
        refusals, self._refusals = tuple(self._refusals), []
        return deepcopy(self._encoded), {"observation": self._observation, "refusals": refusals}

    def take_reward(self) -> float:
        """Return what the estimate of the score has gained since the last call."""
        reward, self._rewarded = self._estimate - self._rewarded, self._estimate
        return reward

    def start(self, seed: int) -> None:
        with self._workspace:
            self._modeler.warm_up()
        self._encoding.warm_up()

    def decide(self, observation: Any, clock: Stopwatch) -> Answer:
        encoding, turn = self._encoding, self._turn
        actions = encoding.decode(turn, self.action) if self._is_step else encoding.between_steps(turn)
        try:
            return Answer(screen(self._game, actions))
        except BadAnswer as error:
            raise UserError(f"{type(encoding).__name__} answered wrongly: {error}.") from None

    def game_over(self, score: float, observe: Callable[[], Any]) -> None:
        self._note(observe())
        self._estimate = float(score)
        if hears_game_over(type(self._modeler)):
            with self._workspace:
                self._catch_up()
                self._modeler.game_over(score, self._observation)

    def close(self) -> None:
        self._unseen.clear()

    def _note(self, observation: Any) -> None:
        self._observation = observation
        self._unseen.append(observation)
        self._refusals += observation.refusals

    def _model(self) -> Any:
        with self._workspace:
            self._catch_up()
            return self._modeler.model(self._observation)

    def _catch_up(self) -> None:
        """Show the modeler the observations that waited until a model was wanted, as for a decider."""
        while self._unseen:
            self._modeler.observe(self._unseen.popleft())


class Episode:
    """A match that begins at its first step. Its first `seats` are the `learners`."""

    def __init__(self, match: Match, hosting: Hosting, encoding: type[Encoding], seats: int) -> None:
        self.result: GameResult | None = None
        self.learners = [
            Learner(encoding(), agent.modeler, hosting.loader(agent.modeler), match.agent_seed(seat))
            for seat, agent in enumerate(match.agents[:seats])
        ]
        runners: list[Runner] = [*self.learners]
        runners += [hosting.runner(match.agents[seat]) for seat in range(seats, len(match.agents))]
        with ExitStack() as stack:
            for runner in runners:
                stack.enter_context(closing(runner))
            self._in_play = MatchInPlay(match, runners, keep_moves=False)
            self._turns = self._in_play.turns()
            self._play_to_a_step()
            if self.result is not None:
                raise UserError(f"{encoding.__name__}.is_step() chose no turn of the game.")
            self._runners = stack.pop_all()

    def step(self, actions: Sequence[Any]) -> None:
        """Play on to the next step or the end, given an action for each learner."""
        for learner, action in zip(self.learners, actions, strict=True):
            learner.action = action
        self._play_to_a_step()

    def close(self) -> None:
        self._runners.close()

    @rarer_collections()
    def _play_to_a_step(self) -> None:
        for observations in self._turns:
            is_step = {learner.see(observations[seat]) for seat, learner in enumerate(self.learners)}
            if len(is_step) > 1:
                raise UserError("An encoding's is_step() must give the same answer for all seats.")
            if is_step == {True}:
                return
        self.result = self._in_play.finish().result
