"""The SCM agents' problems, each beside a `Program` that states it plainly."""

from functools import cache

import cvxpy as cp
import numpy as np

from saa_cases import Case
from tacsim.saa import Program
from tacsim.saa.scip import ReusedModel
from tacsim_agents.scm import Forecast
from tacsim_agents.scm.opponents.botticelli import BotticelliSettings, TomorrowsProduction
from tacsim_agents.scm.planning.hedges import Hedges
from tacsim_agents.scm.planning.plan import FactoryPlanner
from tacsim_agents.scm.saa.assumptions import BuyingSettings
from tacsim_agents.scm.saa.buying_problem import BuyingProblem
from tacsim_agents.scm.saa.production import HedgedProductionSettings, ProductionProblem
from tacsim_agents.scm.saa.recourse import BUY, DEFAULT, DISCARD, SELL, STORE
from tacsim_agents.scm.saa.safety_stock import SafetyStockProblem
from tacsim_agents.scm.tables import BASE_PRICES, CYCLES, LINE_COMPONENT, NOMINAL, RECIPES
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import (
    COMPONENTS as CATALOGUE,
    Bid,
    CustomerOrder,
    CustomerRfq,
    ScmRules,
    Stock,
    SupplierOrder,
)


def buying(gap=2000, days=36):
    """A fair market, with a delivery on its way and suppliers that run late."""
    pending = (SupplierOrder(0, 0, 100, 900, 20, 600),)
    seen = example_observation()._replace(rules=ScmRules(days=days), pending_deliveries=pending)
    prices = {"rival_prices": 0.8 * NOMINAL, "component_prices": 0.6 * BASE_PRICES[LINE_COMPONENT]}
    forecast = Forecast(seen, **prices, demand=50, supplier_delays=2)
    return BuyingProblem(forecast, settings=BuyingSettings(gap=gap))


class Plain(Program):
    def __init__(self, problem):
        self.problem, self.objective = problem, problem.objective

    def sample(self, count, rng):
        return self.problem.sample(count, rng)


def staircase(widths, prices):
    """Amounts that fill stairs of these widths, and their cost. Both tables are by stair first."""
    shape, stairs = widths.shape[1:], widths.reshape(len(widths), -1)
    filled = cp.Variable(stairs.shape, bounds=[0, stairs])
    cost = cp.sum(cp.multiply(np.broadcast_to(prices, widths.shape).reshape(stairs.shape), filled))
    return cp.reshape(cp.sum(filled, axis=0), shape, order="C"), cost


def activity(price, slope, rises):
    """An activity whose marginal cost rises from `price` by a dollar for each `slope` units, in stairs."""
    return staircase(np.diff(rises, axis=0) * slope, price + (rises[:-1] + rises[1:]) / 2)


class PlainBuying(Plain):
    """The plan over a tree in the primal, with its curves as staircases. Tables are by node and good."""

    def first_stage(self):
        problem = self.problem
        requests = cp.Variable(problem.quotes[problem.is_open].shape, nonneg=True)
        total, cost = staircase(problem.step_sizes, problem.step_prices)
        return requests, -cost, [cp.vec(requests, order="C") == total]

    def second_stage(self, requests, scenario):
        problem, (tree, terms, rise, late) = self.problem, scenario
        period, parent, chance = (np.array(each) for each in (tree.period, tree.parent, tree.chance))
        period, parent, chance = period.astype(int), parent.astype(int), chance[:, None]
        nodes, rise, late = len(period), np.array(rise), np.array(late)
        cost, slope, most = (np.array(each).reshape(nodes, -1) for each in terms)
        # Amounts are multiplied by their node's chance. A child gets its share of what its parent passes on.
        passed_on = np.eye(nodes)[parent] * (period > 0)[:, None] * chance / chance[parent]

        rises = np.append(0, np.geomspace(0.5, 2000, 18))[:, None, None]
        (store, discard, default), costs = zip(
            *(activity(cost[:, kind], slope[:, kind], rises) for kind in (STORE, DISCARD, DEFAULT)),
            strict=True,
        )
        shares = np.append(np.linspace(0, 0.4, 41), [0.6, 1])[:, None, None]
        sold, loss = activity(cost[:, SELL], slope[:, SELL], shares * most[:, SELL] / slope[:, SELL])
        # The order book's rise counts today's requests too; the rest of a later purchase's rise does not.
        book = np.divide(chance, rise, out=np.zeros_like(rise), where=rise > 0)
        own = np.divide(book * slope[:, BUY], book - slope[:, BUY], out=np.zeros_like(book), where=book > 0)
        fine = np.append(np.linspace(0, 0.1, 13), np.geomspace(0.13, 2, 12))[:, None, None] * BASE_PRICES
        (booked, book_cost), (bought, price) = activity(0, book, fine), activity(cost[:, BUY], own, fine)

        requested = cp.multiply(chance, np.eye(len(problem.quotes))[period][:, problem.is_open] @ requests)
        slipped = cp.multiply(late, chance * problem.deliveries[period] + requested)
        left = chance * problem.endowment[period] + default - discard - store + passed_on @ store
        return -(sum(costs) + loss + book_cost + price), [
            booked == requested + bought,
            left[:, :-1] + booked - slipped + passed_on @ slipped == sold @ RECIPES,
            left[:, -1] == sold @ CYCLES,
        ]


