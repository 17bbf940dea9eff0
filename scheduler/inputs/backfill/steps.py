"""Works through a backfill one request at a time, and keeps count."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import ClassVar

from connectors.common.http import LONGEST_PAUSE, Refused, ServiceError
from models.core.calendar import FOREVER
from scheduler.config.secrets import redact
from scheduler.store.base import Store

# Where in the queue the next step is taken, after so many failures in a row. Looking far ahead tells an
# unreadable stretch of the archive from a service that is down. After the last of these, the task is given up.
_PLACE_AFTER_FAILURES = 0, 0, 1 / 2, 1, 1 / 4
_MOST_PAUSES_IN_A_ROW = 3


class Outcome(StrEnum):
    FETCHED = "fetched"
    PARTIAL = "fetched in part"
    MISSING = "not at the service"
    FAILED = "failed"


@dataclass(frozen=True)
class Step:
    """`fetch` gets the piece that is about the quarters in `span`, and stores it in one transaction."""

    span: range
    fetch: Callable[[], Outcome]


@dataclass(frozen=True)
class Task:
    """`steps` are those still to do, and `done` the number of those that the store already has."""

    label: str
    steps: list[Step]
    done: int


@dataclass(frozen=True)
class FailedSteps:
    """The steps of a task whose last try failed, with the most recent failure last.

    Each is known by its middle quarter, since its ends move with the days that the backfill is asked for.
    """

    KIND: ClassVar[str] = "failed_steps"
    task: str
    quarters: tuple[int, ...] = ()

    @property
    def key(self) -> str:
        return self.task

    def rank(self, step: Step) -> int:
        """Zero for a step that has not failed."""
        return max((rank for rank, each in enumerate(self.quarters, 1) if each in step.span), default=0)

    def after(self, step: Step, outcome: Outcome) -> "FailedSteps":
        others = tuple(each for each in self.quarters if each not in step.span)
        own = (step.span[len(step.span) // 2],) if outcome is Outcome.FAILED else ()
        return replace(self, quarters=others + own)


@dataclass
class Tally:
    outcomes: Counter[Outcome] = field(default_factory=Counter)
    error: str | None = None
    gave_up: bool = False


def work_through(
    task: Task, store: Store, advance: Callable[[], None], wait: Callable[[float], None]
) -> Tally:
    """A step that fails comes last in the next backfill. A refusal, or a service that is down, ends the task."""
    failed = store.as_of(FOREVER).get(FailedSteps, task.label) or FailedSteps(task.label)
    untried = [step for step in task.steps if not failed.rank(step)]
    again = sorted(filter(failed.rank, task.steps), key=failed.rank)
    tally, in_a_row = Tally(), 0
    while untried or again:
        place = round(_PLACE_AFTER_FAILURES[in_a_row] * (len(untried) - 1))
        step = untried.pop(place) if untried else again.pop(0)
        outcome = _take(step, tally, wait)
        if tally.gave_up:  # a refusal says nothing about the step
            break
        if outcome is Outcome.FAILED or failed.rank(step):
            failed = failed.after(step, outcome)
            store.overwrite(failed)
        in_a_row = in_a_row + 1 if outcome is Outcome.FAILED else 0
        if in_a_row == len(_PLACE_AFTER_FAILURES):
            tally.gave_up = True
            break
        advance()
    return tally


def _take(step: Step, tally: Tally, wait: Callable[[float], None]) -> Outcome:
    try:
        outcome = _patiently(step, wait)
    except ServiceError as error:
        outcome = Outcome.FAILED
        tally.error, tally.gave_up = redact(str(error)), isinstance(error, Refused)
    tally.outcomes[outcome] += 1
    return outcome


def _patiently(step: Step, wait: Callable[[float], None]) -> Outcome:
    for _ in range(_MOST_PAUSES_IN_A_ROW):
        try:
            return step.fetch()
        except Refused as error:
            if not error.pause or error.pause >= LONGEST_PAUSE:
                raise
            wait(error.pause.total_seconds())
    return step.fetch()
