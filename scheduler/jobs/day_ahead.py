"""Writes tomorrow's day-ahead bid."""

from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import structlog

from models.bidding.energy.day_ahead import DayAheadPlan, bid_generation_only, plan_day_ahead
from models.bidding.energy.records import DayAheadBid
from models.bidding.reserves.offering import keeping_room
from models.core.calendar import FOREVER, ONE_DAY, at_local, day_of, day_span
from models.dispatch.highs import Solver
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.catalogue import DAY_AHEAD
from models.planning.inputs import PlanningInputs
from models.trading.orders import CLOCK_SLACK
from scheduler.forecasting.prices.capacity import forecast_capacity
from scheduler.jobs.circumstances import constraints_digest
from scheduler.jobs.planning_inputs import gather_inputs
from scheduler.jobs.reasons import of_curve
from scheduler.portfolio.auctions import markets_after
from scheduler.portfolio.positions import has_cleared, last_bid, standing_bid
from scheduler.support.fallbacks import failed, warn_of_fallback
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import finish_interrupted, publish
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

_OCCASIONS = {
    "due": "The bid was due, and none stood.",
    "asked": "A new revision was asked for by command.",
    "outdated": "The settings, or the day's overrides or reserves, have changed since the last revision.",
    "early": "The last revision was from before the scheduled time, and the forecasts are newer.",
    "better": "The last revision was a fallback, and a better one could now be made.",
}


def bid_day_ahead(snapshot: Snapshot, *, afresh: bool = False) -> None:
    """Bid unless a full bid stands. A fallback gives way only to a better rung, or to a bid made `afresh`.

    Any bid gives way once the settings or the day's overrides or reserves have changed, since it may promise too much.
    """
    finish_interrupted(snapshot)
    now = snapshot.now
    settings = snapshot.settings
    day = day_of(now) + ONE_DAY
    gate = settings.markets.day_ahead.gate_for(day)
    if now >= gate or snapshot.book.halt or has_cleared(snapshot.known, day):
        return
    # Also later ones, so that a run for an earlier time overwrites none.
    ever = snapshot.context.store.as_of(FOREVER)
    revisions, standing = ever.under(DayAheadBid, f"{day}/"), standing_bid(ever, day)
    early = bool(standing and _is_early(snapshot, standing))
    if standing and not afresh and now >= gate - timedelta(minutes=settings.schedule.gate_margin_minutes):
        return
    digest = constraints_digest(snapshot, day)
    is_outdated = bool(
        standing and snapshot.known.get(DayAheadBid, standing.key) and standing.constraints_digest != digest
    )
    occasion = _OCCASIONS[
        "asked"
        if afresh
        else "outdated"
        if is_outdated
        else "early"
        if early
        else "better"
        if standing
        else "due"
    ]
    if afresh or is_outdated:
        standing = None
    if standing and standing.fallback.rung is FallbackLevel.FULL and not early:
        return
    plan, fallback = _decide(snapshot, day, snapshot.context.solver(gate))
    if standing and fallback.rung.rank >= standing.fallback.rung.rank + early:
        return
    # Once a revision has had a block file, the later ones must replace it, if only by an empty one.
    has_block_file = settings.markets.day_ahead.blocks or any(bid.groups is not None for bid in revisions)
    bid = DayAheadBid(
        issued_at=now,
        gate=gate,
        fallback=fallback,
        day=day,
        revision=next_revision(snapshot, day),
        strategy=settings.strategy.name,
        curves=plan.curves,
        expected=plan.expected,
        guards=plan.guards,
        groups=plan.groups if has_block_file else None,
        constraints_digest=digest,
        cold_start=snapshot.context.forecaster.lacking_history(snapshot.known),
    )
    if publish(snapshot, bid, Why(occasion, partial(of_curve, settings.markets))):
        warn_of_fallback(DAY_AHEAD, fallback, day=str(day))
        profit_eur = round(plan.expected.profit_eur)
        log.info("day-ahead bid written", day=str(day), revision=bid.revision, profit_eur=profit_eur)


def _is_early(snapshot: Snapshot, bid: DayAheadBid) -> bool:
    """From before the scheduled time, as on a first start or a clock that was ahead. It gives way to an equal rung."""
    now = snapshot.now
    due = at_local(day_of(now), snapshot.settings.schedule.day_ahead)
    is_misdated = bid.issued_at > now + CLOCK_SLACK and snapshot.known.get(DayAheadBid, bid.key) is not None
    return due <= now and (bid.issued_at < due or is_misdated)


def next_revision(snapshot: Snapshot, day: date) -> int:
    """The outbox counts too, since a store may have lost what was sent."""
    last, outbox = (
        snapshot.context.store.as_of(FOREVER).last(DayAheadBid, f"{day}/", f"{day}/~"),
        snapshot.context.outbox,
    )
    return 1 + max(last.revision if last else 0, outbox.last_revision(day) if outbox and outbox.live else 0)


def revise_bid(snapshot: Snapshot) -> None:
    """Rewrite tomorrow's bid if its constraints have changed, or make up for one that a halt has cost."""
    now, settings = snapshot.now, snapshot.settings
    day = day_of(now) + ONE_DAY
    if now >= settings.markets.day_ahead.gate_for(day):
        return
    if bid := last_bid(snapshot.known, day):
        is_due = bid.is_withdrawal or bid.constraints_digest != constraints_digest(snapshot, day)
    else:
        is_due = snapshot.book.was_resumed_today and now >= at_local(day_of(now), settings.schedule.day_ahead)
    if is_due:
        bid_day_ahead(snapshot)


def _decide(snapshot: Snapshot, day: date, solver: Solver) -> tuple[DayAheadPlan, FallbackStatus]:
    inputs = gather_inputs(snapshot, day_span(day))
    fallback = inputs.forecasts.fallback
    if fallback.battery_runs:
        try:
            forecaster = snapshot.context.forecaster
            quantiles, scenarios, trials = forecaster.uncertainty(snapshot.known, inputs.forecasts, day)
            plan = plan_day_ahead(_before_later_auctions(snapshot, inputs, solver), scenarios, solver, trials)
            return plan._replace(expected=replace(plan.expected, price_quantiles_eur_mwh=quantiles)), fallback
        except Exception as error:
            fallback &= failed("the plan", error)
    return bid_generation_only(inputs), fallback


def _before_later_auctions(snapshot: Snapshot, inputs: PlanningInputs, solver: Solver) -> PlanningInputs:
    later = markets_after(snapshot.settings, inputs.markets.day_ahead.gate)
    if not later and not (inputs.markets.endurance_quarters and inputs.park.battery.power_mw):
        return inputs
    forecast = forecast_capacity(snapshot.known, inputs.forecasts.span, snapshot.settings)
    return keeping_room(inputs, forecast, later, solver)
