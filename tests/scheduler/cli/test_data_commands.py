"""convert, import and export."""

import gzip
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

from models.core.calendar import quarter_of
from models.core.errors import InputError
from models.data.series import Facts
from scheduler.cli.app import app
from scheduler.store.state_dir import StateDir
from tests.support import cet, medvind, write_config

HISTORY = (
    "time,day_ahead_eur_mwh,wind_actual_mw\n"
    "2025-01-15T22:30:00Z,-1.5,0.30000000000000004\n"
    "2025-01-15T22:45:00Z,20,\n"
    "2025-01-15T23:30:00Z,30,7.125\n"
    "2025-01-15T23:45:00Z,40,8\n"
)
WEATHER = (
    "time,issued,known_at,wind_speed_ms,wind_from_deg\n"
    "2025-01-15T12:00:00Z,2025-01-15T00:00:00Z,2025-01-15T04:00:00Z,5,180\n"
    "2025-01-15T13:00:00Z,2025-01-15T00:00:00Z,2025-01-15T04:00:00Z,6,190\n"
    "2025-01-15T12:00:00Z,2025-01-15T06:00:00Z,2025-01-15T10:00:00Z,7,180\n"
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "scheduler.support.logs.configure_logging", lambda _: None
    )  # it would outlast the test
    write_config(tmp_path)
    (tmp_path / "history.csv").write_text(HISTORY)
    (tmp_path / "weather.csv").write_text(WEATHER)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_convert_needs_no_settings_and_keeps_notes_out_of_the_result(tmp_path):
    (tmp_path / "a.txt").write_text("Tid;Effekt;Status\n2025-01-15 13:00;1500,5;ok\n")
    done = medvind("convert", "a.txt", "--column", "Effekt=wind_actual_mw:kW", "--zone", "fi", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "time,wind_actual_mw\n2025-01-15T11:00:00Z,1.5005\n")
    assert "a.txt: Columns not read: 'Status'" in done.stderr


def test_import_says_what_it_understood(run, tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY.replace("7.125", "7125"))
    said = run("import", "history.csv").splitlines()
    assert said[-2] == (
        "day_ahead_eur_mwh: 4 quarters, 2025-01-15T22:30:00Z to 2025-01-16T00:00:00Z; "
        "1 gap of 2 quarters in all, the longest from 2025-01-15T23:00:00Z"
    )
    assert said[-1].endswith("; 1 implausible value set aside")
    assert "7125" not in run("export")


def test_what_is_imported_is_exported_unchanged_even_if_imported_twice(run, tmp_path):
    for _ in range(2):
        run("import", "history.csv", "weather.csv")
    assert run("export") == HISTORY
    assert run("export", "--weather") == WEATHER == run("convert", "weather.csv")
    run("export", "--out", "all.csv.gz")
    assert gzip.decompress((tmp_path / "all.csv.gz").read_bytes()).decode() == HISTORY


def test_export_counts_in_delivery_days(run):
    run("import", "history.csv")
    header, *rows = HISTORY.splitlines()
    assert run("export", "--to", "2025-01-15").splitlines() == [header, *rows[:2]]
    assert run("export", "--from", "2025-01-16").splitlines() == [header, *rows[2:]]


def test_lone_quarters_do_not_come_back_as_hours(run, tmp_path):
    rows = [f"2025-01-15 {hour}:00Z,2025-01-15 {hour}:15Z,1\n" for hour in (10, 11, 12)]
    (tmp_path / "lone.csv").write_text("time,end,export_mw\n" + "".join(rows))
    (tmp_path / "again.csv").write_text(run("convert", "lone.csv"))
    assert run("import", "again.csv").startswith("export_mw: 3 quarters")


def test_a_weather_row_is_rebuilt_from_the_values_that_did_not_change(run, tmp_path):
    run("import", "weather.csv")
    now, at = cet("2025-01-15 12:00"), np.array([quarter_of(cet("2025-01-15 14:00"))])
    changed = {"wind_speed_ms": 9.0, "issued_s": cet("2025-01-15 11:00").timestamp()}
    with closing(StateDir(tmp_path / "state").open_store()) as store:
        store.write(now, [Facts.known_at(now, name, at, np.array([changed[name]])) for name in changed])
        row = "2025-01-15T13:00:00Z,2025-01-15T10:00:00Z,2025-01-15T11:00:00Z,9,190\n"
        assert run("export", "--weather") == WEATHER + row


def test_one_bad_file_keeps_all_files_out(run, tmp_path):
    run("import", "weather.csv")
    (tmp_path / "bad.csv").write_text(HISTORY.replace(",40,", ",x,"))
    with pytest.raises(InputError, match=r"bad\.csv, line 5"):
        run("import", "history.csv", "bad.csv")
    with pytest.raises(InputError, match="holds no history"):
        run("export")


def test_a_measurement_of_the_future_is_set_aside(run, tmp_path):
    (tmp_path / "soon.csv").write_text("time,export_mw\n2099-01-15T00:00:00Z,1\n")
    assert "1 implausible value set aside" in run("import", "soon.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convert absent.csv", "absent.csv: cannot be read"),
        ("convert history.csv --zone SE9", "--zone is SE9"),
        ("convert history.csv --time-zone Mars", "--time-zone is Mars"),
        ("convert history.csv --rate SEK=0", "--rate is SEK=0"),
        ("convert history.csv --column x", "--column is x"),
        ("export --from yesterday", "such as 2025-03-04"),
        ("export --from 2025-01-02 --to 2025-01-01", "must not be before"),
        ("export --out .", "must name a file"),
        ("export", "no store"),
    ],
)
def test_wrong_arguments_are_explained(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments.split())


def test_export_leaves_out_a_vendors_update_that_came_after_the_bid(run, tmp_path):
    rows = [
        f"2025-01-15 12:00Z,2025-01-15 12:15Z,{known}Z,{mw}\n"
        for known, mw in (("2025-01-14 09:30", 40), ("2025-01-15 11:00", 77))
    ]
    (tmp_path / "vendor.csv").write_text("time,end,known_at,wind_forecast_mw\n" + "".join(rows))
    run("import", "vendor.csv")
    assert run("export") == "time,wind_forecast_mw\n2025-01-15T12:00:00Z,40\n"
