"""Sample Average Approximation for TAC Classic."""

from typing import Annotated

import numpy as np
from pydantic import Field

from tacsim.agent import Turn
from tacsim.saa import solve_saa
from tacsim_agents.classic.beliefs import hotel_asks
from tacsim_agents.classic.closing_problem import ClosingProblem, Futures
from tacsim_agents.classic.travel_agent import RoomPrices, TravelAgent
from tacsim_agents.classic.trip_planner import STEPS, Floats, flat_costs, room_steps
from tacsim_markets.classic.goods import HOTELS
from tacsim_markets.classic.prices import Prices

_Count = Annotated[int, Field(ge=1, le=100_000)]


class Saa(TravelAgent):
    """Sample Average Approximation on SCIP, for an unknown closing order and its own effect on prices."""

    def __init__(
        self,
        evaluations: _Count = 128,
        scenarios: _Count = 96,
        policies: _Count = 1,
        impact: float = 0.08,
        base: float = 3.0,
        later: float = 1.0,
        regret: float = 0.1,
        risk: float = 1.0,
    ) -> None:
        self._effort = {"evaluations": evaluations, "scenarios": scenarios, "policies": policies}
        self._impact, self._base, self._later, self._regret, self._risk = impact, base, later, regret, risk

    def room_prices(self, turn: Turn) -> RoomPrices:
        def draw(count: int) -> Futures:
            return self._futures(turn, self.prices(turn, count))

        problem = ClosingProblem(turn.observation, self.planner, draw, self._regret, turn.deadline)
        best: RoomPrices = solve_saa(
            problem,
            **self._effort,
            rng=turn.rng,
            deadline=turn.deadline,
            on_policy=lambda bids: self.offer_rooms(turn, bids),
        ).policy
        return best

    def _futures(self, turn: Turn, prices: Prices) -> Futures:
        seen = turn.observation
        costs = flat_costs(prices)
        steps = room_steps(costs)
        closing = np.minimum(steps[:, :, :1], 1e4)
        asks = hotel_asks(seen)[:, None]
        slope = self._base + self._impact * closing
        rungs = np.arange(len(seen.clients) + 1)
        ladders = np.maximum(closing + slope * (rungs - 2), asks)
        price_for = np.maximum(closing * self._risk + self._later * slope * (np.arange(STEPS) - 1), asks)
        paid = price_for * np.arange(1, STEPS + 1)
        marginal = np.maximum.accumulate(np.diff(paid, prepend=0), axis=2)
        stuck = (closing <= asks + 1) & (
            np.arange(STEPS) < np.minimum(seen.winning[8:16], STEPS - 1)[:, None]
        )
        steps[:] = np.where(np.isinf(steps), np.inf, np.where(stuck, 0, marginal))
        return Futures(costs, ladders)