@cache
def small_factory():
    """It has a rush order, a later order, scarce components, and bids on eight RFQs."""
    rules = ScmRules(days=40, factory_cycles=200, low_rfqs=(4, 8), mid_rfqs=(4, 8), high_rfqs=(4, 8))
    seen = example_observation()._replace(
        rules=rules,
        stock=Stock(dict.fromkeys(CATALOGUE, 22)),
        rfqs=tuple(CustomerRfq(n, 2 * n + 1, 4 + n, 8 + n, 2500, 900) for n in range(8)),
        open_orders=(CustomerOrder(20, 2, 5, 7, 1700, 900), CustomerOrder(21, 9, 12, 11, 1700, 900)),
        offers=(),
    )
    return FactoryPlanner(Hedges()).plan(Forecast(seen))


def production():
    plan = small_factory()
    forecast = plan.model.forecast
    bids = [Bid(number, int(median)) for number, median in enumerate(forecast.rival_bids)]
    return ProductionProblem(
        forecast.observation,
        forecast,
        plan,
        bids,
        3,
        ReusedModel(),
        HedgedProductionSettings(least_cycle_value=3),
    )


def safety_stock():
    return SafetyStockProblem(small_factory(), spell_days=20, lost_margin=0.05)


class PlainSafetyStock(Plain):
    def first_stage(self):
        stock = cp.Variable(10, nonneg=True)
        return stock, -self.problem.holding @ stock, []

    def second_stage(self, stock, scenario):
        spells = scenario.shape[0]
        lacking = cp.Variable(scenario.shape, nonneg=True)
        return -self.problem.margin * cp.sum(lacking) / spells, [
            lacking + cp.vstack([stock] * spells) >= scenario
        ]


def increments(needs):
    return np.diff(np.maximum(0, needs), prepend=0)


class PlainProduction(Plain):
    """The second stage assigns tomorrow's PCs to the scenario's needs, or to the sales after those."""

    def first_stage(self):
        limits = self.problem.limits
        rush, extra = cp.Variable(len(limits.rush_rows), boolean=True), cp.Variable(16, integer=True)
        built = extra + cp.multiply(limits.rush_quantities, rush) @ np.eye(16)[limits.rush_rows]
        return (rush, extra), limits.rush_values @ rush, [
            extra >= 0,
            built @ CYCLES <= limits.cycles,
            built @ RECIPES <= limits.components,
            cp.pos(extra - limits.ordered) @ RECIPES <= limits.spare_components,
        ]  # fmt: skip

    def second_stage(self, variables, scenario):
        (_, extra), later, needs = variables, self.problem.recourse, np.array(scenario)
        slots = np.arange(needs.shape[1])

        def saving(wait):
            column = np.minimum(wait.astype(int), later.saving.shape[1] - 1)
            return np.take_along_axis(later.saving, column, axis=1) - later.waiting_cost[:, None] * wait

        met = cp.Variable(needs.shape, bounds=[0, increments(needs)])
        spare = cp.Variable((16, 50), bounds=[0, 1])
        selling_days = (np.arange(50) + 0.5 - np.minimum(0, needs[:, -1:])) / later.later_sales[:, None]
        is_unsold = later.lookahead + selling_days >= later.slots_left
        loss = is_unsold * (later.unsold_cost + abs(later.saving[:, 0]))[:, None]
        reward = cp.sum(cp.multiply(saving(np.tile(slots, (16, 1))), met))
        reward += cp.sum(cp.multiply(saving(len(slots) + selling_days) - loss, spare))
        for crowding, premium in zip(later.crowding, later.premiums, strict=True):
            excess = np.maximum(0, needs - crowding * np.outer(later.daily_share, slots)).max(axis=1)
            reward += premium * NOMINAL @ cp.minimum(extra, excess.round())
        return reward, [cp.sum(met, axis=1) + cp.sum(spare, axis=1) == extra]


def botticelli():
    forecast = small_factory().model.forecast
    chances, shares = np.full(8, 0.5), np.full(16, 0.3)
    return TomorrowsProduction(forecast.observation, forecast, chances, shares, BotticelliSettings())


class PlainBotticelli(Plain):
    def first_stage(self):
        built, ordered = cp.Variable(16, integer=True), np.bincount([1, 8], [5, 12], 16)
        return built, -self.problem.settings.least_value * NOMINAL @ built, [
            built >= 0,
            built @ CYCLES <= 200,
            cp.maximum(built, ordered) @ RECIPES <= 22,
        ]  # fmt: skip

    def second_stage(self, built, scenario):
        settings, needs = self.problem.settings, np.array(scenario)
        overloaded = CYCLES @ needs > 200 * np.arange(needs.shape[1])
        shares = [
            settings.discount_factor**slot * (1 if overloaded[slot:].any() else settings.slack_value)
            for slot in range(needs.shape[1])
        ]
        met = cp.Variable(needs.shape, bounds=[0, increments(needs)])
        return NOMINAL @ met @ np.array(shares), [cp.sum(met, axis=1) <= built]


# Buying is solved to its gap, and the plain statement's staircases are as rough as its tolerance. The two
# schedulers are heuristics, and the agents' own tests say how near each comes.
CASES = [
    Case(
        "scm-buying",
        buying,
        PlainBuying,
        2,
        lambda problem, policy: policy.quantities[problem.is_open],
        tolerance=0.003,
        slow=True,
    ),
    Case(
        "scm-production", production, PlainProduction, to_plain=lambda _, policy: tuple(policy), exact=False
    ),
    Case("scm-safety-stock", safety_stock, PlainSafetyStock),
    Case("scm-botticelli", botticelli, PlainBotticelli, exact=False),
]
