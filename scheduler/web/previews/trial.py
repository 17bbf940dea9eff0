"""Tries an action with the very code that takes it, and keeps nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from models.core.calendar import FOREVER
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import Receipt
from scheduler.store.base import R
from scheduler.store.journal import JournalEntry
from scheduler.store.rehearsal import Rehearsal
from scheduler.support.logs import unlogged
from scheduler.trading.snapshot import Snapshot
from scheduler.web.views.basis import View

_MOST_ROWS = 200


class Posted(NamedTuple):
    """A request. `name` is that of its file, `basis` its If-Match and `key` its Idempotency-Key."""

    body: bytes
    name: str = "request"
    basis: str = ""
    key: str = ""


Take = Callable[[JobContext, Posted], Receipt]


@dataclass(frozen=True)
class Trial:
    """The action is tried only once something asks for its outcome."""

    context: JobContext
    posted: Posted
    take: Take

    @cached_property
    def before(self) -> Snapshot:
        return Snapshot(self.context.clock(), self.context)

    @cached_property
    def _tried(self) -> tuple[Receipt, Rehearsal, JobContext]:
        store, now = Rehearsal(self.context.store), self.before.now
        context = replace(self.context, store=store, clock=lambda: now, outbox=None)
        with unlogged():
            return self.take(context, self.posted), store, context

    @property
    def receipt(self) -> Receipt:
        return self._tried[0]

    def written(self, kind: type[R]) -> list[R]:
        return self._tried[1].written(kind)

    @cached_property
    def after(self) -> Snapshot:
        return Snapshot(self.before.now, self._tried[2])


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Preview(NamedTuple):
    will: Sequence[str]
    warnings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    why: Sequence[str] = ()


class Foresight(NamedTuple):
    view: Callable[[Trial], View]
    foresee: Callable[[Trial], Preview]

    def show(self, trial: Trial) -> dict[str, Any]:
        """The view is read first, so that a change meanwhile makes the preview stale rather than wrong."""
        basis, last = self.view(trial).basis, trial.context.store.as_of(FOREVER).last(JournalEntry)
        preview = self.foresee(trial)
        tables = [
            each._asdict() | {"rows": each.rows[:_MOST_ROWS], "more": max(len(each.rows) - _MOST_ROWS, 0)}
            for each in preview.tables
            if each.rows
        ]
        return preview._asdict() | {"tables": tables, "basis": basis, "last_entry": last.key if last else ""}
