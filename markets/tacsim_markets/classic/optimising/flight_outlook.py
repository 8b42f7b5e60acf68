"""What a flight's past asks tell about its hidden drift, and so about its future asks.

Given the `drift`, a move at `time` is a uniform whole `step` from `low` to `high` (`step_range`). All drifts
are equally likely at first, so by Bayes' rule

    posterior[drift]  is proportional to the product, over the moves seen, of
                      (the steps in low..high that give the new ask) / (high - low + 1)

For each drift, the *mean path* starts at the present ask and adds (low + high) / 2 at each move to come,
held within the limits of an ask. `expected` is the mean of these paths under the posterior.
"""

from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from tacsim.core.arguments import require_type
from tacsim.util.arrays import Floats, Ints, Ints2D, Ints3D
from tacsim.util.compiled import compiled_in_place, subroutine
from tacsim_markets.classic.auctions import DRIFTS, HIGHEST_ASK, LOWEST_ASK, MOVE_GAPS, step_range
from tacsim_markets.classic.messages import FlightPath, Observation

_ALMOST_NEVER = 1e-12
"""The weight of an impossible step. With 0, one such step in an imported game would rule out every drift."""


class FlightOutlook(NamedTuple):
    """Beliefs about the eight flights. The arrays are shared between callers, and so read-only.

    Attributes:
        drifts: The values that a hidden drift can take, rising: -10 to 30 under the standard rules.
        posterior: `posterior[flight, i]` is the chance that the flight's drift is `drifts[i]`.
        lowest: `lowest[flight, i]` is the lowest point of its mean path from now on, if so.
        times: The present second, and then that of each turn still to come.
        expected: `expected[flight, j]` is the flight's expected ask at `times[j]`.
    """

    drifts: Ints
    posterior: Floats
    lowest: Floats
    times: Ints
    expected: Floats


def flight_outlook(observation: Observation) -> FlightOutlook:
    """Infer each flight's hidden drift from its asks so far, and forecast its asks.

    The posterior is exact. The forecasts follow each drift's mean path, so they are approximate for a flight
    that may reach the lowest or highest possible ask.
    """
    require_type("observation", observation, Observation)
    rules, now = observation.rules, int(observation.time)
    return _outlook(
        _PathsKey(observation.flight_paths), now, rules.flight_rule, rules.length, rules.wake_interval
    )


class _PathsKey(tuple[FlightPath, ...]):
    """Flight paths as a cache's key. Hashing all their moves would cost more than the rest of a look-up."""

    def __hash__(self) -> int:
        return hash(self[0][-1])


@lru_cache(maxsize=4)  # all seats ask the same at one instant
def _outlook(paths: _PathsKey, now: int, flight_rule: int, length: int, wake_interval: int) -> FlightOutlook:
    ranges, mean_change = _tables(flight_rule, length)
    posterior = np.ones((len(paths), len(ranges)))
    for path, weights in zip(paths, posterior, strict=True):
        _update_posterior(np.fromiter(chain.from_iterable(path), np.int64).reshape(-1, 2), ranges, weights)
    asks = np.array([path[-1][1] for path in paths], dtype=np.float64)
    ahead = mean_change[:, min(now, length - 1) :: wake_interval]
    # Indexed by flight, drift and turn.
    mean_paths = np.clip(asks[:, None, None] + (ahead - ahead[:, :1]), LOWEST_ASK, HIGHEST_ASK)
    outlook = FlightOutlook(
        drifts=np.array(DRIFTS[flight_rule]),
        posterior=posterior,
        lowest=mean_paths.min(axis=2),
        times=now + wake_interval * np.arange(ahead.shape[1], dtype=np.int64),
        expected=(posterior[:, :, None] * mean_paths).sum(axis=1),
    )
    for array in outlook:
        array.flags.writeable = False
    return outlook


@cache
def _tables(flight_rule: int, length: int) -> tuple[Ints, Floats]:
    """Tabulate, by drift and second, the (low, high) of a step and the expected change since the start."""
    ranges = np.array(
        [
            [step_range(flight_rule, length, drift, time) for time in range(length)]
            for drift in DRIFTS[flight_rule]
        ]
    )
    gaps = MOVE_GAPS[flight_rule]
    # The moves to expect in each second. If they come at random times, they are spread evenly.
    moves = np.arange(length) % gaps[0] == 0 if len(gaps) == 1 else np.full(length, 1 / np.mean(gaps))
    return ranges, np.cumsum(ranges.mean(axis=2) * moves, axis=1)


@compiled_in_place
def _update_posterior(path: Ints2D, ranges: Ints3D, weights: Floats) -> None:
    """Turn the drifts' prior `weights`, which need not add up to 1, into their posterior."""
    for move in range(1, len(path)):
        time, ask = path[move, 0], path[move, 1]
        step = ask - path[move - 1, 1]
        for drift in range(len(ranges)):
            low, high = ranges[drift, time, 0], ranges[drift, time, 1]
            # At a limit of the ask, every step that overshoots it looks the same.
            first = low if ask == LOWEST_ASK else max(low, step)
            last = high if ask == HIGHEST_ASK else min(high, step)
            weights[drift] *= max(last - first + 1, _ALMOST_NEVER) / (high - low + 1)
        _normalise(weights)
    _normalise(weights)


@subroutine
def _normalise(weights: Floats) -> None:
    total = 0.0
    for drift in range(len(weights)):
        total += weights[drift]
    for drift in range(len(weights)):
        weights[drift] /= total
