"""The documents that pass between manufacturers, customers and suppliers."""

from typing import Literal, NamedTuple

from tacsim_markets.scm.actions import RequestQuote


class Rates(NamedTuple):
    """This game's rates, in percent a year."""

    debt: int
    deposit: int
    storage: int


class CustomerRfq(NamedTuple):
    """A customer's request. `reserve` is per unit; `penalty` is per day late, for the whole order."""

    id: int
    sku: int
    quantity: int
    due: int
    reserve: int
    penalty: int


class CustomerOrder(NamedTuple):
    """An RFQ that was won at a unit price. It keeps the RFQ's id."""

    id: int
    sku: int
    quantity: int
    due: int
    price: int
    penalty: int


class Penalty(NamedTuple):
    order: int
    amount: int
    cancelled: bool


OfferKind = Literal["full", "partial", "earliest"]


class SupplierOffer(NamedTuple):
    """A supplier's answer. A "partial" and an "earliest" offer can share a `quote`: only one can be taken."""

    id: int
    quote: int
    kind: OfferKind
    supplier: int
    component: int
    quantity: int
    due: int
    price: int
    request: RequestQuote


class SupplierOrder(NamedTuple):
    """An offer that was taken. It keeps the offer's id."""

    id: int
    supplier: int
    component: int
    quantity: int
    due: int
    price: int


class PriceRange(NamedTuple):
    """The lowest and highest unit price among this morning's orders for one SKU."""

    sku: int
    low: int
    high: int


class SkuSummary(NamedTuple):
    sku: int
    requested: int
    ordered: int
    mean_price: int


class ComponentSummary(NamedTuple):
    component: int
    ordered: int
    delivered: int
    mean_price: int


class LineSummary(NamedTuple):
    supplier: int
    component: int
    mean_capacity: int


class MarketReport(NamedTuple):
    """The whole market over the days from `first_day` to `last_day`."""

    first_day: int
    last_day: int
    skus: tuple[SkuSummary, ...]
    components: tuple[ComponentSummary, ...]
    lines: tuple[LineSummary, ...]
