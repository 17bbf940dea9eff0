"""What is wrong with the trading and the plant, in words for the operator."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from models.core.arrays import fill, mean_or
from models.core.calendar import (
    ONE_DAY,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    day_of,
    day_span,
    days_span,
    local_text,
    quarter_of,
    start_of,
)
from models.markets.catalogue import DAY_AHEAD, ENERGY_MARKETS, INTRADAY, SIGNALLED_MARKETS
from models.markets.reserve_products import BACKING_ROWS, energy_rows_of
from models.trading.halt import Halt
from models.trading.mismatches import Reconciliation, UnknownPosition
from models.trading.orders import CLOCK_SLACK, Order, Submission
from models.trading.states import State
from scheduler.config.settings import Settings
from scheduler.inputs.meters.watch import IF_TRUE, MeterWatch
from scheduler.monitoring import troubles
from scheduler.monitoring.alarms import recent_incidents
from scheduler.monitoring.gates import next_gates
from scheduler.monitoring.needs import Concern
from scheduler.portfolio.positions import AWARDED, read_position, signal_is_unknown, standing_bid
from scheduler.store.base import StoreView
from scheduler.store.incidents import ProblemKind
from scheduler.support.plurals import counted
from scheduler.trading.book import Book
from scheduler.trading.channels import carried_by, carrier_of
from scheduler.trading.channels.base import Carrier
from scheduler.trading.clearing import REVISIT_DAYS
from scheduler.trading.worked import batch_of

_SIGNAL_MATTERS = timedelta(hours=6)
_LARGE_IMBALANCE = 0.4


def live_problems(book: Book, orders: list[Order]) -> Iterator[Concern]:
    """`orders` are the open intraday orders that Medvind does not work itself."""
    known = book.known
    if halt := book.halt:
        yield replace(halt_problem(halt), deadline=next_gates(book)[0].closes_at)
    yield from recent_incidents(known)
    yield from _mismatches(known)
    yield from map(unknown_position_problem, book.unknown_positions(day_of(known.now)))
    yield from _unbid_capacity(book)
    yield from _missing_day_ahead_results(book)
    yield from _missing_awards(book)
    yield from _unanswered(book, orders)
    yield from _unknown_signal(book)
    yield from _findings(known, book.settings)
    yield from _imbalance(known, book.settings)
    yield from _prices_out_of_range(known, book.settings)


def halt_problem(halt: Halt) -> Concern:
    text = f"Trading is halted since {local_text(halt.at)}, by {halt.actor}: {halt.reason.rstrip('.')}."
    return Concern(troubles.HALTED, text, "To trade again, run: medvind resume")


def unknown_position_problem(doubt: UnknownPosition) -> Concern:
    remedy = (
        "Report its result. If nothing was sold,"
        if doubt.market == DAY_AHEAD
        else "Report its trades, and then"
    )
    return Concern(
        troubles.POSITION_UNKNOWN,
        f"The position for {doubt.day} is unknown, so trading in it has stopped. {doubt.reason}",
        f"{remedy} run: medvind confirm {doubt.market} {doubt.day}",
        start_of(day_span(doubt.day).start),
        _about(doubt.market, doubt.day),
    )


def _about(market: str, day: date) -> dict[str, str]:
    return {"market": market, "day": str(day)}


def _unbid_capacity(book: Book) -> Iterator[Concern]:
    """An award in a market that was off when Medvind started has no job for its energy bids."""
    markets, now = book.settings.markets, quarter_of(book.known.now)
    idle = [name for name in ENERGY_MARKETS if name not in markets.activated_in]
    sold_mw = book.known.series_or_zero(AWARDED, range(now, now + 2 * QUARTERS_PER_DAY))[BACKING_ROWS]
    for market in (name for name in idle if sold_mw[energy_rows_of(market=name)].any()):
        text = f"Sold capacity obliges {market} bids, but that market is off."
        yield Concern(troubles.CAPACITY_UNBID, text, troubles.CAPACITY_UNBID.remedy)


def _mismatches(known: StoreView) -> Iterator[Concern]:
    for day in known.all(Reconciliation, str(day_of(known.now) - REVISIT_DAYS * ONE_DAY)):
        for market in dict.fromkeys(each.market for each in day.mismatches):
            found = [each for each in day.mismatches if each.market == market]
            yield Concern(
                troubles.MISMATCH,
                f"The {market} report for {day.day} does not fit in {len(found)} of its quarters, where trading has "
                f"stopped. At {local_text(start_of(found[0].quarter))}, {found[0].reason}.",
                f"Send a corrected report, or run: medvind confirm {market} {day.day}",
                next((start_of(each.quarter) for each in found if start_of(each.quarter) > known.now), None),
                _about(market, day.day),
            )


def _missing_day_ahead_results(book: Book) -> Iterator[Concern]:
    known = book.known
    today = day_of(known.now)
    for day in (today, today + ONE_DAY):
        due = book.is_overdue(DAY_AHEAD, book.settings.markets.day_ahead.gate_for(day))
        missing = int(np.isnan(known.series("day_ahead_reported_mw", day_span(day))).sum())
        if due and missing and (bid := standing_bid(known, day)):
            text = f"The day-ahead result for {day} is missing for {missing} quarters."
            yield _missing_result(book, bid, day, text)


def _missing_awards(book: Book) -> Iterator[Concern]:
    for offer in book.open_offers(day_of(book.known.now)):
        if offer.needs_result and not offer.answered_at and book.is_overdue(offer.market, offer.gate):
            text = (
                f"The result of the {offer.market} auction that closed at {local_text(offer.gate)} is missing, "
                "so the whole offer is held."
            )
            found = _missing_result(book, offer, offer.day, text)
            if found.trouble is troubles.RESULT_UNREPORTED:
                found = replace(found, hint="Report one row of 0 MW if nothing was taken.")
            yield replace(
                found, cost="Medvind keeps all that it offered free, and sells none of it elsewhere."
            )


def _missing_result(book: Book, submission: Submission, day: date, text: str) -> Concern:
    """Nobody is asked for what a link brings."""
    is_by_hand = carrier_of(book.settings, submission) is Carrier.PERSON
    trouble = troubles.RESULT_UNREPORTED if is_by_hand else troubles.RESULT_UNFETCHED
    return Concern(trouble, text, "", start_of(day_span(day).start), _about(submission.name, day))


def _unknown_signal(book: Book) -> Iterator[Concern]:
    known = book.known
    due = book.waits[SIGNALLED_MARKETS[0]].report_due
    span = range(quarter_of(known.now - _SIGNAL_MATTERS), quarter_of(known.now - due)) if due else range(0)
    if len(unknown := np.flatnonzero(signal_is_unknown(known, span))):
        yield Concern(
            troubles.SIGNAL_UNKNOWN,
            f"The aFRR energy of {len(unknown)} quarters is unknown, from {local_text(start_of(span[unknown[0]]))}.",
            "Send afrr_up_delivered_mw and afrr_down_delivered_mw, or report the TSO's figure, also if it is 0.",
            subject="signal",
        )


def _unanswered(book: Book, orders: list[Order]) -> Iterator[Concern]:
    unanswered = [order for order in orders if order.state is not State.ANSWERED]
    batches = list(map(batch_of, unanswered))
    remedy = "Report each, with 0 MW if it did not fill."
    if ahead := [batch for batch in batches if batch.issued_at > book.known.now + CLOCK_SLACK]:
        text = (
            f"The clock has been set back since {len(ahead)} intraday orders were written, dated "
            f"{local_text(ahead[0].issued_at)}. They hold their quarters."
        )
        yield Concern(troubles.ORDERS_UNREPORTED, text, remedy)
    late = [batch for batch in batches if book.is_overdue(INTRADAY, batch.decided_at)]
    fetched = {order.submission.key for order in carried_by(book.settings, Carrier.GATEWAY, unanswered)}
    for batch in {(each.name, each.gate): each for each in late if each.key in fetched}.values():
        text = (
            f"The gateway has no result of the {batch.name} auction that closed at {local_text(batch.gate)}."
        )
        trouble = troubles.RESULT_UNFETCHED._replace(kind=ProblemKind.UNANSWERED_ORDERS)
        yield Concern(
            trouble, text, about=_about(batch.name, min(batch.days)), cost=troubles.ORDERS_UNREPORTED.cost
        )
    if late := [each for each in late if each.key not in fetched]:
        text = (
            f"{counted(len(late), 'intraday order')} {'has' if len(late) == 1 else 'have'} expired without a report, "
            "the first of them written at "
            f"{local_text(late[0].issued_at)}."
        )
        yield Concern(troubles.ORDERS_UNREPORTED, text, remedy)


def _findings(known: StoreView, settings: Settings) -> Iterator[Concern]:
    watch, oldest = known.last(MeterWatch), known.now - timedelta(minutes=settings.plant.stale_after_minutes)
    for name, finding in watch.findings.items() if watch else ():
        if finding.until >= oldest:
            text, hint, _ = finding.text.partition(IF_TRUE)
            doubt = troubles.CHARGE_DOUBTED if hint else troubles.BAD_METER
            yield Concern(
                doubt if finding.kind is ProblemKind.BAD_METER else troubles.NOT_FOLLOWING,
                f"Since {local_text(finding.since)}: {text}",
                hint.strip(),
                about={"market": "charge"} if hint else {},
                subject=f"{name} {finding.since}",
            )


def _imbalance(known: StoreView, settings: Settings) -> Iterator[Concern]:
    park, now = settings.park, quarter_of(known.now)
    span = range(now - QUARTERS_PER_HOUR, now)
    limit_mw = settings.plant.imbalance_alert_mw or _LARGE_IMBALANCE * (
        park.generation_capacity_mw + park.battery.power_mw
    )
    export_mw, position = known.series("export_mw", span), read_position(known, span)
    battery_mw = fill(known.series("battery_mw", span), position.battery_mw)
    generation_mw = fill(
        known.series("generation_mw", span), export_mw + park.own_consumption_mw - battery_mw
    )
    imbalance_mw = export_mw - position.total_mw - settings.rates_over(span).delivered_mw(generation_mw)
    mean_mw = mean_or(np.where(np.isnan(known.series("day_ahead_mw", span)), np.nan, imbalance_mw), 0)
    if abs(mean_mw) > limit_mw:
        way = "more" if mean_mw > 0 else "less"
        text = f"In the last hour the park has exported {abs(mean_mw):.1f} MW {way} than it has sold."
        yield Concern(troubles.IMBALANCE, text, subject=f"imbalance {mean_mw // limit_mw}")


def _prices_out_of_range(known: StoreView, settings: Settings) -> Iterator[Concern]:
    today, (floor, cap) = day_of(known.now), settings.markets.day_ahead.limits_eur_mwh
    price = known.series("day_ahead_eur_mwh", days_span(today, today + ONE_DAY))
    if len(outside := price[(price < floor) | (price > cap)]):
        yield Concern(
            troubles.PRICE_OUT_OF_RANGE,
            f"A day-ahead price of {outside[0]:g} EUR/MWh lies outside the floor and cap under markets.day_ahead. "
            "It is used.",
            "If the exchange has moved its limits, change the settings before the next bid.",
        )
