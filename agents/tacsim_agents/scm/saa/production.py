"""`saa`'s scheduling: tomorrow's production, which is fixed before it is known which of today's bids win.

**The second stage** has a closed form. A scenario needs need[slot] PCs of a SKU by each slot. The u-th PC
that is built now is first needed after `wait` slots, and is worth

    saving[wait] - waiting_cost * wait + the premium of each tier for which u <= excess[tier]
    excess[tier] = max over slots of need[slot] - crowding[tier] * daily_share * slot

The first terms compare building it now with building it then. The last is what sampling is for: later days
can spare `daily_share` PCs each, and needing more displaces other work, at premiums that add up to about a
late penalty. A PC that could not be sold before the game ends also loses its components.

**The first stage** is a knapsack over those values:

    maximise    rush_values . rush + sum over SKUs of values[SKU, : extra[SKU]]
    subject to  the cycles of all that is built <= cycles
                its components <= components
                the components of the extra PCs beyond `ordered` <= spare_components

`rush` is 0 or 1 for each order that is late unless it is built now, and `extra` counts the other PCs. A SKU's
values never rise, so its curve is approximated by straight pieces, with one integer each. SCIP improves on a
greedy start, which stands if time is short.

Under the mean, the values are averaged over the scenarios first, so the knapsack's size does not depend on S.
Under `CVaR` each scenario keeps its own values, and adds a constraint.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tacsim.core.deadline import Deadline
from tacsim.saa import CVaR, SaaOptions, Solution, TwoStageProblem, solve_scip
from tacsim.saa.scip import ReusedModel
from tacsim.util.arrays import Floats, Floats2D, Floats3D, Ints
from tacsim.util.compiled import compiled, compiled_in_place
from tacsim_agents.scm.forecast import Forecast, Futures
from tacsim_agents.scm.manufacturer import Scheduling, ScmTurn
from tacsim_agents.scm.parts.scheduling import after_shipping, cost_of_a_day_late, shipments
from tacsim_agents.scm.planning.plan import FactoryPlan
from tacsim_agents.scm.planning.sales import best_bid
from tacsim_agents.scm.tables import (
    CYCLES,
    NOMINAL,
    PARTS,
    RECIPES,
    clipped,
    component_stock,
    factory_size,
    holding_rate,
    last_slots,
    lowest_bids,
    pc_stock,
)
from tacsim_markets.scm import SKUS, Action, Bid, Observation, Produce, Ship
from tacsim_markets.scm.schedules import deliverable_orders

# Where each curve is cut, as shares of the most PCs that the factory can build in a day.
_BREAKS = np.array([0, 0.02, 0.04, 0.07, 0.11, 0.17, 0.26, 0.45, 1])
# SCIP stops at this many nodes or this relative gap. Unlike a time limit, both repeat exactly.
_MOST_NODES, _MOST_NODES_UNDER_CVAR = 20, 200
_GAP = 0.003
_LEAST_SECONDS = 0.02
# Scenarios are drawn in batches, since a scenario's RFQs take far more memory than the needs they add up to.
_BATCH = 256


@dataclass(frozen=True)
class ProductionSettings:
    """Costs and premiums are shares of a PC's nominal price."""

    crowding: tuple[float, ...] = (0.5, 1.0, 2.0, 4.0, 16.0)
    """Tiers: multiples of a SKU's usual share of the later days' cycles."""
    premiums: tuple[float, ...] = (0.005, 0.01, 0.02, 0.04, 0.08)
    """The cost of each PC that is needed beyond each tier."""
    near_slots: int = 13
    """Slots of the plan that price a rush order's cycles. Twice as many give the rate of sales, and three
    times as many the saving from building now."""


@dataclass(frozen=True)
class HedgedProductionSettings(ProductionSettings):
    """Adds `expected-value`'s hedges, which are off by default."""

    waiting_cost: float | None = None
    """For each day between building a PC and needing it, in place of the game's storage and interest."""
    least_cycle_value: float = 0
    """Dollars for a later cycle that the plan calls free."""
    most_scarcity: float = 0
    """The most that is charged for using components now that are cheaper later."""
    rush_premium: float = 0
    """Added for each PC of an order that is late unless built now."""
    delay_factor: float = 1
    """The multiple of its line's present delay by which a delivery of components is taken to be late."""
    delay_margin: int = 0
    """Days that are added to that lateness."""


