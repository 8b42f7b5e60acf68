import numpy as np
import pytest

from scm_turns import turn_on
from tacsim_agents.scm import Forecast
from tacsim_agents.scm.planning.plan_model import PlanModel, PlanSettings
from tacsim_agents.scm.planning.planner import Planner
from tacsim_agents.scm.planning.sales import units_sold
from tacsim_agents.scm.tables import CYCLES, NOMINAL
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import COMPONENTS, ScmRules, Stock


def test_the_plan_fills_the_factory_only_when_that_pays():
    seen = example_observation()._replace(rules=ScmRules(days=100))
    boom, slump = (
        Planner(PlanSettings()).plan(turn_on(seen, rival_prices=share * NOMINAL)) for share in (1.5, 0.3)
    )
    assert (CYCLES @ boom.production)[10:] == pytest.approx(2000, rel=0.01)
    assert boom.cycle_values[10:].min() > 10
    assert (CYCLES @ slump.production).mean() < 100
    assert slump.cycle_values.max() < 1


def test_components_that_cannot_be_used_up_are_worth_nothing():
    stock = Stock({**dict.fromkeys(COMPONENTS, 200), 300: 50_000})
    values = (
        Planner(PlanSettings())
        .plan(turn_on(example_observation()._replace(stock=stock)))
        .component_values[:, 10]
    )
    assert values[6] < 1
    assert values[0] == pytest.approx(700, rel=0.25)


def test_reversion_expects_low_prices_to_recover_and_high_ones_to_last():
    def distant_bids(share, reversion):
        forecast = Forecast(example_observation(), rival_prices=share * NOMINAL)
        return PlanModel(forecast, PlanSettings(reversion=reversion)).mean_market.median[:, -1]

    assert (distant_bids(0.3, reversion=0.5) > distant_bids(0.3, reversion=0) + 0.1).all()
    assert distant_bids(1.2, reversion=0.5) == pytest.approx(distant_bids(1.2, reversion=0))


def test_merging_like_lead_times_hardly_changes_sales():
    forecast = Forecast(example_observation(), lead_premium=np.linspace(0.05, 0, 13), spread=0.06)
    market = PlanModel(forecast, PlanSettings()).mean_market
    merged = market.with_like_leads_merged()
    assert len(merged.lead_premium) < len(market.lead_premium) / 2
    for share in (0.3, 0.5, 0.7):
        costs = np.tile(share * NOMINAL, (len(market.spread), 1))
        np.testing.assert_allclose(units_sold(merged, 0, costs), units_sold(market, 0, costs), rtol=0.02)
