"""A reconstruction of Deep Maize (Kiekintveld, Miller, Jordan and Wellman)."""

from dataclasses import dataclass
from functools import partial

from tacsim.util.arrays import Floats, make
from tacsim_agents.scm.manufacturer import Manufacturer, Procurement, ScmTurn
from tacsim_agents.scm.parts.bidding import HedgedBiddingSettings, ValueBidding
from tacsim_agents.scm.parts.buying import CoverSettings, SupplierRequests, cover_needs
from tacsim_agents.scm.parts.scheduling import GreedyScheduleSettings, GreedyScheduling
from tacsim_agents.scm.planning.hedges import Hedges
from tacsim_agents.scm.planning.plan import FactoryPlanner
from tacsim_agents.scm.tables import last_useful_day, usable_offers
from tacsim_agents.scm.warm_up import example_turn
from tacsim_markets.scm import AcceptOffer, RequestQuote

# Its hedges are milder than `expected-value`'s. All are stated, so that retuning those leaves it alone.
_PLAN = Hedges(
    markdown=0.2,
    extra_spread=0.1,
    markdown_delay=4,
    markdown_days=20,
    reversion=0,
    clearance=0,
    holding_factor=1.2,
    delay_factor=1.5,
    cpu_buffer=120,
    part_buffer=500,
    slump_utilisation=0,
    run_down_days=12,
)
_COVER = CoverSettings(far_cover=0.5, cpu_far_cover=0.45, cover_days=12, buffer_days=10)
_BIDDING = HedgedBiddingSettings(delay_factor=3, queue_price=0)
# Stock is built for the plan's mean sales over this many days.
_SALES_DAYS = 30


class DeepMaize(Manufacturer):
    """A reconstruction of Deep Maize: a long-range plan sets marginal values, and it trades against them.

    It follows an outline of Kiekintveld, Miller, Jordan and Wellman, "Controlling a Supply Chain Agent Using
    Value-Based Decomposition" (2006), with the modeler in place of the original's predictors. A daily plan
    for the rest of the game gives the value of one more PC or component on each day. The original builds that
    plan greedily, and this one optimises it. The three jobs are then done separately:

    - Each bid maximises P(win at price) * (price - value of the PC).
    - The components that the plan lacks are requested, with their value as the reserve price.
    - Production is scheduled greedily, with spare cycles building stock for the plan's sales.
    """

    _widens_forecast = True

    def __init__(self) -> None:
        planner = FactoryPlanner(_PLAN)
        self.procurement = ForwardBuying(planner, _COVER)
        self.bidding = ValueBidding(planner.plan, _BIDDING)
        self.scheduling = GreedyScheduling(
            partial(_planned_sales, planner), GreedyScheduleSettings(stock_days=5)
        )

    def warm_up(self) -> None:
        DeepMaize().decide(example_turn())


@dataclass
class ForwardBuying(Procurement):
    """Takes every usable offer, and requests a share of what the plan lacks to the end of the game."""

    planner: FactoryPlanner
    settings: CoverSettings
    cost_of_delay: float = 0.03
    """The share added to a line's price for each day that it runs late."""
    probes: int = 2
    """The most price probes to a line in a day."""

    def buy(self, turn: ScmTurn) -> list[RequestQuote | AcceptOffer]:
        observation = turn.observation
        accepted = [make(AcceptOffer, (offer.id,)) for offer in usable_offers(observation)]
        horizon = last_useful_day(observation) - observation.day
        if horizon < 2:
            return [*accepted]
        plan, requests = self.planner.plan(turn.model), SupplierRequests(observation, self.cost_of_delay)
        cover_needs(plan, requests, horizon, observation.rules.requests_per_line, self.settings)
        return [*accepted, *requests.with_probes(horizon, most=self.probes)]


def _planned_sales(planner: FactoryPlanner, turn: ScmTurn) -> Floats:
    sales: Floats = planner.plan(turn.model).sales[:, :_SALES_DAYS].mean(axis=1)
    return sales
