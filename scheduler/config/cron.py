"""Cron lines on the Central European wall clock."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from itertools import takewhile
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator

from models.core.calendar import ONE_DAY, QUARTERS_PER_HOUR, at_local, day_of, day_span, start_of
from models.core.settings import parse_clock

# A line for every day names the same times on each, so one day stands for all.
_ANY_DAY = date(2024, 1, 1)


def daily_at(clock: time) -> str:
    return f"{clock.minute} {clock.hour} * * *"


def _cron_line(text: str) -> str:
    try:
        line = text if len(text.split()) > 1 else daily_at(parse_clock(text))
        fires = WallClockTrigger(line).next_after(datetime(2024, 1, 1, tzinfo=UTC))
    except (ValueError, CronSimError):
        fires = None
    if fires is None:
        raise ValueError("must be a time of day such as 11:00 or a cron line such as '10 */3 * * *'")
    return line


Cron = Annotated[str, AfterValidator(_cron_line)]


def _for_cronsim(line: str) -> str:
    """Five fields. A range may end on `sun`, and `last` is the last day of the month."""
    minute, hour, day, month, weekdays = line.lower().split()
    return f"{minute} {hour} {day.replace('last', 'L')} {month} {weekdays.replace('-sun', '-7')}"


@lru_cache(maxsize=256)
def _clock_times(line: str, day: date) -> list[time]:
    """cronsim reads the line on a clock without a zone, since its rules for clock changes differ."""
    cron = CronSim(line, datetime.combine(day, time()) - timedelta(seconds=1))
    return [fire.time() for fire in takewhile(lambda fire: fire.date() == day, cron)]


def _fires_on(line: str, day: date) -> list[datetime]:
    named = _clock_times(line, _ANY_DAY if line.endswith(" * * *") else day)
    if len({fire.hour for fire in named}) < 24:
        return [at_local(day, fire) for fire in named]
    minutes = [timedelta(minutes=fire.minute) for fire in named if fire.hour == 0]
    return [start_of(hour) + minute for hour in day_span(day)[::QUARTERS_PER_HOUR] for minute in minutes]


class WallClockTrigger:
    """Fires at the times of one or more cron lines, once each, through clock changes.

    A time in the repeated autumn hour fires on its first pass, and one in the skipped spring hour an
    hour later. A line for every hour keeps its rhythm through both.
    """

    def __init__(self, *lines: str) -> None:
        parsed = [_for_cronsim(line) for line in lines]
        self._fires_on = lru_cache(maxsize=16)(
            lambda day: sorted({fire for line in parsed for fire in _fires_on(line, day)})
        )

    def between(self, after: datetime, until: datetime) -> Iterator[datetime]:
        day = day_of(after)
        while day <= day_of(until):
            fires = self._fires_on(day)
            yield from fires[bisect_right(fires, after) : bisect_right(fires, until)]
            day += ONE_DAY

    def next_after(self, moment: datetime) -> datetime | None:
        return next(self.between(moment, moment + 366 * ONE_DAY), None)

    def last_until(self, moment: datetime) -> datetime | None:
        """The latest fire time at or before `moment`, looking back a month."""
        for back in range(32):
            fires: list[datetime] = self._fires_on(day_of(moment) - back * ONE_DAY)
            if passed := bisect_right(fires, moment):
                return fires[passed - 1]
        return None


@cache
def trigger_for(*lines: str) -> WallClockTrigger:
    return WallClockTrigger(*lines)


class EverySeconds(WallClockTrigger):
    """Fires on whole multiples of its period, which may be shorter than a cron line's minute."""

    def __init__(self, seconds: int) -> None:
        super().__init__()
        self._seconds = seconds

    def between(self, after: datetime, until: datetime) -> Iterator[datetime]:
        first_s = int(self.last_until(after).timestamp()) + self._seconds
        times_s = range(first_s, int(until.timestamp()) + 1, self._seconds)
        return (datetime.fromtimestamp(time_s, UTC) for time_s in times_s)

    def last_until(self, moment: datetime) -> datetime:
        return datetime.fromtimestamp(moment.timestamp() // self._seconds * self._seconds, UTC)
