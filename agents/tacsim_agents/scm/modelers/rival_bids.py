"""Learns the distribution of the lowest rival bid. All prices here are shares of the nominal price.

A bid of `price` on an RFQ wins with probability sigmoid(weights . features). The seven features are:

    steepness   anchor - price, where `anchor` is the SKU's smoothed middle of the reported prices
    level       1
    reserve     the RFQ's reserve - 1
    jump        the SKU's latest reported middle - its anchor before that
    width       the SKU's smoothed reported high - low
    SKU         1 in the column of the RFQ's SKU
    lead        1 in the column of the RFQ's class of lead time

The weights drift: each day, weights <- persistence * weights + Normal(0, drift^2). An extended Kalman filter
follows them, on this evidence. A bid that won says that the rivals were above it. One that lost says that
they were between the reported low and the lesser of the bid and the reported high.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacsim.util.arrays import Floats, Floats2D, Ints, as_rows
from tacsim.util.compiled import compiled
from tacsim_agents.scm.tables import NOMINAL, CustomerTable, lowest_bids
from tacsim_markets.scm import SKUS, Observation, PriceRange

_LEAD_CLASSES = 10
_STEEPNESS, _LEVEL, _RESERVE, _JUMP, _WIDTH = range(5)
_FIRST_SKU = 5
_FIRST_LEAD = _FIRST_SKU + len(SKUS)
_WEIGHTS_PER_FEATURE = [1, 1, 1, 1, 1, len(SKUS), _LEAD_CLASSES]
_NEWTON_STEPS = 2

ByFeature = tuple[float, float, float, float, float, float, float]
"""For steepness, level, reserve, jump, width, SKU and lead."""


@dataclass(frozen=True)
class RivalBidSettings:
    """Weights are in log-odds for each unit of their feature."""

    opening_price: float = 1.05
    """The anchor until a SKU's first report. Factories start empty, so early prices are high."""
    opening_steepness: float = 25.0
    """The first weight of the price. At 25, bidding 4% of the nominal price less gains one in log-odds."""
    opening_volatility: float = 0.03
    """The first guess at how far reported prices move in a day."""
    steepness_range: tuple[float, float] = (8.0, 150.0)
    """Bounds on that weight, so that a few odd days cannot drive it to 0 or to infinity."""
    prior: ByFeature = (10, 2, 5, 5, 3, 0.5, 1)
    """Each weight's standard deviation at the start."""
    drift: ByFeature = (1.5, 0.3, 0.4, 0.5, 0.3, 0.15, 0.08)
    """The standard deviation of each weight's daily change."""
    persistence: ByFeature = (1, 0.97, 0.99, 1, 0.99, 0.93, 0.99)
    """The share of each weight that is left after a day."""
    anchor_smoothing: float = 0.5
    """The weight of today's report in the moving averages that are the anchor and the width."""
    volatility_smoothing: float = 0.1
    """The same, for the estimate of how far prices move in a day."""
    volatility_share: float = 0.7
    """The share of that daily move that widens the spread."""
    report_margin: float = 0.004
    """Widens the reported range at both ends, so that a single reported price is not taken as certain."""
    evidence_weight: float = 0.3
    """What each auction counts for, out of 1, since one day's auctions are correlated."""
    surprise_curvature: float = 0.2
    """The least curvature of a wholly unexpected result, which limits how far it moves the weights."""


class RivalBids(NamedTuple):
    """The lowest rival bid's distribution, in the terms of `Forecast`. `medians` are by SKU."""

    medians: Floats
    spread: float
    lead_premium: Floats
    reserve_effect: float


def _sigmoid(log_odds: Floats) -> Floats:
    chance: Floats = (1 + np.tanh(log_odds / 2)) / 2
    return chance


@compiled
def _evidence(
    rfqs: CustomerTable,
    bids: Floats,
    taken: Ints,
    won: NDArray[np.bool_],
    lead_class: Ints,
    by_sku: Floats2D,
    margin: float,
) -> tuple[Floats, Floats]:
    """Turn each of yesterday's bids into a floor under the rivals' bid and, if it lost, a ceiling.

    For a logistic, P(floor < x < ceiling) = P(x > floor) P(x < ceiling) (1 - exp(-steepness * gap)). So
    return the features at each floor followed by minus those at each ceiling, and the gaps between the two.
    """
    low, high, anchor, jump, width = by_sku[0], by_sku[1], by_sku[2], by_sku[3], by_sku[4]
    events = np.zeros((2 * len(taken), _FIRST_LEAD + _LEAD_CLASSES))
    gaps, losses = np.empty(len(taken)), 0
    for place, i in enumerate(taken):
        row, at_floor = rfqs.row[i], events[place]
        price = bids[i] / NOMINAL[row]
        floor = price if won[i] else np.fmin(low[row], price) - margin
        at_floor[_STEEPNESS], at_floor[_LEVEL] = anchor[row] - floor, 1
        at_floor[_RESERVE] = rfqs.price[i] / NOMINAL[row] - 1
        at_floor[_JUMP], at_floor[_WIDTH] = jump[row], width[row]
        at_floor[_FIRST_SKU + row] = at_floor[_FIRST_LEAD + lead_class[i]] = 1
        if not won[i]:
            gaps[losses] = np.fmin(high[row] + margin, price) - floor
            at_ceiling = events[len(taken) + losses]
            for feature in range(len(at_floor)):
                at_ceiling[feature] = -at_floor[feature]
            at_ceiling[_STEEPNESS] += gaps[losses]
            losses += 1
    return events[: len(taken) + losses], gaps[:losses]


