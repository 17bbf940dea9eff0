"""What happens between the scheduled runs, and what must not be taken for granted there."""

from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from connectors.common.serialise import csv_bytes
from connectors.files import read_history
from models.accounting.settlement import SettledDay
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_span, days_span, start_of, utc_text
from models.core.errors import PlanError
from models.data.series import Facts
from models.planning.setpoints import Setpoints
from models.plant.overrides import Override, StoredOverride
from scheduler.daemon.runner import Runner
from scheduler.inputs import inbox
from scheduler.inputs.history import import_facts
from scheduler.inputs.inbox import read_inbox
from scheduler.inputs.reported.accept import accept_file
from scheduler.jobs import intraday
from scheduler.jobs.react import react
from scheduler.jobs.reserves import energy_bids
from scheduler.jobs.timetable import decisions
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.positions import standing_bid
from tests.scheduler.inputs.test_activations import TEN, bidding, order
from tests.scheduler.inputs.test_measurements import leave
from tests.scheduler.jobs.rig import EVE, OPENS_EARLY, LiveRig, daily_prices, hours, ready
from tests.scheduler.jobs.test_intraday import DEAR_IMBALANCE, NO_TRADING, measure, running_mw
from tests.scheduler.jobs.test_promises import fcr_mw, selling_fcr
from tests.scheduler.web.test_reporting import CONFIRMED, WIND_ONLY, drop, ordering
from tests.support import DAY, LOSSLESS, cet


def override(kind, start, end, value):
    return f"override,start,end,value\n{kind},{DAY} {start},{DAY} {end},{value}\n"


def test_an_outage_is_bought_back_at_once_and_only_once(tmp_path):
    rig = ready(tmp_path, WIND_ONLY).cleared().at("10:10").run("intraday").at("10:20")
    drop(rig, override("wind_pct", "10:15", "18:00", 0))
    assert not rig.position(hours("11:30", "14:15")).total_mw.any()  # the run at 13:10 can trade the rest
    react(rig.later(minutes=1).snapshot)
    assert rig.known.last(Setpoints).issued_at == cet(f"{DAY} 10:20")


def test_a_battery_that_is_taken_out_stops_in_the_running_quarter(tmp_path):
    rig = ready(tmp_path, NO_TRADING).cleared().through_the_day(18).at("18:05")
    assert rig.targets(hours("18:00", "18:15")).battery_mw == 10
    drop(rig, override("battery_mw", "18:00", "20:00", 0))
    assert not rig.targets(hours("18:00", "20:00")).battery_mw.any()


def test_an_outage_that_meets_an_open_order_is_traded_once_that_is_answered(tmp_path):
    rig, report = ordering(tmp_path)
    drop(rig.at("10:12"), override("wind_pct", "12:00", "12:15", 0))
    drop(rig.at("10:14"), report.format(-15, 40, "a"))
    assert [row["sell_mw"] for row in rig.rows("intraday-*.csv")] == ["-15", "-25"]


def test_new_settings_revise_the_bid(tmp_path):
    ready(tmp_path).at("11:00", -1).run("day-ahead")
    rig = LiveRig(tmp_path, "park.grid.export_mw=30").at("11:03", -1)
    react(rig.snapshot)
    assert (rig.meta["revision"], rig.meta["replaces_earlier"]) == (2, True)
    assert max(float(row["sell_mw"]) for row in rig.rows("day-ahead.csv")) == 30


def test_prices_that_come_after_the_result_are_traded_at_once(tmp_path):
    rig = LiveRig(tmp_path, CONFIRMED, OPENS_EARLY, *LOSSLESS).with_prices(until=EVE).with_wind()
    bid = standing_bid(rig.at("11:00", -1).run("day-ahead").known, DAY)
    times = [utc_text(start_of(each)) for each in day_span(DAY)]
    drop(
        rig.at("13:20", -1),
        csv_bytes(
            ["market", "time", "sell_mw"], zip(["day-ahead"] * 96, times, bid.expected.sell_mw, strict=True)
        ),
    )
    assert not rig.rows("intraday-*.csv")
    prices = np.where(np.isin(day_span(DAY), hours("08:00", "10:00")), 600, daily_prices(day_span(DAY)))
    drop(rig.at("13:35", -1), csv_bytes(["time", "day_ahead_eur_mwh"], zip(times, prices, strict=True)))
    assert (
        sum(
            float(row["sell_mw"])
            for row in rig.rows("intraday-*.csv")
            if row["local_time"][11:13] in ("08", "09")
        )
        == 80
    )


