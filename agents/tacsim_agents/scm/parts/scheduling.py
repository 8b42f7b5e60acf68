"""What to ship tomorrow, and a greedy rule for what to build."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tacsim.util.arrays import Floats
from tacsim_agents.scm.forecast import Forecast
from tacsim_agents.scm.manufacturer import Scheduling, ScmTurn
from tacsim_agents.scm.parts.calendar import Calendar, book, empty_calendar
from tacsim_agents.scm.tables import CYCLES, NOMINAL, clipped, customer_table, last_slots, lowest_bids
from tacsim_markets.scm import (
    Bid,
    CustomerOrder,
    Observation,
    Produce,
    Ship,
    Stock,
    feasible_deliveries,
    feasible_production,
)
from tacsim_markets.scm.messages import levels_of
from tacsim_markets.scm.schedules import deliverable_orders


def cost_of_a_day_late(observation: Observation, order: CustomerOrder, ship_day: int) -> float:
    """Return what is lost if an order that could leave on `ship_day` leaves a day later."""
    rules = observation.rules
    last_chance = ship_day >= min(rules.last_day, order.due + rules.penalty_days - 1)
    if not last_chance:
        return order.penalty * (ship_day >= order.due)
    return order.quantity * order.price + order.penalty * (rules.penalty_days - max(0, ship_day - order.due))


def shipments(observation: Observation) -> list[Ship]:
    """Ship the urgent orders, costliest first. Then ship others early, by due day, which saves storage."""
    tomorrow = observation.day + 1
    orders = deliverable_orders(observation)
    is_last = tomorrow >= observation.rules.last_day
    urgent = [order for order in orders if is_last or order.due <= tomorrow]
    urgent.sort(key=lambda order: -cost_of_a_day_late(observation, order, tomorrow) / order.quantity)
    stock = levels_of(observation.stock)
    for order in urgent:
        stock[order.sku] -= order.quantity
    early = []
    for order in orders[len(urgent) :]:
        stock[order.sku] -= order.quantity
        if stock[order.sku] >= 0:
            early.append(order)
    return feasible_deliveries(observation, urgent + early)


def after_shipping(observation: Observation, shipped: list[Ship]) -> Observation:
    """Return the observation without the shipped orders and their PCs."""
    stock = levels_of(observation.stock)
    for shipment in shipped:
        stock[shipment.sku] -= shipment.quantity
    gone = {shipment.order for shipment in shipped}
    left = tuple([order for order in observation.open_orders if order.id not in gone])
    return observation._replace(stock=Stock(stock), open_orders=left)


@dataclass(frozen=True)
class GreedyScheduleSettings:
    stock_days: int
    """Days of sales to hold as finished PCs."""
    component_cost: float = 0.5
    """What components count for when orders are ranked by profit, as a share of the nominal price."""
    delay_margin: int = 1
    """Days by which each delivery of components is taken to be late."""
    delay_factor: float = 2
    """The multiple of its line's present delay that is added to that."""


def _batches(calendar: Calendar, daily_sales: Floats, stock_days: int) -> Floats:
    """List the PCs to build, by batch and SKU: the calendar's slots in order, then a batch of stock a day."""
    batches, rows = [calendar.built.T.copy()], np.arange(len(daily_sales))
    for _ in range(stock_days):
        wanted, before = np.maximum(0, daily_sales - calendar.stock), calendar.built.sum(axis=1)
        calendar.stock[:] -= daily_sales - wanted
        book(calendar, rows, wanted, 0 * rows)
        batches.append(calendar.built.sum(axis=1) - before)
    return np.vstack(batches)


@dataclass
class GreedyScheduling(Scheduling):
    """TacTex's rule: place each order as late as possible, and then pull work forward to fill tomorrow.

    Open orders come first, by profit per cycle; then the bids' expected wins; then stock.
    """

    daily_sales: Callable[[ScmTurn], Floats]
    """Gives the PCs of each SKU that the agent expects to sell in a day."""
    settings: GreedyScheduleSettings

    def schedule(self, turn: ScmTurn, bids: Sequence[Bid]) -> list[Produce | Ship]:
        settings, daily_sales = self.settings, self.daily_sales(turn)
        shipped = shipments(turn.observation)
        left = after_shipping(turn.observation, shipped)
        slots_left = left.rules.last_day - left.day - 1
        if slots_left < 1:
            return [*shipped]
        calendar = self._book_orders(left, turn.model, bids)

        stock_days = min(settings.stock_days, slots_left)
        units = np.rint(_batches(calendar, np.array(daily_sales, np.float64), stock_days)).astype(np.int64)
        batch, row = np.nonzero(units)
        entries = zip((row + 1).tolist(), units[batch, row].tolist(), strict=True)
        return [*shipped, *feasible_production(left, entries)]

    def _book_orders(self, left: Observation, forecast: Forecast, bids: Sequence[Bid]) -> Calendar:
        settings, slots = self.settings, left.rules.lead_time[1] + 2
        supply = forecast.arrivals(margin=settings.delay_margin, distrust=settings.delay_factor)
        calendar = empty_calendar(left, supply, slots)
        orders, rfqs = customer_table(deliverable_orders(left, days_ahead=2)), forecast.rfqs
        profit = (
            orders.price + orders.penalty / orders.quantity - settings.component_cost * NOMINAL[orders.row]
        )
        ranked = np.argsort(-profit / CYCLES[orders.row], kind="stable")
        chance = forecast.win_probability(lowest_bids(bids, rfqs))
        for row, quantity, due in (
            (orders.row[ranked], orders.quantity[ranked].astype(np.float64), orders.due[ranked]),
            (rfqs.row, rfqs.quantity * chance, rfqs.due),
        ):
            book(calendar, row, quantity, clipped(last_slots(left, due), 0, slots - 1))
        return calendar