class RivalBidFilter:
    """The extended Kalman filter. `update` takes each day's observation, and `rival_bids` reads it."""

    def __init__(self, observation: Observation, settings: RivalBidSettings) -> None:
        self._settings = settings
        prior, drift, self._persistence = (
            np.repeat(np.array(values, np.float64), _WEIGHTS_PER_FEATURE)
            for values in (settings.prior, settings.drift, settings.persistence)
        )
        self._fading, self._noise = np.outer(self._persistence, self._persistence), np.diag(drift**2)
        shortest, longest = observation.rules.lead_time
        beyond_shortest = np.maximum(0, np.arange(longest + 1) - shortest)
        self._lead_class = beyond_shortest * _LEAD_CLASSES // (longest - shortest + 1)
        self._weights = np.zeros(len(prior))
        self._weights[_STEEPNESS] = settings.opening_steepness
        self._covariance = np.diag(prior**2)
        self.anchor = np.full(len(SKUS), settings.opening_price, np.float64)
        """Each SKU's smoothed middle of the reported prices."""
        self._reported = np.zeros(len(SKUS), np.bool_)
        self._jump, self._width = np.zeros((2, len(SKUS)))
        self._volatility = settings.opening_volatility
        """The usual distance between a day's prices and the day before's."""
        self._previous = self.anchor.copy()
        self._yesterday: tuple[int, CustomerTable] | None = None

    def update(self, observation: Observation, rfqs: CustomerTable) -> None:
        low, high = np.full((2, len(SKUS)), np.nan)
        sku, lowest, highest = as_rows(observation.price_report, len(PriceRange._fields)).T
        row = sku - 1
        low[row], high[row] = lowest / NOMINAL[row], highest / NOMINAL[row]
        self._weights *= self._persistence
        self._covariance *= self._fading
        self._covariance += self._noise
        if observation.bids and self._yesterday and self._yesterday[0] == observation.day - 1:
            self._learn(observation, self._yesterday[1], low, high)
        self._follow_report(low, high)
        self._yesterday = observation.day, rfqs

    def rival_bids(self) -> RivalBids:
        """Read the weights as a distribution: the median is the price at which the log-odds are 0."""
        scaled = self._weights / self._weights[_STEEPNESS]
        premium = scaled[_FIRST_LEAD + self._lead_class]
        medians = self.anchor + scaled[_LEVEL] + scaled[_FIRST_SKU:_FIRST_LEAD]
        medians += scaled[_JUMP] * self._jump + scaled[_WIDTH] * self._width
        typical = float(np.median(scaled[_FIRST_LEAD:]))
        # The steepness describes one day's auctions; tomorrow's level is uncertain as well.
        spread = float(
            np.hypot(1 / self._weights[_STEEPNESS], self._settings.volatility_share * self._volatility)
        )
        return RivalBids(medians + typical, spread, premium - typical, scaled[_RESERVE])

    def _follow_report(self, low: Floats, high: Floats) -> None:
        """Move the features that come from the price report, which is NaN for a SKU that did not sell."""
        reported = ~np.isnan(low)
        surprise = np.where(reported, (low + high) / 2 - self.anchor, 0.0)
        if reported.any():
            errors = ((low + high) / 2 - self._previous)[reported]
            self._volatility += self._settings.volatility_smoothing * (
                np.abs(errors).mean() - self._volatility
            )
        self._previous = np.where(reported, (low + high) / 2, self._previous)
        self.anchor += np.where(self._reported, self._settings.anchor_smoothing, 1.0) * surprise
        self._jump = np.where(self._reported, surprise, 0.0)
        self._width += self._settings.anchor_smoothing * np.where(reported, high - low - self._width, 0.0)
        self._reported |= reported

    def _learn(self, observation: Observation, rfqs: CustomerTable, low: Floats, high: Floats) -> None:
        won = {order.id for order in observation.new_orders}
        bids = lowest_bids(observation.bids, rfqs)
        events, gaps = _evidence(
            rfqs,
            bids,
            np.flatnonzero(bids < np.inf),
            np.fromiter(map(won.__contains__, rfqs.id.tolist()), np.bool_, len(rfqs.id)),
            self._lead_class.take(rfqs.due - observation.day + 1, mode="clip"),
            np.array([low, high, self.anchor, self._jump, self._width]),
            float(self._settings.report_margin),
        )
        self._update_posterior(events, gaps)

    def _update_posterior(self, events: Floats, gaps: Floats) -> None:
        """Take Newton steps on the log posterior, given that each row of `events` came true."""
        prior, prior_precision = self._weights.copy(), np.linalg.inv(self._covariance)
        flattest, steepest = self._settings.steepness_range
        for _ in range(_NEWTON_STEPS):
            chance = _sigmoid(events @ self._weights)
            gradient = events.T @ (1 - chance)
            least = self._settings.surprise_curvature * (1 - chance)
            information = (events.T * np.maximum(chance * (1 - chance), least)) @ events
            # The gradient and curvature of the third factor, log(1 - exp(-steepness * gap)).
            gap_gradient = gaps / np.expm1(np.minimum(self._weights[_STEEPNESS] * gaps, 50))
            gradient[_STEEPNESS] += gap_gradient.sum()
            information[_STEEPNESS, _STEEPNESS] += (gap_gradient * (gap_gradient + gaps)).sum()
            self._covariance = np.linalg.inv(prior_precision + self._settings.evidence_weight * information)
            self._weights += self._covariance @ (
                self._settings.evidence_weight * gradient - prior_precision @ (self._weights - prior)
            )
            self._weights[_STEEPNESS] = min(max(self._weights[_STEEPNESS], flattest), steepest)
