"""Long paths around a forecast: demand, suppliers' capacity and lateness, and the prices that go with them.

Demand and capacity walk by the rules. A segment's daily count of RFQs is Poisson(mean), and

    trend    <- trend + step, with a uniform step, kept within [floor, 1 / floor]
    mean     <- mean * trend, kept within its bounds; meeting a bound resets the trend to 1
    capacity <- capacity + a uniform step + a pull towards the nominal capacity

The rest is fitted to stored games. A *surprise* is the share by which a path's demand has lately exceeded the
forecast. As shares of the base or nominal price,

    rival price    = forecast + responses * (the surprise in all segments, and in its own) + noise
    supplier price = forecast + responses * (the surprise, and the change in its line's capacity) + noise
    days late      = today's, fading + response * any fall in its line's capacity

The noise is an AR(1) process, with the covariance that was seen among the 16 SKUs and the 10 components.
"""

import json
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib import resources
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Floats3D
from tacsim.util.compiled import compiled, subroutine
from tacsim_agents.scm.tables import BASE_PRICES, LINE_COMPONENT, NOMINAL, SEGMENT
from tacsim_markets.scm import ScmRules

SURPRISE_DAYS = 10.0
"""The time constant of the moving average that is a surprise."""
SHORT_NOTICE = np.arange(4, 10)
# The weight of the quotes at short notice on later days: (days ahead, weight), joined by straight lines.
_SHORT_NOTICE_WEIGHT = (10, 20, 45, 140), (0, 0.45, 0.45, 0.1)
# No price or capacity falls below this share of its forecast.
_LOWEST = 0.3
# Walks whose mean stands for the walk's own.
_POOL = 256
# Guesses at demand are ranked by where their trends lead in this many days.
_RANKING_DAYS = 20


class Paths(NamedTuple):
    """Ways in which the rest of the game may go. Each field is an array by path, row and days from today.

    Attributes:
        demand: Expected RFQs a day, with a row for each of the 3 segments.
        rival_prices: The median of the lowest rival bid in dollars, with a row for each of the 16 SKUs.
        component_prices: The unit price of a small request that is due on that day, and is sent about a week
            before it, with a row for each of the 16 `LINES`.
    """

    demand: Floats
    rival_prices: Floats
    component_prices: Floats


class Trees(NamedTuple):
    """Paths that branch. Each field is an array by tree, path, row and days from today.

    Paths that part at the last fork are next to each other. The first three fields are those of `Paths`.

    Attributes:
        capacity: Of each of the 16 `LINES`, as a share of today's.
        delays: The days by which each line delivers late.
        rivals_answer: By tree and path only: how far rivals' bids fall, as a share of the nominal price, for
            each share of their sales that they lose for good.
    """

    demand: Floats
    rival_prices: Floats
    component_prices: Floats
    capacity: Floats
    delays: Floats
    rivals_answer: Floats


class Risks(NamedTuple):
    """What `benchmarks/fit_scm_modeler.py` finds of the ways in which games depart from their forecasts."""

    pc_responses: Floats
    """To the surprise in all segments, and to its own segment's excess over that."""
    component_responses: Floats
    """To the surprise, and to the change in capacity."""
    noise_factor: Floats
    """The Cholesky factor of the noise's stationary covariance: the SKUs, and then the components."""
    noise_days: float
    rivals_answer: Floats
    """Its mean, and its standard deviation between games."""
    delay_days: float
    """The time constant with which a line's present delay fades."""
    delay_response: float


@cache
def fitted(name: str) -> dict[str, Floats]:
    """Read a section of the file that `benchmarks/fit_scm_modeler.py` writes."""
    content = json.loads(resources.files(__package__).joinpath("fitted.json").read_text())
    return {key: np.array(value, np.float64)[()] for key, value in content[name].items()}


def _risks() -> Risks:
    return Risks._make(fitted("risks")[name] for name in Risks._fields)


@subroutine
def next_day(
    mean: float, trend: float, step: float, low: float, high: float, floor: float
) -> tuple[float, float]:
    """Step a segment's hidden mean and trend on by a day."""
    stepped = min(max(trend + step, floor), 1 / floor)
    moved = mean * stepped
    bounded = min(max(moved, low), high)
    return bounded, stepped if bounded == moved else 1.0


