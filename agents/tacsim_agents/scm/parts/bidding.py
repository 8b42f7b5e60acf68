"""Bidding against the plan's values, and the guard that keeps only the bids that could be delivered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tacsim.util.arrays import Floats, Ints, make_all
from tacsim.util.compiled import compiled_in_place
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.manufacturer import Bidding, ScmTurn
from tacsim_agents.scm.parts.calendar import (
    Calendar,
    blank_like,
    booked_calendar,
    promise,
    would_fit,
)
from tacsim_agents.scm.planning.plan import FactoryPlan
from tacsim_agents.scm.planning.sales import best_bids
from tacsim_agents.scm.tables import CYCLES, NOMINAL, clipped, last_slots
from tacsim_markets.scm import Bid


@dataclass(frozen=True)
class ValueBiddingSettings:
    """Guards against winning too much, with `saa`'s values as defaults."""

    delay_factor: float = 2.7
    """The multiple of its line's present delay by which a delivery of components is taken to be late."""
    queue_price: float = 47
    """The least that a cycle is worth, in dollars for each day's work in the open orders. Without it, a plan
    that expects prices to fall sells next week's cycles cheaply, and leaves none for urgent RFQs."""
    free_queue: float = 1.3
    """The days of that work that do not count."""


@dataclass(frozen=True)
class HedgedBiddingSettings(ValueBiddingSettings):
    safety_factor: float = 1.5
    """The multiple of the expected wins that the factory must be able to deliver. For `saa` it is 1."""


@dataclass
class ValueBidding(Bidding):
    """Maximises P(win at price) * (price - value) on each RFQ, and keeps the bids that could be delivered.

    `value` is what the plan loses by giving up one such PC by the due day. It rises as the factory fills.
    """

    plan_for: Callable[[Forecast], FactoryPlan]
    """Supplies the plan when `bid` is given none."""
    settings: ValueBiddingSettings

    def bid(self, turn: ScmTurn, plan: FactoryPlan | None = None) -> list[Bid]:
        forecast, settings = turn.model, self.settings
        rfqs, costs = forecast.rfqs, self._values(forecast, plan or self.plan_for(forecast))
        scale = forecast.spread * NOMINAL[rfqs.row]
        prices = best_bids(costs, forecast.rival_bids, scale, rfqs.price.astype(np.float64))
        factor = settings.safety_factor if isinstance(settings, HedgedBiddingSettings) else 1
        return deliverable_bids(turn, prices, costs, safety_factor=factor, delay_factor=settings.delay_factor)

    def _values(self, forecast: Forecast, plan: FactoryPlan) -> Floats:
        """Value one PC of each RFQ, with each cycle at no less than the price of the queue."""
        observation, rfqs, orders = forecast.observation, forecast.rfqs, forecast.orders
        days_of_work = float(orders.quantity @ CYCLES[orders.row]) / observation.rules.factory_cycles
        least_cycle_value = self.settings.queue_price * max(0, days_of_work - self.settings.free_queue)
        slot = clipped(last_slots(observation, rfqs.due), 0, len(plan.cycle_values) - 1)
        surcharge = np.maximum(0, least_cycle_value - plan.cycle_values[slot])
        values: Floats = plan.pc_values[rfqs.row, slot] + CYCLES[rfqs.row] * surcharge
        return values


def deliverable_bids(
    turn: ScmTurn, prices: Floats, costs: Floats, *, safety_factor: float | None, delay_factor: float
) -> list[Bid]:
    """Bid the finite `prices`, best first, while `safety_factor` times the expected orders can be delivered.

    With a `safety_factor` of None, they must be deliverable even if they all win. Each supplier delivery is
    taken to be a day late, plus `delay_factor` times its line's present delay.
    """
    observation = turn.observation
    rules, rfqs = observation.rules, turn.model.rfqs
    # An order comes tomorrow, and leaves the day after at the earliest.
    in_time = np.minimum(rfqs.due, rules.last_day) >= observation.day + 2
    wanted = np.flatnonzero(in_time & np.isfinite(prices))
    # A few dollars off at random break ties with rivals who also bid the reserve.
    prices = np.maximum(0, np.minimum(np.floor(prices), rfqs.price - turn.rng.integers(1, 6, len(prices))))
    ranked = wanted[np.argsort(((costs - prices) / NOMINAL[rfqs.row])[wanted], kind="stable")]
    if safety_factor is None:
        weight = np.ones(len(prices))
    else:
        weight = np.minimum(1, safety_factor * turn.model.win_probability(prices))
    calendar = booked_calendar(
        observation,
        turn.model.orders,
        turn.model.arrivals(margin=1, distrust=delay_factor),
        rules.lead_time[1] + 2,
    )
    slots = last_slots(observation, rfqs.due)
    kept = ranked[
        : _keep_fitting(calendar, blank_like(calendar), rfqs.row, rfqs.quantity, slots, weight, ranked)
    ]
    return make_all(Bid, zip(rfqs.id[kept].tolist(), prices[kept].astype(np.int64).tolist(), strict=True))


@compiled_in_place
def _keep_fitting(
    calendar: Calendar,
    scratch: Calendar,
    row: Ints,
    quantity: Ints,
    last_slot: Ints,
    weight: Floats,
    ranked: Ints,
) -> int:
    """Keep each of the `ranked` RFQs that fits whole, given that `weight` of each earlier one is won.

    Move those to the front of `ranked`, and return their number.
    """
    kept = 0
    for i in ranked:
        if would_fit(calendar, scratch, row[i], float(quantity[i]), last_slot[i]):
            promise(calendar, row[i], quantity[i] * weight[i], last_slot[i])
            ranked[kept] = i
            kept += 1
    return kept
