"""TAC SCM, day by day.

Each day the bank, the market report, the suppliers, the customers and the factories take their turns, in that
order. Then all seats observe and act. A settlement follows the last day.

An imported game has a `Recording` as its setup, and takes from it whatever a seed would decide.
"""

from collections.abc import Callable, Container, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import simpy

from tacsim.core.game import Game, Outcome
from tacsim.panels import Panel
from tacsim.util.arrays import Ints, as_rows, make_all
from tacsim.util.errors import UserError
from tacsim_markets.scm.catalogue import BOOK_VALUES, COMPONENTS, LINES, SEGMENTS, SKUS
from tacsim_markets.scm.customers import CustomerAuctions, Segment
from tacsim_markets.scm.display import History
from tacsim_markets.scm.manufacturer import Company, draw_rates, entry_fault
from tacsim_markets.scm.messages import (
    AcceptOffer,
    Action,
    Bid,
    ComponentSummary,
    CustomerOrder,
    CustomerRfq,
    LineSummary,
    MarketReport,
    Observation,
    Penalty,
    PriceRange,
    Produce,
    Refused,
    RequestQuote,
    Ship,
    SkuSummary,
    Stock,
    SupplierOrder,
)
from tacsim_markets.scm.recording import RecordedDay, read_recording
from tacsim_markets.scm.rules import ScmRules
from tacsim_markets.scm.scoring import CAUSES, score_by_cause, score_companies
from tacsim_markets.scm.suppliers import Suppliers
from tacsim_markets.scm.tables import ScmTabulator

if TYPE_CHECKING:
    from tacsim_markets.scm.earlier_suppliers import EarlierSuppliers

_RFQ_FIELDS = len(CustomerRfq._fields)
_NO_RFQS = {"low_rfqs": (0, 0), "mid_rfqs": (0, 0), "high_rfqs": (0, 0)}

_EDGE_CASES: dict[str, dict[str, Any]] = {
    "a game too short to build anything": {"days": 3},
    "no customers": {"days": 12, **_NO_RFQS},
    "no rivals": {"days": 25, "seats": 1},
    "a flood of RFQs": {"days": 12, "seats": 2, "mid_rfqs": (900, 1000)},
    "a factory that builds one PC a day": {"days": 20, "seats": 2, "factory_cycles": 7},
    "suppliers with almost no capacity": {"days": 20, "seats": 3, "line_capacity": 10},
    "one supplier request a day": {"days": 20, "seats": 2, "requests_per_line": 1},
    "orders due tomorrow, cancelled when late": {
        "days": 20,
        "seats": 2,
        "lead_time": (1, 4),
        "penalty_days": 1,
    },
}


@dataclass
class _News:
    """What one seat is told about one day."""

    balance: int = 0
    penalties: tuple[Penalty, ...] = ()
    deliveries: list[SupplierOrder] = field(default_factory=list)
    new_orders: list[CustomerOrder] = field(default_factory=list)
    bids: list[Bid] = field(default_factory=list)


