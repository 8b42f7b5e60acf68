"""TacTex's bidding: lower prices greedily, for as long as the expected orders can be scheduled.

It starts with no bid on today's RFQs, nor on a sample of the coming days'. It then keeps making the price cut
that adds the most expected profit for each unit of effort, which is a PC, or a cycle when the factory is
busy. Cuts are made in rounds: at a `hurdle`, each RFQ gets the best bid for a cost of that much.

The best bids are those whose chances the win model most overrates, so they win less than it expects. The
`Correction` allows for that. Without it the calendar fills with orders that never come, and stock piles up.
"""

import numpy as np

from tacsim.util.arrays import Floats, Ints
from tacsim.util.compiled import compiled
from tacsim_agents.scm.bidding.deliverable import deliverable_bids
from tacsim_agents.scm.deciders.tactex.correction import Correction
from tacsim_agents.scm.deciders.tactex.outlook import OutlookMaker
from tacsim_agents.scm.deciders.tactex.settings import TacTexSettings
from tacsim_agents.scm.manufacturer import Bidding
from tacsim_agents.scm.planning.best_bid import best_bid, highest_cost
from tacsim_agents.scm.planning.factory_calendar import TINY, Calendar, booked_calendar, last_slots, promise
from tacsim_agents.scm.plugins import ScmTurn
from tacsim_agents.scm.tables import CYCLES, NOMINAL, lowest_bids
from tacsim_markets.scm import Bid

# To save time, a bid is skipped if it is this many scales above the rivals' median, and a cut if it wins less
# than this share of the RFQ.
_HOPELESS, _SMALLEST_GAIN = 6, 0.02


@compiled
def _lower_prices(
    calendar: Calendar, row: Ints, last_slot: Ints, table: Floats, effort: Floats, price_step: float
) -> Floats:
    """Lower prices in order of the profit that they add for each unit of effort, while the orders fit.

    `table` has the rows quantity, cost, median rival bid, scale and reserve.
    """
    quantity, cost, median, scale, reserve = table
    prices, expected = np.full(len(row), np.inf), np.zeros(len(row))
    # No hurdle above this can give a cut that counts.
    ceiling = np.minimum(reserve, median + _HOPELESS * scale)
    for step in range(int(((reserve - cost) / effort).max() / price_step), -1, -1):
        for i in range(len(row)):
            # At the best bid for this cost, a further cut adds step * price_step for each unit of effort.
            hurdle = cost[i] + step * price_step * effort[i]
            if hurdle > ceiling[i]:
                continue
            price = best_bid(hurdle, median[i], scale[i], reserve[i])
            more = quantity[i] / (1 + np.exp((price - median[i]) / scale[i])) - expected[i]
            if more > _SMALLEST_GAIN * quantity[i]:
                if promise(calendar, row[i], more, last_slot[i]) > TINY:
                    ceiling[i] = -np.inf
                    continue
                prices[i], expected[i] = price, expected[i] + more
            least_chance = expected[i] / quantity[i] + _SMALLEST_GAIN
            ceiling[i] = min(ceiling[i], highest_cost(least_chance, median[i], scale[i], reserve[i]))
    return prices


class DemandManager(Bidding):
    """Sends today's share of those bids. Components count at what it would cost to replace them."""

    def __init__(self, outlooks: OutlookMaker, settings: TacTexSettings) -> None:
        self.outlooks, self.settings = outlooks, settings
        self._correction = Correction(settings)

    def bid(self, turn: ScmTurn) -> list[Bid]:
        settings, observation, forecast = self.settings, turn.observation, turn.model
        today = len(observation.rfqs)
        if not today:
            return []
        slots = max(settings.bidding_days, observation.rules.lead_time[1]) + 2
        futures = forecast.sample(1, turn.rng, days=settings.bidding_days)
        last_slot = last_slots(observation, futures.due)
        coming = futures.id < 0
        useful = (last_slot < slots) & (futures.day <= observation.rules.last_day - 2)
        kept = ~coming | (useful & (np.arange(len(coming)) % settings.thinning == 0))
        row = futures.sku[kept] - 1
        costs = self.outlooks.outlook(turn).pc_costs[row]
        quantity = (futures.quantity * np.where(coming, settings.thinning, 1))[kept]
        quantity *= self._correction.factor(observation)
        discount = settings.waiting_discount * (futures.day[kept] - observation.day) * NOMINAL[row]
        table = np.array(
            [
                quantity,
                costs,
                futures.median_rival_bid[kept] - discount,
                forecast.spread * NOMINAL[row],
                futures.reserve[kept],
            ]
        )
        effort = CYCLES[row] / CYCLES.mean() if observation.utilisation > settings.busy else np.ones(len(row))
        calendar = booked_calendar(observation, forecast.orders, forecast.arrivals(), slots)
        prices = _lower_prices(
            calendar, row, np.maximum(-1, last_slot[kept]), table, effort, settings.price_step
        )
        # When rivals' factories fill, a whole day's long shots win together, so each counts in full.
        bids = deliverable_bids(turn, prices[:today], costs[:today], caution=None, distrust=settings.distrust)
        chances = forecast.win_probability(lowest_bids(bids, forecast.rfqs))
        self._correction.expect(observation.day, float(forecast.rfqs.quantity @ chances))
        return bids
