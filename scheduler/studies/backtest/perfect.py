"""The perfect-foresight bound: the best plan on the true values, in the day-ahead and capacity markets."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from models.bidding.energy.day_ahead import checked_curves, expect
from models.bidding.energy.guards import guards_for
from models.bidding.energy.records import DayAheadBid
from models.bidding.reserves.offering import open_offering, prequalified_in, wear_eur_mw_h
from models.bidding.reserves.records import EnergyBids
from models.core.arrays import Floats, fill, indices
from models.core.calendar import (
    FOREVER,
    QUARTER_H,
    QUARTERS_PER_DAY,
    day_of,
    day_span,
    days_from,
    days_span,
    start_of,
)
from models.data.series import Facts
from models.dispatch.problem import Offering, Plan, Problem
from models.dispatch.solve import make_plan
from models.forecast.forecasts import FallbackStatus, Forecasts, GenerationForecast, PriceForecast
from models.markets.catalogue import CAPACITY_MARKETS
from models.markets.headroom import Trajectory
from models.markets.lots import in_lots
from models.markets.position import Position
from models.markets.reserve_products import BACKING_ROWS, PRODUCTS, no_reserves, prequalified_mw
from models.planning.inputs import PlanningInputs
from models.plant.ageing import Ageing, condition, swing_mwh
from models.plant.limits import BatteryState
from models.terms.peak import Peak, months_of
from models.trading.states import Event
from models.trading.trades import AssumedTrade, Source
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.forecasting.prices.capacity import real_capacity
from scheduler.jobs.settlement.one_day import settle_day
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.positions import plant_limits
from scheduler.store.base import LAST_KEY, StoreView
from scheduler.studies.backtest.data import available_mw
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.paper import paper_awards
from scheduler.trading.clearing import day_ahead_trades
from scheduler.trading.snapshot import Snapshot

_PIECE = 14 * QUARTERS_PER_DAY
_DAYS_AHEAD = 2


def true_inputs(truth: StoreView, settings: Settings, span: range) -> PlanningInputs:
    power_mw, price = available_mw(truth, settings, span), bridged(truth, "day_ahead_eur_mwh", span)
    nothing = np.zeros(len(span))
    generation = GenerationForecast.certain(power_mw)
    forecasts = Forecasts(span, generation, PriceForecast(price, price, nothing, nothing), FallbackStatus())
    park = settings.park
    capacity_mwh, wear = condition(park.battery, Ageing())
    factor = park.battery.wear.planning_factor
    deep_wear = tuple((depth, factor * extra, depth / 2) for depth, extra in wear.deeper if factor)
    battery = BatteryState(
        park.battery.soc_initial * capacity_mwh, capacity_mwh, factor * wear.eur_mwh, 0, deep_wear
    )
    plant = plant_limits(list(settings.overrides), settings, span, capacity_mwh)
    rate = settings.rates_over(span).import_peak_eur_mw_month
    peak = Peak(park.own_consumption_mw, rate) if np.any(rate) and park.battery.power_mw else None
    state = Position.empty(len(span)), battery, plant, nothing > 0, no_reserves(len(span))
    return PlanningInputs(
        park, settings.markets, settings.strategy, span, forecasts, *state, terms=settings.terms, peak=peak
    )


def perfect_problem(truth: StoreView, settings: Settings, span: range, *, hourly: bool = False) -> Problem:
    """Ends no emptier than the battery's initial charge, as far as the operating window allows."""
    inputs = true_inputs(truth, settings, span)
    return replace(
        inputs.problem(),
        quarterly_periods=0 if hourly else len(span),
        end_value_eur_mwh=0.0,
        may_burn_energy=True,
        end_floor_mwh=inputs.battery.soc_mwh,
        offering=_true_offering(truth, inputs),
    )


def _true_offering(truth: StoreView, inputs: PlanningInputs) -> Offering | None:
    """Capacity at the real prices that reach the floor, up to the share that paper awards. None is activated."""
    markets, real = inputs.markets, real_capacity(truth, inputs.forecasts.span)
    if not prequalified_mw(markets, inputs.park.zone).any():
        return None
    value = fill(real.price_eur_mw_h, 0) - wear_eur_mw_h(inputs)
    ceiling_mw = np.minimum(prequalified_in(inputs, CAPACITY_MARKETS), real.share_mw(markets))
    offering = open_offering(inputs, value, ceiling_mw, slice(None))
    floors = np.array([markets.capacity(product.market).price_floor_eur_mw_h for product in PRODUCTS])
    offering.most_mw[...] *= (real.price_eur_mw_h >= floors[:, None]) & (value > 0)
    return replace(offering, refilled_daily=True)


