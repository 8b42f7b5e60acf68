"""The model that every SCM modeler returns: beliefs about customers, rivals and suppliers."""

import math
import operator
from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from tacsim.core.agent import Model
from tacsim.util.arrays import Floats, Floats2D, Ints, Ints2D, Ints3D, as_rows
from tacsim.util.compiled import compiled, compiled_in_place, subroutine
from tacsim.util.errors import UserError
from tacsim_agents.scm.paths import Paths, Trees, draw_trees, later_prices, mean_tree
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    LINE_COMPONENT,
    LINE_ROW,
    NOMINAL,
    SEGMENT,
    SKUS_IN_SEGMENT,
    CustomerTable,
    component_stock,
    customer_table,
    rfq_columns,
)
from tacsim_markets.scm import LINES, SEGMENTS, SKUS, Observation, ScmRules, SupplierOffer, SupplierOrder
from tacsim_markets.scm.schedules import deliverable_orders

# Shares of the nominal or base price.
_USUAL_PC_PRICE = 0.85
_USUAL_COMPONENT_PRICE = 0.7
_SMALLEST_SPREAD = 0.001
_WIDENING = 1.3
# RFQs a day in one segment. Each is a row of a sample, so more would only exhaust the memory.
_MOST_DEMAND = 1_000_000
_MOST_FORKS = 10


class Futures(NamedTuple):
    """Customers' requests (RFQs) of today and of coming days, in one or more sampled scenarios.

    It is a table: all fields but `scenarios` are equally long arrays, with an entry for each RFQ in each
    scenario.

    Attributes:
        scenarios: How many scenarios there are.
        scenario: Which of them the entry belongs to, from 0.
        id: The RFQ's id, or -1 for one that is still to come.
        day: The day on which it is issued.
        sku: The type of PC that it asks for.
        quantity: How many PCs.
        due: The day on which they are due.
        reserve: The most that the customer pays for each PC.
        penalty: What each day of lateness costs, for the whole order.
        median_rival_bid: The median of the lowest rival bid.
        rival_bid: The lowest rival bid in this scenario. A bid below it wins.
    """

    scenarios: int
    scenario: Ints
    id: Ints
    day: Ints
    sku: Ints
    quantity: Floats
    due: Ints
    reserve: Floats
    penalty: Floats
    median_rival_bid: Floats
    rival_bid: Floats


