"""Mends the times that Energinet's FCR prices have in the hour that autumn's clock change repeats.

The two passes are marked 02:00 and 02:01 local time, as at Mimer, and both are converted as winter time.
So the prices of 00:00 and 01:00 UTC come stamped 01:00 and 01:01.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta

from connectors.sources.json_rows import Row
from models.core.calendar import CET, QUARTERS_PER_HOUR, start_of

_HOUR, _MARK = timedelta(hours=1), timedelta(minutes=1)


def with_both_passes(span: range) -> range:
    """Widened, if it has only a part of the two passes: neither can be placed without the other's row."""
    first, last = _passes_around(span.start), _passes_around(span.stop - 1)
    return range(first.start if first else span.start, last.stop if last else span.stop) if span else span


def with_true_times(rows: Iterable[Row]) -> list[Row]:
    """A marked row stays as it is, between two quarters, if both passes have a row without it."""
    rows = list(rows)
    starts = {row.start for row in rows}
    moves: dict[datetime, datetime] = {}
    for marked in starts:
        second = marked - _MARK
        if marked.minute == 1 and _is_second_pass(second) and not {second, second - _HOUR} <= starts:
            moves |= {second: second - _HOUR, marked: second}
    return [row._replace(start=moves.get(row.start, row.start)) for row in rows]


def _passes_around(quarter: int) -> range | None:
    hour = quarter - quarter % QUARTERS_PER_HOUR
    for second in (hour, hour + QUARTERS_PER_HOUR):
        if _is_second_pass(start_of(second)):
            return range(second - QUARTERS_PER_HOUR, second + QUARTERS_PER_HOUR)
    return None


def _is_second_pass(moment: datetime) -> bool:
    return bool(moment.astimezone(CET).fold)
