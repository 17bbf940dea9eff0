"""How the link to the TSO and the bids on it stand, in words for the operator."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import local_text, start_of
from models.markets.countries import country_of
from models.trading.states import NEVER_PLACED, UNCONFIRMED, State
from scheduler.inputs.tso.state import LinkState
from scheduler.monitoring import troubles
from scheduler.monitoring.needs import Concern
from scheduler.trading.book import Book
from scheduler.trading.channels.tso.bids import TrackedBid, tracked_bids
from scheduler.trading.channels.tso.channel import linked_markets
from scheduler.trading.versions import confirmed_mw

BID_STATES = tuple(
    each.value
    for each in (State.QUEUED, State.SENT, State.ACCEPTED, State.REJECTED, State.ABANDONED, State.SET_ASIDE)
)
_STANDSTILL = timedelta(minutes=3)
_MOST_REASONS = 3


@dataclass(frozen=True)
class ListedReserveBid:
    """The newest version of a bid, and `accepted_mw` of the last that the TSO has accepted."""

    id: str
    market: str
    product: str
    time: datetime
    gate: datetime
    volume_mw: float
    price_eur: float
    state: str
    accepted_mw: float
    reason: str


@dataclass(frozen=True)
class TsoStatus:
    is_up: bool
    last_order_at: datetime | None
    answered_in_s: float | None
    messages: dict[str, int]
    bids: list[ListedReserveBid]


def read_tso_status(book: Book) -> tuple[TsoStatus | None, list[Concern]]:
    if not book.settings.tso.enabled:
        return None, []
    now = book.known.now
    state = book.known.last(LinkState)
    fault = _link_fault(now, state)
    state = state or LinkState(now, now)
    bids = [each for each in tracked_bids(book, linked_markets(book.settings), now) if _matters(book, each)]
    problems = [
        *(Concern(troubles.TSO_LINK, text) for text in filter(None, [fault])),
        *(Concern(troubles.TSO_SILENT, text) for text in _silence(book, state)),
        *_bid_problems(book, bids),
    ]
    return TsoStatus(
        not fault, state.ordered_at, state.answered_in_s, state.messages, [*map(_listed, bids)]
    ), problems


def _link_fault(now: datetime, state: LinkState | None) -> str | None:
    if not state:
        return "The link to the TSO has not run yet."
    if abs(now - state.turned_at) > _STANDSTILL:
        return (
            f"The link to the TSO has not run since {local_text(state.turned_at)}, so no order is answered."
        )
    if state.error:
        return f"The link to the TSO has failed since {local_text(state.down_since or now)}: {state.error}"
    return None


def _silence(book: Book, state: LinkState) -> Iterator[str]:
    settings = book.settings
    asked = settings.tso.heartbeat_minutes
    minutes = country_of(settings.park.zone).heartbeat_minutes if asked is None else asked
    if minutes and book.known.now - (last := state.ordered_at or state.since) > timedelta(minutes=minutes):
        yield f"No heartbeat from the TSO has been answered since {local_text(last)}. It may set the park's bids aside."


def _matters(book: Book, bid: TrackedBid) -> bool:
    """An offer matters until its result is in, or is overdue, which is a problem of its own."""
    offer = bid.newest.submission
    if isinstance(offer, CapacityOffer):
        return not (offer.answered_at or book.is_overdue(offer.market, offer.gate))
    return book.known.now < start_of(bid.newest.span.stop)


def _listed(bid: TrackedBid) -> ListedReserveBid:
    newest = bid.newest
    what = newest.id, bid.market, newest.product.replace("_", "-"), start_of(newest.quarter), bid.gate
    terms = abs(newest.sell_mw), newest.limit_eur
    return ListedReserveBid(*what, *terms, newest.state.value, confirmed_mw(bid.standing), bid.reason)


def _bid_problems(book: Book, bids: list[TrackedBid]) -> Iterator[Concern]:
    groups: dict[tuple[str, datetime, str], list[TrackedBid]] = defaultdict(list)
    for bid in bids:
        if trouble := _trouble(book, bid):
            groups[bid.market, bid.gate, trouble].append(bid)
    for (market, gate, trouble), found in groups.items():
        reason = "; ".join(list(dict.fromkeys(filter(None, (each.reason for each in found))))[:_MOST_REASONS])
        which = f"{len(found)} of the {market} bids from {local_text(start_of(found[0].newest.quarter))}"
        closing = "closes" if book.known.now < gate else "closed"
        text = (
            f"{which} {trouble}{f': {reason}' if reason else ''}. The gate {closing} at {local_text(gate)}."
        )
        deadline = gate if book.known.now < gate else None
        yield Concern(troubles.TSO_BID, text, deadline=deadline, subject=f"{which} {trouble} {reason}")


def _trouble(book: Book, bid: TrackedBid) -> str | None:
    now, newest = book.known.now, bid.newest
    if bid.is_overtaken(newest):
        return "may stand in an older version, which the TSO took last"
    if newest.state is State.REJECTED:
        return "were rejected by the TSO"
    if newest.state in NEVER_PLACED:
        changes_nothing = not newest.sell_mw and not any(each.sell_mw for each in bid.standing)
        return None if changes_nothing else "did not reach the TSO"
    if newest.state not in UNCONFIRMED:
        return "have not been accepted by the TSO" if bid.awaits_acceptance and bid.reason else None
    waiting_since = min(
        book.events(each.submission)[0].at for each in bid.standing if each.state in UNCONFIRMED
    )
    is_late = abs(now - waiting_since).total_seconds() >= book.settings.tso.silence_seconds or now >= bid.gate
    if not (is_late or bid.reason):
        return None
    return (
        "have not been sent to the TSO"
        if newest.state is State.QUEUED
        else "have not been accepted by the TSO"
    )
