"""The two ways to compare agents: a tournament of any number, and a match of two."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np

from tacsim.core.arguments import checked
from tacsim.engine.scenario import ScenarioLike
from tacsim.plugins.resolving import AgentLike
from tacsim.store import database
from tacsim.store.configuration import Configuration, Stopping
from tacsim.store.writer import Played
from tacsim.tournament.league import play_league
from tacsim.tournament.options import RunOptions, takes_run_options
from tacsim.tournament.plan import FirstGames, Schedule, TournamentPlan, as_field, configuration_of, distinct
from tacsim.tournament.results import Results
from tacsim.tournament.run import Run
from tacsim.tournament.updating import ROSTER, UpdatedGames, settle_entrants
from tacsim.tournament.verdict import Referee, Verdict, judge, stated_worst_loss
from tacsim.util import files
from tacsim.util.errors import UserError
from tacsim.util.validation import real

DEFAULT_MOST_GAMES = 2000


@takes_run_options
@checked
def run_tournament(
    scenario: ScenarioLike,
    agents: Sequence[AgentLike] | None = None,
    *,
    profile: Sequence[int] | None = None,
    entrants: str | PathLike[str] | None = None,
    update: bool = False,
    **options: Unpack[RunOptions],
) -> Results:
    """Play many games, the entrants sharing the seats evenly, and rank them.

    By default it plays the scenario's number of games, or else 10 seeds, and gives all entrants equally many.

    Args:
        scenario: The name of a bundled scenario, or the path of a TOML file.
        agents: The entrants, in place of the scenario's. Each is written as for `play`.
        profile: How many seats each entrant takes in every game, such as `[5, 3]`.
        entrants: A folder of submissions, which makes this a league. Each subfolder, zip or Python file in it
            enters under its own name, beside any `agents`. Those that are broken are logged and left out.
        update: If entrants have come, gone or changed since the folder's games, play only what that needs.

    Returns:
        The standings, and every game's result.

    Raises:
        UserError: If the scenario, an agent or an argument is at fault, or if the folder holds other games.
    """
    with Run(options) as run:
        if entrants is not None:
            if profile is not None:
                raise UserError("A league shares the seats evenly, so it takes no profile.")
            loaded = run.load(scenario, agents, with_entrants=False)
            return play_league(run, loaded, files.as_path("entrants", entrants), update=update)
        if update and not run.has_out:
            raise UserError("--update needs the folder to update. Name it with --out.")
        loaded = run.load(scenario, agents, profile=profile, may_sweep=True)
        if not loaded.entrants:
            raise UserError(f"The scenario {loaded.name} has no entrants. Name some with --agent.")
        named = distinct(loaded.entrants)
        plan = TournamentPlan(loaded, named, (), run.seed, run.hosting.isolation, profile=loaded.profile)
        schedule = FirstGames(plan, run.games or plan.default_games(), run.keep)
        if not run.has_out:
            return _play(run, schedule, judged_configuration(plan))
        writer = run.open_to_update(judged_configuration(plan), ROSTER)
        configuration, changed = settle_entrants(run, writer, plan, judged_configuration(plan), update=update)
        if configuration.updated_after:
            schedule = UpdatedGames(plan, schedule.games, run.keep, writer, configuration)
        writer.revise(configuration)
        run.identity.start_afresh(writer.home, changed)
        run.play(schedule, writer)
        return run.results(None if configuration.updated_after else schedule.done)


@takes_run_options
@checked
def versus(
    scenario: ScenarioLike,
    a: AgentLike,
    b: AgentLike,
    *,
    field: Sequence[AgentLike] | bool | None = False,
    until_decided: bool = False,
    margin: float | None = None,
    worst_loss: float | None = None,
    **options: Unpack[RunOptions],
) -> Verdict:
    """Find out whether one agent is better than another.

    The two have half the seats each. Each seed is played again with the halves swapped, unless the game's
    seats are alike, as in SCM. The verdict stays valid however often the match is looked at or extended.

    Args:
        scenario: The name of a bundled scenario, or the path of a TOML file.
        a: One agent, written as for `play`.
        b: The other.
        field: Opponents, or `True` for the scenario's entrants. The two then take turns in one seat
            instead, and the field shares the others.
        until_decided: Stop as soon as there is a verdict. `games` is then the most to play, by default 2,000.
        margin: A difference in score that no longer matters. To differ by less is then a verdict too.
        worst_loss: The largest loss on one seed that the verdict allows for. By default, the game's.

    Returns:
        The difference between the two, with its interval and the winner, if there is one.

    Raises:
        UserError: If the scenario, an agent or an argument is at fault, or if the folder holds other games.
    """
    field = field.tolist() if isinstance(field, np.ndarray | np.generic) else field
    with Run(options) as run:
        named = None if field is True else field or None
        loaded = run.load(scenario, named, with_entrants=field is True)
        opponents = (loaded.entrants or (loaded.filler(run.hosting),)) if field else ()
        if len(opponents) >= loaded.rules.seats:
            raise UserError(f"The field has {len(opponents)} agents for {loaded.rules.seats - 1} seats.")
        if run.games == 1 and (field or loaded.rules.seats == 1):
            raise UserError("Two agents that take turns in one seat need at least 2 games.")
        pair = map(run.hosting.resolver(loaded.game, loaded.limits).agent, (a, b))
        agents = distinct([*pair, *as_field(opponents)])
        plan = TournamentPlan(loaded, agents[:2], agents[2:], run.seed, run.hosting.isolation)
        configuration = judged_configuration(plan, worst_loss, margin, until_decided=until_decided)
        schedule = (
            UntilDecided(plan, run.games or DEFAULT_MOST_GAMES, run.keep, Referee(configuration))
            if until_decided
            else FirstGames(plan, run.games or plan.default_games(), run.keep)
        )
        return judge(_play(run, schedule, configuration))


class UntilDecided(FirstGames):
    """A match of two that ends with the first seed that decides it.

    Games are judged and stored in the order of their numbers, and those past the deciding seed are dropped.
    So neither the verdict nor the folder depends on which worker was quickest.
    """

    def __init__(
        self, plan: TournamentPlan, games: int, keep: int, referee: Referee, *, fewest: int = 0
    ) -> None:
        super().__init__(plan, games, keep)
        self.referee = referee
        self._fewest = fewest
        self._early: dict[int, Played] = {}

    def resume(self, folder: Path) -> None:
        last = min(self.games, database.last_game(folder))
        self._fewest = max(self._fewest, last)  # no verdict may overlook a game that is stored
        self.referee.hear(database.read_scores(folder, last))
        self._judge()

    def accept(self, ended: list[Played]) -> list[Played]:
        for game in ended:
            self._early[game.number] = game
            self.referee.hear(game.scores())
        return [self._early.pop(number) for number in self._judge() if number in self._early]

    def is_over(self) -> bool:
        is_whole_seed = self.done % self.referee.seatings == 0
        return self.done == self.games or (self.done >= self._fewest and is_whole_seed and self.is_settled())

    def is_settled(self) -> bool:
        return bool(self.referee.sequence.is_decided())

    def _judge(self) -> range:
        """Judge games in order for as long as they are there and needed, and return their numbers."""
        first = self.done + 1
        while not self.is_over() and self.referee.advance():
            self.done += 1
        return range(first, self.done + 1)


def judged_configuration(
    plan: TournamentPlan,
    worst_loss: float | None = None,
    margin: float | None = None,
    *,
    until_decided: bool = False,
) -> Configuration:
    """Return the plan's configuration, with how its games are to be judged."""
    configuration = configuration_of(plan)
    judging = {
        "stopping": Stopping() if until_decided else None,
        "margin": _positive_score("The margin", margin),
        "worst_loss": _positive_score("The worst loss", worst_loss) or stated_worst_loss(configuration),
    }
    return configuration.model_copy(update=judging)


def _play(run: Run, schedule: Schedule, configuration: Configuration) -> Results:
    writer = run.open_folder(configuration, schedule)
    writer.record_judging(configuration)
    run.play(schedule, writer)
    return run.results(schedule.done)


def _positive_score(name: str, score: float | None) -> float | None:
    if score is not None and not 0 < real(name, score) < math.inf:
        raise UserError(f"{name} must be a score above 0, not {score}.")
    return None if score is None else float(score)
