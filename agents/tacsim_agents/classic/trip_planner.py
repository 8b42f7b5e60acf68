"""The best trips, and the flights and rooms to buy for them, in many scenarios at once.

With x[c, t] = 1 if client c takes trip t, and y[j] the units bought of j, a flight or one step of a hotel:

    maximise    sum of gain[c, t] x[c, t]  -  sum of cost[j] y[j]
    such that   each client takes at most one trip,
                and the trips use no more of a good than its holdings plus its y.

Tickets enter as a surplus on each stay, which is a part of `gain`. That leaves a programme of 24 rows which
is solved exactly in microseconds, where the full one takes tens of times as long.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tacsim.core.arguments import require_type
from tacsim.util.arrays import Floats, Floats2D, Floats3D, Ints, Ints2D
from tacsim.util.compiled import compiled, compiled_in_place, subroutine
from tacsim.util.errors import UserError
from tacsim_agents.classic.readings import FLIGHT_COUNT, HOTEL_COUNT, NIGHTS, TRIP_COUNT, ticket_prices
from tacsim_markets.classic import FLIGHTS, HOTELS, Observation, Prices
from tacsim_markets.classic.goods import EVENTS, FIRST_TICKET, STAYS, TRIP_GOODS, trip_values
from tacsim_markets.classic.optimising.simplex import Programme, copy_programme, maximise, new_programme
from tacsim_markets.classic.plugins import PROHIBITIVE_PRICE

STEPS = 5
"""A hotel's price may rise with each of the first rooms bought; the last step holds for any number."""
_GOODS = FLIGHT_COUNT + HOTEL_COUNT
# Columns: the flights, the steps of each hotel, then each client's trips. Rows: goods, then clients.
_FIRST_STEP = FLIGHT_COUNT
_FIRST_TRIP = _FIRST_STEP + HOTEL_COUNT * STEPS
_GOOD_OF_COLUMN = np.concatenate([FLIGHTS, np.repeat(HOTELS, STEPS)])
_STAYS = np.array(STAYS)
_GAP = 0.5
"""A plan within this many points of the best will do."""


@dataclass(frozen=True, eq=False)
class Costs:
    """What flights and rooms will cost in each of some scenarios; `inf` where they cannot be bought.

    `len(costs)` is the number of scenarios.

    Attributes:
        flights: By scenario and flight: the price of a unit.
        rooms: By scenario, hotel (0 to 7) and step (0 to 4): what the first, second, ... further room adds
            to the bill. Steps must not fall, and the last holds for any number of rooms.
    """

    flights: Floats
    rooms: Floats

    def __post_init__(self) -> None:
        if not (isinstance(self.flights, np.ndarray) and isinstance(self.rooms, np.ndarray)):
            raise UserError("Costs takes two NumPy arrays.")
        shapes, count = (self.flights.shape, self.rooms.shape), self.flights.size // FLIGHT_COUNT
        if shapes != ((count, FLIGHT_COUNT), (count, HOTEL_COUNT, STEPS)):
            raise UserError(f"Costs of n scenarios have the shapes (n, 8) and (n, 8, {STEPS}), not {shapes}.")

    def __len__(self) -> int:
        return len(self.flights)

    @classmethod
    def at(cls, prices: Prices) -> "Costs":
        """Make the costs of a buyer who moves no price, from a model's samples or its mean."""
        require_type("prices", prices, Prices)
        buy = np.array(prices.buy, dtype=np.float64, ndmin=2)
        return cls(buy[:, :FLIGHT_COUNT], buy[:, FLIGHT_COUNT:_GOODS, None].repeat(STEPS, axis=2))

    def copy(self, scenarios: slice | ArrayLike = slice(None)) -> "Costs":
        """Copy the scenarios that a slice, a list of indices or a mask selects. By default, copy all."""
        if isinstance(scenarios, slice):
            return Costs(self.flights[scenarios].copy(), self.rooms[scenarios].copy())
        try:
            rows = np.arange(len(self))[np.asarray(scenarios)]
        except IndexError as error:
            raise UserError(f"{scenarios!r:.60} does not select among {len(self)} scenarios.") from error
        return Costs(self.flights[rows], self.rooms[rows])


