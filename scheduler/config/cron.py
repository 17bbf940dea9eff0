"""Cron lines on the Central European wall clock."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta
from functools import cache
from typing import Annotated, Any

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.cron import CronTrigger
from pydantic import AfterValidator

from models.calendar import CET
from models.settings import parse_clock

_TICK = timedelta(seconds=1)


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


def _weekday_names(field: str) -> str:
    """Cron counts weekdays from Sunday and APScheduler from Monday; names mean the same to both."""
    names = ["sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun"]

    def spell(match: re.Match[str]) -> str:
        return ",".join(names[int(match[1]) : int(match[2] or match[1]) + 1])

    return re.sub(r"(?<![/\d])([0-7])(?:-([0-7]))?(?!\d)", spell, field)


class WallClockTrigger(BaseTrigger):  # type: ignore[misc]
    """Fires at the times of one or more cron lines, once each, through clock changes.

    A time in the repeated autumn hour fires on its first pass, and one in the skipped spring hour an
    hour later. A line for every hour keeps its rhythm through both.
    """

    def __init__(self, *lines: str) -> None:
        self.lines = lines
        self._crons = [self._parse(line) for line in lines]

    @staticmethod
    def _parse(line: str) -> tuple[Any, bool]:
        *fields, weekdays = line.split()
        cron = CronTrigger.from_crontab(" ".join([*fields, _weekday_names(weekdays)]), timezone=UTC)
        return cron, line.split()[1:] == ["*"] * 4

    def next_after(self, moment: datetime) -> datetime | None:
        moment = moment.astimezone(UTC).replace(microsecond=0)
        times = [self._next(cron, hourly, moment) for cron, hourly in self._crons]
        return min((fire for fire in times if fire), default=None)

    @staticmethod
    def _next(cron: Any, hourly: bool, moment: datetime) -> datetime | None:
        if hourly:
            fire: datetime | None = cron.get_next_fire_time(None, moment + _TICK)
            return fire
        # The smaller of the recent offsets, so that a skipped time is still found after the change.
        offset = min(_offset(moment), _offset(moment - timedelta(hours=1)))
        wall = moment + offset
        while wall := cron.get_next_fire_time(None, wall + _TICK):
            local: datetime = wall.replace(tzinfo=CET, fold=0)
            fire = local.astimezone(UTC)
            if fire > moment:
                return fire
        return None

    def between(self, after: datetime, until: datetime) -> Iterator[datetime]:
        fire = self.next_after(after)
        while fire and fire <= until:
            yield fire
            fire = self.next_after(fire)

    def last_until(self, moment: datetime) -> datetime | None:
        """The latest fire time at or before `moment`, looking back a little over a week."""
        for back in (timedelta(minutes=15), timedelta(hours=4), timedelta(hours=26), timedelta(days=8)):
            if fires := list(self.between(moment - back, moment)):
                return fires[-1]
        return None

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        return self.next_after(previous_fire_time or now)


def _offset(moment: datetime) -> timedelta:
    return moment.astimezone(CET).utcoffset() or timedelta()


@cache
def trigger_for(*lines: str) -> WallClockTrigger:
    return WallClockTrigger(*lines)
