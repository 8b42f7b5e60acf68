"""Hotel prices at which the clients' demand meets the supply of rooms, found by tatonnement ("groping").

Each client takes the trip with the highest `surplus`, its worth less the prices of its flights and rooms, or
stays home if none is positive. That gives a `demand` for each of the eight hotel auctions. From `START`,

    prices = clip(prices + rate * (demand - rooms), lowest, highest)

is repeated with a shrinking `rate`. The start and the rates are those of the agent Walverine.

A client is reduced to its *kind*: its preferred stay and its hotel premium. Tickets add a fixed amount to
each stay. Clients who prefer the same stay then agree on the best trip in each hotel, so a step costs the
same for any number of clients. A *market* is a row of kinds. Many are solved side by side, each in a *lane*.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tacsim.util.arrays import Floats, Floats2D, Ints, Ints2D
from tacsim.util.compiled import compiled, subroutine
from tacsim_markets.classic.goods import (
    DAYS,
    FLIGHTS,
    HIGHEST_PREMIUM,
    HOTELS,
    LOWEST_PREMIUM,
    STAY_NIGHTS,
    STAY_VALUES,
    STAYS,
    TRIP_GOODS,
    Client,
)

PREMIUMS = HIGHEST_PREMIUM - LOWEST_PREMIUM + 1
"""How many premiums there are. A kind is `stay * PREMIUMS + premium - LOWEST_PREMIUM`."""
TICKET_SURPLUS = np.array([74.7, 101.5, 106.9, 112.7, 66.2, 93.0, 106.9, 66.2, 101.5, 74.7])
"""What tickets add to each of `STAYS` on average, as measured by the Walverine team in 2002."""
START = np.array([100.0] * DAYS + [50.0] * DAYS)
FIRST_RATE = 99 / 256
"""The first change of a price, for each room of excess demand."""
_DECAY, _DECAYS = 0.95, 100
"""The rate shrinks by this factor this many times over, whatever the number of steps."""
STEPS = 300
"""The default number of steps."""
_LANES = 64
"""Enough markets at once to fill the processor's vectors, and few enough to stay in its cache."""
_AUCTIONS, _STAYS = len(HOTELS), len(STAYS)
_GOOD, _CHEAP, _BOTH = 0, 1, 2
"""The index of each hotel, and their number."""
_NIGHT_BITS = 16
_NIGHTS = STAY_NIGHTS.astype(np.int64) @ 2 ** (_NIGHT_BITS * np.arange(DAYS, dtype=np.int64))
"""Each stay's rooms, with 16 bits for each night, so that one addition counts all four nights."""


def draw_rivals(uniforms: Floats) -> Ints:
    """Turn each uniform number into the kind of a random client."""
    return (uniforms * (len(STAYS) * PREMIUMS)).astype(np.int64)


def kinds_of(clients: Sequence[Client]) -> Ints:
    """Return the kind of each client. A premium outside the game's range counts as the nearest within it."""
    premiums = [min(max(client.hotel_premium, LOWEST_PREMIUM), HIGHEST_PREMIUM) for client in clients]
    stays = [STAYS.index(client[:2]) for client in clients]
    return np.array(stays, np.int64) * PREMIUMS + np.array(premiums, np.int64) - LOWEST_PREMIUM


def stay_surplus(flight_prices: Floats) -> Floats:
    """Compute the value of each stay (column) to a client who prefers another (row), net of flights."""
    surplus: Floats = STAY_VALUES + TICKET_SURPLUS - TRIP_GOODS[::2, : len(FLIGHTS)] @ flight_prices
    return surplus


def trip_surplus(flight_prices: Floats, premiums: ArrayLike) -> Floats:
    """Compute the value of the 20 trips, net of flights, with a row for each premium and preferred stay."""
    bonus = np.multiply.outer(premiums, [1, 0] * len(STAYS))[:, None]
    surplus: Floats = (stay_surplus(flight_prices).repeat(2, axis=1) + bonus).reshape(-1, len(TRIP_GOODS))
    return surplus


def tatonnement(
    markets: Ints,
    flight_prices: Floats,
    *,
    rooms: int = 16,
    lowest: Floats | None = None,
    highest: Floats | None = None,
    steps: int = STEPS,
) -> Floats:
    """Find the eight hotels' prices for each row of clients in `markets`, from `lowest` to `highest`."""
    rates = FIRST_RATE * _DECAY ** (np.arange(steps) * (_DECAYS / steps))
    lowest = np.zeros(_AUCTIONS) if lowest is None else lowest
    highest = np.full(_AUCTIONS, np.inf) if highest is None else highest
    prices = np.empty((len(markets), _AUCTIONS))
    surplus = stay_surplus(flight_prices)
    for first in range(0, len(markets), _LANES):
        block = slice(first, first + _LANES)
        prices[block] = _adjust_prices(markets[block], surplus, float(rooms), lowest, highest, rates).T
    return prices


