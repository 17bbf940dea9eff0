"""Runs one timetable entry: once for each firing, recorded, and without letting a failure spread."""

import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from datetime import datetime

import structlog

from models.core.calendar import FOREVER
from models.core.errors import MedvindError
from models.trading.orders import CLOCK_SLACK
from scheduler.context import JobContext
from scheduler.jobs.timetable import DECISIONS, Entry
from scheduler.store.incidents import Incident, ProblemKind, redate_incidents
from scheduler.store.job_runs import JobRun, JobState, run_key
from scheduler.store.journal import MEDVIND, acting_as
from scheduler.support.fallbacks import cause_of, is_bug, raising_bugs
from scheduler.support.memory import release_freed_memory

log = structlog.get_logger()


class Runner:
    """Keeps the jobs' states in memory too, so that a failing disk can still be reported."""

    def __init__(self, context: JobContext, observe: Callable[[JobRun], None] = lambda run: None) -> None:
        self.context, self._observe = context, observe
        self.states = {state.key: state for state in context.store.as_of(FOREVER).all(JobState)}
        self.busy_since: dict[str, float] = {}
        self._owed: set[str] = set()

    def owe(self, names: Iterable[str]) -> None:
        """Make jobs due, even if their last firing has been served."""
        self._owed.update(names)

    def run_if_due(self, entry: Entry) -> None:
        """A job whose last run failed stays due."""
        now = self.context.clock()
        slot, state = entry.trigger.last_until(now), self.states.get(entry.name)
        if state and state.last.started_at > now + CLOCK_SLACK:
            with suppress(MedvindError):  # the job reports a failing store
                redate_incidents(self.context.store, now)
        if entry.name in self._owed or (state and state.last.error) or (slot and not self._done(entry, slot)):
            self._owed.discard(entry.name)
            self.run(entry, slot)

    def _done(self, entry: Entry, slot: datetime) -> bool:
        """A firing that was served on a clock that was ahead, and has since been set back, is served again."""
        state = self.states.get(entry.name)
        if state and not slot <= state.last.slot <= self.context.clock() + CLOCK_SLACK:
            return False
        try:
            run = self.context.store.as_of(FOREVER).get(JobRun, run_key(entry.name, slot))
        except MedvindError:
            return state is not None and state.last.slot == slot  # else running it reports the cause
        return run is not None and run.error is None

    def run(self, entry: Entry, slot: datetime | None = None) -> JobRun:
        self.busy_since[entry.lane] = time.monotonic()
        try:
            with structlog.contextvars.bound_contextvars(job=entry.name):
                return self._record(self._attempt(entry, slot))
        finally:
            del self.busy_since[entry.lane]
            release_freed_memory()

    def _attempt(self, entry: Entry, slot: datetime | None) -> JobRun:
        context, error, bug = self.context, None, False
        now, began = context.clock(), time.monotonic()
        try:
            with self._turn(entry), raising_bugs(), acting_as(MEDVIND):
                now = context.clock()
                entry.job(now, context)
        except Exception as failure:
            error, bug = self._report(entry.name, failure), is_bug(failure)
        return JobRun(entry.name, slot or now, now, time.monotonic() - began, error, bug)

    def _turn(self, entry: Entry) -> AbstractContextManager[None]:
        return self.context.deciding() if entry.lane == DECISIONS else nullcontext()

    def _record(self, run: JobRun) -> JobRun:
        before = self.states.get(run.job)
        last_success = before.last_success if before else None
        state = JobState(run, last_success if run.error else run.started_at)
        try:
            self.context.store.overwrite(run, state)
            if run.bug and not (before and before.last.error == run.error):  # the next try may hide it
                text = f"The {run.job} job met a fault in Medvind: {run.error}"
                incident = Incident(run.started_at, ProblemKind.BUG, text)
                self.context.store.write(run.started_at, records=[incident])
        except MedvindError as failure:
            run = replace(run, error=run.error or self._report(run.job, failure))
            state = JobState(run, last_success)
        self.states[run.job] = state
        self._observe(run)
        return run

    def _report(self, job: str, failure: Exception) -> str:
        """A job that keeps failing in one way is logged once an hour, since some run every few seconds."""
        message = cause_of(failure)
        before = self.states[job].last if job in self.states else None
        if not (before and before.error == message and before.started_at.hour == self.context.clock().hour):
            log.error("job failed", error=message, exc_info=failure if is_bug(failure) else None)
        return message
