"""The best use of a seat's goods, and the best purchases and sales at given prices.

Both are one integer programme. Given `holdings`, and the prices `buy` and `sell`, choose the whole numbers
`bought` and `sold` of each good, and for each client whether it takes each of the 20 trips and 12 tickets:

    maximise    the worth of the trips and tickets taken - buy @ bought + sell @ sold
    such that   used + sold - bought <= holdings, and sold <= holdings     for each good
                trips <= 1                                                 for each client
                tickets for a day <= trips that include that night         for each client and day
                tickets for an event <= trips                              for each client and event

Scoring is the case in which nothing can be traded. `_matrix` holds the left-hand sides, `_value` puts in the
holdings and prices, and `simplex.py` solves it.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tacsim.util.arrays import Floats, Floats2D
from tacsim.util.compiled import compiled_in_place, subroutine
from tacsim.util.errors import UserError
from tacsim.util.validation import whole
from tacsim_markets.classic.auctions import MAX_QUANTITY
from tacsim_markets.classic.goods import (
    DAYS,
    EVENTS,
    FIRST_TICKET,
    GOODS,
    STAY_NIGHTS,
    TICKETS,
    TRIP_GOODS,
    TRIPS,
    Client,
    Trip,
    as_clients,
    one_of,
    trip_values,
)
from tacsim_markets.classic.optimising.simplex import Programme, maximise, new_programme
from tacsim_markets.classic.plugins import PROHIBITIVE_PRICE, Prices

# The columns are `bought`, `sold`, and then each client's choices. The rows are the goods, and then each
# client's limits, in the order above.
_SALES, _CLIENTS = len(GOODS), 2 * len(GOODS)
"""The first column of `sold`, and that of the first client."""
_CHOICES = len(TRIPS) + len(TICKETS)
_LIMITS = 1 + DAYS + EVENTS
_WHOLE_GAP, _FRACTIONAL_GAP = 0.99, 1e-3
"""How near the optimum the search may stop. If all amounts are whole, less than 1 away is the optimum."""
_NO_TRADE = Prices(np.full(len(GOODS), np.inf), np.full(len(GOODS), -np.inf))


class Allocation(NamedTuple):
    """Goods shared out among clients.

    Attributes:
        utility: What the trips are worth together.
        trips: One for each client; None for one who stays home.
    """

    utility: int
    trips: tuple[Trip | None, ...]


class Plan(NamedTuple):
    """Trips, and the trades that go with them.

    Attributes:
        value: The trips' utility, less the cost of the purchases, plus the income from the sales.
        trips: One for each client; None for one who stays home.
        purchases: The units to buy of each good; negative for sales.
    """

    value: float
    trips: tuple[Trip | None, ...]
    purchases: tuple[int, ...]


class Planner:
    """Answers many questions about the same clients quickly, by starting each from the last answer.

    A plan may buy any number of units, but sells only what is held. An oversold ticket counts as none held,
    and its penalty is left out. Values are exact for whole prices, and otherwise within about 0.001.
    """

    def __init__(self, clients: Sequence[Client]) -> None:
        clients = as_clients(clients)
        self._lp = lp = new_programme(_matrix(len(clients)))
        columns = lp.matrix.shape[1]
        events = np.array([client.ticket_values for client in clients]).reshape(-1, EVENTS)
        lp.gain[_CLIENTS:columns] = np.hstack([trip_values(clients), events.repeat(DAYS, axis=1)]).ravel()
        # A row's slack is minus its left-hand side: from -1 to 0 for trips, and from 0 to 1 for tickets.
        limits = slice(columns + len(GOODS), None)
        lp.lower[limits] = np.tile([-1] + [0] * (_LIMITS - 1), len(clients))
        lp.upper[limits] = lp.lower[limits] + 1

    def plan(self, holdings: ArrayLike, prices: Prices = _NO_TRADE) -> Plan:
        """Find the trips and trades of the highest value, given the units held of each of the 28 goods.

        Without `prices`, nothing can be traded.
        """
        (value,) = self._values(_vector("holdings", holdings), *_vectors(prices)).tolist()
        best = self._lp.best.astype(int)
        choices = best[_CLIENTS : self._lp.matrix.shape[1]].reshape(-1, _CHOICES).tolist()
        bought, sold = best[:_SALES], best[_SALES:_CLIENTS]
        return Plan(value, tuple(map(_trip, choices)), tuple((bought - sold).tolist()))

    def values(self, holdings: ArrayLike, prices: Prices = _NO_TRADE) -> Floats:
        """Compute the value of the best plan in each of many cases.

        `holdings` and `prices` have a row of 28 for each case, or one row for all.
        """
        buy, sell = _as_prices(prices)
        try:
            rows = np.broadcast_arrays(np.atleast_2d(holdings), buy, sell)
        except ValueError:
            raise UserError(
                f"Holdings and prices must be equally many rows of {len(GOODS)}, or one."
            ) from None
        return self._values(*map(_rows, rows))

    def _values(self, holdings: Floats, buy: Floats, sell: Floats) -> Floats:
        holdings, buy, sell = np.atleast_2d(holdings, buy, sell)
        values = np.empty(len(holdings))
        _fill_values(self._lp, holdings, buy, sell, values)
        return values

    def marginal_values(self, holdings: ArrayLike, prices: Prices, good: int, units: int) -> list[float]:
        """Return what each further unit of `good` adds, as the function `marginal_values` does."""
        good, units = one_of(GOODS, "good", good), whole("units", units)
        if not 0 <= units <= MAX_QUANTITY:
            raise UserError(f"units must be from 0 to {MAX_QUANTITY:,}, not {units}.")
        buy, sell = _vectors(prices)
        buy[good], sell[good] = np.inf, -np.inf
        extra = np.arange(units + 1)
        held = np.tile(_vector("holdings", holdings), (len(extra), 1))
        held[:, good] += extra
        gains: list[float] = np.diff(self.values(held, Prices(buy, sell))).tolist()
        return gains


def best_allocation(clients: Sequence[Client], holdings: ArrayLike) -> Allocation:
    """Find the trips of the highest utility for a seat's goods, as the game does when it scores.

    `holdings` is the units held of each of the 28 goods. A negative number counts as none.
    """
    plan = Planner(clients).plan(holdings)
    return Allocation(round(plan.value), plan.trips)


def best_purchases(clients: Sequence[Client], holdings: ArrayLike, prices: Prices) -> Plan:
    """Find the best trips and trades, if any number of units can be bought and any that are held sold.

    `holdings` is the units held of each of the 28 goods. A negative number counts as none.
    """
    return Planner(clients).plan(holdings, prices)


def marginal_values(
    clients: Sequence[Client], holdings: ArrayLike, prices: Prices, good: int, units: int = 1
) -> list[float]:
    """Return what the first further unit of `good` adds to the best plan, what the second adds, and so on.

    That is the most that each is worth paying, if the other goods trade at `prices`. `holdings` is the units
    held of each of the 28 goods. The penalty for an oversold ticket is left out.
    """
    return Planner(clients).marginal_values(holdings, prices, good, units)


@cache
def _matrix(clients: int) -> Floats:
    goods = len(GOODS)
    uses = np.hstack([TRIP_GOODS.T, np.eye(goods)[:, FIRST_TICKET:]])
    limits = np.block(
        [
            [np.ones((1, len(TRIPS))), np.zeros((1, len(TICKETS)))],
            [-STAY_NIGHTS.repeat(2, axis=0).T, np.tile(np.eye(DAYS), EVENTS)],
            [-np.ones((EVENTS, len(TRIPS))), np.eye(EVENTS).repeat(DAYS, axis=1)],
        ]
    )
    return np.block(
        [
            [-np.eye(goods), np.eye(goods), np.tile(uses, clients)],
            [np.zeros((_LIMITS * clients, _CLIENTS)), np.kron(np.eye(clients), limits)],
        ]
    ).copy(order="C")


def _trip(choices: list[int]) -> Trip | None:
    if 1 not in choices[: len(TRIPS)]:
        return None
    tickets = tuple(ticket for ticket, used in zip(TICKETS, choices[len(TRIPS) :], strict=True) if used)
    return TRIPS[choices.index(1)]._replace(tickets=tickets)


def _vectors(prices: Prices) -> tuple[Floats, Floats]:
    buy, sell = _as_prices(prices)
    return _vector("prices.buy", buy), _vector("prices.sell", sell)


def _as_prices(prices: Prices) -> Prices:
    if not (isinstance(prices, tuple | list) and len(prices) == len(Prices._fields)):
        raise UserError(f"prices must be a Prices(buy, sell), not {prices!r:.60}.")
    return prices


def _floats(numbers: ArrayLike) -> Floats:
    """Copy `numbers` as floats. Anything else becomes NaN, which the callers refuse."""
    try:
        return np.array(numbers, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)


def _vector(name: str, numbers: ArrayLike) -> Floats:
    vector = _floats(numbers)
    if vector.shape != (len(GOODS),) or np.isnan(vector).any():
        raise UserError(f"{name} must be {len(GOODS)} numbers, one for each good, with no NaN.")
    return vector


def _rows(numbers: ArrayLike) -> Floats:
    rows = _floats(numbers)
    if rows.ndim != 2 or rows.shape[1] != len(GOODS) or np.isnan(rows).any():
        raise UserError(f"Holdings and prices must be rows of {len(GOODS)} numbers, with no NaN.")
    return rows


@compiled_in_place
def _fill_values(lp: Programme, holdings: Floats2D, buy: Floats2D, sell: Floats2D, values: Floats) -> None:
    for row in range(len(values)):
        values[row] = _value(lp, holdings[row], buy[row], sell[row])


@subroutine
def _value(lp: Programme, holdings: Floats, buy: Floats, sell: Floats) -> float:
    """Put the holdings and prices into the programme, and solve it."""
    columns = lp.matrix.shape[1]
    clients = (columns - _CLIENTS) // _CHOICES
    for good in range(_SALES):
        held = max(0.0, np.floor(holdings[good]))
        can_buy, can_sell = buy[good] < PROHIBITIVE_PRICE, sell[good] > 0
        lp.gain[good], lp.upper[good] = (-buy[good], clients) if can_buy else (0.0, 0)
        lp.gain[_SALES + good], lp.upper[_SALES + good] = (sell[good], held) if can_sell else (0.0, 0.0)
        lp.lower[columns + good], lp.upper[columns + good] = -held, clients
    for choice in range(_CHOICES if clients else 0):  # ruling out what cannot be had tightens the relaxation
        possible = 1.0
        for good in range(_SALES):
            if lp.matrix[good, _CLIENTS + choice] and holdings[good] < 1 and not lp.upper[good]:
                possible = 0.0
        for column in range(_CLIENTS + choice, columns, _CHOICES):
            lp.upper[column] = possible
    whole = True
    for column in range(columns):
        whole &= lp.gain[column] == np.floor(lp.gain[column])
    return maximise(lp, _WHOLE_GAP if whole else _FRACTIONAL_GAP)
