"""How many PCs an agent sells in each period, if it bids as well as it can against a given cost.

    units_sold(cost) = requested * affordable * sum over lead times of lead_share * odds / (1 + odds)

`affordable` is the share of RFQs whose reserve covers the cost, and `odds` are those of the best bid (see
`best_bid`) on an RFQ with the mean of those reserves. As the cost varies, this traces a demand curve.
"""

from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Ints
from tacsim.util.compiled import compiled
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.best_bid import odds_at, table_position
from tacsim_agents.scm.planning.factory_calendar import last_slots
from tacsim_agents.scm.tables import NOMINAL, SEGMENT, SKUS_IN_SEGMENT, add_at

# A share of the nominal price, and well below any spread of rivals' bids that is seen in play.
_LIKE_PREMIUMS = 0.02


class Market(NamedTuple):
    """Customers by the period in which their PCs must be built. Prices are shares of the nominal price."""

    requested: Floats
    """By SKU and period."""
    median: Floats
    """The rivals' bid, by SKU and period."""
    spread: Floats
    """By period."""
    lead_shares: Floats
    """By period and lead time."""
    lead_premium: Floats
    reserve_effect: float
    lowest_reserve: float
    highest_reserve: float

    def hedged(self, discount: Floats | float, doubt: Floats | float) -> "Market":
        """The market with its rivals' bids lowered by `discount`, and their spread widened by `doubt`."""
        return self._replace(median=self.median - discount, spread=self.spread + doubt)

    def with_like_leads_merged(self) -> "Market":
        """Nearly the same market, and quicker to solve: lead times whose premiums are alike count as one."""
        kinds = np.rint((self.lead_premium - self.lead_premium.min()) / _LIKE_PREMIUMS)
        members = kinds[:, None] == np.unique(kinds)
        return self._replace(
            lead_shares=self.lead_shares @ members,
            lead_premium=self.lead_premium @ members / members.sum(axis=0),
        )


@compiled
def units_sold(market: Market, first_period: int, costs: Floats) -> Floats:
    """By period and SKU, as `costs` is, whose first row is for `first_period`.

    Each step is a loop of its own over all periods and SKUs, so that the compiler does several at once.
    """
    (periods, skus), size = costs.shape, costs.size
    low, high = market.lowest_reserve, market.highest_reserve
    table = np.zeros((8, size))
    wanted, edge, spread, won = table[0], table[1], table[2], table[3]
    scaled, position, odds, weight = table[4], table[5], table[6], table[7]
    for n in range(periods):
        period = first_period + n
        for row in range(skus):
            i, share = n * skus + row, costs[n, row] / NOMINAL[row]
            wanted[i] = market.requested[row, period] * max(0.0, min(1.0, (high - share) / (high - low)))
            reserve = (max(share, low) + high) / 2
            edge[i] = market.median[row, period] + market.reserve_effect * (reserve - 1) - share
            spread[i] = market.spread[period]
    for lead in range(len(market.lead_premium)):
        premium = market.lead_premium[lead]
        for i in range(size):
            scaled[i] = (edge[i] + premium) / spread[i]
            position[i] = table_position(scaled[i])
        for i in range(size):
            odds[i] = odds_at(scaled[i], position[i])
        for n in range(periods):
            weight[n * skus : (n + 1) * skus] = market.lead_shares[first_period + n, lead]
        for i in range(size):
            won[i] += weight[i] * odds[i] / (1 + odds[i])
    sold: Floats = wanted * won
    return sold.reshape(periods, skus)


@compiled
def _sort_into_periods(
    daily: Floats, prices: Floats, leads: Ints, period_of: Ints
) -> tuple[Floats, Floats, Floats]:
    """Units requested, their rival prices and their lead times by period, from those by day of issue.

    `daily` is the units of each SKU by segment, and `prices` is in dollars by SKU.
    """
    periods, skus = period_of[-1] + 1, len(prices)
    requested, median = np.zeros((periods, skus)), np.zeros((periods, skus))
    lead_shares = np.zeros((periods, len(leads))) + 1e-9
    units, price = np.empty(skus), np.empty(skus)
    for day in range(len(period_of)):
        for row in range(skus):
            units[row] = daily[SEGMENT[row], day] / len(leads) * (day > 0)
            price[row] = prices[row, day] / NOMINAL[row]
        for column, lead in enumerate(leads):
            if day + lead >= 2:
                period = period_of[min(day + lead - 2, len(period_of) - 1)]
                lead_shares[period, column] += 1
                for row in range(skus):
                    requested[period, row] += units[row]
                    median[period, row] += price[row]
    counts = lead_shares.sum(axis=1).reshape(-1, 1)
    return requested.T.copy(), (median / counts).T.copy(), lead_shares / counts


def market_by_period(
    forecast: Forecast, period_of: Ints, path: tuple[Floats, Floats] | None = None
) -> Market:
    """`period_of` gives the period of each slot in which building is still of use.

    `path` holds tables of demand and rival prices that take the place of the forecast's own.
    """
    demand, rival_prices = path or (forecast.demand, forecast.rival_prices)
    observation = forecast.observation
    rules = observation.rules
    leads = np.arange(rules.lead_time[0], rules.lead_time[1] + 1)
    daily = demand / SKUS_IN_SEGMENT[:, None] * (sum(rules.rfq_quantity) / 2)
    requested, median, lead_shares = _sort_into_periods(daily, rival_prices, leads, period_of)
    today = forecast.rfqs
    add_at(
        requested, today.row, period_of.take(last_slots(observation, today.due), mode="clip"), today.quantity
    )
    low, high = rules.reserve_percent
    return Market(
        requested,
        median,
        np.full(len(lead_shares), forecast.spread),
        lead_shares,
        forecast.lead_premium[leads],
        # Beyond this range a higher cost would seem to sell more.
        min(max(forecast.reserve_effect, -1.0), 1.0),
        # Reserves are whole percentages, so each stands for half a percent either way.
        low / 100 - 0.005,
        high / 100 + 0.005,
    )
