import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.accounting.settlement import SettledDay
from models.core.calendar import day_span
from models.planning.setpoints import Setpoints
from scheduler.inputs.reported.measurements import take_reading
from tests.scheduler.jobs.rig import OPENS_EARLY, hours, quarter, ready
from tests.support import DAY, LOSSLESS, cet

NO_TRADING = "markets.intraday.enabled=false"
DEAR_IMBALANCE = "markets.imbalance.fee_eur_mwh=30"


def calm_afternoon(rig):
    return rig.at("09:00").learns("wind_forecast_mw", hours("11:00", "12:00"), 25)


def test_a_new_forecast_is_traded_from_the_first_open_quarter_and_only_once(tmp_path):
    rig = calm_afternoon(ready(tmp_path, "park.battery.power_mw=0").cleared()).at("10:10").run("intraday")
    rig.run("intraday").later(minutes=1).run("intraday").at("10:45").run("intraday")
    orders = rig.rows("intraday-*.csv")
    assert [(row["local_time"][11:16], row["sell_mw"]) for row in orders] == [
        ("11:15", "-15"),
        ("11:30", "-15"),
        ("11:45", "-15"),
    ]
    assert_allclose(rig.position(hours("11:00", "12:00")).total_mw, [40, 25, 25, 25])


def test_tomorrow_is_re_planned_on_its_real_prices_as_soon_as_it_has_cleared(tmp_path):
    rig = ready(tmp_path, *LOSSLESS, OPENS_EARLY).at("11:00", -1).run("day-ahead")
    rig.at("13:30", -1).learns("day_ahead_eur_mwh", hours("08:00", "10:00"), 300).at("13:40", -1).run("clear")
    assert_allclose(rig.position(hours("08:00", "10:00")).intraday_mw, 10)
    assert_allclose(rig.targets(hours("08:00", "10:00")).battery_mw, 10)


def test_orders_can_be_timed_for_the_auctions(tmp_path):
    rig = ready(tmp_path, "park.battery.power_mw=0", "markets.intraday.timing=auctions").cleared()
    rig.at("07:00").learns("wind_forecast_mw", hours("11:30", "12:30"), 25).at("07:10").run("intraday")
    assert not rig.rows("intraday-*.csv")
    orders = rig.at("09:40").run("intraday").rows("intraday-*.csv")
    assert [(row["local_time"][11:16], row["expires_at"][11:16]) for row in orders] == [
        ("12:00", "09:00"),
        ("12:15", "09:00"),
    ]


def test_at_a_negative_price_the_turbines_are_limited_to_what_was_sold(tmp_path):
    rig = (
        ready(tmp_path, *LOSSLESS, NO_TRADING)
        .at("12:50", -1)
        .publishes("day_ahead_eur_mwh", hours("12:00", "13:00"), -10)
        .cleared()
    )
    assert_allclose(rig.targets(hours("11:45", "12:15")).generation_limit_mw, [100, 0])


def test_the_set_point_file_has_its_columns_and_expires_after_the_next_run(tmp_path):
    rig = ready(tmp_path, *LOSSLESS).cleared().at("01:10").run("intraday")
    header, *rows = (rig.state.outbox / "setpoints.csv").read_text().splitlines()
    assert header.startswith(
        "time,local_time,export_mw,battery_mw,generation_limit_mw,soc_target_mwh,soc_target_pct,issued_at,"
    )
    assert rows[4].startswith("2026-03-11T01:00:00Z,2026-03-11T02:00:00+01:00,30,-10,100,2.5,12.5,")
    assert rows[4].endswith(",2026-03-11T00:10:00Z,2026-03-11T03:20:00Z,0,0,0,0,0,0")
    assert json.loads((rig.state.outbox / "setpoints.meta.json").read_text())["soc_measured_at"] is None
    assert "expired" in rig.at("04:20").status.problems[0]


def measure(rig, time, **values):
    take_reading(rig.at(time).clock.now, rig.context, values)
    return rig


def running_mw(rig, name="battery_mw"):
    return getattr(rig.known.last(Setpoints).targets, name)[0]


def test_re_dispatch_makes_up_what_the_running_quarter_has_not_delivered(tmp_path):
    # The battery has 20 MWh that it has not sold. Five minutes at 36 MW leave 42 MW for the other ten.
    rig = ready(tmp_path, NO_TRADING, DEAR_IMBALANCE, "redispatch.enabled=true").cleared()
    measure(rig, "21:05", soc_mwh=20, export_mw=36, battery_mw=0, wind_actual_mw=36).run("redispatch")
    assert (running_mw(rig), running_mw(rig, "export_mw")) == pytest.approx((6, 42))
    assert rig.known.last(Setpoints).expires_at == cet(f"{DAY} 21:20")


def test_re_dispatch_leaves_an_error_alone_when_the_energy_is_sold_for_later(tmp_path):
    rig = ready(tmp_path, *LOSSLESS, NO_TRADING, "redispatch.enabled=true").cleared()
    measure(rig, "17:05", soc_mwh=20, export_mw=36, battery_mw=0, wind_actual_mw=36).run("redispatch")
    assert running_mw(rig) == 0


