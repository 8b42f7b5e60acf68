"""The SAA manufacturer, and the five steps of its day."""

from typing import Annotated

from pydantic import Field

from tacsim.core.arguments import checked
from tacsim.saa import SaaOptions
from tacsim.saa.decider import takes_saa_options
from tacsim_agents.scm.manufacturer import Manufacturer, ScmTurn, offer_to_order, widened_forecast
from tacsim_agents.scm.parts.bidding import ValueBidding, ValueBiddingSettings
from tacsim_agents.scm.parts.lots import ProgrammeBuying
from tacsim_agents.scm.saa.buying import SaaBuying
from tacsim_agents.scm.saa.production import SaaScheduling
from tacsim_agents.scm.warm_up import example_turn
from tacsim_markets.scm import Action
from tacsim_markets.scm.rules import MAX_DAYS

Lookahead = Annotated[int, Field(ge=0, le=20)]


class TwoStageManufacturer(Manufacturer):
    """A manufacturer that buys and schedules by two-stage programmes, all its parts trading on one plan."""

    def __init__(self, buyer: ProgrammeBuying, bidder: ValueBidding, scheduler: SaaScheduling) -> None:
        self._built_in = buyer, bidder, scheduler
        self.procurement, self.bidding, self.scheduling = self._built_in

    @checked
    def decide(self, turn: ScmTurn) -> list[Action]:
        """Forecast, plan, buy, bid and schedule.

        If a part fails or time runs out, the factory still builds and ships for the orders in hand.
        """
        # A built-in part is handed the plan. One that a user has put in its place takes only the turn.
        buyer, bidder, scheduler = self._built_in
        to_order = offer_to_order(turn)
        with widened_forecast(turn) as forecast:
            plan = buyer.planner.plan(forecast)
            purchases = buyer.buy(turn, plan) if self.procurement is buyer else [*self.procurement.buy(turn)]
            plan = buyer.revalued(plan)
            bids = bidder.bid(turn, plan) if self.bidding is bidder else [*self.bidding.bid(turn)]
            trades: list[Action] = [*purchases, *bids]
            turn.offer([*trades, *to_order])
            if self.scheduling is scheduler:
                return [*trades, *scheduler.schedule(turn, bids, plan, alongside=trades)]
            return [*trades, *self.scheduling.schedule(turn, bids)]


class Saa(TwoStageManufacturer):
    """Buys ahead and schedules by SAA, and bids against the value of cycles and components.

    Sample Average Approximation is Algorithm 1 of Greenwald, Guillemette, Naroditskiy and Tschantz, "Scaling
    Up the Sample Average Approximation Method for Stochastic Optimization with Applications to Trading
    Agents". It chooses x to

        maximise   (1 / S) * sum over scenarios s of (the profit in s, once x is done)

    In buying, x is what to request today for distant days, and a scenario is a tree of paths to the end of
    the game: see `BuyingProblem`. The safety stock is chosen likewise. In scheduling, x is tomorrow's
    production, and a scenario says which of today's bids win, and which orders the next days bring.

    It takes the options of `SaaOptions`, which apply to all three, with 12 `scenarios` and 32 `evaluations`
    by default.

    Args:
        lookahead: Days of coming RFQs in a scenario of scheduling.
        buy_ahead: The longest lead time of a purchase, in days.
        bargains: Whether to keep asking for small lots at low prices.
    """

    @takes_saa_options(evaluations=32, scenarios=12)
    @checked
    def __init__(
        self,
        *,
        saa: SaaOptions,
        lookahead: Lookahead = 5,
        buy_ahead: Annotated[int, Field(ge=2, le=MAX_DAYS)] = MAX_DAYS,
        bargains: bool = True,
    ) -> None:
        buyer = SaaBuying(saa, buy_ahead, bargains=bargains)
        super().__init__(
            buyer,
            ValueBidding(buyer.plan_for, ValueBiddingSettings()),
            SaaScheduling(buyer.plan_for, saa, lookahead),
        )

    def warm_up(self) -> None:
        Saa().decide(example_turn())
