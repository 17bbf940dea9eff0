"""Measurements give the same series however they are cut up, and however late they come."""

import os
from datetime import timedelta

import numpy as np
import pytest

from connectors.plant.inbox import Inbox
from models.core.calendar import QUARTERS_PER_DAY, quarter_of
from scheduler.inputs.inbox import read_inbox
from scheduler.inputs.reported.measurements import take_reading, take_readings
from scheduler.portfolio.battery_state import measured_soc
from scheduler.portfolio.positions import standing_bid
from scheduler.portfolio.readings import Reading
from tests.scheduler.jobs.rig import LiveRig, hours
from tests.support import DAY, cet

TEN = hours("10:00", "10:15")


def leave(rig, name, text):
    path = rig.state.inbox / name
    path.write_text(text)
    os.utime(path, (0, 0))


def read_at(rig, time, **values):
    moment = cet(f"{DAY} {time}")
    take_readings(rig.clock.now, rig.context, [Reading(moment, moment, values)])


def test_a_charge_that_is_read_on_the_quarter_is_the_end_of_the_quarter_before(tmp_path):
    rig = LiveRig(tmp_path).at("10:00")
    for soc_pct in (70, 71, 72, 73, 74):
        take_reading(rig.clock.now, rig.context, {"soc_pct": soc_pct})
        rig.later(minutes=15)
    assert rig.known.series("soc_pct", hours("10:00", "11:00")).tolist() == [71, 72, 73, 74]


def test_the_charge_nearest_to_the_quarters_end_counts(tmp_path):
    rig = LiveRig(tmp_path).at("10:20")
    for time, soc_pct in (("10:11", 50), ("10:16", 55), ("10:19", 58)):
        read_at(rig, time, soc_pct=soc_pct)
    assert rig.known.series("soc_pct", TEN)[0] == 55


def test_a_charge_that_arrives_late_is_planned_from(tmp_path):
    read_at(rig := LiveRig(tmp_path).at("10:31"), "10:09", soc_pct=75)
    assert measured_soc(rig.known, 20) == (cet(f"{DAY} 10:09"), 15)


@pytest.mark.parametrize("read", ["10:20", "13:20"])
def test_a_quarter_in_three_files_is_their_mean(tmp_path, read):
    rig = LiveRig(tmp_path).at(read)
    for minute, mw in ((0, 90), (5, 60), (10, 0)):
        rows = "".join(f"{DAY} 10:{minute + more:02},{mw}\n" for more in range(5))
        leave(rig, f"{minute:02}.csv", f"time,export_mw\n{rows}")
    read_inbox(rig.clock.now, rig.context)
    assert rig.known.series("export_mw", TEN)[0] == pytest.approx(50)


def test_one_late_instant_does_not_replace_a_metered_quarter(tmp_path):
    rig = LiveRig(tmp_path).at("10:16")
    leave(rig, "meter.csv", f"time,end,export_mw\n{DAY} 10:00,{DAY} 10:15,50\n")
    read_inbox(rig.clock.now, rig.context)
    read_at(rig.at("10:17"), "10:14", export_mw=5)
    assert rig.known.series("export_mw", TEN)[0] == 50


def test_a_file_that_comes_while_its_namesake_is_read_is_read_too_and_so_is_one_left_by_a_crash(tmp_path):
    rig = LiveRig(tmp_path).at("10:40")
    leave(rig, "meter.csv", f"time,export_mw\n{DAY} 10:00,1\n")
    next(Inbox(rig.state.inbox).claimed())
    leave(rig, "meter.csv", f"time,export_mw\n{DAY} 10:15,2\n")
    read_inbox(rig.clock.now, rig.context)
    assert rig.known.series("export_mw", hours("10:00", "10:30")).tolist() == [1, 2]


def test_a_refused_file_with_the_longest_name_does_not_block_the_inbox(tmp_path):
    rig = LiveRig(tmp_path).at("10:40")
    leave(rig, "å" * 125 + ".csv", "nonsense")
    read_inbox(rig.clock.now, rig.context)
    assert len(list(Inbox(rig.state.inbox).refused.glob("*/*.reason.txt"))) == 1


@pytest.mark.parametrize(("age_h", "calm"), [(3, True), (28, False)])
def test_a_calm_hub_forecast_gives_way_to_a_windy_surface_one_once_it_is_stale(tmp_path, age_h, calm):
    rig = LiveRig(tmp_path).with_prices().at("10:30", -1)
    ahead = range(quarter_of(rig.clock.now), quarter_of(rig.clock.now) + 3 * QUARTERS_PER_DAY)
    rig.learns("wind_speed_ms", ahead, 10)
    rig.clock.now -= timedelta(hours=age_h)
    rig.learns("hub_wind_speed_ms", ahead, 2).at("11:00", -1).run("day-ahead")
    forecast_mw = standing_bid(rig.known, DAY).expected.generation.total_mw
    assert np.all(forecast_mw < 10) if calm else np.all(forecast_mw > 70)
