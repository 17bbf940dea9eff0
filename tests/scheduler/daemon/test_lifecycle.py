import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest

from models.core.calendar import CET, ONE_DAY, day_of
from scheduler.config.cron import trigger_for
from scheduler.daemon.scheduling import Pace
from scheduler.demo.fake_services import TOKEN, Fault
from scheduler.jobs.timetable import Entry
from scheduler.support.clock import wall_clock
from tests.scheduler.daemon.bid_checks import rows_of
from tests.scheduler.daemon.process import PATIENCE_S, PROCESSES, EverySecond, serve, wait_for
from tests.support import LOSSLESS, MEDVIND, environment

TOMORROW = "2026-03-11"


def caught_up(daemon):
    """Settling is the last decision in the timetable."""
    daemon.until(lambda: daemon.runs("settle"))
    return daemon


def test_medvind_run_writes_a_bid_and_ends_with_status_0_on_sigterm(site_at):
    while f"{wall_clock().astimezone(CET):%H:%M}" >= "23:57":  # no gate can be later than 23:59
        time.sleep(1)
    site = site_at(wall_clock(), "markets.day_ahead.gate=23:59", "schedule.day_ahead=00:00")
    env = environment(ENTSOE_TOKEN=TOKEN, NOTIFY_SOCKET="")
    with subprocess.Popen(
        [*MEDVIND, "run"], cwd=site.folder, env=env, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            tomorrow = str(day_of(wall_clock()) + ONE_DAY)
            wait_for(lambda: site.metadata(tomorrow) or run.poll() is not None)
            run.terminate()
            log = run.communicate(timeout=PATIENCE_S)[1]
        finally:
            run.kill()
    assert run.returncode == 0, log
    assert (
        (site.bids / tomorrow / "day-ahead.csv")
        .read_text()
        .startswith("time,local_time,price_eur_mwh,sell_mw")
    )
    assert '"stopped"' in log and "Traceback" not in log


def test_started_at_11_40_it_bids_and_a_restart_repeats_nothing(site_at):
    site = site_at("2026-03-10 11:40")
    assert caught_up(site.start()).stop() == 0
    assert site.metadata(TOMORROW)["rung"] == "full"
    files = site.bid_files()

    site.move_to("2026-03-10 11:42")
    again = site.start()
    again.until(lambda: again.runs("train"))
    site.move_to("2026-03-10 11:50")  # the next attempt finds the bid standing
    again.until(lambda: again.runs("day-ahead"))
    assert [again.runs(job) for job in ("day-ahead", "intraday", "clear", "settle", "housekeeping")] == [
        1,
        0,
        0,
        0,
        0,
    ]
    assert again.stop(signal.SIGINT) == 0
    assert site.bid_files() == files


def test_started_after_the_gate_it_publishes_nothing(site_at):
    site = site_at("2026-03-10 12:00")
    assert caught_up(site.start()).runs("day-ahead") == 1
    assert site.bid_files() == {}


def test_a_bid_from_an_early_first_start_is_renewed_at_the_scheduled_time(site_at):
    site = site_at("2026-03-10 00:30")
    daemon = caught_up(site.start())
    assert site.metadata(TOMORROW)["revision"] == 1
    for runs, at in enumerate(["11:00", "11:10"], 2):
        site.move_to(f"2026-03-10 {at}")
        daemon.until(lambda runs=runs: daemon.runs("day-ahead") == runs)
    assert [record["revision"] for record in daemon.logged("day-ahead bid written")] == [1, 2]


def test_a_second_daemon_and_a_restore_are_refused_while_one_runs(site_at):
    site = site_at("2026-03-10 12:30")
    first = site.start()
    first.until_logged("started")
    for arguments in (["run"], ["restore", site.store_file]):
        assert "Another Medvind is running" in site.command(*arguments, expect=1).stderr
    assert first.get("/healthz").status_code == 200


def test_sighup_takes_good_settings_and_keeps_the_old_ones_when_the_new_are_wrong(site_at):
    site = site_at("2026-03-10 10:30")
    daemon = caught_up(site.start())
    wrong = {
        "park.battery.soc_min=20": "soc_min",
        "strategy.name=perfect": "backtests",
        "http.port=1": "restart",
    }
    for count, (override, hint) in enumerate(wrong.items(), 1):
        site.configure("park.name=Wrong", "log.format=text", override)
        daemon.send(signal.SIGHUP)
        daemon.until(
            lambda count=count: len(daemon.logged("settings not reloaded; the old ones stay")) == count
        )
        assert hint in daemon.logged("settings not reloaded; the old ones stay")[-1]["error"]
    assert daemon.metric("info", park="Test park") == 1

    site.configure("park.name=Renamed", "schedule.day_ahead=10:25")
    daemon.send(signal.SIGHUP)
    daemon.until(lambda: daemon.runs("day-ahead") == 2)  # for 10:25, which the old schedule lacked
    assert daemon.metric("info", park="Renamed") == 1
    assert daemon.runs("intraday") == daemon.runs("settle") == 1


def test_an_impossible_charge_is_counted_and_one_outside_the_window_is_planned_from(site_at):
    site = site_at("2026-03-10 12:30", *LOSSLESS, "park.battery.soc_max=0.9")
    (site.state / "inbox").mkdir(parents=True)
    report = site.state / "inbox" / "charge.csv"
    report.write_text("time,soc_pct\n2026-03-10T11:00Z,97\n2026-03-10T11:15Z,140\n")
    os.utime(report, (0, 0))
    daemon = caught_up(site.start())
    assert daemon.metric("values_set_aside_total", series="soc_pct") == 1
    first = rows_of(site.state / "outbox" / "setpoints.csv")[0]
    assert [daemon.metric("soc_mwh"), float(first["soc_target_mwh"])] == pytest.approx([0.97 * 20] * 2)


def test_a_hanging_source_delays_neither_the_bid_nor_a_reload_nor_the_stop(site_at):
    site = site_at("2026-03-10 11:58:01")
    site.services.fail_when("entsoe", lambda at: Fault.SLOW)
    daemon = site.start()
    daemon.until(lambda: site.metadata(TOMORROW) and daemon.runs("ingest-met"))
    daemon.send(signal.SIGHUP)
    daemon.until_logged("settings reloaded")
    assert daemon.runs("ingest-entsoe") == 0
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.stderr


def test_a_solver_that_hangs_is_killed_and_its_fallback_bid_is_replaced(site_at):
    site = site_at("2026-03-10 12:30", "solver.deadline_s=1")
    daemon = caught_up(site.start())
    with daemon.frozen_solver() as frozen:
        site.move_to("2026-03-11 11:00")
        fallback = daemon.until(lambda: site.metadata("2026-03-12"))
        daemon.until(lambda: daemon.runs("day-ahead") == 2)
    assert daemon.solver_pid() != frozen
    reason = "the plan failed: the solver missed its deadline of 1 s"
    assert (fallback["rung"], fallback["fallback"]) == ("generation_only", reason)
    assert ("day-ahead", reason) in [
        (each["output"], each["reason"]) for each in daemon.logged("fallback used")
    ]
    assert daemon.metric("fallback", output="day-ahead", rung="generation_only") == 1
    assert any(reason in problem for problem in daemon.get("/readyz").json()["reasons"])

    site.configure("solver.deadline_s=60")
    daemon.send(signal.SIGHUP)
    daemon.until_logged("settings reloaded")
    site.move_to("2026-03-11 11:10")
    daemon.until(lambda: site.metadata("2026-03-12")["rung"] == "full")
    assert (site.bids / "2026-03-12" / "revisions" / "day-ahead.001.csv").exists()


class _StickingClock:
    """Holds up APScheduler's own thread while `stuck` is set."""

    def __init__(self, clock, stuck):
        self._clock, self._stuck = clock, stuck

    def __call__(self):
        while self._stuck.value and threading.current_thread().name == "APScheduler":
            time.sleep(0.01)
        return self._clock()


def _serve_with_stalls(config, clock, where, stuck):
    def job(now, context):
        while where == "job" and stuck.value:
            time.sleep(0.01)

    clock = _StickingClock(clock, stuck) if where == "loop" else clock
    serve(config, clock, Pace(silence_s=1.5, longest_job_s=1.5), [Entry("tick", EverySecond(), job)])


def _messages(link, for_s):
    found, until = [], time.monotonic() + for_s
    while (left_s := until - time.monotonic()) > 0:
        link.settimeout(left_s)
        with suppress(TimeoutError):
            found.append(link.recv(100).decode())
    return found


@pytest.mark.parametrize(("where", "reason"), [("loop", "has not turned"), ("job", "has been running")])
def test_the_watchdog_is_fed_only_while_the_daemon_works(site_at, where, reason):
    site, stuck = site_at("2026-03-10 12:30", "solver.deadline_s=0.01"), PROCESSES.RawValue("b")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.bind("")  # the kernel picks an unused abstract name
        daemon = site.launch(
            _serve_with_stalls, where, stuck, NOTIFY_SOCKET="@" + link.getsockname()[1:].decode()
        )
        link.settimeout(PATIENCE_S)
        assert [link.recv(100), link.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
        daemon.until(lambda: daemon.runs("tick"))

        stuck.value = True
        daemon.until(lambda: reason in (daemon.get("/healthz").json()["reason"] or ""))
        assert daemon.get("/healthz").status_code == daemon.get("/readyz").status_code == 503
        assert daemon.metric("alive") == 0
        _messages(link, 0.3)
        assert _messages(link, 0.7) == []

        stuck.value = False
        daemon.until(lambda: "WATCHDOG=1" in _messages(link, 0.1))
        assert daemon.stop() == 0
        assert _messages(link, 0.1)[-1] == "STOPPING=1"


def _serve_with_a_leak(config, clock):
    def leak(now, context):
        raise RuntimeError(f"a library quotes the token {TOKEN}")

    serve(config, clock, extra=[Entry("leak", trigger_for("0 0 * * *"), leak)])


def test_the_token_reaches_no_log_file_or_route(site_at):
    site = site_at("2026-03-10 11:00", "log.level=debug")
    site.services.queue(
        "entsoe", Fault.MAINTENANCE, Fault.REDIRECT, Fault.DISCONNECT, None, Fault.UNAUTHORIZED
    )
    daemon = site.launch(_serve_with_a_leak)
    daemon.until(lambda: daemon.runs("leak", "failure") and daemon.runs("ingest-entsoe", "failure"))
    assert any(TOKEN in request.headers.values() for request in site.services.requests)
    texts = [daemon.get(route).text for route in ("/metrics", "/readyz", "/healthz", "/")]
    texts += [site.command("status", "--json").stdout, site.command("check").stdout]
    daemon.stop()
    texts += [path.read_text("latin-1") for path in site.folder.rglob("*") if path.is_file()]
    assert "quotes the token [secret]" in daemon.stderr
    assert TOKEN not in "".join([daemon.stdout, daemon.stderr, *texts])
