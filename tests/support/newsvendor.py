"""A two-stage problem whose true values are known in closed form."""

import numpy as np

from tacsim.saa import Solution, TwoStageProblem


class Newsvendor(TwoStageProblem):
    """Demand is uniform on [0, 100]; a paper costs 1 and sells for 4. The best order, 75, earns 112.5."""

    OPTIMUM = 112.5

    def __init__(self):
        self.samples = []

    def sample(self, count, rng):
        self.samples.append(rng.uniform(0, 100, count))
        return self.samples[-1]

    def solve(self, scenarios, deadline):
        order = float(np.quantile(scenarios, 0.75, method="inverted_cdf"))
        return Solution(order, float(self.evaluate(order, scenarios).mean()))

    def evaluate(self, policy, scenarios):
        return 4 * np.minimum(policy, scenarios) - policy

    @staticmethod
    def true_value(order):
        return 3 * order - order**2 / 50
