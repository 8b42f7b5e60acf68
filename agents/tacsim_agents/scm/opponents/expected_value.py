"""The decider `expected-value`: the deterministic agent with which the paper compares SAA.

It buys ahead on the mean path alone, so hand-set hedges must stand for every risk:

    maximise over x   -cost(x) + profit(x)

x says how many of each component to request for each period, and which of today's offers to refuse. profit(x)
is that of the daily plan: given x, it buys the rest at later prices plus a premium, and builds and sells.

This is not solved to optimality. The plan's prices are the gradient of profit(x), and a solve is one gradient
step from x = 0: each variable goes to its upper bound if its slope exceeds its cost. The step is sized by
`step_size` and `trust_region`, and is backtracked if it gains nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacsim.core.arguments import checked
from tacsim.saa import SaaOptions
from tacsim.util.arrays import Floats, as_rows
from tacsim_agents.scm.manufacturer import ScmTurn
from tacsim_agents.scm.parts.bidding import HedgedBiddingSettings, ValueBidding
from tacsim_agents.scm.parts.buying import CoverSettings
from tacsim_agents.scm.parts.lots import ProgrammeBuying, RequestSettings, RequestWriter, ranked_lots
from tacsim_agents.scm.paths import later_prices
from tacsim_agents.scm.planning.hedges import Hedges
from tacsim_agents.scm.planning.plan import COMPONENTS, PCS, FactoryPlan, FactoryPlanner
from tacsim_agents.scm.saa.agent import Lookahead, TwoStageManufacturer
from tacsim_agents.scm.saa.production import HedgedProductionSettings, SaaScheduling
from tacsim_agents.scm.tables import BASE_PRICES, COMPONENT_ROW, cheapest_prices, full_use, usable_offers
from tacsim_agents.scm.warm_up import example_turn
from tacsim_markets.scm import SupplierOffer
from tacsim_markets.scm.rules import MAX_DAYS

# A request's price rises with its size in steps, which end at these shares of the base price above the quote.
_PRICE_STEPS = np.array([0, 0.01, 0.02, 0.04, 0.08, 0.16])
# Nothing can be requested for an earlier slot.
_FIRST_SLOT = 2
_BACKTRACKS = 2
# In dollars: a step that promises less is not taken.
_LEAST_GAIN = 500
# Multiplies the imbalance at which a plan counts as solved.
_TOLERANCE_FACTOR = 4
_BIDDING = HedgedBiddingSettings(delay_factor=3, queue_price=54, free_queue=0.68)
_PRODUCTION = HedgedProductionSettings(
    waiting_cost=0.001,
    near_slots=16,
    delay_factor=3,
    least_cycle_value=3.0,
    most_scarcity=0.03,
    rush_premium=0.2,
    delay_margin=1,
)
# In scheduling, the mean orders are estimated from a sample.
_MEAN = SaaOptions(mean=True, scenarios=24)


class ExpectedValue(TwoStageManufacturer):
    """Buys and schedules for the mean future alone, with hand-set hedges in place of scenarios.

    This is the expected-value method, with which the paper compares SAA. Where `Saa` maximises the mean
    profit over scenarios, this maximises the profit in the mean scenario. Its hedges were tuned for it, so
    it differs from `saa` in more than sampling; `saa(mean=true)` differs in nothing else. `lookahead` is as
    for `Saa`.
    """

    @checked
    def __init__(self, *, lookahead: Lookahead = 5) -> None:
        buyer = HedgedBuying()
        super().__init__(
            buyer,
            ValueBidding(buyer.plan_for, _BIDDING),
            SaaScheduling(buyer.plan_for, _MEAN, lookahead, _PRODUCTION),
        )

    def warm_up(self) -> None:
        ExpectedValue().decide(example_turn())


@dataclass(frozen=True)
class HedgedBuyingSettings:
    """Prices are shares of a component's base price. Fields that end in `_days` are time constants."""

    short_notice_premium: float = 0.27
    """Is added to the later prices of the nearest periods, which would have to be bought at short notice."""
    short_notice_days: float = 29
    ending_days: float = 80
    """With fewer days than this left, that premium shrinks in proportion, since a surplus is then lost."""
    opening_premium: float = 0.043
    """Is added to all later prices on the first day, when the quotes hold no rival's orders yet."""
    opening_days: float = 4
    long_run_price: float = 0.485
    """What a buyer who can wait for the cheap days pays."""
    reversion: float = 0.65
    """The share of the way that distant expected prices are moved to that."""
    reversion_days: float = 70
    step_size: float = 2
    """Multiplies the units that today's requests can buy at each step of price."""
    trust_region: float = 0.5
    """The most that one step requests for a period, as a share of what a full factory would use in it."""
    extra_markdown: float = 0.17
    """Is added to the daily plan's `markdown`."""
    refusal_cost: float = 0.08
    """For each unit of an offer that is refused, which lowers the reputation."""
    solve_every: int = 2
    """Days from one step to the next, after the opening."""
    bid_weight: float = 0.35
    """The weight of this plan's values of PCs against the daily plan's, from 0 to 1."""


