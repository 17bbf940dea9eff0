"""What activations add to a megawatt, worked out by hand."""

import numpy as np
import pytest

from models.bidding.reserves.activation import Regulation, SignalledZone
from models.bidding.reserves.activation_value import Balancing, activation_value
from models.markets.reserve_products import ENERGY_PRODUCTS, energy_row_of, row_of
from tests.models.dispatch.planning_inputs import inputs

PARK = (
    "park.battery={power_mw: 20, energy_mwh: 40, charge_efficiency: 1, discharge_efficiency: 0.8,"
    " wear: {model: flat, cost_eur_mwh: 4}}",
    "markets.intraday={enabled: true, half_spread_eur_mwh: 3, fee_eur_mwh: 1}",
    "markets.mfrr_capacity.enabled=true",
)
# With a day-ahead price of 40, a MWh up costs (40 + 4 + 4) / 0.8 + 4 = 64, and one down is worth 21.6.


def value(product, price, *overrides, activated_mw=400, imbalance=40):
    """The zone activates this product in every quarter, and has procured 1,600 MW."""
    steady, row = np.ones(12), energy_row_of(product)
    prices, volumes_mw = np.full((2, len(ENERGY_PRODUCTS), 12), np.nan)
    prices[row], volumes_mw[row] = price, activated_mw
    past = Balancing(
        Regulation(40 * steady, *prices[:2], *volumes_mw[:2], steady * np.nan),
        SignalledZone(prices, volumes_mw, np.full_like(prices, 1600), 40 * steady),
        imbalance * steady,
    )
    found = activation_value(inputs([40] * 4, *PARK, *overrides), past)
    return tuple(each[row_of(ENERGY_PRODUCTS[row].capacity), 0] for each in found)


def gain_eur_mw_h(*arguments, **options):
    return value(*arguments, **options)[0]


def test_an_activation_earns_its_price_less_the_restoring_trade():
    assert gain_eur_mw_h("mfrr_up", 100) == pytest.approx(100 - 64)
    assert gain_eur_mw_h("mfrr_down", -10) == pytest.approx(21.6 + 10)
    assert gain_eur_mw_h("mfrr_up", 100, imbalance=80) == pytest.approx(100 - 64 - 20 / 0.8)


def test_a_price_below_the_bid_brings_nothing_and_neither_does_a_battery_that_cannot_restore():
    assert gain_eur_mw_h("mfrr_up", 68) == 0
    assert gain_eur_mw_h("mfrr_up", 100, "markets.endurance.restoring=false") == 0


def test_a_small_activation_reaches_only_a_part_of_the_battery():
    assert value("mfrr_up", 100, "markets.fills=confirmed", activated_mw=10) == pytest.approx((36, 10))
    assert value("mfrr_up", 100, "markets.fills=paper", activated_mw=10) == pytest.approx((36, 1))
    assert value("mfrr_up", 100, "markets.fills=paper") == pytest.approx((36, 20))


def test_an_unknown_volume_is_the_usual_one():
    usual = "markets.mfrr_energy.usual_volume_mw=70"
    assert value("mfrr_up", 100, usual, activated_mw=np.nan) == pytest.approx((36, 7))
    assert value("mfrr_up", 100, "markets.mfrr_energy.max_volume_share=0") == (0, 0)


def test_afrr_gets_its_share_and_without_bids_it_also_gets_the_losses():
    assert gain_eur_mw_h("afrr_up", 100, "park.zone=DK1") == pytest.approx(36 / 4)
    assert gain_eur_mw_h("afrr_up", 44, "park.zone=DK1") == 0
    assert gain_eur_mw_h("afrr_up", 44, "park.zone=SE3") == pytest.approx(-20 / 4)
