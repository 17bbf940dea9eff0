"""A hold covers only what is in doubt, and can be lifted."""

from datetime import timedelta

import numpy as np
import pytest

from models.bidding.energy.records import OrderBatch
from models.core.calendar import ONE_DAY, day_span, days_span, start_of, utc_text
from scheduler.daemon.runner import Runner
from scheduler.jobs.timetable import decisions
from scheduler.portfolio.positions import AWARDED, standing_bid
from tests.scheduler.jobs.rig import EVE, LiveRig, hours, quarter
from tests.scheduler.jobs.test_reserves import FCR_D_UP, HALF_FULL, WEEK
from tests.scheduler.operation.running import (
    Running,
    energy_bids,
    holding_mfrr,
    offering_mfrr,
    override,
    result,
    sold_40_mw,
    wind_park,
)
from tests.scheduler.web.test_reporting import CONFIRMED, WIND_ONLY, drop
from tests.support import DAY

NOON = utc_text(start_of(quarter("12:00")))


def row(market, mw, price=300):
    return f"market,time,sell_mw,price_eur_mw_h,price_eur_mwh\n{market},{NOON},{mw},{price},{price}\n"


def awarded_at_noon(rig):
    return rig.known.series_or_zero(AWARDED, hours("12:00", "12:15")).sum()


@pytest.mark.parametrize(
    ("rows_mw", "booked_mw"),
    [([40, 4], 4), ([40, 0], 0), ([40, 14, 4], 4), ([1, 40, 3], 4), ([1, 4, 4], 4), ([1, 3], 4)],
)
def test_a_row_without_an_id_corrects_one_that_does_not_fit_and_otherwise_adds(tmp_path, rows_mw, booked_mw):
    rig = offering_mfrr(tmp_path).at("08:00", -1)
    for mw in rows_mw:
        rig.later(minutes=1).report(row("mfrr-cap-up", mw))
    assert (awarded_at_noon(rig), rig.problems("does not fit")) == (booked_mw, [])


def test_a_fill_without_an_id_can_be_corrected_too(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path)).at("20:00", -1).report(override("wind_pct", "12:00", "12:15", 50))
    assert rig.later(minutes=1).report(row("intraday", -200, 40)).problems("does not fit")
    assert not rig.later(minutes=1).report(row("intraday", -20, 40)).problems("does not fit")
    assert rig.position(hours("12:00", "12:15")).total_mw == 20


@pytest.mark.parametrize(("second_mw", "second_eur"), [(3, 38), (3, 41), (-20, 41)])
def test_a_second_trade_does_not_erase_one_that_was_made_by_hand(tmp_path, second_mw, second_eur):
    rig = sold_40_mw(wind_park(tmp_path)).at("20:00", -1).report(override("wind_pct", "12:00", "12:15", 50))
    rig.later(minutes=1).report(row("intraday", 5, 38))
    assert rig.later(minutes=1).report(row("intraday", second_mw, second_eur)).problems("does not fit")
    assert rig.position(hours("12:00", "12:15")).total_mw == 40 + 5 + second_mw


def test_an_activation_beyond_the_grids_limit_can_be_corrected(tmp_path):
    rig = holding_mfrr(tmp_path).at("11:08").run("mfrr-energy").at("12:20")
    assert rig.report(row("mfrr-energy", 140)).problems("does not fit")
    assert not rig.later(minutes=1).report(row("mfrr-energy", 4)).problems("does not fit")
    assert rig.position(hours("12:00", "12:15")).activated_mw == 4


def in_the_second_fcr_auction(tmp_path, first_result):
    rig = Running(tmp_path, CONFIRMED, HALF_FULL, *FCR_D_UP).publishes("fcr_d_up_eur_mw_h", WEEK, 500)
    rig.at("00:10", -1).run("fcr-1").at("01:30", -1).report(first_result)
    return (
        rig.at("11:00", -1)
        .run("day-ahead")
        .at("13:10", -1)
        .run("clear")
        .at("17:40", -1)
        .run("fcr-2")
        .at("19:00", -1)
    )


def test_the_same_row_of_0_mw_answers_each_auction(tmp_path):
    rig = in_the_second_fcr_auction(tmp_path, nothing := row("fcr-d-up", 0))
    assert rig.snapshot.book.capacity_mw(day_span(DAY)).any()
    assert not rig.report(nothing).at("19:45", -1).snapshot.book.capacity_mw(day_span(DAY)).any()


def test_the_second_auctions_row_of_0_mw_leaves_the_firsts_award(tmp_path):
    rig = in_the_second_fcr_auction(tmp_path, row("fcr-d-up", 3, 500)).report(row("fcr-d-up", 0))
    assert awarded_at_noon(rig) == 3


@pytest.mark.parametrize("doubt", ["a mismatch", "no forecast"])
def test_a_doubt_about_tomorrow_does_not_stop_todays_restoring(tmp_path, doubt):
    rig = holding_mfrr(tmp_path, "park.battery.soc_initial=0.2")
    rig.at("11:00").run("day-ahead").with_prices().at("13:05")
    if doubt == "a mismatch":
        assert rig.report(result(-7.7, DAY + ONE_DAY)).problems("does not fit")
    else:
        rig.run("clear").store.forget_facts(["wind_forecast_mw"], 2**31)
        rig.learns("wind_forecast_mw", day_span(DAY), 40)
    rig.at("19:53").learns("soc_mwh", hours("19:30", "19:45"), 0.5).run("mfrr-energy")
    batch = rig.known.last(OrderBatch)
    assert batch.restoring and batch.issued_at == rig.clock.now and batch.days == {DAY}


