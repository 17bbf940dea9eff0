"""The settings that held on each day, so that a day keeps its own rates and contracts whenever it is settled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache
from itertools import dropwhile, pairwise
from typing import ClassVar

from models.accounting.settlement import SettledDay
from models.bidding.energy.records import DayAheadBid
from models.core.calendar import FOREVER, ONE_DAY, day_of, days_from
from models.markets.price_impact import as_price_taker
from models.markets.rules import Markets
from models.plant.overrides import Override
from models.plant.park import Park
from models.terms.dated import NO_TERMS, DatedTerms
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import has_known_position
from scheduler.store.base import Store, StoreView
from scheduler.store.codec import encode


@dataclass(frozen=True)
class HeldSettings:
    """Those that settlement reads. They hold from `day` until the next record's."""

    KIND: ClassVar[str] = "held_settings"
    day: date
    park: Park
    markets: Markets
    terms: DatedTerms
    overrides: tuple[Override, ...]

    @classmethod
    def of(cls, settings: Settings, day: date) -> "HeldSettings":
        return cls(day, settings.park, settings.markets, settings.terms, settings.overrides)

    @property
    def key(self) -> str:
        return str(self.day)

    def says_the_same_as(self, other: "HeldSettings") -> bool:
        return encode(replace(self, day=other.day)) == encode(other)


def hold_settings(now: datetime, store: Store, settings: Settings) -> None:
    """Record that these hold from today on, also over the records of a clock that was ahead.

    A clock that is behind changes no day that has a ledger.
    """
    known = store.as_of(now)
    settled = store.as_of(FOREVER).last(SettledDay)
    since = max(day_of(now), settled.day + ONE_DAY) if settled else day_of(now)
    current, last = HeldSettings.of(settings, since), known.last(HeldSettings, last=str(since))
    later = known.all(HeldSettings, str(since + ONE_DAY))
    records = [replace(current, day=each.day) for each in later if not current.says_the_same_as(each)]
    if not (last and current.says_the_same_as(last)):
        records += [current] if last or later else [*_before_any(known, current), current]
    if records:
        store.write(now, records=records)


def _before_any(known: StoreView, first: HeldSettings) -> list[HeldSettings]:
    """For the days of a release that kept no such record, and knew no contract, dated rate or price impact."""
    days = [each.day for kind in (SettledDay, DayAheadBid) for each in _first(known, kind)]
    if not days or min(days) >= first.day:
        return []
    grid = first.park.grid.model_copy(update={"import_peak_eur_mw_month": 0.0, "energy_fees": ()})
    park, markets = first.park.model_copy(update={"grid": grid}), as_price_taker(first.markets)
    return [replace(first, day=min(days), park=park, markets=markets, terms=NO_TERMS)]


def _first(known: StoreView, kind: type[SettledDay | DayAheadBid]) -> list[SettledDay | DayAheadBid]:
    found = next(known.stream(kind), None)
    return [found] if found else []


def _held_on(known: StoreView, day: date) -> HeldSettings | None:
    return known.last(HeldSettings, last=str(day)) or next(iter(known.all(HeldSettings)), None)


def settings_on(known: StoreView, settings: Settings, day: date) -> Settings:
    """A past day has those that held at its end."""
    if day >= day_of(known.now) or not (held := _held_on(known, day)):
        return settings
    terms = {"contracts": held.terms.contracts, "rates": held.terms.changes}
    return settings.model_copy(
        update={"park": held.park, "markets": held.markets, "overrides": held.overrides, **terms}
    )


def backdated_days(known: StoreView, settings: Settings) -> list[date]:
    """The past days for which the settings have gained a contract or a dated rate since."""
    if not (settings.contracts or settings.rates):
        return []
    days = (
        day
        for terms, first, last in _stretches(known)
        if terms != settings.terms
        for day in _days_with_additions(terms, settings.terms, first, last)
    )
    return list(dropwhile(lambda day: not can_be_settled(known, settings, day), days))


def can_be_settled(known: StoreView, settings: Settings, day: date) -> bool:
    """Whether a past day has a ledger, or the position and the data for one."""
    is_kept = day >= day_of(known.now) - settings.retention.history_days * ONE_DAY
    return bool(known.get(SettledDay, str(day))) or (is_kept and has_known_position(known, day))


def _stretches(known: StoreView) -> Iterator[tuple[DatedTerms, date, date]]:
    today = day_of(known.now)
    held = known.all(HeldSettings, last=str(today - ONE_DAY))
    for each, (first, stop) in zip(held, pairwise([*(each.day for each in held), today]), strict=True):
        yield each.terms, first, stop - ONE_DAY


@lru_cache(maxsize=512)
def _days_with_additions(held: DatedTerms, now: DatedTerms, first: date, last: date) -> list[date]:
    return [day for day in days_from(first, last) if held.with_additions(now, day) != held]


def with_additions(settings: Settings) -> Callable[[HeldSettings], HeldSettings]:
    return lambda held: replace(held, terms=held.terms.with_additions(settings.terms, held.day))


def as_current(settings: Settings) -> Callable[[HeldSettings], HeldSettings]:
    return lambda held: HeldSettings.of(settings, held.day)


def restated(
    known: StoreView, days: list[date], change: Callable[[HeldSettings], HeldSettings]
) -> list[HeldSettings]:
    """The records that change what held on some days in a row, and on no other."""
    around = [days[0] - ONE_DAY, *days, days[-1] + ONE_DAY]
    before = [replace(held, day=day) for day in around if (held := _held_on(known, day))]
    after = [change(each) if each.day in days else each for each in before]
    if all(map(HeldSettings.says_the_same_as, before, after)):
        return []
    # The first record also stands for all earlier days, so they need one of their own.
    kept = after[:1] * (not known.last(HeldSettings, last=str(around[0])))
    return kept + [
        each
        for earlier, each in pairwise(after)
        if not each.says_the_same_as(earlier) or known.get(HeldSettings, each.key)
    ]
