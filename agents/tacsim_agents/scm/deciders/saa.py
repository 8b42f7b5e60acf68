"""The SAA manufacturer."""

from typing import Annotated

from pydantic import Field

from tacsim_agents.scm.bidding.by_value import BiddingSettings, ValueBidding
from tacsim_agents.scm.planning.plan_model import PlanSettings
from tacsim_agents.scm.procurement.hedged_buying import HedgedBuying, HedgedBuyingSettings
from tacsim_agents.scm.scheduling.by_saa import SaaScheduling
from tacsim_agents.scm.scheduling.production_problem import ProductionSettings
from tacsim_agents.scm.two_stage.buying_problem import ProgrammeSettings
from tacsim_agents.scm.two_stage.hedged_planner import HedgedPlanner, HedgingSettings, Sampling
from tacsim_agents.scm.warm_up import example_turn
from tacsim_agents.scm.wary import WaryManufacturer
from tacsim_markets.scm.rules import MAX_DAYS

Count = Annotated[int, Field(ge=1, le=1000)]
Lookahead = Annotated[int, Field(ge=0, le=20)]

# `PlanSettings`' own defaults are those of `deep-maize`.
PLAN = PlanSettings(
    discount=0.27,
    doubt=0.135,
    unhedged_days=1,
    hedge_days=14,
    reversion=0.23,
    clearance=0.22,
    holding=1.15,
    cpu_buffer=110,
    part_buffer=470,
    slump=0.1,
)


class Saa(WaryManufacturer):
    """Buys ahead and schedules by SAA on SCIP, and bids against the value of cycles and components.

    Sample Average Approximation is Algorithm 1 of Greenwald, Guillemette, Naroditskiy and Tschantz, "Scaling
    Up the Sample Average Approximation Method for Stochastic Optimization with Applications to Trading
    Agents". It chooses x to

        maximise   (1 / S) * sum over scenarios s of (the profit in s, once x is done)

    In buying, x is what to request today for distant days, and a scenario is a path of demand and prices to
    the end of the game. In scheduling, x is tomorrow's production, and a scenario says which of today's bids
    win, and which orders the next days bring.

    Args:
        evaluations: E, the fresh scenarios on which the policies are compared, if there are several.
        scenarios: S, the scenarios in each sample.
        policies: P, the samples that are solved. Each gives one candidate for x.
        lookahead: Days of coming RFQs in a scenario of scheduling.
        buy_ahead: The longest lead time of a purchase, in days.
        bargains: Whether to keep asking for small lots at low prices.
    """

    _PLAN = PLAN
    _PROGRAMME = ProgrammeSettings()
    _HEDGING = HedgingSettings()
    _BUYING = HedgedBuyingSettings()
    _BIDDING = BiddingSettings(queue_price=70)

    def __init__(
        self,
        *,
        evaluations: Count = 32,
        scenarios: Count = 12,
        policies: Count = 1,
        lookahead: Lookahead = 5,
        buy_ahead: Annotated[int, Field(ge=2, le=MAX_DAYS)] = MAX_DAYS,
        bargains: bool = True,
    ) -> None:
        super().__init__()
        sampling = Sampling(scenarios, policies, evaluations)
        planner = HedgedPlanner(self._PLAN, self._PROGRAMME, self._HEDGING, sampling, buy_ahead)
        self._planner = planner
        self.procurement = HedgedBuying(planner, self._BUYING, horizon=buy_ahead, bargains=bargains)
        self.bidding = ValueBidding(planner, self._BIDDING)
        self.scheduling = SaaScheduling(
            planner, ProductionSettings(), lookahead, scenarios, policies, evaluations
        )

    def warm_up(self) -> None:
        """Compile the numerical code, by playing a made-up day with a fresh agent."""
        Saa().decide(example_turn())
