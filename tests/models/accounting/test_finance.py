import math

import numpy as np
import pytest

from models.accounting.finance import (
    Operated,
    appraise,
    battery_capex_eur,
    capital_recovery_factor,
    payback_years,
)
from models.accounting.finance_record import Tally
from models.accounting.finance_settings import Finance
from tests.support import make_settings

BARE = {"inflation": 0, "tax_rate": 0, "discount_rate": 0, "years": 10, "battery_eur_mw": 100_000}
BARE |= {"battery_eur_mwh": 0, "battery_opex_eur_mw_year": 0, "battery_opex_eur_mwh": 0}
NO_EARLY_LOSS = "park.battery.wear.constants.alpha_sei=0"


def worth(uplift_eur, *overrides, year=None, **finance):
    """Of a battery for 1 MEUR in a park that earns 5 MEUR a year."""
    record = {"income_eur": 5e6 + uplift_eur, "battery_eur": uplift_eur, "health_years": 1} | (year or {})
    design = Operated(make_settings(*overrides).park, Tally(1, **record))
    base = Operated(make_settings("park.battery.power_mw=0").park, Tally(1, income_eur=5e6))
    return appraise(design, base, Finance(**BARE | finance))


def test_the_published_investment_is_reproduced():
    result = worth(699_500, battery_eur_mw=525_000, years=15, discount_rate=0.05)
    assert round(result.npv_eur / 1e6, 2) == 2.01
    assert round(result.irr, 3) == 0.102
    assert round(result.payback_years, 1) == 7.5
    assert round(result.discounted_payback_years, 1) == 9.6
    assert result.annual_net_profit_eur == pytest.approx(699_500 - 5.25e6 * 0.0963423, abs=1)


def test_the_published_capex_is_reproduced():
    assert battery_capex_eur(20, 60, Finance(battery_eur_mw=160_000, battery_eur_mwh=142_000)) == 11.72e6


def test_capital_is_recovered_evenly_without_interest():
    assert capital_recovery_factor(0, 20) == 0.05


def test_a_design_that_never_pays_back_has_no_payback():
    result = worth(90_000)
    assert (result.payback_years, result.discounted_payback_years) == (None, None)
    assert result.npv_eur == pytest.approx(-100_000)
    assert worth(-1000).irr is None


def test_payback_counts_from_the_last_time_that_the_sum_turns_positive():
    assert payback_years(np.array([-10, 8, 8, -10, 8])) == 3.5


def test_tax_spares_what_is_written_off_and_is_never_refunded():
    assert worth(300_000, tax_rate=0.2).flows.tax_eur == pytest.approx([0] + [20_000] * 5 + [60_000] * 5)
    assert worth(150_000, tax_rate=0.2).flows.tax_eur == pytest.approx([0] * 6 + [30_000] * 5)


def test_income_follows_inflation_and_each_markets_price_path():
    paths = {"price_path": (1, 2), "reserve_price_path": (1, 0.5, 0)}
    result = worth(300, year={"reserve_eur": 200}, years=4, inflation=0.1, **paths)
    assert result.flows.income_eur == pytest.approx([0, 300, 300 * 1.1, 200 * 1.21, 200 * 1.331])


def test_income_fades_with_the_cells_until_they_are_replaced():
    # Health is exp(-stress), and reaches 0.7 after eight years: the second set is a quarter used at the end.
    yearly = -math.log(0.7) / 8 * (1 + 1e-9)
    result = worth(100_000, NO_EARLY_LOSS, year={"stress": yearly})
    ages = np.array([*range(8), 0, 1]) + 0.5
    assert result.flows.income_eur[1:] == pytest.approx(100_000 * 0.7 ** (ages / 8), rel=1e-3)
    assert result.flows.cells_eur == pytest.approx([0] * 8 + [20 * 142_000, 0, 0])
    assert result.flows.residual_eur[-1] == pytest.approx(0.75 * 20 * 142_000)
    assert result.replacements == 1


def test_lcos_is_the_batterys_costs_over_what_it_discharges():
    costs = {"battery_opex_eur_mw_year": 500, "battery_opex_eur_mwh": 2, "years": 2, "discount_rate": 0.1}
    annuity = 1 / 1.1 + 1 / 1.21
    result = worth(1, "park.solar.capacity_mw=10", year={"discharged_mwh": 4000}, **costs)
    assert result.lcos_eur_mwh == pytest.approx((1e6 + 13_000 * annuity) / (4000 * annuity))


def test_added_solar_and_grid_cost_capex_and_opex_and_keep_a_residual_value():
    flows = worth(0, "park.solar.capacity_mw=10", "park.grid.export_mw=120", solar_years=20).flows
    assert flows.capex_eur[0] == 1e6 + 6e6 + 2e6
    assert flows.opex_eur[1] == 10 * 10_000 + 20 * 5000
    assert flows.residual_eur[-1] == 6e6 / 2 + 2e6 * 3 / 4


def test_a_smaller_connection_saves_its_charges_but_refunds_nothing():
    flows = worth(0, "park.grid.export_mw=80").flows
    assert (flows.capex_eur[0], flows.opex_eur[1]) == (1e6, -100_000)


def test_a_new_park_pays_for_everything_and_earns_everything():
    result = worth(200_000, wind_eur_mw=300_000, wind_opex_eur_mw_year=10_000, wind_years=10, grid_years=5)
    capex_eur = 1e6 + 30e6 + 2 * 10e6
    assert result.park_npv_eur == pytest.approx(10 * (5.2e6 - 1e6 - 500_000 - 80_000) - capex_eur)
