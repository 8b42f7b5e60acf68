"""Buys the components that the plan will lack, long before it needs them."""

from dataclasses import dataclass

import numpy as np

from tacsim.agent import Turn
from tacsim.compiled import compiled
from tacsim_agents.scm.offers import RequestSheet, holding_rate, last_useful_day, usable_offers
from tacsim_agents.scm.parts import Procurement
from tacsim_agents.scm.planning.planner import Planner
from tacsim_agents.scm.tables import BASE_PRICES, RECIPES, Floats, Ints, factory_size
from tacsim_markets.scm import AcceptOffer, Observation, RequestQuote

_SMALLEST_ORDER = 10
_NEAR_DAYS = 15


@compiled
def gaps(supply: Floats, use: Floats, buffer: Floats) -> Floats:
    """By component and slot, what must be added to `supply` to meet `use` and keep `buffer` in stock."""
    missing = np.zeros_like(use)
    for part in range(len(use)):
        stock = 0.0
        for slot in range(use.shape[1]):
            stock += supply[part, slot] - use[part, slot]
            if slot >= 2:
                missing[part, slot] = max(0.0, buffer[slot] - stock)
            stock = max(0.0, stock + missing[part, slot])
    return missing


@compiled
def _lots(
    missing: Floats, bands: Ints, window: float, far_first: bool, smallest: float
) -> list[tuple[int, int, float]]:
    """At most one (component, slot, quantity) for each component from each band of slots."""
    lots = []
    for part in range(len(missing)):
        for band in range(len(bands) - 1):
            first = bands[band]
            lacking = first + np.flatnonzero(missing[part, first : bands[band + 1]])
            if len(lacking):
                length = round(3 + window * first)
                backwards = far_first and first > _NEAR_DAYS
                slot = lacking[np.searchsorted(lacking, lacking[-1] - length + 1) if backwards else 0]
                lot = missing[part, slot : slot + length]
                if lot.sum() >= smallest:
                    lots.append((part, slot, lot.sum()))
                lot[:] = 0
    return lots


@dataclass
class ForwardBuying(Procurement):
    """Each request's reserve is what the plan says the goods are worth, so every offer is worth taking.

    Taking them all keeps the reputation at 1, while the units that a reserve cuts off cost none.
    """

    planner: Planner
    horizon: int = 10_000
    cover: float = 1.0
    """The share of distant needs to buy now. Nearer needs are covered more fully."""
    cover_days: float = 30.0
    far_first: bool = False
    """Within each band of due days, fill the latest gaps first: an order only raises prices after its day."""
    window: float = 0.07
    """One order covers three days' needs, and this share of its lead time more."""
    tolerance: float = 0.01
    haggle: float = 1.0
    early: int = 10

    def buy(self, turn: Turn) -> list[RequestQuote | AcceptOffer]:
        observation: Observation = turn.observation
        accepted = [AcceptOffer(offer.id) for offer in usable_offers(observation)]
        horizon = min(self.horizon, last_useful_day(observation) - observation.day)
        if horizon < 2:
            return [*accepted]
        plan, sheet = self.planner.plan(turn), RequestSheet(observation)
        ahead = np.arange(horizon + 1)
        cover = self.cover + (1 - self.cover) * np.exp(-ahead / self.cover_days)
        use = (RECIPES.T @ plan.production[:, : horizon + 1]) * cover
        buffer = plan.buffer[: horizon + 1] * np.minimum(1, ahead / 10)
        missing = gaps(np.ascontiguousarray(plan.supply), use, buffer)
        rules, storage = observation.rules, holding_rate(observation) * BASE_PRICES
        bands = np.round(np.geomspace(4, len(ahead), rules.requests_per_line + 1)).astype(np.int64)
        bands[0] = 2
        smallest = max(1.0, _SMALLEST_ORDER * factory_size(observation))
        for part, slot, quantity in _lots(missing, bands, self.window, self.far_first, smallest):
            line, due, price = sheet.cheapest(turn.model, part, quantity, max(2, slot - self.early), slot)
            limit = plan.component_values[part, slot] + self.tolerance * BASE_PRICES[part]
            limit -= storage[part] * (slot - due)
            if slot > 6:
                limit = min(limit, price + self.haggle * BASE_PRICES[part])
            sheet.ask(line, quantity, due, limit)
        return [*accepted, *sheet.with_probes(horizon, most=2)]
