import json
import re
import subprocess
import time
from collections import Counter
from contextlib import closing
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from connectors.files.series.write import history_lines
from models.core.arrays import indices
from models.core.calendar import day_of, day_span, days_span
from models.data.series import Facts
from scheduler.demo.fake_services import TOKEN, Fault, Services
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.backfill.prices import price_tasks
from scheduler.inputs.backfill.steps import FailedSteps, Outcome, work_through
from scheduler.inputs.backfill.weather import weather_tasks
from scheduler.inputs.history import stored_history
from scheduler.store.sqlite import SqliteStore
from scheduler.support.clock import wall_clock
from tests.support import MEDVIND, cet, environment, make_settings, medvind, write_config

NOW, DAY = "2026-06-10 20:03", date(2025, 11, 4)
SPAN, PRICE, HUB = day_span(DAY), "day_ahead_eur_mwh", "hub_wind_speed_ms"


def run(rig, tasks):
    rig.services.requests.clear()
    return {task.label: work_through(task, rig.store, lambda: None, rig.sleep) for task in tasks}


def weather(rig, span=SPAN, retry_missing=False):
    return run(
        rig, weather_tasks(rig.store, rig.settings, span, 2, lambda: rig.now, retry_missing=retry_missing)
    )


def prices(rig, span=SPAN):
    return run(rig, price_tasks(rig.store, rig.settings, span, rig.retries, lambda: rig.now))


def test_the_archive_gives_each_forecast_from_when_it_was_published(rig_at):
    rig = rig_at(NOW, "park.solar.capacity_mw=10", "park.wind.forecast_height_m=50")
    weather(rig)
    hours, midnight = indices(SPAN)[::4], cet("2025-11-03 01:00")
    for name, published in (
        (HUB, "05:00"),
        ("wind_speed_ms", "03:00"),
        ("temperature_c", "03:00"),
        ("pressure_hpa", "03:00"),
        ("cloud_cover_pct", "03:00"),
    ):
        known = rig.store.as_of(cet(f"2025-11-03 {published}"))
        assert_allclose(
            known.series(name, SPAN)[::4], rig.synthetic.weather(name, midnight, hours), atol=0.02
        )
        assert not np.array_equal(
            known.earlier(timedelta(seconds=1)).series(name, SPAN)[::4], known.series(name, SPAN)[::4]
        )
    light = known.series("irradiance_w_m2", SPAN)[2::4]
    assert_allclose(light, rig.synthetic.weather("irradiance_w_m2", midnight, hours + 2), atol=0.02)


def test_missing_runs_are_counted_and_only_failed_ones_are_asked_for_again(rig_at):
    rig = rig_at(NOW, "sources.met.enabled=false", "sources.attempts=1")
    rig.services.queue("meps", Fault.NOT_FOUND, Fault.MAINTENANCE, *[Fault.FEW_STEPS] * 3)
    (tally,) = weather(rig).values()
    assert tally.outcomes == {Outcome.MISSING: 1, Outcome.FAILED: 1, Outcome.PARTIAL: 1, Outcome.FETCHED: 3}
    assert "503" in tally.error
    for retry_missing, asked_for in ((False, "20251104T00Z"), (True, "20251104T12Z")):
        weather(rig, retry_missing=retry_missing)
        assert [asked_for in request.path for request in rig.services.requests] == [True] * 3
    assert not weather(rig, retry_missing=True)["MET Norway, MEPS"].outcomes


def test_a_service_that_is_down_is_given_up_and_one_that_throttles_is_waited_for(rig_at):
    rig = rig_at(NOW, "sources.met.enabled=false", "sources.attempts=1")
    rig.services.queue("meps", *[Fault.MAINTENANCE] * 5, Fault.TOO_MANY_REQUESTS)
    assert weather(rig)["MET Norway, MEPS"].gave_up and len(rig.services.requests) == 5
    assert weather(rig)["MET Norway, MEPS"].outcomes == {Outcome.FETCHED: 6}
    assert rig.now == cet("2026-06-10 21:03")


def unreadable(rig, service, marks):
    """Requests that have one of `marks` get a 503, for as long as it is in that list."""

    def fault(_):
        request = rig.services.requests[-1]
        return Fault.MAINTENANCE if any(mark in request.path + request.query for mark in marks) else None

    rig.services.fail_when(service, fault)


def runs_asked(rig):
    return list(dict.fromkeys(re.search(r"(\d\dT\d\d)Z", each.path)[1] for each in rig.services.requests))


def test_one_backfill_gets_past_three_unreadable_days(rig_at):
    rig = rig_at(NOW, "sources.met.enabled=false", "sources.attempts=1")
    unreadable(rig, "meps", ["20251108T", "20251107T", "20251106T"])
    (tally,) = weather(rig, days_span(DAY, date(2025, 11, 8))).values()
    assert tally.outcomes == {Outcome.FAILED: 6, Outcome.FETCHED: 8}


def test_failed_runs_are_tried_last_and_take_turns_also_after_a_restart(rig_at):
    rig = rig_at(NOW, "sources.met.enabled=false", "sources.attempts=1")
    unreadable(rig, "meps", marks := ["202511"])
    weather(rig)
    first = runs_asked(rig)
    assert first == ["04T12", "04T00", "02T12", "02T00", "03T12"]
    rig.store = SqliteStore(rig.store.path)
    with closing(rig.store):
        weather(rig)
        assert runs_asked(rig) == ["03T00", *first[:4]]
        marks.remove("202511"), marks.append("20251104T")
        assert weather(rig)["MET Norway, MEPS"].outcomes == {Outcome.FETCHED: 4, Outcome.FAILED: 2}
        assert runs_asked(rig) == [first[4], "03T00", *first[:4]]
        marks.clear()
        weather(rig)
        assert rig.store.as_of(rig.now).all(FailedSteps) == [FailedSteps("MET Norway, MEPS")]


