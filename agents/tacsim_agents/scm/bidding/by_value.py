"""Bids priced against the plan's value of the PCs that they would take.

Each RFQ gets the price that maximises P(win at price) * (price - value), where `value` is what the plan
loses by giving up one such PC by the due day. The value rises as the factory fills, and the bids with it.
"""

from dataclasses import dataclass

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.bidding.deliverable import deliverable_bids
from tacsim_agents.scm.manufacturer import Bidding
from tacsim_agents.scm.planning.best_bid import best_bids
from tacsim_agents.scm.planning.factory_calendar import last_slots
from tacsim_agents.scm.planning.planner import Planner
from tacsim_agents.scm.plugins import ScmTurn
from tacsim_agents.scm.tables import CYCLES, NOMINAL, clipped
from tacsim_markets.scm import Bid


@dataclass(frozen=True)
class BiddingSettings:
    """Each guards against winning too much, and so forgoes some orders."""

    caution: float = 1.5
    """The multiple of the expected wins that the factory must be able to deliver."""
    distrust: float = 3
    """The multiple of its line's present delay by which each delivery of components is taken to be late."""
    queue_price: float = 0
    """The least that a cycle is worth, in dollars for each day's work in the open orders. More keeps the
    factory free for urgent RFQs, which pay better, and leaves it idle more often."""
    free_queue: float = 1.5
    """The days of that work that do not count."""


@dataclass
class ValueBidding(Bidding):
    """Bids the best price on each RFQ, and keeps the bids that could be delivered."""

    planner: Planner
    settings: BiddingSettings

    def bid(self, turn: ScmTurn) -> list[Bid]:
        forecast = turn.model
        rfqs, costs = forecast.rfqs, self._costs(turn)
        scale = forecast.spread * NOMINAL[rfqs.row]
        prices = best_bids(costs, forecast.rival_bids, scale, rfqs.price.astype(np.float64))
        return deliverable_bids(
            turn, prices, costs, caution=self.settings.caution, distrust=self.settings.distrust
        )

    def _costs(self, turn: ScmTurn) -> Floats:
        """The value of one PC of each RFQ."""
        rfqs, plan = turn.model.rfqs, self.planner.plan(turn)
        slot = clipped(last_slots(turn.observation, rfqs.due), 0, len(plan.cycle_values) - 1)
        surcharge = np.maximum(0, self._least_cycle_value(turn) - plan.cycle_values[slot])
        costs: Floats = plan.pc_values[rfqs.row, slot] + CYCLES[rfqs.row] * surcharge
        return costs

    def _least_cycle_value(self, turn: ScmTurn) -> float:
        """A plan that expects prices to fall would sell next week's cycles cheaply, week after week."""
        orders = turn.model.orders
        days_of_work = float(orders.quantity @ CYCLES[orders.row]) / turn.observation.rules.factory_cycles
        return self.settings.queue_price * max(0, days_of_work - self.settings.free_queue)
