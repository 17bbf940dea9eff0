"""Compares the books with the settings and the outbox before live operation relies on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from typing import Any, ClassVar

import structlog

from connectors.outbox import Outbox
from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import (
    ONE_DAY,
    at_local,
    day_of,
    day_span,
    local_text,
    quarter_of,
    utc_text,
)
from models.markets.catalogue import CAPACITY_MARKETS
from models.markets.reserve_products import PRODUCTS
from models.trading.mismatches import BOOKS, UnknownPosition
from models.trading.orders import Submission
from scheduler.config.changes import changes, settings_values
from scheduler.config.settings import Settings
from scheduler.portfolio.auctions import capacity_auctions
from scheduler.store.base import LAST_KEY, Record, Store, StoreView
from scheduler.store.journal import MEDVIND, EntryKind, entry, hold_entry
from scheduler.store.redo import CatchUp
from scheduler.store.state_dir import StateDir
from scheduler.trading.book import LONGEST_LEAD
from scheduler.trading.channels import read_book

log = structlog.get_logger()

# Degrees, or a few kilometres.
_SAME_PLACE = 0.05


@dataclass(frozen=True)
class KnownPark:
    """The settings that the store last ran with. Each of `former_names` holds before the quarter beside it."""

    KIND: ClassVar[str] = "park"
    settings: dict[str, Any]
    former_names: tuple[tuple[int, str], ...] = ()
    key: str = "park"

    @property
    def name(self) -> str:
        return str(self.settings["park.name"])

    @property
    def zone(self) -> str:
        return str(self.settings["park.zone"])

    def is_described_by(self, settings: Settings) -> bool:
        park = settings.park
        apart = (
            abs(self.settings[f"park.{axis}"] - getattr(park, axis)) for axis in ("latitude", "longitude")
        )
        return (self.name, self.zone) == (park.name, park.zone) and max(apart) <= _SAME_PLACE


def open_books(now: datetime, store: Store, settings: Settings) -> None:
    """Journal what has changed, and hold the days whose trades may be missing."""
    known = store.as_of(now)
    caught_up = known.last(CatchUp)
    doubts = [
        *_zone_changed(known, settings),
        *_gap(known, settings, caught_up),
        *_unknown_files(known, settings),
    ]
    records: list[Record] = [*_new_settings(known, settings)]
    if caught_up and caught_up.writes:
        what = f"{caught_up.writes} writes of the books that the store lacked were taken from the redo log"
        records.append(entry(now, EntryKind.RESTORE, what, actor=MEDVIND))
    for doubt in {each.key: each for each in doubts}.values():
        log.error("a day's position is unknown", day=str(doubt.day), reason=doubt.reason)
        records += [doubt, hold_entry(now, doubt)]
    if records:
        store.write(now, records=records)
    if caught_up:
        store.forget_records(CatchUp, "", LAST_KEY)


def note_own_settings(now: datetime, store: Store, settings: Settings) -> None:
    """For a command beside the daemon. The daemon's settings stay the park's until it reads new ones."""
    park = store.as_of(now).last(KnownPark)
    if park and (found := changes(park.settings, settings_values(settings))):
        what = "A command ran with other settings than the daemon's"
        store.write(now, records=[entry(now, EntryKind.SETTINGS, what, "; ".join(found))])


def in_force(known: StoreView, settings: Settings) -> Settings:
    """Settings govern new bids. What is under way keeps its ids, and what is sold keeps its duties."""
    park = _known_park(known, settings)
    markets = settings.markets
    book = read_book(known, settings)
    coming = range(quarter_of(known.now), day_span(day_of(known.now) + ONE_DAY).stop)
    owed = {each.market for each, mw in zip(PRODUCTS, book.capacity_mw(coming), strict=True) if mw.any()}
    off = frozenset(name for name in CAPACITY_MARKETS if name in owed and not markets.is_on(name))
    if not (off or park.former_names):
        return settings
    return settings.model_copy(
        update={"park": settings.park.formerly(park.former_names), "markets": markets.owing(off)}
    )


def _known_park(known: StoreView, settings: Settings) -> KnownPark:
    """As it is to be stored."""
    values = settings_values(settings)
    if not (before := known.last(KnownPark)):
        return KnownPark(values)
    names = before.former_names
    if before.name != settings.park.name:
        names += ((day_span(day_of(known.now) + ONE_DAY).stop, before.name),)
    return KnownPark(values, names)


def _new_settings(known: StoreView, settings: Settings) -> Iterator[Record]:
    before, park = known.last(KnownPark), _known_park(known, settings)
    if park == before:
        return
    yield park
    if not before:
        listed = "; ".join(f"{key}: {value}" for key, value in park.settings.items())
        yield entry(known.now, EntryKind.SETTINGS, "The first settings were recorded", listed)
    for change in changes(before.settings, park.settings) if before else ():
        yield entry(known.now, EntryKind.SETTINGS, change)


def _open_days(known: StoreView) -> tuple[date, date]:
    return day_of(known.now), day_of(known.now) + ONE_DAY


def _auction_bids(known: StoreView, day: date) -> list[Submission]:
    return [*known.under(DayAheadBid, f"{day}/"), *known.under(CapacityOffer, f"{day}/")]


def _zone_changed(known: StoreView, settings: Settings) -> Iterator[UnknownPosition]:
    before, zone = known.last(KnownPark), settings.park.zone
    if not before or before.zone == zone:
        return
    for day in _open_days(known):
        if _auction_bids(known, day):
            yield _doubt(known, day, f"It was bid for in {before.zone}, but park.zone is now {zone}.")


def _gap(known: StoreView, settings: Settings, caught_up: CatchUp | None) -> Iterator[UnknownPosition]:
    """The days that could be traded while neither the store nor the redo log was kept."""
    if not (caught_up and caught_up.gap_s) or settings.markets.fills == "paper":
        return
    since_s, until_s = caught_up.gap_s
    until = datetime.fromtimestamp(until_s, UTC) if until_s else known.now
    first_bid: time = min([settings.schedule.day_ahead, *(each.due for each in capacity_auctions(settings))])
    since = f"from {local_text(datetime.fromtimestamp(since_s, UTC))}" if since_s else "from the backup"
    for day in _open_days(known):
        if until >= at_local(day - ONE_DAY, first_bid):
            yield _doubt(
                known, day, f"There is no record of what was traded {since} until {local_text(until)}."
            )


def _unknown_files(known: StoreView, settings: Settings) -> Iterator[UnknownPosition]:
    outbox = Outbox(StateDir(settings.state_dir).outbox, settings.park, settings.markets)
    for day in _open_days(known):
        files = outbox.times_of_issue(day)  # first, since a submission is stored before its files are written
        stored = [*_auction_bids(known, day), *known.all(OrderBatch, str(day - LONGEST_LEAD))]
        times = {utc_text(each.issued_at) for each in stored}
        before = known.get(UnknownPosition, f"{day}/{BOOKS}")
        seen_until = before.files_until if before else ""
        if unknown := {name: at for name, at in files.items() if at not in times and at > seen_until}:
            names = ", ".join(list(unknown)[:4]) + (", and more" if len(unknown) > 4 else "")
            reason = f"outbox/bids/{day} has bids that the store does not know: {names}."
            yield replace(_doubt(known, day, reason), files_until=max(unknown.values()))


def _doubt(known: StoreView, day: date, reason: str) -> UnknownPosition:
    before = known.get(UnknownPosition, f"{day}/{BOOKS}")
    return UnknownPosition(day, BOOKS, reason, files_until=before.files_until if before else "")
