import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.accounting.settlement import SettledDay
from models.bidding.reserves.activation import Regulation, paper_activation_mw
from models.bidding.reserves.records import energy_bid_id
from models.core.calendar import ONE_DAY, day_span, days_span
from scheduler.portfolio.positions import BID, BID_PRICE
from tests.scheduler.jobs.rig import hours, ready
from tests.scheduler.jobs.test_day_ahead import broken
from tests.scheduler.jobs.test_intraday import NO_TRADING, measure
from tests.support import DAY, LOSSLESS, PRICE_TAKER, make_settings

nan = np.nan
FCR_D_UP = "markets.fcr.enabled=true", "markets.fcr.n_mw=0", "markets.fcr.d_down_mw=0"
FCR_N = "markets.fcr.enabled=true", "markets.fcr.d_up_mw=0", "markets.fcr.d_down_mw=0"
ENERGY = "markets.mfrr_energy.enabled=true"
HALF_FULL = "park.battery.soc_initial=0.5"
WEEK = days_span(DAY - 8 * ONE_DAY, DAY + ONE_DAY)


def with_market(tmp_path, *overrides, **series):
    rig = ready(tmp_path, HALF_FULL, *overrides)
    for name, value in series.items():
        rig.publishes(name, WEEK, value)
    return rig.in_hindsight()


def test_fcr_n_is_offered_in_hourly_lots_within_its_power_margin_and_binds_the_bid(tmp_path):
    rig = with_market(tmp_path, *LOSSLESS, *FCR_N, fcr_n_eur_mw_h=200).at("00:10", -1).run("fcr-1")
    offers = rig.rows("fcr-1-*.csv")
    assert (len(offers), {row["sell_mw"] for row in offers}) == (24, {"7.4"})  # 10 MW / 1.34
    rig.cleared()
    assert_allclose(rig.snapshot.book.capacity_mw(day_span(DAY))[0], 7.4)
    assert np.abs(rig.position().total_mw - 40).max() < 0.11
    assert rig.targets(day_span(DAY)).fcr_n_mw.min() == 7.4


def test_capacity_is_priced_at_what_it_gives_up_and_kept_out_of_better_hours(tmp_path):
    rig = with_market(tmp_path, *FCR_D_UP, fcr_d_up_eur_mw_h=20).at("00:10", -1).run("fcr-1")
    offers = {row["local_time"][11:13]: row for row in rig.rows("fcr-1-*.csv")}
    assert offers["12"]["sell_mw"] == "10"
    assert "18" not in offers or "19" not in offers
    assert 1 <= float(offers["12"]["price_eur_mw_h"]) < 20


def test_an_offer_above_the_price_is_not_taken_and_the_second_auction_offers_no_megawatt_twice(tmp_path):
    rig = with_market(tmp_path, *FCR_D_UP, fcr_d_up_eur_mw_h=500)
    rig.publishes("fcr_d_up_eur_mw_h", hours("06:00", "07:00"), 0.5).publishes(
        "fcr_d_up_procured_mw", hours("07:00", "08:00"), 43
    )
    rig.at("00:10", -1).run("fcr-1").cleared()
    assert_allclose(rig.snapshot.book.capacity_mw(hours("05:00", "09:00"))[1, ::4], [10, 0, 4.3, 10])
    rig.at("17:40", -1).run("fcr-2")
    assert rig.snapshot.book.capacity_mw(day_span(DAY))[1].max() == 10


def test_a_prequalified_volume_limits_the_offer(tmp_path):
    rig = (
        with_market(tmp_path, *FCR_D_UP, "markets.fcr.d_up_mw=2.5", fcr_d_up_eur_mw_h=500)
        .at("00:10", -1)
        .run("fcr-1")
    )
    assert {row["sell_mw"] for row in rig.rows("fcr-1-*.csv")} == {"2.5"}


def test_an_award_binds_the_fallback_bid_and_set_points_too(tmp_path):
    rig = with_market(tmp_path, *FCR_D_UP, "park.grid.export_mw=45", fcr_d_up_eur_mw_h=500)
    rig.at("00:10", -1).run("fcr-1").using(solve=broken).cleared()
    assert rig.meta["rung"] == "generation_only"
    assert_allclose([rig.position().day_ahead_mw, rig.targets(day_span(DAY)).generation_limit_mw], 35)


def test_a_park_that_cannot_import_sells_its_down_regulation_at_any_price(tmp_path):
    market = (
        "markets.mfrr_capacity={enabled: true, generation_quantile: 0.25}",
        "markets.mfrr_capacity.up_mw=0",
        "markets.mfrr_capacity.down_mw=12",
    )
    rig = with_market(
        tmp_path, *market, "park.grid.import_mw=0", "park.battery.power_mw=0", mfrr_cap_down_eur_mw_h=30
    )
    rig.at("07:10", -1).run("mfrr-capacity").cleared()
    assert {row["sell_mw"] for row in rig.rows("day-ahead.csv") if row["price_eur_mwh"] == "-600"} == {"12"}
    bids = rig.at("09:08").run("mfrr-energy").known.series_or_zero(BID, hours("10:00", "10:30"))
    assert_allclose(bids, [[0, 0], [0, 0], [12, 12], [0, 0], [0, 0]])  # the award obliges one bid