class Forecast(Model[Futures]):
    """A modeler's beliefs about customers, rivals and suppliers.

    The lowest rival bid on a customer's request (RFQ) has a logistic distribution, with

        median = rival_prices[SKU, day of issue] + lead_premium[days until due] * nominal price
                 + reserve_effect * (reserve - nominal price)
        scale  = spread * nominal price

    A *table* is given as one number, a number for each row, or rows by days from today, whose last column
    then holds to the end of the game. Each argument is kept as an attribute of the same name, and a table
    then has a column for every day that is left.

    Args:
        observation: Today's observation.
        rival_prices: A table of the 16 SKUs, in dollars. By default 0.85 of the nominal price.
        spread: A share of the nominal price. Anything below 0.001 counts as that.
        lead_premium: Shares of the nominal price, for 0, 1, 2 ... days until due. The last holds beyond.
        reserve_effect: Dollars for each dollar of reserve.
        demand: A table of the 3 segments: expected RFQs a day. By default the middle of the rules' ranges.
        component_prices: A table of the 16 `LINES`: the unit price of a small request that is sent today, by
            days until it is due. By default 0.7 of the base price.
        supplier_delays: The days by which each of the 16 `LINES` delivers late, or one number for all.
        demand_guesses: What each segment's hidden mean and trend may be today, from which `sample_paths`
            walks on: the means and the trends, each with a row for each segment and a column for each guess.
            By default there is one guess, of today's `demand` and no trend.

    Attributes:
        rival_bids: The median lowest rival bid on each of today's RFQs.
    """

    def __init__(
        self,
        observation: Observation,
        *,
        rival_prices: ArrayLike | None = None,
        spread: ArrayLike = 0.03,
        lead_premium: ArrayLike = 0.0,
        reserve_effect: ArrayLike = 0.0,
        demand: ArrayLike | None = None,
        component_prices: ArrayLike | None = None,
        supplier_delays: ArrayLike = 0.0,
        demand_guesses: ArrayLike | None = None,
    ) -> None:
        if not isinstance(observation, Observation):
            raise UserError(f"A Forecast needs an SCM Observation first, not {observation!r:.60}.")
        rules = observation.rules
        days = max(1, rules.days - observation.day)
        if rival_prices is None:
            rival_prices = _USUAL_PC_PRICE * NOMINAL
        if demand is None:
            demand = np.mean(rules.rfq_ranges, axis=1)
        if component_prices is None:
            component_prices = _USUAL_COMPONENT_PRICE * BASE_PRICES[LINE_COMPONENT]
        self.observation = observation
        self.rival_prices = day_table("rival_prices", rival_prices, len(SKUS), days)
        self.spread = max(_number("spread", spread), _SMALLEST_SPREAD)
        premiums = _numbers("lead_premium", lead_premium).reshape(1, -1)
        self.lead_premium: Floats = day_table("lead_premium", premiums, 1, rules.lead_time[1] + 1)[0]
        self.reserve_effect = _number("reserve_effect", reserve_effect)
        self.demand: Floats = np.maximum(0, day_table("demand", demand, len(SEGMENTS), days))
        if self.demand.max() > _MOST_DEMAND:
            raise UserError(f"demand is {self.demand.max():g} RFQs a day; the limit is {_MOST_DEMAND:,}.")
        self.component_prices = day_table("component_prices", component_prices, len(LINES), days)
        delays = day_table("supplier_delays", supplier_delays, len(LINES), 1)
        self.supplier_delays: Floats = np.maximum(0, delays[:, 0])
        if demand_guesses is None:
            demand_guesses = [self.demand[:, :1], np.ones((len(SEGMENTS), 1))]
        self.demand_guesses = _guesses("demand_guesses", demand_guesses, len(SEGMENTS))
        self.rfqs = CustomerTable(*rfq_columns(observation))
        rfqs, nominal = self.rfqs, NOMINAL[self.rfqs.row]
        premium = self.lead_premium.take(rfqs.due - observation.day, mode="clip") * nominal
        self.rival_bids: Floats = (
            self.rival_prices[rfqs.row, 0] + premium + self.reserve_effect * (rfqs.price - nominal)
        )

    def win_probability(self, prices: ArrayLike) -> Floats:
        """Return the chance of winning each of today's RFQs, which is 0 for a bid above the reserve.

        `prices` has a bid for each of `observation.rfqs`, or one for all. Infinity stands for no bid.
        """
        bids, rfqs = _numbers("prices", prices), len(self.rival_bids)
        if bids.shape[-1:] not in ((), (1,), (rfqs,)) and rfqs != 1:
            raise UserError(f"prices must have one for each of today's {rfqs} RFQs, not {bids.shape[-1]}.")
        margin = (self.rival_bids - bids) / (self.spread * NOMINAL[self.rfqs.row])
        return np.where(bids <= self.rfqs.price, (1 + np.tanh(margin / 2)) / 2, 0.0)

    def arrivals(
        self, offers: Iterable[SupplierOffer] = (), *, margin: ArrayLike = 0, distrust: ArrayLike = 1.0
    ) -> Floats:
        """Find when components are expected to be at hand.

        Args:
            offers: Suppliers' offers to count as if they were already ordered.
            margin: Days to add to every delivery, for safety.
            distrust: How many times its line's `supplier_delays` each delivery is taken to be late.

        Returns:
            A row for each of `COMPONENTS` and a column for each day that is left. The first column is the
            stock, and the others are the deliveries of that day.
        """
        try:
            offered = _by_line(offers)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise UserError(f"offers must be a list of SupplierOffers, not {offers!r:.60}.") from None
        delays = _number("distrust", distrust) * self.supplier_delays
        today, added = int(self.observation.day), _number("margin", margin)
        arrivals = np.zeros((len(BASE_PRICES), self.demand.shape[1]))
        arrivals[:, 0] = component_stock(self.observation)
        for orders in (self._pending, offered):
            _add_deliveries(arrivals, orders, today, delays, added)
        return arrivals

    def sample(self, count: SupportsIndex, rng: np.random.Generator, *, days: SupportsIndex = 3) -> Futures:
        """Draw `count` scenarios of the RFQs of the next `days` days, and of the rivals' bids on all RFQs.

        The table starts with today's RFQs, once for each scenario.
        """
        count = _count("count", count)
        _require_generator("rng", rng)
        rules, rates = self.observation.rules, self._sku_demand(days)
        counts = rng.poisson(rates, (count, *rates.shape))
        size = int(counts.sum())
        terms = np.array([rng.integers(low, high + 1, size) for low, high in _term_ranges(rules)], np.float64)
        futures = self._futures(counts, terms)
        # Rivals price a SKU's RFQs alike, so in each scenario half of them share one draw.
        size = len(futures.sku)
        own, shared = rng.logistic(size=size), rng.logistic(size=(count, len(SKUS)))
        _scatter_bids(
            futures.rival_bid, futures.scenario, futures.sku, self.spread, own, shared, rng.random(size)
        )
        return futures

    def mean(self, *, days: SupportsIndex = 3) -> Futures:
        """Describe the expected future as one scenario, in which rivals bid their medians.

        It holds today's RFQs and, for each SKU on each of the next `days` days, one average RFQ for all the
        PCs that are expected.
        """
        rules, rates = self.observation.rules, self._sku_demand(days)
        terms = np.mean(_term_ranges(rules), axis=1, keepdims=True).repeat(rates.size, axis=1)
        terms[0] *= rates.ravel()
        return self._futures(np.ones((1, *rates.shape), np.int64), terms)

    def sample_paths(self, count: SupportsIndex, rng: np.random.Generator) -> Paths:
        """Draw `count` independent paths of demand to the end of the game, with the prices that go with each.

        They vary around `mean_path`.
        """
        trees = self.sample_trees(count, rng, forks=())
        return Paths(trees.demand[:, 0], trees.rival_prices[:, 0], trees.component_prices[:, 0])

    def sample_trees(self, count: SupportsIndex, rng: np.random.Generator, *, forks: Iterable[int]) -> Trees:
        """Draw `count` independent trees of paths, which hold suppliers' and rivals' risks as well.

        Args:
            forks: Days from today, in rising order, on each of which every path splits in two. The two go on
                with opposite luck. Each path is by itself a fair draw.
        """
        count = _count("count", count, least=1)
        _require_generator("rng", rng)
        days = [_count("Each of forks", day) for day in forks] if isinstance(forks, Iterable) else None
        if days is None or days != sorted(set(days)) or len(days) > _MOST_FORKS:
            raise UserError(f"forks must be a list of at most {_MOST_FORKS} rising days, not {forks!r:.60}.")
        return draw_trees(self.mean_tree(), self.observation.rules, self.demand_guesses, count, days, rng)

    def mean_tree(self) -> Trees:
        """Describe the expected rest of the game, as one tree that holds only `mean_path`."""
        return mean_tree(self.mean_path(), self.observation.rules, self.supplier_delays)

    def mean_path(self) -> Paths:
        """Describe the expected rest of the game, as one path of the forecast's `demand` and `rival_prices`.

        Its component prices are today's quotes for each day, moved part of the way to those at short notice.
        """
        return Paths(self.demand[None], self.rival_prices[None], later_prices(self.component_prices)[None])

    @cached_property
    def orders(self) -> CustomerTable:
        """The orders that can still be delivered, earliest due first."""
        return customer_table(deliverable_orders(self.observation))

    @cached_property
    def _pending(self) -> Ints:
        return _by_line(self.observation.pending_deliveries)

    def _sku_demand(self, days: SupportsIndex) -> Floats:
        """Return the expected RFQs by SKU, on each of the next `days` days."""
        coming = self.demand[:, 1 : _count("days", days) + 1]
        rates: Floats = (coming / SKUS_IN_SEGMENT[:, None])[SEGMENT]
        return rates

    def _rivals(self) -> "_Rivals":
        return _Rivals(self.rival_prices, self.lead_premium, self.reserve_effect)

    def _futures(self, counts: Ints, terms: Floats) -> Futures:
        """Tabulate today's RFQs in each scenario, followed by the coming ones. See `_list_rfqs`."""
        whole, real = _list_rfqs(
            self._rivals(), int(self.observation.day), self.rfqs, self.rival_bids, counts, terms
        )
        scenario, number, day, sku, due = whole
        quantity, reserve, penalty, median, rival_bid = real
        return Futures(
            len(counts), scenario, number, day, sku, quantity, due, reserve, penalty, median, rival_bid
        )


