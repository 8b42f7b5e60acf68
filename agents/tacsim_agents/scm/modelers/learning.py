"""The default modeler, which learns as the game goes: demand, suppliers' prices and rivals' bids."""

from dataclasses import dataclass, field

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints
from tacsim.util.compiled import compiled, compiled_in_place
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.manufacturer import ScmModeler
from tacsim_agents.scm.modelers.corrections import CorrectedForecast
from tacsim_agents.scm.modelers.rival_bids import RivalBidFilter, RivalBidSettings
from tacsim_agents.scm.paths import next_day
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    LINE_COMPONENT,
    LINE_ROW,
    NOMINAL,
    SEGMENT,
    CustomerTable,
    delays_today,
    rfq_columns,
)
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import LINES, SEGMENTS, SKUS, Observation, ScmRules


@dataclass(frozen=True)
class DemandFilterSettings:
    """The filter's sizes. Larger ones are more accurate, and slower."""

    particles: int = 400
    """For each segment."""
    path_pairs: int = 25
    """Antithetic pairs of paths behind a forecast."""
    horizon: int = 90
    """Days that a path runs. By then the forecast has faded to the long-run mean."""


@compiled
def _walk(mean: Floats2D, trend: Floats2D, bounds: Floats2D, floor: float, steps: Floats2D) -> Floats:
    """Move the particles in place through `steps` (day, particle). Return each segment's daily average."""
    average = np.empty((len(mean), len(steps)))
    for segment in range(len(mean)):
        low, high, means, trends = bounds[segment, 0], bounds[segment, 1], mean[segment], trend[segment]
        for day in range(len(steps)):
            # Without branches, and apart from the sum, the compiler can vectorise this loop.
            for i in range(len(means)):
                means[i], trends[i] = next_day(means[i], trends[i], steps[day, i], low, high, floor)
            total = 0.0
            for i in range(len(means)):
                total += means[i] / len(means)
            average[segment, day] = total
    return average


def _resample(mean: Floats, trend: Floats, weights: Floats, offset: float) -> None:
    """Resample the particles systematically: at evenly spaced marks along their cumulative weights."""
    marks = (np.arange(mean.shape[1]) + offset) / mean.shape[1]
    for means, trends, cumulative in zip(mean, trend, weights.cumsum(axis=1), strict=True):
        kept = cumulative[:-1].searchsorted(marks * cumulative[-1])
        means[:], trends[:] = means[kept], trends[kept]


class DemandFilter:
    """A particle filter for each market segment's hidden demand. Tables are by segment and particle.

    A particle is one guess at the (mean, trend) of the walk that `paths` describes. Each day all take a step,
    are weighted by the Poisson likelihood of the count that was seen, and are resampled. The forecast is the
    mean over paths that walk on from some of them.
    """

    def __init__(self, rules: ScmRules, settings: DemandFilterSettings) -> None:
        self._settings = settings
        self._rules = rules
        self._bounds = np.array(rules.rfq_ranges, np.float64)
        # The draws only integrate, so a fixed seed makes a forecast depend on the observations alone.
        self._rng = np.random.default_rng(0)
        self._mean = np.linspace(self._bounds[:, 0], self._bounds[:, 1], settings.particles, axis=1).copy()
        self._trend = np.full_like(self._mean, rules.trend_start)
        half = self._steps(settings.horizon, settings.path_pairs)
        self._future_steps = np.hstack([half, -half])
        paths = 2 * settings.path_pairs
        self._path_starts = np.arange(paths) * settings.particles // paths
        low, high = self._bounds.T + 1
        self.usual: Floats = np.where(high > low, (high - low) / np.log(high / low + 1e-12), low) - 1
        """The long-run mean: the walk is about uniform in the logarithm."""
        # A few paths say little about the far future, where today is forgotten anyway.
        self._path_weight = 1 - (np.arange(settings.horizon) / (settings.horizon - 1)) ** 2
        self._long_run_part = (1 - self._path_weight) * self.usual[:, None]

    def update(self, counts: Ints) -> None:
        """Step a day, and weigh the particles by the chance of today's RFQ counts."""
        particles = self._settings.particles
        _walk(self._mean, self._trend, self._bounds, self._rules.trend_floor, self._steps(1, particles))
        log_likelihood = counts[:, None] * np.log(self._mean + 1e-9) - self._mean
        _resample(
            self._mean,
            self._trend,
            np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)),
            self._rng.random(),
        )

    def forecast(self) -> Floats:
        """Forecast the RFQs by segment and days from today."""
        mean, trend = (state.take(self._path_starts, axis=1) for state in (self._mean, self._trend))
        ahead = _walk(mean, trend, self._bounds, self._rules.trend_floor, self._future_steps)
        today = self._mean.sum(axis=1, keepdims=True) / self._settings.particles
        return np.concatenate([today, self._path_weight * ahead + self._long_run_part], axis=1)

    def particles(self) -> Floats:
        """Copy the particles' means and trends."""
        return np.array([self._mean, self._trend])

    def _steps(self, days: int, particles: int) -> Floats:
        return self._rng.uniform(-self._rules.trend_step, self._rules.trend_step, (days, particles))


