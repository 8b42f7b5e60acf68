"""Buying by a programme that is solved every few days, and turning its purchases into the day's requests.

A programme adds what the daily plan on the mean forecast cannot show: the lots to request for distant
periods, and by how much the value of each good then differs.

A period is up to months long. A lot is therefore cut into pieces of a few days' use, and each is asked for
the day of its period that has the fewest deliveries around it. The next weeks need finer timing than any
period has, so they are also covered day by day, by `cover_needs`. Spare requests seek bargains.
"""

from abc import abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, make
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.manufacturer import Procurement, ScmTurn
from tacsim_agents.scm.parts.buying import CoverSettings, SupplierRequests, cover_needs
from tacsim_agents.scm.planning.plan import COMPONENTS, GOODS, PCS, FactoryPlan, FactoryPlanner, Periods
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    LINE_COMPONENT,
    RECIPES,
    cheapest_prices,
    factory_size,
    full_use,
    last_useful_day,
    usable_offers,
)
from tacsim_markets.scm import AcceptOffer, RequestQuote, SupplierOffer

# Until this day there is a solve every day, since the suppliers' order books fill fast.
_OPENING_DAYS = 8
# Deliveries count as around a day if they are within this many days, plus this share of its lead time.
_AROUND_DAYS, _AROUND_GROWTH = 5, 0.1
# A piece may come this many days before the chosen one, if that is cheaper.
_DAYS_EARLY = 3
# The most requests for each component that cover the next weeks, and the most price probes to a line.
_NEAR_REQUESTS, _PROBES = 3, 2
# The share of a whole piece from which a lot is requested before any bargain is.
_LARGE_LOT = 0.5
# Each day, a line gets a request for a bargain from each group of lead times, which takes its days in turn.
_BARGAIN_LEADS = (3, 4, 5), (7, 8, 9, 10, 11)
# The most days of a line's output that count towards a bargain's size.
_BARGAIN_DAYS = 4
# A bargain displaces the purchases of these days ahead. It is sought while most of them are in the game.
_DISPLACED = range(12, 30)
_LEAST_DISPLACED_DAYS = 10
# Days into those for which a bargain is charged storage.
_DISPLACED_WAIT = 5


@dataclass(frozen=True)
class RequestSettings:
    """How requests are written, by default as `expected-value`'s. Quantities are for the standard factory."""

    near_days: int = 42
    """Days ahead that are covered day by day."""
    piece_growth: float = 0.06
    """Days of use that a piece gains for each day of its lead time."""
    cost_of_delay: float = 0.03
    """The share added to a line's price for each day that it runs late."""
    bargain_lot: float = 25
    """Units asked for each day that the line has to make them."""
    bargain_margin: float = 0.025
    """By how much a bargain must beat buying later, as a share of the base price."""


class Lot(NamedTuple):
    """Units of a component to request, for the days from `first_day` to `last_day`."""

    part: int
    quantity: float
    first_day: int
    last_day: int
    reserve: float


def ranked_lots(requests: Floats, reserves: Floats, quotes: Floats, periods: Periods) -> list[Lot]:
    """List requests as lots, most profitable first. The tables are by period and component."""
    gains = requests * (reserves - quotes)
    places = sorted(map(tuple, np.argwhere(requests).tolist()), key=lambda place: -gains[place])
    return [
        Lot(part, requests[n, part], periods.first_days.item(n), periods.last_days.item(n), reserves[n, part])
        for n, part in places
    ]


class ProgrammeBuying(Procurement):
    """Requests the lots that a programme has chosen, and takes the offers that it does not refuse."""

    def __init__(self, planner: FactoryPlanner) -> None:
        self.planner = planner
        self._next_solve = 0
        # What the last solve leaves for the days until the next: the lots that found no free request, and
        # what it adds to the daily plan's prices, by period and good.
        self._backlog: list[Lot] = []
        self._price_shift = np.zeros((1, GOODS))

    def buy(self, turn: ScmTurn, plan: FactoryPlan | None = None) -> list[RequestQuote | AcceptOffer]:
        observation, plan = turn.observation, plan or self.planner.plan(turn.model)
        refused = self._revise(turn, plan) if observation.day >= self._next_solve else []
        offers = [offer for offer in usable_offers(observation) if offer not in refused]
        requests, self._backlog = self._writer(self.revalued(plan)).write(self._backlog)
        return [*(make(AcceptOffer, (offer.id,)) for offer in offers), *requests]

    def revalued(self, plan: FactoryPlan) -> FactoryPlan:
        """Move the plan's values as the last solve did. Before any solve, they stay as they are."""
        shift = self._price_shift.take(plan.model.periods.of_slot, axis=0, mode="clip").T
        return plan._replace(
            pc_values=np.maximum(0, plan.pc_values + shift[PCS]),
            component_values=np.maximum(0, plan.component_values + shift[COMPONENTS]),
        )

    def plan_for(self, forecast: Forecast) -> FactoryPlan:
        """Return today's revalued plan, for a built-in part that a user's code calls without one."""
        return self.revalued(self.planner.plan(forecast))

    @abstractmethod
    def _writer(self, plan: FactoryPlan) -> "RequestWriter": ...

    @abstractmethod
    def _revise(self, turn: ScmTurn, plan: FactoryPlan) -> list[SupplierOffer]:
        """Set the backlog and the shift in prices anew, if there is time. Return the offers to refuse."""

    def _solve_again_in(self, days: int, turn: ScmTurn) -> None:
        today = turn.observation.day
        self._next_solve = today + (1 if today < _OPENING_DAYS else days)


