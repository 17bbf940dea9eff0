"""Nothing is sold twice, or sold under constraints that no longer hold."""

import numpy as np
import pytest

from models.core.calendar import day_span, start_of, utc_text
from models.planning.setpoints import Setpoints
from scheduler.inputs.reported.accept import accept, act_on
from scheduler.portfolio.positions import BID, standing_bid
from tests.scheduler.jobs.rig import EVE, LiveRig, daily_prices, hours, quarter, ready
from tests.scheduler.jobs.test_day_ahead import broken
from tests.scheduler.jobs.test_reserves import ENERGY, FCR_D_UP, HALF_FULL, WEEK
from tests.support import DAY, cet

CONFIRMED, WHOLE_DAY = "markets.fills=confirmed", day_span(DAY)
FILLS = "market,time,sell_mw,price_eur_mwh,order_id\n"


def report(rig, text, kind="trades"):
    act_on(rig.context, [accept(rig.context, kind, text.encode(), "report.csv")])
    return rig


def answer(rig, share):
    rows = rig.rows("intraday-*.csv")
    lines = (
        f"intraday,{r['time']},{share * float(r['sell_mw'])},{r['limit_eur_mwh']},{r['order_id']}\n"
        for r in rows
    )
    return report(rig, FILLS + "".join(lines))


def selling_fcr(tmp_path, *overrides):
    return ready(tmp_path, HALF_FULL, *FCR_D_UP, *overrides).publishes("fcr_d_up_eur_mw_h", WEEK, 500)


def fcr_mw(rig):
    return rig.snapshot.book.capacity_mw(hours("12:00", "13:00"))[1].max()


def test_capacity_waits_for_the_batterys_orders_and_is_then_offered(tmp_path):
    rig = selling_fcr(tmp_path, CONFIRMED).at("11:00", -1).run("day-ahead").at("13:05", -1)
    rig.learns("day_ahead_eur_mwh", hours("12:00", "13:00"), 300).at("15:00", -1).run("intraday")
    assert fcr_mw(rig.at("17:40", -1).run("fcr-2")) == 0
    assert any("await their reports" in note for note in rig.status.notes)
    assert fcr_mw(answer(rig.at("17:45", -1), 0).at("17:50", -1).run("fcr-2")) == 10


@pytest.mark.parametrize(("share", "bids"), [(None, False), (0.5, False), (1, True)])
def test_no_energy_is_bid_while_a_battery_order_can_still_fill(tmp_path, share, bids):
    rig = ready(tmp_path, HALF_FULL, CONFIRMED, ENERGY, "redispatch.enabled=true").cleared()
    rig.at("10:05").learns("day_ahead_eur_mwh", hours("11:30", "12:00"), 95).at("10:10").run("intraday")
    if share:
        answer(rig.at("10:15"), share)
    rig.at("10:35").run("redispatch").at("10:38").run("mfrr-energy")
    assert rig.known.series_or_zero(BID, hours("11:30", "12:00")).any() == bids


def test_a_trade_of_another_order_does_not_answer_ours(tmp_path):
    rig = ready(tmp_path, CONFIRMED, "park.battery.power_mw=0", "markets.intraday.timing=auctions").cleared()
    first = rig.at("14:00", -1).with_wind(20).at("14:40", -1).run("intraday").rows("intraday-*.csv")[0]
    report(rig.at("14:45", -1), f"{FILLS}intraday,{first['time']},-1,40,another\n")
    rows = rig.at("21:40", -1).run("intraday").rows("intraday-*.csv")
    assert [row for row in rows if row["time"] == first["time"]] == [first]


@pytest.mark.parametrize("late", [False, True])
def test_the_first_auctions_result_does_not_free_the_seconds_offer(tmp_path, late):
    start, end = (utc_text(start_of(each)) for each in (WHOLE_DAY.start, WHOLE_DAY.stop))
    result = f"market,time,end,sell_mw,price_eur_mw_h,trade_id\nfcr-d-up,{start},{end},2,500,first\n"
    rig = selling_fcr(tmp_path, CONFIRMED, "markets.intraday.enabled=false")
    limit = rig.settings.markets.fcr.model_copy(update={"d_up_mw": 4 if late else 10})
    markets = rig.settings.markets.model_copy(update={"fcr": limit})
    rig.using(settings=rig.settings.model_copy(update={"markets": markets})).at("00:10", -1).run("fcr-1")
    rig.using(
        settings=rig.settings
    )  # more is prequalified, so that the second auction has something to offer
    if not late:
        report(rig.at("01:30", -1), result)
    rig.cleared().at("17:40", -1).run("fcr-2")
    assert fcr_mw(rig) == 10
    assert fcr_mw(report(rig.at("18:05", -1), result)) == (8 if late else 10)
    second = result.replace(",2,500,first", ",1,500,second")
    assert fcr_mw(report(rig.at("19:00", -1), second)) == 3


def test_a_start_before_the_day_ahead_result_does_not_lose_the_second_auction(tmp_path):
    rig = selling_fcr(tmp_path).at("11:00", -1).run("day-ahead").at("12:30", -1).run("fcr-2")
    assert fcr_mw(rig.at("13:10", -1).run("intraday").at("17:40", -1).run("fcr-2")) == 10


