"""The best bid in one uniform-price auction, allowing for the bidder's own effect on the price.

A `ladder` lists the rivals' bids upward from the weakest one that wins a room without us. With our own bids
falling from bids[0], we win k + 1 rooms or more if bids[k] > ladder[k]. If we win exactly k, then

    price  = min(bids[k - 1], ladder[k])
    reward = values[k] - (k - rival_rooms) * price

Summing over k, the mean reward splits into one term for each of our bids: gains[k, i] for bidding prices[i]
on unit k. So each can be priced on its own, but for the rule that bids must not rise from unit to unit.
"""

from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D
from tacsim.util.compiled import compiled, subroutine


class Stakes(NamedTuple):
    """What a bid's reward counts, besides the rooms won at the next quote."""

    stays_open: float = 0.0
    """The weight of the case in which the hotel does not close at that quote."""
    rival_rooms: float = 0.0
    """A higher price counts as a gain on this many rooms, since the average rival pays it too."""


def gains_at_closing(values: Floats, ladders: Floats, prices: Floats) -> Floats:
    """Return `unit_gains` for an auction that is sure to close now."""
    return unit_gains(values, ladders, ladders, Stakes(), prices)


@compiled
def unit_gains(
    values: Floats2D, ladders: Floats2D, later: Floats2D, stakes: Stakes, prices: Floats
) -> Floats:
    """Return the mean gain from bidding each price for each unit, by unit and price.

    Each array has a row for each scenario; `values` holds what 0, 1, 2, ... rooms are worth.
    """
    scenarios, units = len(values), values.shape[1] - 1
    gains = np.zeros((units, len(prices)))
    for scenario in range(scenarios):
        worth, ahead = values[scenario], later[scenario]
        for unit in range(units):
            displaced, above = ladders[scenario, unit], ladders[scenario, unit + 1]
            without = reward(worth, ahead, stakes, unit, displaced)
            at_most = reward(worth, ahead, stakes, unit + 1, above)
            for index in range(len(prices)):
                if prices[index] >= above and prices[index] > displaced:
                    gains[unit, index] += at_most - without
                elif prices[index] > displaced:
                    gains[unit, index] += reward(worth, ahead, stakes, unit + 1, prices[index]) - without
    return gains / scenarios


@compiled
def bid_rewards(bids: Floats, values: Floats2D, ladders: Floats2D, later: Floats2D, stakes: Stakes) -> Floats:
    """Clear the auction in each scenario, and return the `reward` of the falling `bids`."""
    rewards = np.empty(len(values))
    for scenario in range(len(values)):
        won = 0
        while won < len(bids) and bids[won] > ladders[scenario, won]:
            won += 1
        price = min(bids[won - 1], ladders[scenario, won]) if won else ladders[scenario, 0]
        rewards[scenario] = reward(values[scenario], later[scenario], stakes, won, price)
    return rewards


@subroutine
def reward(values: Floats, later: Floats, stakes: Stakes, rooms: int, price: float) -> float:
    """Return the value of winning `rooms` at the next quote, with the ask at `price`.

    If the hotel stays open, more rooms can be bought later. But the ask cannot fall, and a room can be given
    up only if a rival outbids it.
    """
    stays_open, rival_rooms = stakes
    now: float = values[rooms] - (rooms - rival_rooms) * price
    if not stays_open:
        return now
    best = -np.inf
    for kept in range(len(values) - 1, -1, -1):
        best = max(best, values[kept] - (kept - rival_rooms) * max(price, later[kept]))
        nobody_outbids = 0 < kept <= rooms and later[kept - 1] <= price + 1
        if nobody_outbids:
            break
    return now + stays_open * (best - now)


def best_prices(gains: Floats, prices: Floats, forced: int) -> list[float]:
    """Choose the falling prices with the greatest total gain, by dynamic programming over the units.

    The first `forced` units must be bid. Later ones are left out once they gain nothing.
    """
    # best[k, i] is the most that units k and after can add, if unit k bids prices[i - 1], or nothing for 0.
    best = np.hstack([np.zeros((len(gains), 1)), gains])
    best[:forced, 0] = -np.inf
    for unit in range(len(gains) - 2, -1, -1):
        best[unit] += np.maximum.accumulate(best[unit + 1])
    chosen, highest = [], len(prices)
    for row in best:
        highest = int(row[: highest + 1].argmax())
        if highest:
            chosen.append(float(prices[highest - 1]))
    return chosen
