"""Quotes for entertainment tickets that earn the most over scenarios of their markets.

`ticket_markets` gives the best price that a rival will pay, in each scenario s and period j. A ticket is
worth `value` if it is kept. A *plan* asks limit[j] throughout period j, and so earns

    revenue[s] = limit[j] for the first j with limit[j] <= best_price[s, j], or `value` if there is none.

Coordinate ascent over the periods, last first, seeks the plan with the best mean revenue. The seat quotes
that plan's first limit, or takes a rival's quote that beats the whole plan. To buy, negate all prices.

A ticket's value starts from its use to the clients. But one that is bought can be sold again, and one that is
sold can be bought back, so each side's value is the revenue of the other side's best plan. The seat thus also
buys a ticket that it does not need, if it expects the price to rise.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from tacsim.core.arguments import require_type
from tacsim.util.arrays import Floats, Floats2D, Floats3D
from tacsim.util.compiled import compiled_in_place, subroutine
from tacsim.util.errors import UserError
from tacsim_agents.classic.parts import TicketTrading
from tacsim_agents.classic.parts.tickets import TicketValues, changed_bids
from tacsim_agents.classic.plan import CheckedSettings, TripPlan
from tacsim_agents.classic.readings import TICKET_COUNT, elapsed
from tacsim_agents.classic.saa.ticket_markets import (
    BUYING,
    NO_TRADE_PRICES,
    SELLING,
    TURNS_LEFT,
    QuoteTracker,
    bundled_fits,
    fit_ticket_markets,
)
from tacsim_agents.classic.stored_games import learn_from
from tacsim_agents.classic.warm_up import warm_up_part
from tacsim_markets.classic import Bid, ClassicTurn, Observation, Prices
from tacsim_markets.classic.goods import FIRST_TICKET

_GRID = np.linspace(0, 1, 24)
"""The limits that are tried, from one that is sure to sell to one that is sure not to."""
_PASSES = 2
_ENDGAME_TURNS = 12
"""Over the last so many turns, `patience` and `edge` shrink to 0, since little news is still to come."""
_SPREAD_POWER = 4
_REVALUATIONS = 18
"""How often in a game tickets are valued anew though no holding or trip has changed."""
_LEAST_CHANGE = 1.0


@dataclass(frozen=True)
class SampledTicketSettings(CheckedSettings):
    """How `SampledTickets` plans.

    Attributes:
        scenarios: The stored cases that stand for a ticket's future. More give steadier plans, from cases
            that are less like the present one. At most 300 are stored.
        blur: The half-width, in points, of the uniform noise on a scenario's prices.
        patience: Points by which later prices count as better than in the scenarios, since the plan will be
            revised as news comes.
        edge: Points by which a rival's quote must beat the plan to be taken at once, until near the end.
        speculation: The share of the profit from trading a ticket back that counts toward its worth. With 0
            it trades only for its clients' sake.
        opening_margin: Points of profit that a quote asks for at the start, since the trips may yet change.
        closing_spread: Points by which trading another ticket instead is taken to be worse than planned, by
            the end.
    """

    scenarios: Annotated[int, Field(ge=1)] = 60
    blur: Annotated[float, Field(gt=0)] = 7.0
    patience: float = 11.0
    edge: float = 6.0
    speculation: float = 1.0
    opening_margin: float = 4.0
    closing_spread: float = 25.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scenarios < 1 or not self.blur > 0:
            raise UserError(f"scenarios and blur must be above 0, not {self.scenarios} and {self.blur}.")


class QuotePlans(NamedTuple):
    """By ticket: the best plan's first limit, and its mean revenue."""

    limits: Floats
    revenues: Floats


class BuyerScenarios:
    """What buyers will pay, by ticket, scenario and period.

    `blur` is the half-width of a uniform kernel: a limit that near a best price sells in part. That keeps a
    plan from overfitting the sample.
    """

    def __init__(self, best_prices: Floats, blur: float) -> None:
        self._best_prices, self._blur = np.ascontiguousarray(best_prices, np.float64), float(blur)
        lowest, highest = best_prices.min(axis=1) - blur, best_prices.max(axis=1) + blur
        self._levels = lowest[..., None] + (highest - lowest)[..., None] * _GRID  # by ticket, period and step

    def best_plans(self, values: Floats) -> QuotePlans:
        """Find each ticket's best plan, given its value if it stays unsold."""
        tickets, scenarios, _ = self._best_prices.shape
        sold, revenue = np.zeros(self._best_prices.shape), np.empty((tickets, scenarios))
        limits, gains = np.empty(tickets), np.empty(len(_GRID))
        _plan(
            self._best_prices,
            self._levels,
            self._blur,
            values.astype(np.float64),
            sold,
            revenue,
            limits,
            gains,
        )
        revenues = revenue.mean(axis=1)
        # A limit that sells in no scenario must still be worth getting, should a buyer come after all.
        return QuotePlans(np.maximum(limits, revenues), revenues)


