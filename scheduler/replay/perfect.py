"""The perfect-foresight bound: one optimisation over the whole window, on the true values."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from models.ageing import Ageing, condition
from models.arrays import indices
from models.bidding.day_ahead import checked_curves, expect
from models.bidding.energy import DayAheadBid
from models.calendar import FOREVER, day_span, days_from, days_span
from models.dispatch.problem import BatteryState, Limits, Plan, Problem
from models.dispatch.solve import make_plan
from models.outlook import Footing, GenerationForecast, Outlook, PriceForecast
from models.position import Position
from models.reserves import no_reserves
from models.series import Facts
from models.situation import Situation
from scheduler.config.settings import Settings
from scheduler.desk import Desk
from scheduler.jobs.clearing import bridged
from scheduler.jobs.settle import settle_day
from scheduler.replay.data import available_mw
from scheduler.store.base import Known


def true_situation(truth: Known, settings: Settings, span: range) -> Situation:
    power_mw, price = available_mw(truth, settings, span), bridged(truth, "day_ahead_eur_mwh", span)
    nothing = np.zeros(len(span))
    generation = GenerationForecast.certain(power_mw)
    outlook = Outlook(span, generation, PriceForecast(price, price, nothing, nothing), Footing())
    park = settings.park
    capacity_mwh, wear = condition(park.battery, Ageing())
    factor = park.battery.wear.planning_factor
    deep_wear = tuple((depth, factor * extra, depth / 2) for depth, extra in wear.deeper if factor)
    battery = BatteryState(
        park.battery.soc_initial * capacity_mwh, capacity_mwh, factor * wear.eur_mwh, 0, deep_wear
    )
    state = Position.empty(len(span)), battery, Limits.rated(park), nothing > 0, no_reserves(len(span))
    return Situation(park, settings.markets, settings.strategy, span, outlook, *state)


def perfect_problem(situation: Situation) -> Problem:
    """Ends no emptier than it began, as far as the operating window allows."""
    return replace(situation.problem(), end_value_eur_mwh=0.0, end_floor_mwh=situation.battery.soc_mwh)


def run_perfect(desk: Desk, truth: Known, first: date, last: date) -> None:
    """Book the best plan as bids and measurements, and settle it like any other."""
    span = days_span(first, last)
    plan = make_plan(perfect_problem(true_situation(truth, desk.settings, span)))
    meters = {
        "generation_mw": plan.generation_mw,
        "battery_mw": plan.battery_mw,
        "export_mw": plan.export_mw,
        "soc_mwh": plan.soc_mwh,
    }
    desk.store.write(FOREVER, [Facts.as_published(name, indices(span), mw) for name, mw in meters.items()])
    for day in days_from(first, last):
        part = slice(day_span(day).start - span.start, day_span(day).stop - span.start)
        bid = _bid(desk, true_situation(truth, desk.settings, day_span(day)), day, plan, part)
        if desk.outbox:
            desk.outbox.publish(bid)
        sold = {"day_ahead_mw": bid.expected.sell_mw, "day_ahead_battery_mw": bid.expected.battery_mw}
        facts = [Facts.known_at(bid.gate, name, indices(day_span(day)), mw) for name, mw in sold.items()]
        desk.store.write(bid.gate, facts, [bid])
        desk.store.write(FOREVER, records=[settle_day(truth, desk, day)])


def _bid(desk: Desk, situation: Situation, day: date, plan: Plan, part: slice) -> DayAheadBid:
    """A flat curve, since the price is known."""
    export_mw, gate = plan.export_mw[part, None], desk.settings.markets.day_ahead.gate_for(day)
    curves = checked_curves(situation, np.zeros_like(export_mw), export_mw, export_mw)
    curves = replace(curves, battery_mw=np.broadcast_to(plan.battery_mw[part, None], curves.sell_mw.shape))
    return DayAheadBid(
        issued_at=gate - timedelta(hours=1),
        gate=gate,
        status="published",
        day=day,
        revision=1,
        strategy="perfect",
        curves=curves,
        expected=expect(situation, curves, plan.soc_mwh[part], plan.stored_value_eur_mwh[part]),
    )