@dataclass
class SaaScheduling(Scheduling):
    """Ships what it can, and then solves the day's `ProductionProblem`."""

    plan_for: Callable[[Forecast], FactoryPlan]
    """Supplies the plan when `schedule` is given none."""
    saa: SaaOptions
    lookahead: int
    """Days of coming RFQs in a scenario."""
    settings: ProductionSettings = field(default_factory=ProductionSettings)
    _scip: ReusedModel = field(default_factory=ReusedModel, init=False, repr=False, compare=False)

    def schedule(
        self,
        turn: ScmTurn,
        bids: Sequence[Bid],
        plan: FactoryPlan | None = None,
        alongside: Sequence[Action] | None = None,
    ) -> list[Produce | Ship]:
        """Choose the schedule. Given the day's other actions, offer each better one `alongside` them."""
        shipped = shipments(turn.observation)
        if turn.observation.day + 2 > turn.observation.rules.last_day:
            return [*shipped]
        left, plan = after_shipping(turn.observation, shipped), plan or self.plan_for(turn.model)
        problem = ProductionProblem(left, turn.model, plan, bids, self.lookahead, self._scip, self.settings)

        def offer(policy: Production) -> None:
            if alongside is not None:
                turn.offer([*alongside, *shipped, *problem.schedule(policy)])

        return [*shipped, *problem.schedule(self.saa.solve(problem, turn, offer=offer).policy)]


class Production(NamedTuple):
    rush: Ints
    """1 for each rush order that is built."""
    extra: Ints
    """Other PCs, by SKU."""


class ProductionLimits(NamedTuple):
    """The first stage's resources and rush orders."""

    cycles: int
    components: Ints
    spare_components: Floats
    """What open orders leave of each component, now and later."""
    ordered: Ints
    """By SKU, the PCs that open orders lack. More can only be built from spare components."""
    rush_rows: Ints
    """Orders that are late unless built now, each wanted whole: SKU row, PCs lacking, and the loss."""
    rush_quantities: Ints
    rush_values: Floats


class RecourseCosts(NamedTuple):
    """The second stage's capacities and costs. The first six fields are by SKU."""

    nominal: Floats
    daily_share: Floats
    """PCs a day that later production can spare."""
    saving: Floats2D
    """By slot as well: what building then instead would cost beyond today's components. It never rises."""
    waiting_cost: Floats
    """For each day between building a PC and needing it."""
    later_sales: Floats
    """PCs a day, beyond what the scenarios hold."""
    unsold_cost: Floats
    """Of a PC that is left at the end of the game."""
    crowding: Floats
    """By tier: a multiple of `daily_share`."""
    premiums: Floats
    """By tier: the cost of passing that multiple, as a share of the nominal price."""
    slots_left: int
    lookahead: int


