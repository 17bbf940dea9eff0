"""Takes a submission to the outbox so that a crash at any point loses nothing and repeats nothing.

It is recorded as pending, then written, then recorded as published. Whatever is found pending later
is finished if it may have been seen or its gate is still open, and abandoned otherwise.
"""

from dataclasses import replace
from datetime import datetime

import structlog

from models.bidding.day_ahead import DayAheadBid
from models.bidding.intraday import OrderBatch
from models.bidding.submission import Status, Submission
from scheduler.desk import Desk

log = structlog.get_logger()

KINDS: tuple[type[Submission], ...] = (DayAheadBid, OrderBatch)


def publish(now: datetime, desk: Desk, submission: Submission) -> bool:
    """False if the gate closed first."""
    desk.store.write(now, records=[submission])
    return _finish(now, desk, submission, seen=False)


def finish_interrupted(now: datetime, desk: Desk) -> None:
    known = desk.store.as_of(now)
    for kind in KINDS:
        last = known.last(kind)  # each job does this first, so only the last can be pending
        if last and last.status == "pending":
            _finish(now, desk, last, seen=bool(desk.outbox and desk.outbox.shows(last)))


def _finish(now: datetime, desk: Desk, submission: Submission, *, seen: bool) -> bool:
    in_time = seen or desk.clock() < submission.gate
    if in_time and desk.outbox:
        desk.outbox.publish(submission)
    if not in_time:
        log.error("gate closed before the files were written", kind=submission.KIND, key=submission.key)
    status: Status = "published" if in_time else "abandoned"
    desk.store.write(now, records=[replace(submission, status=status)])
    return in_time
