"""Hotel bidding as a two-stage problem in which only one hotel, not known which, closes next.

First stage: a bid in each open hotel. Then one of them closes. Second stage: the other hotels' rooms and the
flights are bought at the scenario's prices, and trips are assigned.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pyscipopt import quicksum

from tacsim.deadline import Deadline
from tacsim.saa import Solution, TwoStageProblem, solve_scip
from tacsim.saa.scip import lean_model
from tacsim_agents.classic.ladders import best_prices, unit_gains
from tacsim_agents.classic.trip_planner import Floats, TripPlanner
from tacsim_markets.classic.goods import HOTELS
from tacsim_markets.classic.messages import Observation

_BATCH = 16
_LEVELS = 32
_PRIOR = 2e-4

Bids = dict[int, list[float]]


class Futures(NamedTuple):
    costs: Floats
    """By scenario: what flights and rooms cost later."""
    ladders: Floats
    """By scenario, hotel and rung: the rivals' bids if that hotel closes now."""


class Valued(NamedTuple):
    values: Floats
    """By scenario, open hotel and k: the second stage's value if that hotel closes and we win k rooms."""
    ladders: Floats


class ClosingProblem(TwoStageProblem):
    def __init__(
        self,
        seen: Observation,
        planner: TripPlanner,
        draw: Callable[[int], Futures],
        regret: float,
        deadline: Deadline,
    ) -> None:
        self._seen = seen
        self._hotels = seen.open_hotels
        self._planner = planner
        self._draw = draw
        self._regret = regret * (len(self._hotels) - 1)
        self._deadline = deadline

    def sample(self, count: int, rng: np.random.Generator) -> Valued:
        """Solving each scenario's second stages is the main cost, so it stops early if time runs short."""
        share = self._deadline.share(0.5)
        futures, batches = self._draw(count), []
        for first in range(0, count, _BATCH):
            if batches and share.expired():
                share.note_cut()
                break
            batches.append(self._planner.room_values(futures.costs[first : first + _BATCH], self._hotels))
        values = np.concatenate(batches)
        return Valued(values, futures.ladders[: len(values), np.subtract(self._hotels, HOTELS.start)])

    def solve(self, scenarios: Valued, deadline: Deadline) -> Solution:
        tables = {hotel: self._gains(scenarios, index, hotel) for index, hotel in enumerate(self._hotels)}
        bids = _solve_on_scip(tables, self._seen, deadline) or {
            hotel: best_prices(gains, prices, self._seen.winning[hotel])
            for hotel, (gains, prices) in tables.items()
        }
        return Solution(bids, float(self.evaluate(bids, scenarios).mean()))

    def evaluate(self, policy: Bids, scenarios: Valued) -> Floats:
        rewards = np.zeros(len(scenarios.values))
        every = np.arange(len(rewards))
        for index, hotel in enumerate(self._hotels):
            bids, ladders = np.array([0.0, *policy[hotel]]), scenarios.ladders[:, index]
            won = (bids[1:] > ladders[:, : len(bids) - 1]).sum(axis=1)
            rewards += scenarios.values[every, index, won] - won * np.minimum(bids[won], ladders[every, won])
        return rewards / len(self._hotels)

    def _gains(self, scenarios: Valued, index: int, hotel: int) -> tuple[Floats, Floats]:
        """The gain from each unit at each price that is worth considering, and those prices."""
        lowest = self._seen.quotes[hotel].ask + 1
        worth = np.diff(scenarios.values[:, index])
        units = max(int((worth > lowest).any(axis=0).sum()), min(self._seen.winning[hotel], worth.shape[1]))
        worth, ladders = worth[:, :units].copy(), scenarios.ladders[:, index, : units + 1].copy()
        highest = max(lowest, worth.mean(axis=0).max(initial=0) * 1.2)
        prices = np.unique((np.geomspace(lowest + 20, highest + 20, _LEVELS) - 20).round(2).clip(lowest))
        gains = unit_gains(worth, ladders, prices, self._regret)
        # A faint belief that any price can occur, so that bids beyond the sampled prices are not arbitrary.
        gains += _PRIOR * (prices - lowest + 1) * (worth.mean(axis=0)[:, None] - (prices + lowest) / 2)
        return gains, prices


def _solve_on_scip(
    tables: dict[int, tuple[Floats, Floats]], seen: Observation, deadline: Deadline
) -> Bids | None:
    """reaches[k][i] is 1 if the k-th room is bid at the i-th price or higher."""
    model = lean_model()
    reaches, kept = {}, {}
    for hotel, (gains, prices) in tables.items():
        # Some best bid uses only prices at which a run of neighbouring units does best.
        totals = np.vstack([np.zeros(len(prices)), gains.cumsum(axis=0)])
        levels = np.unique([0, *(totals[:, None] - totals).argmax(axis=2)[np.tril_indices(len(totals), -1)]])
        kept[hotel], rows = prices[levels], []
        for unit, steps in enumerate(np.diff(gains[:, levels], prepend=0).tolist()):
            row = [model.addVar(vtype="B", obj=step) for step in steps]
            for level, variable in enumerate(row):
                if level:
                    model.addCons(variable <= row[level - 1])
                if unit:
                    model.addCons(variable <= rows[-1][level])
            if unit < seen.winning[hotel]:
                model.chgVarLb(row[0], 1)
            rows.append(row)
        reaches[hotel] = rows
    if not solve_scip(model, deadline) or model.getStatus() != "optimal":
        return None
    heights = {hotel: [round(model.getVal(quicksum(row))) for row in rows] for hotel, rows in reaches.items()}
    return {
        hotel: [float(kept[hotel][height - 1]) for height in row if height] for hotel, row in heights.items()
    }
