"""What a plan was made under, so that a change can be noticed. Forecasts are no part of it: they always change."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar

from models.core.calendar import day_of, day_span, days_in, start_of, utc_text
from models.markets.catalogue import INTRADAY
from models.plant.overrides import is_pausing
from models.trading.halt import Halt
from models.trading.trades import Source
from scheduler.jobs.horizon import replan_span
from scheduler.portfolio.outages import unpublished_outages
from scheduler.support.digests import digest_of
from scheduler.trading.snapshot import Snapshot


@dataclass(frozen=True)
class LastReplan:
    """A digest for each day of the last re-plan, and the order batches that kept it from trading freely.

    One that could not order all that it should is tried again at `retry_at`. So is one whose batch `worked`
    ends with a part unfilled.
    """

    KIND: ClassVar[str] = "planned"

    digests: dict[str, str]
    held_up_by: tuple[str, ...] = ()
    retry_at: datetime | None = None
    key: str = "intraday"
    worked: str | None = None


def constraints_digest(snapshot: Snapshot, day: date) -> str:
    """For a bid: the settings, and the day's overrides and reserves."""
    return digest_of(_given(snapshot, day), snapshot.book.capacity_mw(day_span(day)).round(3).tobytes())


def offer_digest(snapshot: Snapshot, day: date) -> str:
    """For a capacity offer: the settings, and the day's overrides."""
    return digest_of(_given(snapshot, day))


def plan_digests(snapshot: Snapshot) -> dict[str, str]:
    """For a re-plan: the settings, and each auctioned day's overrides, day-ahead result and doubts.

    A pause counts while it lasts, so its end is an event, like each halt and resumption. So is the end of whatever
    holds the continuous market's orders, and there a trade that is cancelled or made by hand.
    """
    known = snapshot.known
    stops = ["paused"] * is_pausing(snapshot.overrides, snapshot.now) + [
        f"{each.in_force} {utc_text(each.at)}" for each in known.all(Halt)
    ]
    if snapshot.settings.works_orders:
        stops += unpublished_outages(known, snapshot.settings, snapshot.overrides)
        stops += ["stopped"] * bool(snapshot.book.continuous_stop)
    unknown = snapshot.book.unknown_positions(day_of(snapshot.now))
    return {
        str(day): digest_of(
            _given(snapshot, day),
            repr(snapshot.book.mismatches(day)),
            *stops,
            *_unplanned_trades(snapshot, day),
            *(each.market for each in unknown if each.day == day),
            *(known.series(name, day_span(day)).tobytes() for name in ("day_ahead_mw", "day_ahead_eur_mwh")),
        )
        for day in days_in(replan_span(known))
    }


def is_outdated(snapshot: Snapshot) -> bool:
    """Whether the circumstances have changed since the last re-plan, if there was one."""
    last = snapshot.known.last(LastReplan)
    return bool(last and not plan_digests(snapshot).items() <= last.digests.items())


def _unplanned_trades(snapshot: Snapshot, day: date) -> list[str]:
    trades = snapshot.book.trades_on(day) if snapshot.settings.works_orders else []
    intraday = (each for each in trades if each.market == INTRADAY)
    return [f"{t.key} {t.sell_mw}" for t in intraday if t.source is not Source.CONTINUOUS or not t.sell_mw]


def _given(snapshot: Snapshot, day: date) -> str:
    span = day_span(day)
    overrides = sorted(
        each.model_dump_json(exclude={"note"})
        for each in snapshot.overrides
        if each.start < start_of(span.stop) and each.end > start_of(span.start)
    )
    return snapshot.context.planning_settings + repr(overrides)
