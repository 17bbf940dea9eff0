"""What the link remembers of itself, for the status."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import ClassVar

import structlog

from models.core.calendar import FOREVER
from models.core.errors import MedvindError
from scheduler.context import JobContext
from scheduler.store.base import StoreView
from scheduler.store.journal import printable
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()

_STORED_EVERY = timedelta(seconds=30)


@dataclass(frozen=True)
class LinkState:
    """`since` is when it first ran, and `turned_at` when it last did. `messages` are counted by what they were.

    `ordered_at` is the time of the last order or heartbeat, which was answered `answered_in_s` later.
    """

    KIND: ClassVar[str] = "tso_link"
    since: datetime
    turned_at: datetime
    error: str | None = None
    down_since: datetime | None = None
    ordered_at: datetime | None = None
    answered_in_s: float | None = None
    messages: dict[str, int] = field(default_factory=dict)
    key: str = "tso"


class Logbook:
    """Keeps the state. It stores news at once, and otherwise only shows now and then that the link still runs."""

    def __init__(self) -> None:
        self._state = LinkState(FOREVER, FOREVER)
        self._stored: LinkState | None = None
        self.is_open = False

    def open(self, known: StoreView) -> None:
        self._stored = known.last(LinkState)
        self._state, self.is_open = self._stored or LinkState(known.now, known.now), True

    @property
    def turned_at(self) -> datetime:
        return self._state.turned_at

    def count(self, what: str) -> None:
        self._state = replace(self._state, messages=dict(Counter(self._state.messages) + Counter([what])))

    def note_answer(self, sent_at: datetime, now: datetime) -> None:
        last = max(sent_at, min(self._state.ordered_at or sent_at, now))
        self._state = replace(self._state, ordered_at=last, answered_in_s=(now - sent_at).total_seconds())

    def end_turn(self, context: JobContext, failure: Exception | None) -> str | None:
        """Returns the failure in words."""
        now, before = context.clock(), self._state
        error = printable(cause_of(failure))[:600] if failure else None
        if failure and not before.error:
            log.error(
                "the link to the TSO is down", error=error, exc_info=failure if is_bug(failure) else None
            )
        elif before.error and not failure:
            log.info("the link to the TSO is back")
        down_since = (before.down_since or now) if error else None
        self._state = replace(before, turned_at=now, error=error, down_since=down_since)
        if self._is_worth_storing():
            with suppress(MedvindError):  # a failing store is reported by itself
                context.store.overwrite(self._state)
                self._stored = self._state
        return error

    def _is_worth_storing(self) -> bool:
        state, stored = self._state, self._stored
        if not stored or abs(state.turned_at - stored.turned_at) >= _STORED_EVERY:
            return True
        return (stored.down_since, stored.ordered_at) != (state.down_since, state.ordered_at)
