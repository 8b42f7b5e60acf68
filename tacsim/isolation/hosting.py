"""Decides where each agent runs, and holds the users' code for as long as one library call lasts."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from tacsim.core.arguments import require_type
from tacsim.isolation.debugging import warn_of_hash_order
from tacsim.isolation.log_relay import setup_restored
from tacsim.isolation.runner import LocalRunner, Runner, flush_open_files
from tacsim.plugins.loading import Loader
from tacsim.plugins.options import Option
from tacsim.plugins.resolving import Examined, Resolver, default_limits, examine, survey
from tacsim.plugins.spec import AgentSpec, Limits, Origin, PluginSpec
from tacsim.util.errors import lookup

if TYPE_CHECKING:
    from tacsim.isolation.remote import ProcessPool


class Hosting(ExitStack):
    """A context that ends every agent's process as it closes, so that the next call starts from nothing.

    With `for_workers`, the agents will be sent on to other processes whatever the isolation.
    """

    def __init__(self, isolation: str = "auto", *, for_workers: bool = False) -> None:
        super().__init__()
        require_type("isolation", isolation, str)
        self.isolation = lookup("isolation", isolation, ("auto", "none", "all"))
        self.needs_copies = for_workers or self.isolation != "none"
        self._for_workers = for_workers
        self._seen: set[str] = set()
        self._loaders: defaultdict[Origin, list[Loader]] = defaultdict(list)

    def __enter__(self) -> Self:
        return self

    def resolver(self, game: str, limits: Limits | None = None, base: Path = Path()) -> Resolver:
        return Resolver(self, game, limits or default_limits(), base)

    def examine(self, part: PluginSpec, base: Path, limits: Limits) -> Examined:
        if part.built_in or self.isolation == "none" or not part.portable:
            return examine(self.loader(part), part, base)
        if self._for_workers:  # there may be hundreds, and none of these processes will play
            self._pool.keep_for((), 0)
        examined: Examined = self._pool.inspect("examine", limits, part, base)
        return examined

    def survey(self, part: PluginSpec, limits: Limits) -> dict[str, Option]:
        """List all that can be set in a plugin that has been examined."""
        if part.built_in or self.isolation == "none" or not part.portable:
            return survey(self.loader(part), part)
        options: dict[str, Option] = self._pool.inspect("survey", limits, part)
        return options

    def precompile(self) -> None:
        """Compile, on several cores, what the game and the built-in agents that were examined will need."""
        if "numba" in sys.modules:
            from tacsim.util.precompiling import precompile

            precompile()

    def make_room(self, agents: Sequence[AgentSpec], spares: int = 1) -> None:
        """Let go of the processes that a game of these agents does not need, so that memory follows seats.

        One spare saves two agents that take turns in a seat from being imported again for each game.
        """
        if "_pool" in vars(self):
            self._pool.keep_for(agents, spares)

    def runner(self, agent: AgentSpec, *, here: bool = False) -> Runner:
        """Make the runner for one seat of one game. With `here`, it is local whatever the isolation."""
        is_trusted = agent.built_in and not agent.decider.needs_own_process
        is_apart = self.isolation == "all" or (self.isolation == "auto" and not is_trusted)
        if is_apart and agent.portable and not here:
            from tacsim.isolation.remote import RemoteRunner

            return RemoteRunner(agent, self._pool)
        if agent.label not in self._seen:
            self._seen.add(agent.label)
            warn_of_hash_order(agent)
        # Each seat has its own copy of the user's modules, as it would in a process of its own.
        loader = self.loader(agent.modeler if agent.decider.built_in else agent.decider, agent.label)
        loader.player, loader.is_in_use = agent.label, True
        return LocalRunner(agent, loader)

    def loader(self, part: PluginSpec, player: str | None = None) -> Loader:
        """Return a loader of the plugin in this process that is idle, and has served no other `player`."""
        if part.built_in:
            return Loader()
        if not self._loaders:
            self.callback(self._loaders.clear)
            self.enter_context(setup_restored())
            self.callback(flush_open_files)
        loaders = self._loaders[part.origin]
        idle = [each for each in loaders if each.player in (None, player) and not each.is_in_use]
        if not idle:
            loaders.append(Loader())
        return idle[0] if idle else loaders[-1]

    @cached_property
    def _pool(self) -> "ProcessPool":
        from tacsim.isolation.remote import ProcessPool  # built-ins need none of it

        pool = ProcessPool()
        self.callback(delattr, self, "_pool")
        self.callback(pool.close)
        return pool