def widened(forecast: Forecast) -> Forecast:
    """Copy the forecast with a wider `spread`, as the built-in agents read it.

    Rivals react to one's bids, so over the days a price cut wins less than one day's auctions show.
    """
    wider = copy(forecast)
    wider.spread *= _WIDENING
    return wider


def _by_line(orders: Iterable[SupplierOrder | SupplierOffer]) -> Ints:
    """Make a row (line, due day, quantity) of each order."""
    return as_rows([(LINE_ROW[o.supplier, o.component], o.due, o.quantity) for o in orders], 3)


def _term_ranges(rules: ScmRules) -> list[tuple[int, int]]:
    return [rules.rfq_quantity, rules.lead_time, rules.reserve_percent, rules.penalty_percent]


# The compiled loops that fill in a forecast's tables.


class _Rivals(NamedTuple):
    """What the median of the lowest rival bid depends on."""

    prices: Floats2D
    lead_premium: Floats
    reserve_effect: float


@subroutine
def _median(rivals: _Rivals, row: int, ahead: int, lead: int, reserve: float) -> float:
    premium = rivals.lead_premium[min(max(lead, 0), len(rivals.lead_premium) - 1)] * NOMINAL[row]
    return float(rivals.prices[row, ahead] + premium + rivals.reserve_effect * (reserve - NOMINAL[row]))


