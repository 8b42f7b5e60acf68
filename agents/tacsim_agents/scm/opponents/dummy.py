"""The original server's dummy manufacturer, which builds strictly to order."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from tacsim.core.arguments import checked
from tacsim.util.arrays import Floats2D, Ints, Ints2D, make, make_all
from tacsim.util.compiled import compiled, subroutine
from tacsim_agents.scm.manufacturer import Bidding, Manufacturer, Procurement, Scheduling, ScmTurn
from tacsim_agents.scm.tables import CYCLES, PARTS, customer_rows, rfq_columns
from tacsim_agents.scm.warm_up import example_turn
from tacsim_markets.scm import (
    COMPONENTS,
    SKUS,
    AcceptOffer,
    Action,
    Bid,
    CustomerOrder,
    Produce,
    RequestQuote,
    Ship,
    shortfall,
)
from tacsim_markets.scm.messages import levels_of
from tacsim_markets.scm.rules import MAX_QUANTITY

_SHORTEST_LEAD = 6
_FLOOR_PRICES = np.array([sku.nominal_price * 9 // 10 for sku in SKUS.values()], np.int64)
_PCS_AND_COMPONENTS = itemgetter(*SKUS, *COMPONENTS)
_DUE = CustomerOrder._fields.index("due")
_PARTS = {sku.id: sku.components for sku in SKUS.values()}


class Dummy(Manufacturer):
    """The original server's filler: bids high on distant RFQs, then buys and builds for what it wins.

    It considers RFQs that are due in six days or more, and before the last day. With `floor` at 0.9 of the
    nominal price, it bids on each whose reserve is above that, with probability `chance`, at

        floor + (reserve - floor) * (1 - u * discount),   with u uniform on 0 to 1

    `chance` starts at 1, falls by 0.1 on a day when the factory is over 90% busy, and rises by 0.05 when it
    is under 40%. `discount` is 0.3 when tomorrow's factory is at least 90% idle, 0.03 when it is under 20%
    idle, and 0.2 otherwise. It asks a random supplier for each new order's components at two days' notice,
    builds whole orders by due day, and ships on the day before they are due.
    """

    _reads_model = False

    def __init__(self) -> None:
        self.procurement = buyer = _DummyBuyer()
        self.bidding = bidder = _DummyBidder()
        self.scheduling = _DummyScheduler(buyer, bidder)

    def warm_up(self) -> None:
        Dummy().decide(example_turn())

    @checked
    def decide(self, turn: ScmTurn) -> list[Action]:
        """Bid, buy and schedule, without the model. It is too quick to need a fallback."""
        bids = list(self.bidding.bid(turn))
        return [*self.procurement.buy(turn), *bids, *self.scheduling.schedule(turn, bids)]


class _DummyBuyer(Procurement):
    def __init__(self) -> None:
        self._unrequested: defaultdict[int, int] = defaultdict(int)
        self._started = False

    def want(self, sku: int, quantity: int) -> None:
        """Add the components of these PCs to the next requests, or take them off if negative."""
        for part in _PARTS[sku]:
            self._unrequested[part] += quantity

    def buy(self, turn: ScmTurn) -> list[RequestQuote | AcceptOffer]:
        seen = turn.observation
        # The earliest-complete offer of a pair comes second, and so replaces the partial one.
        offers = {offer.quote: offer for offer in seen.offers if offer.quantity}.values()
        actions: list[RequestQuote | AcceptOffer] = [make(AcceptOffer, (offer.id,)) for offer in offers]
        if self._started:
            for order in seen.new_orders:
                self.want(order.sku, order.quantity)
        else:
            # It may start in the middle of a game, with orders and components already in hand.
            self._started = True
            for entry in shortfall(seen):
                self.want(*entry)
            for part in COMPONENTS:
                self._unrequested[part] -= seen.stock[part]
            for pending in seen.pending_deliveries:
                self._unrequested[pending.component] -= pending.quantity
            for offer in offers:
                self._unrequested[offer.component] -= offer.quantity
        if seen.new_orders and seen.day + 2 <= seen.rules.last_day:
            wanted = [(part, quantity) for part, quantity in self._unrequested.items() if quantity > 0]
            for (part, quantity), draw in zip(wanted, turn.rng.random(len(wanted)).tolist(), strict=True):
                suppliers = COMPONENTS[part].suppliers
                terms = (
                    suppliers[int(draw * len(suppliers))],
                    part,
                    min(quantity, MAX_QUANTITY),
                    seen.day + 2,
                    0,
                )
                actions.append(make(RequestQuote, terms))
                self._unrequested[part] = 0
        return actions


@compiled
def _bids(rfqs: Ints2D, draws: Floats2D, earliest: int, latest: int, chance: float, discount: float) -> Ints:
    """Return a row of the ids of the RFQs to bid on, and a row of prices. `draws` has two for each RFQ."""
    offers, count = np.empty((2, rfqs.shape[1]), np.int64), 0
    for i in range(rfqs.shape[1]):
        number, row, due, reserve = rfqs[0, i], rfqs[1, i], rfqs[3, i], rfqs[4, i]
        floor = _FLOOR_PRICES[row]
        if earliest <= due <= latest and reserve > floor and draws[0, i] < chance:
            offers[0, count] = number
            offers[1, count] = int(floor + (reserve - floor) * (1 - draws[1, i] * discount))
            count += 1
    return offers[:, :count]


class _DummyBidder(Bidding):
    def __init__(self) -> None:
        self._chance = 1.0
        self.discount = 0.3

    def bid(self, turn: ScmTurn) -> list[Bid]:
        seen = turn.observation
        earliest, latest = seen.day + _SHORTEST_LEAD, seen.rules.last_day - 1
        draws = turn.rng.random((2, len(seen.rfqs)))
        offers = _bids(rfq_columns(seen), draws, earliest, latest, self._chance, self.discount)
        if seen.utilisation > 0.9:
            self._chance = max(0.0, self._chance - 0.1)
        elif seen.utilisation < 0.4:
            self._chance = min(1.0, self._chance + 0.05)
        return make_all(Bid, zip(*offers.tolist(), strict=True))


@compiled
def _sort_orders(
    orders: Ints2D, stock: Ints, cycles: int, tomorrow: int, penalty_days: int
) -> tuple[Ints, Ints, Ints, int]:
    """Decide, in order of due day, which orders to ship, to build for and to give up.

    `stock` has the PCs, and then the components. Return the rows (order, SKU, quantity) to ship, (SKU,
    quantity) to build and (SKU, quantity) to give up, and the cycles that are left.
    """
    pcs, components = stock[: len(CYCLES)], stock[len(CYCLES) :]
    shipped, built, abandoned = [np.empty((len(orders), width), np.int64) for width in (3, 2, 2)]
    ships = builds = abandons = 0
    for i in np.argsort(orders[:, _DUE], kind="mergesort"):
        number, sku, quantity, due = orders[i, 0], orders[i, 1], orders[i, 2], orders[i, _DUE]
        row, days_to_cancel = sku - 1, due + penalty_days - tomorrow
        missing = quantity - pcs[row]
        if days_to_cancel <= 0:
            continue
        if missing <= 0:
            pcs[row] -= quantity
            if due <= tomorrow:
                shipped[ships] = number, sku, quantity
                ships += 1
        elif days_to_cancel == 1:
            abandoned[abandons] = sku, quantity
            abandons += 1
        elif quantity * CYCLES[row] <= cycles and _take_components(components, row, missing):
            pcs[row] = 0
            cycles -= quantity * CYCLES[row]
            built[builds] = sku, missing
            builds += 1
    return shipped[:ships], built[:builds], abandoned[:abandons], cycles


@subroutine
def _take_components(components: Ints, row: int, quantity: int) -> bool:
    """Take the components of that many PCs, if all are there."""
    for part in PARTS[row]:
        if components[part] < quantity:
            return False
    for part in PARTS[row]:
        components[part] -= quantity
    return True


class _DummyScheduler(Scheduling):
    def __init__(self, buyer: _DummyBuyer, bidder: _DummyBidder) -> None:
        self._buyer = buyer
        self._bidder = bidder

    def schedule(self, turn: ScmTurn, bids: Sequence[Bid]) -> list[Produce | Ship]:
        seen, rules = turn.observation, turn.observation.rules
        orders = customer_rows(seen.open_orders)
        stock = np.array(_PCS_AND_COMPONENTS(levels_of(seen.stock)), np.int64)
        shipped, built, abandoned, cycles = _sort_orders(
            orders, stock, rules.factory_cycles, int(seen.day) + 1, rules.penalty_days
        )
        for sku, quantity in abandoned.tolist():
            self._buyer.want(sku, -quantity)
        idle = cycles / rules.factory_cycles
        self._bidder.discount = 0.03 if idle < 0.2 else 0.3 if idle >= 0.9 else 0.2
        return [*make_all(Ship, shipped.tolist()), *make_all(Produce, built.tolist())]
