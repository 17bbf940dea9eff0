"""Offers reserve capacity ahead of each auction."""

from datetime import date, datetime

import structlog

from models.bidding.energy.records import Clearing
from models.bidding.reserves.capacity import CapacityPlan, plan_capacity
from models.bidding.reserves.records import CapacityOffer, Steps
from models.core.calendar import CET, ONE_DAY, QUARTER_H, at_local, day_of, day_span, quarter_of
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.reserve_products import no_reserves
from models.trading.orders import Order
from scheduler.forecasting.prices.capacity import forecast_capacity
from scheduler.jobs.circumstances import offer_digest
from scheduler.jobs.horizon import replan_span
from scheduler.jobs.planning_inputs import gather_inputs, resting_until_managed
from scheduler.jobs.reasons import of_capacity_bid
from scheduler.portfolio.auctions import CapacityAuction, capacity_auctions, markets_after
from scheduler.store.incidents import note_attempt
from scheduler.support.fallbacks import failed, warn_of_fallback
from scheduler.trading.book import Book
from scheduler.trading.clearing import poll
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import finish_interrupted, publish, withdraw
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import is_restoring

log = structlog.get_logger()

_DUE = "The auction's offer was due."
_CHANGED = "The settings or the day's overrides have changed since the last offer, or a halt has ended."


def offer_capacity(auction: CapacityAuction, snapshot: Snapshot, *, early: bool = False) -> None:
    """Write an auction's offer. Capacity is a promise, so it needs a checked plan and a known position.

    An offer stands until the settings or the day's overrides change, unless it is a fallback that offers
    nothing. Only on demand is it made `early`. Auctions with the same gate share one decision.
    """
    finish_interrupted(snapshot)
    poll(snapshot)
    now = snapshot.now
    day = day_of(now) + ONE_DAY
    together = [each for each in capacity_auctions(snapshot.settings) if each.gate == auction.gate]
    standing = {
        each: snapshot.book.standing_offers(day).get(each.name)
        for each in (auction, *(each for each in together if each.name != auction.name))
    }
    outdated = {each for each, made in standing.items() if made and _is_outdated(snapshot, made)}
    due = now >= at_local(day - ONE_DAY, auction.due)
    if now >= at_local(day - ONE_DAY, auction.gate) or snapshot.book.halt or not (due or early or outdated):
        return
    wanted = {each: made for each, made in standing.items() if _may_replace(now, made, each in outdated)}
    if wanted:
        withdraw(snapshot, _orders_in_the_way(snapshot.book, day), "A capacity offer needs a certain charge.")
    if doubt := _doubt(snapshot, day) if wanted else None:
        wanted = {each: made for each, made in wanted.items() if each in outdated or (due and not made)}
    for each, offer in _decide(snapshot, wanted, doubt).items() if wanted else ():
        no_better = wanted[each] and not offer.offered_mw.any() and not offer.fallback.battery_runs
        if each in outdated or not no_better:
            _send(snapshot, offer, _CHANGED if each in outdated else _DUE)


def _may_replace(now: datetime, made: CapacityOffer | None, outdated: bool) -> bool:
    if not made:
        return True
    return made.issued_at != now and (outdated or not (made.offered_mw.any() or made.fallback.battery_runs))


def _send(snapshot: Snapshot, offer: CapacityOffer, occasion: str) -> None:
    if unpriced := offer.unpriced:
        log.warning("nothing is offered without recent prices", products=unpriced)
    if publish(snapshot, offer, Why(occasion, of_capacity_bid)):
        mw_h = float(offer.offered_mw.sum() * QUARTER_H)
        log.info("capacity offered", market=offer.market, day=str(offer.day), mw_h=mw_h)


def revise_offers(snapshot: Snapshot) -> None:
    """Rewrite the open offers whose constraints have changed. A market that is switched off gets an empty one.

    After a halt, the offers that fell due meanwhile are made too.
    """
    standing = snapshot.book.standing_offers(day_of(snapshot.now) + ONE_DAY)
    for auction in capacity_auctions(snapshot.settings) if snapshot.book.was_resumed_today else ():
        if auction.name not in standing:
            offer_capacity(auction, snapshot)
    for offer in standing.values():
        if snapshot.now < offer.gate and _is_outdated(snapshot, offer):
            gate = offer.gate.astimezone(CET).time()
            offer_capacity(CapacityAuction(offer.market, offer.auction, gate, gate), snapshot)


