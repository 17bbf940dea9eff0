"""The record of job runs."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from models.core.calendar import utc_text


@dataclass(frozen=True)
class JobRun:
    """`slot` is the timetable's firing that the run served."""

    KIND: ClassVar[str] = "job_run"
    job: str
    slot: datetime
    started_at: datetime
    duration_s: float
    error: str | None = None
    bug: bool = False

    @property
    def key(self) -> str:
        return run_key(self.job, self.slot)


def run_key(job: str, slot: datetime) -> str:
    return f"{job}/{utc_text(slot)}"


@dataclass(frozen=True)
class JobState:
    """A job's last run and last success."""

    KIND: ClassVar[str] = "job_state"
    last: JobRun
    last_success: datetime | None

    @property
    def key(self) -> str:
        return self.last.job
