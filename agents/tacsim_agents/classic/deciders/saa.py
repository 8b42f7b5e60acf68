"""Sample Average Approximation for TAC Classic."""

from typing import Annotated

from pydantic import Field

from tacsim.agent import Turn
from tacsim.arrays import Floats
from tacsim.saa import solve_saa
from tacsim_agents.classic.closing_problem import ClosingProblem
from tacsim_agents.classic.futures import Futures, draw_futures
from tacsim_agents.classic.ladders import Stakes
from tacsim_agents.classic.travel_agent import RoomPrices, TravelAgent
from tacsim_agents.classic.trip_planner import flat_costs
from tacsim_markets.classic.prices import Prices

_Count = Annotated[int, Field(ge=1, le=100_000)]


class Saa(TravelAgent):
    """Sample Average Approximation on SCIP, for an unknown closing order and its own effect on prices."""

    modeler = "calibrated"

    def __init__(
        self,
        evaluations: _Count = 128,
        scenarios: _Count = 64,
        policies: _Count = 1,
        impact: bool = True,
        commit: float = 1.0,
        risk: float = 1.0,
        flat: bool = False,
        rivalry: float = 0.0,
        later: float = 1.0,
        stretch: float = 0.5,
        opening: float = 1.0,
    ) -> None:
        self._rivalry, self._later, self.stretch, self._opening = rivalry, later, stretch, opening
        self._effort = {"evaluations": evaluations, "scenarios": scenarios, "policies": policies}
        self._impact, self._commit, self._risk, self._flat = impact, commit, risk, flat

    def room_prices(self, turn: Turn) -> RoomPrices:
        others = (self._commit if turn.observation.time > 60 else self._opening) * (
            len(turn.observation.open_hotels) - 1
        )
        problem = ClosingProblem(
            turn.observation,
            self.planner,
            lambda count: self._futures(turn, self.prices(turn, count)),
            Stakes(others / (others + 1), 2 * self._rivalry),
            turn.deadline,
        )
        best: RoomPrices = solve_saa(
            problem,
            **self._effort,
            rng=turn.rng,
            deadline=turn.deadline,
            on_policy=lambda bids: self.offer_rooms(turn, bids),
        ).policy
        return best

    def costs_of(self, turn: Turn, prices: Prices) -> Floats:
        if self._flat or not turn.observation.open_hotels:
            return flat_costs(prices)
        return self._futures(turn, prices).costs

    def _futures(self, turn: Turn, prices: Prices) -> Futures:
        return draw_futures(
            turn.observation,
            turn.model,
            prices,
            turn.rng,
            impact=self._impact,
            risk=self._risk,
            rival_rooms=2 * self._rivalry * self._later,
        )
