"""What a manufacturer can do on a day."""

from typing import NamedTuple


class Bid(NamedTuple):
    """Offer a unit price for one of today's customer RFQs."""

    rfq: int
    price: int


class RequestQuote(NamedTuple):
    """Ask a supplier for components. Quantity 0 only asks the price; reserve 0 sets no price limit."""

    supplier: int
    component: int
    quantity: int
    due: int
    reserve: int = 0


class AcceptOffer(NamedTuple):
    """Order the whole of one of today's supplier offers."""

    offer: int


class Produce(NamedTuple):
    """The next entry of tomorrow's production schedule."""

    sku: int
    quantity: int


class Ship(NamedTuple):
    """The next entry of tomorrow's delivery schedule."""

    order: int
    sku: int
    quantity: int


Action = Bid | RequestQuote | AcceptOffer | Produce | Ship
