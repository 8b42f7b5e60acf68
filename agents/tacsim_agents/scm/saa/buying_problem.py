"""Which components to request today for distant days, as a two-stage problem.

    maximise over x   -cost(x) + (1 / S) * sum over scenarios s of profit(x, s)

The first stage x says how many of each component to request for each period, at a price that rises from
today's quote. A scenario is a tree of four paths, each with its demand, rivals' bids and answer, and
suppliers' prices, capacity and lateness. The second stage, profit(x, s), is the best plan over that tree,
which buys the rest later: see `recourse`. Early and late purchases fill the same order books, so the late
ones start at the price where the early ones end.

The plan's prices give a supergradient of profit(x, s). So the L-shaped method solves the problem, with SCIP
on the master.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tacsim.core.arguments import checked
from tacsim.core.deadline import Deadline
from tacsim.saa import FirstStage, Recourse, Solution, TwoStageProblem, solve_l_shaped
from tacsim.util.arrays import Floats, Floats2D
from tacsim.util.compiled import compiled_in_place
from tacsim.util.errors import UserError
from tacsim_agents.scm.forecast import Forecast, day_table
from tacsim_agents.scm.paths import Trees
from tacsim_agents.scm.planning import plan
from tacsim_agents.scm.planning.plan import COMPONENTS, PCS, Periods
from tacsim_agents.scm.saa.assumptions import BuyingSettings, affordable, buffer, revenue_terms, usual_share
from tacsim_agents.scm.saa.recourse import (
    BUY,
    CYCLE,
    DEFAULT,
    DISCARD,
    GOODS,
    SELL,
    STORE,
    Room,
    Terms,
    Tree,
    best_plan,
    room_for,
    tree_of,
)
from tacsim_agents.scm.tables import (
    BASE_PRICES,
    CYCLES,
    LINE_SHARES,
    NOMINAL,
    RECIPES,
    cheapest_prices,
    factory_size,
    full_use,
    holding_rate,
    usable_offers,
)
from tacsim_markets.scm.rules import MAX_DAYS

PERIOD_STARTS = (0, 4, 11, 23, 32, 45, 62, 85, 115, 300, 700)
# Paths part on these days, and the plan can tell them apart from these. It requests for the periods from
# the first of those on, since nearer needs are covered day by day.
_FORKS, _REVEALED = (0, 45), (11, 45)
# A request's price rises in steps, which end at these shares of what a full factory uses in the period.
_STEPS = np.array([0, 0.12, 0.36, 1])
# Unlike a time limit, this repeats exactly.
_MOST_ROUNDS = 100
# In units: the imbalance at which the standard factory's plan counts as solved.
_TOLERANCE = 15.0
# Trees are drawn in batches, since a path by day takes far more memory than by period.
_BATCH = 64
# The first trust region, as a share of each step.
_RADIUS = 0.1
# Days over which the saving from patience sets in.
_PATIENCE_RAMP = 40
_FIRST_BUY, _ACTIVITIES = BUY.start, DEFAULT.stop
# A cycle's list price is its share of a PC's.
_LIST_PRICES = np.append(BASE_PRICES, NOMINAL.sum() / CYCLES.sum())
_SLOPE_FACTORS = np.append(np.ones(CYCLE), plan.CYCLES_PER_UNIT)


class Purchases(NamedTuple):
    """What to request today. The tables have a row for each period and a column for each of `COMPONENTS`.

    Attributes:
        quantities: The units to request, for delivery spread over the period.
        reserves: The highest unit price at which that pays.
        values: What one more unit is worth on average, once these are ordered. A last column is for a cycle.
    """

    quantities: Floats
    reserves: Floats
    values: Floats


class Scenario(NamedTuple):
    """A tree, and its second stage when nothing is requested. Tables are by node and component."""

    tree: Tree
    terms: Terms
    rise: Floats2D
    """The dollars by which each unit that is requested raises the later price."""
    late: Floats2D
    """The share of the period's deliveries that slip into the next."""


class _Outcome(NamedTuple):
    """The best plan's profit, its slopes in the requests, and the goods' values. Tables are by period."""

    profit: float
    slopes: Floats
    values: Floats


