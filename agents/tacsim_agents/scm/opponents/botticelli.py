"""The decider `botticelli`: a reconstruction of Botticelli.

The original is by Benisch, Greenwald, Grypari, Lederman, Naroditskiy and Tschantz.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacsim.core.deadline import Deadline
from tacsim.saa import SaaOptions, Solution, TwoStageProblem
from tacsim.util.arrays import Floats, Floats2D, Floats3D, Ints, make
from tacsim.util.compiled import compiled
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.manufacturer import Bidding, Manufacturer, Procurement, Scheduling, ScmTurn
from tacsim_agents.scm.parts.bidding import deliverable_bids
from tacsim_agents.scm.parts.buying import SupplierRequests, component_margins, price_quantiles, unsold_pcs
from tacsim_agents.scm.parts.calendar import (
    TINY,
    Calendar,
    blank_like,
    book,
    empty_calendar,
    promise,
    would_fit,
)
from tacsim_agents.scm.parts.scheduling import after_shipping, shipments
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    NOMINAL,
    PARTS,
    RECIPES,
    SEGMENT,
    SKUS_IN_SEGMENT,
    CustomerTable,
    accumulate,
    cheapest_prices,
    clipped,
    component_stock,
    customer_table,
    factory_size,
    full_use,
    last_slots,
    last_useful_day,
    lowest_bids,
    pc_stock,
    rfq_columns,
    usable_offers,
)
from tacsim_agents.scm.warm_up import example_turn
from tacsim_markets.scm import SKUS, AcceptOffer, Bid, Observation, Produce, RequestQuote, ScmRules, Ship
from tacsim_markets.scm.schedules import deliverable_orders


class Botticelli(Manufacturer):
    """A reconstruction of Botticelli: it bids on expected orders, and schedules by SAA with lookahead.

    It follows outlines of Benisch and others, "Botticelli: A Supply Chain Management Agent" and "A Stochastic
    Programming Approach to Scheduling in TAC SCM" (both 2004). The modeler forecasts demand and suppliers.

    - Its own win model is a straight line for each SKU, fitted daily by least squares.
    - A bid counts as an order for quantity * P(win at price). Prices are lowered while those orders fit the
      factory, less the cycles that are held back for RFQs still to come.
    - Tomorrow's production does best on average over scenarios of today's wins and the next days' orders.
    - Its purchasing is inferred: distant contracts for a base load, and top-ups to a target stock.
    """

    def __init__(self) -> None:
        settings = BotticelliSettings()
        wins = WinLineFitter(settings)
        targets = TargetSetter(wins, settings)
        self.procurement = BaseLoadBuying(targets, settings)
        self.bidding = ExpectedOrderBidding(wins, targets, settings)
        self.scheduling = LookaheadScheduling(wins, targets, settings)

    def warm_up(self) -> None:
        Botticelli().decide(example_turn())


@dataclass(frozen=True)
class BotticelliSettings:
    """Quantities are for the standard factory. Prices are shares of a nominal or base price.

    A field that ends in `_smoothing` is the weight of today's value in an exponential moving average.
    """

    # The win model.
    history_days: int = 5
    """Days of its own bids that the line is fitted to."""
    own_weight: float = 0.5
    """What each of those days counts for, against 1 for a reported price."""
    opening_prices: tuple[float, float] = (0.9, 1.2)
    """The lowest and highest winning price that are assumed until a SKU's first report."""
    narrowest: float = 0.04
    """The least gap between the bids that win with probability 1 and 0."""
    widest: float = 0.18
    """The greatest such gap."""

    # Bidding.
    price_levels: int = 16
    """Prices that are tried on each RFQ."""
    hold_back: float = 1.0
    """Multiplies the share of each day's cycles that is kept for unseen RFQs."""
    safety_factor: float = 1.5
    """The multiple of the expected wins that must be deliverable."""
    delay_factor: float = 3
    """The multiple of its line's present delay by which a delivery is taken to be late, in bidding."""

    # Scheduling.
    scenarios: int = 12
    """S, the scenarios in the day's sample."""
    lookahead: int = 3
    """Days of coming RFQs in a scenario."""
    discount_factor: float = 0.8
    """The share of a PC's value that is left for each day by which it is built early."""
    slack_value: float = 0.3
    """The share of a PC's value that is left if later cycles could build it."""
    least_value: float = 0.02
    """The least value for which a PC is built, as a share of its price."""

    # The sales target.
    share_at_cost: float = 0.12
    """The share of the requested PCs that it aims to sell when prices only cover the components."""
    share_per_margin: float = 0.5
    """What that share gains for each unit of margin."""
    share_smoothing: float = 0.15
    demand_days: int = 20
    """Days of forecast demand that are averaged."""
    cover_days: float = 50
    """The time constant with which the share of the use that is bought now falls with the lead time."""

    # The value of components.
    cpu_stock: float = 250
    """Units of each CPU to keep in hand."""
    part_stock: float = 450
    """The same for every other component."""
    run_down: tuple[float, float] = (4, 24)
    """Days before the end at which those stocks are empty, and at which they start to shrink."""
    usual_leads: tuple[int, int] = (2, 40)
    """The lead times whose prices set a component's usual price."""
    usual_quantile: float = 0.25
    """The quantile of those prices that counts as usual."""
    price_smoothing: float = 0.3
    supply_delay_factor: float = 1.5
    """The multiple of its line's present delay by which a delivery is projected to be late."""
    shortage_premium: float = 1.7
    """The premium for a component that has run out, for each unit of margin on the PCs that take it."""
    least_margin: float = 0.08
    """Is added to that margin."""
    premium_charged: float = 0.4
    """The share of that premium that its bids must cover."""
    surplus_discount: float = 0.011
    """What a component loses in value for each day's use that is in surplus."""
    stock_days: int = 8
    """Days ahead over which a surplus or a lack is averaged for that."""
    clearance_load: float = 0.5
    """The share of a full factory's use that it could sell at a low price."""
    glut: tuple[float, float] = (0.85, 1.7)
    """As a component's supply, over what the rest of the game could use, goes from the first to the second,
    its value falls to nothing."""

    # Procurement.
    top_up_leads: tuple[int, ...] = (3, 6, 11, 20)
    """Days ahead for which the stock is topped up, with a request each."""
    top_up_days: int = 4
    """Days from each of those over which the stock is averaged."""
    urgency_days: float = 15
    """The time constant with which the premium for a shortage fades as the lead time grows."""
    reserve_margin: float = 0.02
    """Is added to each top-up's price limit."""
    smallest_lot: float = 10
    """Units. A smaller need waits, and leaves its request free."""
    base_load: float = 0.42
    """The share of a full factory's use that is put under contract."""
    contract_limit: float = 0.78
    """The most that a contract pays."""
    contract_lead: int = 25
    """The shortest lead time of a contract, in days."""
    contract_days: int = 10
    """Days of base load in one contract."""
    cost_of_delay: float = 0.03
    """The share added to a line's price for each day that it runs late."""
    probes: int = 2
    """The most price probes to a line in a day. They use only requests that are left over."""


