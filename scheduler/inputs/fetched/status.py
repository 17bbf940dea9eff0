"""What is remembered of each service between runs."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar

from models.core.errors import MedvindError


class SourceError(MedvindError):
    """A run of one source failed, in whole or in part. Its SourceStatus says the same."""


@dataclass(frozen=True)
class FeedProgress:
    """How far the history of one price feed has been gone through."""

    first_quarter: int
    """Where the feed started, so that later holes are filled even with no backfill."""
    revised: datetime | None = None
    """When recent values were last fetched again."""
    swept: datetime | None = None
    """When the last search for holes began."""
    sweep_below: int | None = None
    """The quarter below which that search goes on. None once it has ended."""
    replacing: bool = False
    """Whether that search fetches everything, because the store holds another area's values."""
    stuck_runs: int = 0
    """The runs in a row in which that search has failed at the same chunk."""


@dataclass(frozen=True)
class SourceStatus:
    KIND: ClassVar[str] = "source_status"
    source: str
    last_success: datetime | None = None
    """The end of the last run in which nothing failed."""
    last_delivery: datetime | None = None
    """When values last arrived."""
    error: str | None = None
    """What went wrong in the last run."""
    failures: int = 0
    """Failed runs, ever."""
    paused_until: datetime | None = None
    """The end of a ban or of throttling."""
    subject: str = ""
    """The place or area that the fields below are about. They are dropped when it changes."""
    moved: bool = False
    """Whether the subject has changed since the last fetch."""
    expires: datetime | None = None
    last_modified: str | None = None
    issued: dict[str, datetime] = field(default_factory=dict)
    """For each weather feed, the time of issue of its newest stored forecast."""
    feeds: dict[str, FeedProgress] = field(default_factory=dict)
    paused_datasets: dict[str, datetime] = field(default_factory=dict)
    """The end of throttling, for each dataset that has a limit of its own."""

    @property
    def key(self) -> str:
        return self.source
