"""A whole game of 11 days between Ann and Bob, small enough to check with a calculator.

Ann buys parts for 20 PCs and sells them all, five of them a day late. Bob overbuys one part, which comes a
day late, and wins two orders that he never fills.

A year has 100 days here. So a day's debt costs 21% / 100 = 0.0021, a day's deposit earns 10% / 100 = 0.001
(half of 21, rounded down), and a day's storage costs 1.33^(1/100) - 1 = 0.00285586 of the stock's value.
"""

import pytest

from scm_table import days, start_game
from tacsim.util.arrays import as_rows
from tacsim_markets.scm import AcceptOffer, Bid, CustomerRfq, Penalty, Produce, RequestQuote, Ship

RULES = {
    "seats": 2,
    "days": 11,
    "report_interval": 5,
    "factory_cycles": 60,
    "days_per_year": 100,
    "debt_rate": (21, 21),
    "storage_rate": (33, 33),
    "line_capacity": 100,
    "capacity_spread": 0,
    "capacity_noise": 0,
}
RFQS = {
    1: [
        CustomerRfq(0, sku=1, quantity=10, due=6, reserve=1800, penalty=900),
        CustomerRfq(1, sku=1, quantity=5, due=4, reserve=2000, penalty=500),
        CustomerRfq(2, sku=1, quantity=5, due=4, reserve=1700, penalty=300),
    ],
    5: [CustomerRfq(3, sku=1, quantity=5, due=12, reserve=1900, penalty=400)],
    7: [CustomerRfq(4, sku=2, quantity=2, due=12, reserve=1800, penalty=200)],
    9: [CustomerRfq(5, sku=1, quantity=1, due=13, reserve=1600, penalty=100)],
}
ANN = {
    0: [RequestQuote(*line, quantity=20, due=3) for line in [(0, 100), (2, 200), (4, 300), (6, 400)]],
    1: [*map(AcceptOffer, range(4)), Bid(0, 1700), Bid(1, 2000), Bid(2, 1700)],
    3: [Produce(1, 15), Produce(1, 5)],  # the first takes all 60 cycles
    4: [Ship(0, 1, 10), Ship(1, 1, 5)],
    5: [Bid(3, 1900)],
    6: [Produce(1, 5)],
    7: [Ship(3, 1, 5)],
    9: [Bid(5, 1600)],
}
BOB = {
    0: [RequestQuote(0, 101, quantity=300, due=2)],
    1: [AcceptOffer(0), Bid(0, 1750), Bid(2, 1600)],
    7: [Bid(4, 1800)],
}


class ScriptedCustomers:
    def step(self):
        pass

    def issue(self, day, first_id):
        return as_rows(RFQS.get(day, []), len(CustomerRfq._fields))


class Played:
    """`ann[day]` and `bob[day]` are what each saw."""

    def __init__(self):
        game = start_game(**RULES)
        game.segments = [ScriptedCustomers()]
        views = []
        for day, observations in enumerate(days(game)):
            views.append(observations)
            game.act(0, ANN.get(day, []))
            game.act(1, BOB.get(day, []))
        self.ann, self.bob = zip(*views, strict=True)
        self.outcomes = game.outcomes()


@pytest.fixture(scope="module")
def played():
    return Played()


def by_day(views, field):
    return {seen.day: getattr(seen, field) for seen in views if getattr(seen, field)}


def test_the_offers(played):
    # Ann takes 20 of the 200 units of days 1 and 2, so she pays (1 + 20/200) / 2 = 0.55 of each base price.
    assert [(o.kind, o.quantity, o.due, o.price) for o in played.ann[1].offers] == [
        ("full", 20, 3, price) for price in (550, 138, 55, 165)
    ]
    # Bob asks for 300 of the 100 units of day 1: (1 + 300/100) / 2 of 1,500. The rest needs days 2 and 3.
    assert [(o.kind, o.quantity, o.due, o.price) for o in played.bob[1].offers] == [
        ("partial", 100, 2, 3000),
        ("earliest", 300, 4, 3000),
    ]


