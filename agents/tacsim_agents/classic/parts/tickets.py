"""Quotes for entertainment tickets, from their marginal values over a few likely sets of trips.

For each ticket, `going` is its expected price, `gain` is what one more would add to the best use of all
tickets, and `loss` is what one fewer would take away. With `elapsed` running from 0 to 1, the quotes are

    buy  = min(gain, going + (gain - going) * concession) - margin
    sell = max(loss, going + (loss - going) * concession) + margin

    margin     = least_margin + opening_margin * (1 - elapsed)
    concession = closing_concession * elapsed ** concession_power

In finding `gain` and `loss`, the other tickets can be traded instead at their going price, worsened by

    spread = opening_spread + added_spread * elapsed ** spread_power

These curves are heuristics. `SampledTickets` shares the valuation and the bids, but not the curves.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from tacsim.core.arguments import require_type
from tacsim.util.arrays import Floats, Floats2D, Ints, Ints2D
from tacsim.util.compiled import compiled_in_place
from tacsim_agents.classic.parts import TicketTrading
from tacsim_agents.classic.plan import CheckedSettings, TripPlan
from tacsim_agents.classic.readings import NIGHTS, TICKET_COUNT, elapsed, ticket_prices
from tacsim_agents.classic.warm_up import warm_up_part
from tacsim_markets.classic import TICKETS, Bid, ClassicTurn, Observation, Point, Prices
from tacsim_markets.classic.goods import EVENTS, FIRST_TICKET, STAY_NIGHTS
from tacsim_markets.classic.optimising.simplex import Programme, maximise, new_programme

# The assignment programme.
# Columns: purchases, sales, then each client's use of each ticket. Rows: tickets, then each client's limits.
_FIRST_SALE, _FIRST_USE = TICKET_COUNT, 2 * TICKET_COUNT
_MOST_BOUGHT, _MOST_SOLD = 2, 4
_GAP = 0.5
"""An assignment within this many points of the best will do."""


@dataclass(frozen=True)
class TicketSettings(CheckedSettings):
    """How aggressively `QuotedTickets` quotes. A tighter quote trades more often, for less profit each time.

    Attributes:
        least_margin: Points of profit that every quote asks for, even at the end.
        opening_margin: Further points that it asks for at the start. They shrink evenly to none.
        closing_concession: The share of the way from the going price to the ticket's value that a quote has
            moved by the end.
        concession_power: The power of the elapsed share of the game by which it moves.
        opening_spread: Points by which trading another ticket instead is taken to be worse than its going
            price, at the start.
        added_spread: Points that this grows by until the end, as the chances to trade run out.
        spread_power: The power of the elapsed share by which it grows.
        revaluations: How often in a game tickets are valued anew though no holding or trip has changed.
        least_change: Points by which a quote must move to be sent again, which loses its place in the queue.
    """

    least_margin: float = 3.0
    opening_margin: float = 22.0
    closing_concession: float = 0.75
    concession_power: float = 3
    opening_spread: float = 20.0
    added_spread: float = 100.0
    spread_power: float = 4
    revaluations: int = 18
    least_change: float = 2.0


class QuotedTickets(TicketTrading):
    """Offers one ticket a side in each auction: near the going price at first, near its value at the end."""

    def __init__(self, settings: TicketSettings = TicketSettings()) -> None:
        require_type("settings", settings, TicketSettings)
        self.settings = settings
        self._values = TicketValues()
        self._expected: Prices | None = None

    def warm_up(self) -> None:
        warm_up_part(QuotedTickets)

    def trade(self, turn: ClassicTurn, plan: TripPlan) -> list[Bid]:
        """Price every ticket, and return the quotes that differ enough from the standing ones."""
        seen, settings = turn.observation, self.settings
        progress = elapsed(seen)
        if plan.expected is not self._expected:  # it changes once a round
            buy, sell = ticket_prices(plan.expected)
            self._expected, self._going = plan.expected, (buy + sell) / 2
        values = self._values
        if values.have_changed(seen, plan.trips, int(progress * settings.revaluations)):
            spread = settings.opening_spread + settings.added_spread * progress**settings.spread_power
            values.update(seen, plan.trips, Prices(self._going + spread, self._going - spread))

        urgency = progress**settings.concession_power
        margin = settings.least_margin + settings.opening_margin * (1 - progress)
        concession = settings.closing_concession * urgency
        lows, highs = [], []
        columns = self._going.tolist(), values.gain.tolist(), values.loss.tolist()
        for held, going, gain, loss in zip(seen.holdings[FIRST_TICKET:], *columns, strict=True):
            if held < 0:
                lows.append(going + (seen.rules.oversell_penalty - going) * urgency)
            else:
                lows.append(min(gain, going + (gain - going) * concession) - margin)
            highs.append(max(loss, going + (loss - going) * concession) + margin)
        return changed_bids(seen, lows, highs, settings.least_change)


class TicketValues:
    """Each ticket's marginal `gain` and `loss`, kept from one `update` to the next.

    For a set of trips, a linear programme assigns the tickets to the clients. It may buy or sell any ticket
    but the one in question, at given prices. With best[n] its value when n of that ticket are held,

        gain = best[held + 1] - best[held]        loss = best[held] - best[held - 1]

    Both are averaged over a few likely sets of trips.
    """

    gain: Floats
    loss: Floats

    def __init__(self) -> None:
        self._lp: Programme | None = None
        self._valued_for: object = None

    def have_changed(self, seen: Observation, trips: Ints, period: int) -> bool:
        """Say whether the holdings, the trips or `period` differ from those of the last call."""
        before, self._valued_for = self._valued_for, (seen.holdings[FIRST_TICKET:], trips.tobytes(), period)
        return before != self._valued_for

    def update(self, seen: Observation, trips: Ints, others: Prices) -> None:
        """Value the tickets. `others` has the prices at which the 12 tickets could be traded instead."""
        self._lp = self._lp or _programme(seen)
        # Only the stays matter, and scenarios often agree on those.
        counts = Counter(map(tuple, (trips // 2).tolist()))
        stays, shares = np.array(list(counts)), np.array(list(counts.values())) / len(trips)
        held = np.array(seen.holdings[FIRST_TICKET:], float)
        values = np.zeros((2, TICKET_COUNT))
        _marginals(self._lp, held, stays, shares, others.buy, others.sell, values)
        self.gain, self.loss = values


def _programme(seen: Observation) -> Programme:
    """Build the assignment of tickets to clients: at most one a night, and one of each event, for each."""
    lp = new_programme(_matrix(len(seen.clients)))
    columns = lp.matrix.shape[1]
    lp.gain[_FIRST_USE:columns] = np.repeat([client.ticket_values for client in seen.clients], NIGHTS)
    lp.lower[columns + TICKET_COUNT :] = -1
    return lp


@cache
def _matrix(clients: int) -> Floats:
    tickets = np.eye(TICKET_COUNT)
    stock = np.hstack([-tickets, tickets, np.tile(tickets, clients)])
    one_client = np.vstack([np.tile(np.eye(NIGHTS), EVENTS), np.eye(EVENTS).repeat(NIGHTS, axis=1)])
    limits = np.pad(np.kron(np.eye(clients), one_client), ((0, 0), (_FIRST_USE, 0)))
    return np.vstack([stock, limits]).copy(order="C")


@compiled_in_place
def _marginals(
    lp: Programme, held: Floats, stays: Ints2D, shares: Floats, buy: Floats, sell: Floats, values: Floats2D
) -> None:
    """Add each ticket's mean gain to `values[0]`, and its mean loss to `values[1]`.

    A row of `stays` has each client's stay, or -1 for none. Its weight is its entry in `shares`.
    """
    columns = lp.matrix.shape[1]
    gain, loss = values[0], values[1]
    for ticket in range(TICKET_COUNT):
        lp.gain[ticket], lp.upper[ticket] = -buy[ticket], _MOST_BOUGHT
        lp.gain[_FIRST_SALE + ticket], lp.upper[_FIRST_SALE + ticket] = sell[ticket], _MOST_SOLD
        lp.lower[columns + ticket], lp.upper[columns + ticket] = -max(held[ticket], 0), _MOST_BOUGHT
    for scenario in range(len(stays)):
        for use in range(columns - _FIRST_USE):
            stay = stays[scenario, use // TICKET_COUNT]
            lp.upper[_FIRST_USE + use] = STAY_NIGHTS[stay, use % NIGHTS] if stay >= 0 else 0
        for ticket in range(TICKET_COUNT):
            stock = columns + ticket  # its lower bound is minus the units held
            lp.upper[ticket] = lp.upper[_FIRST_SALE + ticket] = 0
            value = maximise(lp, _GAP)
            lp.lower[stock] -= 1
            gain[ticket] += (maximise(lp, _GAP) - value) * shares[scenario]
            if held[ticket] > 0:
                lp.lower[stock] += 2
                loss[ticket] += (value - maximise(lp, _GAP)) * shares[scenario]
            lp.lower[stock] = -max(held[ticket], 0)
            lp.upper[ticket], lp.upper[_FIRST_SALE + ticket] = _MOST_BOUGHT, _MOST_SOLD


def changed_bids(
    seen: Observation, buy: Iterable[float], sell: Iterable[float], least_change: float
) -> list[Bid]:
    """Make offers of one unit a side, where they differ from the standing ones by `least_change`."""
    is_last_turn = elapsed(seen) == 1
    bids = []
    for ticket, low, high in zip(TICKETS, map(_to_cents, buy), sell, strict=True):
        held, standing = seen.holdings[ticket], seen.bids[ticket]
        points = [(1, low)] if low > 0 else []
        if held > 0:
            points.append((-1, max(_to_cents(high), low + 1, 0.0)))
        # A rival can take a standing offer just before its replacement arrives, and so leave us short.
        # After the last turn there is no buying the ticket back.
        could_oversell = is_last_turn and held == 1 and any(point.quantity < 0 for point in standing)
        if _differ(points, standing, least_change) and not could_oversell:
            bids.append(Bid(ticket, tuple(map(Point._make, points))))
    return bids


def _differ(new: list[tuple[int, float]], standing: tuple[Point, ...], least_change: float) -> bool:
    if len(new) != len(standing):
        return True
    for index, (quantity, price) in enumerate(new):
        old = standing[index]
        if quantity != old.quantity or abs(price - old.price) >= least_change:
            return True
    return False


def _to_cents(price: float) -> float:
    return (100 * price + 0.5) // 1 / 100  # quicker than round(price, 2)
