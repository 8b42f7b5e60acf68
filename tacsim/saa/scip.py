"""SCIP under a deadline."""

import math
from typing import Any

from tacsim.deadline import Deadline

# SCIP's time limit is soft, and the answer has still to be read out.
_SHARE = 0.8
_MARGIN = 0.01


def solve_scip(model: Any, deadline: Deadline) -> bool:
    """Optimise a PySCIPOpt model in the time that is left. True if it then has a solution to read."""
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    if math.isfinite(deadline.remaining()):
        model.setParam("limits/time", max(0.0, deadline.remaining() * _SHARE - _MARGIN))
    model.optimizeNogil()
    if model.getStatus() == "timelimit":
        deadline.note_cut()
    # Without an incumbent, getVal returns plausible but infeasible numbers.
    return bool(model.getNSols())