class BuyingProblem(TwoStageProblem):
    """What `saa` solves to buy ahead.

    A policy is a `Purchases`, and a sample is a list of scenarios. Today's offers count as accepted. A reward
    is the expected profit of the rest of the game, leaving out what is already ordered or sold.

    Args:
        forecast: Today's forecast, such as `turn.model`.
        buy_ahead: Nothing is requested for a period that begins later than this many days from now.
        start: The units to try first, by component and days from today, such as what is left of an earlier
            answer.
        safety_stock: The units of each component to keep in hand, until the last days.
        settings: For experiments with `saa`'s own constants.

    Attributes:
        first_days: The day on which each period begins.
        last_days: The day on which it ends.
        quotes: Today's price of a small request, by period and component.
    """

    @checked
    def __init__(
        self,
        forecast: Forecast,
        *,
        buy_ahead: int = MAX_DAYS,
        start: ArrayLike = 0,
        safety_stock: ArrayLike = 0,
        settings: BuyingSettings = BuyingSettings(),  # noqa: B008
    ) -> None:
        observation = forecast.observation
        self._forecast, self._settings = forecast, settings
        self.periods = periods = Periods(observation, PERIOD_STARTS)
        self.first_days, self.last_days = periods.first_days, periods.last_days
        self.quotes: Floats = plan.quotes(forecast, periods).T
        self._supply_slopes = plan.supply_slopes(observation.rules, periods).T

        supply = forecast.arrivals(usable_offers(observation), distrust=0)[:, : periods.slots]
        stock = day_table("safety_stock", safety_stock, len(BASE_PRICES), 1)[:, 0]
        held_back = buffer(np.maximum(0, stock), observation.rules, periods)
        goods = periods.sums(plan.endowment(forecast, supply, held_back)).T
        # A PC that is in stock or owed counts as its components and cycles.
        self.endowment = goods[:, COMPONENTS.start :] + goods[:, PCS] @ np.column_stack([RECIPES, CYCLES])
        supply[:, 0] = 0  # that column is the stock, which cannot be late
        self.deliveries = periods.sums(supply).T

        self.is_open = (periods.starts >= _REVEALED[0]) & (periods.starts <= buy_ahead)
        ends = _STEPS[:, None] * np.outer(periods.lengths[self.is_open], full_use(observation)).ravel()
        self.step_sizes = np.diff(ends, axis=0)
        rises = (ends[:-1] + ends[1:]) / 2 / self._supply_slopes[self.is_open].ravel()
        self.step_prices = self.quotes[self.is_open].ravel() + rises
        self.start = periods.sums(day_table("start", start, len(BASE_PRICES), periods.slots)).T

    def sample(self, count: int, rng: np.random.Generator) -> list[Scenario]:
        batches = np.diff([*range(0, count, _BATCH), count])
        return [
            each
            for size in batches
            for each in self.scenarios(self._forecast.sample_trees(size, rng, forks=_FORKS))
        ]

    def mean_scenario(self, count: int, rng: np.random.Generator) -> list[Scenario]:
        return self.scenarios(self._forecast.mean_tree())

    def fallback_policy(self) -> Purchases:
        """Request nothing."""
        return Purchases(np.zeros_like(self.quotes), self.quotes, np.zeros_like(self.endowment))

    def solve(self, scenarios: list[Scenario], deadline: Deadline) -> Solution:
        prices = [self._first_prices(each) for each in scenarios]
        tried: dict[bytes, _Outcome] = {}

        def recourse(x: Floats) -> Recourse | None:
            quantities, outcomes = self._quantities(x), list[_Outcome]()
            moved = np.zeros_like(prices[0])
            for scenario, start in zip(scenarios, prices, strict=True):
                if deadline.expired():
                    deadline.note_cut()
                    return None
                # New requests move all the scenarios' prices much alike, and a nearer start saves steps.
                before = start.copy()
                start += moved / max(1, len(outcomes))
                outcomes.append(self._second_stage(quantities, scenario, start))
                moved += start - before
            # One cut for all the scenarios takes a few more rounds than one for each, but far less time.
            weights = self.objective.weights([outcome.profit for outcome in outcomes])
            mean = _Outcome._make(np.average(each, 0, weights) for each in zip(*outcomes, strict=True))
            tried[x.tobytes()] = mean
            return Recourse([mean.profit], [np.tile(mean.slopes[self.is_open].ravel(), len(self.step_sizes))])

        x, value, bound = self._search(recourse, deadline)
        if x is None:
            return Solution(self.fallback_policy(), -np.inf, np.inf)
        best = tried[x.tobytes()]
        return Solution(Purchases(self._quantities(x), best.slopes, best.values), value, bound)

    def _search(
        self, recourse: Callable[[Floats], Recourse | None], deadline: Deadline
    ) -> tuple[Floats | None, float, float]:
        """Return the best x found, which has the units at each step of price; its value; and a bound."""
        start, sizes = self._in_steps(self.start).ravel(), self.step_sizes.ravel()
        if not start.size:  # no period is far enough off to request for
            answer = recourse(start)
            profit = -np.inf if answer is None else float(np.sum(answer.values))
            return None if answer is None else start, profit, profit
        return solve_l_shaped(
            FirstStage(-self.step_prices.ravel(), upper=sizes),
            recourse,
            deadline=deadline,
            gap=0,
            absolute_gap=self._settings.gap * factory_size(self._forecast.observation),
            rounds=_MOST_ROUNDS,
            start=start,
            radius=_RADIUS * sizes,
        )[:3]

    def evaluate(self, policy: Purchases, scenarios: list[Scenario]) -> Floats:
        quantities = np.array(policy.quantities, np.float64)
        fits = quantities.shape == self.quotes.shape
        if not fits or not (quantities >= 0).all() or quantities[~self.is_open].any():
            raise UserError(
                f"quantities must have the shape {self.quotes.shape}, with none negative, and 0 for the "
                f"periods that begin in under {_REVEALED[0]} days or after buy_ahead."
            )
        profits = [
            self._second_stage(quantities, each, self._first_prices(each)).profit for each in scenarios
        ]
        steps = self._in_steps(quantities)
        beyond = quantities[self.is_open].ravel() - steps.sum(axis=0)
        rewards: Floats = np.array(profits) - (steps * self.step_prices).sum() - beyond @ self.step_prices[-1]
        return rewards

    def scenarios(self, trees: Trees) -> list[Scenario]:
        """Turn trees of paths by day, which have `sample`'s forks or none, into scenarios by node."""
        periods, (count, paths) = self.periods, trees.rivals_answer.shape
        forks_before = np.searchsorted(_REVEALED, periods.starts, "right") * (paths > 1)
        tree = tree_of(tuple(forks_before.tolist()), paths)

        def by_node(table: Floats) -> Floats:
            """Average a table by tree, path, row and period into one by tree, node and row."""
            nodes: Floats = np.einsum("np,tprn->tnr", tree.paths, table[..., tree.period])
            return np.ascontiguousarray(nodes)

        cost, slope, most = np.repeat(self._common_terms(tree)[:, None], count, axis=1)
        requested, highest, fall = (by_node(each) for each in self._markets(trees))
        cost[..., SELL], slope[..., SELL], most[..., SELL] = -highest, requested / fall, requested

        settings, starts = self._settings, periods.starts[tree.period, None]
        later = by_node(cheapest_prices(periods.means(trees.component_prices)))
        room = np.maximum(0, later - (1 - self._forecast.observation.rules.price_discount) * BASE_PRICES)
        cost[..., BUY] = (
            later
            - settings.patience * np.clip((starts - settings.patience_days) / _PATIENCE_RAMP, 0, 1) * room
        )
        supply = self._supply_slopes[tree.period] * by_node(LINE_SHARES @ periods.means(trees.capacity))
        slope[..., BUY] = supply * starts / np.maximum(1, starts + settings.crowding_days)
        rise = np.divide(1, supply, out=np.zeros(supply.shape), where=supply > 0)
        late = np.minimum(1, by_node(LINE_SHARES @ periods.means(trees.delays) / periods.lengths))
        chance = tree.chance[:, None]
        return [
            Scenario(
                tree,
                Terms(cost[n].ravel(), (chance * slope[n]).ravel(), (chance * most[n]).ravel()),
                rise[n],
                late[n],
            )
            for n in range(count)
        ]

    def _markets(self, trees: Trees) -> tuple[Floats, Floats, Floats]:
        """Straighten each path's marginal revenue at the usual market share.

        Return the PCs requested, the marginal revenue of the first, and its fall if all were sold. Each is by
        tree, path, SKU and period.
        """
        rules = self._forecast.observation.rules
        market = self._settings.market(
            self._forecast, self.periods, trees.demand, trees.rival_prices, trees.rivals_answer[..., None]
        )
        (requested, median, spread), share = market[:3], usual_share(rules)
        level, fall = revenue_terms(share)
        reserve = (market.lowest_reserve + market.highest_reserve) / 2
        median = np.minimum(
            reserve, median + market.lead_shares @ market.lead_premium + market.reserve_effect * (reserve - 1)
        )
        highest = np.minimum(market.highest_reserve, median + (level + fall * share) * spread)
        return (
            requested * affordable(rules, median),
            NOMINAL[:, None] * highest,
            NOMINAL[:, None] * fall * spread,
        )

    def _common_terms(self, tree: Tree) -> Floats:
        """Return the `Terms` of storing, discarding and defaulting, each by node and activity."""
        observation, lengths = self._forecast.observation, self.periods.lengths[:, None]
        cost, slope, most = terms = np.zeros((3, len(lengths), DEFAULT.stop))
        scale = factory_size(observation) * _SLOPE_FACTORS
        held = _LIST_PRICES * (lengths[:-1] + lengths[1:]) / 2
        cost[:-1, STORE] = holding_rate(observation) * held
        slope[:-1, STORE] = scale * plan.storage_slopes(held)
        slope[:, DISCARD] = scale * plan.DISCARD_SLOPE * lengths
        cost[:, DEFAULT], slope[:, DEFAULT] = plan.DEFAULT_COST * _LIST_PRICES, scale * plan.DISCARD_SLOPE
        most[:] = np.inf
        return terms[:, tree.period]

    def _in_steps(self, quantities: Floats) -> Floats:
        """Spread requests over the steps of price, cheapest first."""
        cheaper = self.step_sizes.cumsum(axis=0) - self.step_sizes
        steps: Floats = np.clip(quantities[self.is_open].ravel() - cheaper, 0, self.step_sizes)
        return steps

    def _quantities(self, x: Floats) -> Floats:
        quantities = np.zeros_like(self.quotes)
        quantities[self.is_open] = x.reshape(self.step_sizes.shape).sum(axis=0).reshape(-1, CYCLE)
        return quantities

    def _first_prices(self, scenario: Scenario) -> Floats:
        later = scenario.terms.cost.reshape(len(scenario.rise), -1)[:, BUY]
        return np.column_stack([later, np.zeros(len(later))]).ravel()

    def _second_stage(self, quantities: Floats, scenario: Scenario, prices: Floats) -> _Outcome:
        """Solve a scenario's plan from `prices`, which are left at its solution."""
        tree, terms, rise, late = scenario
        room = room_for(tree, _TOLERANCE * factory_size(self._forecast.observation))
        # One layout for each table, so that the code is compiled once.
        requested, endowment, deliveries = map(
            np.ascontiguousarray, (quantities, self.endowment, self.deliveries)
        )
        slopes, values, goods = np.zeros(quantities.shape), np.zeros(endowment.shape), np.empty(len(prices))
        own = Scenario(tree, terms._replace(cost=terms.cost.copy()), rise, late)
        profit = _plan_after(requested, endowment, deliveries, own, prices, goods, room, slopes, values)
        return _Outcome(profit, slopes, values)