class HedgedBuying(ProgrammeBuying):
    """Requests the lots of each gradient step, and takes the offers that it does not refuse."""

    def __init__(self) -> None:
        self.hedges, self.settings = Hedges(), HedgedBuyingSettings()
        self.requests, self.cover = RequestSettings(), CoverSettings()
        super().__init__(FactoryPlanner(self.hedges))

    def _writer(self, plan: FactoryPlan) -> RequestWriter:
        return RequestWriter(plan, MAX_DAYS, self.requests, self.cover, bargains=True)

    def _revise(self, turn: ScmTurn, plan: FactoryPlan) -> list[SupplierOffer]:
        if turn.deadline.expired():
            turn.deadline.note_cut()
            return []
        problem = HedgedProblem(plan, self.hedges, self.settings)
        commitment = problem.step()
        self._backlog = ranked_lots(
            commitment.steps.sum(axis=0), commitment.reserves, plan.model.quotes.T, plan.model.periods
        )
        self._price_shift = np.maximum(0, commitment.prices) - np.maximum(0, plan.prices)
        self._price_shift[:, PCS] *= self.settings.bid_weight
        self._solve_again_in(self.settings.solve_every, turn)
        return [offer for offer, refusal in zip(problem.offers, commitment.refusals, strict=True) if refusal]


class Commitment(NamedTuple):
    """An x, and what follows from it. Tables end in period and good."""

    steps: Floats
    """The units requested at each step of price."""
    refusals: Floats
    """1 for each offer that is refused."""
    reward: float
    """Less a sum that no x changes."""
    prices: Floats
    """What each good is then worth."""
    reserves: Floats
    """The highest price at which it pays to request more."""


