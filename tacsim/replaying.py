"""Runs a logged game again from its actions alone."""

from collections.abc import Callable, Generator
from typing import Any

import simpy

from tacsim import registry
from tacsim.clock import Settled, new_clock
from tacsim.game import Game
from tacsim.log import GameLog
from tacsim.seeds import Streams
from tacsim.validation import validated


def rerun(log: GameLog, *, keep_history: bool = False, on_turn: Callable[[Game], None] | None = None) -> Game:
    """The game after all the log's moves. `on_turn` sees it at each wake-up, before that instant's moves."""
    kind = registry.load_game(log.result.game)
    rules = validated(kind.rules_type, log.result.rules, f"{kind.name} rule")
    env = new_clock()
    game = kind(rules, Streams(log.result.seed), env, setup=log.setup, keep_history=keep_history)

    def act() -> Generator[simpy.Event, Any, None]:
        wake_ups = [(time, None) for time, _ in game.turns()] if on_turn else []
        for time, move in sorted(
            [*wake_ups, *((move.time, move) for move in log.moves)], key=lambda step: step[0]
        ):
            yield Settled(env, time)
            if move is not None:
                game.act(move.seat, move.actions)
            elif on_turn is not None:
                on_turn(game)

    game.start()
    env.process(act())
    env.run(None if log.until is None else Settled(env, log.until))
    return game
