"""Plays one game: `play` seats a scenario's agents in a `Match`, and `MatchInPlay` takes its turns."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, cycle, islice, repeat
from os import PathLike
from pathlib import Path
from typing import Any

from tacsim import __version__
from tacsim.core import registry
from tacsim.core.actions import Screened
from tacsim.core.arguments import checked
from tacsim.core.game import Game, Rules, Settled, Streams, derive, new_clock
from tacsim.core.records import GameLog, GameResult, Move, SeatResult
from tacsim.engine.scenario import Scenario, ScenarioLike, agent_list, load_scenario
from tacsim.engine.seat import Seat
from tacsim.isolation.hosting import Hosting
from tacsim.isolation.runner import Runner
from tacsim.plugins.resolving import AgentLike
from tacsim.plugins.spec import AgentSpec
from tacsim.plugins.watch import FileUse
from tacsim.store.configuration import provenance_of
from tacsim.store.writer import check_folder, keep_game
from tacsim.util.errors import UserError
from tacsim.util.validation import whole

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
Script = Mapping[float, list[Any]]


@dataclass(frozen=True)
class Match:
    """One fully specified game."""

    game: str
    rules: Rules
    agents: tuple[AgentSpec, ...]
    """One for each seat."""
    seed: int
    deadline: float
    seating: int = 0
    """Which of a seed's seatings this is. It changes the agents' streams and none of the world's."""
    rules_version: int | None = None
    """That of a stored game. By default, the current one."""

    def agent_seed(self, seat: int) -> int:
        return derive(self.seed, f"agent/{self.seating}/{seat}")

    def result(self, game: Game, seats: Sequence[SeatResult]) -> GameResult:
        return GameResult(
            game=self.game,
            rules=self.rules.model_dump(mode="json"),
            rules_version=game.rules_version,
            tacsim_version=__version__,
            seed=self.seed,
            seating=self.seating,
            deadline=self.deadline,
            agents=tuple(agent.text for agent in self.agents),
            seats=tuple(seats),
            facts=game.facts(),
        )


class MatchInPlay:
    """A match that its caller moves on, turn by turn. The caller also closes `runners`, one for each seat.

    The seats in `scripts` do not think. Each makes the moves of its script, which holds actions by time.
    """

    def __init__(
        self,
        match: Match,
        runners: Sequence[Runner],
        *,
        realtime: bool = False,
        listener: Callable[[str], None] | None = None,
        keep_moves: bool = True,
        scripts: Mapping[int, Script] = {},
    ) -> None:
        self._match = match
        self._scripts = scripts
        self._seats = [
            Seat(index, agent.label, runner, match.deadline, match.agent_seed(index), agent.limits)
            for index, (agent, runner) in enumerate(zip(match.agents, runners, strict=True))
        ]
        self._moves: list[Move] = []
        self._keep_moves = keep_moves
        clock = new_clock(realtime=realtime)
        current = registry.load_game(match.game)
        kind = current if match.rules_version is None else current.of_version(match.rules_version) or current
        self._game = kind(match.rules, Streams(match.seed), clock)
        self._game.listener = listener
        self._game.start()

    def turns(self) -> Iterator[list[Any]]:
        """Pause at each turn with every seat's observation. The seats answer when it is resumed."""
        game, seats = self._game, self._seats
        order = game.streams.world("turn order")
        for time, round_number in game.turns():
            game.env.run(until=Settled(game.env, time))
            observations = [game.observe(seat.index) for seat in seats]
            yield observations
            # Nothing enters the market until all have answered, so all see the same instant.
            answers = self._answers(observations, time, round_number)
            for index in order.permutation(len(seats)).tolist():
                seats[index].enter(game, answers[index], self._moves if self._keep_moves else [])

    def finish(self) -> GameLog:
        """After the last turn: let the market run out, and score it."""
        game = self._game
        game.env.run()
        seats = zip(self._seats, game.outcomes(), strict=True)
        results = [seat.result(game, outcome) for seat, outcome in seats]
        return GameLog(self._match.result(game, results), self._moves)

    def _answers(self, observations: Sequence[Any], time: float, round_number: int) -> list[Screened]:
        return [
            Screened(self._scripts[seat.index].get(time, []), [])
            if seat.index in self._scripts
            else seat.think(observations[seat.index], time, round_number)
            for seat in self._seats
        ]


