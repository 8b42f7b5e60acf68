"""Solves the two-stage programme every few days, and carries its answer into each day's plan.

The plan on the mean forecast is still made daily, since orders and stock change that fast. The programme adds
what the mean cannot show: the lots to request, the offers to refuse, and by how much the value of each good
differs once the future is uncertain. If a solve runs out of time, the mean plan stands alone for that day.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacsim.saa import SaaResult, Solution, solve_saa
from tacsim.saa.scip import ReusedModel
from tacsim_agents.scm.planning.economy import COMPONENTS, GOODS, PCS
from tacsim_agents.scm.planning.plan_model import Plan, PlanModel, PlanSettings
from tacsim_agents.scm.planning.planner import Planner
from tacsim_agents.scm.plugins import ScmTurn
from tacsim_agents.scm.two_stage.buying_problem import BuyingProblem, Commitment, ProgrammeSettings


class Sampling(NamedTuple):
    """The counts of Algorithm 1."""

    scenarios: int
    policies: int
    evaluations: int


class Lot(NamedTuple):
    """Units of a component to request for the days from `first_day` to `last_day`, at up to `limit` each."""

    part: int
    quantity: float
    first_day: int
    last_day: int
    limit: float


@dataclass(frozen=True)
class HedgingSettings:
    every: int = 2
    """Days from one solve to the next. Fewer follows the market more closely, and takes longer."""
    daily_until: int = 8
    """The day until which there is a solve every day, since the suppliers' order books then fill fast."""
    bid_weight: float = 0.45
    """The weight of the programme's values of PCs against the mean plan's, from 0 to 1. More lets the
    uncertain future price the bids, along with the sample's noise."""
    thinking_share: float = 0.5
    """The share of the day's time that a solve may take. More leaves less for scheduling."""


class HedgedPlanner(Planner):
    """With no `sampling`, the programme is solved on the mean path. It buys at most `horizon` days ahead."""

    def __init__(
        self,
        settings: PlanSettings,
        programme: ProgrammeSettings,
        hedging: HedgingSettings,
        sampling: Sampling | None,
        horizon: int,
    ) -> None:
        super().__init__(settings)
        self._programme, self._hedging, self._horizon = programme, hedging, horizon
        self.sampling = sampling
        self._scip = ReusedModel()
        self._next_solve = 0
        self._refused: list[int] = []
        # By period and good: the programme's prices less the mean plan's, when it was last solved.
        self._shift = np.zeros((1, GOODS))
        self.lots: list[Lot] | None = None
        """What is still to be requested, most profitable first. None if the programme has no answer."""

    def refusals(self, turn: ScmTurn) -> list[int]:
        """The ids of today's offers that are to be turned down."""
        self.plan(turn)
        return self._refused

    def _make_plan(self, turn: ScmTurn, model: PlanModel) -> Plan:
        plan = super()._make_plan(turn, model)
        self._refused = []
        if turn.observation.day >= self._next_solve:
            self._revise(turn, model)
        shift = self._shift.take(model.period_of, axis=0, mode="clip").T
        return plan._replace(
            pc_values=np.maximum(0, plan.pc_values + self._hedging.bid_weight * shift[PCS]),
            component_values=np.maximum(0, plan.component_values + shift[COMPONENTS]),
        )

    def _revise(self, turn: ScmTurn, model: PlanModel) -> None:
        today, commitment = turn.observation.day, self._solve(turn, model)
        if commitment is None:
            self._shift, self.lots = np.zeros((1, GOODS)), None
            return
        self._next_solve = today + (1 if today < self._hedging.daily_until else self._hedging.every)
        self._shift = np.maximum(0, commitment.prices) - np.maximum(0, self._prices)
        self._refused, self.lots = commitment.refused, _lots(commitment, model)

    def _solve(self, turn: ScmTurn, model: PlanModel) -> Commitment | None:
        problem = BuyingProblem(model, self._prices, self._horizon, self._scip, self._programme)
        deadline = turn.deadline.share(self._hedging.thinking_share)
        found: Solution | SaaResult
        if self.sampling is None:
            found = problem.solve(problem.scenarios(turn.model.mean_path()), deadline)
        else:
            found = solve_saa(problem, **self.sampling._asdict(), rng=turn.rng, deadline=deadline)
        commitment: Commitment | None = found.policy
        return commitment


def _lots(commitment: Commitment, model: PlanModel) -> list[Lot]:
    requests, limits = commitment.requests, commitment.limits
    first_days = model.forecast.observation.day + model.starts
    last_days = first_days + model.lengths - 1
    gains = requests * (limits - model.quotes.T)
    places = sorted(map(tuple, np.argwhere(requests).tolist()), key=lambda place: -gains[place])
    return [
        Lot(
            part,
            requests[period, part],
            first_days.item(period),
            last_days.item(period),
            limits[period, part],
        )
        for period, part in places
    ]