# The win model.


class WinLines(NamedTuple):
    """By SKU, in dollars: the bids at which the chance of winning reaches 1 and 0."""

    sure: Floats
    hopeless: Floats

    def chance(self, row: Ints, prices: Floats) -> Floats:
        """Find the chance that each price wins an RFQ for the SKU in `row`."""
        chance: Floats = np.clip((self.hopeless[row] - prices) / (self.hopeless - self.sure)[row], 0, 1)
        return chance


def fit_lines(
    prices: Floats, chances: Floats, weights: Floats, narrowest: Floats, widest: Floats
) -> WinLines:
    """Fit a line for each SKU by weighted least squares. The tables are by point and SKU.

    The gap from sure to hopeless is kept between `narrowest` and `widest`. Points that are all at one price
    give the narrowest, and points that do not fall the widest.
    """
    weights = weights / weights.sum(axis=0)
    mean_price, mean_chance = (weights * prices).sum(axis=0), (weights * chances).sum(axis=0)
    variance = (weights * (prices - mean_price) ** 2).sum(axis=0)
    fall = (weights * (prices - mean_price) * (mean_chance - chances)).sum(axis=0)
    gap = np.clip(variance / np.maximum(fall, 1e-9), narrowest, widest)
    hopeless = mean_price + mean_chance * gap
    return WinLines(hopeless - gap, hopeless)