def test_no_order_is_written_before_the_market_opens(tmp_path):
    rig = ready(tmp_path).at("11:00", -1).run("day-ahead").at("13:05", -1)
    rig.learns("day_ahead_eur_mwh", hours("08:00", "10:00"), 300)
    assert not rig.at("14:59", -1).run("intraday").rows("intraday-*.csv")
    assert rig.at("15:00", -1).run("intraday").rows("intraday-*.csv")


@pytest.mark.parametrize("start", ["00:10", "09:00"])
def test_a_first_start_leaves_the_second_auction_until_it_is_due(tmp_path, start):
    rig = selling_fcr(tmp_path).at(start, -1).run("fcr-2")
    assert not list(rig.folder.glob("fcr-2*"))
    assert fcr_mw(rig.cleared().at("17:40", -1).run("fcr-2")) == 10


@pytest.mark.parametrize("response_mw", [3, -3])
def test_re_dispatch_does_not_cancel_the_response_to_the_frequency(tmp_path, response_mw):
    rig = ready(tmp_path, *LOSSLESS, NO_TRADING, DEAR_IMBALANCE, "redispatch.enabled=true").cleared()
    measure(rig.at("20:59").learns("fcr_n_mw", hours("21:00", "22:00"), 5), "21:00", soc_mwh=10).run(
        "redispatch"
    )
    assert running_mw(rig) == 0
    measure(rig, "21:10", battery_mw=response_mw, export_mw=40 + response_mw, soc_mwh=10 - response_mw / 6)
    assert running_mw(rig.run("redispatch")) == 0


def test_an_activation_beyond_a_temporary_export_limit_is_refused(tmp_path):
    rig = bidding(tmp_path, soc_mwh=15)
    limit = Override(override="export_mw", start=start_of(TEN.start), end=start_of(TEN.stop), value=43)
    rig.store.write(rig.clock.now, records=[StoredOverride(limit)])
    assert (order(rig, ("mfrr_up", 10)), order(rig, ("mfrr_up", 3))) == (0, 1)


def test_a_park_that_cannot_import_is_not_ordered_to_charge_in_a_calm(tmp_path):
    rig = bidding(tmp_path, "park.grid.import_mw=0", soc_mwh=5).with_wind(2)
    assert (order(rig, ("mfrr_down", -10)), order(rig, ("mfrr_down", -2))) == (0, 1)


def test_expired_set_points_were_not_followed(tmp_path):
    rig = ready(
        tmp_path, *LOSSLESS, NO_TRADING, "redispatch.enabled=true", "plant.expiry_margin_minutes=5"
    ).cleared()
    measure(rig, "18:00", soc_mwh=20).run("redispatch").at("20:00")  # 10 MW until they expire at 18:10
    assert battery_at(rig.known, rig.settings.park, rig.clock.now)[0].soc_mwh == pytest.approx(20 - 10 / 6)
    ledger = rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger
    assert (ledger["discharge_mw"].sum() / 4, ledger["imbalance_mw"][72:80].sum() / 4) == pytest.approx(
        (10 / 6, 10 / 6 - 20)
    )


def test_a_stale_vendor_forecast_gives_way_to_fresh_weather(tmp_path):
    rig = (
        LiveRig(tmp_path, WIND_ONLY, "forecast.vendor_stale_after_hours=36")
        .with_prices()
        .at("11:00", -6)
        .with_wind(5)
    )
    rig.at("10:30", -1).learns("hub_wind_speed_ms", days_span(EVE, DAY + 2 * ONE_DAY), 16).at(
        "11:00", -1
    ).run("day-ahead")
    assert standing_bid(rig.known, DAY).expected.sell_mw == pytest.approx(92, abs=0.5)


def test_a_forecast_that_is_imported_late_is_not_back_dated(tmp_path):
    rig, span = LiveRig(tmp_path).at("09:00"), day_span(DAY)
    import_facts(
        rig.clock.now,
        rig.store,
        rig.settings,
        [Facts.as_published("wind_forecast_mw", indices(span), np.full(96, 80.0))],
    )
    assert rig.known.series("wind_forecast_mw", span).min() == 80
    assert np.isnan(rig.at("11:00", -1).known.series("wind_forecast_mw", span)).all()