@dataclass(frozen=True)
class SupplierPriceSettings:
    """A load is the share of a line's output that is sold."""

    opening_load: float = 0.2
    """Assumed until a line quotes, at the start of a game."""
    usual_load: float = 0.5
    """The same, for a modeler that starts in the middle of one."""
    delay_forgetting: float = 0.93
    """The share of a line's delay that is still expected a day later."""


@compiled_in_place
def _fill_corrections(change: Floats2D, sold: Floats2D, quotes: Floats2D) -> None:
    """Write what makes each line's curve pass through its quotes, interpolating linearly between them.

    `quotes` has the rows (line, days ahead, days sold), in sorted order. `change` starts as zeros.
    """
    previous_line, previous_day = -1, 0
    for i in range(len(quotes)):
        line, day = int(quotes[i, 0]), int(quotes[i, 1])
        start = previous_day if line == previous_line else 0
        before, error = change[line, start], quotes[i, 2] - sold[line, day]
        for between in range(start + 1, day):
            change[line, between] = before + (error - before) * (between - start) / (day - start)
        for later in range(day, sold.shape[1]):
            change[line, later] = error
        previous_line, previous_day = line, day


class SupplierPrices:
    """Tracks how much of each line's output is sold, which sets its prices, and its `delays` in days.

    By the rules, a small request that is due in n days costs

        price = base * (1 - discount * (1 - load)),   load = sold[n] / n

    where sold[n] is how many of the next n days' output are already sold. Each offer therefore reveals one
    point of its line's curve `sold`. The curve is fitted through those points, and shifted as days pass.
    """

    def __init__(self, observation: Observation, settings: SupplierPriceSettings) -> None:
        self._settings = settings
        self._day = observation.day
        self._discount = observation.rules.price_discount
        self._base = BASE_PRICES[LINE_COMPONENT]
        self.delays = np.zeros(len(LINES))
        load = settings.usual_load if self._day > 1 else settings.opening_load
        self._sold = np.tile(load * np.arange(observation.rules.days - self._day + 1.0), (len(LINES), 1))

    def update(self, observation: Observation) -> None:
        """Move on to today, and take in its late deliveries and its offers."""
        passed, self._day = observation.day - self._day, observation.day
        self._sold = self._sold[:, passed:] - self._sold[:, passed, None]
        self.delays = np.maximum(self.delays * self._settings.delay_forgetting, delays_today(observation))
        quoted = sorted(
            (LINE_ROW[offer.supplier, offer.component], offer.request.due - self._day, offer.price)
            for offer in observation.offers
        )
        if quoted:
            quotes = np.array(quoted, np.float64)
            share = quotes[:, 2] / self._base[quotes[:, 0].astype(np.int64)]
            quotes[:, 2] = quotes[:, 1] * (1 - (1 - share) / self._discount)
            change = np.zeros(self._sold.shape)
            _fill_corrections(change, self._sold, quotes)
            self._sold += change

    def forecast(self) -> Floats:
        """Forecast prices by line and lead time, for a request that is sent today and answered tomorrow."""
        sold = self._sold
        # Nothing can be due today or tomorrow; those columns only keep the others in place.
        load = np.ones((len(sold), max(2, sold.shape[1])))
        load[:, 2:] = np.maximum(0, (sold[:, 2:] - sold[:, 1:2]) / np.arange(1, sold.shape[1] - 1))
        prices: Floats = self._base[:, None] * (1 - self._discount * (1 - load))
        return prices


