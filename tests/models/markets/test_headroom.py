"""The test park's battery stores 0.9 of a MWh and delivers 0.8. It may export 100 MW and import 8."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.markets.headroom import ReserveHeadroom, Trajectory, missing_mw, within_reach
from models.markets.reserve_products import no_reserves, row_of
from models.plant.limits import Limits
from tests.support import make_settings

PARK, WINDOW_MWH = make_settings().park, (2, 18)


def sold(quarters=1, **products):
    committed_mw = no_reserves(quarters)
    for name, mw in products.items():
        committed_mw[row_of(name)] = mw
    return committed_mw


def test_fcr_narrows_the_power_the_grid_and_the_window():
    headroom = ReserveHeadroom.of(sold(fcr_n=2, fcr_d_up=3, fcr_d_down=1.5), PARK.battery)
    left = headroom.narrow(Limits.rated(PARK), WINDOW_MWH)
    up_mw, down_mw = 2.68 + 3 + 0.3, 2.68 + 0.6 + 1.5
    assert_allclose([left.discharge_mw, left.export_mw], [[10 - up_mw], [100 - up_mw]])
    assert_allclose([left.charge_mw, left.import_mw], [[10 - down_mw], [8 - down_mw]])
    assert_allclose([left.soc_low_mwh, left.soc_high_mwh], [[2 + 3 / 0.8], [18 - 2.5 * 0.9]])


def test_mfrr_energy_adds_up_and_fcr_energy_is_there_before_its_quarter_starts():
    committed_mw = sold(3, mfrr_cap_up=4, mfrr_cap_down=[8, 0, 4], fcr_d_up=[0, 0, 3])
    headroom = ReserveHeadroom.of(committed_mw, PARK.battery)
    assert_allclose(
        [headroom.above_floor_mwh, headroom.below_ceiling_mwh], [[1.25, 3.75, 5], [1.8, 1.8, 2.7]]
    )


def test_a_rolling_endurance_holds_the_last_quarters_energy_and_the_power_to_restore_it():
    committed_mw = sold(6, mfrr_cap_up=[4, 4, 4, 4, 0, 0], mfrr_cap_down=[0, 2, 0, 0, 0, 0])
    headroom = ReserveHeadroom.of(committed_mw, PARK.battery, endurance=3)
    assert_allclose(headroom.above_floor_mwh, np.array([1, 2, 3, 3, 2, 1]) / 0.8)
    assert_allclose(
        headroom.below_ceiling_mwh, [0, 0.625, 0.625, 0.625, 0, 0], atol=1e-9
    )  # it may cancel a sale
    left = headroom.narrow(Limits.rated(PARK), WINDOW_MWH)
    in_mw = np.array([0, 2, 4, 4, 4 / 0.72, 4 / 0.72])
    assert_allclose([left.charge_mw, left.import_mw], [10 - in_mw, 8 - in_mw])
    assert_allclose([left.discharge_mw, left.export_mw], [[6, 6, 6, 4, 10, 10], [96, 96, 96, 96, 100, 100]])


def test_the_buffer_is_2_percent_of_the_window_and_leaves_half_of_a_narrow_gap():
    held = replace(
        ReserveHeadroom.of(sold(3), PARK.battery),
        above_floor_mwh=np.array([4, 0, 8.0]),
        below_ceiling_mwh=np.array([0, 0, 7.6]),
    ).with_buffer(16)
    assert_allclose([held.above_floor_mwh, held.below_ceiling_mwh], [[4.32, 0, 8.1], [0, 0, 7.7]])


@pytest.mark.parametrize(
    ("asked", "kept"),
    [
        ([[2, 12, 12], [5, 18, 18]], [[2, 6.8, 8.6], [5, 18, 18]]),  # 8 MW of import store 1.8 MWh a quarter
        ([[16, 2, 2], [18, 6, 6]], [[16, 2, 2], [18, 12.875, 9.75]]),  # 10 MW out draw 3.125
    ],
)
def test_a_later_margin_gives_way_to_an_earlier_one(asked, kept):
    low_mwh, high_mwh = np.array(asked, dtype=float)
    limits = replace(Limits.rated(PARK), soc_low_mwh=low_mwh, soc_high_mwh=high_mwh)
    left = within_reach(limits, np.zeros(3), PARK.battery)
    assert_allclose([left.soc_low_mwh, left.soc_high_mwh], kept)


@pytest.mark.parametrize(
    ("product", "mw", "battery_mw", "generation_mw", "soc_mwh", "missing"),
    [
        ("fcr_n", 4, 0, 50, (7, 7), 0),  # 5 MWh above the floor deliver exactly 4
        ("fcr_n", 4, 0, 50, (6, 7), 0.8),
        ("fcr_n", 4, 0, 50, (14, 15.3), 1),  # 2.7 MWh of room take 3
        ("fcr_d_up", 6, 5, 50, (12, 10), 1),
        ("fcr_d_up", 6, 0, 96, (10, 10), 2),
        ("fcr_d_down", 6, -7, 50, (10, 12), 3),
        ("fcr_d_down", 10, 0, 1, (10, 10), 1),
        ("mfrr_cap_up", 8, 0, 50, (4, 4), 1.6),
        ("mfrr_cap_down", 8, 0, 50, (17.1, 17.1), 4),
        ("mfrr_cap_down_generation", 30, 0, 25, (10, 10), 5),
    ],
)
def test_what_the_plant_could_not_have_delivered(product, mw, battery_mw, generation_mw, soc_mwh, missing):
    trajectory = Trajectory(np.array([battery_mw]), np.array([generation_mw]), np.array(soc_mwh))
    found = missing_mw(sold(**{product: mw}), trajectory, Limits.rated(PARK), PARK.battery, WINDOW_MWH)
    assert_allclose(found, sold(**{product: missing}), atol=1e-9)


def test_down_regulation_from_generation_becomes_a_duty_to_export():
    left = ReserveHeadroom.of(sold(mfrr_cap_down_generation=30), PARK.battery).narrow(
        Limits.rated(PARK), WINDOW_MWH
    )
    assert_allclose([left.import_mw, left.generation_floor_mw, left.charge_mw], [[8 - 30], [30], [10]])
