"""Writes tomorrow's day-ahead bid."""

import hashlib
from dataclasses import replace
from datetime import date, datetime, timedelta

import structlog

from models.bidding.energy.curves import Curves
from models.bidding.energy.day_ahead import bid_generation_only, plan_day_ahead
from models.bidding.energy.records import DayAheadBid, Expectation
from models.core.calendar import FOREVER, ONE_DAY, at_local, day_of, day_span, start_of
from models.dispatch.highs import Solver
from models.forecast.forecasts import Footing, Rung
from scheduler.context import Desk
from scheduler.execution.publishing import finish_interrupted, publish
from scheduler.jobs.planning_inputs import size_up
from scheduler.portfolio.positions import read_capacity, read_overrides, standing_bid
from scheduler.store.base import Known
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()


def bid_day_ahead(now: datetime, desk: Desk, *, afresh: bool = False) -> None:
    """Bid unless a full bid stands. A fallback gives way only to a better rung, or to a bid made `afresh`.

    Any bid gives way once the day's overrides or reserves have changed, since it may promise too much.
    """
    finish_interrupted(now, desk)
    known, day = desk.store.as_of(now), day_of(now) + ONE_DAY
    gate = desk.settings.markets.day_ahead.gate_for(day)
    if now >= gate:
        return
    standing = standing_bid(desk.store.as_of(FOREVER), day)  # also one from before the clock was set back
    # A bid from before the scheduled time, as on a first start, gives way to an equal rung too.
    early = bool(
        standing and standing.issued_at < at_local(day_of(now), desk.settings.schedule.day_ahead) <= now
    )
    if (
        standing
        and not afresh
        and now >= gate - timedelta(minutes=desk.settings.schedule.gate_margin_minutes)
    ):
        return
    premises = _premises(known, desk, day)
    if afresh or (standing and standing.issued_at <= now and standing.premises != premises):
        standing = None
    if standing and standing.footing.rung is Rung.FULL and not early:
        return
    curves, expected, footing = _decide(known, desk, day, desk.solver(gate))
    if standing and footing.rung.rank >= standing.footing.rung.rank + early:
        return
    bid = DayAheadBid(
        issued_at=now,
        gate=gate,
        footing=footing,
        day=day,
        revision=_next_revision(desk, day),
        strategy=desk.settings.strategy.name,
        curves=curves,
        expected=expected,
        premises=premises,
    )
    if publish(now, desk, bid):
        warn_of_fallback("day-ahead", footing, day=str(day))
        log.info(
            "day-ahead bid written",
            day=str(day),
            revision=bid.revision,
            profit_eur=round(expected.profit_eur),
        )


def _premises(known: Known, desk: Desk, day: date) -> str:
    span = day_span(day)
    orders = sorted(
        each.model_dump_json(exclude={"note"})
        for each in read_overrides(known, desk.settings)
        if each.start < start_of(span.stop) and each.end > start_of(span.start)
    )
    content = repr(orders).encode() + read_capacity(known, span).round(3).tobytes()
    return hashlib.sha1(content, usedforsecurity=False).hexdigest()


def _decide(known: Known, desk: Desk, day: date, solver: Solver) -> tuple[Curves, Expectation, Footing]:
    situation = size_up(known, desk, day_span(day))
    footing = situation.outlook.footing
    if footing.battery_runs:
        try:
            quantiles, scenarios = desk.forecaster.uncertainty(known, situation.outlook, day)
            curves, expected = plan_day_ahead(situation, scenarios, solver)
            return curves, replace(expected, price_quantiles_eur_mwh=quantiles), footing
        except Exception as error:
            footing &= failed("the plan", error)
    return *bid_generation_only(situation), footing


def _next_revision(desk: Desk, day: date) -> int:
    """Counts revisions of any time, so that a run for an earlier time overwrites none."""
    return 1 + len(desk.store.as_of(FOREVER).under(DayAheadBid, f"{day}/"))
