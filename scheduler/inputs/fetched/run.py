"""One run of one source: what it may use, and what it has achieved so far."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Protocol

from connectors.common.http import Refused, RetryPolicy, ServiceError, Throttled
from models.core.calendar import Clock, utc_text
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.status import SourceStatus
from scheduler.store.base import Store


class Paused(ServiceError):
    """A dataset was not asked, since the pause that it asked for has not ended."""


@dataclass
class Run:
    store: Store
    settings: Settings
    clock: Clock
    deadline: datetime
    status: SourceStatus
    errors: list[str] = field(default_factory=list)

    def note(self, **changes: Any) -> None:
        """Change the status. It is stored with the next facts, or at the run's end."""
        self.status = replace(self.status, **changes)

    def share_of_time(self, feeds_left: int) -> datetime:
        """A deadline for one feed that leaves the others their time."""
        now = self.clock()
        return now + (self.deadline - now) / feeds_left

    @contextmanager
    def feed(self, name: str) -> Iterator[None]:
        """Note a feed's failure and go on. A refusal ends the run, unless it holds for one dataset only."""
        try:
            yield
        except ServiceError as error:
            if isinstance(error, Throttled) and error.dataset:
                pause = {error.dataset: self.clock() + error.pause}
                self.note(paused_datasets=self.status.paused_datasets | pause)
            elif isinstance(error, Refused):
                raise
            self.errors.append(f"{name}: {error}")

    def require_unpaused(self, datasets: Iterable[str]) -> None:
        for name in datasets:
            until = self.status.paused_datasets.get(name)
            if until and self.clock() < until:
                raise Paused(f"{name} is not asked before {utc_text(until)}, after too many requests.")


class Source(Protocol):
    name: str
    subject: str
    clock: Clock

    def fetch(self, run: Run) -> None: ...

    def close(self) -> None: ...


def retries_of(settings: Settings) -> RetryPolicy:
    sources = settings.sources
    return RetryPolicy(sources.attempts, sources.retry_wait_s, sources.jitter_s, sources.timeout_s)
