"""Takes a submission to its channel so that a crash at any point loses nothing and repeats nothing.

It is recorded as pending, then written, then booked as published. Whatever is found pending later
is finished if it may have been seen, or if it is a bid whose gate is still open. Anything else is abandoned.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import structlog

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import ActivationAnswer, CapacityOffer, EnergyBids
from models.core.calendar import day_of
from models.trading.orders import Submission
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.support.fallbacks import failed
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.limits import within_limits
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

KINDS: tuple[type[Submission], ...] = (DayAheadBid, OrderBatch, CapacityOffer, EnergyBids)


def publish(snapshot: Snapshot, submission: Submission) -> bool:
    """Send what the limits allow of a submission. False if the gate closed first, or if they left nothing."""
    submission, breaches = _checked(snapshot, submission)
    for breach in breaches:
        log.error("a limit was breached", breach=breach)
    incidents = [Incident(snapshot.now, ProblemKind.LIMIT_BREACH, breach) for breach in breaches]
    if submission.is_empty:
        snapshot.write(incidents)
        return False
    snapshot.write([submission, *incidents])
    return _finish(snapshot, submission, in_time=snapshot.context.clock() < submission.gate)


def _checked(snapshot: Snapshot, submission: Submission) -> tuple[Submission, list[str]]:
    """Apply the limits. If that fails, only the day-ahead bid leaves, which has passed its plan's own checks."""
    try:
        return within_limits(snapshot, submission)
    except Exception as error:
        if not isinstance(submission, DayAheadBid):
            raise
        return submission, [f"The day-ahead bid left unchecked: {failed('the limits', error).reason}."]


def finish_interrupted(
    snapshot: Snapshot, kinds: Iterable[type[Submission]] = (ActivationAnswer, *KINDS)
) -> None:
    """Finish or abandon what is pending. Whoever publishes does this first, so only the last of a kind can be."""
    known = snapshot.known
    for kind in kinds:
        # Offers are not keyed in the order of their writing.
        for each in known.all(kind, str(day_of(known.now))) if kind is CapacityOffer else [known.last(kind)]:
            if each and each.status == "pending":
                _resume(snapshot, each)


def _resume(snapshot: Snapshot, pending: Submission) -> None:
    has_sent = snapshot.channels[pending.market].has_sent
    if pending.IS_RETRIED:
        _finish(snapshot, pending, in_time=snapshot.context.clock() < pending.gate or has_sent(pending))
        return
    with suppress(OSError):  # its sender has been told, and its folder must not hold up the bids
        _finish(snapshot, pending, in_time=has_sent(pending))


def _finish(snapshot: Snapshot, submission: Submission, *, in_time: bool) -> bool:
    if in_time:
        events = snapshot.channels[submission.market].send(snapshot.book, submission)
        book(snapshot, News(events, submission.binding_trades, [replace(submission, status="published")]))
    else:
        what = "gate closed before the files were written" if submission.IS_RETRIED else "answer not written"
        log.error(what, kind=submission.KIND, key=submission.key)
        snapshot.write([replace(submission, status="abandoned")])
    return in_time
