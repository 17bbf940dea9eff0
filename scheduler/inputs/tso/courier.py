"""Brings the TSO's book up to Medvind's bids."""

import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import structlog

from connectors.tso.bid_documents import Batch, document_for
from connectors.tso.endpoint.base import Endpoint, Message
from models.core.calendar import ONE_DAY
from models.trading.documents import BidDocument, Outcome
from models.trading.orders import CLOCK_SLACK, Order
from models.trading.states import Event, State
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import booking
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.tso.bids import TrackedBid, events_of, tracked_bids
from scheduler.trading.channels.tso.channel import linked_markets, receiver_for
from scheduler.trading.channels.tso.sending import Told, due_batches, lapsed, needless
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.versions import hour_key

log = structlog.get_logger()

_NOT_TAKEN = "The endpoint has not taken it from tso.folder.outgoing"


class Courier:
    def __init__(self, endpoint: Endpoint, send: Callable[[JobContext, Message], None]) -> None:
        self._endpoint, self._send = endpoint, send
        self._asked_back: set[str] = set()

    def go(self, context: JobContext, since: datetime) -> None:
        """`since` is when it last went. A document is booked as sent before it leaves, since it may then count."""
        silence = timedelta(seconds=context.settings.tso.silence_seconds)
        self._take_back(context, silence, since)
        with booking(context) as snapshot:
            bids = _tidied(snapshot, since)
            if batches := list(due_batches(snapshot.now, bids, silence)):
                self._endpoint.require_ready()
            messages = [_booked_as_sent(snapshot, batch, bids, silence) for batch in batches]
        for at, message in enumerate(messages):
            try:
                self._send(context, message)
            except Exception:
                for unsent in messages[at + 1 :]:
                    note_undelivered(context, unsent.id, "The link failed before it was sent")
                raise

    def _take_back(self, context: JobContext, silence: timedelta, since: datetime) -> None:
        """So that an endpoint that comes back finds no backlog."""
        now = context.clock()
        recent = context.store.as_of(now).all(BidDocument, hour_key(min(since, now) - 2 * silence))
        silent = {e.id for e in recent if e.outcome is Outcome.UNKNOWN and abs(now - e.created_at) >= silence}
        for document_id in sorted(silent - self._asked_back):
            if self._endpoint.take_back(document_id):
                note_undelivered(context, document_id, _NOT_TAKEN)
        self._asked_back = silent


def note_undelivered(context: JobContext, document_id: str, reason: str) -> bool:
    """False if it is no bid document."""
    with booking(context) as snapshot:
        recent = snapshot.known.all(BidDocument, hour_key(snapshot.now - ONE_DAY))
        document = next((each for each in recent if each.id == document_id), None)
        if document and document.outcome is Outcome.UNKNOWN:
            log.error("bids not delivered", market=document.market, reason=reason)
            snapshot.write([replace(document, outcome=Outcome.UNDELIVERED, reason=reason)])
    return bool(document)


def _tidied(snapshot: Snapshot, since: datetime) -> list[TrackedBid]:
    """The bids, once the versions that need not or cannot be sent are booked as that."""

    def read() -> list[TrackedBid]:
        return tracked_bids(snapshot.book, linked_markets(snapshot.settings), min(since, snapshot.now))

    bids = read()
    if _book(snapshot, lapsed(snapshot.now, bids)):
        bids = read()
    return read() if _book(snapshot, needless(bids)) else bids


def _book(snapshot: Snapshot, told: Iterable[Told], *documents: BidDocument) -> bool:
    if (events := list(events_of(snapshot.book, told))) or documents:
        book(snapshot, News(events, records=documents))
    return bool(events)


def _booked_as_sent(
    snapshot: Snapshot, bids: list[Order], tracked: list[TrackedBid], silence: timedelta
) -> Message:
    settings, market = snapshot.settings, bids[0].submission.market
    carried = {bid.id: bid.submission.key for bid in bids}
    earlier = [each for bid in tracked if bid.newest.id in carried for each in bid.documents]
    overlaps = tuple(sorted({each.id for each in earlier if each.outcome is not Outcome.ACCEPTED}))
    document = BidDocument(
        str(uuid.uuid4()), market, _after(snapshot.now, earlier), carried, overlaps=overlaps
    )
    write = document_for(market, settings.park.zone)
    assert write, "only markets with a layout are linked"
    content = write(Batch(document.id, document.created_at, bids), settings.park, settings.markets)
    first_time = (
        (bid, Event.SENT, f"In document {document.id}.") for bid in bids if bid.state is State.QUEUED
    )
    _book(snapshot, first_time, document)
    log.info("bids sent", market=market, bids=len(bids), document=document.id)
    route = linked_markets(settings)[market], receiver_for(settings, market)
    return Message(document.id, *route, content, lasts_s=silence.total_seconds())


def _after(now: datetime, earlier: list[BidDocument]) -> datetime:
    """The TSO takes an update only if it is dated after the document before."""
    near = (each.created_at for each in earlier if each.created_at <= now + CLOCK_SLACK)
    return max([now, *(moment + timedelta(seconds=1) for moment in near)])
