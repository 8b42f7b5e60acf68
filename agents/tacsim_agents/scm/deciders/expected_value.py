"""The SAA manufacturer without the sampling: the paper's point of comparison."""

from dataclasses import replace

from tacsim_agents.scm.bidding.by_value import BiddingSettings
from tacsim_agents.scm.deciders.saa import PLAN, Lookahead, Saa
from tacsim_agents.scm.procurement.hedged_buying import HedgedBuyingSettings
from tacsim_agents.scm.scheduling.by_saa import MeanScheduling
from tacsim_agents.scm.scheduling.production_problem import ProductionSettings
from tacsim_agents.scm.two_stage.buying_problem import ProgrammeSettings
from tacsim_agents.scm.two_stage.hedged_planner import HedgingSettings

# The mean orders are estimated from this many scenarios.
_SCENARIOS = 24


class ExpectedValue(Saa):
    """Solves `saa`'s two programmes, for buying and for scheduling, on the mean future alone.

    This is the expected-value method, with which the paper compares SAA. Where `Saa` maximises the mean
    profit over scenarios, this maximises the profit in the mean scenario. Its constants were tuned for it, by
    the same searches as `saa`'s.

    Args:
        lookahead: Days of coming RFQs that the mean holds, in scheduling.
    """

    _PLAN = replace(PLAN, discount=0.24, doubt=0.21, hedge_days=10)
    _PROGRAMME = ProgrammeSettings(
        foresight=0,
        haste=0.27,
        haste_days=29,
        fair_price=0.485,
        patience=0.65,
        pace=2,
        reach=0.5,
        discount=0.17,
    )
    _HEDGING = HedgingSettings(bid_weight=0.35)
    _BUYING = HedgedBuyingSettings(near_days=42)
    _BIDDING = BiddingSettings(queue_price=54, free_queue=0.68)

    def __init__(self, *, lookahead: Lookahead = 5) -> None:
        super().__init__(lookahead=lookahead)
        self._planner.sampling = None
        self.scheduling = MeanScheduling(self._planner, ProductionSettings(), lookahead, _SCENARIOS)
