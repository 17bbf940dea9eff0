"""The test park's battery keeps 0.999 of its charge a quarter, stores 0.9 of a MWh and delivers 0.8."""

import numpy as np
import pytest

from models.plant.controller import StepLimits, carry_mwh, follow
from tests.support import make_settings

BATTERY = make_settings().park.battery
LIMITS = StepLimits(discharge_mw=9, charge_mw=10, export_mw=100, import_mw=2, floor_mwh=1, ceiling_mwh=20)


@pytest.mark.parametrize(
    ("soc", "wind", "target", "flow"),
    [
        (10, 50, 4, (50, 4, 8.74)),  # it holds the target whatever the wind does
        (10, 50, 12, (50, 9, 7.1775)),
        (10, 98, 4, (98, 2, 9.365)),  # it discharges less before it curtails
        (10, 115, 0, (110, -10, 12.24)),  # and stores a surplus
        (19, 115, 0, (104.528889, -4.528889, 20)),  # there is room for 1.019 MWh
        (2, 50, 9, (50, 3.1936, 1)),  # 0.998 MWh lie above the floor
        (10, 3, -10, (3, -5, 11.115)),  # it may import 2 MW
    ],
)
def test_the_plant_follows_its_target_within_the_limits(soc, wind, target, flow):
    assert follow(BATTERY, LIMITS, soc, wind, target) == pytest.approx(flow)


@pytest.mark.parametrize("target", [8, -8])
def test_the_days_last_half_megawatt_hour_of_throughput_allows_two_megawatts(target):
    assert follow(BATTERY, LIMITS._replace(throughput_mwh=0.5), 10, 50, target).battery_mw == target / 4


def test_a_charge_is_carried_through_steps_of_any_length():
    trace = carry_mwh(BATTERY, (1, 20), 10, np.array([-10.0, 5, 4]), np.array([0.5, 0, 1]))
    assert trace == pytest.approx([10, 14.48, 14.48, 14.48 * 0.996 - 5])
