"""What every bid and batch of orders has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar, Literal

from models.forecast.forecasts import FallbackStatus

# `pending` is recorded before the files are written, so that a crash between the two can be mended.
Status = Literal["pending", "published", "cleared", "abandoned"]


@dataclass(frozen=True, kw_only=True)
class Submission(ABC):
    KIND: ClassVar[str]
    issued_at: datetime
    gate: datetime
    fallback: FallbackStatus = field(default_factory=FallbackStatus)
    status: Status = "pending"

    @property
    @abstractmethod
    def key(self) -> str:
        """Starts with a date, so that keys sort by time."""

    @property
    def was_published(self) -> bool:
        return self.status in ("published", "cleared")

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to send. An auction gets its file even if that offers nothing."""
        return False