class ScmGame(Game):
    """Manufacturers buy components, build PCs and sell them. The highest final balance wins."""

    name = "scm"
    rules_version = 3
    rules_type = ScmRules
    action_types = (Bid, RequestQuote, AcceptOffer, Produce, Ship)
    default_modeler = "learning"
    default_deadline = 15.0
    worst_loss: ClassVar[float] = 30e6
    seats_are_alike = True
    round_name = "day"
    time_unit = ("day", 15)
    max_actions = 100_000
    edge_cases: ClassVar[Mapping[str, Mapping[str, Any]]] = _EDGE_CASES
    causes: ClassVar[Mapping[str, str]] = CAUSES
    tabulator = ScmTabulator
    rules: ScmRules

    @classmethod
    def of_version(cls, rules_version: int) -> type[Game] | None:
        games = (_ScmGameVersion1, _ScmGameVersion2, ScmGame)
        return {game.rules_version: game for game in games}.get(rules_version)

    @classmethod
    def worst_loss_under(cls, rules: ScmRules) -> float:
        usual = ScmRules()
        return cls.worst_loss * rules.days / usual.days * max(1, rules.factory_cycles / usual.factory_cycles)

    def start(self) -> None:
        rules, world = self.rules, self.streams.world
        self.day = 0
        self.time_unit = ("day", rules.seconds_per_day)
        self._recording = None if self.setup is None else read_recording(self.setup, rules.seats)
        self.rates = self._recording.rates if self._recording else draw_rates(rules, world("rates"))
        self.manufacturers = [Company(rules, self.rates) for _ in range(rules.seats)]
        self.suppliers = self._new_suppliers()
        self.segments = [
            Segment(index, rules, world(f"demand {name}")) for index, name in enumerate(SEGMENTS)
        ]
        self._ties = world("customer ties")
        self._auctions = CustomerAuctions(as_rows((), _RFQ_FIELDS), rules.seats)
        self._rfqs_issued = 0
        self._price_report: tuple[PriceRange, ...] = ()
        self._market_report: MarketReport | None = None
        self._tally = MarketTally(0)
        self._today = [_News() for _ in self.manufacturers]
        self._history = History(rules) if self.keep_history else None
        self._handlers: dict[type, Callable[[int, Any], Refused]] = {
            Bid: self._bid,
            RequestQuote: self._request,
            AcceptOffer: self._purchase,
            Produce: self._schedule,
            Ship: self._schedule,
        }
        # SimPy runs simultaneous events in the order they were scheduled, so this order holds on every day.
        for mechanism in (self._bank, self._reports, self._suppliers, self._customers, self._factories):
            self.env.process(self._daily(mechanism))
        self.env.process(self._settlement())

    def turns(self) -> Iterable[tuple[float, int]]:
        return ((day * self.rules.seconds_per_day, day) for day in range(self.rules.days))

    def observe(self, seat: int) -> Observation:
        own, today, yesterday = self.manufacturers[seat], self._today[seat], self._yesterday[seat]
        return Observation(
            day=self.day,
            rules=self.rules,
            rates=self.rates,
            balance=today.balance,
            stock=Stock(own.factory.inventory),
            factory_status=Stock(own.factory_status),
            utilisation=own.factory.cycles_used / own.factory.cycles,
            rfqs=self._auctions.rfqs,
            bids=tuple(yesterday.bids),
            new_orders=tuple(today.new_orders),
            open_orders=tuple(own.orders.open.values()),
            penalties=yesterday.penalties,
            offers=tuple(self.suppliers.buyers[seat].offers.values()),
            deliveries=tuple(today.deliveries),
            pending_deliveries=tuple(own.purchases.values()),
            price_report=self._price_report,
            market_report=self._market_report,
            refusals=self.take_refusals(seat),
        )

    def act(self, seat: int, actions: Sequence[Action]) -> None:
        for kind, run in groupby(actions, type):
            for action, reason in self._handlers[kind](seat, run):
                self.refuse(seat, action, reason)

    def outcomes(self) -> list[Outcome]:
        return score_companies(self.manufacturers, self.rules)

    @classmethod
    def explain(cls, outcome: Outcome) -> dict[str, float]:
        return score_by_cause(outcome)

    def redraw(self) -> None:
        for segment in self.segments:
            segment.redraw()
        if not self.day:  # later, the lines' capacities have shown in their offers and deliveries
            self.suppliers, self._tally = self._new_suppliers(), MarketTally(0)
            self._suppliers()

    def panels(self, names: Sequence[str]) -> list[Panel]:
        return self._history.panels(names) if self._history else []

    def _new_suppliers(self) -> Suppliers:
        return Suppliers(self.rules, self.streams.world, unlimited=self._recording is not None)

    # Each of these carries out a run of actions of one kind, and returns those that it refuses.

    def _bid(self, seat: int, bids: Iterable[Bid]) -> Refused:
        valid, refused = self._auctions.enter(seat, list(bids))
        self._today[seat].bids += valid
        return refused

    def _request(self, seat: int, requests: Iterable[RequestQuote]) -> Refused:
        return self.suppliers.take_requests(seat, requests, self.day)

    def _purchase(self, seat: int, actions: Iterable[AcceptOffer]) -> Refused:
        orders, refused = self.suppliers.take_orders(seat, actions)
        self.manufacturers[seat].purchase(orders)
        self._tally.record_purchases(orders)
        return refused

    def _schedule(self, seat: int, entries: Iterable[Produce | Ship]) -> Refused:
        schedule, shippable, refused = self.manufacturers[seat].schedule, self._shippable(), []
        for entry in entries:
            if reason := entry_fault(entry, shippable):
                refused.append((entry, reason))
            else:
                schedule.append(entry)
        return refused

    def _shippable(self) -> Container[int]:
        """Return what can leave a factory. The original server let components go, and they were lost."""
        return BOOK_VALUES if self._recording else SKUS

    # The day's mechanisms, in their order.

    def _daily(self, mechanism: Callable[[], None]) -> Generator[simpy.Event, Any, None]:
        for day in range(self.rules.days):
            self.day = day
            mechanism()
            yield self.env.timeout(self.rules.seconds_per_day)

    def _recorded_day(self) -> RecordedDay | None:
        if self._recording is None:
            return None
        if self.day >= len(self._recording.days):
            raise UserError(f"Its setup ends before day {self.day}.")
        return self._recording.days[self.day]

    def _bank(self) -> None:
        """Apply interest. The balance that a seat is told is the one just after it."""
        for manufacturer in self.manufacturers:
            manufacturer.account.apply_interest()
        self._yesterday = self._today
        self._today = [_News(manufacturer.account.balance) for manufacturer in self.manufacturers]

    def _reports(self) -> None:
        if self.day and self.day % self.rules.report_interval == 0:
            self._market_report = self._tally.report(self.day)
            self._tally = MarketTally(self.day)
            self.announce(describe_report(self._market_report, [news.balance for news in self._today]))

    def _suppliers(self) -> None:
        """Update reputations, deliver, answer yesterday's requests, and build."""
        self.suppliers.expire_offers()
        for line in self.suppliers.lines.values():
            for seat, order in line.deliver(self.day):
                self._today[seat].deliveries.append(order)
        for manufacturer, news in zip(self.manufacturers, self._today, strict=True):
            manufacturer.receive(news.deliveries)
            self._tally.record_deliveries(news.deliveries)
        recorded = self._recorded_day()
        if self.day:
            self.suppliers.answer_requests(self.day, self._recording.precedence if self._recording else None)
        for place, key in enumerate(LINES):
            line = self.suppliers.lines[key]
            line.produce(recorded.capacities[place] if recorded else None)
            self._tally.capacity[key] += line.capacity

    def _customers(self) -> None:
        """Pay and fine, award yesterday's requests, and issue today's. Customers start on day 1."""
        if not self.day:
            return
        for manufacturer, news in zip(self.manufacturers, self._today, strict=True):
            news.penalties = manufacturer.orders.start_day(self.day)
        self._award_orders()
        recorded = self._recorded_day()
        rfqs = as_rows(recorded.rfqs, _RFQ_FIELDS) if recorded else self._draw_rfqs()
        self._auctions = CustomerAuctions(rfqs, self.rules.seats)

    def _award_orders(self) -> None:
        recorded = self._recorded_day()
        won, sales = self._auctions.award(self._ties, recorded.tie_winners if recorded else {})
        for manufacturer, news, orders in zip(self.manufacturers, self._today, won, strict=True):
            manufacturer.orders.add(orders)
            news.new_orders = orders
        for sku, requested, ordered, turnover, _, _ in sales:
            self._tally.record_sales(sku, requested, ordered, turnover)
        ranges = [(each.sku, each.low, each.high) for each in sales if each.ordered]
        self._price_report = tuple(make_all(PriceRange, ranges))

    def _draw_rfqs(self) -> Ints:
        tables = []
        for segment in self._segments_in_order():
            segment.step()
            tables.append(segment.issue(self.day, self._rfqs_issued))
            self._rfqs_issued += len(tables[-1])
        return np.concatenate(tables)

    def _segments_in_order(self) -> Iterable[Segment]:
        """Return the segments in the order of their requests: high, mid, low."""
        return reversed(self.segments)

    def _factories(self) -> None:
        """Pay for storage, ship and build as was scheduled yesterday, and shelve what came in."""
        for seat, manufacturer in enumerate(self.manufacturers):
            for entry, reason in manufacturer.run_factory(self.day, self._unknown_orders(seat)):
                self.refuse(seat, entry, reason)
        if self._history:
            orders = [order for news in self._today for order in news.new_orders]
            deliveries = [order for news in self._today for order in news.deliveries]
            self._history.record(self.manufacturers, self.suppliers, self._auctions.rfqs, orders, deliveries)

    def _unknown_orders(self, seat: int) -> set[int]:
        """Return the ids of the orders that were not yet awarded when the seat sent its schedule."""
        return {order.id for order in self._today[seat].new_orders}

    def _settlement(self) -> Generator[simpy.Event, Any, None]:
        """Close the books: suppliers hand out their stock, and customers pay or fine."""
        yield self.env.timeout(self.rules.days * self.rules.seconds_per_day)
        for line in self.suppliers.lines.values():
            for (seat, order), units in line.settle():
                self.manufacturers[seat].receive([order._replace(quantity=units)])
        for manufacturer, news in zip(self.manufacturers, self._today, strict=True):
            manufacturer.orders.settle(self.rules.last_day, void=tuple(news.new_orders))
        if self._history:
            self._history.record_books(self.manufacturers)