@compiled
def _list_rfqs(
    rivals: _Rivals, today: int, known: CustomerTable, medians: Floats, counts: Ints3D, terms: Floats2D
) -> tuple[Ints, Floats]:
    """Fill in the columns of `Futures`: the `known` RFQs in each scenario, and then the coming ones.

    `counts` has the number of coming RFQs by scenario, SKU and day. `terms` has a column for each of them:
    its quantity, lead time, reserve in percent and penalty in percent.

    Return the rows (scenario, id, day, SKU, due) and (quantity, reserve, penalty, median, median).
    """
    first_coming = len(counts) * len(medians)
    whole = np.empty((5, first_coming + terms.shape[1]), np.int64)
    real = np.empty(whole.shape)
    scenarios, ids, days, skus, dues = whole[0], whole[1], whole[2], whole[3], whole[4]
    quantities, reserves, penalties, rival_bids = real[0], real[1], real[2], real[3]
    n = 0
    for scenario in range(len(counts)):
        for i in range(len(medians)):
            scenarios[n], ids[n], days[n] = scenario, known.id[i], today
            skus[n], dues[n], quantities[n] = known.row[i] + 1, known.due[i], known.quantity[i]
            reserves[n], penalties[n], rival_bids[n] = known.price[i], known.penalty[i], medians[i]
            n += 1
    for scenario, row, day in np.ndindex(counts.shape):
        for _ in range(counts[scenario, row, day]):
            i, ahead = n - first_coming, day + 1
            quantity, lead = terms[0, i], int(terms[1, i])
            reserve = np.floor(NOMINAL[row] * terms[2, i] / 100)
            scenarios[n], ids[n], days[n] = scenario, -1, today + ahead
            skus[n], dues[n], quantities[n] = row + 1, today + ahead + lead, quantity
            reserves[n], penalties[n] = reserve, quantity * reserve * terms[3, i] / 100
            rival_bids[n] = _median(rivals, row, ahead, lead, reserve)
            n += 1
    for i in range(n):
        real[4, i] = rival_bids[i]
    return whole, real


