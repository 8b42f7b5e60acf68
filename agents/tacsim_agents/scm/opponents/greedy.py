"""The decider `greedy`: a reconstruction of TacTex (Pardoe and Stone).

A supply manager buys and a demand manager bids. Each day they share an *outlook*: the projected use of
components, and what it costs to use each.

    replacement cost = usual price - the cost of holding any surplus + a share of its scarcity

*Scarcity* is the profit that a lack of the component holds up. What cannot all be sold by the end of the game
is never replaced, and counts at the cost that just clears it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tacsim.util.arrays import Floats, Floats2D, Ints, make
from tacsim.util.compiled import compiled
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.manufacturer import Bidding, Manufacturer, Procurement, ScmTurn
from tacsim_agents.scm.parts.bidding import deliverable_bids
from tacsim_agents.scm.parts.buying import (
    SupplierRequests,
    component_margins,
    price_quantiles,
    shortfalls,
    unsold_pcs,
)
from tacsim_agents.scm.parts.calendar import TINY, Calendar, booked_calendar, promise
from tacsim_agents.scm.parts.scheduling import GreedyScheduleSettings, GreedyScheduling
from tacsim_agents.scm.planning.sales import DemandCurves, best_bid, demand_curves, highest_cost, sold_at
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    IS_CPU,
    NOMINAL,
    PARTS,
    RECIPES,
    factory_size,
    full_use,
    last_slots,
    last_useful_day,
    lowest_bids,
    usable_offers,
)
from tacsim_agents.scm.warm_up import example_turn
from tacsim_markets.scm import AcceptOffer, Bid, Observation, RequestQuote

# The range of a bisection in dollars a cycle, and its steps.
_HIGHEST_CYCLE_PRICE, _BISECTIONS = 1000.0, 16
_TATONNEMENT_STEPS = 60
_CHEAPEST_PC, _MOST_CYCLES = NOMINAL.min(), CYCLES.max()
# To save time, a bid is skipped if it is this many scales above the rivals' median, and a cut if it wins less
# than this share of the RFQ.
_HOPELESS_SCALES, _SMALLEST_GAIN = 6, 0.02


class Greedy(Manufacturer):
    """A reconstruction of TacTex: greedy scheduling and bidding over ten days, buying up to 40 days ahead.

    It follows an outline of Pardoe and Stone, "TacTex-05: A Champion Supply Chain Management Agent" (2006),
    with the modeler in place of the original's predictors.

    - The demand manager bids. Over today's RFQs and ten days of sampled ones, it keeps making the price cut
      with the greatest (added expected profit) / (added PCs), while the expected orders can be scheduled.
      When the factory is over 90% busy, it divides by cycles instead. Expected orders are corrected by how
      many of them it has lately won.
    - The supply manager buys. It keeps a buffer of each component, and covers each projected shortfall on the
      day, 5 to 40 days ahead, that is predicted to be cheapest. About half of a distant need is left for
      later. It also tells the demand manager what each component would cost to replace.
    - The scheduler places each order as late as it can, most profitable first, and then pulls work forward.
    """

    _widens_forecast = True

    def __init__(self) -> None:
        settings = TacTexSettings()
        outlooks = OutlookMaker(settings)
        self.procurement = SupplyManager(outlooks, settings)
        self.bidding = DemandManager(outlooks, settings)
        self.scheduling = GreedyScheduling(outlooks.daily_sales, GreedyScheduleSettings(stock_days=2))

    def warm_up(self) -> None:
        Greedy().decide(example_turn())


@dataclass(frozen=True)
class TacTexSettings:
    """Quantities are for the standard factory. Premiums are shares of a component's base price.

    A field that ends in `_smoothing` is the weight of today's value in an exponential moving average.
    """

    # The demand manager.
    bidding_days: int = 10
    """Days of coming RFQs that compete with today's for the factory."""
    thinning: int = 3
    """One coming RFQ in this many stands for the rest."""
    price_step: float = 8.0
    """Dollars of profit for each PC between rounds of price cuts."""
    busy_utilisation: float = 0.9
    """The utilisation above which cuts are ranked by profit per cycle, in place of profit per PC."""
    delay_factor: float = 3
    """The multiple of its line's present delay by which a delivery is taken to be late, in bidding."""
    waiting_markdown: float = 0.008
    """Lowers rival bids on a coming RFQ for each day until it is issued, as a share of the nominal price."""
    correction_forgetting: float = 0.93
    """The forgetting factor of the PCs that it has won, and of those that it expected to win."""
    correction_prior: float = 1000
    """PCs that are added to both totals."""
    least_correction: float = 0.4
    """The floor of their ratio."""

    # Projected use.
    projected_slots: tuple[int, int] = (10, 30)
    """The slots whose sales set the projected use of components."""
    markdown: float = 0.125
    """Lowers rival bids in that projection, as a share of the nominal price, since rivals answer a larger
    market share with lower prices."""
    extra_spread: float = 0.09
    """Widens their spread, as a share of the nominal price."""
    sales_smoothing: float = 0.2

    # Replacement costs.
    usual_quantile: float = 0.25
    """The quantile of a component's prices over due days that counts as its usual price."""
    price_smoothing: float = 0.35
    supply_delay_factor: float = 1.5
    """The multiple of its line's present delay by which a delivery is projected to be late."""
    stock_horizon: int = 10
    """Days ahead over which a surplus or a lack is averaged."""
    surplus_discount: float = 0.007
    """The share of its base price that a component loses for each day's use in surplus."""
    usual_lack: float = 0.15
    """The share of the coming use and buffer that may be missing before a component is scarce."""
    least_margin: float = 0.05
    """Is added to the margin that a lack holds up, as a share of the nominal price."""
    scarcity_exponent: float = 0.35
    """Scarcity is scaled by a component's base price, over the dearest one's, to this power."""
    scarcity_smoothing: float = 0.3
    scarcity_charged: float = 0.55
    """The share of scarcity that is added to a replacement cost."""
    scarcity_projected: float = 0.7
    """The share that is added to costs when sales are projected."""
    clearance_markdown: float = 0.17
    """As `markdown`, for finding what can be sold by the end."""

    # The supply manager.
    shortest_lead: int = 5
    longest_lead: int = 40
    """The range of its requests' lead times, in days."""
    band_starts: tuple[int, ...] = (8, 14, 21, 30)
    """Days ahead that cut that range into bands. Each gets one request for each component."""
    far_cover: float = 0.5
    """The share of a distant need that is bought now."""
    cover_days: float = 12
    """The time constant with which the cover falls to that share."""
    cpu_buffer: float = 170
    """Units of each CPU to keep in hand."""
    buffer: float = 500
    """The same for every other component."""
    buffer_days: float = 10
    """Days over which a missing buffer is refilled."""
    run_down: tuple[float, float] = (4, 24)
    """Days before the end at which the buffer is empty, and at which it starts to shrink."""
    reserve_margin: float = 0.06
    """How far a reserve exceeds the usual price, for a distant need."""
    urgent_premium: float = 0.08
    """What a need for today would add to that."""
    scarcity_paid: float = 0.8
    """The share of a component's scarcity that such a need adds too."""
    urgent_days: float = 12
    """The time constant with which those two fade as the lead time grows."""
    cost_of_delay: float = 0.03
    """The share added to a line's price for each day that it runs late."""
    probes: int = 2
    """The most price probes to a line in a day. They use only requests that are left over."""


