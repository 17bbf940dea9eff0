"""Bids balancing energy ahead of each quarter's gate."""

from datetime import datetime, timedelta
from functools import partial

import numpy as np
import structlog

from models.bidding.reserves.energy_bids import BiddingState, energy_prices_eur_mwh, energy_volumes_mw
from models.bidding.reserves.records import EnergyBids
from models.core.arrays import Floats, indices
from models.core.calendar import (
    QUARTER_H,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    first_quarter_from,
    on_local_clock,
    quarter_of,
    start_of,
    utc_text,
)
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.catalogue import ORDERED_MARKET
from models.markets.countries import country_of
from models.markets.headroom import Trajectory
from models.markets.reserve_products import (
    BACKING_ROWS,
    ENERGY_FROM_BATTERY,
    ENERGY_SIGN,
    LATE_QUARTERS,
    SIGNALLED,
    energy_rows_of,
    late_quarters,
)
from models.planning.inputs import Delivered
from models.planning.setpoints import Setpoints, Targets
from models.plant.limits import BatteryState
from models.plant.overrides import paused
from models.plant.park import Park
from scheduler.config.cron import trigger_for
from scheduler.config.settings import Settings
from scheduler.jobs.horizon import managed_until, replan_span
from scheduler.jobs.planning_inputs import gather_inputs
from scheduler.jobs.reasons import of_energy_bid
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.jobs.reserves.fcr_at_stake import fcr_at_stake
from scheduler.jobs.reserves.restoring import keeps_its_margins, restore_charge, restoring_until
from scheduler.portfolio.control import is_out_of_hand
from scheduler.portfolio.peak import peak_for_plan
from scheduler.portfolio.positions import plant_limits, read_activations, read_position
from scheduler.store.base import StoreView
from scheduler.store.incidents import note_attempt
from scheduler.support.fallbacks import failed, warn_of_fallback
from scheduler.trading.clearing import poll
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import finish_interrupted, publish
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.versions import Asked, last_asked

log = structlog.get_logger()

# Each quarter is bid one run early and then updated, so that one missed run misses no gate.
_QUARTERS_BID = 2
_WORTH_AN_UPDATE_EUR_MWH = 1.0
_OCCASION = "The bids for the next open quarters are new, or differ from those that stand."


def bid_energy(market: str, snapshot: Snapshot) -> None:
    """Bid the next open quarters, just after the TSO's scheduled orders. The first market's run follows those up."""
    finish_interrupted(snapshot)
    if market == snapshot.settings.markets.activated_in[0]:
        poll(snapshot)
        ordered = poll(snapshot, [ORDERED_MARKET])
        last = quarter_of(snapshot.now) - 1
        signalled = read_activations(snapshot.known, range(last, last + 1))[SIGNALLED].any()
        try:
            follow_activations(snapshot, replan=ordered or bool(signalled))
        except Exception as error:  # awarded capacity must be bid all the same
            warn_of_fallback("restoring", failure := failed("the restoring of the charge", error))
            note_attempt(snapshot.context.store, "restoring", failure)
    revise_energy_bids(market, snapshot)


def follow_activations(snapshot: Snapshot, *, replan: bool = False) -> None:
    """Restore the charge if that is due. The set-points follow a trade that fills at once, or if told to `replan`."""
    until = restoring_until(snapshot)
    if not replan and (not until or keeps_its_margins(snapshot, until)):
        return
    before = gather_inputs(snapshot, replan_span(snapshot.known))
    after = restore_charge(snapshot, before, until) if until else before
    if replan or not np.array_equal(after.position.battery_mw, before.position.battery_mw):
        refresh_setpoints(snapshot, after)


def revise_energy_bids(market: str, snapshot: Snapshot) -> None:
    now = snapshot.now
    known = snapshot.known
    if market in country_of(snapshot.settings.park.zone).pro_rata:
        return
    lead = timedelta(minutes=snapshot.settings.markets.energy(market).gate_minutes)
    start = quarter_of(now + lead) + 1
    span = range(start, start + _QUARTERS_BID)
    own = energy_rows_of(market=market)[:, None]
    asked = last_asked(snapshot.book, span)
    before_mw, before_price = asked.power_mw * own, asked.price_eur_mwh * own
    offered_mw, price, fallback = _decide(snapshot, market, span)
    offered_mw = _repaired(snapshot, span, offered_mw, asked) * own
    note_attempt(snapshot.context.store, market, fallback)
    repriced = (
        (offered_mw > 0) & (np.abs(price - before_price) >= _WORTH_AN_UPDATE_EUR_MWH) & ~asked.was_faulted
    )
    changed = (offered_mw != before_mw) | repriced
    if changed.any():
        first_gate = start_of(start + int(np.flatnonzero(changed.any(axis=0))[0])) - lead
        bids = EnergyBids(
            issued_at=_time_of_issue(known, market, span),
            gate=first_gate,
            fallback=fallback,
            market=market,
            start=start,
            offered_mw=offered_mw,
            price_eur_mwh=np.where(changed, price, before_price),
            changed=changed.astype(np.float64),
        )
        publish(snapshot, bids, Why(_OCCASION, partial(of_energy_bid, snapshot)))


def _time_of_issue(known: StoreView, market: str, span: range) -> datetime:
    """A bid's versions are put in order by their times, whatever the clock has done. Each run has its own second."""
    later = known.all(EnergyBids, utc_text(known.now), utc_text(start_of(span.stop)))
    before = [
        run.issued_at for run in later if run.market == market and abs(run.start - span.start) < len(span)
    ]
    moment = max(before) + timedelta(seconds=1) if before else known.now
    while known.get(EnergyBids, EnergyBids.key_of(moment, market)):
        moment += timedelta(seconds=1)
    return moment


