"""Sample Average Approximation for any two-stage problem."""

from tacsim.saa.algorithm import SaaResult, solve_saa
from tacsim.saa.bounds import Bounds, Estimate, estimate_bounds
from tacsim.saa.esp import run_esp
from tacsim.saa.problem import Solution, TwoStageProblem
from tacsim.saa.profile import Grid, Profile, Setting, load_profile
from tacsim.saa.scip import Incumbent, solve_cvxpy, solve_scip

__all__ = [
    "Bounds",
    "Estimate",
    "Grid",
    "Incumbent",
    "Profile",
    "SaaResult",
    "Setting",
    "Solution",
    "TwoStageProblem",
    "estimate_bounds",
    "load_profile",
    "run_esp",
    "solve_cvxpy",
    "solve_saa",
    "solve_scip",
]