def test_a_missing_forecast_for_tomorrow_does_not_stop_todays_buy_back(tmp_path):
    rig = (
        LiveRig(tmp_path, WIND_ONLY)
        .with_prices()
        .learns("wind_forecast_mw", days_span(EVE, DAY), 40)
        .cleared()
    )
    rig.at("11:00").run("day-ahead").at("16:10").run("intraday").at("16:20")
    drop(rig, override("wind_pct", "18:00", "19:00", 0))
    assert not rig.position(hours("18:00", "19:00")).total_mw.any()


def test_an_outage_that_lacked_its_forecast_is_traded_when_that_comes(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path))
    rig.store.forget_facts(["wind_forecast_mw"], 2**31)
    assert not rig.at("20:00", -1).report(override("wind_pct", "12:00", "12:15", 0)).orders()
    assert rig.at("20:10", -1).with_wind().react().orders() == {"12:00": -40}


@pytest.mark.parametrize(
    ("limit", "bid_mw"),
    [
        ("markets.limits.order_mw=2.5", 2),
        (f"overrides=[{{override: battery_mw, start: {DAY} 09:00, end: {DAY} 12:00, value: 3}}]", 3),
    ],
)
def test_an_obliged_bid_that_breaks_a_limit_is_cut_to_it_in_whole_lots(tmp_path, limit, bid_mw):
    rig = holding_mfrr(tmp_path).restart(limit).at("09:08").run("mfrr-energy")
    assert energy_bids(rig)["mfrr-up"][1] == bid_mw and rig.problems("bid was cut")
    reasons = {line.why for line in rig.journal("order")[-1].lines if line.product == "mfrr-up"}
    assert reasons == {"Sold capacity obliges 4 MW, but no more than this can be bid within the limits."}


def after_a_clock_that_was_ahead(tmp_path):
    """It orders 5 MW back from 11:15 to 14:15."""
    rig = sold_40_mw(wind_park(tmp_path)).at("22:00", -1).with_wind(35).at("10:10").run("intraday")
    return rig.at("22:11", -1)


def test_after_a_clock_that_was_ahead_trading_goes_on_and_its_orders_are_not_repeated(tmp_path):
    rig = after_a_clock_that_was_ahead(tmp_path).at("01:20").report(override("wind_pct", "11:00", "11:30", 0))
    assert (rig.orders()["11:00"], rig.orders()["11:15"]) == (-40, -5)
    assert rig.problems("The clock has been set back")
    rig.later(minutes=1).answer().later(minutes=20).react()
    assert rig.orders()["11:15"] == -40 and not rig.problems("clock")


def test_a_correction_outlasts_a_report_that_was_booked_on_a_clock_that_was_ahead(tmp_path):
    rig = wind_park(tmp_path).at("11:00", -1).run("day-ahead").at("20:00", -1).report(result(4))
    assert rig.at("13:05", -1).problems("does not fit")
    rig.report(result(40))
    assert set(rig.at("21:00", -1).position().day_ahead_mw) == {40} and not rig.problems("does not fit")


def test_a_clock_that_was_past_the_gate_costs_no_bid_and_leaves_no_position(tmp_path):
    rig = wind_park(tmp_path).at("11:00", -2).run("day-ahead").at("16:00", -1).react()
    assert rig.problems(f"The position for {DAY} is unknown")
    rig.at("11:00", -1).run("day-ahead")
    assert standing_bid(rig.known, DAY) and not rig.problems(str(DAY))
    assert rig.at("16:00", -1).react().position().day_ahead_mw.all()
    assert not rig.at("11:30", -1).react().position().day_ahead_mw.any()


def test_a_clock_that_is_behind_does_not_revise_a_bid_that_has_its_result(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path)).at("11:30", -1).report(override("wind_pct", "12:00", "13:00", 0))
    assert rig.meta["revision"] == 1 and set(rig.position().day_ahead_mw) == {40}


def test_firings_that_were_served_on_a_clock_that_was_ahead_are_served_again(tmp_path):
    rig, runs = wind_park(tmp_path, "redispatch.enabled=true"), []
    runner = Runner(rig.context, runs.append)
    (entry,) = (each for each in decisions(rig.settings) if each.name == "redispatch")
    for clock in ("10:00", "10:05", "10:10", "10:00", "10:05", "10:06", "10:10"):
        rig.at(clock)
        runner.run_if_due(entry)
    assert np.diff([run.slot for run in runs]).tolist() == [timedelta(minutes=m) for m in (5, 5, -10, 5, 5)]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_problem_from_a_clock_that_was_ahead_shows_when_it_is_set_back_and_only_then(tmp_path, restarts):
    rig = wind_park(tmp_path, "redispatch.enabled=true")
    runner = Runner(rig.context)
    (entry,) = (each for each in decisions(rig.settings) if each.name == "redispatch")
    assert drop(rig.at("18:00"), "market,time,sell_mw\nintraday,noon,1\n")
    runner.run_if_due(entry)
    rig.at("10:00")
    (Runner(rig.context) if restarts else runner).run_if_due(entry)
    shown = [rig.at(clock).status.problem_counts["refused_report"] for clock in ("10:00", "10:59", "18:01")]
    assert shown == [1, 1, 0]
