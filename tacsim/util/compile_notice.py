"""Tells the user why a first game is slow to start.

It goes through `logging`, so that workers and agents' processes pass it on to the caller, who hears it once.
"""

import logging
import sys
from contextlib import suppress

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
    _logger.warning(_COMPILING + (_KEPT if is_kept else _NOT_KEPT))