def run_match(
    match: Match,
    hosting: Hosting,
    *,
    realtime: bool = False,
    listener: Callable[[str], None] | None = None,
    keep_moves: bool = True,
    scripts: Mapping[int, Script] = {},
    file_uses: dict[int, list[FileUse]] | None = None,
) -> GameLog:
    """Play the game to its end, whatever its agents do. Without `keep_moves`, the log has only the result.

    `scripts` is as for `MatchInPlay`. `file_uses` is filled, by seat, with what the users' agents did.
    """
    hosting.make_room([agent for seat, agent in enumerate(match.agents) if seat not in scripts])
    with rarer_collections(), ExitStack() as stack:
        runners = [
            stack.enter_context(closing(Runner() if seat in scripts else hosting.runner(agent)))
            for seat, agent in enumerate(match.agents)
        ]
        for seat, agent in enumerate(match.agents):
            runners[seat].may_intercept = False
            if file_uses is not None and agent.is_watched:
                runners[seat].file_uses = file_uses[seat] = []
        in_play = MatchInPlay(
            match, runners, realtime=realtime, listener=listener, keep_moves=keep_moves, scripts=scripts
        )
        for _ in in_play.turns():
            pass
        return in_play.finish()


@contextmanager
def rarer_collections() -> Iterator[None]:
    """Collect garbage less often. By default Python spends a quarter of a game rescanning live objects."""
    youngest, *older = gc.get_threshold()
    gc.set_threshold(youngest and max(youngest, _OBJECTS_BETWEEN_COLLECTIONS), *older)
    try:
        yield
    finally:
        gc.set_threshold(youngest, *older)


@checked
def play(
    scenario: ScenarioLike,
    agents: Sequence[AgentLike] | None = None,
    *,
    seed: int = 0,
    deadline: float | None = None,
    rules: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    isolation: str = "auto",
    realtime: bool = False,
    on_event: Callable[[str], None] | None = None,
) -> GameResult:
    """Play one game.

    Args:
        scenario: The name of a bundled scenario, such as "classic", or the path of a TOML file.
        agents: Who takes the first seats, in place of the scenario's agents; `dummy` takes the rest. Each
            is text such as "saa" or "mine.py:Mine", a class, a `functools.partial` of a class with options,
            or a pair (modeler, decider) of these. The scenario's own agents share any spare seats, as in a
            tournament, unless there is only one of them or `dummy` is among them.
        seed: The same seed gives the same game.
        deadline: Wall-clock seconds of thinking for each hotel round or day. By default, the scenario's.
        rules: Values for rules of the game, by name, in place of the scenario's.
        out: A results folder to add the game to.
        isolation: Which agents get a process of their own: "auto" for all but the built-in ones, "all", or
            "none", which suits a debugger.
        realtime: Whether to pace the game by the wall clock.
        on_event: Gets each line of the running commentary. The first says who fills any spare seats.

    Returns:
        Each seat's score, and what went wrong for it.

    Raises:
        UserError: If the scenario, an agent, an option or the folder is at fault. What an agent does
            wrong during the game raises nothing: it is counted in the result.
    """
    seed = whole("seed", seed)
    with Hosting(isolation) as hosting:
        loaded = load_scenario(scenario, hosting, agents=agents, deadline=deadline, rules=rules)
        if loaded.profile:
            loaded = replace(loaded, entrants=tuple(chain(*map(repeat, loaded.entrants, loaded.profile))))
        spares = _spare_agents(loaded, hosting, are_named=bool(agent_list(agents)))
        seated = loaded.entrants + spares
        match = Match(loaded.game, loaded.rules, seated, seed, loaded.deadline)
        if out is not None:
            check_folder(Path(out), loaded.game)
        if spares and on_event is not None:
            names = ", ".join(dict.fromkeys(agent.label for agent in spares))
            first = len(loaded.entrants) + 1
            seats = f"seat {first}" if len(spares) == 1 else f"seats {first} to {len(seated)}"
            on_event(f"Filling the spare {seats} with {names}.")
        provenance = None if out is None else provenance_of(seated)
        hosting.precompile()
        log = run_match(match, hosting, realtime=realtime, listener=on_event, keep_moves=out is not None)
    if out is not None:
        keep_game(Path(out), log, provenance)
    return log.result


def _spare_agents(scenario: Scenario, hosting: Hosting, *, are_named: bool) -> tuple[AgentSpec, ...]:
    """Choose who takes the seats that are left once each entrant has one."""
    entrants, seats = scenario.entrants, scenario.rules.seats
    if len(entrants) > seats:
        raise UserError(
            f"There are {len(entrants)} agents for {seats} seats. "
            "Name fewer agents, or run a tournament, which takes any number."
        )
    filler = scenario.filler(hosting)
    is_field = not are_named and len(entrants) > 1 and all(each.text != filler.text for each in entrants)
    return tuple(islice(cycle(entrants if is_field else [filler]), seats - len(entrants)))
