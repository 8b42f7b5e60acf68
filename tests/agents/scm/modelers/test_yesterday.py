import numpy as np
import pytest

from tacsim_agents.scm.modelers.yesterday import Yesterday
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import SKUS, CustomerOrder, PriceRange, RequestQuote, SupplierOffer, SupplierOrder


def forecast_after(**news):
    seen, modeler = example_observation()._replace(**news), Yesterday()
    modeler.observe(seen)
    return modeler.model(seen)


def test_it_does_not_take_its_own_winning_bid_for_a_rivals():
    report = (PriceRange(1, 1000, 1400), PriceRange(2, 1000, 1400))
    won = CustomerOrder(id=0, sku=2, quantity=5, due=9, price=1000, penalty=900)
    assert forecast_after(price_report=report, new_orders=(won,)).rival_prices[:2, 0].tolist() == [1200, 1400]


def test_its_spread_is_that_of_prices_that_move_from_day_to_day():
    """On each day, all of a SKU's RFQs sell at one price, which takes a logistic step of scale 0.03."""
    seen, modeler, rng = example_observation()._replace(new_orders=()), Yesterday(), np.random.default_rng(0)
    nominal = np.array([sku.nominal_price for sku in SKUS.values()])
    spreads = []
    for shares in 2 + rng.logistic(0, 0.03, (50, len(SKUS))).cumsum(axis=0):
        prices = (shares * nominal).astype(int).tolist()
        modeler.observe(seen._replace(price_report=tuple(map(PriceRange, SKUS, prices, prices))))
        spreads.append(modeler.model(seen).spread)
    assert np.mean(spreads[1:]) == pytest.approx(0.03, abs=0.004)


def test_it_joins_yesterdays_quotes_by_lead_time():
    """They were asked for on day 4."""
    requests = [RequestQuote(supplier=0, component=100, quantity=0, due=due) for due in (24, 14)]
    offers = tuple(
        SupplierOffer(0, 0, "full", *r[:4], p, r) for r, p in zip(requests, (600, 900), strict=True)
    )
    assert forecast_after(offers=offers).component_prices[0, [3, 15, 24]] == pytest.approx([900, 750, 600])


def test_a_line_that_is_late_today_is_expected_to_be_late():
    overdue = SupplierOrder(0, 0, 100, 70, 2, 600)
    assert forecast_after(pending_deliveries=(overdue,)).supplier_delays[:2].tolist() == [4, 0]
