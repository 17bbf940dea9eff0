"""Takes a submission to its channel so that a crash at any point loses nothing and repeats nothing.

It is recorded as pending, then written, then booked as published. Whatever is found pending later
is finished if it may have been seen, or if it is a bid whose gate is still open. Anything else is abandoned.
"""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import datetime

import structlog

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import ActivationAnswer, CapacityOffer, EnergyBids
from models.core.calendar import day_of, utc_text
from models.trading.orders import Order, Submission
from models.trading.states import OPEN, State
from scheduler.store.base import LAST_KEY, Record
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import EntryKind, entry
from scheduler.support.fallbacks import failed
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.journalling import Why, submission_entry, title
from scheduler.trading.limits import within_limits
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import batch_of, withdrawals

log = structlog.get_logger()

KINDS: tuple[type[Submission], ...] = (DayAheadBid, OrderBatch, CapacityOffer, EnergyBids)


def publish(snapshot: Snapshot, submission: Submission, why: Why) -> bool:
    """Send what the limits allow of a submission. False if the gate closed first, or if they or a halt left nothing."""
    if _is_halted(snapshot, submission):
        return False
    submission, breaches = _checked(snapshot, submission)
    for breach in breaches:
        log.error("a limit was breached", breach=breach)
    records: list[Record] = [Incident(snapshot.now, ProblemKind.LIMIT_BREACH, breach) for breach in breaches]
    if snapshot.context.keeps_journal and (breaches or not submission.is_empty):
        records.append(submission_entry(snapshot, submission, why, breaches))
    if submission.is_empty:
        snapshot.write(records)
        return False
    snapshot.write([submission, *records])
    return _finish(snapshot, submission, in_time=snapshot.context.clock() < submission.gate)


def take_back(snapshot: Snapshot, orders: Sequence[Order], reason: str, *, by_person: bool = False) -> None:
    """Take open intraday orders out of the market, whoever carries them. An auction's go together."""
    withdraw(snapshot, orders, reason, by_person=by_person)
    ids = {each.id for each in orders}
    for batch in {each.submission.key: batch_of(each) for each in orders}.values():
        left = [each.id for each in snapshot.book.orders(batch) if may_cancel(snapshot.now, each)]
        if not batch.worked and (chosen := [each for each in left if each in ids]):
            cancel(snapshot, batch, reason, () if batch.auction or chosen == left else chosen)


def may_cancel(now: datetime, order: Order) -> bool:
    return order.state in OPEN and order.state is not State.CANCELLING and now < order.submission.valid_until


def cancel(snapshot: Snapshot, batch: OrderBatch, reason: str, ids: Sequence[str] = ()) -> None:
    """Ask for a batch's orders, or those with these `ids`, to be taken out. They stay open until that is known."""
    events = snapshot.channels[batch.market].cancel(snapshot.book, batch, ids)
    book(snapshot, News([replace(each, reason=reason) for each in events]))


def withdraw(snapshot: Snapshot, orders: Iterable[Order], reason: str, *, by_person: bool = False) -> None:
    """Stop working those of the orders that Medvind trades itself. That needs no word from the exchange."""
    if events := [replace(each, by_person=by_person) for each in withdrawals(snapshot.book, orders, reason)]:
        book(snapshot, News(events))


def _is_halted(snapshot: Snapshot, submission: Submission) -> bool:
    """What is sold is still delivered. The limits keep energy bids to that."""
    is_owed = isinstance(submission, EnergyBids | ActivationAnswer)
    return bool(snapshot.book.halt) and not (submission.is_withdrawal or is_owed)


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
        # Offers are not keyed in the order of their writing, nor is anything after a clock that was ahead.
        if kind in (CapacityOffer, DayAheadBid):
            found: list[Submission | None] = [*known.all(kind, str(day_of(known.now)))]
        else:
            found = [known.last(kind)]
            if found[0] and found[0].issued_at > known.now:
                found.append(known.last(kind, last=utc_text(known.now) + LAST_KEY))
        for each in found:
            if each and each.status == "pending":
                # An answer is published beside the decisions, so this one may be on its way.
                with snapshot.context.booking() if kind is ActivationAnswer else nullcontext():
                    if (pending := known.get(kind, each.key)) and pending.status == "pending":
                        _resume(snapshot, pending)


def _resume(snapshot: Snapshot, pending: Submission) -> None:
    has_sent = snapshot.channels[pending.market].has_sent
    if pending.IS_RETRIED:
        may_leave = snapshot.context.clock() < pending.gate and not _is_halted(snapshot, pending)
        _finish(snapshot, pending, in_time=may_leave or has_sent(pending))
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
        text = f"{title(submission)}: abandoned"
        told = entry(
            snapshot.now,
            EntryKind.ORDER_STATE,
            text,
            "Its files were not written in time.",
            market=submission.market,
        )
        snapshot.write(
            [replace(submission, status="abandoned"), *([told] if snapshot.context.keeps_journal else [])]
        )
    return in_time
