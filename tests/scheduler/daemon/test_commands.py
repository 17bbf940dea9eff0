import json
import socket

import pytest

from tests.scheduler.daemon.process import command
from tests.support import ROOT, write_config

CONTACT = "sources.met.contact=operations@windfarm.se"


def check(folder, *overrides, **options):
    return command("check", "--config", write_config(folder, *overrides), **options)


def test_check_passes_a_complete_setup_and_writes_nothing(tmp_path):
    output = check(tmp_path, CONTACT, ENTSOE_TOKEN="abc").stdout
    assert "100 MW wind, a 10 MW / 20 MWh battery" in output and output.endswith(
        "Ready for live operation.\n"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


def test_check_says_how_to_get_the_token_and_the_contact(tmp_path):
    message = check(tmp_path, expect=2).stderr
    assert all(hint in message for hint in ("ENTSOE_TOKEN", "transparency@entsoe.eu", "sources.met.contact"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["park.latitude=16.2", "park.longitude=63.1"], "look swapped"),
        (["park.zone=DK1"], "outside the country of zone DK1"),
        (["strategy.name=perfect"], "backtests only"),
        (["state_dir=/dev/null/state"], "state_dir"),
        (["park.wind.power_curve_file=curve.csv"], "curve.csv"),
        (["retention.history_days=999999"], "retention.history_days"),
        (["schedule.settle=0 3 * * 9"], "schedule.settle"),
    ],
)
def test_check_catches_what_would_spoil_live_operation(tmp_path, overrides, message):
    assert message in check(tmp_path, CONTACT, *overrides, expect=2, ENTSOE_TOKEN="abc").stderr


def test_run_without_a_token_asks_no_service_and_makes_no_state(site_at):
    site = site_at("2026-03-10 11:00")
    assert "ENTSOE_TOKEN" in site.command("run", expect=2, ENTSOE_TOKEN="").stderr
    assert not site.services.counts and not site.state.exists()


def test_a_port_in_use_is_named(site_at):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = site_at("2026-03-10 11:00", f"http.port={taken.getsockname()[1]}")
        assert "Choose another http.port" in site.command("run", expect=1).stderr


def test_init_writes_the_shipped_settings_and_replaces_no_file(tmp_path):
    command("init", cwd=tmp_path)
    assert (tmp_path / "config.yaml").read_text() == (ROOT / "config.yaml").read_text()
    command("check", "--set", CONTACT, cwd=tmp_path, ENTSOE_TOKEN="abc")
    (tmp_path / "config.yaml").write_text("mine")
    assert "exists" in command("init", cwd=tmp_path, expect=2).stderr
    assert (tmp_path / "config.yaml").read_text() == "mine"
    assert "does not exist" in command("init", "missing/config.yaml", cwd=tmp_path, expect=2).stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["status"], 2, "no store"),
        (["job", "bid"], 2, "The jobs are ingest, "),
        (["job", "settle", "--at", "noon"], 2, "a time such as"),
        (["job", "settle", "--at", "0001-01-01T00:00"], 2, "a time such as"),
        (["job", "settle", "--at", "2999-01-01T00:00"], 2, "in the future"),
        (["job", "inbox", "--at", "2026-03-10T11:00"], 2, "does not apply"),
        (["job", "day-ahead", "--at", "2026-03-10T12:00"], 1, "closed at 2026-03-10T12:00:00+01:00"),
    ],
)
def test_a_command_that_cannot_be_carried_out_says_why(site_at, arguments, status, message):
    assert message in site_at("2026-03-10 11:00").command(*arguments, expect=status).stderr


def test_jobs_by_hand_ingest_and_bid_and_status_shows_it(site_at):
    site = site_at("2026-03-10 11:00")
    site.command("job", "ingest")
    assert set(site.services.counts) == {"met", "entsoe"}
    for revision in (1, 2):
        printed = site.command("job", "day-ahead", "--at", "2026-03-10T11:00").stdout
        assert str(site.bids / "2026-03-11" / "day-ahead.meta.json") in printed.splitlines()
        assert site.metadata("2026-03-11")["revision"] == revision
    status = json.loads(site.command("status", "--json").stdout)
    assert set(status) >= {
        *("park", "zone", "time", "ready", "problems", "notes", "gates", "missed_gates", "outputs"),
        *("sources", "jobs", "charge", "position_now_mw", "position_today_mwh"),
    }
    assert status["jobs"]["day-ahead"]["last_success"] == "2026-03-10T10:00:00Z"
    assert "Test park, SE2" in site.command("status").stdout


def test_a_time_that_the_daemon_has_lived_through_is_repeated_on_a_copy(site_at):
    site = site_at("2026-03-10 11:00")
    daemon = site.start()
    daemon.until(lambda: daemon.runs("settle"))
    site.move_to("2026-03-10 12:30")
    daemon.until(lambda: daemon.runs("inbox") > 1)
    files, bids = site.bid_files(), site.query("SELECT * FROM records WHERE kind = 'day_ahead_bid'")
    printed = site.command("job", "day-ahead", "--at", "2026-03-10T11:30").stdout
    assert str(site.state / "replays/20260310T103000Z/outbox/bids/2026-03-11/day-ahead.csv") in printed
    assert (site.bid_files(), site.query("SELECT * FROM records WHERE kind = 'day_ahead_bid'")) == (
        files,
        bids,
    )
    assert not list(site.state.glob("replays/*/medvind.sqlite*"))


def test_check_refuses_an_api_token_that_run_would(tmp_path):
    found = check(tmp_path, CONTACT, expect=2, ENTSOE_TOKEN="abc", MEDVIND_API_TOKEN="short")
    assert "at least 16 characters" in found.stderr


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(site_at):
    found = site_at("2026-03-10 11:00").command(
        "job", "ingest", expect=2, ALL_PROXY="ftp://a:hunter2@127.0.0.1:1"
    )
    assert "ALL_PROXY" in found.stderr and "hunter2" not in found.stderr
