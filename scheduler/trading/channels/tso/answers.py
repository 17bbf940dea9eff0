"""What follows from the TSO's acknowledgement of a bid document."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial

from connectors.tso.bid_documents import Batch
from connectors.tso.bid_files import file_sets
from models.bidding.reserves.records import CapacityOffer, EnergyBids
from models.core.calendar import ONE_DAY
from models.plant.park import Park
from models.trading.documents import Acknowledgement, BidDocument, Outcome
from models.trading.orders import Order
from models.trading.states import Event, State
from scheduler.support.memo import Memo
from scheduler.trading.book import Book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.tso.bids import TrackedBid, events_of, reserve_submissions, tracked_bids
from scheduler.trading.channels.tso.sending import Told
from scheduler.trading.versions import hour_key, may_stand

_ANSWERED_WITHIN = ONE_DAY
# The acknowledgement of each heartbeat's response is looked for among them.
_FILES: Memo[list[Batch]] = Memo(1024)


def find_document(book: Book, document_id: str) -> BidDocument | None:
    """One that the link has sent, or else a file of the outbox that a person may have."""
    since = book.known.now - _ANSWERED_WITHIN
    sent = (each for each in book.known.all(BidDocument, hour_key(since)) if each.id == document_id)
    return next(sent, None) or next(_written_as(book, document_id, since), None)


def _written_as(book: Book, document_id: str, since: datetime) -> Iterator[BidDocument]:
    park = book.settings.park
    for each in reversed(reserve_submissions(book, since)):
        for batch in _FILES.get((each.KIND, each.key), (each, park), partial(_batches, each, park)):
            if batch.id == document_id:
                carried = {bid.id: each.key for bid in batch.bids}
                yield BidDocument(batch.id, each.market, batch.issued_at, carried, is_a_file=True)


def _batches(submission: CapacityOffer | EnergyBids, park: Park) -> list[Batch]:
    return [each.batch for each in file_sets(submission, park)]


def answered(book: Book, before: BidDocument, acknowledgement: Acknowledgement) -> News:
    """Once accepted, a document stays so: what the TSO rejects then is a second copy of it."""
    document = replace(
        before,
        outcome=acknowledgement.outcome,
        answered_at=acknowledgement.created_at,
        reason=acknowledgement.reason,
        faults={bid_id: why for bid_id, why in acknowledgement.faults.items() if bid_id in before.bids},
    )
    if before.outcome is Outcome.ACCEPTED or document == before:
        return News()
    return News(list(events_of(book, _verdicts(book, document))), records=[document])


def _verdicts(book: Book, document: BidDocument) -> Iterator[Told]:
    """A version that another document may have placed stays in doubt. The link sends those without a fault anew."""
    for bid in tracked_bids(book, [document.market], min(document.created_at, book.known.now)):
        for version in (each for each in bid.versions if document.bids.get(each.id) == each.submission.key):
            if document.outcome is Outcome.ACCEPTED:
                if version.state is not State.ACCEPTED:
                    yield version, Event.ACCEPTED, ""
            elif _may_stand_anyway(bid, version, document) or _must_be_tried_again(bid, version):
                continue
            elif version.id in document.faults:
                yield version, Event.REJECTED, document.faults[version.id]
            elif version.state is State.WRITTEN and document.outcome is Outcome.REJECTED:
                yield version, Event.NOT_PLACED, document.reason


def _may_stand_anyway(bid: TrackedBid, version: Order, rejected: BidDocument) -> bool:
    if version.state is State.ACCEPTED or (version.state is State.WRITTEN and not rejected.is_a_file):
        return True
    return not all(
        each.has_failed_for(version.id) for each in bid.carrying(version) if each.id != rejected.id
    )


def _must_be_tried_again(bid: TrackedBid, version: Order) -> bool:
    """To drop an offer's reduction would leave the larger bid in the auction. An energy bid's job writes it anew."""
    is_offer = isinstance(version.submission, CapacityOffer) and version.state is State.SENT
    return is_offer and any(each.sell_mw > version.sell_mw for each in may_stand(bid.versions))
