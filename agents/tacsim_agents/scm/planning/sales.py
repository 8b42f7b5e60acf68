"""The best bid on an RFQ, and the demand curves that follow from bidding it.

The lowest rival bid is logistic, with a given `median` and `scale`. The best bid solves

    maximise (price - cost) / (1 + exp((price - median) / scale))   over price <= reserve

With edge = (median - cost) / scale, the best price is cost + scale * (1 + odds), and it wins at those odds,
where odds + log(odds) = edge - 1. That equation is solved once, by Newton's method, for a table of edges. An
agent that always bids so sells, in each period,

    units_sold(cost) = requested * affordable * sum over lead times of lead_share * odds / (1 + odds)

`affordable` is the share of RFQs whose reserve covers the cost, and `odds` are those on an RFQ with the mean
of those reserves.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import compiled, subroutine
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.tables import NOMINAL, SEGMENT, SKUS_IN_SEGMENT, accumulate, last_slots

_LOWEST_EDGE, _HIGHEST_EDGE, _STEP = -16.0, 64.0, 0.05
_TABLE_ERROR = 0.002
"""More than the share by which odds that are read from the table can be wrong."""
# A share of the nominal price, and well below any spread of rivals' bids that is seen in play.
_LIKE_PREMIUMS = 0.02


def _tabulate_odds() -> Floats:
    target = np.arange(_LOWEST_EDGE, _HIGHEST_EDGE + 2 * _STEP, _STEP) - 1
    odds: Floats = np.logaddexp(0, target)
    for _ in range(6):
        odds *= (1 + target - np.log(odds)) / (1 + odds)
    return odds


_ODDS = _tabulate_odds()
_RISES = np.diff(_ODDS)


@subroutine
def _best_odds(edge: float) -> float:
    """Look up the odds at which the best bid wins."""
    if not edge > _LOWEST_EDGE:  # NaN too, which would index outside the table
        return 0.0
    if edge >= _HIGHEST_EDGE:
        return float(_ODDS[-2] + edge - _HIGHEST_EDGE - np.log(edge / _HIGHEST_EDGE))
    position = (edge - _LOWEST_EDGE) * (1 / _STEP)
    below = np.uint32(position)  # unsigned, which spares the test for an index that counts from the end
    return float(_ODDS[below] + (position - below) * _RISES[below])


@subroutine
def best_bid(cost: float, median: float, scale: float, reserve: float) -> float:
    """Find the price that maximises the expected profit, or infinity if the reserve is below the cost."""
    if cost >= reserve:
        return np.inf
    return min(reserve, cost + scale * (1 + _best_odds((median - cost) / scale)))


@subroutine
def highest_cost(chance: float, median: float, scale: float, reserve: float) -> float:
    """Bound from above the highest cost at which the best bid still wins with this chance."""
    if chance >= 1:
        return -np.inf
    odds = chance / (1 - chance) * (1 - _TABLE_ERROR)
    price = median - scale * np.log(odds)
    return np.inf if price >= reserve else float(price - scale * (1 + odds))


@compiled
def best_bids(cost: Floats, median: Floats, scale: Floats, reserve: Floats) -> Floats:
    """Apply `best_bid` to each entry."""
    prices = np.empty(len(cost))
    for i in range(len(cost)):
        prices[i] = best_bid(cost[i], median[i], scale[i], reserve[i])
    return prices


class DemandCurves(NamedTuple):
    """Demand by the period in which its PCs must be built. Prices are shares of the nominal price."""

    requested: Floats2D
    """By SKU and period."""
    median: Floats2D
    """The rivals' bid, by SKU and period."""
    spread: Floats
    """By period."""
    lead_shares: Floats2D
    """By period and lead time."""
    lead_premium: Floats
    reserve_effect: float
    lowest_reserve: float
    highest_reserve: float

    def marked_down(self, markdown: Floats | float, extra_spread: Floats | float) -> "DemandCurves":
        """Lower the rivals' bids by `markdown`, and add `extra_spread` to their spread."""
        return self._replace(median=self.median - markdown, spread=self.spread + extra_spread)

    def with_like_leads_merged(self) -> "DemandCurves":
        """Merge lead times whose premiums are alike, which hardly changes sales and is quicker to solve."""
        kinds = np.rint((self.lead_premium - self.lead_premium.min()) / _LIKE_PREMIUMS)
        members = kinds[:, None] == np.unique(kinds)
        return self._replace(
            lead_shares=self.lead_shares @ members,
            lead_premium=self.lead_premium @ members / members.sum(axis=0),
        )


