"""Works out what the TSO is to be sent from what it has accepted. There is no queue of documents to fall behind."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from datetime import datetime, timedelta

from models.core.calendar import day_of, start_of
from models.trading.documents import Outcome
from models.trading.orders import Order
from models.trading.states import UNCONFIRMED, Event, State
from scheduler.trading.channels.tso.bids import TrackedBid
from scheduler.trading.versions import may_stand

Told = tuple[Order, Event, str]

# One closed quarter rejects a whole document, so a bid this near its gate does not share one with later bids.
_NEAR_THE_GATE = timedelta(minutes=1)
_MOST_BIDS = 2000


def lapsed(now: datetime, bids: list[TrackedBid]) -> Iterator[Told]:
    """The versions that have not reached the TSO, and now never will."""
    for bid in bids:
        for version in (each for each in bid.versions if each.state in UNCONFIRMED and bid.has_failed(each)):
            if version is not bid.newest:
                yield version, Event.NOT_PLACED, "A later version took its place before the TSO had it."
            elif now >= bid.gate:
                reason = f"Its gate closed before the TSO had it. {bid.reason}"
                yield version, Event.NOT_PLACED, reason.strip()


def left_to_a_person(now: datetime, bids: list[TrackedBid]) -> Iterator[Told]:
    """The open bids that the link had not placed when it was switched off. They count as any file does."""
    for bid in (each for each in bids if each.newest.state in UNCONFIRMED and now < each.gate):
        yield bid.newest, Event.REOPENED, "The link to the TSO is off, so it is for a person to send."


def needless(bids: list[TrackedBid]) -> Iterator[Told]:
    """The versions that would change nothing at the TSO."""
    for bid in (each for each in bids if each.newest.state is State.QUEUED and _is_certain(each)):
        newest, before = bid.newest, may_stand(bid.versions[1:])
        if not newest.sell_mw and not any(each.sell_mw for each in before):
            yield newest, Event.ACCEPTED, "The TSO holds no such bid, so none was cancelled."
        elif before and before[0].state is State.ACCEPTED and _terms(before[0]) == _terms(newest):
            yield newest, Event.ACCEPTED, "The TSO holds it already."


def _terms(bid: Order) -> tuple[float, float]:
    return bid.sell_mw, bid.limit_eur


def _is_certain(bid: TrackedBid) -> bool:
    """A rejection that names no bid may be that of a second copy, whose first was accepted."""
    clear = Outcome.ACCEPTED, Outcome.UNDELIVERED
    if any(map(bid.is_overtaken, may_stand(bid.versions[1:]))):
        return False
    return all(
        each.outcome in clear or (each.faults and each.has_failed_for(bid.newest.id))
        for each in bid.documents
    )


def due_batches(now: datetime, bids: list[TrackedBid], silence: timedelta) -> Iterator[list[Order]]:
    """The bids of each document that is to be sent now."""
    groups: dict[Hashable, list[Order]] = defaultdict(list)
    for bid in (each for each in bids if now < each.gate and _is_due(now, each, silence)):
        is_suspect = bid.gate - now < _NEAR_THE_GATE or _unexplained_rejections(bid)
        apart = bool(bid.faulted_in), bid.gate if is_suspect else None
        groups[bid.market, day_of(start_of(bid.newest.quarter)), apart].append(bid.newest)
    for group in groups.values():
        yield from (group[at : at + _MOST_BIDS] for at in range(0, len(group), _MOST_BIDS))


def _is_due(now: datetime, bid: TrackedBid, silence: timedelta) -> bool:
    """The first remedy is tried at once, and later ones no faster than after silence."""
    if not (bid.awaits_acceptance or bid.is_overtaken(bid.newest)):
        return False
    if not (own := bid.carrying(bid.newest)):
        return len(bid.faulted_in) < 2 or abs(now - bid.faulted_in[-1].created_at) >= silence
    last = own[-1]
    if abs(now - last.created_at) >= silence or last.outcome is Outcome.ACCEPTED:
        return True
    if last.outcome not in (Outcome.REJECTED, Outcome.UNCLEAR) or bid.newest.id in last.faults:
        return False
    return bool(last.faults) or _unexplained_rejections(bid) < 2


def _unexplained_rejections(bid: TrackedBid) -> int:
    refused = (Outcome.REJECTED, Outcome.UNCLEAR)
    return sum(each.outcome in refused and not each.faults for each in bid.carrying(bid.newest))