def _repaired(snapshot: Snapshot, span: range, offered_mw: Floats, asked: Asked) -> Floats:
    """A bid that the TSO has found fault with asks no more than it has accepted, or than an award obliges."""
    if not asked.was_faulted.any():
        return offered_mw
    most_mw = np.maximum(asked.confirmed_mw, snapshot.book.capacity_mw(span)[BACKING_ROWS])
    return np.where(asked.was_faulted, np.minimum(offered_mw, most_mw), offered_mw)


def _decide(snapshot: Snapshot, market: str, bid: range) -> tuple[Floats, Floats, FallbackStatus]:
    """Volumes and prices. Without a plan, only what an award obliges is bid, at the price least likely to be called."""
    known = snapshot.known
    rules = snapshot.settings.markets.energy(market)
    setpoints = known.last(Setpoints)
    owed_mw = snapshot.book.capacity_mw(bid)[BACKING_ROWS]
    price = rules.price_limit_eur_mwh * ENERGY_SIGN[:, None] * np.ones(len(bid))
    if not setpoints or known.now >= setpoints.expires_at or not setpoints.fallback.battery_runs:
        return owed_mw, price, FallbackStatus()
    first = first_quarter_from(known.now)
    stop = _restorable_at(snapshot.settings, market, bid)
    span = range(first, min(stop or setpoints.span.stop, setpoints.span.stop, managed_until(known)))
    planned = range(bid.start - first, min(bid.stop, span.stop) - first)
    if not planned:
        return owed_mw, price, FallbackStatus()
    try:
        targets = setpoints.over(span)
        state = _bidding_state(snapshot, market, setpoints, span, bid, owed_mw)
        fcr = fcr_at_stake(snapshot, state, span, bid)
        voluntary = (fcr.may_stand | ~ENERGY_FROM_BATTERY) & _may_volunteer(snapshot, setpoints, span, bid)
        volumes_mw = energy_volumes_mw(state, planned, voluntary)
        costs = targets.price_eur_mwh, targets.stored_value_eur_mwh, fcr.given_up_eur_mwh(volumes_mw)
        prices = energy_prices_eur_mwh(state, planned, *costs)
    except Exception as error:
        warn_of_fallback(market, failure := failed("the bids", error))
        return owed_mw, price, failure
    owed_mw[:, : len(planned)], price[:, : len(planned)] = volumes_mw, prices
    return owed_mw, price, FallbackStatus()


def _restorable_at(settings: Settings, market: str, bid: range) -> int | None:
    """The quarter from which intraday trades could have made up for an activation, if they can."""
    if endurance := settings.markets.endurance_quarters:
        return bid.stop + endurance + late_quarters(market)
    rules = settings.markets.intraday
    next_run = trigger_for(settings.schedule.intraday).next_after(start_of(bid.stop))
    if not (
        next_run and rules.enabled and rules.timing == "continuous" and settings.markets.endurance.restoring
    ):
        return None
    return rules.first_open_quarter(next_run) + QUARTERS_PER_HOUR


def _bidding_state(
    snapshot: Snapshot, market: str, setpoints: Setpoints, span: range, bid: range, owed_mw: Floats
) -> BiddingState:
    """The plan, moved to the charge that the battery really has."""
    settings = snapshot.settings
    battery = snapshot.battery_at(start_of(span.start))[0]
    committed_mw = snapshot.book.committed_mw(range(span.start, max(span.stop, bid.stop)))
    own = energy_rows_of(market=market)  # whose bids are made afresh
    committed_mw[BACKING_ROWS[own], bid.start - span.start : bid.stop - span.start] = owed_mw[own]
    targets = setpoints.over(span)
    drift_mwh = battery.soc_mwh - setpoints.soc_at(start_of(span.start))
    soc_mwh = np.concatenate(([battery.soc_mwh], targets.soc_mwh + drift_mwh))
    generation_mw = targets.export_mw + settings.park.own_consumption_mw - targets.battery_mw
    return BiddingState(
        settings.park,
        settings.markets,
        battery,
        plant_limits(snapshot.overrides, settings, span, battery.capacity_mwh),
        Trajectory(targets.battery_mw, generation_mw, soc_mwh),
        committed_mw[:, : len(span)],
        snapshot.generation(range(span.start, bid.stop)).quantile_mw(settings.markets.calm_quantile),
        _cycles_left_mwh(battery, settings.park, span, targets),
        read_position(snapshot.known, span).battery_mw,
        settings.rates_over(span),
        peak_for_plan(snapshot.known, settings, span, Delivered()),
        market,
        snapshot.book.committed_mw(range(span.start - 1, span.start)) * (LATE_QUARTERS > 0)[:, None],
    )


def _may_volunteer(snapshot: Snapshot, setpoints: Setpoints, span: range, bid: range) -> bool:
    """Whether to bid more than the awards oblige, which needs a full plan, a sure position and a plant in hand."""
    book = snapshot.book
    in_doubt = any(map(book.uses_battery, book.open_orders(span))) or book.disputed(span).any()
    is_paused = paused(snapshot.overrides, snapshot.now, bid).any() or book.halt
    is_astray = is_out_of_hand(snapshot.known, snapshot.settings)
    return setpoints.fallback.rung is FallbackLevel.FULL and not (in_doubt or is_paused or is_astray)


def _cycles_left_mwh(battery: BatteryState, park: Park, span: range, targets: Targets) -> Floats:
    days = on_local_clock(indices(span)) // QUARTERS_PER_DAY
    used_mwh = np.bincount(days - days[0], np.abs(targets.battery_mw) * QUARTER_H)
    used_mwh[0] += battery.cycled_today_mwh
    return np.asarray(battery.cycle_budget_mwh(park) - used_mwh[days - days[0]], dtype=np.float64)
