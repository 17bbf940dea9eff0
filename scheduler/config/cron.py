"""Cron lines on the Central European wall clock."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import Annotated

from apscheduler.triggers.cron import CronTrigger
from pydantic import AfterValidator

from models.core.calendar import ONE_DAY, QUARTERS_PER_HOUR, at_local, day_of, day_span, start_of
from models.core.settings import parse_clock


def daily_at(clock: time) -> str:
    return f"{clock.minute} {clock.hour} * * *"


def _cron_line(text: str) -> str:
    try:
        line = text if len(text.split()) > 1 else daily_at(parse_clock(text))
        fires = WallClockTrigger(line).next_after(datetime(2024, 1, 1, tzinfo=UTC))
    except ValueError:
        fires = None
    if fires is None:
        raise ValueError("must be a time of day such as 11:00 or a cron line such as '10 */3 * * *'")
    return line


Cron = Annotated[str, AfterValidator(_cron_line)]


def _weekdays(field: str) -> set[int]:
    """Cron counts from Sunday and APScheduler from Monday, so the field is read as if it held minutes."""
    numbers = field.lower().replace("-sun", "-7")
    for number, name in enumerate(("sun", "mon", "tue", "wed", "thu", "fri", "sat")):
        numbers = numbers.replace(name, str(number))
    if any(int(number) > 7 for number in re.findall(r"\d+", numbers)):
        raise ValueError(f"{field} is no weekday")
    return {fire.minute % 7 for fire in _first_day_of(f"{numbers} 0 * * *") if fire.minute <= 7}


class _Line:
    """One cron line, as the times of day that it names and a test for its days."""

    def __init__(self, line: str) -> None:
        minute, hour, day, month, weekdays = line.split()
        self._months = CronTrigger.from_crontab(f"0 0 * {month} *", timezone=UTC)
        self._days = CronTrigger.from_crontab(f"0 0 {day} * *", timezone=UTC)
        self._weekdays = _weekdays(weekdays)
        # As in cron, a line that names both days of the month and weekdays fires on either.
        self._join = all if "*" in (day[0], weekdays[0]) else any
        self._minutes = [fire.minute for fire in _first_day_of(f"{minute} 0 * * *")]
        self._hours = [fire.hour for fire in _first_day_of(f"0 {hour} * * *")]

    def fires_on(self, day: date) -> list[datetime]:
        midnight = datetime.combine(day, time(), UTC)
        month, named = (
            part.get_next_fire_time(None, midnight) == midnight for part in (self._months, self._days)
        )
        if not (month and self._join([named, day.isoweekday() % 7 in self._weekdays])):
            return []
        if len(self._hours) == 24:
            hours = [start_of(quarter) for quarter in day_span(day)[::QUARTERS_PER_HOUR]]
        else:
            hours = [at_local(day, time(hour)) for hour in self._hours]
        return [hour + timedelta(minutes=minute) for hour in hours for minute in self._minutes]


def _first_day_of(line: str) -> Iterator[datetime]:
    cron, midnight = CronTrigger.from_crontab(line, timezone=UTC), datetime(2024, 1, 1, tzinfo=UTC)
    fire = cron.get_next_fire_time(None, midnight)
    while fire < midnight + ONE_DAY:
        yield fire
        fire = cron.get_next_fire_time(fire, fire + timedelta(seconds=1))


class WallClockTrigger:
    """Fires at the times of one or more cron lines, once each, through clock changes.

    A time in the repeated autumn hour fires on its first pass, and one in the skipped spring hour an
    hour later. A line for every hour keeps its rhythm through both.
    """

    def __init__(self, *lines: str) -> None:
        parsed = [_Line(line) for line in lines]
        self._fires_on = lru_cache(maxsize=16)(
            lambda day: sorted({fire for line in parsed for fire in line.fires_on(day)})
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
