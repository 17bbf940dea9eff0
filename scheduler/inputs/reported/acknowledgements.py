"""Takes in the TSO's acknowledgements of bids."""

from typing import Any

import structlog

from models.core.errors import InputError
from models.trading.documents import Acknowledgement, BidDocument, Outcome
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import printable
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.tso.answers import answered, find_document
from scheduler.trading.channels.tso.channel import linked_markets
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()


class UnknownDocument(InputError):
    """An acknowledgement is of no bids of Medvind's."""


def take_acknowledgement(snapshot: Snapshot, acknowledgement: Acknowledgement) -> dict[str, Any]:
    """The receipt names the market if its bids must be decided again."""
    if not (before := find_document(snapshot.book, acknowledgement.document_id)):
        raise UnknownDocument(
            f"This is an acknowledgement of {acknowledgement.document_id!r}, which is no bid document that Medvind "
            f"has written in the last day. It says: {acknowledgement.reason}."
        )
    news = answered(snapshot.book, before, acknowledgement)
    receipt = {"acknowledged": before.id, "outcome": acknowledgement.outcome.value}
    if not news.records:
        return receipt
    if acknowledgement.outcome is Outcome.ACCEPTED:
        book(snapshot, news)
        return receipt
    log.error(
        "bids rejected",
        market=before.market,
        reason=acknowledgement.reason,
        named=len(acknowledgement.faults),
    )
    book(snapshot, news & News(records=[_rejection(snapshot, before, acknowledgement)]))
    return receipt | {"markets": [before.market] * bool(news.events)}


def _rejection(snapshot: Snapshot, document: BidDocument, acknowledgement: Acknowledgement) -> Incident:
    """With the link it is a note, since the status has a problem for each bid that is not made good."""
    named = sorted(set(acknowledgement.faults.values()))[:3]
    text = f"The TSO rejected a document of {document.market} bids: {'. '.join([acknowledgement.reason, *named])}."
    by_hand = document.market not in linked_markets(snapshot.settings)
    return Incident(snapshot.now, ProblemKind.TSO_BID, printable(text), is_serious=by_hand)