@compiled_in_place
def _plan_after(
    quantities: Floats2D,
    endowment: Floats2D,
    deliveries: Floats2D,
    scenario: Scenario,
    prices: Floats,
    goods: Floats,
    room: Room,
    slopes: Floats2D,
    values: Floats2D,
) -> float:
    """Find the fields of an `_Outcome`, given the requests. It overwrites `goods` and the `terms`' costs."""
    tree, terms, rise, late = scenario
    for node in range(len(tree.period)):
        period, parent = tree.period[node], tree.parent[node]
        for good in range(GOODS):
            amount = endowment[period, good]
            if good != CYCLE:
                coming = deliveries[period, good] + quantities[period, good]
                amount += quantities[period, good] - late[node, good] * coming
                if period:
                    amount += late[parent, good] * (
                        deliveries[period - 1, good] + quantities[period - 1, good]
                    )
                terms.cost[node * _ACTIVITIES + _FIRST_BUY + good] += (
                    rise[node, good] * quantities[period, good]
                )
            goods[node * GOODS + good] = tree.chance[node] * amount
    profit = best_plan(tree, terms, goods, prices, room)

    for node in range(len(tree.period)):
        period, chance = tree.period[node], tree.chance[node]
        for good in range(GOODS):
            value = chance * prices[node * GOODS + good]
            values[period, good] += value
            if good != CYCLE:
                early, later = (
                    chance * quantities[period, good],
                    room.level[node * _ACTIVITIES + _FIRST_BUY + good],
                )
                profit -= rise[node, good] * early * quantities[period, good] / 2
                slopes[period, good] += (1 - late[node, good]) * value - rise[node, good] * (early + later)
                if period:
                    slopes[period - 1, good] += late[tree.parent[node], good] * value
    return profit