class RequestWriter:
    """Writes one day's requests, for lead times of up to `buy_ahead` days."""

    def __init__(
        self,
        plan: FactoryPlan,
        buy_ahead: int,
        settings: RequestSettings,
        cover: CoverSettings,
        *,
        bargains: bool,
    ) -> None:
        self._plan, self._settings, self._cover, self._bargains = plan, settings, cover, bargains
        self._observation = observation = plan.model.forecast.observation
        self._horizon = min(buy_ahead, last_useful_day(observation) - observation.day)
        self._requests = SupplierRequests(observation, settings.cost_of_delay)
        self._deliveries = plan.supply.copy()
        self._deliveries[:, 0] = 0  # that column is the stock

    def write(self, lots: list[Lot]) -> tuple[list[RequestQuote], list[Lot]]:
        """Return the requests, most important first, and the lots for which none was left."""
        if self._horizon < 2:
            return [], lots
        near_days = min(self._horizon, self._settings.near_days)
        cover_needs(self._plan, self._requests, near_days, _NEAR_REQUESTS, self._cover)
        lots = self._ask_for(lots, _LARGE_LOT)
        if self._bargains:
            self._seek_bargains()
        lots = self._ask_for(lots, 0)
        return [*self._requests.with_probes(self._horizon, most=_PROBES)], lots

    def _ask_for(self, lots: list[Lot], least_share: float) -> list[Lot]:
        """Ask for a piece of each lot in turn, down to `least_share` of a whole piece. Return the rest."""
        cover, observation, requests = self._cover, self._observation, self._requests
        forecast, deliveries, horizon = self._plan.model.forecast, self._deliveries, self._horizon
        smallest, daily_use = max(1, cover.smallest_lot * factory_size(observation)), full_use(observation)
        waiting, left = deque(lots), []
        while waiting:
            lot = waiting.popleft()
            first = max(2, lot.first_day - observation.day)
            last = min(horizon, lot.last_day - observation.day)
            if first > last or lot.quantity < smallest:
                continue
            whole = max(
                smallest, daily_use[lot.part] * (cover.lot_days + self._settings.piece_growth * first)
            )
            if not requests.has_room(lot.part) or lot.quantity < least_share * whole:
                left.append(lot)
                continue
            piece, needed = min(lot.quantity, whole), _emptiest_day(deliveries[lot.part], first, last)
            line, due = requests.cheapest(forecast, lot.part, piece, max(first, needed - _DAYS_EARLY), needed)
            requests.ask(line, piece, due, lot.reserve + cover.reserve_margin * BASE_PRICES[lot.part])
            deliveries[lot.part, due] += piece
            waiting.append(lot._replace(quantity=lot.quantity - piece))
        return left

    def _seek_bargains(self) -> None:
        """Add small requests, which their reserve prices cut to nothing unless a line is going cheap.

        Lumpy order books leave a line idle for a few days now and then. What is bought then displaces a later
        purchase, so the reserve price is the lesser of the later value and the later price, less storage.
        """
        plan, observation, requests, settings = self._plan, self._observation, self._requests, self._settings
        values, prices = plan.component_values, cheapest_prices(plan.model.forecast.component_prices)
        for ahead in (leads[observation.day % len(leads)] for leads in _BARGAIN_LEADS):
            first = max(_DISPLACED.start, ahead + 3)
            if ahead > self._horizon or first + _LEAST_DISPLACED_DAYS > values.shape[1]:
                return
            later = slice(first, first + len(_DISPLACED))
            saved = np.minimum(values[:, later].mean(axis=1), prices[:, later].mean(axis=1))
            storage = requests.storage * (first + _DISPLACED_WAIT - ahead)
            reserves = (saved - storage - settings.bargain_margin * BASE_PRICES).tolist()
            quantity = min(ahead - 1, _BARGAIN_DAYS) * settings.bargain_lot * factory_size(observation)
            would_be_used = (RECIPES.T @ plan.production[:, later].sum(axis=1) >= quantity).tolist()
            for line, part in enumerate(LINE_COMPONENT.tolist()):
                if requests.is_open(line) and would_be_used[part]:
                    requests.ask(line, quantity, ahead, reserves[part])


def _emptiest_day(deliveries: Floats, first: int, last: int) -> int:
    """Find the day from `first` to `last` with the fewest deliveries around it, by a triangular kernel."""
    distances = np.abs(np.arange(first, last + 1)[:, None] - np.arange(len(deliveries)))
    weights = np.maximum(0, 1 - distances / (_AROUND_DAYS + _AROUND_GROWTH * first))
    return first + int((weights @ deliveries / weights.sum(axis=1)).argmin())
