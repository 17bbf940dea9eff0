"""An operator's word that an alarm is seen to, or that files are submitted."""

from collections.abc import Sequence
from dataclasses import replace

import structlog

from models.core.calendar import local_text, utc_text
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.monitoring.needs import AlarmsSeen, Need, alarms_seen
from scheduler.monitoring.status import read_status
from scheduler.monitoring.troubles import Step
from scheduler.store.journal import EntryKind, current_actor, entry, remark

log = structlog.get_logger()


def open_alarms(context: JobContext) -> list[Need]:
    """Those that can be acknowledged, and have not been."""
    return [each for each in _needs(context) if _can_be_acknowledged(each) and not each.acknowledged]


def acknowledge(context: JobContext, ids: Sequence[str], note: str = "") -> list[Need]:
    """An incident ends. What is still wrong stays a problem, since a person's word does not mend it."""
    needs = {each.id: each for each in _needs(context)}
    chosen = [_alarm(needs, each.strip().lower()) for each in dict.fromkeys(ids)]
    if not chosen:
        raise InputError("There is no alarm to acknowledge.")
    now, note = context.clock(), remark(note)
    lasting = tuple(each.id for each in chosen if each.is_problem and not each.events)
    ended = tuple(one for each in chosen for one in each.events or [each.id] if one not in lasting)
    seen = AlarmsSeen(f"{utc_text(now)}/{chosen[0].id}", now, current_actor(), note, ended, lasting)
    told = (entry(now, EntryKind.ACKNOWLEDGEMENT, _what(each), note) for each in chosen)
    context.store.write(now, records=[seen, *told])
    log.warning("alarms acknowledged", alarms=[each.title for each in chosen], note=note)
    return chosen


def forget_cleared(context: JobContext) -> None:
    """A fault that has cleared and comes back is a new alarm."""
    now = context.clock()
    if watched := {each for each in alarms_seen(context.store.as_of(now)).values() if each.lasting}:
        present = {each.id for each in _needs(context)}
        left = (replace(each, lasting=tuple(filter(present.__contains__, each.lasting))) for each in watched)
        if changed := [each for each in left if each not in watched]:
            context.store.write(now, records=changed)


def _needs(context: JobContext) -> list[Need]:
    return read_status(context.store.as_of(context.clock()), context.settings).needs


def _can_be_acknowledged(need: Need) -> bool:
    return Step.ACKNOWLEDGE in need.steps or Step.SUBMITTED in need.steps


def _alarm(needs: dict[str, Need], given: str) -> Need:
    if not (need := needs.get(given)):
        raise InputError(f"The alarm {remark(given)[:40]!r} has ended or changed, or there never was one.")
    if not _can_be_acknowledged(need):
        raise InputError(f"This cannot be acknowledged: {need.title}. {need.remedy}")
    if seen := need.acknowledged:
        raise InputError(f"That alarm was acknowledged at {local_text(seen.at)}, by {seen.actor}.")
    return need


def _what(need: Need) -> str:
    return f"{'Marked as submitted' if Step.SUBMITTED in need.steps else 'Acknowledged'}: {need.text}"