class BestTrips(NamedTuple):
    """The best plan in each scenario.

    Attributes:
        values: By scenario: the trips' worth, less what is bought for them.
        purchases: By scenario and good, for the flights and hotels: the units to buy.
        trips: By scenario and client: an index into `TRIPS`, or -1 for staying home.
    """

    values: Floats
    purchases: Ints
    trips: Ints


class TripPlanner:
    """Plans a seat's trips, fast enough to ask thousands of times a turn.

    Each stay is credited with what tickets could add to it at their expected prices. Values thus suit
    comparing plans, and do not predict the score. `expected` gives those prices, as from a model's `mean()`.

    Attributes:
        holdings: The flights and rooms held, as 16 numbers by good.
    """

    def __init__(self, observation: Observation, expected: Prices) -> None:
        require_type("observation", observation, Observation)
        require_type("expected", expected, Prices)
        clients = observation.clients
        self._clients = len(clients)
        self.holdings: Floats = np.array(observation.holdings[:_GOODS], dtype=np.float64)
        # Using a ticket costs its price, or the sale that is given up. One held may not be enough for all.
        held = np.array(observation.holdings[FIRST_TICKET:])
        buy, sell = ticket_prices(expected)
        prices = np.where(held > 1, sell, np.where(held == 1, (buy + sell) / 2, buy))
        values = np.array([client.ticket_values for client in clients], dtype=np.float64)
        gains = trip_values(clients) + _ticket_surplus(values, prices).repeat(2, axis=1)

        self._lp = lp = new_programme(_matrix(len(clients)))
        columns = lp.matrix.shape[1]
        lp.gain[_FIRST_TRIP:columns], lp.upper[_FIRST_TRIP:columns] = gains.ravel(), 1
        lp.lower[columns + _GOODS :] = -1

    def __copy__(self) -> "TripPlanner":
        twin = object.__new__(type(self))
        twin._clients, twin.holdings = self._clients, self.holdings.copy()
        twin._lp = new_programme(self._lp.matrix)
        for name in Programme._fields[1:]:  # all but the shared matrix
            getattr(twin._lp, name)[:] = getattr(self._lp, name)
        return twin

    def best_trips(self, costs: Costs, holdings: ArrayLike | None = None) -> BestTrips:
        """Find the best plan in each scenario.

        `holdings` replaces `self.holdings`. It is 16 numbers, or a row of them for each scenario.
        """
        held, columns = self._rows(costs, holdings)
        count = len(costs)
        purchases, trips = np.zeros((count, _GOODS), np.int64), np.full((count, self._clients), -1, np.int64)
        values = np.empty(count)
        _best_trips(self._lp, held, columns, values, purchases, trips)
        return BestTrips(values, purchases, trips)

    def room_values(self, costs: Costs, hotels: Sequence[int], holdings: ArrayLike | None = None) -> Floats:
        """Find what winning rooms in each of `hotels` is worth, if that hotel then closes.

        `holdings` is as for `best_trips`.

        Returns:
            By scenario, place in `hotels` and k, from 0 to the number of clients: the value of the best
            plan with k more rooms there, free of charge.
        """
        if not isinstance(hotels, Iterable) or not all(hotel in HOTELS for hotel in hotels):
            raise UserError(f"Hotels are the goods {HOTELS[0]} to {HOTELS[-1]}, not {hotels!r:.60}.")
        held, columns = self._rows(costs, holdings)
        values = np.empty((len(costs), len(hotels), self._clients + 1))
        _room_values(self._lp, self._spare, held, columns, np.array(hotels, np.int64), values)
        return values

    @cached_property
    def _spare(self) -> Programme:
        return new_programme(self._lp.matrix)

    def _rows(self, costs: Costs, holdings: ArrayLike | None) -> tuple[Floats, Floats]:
        """Return, by scenario, the holdings and the cost of each column that buys something."""
        if not isinstance(costs, Costs):
            raise UserError(f"costs must be Costs, such as plan.costs, not {costs!r:.60}.")
        given, count = np.asarray(self.holdings if holdings is None else holdings), len(costs)
        if given.shape not in ((_GOODS,), (count, _GOODS)) or given.dtype.kind not in "biuf":
            raise UserError(f"holdings must be {_GOODS} numbers, or a row of them for each scenario.")
        held, columns = np.empty((count, _GOODS)), np.empty((count, _FIRST_TRIP))
        held[:] = given
        columns[:, :_FIRST_STEP] = costs.flights
        columns[:, _FIRST_STEP:] = costs.rooms.reshape(count, HOTEL_COUNT * STEPS)
        return held, columns


