"""Hands a timetable to APScheduler, and keeps it true when jobs fail or the clock jumps."""

import threading
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import structlog
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from models.calendar import ONE_DAY, day_of
from scheduler.clock import Clock
from scheduler.runner import Runner
from scheduler.timetable import DECISIONS, Entry

log = structlog.get_logger()

_BEAT_S = 2
_STALLED_S = 30
_JUMP_S = 5
_RETRY_S = 30
_FIRST_DATA_S = 20


class _OnClock(BaseTrigger):  # type: ignore[misc]
    """An entry's firings by the desk's clock, as APScheduler's system times."""

    def __init__(self, entry: Entry, clock: Clock) -> None:
        self._trigger, self._clock = entry.trigger, clock

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        desk_now = self._clock()
        fire = self._trigger.next_after(desk_now)
        # The desk's clock shows whole seconds, so this is never early.
        return datetime.now(UTC) + (fire - desk_now) + timedelta(milliseconds=20) if fire else None


class Scheduling:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._entries: Sequence[Entry] = ()
        self._lanes: set[str] = set()
        self._stopping = threading.Event()
        defaults = {"coalesce": True, "misfire_grace_time": None, "max_instances": 2}
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
        self._beat_at = self._retried_at = time.monotonic()
        self._clock_lead_s = self._lead_s()

    def start(self, entries: Sequence[Entry]) -> None:
        self._scheduler.start()
        self.follow(entries)

    def stop(self) -> None:
        """Lets a running decision finish. Anything else is safe to drop."""
        self._stopping.set()
        self._scheduler.shutdown(wait=False)
        while DECISIONS in self._runner.busy_since:
            time.sleep(0.02)

    def follow(self, entries: Sequence[Entry], *, starting: bool = True) -> None:
        """Schedule `entries` from now on, and run whatever is still due."""
        self._entries = entries
        self._scheduler.remove_all_jobs()
        self._scheduler.add_job(self._beat, "interval", seconds=_BEAT_S)
        for entry in entries:
            if entry.lane not in self._lanes:
                self._scheduler.add_executor(ThreadPoolExecutor(1), entry.lane)
                self._lanes.add(entry.lane)
            trigger = _OnClock(entry, self._runner.desk.clock)
            self._scheduler.add_job(self._run, trigger, [entry], name=entry.name, executor=entry.lane)
        arrivals = [self._soon([entry], starting) for entry in entries if entry.lane != DECISIONS]
        self._soon([entry for entry in entries if entry.lane == DECISIONS], starting, arrivals)

    def tend(self) -> None:
        """Called about once a second."""
        lead_s = self._lead_s()
        if abs(lead_s - self._clock_lead_s) > _JUMP_S:
            log.warning("the clock jumped", seconds=round(lead_s - self._clock_lead_s))
            self.follow(self._entries, starting=False)
        self._clock_lead_s = lead_s
        if time.monotonic() - self._retried_at > _RETRY_S and DECISIONS not in self._runner.busy_since:
            self._retried_at = time.monotonic()
            failed = {name for name, state in list(self._runner.states.items()) if state.last.error}
            self._soon([entry for entry in self._entries if entry.lane == DECISIONS and entry.name in failed])

    def stalled(self) -> str | None:
        silent_s = time.monotonic() - self._beat_at
        if silent_s > _STALLED_S:
            return f"The scheduler loop has not turned for {silent_s:.0f} s."
        busy_s = time.monotonic() - self._runner.busy_since.get(DECISIONS, time.monotonic())
        if busy_s > 300 + 3 * self._runner.desk.settings.solver.deadline_s:
            return f"A job has been running for {busy_s:.0f} s."
        return None

    def _lead_s(self) -> float:
        return self._runner.desk.clock().timestamp() - time.monotonic()

    def _beat(self) -> None:
        self._beat_at = time.monotonic()

    def _run(self, entry: Entry) -> None:
        if not self._stopping.is_set():
            self._runner.run_if_due(entry)

    def _soon(
        self, entries: Sequence[Entry], starting: bool = False, after: Sequence[threading.Event] = ()
    ) -> threading.Event:
        """Run entries of one lane in order, once `after` has happened or a short wait has passed."""
        finished = threading.Event()

        def run_all() -> None:
            self._wait_for(after)
            for entry in entries:
                if starting and entry.at_every_start:
                    self._runner.run(entry)
                else:
                    self._run(entry)
            finished.set()

        if entries:
            self._scheduler.add_job(run_all, executor=entries[0].lane)
        return finished

    def _wait_for(self, events: Sequence[threading.Event]) -> None:
        """Fresh data makes a better first bid, but never at the price of the gate."""
        desk, until = self._runner.desk, time.monotonic() + _FIRST_DATA_S
        gate = desk.settings.markets.day_ahead.gate_for(day_of(desk.clock()) + ONE_DAY)
        if timedelta() < gate - desk.clock() < timedelta(minutes=2):
            return
        while time.monotonic() < until and not all(event.is_set() for event in events):
            if self._stopping.wait(0.05):
                return
