"""What `saa` assumes: its constants, the market that they give, and its daily plan.

Rivals answer a larger market share with lower bids. If the agent's share of the PCs requested rises from the
usual one, they lose `(share - usual) / (1 - usual)` of their sales, and their bids fall by `rivals_answer`
times that. `answered` puts this into the demand curves, by matching the marginal revenue and its slope at the
usual share. The answer that pays best in play is several times the one that is fitted to games.
"""

from dataclasses import dataclass

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.plan import PERIOD_STARTS, Periods, PlanModel, run_down
from tacsim_agents.scm.planning.sales import DemandCurves, demand_curves
from tacsim_agents.scm.tables import BASE_PRICES, NOMINAL
from tacsim_markets.scm import ScmRules

# The time constant of the final sell-off.
_CLEARANCE_DAYS = 8


@dataclass(frozen=True)
class BuyingSettings:
    """Prices are shares of the base or nominal price."""

    # The market.
    answer_factor: float = 3.7
    """Multiplies the forecast's `rivals_answer`."""
    clearance: float = 0.5
    """Is taken off rival bids on the last day, when all sell off."""

    # The programmes.
    patience: float = 0.7
    """The share of a distant price's excess over an idle line's that a buyer saves by picking cheap days."""
    patience_days: float = 53
    """The days ahead from which that saving sets in."""
    crowding_days: float = 22
    """With only this many days left in which to buy, later purchases raise their own price twice as fast."""
    spell_days: int = 19
    """The days that the safety stock must last, and the time constant of the fall to `far_cover`."""
    lost_margin: float = 0.04
    """What a PC that lacks a component loses, beside its cycles. It sets the safety stock."""
    value_weight: float = 0.7
    """The weight of the programme's values against the daily plan's, from 0 to 1."""
    gap: float = 50_000
    """In dollars: the L-shaped method stops once no purchases can earn this much more on the sample."""
    solve_every: int = 5
    """Days from one solve to the next, after the opening."""

    # The requests. `CoverSettings` and `RequestSettings` say more.
    near_days: int = 31
    """Days ahead that are covered day by day."""
    far_cover: float = 0.8
    lot_growth: float = 0.14
    most_days_early: int = 10
    reserve_margin: float = 0.07

    def market(
        self, forecast: Forecast, periods: Periods, demand: Floats, bids: Floats, rivals_answer: Floats
    ) -> DemandCurves:
        """Build the demand curves of a path, or of an array of paths, with the rivals' answer in them."""
        sell_off = self.clearance * np.exp(-np.arange(bids.shape[-1])[::-1] / _CLEARANCE_DAYS)
        market = demand_curves(forecast, periods.of_slot, (demand, bids - np.outer(NOMINAL, sell_off)))
        factor = self.answer_factor * (periods.starts > 0)  # rivals cannot answer within the first period
        return answered(market, forecast.observation.rules, np.multiply.outer(rivals_answer, factor))


def buffer(safety_stock: Floats, rules: ScmRules, periods: Periods) -> Floats:
    """Return the stock to keep in hand, by component and slot. It runs down over an RFQ's mean lead time."""
    return run_down(safety_stock, periods.slots, sum(rules.lead_time) / 2)


class MeanPath:
    """States the daily plan, on the mean path and with the latest `safety_stock`."""

    def __init__(self, settings: BuyingSettings) -> None:
        self._settings = settings
        self.safety_stock = np.zeros(len(BASE_PRICES))

    def model(self, forecast: Forecast) -> PlanModel:
        periods = Periods(forecast.observation, PERIOD_STARTS)
        mean = forecast.mean_tree()
        market = self._settings.market(
            forecast, periods, mean.demand[0, 0], mean.rival_prices[0, 0], mean.rivals_answer[0, 0]
        )
        return PlanModel(
            forecast, periods, market, buffer(self.safety_stock, forecast.observation.rules, periods)
        )


def affordable(rules: ScmRules, prices: Floats) -> Floats:
    """Return the share of RFQs whose reserve covers each price, which is a share of the nominal price."""
    low, high = rules.reserve_percent
    shares: Floats = np.clip((high + 0.5 - 100 * prices) / (high - low + 1), 0, 1)
    return shares


def usual_share(rules: ScmRules) -> float:
    return 1 / max(2, rules.seats)


def revenue_terms(share: float) -> tuple[float, float]:
    """Return the marginal revenue at a market share, less the median bid, and its fall per further share.

    Both are in spreads of the rivals' bids.
    """
    return float(np.log((1 - share) / share)) - 1 / (1 - share), 1 / (share * (1 - share) ** 2)


def answered(market: DemandCurves, rules: ScmRules, rivals_answer: Floats) -> DemandCurves:
    """Lower and widen the rivals' bids, so that the curves allow for their answer in each period."""
    share = usual_share(rules)
    (level, fall), price_per_share = revenue_terms(share), rivals_answer / (1 - share)
    extra_spread = 2 * price_per_share / fall
    return market.marked_down(price_per_share * share + level * extra_spread, extra_spread)
