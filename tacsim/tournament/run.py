"""The one loop that plays games and stores them. A `Schedule` tells it which games, and when to stop."""

import secrets
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence, Set
from contextlib import ExitStack, closing
from itertools import islice
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any, Self

from tacsim.core.arguments import require_type
from tacsim.engine.scenario import Scenario, ScenarioLike, load_scenario
from tacsim.isolation.debugging import needs_this_process
from tacsim.isolation.hosting import Hosting
from tacsim.plugins.resolving import AgentLike
from tacsim.store.configuration import Configuration
from tacsim.store.writer import Writer, writing, writing_under
from tacsim.tournament.cluster import ClusterPool
from tacsim.tournament.identity import IdentityGuard
from tacsim.tournament.options import DEFAULTS, Progress, RunOptions
from tacsim.tournament.plan import SEED_RANGE, Schedule, TournamentPlan
from tacsim.tournament.results import Results
from tacsim.tournament.workers import InProcessPool, LocalPool, Pool
from tacsim.util import files
from tacsim.util.errors import UserError, unknown
from tacsim.util.processes import usable_cores
from tacsim.util.validation import whole

MAX_GAMES = 10**9


class Run(ExitStack):
    """One call of `run_tournament`, `versus` or `tune`: its options, its agents' hosts and its folder.

    ```
    with Run(options) as run:
        schedule = ...
        run.play(schedule, run.open_folder(configuration, schedule))
        return run.results(schedule.done)
    ```
    """

    def __init__(self, options: RunOptions) -> None:
        super().__init__()
        for name, value in options.items():
            if name not in RunOptions.__annotations__:
                raise unknown("keyword", name, RunOptions.__annotations__)
            require_type(name, value, RunOptions.__annotations__[name])
        self._options = given = DEFAULTS | options
        self.games = count_of("games", given.get("games"), least=1)
        self.seed = whole("seed", given.get("seed") or 0)
        self._has_seed = options.get("seed") is not None
        self.has_out = given.get("out") is not None
        self.keep = count_of("games to keep", given["keep"], least=0) or 0
        self._workers = count_of("workers", given.get("workers"), least=1)
        self._scheduler = given.get("scheduler")
        self.identity = IdentityGuard(self._pool, is_remote=self._scheduler is not None)
        self._remove_folder: weakref.finalize[..., Run] | None = None
        self.hosting = self.enter_context(Hosting(given["isolation"], for_workers=True))

    def __enter__(self) -> Self:
        return self

    def load(self, scenario: ScenarioLike, agents: Sequence[AgentLike] | None, **more: Any) -> Scenario:
        """Load a scenario with the run's deadline and rules. `more` is as for `load_scenario`."""
        deadline, rules = self._options.get("deadline"), self._options.get("rules")
        return load_scenario(scenario, self.hosting, agents=agents, deadline=deadline, rules=rules, **more)

    def open_folder(self, configuration: Configuration, schedule: Schedule) -> Writer:
        """Lock the folder `out`, or else one in `under` that can be continued, or else a temporary one."""

        def is_finished(folder: Path) -> bool:
            return schedule.is_stored_in(folder) or bool(self.identity.changes(schedule.plan, folder))

        writer = self._open(configuration, frozenset(), is_finished)
        self.identity.require_unchanged(schedule.plan, writer.folder)
        return writer

    def open_to_update(self, configuration: Configuration, may_differ: Set[str]) -> Writer:
        """Lock a folder that may differ in these fields. Without a seed, a new league draws a secret one."""
        if configuration.is_league and not self._has_seed:
            configuration = configuration.model_copy(update={"seed": secrets.randbelow(SEED_RANGE)})
            may_differ |= {"seed"}
        return self._open(configuration, may_differ, lambda _: False)

    def _open(
        self, configuration: Configuration, may_differ: Set[str], is_finished: Callable[[Path], bool]
    ) -> Writer:
        out, under = self._options.get("out"), self._options.get("under")
        if out is not None:
            opening = writing(_as_folder("out", out), configuration, may_differ)
        elif under is not None:
            opening = writing_under(_as_folder("under", under), configuration, may_differ, is_finished)
        else:
            temporary = Path(tempfile.mkdtemp(prefix="tacsim-"))
            self._remove_folder = weakref.finalize(self, shutil.rmtree, temporary, ignore_errors=True)
            self.callback(self._remove_folder)
            opening = writing(temporary, configuration)
        self._writer = self.enter_context(opening)
        return self._writer

    def play(self, schedule: Schedule, writer: Writer, *, earlier: int = 0, later: int = 0) -> None:
        """Play and store the schedule's games that the folder lacks.

        `earlier` and `later` are the games of the run's other schedules, which count in its progress.
        """
        total = earlier + schedule.games + later
        schedule.resume(writer.home)
        self.identity.begin(schedule.plan, writer.home)
        self._report(earlier + schedule.done, total)
        if schedule.is_over():
            return
        with closing(self._pool(schedule.plan, schedule.games - schedule.done)) as pool:
            for jobs in schedule.rounds():
                stored = writer.stored()
                missing = (job for job in jobs if job.number >= len(stored) or not stored[job.number])
                while not schedule.is_over():
                    for job in islice(missing, 0 if self.identity.is_holding else pool.room()):
                        pool.submit(self.identity.outgoing(job))
                    if not pool.pending:
                        break
                    ended, done = pool.collect(), schedule.done
                    ended = self.identity.admit(ended, more_to_come=bool(pool.pending))
                    writer.add(schedule.accept(ended))
                    for count in range(done + 1, schedule.done + 1):
                        self._report(earlier + count, total)

    def results(self, last: int | None = None) -> Results:
        """Open the folder's games, or those up to `last`. A temporary folder now lasts as long as they do."""
        results = Results(self._writer.home, last)
        if self._remove_folder is not None and self._remove_folder.detach():
            weakref.finalize(results, shutil.rmtree, results.folder, ignore_errors=True)
        return results

    def _pool(self, plan: TournamentPlan, games: int) -> Pool:
        is_debugging = self.hosting.isolation == "none"
        workers = min(self._workers or (1 if is_debugging else usable_cores()), games)
        can_travel = all(agent.portable for agent in plan.agents)
        must_stay = not can_travel or (is_debugging and workers == 1 and needs_this_process())
        if self._scheduler is None:
            self.hosting.precompile()
        if self._scheduler is None and must_stay:
            return InProcessPool(plan, self.hosting)
        self.hosting.close()  # the processes that examined the agents are of no more use
        if self._scheduler is None:
            return LocalPool(plan, workers)
        return ClusterPool(plan, self._scheduler, self._workers)

    def _report(self, done: int, total: int) -> None:
        if (on_progress := self._options.get("on_progress")) is not None:
            on_progress(Progress(done, total, self._writer.folder))


def count_of(things: str, number: int | None, *, least: int) -> int | None:
    """Check a number of games or workers that a user gave."""
    if number is not None and not least <= number <= MAX_GAMES:
        raise UserError(f"The number of {things} must be from {least} to {MAX_GAMES:,}, not {number}.")
    return None if number is None else int(number)


def _as_folder(name: str, value: str | PathLike[str]) -> Path:
    """Check a path, and keep it as the user wrote it, since messages show it."""
    files.as_path(name, value)
    return Path(expanduser(value))
