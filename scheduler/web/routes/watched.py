"""The daemon, as the routes see it."""

from typing import Protocol

from scheduler.config.access import Access
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.monitoring.metrics import Metrics
from scheduler.monitoring.status import Status
from scheduler.store.base import StoreView


class Watched(Protocol):
    """What the routes may ask of the daemon."""

    metrics: Metrics

    def stalled(self) -> str | None:
        """Why the daemon is not alive, if it is not."""

    def context(self) -> JobContext: ...

    def access(self) -> Access: ...

    def look(self) -> tuple[StoreView, Settings, Status]: ...