@dataclass(frozen=True)
class LearningSettings:
    """Prices are shares of the nominal price."""

    usual_price: float = 0.77
    """Each SKU's level at the start: about what strong agents sell for."""
    opening_days: int = 15
    """Days in which rivals' factories start up, and prices say nothing about the level."""
    level_smoothing: float = 0.015
    """The weight of today's price in the moving average that is the level."""
    memory_days: float = 30
    """The time constant with which an unexplained price fades."""
    price_per_demand: float = 0.35
    """What twice the usual demand adds to prices."""
    wins: RivalBidSettings = field(default_factory=RivalBidSettings)
    demand: DemandFilterSettings = field(default_factory=DemandFilterSettings)
    suppliers: SupplierPriceSettings = field(default_factory=SupplierPriceSettings)


class Learning(ScmModeler):
    """Learns the chance of winning at a price, filters demand by segment, and tracks supplier prices.

    `RivalBidFilter`, `DemandFilter` and `SupplierPrices` do one of these each. This class carries today's
    rival prices into the future. For a SKU, t days ahead,

        price(t) = level + effect(t) + unexplained * exp(-t / memory_days)

    `level` is a slow average of its price at usual demand. `effect` is `price_per_demand` times the share by
    which expected demand exceeds the usual. `unexplained` is the rest of today's price. The forecast's
    paths are corrected for the biases of that formula: see `corrections`.
    """

    def __init__(self) -> None:
        self._settings = LearningSettings()
        self._started = False

    def warm_up(self) -> None:
        modeler, observation = Learning(), example_observation()
        modeler.observe(observation)
        modeler.model(observation)

    def observe(self, observation: Observation) -> None:
        settings = self._settings
        if not self._started:
            self._started = True
            # The price that each SKU tends to at usual demand.
            self._level = np.full(len(SKUS), settings.usual_price, np.float64)
            self._demand = DemandFilter(observation.rules, settings.demand)
            self._suppliers = SupplierPrices(observation, settings.suppliers)
            self._wins = RivalBidFilter(observation, settings.wins)
        rfqs = CustomerTable(*rfq_columns(observation))
        if observation.day:
            self._demand.update(np.bincount(SEGMENT[rfqs.row], minlength=len(SEGMENTS)))
        self._suppliers.update(observation)
        self._wins.update(observation, rfqs)
        self._expected_rfqs = self._demand.forecast()
        self._effect = self._demand_effect()
        if observation.day > settings.opening_days:
            error = self._wins.anchor - self._effect[:, 0] - self._level
            self._level += settings.level_smoothing * error

    def model(self, observation: Observation) -> Forecast:
        settings = self._settings
        rivals, effect = self._wins.rival_bids(), self._effect
        # What demand does not explain fades, and fast in the opening, while rivals' factories start up.
        memory_days = min(settings.memory_days, settings.opening_days / 2 + observation.day)
        memory = np.exp(-np.arange(effect.shape[1]) / memory_days)
        unexplained = rivals.medians - effect[:, 0] - self._level
        prices = self._level[:, None] + effect + unexplained[:, None] * memory
        return CorrectedForecast(
            observation,
            rival_prices=prices * NOMINAL[:, None],
            spread=rivals.spread,
            lead_premium=rivals.lead_premium,
            reserve_effect=rivals.reserve_effect,
            demand=self._expected_rfqs,
            component_prices=self._suppliers.forecast(),
            supplier_delays=self._suppliers.delays,
            demand_guesses=self._demand.particles(),
        )

    def _demand_effect(self) -> Floats:
        """Estimate what expected demand adds to prices, by SKU and day. A SKU's own segment counts most."""
        excess = (self._expected_rfqs + 1) / (self._demand.usual[:, None] + 1) - 1
        effect: Floats = self._settings.price_per_demand * (excess[SEGMENT] + excess.mean(axis=0)) / 2
        return effect