class WinLineFitter:
    """Fits, once a day, a straight line for each SKU from a bid to its chance of winning. The points are:

    (yesterday's lowest winning price, 1)
    (yesterday's highest winning price, 0)
    (its own mean bid, the share of its bids that won), for each of the last few days
    """

    def __init__(self, settings: BotticelliSettings) -> None:
        self._settings = settings
        self._reported = np.full((2, len(SKUS)), np.nan)
        self._own: list[Floats] = []
        self._latest: tuple[Observation, CustomerTable, WinLines] | None = None

    def lines(self, observation: Observation) -> WinLines:
        if self._latest is None or self._latest[0] is not observation:
            if self._latest and self._latest[0].day == observation.day - 1:
                self._own.append(self._own_points(observation, self._latest[1]))
                del self._own[: max(0, len(self._own) - self._settings.history_days)]
            for sku, low, high in observation.price_report:
                self._reported[:, sku - 1] = low, high
            self._latest = observation, CustomerTable(*rfq_columns(observation)), self._fit()
        return self._latest[2]

    def _own_points(self, observation: Observation, rfqs: CustomerTable) -> Floats:
        """Make the rows price, chance and weight, from its own bids on yesterday's `rfqs`."""
        prices = lowest_bids(observation.bids, rfqs)
        is_bid = np.isfinite(prices)
        bids = np.bincount(rfqs.row[is_bid], minlength=len(SKUS))
        total = np.bincount(rfqs.row[is_bid], prices[is_bid], len(SKUS))
        wins = np.bincount(customer_table(observation.new_orders).row, minlength=len(SKUS))
        divisor = np.maximum(1, bids)
        return np.array([total / divisor, wins / divisor, self._settings.own_weight * (bids > 0)])

    def _fit(self) -> WinLines:
        settings, ones = self._settings, np.ones(len(SKUS))
        opening = np.outer(settings.opening_prices, NOMINAL)
        low, high = np.where(np.isnan(self._reported), opening, self._reported)
        points = np.array([(low, ones, ones), (high, 0 * ones, ones), *self._own])
        prices, chances, weights = points.transpose(1, 0, 2)
        return fit_lines(prices, chances, weights, settings.narrowest * NOMINAL, settings.widest * NOMINAL)


# Targets for sales and stock, and buying towards them.


class StockTargets(NamedTuple):
    shares: Floats
    """By SKU: the share of the requested PCs that it aims to win."""
    usual_prices: Floats
    """By component."""
    premiums: Floats
    """By component: what it gains in value when none is left."""
    supply: Floats
    """Components by days from now: stock, orders and today's offers."""
    surplus: Floats
    """Components by days from now: the stock above its target, if nothing more is bought."""
    full_stock: Floats
    """By component: that target, until it is run down."""
    value: Floats
    """By component: what using one costs today."""


