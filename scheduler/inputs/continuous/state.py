"""What the link remembers of itself, for the status."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import ClassVar

import structlog

from models.core.calendar import ONE_DAY
from models.core.errors import MedvindError
from scheduler.context import JobContext
from scheduler.store.base import StoreView
from scheduler.store.journal import printable

log = structlog.get_logger()

_STORED_EVERY = timedelta(seconds=30)
# A connection that is mended sooner is routine.
_DOWN_AFTER = timedelta(minutes=2)


@dataclass(frozen=True)
class ContinuousState:
    """It has traded, or only watched, `since` that time. `fault` has kept it from that since `down_since`."""

    KIND: ClassVar[str] = "continuous_link"
    since: datetime
    turned_at: datetime
    is_watching: bool
    fault: str | None = None
    down_since: datetime | None = None
    book_sent_at: datetime | None = None
    counts: dict[str, int] = field(default_factory=dict)
    key: str = "continuous"

    @property
    def is_down(self) -> bool:
        return bool(self.down_since and abs(self.turned_at - self.down_since) >= _DOWN_AFTER)


class Logbook:
    """After a day without the link, people will have traded and reported by hand. It then starts anew."""

    def __init__(self, known: StoreView, *, is_watching: bool) -> None:
        held = known.last(ContinuousState)
        if not held or held.is_watching != is_watching or abs(known.now - held.turned_at) > ONE_DAY:
            held = ContinuousState(known.now, known.now, is_watching, counts=held.counts if held else {})
        self.state, self._counted_before = held, Counter(held.counts)
        self._stored: ContinuousState | None = None

    def note(
        self, context: JobContext, fault: str | None, book_sent_at: datetime | None, counts: Counter[str]
    ) -> None:
        now, before = context.clock(), self.state
        self.state = state = replace(
            before,
            turned_at=now,
            fault=fault and printable(fault)[:600],
            down_since=(before.down_since or now) if fault else None,
            book_sent_at=book_sent_at or before.book_sent_at,
            counts=dict(self._counted_before + counts),
        )
        if state.is_down and not before.is_down:
            log.error("the link to the continuous market is down", error=state.fault)
        elif before.is_down and not state.is_down:
            log.info("the link to the continuous market is back")
        if self._is_worth_storing():
            with suppress(MedvindError):  # a failing store is reported by itself
                context.store.overwrite(state)
                self._stored = state

    def _is_worth_storing(self) -> bool:
        state, stored = self.state, self._stored
        if not stored or abs(state.turned_at - stored.turned_at) >= _STORED_EVERY:
            return True
        is_mended = bool(stored.fault and not state.fault)
        return is_mended or (stored.is_down, stored.counts) != (state.is_down, state.counts)
