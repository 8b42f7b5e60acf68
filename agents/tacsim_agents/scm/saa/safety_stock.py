"""How many of each component to keep in hand beyond the plan's needs: the newsvendor problem.

    maximise over b   -holding * b - (1 / S) * sum over scenarios s of margin * max(0, shortfall(s) - b)

A purchase at short notice is dear or cannot be had, so stock must last for a *spell* of some days. A spell's
shortfall is what the orders that are won use beyond the plan, and what suppliers deliver too late. Each unit
that then lacks loses a PC's margin. The best b is a quantile of the shortfalls, which is higher the cheaper
the component is to hold. On the mean scenario, next to nothing lacks.
"""

import numpy as np

from tacsim.core.deadline import Deadline
from tacsim.saa import Solution, TwoStageProblem
from tacsim.util.arrays import Floats
from tacsim_agents.scm.paths import Trees
from tacsim_agents.scm.planning.plan import FactoryPlan
from tacsim_agents.scm.tables import BASE_PRICES, CYCLES, LINE_SHARES, NOMINAL, RECIPES, SEGMENT, holding_rate

# Draws of the orders on each path. A cheap component is stocked even for a rare spell.
_DRAWS = 16


class SafetyStockProblem(TwoStageProblem):
    """A policy is the units of each component. A scenario has the shortfalls by spell and component.

    It is solved for the mean whatever the objective, since a scenario holds its good spells and its bad.
    """

    quick_count = 12

    def __init__(self, plan: FactoryPlan, spell_days: int, lost_margin: float) -> None:
        self._forecast = forecast = plan.model.forecast
        self._days = days = max(1, min(spell_days, plan.model.periods.slots))
        self._planned = plan.production[:, :days].sum(axis=1)
        self.holding: Floats = holding_rate(forecast.observation) * days * BASE_PRICES
        self.margin = float(lost_margin * NOMINAL.mean() + CYCLES.mean() * plan.cycle_values[:days].mean())

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        trees = self._forecast.sample_trees(count, rng, forks=[0])
        demand, expected = (each.demand[..., : self._days].sum(axis=-1) for each in (trees, self._forecast))
        wanted = self._planned * ((demand + 1) / (expected + 1))[..., SEGMENT]
        low, high = self._forecast.observation.rules.rfq_quantity
        orders = rng.poisson(wanted.repeat(_DRAWS, axis=1) / ((low + high) / 2))
        # The sum of many uniform quantities is all but normal.
        sold = rng.normal(orders * (low + high) / 2, np.sqrt(orders * ((high - low + 1) ** 2 - 1) / 12))
        shortfalls: Floats = (sold - self._planned) @ RECIPES + self._late(trees).repeat(_DRAWS, axis=1)
        return shortfalls

    def mean_scenario(self, count: int, rng: np.random.Generator) -> Floats:
        return self._late(self._forecast.mean_tree())

    def fallback_policy(self) -> Floats:
        """Keep none."""
        return np.zeros(len(BASE_PRICES))

    def solve(self, scenarios: Floats, deadline: Deadline) -> Solution:
        spells = np.sort(np.concatenate(scenarios), axis=0)
        # A unit pays as long as more than this many spells would use it.
        most_short = (len(spells) * self.holding / max(self.margin, 1e-3)).astype(np.int64)
        stock = np.array(
            [max([0, *each[::-1][n : n + 1]]) for each, n in zip(spells.T, most_short, strict=True)],
            np.float64,
        )
        rewards = self.evaluate(stock, scenarios)
        return Solution(stock, self.objective(rewards), float(rewards.mean()))

    def evaluate(self, policy: Floats, scenarios: Floats) -> Floats:
        lacking = np.maximum(0, scenarios - policy).sum(axis=2).mean(axis=1)
        rewards: Floats = -self.holding @ policy - self.margin * lacking
        return rewards

    def _late(self, trees: Trees) -> Floats:
        """Find the units that are overdue when the spell ends, by tree, path and component."""
        days_late = trees.delays[..., self._days - 1] @ LINE_SHARES.T
        late: Floats = days_late * (self._planned @ RECIPES) / self._days
        return late