def test_failed_weeks_of_prices_are_tried_last_even_if_the_last_day_has_moved(rig_at):
    rig = rig_at(NOW, "sources.attempts=1")
    unreadable(rig, "entsoe", marks := ["periodEnd=202605"])
    prices(rig, days_span(date(2026, 3, 1), date(2026, 5, 20)))
    marks.clear()
    prices(rig, days_span(date(2026, 2, 1), date(2026, 5, 21)))
    ends = [each.parameters["periodEnd"][:6] for each in rig.services.requests if "A44" in each.query]
    assert ends == ["202604", "202602", "202602", "202605"]


@pytest.mark.parametrize("hole", [range(8, 12), range(12, 16)])
def test_a_hole_in_one_pass_of_the_repeated_hour_mends_both(rig_at, hole):
    rig = rig_at(NOW, "sources.entsoe.enabled=false", "sources.energinet.enabled=true", markets=["fcr"])
    day = day_span(date(2025, 10, 26))
    held, names = np.delete(indices(day), hole), [f"fcr_{each}_eur_mw_h" for each in ("n", "d_up", "d_down")]
    rig.store.write(rig.now, [Facts.as_published(name, held, np.full(len(held), 777.0)) for name in names])
    prices(rig, day)
    for name in names:
        true = rig.synthetic.series(name, day)
        assert_array_equal(rig.stored(name, day)[7:17], [777, *true[8:16], 777])


def test_what_was_fetched_live_is_left_alone(rig_at):
    rig = rig_at("2025-11-04 06:03", "sources.met.enabled=false")
    rig.run("meps")
    rig.now = cet(NOW)
    weather(rig)
    assert not any("20251104T00Z" in request.path for request in rig.services.requests)


def test_prices_are_dated_by_their_publication_and_later_sources_only_fill_gaps(rig_at):
    on = [f"sources.{name}.enabled=true" for name in ("esett", "energinet")]
    rig = rig_at(NOW, "park.zone=SE3", *on, markets=["fcr"])
    span = days_span(date(2025, 11, 1), date(2026, 5, 31))
    assert not any(tally.error for tally in prices(rig, span).values())
    asked = Counter(
        r.parameters.get("documentType", r.path.rpartition("/")[2]) for r in rig.services.requests
    )
    assert asked == {"A44": 8, "A65": 8, "A69": 8, "Prices": 3, "FcrNdDK2": 2}
    assert set(rig.store.versions(PRICE, SPAN).known_at_s) == {cet("2025-11-03 13:00").timestamp()}
    for name in (PRICE, "imbalance_eur_mwh", "fcr_d_up_eur_mw_h"):
        assert_array_equal(rig.stored(name, span), rig.synthetic.series(name, span))
    prices(rig, span)
    assert not rig.services.requests


def test_a_study_of_the_store_sees_late_fetches_at_their_usual_time_and_corrections_in_place(rig_at):
    rig = rig_at("2026-06-10 13:33")
    rig.services.queue("entsoe", Fault.PROVISIONAL)
    rig.run("entsoe"), rig.run("entsoe", NOW)
    price = next(facts for facts in stored_history(rig.store) if facts.name == PRICE)
    for day, known in ((date(2026, 6, 5), "2026-06-04 13:00"), (date(2026, 6, 11), "2026-06-10 13:33")):
        facts = price.where(np.isin(price.quarters, day_span(day)))
        assert set(facts.known_at_s) == {cet(known).timestamp()}
        assert_array_equal(facts.values, rig.synthetic.series(PRICE, day_span(day)))


def test_a_new_user_backfills_through_a_kill_imports_a_meter_and_backtests(tmp_path):
    synthetic, last = SyntheticData(make_settings().park), day_of(wall_clock()) - timedelta(days=3)
    first = last - timedelta(days=8)
    with Services(synthetic, wall_clock) as services:
        write_config(tmp_path, *services.overrides, "markets.intraday.enabled=false")
        command = ["backfill", "--from", str(first), "--to", str(last)]
        hung = []
        services.fail_when(
            "meps", lambda _: hung.append(1) or Fault.SLOW if services.counts["meps"] == 11 else None
        )
        with subprocess.Popen(
            [*MEDVIND, *command], cwd=tmp_path, env=environment(ENTSOE_TOKEN=TOKEN)
        ) as killed:
            while not hung and killed.poll() is None:
                time.sleep(0.05)
            killed.kill()
        done = medvind(*command, cwd=tmp_path, ENTSOE_TOKEN=TOKEN)
        runs = Counter(request.path for request in services.requests if request.path.endswith(".ascii"))
    assert done.returncode == 0 and "5 done before" in done.stdout and " left" in done.stderr
    assert set(runs.values()) == {1} and len(runs) == 22
    span = days_span(first, last)
    meter = Facts.as_published("generation_mw", indices(span), synthetic.series("wind_actual_mw", span))
    (tmp_path / "meter.csv").write_text("".join(history_lines([meter])))
    assert medvind("import", "meter.csv", cwd=tmp_path).returncode == 0
    days = "--from", last - timedelta(days=1), "--to", last, "--out", "out"
    assert medvind("backtest", *days, cwd=tmp_path).returncode == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["exported_mwh"] > 0 and summary["missed_gates"] == 0
    assert "Wind, MW" in medvind("evaluate", *days, cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backfill", "--from", "2001-01-01"], "raise retention.history_days"),
        (
            ["backtest", "--from", "2025-01-01", "--to", "2025-01-02", "--out", "out"],
            "no --data, and no store",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_the_remedy(tmp_path, arguments, message):
    write_config(tmp_path)
    done = medvind(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr
