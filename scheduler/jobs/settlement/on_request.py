"""Settles a period again, or closes it, because a person asks."""

from datetime import date
from itertools import groupby

from models.accounting.lines import ClosedDay, added, lines_of, money_text, profit_eur
from models.accounting.settlement import SettledDay
from models.core.calendar import ONE_DAY, day_of, days_from, days_text
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.jobs.settlement.estimates import LACKING, stated_estimates
from scheduler.jobs.settlement.run import Outcome, first_unsettled, settle_in_turn
from scheduler.portfolio.held_settings import (
    as_current,
    backdated_days,
    can_be_settled,
    restated,
    with_additions,
)
from scheduler.portfolio.late_data import LateData
from scheduler.store.base import Record
from scheduler.store.journal import EntryKind, current_actor, entry
from scheduler.trading.snapshot import Snapshot


def _finished_days(context: JobContext, first: date, last: date) -> list[date]:
    known = context.store.as_of(context.clock())
    past = days_from(first, min(last, day_of(known.now) - ONE_DAY))
    days = [day for day in past if can_be_settled(known, context.settings, day)]
    if not days:
        raise InputError(
            f"Medvind has no position on a finished day from {first} to {last}, so nothing can be settled."
        )
    return days


def _settle(context: JobContext, days: list[date]) -> list[Outcome]:
    """A month at a time, so that the daemon's decisions never wait long. It leaves no gap before them."""
    outcomes, gap_from = [], first_unsettled(context.store.as_of(context.clock())) or days[0]
    days = [*days_from(gap_from, days[0] - ONE_DAY), *days]
    for month in (list(part) for _, part in groupby(days, lambda day: day.replace(day=1))):
        with context.deciding():
            snapshot = Snapshot(context.clock(), context)
            until = day_of(snapshot.now) - ONE_DAY if month[-1] == days[-1] else month[-1]
            outcomes += settle_in_turn(snapshot, month, until)
    return outcomes


def settle_again(context: JobContext, first: date, last: date, *, current_settings: bool) -> list[Outcome]:
    """With the contracts and dated rates that have been added for those days, or else with all the current settings."""
    days, now = _finished_days(context, first, last), context.clock()
    change = (as_current if current_settings else with_additions)(context.settings)
    records: list[Record] = [*restated(context.store.as_of(now), days_from(days[0], days[-1]), change)]
    if records:
        what = (
            "the current settings" if current_settings else "the contracts and rates that were added for them"
        )
        records.append(
            entry(now, EntryKind.SETTINGS, f"The days from {days[0]} to {days[-1]} have taken {what}")
        )
    context.store.write(now, records=[*records, *map(LateData, days)])
    return _settle(context, days)


def close_days(
    context: JobContext, first: date, last: date, reason: str, *, with_estimates: bool
) -> tuple[list[Outcome], str]:
    """Takes in what waits, and then fixes the figures of the days that are still open. Returns what it did of each."""
    if last >= day_of(context.clock()):
        raise InputError(f"{last} is not over, so it cannot be closed.")
    days = _finished_days(context, first, last)
    _refuse_backdated(context, days)
    outcomes = _settle(context, days)
    with context.deciding():
        snapshot = Snapshot(context.clock(), context)
        known = snapshot.known
        found = (known.get(SettledDay, str(day)) for day in days if not known.get(ClosedDay, str(day)))
        if not (settled := [each for each in found if each]):
            raise InputError(
                f"The days from {first} to {last} are closed already. `medvind statement` shows them."
            )
        if not with_estimates:
            _refuse_estimates(snapshot, settled)
        closed = [ClosedDay(each.day, lines_of(each), snapshot.now, current_actor()) for each in settled]
        profit = money_text(profit_eur(added(each.lines for each in closed)))
        count = f"{len(closed)} days were" if len(closed) > 1 else "1 day was"
        what = f"{count} closed, from {closed[0].day} to {closed[-1].day}, with a profit of {profit} EUR"
        snapshot.write([*closed, entry(snapshot.now, EntryKind.CLOSE, what, reason)])
    return outcomes, what


def _refuse_backdated(context: JobContext, days: list[date]) -> None:
    known = context.store.as_of(context.clock())
    if found := [
        day
        for day in backdated_days(known, context.settings)
        if day in days and not known.get(ClosedDay, str(day))
    ]:
        raise InputError(
            f"Nothing was closed: the settings have a contract or a rate that {days_text(found)} went by without. "
            f"Give it a later first_day, or first run: medvind settle --from {found[0]} --to {found[-1]}"
        )


def _refuse_estimates(snapshot: Snapshot, days: list[SettledDay]) -> None:
    if found := [(each.day, lacking) for each in days if (lacking := stated_estimates(snapshot.book, each))]:
        day, lacking = found[0]
        raise InputError(
            f"Nothing was closed, since {len(found)} of the days still rest on estimates. On {day}: "
            f"{'. '.join(LACKING[name] for name in lacking)}. Send what is missing, or add --with-estimates."
        )
