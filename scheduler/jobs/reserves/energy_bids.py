"""Bids balancing energy ahead of each quarter's gate."""

from datetime import datetime, timedelta

import numpy as np
import structlog

from models.bidding.reserves.energy_bids import (
    BiddingState,
    energy_prices_eur_mwh,
    energy_volumes_mw,
)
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
)
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.countries import country_of
from models.markets.headroom import Trajectory
from models.markets.reserve_products import (
    BACKING_ROWS,
    ENERGY_SIGN,
    LATE_QUARTERS,
    SIGNALLED,
    energy_rows_of,
    late_quarters,
)
from models.planning.setpoints import Setpoints, Targets
from models.plant.limits import BatteryState
from models.plant.overrides import paused
from models.plant.park import Park
from scheduler.config.cron import trigger_for
from scheduler.context import JobContext
from scheduler.execution.publishing import finish_interrupted, publish
from scheduler.jobs.horizon import managed_until, replan_span
from scheduler.jobs.planning_inputs import gather_inputs, in_service
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.jobs.reserves.restoring import restore_charge, restoring_until
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.mismatches import disputed
from scheduler.portfolio.positions import (
    BID,
    BID_PRICE,
    plant_limits,
    read_activations,
    read_capacity,
    read_committed,
    read_overrides,
    read_position,
)
from scheduler.store.base import StoreView
from scheduler.store.incidents import note_attempt
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()

# Each quarter is bid one run early and then updated, so that one missed run misses no gate.
_QUARTERS_BID = 2
_WORTH_AN_UPDATE_EUR_MWH = 1.0


def bid_energy(market: str, now: datetime, context: JobContext) -> None:
    """Runs just after the TSO's scheduled orders for the next quarter. The first market's run follows up all."""
    finish_interrupted(now, context)
    if market == context.settings.markets.activated_in[0]:
        context.venue.collect_fills(context.store, now)
        ordered, last = context.venue.collect_activations(context.store, now), quarter_of(now) - 1
        signalled = read_activations(context.store.as_of(now), range(last, last + 1))[SIGNALLED].any()
        try:
            follow_activations(now, context, replan=ordered or bool(signalled))
        except Exception as error:  # awarded capacity must be bid all the same
            warn_of_fallback("restoring", failure := failed("the restoring of the charge", error))
            note_attempt(context.store, "restoring", failure)
    revise_energy_bids(market, now, context)


def follow_activations(now: datetime, context: JobContext, *, replan: bool = False) -> None:
    """Restore the charge if that is due. The set-points follow a trade that fills at once, or if told to `replan`."""
    known = context.store.as_of(now)
    until = restoring_until(known, context.settings.markets)
    if not until and not replan:
        return
    before = gather_inputs(known, context, replan_span(known))
    after = restore_charge(now, context, before, until) if until else before
    if replan or not np.array_equal(after.position.battery_mw, before.position.battery_mw):
        refresh_setpoints(now, context, after)


def revise_energy_bids(market: str, now: datetime, context: JobContext) -> None:
    if market in country_of(context.settings.park.zone).pro_rata:
        return
    known, lead = (
        context.store.as_of(now),
        timedelta(minutes=context.settings.markets.energy(market).gate_minutes),
    )
    start = quarter_of(now + lead) + 1
    span = range(start, start + _QUARTERS_BID)
    if known.get(EnergyBids, EnergyBids.key_of(now, market)):
        return
    own = energy_rows_of(market=market)[:, None]
    before_mw, before_price = (known.series_or_zero(names, span) * own for names in (BID, BID_PRICE))
    offered_mw, price, fallback = _decide(known, context, market, span)
    offered_mw = offered_mw * own
    note_attempt(context.store, market, fallback)
    changed = (offered_mw != before_mw) | (
        (offered_mw > 0) & (np.abs(price - before_price) >= _WORTH_AN_UPDATE_EUR_MWH)
    )
    if changed.any():
        first_gate = start_of(start + int(np.flatnonzero(changed.any(axis=0))[0])) - lead
        bids = EnergyBids(
            issued_at=now,
            gate=first_gate,
            fallback=fallback,
            market=market,
            start=start,
            offered_mw=offered_mw,
            price_eur_mwh=np.where(changed, price, before_price),
            changed=changed.astype(np.float64),
        )
        publish(now, context, bids)


