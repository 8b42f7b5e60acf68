import numpy as np
import pytest

from tacsim_markets.scm import SEGMENTS, SKUS, CustomerRfq, ScmRules
from tacsim_markets.scm.customers import Segment


class SameDraw:
    """Starts a segment at a mean of 50, and gives the same uniform number every day."""

    def __init__(self, uniform):
        self.uniform = uniform

    def randint(self, low, high):
        return 50

    def random_sample(self):
        return self.uniform


@pytest.mark.parametrize(
    ("uniform", "mean", "trend", "next_mean", "next_trend"),
    [
        (1, 50, 1, 50.5, 1.01),
        (0.25, 50, 1, 49.75, 0.995),
        (0, 50, 0.955, 47.5, 0.95),
        (1, 57, 1.05, 60, 1 / 0.95),
        (0.5, 99, 1.02, 100, 1),
        (0.5, 26, 0.96, 25, 1),
    ],
)
def test_a_days_step_of_trend_and_mean(uniform, mean, trend, next_mean, next_trend):
    segment = Segment(SEGMENTS.index("low"), ScmRules(), SameDraw(uniform))
    segment.mean, segment.trend = mean, trend
    segment.step()
    assert (segment.mean, segment.trend) == pytest.approx((next_mean, next_trend))


def requests(segment, **rules):
    customers = Segment(SEGMENTS.index(segment), ScmRules(**rules), np.random.RandomState(0))
    customers.mean = 3000
    return [CustomerRfq(*row) for row in customers.issue(day=100, first_id=7).tolist()]


@pytest.mark.parametrize(
    ("segment", "skus"),
    [("low", {1, 2, 9, 10, 11}), ("mid", {3, 4, 5, 12, 13, 14}), ("high", {6, 7, 8, 15, 16})],
)
def test_each_term_covers_its_range_with_both_ends(segment, skus):
    rfqs = requests(segment)
    assert len(rfqs) == pytest.approx(3000, abs=4 * 3000**0.5)
    assert [rfq.id for rfq in rfqs] == list(range(7, 7 + len(rfqs)))
    assert {rfq.sku for rfq in rfqs} == skus
    assert {rfq.quantity for rfq in rfqs} == set(range(1, 21))
    assert {rfq.due for rfq in rfqs} == set(range(103, 113))
    assert {round(100 * rfq.reserve / SKUS[rfq.sku].nominal_price) for rfq in rfqs} == set(range(75, 126))
    assert {round(100 * rfq.penalty / (rfq.quantity * rfq.reserve)) for rfq in rfqs} == set(range(5, 16))


def test_the_penalty_is_a_share_of_the_whole_order_at_its_reserve_rounded_down():
    rfqs = requests("low", rfq_quantity=(3, 3), reserve_percent=(111, 111), penalty_percent=(9, 9))
    # 111% of 1,650 is 1,831.5, and 9% of 3 x 1,831 is 494.37.
    assert {(rfq.reserve, rfq.penalty) for rfq in rfqs if rfq.sku == 1} == {(1831, 494)}