class ProductionProblem(TwoStageProblem):
    """A policy is a `Production`. A scenario gives the PCs that are needed, by SKU and slot.

    `observation` has today's shipments taken out. A reward is what the production saves later days.
    """

    quick_count = 12

    def __init__(
        self,
        observation: Observation,
        forecast: Forecast,
        plan: FactoryPlan,
        bids: Sequence[Bid],
        lookahead: int,
        scip: ReusedModel,
        settings: ProductionSettings,
    ) -> None:
        self._settings = HedgedProductionSettings(**vars(settings))
        self._observation, self._forecast, self._plan = observation, forecast, plan
        self._lookahead, self._scip = lookahead, scip
        self._slots = observation.rules.lead_time[1] + lookahead
        self._bid_prices = lowest_bids(bids, forecast.rfqs)
        self._firm_needs, self.limits = self._firm_orders()
        self.recourse = self._later_days()

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        observation, forecast = self._observation, self._forecast
        values, last_issue = np.ascontiguousarray(self._plan.pc_values), observation.rules.last_day - 2
        orders = np.zeros((count, len(SKUS), self._slots))
        for batch in np.split(orders, range(_BATCH, count, _BATCH)):
            futures = forecast.sample(len(batch), rng, days=self._lookahead)
            slot = clipped(last_slots(observation, futures.due), 0, self._slots - 1)
            _add_orders_won(batch, futures, slot, self._bid_prices, values, forecast.spread, last_issue)
        needs: Floats = orders.cumsum(axis=2) + self._firm_needs
        return needs

    def mean_scenario(self, count: int, rng: np.random.Generator) -> Floats:
        """Average the sample that SAA would have solved."""
        mean: Floats = self.sample(count, rng).mean(axis=0, keepdims=True)
        return mean

    def solve(self, scenarios: Floats, deadline: Deadline) -> Solution:
        mean = self._values(scenarios)
        if self.objective.tail == 1:
            policy, bound = best_production(self._scip, self.limits, mean, deadline)
            value = production_value(self.limits, mean, policy)
        else:
            curves = (self._values(needs[None]) for needs in scenarios)
            policy, bound = best_production(self._scip, self.limits, mean, deadline, (self.objective, curves))
            value = self.objective(self.evaluate(policy, scenarios))
        return Solution(policy, value, max(value, bound))

    def evaluate(self, policy: Production, scenarios: Floats) -> list[float]:
        return [production_value(self.limits, self._values(needs[None]), policy) for needs in scenarios]

    def schedule(self, policy: Production) -> list[Produce]:
        """Turn a policy into actions."""
        rush = np.bincount(
            self.limits.rush_rows, policy.rush * self.limits.rush_quantities, minlength=len(SKUS)
        )
        return [
            Produce(sku, int(units)) for sku, units in zip(SKUS, rush + policy.extra, strict=True) if units
        ]

    def _values(self, scenarios: Floats) -> Floats:
        return unit_values(self.recourse, scenarios, _most_units(self.limits.cycles))

    def _firm_orders(self) -> tuple[Floats, ProductionLimits]:
        """Find what open orders need beyond stock and rush orders, and the first stage's limits."""
        observation, settings = self._observation, self._settings
        stock, rules = pc_stock(observation).tolist(), observation.rules
        due = np.zeros((len(SKUS), self._slots))
        rush: list[tuple[int, int, float]] = []
        for order in deliverable_orders(observation, days_ahead=2):
            row, slot = order.sku - 1, min(order.due, rules.last_day) - observation.day - 2
            if slot > 0:
                due[row, min(slot, self._slots - 1)] += order.quantity
                continue
            if order.quantity > stock[row]:
                loss = cost_of_a_day_late(observation, order, observation.day + 2)
                rush.append((row, order.quantity - stock[row], loss))
            stock[row] = max(0, stock[row] - order.quantity)
        needs = due.cumsum(axis=1) - np.array(stock)[:, None]
        rows, quantities, losses = np.array(rush).reshape(-1, 3).T
        rows, quantities = rows.astype(np.int64), quantities.astype(np.int64)

        lacking = np.maximum(0, needs)
        owed = RECIPES.T @ (lacking + np.bincount(rows, quantities, minlength=len(SKUS))[:, None])
        arrivals = self._forecast.arrivals(margin=settings.delay_margin, distrust=settings.delay_factor)
        supply = arrivals.cumsum(axis=1)
        spare = (supply.take(np.arange(self._slots), axis=1, mode="clip") - owed).min(axis=1)
        # A rush order is worth at least what any other use of its cycles is.
        cycle_value = self._plan.cycle_values[: settings.near_slots].max()
        losses = losses + quantities * (settings.rush_premium * NOMINAL[rows] + CYCLES[rows] * cycle_value)
        ordered = lacking[:, -1].astype(np.int64)
        limits = ProductionLimits(
            rules.factory_cycles,
            component_stock(observation),
            np.maximum(0, spare),
            ordered,
            rows,
            quantities,
            losses,
        )
        return needs, limits

    def _later_days(self) -> RecourseCosts:
        """Work out the second stage's costs from the plan."""
        settings, plan, cycles = self._settings, self._plan, self._observation.rules.factory_cycles
        # Each SKU is taken to sell at least one a day.
        selling = plan.sales[:, : 2 * settings.near_slots].mean(axis=1) + factory_size(self._observation)
        cycle_values = np.maximum(settings.least_cycle_value, plan.cycle_values[: 3 * settings.near_slots])
        # Cycles before a busy spell are as dear as those in it, since stock can be built for it.
        cycle_values = np.maximum.accumulate(cycle_values[::-1])[::-1]
        parts = RECIPES @ plan.component_values[:, : len(cycle_values)]
        scarcity = np.minimum(
            parts[:, :1] - np.minimum.accumulate(parts, axis=1), settings.most_scarcity * NOMINAL[:, None]
        )
        waiting = holding_rate(self._observation) if settings.waiting_cost is None else settings.waiting_cost
        return RecourseCosts(
            nominal=NOMINAL,
            daily_share=selling * cycles / (selling @ CYCLES),
            saving=np.outer(CYCLES, cycle_values) - scarcity,
            waiting_cost=waiting * NOMINAL,
            later_sales=selling,
            unsold_cost=RECIPES @ plan.component_values[:, 0],
            crowding=np.array(settings.crowding, np.float64),
            premiums=np.array(settings.premiums, np.float64),
            slots_left=plan.sales.shape[1],
            lookahead=self._lookahead,
        )