def walks(rules: ScmRules, starts: Floats, steps: Floats) -> Floats:
    """Walk on from the means and trends in `starts`. `steps` and the result are by walk, segment and day."""
    bounds = np.array(rules.rfq_ranges, np.float64)
    return _walks(np.ascontiguousarray(starts), bounds, rules.trend_floor, np.ascontiguousarray(steps))


@compiled
def _walks(starts: Floats3D, bounds: Floats2D, floor: float, steps: Floats3D) -> Floats:
    means = np.empty(steps.shape)
    for walk, segment in np.ndindex(steps.shape[:2]):
        low, high = bounds[segment]
        mean, trend = starts[0, walk, segment], starts[1, walk, segment]
        for day in range(steps.shape[2]):
            means[walk, segment, day] = mean
            mean, trend = next_day(mean, trend, steps[walk, segment, day], low, high, floor)
    return means


@compiled
def _accumulate(rows: Floats2D, kept: float) -> None:
    for row in rows:
        row[0] = 0
        for day in range(1, len(row)):
            row[day] += kept * row[day - 1]


def autoregressive(shocks: Floats, kept: float) -> Floats:
    """Start from 0 today. Each later day keeps a share of the day before, and adds its shock."""
    process = np.array(shocks, np.float64, order="C")
    _accumulate(process.reshape(-1, process.shape[-1]), kept)
    return process


def surprises(rules: ScmRules, demand: Floats, expected: Floats) -> Floats:
    """Average the excess of demand over the last days, as a share of the middle of each segment's range."""
    kept = float(np.exp(-1 / SURPRISE_DAYS))
    return autoregressive((1 - kept) * (demand - expected) / middle_demand(rules), kept)


def middle_demand(rules: ScmRules) -> Floats:
    """Return a column with the middle of each segment's range, and at least 1."""
    middle: Floats = np.maximum(1, np.mean(rules.rfq_ranges, axis=1, keepdims=True))
    return middle


def later_prices(quotes: Floats) -> Floats:
    """Estimate, by line and due day, what a request will cost once that day is near.

    A quote for a distant day holds only the orders that are placed so far, so the present quotes at short
    notice say something of it too.
    """
    days = np.arange(quotes.shape[1])
    near = quotes.take(SHORT_NOTICE, axis=1, mode="clip")
    weight = np.interp(days, *_SHORT_NOTICE_WEIGHT)
    prices: Floats = quotes + weight * (near.mean(axis=1, keepdims=True) - quotes)
    return prices


def mean_tree(mean: Paths, rules: ScmRules, delays: Floats) -> Trees:
    """Add to a mean path the means of the other risks. `delays` are each line's today."""
    risks, days = _risks(), mean.demand.shape[2]
    fading = np.outer(delays, np.exp(-np.arange(days) / risks.delay_days))
    late = fading + risks.delay_response * _mean_fall(rules, days)
    answer = np.full((1, 1), risks.rivals_answer[0] * (rules.seats > 1))
    demand, pcs, components = (table[None] for table in mean)
    return Trees(demand, pcs, components, np.ones_like(components), late[None, None], answer)


