"""2,000 tatonnement scenarios of 300 steps: the compiled loop against NumPy, on the same clients.

It is a part of `speed.py`.
"""

from time import perf_counter

import numpy as np

from tacsim_markets.classic.goods import HOTELS, LOWEST_PREMIUM, STAY_NIGHTS, TRIP_GOODS
from tacsim_markets.classic.optimising.tatonnement import (
    FIRST_RATE,
    PREMIUMS,
    START,
    STEPS,
    draw_rivals,
    stay_surplus,
    tatonnement,
)

ROOMS = TRIP_GOODS[:, HOTELS]


def settle(scenarios, demand_at):
    prices = np.tile(START, (scenarios, 1))
    for rate in FIRST_RATE * 0.95 ** (np.arange(STEPS) * 100 / STEPS):
        prices = np.maximum(prices + rate * (demand_at(prices) - 16), 0)
    return prices


def numpy_by_client(markets, flights):
    """The model as stated: every client of every scenario picks its best trip at once."""
    preferred, premium = np.divmod(markets, PREMIUMS)
    values = stay_surplus(flights).repeat(2, axis=1)[preferred] + (premium + LOWEST_PREMIUM)[..., None] * (
        [1, 0] * 10
    )
    rows = 20 * np.arange(len(markets))[:, None]

    def demand_at(prices):
        best = (values - (prices @ ROOMS.T)[:, None]).argmax(axis=2)
        return np.bincount((best + rows).ravel(), minlength=20 * len(markets)).reshape(-1, 20) @ ROOMS

    return settle(len(markets), demand_at)


def numpy_by_preferred_stay(markets, flights):
    """With the compiled loop's own short cut: clients who prefer one stay are handled together."""
    counts = np.array([np.bincount(row, minlength=10 * PREMIUMS) for row in markets]).reshape(
        -1, 10, PREMIUMS
    )
    at_least = np.pad(counts[..., ::-1].cumsum(axis=2)[..., ::-1], ((0, 0), (0, 0), (0, 1)))
    surplus = stay_surplus(flights)

    def demand_at(prices):
        net = surplus - (prices.reshape(-1, 2, 4) @ STAY_NIGHTS.T)[:, :, None]
        stays = net.argmax(axis=3)
        best = np.take_along_axis(net, stays[..., None], axis=3)[..., 0]
        needed = np.clip(best[:, 1] - best[:, 0] - LOWEST_PREMIUM + 1, 0, PREMIUMS).astype(int)
        in_good = np.take_along_axis(at_least, needed[..., None], axis=2)[..., 0]
        takers = np.stack([in_good, at_least[..., 0] - in_good], axis=1)
        return (takers[:, :, None] @ STAY_NIGHTS[stays]).reshape(-1, 8)

    return settle(len(markets), demand_at)


def timed(method, *arguments):
    started = perf_counter()
    prices = method(*arguments)
    return perf_counter() - started, prices


def compare():
    """Return the seconds of the compiled loop, and of each way in NumPy."""
    rng = np.random.default_rng(0)
    markets, flights = draw_rivals(rng.random((2000, 64))), rng.uniform(250, 400, 8)
    tatonnement(markets[:1], flights)
    runs = [timed(each, markets, flights) for each in (tatonnement, numpy_by_client, numpy_by_preferred_stay)]
    assert all(np.abs(prices - runs[0][1]).mean() < 0.5 for _, prices in runs), "they find other prices"
    return [seconds for seconds, _ in runs]