class TargetSetter:
    """Sets the targets once a day, for all the parts that ask. None of this is published.

    It aims at a share of the requested PCs that grows with their margin. A component is worth its usual price
    when the stock is on target, more when the stock is short, and less in a surplus.
    """

    def __init__(self, wins: WinLineFitter, settings: BotticelliSettings) -> None:
        self._wins, self._settings = wins, settings
        self._latest: tuple[Observation, StockTargets] | None = None

    def targets(self, turn: ScmTurn) -> StockTargets:
        if self._latest is None or self._latest[0] is not turn.observation:
            before = self._latest[1] if self._latest else None
            self._latest = turn.observation, self._set(turn.model, before)
        return self._latest[1]

    def _set(self, forecast: Forecast, before: StockTargets | None) -> StockTargets:
        settings, observation = self._settings, forecast.observation
        rules, lines = observation.rules, self._wins.lines(observation)
        pc_prices = np.minimum((lines.sure + lines.hopeless) / 2, NOMINAL * rules.reserve_percent[1] / 100)
        usual = price_quantiles(forecast, *settings.usual_leads, settings.usual_quantile)
        if before:
            usual = before.usual_prices + settings.price_smoothing * (usual - before.usual_prices)
        margins = component_margins(pc_prices, usual) + settings.least_margin
        premiums = settings.shortage_premium * margins * BASE_PRICES

        rfqs = forecast.demand[:, : settings.demand_days].mean(axis=1) / SKUS_IN_SEGMENT
        requested = rfqs[SEGMENT] * sum(rules.rfq_quantity) / 2
        costs = RECIPES @ (np.maximum(usual, before.value) if before else usual)
        shares = self._shares((pc_prices - costs) / NOMINAL, requested, rules.factory_cycles)
        if before:
            shares = before.shares + settings.share_smoothing * (shares - before.shares)
        use = RECIPES.T @ (shares * requested)

        supply = forecast.arrivals(usable_offers(observation), distrust=settings.supply_delay_factor)
        full_stock = np.where(IS_CPU, settings.cpu_stock, settings.part_stock) * factory_size(observation)
        surplus = self._surplus(forecast, supply, use, full_stock)
        near = surplus[:, : settings.stock_days].mean(axis=1)
        lack = np.clip(-near / np.maximum(1, full_stock + use * settings.stock_days / 2), 0, 1)
        value = usual + settings.premium_charged * premiums * lack
        value -= settings.surplus_discount * BASE_PRICES * np.maximum(0, near) / full_use(observation)
        value = np.maximum(0, value) * self._saleable(forecast, supply, use)
        return StockTargets(shares, usual, premiums, supply, surplus, full_stock, value)

    def _shares(self, margins: Floats, requested: Floats, cycles: int) -> Floats:
        """Set each SKU's target share, all scaled down alike if the factory could not build them."""
        shares = np.clip(self._settings.share_at_cost + self._settings.share_per_margin * margins, 0, 1)
        fitting: Floats = shares * min(1.0, cycles / max(1.0, float(CYCLES @ (shares * requested))))
        return fitting

    def _surplus(self, forecast: Forecast, supply: Floats, use: Floats, full_stock: Floats) -> Floats:
        """Project the stock above target by component and day. Distant use counts for less."""
        settings, ahead = self._settings, np.arange(supply.shape[1])
        level = np.interp(ahead[::-1], settings.run_down, (0, 1))
        used = np.outer(use, np.exp(-ahead / settings.cover_days).cumsum())
        # Finished PCs that nobody has ordered are run down with the stock, in place of new production.
        freed = np.outer(np.maximum(0, RECIPES.T @ unsold_pcs(forecast)), 1 - level)
        surplus: Floats = supply.cumsum(axis=1) + freed - used - np.outer(full_stock, level)
        return surplus

    def _saleable(self, forecast: Forecast, supply: Floats, use: Floats) -> Floats:
        """Return a factor for each component's value: 1, falling to 0 as its supply outgrows the game."""
        settings, observation = self._settings, forecast.observation
        days = max(0, observation.rules.last_day - observation.day - 1)
        could_use = days * np.maximum(use, settings.clearance_load * full_use(observation))
        glut = (supply.sum(axis=1) + RECIPES.T @ unsold_pcs(forecast)) / np.maximum(1, could_use)
        saleable: Floats = np.interp(glut, settings.glut, (1, 0))
        return saleable


