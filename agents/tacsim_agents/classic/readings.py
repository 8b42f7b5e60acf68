"""Counts of the goods, and figures that modelers and deciders alike read from an observation."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from tacsim.util.arrays import Floats, Ints
from tacsim_markets.classic.goods import DAYS, FLIGHTS, HIGHEST_TICKET_VALUE, HOTELS, STAYS, TICKETS, TRIPS
from tacsim_markets.classic.messages import Observation
from tacsim_markets.classic.optimising.flight_outlook import FlightOutlook, flight_outlook
from tacsim_markets.classic.plugins import Prices

# Compiled code needs plain integers.
NIGHTS = DAYS
FLIGHT_COUNT = len(FLIGHTS)
HOTEL_COUNT = len(HOTELS)
"""A "hotel" is one auction: the good hotel's four nights, then the cheap one's."""
TICKET_COUNT = len(TICKETS)
STAY_COUNT = len(STAYS)
TRIP_COUNT = len(TRIPS)
"""Trip 2s is stay s in the good hotel, and trip 2s + 1 is that stay in the cheap one."""


FLIGHT_STEP_SECONDS = 10
"""The time between a flight's moves under the rules of 2004, for which the flight rules were tuned."""


def elapsed(seen: Observation) -> float:
    """Return the share of the game that has passed by the end of this turn, which is 1 on the last."""
    return min(1.0, (seen.time + seen.rules.wake_interval) / seen.rules.length)


def round_number(seen: Observation) -> int:
    return int(seen.time // seen.rules.round_length)


def hotel_asks(seen: Observation) -> Floats:
    return np.array([seen.quotes[hotel].ask for hotel in HOTELS], np.float64)


def hotels_closed(seen: Observation) -> list[bool]:
    return [seen.quotes[hotel].closed for hotel in HOTELS]


def hotel_ceilings(seen: Observation) -> Floats:
    """Return the highest price that each hotel can reach: its ask if it has closed, or else inf."""
    return np.where(hotels_closed(seen), hotel_asks(seen), np.inf)


def rooms_winning(seen: Observation) -> Ints:
    return np.array([seen.winning[hotel] for hotel in HOTELS])


def _once_for_all_seats(read: Callable[[FlightOutlook], Floats]) -> Callable[[Observation], Floats]:
    """Cache a read-only array for the latest flight outlook, which all seats share at one instant."""
    latest: tuple[FlightOutlook | None, Floats] = None, np.empty(0)

    @wraps(read)
    def shared(seen: Observation) -> Floats:
        nonlocal latest
        outlook, (read_from, reading) = flight_outlook(seen), latest
        if read_from is not outlook:
            reading = read(outlook)
            reading.flags.writeable = False
            latest = outlook, reading
        return reading

    return shared


@_once_for_all_seats
def flight_prices(outlook: FlightOutlook) -> Floats:
    """Return each flight's price at the lowest point of its expected path."""
    prices: Floats = outlook.expected.min(axis=1)
    return prices


@_once_for_all_seats
def flight_minima(outlook: FlightOutlook) -> Floats:
    """Return each flight's expected price for a buyer who knows its drift, and so the best time to buy."""
    minima: Floats = (outlook.posterior * outlook.lowest).sum(axis=1)
    return minima


def rival_clients(seen: Observation) -> int:
    return (seen.rules.seats - 1) * seen.rules.clients


def ticket_prices(expected: Prices) -> Prices:
    """Return finite ticket prices: one that is not traded costs the most that it can add, and sells for 0."""
    buy, sell = expected.buy[TICKETS.start :], expected.sell[TICKETS.start :]
    return Prices(np.minimum(buy, HIGHEST_TICKET_VALUE), np.maximum(sell, 0))