def _decide(
    known: StoreView, context: JobContext, market: str, bid: range
) -> tuple[Floats, Floats, FallbackStatus]:
    """With no plan to stand on, only what an award obliges is bid, at the price least likely to be called."""
    setpoints, first = known.last(Setpoints), first_quarter_from(known.now)
    rules, stop = context.settings.markets.energy(market), _restorable_at(context, market, bid)
    owed_mw = read_capacity(known, bid)[BACKING_ROWS]
    price = rules.price_limit_eur_mwh * ENERGY_SIGN[:, None] * np.ones(len(bid))
    if not setpoints or known.now >= setpoints.expires_at or not setpoints.fallback.battery_runs:
        return owed_mw, price, FallbackStatus()
    span = range(first, min(stop or setpoints.span.stop, setpoints.span.stop, managed_until(known)))
    planned = range(bid.start - first, min(bid.stop, span.stop) - first)
    if not planned:
        return owed_mw, price, FallbackStatus()
    try:
        targets = setpoints.over(span)
        state, free = _bidding_state(known, context, market, span, targets, bid, owed_mw)
        owed_mw[:, : len(planned)], price[:, : len(planned)] = (
            energy_volumes_mw(
                state, planned, voluntary=free and setpoints.fallback.rung is FallbackLevel.FULL
            ),
            energy_prices_eur_mwh(state, planned, targets.price_eur_mwh, targets.stored_value_eur_mwh),
        )
    except Exception as error:
        warn_of_fallback(market, failure := failed("the bids", error))
        return owed_mw, price, failure
    return owed_mw, price, FallbackStatus()


def _restorable_at(context: JobContext, market: str, bid: range) -> int | None:
    """The quarter from which intraday trades could have made up for an activation, if they can."""
    if endurance := context.settings.markets.endurance_quarters:
        return bid.stop + endurance + late_quarters(market)
    rules = context.settings.markets.intraday
    next_run = trigger_for(context.settings.schedule.intraday).next_after(start_of(bid.stop))
    if (
        not next_run
        or not rules.enabled
        or rules.timing == "auctions"
        or not context.settings.markets.endurance.restoring
    ):
        return None
    return rules.first_open_quarter(next_run) + QUARTERS_PER_HOUR


def _bidding_state(
    known: StoreView,
    context: JobContext,
    market: str,
    span: range,
    targets: Targets,
    bid: range,
    owed_mw: Floats,
) -> tuple[BiddingState, bool]:
    """The plan, moved to the charge that the battery really has. Also whether trading is free to go on."""
    settings, overrides = context.settings, read_overrides(known, context.settings)
    battery = battery_at(known, settings.park, start_of(span.start))[0]
    owing = range(span.start, max(span.stop, bid.stop))
    committed_mw = read_committed(known, owing, read_capacity(known, owing))
    own = energy_rows_of(market=market)  # whose bids are made afresh
    committed_mw[BACKING_ROWS[own], bid.start - span.start : bid.stop - span.start] = owed_mw[own]
    setpoints = known.last(Setpoints)
    drift_mwh = battery.soc_mwh - setpoints.soc_at(start_of(span.start)) if setpoints else 0.0
    soc_mwh = np.concatenate(([battery.soc_mwh], targets.soc_mwh + drift_mwh))
    near, running = range(span.start, bid.stop), range(span.start - 1, span.start)
    generation = in_service(
        context.forecaster.generation.forecast(known, near, near)[0], overrides, near, known
    )
    state = BiddingState(
        settings.park,
        settings.markets,
        battery,
        plant_limits(overrides, settings, span, battery.capacity_mwh),
        Trajectory(
            targets.battery_mw,
            targets.export_mw + settings.park.own_consumption_mw - targets.battery_mw,
            soc_mwh,
        ),
        committed_mw[:, : len(span)],
        generation.quantile_mw(settings.markets.mfrr_energy.generation_quantile),
        _cycles_left_mwh(battery, settings.park, span, targets),
        read_position(known, span).battery_mw,
        market,
        read_committed(known, running, read_capacity(known, running)) * (LATE_QUARTERS > 0)[:, None],
    )
    in_doubt = context.venue.has_unconfirmed_battery_orders(known, span) or disputed(known, span).any()
    return state, not in_doubt and not paused(overrides, known.now, bid).any()


def _cycles_left_mwh(battery: BatteryState, park: Park, span: range, targets: Targets) -> Floats:
    days = on_local_clock(indices(span)) // QUARTERS_PER_DAY
    used_mwh = np.bincount(days - days[0], np.abs(targets.battery_mw) * QUARTER_H)
    used_mwh[0] += battery.cycled_today_mwh
    return np.asarray(battery.cycle_budget_mwh(park) - used_mwh[days - days[0]], dtype=np.float64)
