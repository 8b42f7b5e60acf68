"""A two-stage stochastic program, as Sample Average Approximation sees it."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tacsim.deadline import Deadline


class Solution(NamedTuple):
    policy: Any
    """The first-stage decisions."""
    value: float
    """Their mean reward over the scenarios that were solved."""
    bound: float | None = None
    """No policy's mean over those scenarios is higher. None means that `value` is the optimum."""


class TwoStageProblem(ABC):
    """A reward to maximise. Scenarios and policies may be of any type."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Any:
        """`count` independent scenarios."""

    @abstractmethod
    def solve(self, scenarios: Any, deadline: Deadline) -> Solution:
        """The policy with the best mean reward over `scenarios`, or the best feasible one found in time."""

    @abstractmethod
    def evaluate(self, policy: Any, scenarios: Any) -> ArrayLike:
        """The policy's reward in each scenario."""
