"""The real command, on this machine's cores and on a real Dask cluster."""

import shutil
import signal
import socket
from datetime import date

import pytest

from models.core.errors import InputError, MedvindError
from scheduler.studies import pool
from tests.scheduler.studies.processes import dask_cluster, starting, wait_for
from tests.scheduler.studies.sizing.support import SIMPLE, history, read_rows, study, write_history
from tests.support import MEDVIND, ROOT, write_config

DAYS = date(2025, 5, 1), date(2025, 6, 30)
VARY = "park.battery.power_mw=-5,5:40:5", "park.battery.duration_h=1:4:1"
JOBS = 8 * 4 + 1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The inputs, and a copy of the code: an edit during the test would count as another version."""
    folder = tmp_path_factory.mktemp("study")
    for package in ("models", "connectors", "scheduler"):
        shutil.copytree(ROOT / package, folder / package)
    write_config(folder, *SIMPLE, "park.name=<b>North & co</b>")
    write_history(folder, history(*DAYS))
    study(folder / "plain", *VARY, days=DAYS)
    return folder


@pytest.fixture
def start(folder):
    with starting(folder, PYTHONPATH=".") as started:
        yield started


def size(out):
    vary = (part for each in VARY for part in ("--vary", each))
    return *MEDVIND, "size", "--data", "history.csv", "--from", DAYS[0], "--to", DAYS[1], *vary, "--out", out


def finished(out):
    return len(list((out / "results").glob("*.json")))


def tables(out):
    return [(out / f"{name}.csv").read_text() for name in ("designs", "years", "sensitivities")]


def test_a_killed_sweep_resumes_to_the_same_tables_and_a_report(folder, start, tmp_path):
    command = start(*size(tmp_path))
    wait_for(command, lambda: finished(tmp_path) >= 3)
    command.send_signal(signal.SIGKILL)
    command.communicate(timeout=60)  # its workers hold the pipes, so this also shows that they have ended
    kept = finished(tmp_path)
    assert kept < JOBS
    output, errors = start(*size(tmp_path)).communicate(timeout=120)
    assert f"Screening: {JOBS - kept} to run, {kept} kept from before" in errors
    assert errors.splitlines()[-1].startswith("Warning: The window")
    assert tables(tmp_path) == tables(folder / "plain")

    rows, page = read_rows(tmp_path / "designs.csv"), (tmp_path / "report.html").read_text()
    assert [row["stage"] for row in rows] == ["screen"] * 32 + ["failed"] * 4
    assert output.startswith("No recommendation: 61 days")
    assert "4 of the designs failed" in output
    assert page.count("<figcaption>") == 4 and "<script src" not in page
    assert "&lt;b&gt;North &amp; co" in page and "<b>North" not in page


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(folder, start, tmp_path):
    pytest.importorskip("distributed")
    with dask_cluster(start, tmp_path, "ab") as (scheduler, (doomed, _)):
        workers = scheduler.workers
        state = next(each for each in workers.values() if each.name == "a")
        command = start(*size(tmp_path), "--scheduler", scheduler.address)
        wait_for(command, lambda: finished(tmp_path) >= 3 and state.processing)
        doomed.kill()
        assert finished(tmp_path) < JOBS
        errors = command.communicate(timeout=120)[1]
        assert command.returncode == 0, errors
        assert len(workers) == 1
    assert tables(tmp_path) == tables(folder / "plain")


def test_a_worker_of_another_version_does_no_work():
    with pytest.raises(MedvindError, match="another version"):
        pool._on_version("an older one", print)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pool, "_CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"), pool.cluster_pool(address, print):
            pass