@compiled_in_place
def _plan(
    best_prices: Floats3D,
    levels: Floats3D,
    blur: float,
    values: Floats,
    sold: Floats3D,
    revenue: Floats2D,
    limits: Floats,
    gains: Floats,
) -> None:
    """Fill in each ticket's first limit, its `revenue` by scenario, and the share `sold` in each period."""
    tickets, scenarios, periods = best_prices.shape
    for ticket in range(tickets):
        for _ in range(_PASSES):
            for scenario in range(scenarios):
                revenue[ticket, scenario] = values[ticket]
            for period in range(periods - 1, -1, -1):
                for step in range(len(gains)):
                    gains[step] = 0.0
                for scenario in range(scenarios):
                    best_price, later, unsold = (
                        best_prices[ticket, scenario, period],
                        revenue[ticket, scenario],
                        1.0,
                    )
                    for earlier in range(period):
                        unsold *= 1 - sold[ticket, scenario, earlier]
                    for step in range(len(gains)):
                        level = levels[ticket, period, step]
                        gains[step] += unsold * _share_sold(best_price, level, blur) * (level - later)
                best = 0
                for step in range(len(gains)):
                    best = step if gains[step] > gains[best] else best
                limit = limits[ticket] = levels[ticket, period, best]
                for scenario in range(scenarios):
                    share = _share_sold(best_prices[ticket, scenario, period], limit, blur)
                    sold[ticket, scenario, period] = share
                    revenue[ticket, scenario] += share * (limit - revenue[ticket, scenario])


@subroutine
def _share_sold(best_price: float, limit: float, blur: float) -> float:
    return min(max(0.5 + (best_price - limit) * (0.5 / blur), 0.0), 1.0)


class SampledTickets(TicketTrading):
    """Prices each quote by the chance that it trades, as learnt from stored games.

    It learns from the bundled games of `classic-finals`, or from the folder `results`, which must hold the
    logs of at least 8 whole Classic games.
    """

    def __init__(
        self, settings: SampledTicketSettings = SampledTicketSettings(), results: Path | None = None
    ) -> None:
        require_type("settings", settings, SampledTicketSettings)
        self.settings = settings
        self._fits = bundled_fits() if results is None else learn_from(results, fit_ticket_markets)
        self._tracker = QuoteTracker()
        self._values = TicketValues()

    def warm_up(self) -> None:
        warm_up_part(SampledTickets)

    def trade(self, turn: ClassicTurn, plan: TripPlan) -> list[Bid]:
        """Plan for every ticket, and return the quotes that differ enough from the standing ones."""
        seen, settings, tracker = turn.observation, self.settings, self._tracker
        rules = seen.rules
        turns_left = math.ceil((rules.length - seen.time) / rules.wake_interval)
        progress = elapsed(seen)
        tracker.follow(seen)
        # Buying is selling at negated prices, so `sellers` takes and gives those.
        buyers, sellers = self._markets(seen, turns_left)
        if self._values.have_changed(seen, plan.trips, int(progress * _REVALUATIONS)):
            spread = settings.closing_spread * progress**_SPREAD_POWER
            self._values.update(seen, plan.trips, _substitutes(buyers, sellers, spread))
        gain, loss = self._values.gain, self._values.loss
        gain = np.where(np.array(seen.holdings[FIRST_TICKET:]) < 0, rules.oversell_penalty, gain)
        if turns_left > 1:
            gain = gain + settings.speculation * (buyers.best_plans(gain).revenues - gain)
            loss = loss + settings.speculation * (-sellers.best_plans(-loss).revenues - loss)

        margin = settings.opening_margin * (1 - progress)
        edge = settings.edge * min(1.0, 3 * (turns_left - 1) / _ENDGAME_TURNS)
        sell = _quotes(buyers, loss + margin, tracker.bids, edge)
        buy = -_quotes(sellers, margin - gain, -tracker.asks, edge)
        return changed_bids(seen, buy.tolist(), sell.tolist(), _LEAST_CHANGE)

    def _markets(self, seen: Observation, turns_left: int) -> list[BuyerScenarios]:
        """Make the scenarios for selling and for buying."""
        settings, features = self.settings, self._tracker.features(seen)
        moment = int(np.abs(np.subtract(TURNS_LEFT, turns_left)).argmin())
        markets = []
        for regression in self._fits[moment]:
            best_prices = regression.scenarios(features, settings.scenarios)
            best_prices[:, :, 1:] += settings.patience * min(1.0, turns_left / _ENDGAME_TURNS)
            markets.append(BuyerScenarios(best_prices, settings.blur))
        return markets


def _substitutes(buyers: BuyerScenarios, sellers: BuyerScenarios, spread: float) -> Prices:
    """Estimate what each ticket would cost if it had to be bought, and fetch if it had to be sold."""
    fetches = buyers.best_plans(np.full(TICKET_COUNT, NO_TRADE_PRICES[SELLING])).revenues
    costs = -sellers.best_plans(np.full(TICKET_COUNT, NO_TRADE_PRICES[BUYING])).revenues
    middle = (fetches + costs) / 2
    return Prices(np.maximum(costs, middle) + spread, np.minimum(fetches, middle) - spread)


def _quotes(market: BuyerScenarios, values: Floats, standing: Floats, edge: float) -> Floats:
    """Return each plan's first limit, or the rivals' `standing` quote where that beats the plan by `edge`."""
    limits, revenues = market.best_plans(values)
    return np.where(standing >= revenues + edge, np.minimum(limits, standing), limits)
