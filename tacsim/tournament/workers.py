"""Where games are played on this machine: in a pool of worker processes, or in the calling one."""

import gzip
import os
import queue
import threading
import traceback
from bdb import BdbQuit
from collections.abc import Callable, Mapping, Sequence, Sized
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, Protocol

from tacsim.core.records import GameLog
from tacsim.engine.match import run_match
from tacsim.isolation import log_relay
from tacsim.isolation.hosting import Hosting
from tacsim.isolation.processes import EXIT_SECONDS, Caller, Gone, Subprocess, close_all, start_python
from tacsim.plugins.spec import AgentSpec
from tacsim.plugins.watch import FileUse
from tacsim.store.writer import Played
from tacsim.tournament.plan import Job, TournamentPlan
from tacsim.util.errors import UserError

ATTEMPTS = 3
_JOBS_A_WORKER = 4
"""A few jobs wait in line, so that no worker stands idle while a game is committed."""


class Pool(Protocol):
    """Plays the games of one plan, several at a time."""

    @property
    def pending(self) -> Sized:
        """The games that have been submitted and not yet collected."""

    def room(self) -> int:
        """Return how many more games it takes now."""

    def submit(self, job: Job) -> None: ...

    def collect(self) -> list[Played]:
        """Wait for games to end. One that failed raises in the next call, once the others are stored."""

    def close(self) -> None:
        """End the workers, and with them the games that are under way."""


class InProcessPool:
    """Plays one game at a time in the calling process, for a debugger or a class that cannot be copied."""

    def __init__(self, plan: TournamentPlan, hosting: Hosting) -> None:
        # Copies, as a worker has them, so that no game changes the caller's classes for the next.
        entrants, field = (tuple(map(AgentSpec.detached, each)) for each in (plan.entrants, plan.field))
        self._plan, self._hosting = replace(plan, entrants=entrants, field=field), hosting
        self.pending: list[Job] = []

    def room(self) -> int:
        return 1

    def submit(self, job: Job) -> None:
        self.pending.append(job)

    def collect(self) -> list[Played]:
        return [play_job(self._plan, self.pending.pop(), self._hosting)]

    def close(self) -> None:
        self.pending.clear()
        self._hosting.close()


class LocalPool:
    """Drives each of its worker processes from a thread."""

    def __init__(self, plan: TournamentPlan, size: int) -> None:
        terminal = plan.isolation == "none" and os.name == "posix"
        self._workers = [Worker(plan, log_relay.current_setup(), terminal=terminal) for _ in range(size)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(size)
        self.pending: set[Future[Played]] = set()
        self._failed: set[Future[Played]] = set()

    def room(self) -> int:
        return _JOBS_A_WORKER * len(self._workers) - len(self.pending)

    def submit(self, job: Job) -> None:
        self.pending.add(self._threads.submit(self._play, job))

    def collect(self) -> list[Played]:
        for future in self._failed:
            future.result()
        done = wait(self.pending, return_when=FIRST_COMPLETED).done
        self._failed = {future for future in done if future.exception() is not None}
        self.pending -= done - self._failed
        return [future.result() for future in done - self._failed]

    def close(self) -> None:
        Worker.close(self._workers)
        self._threads.shutdown(cancel_futures=True)

    def _play(self, job: Job) -> Played:
        worker = self._idle.get()
        try:
            return worker.play(job)
        finally:
            self._idle.put(worker)


def play_job(plan: TournamentPlan, job: Job, hosting: Hosting) -> Played:
    match = plan.match(job)
    scripts: dict[int, dict[float, list[Any]]] = {}
    if job.trial is not None:
        scripts = {seat: {} for seat in range(len(job.seated)) if seat not in job.trial.seats}
        for time, seat, actions in parse_log(job.trial.log).moves:
            scripts.get(seat, {})[time] = actions
        if not job.trial.with_game_over:
            match = replace(match, agents=tuple(map(AgentSpec.without_game_over, match.agents)))
    uses: dict[int, list[FileUse]] = {}
    log = run_match(match, hosting, keep_moves=job.keep_log, scripts=scripts, file_uses=uses)
    return Played(job.number, log.result, log.to_bytes() if job.keep_log else None, uses)


def parse_log(packed: bytes) -> GameLog:
    """Read the log of a `Played` or a `Trial`."""
    return GameLog.from_text(gzip.decompress(packed).decode(), "A game's log")


class Worker:
    """A process that plays one game after another. It starts when first needed, and again if it has died.

    With `terminal`, a debugger in it can use this process's standard input and output.
    """

    def __init__(
        self,
        plan: TournamentPlan,
        logs: log_relay.Setup,
        *,
        variables: Mapping[str, str] = {},
        terminal: bool = False,
    ) -> None:
        self._plan = plan
        self._logs = logs
        self._variables = variables
        self._terminal = terminal
        self._process: Subprocess | None = None
        self._closed = self._playing = False
        self._lock = threading.Lock()

    def play(self, job: Job, on_log: Callable[..., None] = log_relay.deliver) -> Played:
        self._playing = True
        try:
            for _ in range(ATTEMPTS):
                try:
                    answer: Played | Exception = self._running().call("play", job, hear={"log": on_log})
                except Gone:
                    continue
                if isinstance(answer, Exception):
                    raise answer
                return answer
        finally:
            self._playing = False
        status = self._process and self._process.popen.returncode
        raise UserError(
            f"Game {job.number} ended its worker {ATTEMPTS} times (exit status {status}). "
            "If an agent is the cause, --isolation all confines it to its own process."
        )

    def _running(self) -> Subprocess:
        with self._lock:
            if self._closed:
                raise RuntimeError("The worker is closed.")
            if self._process is not None and not self._process.stopped:
                return self._process
            terminal = [os.dup(0), os.dup(1)] if self._terminal else []
            popen = start_python(__name__, variables=self._variables, pass_fds=terminal)
            self._process = Subprocess(popen, exit_seconds=2 * EXIT_SECONDS)  # its agents leave first
            for descriptor in terminal:
                os.close(descriptor)
        self._process.call("begin", self._plan, self._logs, terminal)
        return self._process

    @staticmethod
    def close(workers: Sequence["Worker"]) -> None:
        """Let those that are idle exit properly, and end the others in mid-game. Any thread may call it."""
        for worker in workers:
            with worker._lock:
                worker._closed = True
                if worker._playing and worker._process is not None:
                    worker._process.kill()
        close_all([worker._process for worker in workers if worker._process is not None])


class _WorkerSide:
    """What answers a `Worker`'s calls, inside its process."""

    hosting = Hosting()

    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    def begin(self, plan: TournamentPlan, logs: log_relay.Setup, terminal: list[int]) -> None:
        self._plan, self.hosting = plan, Hosting(plan.isolation)
        log_relay.relay(logs, self._caller.tell)
        for standard, descriptor in enumerate(terminal):
            os.dup2(descriptor, standard)

    def play(self, job: Job) -> Played | Exception:
        try:
            return play_job(self._plan, job, self.hosting)
        except UserError:
            raise
        except BdbQuit:
            return BdbQuit()
        except Exception:
            return RuntimeError(f"Game {job.number} (seed {job.seed}) failed:\n{traceback.format_exc()}")


def main() -> None:
    """Serve as a worker process."""
    caller = Caller()
    side = _WorkerSide(caller)
    caller.serve(side)
    side.hosting.close()
