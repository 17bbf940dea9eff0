"""The real `backtest` command, on several workers."""

import json
import os
import pty
import re
import signal
from contextlib import suppress
from datetime import date

import pytest

from scheduler.reports.ledger import replacing_results
from tests.scheduler.studies.processes import dask_cluster, starting, wait_for, workers_of
from tests.scheduler.studies.sizing.support import SIMPLE, history, write_history
from tests.support import MEDVIND, medvind, write_config

FIRST, LAST, MUCH_LATER = date(2025, 5, 1), date(2025, 5, 25), date(2026, 4, 30)


def backtest(out, *flags, last=LAST):
    return *MEDVIND, "backtest", "--data", "history.csv", "--from", FIRST, "--to", last, "--out", out, *flags


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def events(log):
    """As a set, since both stretches settle the day before a seam."""
    entries = (json.loads(line) | {"timestamp": None} for line in log.splitlines())
    return {json.dumps(each, sort_keys=True) for each in entries if "seam" not in each["event"]}


TELLING = "--keep-bids", "--set=log.level=info"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    write_config(folder, *SIMPLE, "strategy.name=deterministic")
    write_history(folder, history(FIRST, MUCH_LATER))
    return folder


@pytest.fixture
def start(folder, tmp_path):
    (tmp_path / "temporary").mkdir()
    with starting(folder, TMPDIR=str(tmp_path / "temporary")) as started:
        yield started


@pytest.fixture(scope="module")
def serial(folder):
    log = medvind(*backtest("serial", "--workers", 1, *TELLING)[len(MEDVIND) :], cwd=folder).stderr
    assert log.count("day-ahead bid written") == 26
    return files_in(folder / "serial"), events(log)


def days_done(tmp_path):
    return sum(path.stat().st_size for path in (tmp_path / "temporary").glob("medvind-*/steps"))


def test_two_workers_write_the_same_files_under_one_progress_bar(start, serial, tmp_path):
    screen, terminal = pty.openpty()
    command = start(*backtest(tmp_path / "out", "--workers", 2, "--keep-bids"), stderr=terminal)
    os.close(terminal)
    wait_for(command, lambda: len(workers_of(command)) == 2)
    shown = b""
    with suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert command.wait() == 0, shown
    assert files_in(tmp_path / "out") == serial[0]
    percents = [int(each) for each in re.findall(rb"Backtest .*?(\d+)%", shown)]
    assert percents == sorted(percents) and (percents[0], percents[-1]) == (0, 100) and len(set(percents)) > 2
    assert b"Warning" not in shown


def test_a_cluster_gives_the_same_files_and_log_and_stops_work_on_ctrl_c(start, serial, tmp_path):
    pytest.importorskip("distributed")
    with dask_cluster(start, tmp_path, "ab") as (scheduler, workers):
        log = start(*backtest(tmp_path / "out", "--scheduler", scheduler.address, *TELLING)).communicate(
            timeout=120
        )[1]
        assert files_in(tmp_path / "out") == serial[0], log
        assert events(log) == serial[1]

        queues = scheduler.extensions["queues"].queues
        wait_for(workers[0], lambda: not queues)
        command = start(*backtest(tmp_path / "out", "--scheduler", scheduler.address, last=MUCH_LATER))
        wait_for(command, lambda: any(each.qsize() for each in list(queues.values())))
        command.send_signal(signal.SIGINT)
        assert (command.communicate(timeout=60)[1].strip(), command.returncode) == ("", 130)
        assert not scheduler.extensions["events"]._events
    assert files_in(tmp_path / "out") == serial[0]


@pytest.mark.parametrize("end", ["ctrl-c at the start", "ctrl-c", "sigterm at the start", "dead worker"])
def test_a_run_that_is_cut_short_ends_its_workers_and_leaves_the_earlier_results(
    start, folder, serial, tmp_path, end
):
    command = start(*backtest("serial", "--workers", 2, last=MUCH_LATER), start_new_session=True)
    wait_for(command, lambda: len(workers_of(command)) == 2 and ("start" in end or days_done(tmp_path)))
    if end == "dead worker":
        os.kill(workers_of(command)[0], signal.SIGKILL)
    elif "sigterm" in end:
        command.terminate()
    else:
        os.killpg(command.pid, signal.SIGINT)  # as a terminal does
    output, errors = command.communicate(timeout=60)  # the workers hold the pipes, so they have ended too
    if end == "dead worker":
        assert command.returncode == 1 and re.fullmatch(
            r"A worker was killed, [^\n]*--workers[^\n]*\n", errors
        )
    else:
        number = signal.SIGTERM if "sigterm" in end else signal.SIGINT
        assert command.returncode in (128 + number, -number) and not errors.strip()  # alike to a shell
    assert not output and files_in(folder / "serial") == serial[0]
    assert not list((tmp_path / "temporary").iterdir())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--scheduler="], "needs an address"),
        (["--workers", 0], "--workers"),
        (["--workers", 10**11], "--workers"),
        (["--to", "9999-12-31"], "no history reaches"),
        (["--out", "/proc"], "--out /proc cannot be created or written to"),
    ],
)
def test_a_wrong_flag_is_refused_before_any_work(folder, flags, cause):
    done = medvind(*backtest("unused", "--workers", 1, *TELLING, *flags)[len(MEDVIND) :], cwd=folder)
    assert done.returncode == 2 and cause in done.stderr and "bid written" not in done.stderr


def test_rainflow_ageing_runs_serially_and_says_so(start, tmp_path):
    command = start(*backtest(tmp_path / "out", "--workers", 2, "--set=park.battery.wear.model=rainflow"))
    assert "The days run one after another, since rainflow ageing" in command.stderr.readline()
    wait_for(command, lambda: (tmp_path / "out").exists())
    assert not workers_of(command)


def test_results_replace_the_earlier_ones_only_when_they_are_whole(tmp_path):
    def write(text, then=lambda: None):
        with replacing_results(tmp_path) as draft:
            (draft / "bids").mkdir()
            for name in ("ledger.csv", f"bids/{text}.csv"):
                (draft / name).write_text(text)
            then()

    write("first")
    before = files_in(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write("second", lambda: signal.raise_signal(signal.SIGINT))
    assert files_in(tmp_path) == before
    write("third")
    assert files_in(tmp_path) == {
        ".medvind-backtest": b"",
        "ledger.csv": b"third",
        "bids/third.csv": b"third",
    }
