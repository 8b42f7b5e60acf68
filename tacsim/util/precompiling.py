"""Compiles the built-in numerical code before a first game, on several cores.

numba compiles one function at a time, when it is first called. Here a function's annotations stand in for
that call, so several processes can share the list. Each takes the next job whose lock is free. Whatever is
left undone, by a helper that dies for instance, is still compiled on its first call.
"""

import os
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from filelock import FileLock

from tacsim.util import compiled
from tacsim.util.processes import ONE_THREAD, usable_cores

# The longest job takes a third of the time or more, so further processes would gain nothing.
_MOST_PROCESSES = 3
# For a helper's last job. It takes a few, unless the helper is stuck.
_WAIT_SECONDS = 30


def precompile() -> None:
    """Compile those functions of the imported built-in modules that are not yet in the cache."""
    jobs = _jobs()
    if len(jobs) < 2 or (processes := min(usable_cores(), _MOST_PROCESSES)) < 2:
        return
    modules = sorted({function.__module__ for job in jobs for function in job})
    variables = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    with ExitStack() as stack, suppress(OSError, subprocess.TimeoutExpired):
        helpers = []
        for _ in range(processes - 1):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *modules],
                env=os.environ | ONE_THREAD | variables,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            helpers.append(stack.enter_context(helper))
            stack.callback(helper.kill)
        _work_through(jobs)
        for helper in helpers:
            helper.wait(_WAIT_SECONDS)


def signature_of(function: Any) -> tuple[Any, ...]:
    """Return the numba types that the annotations give to the arguments of a function or a NamedTuple."""
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        return numba.types.BaseTuple.from_types(signature_of(hint), hint)
    if not get_args(hint):
        return numba.typeof(hint())
    element, dimensions = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    while get_args(element):
        element = get_args(element)[-1]
    return numba.types.Array(numba.from_dtype(np.dtype(element)), dimensions, "C")


def _jobs() -> list[list[Any]]:
    """Group the functions into jobs, and list those that are not done, longest first.

    Each process compiles a subroutine anew, so the functions that share their largest one are one job.
    """
    jobs, sizes = defaultdict(list), defaultdict[Any, dict[Any, int]](dict)
    functions = [each for each in compiled.unchecked if each.__module__.startswith("tacsim")]
    compiled.unchecked.clear()
    for function in sorted(functions, key=lambda each: each.__name__):
        parts = {each: len(each.__code__.co_code) for each in compiled.subroutines_of(function)}
        largest = max(parts, key=lambda each: (parts[each], each.__name__))
        jobs[largest].append(function)
        sizes[largest] |= parts
    ranked = sorted(jobs, key=lambda largest: -sum(sizes[largest].values()))
    return [jobs[largest] for largest in ranked if any(map(_is_missing, jobs[largest]))]


def _is_missing(function: Any) -> bool:
    return not function.signatures and not function._cache.holds(signature_of(function))


def _work_through(jobs: list[list[Any]]) -> None:
    for job in jobs:
        lock = FileLock(Path(job[0]._cache.cache_path, f"{job[0].__name__}.job.lock"), blocking=False)
        with suppress(OSError), lock:  # which includes a lock that is taken
            for function in filter(_is_missing, job):
                function.compile(signature_of(function))


if __name__ == "__main__":
    for module in sys.argv[1:]:
        import_module(module)
    _work_through(_jobs())
