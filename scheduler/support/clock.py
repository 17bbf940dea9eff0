"""The one place that reads the time of day."""

from datetime import UTC, datetime


def wall_clock() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
