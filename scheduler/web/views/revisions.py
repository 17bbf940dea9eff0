"""Each revision of an auction's bid: how far it came, why it was written, and what it changed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from connectors.common.serialise import fallback_fields
from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.core.calendar import QUARTER_H, day_span, local_text, utc_text
from models.markets.catalogue import CAPACITY_MARKETS
from models.markets.rules import Markets
from models.plant.overrides import Override
from models.trading.states import OPEN, Event, State
from scheduler.store.base import LAST_KEY, StoreView
from scheduler.store.journal import EntryKind, JournalEntry
from scheduler.trading.book import Book
from scheduler.trading.channels.nordpool.bids import AuctionBid, closing_time, may_send, state_of
from scheduler.trading.journalling import title

# Beside the book's own states, for a revision that the gateway carries.
AWAITING_APPROVAL, NOT_SENT = "awaiting_approval", "not_sent"
_PLANNED_WITH = "park.", "markets.", "strategy.", "contracts", "rates", "overrides"
_LONGEST_CAUSE, _MOST_CAUSES = 300, 5


class Standing(NamedTuple):
    state: str
    reason: str = ""


def standing_of(book: Book, bid: AuctionBid, *, is_newest: bool) -> Standing:
    """The book's state says only that the files are written, until the exchange is seen to hold them."""
    known, settings, state = book.known, book.settings, book.state(bid.submission)
    held = state_of(known, settings, bid)
    is_open = known.now < closing_time(bid, held)
    is_carried = settings.exchange.enabled if is_open else bool(held.looked_at or held.error)
    if not is_carried or state in (State.CANCELLING, State.CANCELLED):
        return Standing(state)
    if held.in_book == bid.revision:
        check = f"Nord Pool's reasonability check: {held.reasonability}." * bool(held.reasonability)
        reason = f"{'Uploaded by hand. ' * held.by_hand}{check}".strip()
        return Standing(State.ACCEPTED if state is State.WRITTEN else state, reason)
    was_accepted = any(each.event is Event.ACCEPTED for each in book.events(bid.submission))
    if was_accepted and (bid.is_withdrawn or state not in OPEN):  # a withdrawal leaves nothing in the book
        return Standing(state)
    if was_accepted and not (is_open and is_newest):
        return Standing(State.CANCELLED, "Nord Pool no longer holds it as it was sent.")
    if not is_newest:
        return Standing(NOT_SENT, "A later revision took its place.")
    if is_open and not may_send(known, settings, bid):
        return Standing(AWAITING_APPROVAL, held.error or "")
    if is_open:
        return Standing(State.QUEUED, held.error or "The gateway sends it at its next run.")
    if held.error:
        return Standing(NOT_SENT, f"The gateway did not see it at Nord Pool. {held.error}")
    return Standing(
        NOT_SENT, f"It was not {'sent' if may_send(known, settings, bid) else 'approved'} before the gate."
    )


def day_ahead_standings(book: Book, bids: list[DayAheadBid]) -> list[Standing]:
    """Of a day's published revisions."""
    auctions = (AuctionBid(b.market, b.day, day_span(b.day), b.revision, b, b.is_withdrawal) for b in bids)
    return [standing_of(book, each, is_newest=each.submission is bids[-1]) for each in auctions]


def revisions_view(book: Book, bids: list[DayAheadBid]) -> list[dict[str, Any]]:
    shown, standings = book.in_market(bids) if bids else None, day_ahead_standings(book, bids)
    return [
        {
            "revision": bid.revision,
            "withdrawn": bid.is_withdrawal,
            "is_shown": bid is shown,
            **standing._asdict(),
            "why": why_written(book.known, bid, before),
            "strategy": bid.strategy,
            **fallback_fields(bid.fallback, bid.issued_at),
            **figures_of(bid),
            "contracts": [each.text for each in terms.contracts]
            if (terms := bid.expected.under_contract)
            else [],
            "changed_quarters": changed_quarters(bid, before, book.settings.markets) if before else None,
        }
        for bid, before, standing in zip(bids, [None, *bids], standings, strict=False)
    ]