@pytest.mark.parametrize("by_inbox", [True, False])
def test_the_same_file_again_does_not_undo_a_revision(tmp_path, by_inbox):
    rig, values = LiveRig(tmp_path).at("09:00", -1), []
    text = "time,known_at,wind_forecast_mw\n" + "".join(
        f"{DAY} 12:{minute},{EVE} {known},{mw}\n"
        for known, mw in (("06:00", 40), ("08:00", 80))
        for minute in ("00", "15")
    )
    for _ in range(3):
        if by_inbox:
            drop(rig.later(minutes=1), text)
        else:
            import_facts(
                rig.later(minutes=1).clock.now,
                rig.store,
                rig.settings,
                read_history(text.encode(), rig.settings.read_options).facts,
            )
        values += rig.known.series("wind_forecast_mw", hours("12:00", "12:15")).tolist()
    assert values == [80, 80, 80]


@pytest.mark.parametrize(
    ("module", "name", "job"),
    [(intraday, "plan_orders", "intraday"), (energy_bids, "energy_volumes_mw", "mfrr-energy")],
)
@pytest.mark.parametrize("error", [TypeError("planted"), PlanError("the solver crashed")])
def test_a_bug_fails_its_run_and_is_told_apart_from_an_outage(
    tmp_path, monkeypatch, module, name, job, error
):
    rig = bidding(tmp_path).at("09:10")
    for way in ("up", "down"):
        rig.publishes(f"mfrr_{way}_eur_mwh", hours("00:00", "01:00"), 40)
    (entry,) = (each for each in decisions(rig.settings) if each.name == job)
    with monkeypatch.context() as patch:
        patch.setattr(module, name, Mock(side_effect=error))
        run, is_bug = Runner(rig.context).run(entry), isinstance(error, TypeError)
    assert (bool(run.error), bool(rig.status.problem_counts["bug"]), rig.status.ready) == (
        is_bug,
        is_bug,
        False,
    )
    Runner(rig.later(minutes=1).context).run(entry)
    assert len(rig.status.problems) == is_bug  # a bug stays in view for an hour


def test_an_unexpected_error_refuses_one_file_and_the_next_is_read(tmp_path, monkeypatch):
    rig = ready(tmp_path).at("10:00")
    for name in ("a.csv", "b.csv"):
        leave(rig, name, f"time,soc_mwh\n{DAY} 09:45,5\n")
    monkeypatch.setattr(
        inbox,
        "accept_file",
        lambda context, path: int("x") if path.name == "a.csv" else accept_file(context, path),
    )
    read_inbox(rig.clock.now, rig.context)
    assert (rig.status.charge.soc_mwh, rig.status.problem_counts["bug"]) == (5, 1)
    assert len(list(rig.state.inbox.glob("refused/*/*a.csv"))) == 1


def test_a_refused_file_is_a_problem_for_an_hour(tmp_path):
    rig = ready(tmp_path).at("10:00")
    drop(rig, override("export_mw", "12:00", "13:00", "fifty"))
    assert [rig.at(time).status.problem_counts["refused_report"] for time in ("11:00", "11:01")] == [1, 0]


def test_a_bid_on_little_history_is_marked(tmp_path):
    rig = ready(tmp_path / "cold").at("11:00", -1).run("day-ahead")
    assert (
        rig.meta["cold_start"]
        == rig.status.cold_start
        == "7 of 10 days of prices and 0 of 10 days of measured wind"
    )
    past = days_span(DAY - 12 * ONE_DAY, DAY - 2 * ONE_DAY)
    warm = (
        ready(tmp_path / "warm")
        .publishes("day_ahead_eur_mwh", past, 40)
        .publishes("wind_actual_mw", past, 40)
    )
    assert warm.at("11:00", -1).run("day-ahead").meta["cold_start"] is None


@pytest.mark.parametrize(("wind_mw", "sold_mw"), [(40, 39.5), (0, -0.5)])
def test_the_sites_own_consumption_is_taken_from_the_sale_or_bought(tmp_path, wind_mw, sold_mw):
    rig = (
        ready(tmp_path, WIND_ONLY, "park.own_consumption_mw=0.5")
        .with_wind(wind_mw)
        .cleared()
        .through_the_day()
    )
    ledger = rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger
    assert_allclose([ledger["day_ahead_mw"], ledger["export_mw"]], sold_mw)
    assert not ledger["intraday_mw"].any()