@compiled_in_place
def _scatter_bids(
    bids: Floats, scenario: Ints, sku: Ints, spread: float, own: Floats, shared: Floats2D, coin: Floats
) -> None:
    """Add noise to each rival bid.

    Half the time it is independent; otherwise it is common to all bids for that SKU in that scenario.
    """
    for i in range(len(bids)):
        noise = own[i] if coin[i] < 0.5 else shared[scenario[i], sku[i] - 1]
        bids[i] += noise * spread * NOMINAL[sku[i] - 1]


@compiled_in_place
def _add_deliveries(arrivals: Floats2D, orders: Ints2D, today: int, delays: Floats, margin: float) -> None:
    """Add each row (line, due, quantity) of `orders` on the day it is expected, if that is in the game."""
    for i in range(len(orders)):
        line, due, quantity = orders[i, 0], orders[i, 1], orders[i, 2]
        ahead = max(1.0, max(1.0, due - today + np.rint(delays[line])) + margin)
        if ahead < arrivals.shape[1]:
            arrivals[LINE_COMPONENT[line], int(ahead)] += quantity


# Checks of what users pass to a forecast.


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise UserError(
            f"{name} must be a number, or a list or array of numbers with rows of one length, "
            f"not {values!r:.60}."
        ) from None


def _number(name: str, value: ArrayLike) -> float:
    given = _numbers(name, value)
    if given.size != 1 or not math.isfinite(given.item()):
        raise UserError(f"{name} must be one finite number, not {value!r:.60}.")
    return float(given.item())


def _count(name: str, value: SupportsIndex, *, least: int = 0) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise UserError(f"{name} must be a whole number, not {value!r:.60}.") from None
    if whole < least:
        raise UserError(f"{name} must be at least {least}, not {whole}.")
    return whole


def _require_generator(name: str, value: object) -> None:
    if not isinstance(value, np.random.Generator):
        raise UserError(f"{name} must be a NumPy Generator, such as turn.rng, not {value!r:.60}.")


def _guesses(name: str, values: ArrayLike, rows: int) -> Floats:
    given = _numbers(name, values)
    if given.ndim != 3 or given.shape[:2] != (2, rows) or not given.size:
        raise UserError(
            f"{name} must hold means and trends, each of {rows} rows with a column for each guess; "
            f"its shape is {given.shape}."
        )
    return _finite(name, given)


def _finite(name: str, given: Floats) -> Floats:
    if not np.isfinite(given).all():
        raise UserError(f"{name} must be finite, but holds {given[~np.isfinite(given)][0]}.")
    return given


def day_table(name: str, values: ArrayLike, rows: int, days: int) -> Floats:
    """Make a table of `rows` by `days` from a number, a value for each row, or a shorter table."""
    given = _numbers(name, values)
    if given.ndim > 2 or not given.size or (given.ndim and len(given) not in (1, rows)):
        raise UserError(
            f"{name} must be a number, {rows} numbers, or {rows} rows with a column for each day; "
            f"its shape is {given.shape}."
        )
    _finite(name, given)
    if given.ndim < 2:
        given = given.reshape(-1, 1)
    whole = np.empty((rows, days))
    whole[:, : given.shape[1]] = given[:, :days]
    whole[:, given.shape[1] :] = given[:, -1:]
    return whole
