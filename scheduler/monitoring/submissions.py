"""Whether the auction bids have reached the exchange, in words for the operator."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

from models.core.calendar import local_text
from scheduler.config.settings import Settings
from scheduler.monitoring.problems import StatusProblem
from scheduler.store.incidents import ProblemKind
from scheduler.trading.book import Book
from scheduler.trading.channels.nordpool.bids import bids_to_send, closing_time, may_send, state_of

Progress = Literal["awaiting_approval", "not_sent", "in_book", "uploaded_by_hand"]

# A closed auction without a result is listed for this long.
_LISTED_FOR = timedelta(days=1)
# The gateway runs every minute, so a bid that has just been written or approved is not late.
_ON_ITS_WAY = timedelta(minutes=2)


@dataclass(frozen=True)
class ListedBid:
    """`revision` is the newest, and `revision_in_book` the one that the exchange holds."""

    market: str
    day: date
    revision: int
    written_at: datetime
    closes_at: datetime
    state: Progress
    revision_in_book: int | None
    auction_id: str | None
    reasonability: str | None
    error: str | None


def listed_bids(book: Book) -> Iterator[ListedBid]:
    """The gateway's bids that have no result yet."""
    known = book.known
    for bid in bids_to_send(book):
        held = state_of(known, book.settings, bid)
        closes_at, seen = closing_time(bid, held), held.looked_at or held.error
        if known.now >= closes_at and (held.result or not seen or known.now > closes_at + _LISTED_FOR):
            continue
        state: Progress = "not_sent" if may_send(known, book.settings, bid) else "awaiting_approval"
        if held.in_book == bid.revision:
            state = "uploaded_by_hand" if held.by_hand else "in_book"
        yield ListedBid(
            *(bid.market, bid.day, bid.revision, bid.submission.issued_at, closes_at, state),
            *(held.in_book, held.auction_id, held.reasonability, held.error),
        )


def _is_late(now: datetime, settings: Settings, bid: ListedBid) -> bool:
    if bid.state in ("in_book", "uploaded_by_hand"):
        return False
    near = now >= bid.closes_at - timedelta(minutes=settings.exchange.warn_minutes)
    is_held_up = bid.state == "awaiting_approval" or now >= bid.written_at + _ON_ITS_WAY
    return bool(bid.error) or (near and is_held_up)


def submission_problems(now: datetime, settings: Settings, bids: list[ListedBid]) -> Iterator[StatusProblem]:
    for bid in (each for each in bids if _is_late(now, settings, each)):
        yield StatusProblem(ProblemKind.NOT_SUBMITTED, _text(now, bid))


def submission_notes(now: datetime, settings: Settings, bids: list[ListedBid]) -> Iterator[str]:
    for bid in (each for each in bids if not _is_late(now, settings, each)):
        if bid.state == "awaiting_approval":
            yield _text(now, bid)
        elif bid.error:
            yield f"The {bid.market} bid for {bid.day} is at Nord Pool, but the last look at it failed. {bid.error}"
        elif bid.reasonability not in (None, "passed"):
            yield f"The {bid.market} bid for {bid.day} stands, but its reasonability check is {bid.reasonability}."


def _text(now: datetime, bid: ListedBid) -> str:
    name, gate = f"Revision {bid.revision} of the {bid.market} bid for {bid.day}", local_text(bid.closes_at)
    older = f" Revision {bid.revision_in_book} is in the book." if bid.revision_in_book else ""
    cause = f" {bid.error}" if bid.error else ""
    if now >= bid.closes_at:
        return f"{name} was not seen at Nord Pool before the gate closed at {gate}.{older}{cause}"
    if bid.state == "awaiting_approval" and not bid.error:
        command = f"medvind approve {bid.market} {bid.day} --revision {bid.revision}"
        return f"{name} awaits approval until {gate}.{older} Run: {command}"
    return (
        f"{name} is not at Nord Pool.{older}{cause} Unless that is mended, upload it by hand from "
        f"outbox/bids/{bid.day} before {gate}."
    )