def figures_of(bid: DayAheadBid) -> dict[str, float]:
    expected = bid.expected
    return {
        "expected_profit_eur": round(expected.profit_eur, 2),
        "expected_sale_mwh": round(float(expected.sell_mw.sum()) * QUARTER_H, 3),
        "forecast_generation_mwh": round(float(expected.generation.total_mw.sum()) * QUARTER_H, 3),
        "mean_forecast_price_eur_mwh": round(float(expected.price_eur_mwh.mean()), 2),
    }


def changed_quarters(bid: DayAheadBid, before: DayAheadBid, markets: Markets) -> list[int]:
    return [
        at for at in range(len(bid.curves)) if _offered(bid, at, markets) != _offered(before, at, markets)
    ]


def _offered(bid: DayAheadBid, at: int, markets: Markets) -> object:
    blocks = [
        (group.price_eur_mwh, group.sell_mw[:, at].tolist())
        for group in bid.groups or ()
        if group.quarters[at]
    ]
    return bid.curves.points(at, markets), blocks


def why_written(
    known: StoreView, new: DayAheadBid | OrderBatch, old: DayAheadBid | OrderBatch | None
) -> list[str]:
    """From the journal: what has happened since the `old` revision that bears on it, or else its own occasion."""
    found = known.all(JournalEntry, utc_text((old or new).issued_at), utc_text(new.issued_at) + LAST_KEY)
    places = {each.what: at for at, each in enumerate(found) if each.kind is EntryKind.ORDER}
    if (own := places.get(title(new))) is None:
        return []
    occasion = [found[own].why]
    if not old or new.is_withdrawal or not _has_new_constraints(new, old):
        return occasion
    span = day_span(new.day) if isinstance(new, DayAheadBid) else new.orders.span
    causes = list(dict.fromkeys(_causes(found[places.get(title(old), -1) + 1 : own], span)))
    more = [f"The journal has {len(causes) - _MOST_CAUSES} more."] * (len(causes) > _MOST_CAUSES)
    return [*(causes[-_MOST_CAUSES:] or occasion), *more, *_new_forecasts(new, old)]


def _new_forecasts(new: DayAheadBid | OrderBatch, old: DayAheadBid | OrderBatch) -> list[str]:
    """One never causes a revision, but it does move it."""
    is_newer = new.fallback.inputs.get("weather") != old.fallback.inputs.get("weather")
    return ["It also rests on a newer weather forecast."] * is_newer


def _has_new_constraints(new: DayAheadBid | OrderBatch, old: DayAheadBid | OrderBatch) -> bool:
    if isinstance(new, DayAheadBid) and isinstance(old, DayAheadBid):
        return old.is_withdrawal or new.constraints_digest != old.constraints_digest
    return True  # only an event revises an intraday auction's orders


def _causes(entries: list[JournalEntry], span: range) -> Iterator[str]:
    for each in entries:
        when, why = f"At {local_text(each.at)}, {each.actor}", each.why[:_LONGEST_CAUSE]
        override = Override.named_in(each.what) if each.kind is EntryKind.OVERRIDE else None
        if override and override.touches(span):
            did = "cancelled" if each.what.endswith("cancelled") else "entered"
            yield f"{when} {did} an override: {override.sentence} {why}".strip()
        elif each.kind is EntryKind.SETTINGS and each.what.startswith(_PLANNED_WITH):
            yield f"At {local_text(each.at)}, a setting changed: {each.what[:_LONGEST_CAUSE]}"
        elif each.kind is EntryKind.RESUME:
            yield f"{when} resumed trading."
        elif each.market in CAPACITY_MARKETS and (
            not each.lines or any(line.quarter in span for line in each.lines)
        ):
            yield f"At {local_text(each.at)}, the reserves changed: {each.what}."
