import pytest

from models.core.calendar import ONE_DAY, day_of
from tests.scheduler.daemon.bid_checks import faults_in
from tests.scheduler.daemon.process import command, start_demo
from tests.support import cet, make_settings


def assert_shows_a_bid_and_is_ready(demo):
    bid = demo.folder / "outbox" / "bids" / str(day_of(demo.clock()) + ONE_DAY) / "day-ahead.csv"
    assert str(bid) in demo.stdout and len(bid.read_text().splitlines()) > 2 * 92
    assert demo.get("/readyz").json()["reasons"] == []
    assert demo.metric("job_runs_total", outcome="failure") == 0


def test_the_demo_says_what_it_is_and_has_history(demo):
    assert_shows_a_bid_and_is_ready(demo)
    assert "invented" in demo.stdout and f"{demo.url}/metrics" in demo.stdout
    assert demo.metric("exported_mwh", period="month") > demo.metric("exported_mwh", period="day") > 0
    assert "invented" in command("status", "--config", demo.folder / "config.yaml").stdout


def test_the_demos_tso_has_accepted_bids_sent_heartbeats_and_activated(demo):
    assert (
        demo.metric("tso_bids", state="accepted")
        and demo.metric("tso_messages_total", kind="heartbeat") >= 15
    )
    assert any("<energy_Price.amount>" in path.read_text() for path in demo.folder.glob("inbox/done/*/*.xml"))


def test_the_demo_has_a_bid_just_after_midnight_for_a_day_of_100_quarters(tmp_path):
    with start_demo(tmp_path, cet("2026-10-24 00:00")) as demo:
        assert_shows_a_bid_and_is_ready(demo)
        assert demo.stop() == 0
    for spoilt in (
        ("day-ahead.csv", ",4000,", ",3999,", "spans the prices"),
        ("day-ahead.meta.json", "T09:00:00Z", "T10:00:00Z", "is in time"),
        ("intraday-*.nordpool.json", '"volume": 0', '"volume": 999', "equals its JSON"),
    ):
        assert_the_independent_check_notices(tmp_path / "outbox" / "bids" / "2026-10-23", *spoilt)


def assert_the_independent_check_notices(folder, pattern, old, new, rule):
    grid = make_settings("park.grid={export_mw: 164, import_mw: 20}").park.grid
    assert faults_in(folder, grid)[0] == []
    text = (path := next(folder.glob(pattern))).read_text()
    path.write_text(text.replace(old, new, 1))
    assert any(rule in fault for fault in faults_in(folder, grid)[0])
    path.write_text(text)


@pytest.mark.parametrize("whose", ["the user's", "a running demo's"])
def test_the_demo_leaves_other_folders_alone(demo, tmp_path, whose):
    (tmp_path / "config.yaml").write_text("mine")
    folder, status = (tmp_path, 2) if whose == "the user's" else (demo.folder, 1)
    before = (folder / "config.yaml").stat().st_mtime_ns
    command("demo", "--dir", folder, "--port", 0, expect=status)
    assert (folder / "config.yaml").stat().st_mtime_ns == before