@dataclass
class BaseLoadBuying(Procurement):
    """Buys a base load by contracts, and tops it up. This is inferred, not published.

    *Contracts* buy a fixed share of a full factory's use, in blocks to the end of the game, wherever a line
    is cheap. *Top-ups* bring the stock that is projected at a few short lead times up to its target. Each
    request has a reserve price, so every offer that comes in time is worth taking.
    """

    targets: TargetSetter
    settings: BotticelliSettings

    def buy(self, turn: ScmTurn) -> list[RequestQuote | AcceptOffer]:
        settings, observation, targets = self.settings, turn.observation, self.targets.targets(turn)
        accepted = [make(AcceptOffer, (offer.id,)) for offer in usable_offers(observation)]
        horizon = last_useful_day(observation) - observation.day
        requests = SupplierRequests(observation, settings.cost_of_delay)
        smallest = max(1.0, settings.smallest_lot * factory_size(observation))
        self._top_up(turn.model, targets, requests, horizon, smallest)
        self._contract(turn.model, targets, requests, horizon, smallest)
        return [*accepted, *requests.with_probes(horizon, most=settings.probes)]

    def _top_up(
        self,
        forecast: Forecast,
        targets: StockTargets,
        requests: SupplierRequests,
        horizon: int,
        smallest: float,
    ) -> None:
        settings, asked, earliest = self.settings, np.zeros(len(BASE_PRICES)), 2
        for lead in (lead for lead in settings.top_up_leads if 2 <= lead <= horizon):
            last = min(lead + settings.top_up_days, horizon + 1)
            missing = -targets.surplus[:, lead:last].mean(axis=1) - asked
            lack = np.minimum(1, missing / np.maximum(1, targets.full_stock))
            urgency = lack * math.exp(-lead / settings.urgency_days)
            limits = targets.usual_prices + urgency * targets.premiums + settings.reserve_margin * BASE_PRICES
            for part in np.flatnonzero(missing >= smallest).tolist():
                if requests.has_room(part):
                    line, ahead = requests.cheapest(forecast, part, missing[part], min(earliest, lead), lead)
                    requests.ask(line, missing[part], ahead, limits[part])
                    asked[part] += missing[part]
            earliest = lead + 1

    def _contract(
        self,
        forecast: Forecast,
        targets: StockTargets,
        requests: SupplierRequests,
        horizon: int,
        smallest: float,
    ) -> None:
        """Ask for the blocks that are short of the base load, cheapest first."""
        settings, days = self.settings, self.settings.contract_days
        # Blocks are counted back from the end, so each keeps its days. The last days are left to the top-ups.
        starts = np.arange(horizon - 2 * days, max(2, settings.contract_lead) - 1, -days)
        # A contract may come a little early or late, so a block counts the deliveries around its first day.
        arrived = targets.supply.cumsum(axis=1)
        ordered = arrived[:, starts + days // 2] - arrived[:, np.maximum(0, starts + days // 2 - days)]
        missing = settings.base_load * days * full_use(forecast.observation)[:, None] - ordered
        prices = cheapest_prices(forecast.component_prices)[:, starts]
        limits = settings.contract_limit * BASE_PRICES
        wanted = (missing >= smallest) & (prices <= limits[:, None])
        parts, blocks = np.nonzero(wanted)
        for i in np.argsort(prices[wanted], kind="stable"):
            part, quantity, start = int(parts[i]), missing[parts[i], blocks[i]], int(starts[blocks[i]])
            if requests.has_room(part):
                line, _ = requests.cheapest(forecast, part, quantity, start, start)
                requests.ask(line, quantity, start, limits[part])


# Bidding.


def unseen_shares(rules: ScmRules, slots: int) -> Floats:
    """Find the share of each slot's RFQs that are yet to be issued. An RFQ belongs to its last slot."""
    shortest, longest = rules.lead_time
    # Slot s ships on day s + 2 from now, which a later RFQ can name if its lead time is at most s + 1.
    return np.clip((np.arange(slots) + 2 - shortest) / (longest - shortest + 1), 0, 1)


@compiled
def _take_steps(
    calendar: Calendar, scratch: Calendar, row: Ints, last_slot: Ints, added: Floats2D, steps: Ints
) -> Ints:
    """Take each price step that fits, and return how many each RFQ took.

    `steps` names the RFQ of each step, in order. `added` has the expected PCs by RFQ and step.
    """
    taken, stuck = np.zeros(len(row), np.int64), np.zeros(len(row), np.int64)
    for i in steps:
        more = added[i, taken[i]]
        if stuck[i] or not would_fit(calendar, scratch, row[i], more, last_slot[i]):
            stuck[i] = 1
        else:
            promise(calendar, row[i], more, last_slot[i])
            taken[i] += 1
    return taken


def hill_climb(
    calendar: Calendar, rfqs: CustomerTable, last_slot: Ints, costs: Floats, lines: WinLines, levels: int
) -> Floats:
    """Choose a price for each RFQ, or infinity for no bid, and book the expected orders in `calendar`.

    Starting from no bids, always take the step down in price that adds the most profit for each cycle.
    """
    row = rfqs.row[:, None]
    highest = np.minimum(lines.hopeless[row], rfqs.price[:, None])
    prices = highest - np.maximum(0, highest - lines.sure[row]) * np.linspace(0, 1, levels)
    expected = rfqs.quantity[:, None] * lines.chance(row, prices)
    added = np.diff(expected, prepend=0)
    gain = np.diff(expected * (prices - costs[:, None]), prepend=0)
    # A step that adds no PCs is free. On a straight line the others gain less and less, so one sort will do.
    per_cycle = np.where(added > TINY, gain / np.maximum(TINY, added * CYCLES[row]), np.inf)
    per_cycle = np.minimum.accumulate(per_cycle, axis=1).ravel()
    ranked = np.argsort(-per_cycle, kind="stable")[: np.count_nonzero(per_cycle > 0)]
    taken = _take_steps(calendar, blank_like(calendar), rfqs.row, last_slot, added, ranked // levels)
    reached = np.arange(len(taken)), taken - 1
    return np.where((taken > 0) & (expected[reached] > TINY), prices[reached], np.inf)


@dataclass
class ExpectedOrderBidding(Bidding):
    """Counts a bid as a fractional order, and solves this by hill climbing:

    maximise    sum over RFQs of quantity * P(win at price) * (price - cost)
    over        one price for each RFQ, from a few levels, or no bid
    such that   the open orders and quantity * P(win at price) of each RFQ can be built in time,
                without the cycles that are held back for RFQs still to come
    """

    wins: WinLineFitter
    targets: TargetSetter
    settings: BotticelliSettings

    def bid(self, turn: ScmTurn) -> list[Bid]:
        settings, observation, rfqs = self.settings, turn.observation, turn.model.rfqs
        costs = (RECIPES @ self.targets.targets(turn).value)[rfqs.row]
        calendar = self._free_capacity(turn.model)
        last_slot = clipped(last_slots(observation, rfqs.due), -1, len(calendar.cycles) - 1)
        prices = hill_climb(
            calendar, rfqs, last_slot, costs, self.wins.lines(observation), settings.price_levels
        )
        return deliverable_bids(
            turn, prices, costs, safety_factor=settings.safety_factor, delay_factor=settings.delay_factor
        )

    def _free_capacity(self, forecast: Forecast) -> Calendar:
        observation, orders = forecast.observation, forecast.orders
        slots = observation.rules.lead_time[1] + 2
        calendar = empty_calendar(observation, forecast.arrivals(), slots)
        held_back = np.minimum(1, self.settings.hold_back * unseen_shares(observation.rules, slots))
        calendar.cycles[:] *= 1 - held_back
        last_slot = clipped(last_slots(observation, orders.due), 0, slots - 1)
        book(calendar, orders.row, orders.quantity.astype(np.float64), last_slot)
        return calendar


# Scheduling.


@compiled
def _mean_values(needs: Floats3D, value: Floats2D, lot: int, lots: int) -> Floats:
    """Average over scenarios the value of a PC in each SKU's first, second and later lots.

    `needs` is by scenario, SKU and slot. `value` is by scenario and slot, as a share of the price.
    """
    scenarios, skus, slots = needs.shape
    means = np.zeros((skus, lots))
    for scenario, row in np.ndindex(scenarios, skus):
        met = 0
        for slot in range(slots):
            while met < lots and met * lot < needs[scenario, row, slot]:
                means[row, met] += value[scenario, slot] / scenarios
                met += 1
    return means


@compiled
def _greedy_lots(
    per_cycle: Floats2D, lot: int, cycles: int, stock: Ints, spare: Floats, ordered: Floats
) -> Ints:
    """Choose the PCs to build, taking lots by value per cycle. PCs beyond `ordered` need `spare` parts."""
    built, closed = np.zeros(len(per_cycle), np.int64), np.zeros(len(per_cycle), np.int64)
    while True:
        row, best = -1, 0.0
        for other in range(len(built)):
            if not closed[other] and per_cycle[other, built[other] // lot] > best:
                row, best = other, per_cycle[other, built[other] // lot]
        if row < 0:
            return built
        for_orders = max(0.0, ordered[row] - built[row])
        units = min(lot, cycles // CYCLES[row])
        for part in PARTS[row]:
            units = min(units, stock[part], int(for_orders + spare[part]))
        for part in PARTS[row]:
            stock[part] -= units
            spare[part] -= max(0.0, units - for_orders)
        built[row] += units
        cycles -= units * CYCLES[row]
        closed[row] = units < lot


@dataclass
class TomorrowsProduction(TwoStageProblem):
    """Tomorrow's production, which is fixed before it is known which bids win. A policy is PCs by SKU.

        maximise over v   the mean over scenarios of the value of the PCs v
        such that         v fits tomorrow's cycles and components, and leaves the open orders theirs

    A scenario gives the PCs of each SKU that are needed by each slot. The PCs v meet the earliest needs, and
    the later days build the rest. A PC that meets a need in slot s is worth its nominal price times

        discount_factor^s                 if the later days could not build all that is needed by a slot >= s
        discount_factor^s * slack_value   if they could

    That valuation is inferred. It stands in for solving each scenario's later days.
    """

    observation: Observation
    """With today's shipments taken out."""
    forecast: Forecast
    chances: Floats
    """The chance that the bid on each of today's RFQs wins."""
    shares: Floats
    """By SKU: the chance of winning a coming RFQ."""
    settings: BotticelliSettings
    quick_count = 12

    def __post_init__(self) -> None:
        observation = self.observation
        self._slots = observation.rules.lead_time[1] + self.settings.lookahead
        # A larger factory builds in larger lots, so that it takes no longer to schedule.
        self._lot = math.ceil(factory_size(observation))
        orders = customer_table(deliverable_orders(observation, days_ahead=2))
        due = np.zeros((len(SKUS), self._slots))
        accumulate(due, orders.row, last_slots(observation, orders.due), orders.quantity)
        self._firm_needs: Floats = due.cumsum(axis=1) - pc_stock(observation)[:, None]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw the PCs that must be built by each slot, by scenario, SKU and slot."""
        observation = self.observation
        futures = self.forecast.sample(count, rng, days=self.settings.lookahead)
        row = futures.sku - 1
        chances = np.where(futures.day <= observation.rules.last_day - 2, self.shares[row], 0)
        chances[: count * len(self.chances)] = np.tile(self.chances, count)
        won = rng.random(len(row)) < chances
        slot = clipped(last_slots(observation, futures.due[won]), 0, self._slots - 1)
        due = np.zeros((count, len(SKUS), self._slots))
        np.add.at(due, (futures.scenario[won], row[won], slot), futures.quantity[won])
        needs: Floats = np.maximum(0, due.cumsum(axis=2) + self._firm_needs)
        return needs

    def solve(self, scenarios: Floats, deadline: Deadline) -> Solution:
        """Choose lots greedily, by mean value for each cycle. That proves no bound."""
        value, ordered = self._values(scenarios), np.maximum(0, self._firm_needs)
        supply = self.forecast.arrivals(margin=1, distrust=self.settings.delay_factor).cumsum(axis=1)
        spare = (supply.take(np.arange(self._slots), axis=1, mode="clip") - RECIPES.T @ ordered).min(axis=1)
        policy = _greedy_lots(
            value / CYCLES[:, None],
            self._lot,
            self.observation.rules.factory_cycles,
            component_stock(self.observation),
            np.maximum(0, spare),
            ordered[:, -1].copy(),
        )
        return Solution(policy, self._reward(policy, value), math.inf)

    def evaluate(self, policy: Ints, scenarios: Floats) -> list[float]:
        return [self._reward(policy, self._values(needs[None])) for needs in scenarios]

    def _values(self, scenarios: Floats) -> Floats:
        """Value one PC of each SKU and lot in dollars, less the cost of committing its components."""
        settings, cycles, slot = self.settings, self.observation.rules.factory_cycles, np.arange(self._slots)
        overloaded = CYCLES @ scenarios > cycles * slot
        at_risk = np.logical_or.accumulate(overloaded[:, ::-1], axis=1)[:, ::-1]
        by_slot = settings.discount_factor**slot * np.where(at_risk, 1, settings.slack_value)
        lots = cycles // CYCLES.min() // self._lot + 1
        shares = _mean_values(scenarios, by_slot, self._lot, lots)
        value: Floats = (shares - settings.least_value) * NOMINAL[:, None]
        return value

    def _reward(self, policy: Ints, value: Floats) -> float:
        in_lot = np.clip(policy[:, None] - self._lot * np.arange(value.shape[1]), 0, self._lot)
        return float((value * in_lot).sum())


@dataclass
class LookaheadScheduling(Scheduling):
    """Ships what it can, then builds what does best on one sample of scenarios."""

    wins: WinLineFitter
    targets: TargetSetter
    settings: BotticelliSettings

    def schedule(self, turn: ScmTurn, bids: Sequence[Bid]) -> list[Produce | Ship]:
        observation, rfqs = turn.observation, turn.model.rfqs
        shipped = shipments(observation)
        if observation.day + 2 > observation.rules.last_day:
            return [*shipped]
        chances = self.wins.lines(observation).chance(rfqs.row, lowest_bids(bids, rfqs))
        left, shares = after_shipping(observation, shipped), self.targets.targets(turn).shares
        problem = TomorrowsProduction(left, turn.model, chances, shares, self.settings)
        built = SaaOptions(scenarios=self.settings.scenarios).solve(problem, turn)
        units = zip(SKUS, built.policy.tolist(), strict=True)
        return [*shipped, *(Produce(sku, quantity) for sku, quantity in units if quantity)]
