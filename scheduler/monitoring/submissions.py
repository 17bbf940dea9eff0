"""Whether the auction bids have reached the exchange, in words for the operator."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from models.bidding.energy.records import DayAheadBid
from models.core.calendar import QUARTER_H, local_text
from scheduler.config.settings import Settings
from scheduler.monitoring import troubles
from scheduler.monitoring.by_hand import address_of
from scheduler.monitoring.needs import Concern
from scheduler.trading.book import Book
from scheduler.trading.channels.nordpool.bids import (
    AuctionBid,
    bids_to_send,
    closing_time,
    may_send,
    state_of,
)

Progress = Literal["awaiting_approval", "not_sent", "in_book", "uploaded_by_hand"]

# A closed auction without a result is listed for this long.
_LISTED_FOR = timedelta(days=1)
# The gateway runs every minute, so a bid that has just been written or approved is not late.
_ON_ITS_WAY = timedelta(minutes=2)


@dataclass(frozen=True)
class ListedBid:
    """`revision` is the newest, and `revision_in_book` the one that the exchange holds and has checked."""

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


class Submissions(NamedTuple):
    """`tasks` are the approvals for which there is still time."""

    bids: list[ListedBid]
    problems: list[Concern]
    tasks: list[Concern]


def read_submissions(book: Book) -> Submissions:
    found = Submissions([], [], [])
    for bid, listed in _listed_bids(book):
        found.bids.append(listed)
        if _is_late(book.known.now, book.settings, listed):
            found.problems.append(_concern(book, bid, listed))
        elif listed.state == "awaiting_approval":
            found.tasks.append(_concern(book, bid, listed))
    return found


def _listed_bids(book: Book) -> Iterator[tuple[AuctionBid, ListedBid]]:
    """The gateway's bids that have no result yet."""
    known = book.known
    for bid in bids_to_send(book):
        held = state_of(known, book.settings, bid)
        closes_at, seen = closing_time(bid, held), held.looked_at or held.error
        if known.now >= closes_at and (held.result or not seen or known.now > closes_at + _LISTED_FOR):
            continue
        can_be_approved = known.now < closes_at and not may_send(known, book.settings, bid)
        state: Progress = "awaiting_approval" if can_be_approved else "not_sent"
        if held.in_book == bid.revision:
            state = "uploaded_by_hand" if held.by_hand else "in_book"
        yield (
            bid,
            ListedBid(
                *(bid.market, bid.day, bid.revision, bid.submission.issued_at, closes_at, state),
                *(held.in_book, held.auction_id, held.reasonability, held.error),
            ),
        )


def _is_late(now: datetime, settings: Settings, bid: ListedBid) -> bool:
    if bid.state in ("in_book", "uploaded_by_hand"):
        return False
    near = now >= bid.closes_at - timedelta(minutes=settings.exchange.warn_minutes)
    is_held_up = bid.state == "awaiting_approval" or now >= bid.written_at + _ON_ITS_WAY
    return bool(bid.error) or (near and is_held_up)


def submission_notes(bids: list[ListedBid]) -> Iterator[str]:
    for bid in (each for each in bids if each.revision_in_book == each.revision):
        if bid.error:
            yield f"The {bid.market} bid for {bid.day} is at Nord Pool, but the last look at it failed. {bid.error}"
        elif bid.reasonability not in (None, "passed"):
            yield f"The {bid.market} bid for {bid.day} stands, but its reasonability check is {bid.reasonability}."


def _concern(book: Book, made: AuctionBid, bid: ListedBid) -> Concern:
    name, gate = f"Revision {bid.revision} of the {bid.market} bid for {bid.day}", local_text(bid.closes_at)
    older = f" Revision {bid.revision_in_book} is in the book." if bid.revision_in_book else ""
    cause = f" {bid.error}" if bid.error else ""
    about: dict[str, str | int] = {"market": bid.market, "day": str(bid.day), "revision": bid.revision}
    about["submission"] = address_of(made.submission)
    cost = _at_stake(book, made, bid)
    if book.known.now >= bid.closes_at:
        text = f"{name} was not seen at Nord Pool before the gate closed at {gate}.{older}{cause}"
        return Concern(troubles.NOT_SENT, text, about=about, cost=cost, subject=f"{name} missed")
    if bid.state == "awaiting_approval" and not bid.error:
        command = f"Run: medvind approve {bid.market} {bid.day} --revision {bid.revision}"
        text = f"{name} awaits approval until {gate}.{older}"
        return Concern(troubles.AWAITS_APPROVAL, text, command, bid.closes_at, about, cost)
    trouble = troubles.NOT_AT_EXCHANGE
    if bid.state == "awaiting_approval":  # so that it goes as soon as the exchange can be reached
        trouble = trouble._replace(steps=(troubles.Step.APPROVE, troubles.Step.FILES))
    hint = f"Unless that is mended, upload it by hand from outbox/bids/{bid.day} before {gate}."
    return Concern(trouble, f"{name} is not at Nord Pool.{older}{cause}", hint, bid.closes_at, about, cost)


def _at_stake(book: Book, made: AuctionBid, bid: ListedBid) -> str:
    if not isinstance(new := made.submission, DayAheadBid):
        size_mwh = abs(new.orders.sell_mw).sum() * QUARTER_H
        instead = (
            f"Revision {bid.revision_in_book} counts instead"
            if bid.revision_in_book
            else "They are not traded"
        )
        return f"Its orders are for {size_mwh:,.1f} MWh. {instead}."
    sale_mw = new.expected.sell_mw
    if old := book.known.get(DayAheadBid, f"{bid.day}/{bid.revision_in_book or 0:03}"):
        apart_mwh = abs(sale_mw - old.expected.sell_mw).sum() * QUARTER_H
        return f"Revision {old.revision} counts instead. Its expected sales differ by {apart_mwh:,.1f} MWh in all."
    return (
        f"Nothing is sold day-ahead without it. It expects to sell {sale_mw.sum() * QUARTER_H:,.0f} MWh, "
        f"for a profit of {new.expected.profit_eur:,.0f} EUR."
    )
