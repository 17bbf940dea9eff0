"""Acts on the TSO's activation orders, and answers them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import structlog

from connectors.bids.activation import ActivationOrder, energy_bid_id, response_files
from models.bidding.reserve_bids import Activation
from models.calendar import HOUR, QUARTER_H, QUARTER_S, first_quarter_from, quarter_of, start_of
from models.reserves import DOWN_H, ENERGY_PRODUCTS, UP_H
from scheduler.arrivals.trades import called_battery_mw, position_with
from scheduler.battery_state import battery_at
from scheduler.books import BID, plant_limits, read_capacity, read_overrides
from scheduler.desk import Desk
from scheduler.jobs.setpoints import redispatch
from scheduler.store.base import Known
from scheduler.trades import Trade, trades_in

log = structlog.get_logger()

_MARKET = "mfrr-energy"


def take_activation(now: datetime, desk: Desk, order: ActivationOrder) -> list[str]:
    """Returns the bids that are activated. The others are answered as unavailable."""
    known, accepted = desk.store.as_of(now), []
    trades: list[Trade] = []
    for activation in order.activations:
        own = list(_trades_of(known, desk, order, activation))
        if fault := _fault(known, desk, activation, own, trades):
            log.error("activation cannot be delivered", order=order.id, bid=activation.bid_id, reason=fault)
        else:
            accepted.append(activation.bid_id)
            trades += own
    desk.store.write(now, position_with(known, trades), trades)
    if desk.outbox:
        desk.outbox.write(response_files(order, accepted, now, desk.settings.park, desk.settings.markets))
    if trades:
        redispatch(now, desk)
    log.info("activation answered", order=order.id, activated=len(accepted), ordered=len(order.activations))
    return accepted


def _trades_of(known: Known, desk: Desk, order: ActivationOrder, activation: Activation) -> Iterator[Trade]:
    """Each quarter's mean power. Quarters that an earlier revision covered and this one does not go to zero."""
    span, trade_id = (
        range(quarter_of(activation.start), first_quarter_from(activation.end)),
        f"{order.id}/{activation.bid_id}",
    )
    by_turbines = activation.bid_id == energy_bid_id(desk.settings.park, span.start, ENERGY_PRODUCTS[2])
    battery_mw = called_battery_mw(known, span.start, activation.power_mw)
    if by_turbines and any(
        other.bid_id == energy_bid_id(desk.settings.park, span.start, ENERGY_PRODUCTS[1])
        for other in order.activations
    ):
        battery_mw = 0.0  # the battery's own bid has it
    for quarter in span:
        overlap = min(activation.end, start_of(quarter + 1)) - max(activation.start, start_of(quarter))
        share = overlap.total_seconds() / QUARTER_S
        yield Trade(
            _MARKET, quarter, trade_id, activation.power_mw * share, None, battery_mw * share, known.now
        )
    for before in trades_in(known, range(span.start - HOUR, span.stop + HOUR)):
        if before.id == trade_id and before.quarter not in span:
            yield replace(before, sell_mw=0.0, battery_mw=0.0, reported_at=known.now)


def _fault(
    known: Known, desk: Desk, activation: Activation, own: list[Trade], accepted: list[Trade]
) -> str | None:
    first, ids = quarter_of(activation.start), {trade.id for trade in own}
    span, up = range(first, first_quarter_from(activation.end)), activation.power_mw > 0
    held = [trade for trade in trades_in(known, span) if trade.market == _MARKET]
    if any(trade.id in ids and abs(trade.sell_mw) for trade in held) and all(
        abs(trade.sell_mw) <= abs(before.sell_mw)
        for trade in own
        for before in held
        if before.key == trade.key
    ):
        return None  # it was accepted before
    if activation.end <= known.now:
        return "its period is over"
    others = {
        trade.key: trade for trade in [*held, *accepted] if trade.id not in ids and (trade.sell_mw > 0) == up
    }
    bid_mw = known.amounts(BID, range(first, first + 1))[:, 0]
    left_mw = (bid_mw[0] if up else bid_mw[1:].sum()) - sum(
        abs(t.sell_mw) for t in others.values() if t.quarter == first
    )
    if abs(activation.power_mw) > left_mw + 1e-6:
        return f"only {max(left_mw, 0):g} MW is bid that way"
    return _battery_fault(known, desk, span, up, [*own, *others.values()])


def _battery_fault(known: Known, desk: Desk, span: range, up: bool, trades: list[Trade]) -> str | None:
    """A direct activation runs on past the quarter that was bid, and the battery may have been derated since."""
    park = desk.settings.park
    battery = battery_at(known, park, max(start_of(span.start), known.now))[0]
    plant = plant_limits(read_overrides(known, desk.settings), desk.settings, span, battery.capacity_mwh)
    floor_mwh, ceiling_mwh = battery.window_mwh(park)
    fcr_mwh = float(((UP_H if up else DOWN_H) @ read_capacity(known, span)).max())
    there_mwh = (
        (battery.soc_mwh - floor_mwh) * park.battery.discharge_efficiency
        if up
        else (ceiling_mwh - battery.soc_mwh) / park.battery.charge_efficiency
    )
    needed_mw = [
        sum(abs(trade.battery_mw) for trade in trades if trade.quarter == quarter) for quarter in span
    ]
    if max(needed_mw) > float(np.min(plant.discharge_mw)) + 1e-6:
        return "the battery is derated"
    if sum(needed_mw) and sum(needed_mw) * QUARTER_H > there_mwh - fcr_mwh + 0.05:
        return f"the battery has only {max(there_mwh - fcr_mwh, 0):.1f} MWh free that way"
    return None
