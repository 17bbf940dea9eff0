"""What is wrong with the trading and the plant, in words for the operator."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from models.core.arrays import mean_or
from models.core.calendar import (
    ONE_DAY,
    QUARTERS_PER_HOUR,
    day_of,
    day_span,
    days_span,
    local_text,
    quarter_of,
    start_of,
    utc_text,
)
from models.markets.catalogue import DAY_AHEAD, INTRADAY, SIGNALLED_MARKETS
from models.trading.mismatches import Reconciliation
from models.trading.orders import Order
from models.trading.states import State
from scheduler.config.settings import Settings
from scheduler.inputs.meters.watch import MeterWatch
from scheduler.portfolio.positions import read_position, signal_is_unknown, standing_bid
from scheduler.store.base import StoreView
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.trading.book import Book
from scheduler.trading.clearing import REVISIT_DAYS

# An incident is a problem for this long, and then a note for a day.
_INCIDENT_LASTS = timedelta(hours=1)
_MOST_INCIDENTS_SHOWN = 3
_SIGNAL_MATTERS = timedelta(hours=6)
_LARGE_IMBALANCE = 0.4


class StatusProblem(NamedTuple):
    kind: ProblemKind
    text: str


def live_problems(book: Book, orders: list[Order]) -> Iterator[StatusProblem]:
    known = book.known
    recent = known.all(Incident, utc_text(known.now - _INCIDENT_LASTS))
    yield from _newest(each for each in recent if each.is_serious)
    yield from _mismatches(known)
    yield from _missing_results(book)
    yield from _unanswered(book, orders)
    yield from _unknown_signal(book)
    yield from _findings(known, book.settings)
    yield from _imbalance(known, book.settings)
    yield from _prices_out_of_range(known, book.settings)


def past_incidents(known: StoreView) -> Iterator[str]:
    found = known.all(Incident, utc_text(known.now - ONE_DAY))
    past = (each for each in found if not each.is_serious or each.at < known.now - _INCIDENT_LASTS)
    return (each.text for each in _newest(past))


def _newest(incidents: Iterable[Incident]) -> Iterator[StatusProblem]:
    """The newest few of each kind, since a broken sender can cause one a second."""
    by_kind: dict[ProblemKind, list[Incident]] = defaultdict(list)
    for incident in incidents:
        by_kind[incident.kind].append(incident)
    for kind, found in by_kind.items():
        yield from (
            StatusProblem(kind, f"{local_text(each.at)}: {each.text}")
            for each in found[-_MOST_INCIDENTS_SHOWN:]
        )
        if (more := len(found) - _MOST_INCIDENTS_SHOWN) > 0:
            yield StatusProblem(kind, f"The log has {more} more of that kind.")


def _mismatches(known: StoreView) -> Iterator[StatusProblem]:
    for day in known.all(Reconciliation, str(day_of(known.now) - REVISIT_DAYS * ONE_DAY)):
        for market in dict.fromkeys(each.market for each in day.mismatches):
            found = [each for each in day.mismatches if each.market == market]
            yield StatusProblem(
                ProblemKind.MISMATCH,
                f"The {market} report for {day.day} does not fit in {len(found)} of its quarters, where trading has "
                f"stopped. At {local_text(start_of(found[0].quarter))}, {found[0].reason}. "
                f"Send a corrected report, or run: medvind confirm {market} {day.day}",
            )


def _missing_results(book: Book) -> Iterator[StatusProblem]:
    known = book.known
    today = day_of(known.now)
    for day in (today, today + ONE_DAY):
        due = book.is_overdue(DAY_AHEAD, book.settings.markets.day_ahead.gate_for(day))
        missing = int(np.isnan(known.series("day_ahead_reported_mw", day_span(day))).sum())
        if due and missing and standing_bid(known, day):
            text = f"The day-ahead result for {day} is missing for {missing} quarters."
            yield StatusProblem(ProblemKind.MISSING_RESULT, text)
    for offer in book.open_offers(today):
        if offer.offered_mw.any() and not offer.answered_at and book.is_overdue(offer.market, offer.gate):
            yield StatusProblem(
                ProblemKind.MISSING_RESULT,
                f"The result of the {offer.market} auction that closed at {local_text(offer.gate)} is missing, "
                "so the whole offer is held. Report one row of 0 MW if nothing was taken.",
            )


def _unknown_signal(book: Book) -> Iterator[StatusProblem]:
    known = book.known
    due = book.waits[SIGNALLED_MARKETS[0]].report_due
    span = range(quarter_of(known.now - _SIGNAL_MATTERS), quarter_of(known.now - due)) if due else range(0)
    if len(unknown := np.flatnonzero(signal_is_unknown(known, span))):
        yield StatusProblem(
            ProblemKind.MISSING_RESULT,
            f"The aFRR energy of {len(unknown)} quarters is unknown, from {local_text(start_of(span[unknown[0]]))}. "
            "Send afrr_up_delivered_mw and afrr_down_delivered_mw, or report the TSO's figure, also if it is 0.",
        )


def _unanswered(book: Book, orders: list[Order]) -> Iterator[StatusProblem]:
    unanswered = (order.submission for order in orders if order.state is not State.ANSWERED)
    if late := [batch for batch in unanswered if book.is_overdue(INTRADAY, batch.decided_at)]:
        yield StatusProblem(
            ProblemKind.UNANSWERED_ORDERS,
            f"{len(late)} intraday orders have expired without a report, the first of them written at "
            f"{local_text(late[0].issued_at)}. Report each, with 0 MW if it did not fill.",
        )


def _findings(known: StoreView, settings: Settings) -> Iterator[StatusProblem]:
    watch, oldest = known.last(MeterWatch), known.now - timedelta(minutes=settings.plant.stale_after_minutes)
    for finding in watch.findings.values() if watch else ():
        if finding.until >= oldest:
            yield StatusProblem(finding.kind, f"Since {local_text(finding.since)}: {finding.text}")


def _imbalance(known: StoreView, settings: Settings) -> Iterator[StatusProblem]:
    park, now = settings.park, quarter_of(known.now)
    span = range(now - QUARTERS_PER_HOUR, now)
    limit_mw = settings.plant.imbalance_alert_mw or _LARGE_IMBALANCE * (
        park.generation_capacity_mw + park.battery.power_mw
    )
    imbalance_mw = known.series("export_mw", span) - read_position(known, span).total_mw
    mean_mw = mean_or(np.where(np.isnan(known.series("day_ahead_mw", span)), np.nan, imbalance_mw), 0)
    if abs(mean_mw) > limit_mw:
        way = "more" if mean_mw > 0 else "less"
        text = f"In the last hour the park has exported {abs(mean_mw):.1f} MW {way} than it has sold."
        yield StatusProblem(ProblemKind.IMBALANCE, text)


def _prices_out_of_range(known: StoreView, settings: Settings) -> Iterator[StatusProblem]:
    today, (floor, cap) = day_of(known.now), settings.markets.day_ahead.limits_eur_mwh
    price = known.series("day_ahead_eur_mwh", days_span(today, today + ONE_DAY))
    if len(outside := price[(price < floor) | (price > cap)]):
        yield StatusProblem(
            ProblemKind.PRICE_RANGE,
            f"A day-ahead price of {outside[0]:g} EUR/MWh lies outside the floor and cap under markets.day_ahead. "
            "It is used. If the exchange has moved its limits, change the settings before the next bid.",
        )
