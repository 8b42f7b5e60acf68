"""A reconstruction of RoxyBot-06's predictor (Lee, Greenwald and Naroditskiy, 2007).

A sample draws the rivals' clients and simulates simultaneous ascending auctions among all clients. Each
demands its best trip, and from the asks, until no hotel is over-demanded,

    price = price + max(demand - rooms, 0) / 24

Once hotels have closed, it first runs the auctions from zero as if all were open, and deals each closed
hotel's rooms to the clients who want them there. Those rooms are then free to them, and barred to the rest.

The auctions run in whole *ticks* of 1/24, and take about 2,000 rounds. Most of those are in cycles: a client
goes back and forth between two hotels, say, while both prices creep up. `ascend` skips a cycle's repeats, and
reaches exactly the prices of playing each round. Only the last repeat has to be checked, because a demand
that is the same at two sets of prices is the same all along the line between them.
"""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Ints, Ints2D, aligned_zeros
from tacsim.util.compiled import compiled_in_place, subroutine
from tacsim_agents.classic.modelers.base import PriceModel, PriceModeler
from tacsim_agents.classic.modelers.tatonnement import Draws, draw_markets
from tacsim_agents.classic.readings import (
    HOTEL_COUNT,
    NIGHTS,
    TRIP_COUNT,
    flight_prices,
    hotel_asks,
    hotels_closed,
)
from tacsim_agents.classic.warm_up import warm_up_modeler
from tacsim_markets.classic import HOTELS, ClassicModel, Observation
from tacsim_markets.classic.goods import LOWEST_PREMIUM, TRIP_GOODS
from tacsim_markets.classic.optimising.tatonnement import PREMIUMS, stay_surplus

_TICKS = 24
"""A price rises by one tick, 1/24, for each room of excess demand."""
# These two keep a key within 32 bits.
_HIGHEST_ASK = 5000
_BARRED = -(2**30)
MOST_ROUNDS = 5000
_ROOMS = TRIP_GOODS[:, HOTELS].astype(np.int32)
MASKS = _ROOMS @ 2 ** np.arange(HOTEL_COUNT)
"""For each trip, a bit for each room that it needs."""
ABOVE_MASK = 2**HOTEL_COUNT
_LONGEST_CYCLE = 16
"""In rounds. Longer ones are rare."""
_CYCLE_CHECK_ROUNDS = 6
"""The rounds between two looks for a cycle, and the fewest that must fit it. A leap costs about 10 rounds."""

Keys = np.typing.NDArray[np.int32]
"""A trip's surplus in ticks, above eight bits that name its rooms; so the best trip is a plain maximum."""


class SimAA(PriceModeler):
    """Simulated ascending auctions among random clients; closed hotels' rooms are dealt out first."""

    def __init__(self, draws: Draws = 40, interim: bool = True) -> None:
        """Average `draws` samples for the mean. Without `interim`, closed hotels stay on sale."""
        self._draws = draws
        self._interim = interim

    def warm_up(self) -> None:
        warm_up_modeler(SimAA)

    def model(self, observation: Observation) -> ClassicModel:
        draw = partial(ascending_prices, interim=self._interim)
        return PriceModel(observation, draw, draws=self._draws, settings=self.tickets)


def ascending_prices(
    seen: Observation, count: int, rng: np.random.Generator, *, interim: bool = True
) -> Floats:
    """Draw `count` rows of the hotels' prices at the end of the auctions."""
    markets = rng.permuted(draw_markets(seen, count, rng), axis=1)
    closed = sum(1 << hotel for hotel, is_closed in enumerate(hotels_closed(seen)) if is_closed)
    surplus = stay_surplus(flight_prices(seen))
    return _prices(markets, surplus, hotel_asks(seen), closed, seen.rules.rooms, interim)