class HedgedProblem:
    """Today's problem of buying ahead."""

    def __init__(self, plan: FactoryPlan, hedges: Hedges, settings: HedgedBuyingSettings) -> None:
        self._model, self._start, self._settings = plan.model, plan.prices, settings
        model, forecast, periods = plan.model, plan.model.forecast, plan.model.periods
        observation = forecast.observation
        self.offers = [
            each for each in usable_offers(observation) if each.due - observation.day < periods.slots
        ]
        rows = [
            (COMPONENT_ROW[o.component], o.due - observation.day, o.quantity, o.price) for o in self.offers
        ]
        part, ahead, self._offered, price = as_rows(rows, 4).T
        self._offer_places = periods.of_slot[ahead], COMPONENTS.start + part
        self.refusal_costs = self._offered * (settings.refusal_cost * BASE_PRICES[part] - price)

        slopes, rises = model.supply_slopes.T, _PRICE_STEPS[:, None, None] * BASE_PRICES
        self._price_rise = np.divide(1, slopes, out=np.zeros_like(slopes), where=slopes > 0)
        self.step_costs = model.quotes.T + (rises[:-1] + rises[1:]) / 2
        self._step_sizes = settings.step_size * slopes * np.diff(rises, axis=0)
        # The plan's prices are rough, and may give some value to a component for which there is no use.
        radius = settings.trust_region * hedges.market_health(forecast, periods, model.mean_market)
        self.most = self._in_steps(radius * np.outer(periods.lengths, full_use(observation)))
        self.market = hedges.market(forecast, periods, settings.extra_markdown).with_like_leads_merged()
        self.later_prices = self._later_prices()

    def step(self) -> Commitment:
        """Take the step if it gains, or else a shorter one that does."""
        waiting = self.commit(np.zeros_like(self.most), np.zeros(len(self.offers)), self._start)
        gains = np.maximum(0, waiting.reserves - self.step_costs)
        savings = np.maximum(0, -self._offered * waiting.prices[self._offer_places] - self.refusal_costs)
        steps = self.most * (gains > 0)
        for _ in range(1 + _BACKTRACKS if (gains * self.most).sum() + savings.sum() > _LEAST_GAIN else 0):
            trial = self.commit(steps, np.sign(savings), waiting.prices)
            if trial.reward > waiting.reward:
                return trial
            steps = self._backtrack(waiting, trial)
        return waiting

    def commit(self, steps: Floats, refusals: Floats, start: Floats) -> Commitment:
        """Solve the plan for an x, from the prices in `start`."""
        model, requests = self._model, steps.sum(axis=0)
        endowment = model.endowment.copy()
        endowment[:, COMPONENTS] += requests
        np.subtract.at(endowment, self._offer_places, refusals * self._offered)
        # Early and late purchases fill the same order books, so the late ones start where the early ones end.
        rise = requests * self._price_rise
        cost = (steps * self.step_costs).sum() + refusals @ self.refusal_costs + (requests * rise).sum() / 2
        prices = model.solve(self.market, self.later_prices + rise.T, endowment, start, _TOLERANCE_FACTOR)
        reward = model.profit(self.market, endowment, prices, self._start) - cost
        reserves = np.minimum(self.later_prices.T, prices[:, COMPONENTS] - rise)
        return Commitment(steps, refusals, reward, prices, reserves)

    def _backtrack(self, before: Commitment, after: Commitment) -> Floats:
        """Shrink each request to where its marginal value, interpolated linearly, equals its price."""
        requests = after.steps.sum(axis=0)
        first_gain = np.maximum(0, before.reserves - self._model.quotes.T)
        fall = (
            np.maximum(0, before.reserves - after.reserves)
            + requests * self._price_rise / self._settings.step_size
        )
        return self._in_steps(
            np.divide(first_gain, fall, out=np.ones_like(fall), where=fall > first_gain) * requests
        )

    def _in_steps(self, requests: Floats) -> Floats:
        """Spread requests over the steps of price, cheapest first."""
        cheaper_steps = self._step_sizes.cumsum(axis=0) - self._step_sizes
        steps: Floats = np.clip(requests - cheaper_steps, 0, self._step_sizes)
        return steps

    def _later_prices(self) -> Floats:
        """Return what later purchases are charged, by component and period."""
        settings, forecast, periods = self._settings, self._model.forecast, self._model.periods
        opening = settings.opening_premium * np.exp(-forecast.observation.day / settings.opening_days)
        time_to_sell = periods.slots / max(periods.slots, settings.ending_days)
        short_notice = (
            settings.short_notice_premium
            * time_to_sell
            * np.exp(-periods.starts / settings.short_notice_days)
        )
        premium, base = (opening + short_notice) * (periods.starts >= _FIRST_SLOT), BASE_PRICES[:, None]
        expected = periods.means(cheapest_prices(later_prices(forecast.component_prices)))
        weight = settings.reversion * (1 - np.exp(-periods.starts / settings.reversion_days))
        prices: Floats = expected + premium * base + weight * (settings.long_run_price * base - expected)
        return prices
