"""What tacsim's processes share: the cores, their starting variables, and the notice about compiling."""

import logging
import sys
from contextlib import suppress

# Games run side by side, one to a core; threads inside one would only compete.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# With a fixed hash seed, an agent that walks a set of strings plays the same in every process.
PROCESS_DEFAULTS = ONE_THREAD | {"PYTHONHASHSEED": "0"}


def usable_cores() -> int:
    """Count the cores that this process may use, under its affinity and its container's CPU quota."""
    import loky  # here, so that workers do not load it

    return int(loky.cpu_count())


def hash_seed_at_start() -> str | None:
    """Return the PYTHONHASHSEED that this Python started with. A local Dask cluster changes `os.environ`."""
    import psutil

    return psutil.Process().environ().get("PYTHONHASHSEED")


_COMPILING = "Compiling tacsim's numerical code for this processor, with numba. It can take a minute, "
_KEPT = "and is kept for later runs."
_NOT_KEPT = "in every run until NUMBA_CACHE_DIR names a folder that can be written."


class _SayOnce(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said and sys.stderr is not None:
            self.said = True
            with suppress(OSError, ValueError):  # standard error is closed
                print(record.getMessage(), file=sys.stderr, flush=True)


_logger = logging.getLogger("tacsim.compiling")
_logger.addHandler(_SayOnce())
_logger.propagate = False


def announce_compiling(*, is_kept: bool) -> None:
    """Say why a first game is slow. Child processes relay their logs, so the caller hears it once."""
    _logger.warning(_COMPILING + (_KEPT if is_kept else _NOT_KEPT))