class SupplyOutlook(NamedTuple):
    """What the two managers tell each other."""

    sales: Floats
    """PCs a day, by SKU."""
    usual_prices: Floats
    """By component: a low quantile of its prices over the lead times, smoothed over the days."""
    scarcity: Floats
    """By component: the profit that a lack of it holds up, in dollars for each."""
    supply: Floats
    """Components by days from now: stock, orders and today's offers."""
    use: Floats
    """Components by days from now."""
    buffer: Floats
    """The stock of components to keep in hand, by days from now."""
    pc_costs: Floats
    """By SKU: what it would cost to replace its components."""


class OutlookMaker:
    """Makes one outlook a day, for all the parts that ask.

    Projected sales are what would sell, at the best bids and within the factory's cycles, if components cost
    their usual prices plus a share of their scarcity. So a component that cannot be had also slows the buying
    of those that go with it.
    """

    def __init__(self, settings: TacTexSettings) -> None:
        self._settings = settings
        self._latest: tuple[Observation, SupplyOutlook] | None = None

    def outlook(self, turn: ScmTurn) -> SupplyOutlook:
        if self._latest is None or self._latest[0] is not turn.observation:
            before = self._latest[1] if self._latest else None
            self._latest = turn.observation, self._project(turn.model, before)
        return self._latest[1]

    def daily_sales(self, turn: ScmTurn) -> Floats:
        return self.outlook(turn).sales

    def _project(self, forecast: Forecast, before: SupplyOutlook | None) -> SupplyOutlook:
        settings, observation = self._settings, forecast.observation
        usual = price_quantiles(
            forecast, settings.shortest_lead, settings.longest_lead, settings.usual_quantile
        )
        if before is None:
            scarcity, sales = np.zeros(len(usual)), self._sales(forecast, usual)
        else:
            scarcity, usual = before.scarcity, _smoothed(before.usual_prices, usual, settings.price_smoothing)
            sales = self._sales(forecast, usual + settings.scarcity_projected * scarcity)
            sales = _smoothed(before.sales, sales, settings.sales_smoothing)
        supply = forecast.arrivals(usable_offers(observation), distrust=settings.supply_delay_factor)
        use, buffer = self._needs(forecast, sales)

        near = slice(0, settings.stock_horizon)
        wanted = (use[:, near].cumsum(axis=1) + buffer[:, near]).mean(axis=1)
        surplus = supply[:, near].cumsum(axis=1).mean(axis=1) - wanted
        lack = -surplus / np.maximum(1, wanted)
        scarcity = _smoothed(
            scarcity, _scarcity(forecast, usual, lack, settings), settings.scarcity_smoothing
        )
        holding = settings.surplus_discount * BASE_PRICES * np.maximum(0, surplus) / full_use(observation)
        costs = np.maximum(0, usual - holding + settings.scarcity_charged * scarcity)
        return SupplyOutlook(
            sales, usual, scarcity, supply, use, buffer, _pc_costs(forecast, costs, supply, settings)
        )

    def _sales(self, forecast: Forecast, costs: Floats) -> Floats:
        """Project the PCs sold a day by SKU, given the cost of each component."""
        settings, rules = self._settings, forecast.observation.rules
        slots = max(3, rules.last_day - forecast.observation.day - 1)
        first, end = settings.projected_slots
        period_of = np.searchsorted([min(first, slots // 3), end], np.arange(slots), side="right")
        days = int((period_of == 1).sum())
        market = demand_curves(forecast, period_of).marked_down(settings.markdown, settings.extra_spread)
        return sales_within(market, 1, RECIPES @ costs, float(days * rules.factory_cycles)) / days

    def _needs(self, forecast: Forecast, sales: Floats) -> tuple[Floats, Floats]:
        """Project the use and the buffer of each component, for every day that is left."""
        settings, observation = self._settings, forecast.observation
        days_left = np.arange(forecast.demand.shape[1])[::-1]
        level = np.interp(days_left, settings.run_down, (0, 1))
        full = np.where(IS_CPU, settings.cpu_buffer, settings.buffer) * factory_size(observation)
        # Finished PCs that nobody has ordered are run down with the buffer, in place of new production.
        from_stock = np.outer(np.maximum(0, unsold_pcs(forecast)), -np.diff(level, prepend=1))
        return np.maximum(0, RECIPES.T @ (sales[:, None] - from_stock)), np.outer(full, level)


def _smoothed(before: Floats, today: Floats, weight: float) -> Floats:
    return before + weight * (today - before)


def _scarcity(forecast: Forecast, usual_prices: Floats, lack: Floats, settings: TacTexSettings) -> Floats:
    """Price each component's scarcity. `lack` is the share of its coming use and buffer that is missing."""
    margins = component_margins(forecast.rival_prices[:, 0], usual_prices) + settings.least_margin
    # A PC waits for any of its parts, but paying its whole margin for a cheap one would bid that line up.
    weights = (BASE_PRICES / BASE_PRICES.max()) ** settings.scarcity_exponent
    scarcity: Floats = np.clip(lack - settings.usual_lack, 0, 1) * margins * NOMINAL.mean() * weights
    return scarcity


def _pc_costs(forecast: Forecast, costs: Floats, supply: Floats, settings: TacTexSettings) -> Floats:
    """Sum each SKU's components' `costs`, lowered where the game would end before the goods are sold."""
    observation, unsold = forecast.observation, unsold_pcs(forecast)
    slots = max(1, observation.rules.last_day - observation.day - 1)
    market = demand_curves(forecast, np.zeros(slots, np.int64))
    market = market.marked_down(settings.clearance_markdown, settings.extra_spread)
    to_sell = np.maximum(0, supply[:, :slots].sum(axis=1) + RECIPES.T @ unsold)
    cycles = max(0.0, float(slots * observation.rules.factory_cycles + CYCLES @ unsold))
    return selling_off(market, RECIPES @ clearing_costs(market, costs, to_sell, cycles), unsold)


@compiled
def sales_within(market: DemandCurves, period: int, costs: Floats, cycles: float) -> Floats:
    """Project sales by SKU, bisecting for the least price of a cycle at which they fit in `cycles`."""
    low, high = 0.0, _HIGHEST_CYCLE_PRICE
    sold = np.empty(len(costs))
    for _ in range(_BISECTIONS):
        middle, used = (low + high) / 2, 0.0
        for row in range(len(costs)):
            sold[row] = sold_at(market, period, row, costs[row] + CYCLES[row] * middle)
            used += sold[row] * CYCLES[row]
        low, high = (middle, high) if used > cycles else (low, middle)
    return sold


@compiled
def clearing_costs(market: DemandCurves, costs: Floats, supply: Floats, cycles: float) -> Floats:
    """Lower each component's cost until the first period's sales use up its `supply`, or to 0.

    This is tatonnement: each step moves every cost, and the price of a cycle, by log(use / supply).
    """
    # Sales change by at most a factor e when a PC's cost moves by the spread, and five prices move it.
    step = market.spread[0] * _CHEAPEST_PC / (PARTS.shape[1] + 1)
    lowered, used, cycle_price = costs.copy(), np.zeros(len(costs)), 0.0
    for _ in range(_TATONNEMENT_STEPS):
        used_cycles = 0.0
        for row in range(len(NOMINAL)):
            cost = cycle_price * CYCLES[row]
            for part in PARTS[row]:
                cost += lowered[part]
            sold = sold_at(market, 0, row, cost)
            used_cycles += sold * CYCLES[row]
            for part in PARTS[row]:
                used[part] += sold
        for part in range(len(costs)):
            excess, used[part] = np.log((used[part] + 1) / (supply[part] + 1)), 0.0
            lowered[part] = min(costs[part], max(0.0, lowered[part] + step * excess))
        cycle_price = max(0.0, cycle_price + step * np.log((used_cycles + 1) / (cycles + 1)) / _MOST_CYCLES)
    return lowered


@compiled
def selling_off(market: DemandCurves, costs: Floats, stock: Floats) -> Floats:
    """Lower each SKU's cost, by bisection, until the first period's sales use up its `stock`, or to 0."""
    lowered = costs.copy()
    for row in range(len(costs)):
        step = costs[row] / 2
        for _ in range(_BISECTIONS):
            change = step if sold_at(market, 0, row, lowered[row]) >= stock[row] else -step
            lowered[row], step = min(costs[row], lowered[row] + change), step / 2
    return lowered


@dataclass
class SupplyManager(Procurement):
    """Keeps a buffer, and covers a share of each projected shortfall on its cheapest day.

    It takes every usable offer. Its reserve prices make it wait while a need is distant and prices are high.
    """

    outlooks: OutlookMaker
    settings: TacTexSettings

    def buy(self, turn: ScmTurn) -> list[RequestQuote | AcceptOffer]:
        settings, observation = self.settings, turn.observation
        accepted = [make(AcceptOffer, (offer.id,)) for offer in usable_offers(observation)]
        horizon = min(settings.longest_lead, last_useful_day(observation) - observation.day)
        if horizon < settings.shortest_lead:
            return [*accepted]
        outlook, requests = self.outlooks.outlook(turn), SupplierRequests(observation, settings.cost_of_delay)
        ahead = np.arange(horizon + 1)
        cover = settings.far_cover + (1 - settings.far_cover) * np.exp(-ahead / settings.cover_days)
        use = outlook.use[:, : horizon + 1] * cover
        buffer = outlook.buffer[:, : horizon + 1] * np.minimum(1, ahead / settings.buffer_days)
        for part, missing in enumerate(shortfalls(outlook.supply, use, buffer)):
            self._cover(turn.model, outlook, requests, part, missing.tolist())
        return [*accepted, *requests.with_probes(horizon, most=settings.probes)]

    def _cover(
        self,
        forecast: Forecast,
        outlook: SupplyOutlook,
        requests: SupplierRequests,
        part: int,
        missing: list[float],
    ) -> None:
        """Ask for what is `missing` on each day ahead, with one request for each band of days."""
        settings = self.settings
        for first, end in pairwise((0, *settings.band_starts, len(missing))):
            band = missing[first:end]
            quantity = sum(band)
            if quantity >= 1 and requests.has_room(part):
                lacking = first + next(slot for slot, units in enumerate(band) if units > 0)
                needed = max(lacking, settings.shortest_lead)
                line, ahead = requests.cheapest(forecast, part, quantity, settings.shortest_lead, needed)
                storage = requests.storage.item(part) * (needed - ahead)
                requests.ask(line, quantity, ahead, self._most_to_pay(outlook, part, needed) - storage)

    def _most_to_pay(self, outlook: SupplyOutlook, part: int, needed: int) -> float:
        """Set the reserve price of a component that is `needed` days from now: the sooner, the higher."""
        settings, base = self.settings, BASE_PRICES.item(part)
        urgent = settings.urgent_premium * base + settings.scarcity_paid * outlook.scarcity.item(part)
        premium = settings.reserve_margin * base + urgent * math.exp(-needed / settings.urgent_days)
        return float(outlook.usual_prices[part] + premium)


class DemandManager(Bidding):
    """Lowers prices greedily, for as long as the expected orders can be scheduled.

    It starts with no bid on today's RFQs, nor on a sample of the coming days'. It then keeps making the price
    cut that adds the most expected profit for each unit of effort, which is a PC, or a cycle when the factory
    is busy. Components count at their replacement costs.
    """

    def __init__(self, outlooks: OutlookMaker, settings: TacTexSettings) -> None:
        self.outlooks, self.settings = outlooks, settings
        self._correction = WinCorrection(settings)

    def bid(self, turn: ScmTurn) -> list[Bid]:
        settings, observation, forecast = self.settings, turn.observation, turn.model
        today = len(observation.rfqs)
        if not today:
            return []
        slots = max(settings.bidding_days, observation.rules.lead_time[1]) + 2
        futures = forecast.sample(1, turn.rng, days=settings.bidding_days)
        last_slot = last_slots(observation, futures.due)
        coming = futures.id < 0
        useful = (last_slot < slots) & (futures.day <= observation.rules.last_day - 2)
        kept = ~coming | (useful & (np.arange(len(coming)) % settings.thinning == 0))
        row = futures.sku[kept] - 1
        costs = self.outlooks.outlook(turn).pc_costs[row]
        quantity = (futures.quantity * np.where(coming, settings.thinning, 1))[kept]
        quantity *= self._correction.factor(observation)
        markdown = settings.waiting_markdown * (futures.day[kept] - observation.day) * NOMINAL[row]
        table = np.array(
            [
                quantity,
                costs,
                futures.median_rival_bid[kept] - markdown,
                forecast.spread * NOMINAL[row],
                futures.reserve[kept],
            ]
        )
        effort = (
            CYCLES[row] / CYCLES.mean()
            if observation.utilisation > settings.busy_utilisation
            else np.ones(len(row))
        )
        calendar = booked_calendar(observation, forecast.orders, forecast.arrivals(), slots)
        prices = _lower_prices(
            calendar, row, np.maximum(-1, last_slot[kept]), table, effort, settings.price_step
        )
        # When rivals' factories fill, a whole day's unlikely bids win together, so each counts in full.
        bids = deliverable_bids(
            turn, prices[:today], costs[:today], safety_factor=None, delay_factor=settings.delay_factor
        )
        chances = forecast.win_probability(lowest_bids(bids, forecast.rfqs))
        self._correction.expect(observation.day, float(forecast.rfqs.quantity @ chances))
        return bids


@compiled
def _lower_prices(
    calendar: Calendar, row: Ints, last_slot: Ints, table: Floats2D, effort: Floats, price_step: float
) -> Floats:
    """Lower prices in order of the profit that they add for each unit of effort, while the orders fit.

    Cuts are made in rounds: at a `hurdle`, each RFQ gets the best bid for a cost of that much. `table` has
    the rows quantity, cost, median rival bid, scale and reserve.
    """
    quantity, cost, median, scale, reserve = table[0], table[1], table[2], table[3], table[4]
    prices, ceiling, expected, widest = np.empty(len(row)), np.empty(len(row)), np.zeros(len(row)), -np.inf
    for i in range(len(row)):
        # No hurdle above the ceiling can give a cut that counts.
        prices[i], ceiling[i] = np.inf, min(reserve[i], median[i] + _HOPELESS_SCALES * scale[i])
        widest = max(widest, (reserve[i] - cost[i]) / effort[i])
    for step in range(int(widest / price_step), -1, -1):
        for i in range(len(row)):
            # At the best bid for this cost, a further cut adds step * price_step for each unit of effort.
            hurdle = cost[i] + step * price_step * effort[i]
            if hurdle > ceiling[i]:
                continue
            price = best_bid(hurdle, median[i], scale[i], reserve[i])
            more = quantity[i] / (1 + np.exp((price - median[i]) / scale[i])) - expected[i]
            if more > _SMALLEST_GAIN * quantity[i]:
                if promise(calendar, row[i], more, last_slot[i]) > TINY:
                    ceiling[i] = -np.inf
                    continue
                prices[i], expected[i] = price, expected[i] + more
            least_chance = expected[i] / quantity[i] + _SMALLEST_GAIN
            ceiling[i] = min(ceiling[i], highest_cost(least_chance, median[i], scale[i], reserve[i]))
    return prices


class WinCorrection:
    """The PCs that were won over those that were expected, both with exponential forgetting.

    The best bids are those whose chances the win model most overrates, so they win less than it expects.
    Uncorrected, the calendar fills with orders that never come, and stock piles up.
    """

    def __init__(self, settings: TacTexSettings) -> None:
        self._settings = settings
        self._won = self._expected = 0.0
        self._awaited: tuple[int, float] | None = None

    def expect(self, day: int, pcs: float) -> None:
        """Note how many PCs the bids of `day` should win."""
        self._awaited = day, pcs

    def factor(self, observation: Observation) -> float:
        """Count this morning's orders, and return the factor for the chances of winning."""
        settings = self._settings
        if self._awaited and self._awaited[0] == observation.day - 1:
            won = sum(order.quantity for order in observation.new_orders)
            self._won = settings.correction_forgetting * self._won + won
            self._expected = settings.correction_forgetting * self._expected + self._awaited[1]
            self._awaited = None
        prior = settings.correction_prior * factory_size(observation)
        return max(settings.least_correction, (self._won + prior) / (self._expected + prior))