@compiled_in_place
def _add_orders_won(
    orders: Floats3D,
    futures: Futures,
    slot: Ints,
    bids: Floats,
    values: Floats2D,
    spread: float,
    last_issue: int,
) -> None:
    """Add the RFQs that are won to `orders`, by scenario, SKU and slot.

    Today's RFQs have `bids`. A coming one gets the best bid for its PCs' `values`.
    """
    for i in range(len(slot)):
        row = futures.sku[i] - 1
        if i < len(orders) * len(bids):
            price = bids[i % len(bids)]
        else:
            cost = values[row, min(slot[i], values.shape[1] - 1)]
            price = best_bid(cost, futures.median_rival_bid[i], spread * NOMINAL[row], futures.reserve[i])
        if price < futures.rival_bid[i] and futures.day[i] <= last_issue:
            orders[futures.scenario[i], row, slot[i]] += futures.quantity[i]


@compiled
def unit_values(recourse: RecourseCosts, needs: Floats3D, most: int) -> Floats:
    """Average over scenarios the value of the first, second, ... PC of each SKU that is built now.

    `needs` holds, by scenario, SKU and slot, the PCs needed by then beyond the stock.
    """
    scenarios, skus, slots = needs.shape
    values = np.zeros((skus, most))
    for row in range(skus):
        saving = recourse.saving[row]
        for scenario in range(scenarios):
            need = needs[scenario, row]
            for tier in range(len(recourse.crowding)):
                rate = recourse.crowding[tier] * recourse.daily_share[row]
                excess = 0.0
                for slot in range(slots):
                    excess = max(excess, need[slot] - rate * min(slot, recourse.slots_left - 1))
                for unit in range(min(most, round(excess))):
                    values[row, unit] += recourse.premiums[tier] * recourse.nominal[row]
            slot = 0
            for unit in range(most):
                while slot < slots and need[slot] < unit + 0.5:
                    slot += 1
                wait = float(slot)
                if slot == slots:
                    selling_days = (unit + 0.5 - need[-1]) / recourse.later_sales[row]
                    wait += selling_days
                    if recourse.lookahead + selling_days >= recourse.slots_left:
                        values[row, unit] -= recourse.unsold_cost[row] + abs(saving[0])
                values[row, unit] += (
                    saving[min(int(wait), len(saving) - 1)] - recourse.waiting_cost[row] * wait
                )
        for unit in range(most):
            values[row, unit] /= scenarios
    return values


def _most_units(cycles: int) -> int:
    return cycles // int(CYCLES.min())


def production_value(limits: ProductionLimits, values: Floats, policy: Production) -> float:
    """Evaluate the first stage's objective on the whole curves, not their pieces."""
    built = np.arange(values.shape[1]) < policy.extra[:, None]
    return float(limits.rush_values @ policy.rush + values[built].sum())


