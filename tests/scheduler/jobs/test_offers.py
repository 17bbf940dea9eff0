"""Capacity offers: their steps, their revisions, and each country's rules."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.core.calendar import day_span, start_of, utc_text
from models.core.errors import InputError
from models.markets.reserve_rules import Fcr
from scheduler.cli.check_text import advice
from scheduler.forecasting.prices.capacity import forecast_capacity
from scheduler.jobs.react import react
from scheduler.portfolio.auctions import capacity_auctions
from scheduler.web.views.offers import offers_view
from tests.scheduler.jobs.rig import LiveRig, hours
from tests.scheduler.jobs.test_reserves import FCR_D_UP, FCR_N, HALF_FULL, WEEK, with_market
from tests.scheduler.web.test_reporting import drop
from tests.support import DAY, LOSSLESS, make_settings

FCR, MFRR = "markets.fcr.enabled=true", "markets.mfrr_capacity.enabled=true"
MFRR_UP = MFRR, "markets.mfrr_capacity.down_mw=0"


def calm(tmp_path, *overrides, **series):
    """Energy has one price all day, so that the battery earns nothing from it."""
    rig = LiveRig(tmp_path, *LOSSLESS, HALF_FULL, "park.battery.energy_mwh=40", *overrides).with_wind()
    for name, value in ({"day_ahead_eur_mwh": 40} | series).items():
        rig.publishes(name, WEEK, value)
    return rig.in_hindsight()


def bids_at(rig, pattern, clock="12:00"):
    rows = [row for row in rig.rows(pattern) if row["local_time"][11:16] == clock]
    return [(row["product"], float(row["sell_mw"]), float(row["price_eur_mw_h"])) for row in rows]


def test_a_wild_price_widens_the_steps(tmp_path):
    days = np.arange(len(WEEK)) // 96
    steady, wild = (
        forecast_capacity(
            calm(tmp_path / name, fcr_n_eur_mw_h=price).at("00:10", -1).known, day_span(DAY), make_settings()
        )
        for name, price in (("steady", 20), ("wild", np.where(days % 4, 10, 90)))
    )
    assert wild.low[0] < steady.low[0] < 1 < steady.high[0] < wild.high[0]


def test_the_markets_volume_limits_the_paper_award_but_not_the_offer(tmp_path):
    rig = (
        calm(tmp_path, *FCR_D_UP, fcr_d_up_eur_mw_h=50, fcr_d_up_procured_mw=30).at("00:10", -1).run("fcr-1")
    )
    assert bids_at(rig, "fcr-1-*.csv") == [("fcr-d-up", 10, 1)]
    assert rig.at("02:00", -1).run("intraday").snapshot.book.capacity_mw(day_span(DAY)).max() == 3


@pytest.mark.parametrize(("restoring", "mw_hours"), [("true", 240), ("false", 40)])
def test_restoring_trades_let_the_same_energy_back_every_hour(tmp_path, restoring, mw_hours):
    settings = f"markets.endurance.restoring={restoring}", "park.battery.soc_initial=1"
    rig = calm(tmp_path, *MFRR_UP, *settings, mfrr_cap_up_eur_mw_h=50).at("07:10", -1).run("mfrr-capacity")
    offered = sum(float(row["sell_mw"]) for row in rig.rows("mfrr-capacity-*.csv"))
    assert offered == mw_hours


def test_the_day_ahead_bid_leaves_room_for_an_auction_that_closes_after_it(tmp_path):
    rig = with_market(tmp_path, *LOSSLESS, *FCR_N, "park.zone=FI", fcr_n_eur_mw_h=200).cleared()
    assert np.abs(rig.position().battery_mw).max() < 0.11
    rows = rig.at("17:10", -1).run("fcr-1").rows("fcr-1-*.csv")
    assert sum(float(row["sell_mw"]) for row in rows) == pytest.approx(24 * 7.4)


def outage(rig, mw):
    period = ",".join(
        utc_text(start_of(each)) for each in (hours("12:00", "13:00").start, hours("12:00", "13:00").stop)
    )
    assert not drop(rig, f"override,start,end,value\nbattery_mw,{period},{mw}\n".encode())
    return rig


@pytest.mark.parametrize("left_mw", [6, 0])
def test_an_outage_revises_the_offer_until_its_gate_and_cancels_what_goes(tmp_path, left_mw):
    rig = calm(tmp_path, *FCR_D_UP, fcr_d_up_eur_mw_h=50).at("00:10", -1).run("fcr-1")
    outage(rig.at("00:15", -1), left_mw).at("00:20", -1).run("fcr-1")
    first, revised = (row for row in rig.rows("fcr-1-*.csv") if row["local_time"][11:13] == "12")
    assert (first["bid_id"], float(revised["sell_mw"])) == (revised["bid_id"], left_mw)
    assert_allclose(
        rig.snapshot.book.capacity_mw(hours("11:00", "14:00")).sum(axis=0)[::4], [10, left_mw, 10]
    )
    assert len(bids_at(outage(rig.at("00:31", -1), 3), "fcr-1-*.csv")) == 2


def test_switching_a_market_off_withdraws_its_open_offer(tmp_path):
    rig = calm(tmp_path, *FCR_D_UP, fcr_d_up_eur_mw_h=50).at("00:10", -1).run("fcr-1").at("00:15", -1)
    markets = rig.settings.markets.model_copy(update={"fcr": Fcr()})
    react(rig.using(settings=rig.settings.model_copy(update={"markets": markets})).snapshot)
    assert [mw for _, mw, _ in bids_at(rig, "fcr-1-*.csv")] == [10, 0]
    assert not rig.snapshot.book.capacity_mw(day_span(DAY)).any()


@pytest.mark.parametrize(
    ("zone", "gates"),
    [
        ("SE3", "fcr-1 00:30, fcr-2 18:00"),
        ("DK2", "fcr-1 00:30, fcr-2 18:00"),
        ("DK1", "fcr-1 08:00"),
        ("FI", "fcr-1 17:30"),
        ("NO2", "fcr-2 18:00"),
    ],
)
def test_each_zone_has_its_own_auctions(zone, gates):
    auctions = capacity_auctions(make_settings(FCR, f"park.zone={zone}"))
    assert ", ".join(f"{each.name} {each.gate:%H:%M}" for each in auctions) == gates


@pytest.mark.parametrize(
    ("settings", "mw"),
    [
        (["park.zone=SE2"], [8]),
        (["park.zone=NO2"], []),
        (["park.zone=NO2", "markets.mfrr_capacity.min_mw=5"], [8]),
    ],
)
def test_norway_takes_no_mfrr_below_ten_megawatts(tmp_path, settings, mw):
    rig = calm(tmp_path, *MFRR_UP, "park.battery.power_mw=8", *settings, mfrr_cap_up_eur_mw_h=50)
    assert [
        each for _, each, _ in bids_at(rig.at("07:10", -1).run("mfrr-capacity"), "mfrr-capacity-*.csv")
    ] == mw


def test_dk1_sells_its_own_fcr_in_whole_megawatts_and_four_hour_blocks(tmp_path):
    rig = calm(
        tmp_path, FCR, "park.zone=DK1", "park.battery.power_mw=9", fcr_dk1_eur_mw_h=30, fcr_n_eur_mw_h=300
    )
    rows = outage(rig.at("07:00", -1), 4).at("07:40", -1).run("fcr-1").rows("fcr-1-*.csv")
    assert {row["product"] for row in rows} == {"fcr-dk1"}
    assert [row["sell_mw"] for row in rows] == ["7", "7", "7", "3", "7", "7"]  # 9 and 4 MW over 1.25
    assert_allclose(rig.cleared().targets(hours("15:00", "17:00")).fcr_dk1_mw, [3] * 4 + [7] * 4)
    assert any("DK1 has no FCR-N or FCR-D" in line for line in advice(rig.settings))


@pytest.mark.parametrize(
    ("zone", "key", "name"),
    [("DK1", "n_mw", "FCR-N"), ("DK1", "d_up_mw", "FCR-D up"), ("SE3", "dk1_mw", "FCR in DK1")],
)
def test_a_product_that_the_zone_lacks_is_refused_by_name(zone, key, name):
    with pytest.raises(InputError, match=f"{zone} has no {name}. Remove markets.fcr.{key}"):
        make_settings(FCR, f"park.zone={zone}", f"markets.fcr.{key}=5")


def test_each_hour_has_its_reason(tmp_path):
    rig = calm(tmp_path, FCR, "markets.fcr.d_down_mw=0", fcr_d_up_eur_mw_h=50)
    outage(rig.at("00:05", -1), 0).at("00:10", -1).run("fcr-1")
    why = {each["product"]: each["hours"] for each in offers_view(rig.snapshot.book, DAY)}
    assert list(why) == ["fcr_n", "fcr_d_up", "fcr_d_down"]
    assert why["fcr_d_up"][11].startswith("Offered 10 MW from 1.00") and "50.00 EUR" in why["fcr_d_up"][11]
    assert "is taken" in why["fcr_d_up"][12]
    assert "none of its prices" in why["fcr_n"][0] and "switched off" in why["fcr_d_down"][0]