@cache
def _matrix(clients: int) -> Floats:
    purchases = np.vstack([-np.eye(_GOODS)[:, _GOOD_OF_COLUMN], np.zeros((clients, _FIRST_TRIP))])
    goods_used = np.tile(TRIP_GOODS[:, :_GOODS].T, clients)
    one_trip_each = np.eye(clients).repeat(TRIP_COUNT, axis=1)
    return np.hstack([purchases, np.vstack([goods_used, one_trip_each])]).copy(order="C")


@compiled
def _ticket_surplus(values: Floats2D, prices: Floats) -> Floats:
    """Return, by client and stay, the most that tickets add after paying for them."""
    surplus = np.empty((len(values), len(_STAYS)))
    best = np.empty(2**EVENTS)  # by the events that may be attended, with a bit for each
    for client in range(len(values)):
        for stay in range(len(_STAYS)):
            for events in range(len(best)):
                best[events] = 0.0
            for day in range(_STAYS[stay, 0], _STAYS[stay, 1]):
                for events in range(len(best) - 1, 0, -1):
                    for event in range(EVENTS):
                        bit = 1 << event
                        if events & bit:
                            gain = values[client, event] - prices[NIGHTS * event + day - 1]
                            best[events] = max(best[events], best[events - bit] + gain)
            surplus[client, stay] = best[-1]
    return surplus


@subroutine
def _load(lp: Programme, holdings: Floats, costs: Floats) -> None:
    """Set the programme's costs and bounds to those of one scenario."""
    rows, columns = lp.matrix.shape
    clients = rows - _GOODS
    for column in range(_FIRST_TRIP):
        if costs[column] < PROHIBITIVE_PRICE:
            any_number = column < _FIRST_STEP or (column - _FIRST_STEP) % STEPS == STEPS - 1
            lp.gain[column], lp.upper[column] = -costs[column], clients if any_number else 1
        else:
            lp.gain[column], lp.upper[column] = 0.0, 0
    for good in range(_GOODS):
        lp.lower[columns + good], lp.upper[columns + good] = -holdings[good], clients + STEPS


@compiled_in_place
def _best_trips(
    lp: Programme, holdings: Floats2D, costs: Floats2D, values: Floats, purchases: Ints2D, trips: Ints2D
) -> None:
    """Fill `values`, `purchases` and `trips`, which start as buying nothing and staying home."""
    columns = lp.matrix.shape[1]
    for scenario in range(len(costs)):
        _load(lp, holdings[scenario], costs[scenario])
        values[scenario] = maximise(lp, _GAP)
        for column in range(_FIRST_TRIP):
            purchases[scenario, _GOOD_OF_COLUMN[column]] += int(lp.best[column])
        for choice in range(columns - _FIRST_TRIP):
            if lp.best[_FIRST_TRIP + choice]:
                trips[scenario, choice // TRIP_COUNT] = choice % TRIP_COUNT


@compiled_in_place
def _room_values(
    base: Programme, lp: Programme, holdings: Floats2D, costs: Floats2D, hotels: Ints, values: Floats3D
) -> None:
    """Fill `values`, from the most free rooms down. Solve again only when the plan needs too many."""
    rows, columns = lp.matrix.shape
    clients = rows - _GOODS
    for scenario in range(len(costs)):
        # The scenario's own best plan is a nearer start for each hotel than the last one for another hotel.
        _load(base, holdings[scenario], costs[scenario])
        maximise(base, _GAP)
        for index in range(len(hotels)):
            hotel = hotels[index]
            copy_programme(base, lp)
            for step in range(STEPS):
                lp.upper[_FIRST_STEP + (hotel - FLIGHT_COUNT) * STEPS + step] = 0
            stock = columns + hotel  # its value is minus the rooms used, and its lower bound minus those held
            value, needed = 0.0, np.inf
            for rooms in range(clients, -1, -1):
                if rooms < needed:
                    lp.lower[stock] = -holdings[scenario, hotel] - rooms
                    value = maximise(lp, _GAP)
                    needed = -lp.best[stock] - holdings[scenario, hotel]
                values[scenario, index, rooms] = value