def best_production(
    scip: ReusedModel,
    limits: ProductionLimits,
    values: Floats,
    deadline: Deadline,
    risk: tuple[CVaR, Iterable[Floats]] | None = None,
) -> tuple[Production, float]:
    """Choose the production that earns the most, and bound what any production can earn.

    `values` are the mean curves. `risk` holds another objective than the mean, and each scenario's curves.
    """
    objective, curves = risk or (CVaR(1), [values])
    pieces = _pieces(limits, values, keep_losses=risk is not None)
    slopes, errors = map(np.array, zip(*(_linearised(pieces, each) for each in curves), strict=True))
    gains = np.column_stack([np.tile(limits.rush_values, (len(slopes), 1)), slopes])
    chosen, bound = _greedy(limits, pieces, slopes.mean(axis=0)), np.inf
    if deadline.remaining() < _LEAST_SECONDS:
        deadline.note_cut()
    elif chosen:
        chosen, bound = _optimise(scip.emptied(), limits, pieces, gains, objective, chosen, deadline)
    else:
        bound = 0.0
    rush, amounts = np.split(np.array(chosen, np.int64), [len(limits.rush_rows)])
    extra = np.bincount(pieces.row, amounts, minlength=len(values)).astype(np.int64)
    return Production(rush, extra), bound + float(errors.max())


class _Pieces(NamedTuple):
    """A table with a row for each straight piece of a SKU's curve."""

    row: Ints
    start: Ints
    size: Ints
    speculative: Ints
    """1 for a piece beyond what open orders lack."""


def _pieces(limits: ProductionLimits, values: Floats, *, keep_losses: bool) -> _Pieces:
    """Cut up the curves. A PC that loses on average may still gain in the worst scenarios."""
    gaining, units = (values > 0).sum(axis=1), values.shape[1]
    most = np.minimum(units if keep_losses else gaining, limits.components[PARTS].min(axis=1))
    fixed = np.tile(np.round(_BREAKS * units).astype(np.int64), (len(values), 1))
    breaks = np.sort(np.minimum(np.column_stack([fixed, limits.ordered, gaining]), most[:, None]), axis=1)
    sizes = np.diff(breaks)
    row, piece = np.nonzero(sizes)
    start = breaks[row, piece]
    return _Pieces(row, start, sizes[row, piece], (start >= limits.ordered[row]).astype(np.int64))


def _linearised(pieces: _Pieces, values: Floats) -> tuple[Floats, float]:
    """Return the mean value of a PC in each piece, and the most by which that understates a production."""
    slopes, errors = np.zeros(len(pieces.row)), np.zeros(len(values))
    _fit_lines(pieces.row.copy(), pieces.start, pieces.size, values, slopes, errors)
    return slopes, errors.sum()


@compiled_in_place
def _fit_lines(
    rows: Ints, starts: Ints, sizes: Ints, values: Floats2D, slopes: Floats, errors: Floats
) -> None:
    for i in range(len(rows)):
        row, above = rows[i], 0.0
        for unit in range(starts[i], starts[i] + sizes[i]):
            slopes[i] += values[row, unit] / sizes[i]
        for unit in range(starts[i], starts[i] + sizes[i]):
            above += values[row, unit] - slopes[i]
            errors[row] = max(errors[row], above)