@subroutine
def sold_at(market: DemandCurves, period: int, row: int, cost: float) -> float:
    """Evaluate one SKU's demand curve in one period."""
    low, high, share = market.lowest_reserve, market.highest_reserve, cost / NOMINAL[row]
    reserve, steepness = (max(share, low) + high) / 2, 1 / market.spread[period]
    edge, won = market.median[row, period] + market.reserve_effect * (reserve - 1) - share, 0.0
    for lead in range(len(market.lead_premium)):
        odds = _best_odds((edge + market.lead_premium[lead]) * steepness)
        won += market.lead_shares[period, lead] * odds / (1 + odds)
    return float(market.requested[row, period] * max(0.0, min(1.0, (high - share) / (high - low))) * won)


@compiled
def units_sold(market: DemandCurves, costs: Floats2D) -> Floats:
    """Evaluate the demand curves at `costs`, which are by period and SKU."""
    sold = np.empty(costs.shape)
    for n in range(len(costs)):
        for row in range(len(NOMINAL)):
            sold[n, row] = sold_at(market, n, row, costs[n, row])
    return sold


@lru_cache(maxsize=8)
def _issues_by_period(periods: bytes, shortest: int, longest: int) -> tuple[Floats, Floats]:
    """Count the pairs of a day of issue and a lead time whose PCs are built in each period.

    Return the counts by day and period, and the share of each lead time by period.
    """
    period_of, leads = np.frombuffer(periods, np.int64), np.arange(shortest, longest + 1)
    days, columns = np.nonzero(np.arange(len(period_of))[:, None] + leads >= 2)
    built, count = period_of.take(days + leads[columns] - 2, mode="clip"), period_of[-1] + 1
    by_day = np.bincount(days * count + built, minlength=len(period_of) * count).reshape(-1, count)
    by_lead = (
        np.bincount(built * len(leads) + columns, minlength=count * len(leads)).reshape(count, -1) + 1e-9
    )
    return by_day.astype(np.float64), by_lead / by_lead.sum(axis=1, keepdims=True)


def demand_curves(
    forecast: Forecast, period_of: Ints, path: tuple[Floats, Floats] | None = None
) -> DemandCurves:
    """Build the demand curves. `period_of` gives the period of each slot in which building is of use.

    `path` holds tables of demand and rival prices that take the place of the forecast's own. If they
    have further axes in front, so do the curves' `requested` and `median`.
    """
    demand, rival_prices = path or (forecast.demand, forecast.rival_prices)
    observation = forecast.observation
    rules = observation.rules
    counts, lead_shares = _issues_by_period(period_of.astype(np.int64).tobytes(), *rules.lead_time)
    counts = counts[: demand.shape[-1]]  # the slots may run past the end of the game
    leads = forecast.lead_premium[rules.lead_time[0] : rules.lead_time[1] + 1]
    units = sum(rules.rfq_quantity) / 2 / len(leads) / SKUS_IN_SEGMENT[:, None]
    coming = (units * (demand[..., 1 : len(counts)] @ counts[1:])).take(SEGMENT, axis=-2)
    median = rival_prices[..., : len(counts)] @ counts / np.outer(NOMINAL, np.maximum(1, counts.sum(axis=0)))
    today, known = forecast.rfqs, np.zeros(coming.shape[-2:])
    accumulate(
        known, today.row, period_of.take(last_slots(observation, today.due), mode="clip"), today.quantity
    )
    low, high = rules.reserve_percent
    return DemandCurves(
        coming + known,
        median,
        np.full(len(lead_shares), forecast.spread),
        lead_shares,
        leads,
        # Beyond this range a higher cost would seem to sell more.
        min(max(forecast.reserve_effect, -1.0), 1.0),
        # Reserves are whole percentages, so each stands for half a percent either way.
        low / 100 - 0.005,
        high / 100 + 0.005,
    )
