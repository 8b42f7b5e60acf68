"""Hotel prices in competitive equilibrium. They stay at or above the asks, and closed hotels keep theirs.

`Tatonnement` is the stochastic price model of Greenwald, Guillemette, Naroditskiy and Tschantz. A sample
draws the rivals' clients at random, adds the seat's own, and finds the hotel prices at which their demand
meets the supply of rooms.

`Equilibrium` is a reconstruction of Walverine's predictor: one equilibrium of the expected demand (Cheng et
al., 2005). Clients who prefer the same stay agree on the best stay in each hotel. Those whose premium is over

    threshold = cheap_surplus - good_surplus

take the good hotel. Premiums are uniform, so that gives the rivals' expected `demand` for each night. Then

    price = price + FIRST_RATE * DECAY ** step * (demand - rooms)

is repeated.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import compiled, subroutine
from tacsim_agents.classic.modelers.base import PriceModel, PriceModeler
from tacsim_agents.classic.readings import (
    HOTEL_COUNT,
    NIGHTS,
    STAY_COUNT,
    flight_prices,
    hotel_asks,
    hotel_ceilings,
    rival_clients,
)
from tacsim_agents.classic.warm_up import warm_up_modeler
from tacsim_markets.classic import ClassicModel, Observation
from tacsim_markets.classic.goods import HIGHEST_PREMIUM, LOWEST_PREMIUM, STAY_NIGHTS
from tacsim_markets.classic.optimising.tatonnement import (
    FIRST_RATE,
    PREMIUMS,
    START,
    draw_rivals,
    kinds_of,
    stay_surplus,
    tatonnement,
)

Draws = Annotated[int, Field(ge=1, le=100_000)]
# The Walverine team's values.
STEPS, DECAY = 100, 0.95


class Tatonnement(PriceModeler):
    """Draws the rivals' clients and runs tatonnement, once for each sample."""

    def __init__(self, draws: Draws = 128) -> None:
        """Average `draws` samples for the mean."""
        self._draws = draws

    def warm_up(self) -> None:
        warm_up_modeler(Tatonnement)

    def model(self, observation: Observation) -> ClassicModel:
        return PriceModel(observation, equilibria, draws=self._draws, settings=self.tickets)


def draw_markets(seen: Observation, count: int, rng: np.random.Generator) -> Ints:
    """Draw rows of all the game's clients: the seat's own, then random ones for the rivals."""
    rivals = draw_rivals(rng.random((count, rival_clients(seen))))
    return np.concatenate([kinds_of(seen.clients)[None].repeat(count, axis=0), rivals], axis=1)


def equilibria(seen: Observation, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` rows of equilibrium prices for the hotels."""
    return tatonnement(
        draw_markets(seen, count, rng),
        flight_prices(seen),
        rooms=seen.rules.rooms,
        lowest=hotel_asks(seen),
        highest=hotel_ceilings(seen),
    )


class Equilibrium(PriceModeler):
    """The competitive equilibrium of the expected demand; every sample has the same hotel prices."""

    def warm_up(self) -> None:
        warm_up_modeler(Equilibrium)

    def model(self, observation: Observation) -> ClassicModel:
        return PriceModel(observation, _copies_of_equilibrium, draws=1, settings=self.tickets)


def _copies_of_equilibrium(seen: Observation, count: int, rng: np.random.Generator) -> Floats:
    prices = expected_equilibrium(
        stay_surplus(flight_prices(seen)),
        kinds_of(seen.clients),
        rival_clients(seen),
        seen.rules.rooms,
        hotel_asks(seen),
        hotel_ceilings(seen),
    )
    return np.tile(prices, (count, 1))


@compiled
def expected_equilibrium(
    surplus: Floats2D, own: Ints, rival_count: int, rooms: int, lowest: Floats, highest: Floats
) -> Floats:
    """Find the equilibrium for the known clients `own`, and the expected demand of the rivals' clients."""
    prices = np.minimum(np.maximum(START, lowest), highest)
    for step in range(STEPS):
        demand = np.zeros(HOTEL_COUNT)
        for preferred in range(STAY_COUNT):
            good, good_surplus = _best_stay(surplus[preferred], prices[:NIGHTS])
            cheap, cheap_surplus = _best_stay(surplus[preferred], prices[NIGHTS:])
            threshold = cheap_surplus - good_surplus - LOWEST_PREMIUM
            cheap_share = min(max(threshold / (HIGHEST_PREMIUM - LOWEST_PREMIUM), 0.0), 1.0)
            alike = rival_count / STAY_COUNT
            in_good, in_cheap = alike * (1 - cheap_share), alike * cheap_share
            for kind in own:
                if kind // PREMIUMS == preferred:
                    in_good += kind % PREMIUMS > threshold
                    in_cheap += kind % PREMIUMS <= threshold
            for night in range(NIGHTS):
                demand[night] += in_good * STAY_NIGHTS[good, night]
                demand[NIGHTS + night] += in_cheap * STAY_NIGHTS[cheap, night]
        for hotel in range(HOTEL_COUNT):
            moved = prices[hotel] + FIRST_RATE * DECAY**step * (demand[hotel] - rooms)
            prices[hotel] = min(max(moved, lowest[hotel]), highest[hotel])
    result: Floats = prices
    return result


@subroutine
def _best_stay(surplus: Floats, prices: Floats) -> tuple[int, float]:
    """Return the stay with the highest surplus at one hotel's prices, and that surplus."""
    best, most = 0, -np.inf
    for stay in range(STAY_COUNT):
        net = surplus[stay]
        for night in range(NIGHTS):
            net -= STAY_NIGHTS[stay, night] * prices[night]
        if net > most:
            best, most = stay, net
    return best, most
