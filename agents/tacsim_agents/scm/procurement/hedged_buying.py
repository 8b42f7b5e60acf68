"""Requests the lots that the two-stage programme has chosen, and takes the offers that it does not refuse.

The programme counts in periods of up to two months. A lot is therefore cut into pieces of a few days' use,
and each is asked for the day of its period that has the fewest deliveries around it. The next weeks need
finer timing than any period has, so they are also covered day by day, as in `forward_buying`.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.planning.plan_model import Plan
from tacsim_agents.scm.plugins import ScmTurn
from tacsim_agents.scm.procurement.forward_buying import BuyingSettings, ForwardBuying
from tacsim_agents.scm.procurement.requests import SupplierRequests
from tacsim_agents.scm.tables import BASE_PRICES, factory_size, full_use
from tacsim_agents.scm.two_stage.hedged_planner import HedgedPlanner, Lot
from tacsim_markets.scm import SupplierOffer

# Deliveries count as around a day if they are within this many days, plus this share of its lead time.
_AROUND_DAYS, _AROUND_GROWTH = 5, 0.1
# A piece may come this many days before the chosen one, if that is cheaper.
_DAYS_EARLY = 3


@dataclass(frozen=True)
class HedgedBuyingSettings(BuyingSettings):
    far_cover: float = 0.62
    """As in `BuyingSettings`. While the programme has an answer, it applies only within `near_days`."""
    near_days: int = 45
    """Days ahead that are covered day by day. Fewer leaves more to the programme's coarse periods."""
    near_requests: int = 3
    """The most requests for each component that this may take. More leaves fewer for lots and bargains."""
    piece_growth: float = 0.06
    """Days of use that a piece gains over `lot_days` for each day of its lead time. More buys a large lot in
    fewer days, and costs storage."""
    large_lot: float = 0.5
    """The share of a whole piece from which a lot is requested before any bargain is."""


@dataclass
class HedgedBuying(ForwardBuying):
    """On a day when the programme has no answer, it buys just as `ForwardBuying` does."""

    planner: HedgedPlanner
    settings: HedgedBuyingSettings

    def _wanted(self, turn: ScmTurn) -> list[SupplierOffer]:
        refused = self.planner.refusals(turn)
        return [offer for offer in super()._wanted(turn) if offer.id not in refused]

    def _request(self, forecast: Forecast, plan: Plan, requests: SupplierRequests, horizon: int) -> None:
        settings, lots = self.settings, self.planner.lots
        if lots is None:
            super()._request(forecast, plan, requests, horizon)
            return
        self._cover_needs(forecast, plan, requests, min(horizon, settings.near_days), settings.near_requests)
        deliveries = plan.supply.copy()
        deliveries[:, 0] = 0  # that column is the stock
        lots = self._ask_for(lots, settings.large_lot, forecast, deliveries, requests, horizon)
        if self.bargains:
            self._seek_bargains(forecast, plan, requests, horizon)
        self.planner.lots = self._ask_for(lots, 0, forecast, deliveries, requests, horizon)

    def _ask_for(
        self,
        lots: list[Lot],
        least_share: float,
        forecast: Forecast,
        deliveries: Floats,
        requests: SupplierRequests,
        horizon: int,
    ) -> list[Lot]:
        """Ask for a piece of each lot in turn, down to `least_share` of a whole one. Returns what is left."""
        settings, observation = self.settings, forecast.observation
        smallest, daily_use = max(1, settings.smallest_lot * factory_size(observation)), full_use(observation)
        waiting, left = deque(lots), []
        while waiting:
            lot = waiting.popleft()
            first, last = (
                max(2, lot.first_day - observation.day),
                min(horizon, lot.last_day - observation.day),
            )
            if first > last or lot.quantity < smallest:
                continue
            whole = max(smallest, daily_use[lot.part] * (settings.lot_days + settings.piece_growth * first))
            if not requests.has_room(lot.part) or lot.quantity < least_share * whole:
                left.append(lot)
                continue
            piece, needed = min(lot.quantity, whole), _emptiest_day(deliveries[lot.part], first, last)
            line, due = requests.cheapest(forecast, lot.part, piece, max(first, needed - _DAYS_EARLY), needed)
            requests.ask(line, piece, due, lot.limit + settings.tolerance * BASE_PRICES[lot.part])
            deliveries[lot.part, due] += piece
            waiting.append(lot._replace(quantity=lot.quantity - piece))
        return left


def _emptiest_day(deliveries: Floats, first: int, last: int) -> int:
    distances = np.abs(np.arange(first, last + 1)[:, None] - np.arange(len(deliveries)))
    weights = np.maximum(0, 1 - distances / (_AROUND_DAYS + _AROUND_GROWTH * first))
    return first + int((weights @ deliveries / weights.sum(axis=1)).argmin())
