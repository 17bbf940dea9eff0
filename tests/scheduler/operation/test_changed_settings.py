"""Settings govern new bids. What has been sold keeps its terms."""

import pytest

from models.core.calendar import ONE_DAY, day_span
from scheduler.daemon.one_job import resume_trading
from scheduler.daemon.opening import KnownPark
from tests.scheduler.jobs.rig import hours
from tests.scheduler.operation.running import (
    awards,
    energy_bids,
    holding_mfrr,
    offering_mfrr,
    override,
    sold_40_mw,
    wind_park,
)
from tests.support import DAY, make_settings

OFF = "markets.mfrr_capacity.enabled=false"


@pytest.mark.parametrize(
    "change", [OFF, "markets.mfrr_capacity.up_mw=0", "markets.mfrr_energy={enabled: true, up_mw: 0}"]
)
def test_an_award_is_bid_after_its_market_is_switched_off(tmp_path, change):
    rig = holding_mfrr(tmp_path).restart(change).at("09:08").run("mfrr-energy")
    assert energy_bids(rig)["mfrr-up"][1] == 4


def test_so_is_one_that_is_reported_only_afterwards_and_the_duty_ends_with_it(tmp_path):
    rig = offering_mfrr(tmp_path).at("07:45", -1).restart(OFF)
    rig.at("08:00", -1).report(awards(rig)).at("09:08").run("mfrr-energy")
    assert energy_bids(rig)["mfrr-up"][1] == 4
    assert not rig.at("00:05", 1).restart().settings.markets.activated_in


def test_an_award_by_hand_in_a_market_that_is_off_is_a_problem_until_a_reload(tmp_path):
    rig = offering_mfrr(tmp_path)
    report = awards(rig)
    rig.at("07:20", -1).restart(OFF).react().restart().at("08:00", -1).report(report)
    assert rig.problems("Sold capacity obliges mfrr-energy bids") and not rig.restart().problems("obliges")


def test_a_battery_that_is_cut_while_it_holds_awards_still_bids_them_and_says_what_it_cannot_hold(tmp_path):
    rig = (
        holding_mfrr(tmp_path)
        .at("09:06")
        .restart("park.battery.energy_mwh=3")
        .react()
        .at("09:08")
        .run("mfrr-energy")
    )
    assert energy_bids(rig)["mfrr-up"][1] == 4 and rig.problems("sold reserves cannot be held")
    assert rig.targets(hours("09:15", "23:00")).soc_mwh.max() <= 3 + 1e-6


def test_a_battery_that_is_removed_while_it_holds_awards_bids_nothing_and_says_so(tmp_path):
    rig = (
        holding_mfrr(tmp_path)
        .at("09:06")
        .restart("park.battery.power_mw=0")
        .react()
        .at("09:08")
        .run("mfrr-energy")
    )
    assert not energy_bids(rig) and rig.problems("bid was cut")


def test_answered_orders_stay_answered_under_a_new_name(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path)).at("20:00", -1).report(override("wind_pct", "12:00", "12:15", 75))
    rig.later(minutes=1).answer().restart("park.name=Ridge")
    assert rig.at("21:00", -1).report(override("wind_pct", "12:00", "12:15", 0)).orders() == {"12:00": -40}


def test_an_update_keeps_its_bids_id_under_a_new_name_and_later_days_take_the_new_one(tmp_path):
    rig = holding_mfrr(tmp_path).at("09:08").run("mfrr-energy")
    before = energy_bids(rig, "10:15")["mfrr-up"]
    rig.restart("park.name=Ridge").restart("park.name=Third", "markets.limits.order_mw=3").at("09:23").run(
        "mfrr-energy"
    )
    assert energy_bids(rig, "10:15")["mfrr-up"] == (before[0], 3)
    names = [rig.settings.park.name_for(day_span(DAY + days * ONE_DAY).start) for days in (0, 1, 2)]
    assert names == ["Test park", "Test park", "Third"]


def test_each_change_is_journalled_once_with_both_values(tmp_path):
    rig = (
        wind_park(tmp_path)
        .later(minutes=1)
        .restart("markets.limits.order_mw=30", "park.name=Ridge")
        .restart()
    )
    changes = [each.what for each in rig.journal("settings")[1:]]
    assert changes == ["park.name: Test park -> Ridge", "markets.limits.order_mw: not set -> 30.0"]


def test_a_command_beside_the_daemon_does_not_change_the_parks_settings(tmp_path):
    rig = wind_park(tmp_path)
    edited = make_settings(*rig.all_overrides, "park.name=Ridge")
    with rig.state.owned():
        resume_trading(edited, "")
    assert rig.known.last(KnownPark).name == "Test park"
    assert rig.journal("settings")[-1].why == "park.name: Test park -> Ridge"
    resume_trading(edited, "")
    assert rig.known.last(KnownPark).name == "Ridge"
