"""Sample Average Approximation for TAC Classic (Greenwald, Guillemette, Naroditskiy and Tschantz).

Once a round it runs the paper's Algorithm 1: find the best hotel bids for each of P samples of S scenarios,
and keep those that do best on E further ones. The paper's programme has all hotels close at once, at prices
that no bid moves. The default here is `HotelProblem`, in which one hotel closes next and the seat's own bids
raise its price.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from importlib import import_module
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from tacsim.core.arguments import require_type
from tacsim.saa import SaaOptions, TwoStageProblem, load_profile
from tacsim.saa.decider import takes_saa_options
from tacsim.util.errors import UserError, lookup
from tacsim_agents.classic.paper.bids import Bidder, LimitPrices, ValueTable
from tacsim_agents.classic.paper.problem import PaperBiddingProblem
from tacsim_agents.classic.parts import HotelBidding
from tacsim_agents.classic.plan import ImpactSettings, PlanSettings, RoomPrices, TripPlan
from tacsim_agents.classic.saa.hotels import HotelProblem, HotelSettings
from tacsim_agents.classic.saa.tickets import SampledTickets
from tacsim_agents.classic.travel_agent import TravelAgent
from tacsim_agents.classic.warm_up import warm_up_part
from tacsim_markets.classic import FLIGHTS, HOTELS, TICKETS, ClassicTurn
from tacsim_markets.classic.auctions import MARGIN

_Weight = Annotated[float, Field(ge=0, le=10)]
_MakeProblem = Callable[[ClassicTurn, TripPlan, HotelSettings], TwoStageProblem]
_SIZES = {"evaluations": 128, "scenarios": 128}
_QUICK_SHARE = 0.01
_MOST_PLAN_SCENARIOS = 64
"""The shared plan is solved on most turns, and the hotel bids only once a round."""


class SaaHotels(HotelBidding):
    """Bids the policy that the SAA driver finds for the problem of the turn."""

    # The least legal bid, so that a room that is no longer wanted is the first to be outbid.
    least_raise = MARGIN

    def __init__(
        self,
        saa: SaaOptions | None = None,
        settings: HotelSettings | None = None,
        make_problem: _MakeProblem = HotelProblem,
    ) -> None:
        self.saa = saa or SaaOptions()
        self.settings = settings or HotelSettings()
        self._make_problem = make_problem
        self._last_solve = 0, math.inf  # its scenarios and seconds

    def warm_up(self) -> None:
        warm_up_part(SaaHotels)
        if self.saa.tail is not None:
            import_module("cvxpy")

    def bid(self, turn: ClassicTurn, plan: TripPlan) -> RoomPrices:
        problem = self._make_problem(turn, plan, self.settings)
        left, (count, seconds) = turn.deadline.remaining(), self._last_solve
        # The last round had more hotels open. If even that solve was quick, no pilot need time this one.
        if seconds < _QUICK_SHARE * left and not self.saa.fill:
            problem.quick_count = max(count, problem.quick_count)
        result = self.saa.solve(problem, turn, offer=lambda policy: plan.offer_rooms(_room_prices(policy)))
        if left < math.inf:
            self._last_solve = result.scenarios, left - turn.deadline.remaining()
        return _room_prices(result.policy)


class Saa(TravelAgent):
    """Sample Average Approximation, for an unknown closing order and its own effect on prices.

    It takes the options of `SaaOptions`, which apply to its hotel bids, with 128 `scenarios` and 128
    `evaluations` by default. A `profile` from `tacsim esp bidding` selects the compact programme.

    Args:
        program: "ladders", or "compact" for the paper's programme, in which all hotels close at once.
        own_impact: Whether each further room is taken to raise the price of all.
        commitment: The weight of the case that a hotel stays open, as a share of its true odds. More is
            warier of being stuck with rooms, and loses more of those that close now.
        rivalry: The share of an average rival's bill that counts as a gain. More aims at rank; 0 plays for
            the seat's own score alone.
        sampled_tickets: Whether it trades tickets by `SampledTickets`, or else by `QuotedTickets`.

    Attributes:
        hotel_problem: The problem of the "ladders" programme. Set it to a subclass of `HotelProblem`.
    """

    modeler = "calibrated"
    hotel_problem: _MakeProblem = HotelProblem

    @takes_saa_options(**_SIZES)
    def __init__(
        self,
        *,
        saa: SaaOptions,
        program: Literal["ladders", "compact"] = "ladders",
        own_impact: bool = ImpactSettings.own_impact,
        commitment: _Weight = HotelSettings.commitment,
        rivalry: _Weight = ImpactSettings.rivalry,
        sampled_tickets: bool = True,
    ) -> None:
        require_type("program", program, str)
        require_type("commitment", commitment, float)
        require_type("sampled_tickets", sampled_tickets, bool)
        self._paper_method = (
            "saa" if lookup("program", program, ["ladders", "compact"]) == "compact" else None
        )
        if saa.profile is not None:
            self._paper_method = load_profile(saa.profile, problem="bidding").method
        impact = ImpactSettings(own_impact=own_impact, rivalry=rivalry)
        super().__init__(
            hotels=SaaHotels(saa, HotelSettings(commitment, impact), self._make_problem),
            tickets=SampledTickets() if sampled_tickets else None,
            planning=PlanSettings(scenarios=min(saa.scenarios, _MOST_PLAN_SCENARIOS), impact=impact),
        )

    def warm_up(self) -> None:
        """Load the compiled code, and CVXPY if the problem may need it."""
        super().warm_up()
        if self.hotel_problem is HotelProblem:
            return
        if not callable(self.hotel_problem):
            raise UserError(
                f"hotel_problem must be a subclass of HotelProblem, not {self.hotel_problem!r:.60}."
            )
        if self._paper_method:
            raise UserError('hotel_problem would be ignored: a profile or program="compact" replaces it.')
        import_module("cvxpy")

    def _make_problem(self, turn: ClassicTurn, plan: TripPlan, settings: HotelSettings) -> TwoStageProblem:
        if self._paper_method:
            return _paper_problem(turn, plan, self._paper_method)
        return self.hotel_problem(turn, plan, settings)


class ExpectedValue(Saa):
    """The expected value method: `saa(mean=True)`, with its flights planned for the mean prices too.

    Its one scenario is the model's `mean()`, so it does not see the model's ladders.
    """

    @takes_saa_options(**_SIZES, mean=True)
    def __init__(self, *, saa: SaaOptions) -> None:
        super().__init__(**asdict(saa))
        assert isinstance(self.hotels, SaaHotels)
        self.hotels.settings = replace(self.hotels.settings, point_forecast=True)
        self.planning = replace(self.planning, at_mean=saa.mean)


def _paper_problem(turn: ClassicTurn, plan: TripPlan, method: str) -> PaperBiddingProblem:
    """State the paper's problem for the open hotels. Flights and tickets are traded in the second stage."""
    seen = turn.observation
    holdings = np.maximum([*plan.planner.holdings, *seen.holdings[TICKETS.start :]], 0).astype(np.int64)
    committed = {
        hotel: (seen.winning[hotel], seen.quotes[hotel].ask + MARGIN)
        for hotel in seen.open_hotels
        if seen.winning[hotel]
    }
    table = ValueTable(Bidder(seen.clients, holdings, [*FLIGHTS, *TICKETS], committed))
    return PaperBiddingProblem(table, turn.model.sample, method)


def _room_prices(policy: Any) -> RoomPrices:
    return {hotel: policy.buy[hotel] for hotel in HOTELS} if isinstance(policy, LimitPrices) else policy