def test_anns_books(played):
    # Each figure is the morning's balance, after interest. The comments lead from one to the next.
    assert [seen.balance for seen in played.ann] == [
        0,
        0,  # a tenth down on 20 x (550 + 138 + 55 + 165) = 18,160 is 1,816; interest 3.8
        -1_820,  # interest 3.8
        -1_824,  # the parts come: 16,344 more, so -18,168; interest 38.2
        -18_206,  # storage on 20 x 1,650 is 94.2, so -18,300; interest 38.4
        -18_338,  # order 1 is late: 500; storage 94; it pays 10,000, so -8,932; interest 18.8
        -8_951,  # order 0 falls due and pays 17,000; storage on 5 x 1,650 is 23.6, so 8,025; earns 8.0
        8_033,  # storage 24, so 8,009; earns 8.0
        8_017,  # storage 24 on the PCs that leave today, so 7,993; earns 8.0
        8_001,  # earns 8.0
        8_009,  # order 3, delivered and due after the end, pays 9,500; order 5, won today, is void
    ]
    score, parts, statistics = played.outcomes[0]
    assert score == 17_509
    assert parts == {
        "revenue": 36_500,
        "components": -18_160,
        "penalties": -500,
        "storage": -260,
        "interest": -71,
    }
    assert statistics.items() >= {"utilisation": 80 / 660, "orders": 3, "share of orders late": 1 / 3}.items()


def test_bobs_books(played):
    assert [seen.balance for seen in played.bob] == [
        0,
        0,  # a tenth down on 100 x 3,000 is 30,000; interest 63.0
        -30_063,  # the CPUs are due, but are only built today; interest 63.1
        -30_126,  # they come: 270,000 more, so -300,126; interest 630.3
        -300_756,  # storage on 100 x 1,500 is 428.4, so -301,184; interest 632.49
        -301_816,  # storage 428 and the first fine of 300 for order 2, so -302,544; interest 635.3
        -303_179,  # 728 again, so -303,907; interest 638.2
        -304_545,  # 728, so -305,273; interest 641.1
        -305_914,  # 728, so -306,642; interest 643.9
        -307_286,  # 728, with the fifth and last fine, so -308,014; interest 646.8
        -308_661,  # storage 428; order 4, not yet due, costs all five fines of 200
    ]
    score, parts, statistics = played.outcomes[1]
    assert score == -310_089
    assert parts == {
        "revenue": 0,
        "components": -300_000,
        "penalties": -2_500,
        "storage": -2_996,
        "interest": -4_593,
    }
    assert statistics.items() >= {"utilisation": 0, "orders": 2, "share of orders late": 1}.items()


def test_what_each_is_told(played):
    ann, bob = played.ann, played.bob
    assert ann[0].rates == (21, 10, 33)
    assert [(order.id, order.price) for order in ann[2].new_orders] == [(0, 1700), (1, 2000)]
    assert [(order.id, order.price) for order in bob[2].new_orders] == [(2, 1600)]
    assert ann[2].price_report == bob[2].price_report == ((1, 1600, 2000),)
    assert list(by_day(ann, "deliveries")) == list(by_day(bob, "deliveries")) == [3]
    assert by_day(ann, "utilisation") == {4: 1, 7: 1 / 3}
    assert by_day(ann, "refusals") == {4: ((Produce(1, 5), "too few cycles were left for the whole entry"),)}
    assert (ann[4].stock[1], ann[4].factory_status[1], ann[4].stock[100]) == (15, 0, 5)
    assert by_day(ann, "penalties") == {6: (Penalty(1, 500, cancelled=False),)}
    assert by_day(bob, "penalties") == {day: (Penalty(2, 300, cancelled=day == 10),) for day in range(6, 11)}


def test_each_market_report_covers_its_own_five_days(played):
    first, second = played.ann[5].market_report, played.ann[10].market_report
    assert (first.first_day, first.last_day, second.first_day, second.last_day) == (0, 4, 5, 9)
    assert first.skus[0] == (1, 20, 20, (10 * 1700 + 5 * 2000 + 5 * 1600) / 20)
    assert first.components[:2] == ((100, 20, 20, 550), (101, 100, 100, 3000))
    assert second.skus[:2] == ((1, 5, 5, 1900), (2, 2, 2, 1800))
    assert second.components[0] == (100, 0, 0, 0)