def perfect_trajectory(
    truth: StoreView, settings: Settings, span: range, *, hourly: bool = False
) -> tuple[Trajectory, Floats, Floats]:
    """For each quarter: how the plant runs, the reserves that it holds, and what a stored MWh is worth.

    The time of a solve grows faster than its horizon. So with reserves, or by the hour, the window is
    planned a fortnight at a time, each time looking further ahead than the battery can reach. A peak charge makes that
    a month.
    """
    battery, markets, zone = settings.park.battery, settings.markets, settings.park.zone
    piece = _PIECE if hourly or prequalified_mw(markets, zone).any() else len(span)
    ahead = QUARTERS_PER_DAY * max(
        _DAYS_AHEAD, math.ceil(battery.energy_mwh / (battery.power_mw or math.inf) / 3)
    )
    start, state, tables = span.start, None, []
    while start < span.stop:
        if settings.has_peak_charge:
            months = months_of(indices(range(start, span.stop)))
            piece = int(np.count_nonzero(months == months[0]))
        horizon = range(start, min(_midnight_near(start + piece + ahead), span.stop))
        kept = len(horizon) if horizon.stop == span.stop else _midnight_near(start + piece) - start
        problem = perfect_problem(truth, settings, horizon, hourly=hourly)
        if peak := problem.peak:  # the next month's is not for these few days to pay
            rise_eur_mw = np.where(np.arange(len(horizon)) < kept, peak.rise_eur_mw, 0.0)
            problem = replace(problem, peak=peak._replace(rise_eur_mw=rise_eur_mw))
        state = state or problem.battery
        tables.append(_by_quarter(make_plan(replace(problem, battery=state)), state.soc_mwh)[:, :kept])
        start, state = start + kept, _carried(state, tables[-1][0])
    table = np.hstack(tables)
    soc_mwh, battery_mw, generation_mw, stored_value = table[:4]
    committed_mw = in_lots(table[4:], span, markets, zone)
    start_mwh = battery.soc_initial * problem.battery.capacity_mwh
    trajectory = Trajectory(battery_mw, generation_mw, np.concatenate(([start_mwh], soc_mwh)))
    return trajectory, committed_mw, stored_value


def _midnight_near(quarter: int) -> int:
    return day_span(day_of(start_of(quarter + QUARTERS_PER_DAY // 2))).start


def _by_quarter(plan: Plan, start_mwh: float) -> Floats:
    quarters = np.rint(plan.hours / QUARTER_H).astype(np.int64)
    ends = np.cumsum(quarters)
    soc_mwh = np.interp(np.arange(1, ends[-1] + 1), np.append(0, ends), np.append(start_mwh, plan.soc_mwh))
    offers = plan.decisions.get("offer", no_reserves(len(quarters)))
    steady = np.vstack((plan.battery_mw, plan.generation_mw, plan.stored_value_eur_mwh, offers))
    return np.vstack((soc_mwh, np.repeat(steady, quarters, axis=1)))


def _carried(state: BatteryState, soc_mwh: Floats) -> BatteryState:
    deep_wear = tuple(
        (depth, extra, swing_mwh(soc_mwh.tolist(), depth)) for depth, extra, _ in state.deep_wear
    )
    return replace(state, soc_mwh=float(soc_mwh[-1]), deep_wear=deep_wear)


def run_perfect(context: JobContext, truth: StoreView, first: date, last: date) -> None:
    """Book the best plan as bids and measurements, and settle it like any other."""
    span = days_span(first, last)
    trajectory, committed_mw, stored_value = perfect_trajectory(truth, context.settings, span)
    meters = {
        "generation_mw": trajectory.generation_mw,
        "battery_mw": trajectory.battery_mw,
        "export_mw": trajectory.generation_mw
        + trajectory.battery_mw
        - context.settings.park.own_consumption_mw,
        "soc_mwh": trajectory.soc_mwh[1:],
    }
    context.store.write(FOREVER, [Facts.as_published(name, indices(span), mw) for name, mw in meters.items()])
    for day in days_from(first, last):
        part = slice(day_span(day).start - span.start, day_span(day).stop - span.start)
        inputs = true_inputs(truth, context.settings, day_span(day))
        bid = _bid(inputs, day, {name: values[part] for name, values in meters.items()}, stored_value[part])
        if context.outbox:
            context.outbox.publish(bid)
        _book_as_sold(Snapshot(bid.gate, context), bid, committed_mw[:, part])
        context.store.write(FOREVER, records=[settle_day(truth, context.settings, day, simulated=True)])


def _book_as_sold(snapshot: Snapshot, bid: DayAheadBid, awarded_mw: Floats) -> None:
    """The bid and the capacity, with the energy bids that this obliges."""
    now = snapshot.now
    span = day_span(bid.day)
    owed_mw = awarded_mw[BACKING_ROWS]
    obliged = EnergyBids(
        issued_at=now,
        gate=now,
        start=span.start,
        offered_mw=owed_mw,
        price_eur_mwh=0 * owed_mw,
        changed=owed_mw,
    )
    snapshot.write([bid, obliged])
    sold = day_ahead_trades(now, span, bid.expected.sell_mw, bid.expected.battery_mw, Source.PAPER)
    awards = paper_awards(now, bid.key, span, awarded_mw)
    book(snapshot, News([obliged.event(Event.WRITTEN, now)], [*sold, *awards]))
    snapshot.context.store.forget_records(AssumedTrade, "", LAST_KEY)  # keeps the memory flat


def _bid(inputs: PlanningInputs, day: date, meters: dict[str, Floats], stored_value: Floats) -> DayAheadBid:
    """A flat curve, since the price is known."""
    export_mw = (meters["generation_mw"] + meters["battery_mw"])[:, None]
    # What counts as the battery's is neither curtailed nor shared with a buyer.
    kept_mw = np.where(inputs.share, meters["battery_mw"], export_mw[:, 0])[:, None]
    gate = inputs.markets.day_ahead.gate_for(day)
    curves = checked_curves(inputs, np.zeros_like(export_mw), export_mw, kept_mw, guards_for(inputs))
    curves = replace(curves, battery_mw=np.broadcast_to(meters["battery_mw"][:, None], curves.sell_mw.shape))
    sold = curves.clear(inputs.forecasts.prices.day_ahead_eur_mwh, inputs.markets)
    return DayAheadBid(
        issued_at=gate - timedelta(hours=1),
        gate=gate,
        status="published",
        day=day,
        revision=1,
        strategy="perfect",
        curves=curves,
        expected=expect(inputs, *sold, meters["soc_mwh"], stored_value),
    )
