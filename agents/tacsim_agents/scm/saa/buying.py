"""`saa`'s procurement: choose the safety stock and the distant purchases by SAA, every few days."""

import numpy as np

from tacsim.saa import SaaOptions
from tacsim.util.arrays import Floats
from tacsim_agents.scm.manufacturer import ScmTurn
from tacsim_agents.scm.parts.buying import CoverSettings
from tacsim_agents.scm.parts.lots import Lot, ProgrammeBuying, RequestSettings, RequestWriter, ranked_lots
from tacsim_agents.scm.planning.plan import FactoryPlan, FactoryPlanner
from tacsim_agents.scm.saa.assumptions import BuyingSettings, MeanPath
from tacsim_agents.scm.saa.buying_problem import BuyingProblem, Purchases
from tacsim_agents.scm.saa.safety_stock import SafetyStockProblem
from tacsim_agents.scm.tables import BASE_PRICES, CYCLES, RECIPES, factory_size
from tacsim_markets.scm import SupplierOffer


class SaaBuying(ProgrammeBuying):
    """Buys by `BuyingProblem`, starting each solve from what is left of the last one's answer."""

    def __init__(self, saa: SaaOptions, buy_ahead: int, *, bargains: bool) -> None:
        self.settings = BuyingSettings()
        self._saa, self._buy_ahead, self._bargains = saa, buy_ahead, bargains
        self._mean_path, self._next_review = MeanPath(self.settings), 0
        super().__init__(FactoryPlanner(self._mean_path))

    def _writer(self, plan: FactoryPlan) -> RequestWriter:
        own = self.settings
        requests = RequestSettings(
            near_days=own.near_days, piece_growth=own.lot_growth, cost_of_delay=0, bargain_margin=0
        )
        observation = plan.model.forecast.observation
        one_order = sum(observation.rules.rfq_quantity) / 2
        cover = CoverSettings(
            far_cover=own.far_cover,
            cpu_far_cover=own.far_cover,
            cover_days=own.spell_days,
            buffer_days=own.spell_days,
            lot_growth=own.lot_growth,
            smallest_lot=one_order / factory_size(observation),
            most_days_early=own.most_days_early,
            reserve_margin=own.reserve_margin,
        )
        return RequestWriter(plan, self._buy_ahead, requests, cover, bargains=self._bargains)

    def _revise(self, turn: ScmTurn, plan: FactoryPlan) -> list[SupplierOffer]:
        """Refuse no offer, since each request's price limit was what its goods are worth."""
        settings, today = self.settings, turn.observation.day
        if today >= self._next_review:
            stocking = SafetyStockProblem(plan, settings.spell_days, settings.lost_margin)
            stocked = self._saa.solve(stocking, turn, share=0.1)
            if np.isfinite(stocked.value):
                self._mean_path.safety_stock = stocked.policy
                self._next_review = today + 2 * settings.solve_every
        problem = BuyingProblem(
            plan.model.forecast,
            buy_ahead=self._buy_ahead,
            start=_spread_out(self._backlog, today, plan.model.periods.slots),
            safety_stock=self._mean_path.safety_stock,
            settings=settings,
        )
        # A dozen scenarios take about a tenth of a second, so only on a short day need they be timed first.
        if turn.deadline.remaining() > 1:
            problem.quick_count = 12
        # Scheduling solves later on the same day.
        result = self._saa.solve(problem, turn, share=0.5)
        if np.isfinite(result.value):
            self._adopt(result.policy, problem, plan)
            self._solve_again_in(settings.solve_every, turn)
        return []

    def _adopt(self, purchases: Purchases, problem: BuyingProblem, plan: FactoryPlan) -> None:
        self._backlog = ranked_lots(purchases.quantities, purchases.reserves, problem.quotes, problem.periods)
        periods = problem.periods.of_slot[plan.model.periods.starts]
        own = problem.periods.means(np.vstack([plan.component_values, plan.cycle_values])).T
        shift = (np.maximum(0, purchases.values) - own)[periods]
        pcs = shift @ np.column_stack([RECIPES, CYCLES]).T
        self._price_shift = self.settings.value_weight * np.hstack([pcs, shift])


def _spread_out(lots: list[Lot], today: int, slots: int) -> Floats:
    """Tabulate lots by component and slot, each spread evenly over its days."""
    table = np.zeros((len(BASE_PRICES), slots))
    for part, quantity, first, last, _ in lots:
        table[part, max(0, first - today) : max(0, last + 1 - today)] += quantity / (last + 1 - first)
    return table
