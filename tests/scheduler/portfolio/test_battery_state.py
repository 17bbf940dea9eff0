"""The charge estimate. The test park's battery keeps 0.999 a quarter, stores 0.9 of a MWh and delivers 0.8."""

import pytest

from scheduler.portfolio.battery_state import battery_at
from tests.scheduler.jobs.rig import hours, ready
from tests.scheduler.jobs.test_intraday import NO_TRADING, measure
from tests.support import DAY, cet


def state(rig, time):
    return battery_at(rig.known, rig.settings.park, cet(f"{DAY} {time}"))[0]


def test_a_measured_charge_is_carried_through_the_set_points_with_their_losses(tmp_path):
    rig = ready(tmp_path, NO_TRADING).cleared().at("01:10").run("intraday")  # it charges 10 MW from 02:00
    assert state(measure(rig, "02:00", soc_mwh=4), "02:30").soc_mwh == pytest.approx(
        (4 * 0.999 + 2.25) * 0.999 + 2.25
    )
    assert state(measure(rig, "02:09", soc_pct=30), "02:15").soc_mwh == pytest.approx(6 * 0.9996 + 0.9)
    rig.at("16:10").learns("soc_mwh", hours("15:45", "16:00"), 20).run(
        "intraday"
    )  # and sells 10 MW from 18:00
    assert state(measure(rig, "18:00", soc_mwh=18), "18:15").soc_mwh == pytest.approx(18 * 0.999 - 3.125)


def test_the_estimate_stops_at_the_end_of_the_window(tmp_path):
    rig = ready(tmp_path, NO_TRADING, "park.battery.soc_max=0.9").cleared().at("01:10").run("intraday")
    assert state(measure(rig, "02:00", soc_mwh=17), "02:30").soc_mwh == pytest.approx(18)


def test_the_days_cycles_count_both_ways_and_the_running_quarter_in_part(tmp_path):
    rig = ready(tmp_path, "park.battery.max_cycles_per_day=2").at("01:00")
    rig.learns("battery_mw", hours("00:00", "01:00"), [4, -8, 0, 6])
    assert state(rig, "00:50").cycled_today_mwh == pytest.approx(1 + 2 + 0.5)


def test_a_quarters_charge_is_that_at_its_end_and_a_percentage_of_the_present_capacity(tmp_path):
    worn = "park.battery.wear={model: rainflow, initial_health: 0.8}"
    rig = ready(tmp_path, worn).at("02:15").learns("soc_pct", hours("02:00", "02:15"), 50)
    assert state(rig, "02:15").soc_mwh == pytest.approx(8)
