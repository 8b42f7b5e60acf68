import numpy as np
import pytest

from tacsim_agents.scm import Forecast
from tacsim_agents.scm.planning.hedges import Hedges
from tacsim_agents.scm.planning.plan import LIST_PRICES, FactoryPlanner
from tacsim_agents.scm.planning.sales import units_sold
from tacsim_agents.scm.tables import CYCLES, NOMINAL
from tacsim_agents.scm.warm_up import example_observation
from tacsim_markets.scm import COMPONENTS, ScmRules, Stock


def test_the_plan_fills_the_factory_only_when_that_pays():
    seen = example_observation()._replace(rules=ScmRules(days=100))
    boom, slump = (
        FactoryPlanner(Hedges()).plan(Forecast(seen, rival_prices=share * NOMINAL)) for share in (1.5, 0.3)
    )
    assert (CYCLES @ boom.production)[10:] == pytest.approx(2000, rel=0.01)
    assert boom.cycle_values[10:].min() > 10
    assert (CYCLES @ slump.production).max() < 2000 / 2
    assert slump.cycle_values.max() < 1


def test_a_component_is_worth_its_price_if_the_plan_buys_more_and_nothing_if_it_cannot_be_used_up():
    stock = Stock({**dict.fromkeys(COMPONENTS, 200), 300: 50_000})
    seen = example_observation()._replace(stock=stock)
    plan = FactoryPlanner(Hedges()).plan(Forecast(seen, rival_prices=1.2 * NOMINAL))
    values = plan.component_values[:, 12]
    assert values[6] < 1
    # A supplier's price runs from its quote up to the base price, at which the line is sold out.
    assert plan.model.quotes[0, 0] < values[0] < COMPONENTS[100].base_price


def test_a_difference_in_profit_is_the_same_from_any_reference():
    model = Hedges().model(Forecast(example_observation(), spread=0.1))
    market, start = model.mean_market, np.append(0.7 * LIST_PRICES, 0)[None]
    reference = model.solve(market, model.quotes, model.endowment, start)

    def profit(quotes, share):
        prices = model.solve(market, quotes, model.endowment, start)
        return model.profit(market, model.endowment, prices, share * reference)

    gains = [profit(0.8 * model.quotes, share) - profit(model.quotes, share) for share in (0.8, 1, 1.2)]
    assert gains == pytest.approx([gains[1]] * 3, rel=0.02)
    assert gains[1] > 100_000


def test_reversion_expects_low_prices_to_recover_and_high_ones_to_last():
    def distant_bids(share, reversion):
        forecast = Forecast(example_observation(), rival_prices=share * NOMINAL)
        return Hedges(reversion=reversion).model(forecast).mean_market.median[:, -1]

    assert (distant_bids(0.3, reversion=0.5) > distant_bids(0.3, reversion=0) + 0.1).all()
    assert distant_bids(1.2, reversion=0.5) == pytest.approx(distant_bids(1.2, reversion=0))


def test_merging_like_lead_times_hardly_changes_sales():
    forecast = Forecast(example_observation(), lead_premium=np.linspace(0.05, 0, 13), spread=0.06)
    market = Hedges().model(forecast).mean_market
    merged = market.with_like_leads_merged()
    assert len(merged.lead_premium) < len(market.lead_premium) / 2
    for share in (0.3, 0.5, 0.7):
        costs = np.tile(share * NOMINAL, (len(market.spread), 1))
        np.testing.assert_allclose(units_sold(merged, costs), units_sold(market, costs), rtol=0.02)
