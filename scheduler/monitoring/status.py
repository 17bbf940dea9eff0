"""How the park stands right now. The status command, /readyz, the metrics and the page all read this."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from operator import attrgetter

import numpy as np

from models.bidding.energy.records import Clearing
from models.core.calendar import (
    ONE_DAY,
    QUARTER_H,
    day_of,
    day_span,
    local_text,
    quarter_of,
    start_of,
)
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.catalogue import DAY_AHEAD, ENERGY_MARKETS, INTRADAY
from models.planning.setpoints import Setpoints
from models.trading.orders import Order
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.coverage import SeriesHealth, enabled_suppliers, missing_prices, series_health
from scheduler.inputs.fetched.ingest import sources_in_use
from scheduler.inputs.fetched.status import SourceStatus
from scheduler.inputs.reported.halts import consequences
from scheduler.monitoring import troubles
from scheduler.monitoring.alarms import past_incidents
from scheduler.monitoring.by_hand import tasks_by_hand
from scheduler.monitoring.continuous import ContinuousStatus, read_continuous_status
from scheduler.monitoring.gates import Gate, gate_problems, missed_gates, next_gates
from scheduler.monitoring.ledger import ledger_notes
from scheduler.monitoring.needs import Concern, Need, needs_of
from scheduler.monitoring.problems import live_problems
from scheduler.monitoring.submissions import ListedBid, read_submissions, submission_notes
from scheduler.monitoring.troubles import Trouble
from scheduler.monitoring.tso import TsoStatus, read_tso_status
from scheduler.portfolio.auctions import capacity_auctions
from scheduler.portfolio.battery_state import measured_soc
from scheduler.portfolio.control import is_out_of_hand
from scheduler.portfolio.positions import (
    has_known_position,
    position_with_contracts,
    read_overrides,
    standing_bid,
)
from scheduler.store.base import StoreView
from scheduler.store.incidents import LastAttempt, ProblemKind
from scheduler.store.job_runs import JobState
from scheduler.trading.book import Book
from scheduler.trading.channels import carried_by, channels_for, read_book
from scheduler.trading.channels.base import Carrier

_MOST_OVERRIDES = 10


@dataclass(frozen=True)
class SourceHealth:
    last_success: datetime | None
    stale: bool
    error: str | None
    failures: int


@dataclass(frozen=True)
class Charge:
    """`measured_at` is None, and the charge Medvind's own estimate, without a recent measurement."""

    soc_mwh: float | None
    target_mwh: float | None
    capacity_mwh: float
    measured_at: datetime | None
    stale: bool


@dataclass(frozen=True)
class ListedOrder:
    """An intraday order that is still in the market, or whose outcome has not been reported."""

    order_id: str
    time: datetime
    sell_mw: float
    limit_eur_mwh: float
    issued_at: datetime
    expires_at: datetime


@dataclass(frozen=True)
class ListedHalt:
    since: datetime
    actor: str
    reason: str


@dataclass(frozen=True)
class Status:
    park: str
    zone: str
    time: datetime
    ready: bool
    problems: list[str]
    notes: list[str]
    gates: list[Gate]
    missed_gates: list[date]
    outputs: dict[str, FallbackStatus]
    sources: dict[str, SourceHealth]
    jobs: dict[str, JobState]
    charge: Charge
    position_now_mw: dict[str, float]
    position_today_mwh: dict[str, float]
    problem_counts: dict[ProblemKind, int]
    cold_start: str | None
    open_orders: list[ListedOrder]
    series: dict[str, SeriesHealth]
    exchange: list[ListedBid]
    halt: ListedHalt | None
    tso: TsoStatus | None
    continuous: ContinuousStatus | None
    needs: list[Need]


