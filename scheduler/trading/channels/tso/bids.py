"""Each reserve bid with all that is known of its way to the TSO."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from models.bidding.reserves.records import CapacityOffer, EnergyBids
from models.core.calendar import day_of, start_of
from models.trading.documents import BidDocument, Outcome
from models.trading.orders import CLOCK_SLACK, Order, Submission
from models.trading.states import UNCONFIRMED, Event, OrderEvent, State
from scheduler.trading.book import Book
from scheduler.trading.versions import UPDATED_WITHIN, energy_runs_between, hour_key, may_stand


@dataclass(frozen=True)
class TrackedBid:
    """`versions` are newest first, and the `documents` that carry any of them oldest first."""

    versions: list[Order]
    documents: list[BidDocument]
    gate: datetime

    @property
    def newest(self) -> Order:
        return self.versions[0]

    @property
    def market(self) -> str:
        return self.newest.submission.market

    @property
    def standing(self) -> list[Order]:
        return may_stand(self.versions)

    def carrying(self, version: Order) -> list[BidDocument]:
        return [each for each in self.documents if each.bids[version.id] == version.submission.key]

    def has_failed(self, version: Order) -> bool:
        """Whether no document can have placed it."""
        return all(each.has_failed_for(version.id) for each in self.carrying(version))

    @property
    def faulted_in(self) -> list[BidDocument]:
        return [each for each in self.documents if self.newest.id in each.faults]

    def is_overtaken(self, version: Order) -> bool:
        """Whether the TSO may have accepted an earlier version after this one, as a delayed document can cause."""
        own = [each for each in self.carrying(version) if each.outcome is Outcome.ACCEPTED]
        others = [e for e in self.documents if e.outcome is Outcome.ACCEPTED and e not in own]
        return bool(own) and all(any(other.may_follow(each) for other in others) for each in own)

    @property
    def awaits_acceptance(self) -> bool:
        """Also one that was left to a person, before the link took its market over."""
        newest = self.newest
        return newest.state in UNCONFIRMED or (newest.state is State.WRITTEN and bool(newest.sell_mw))

    @property
    def reason(self) -> str:
        """The last word on why it has not been accepted."""
        last = next((each for each in reversed(self.documents) if each.outcome is not Outcome.UNKNOWN), None)
        return (
            last.faults.get(self.newest.id, last.reason)
            if last and last.outcome is not Outcome.ACCEPTED
            else ""
        )


def reserve_submissions(book: Book, since: datetime) -> list[CapacityOffer | EnergyBids]:
    """All with a version of any bid that was not over at `since`. Those of one bid come oldest first."""
    known = book.known
    offers = sorted(known.all(CapacityOffer, str(day_of(since))), key=lambda each: each.issued_at)
    runs = energy_runs_between(known, since, known.now)
    both: list[CapacityOffer | EnergyBids] = [*offers, *runs]
    return [each for each in both if each.was_published]


def tracked_bids(book: Book, markets: Iterable[str], since: datetime) -> list[TrackedBid]:
    """Those of these markets whose time was not over at `since`, in order of time."""
    versions: dict[str, list[Order]] = defaultdict(list)
    submissions = [
        each for each in reserve_submissions(book, since) if each.market in markets and is_live(each, since)
    ]
    for submission in reversed(submissions):
        for version in book.as_heard(submission):
            versions[version.id].append(version)
    documents: dict[str, list[BidDocument]] = defaultdict(list)
    first = min((each.issued_at for each in submissions), default=since) - UPDATED_WITHIN
    for document in book.known.all(BidDocument, hour_key(first)):
        for bid_id in document.bids:
            documents[bid_id].append(document)
    found = (TrackedBid(each, documents[bid_id], gate_of(book, each[0])) for bid_id, each in versions.items())
    live = (bid for bid in found if start_of(bid.newest.span.stop) > since - CLOCK_SLACK)
    return sorted(live, key=lambda bid: (bid.newest.quarter, bid.newest.product))


def is_live(submission: Submission, moment: datetime) -> bool:
    """An auction's result is out well within this time."""
    return submission.valid_until + UPDATED_WITHIN > moment


def gate_of(book: Book, bid: Order) -> datetime:
    if isinstance(bid.submission, CapacityOffer):
        return bid.submission.gate
    return start_of(bid.quarter) - timedelta(
        minutes=book.settings.markets.energy(bid.submission.market).gate_minutes
    )


def events_of(book: Book, told: Iterable[tuple[Order, Event, str]]) -> Iterator[OrderEvent]:
    """Each is a version, what has happened to it, and why. They count after all that is stored."""
    following: dict[tuple[str, Event], OrderEvent] = {}
    for version, event, reason in told:
        if (key := (version.submission.key, event)) not in following:
            following[key] = book.next_event(version.submission, event)
        yield replace(following[key], order_id=version.id, reason=reason)
