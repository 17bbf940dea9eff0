"""Offers reserve capacity ahead of each auction."""

from datetime import date, datetime

import structlog

from models.bidding.energy.records import Clearing
from models.bidding.reserves.capacity import plan_capacity
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import Floats
from models.core.calendar import ONE_DAY, at_local, day_of, day_span, quarter_of
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.reserve_products import no_reserves
from models.planning.inputs import PlanningInputs
from scheduler.context import JobContext
from scheduler.execution.publishing import finish_interrupted, publish
from scheduler.forecasting.prices.capacity import forecast_capacity
from scheduler.jobs.horizon import auctioned
from scheduler.jobs.planning_inputs import gather_inputs, resting_until_managed
from scheduler.portfolio.auctions import Auction, capacity_auctions
from scheduler.portfolio.mismatches import disputed
from scheduler.store.base import StoreView
from scheduler.store.incidents import note_attempt
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()


def offer_capacity(auction: Auction, now: datetime, context: JobContext, *, early: bool = False) -> None:
    """Capacity is a promise, so none is offered without a checked plan, nor beside an unknown position.

    An offer stands for good, unless it is a fallback that offers nothing. Only on demand is it made `early`.
    """
    finish_interrupted(now, context)
    context.venue.collect_fills(context.store, now)
    known, day = context.store.as_of(now), day_of(now) + ONE_DAY
    gate, own = at_local(day - ONE_DAY, auction.gate), (auction.market, auction.number)
    made = [o for o in known.under(CapacityOffer, f"{day}/") if o.is_out and (o.market, o.auction) == own]
    due = now >= at_local(day - ONE_DAY, auction.due)
    if now >= gate or not (due or early) or any(o.offered_mw.any() or o.fallback.battery_runs for o in made):
        return
    clearing = known.get(Clearing, str(day))
    doubt = _doubt(known, context, day, clearing)
    if doubt and (made or not due):
        return
    inputs = gather_inputs(known, context, auctioned(known) if clearing else day_span(day))
    if clearing:
        inputs = resting_until_managed(known, inputs)
    fallback = inputs.forecasts.fallback
    offered_mw = price = no_reserves(len(day_span(day)))
    if doubt:
        fallback &= FallbackStatus(FallbackLevel.GENERATION_ONLY, doubt)
        warn_of_fallback(auction.name, fallback, day=str(day))
    else:
        try:
            offered_mw, price = _planned(known, context, inputs, auction, cleared=bool(clearing))
        except Exception as error:
            fallback &= failed("the offer", error)
            warn_of_fallback(auction.name, fallback, day=str(day))
    note_attempt(
        context.store, "capacity", fallback if not doubt and not fallback.battery_runs else FallbackStatus()
    )
    if made and not offered_mw.any() and not fallback.battery_runs:
        return
    offer = CapacityOffer(
        issued_at=now,
        gate=gate,
        fallback=fallback,
        market=auction.market,
        auction=auction.number,
        day=day,
        offered_mw=offered_mw,
        price_eur_mw_h=price,
    )
    if publish(now, context, offer):
        log.info("capacity offered", market=auction.market, day=str(day), mw_h=float(offered_mw.sum() / 4))


def _planned(
    known: StoreView, context: JobContext, inputs: PlanningInputs, auction: Auction, *, cleared: bool
) -> tuple[Floats, Floats]:
    today = day_of(known.now)
    later = [
        each.market
        for each in capacity_auctions(context.settings)
        if each.gate > auction.gate and each.market != auction.market
    ]
    forecast, solver = (
        forecast_capacity(known, inputs.forecasts.span),
        context.solver(at_local(today, auction.gate)),
    )
    return plan_capacity(inputs, forecast, auction.market, later, day_span(today + ONE_DAY), cleared, solver)


def _doubt(known: StoreView, context: JobContext, day: date, clearing: Clearing | None) -> str | None:
    if known.now >= context.settings.markets.day_ahead.gate_for(day) and (
        not clearing or clearing.provisional
    ):
        return "the day-ahead result is not known"
    if context.venue.has_unconfirmed_battery_orders(known, range(quarter_of(known.now), day_span(day).stop)):
        return "the battery's intraday orders are unanswered"
    if disputed(known, range(quarter_of(known.now), day_span(day).stop)).any():
        return "a report does not fit"
    return None