@pytest.mark.parametrize(("rule", "battery_mw"), [("deliver", 10), ("rest", 0)])
def test_stale_measurements_lead_to_the_stated_behaviour(tmp_path, rule, battery_mw):
    rig = ready(tmp_path, NO_TRADING, "redispatch.enabled=true", f"plant.when_stale={rule}").cleared()
    measure(rig, "17:00", soc_mwh=20).run("redispatch").at("18:00").run("redispatch")
    assert running_mw(rig) == battery_mw
    assert any("last measured at 2026-03-11T16:00:00Z" in problem for problem in rig.status.problems)


def test_readings_become_the_quarters_series_only_at_its_end(tmp_path):
    rig, span = ready(tmp_path), hours("10:00", "10:15")
    for time, mw, soc in (("10:01", 30, 5), ("10:06", 60, 6), ("10:12", 30, 7), ("10:12", 30, 7)):
        measure(rig, time, export_mw=mw, soc_mwh=soc)
    assert np.isnan(rig.known.series("export_mw", span))
    assert [rig.at("10:15").known.series(name, span)[0] for name in ("export_mw", "soc_mwh")] == [40, 7]


def test_an_impossible_charge_is_set_aside_and_not_planned_on(tmp_path):
    rig = ready(tmp_path).cleared().at("10:00")
    assert take_reading(rig.clock.now, rig.context, {"soc_pct": 140, "export_mw": 40}) == {"soc_pct": 1}
    assert rig.at("10:10").run("intraday").known.last(Setpoints).measured_at is None


def test_without_meters_a_day_is_settled_on_the_plan_and_again_when_they_come(tmp_path):
    rig = ready(tmp_path, *LOSSLESS).cleared().through_the_day().at("03:20", 1).run("settle")
    settled = rig.known.get(SettledDay, str(DAY))
    # 40 MW at a mean price of 41 2/3, and one cycle of 20 MWh from 10 to 90 less the wear.
    assert (settled.ledger["profit_eur"].sum(), settled.estimated) == pytest.approx((40_000 + 20 * 78, 96))
    assert settled.estimate_without_battery_eur == pytest.approx(40_000)
    one = range(quarter("12:00"), quarter("12:15"))
    rig.at("09:00", 1).learns("export_mw", one, 20).learns("imbalance_eur_mwh", one, 100)
    again = rig.at("03:20", 2).run("settle").known.get(SettledDay, str(DAY))
    assert (again.ledger["profit_eur"].sum(), again.estimated) == pytest.approx((41_560 - 500, 95))


def test_health_survives_a_restart_and_shrinks_the_capacity(tmp_path):
    rainflow = "park.battery.wear.model=rainflow", "park.battery.wear.replacement_eur_mwh=1000"
    ready(tmp_path, *LOSSLESS, *rainflow).cleared().through_the_day().at("03:20", 1).run(
        "settle"
    ).store.close()
    rig = ready(tmp_path, *LOSSLESS, *rainflow).at("04:10", 1).run("intraday")
    ledger = rig.known.get(SettledDay, str(DAY)).ledger
    stress = 5.882353e-5 + 4.14e-10 * 86_400 * np.exp(1.04 * (ledger["soc_mwh"].mean() / 20 - 0.5))
    health = 0.0575 * np.exp(-121 * stress) + 0.9425 * np.exp(-stress)
    assert rig.known.last(Setpoints).capacity_mwh == pytest.approx(20 * health, rel=1e-7)


def overridden(tmp_path, kind, value, first="18:00", last="20:00"):
    order = f"{{override: {kind}, start: '{DAY} {first}', end: '{DAY} {last}', value: {value}}}"
    return ready(tmp_path, *LOSSLESS, f"overrides=[{order}]").cleared()


@pytest.mark.parametrize(
    ("kind", "value", "sold_mw"),
    [
        ("battery_mw", 4, 44),
        ("battery_mw", 0, 40),
        ("wind_pct", 50, 30),
        ("export_mw", 45, 45),
        ("pause_trading", 0, 40),
    ],
)
def test_an_override_binds_the_bid_and_the_set_points(tmp_path, kind, value, sold_mw):
    rig, evening = overridden(tmp_path, kind, value), hours("18:00", "20:00")
    assert_allclose([rig.position(evening).total_mw, rig.targets(evening).export_mw], sold_mw)
    assert any(note.startswith("Override: ") and kind not in note for note in rig.status.notes)


def test_a_temporary_export_limit_is_kept_through_the_generation_limit(tmp_path):
    targets = overridden(tmp_path, "export_mw", 30).targets(hours("17:45", "18:15"))
    assert_allclose(targets.generation_limit_mw + targets.battery_mw * [0, 1], [100, 30])


def test_a_charge_is_held(tmp_path):
    assert_allclose(
        overridden(tmp_path, "hold_soc_pct", 60, "12:00", "23:00").targets(hours("12:00", "23:00")).soc_mwh,
        12,
    )


def test_no_order_is_written_during_a_pause(tmp_path):
    rig = calm_afternoon(overridden(tmp_path, "pause_trading", 0, "07:00", "10:30"))
    before = rig.rows("intraday-*.csv")
    assert rig.at("10:10").run("intraday").rows("intraday-*.csv") == before
    assert rig.position(day_span(DAY)).total_mw[46] == 40
