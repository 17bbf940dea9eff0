"""What a slow or a fatal file does to the others in the inbox."""

import os
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from scheduler.inputs import inbox
from scheduler.inputs.inbox import read_inbox
from scheduler.store.database import StoreError
from scheduler.store.state_dir import StateDir
from tests.scheduler.daemon.process import Child, wait_for
from tests.scheduler.daemon.site import Site
from tests.scheduler.jobs.rig import LiveRig, hours
from tests.scheduler.web.test_reporting import activation, answers, with_bids
from tests.support import DAY

SMALL = f"time,export_mw\n{DAY} 10:00,7\n"
LARGE = SMALL + "\n" * 300_000


def leave(state, name, text, at=0):
    state.create()
    (path := state.inbox / f".{name}").write_text(text)
    os.utime(path, (at, at))
    path.rename(state.inbox / name)


def names_in(state, folder):
    return sorted(path.name.split("-", 2)[2] for path in state.inbox.glob(f"{folder}/*/*"))


def is_being_read(state):
    return any(state.inbox.glob("reading/.*"))


@contextmanager
def held_up(rig):
    """The inbox is being read, and any measurement in it waits until this ends."""
    with ThreadPoolExecutor(1) as pool:
        with rig.state.measuring():
            reading = pool.submit(read_inbox, rig.clock.now, rig.context)
            wait_for(lambda: is_being_read(rig.state))
            yield
        reading.result()


def test_an_activation_order_goes_before_a_large_file_that_came_first(tmp_path, logged):
    rig = with_bids(tmp_path)
    leave(rig.state, "large.csv", LARGE)
    leave(rig.state, "order.xml", activation(rig, "mfrr_up", "20:15", "20:30", 8), at=1)
    read_inbox(rig.clock.now, rig.context)
    assert [each["file"] for each in logged if each["event"] == "inbox file read"] == [
        "order.xml",
        "large.csv",
    ]


def test_a_small_report_that_came_first_counts_for_an_activation_order(tmp_path):
    rig = with_bids(tmp_path)
    leave(rig.state, "outage.csv", f"override,start,end,value\nbattery_mw,{DAY} 20:00,{DAY} 22:00,0\n")
    leave(rig.state, "order.xml", activation(rig, "mfrr_up", "20:15", "20:30", 8), at=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inbox, "_PATIENCE_S", 600)
        read_inbox(rig.clock.now, rig.context)
    assert answers(rig) == ["A11"]


@pytest.mark.parametrize("name", ["order.xml", "report"])
def test_an_activation_order_is_delivered_while_another_file_is_read(tmp_path, monkeypatch, name):
    monkeypatch.setattr(inbox, "_PATIENCE_S", 0.02)
    rig = with_bids(tmp_path)
    leave(rig.state, "report", SMALL)
    with held_up(rig):
        leave(rig.state, name, activation(rig, "mfrr_up", "20:15", "20:30", 8))
        wait_for(lambda: rig.targets(hours("20:15", "20:30")).battery_mw == 8)
        assert answers(rig) == ["A07"]
    assert rig.known.series("export_mw", hours("10:00", "10:15")) == 7
    assert len(names_in(rig.state, "done")) == 2


def test_a_second_reader_does_not_take_the_first_ones_file_for_a_leftover(tmp_path):
    rig = LiveRig(tmp_path).at("11:00")
    leave(rig.state, "large.csv", LARGE)
    with ThreadPoolExecutor(1) as pool:
        with held_up(rig):
            second = pool.submit(read_inbox, rig.clock.now, rig.context)
            time.sleep(0.1)
        second.result()
    assert (names_in(rig.state, "done"), names_in(rig.state, "refused")) == (["large.csv"], [])


def ended_while_reading(site, how):
    state = StateDir(site.state)
    marks = set(state.inbox.glob("reading/.*"))
    with state.measuring():
        daemon = site.start()
        wait_for(lambda: set(state.inbox.glob("reading/.*")) - marks)
        daemon.stop(how)


@pytest.mark.parametrize(
    ("text", "signals", "is_read"),
    [
        (LARGE, [signal.SIGKILL], False),
        (LARGE, [signal.SIGTERM], True),
        (SMALL, [signal.SIGKILL], True),
        (SMALL, [signal.SIGKILL, signal.SIGKILL], False),
    ],
    ids=["large, killed", "large, stopped", "small, killed", "small, killed twice"],
)
def test_a_file_is_set_aside_only_if_it_may_have_killed_the_daemon(tmp_path, text, signals, is_read):
    with Site(tmp_path, f"{DAY} 10:20") as site:
        leave(StateDir(site.state), "meter.csv", text)
        for how in signals:
            ended_while_reading(site, how)
    rig = LiveRig(site.state).at("10:30")
    read_inbox(rig.clock.now, rig.context)
    assert (rig.known.series("export_mw", hours("10:00", "10:15")) == 7) == is_read
    assert any("was killed while it read" in problem for problem in rig.status.problems) != is_read
    (kept,) = rig.state.inbox.glob(f"{'done' if is_read else 'refused'}/*/*meter.csv")
    assert (kept.read_text() == text, list(rig.state.inbox.glob("reading/*"))) == (True, [])


def test_a_large_file_outlasts_a_failing_disk_even_if_its_mark_cannot_be_removed(tmp_path):
    def fail(*_, **__):
        raise StoreError("The disk is read-only.")

    def stay(*_, **__):
        raise OSError("The disk is read-only.")

    rig = LiveRig(tmp_path).at("11:00")
    leave(rig.state, "large.csv", LARGE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rig.store, "write", fail)
        patch.setattr(Path, "unlink", stay)
        for _ in range(3):
            with pytest.raises(StoreError):
                read_inbox(rig.clock.now, rig.context)
    assert is_being_read(rig.state)
    read_inbox(rig.clock.now, rig.context)
    assert names_in(rig.state, "done") == ["large.csv"]


def read_with_little_memory(folder):
    rig = LiveRig(folder).at("21:00")
    leave(rig.state, "first.csv", SMALL)
    read_inbox(rig.clock.now, rig.context)  # loads the modules, and makes room for a thread
    leave(rig.state, "large.csv", "time,note" + f"\n{DAY} 10:00,{'x' * 100_000}" * 320)
    leave(rig.state, "next.csv", SMALL, at=1)
    size_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size_bytes + 20 * 2**20,) * 2)
    read_inbox(rig.clock.now, rig.context)


def test_a_file_for_which_the_memory_runs_out_is_refused_and_the_next_is_read(tmp_path):
    with Child(read_with_little_memory, tmp_path) as child:
        assert child.wait() == 0
    rig = LiveRig(tmp_path).at("21:00")
    assert names_in(rig.state, "done") == ["first.csv", "next.csv"]
    assert any("large.csv was refused: The memory ran out" in problem for problem in rig.status.problems)
    assert not rig.status.problem_counts["bug"]