def test_mfrr_capacity_fits_within_the_days_cycles(tmp_path):
    rig = ready(
        tmp_path, HALF_FULL, "markets.mfrr_capacity.enabled=true", "park.battery.max_cycles_per_day=0.2"
    )
    rig.publishes("mfrr_cap_up_eur_mw_h", WEEK, 500).at("07:10", -1).run("mfrr-capacity").cleared()
    committed_mwh = rig.snapshot.book.capacity_mw(WHOLE_DAY)[3].sum() / 4
    assert 0 < committed_mwh + np.abs(rig.targets(WHOLE_DAY).battery_mw).sum() / 4 <= 8.01  # 2 x 20 MWh x 0.2
    assert committed_mwh >= 5


def test_awarded_capacity_is_bid_even_if_the_forecast_fails(tmp_path):
    rig = ready(tmp_path, HALF_FULL, "markets.mfrr_capacity.enabled=true").cleared()
    rig.learns("mfrr_cap_up_mw", hours("10:00", "11:00"), 5).at("07:10").run("intraday")
    rig.using(forecaster=None).at("09:08").run("mfrr-energy")
    assert rig.known.series_or_zero(BID, hours("10:00", "10:30"))[0].tolist() == [5, 5]


def test_a_battery_that_rests_for_want_of_measurements_is_not_sold(tmp_path):
    rig = ready(tmp_path, "plant.when_stale=rest").at("06:00", -1)
    rig.learns("soc_mwh", range(quarter("05:45") - 96, quarter("06:00") - 96), 10).cleared()
    assert "the battery rests" in rig.meta["fallback"]
    assert not rig.position().battery_mw.any()


def test_an_override_before_the_gate_revises_the_bid_once(tmp_path):
    rig = ready(tmp_path, HALF_FULL).at("11:00", -1).run("day-ahead").at("11:05", -1)
    day = f"{DAY} 00:00,{DAY} 23:59"
    report(rig, f"override,start,end,value\nwind_pct,{day},0\nbattery_mw,{day},0\n", "overrides")
    bid = standing_bid(rig.at("11:10", -1).run("day-ahead").at("11:20", -1).run("day-ahead").known, DAY)
    assert bid.revision == 2 and not bid.expected.sell_mw.any()


def test_a_bid_from_before_a_reserve_offer_gives_way_even_to_a_fallback(tmp_path):
    rig = ready(tmp_path, HALF_FULL, "markets.mfrr_capacity.enabled=true")
    rig.publishes("mfrr_cap_up_eur_mw_h", WEEK, 500).at("03:00", -1).run("day-ahead")
    rig.at("07:10", -1).run("mfrr-capacity").using(solve=broken).at("11:00", -1).run("day-ahead")
    assert (rig.meta["revision"], rig.meta["rung"]) == (2, "generation_only")


def test_a_missing_price_stops_trading_in_its_own_quarter_only(tmp_path):
    rig = LiveRig(tmp_path, "park.battery.power_mw=0").with_prices(until=EVE).with_wind()
    prices = daily_prices(WHOLE_DAY)
    prices[quarter("09:15") - WHOLE_DAY.start] = np.nan
    rig.at("11:00", -1).run("day-ahead").at("13:00", -1).learns("day_ahead_eur_mwh", WHOLE_DAY, prices)
    rig.at("16:10", -1).run("intraday").at("07:00").with_wind(5).at("07:10").run("intraday")
    ordered = [row["local_time"][11:16] for row in rig.rows("intraday-*.csv")]
    assert {"09:00", "09:30"} < set(ordered) and "09:15" not in ordered


def last_measured(rig, time):
    """The charge is read once, on the day before delivery."""
    return rig.learns("soc_mwh", range(quarter(time) - 97, quarter(time) - 96), 10)


@pytest.mark.parametrize(("measured", "trades"), [("16:00", True), ("12:00", False)])
def test_the_battery_trades_intraday_only_on_a_fresh_charge(tmp_path, measured, trades):
    rig = last_measured(ready(tmp_path, HALF_FULL).cleared().at("16:05", -1), measured)
    rig.learns("day_ahead_eur_mwh", hours("08:00", "09:00"), 300).at("16:10", -1).run("intraday")
    assert rig.position().intraday_battery_mw.any() == bool(rig.rows("intraday-*.csv")) == trades


def test_the_day_ahead_bid_leaves_the_battery_out_until_its_charge_is_measured_again(tmp_path):
    rig = last_measured(ready(tmp_path).at("06:00", -1), "06:00").at("11:00", -1).run("day-ahead")
    assert not standing_bid(rig.known, DAY).curves.battery_mw.any()
    last_measured(rig.at("11:15", -1), "11:15").at("11:20", -1).run("day-ahead")
    assert standing_bid(rig.known, DAY).expected.battery_mw.max() == 10


@pytest.mark.parametrize(("measured", "offered_mw"), [("17:30", 10), ("14:00", 0)])
def test_the_batterys_capacity_is_offered_only_on_a_fresh_charge(tmp_path, measured, offered_mw):
    rig = last_measured(selling_fcr(tmp_path).cleared().at("17:35", -1), measured)
    assert fcr_mw(rig.at("17:40", -1).run("fcr-2")) == offered_mw


def test_a_replay_does_not_see_a_later_plan(tmp_path):
    """The prices came at 13:00, and the first plan on them at 13:10."""
    rig = ready(tmp_path).at("10:10", -1).run("intraday").cleared()
    rig.store.forget_later_than(cet(f"{EVE} 13:09"))
    rig.at("13:10", -1).run("clear")
    assert rig.known.last(Setpoints).issued_at == rig.clock.now