def read_status(known: StoreView, settings: Settings, jobs: Mapping[str, JobState] | None = None) -> Status:
    """`jobs` is the daemon's own account of them, which holds even when the store cannot be written."""
    today, setpoints = day_of(known.now), known.last(Setpoints)
    jobs = {state.key: state for state in known.all(JobState)} if jobs is None else dict(jobs)
    bid = standing_bid(known, today + ONE_DAY) or standing_bid(known, today)
    outputs = {name: made.fallback for name, made in ((DAY_AHEAD, bid), ("setpoints", setpoints)) if made}
    outputs |= _attempts(known, settings)
    book = read_book(known, settings)
    gates, missed = next_gates(book), list(missed_gates(known, settings))
    sources, charge = _sources(known, settings), _charge(known, settings, setpoints)
    series = series_health(known, settings)
    orders = book.current_orders() if book.waits[INTRADAY].report_due else []
    unworked = [each for each in orders if not each.submission.is_worked]
    by_hand = carried_by(settings, Carrier.PERSON, unworked)
    sent = read_submissions(book)
    tso, tso_problems = read_tso_status(book)
    continuous, continuous_problems = read_continuous_status(book)
    problems = [
        *gate_problems(gates, missed, is_halted=bool(book.halt)),
        *_setpoint_problems(known, setpoints),
        *_input_problems(sources, charge),
        *(Concern(troubles.PRICES_MISSING, text) for text in missing_prices(settings, series)),
        *_failures(outputs, jobs),
        *live_problems(book, unworked),
        *sent.problems,
        *tso_problems,
        *continuous_problems,
    ]
    cold_start = bid.cold_start if bid else None
    span, position = day_span(today), position_with_contracts(known, settings, today)
    markets = {
        "day_ahead": position.day_ahead_mw,
        "intraday": position.intraday_mw,
        "activation": position.activated_mw,
    }
    if settings.has_physical_contracts:
        markets["contract"] = np.asarray(position.contract_mw)
    return Status(
        park=settings.park.name,
        zone=settings.park.zone,
        time=known.now,
        ready=not problems,
        problems=[problem.line for problem in problems],
        notes=[
            *_notes(known, settings, charge),
            *_trading_notes(book, by_hand, cold_start),
            *(task.line for task in sent.tasks),
            *submission_notes(sent.bids),
            *ledger_notes(known, settings),
            *past_incidents(known),
        ],
        gates=gates,
        missed_gates=missed,
        outputs=outputs,
        sources=_with_dead_feeds(settings, sources, series),
        jobs=jobs,
        charge=charge,
        position_now_mw={name: float(mw[quarter_of(known.now) - span.start]) for name, mw in markets.items()},
        position_today_mwh={name: round(float(mw.sum() * QUARTER_H), 3) for name, mw in markets.items()},
        problem_counts={kind: sum(each.trouble.kind is kind for each in problems) for kind in ProblemKind},
        cold_start=cold_start,
        open_orders=[_listed(order) for order in orders],
        series=series,
        exchange=sent.bids,
        halt=ListedHalt(halt.at, halt.actor, halt.reason) if (halt := book.halt) else None,
        tso=tso,
        continuous=continuous,
        needs=needs_of(known, problems, [*sent.tasks, *tasks_by_hand(book, by_hand)]),
    )


def _attempts(known: StoreView, settings: Settings) -> dict[str, FallbackStatus]:
    enabled = {
        INTRADAY: settings.markets.intraday.enabled,
        "restoring": settings.markets.intraday.enabled,
        **{market: market in settings.markets.activated_in for market in ENERGY_MARKETS},
        "capacity": bool(capacity_auctions(settings)),
    }
    return {each.output: each.fallback for each in known.all(LastAttempt) if enabled[each.output]}


def _listed(order: Order) -> ListedOrder:
    times = order.submission.issued_at, order.submission.valid_until
    return ListedOrder(order.id, start_of(order.quarter), order.sell_mw, order.limit_eur, *times)


def _sources(known: StoreView, settings: Settings) -> dict[str, SourceHealth]:
    found = {}
    for name in sources_in_use(settings):
        state, limit_h = known.get(SourceStatus, name), getattr(settings.sources, name).stale_after_hours
        times = (state.last_success, state.last_delivery) if state else (None,)
        success = min(filter(None, times)) if all(times) else None
        stale = not success or known.now - success > timedelta(hours=limit_h)
        found[name] = SourceHealth(
            success, stale, state.error if state else None, state.failures if state else 0
        )
    return found


def _with_dead_feeds(
    settings: Settings, sources: dict[str, SourceHealth], series: dict[str, SeriesHealth]
) -> dict[str, SourceHealth]:
    """A source that fails to give one series is stale, however well it gives the others."""
    dead = {
        source for name, each in series.items() if each.stale for source in enabled_suppliers(settings, name)
    }
    return {name: replace(each, stale=each.stale or name in dead) for name, each in sources.items()}


def _charge(known: StoreView, settings: Settings, setpoints: Setpoints | None) -> Charge:
    if not settings.park.battery.power_mw:
        return Charge(0.0, 0.0, 0.0, None, False)
    capacity_mwh = setpoints.capacity_mwh if setpoints else settings.park.battery.energy_mwh
    measured = measured_soc(known, capacity_mwh)
    last_measured_at = measured[0] if measured else setpoints.measured_at if setpoints else None
    limit = timedelta(minutes=settings.plant.stale_after_minutes)
    stale = last_measured_at is not None and known.now - last_measured_at > limit
    if measured and not stale:
        at, soc_mwh = measured
        return Charge(soc_mwh, setpoints.soc_at(at) if setpoints else None, capacity_mwh, at, False)
    target_mwh = setpoints.soc_at(known.now) if setpoints else None
    return Charge(target_mwh, target_mwh, capacity_mwh, last_measured_at, stale)