def test_intraday_trades_restore_the_charge_and_a_shortfall_is_flagged_and_penalised(tmp_path):
    rig = with_market(
        tmp_path, *FCR_D_UP, "markets.fcr.d_up_mw=9", "park.battery.power_mw=9", fcr_d_up_eur_mw_h=500
    )
    rig.using(hindsight=None).publishes("fcr_d_up_eur_mw_h", WEEK, 500).at("00:10", -1).run(
        "fcr-1"
    ).cleared().at("19:10", -1).run("intraday")
    assert not rig.status.problems
    measure(rig, "10:00", soc_mwh=0).at("10:10").run("intraday")
    assert any("cannot be held" in problem for problem in rig.status.problems)
    assert rig.targets(hours("11:00", "23:00")).soc_mwh.min() >= 3 - 1e-4
    ledger = rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger
    assert (
        0
        < ledger["penalty_eur"].sum()
        < ledger["capacity_eur"].sum()
        == pytest.approx(9 * 500 * 24 * np.exp(-0.027))
    )


def bidding(tmp_path, *overrides, **series):
    rig = with_market(
        tmp_path,
        ENERGY,
        NO_TRADING,
        "redispatch.enabled=true",
        "plant.expiry_margin_minutes=120",
        *overrides,
        **series,
    ).cleared()
    return measure(rig, "19:00", soc_mwh=15).run("redispatch")


def test_energy_bids_offer_only_what_is_free_and_the_battery_goes_down_first(tmp_path):
    # 10 MWh are still to be delivered by 20:00, so 5 MWh are free: 10 MW for two quarters, and no more.
    rig = bidding(tmp_path, *LOSSLESS).at("19:23").run("mfrr-energy").at("19:38").run("mfrr-energy")
    volume, price = np.split(rig.known.series_or_zero(BID + BID_PRICE, hours("20:15", "21:00")), 2)
    assert_allclose(volume[:2], [[10, 10, 0], [10, 10, 10]])
    assert 0 < volume[2, 0] < 40
    assert price[0, 0] > 40 > price[1, 0] > price[2, 0] == -5


def test_an_activation_on_paper_changes_the_position_and_the_set_points_at_once(tmp_path):
    rig = bidding(tmp_path, mfrr_down_eur_mwh=-50, mfrr_down_activated_mw=150, mfrr_up_activated_mw=0)
    span = hours("20:15", "20:30")
    rig.at("19:23").run("mfrr-energy").at("20:08").run("mfrr-energy")
    assert_allclose(rig.position(span).activations_mw[:, 0], [0, 10, 5, 0, 0])  # a tenth of the zone's volume
    targets = rig.targets(span)
    assert (targets.battery_mw, targets.generation_limit_mw, targets.export_mw) == (-10, 35, 25)


def test_a_bid_that_no_longer_holds_is_cancelled_before_its_gate(tmp_path):
    rig = bidding(tmp_path).at("19:23").run("mfrr-energy")
    rig.at("19:37").learns("soc_mwh", hours("19:15", "19:30"), 4).at("19:38").run("mfrr-energy")
    bid_id = energy_bid_id(rig.settings.park, hours("20:30", "20:45").start, "mfrr_up")
    assert [row["volume_mw"] for row in rig.rows("mfrr-energy/*.csv") if row["bid_id"] == bid_id] == [
        "10",
        "0",
    ]


@pytest.mark.parametrize(
    ("zone", "activated"),
    [
        (Regulation(40, 80, 40, 70, 0, nan), [7, 0, 0]),
        (Regulation(40, 80, 40, 0, 0, 1), [0, 0, 0]),  # volumes outrank the direction
        (Regulation(40, 59.99, 40, nan, nan, 1), [0, 0, 0]),
        (Regulation(40, 80, 20, nan, nan, -1), [0, 10, 0]),
        (Regulation(40, 40, -5, nan, nan, nan), [0, 10, 30]),
        (Regulation(40, nan, nan, nan, nan, nan), [0, 0, 0]),
    ],
)
def test_paper_activation_follows_the_zone(zone, activated):
    bids = np.array([10.0, 10, 30, 0, 0]), np.array([60.0, 20, -5, 0, 0])
    assert_allclose(
        paper_activation_mw(*bids, zone, make_settings(*PRICE_TAKER).markets, "SE2"), [*activated, 0, 0]
    )