@compiled
def _adjust_prices(
    markets: Ints2D, surplus: Floats2D, rooms: float, lowest: Floats, highest: Floats, rates: Floats
) -> Floats:
    """Return the prices by auction and lane. Every inner loop is over lanes, so that it compiles to SIMD.

    Outer loops run to an array's length: given a constant, the compiler would spend seconds unrolling them.
    """
    lanes = len(markets)
    at_least = np.empty((lanes, _STAYS, PREMIUMS + 1), np.int16)
    _count_at_least(markets, at_least)
    prices = np.empty((_AUCTIONS, lanes))
    for auction in range(len(lowest)):
        for lane in range(lanes):
            prices[auction, lane] = min(max(START[auction], lowest[auction]), highest[auction])
    cost = np.empty((_BOTH, _STAYS, lanes))
    # For the clients who prefer one stay, by hotel: its best trip's surplus and rooms.
    best, nights = np.empty((_BOTH, lanes)), np.empty((_BOTH, lanes), np.int64)
    demand = np.empty((_BOTH, lanes), np.int64)
    for rate in rates:
        _price_stays(prices, cost)
        for lane in range(lanes):
            demand[_GOOD, lane] = demand[_CHEAP, lane] = 0
        for preferred in range(len(surplus)):
            for hotel in range(_BOTH):
                _best_stay(surplus[preferred], cost[hotel], best[hotel], nights[hotel])
            for lane in range(lanes):
                # The least premium for which the good hotel beats both the cheap one and staying home.
                needed = max(best[_CHEAP, lane], 0.0) - best[_GOOD, lane] - LOWEST_PREMIUM + 1
                in_good = at_least[lane, preferred, np.uint32(min(max(needed, 0.0), PREMIUMS))]
                in_cheap = (at_least[lane, preferred, 0] - in_good) * (best[_CHEAP, lane] > 0)
                demand[_GOOD, lane] += in_good * nights[_GOOD, lane]
                demand[_CHEAP, lane] += in_cheap * nights[_CHEAP, lane]
        for auction in range(len(lowest)):
            hotel, night, low, high = auction // DAYS, auction % DAYS, lowest[auction], highest[auction]
            for lane in range(lanes):
                wanted = demand[hotel, lane] >> _NIGHT_BITS * night & (1 << _NIGHT_BITS) - 1
                prices[auction, lane] = min(max(prices[auction, lane] + rate * (wanted - rooms), low), high)
    return prices


@subroutine
def _count_at_least(markets: Ints, counts: NDArray[np.int16]) -> None:
    """Fill `counts` with the clients whose premium is at least each value, by market and preferred stay."""
    for lane in range(len(markets)):
        for preferred in range(counts.shape[1]):
            for premium in range(PREMIUMS + 1):
                counts[lane, preferred, premium] = 0
        for kind in markets[lane]:
            counts[lane, kind // PREMIUMS, kind % PREMIUMS] += 1
        for preferred in range(counts.shape[1]):
            for premium in range(PREMIUMS - 1, -1, -1):
                counts[lane, preferred, premium] += counts[lane, preferred, premium + 1]


@subroutine
def _price_stays(prices: Floats, cost: Floats) -> None:
    """Fill `cost` with the price of the rooms, by hotel, stay and lane."""
    for hotel in range(cost.shape[0]):
        for stay in range(cost.shape[1]):
            for lane in range(prices.shape[1]):
                total = 0.0
                for night in range(DAYS):
                    total += STAY_NIGHTS[stay, night] * prices[DAYS * hotel + night, lane]
                cost[hotel, stay, lane] = total


@subroutine
def _best_stay(surplus: Floats, cost: Floats, best: Floats, nights: Ints) -> None:
    """Fill `best` with the highest surplus net of rooms in each lane, and `nights` with that stay's rooms."""
    for lane in range(len(best)):
        most, chosen = -np.inf, 0
        for stay in range(_STAYS):
            net = surplus[stay] - cost[stay, lane]
            chosen = _NIGHTS[stay] if net > most else chosen
            most = net if net > most else most
        best[lane], nights[lane] = most, chosen