class MarketTally:
    """All seats' trade since `first_day`, for the market report: by SKU or component id, or by line."""

    def __init__(self, first_day: int) -> None:
        self.first_day = first_day
        self.requested, self.ordered, self.delivered, self.turnover = (
            dict.fromkeys(BOOK_VALUES, 0) for _ in range(4)
        )
        self.capacity = dict.fromkeys(LINES, 0)

    def record_sales(self, sku: int, requested: int, ordered: int, turnover: int) -> None:
        self.requested[sku] += requested
        self.ordered[sku] += ordered
        self.turnover[sku] += turnover

    def record_purchases(self, orders: Iterable[SupplierOrder]) -> None:
        for _, _, component, quantity, _, price in orders:
            self.ordered[component] += quantity
            self.turnover[component] += quantity * price

    def record_deliveries(self, orders: Iterable[SupplierOrder]) -> None:
        for order in orders:
            self.delivered[order.component] += order.quantity

    def report(self, today: int) -> MarketReport:
        """Report on the days from `first_day` to yesterday."""
        return MarketReport(
            self.first_day,
            today - 1,
            tuple(
                SkuSummary(sku, self.requested[sku], self.ordered[sku], self._mean_price(sku)) for sku in SKUS
            ),
            tuple(
                ComponentSummary(part, self.ordered[part], self.delivered[part], self._mean_price(part))
                for part in COMPONENTS
            ),
            tuple(LineSummary(*line, self.capacity[line] // (today - self.first_day)) for line in LINES),
        )

    def _mean_price(self, item: int) -> int:
        return self.turnover[item] // self.ordered[item] if self.ordered[item] else 0


def describe_report(report: MarketReport, balances: Sequence[int]) -> str:
    """Write the line that `tacsim play` prints when a report comes out."""
    requested = sum(row.requested for row in report.skus)
    ordered = sum(row.ordered for row in report.skus)
    line = f"Days {report.first_day}-{report.last_day}: {ordered:,} of {requested:,} PCs ordered"
    if ordered:
        paid = sum(row.ordered * row.mean_price for row in report.skus)
        nominal = sum(row.ordered * SKUS[row.sku].nominal_price for row in report.skus)
        line += f" at {paid / nominal:.2f} of nominal"
    return f"{line}; balances in millions {' '.join(f'{balance / 1e6:.1f}' for balance in balances)}"


class _ScmGameVersion2(ScmGame):
    """The rules of tacsim 1.2, for its stored games."""

    rules_version = 2
    suppliers: "EarlierSuppliers"

    def _new_suppliers(self) -> Suppliers:
        from tacsim_markets.scm.earlier_suppliers import EarlierSuppliers  # or every game would compile it

        return EarlierSuppliers(self.rules, self.streams.world)

    def _shippable(self) -> Container[int]:
        return SKUS

    def _suppliers(self) -> None:
        super()._suppliers()
        if recorded := self._recorded_day():
            self.suppliers.amend(recorded.amendments)


class _ScmGameVersion1(_ScmGameVersion2):
    """The rules of tacsim 1.0, for its stored games, which state their own `reputation_exponent`."""

    rules_version = 1

    def _segments_in_order(self) -> Iterable[Segment]:
        return self.segments

    def _unknown_orders(self, seat: int) -> set[int]:
        """Return none, so that a `Ship` can be sent along with its `Bid`."""
        return set()