def _greedy(limits: ProductionLimits, pieces: _Pieces, slopes: Floats) -> list[int]:
    """Find a feasible start: rush orders, then pieces, each by value per cycle."""
    cycles, stock, spare = limits.cycles, limits.components.tolist(), limits.spare_components.tolist()
    parts_of, cycles_of = PARTS.tolist(), CYCLES.tolist()

    def take(row: int, wanted: int, *, whole: bool, speculative: bool) -> int:
        nonlocal cycles
        if cycles < cycles_of[row]:
            return 0
        pools = [stock, spare] if speculative else [stock]
        units = int(
            min(wanted, cycles // cycles_of[row], *[pool[p] for pool in pools for p in parts_of[row]])
        )
        if whole and units < wanted:
            return 0
        cycles -= units * cycles_of[row]
        for pool in pools:
            for part in parts_of[row]:
                pool[part] -= units
        return units

    rows, sizes, speculative = pieces.row.tolist(), pieces.size.tolist(), pieces.speculative.tolist()
    rush, amounts = [0] * len(limits.rush_rows), [0] * len(pieces.row)
    for i in np.argsort(-limits.rush_values / (limits.rush_quantities * CYCLES[limits.rush_rows])).tolist():
        rush[i] = int(
            take(limits.rush_rows.item(i), limits.rush_quantities.item(i), whole=True, speculative=False) > 0
        )
    for i in np.argsort(-slopes / CYCLES[pieces.row], kind="stable")[: (slopes > 0).sum()].tolist():
        amounts[i] = take(rows[i], sizes[i], whole=False, speculative=bool(speculative[i]))
    return rush + amounts


def _optimise(
    model: Any,
    limits: ProductionLimits,
    pieces: _Pieces,
    gains: Floats,
    objective: CVaR,
    start: list[int],
    deadline: Deadline,
) -> tuple[list[int], float]:
    """Solve the knapsack on SCIP. Return the amounts of the rush orders and then the pieces, and a bound.

    `gains` is the value of each amount, with a row for each scenario or else one for their mean.
    """
    from pyscipopt.scip import Expr, ExprCons, Term

    is_mean = objective.tail == 1
    # Under CVaR the greedy start is poor, and a few nodes seldom find an integer solution without rounding.
    rounding = {f"heuristics/{name}/freq": -1 if is_mean else 1 for name in ("intshifting", "oneopt")}
    nodes = _MOST_NODES if is_mean else _MOST_NODES_UNDER_CVAR
    model.setParams({"limits/nodes": nodes, "limits/gap": _GAP, **rounding})
    upper = np.append(np.ones_like(limits.rush_rows), pieces.size)
    amounts = [
        model.addVar(vtype="I", ub=most, obj=gain if is_mean else 0)
        for most, gain in zip(upper.tolist(), gains[0].tolist(), strict=True)
    ]
    # Written as sums and products, a constraint takes longer to build than to solve.
    terms = [Term(amount) for amount in amounts]

    def total(coefficients: list[float]) -> Any:
        return Expr({term: each for term, each in zip(terms, coefficients, strict=True) if each})

    rows = np.append(limits.rush_rows, pieces.row)
    units = np.append(limits.rush_quantities, np.ones_like(pieces.row))
    speculative = np.append(np.zeros_like(limits.rush_rows), pieces.speculative)
    uses = np.vstack([CYCLES[rows], RECIPES[rows].T, RECIPES[rows].T * speculative]) * units
    bounds = np.concatenate([[limits.cycles], limits.components, limits.spare_components])
    binding = uses @ upper > bounds
    for use, bound in zip(uses[binding].tolist(), bounds[binding].tolist(), strict=True):
        model.addCons(ExprCons(total(use), rhs=bound))
    started: list[tuple[Any, float]] = list(zip(amounts, start, strict=True))
    if not is_mean:
        # Rockafellar and Uryasev: CVaR is the maximum of threshold - mean(shortfall below it) / tail.
        rewards = gains @ start
        at_risk = float(np.quantile(rewards, objective.tail, method="inverted_cdf"))
        threshold = model.addVar(lb=None, obj=1)
        started.append((threshold, at_risk))
        for gain, reward in zip(gains.tolist(), rewards.tolist(), strict=True):
            shortfall = model.addVar(obj=-1 / (objective.tail * len(gains)))
            model.addCons(total(gain) + shortfall - threshold >= 0)
            started.append((shortfall, max(0.0, at_risk - reward)))
    solution = model.createSol()
    for variable, value in started:
        model.setSolVal(solution, variable, value)
    model.addSol(solution)
    incumbent = solve_scip(model, deadline)
    if incumbent is None:
        return start, np.inf
    best = model.getBestSol()
    return [round(model.getSolVal(best, amount)) for amount in amounts], incumbent.bound
