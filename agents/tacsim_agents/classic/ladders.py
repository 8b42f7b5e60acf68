"""The best bid in one uniform-price auction, allowing for the bidder's own effect on the price.

A rival ladder lists the rivals' bids upward from the weakest one that wins a room without us: our k-th
room displaces rung k. If we win exactly k, the price is the lower of our k-th bid and rung k + 1.
Summing over k, the surplus splits into one term for each of our bids, so each can be priced on its own.
"""

import numpy as np

from tacsim.compiled import compiled
from tacsim_agents.classic.trip_planner import Floats


@compiled
def unit_gains(worth: Floats, ladders: Floats, prices: Floats, regret: float) -> Floats:
    """By unit and price, the mean gain from bidding that price for that unit.

    `worth` has each scenario's marginal values, and `ladders` one rung more than there are units. A unit
    that would be won at a loss counts that loss `regret` times more.
    """
    scenarios, units = worth.shape
    gains = np.zeros((units, len(prices)))
    for scenario in range(scenarios):
        for unit in range(units):
            displaced, above = ladders[scenario, unit], ladders[scenario, unit + 1]
            value = worth[scenario, unit]
            for index in range(len(prices)):
                if prices[index] > displaced:
                    paid = min(prices[index], above)
                    gain = value - (unit + 1) * paid + unit * displaced - regret * max(paid - value, 0.0)
                    gains[unit, index] += gain / scenarios
    return gains


def best_prices(gains: Floats, prices: Floats, forced: int) -> list[float]:
    """A price for each unit worth bidding on, never above the one before. The first `forced` must be bid."""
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