def _prices(markets: Ints, surplus: Floats, asks: Floats, closed: int, rooms: int, interim: bool) -> Floats:
    """Run the auctions for each row of `markets`. `closed` has a bit for each hotel.

    Clients come in random order, which settles who gets spare rooms.
    """
    count, clients = markets.shape
    keys = np.rint(surplus * _TICKS).astype(np.int64).repeat(2, axis=1) * ABOVE_MASK + MASKS
    starts = np.rint(np.minimum(asks, _HIGHEST_ASK) * _TICKS).astype(np.int64)
    ticks, scratch = starts[None].repeat(count, axis=0), np.empty((2, clients), np.int32)
    _simulate(new_auctions(clients), markets, keys, closed, rooms, interim, ticks, *scratch)
    prices: Floats = ticks / _TICKS
    return prices


class AscendingAuctions(NamedTuple):
    """The bidders, the prices, and scratch space. Set `values` and `ticks`, then call `ascend`.

    Attributes:
        values: By trip and client: its key if rooms were free.
        ticks: Each hotel's price.
        costs: What each trip's rooms took off its key, at the prices that were last tried.
        trial: Prices that are tried for a leap.
        past_ticks: The prices in each round since the last leap.
        past_demand: The demand in each of those rounds, as `_demand` gives it.
    """

    values: Annotated[Keys, 2]
    ticks: Ints
    costs: Keys
    trial: Ints
    past_ticks: Ints2D
    past_demand: Ints2D


def new_auctions(clients: int) -> AscendingAuctions:
    return AscendingAuctions(
        values=aligned_zeros(TRIP_COUNT, clients, np.int32),
        ticks=np.zeros(HOTEL_COUNT, np.int64),
        costs=np.zeros(TRIP_COUNT, np.int32),
        trial=np.zeros(HOTEL_COUNT, np.int64),
        past_ticks=np.empty((MOST_ROUNDS, HOTEL_COUNT), np.int64),
        past_demand=np.empty((MOST_ROUNDS, 2), np.int64),
    )


@compiled_in_place
def _simulate(
    auctions: AscendingAuctions,
    markets: Ints2D,
    keys: Ints2D,
    closed: int,
    rooms: int,
    interim: bool,
    ticks: Ints2D,
    chosen: Keys,
    barred: Keys,
) -> None:
    """Raise each market's row of `ticks`. `keys` are by preferred stay and trip, without the premium."""
    dealt = closed if interim else 0
    for market in range(len(markets)):
        for client in range(markets.shape[1]):
            preferred, premium = markets[market, client] // PREMIUMS, markets[market, client] % PREMIUMS
            bonus = (premium + LOWEST_PREMIUM) * _TICKS * ABOVE_MASK
            for trip in range(len(auctions.values)):
                auctions.values[trip, client] = keys[preferred, trip] + bonus * (1 - trip % 2)
        if dealt:
            for hotel in range(HOTEL_COUNT):
                auctions.ticks[hotel] = 0
            ascend(auctions, 0, rooms)
            _deal_closed_rooms(auctions.values, auctions.costs, dealt, rooms, chosen, barred)
        for hotel in range(HOTEL_COUNT):
            auctions.ticks[hotel] = 0 if dealt >> hotel & 1 else ticks[market, hotel]
        ascend(auctions, closed, rooms)
        for hotel in range(HOTEL_COUNT):
            ticks[market, hotel] = auctions.ticks[hotel]


@subroutine
def _deal_closed_rooms(
    values: Keys, costs: Keys, closed: int, rooms: int, chosen: Keys, barred: Keys
) -> None:
    """Rule out, for each client, the trips that need a closed room which it did not get.

    `chosen` gets the key of each client's best trip, and `barred` a bit for each room that it did not get.
    """
    clients = len(chosen)
    for client in range(clients):
        chosen[client], barred[client] = 0, closed
    for trip in range(len(values)):
        for client in range(clients):
            chosen[client] = max(chosen[client], values[trip, client] - costs[trip])
    for hotel in range(HOTEL_COUNT):
        left = rooms if closed >> hotel & 1 else 0
        for wanted in range(1, -1, -1):  # first to those who want the room, then to the others
            for client in range(clients if left else 0):
                gets_one = (left > 0) & (chosen[client] >> hotel & 1 == wanted)
                barred[client] -= gets_one << hotel
                left -= gets_one
    for trip in range(len(values)):
        for client in range(clients):
            values[trip, client] = _BARRED if barred[client] & MASKS[trip] else values[trip, client]