def _failures(outputs: dict[str, FallbackStatus], jobs: Mapping[str, JobState]) -> Iterator[Concern]:
    def problem(trouble: Trouble, text: str, bug: bool, **about: str) -> Concern:
        if bug:
            return Concern(troubles.BUG, f"A fault in Medvind itself. {text}")
        return Concern(trouble, text, about=about)

    for name, fallback in outputs.items():
        if fallback.rung is not FallbackLevel.FULL:
            text = f"Fallback {fallback.rung.value} in use for {name}: {fallback.reason}."
            found = problem(troubles.FALLBACK, text, fallback.bug, output=name)
            yield replace(found, subject=f"{name} {fallback.rung.value} {fallback.bug}")
    for name, state in jobs.items():
        if state.last.bug or (state.last.error and not name.startswith(("ingest", "submit", "tso"))):
            text = f"The {name} job failed: {state.last.error}"
            found = problem(troubles.JOB_FAILED, text, state.last.bug, job=name)
            yield replace(found, subject=f"{text} {state.last_success}")


def _setpoint_problems(known: StoreView, setpoints: Setpoints | None) -> Iterator[Concern]:
    if setpoints and known.now >= setpoints.expires_at:
        yield Concern(
            troubles.SETPOINTS_EXPIRED, f"The set-points expired at {local_text(setpoints.expires_at)}."
        )
    if setpoints and (shortfall := setpoints.reserve_shortfall()):
        start, most_mw = shortfall
        text = f"Up to {most_mw:g} MW of sold reserves cannot be held, from {local_text(start)}."
        subject = f"shortfall {math.ceil(most_mw)} {day_of(start)}"
        yield Concern(troubles.RESERVE_SHORTFALL, text, deadline=start, subject=subject)


def _input_problems(sources: dict[str, SourceHealth], charge: Charge) -> Iterator[Concern]:
    for name, source in sources.items():
        if source.stale:
            since = f"since {local_text(source.last_success)}" if source.last_success else "yet"
            text = f"No data from {name} {since}{f': {source.error}' if source.error else '.'}"
            yield Concern(troubles.SOURCE_STALE, text, about={"source": name}, subject=f"{name} {since}")
    if charge.stale and charge.measured_at:
        text = f"The last state of charge was measured at {local_text(charge.measured_at)}."
        yield Concern(troubles.CHARGE_STALE, text)


def override_notes(known: StoreView, settings: Settings) -> list[str]:
    coming = sorted(
        (each for each in read_overrides(known, settings) if each.end > known.now), key=attrgetter("start")
    )
    notes = [f"Override: {each.sentence} {each.note}".strip() for each in coming[:_MOST_OVERRIDES]]
    return notes + [f"{len(coming) - _MOST_OVERRIDES} more overrides start later."] * (
        len(coming) > _MOST_OVERRIDES
    )


def _notes(known: StoreView, settings: Settings, charge: Charge) -> Iterator[str]:
    if settings.park.battery.power_mw and (charge.stale or not charge.measured_at):
        yield "The state of charge is Medvind's own estimate, since there is no recent measurement."
    today = day_of(known.now)
    if not has_known_position(known, today):
        yield "Medvind did not bid for today, so the battery rests and nothing is traded."
    for clearing in known.all(Clearing, str(today)):
        if clearing.provisional:
            yield f"The position for {clearing.day} is provisional: it was cleared at forecast prices."
        elif clearing.inferred:
            how = "fetched" if settings.exchange.enabled else "reported"
            yield f"No day-ahead result has been {how} for {clearing.day}, so it is inferred from the curve."
    yield from override_notes(known, settings)


def _trading_notes(book: Book, orders: list[Order], cold_start: str | None) -> Iterator[str]:
    if book.halt:
        yield from consequences(book)
    if book.settings.markets.activated_in and is_out_of_hand(book.known, book.settings):
        yield "The plant cannot be reached or does not follow, so only the energy that sold capacity obliges is bid."
    if cold_start:
        yield f"Cold start: the bid's forecasts had only {cold_start}. Import history to improve them."
    if count := len({each.quarter for each in orders}):
        yield f"Intraday orders for {count} quarters await their reports. Report 0 MW for one that did not fill."
    for day in sorted(channels_for(book.settings)[INTRADAY].closed_days(book)):
        yield f"{day} has real trades, so nothing is traded on paper for it."
