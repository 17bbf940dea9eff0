"""Hands a timetable to APScheduler, and keeps it true when jobs fail or the clock jumps."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import structlog
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from models.core.calendar import ONE_DAY, Clock, day_of
from scheduler.daemon.runner import Runner
from scheduler.jobs.timetable import DECISIONS, Entry

log = structlog.get_logger()

_JUMP_S = 5
_FIRST_DATA_S = 20
_HURRY = timedelta(minutes=2)


@dataclass(frozen=True)
class Pace:
    """How soon a failed job is tried again, and when the loop or a decision counts as stalled."""

    retry_s: float = 30
    silence_s: float = 30
    longest_job_s: float = 300


class _OnClock(BaseTrigger):  # type: ignore[misc]
    """The firings of a lane's entries by the jobs' clock, as APScheduler's system times."""

    def __init__(self, entries: Sequence[Entry], clock: Clock) -> None:
        self._triggers, self._clock = [entry.trigger for entry in entries], clock

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        job_now = self._clock()
        fire = min(filter(None, (trigger.next_after(job_now) for trigger in self._triggers)), default=None)
        # The jobs' clock shows whole seconds, so this is never early.
        return datetime.now(UTC) + (fire - job_now) + timedelta(milliseconds=20) if fire else None


class Scheduling:
    """Each firing runs all that is due in its lane, so equal times keep the timetable's order."""

    def __init__(self, runner: Runner, pace: Pace) -> None:
        self._runner, self._pace = runner, pace
        self._lanes: dict[str, list[Entry]] = {}
        self._executors: set[str] = set()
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
        while DECISIONS in self._runner.busy_since and not self._overrun_s():
            time.sleep(0.02)

    def follow(self, entries: Sequence[Entry]) -> None:
        """Schedule `entries` from now on, and run whatever is still due."""
        lanes = {entry.lane: [each for each in entries if each.lane == entry.lane] for entry in entries}
        for lane in lanes.keys() - self._executors:
            self._scheduler.add_executor(ThreadPoolExecutor(1), lane)
            self._executors.add(lane)
        self._lanes = lanes
        self._runner.owe(entry.name for entry in entries if entry.at_every_start)
        self._reschedule()

    def tend(self) -> None:
        """Called a few times a second."""
        lead_s = self._lead_s()
        if abs(lead_s - self._clock_lead_s) > _JUMP_S:
            log.warning("the clock jumped", seconds=round(lead_s - self._clock_lead_s))
            self._reschedule()
        self._clock_lead_s = lead_s
        if time.monotonic() - self._retried_at > self._pace.retry_s:
            self._retried_at = time.monotonic()
            for lane, entries in self._lanes.items():
                if lane not in self._runner.busy_since and any(map(self._deserves_retry, entries)):
                    self._scheduler.add_job(self._run_lane, args=[lane], executor=lane)

    def stalled(self) -> str | None:
        silent_s = time.monotonic() - self._beat_at
        if silent_s > self._pace.silence_s:
            return f"The scheduler loop has not turned for {silent_s:.0f} s."
        if busy_s := self._overrun_s():
            return f"A job has been running for {busy_s:.0f} s."
        return None

    def _overrun_s(self) -> float | None:
        busy_s = time.monotonic() - self._runner.busy_since.get(DECISIONS, time.monotonic())
        limit_s = self._pace.longest_job_s + 3 * self._runner.context.settings.solver.deadline_s
        return busy_s if busy_s > limit_s else None

    def _deserves_retry(self, entry: Entry) -> bool:
        """A service is asked no more often than the schedule says, and slow upkeep may not hog the machine."""
        state = self._runner.states.get(entry.name)
        if not state or not state.last.error or entry.name.startswith("ingest"):
            return False
        waited_s = abs((self._runner.context.clock() - state.last.started_at).total_seconds())
        return entry.lane == DECISIONS or waited_s > 10 * state.last.duration_s

    def _reschedule(self) -> None:
        self._scheduler.remove_all_jobs()
        self._scheduler.add_job(self._beat, "interval", seconds=self._pace.silence_s / 15)
        arrivals = {lane: threading.Event() for lane in self._lanes if lane != DECISIONS}
        for lane, entries in self._lanes.items():
            trigger = _OnClock(entries, self._runner.context.clock)
            self._scheduler.add_job(self._run_lane, trigger, [lane], name=lane, executor=lane)
            self._scheduler.add_job(self._run_owed, args=[lane, arrivals], executor=lane)

    def _lead_s(self) -> float:
        return self._runner.context.clock().timestamp() - time.monotonic()

    def _beat(self) -> None:
        self._beat_at = time.monotonic()

    def _run_lane(self, lane: str) -> None:
        for entry in self._lanes.get(lane, ()):
            if not self._stopping.is_set():
                self._runner.run_if_due(entry)

    def _run_owed(self, lane: str, arrivals: dict[str, threading.Event]) -> None:
        if lane == DECISIONS:
            self._wait_for(list(arrivals.values()))
        self._run_lane(lane)
        if lane in arrivals:
            arrivals[lane].set()

    def _wait_for(self, events: Sequence[threading.Event]) -> None:
        """Fresh data makes a better first bid, but never at the price of the gate."""
        context, until = self._runner.context, time.monotonic() + _FIRST_DATA_S
        gate = context.settings.markets.day_ahead.gate_for(day_of(context.clock()) + ONE_DAY)
        while time.monotonic() < until and not all(event.is_set() for event in events):
            if timedelta() < gate - context.clock() < _HURRY or self._stopping.wait(0.05):
                return
