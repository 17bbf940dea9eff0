"""When each job runs. The daemon hands this to APScheduler, and a backtest walks it on a simulated clock."""

from dataclasses import dataclass
from datetime import time

from scheduler.config.cron import WallClockTrigger, daily_at, trigger_for
from scheduler.config.settings import Settings
from scheduler.desk import Job
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.jobs.intraday import take_in_results, trade_intraday
from scheduler.jobs.settle import settle_days

DECISIONS = "decisions"


@dataclass(frozen=True)
class Entry:
    """Entries of one lane run one at a time. No lane waits for another."""

    name: str
    trigger: WallClockTrigger
    job: Job
    lane: str = DECISIONS
    at_every_start: bool = False


def decisions(settings: Settings) -> list[Entry]:
    """The jobs that live operation and backtests share. At equal times they run in this order."""
    schedule = settings.schedule
    attempts = _until_gate(schedule.day_ahead, settings.markets.day_ahead.gate, schedule.retry_minutes)
    return [
        Entry("day-ahead", attempts, bid_day_ahead),
        Entry("intraday", trigger_for(schedule.intraday), trade_intraday),
        Entry("clear", trigger_for(schedule.clear), take_in_results),
        Entry("settle", trigger_for(schedule.settle), settle_days),
    ]


def _until_gate(first: time, gate: time, every_minutes: int) -> WallClockTrigger:
    minutes = range(first.hour * 60 + first.minute, gate.hour * 60 + gate.minute, every_minutes)
    return trigger_for(*(daily_at(time(*divmod(minute, 60))) for minute in minutes))