def draw_trees(
    mean: Trees, rules: ScmRules, guesses: Floats, count: int, forks: Sequence[int], rng: np.random.Generator
) -> Trees:
    """Draw trees around `mean`. `guesses` holds today's possible means and trends of demand."""
    risks, days = _risks(), mean.demand.shape[-1]

    def luck(rows: int, days: int = days) -> Floats:
        return _branching_luck(count, rows, days, forks, rng)

    changes = _demand(rules, guesses, luck(len(guesses[0]), 1)[..., 0], luck(len(guesses[0])))
    demand = np.maximum(0, mean.demand + changes - _mean_demand(rules, guesses, days))
    surprise = surprises(rules, demand, mean.demand)
    overall = surprise.mean(axis=2, keepdims=True)
    capacity = autoregressive(rules.capacity_noise * luck(len(LINE_COMPONENT)), 1 - rules.capacity_pull)

    kept = float(np.exp(-1 / risks.noise_days))
    # Luck has a variance of a third.
    noise = autoregressive(
        np.sqrt(3 * (1 - kept**2)) * risks.noise_factor @ luck(len(risks.noise_factor)), kept
    )
    to_all, to_own = risks.pc_responses
    pcs = noise[:, :, : len(NOMINAL)] + (to_all * overall + to_own * (surprise - overall))[:, :, SEGMENT]
    to_demand, to_capacity = risks.component_responses
    lines = noise[:, :, len(NOMINAL) + LINE_COMPONENT] + to_demand * overall + to_capacity * capacity
    # No line sells below its idle price, so a price that is near that has little room to move.
    base = BASE_PRICES[LINE_COMPONENT, None]
    room = np.maximum(1e-9, mean.component_prices - (1 - rules.price_discount) * base)
    answer = mean.rivals_answer + np.sqrt(3) * risks.rivals_answer[1] * luck(1, 1)[:, :, 0, 0] * (
        rules.seats > 1
    )
    return Trees(
        demand,
        shifted(mean.rival_prices, NOMINAL[:, None] * pcs),
        mean.component_prices + room * np.tanh(base * lines / room),
        shifted(mean.capacity, capacity),
        mean.delays + risks.delay_response * (np.maximum(0, -capacity) - _mean_fall(rules, days)),
        np.maximum(0, answer),
    )


def _mean_fall(rules: ScmRules, days: int) -> Floats:
    """Return the mean of max(0, the fall in a line's capacity) by day, taking its walk as normal."""
    variance = autoregressive(np.full(days, rules.capacity_noise**2 / 3), (1 - rules.capacity_pull) ** 2)
    return np.sqrt(variance / (2 * np.pi))


def shifted(mean: Floats, change: Floats) -> Floats:
    """Add a change to a forecast, but keep it above the lowest share."""
    moved: Floats = np.maximum(mean + change, _LOWEST * mean)
    return moved


def _branching_luck(
    count: int, rows: int, days: int, forks: Sequence[int], rng: np.random.Generator
) -> Floats:
    """Draw numbers from -1 to 1, by tree, path, row and day. At a fork, the two sides mirror each other."""
    luck = np.empty((count, 2 ** len(forks), rows, days))
    for level, (first, end) in enumerate(pairwise(np.minimum([0, *forks, days], days).tolist())):
        sides = np.array([1, -1][: level + 1]).reshape(-1, 1, 1, 1)
        parents = 2 ** max(0, level - 1)
        by_parent = luck.reshape(count, parents, len(sides), -1, rows, days)
        by_parent[..., first:end] = sides * rng.uniform(-1, 1, (count, parents, 1, 1, rows, end - first))
    return luck


def _demand(rules: ScmRules, guesses: Floats, choices: Floats, steps: Floats) -> Floats:
    """Walk each segment's mean. A choice from -1 to 1 picks among the guesses, ranked from low to high."""
    segments, count = np.arange(guesses.shape[1]), guesses.shape[2]
    ranked = np.argsort(guesses[0] * guesses[1] ** _RANKING_DAYS, axis=1, kind="stable")
    ranks = np.minimum(count - 1, (choices.reshape(-1, len(segments)) + 1) / 2 * count).astype(np.int64)
    starts = guesses[:, segments, ranked[segments, ranks]]
    return walks(rules, starts, rules.trend_step * steps.reshape(-1, *steps.shape[-2:])).reshape(steps.shape)


def _mean_demand(rules: ScmRules, guesses: Floats, days: int) -> Floats:
    """Average a fixed pool of walks. It takes no draw of the caller's, so the trees stay independent."""
    choices = np.linspace(-1, 1, 2 * _POOL + 1)[1::2].repeat(guesses.shape[1])
    mean: Floats = _demand(
        rules, guesses, choices, _pool_steps(rules.days, guesses.shape[1])[..., :days]
    ).mean(axis=0)
    return mean


@lru_cache(maxsize=1)
def _pool_steps(days: int, segments: int) -> Floats:
    luck = _branching_luck(_POOL // 2, segments, days, [0], np.random.default_rng(0))
    return luck.reshape(_POOL, segments, days)