def _is_outdated(snapshot: Snapshot, offer: CapacityOffer) -> bool:
    return offer.is_withdrawal or offer.constraints_digest not in ("", offer_digest(snapshot, offer.day))


def _decide(
    snapshot: Snapshot, standing: dict[CapacityAuction, CapacityOffer | None], doubt: str | None
) -> dict[CapacityAuction, CapacityOffer]:
    """The new offers for auctions with one gate. `standing` has the offer that each replaces."""
    known = snapshot.known
    day = day_of(known.now) + ONE_DAY
    first = next(iter(standing))
    gate = at_local(day - ONE_DAY, first.gate)
    cleared = bool(known.get(Clearing, str(day)))
    markets = [each.market for each in standing]
    replaced = list(filter(None, standing.values()))
    inputs = gather_inputs(snapshot, replan_span(known) if cleared else day_span(day), replaced)
    if cleared:
        inputs = resting_until_managed(known, inputs)
    nothing = no_reserves(len(day_span(day)))
    plan = CapacityPlan(Steps(nothing[None], nothing[None]), nothing, nothing)
    fallback = inputs.forecasts.fallback
    failure = FallbackStatus()
    if doubt:
        fallback &= FallbackStatus(FallbackLevel.GENERATION_ONLY, doubt)
    else:
        try:
            later = markets_after(snapshot.settings, first.gate)
            forecast = forecast_capacity(known, inputs.forecasts.span, snapshot.settings)
            solver = snapshot.context.solver(gate)
            plan = plan_capacity(inputs, forecast, markets, later, day_span(day), cleared, solver)
        except Exception as error:
            fallback &= (failure := failed("the offer", error))
    if doubt or not failure.battery_runs:
        warn_of_fallback(first.name, fallback, day=str(day))
    has_failed = not (doubt or fallback.battery_runs)
    note_attempt(snapshot.context.store, "capacity", fallback if has_failed else FallbackStatus())
    digest = offer_digest(snapshot, day)

    def offer(auction: CapacityAuction, made: CapacityOffer | None) -> CapacityOffer:
        steps, expected_eur_mw_h, reasons = plan.part_for(auction.market)
        return CapacityOffer(
            issued_at=made.next_issue(known.now) if made else known.now,
            gate=gate,
            fallback=fallback,
            market=auction.market,
            auction=auction.number,
            day=day,
            offered_mw=steps.power_mw.sum(axis=0).round(6),
            price_eur_mw_h=steps.lowest_eur_mw_h,
            steps=steps,
            replaces=(*made.replaces, made.priced_steps) if made else (),
            expected_eur_mw_h=expected_eur_mw_h,
            reasons=reasons,
            constraints_digest=digest,
        )

    return {auction: offer(auction, made) for auction, made in standing.items()}


def _orders_in_the_way(book: Book, day: date) -> list[Order]:
    """The battery's open orders. Today's restoring orders only keep the charge where the plan has it."""
    orders = filter(
        book.uses_battery, book.open_orders(range(quarter_of(book.known.now), day_span(day).stop))
    )
    return [each for each in orders if each.quarter in day_span(day) or not is_restoring(each)]


def _doubt(snapshot: Snapshot, day: date) -> str | None:
    """Why the day's position is too uncertain to offer beside, if it is."""
    book = snapshot.book
    now = snapshot.now
    clearing = snapshot.known.get(Clearing, str(day))
    if now >= snapshot.settings.markets.day_ahead.gate_for(day) and (not clearing or clearing.provisional):
        return "the day-ahead result is not known"
    if _orders_in_the_way(book, day):
        return "the battery's intraday orders are unanswered"
    if book.disputed(day_span(day)).any():
        return "a report does not fit" if book.mismatches(day) else "the day's position is unknown"
    return None