@subroutine
def ascend(auctions: AscendingAuctions, fixed: int, rooms: int) -> None:
    """Raise the prices of over-demanded hotels until there are none, but for those with a bit in `fixed`."""
    values, ticks, costs, _, past_ticks, past_demand = auctions
    rounds_left, played = MOST_ROUNDS, 0
    while rounds_left:
        past_demand[played, 0], past_demand[played, 1] = _demand(values, ticks, costs)
        rises = 0
        for hotel in range(HOTEL_COUNT):
            wanted = past_demand[played, hotel // NIGHTS] >> 16 * (hotel % NIGHTS) & 0xFFFF
            rise = 0 if fixed >> hotel & 1 else max(wanted - rooms, 0)
            past_ticks[played, hotel] = ticks[hotel]
            ticks[hotel] += rise
            rises += rise
        if not rises:
            return
        rounds_left, played = rounds_left - 1, played + 1
        period = _period(past_demand, played) if played % _CYCLE_CHECK_ROUNDS == 0 else 0
        if period:
            # The last round is always played, so that `costs` are those of the clients' last choices.
            repeats = _repeats(auctions, played - period, played, (rounds_left - 1) // period)
            if repeats:
                for hotel in range(HOTEL_COUNT):
                    ticks[hotel] += repeats * (ticks[hotel] - past_ticks[played - period, hotel])
                rounds_left, played = rounds_left - repeats * period, 0


@subroutine
def _period(demand: Ints, played: int) -> int:
    """Return the length of the shortest cycle that the latest rounds seem to follow, or 0."""
    for period in range(1, min(_LONGEST_CYCLE, played - _CYCLE_CHECK_ROUNDS, played // 2) + 1):
        for now in range(played - max(period, _CYCLE_CHECK_ROUNDS), played):
            if demand[now, 0] != demand[now - period, 0] or demand[now, 1] != demand[now - period, 1]:
                break
        else:
            return period
    return 0


@subroutine
def _repeats(auctions: AscendingAuctions, first: int, end: int, most: int) -> int:
    """Find, by bisection, how often the rounds from `first` to before `end` will repeat."""
    values, ticks, costs, trial, past_ticks, past_demand = auctions
    least = 0
    while least < most:
        repeats = min((least + most + 1) // 2, 4 * least + 16)  # few repeats are likelier than many
        for past in range(first, end):
            for hotel in range(HOTEL_COUNT):
                trial[hotel] = past_ticks[past, hotel] + repeats * (ticks[hotel] - past_ticks[first, hotel])
            good, cheap = _demand(values, trial, costs)
            if good != past_demand[past, 0] or cheap != past_demand[past, 1]:
                most = repeats - 1
                break
        else:
            least = repeats
    return least


@subroutine
def _demand(values: Keys, ticks: Ints, costs: Keys) -> tuple[int, int]:
    """Count the rooms wanted in the good hotel and the cheap one, in 16 bits a night. Fill `costs`."""
    for trip in range(TRIP_COUNT):
        total = 0
        for hotel in range(HOTEL_COUNT):
            total += _ROOMS[trip, hotel] * ticks[hotel]
        costs[trip] = total * ABOVE_MASK
    # Each of these counts two nights. One number of 64 bits in the loop would halve its SIMD width, and the
    # casts keep numba from widening to that.
    good_early = good_late = cheap_early = cheap_late = np.int32(0)
    for client in range(values.shape[1]):
        best = np.int32(0)
        for trip in range(TRIP_COUNT):
            best = max(best, np.int32(values[trip, client] - costs[trip]))
        good_early = np.int32(good_early + _spread(best, 0))
        good_late = np.int32(good_late + _spread(best, 2))
        cheap_early = np.int32(cheap_early + _spread(best, NIGHTS))
        cheap_late = np.int32(cheap_late + _spread(best, NIGHTS + 2))
    return int(good_early) + (int(good_late) << 32), int(cheap_early) + (int(cheap_late) << 32)


@subroutine
def _spread(key: np.int32, hotel: int) -> np.int32:
    """Move a key's bits for this hotel and the next 16 apart, so that one addition counts both."""
    return np.int32((key >> hotel & 1) + (key >> hotel << 15 & 1 << 16))
