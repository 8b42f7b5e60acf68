"""Sample Average Approximation for any two-stage problem."""

from tacsim.saa.algorithm import SaaResult, solve_saa
from tacsim.saa.problem import Solution, TwoStageProblem
from tacsim.saa.scip import solve_scip

__all__ = ["SaaResult", "Solution", "TwoStageProblem", "solve_saa", "solve_scip"]
