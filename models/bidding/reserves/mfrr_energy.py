"""mFRR energy: what the plan leaves room to bid, at what price, and what is activated on paper.

Arrays of bids have a row for each of `ENERGY_PRODUCTS` and a column a quarter.
"""

from dataclasses import dataclass

import numpy as np

from models.core.arrays import Floats, down_to_tick, fill, to_tick
from models.core.calendar import QUARTER_H
from models.markets.headroom import ReserveHeadroom, Trajectory
from models.markets.reserve_products import (
    BACKING_ROWS,
    ENERGY_DOWN,
    ENERGY_FROM_BATTERY,
    ENERGY_SIGN,
    MFRR_DOWN,
    MFRR_DOWN_GENERATION,
    by_energy_product,
)
from models.markets.rules import Markets
from models.plant.limits import BatteryState, Limits
from models.plant.park import Park
from models.plant.tariff import curtailment_price_eur_mwh


@dataclass(frozen=True)
class BiddingState:
    """The plan from the coming quarter to where trades could restore the battery, and what it already owes.

    `cycles_left_mwh` is, for each quarter, the throughput that the plan leaves of its day's limit.
    `traded_mw` is what the battery has sold.
    """

    park: Park
    markets: Markets
    battery: BatteryState
    plant: Limits
    trajectory: Trajectory
    committed_mw: Floats
    calm_generation_mw: Floats
    cycles_left_mwh: Floats
    traded_mw: Floats


def free_mw(state: BiddingState, committed_mw: Floats, at: int) -> Floats:
    """What more could be delivered in one quarter, even if all that is held were activated too."""
    park, trajectory, plant = state.park, state.trajectory, state.plant[at : at + 1]
    headroom = ReserveHeadroom.of(committed_mw, park.battery)
    floor_mwh, ceiling_mwh = state.battery.window_mwh(park)
    later_mwh, battery_mw = trajectory.soc_mwh[at + 1 :], trajectory.battery_mw[at]
    # Once activated, the battery drops whatever the plan had it do in this quarter beside its trades.
    untraded_mwh = (battery_mw - state.traded_mw[at]) * QUARTER_H
    export_mw = trajectory.generation_mw[at] + battery_mw
    spare_mwh = (
        later_mwh - floor_mwh - headroom.above_floor_mwh[at:]
    ).min() * park.battery.discharge_efficiency
    room_mwh = (
        ceiling_mwh - headroom.below_ceiling_mwh[at:] - later_mwh
    ).min() / park.battery.charge_efficiency
    out_mw, in_mw, export_limit_mw, import_limit_mw = (
        float(np.ravel(limit)[0])
        for limit in (plant.discharge_mw, plant.charge_mw, plant.export_mw, plant.import_mw)
    )
    left_mwh = state.cycles_left_mwh[at] - headroom.activatable_mw.sum() * QUARTER_H
    spare_mwh, room_mwh = (
        min(spare_mwh + min(untraded_mwh, 0), left_mwh),
        min(room_mwh - max(untraded_mwh, 0), left_mwh),
    )
    up_mw = min(out_mw - max(battery_mw, 0), export_limit_mw - max(export_mw, 0)) - headroom.up_mw[at]
    calm_mw = min(state.calm_generation_mw[at], trajectory.generation_mw[at])
    grid_mw = import_limit_mw + calm_mw + battery_mw - headroom.down_mw[at] - headroom.generation_mw[at]
    down_mw = max(min(in_mw - max(-battery_mw, 0) - headroom.down_mw[at], room_mwh / QUARTER_H, grid_mw), 0)
    generation_mw = min(calm_mw - headroom.generation_mw[at], grid_mw - down_mw)
    return by_energy_product(min(up_mw, spare_mwh / QUARTER_H), down_mw, generation_mw).clip(0)


def energy_volumes_mw(state: BiddingState, part: range, voluntary: bool) -> Floats:
    """The capacity that was awarded, and beyond it all that is free. Earlier quarters are served first."""
    rules, committed_mw = state.markets.mfrr_energy, state.committed_mw.copy()
    up_mw, down_mw = (np.inf if mw is None else mw for mw in (rules.up_mw, rules.down_mw))
    for at in part if voluntary and rules.enabled else ():
        owed_mw = committed_mw[BACKING_ROWS, at].copy()
        offered = ENERGY_FROM_BATTERY | (rules.generation_quantile > 0)
        bid_mw = owed_mw + free_mw(state, committed_mw, at) * offered
        bid_mw[MFRR_DOWN] = min(bid_mw[MFRR_DOWN], down_mw - owed_mw[MFRR_DOWN_GENERATION])
        bid_mw = _within(bid_mw, up_mw, down_mw, rules.step_mw)
        committed_mw[BACKING_ROWS, at] = np.maximum(np.where(bid_mw >= rules.min_mw, bid_mw, 0), owed_mw)
    return committed_mw[BACKING_ROWS, part.start : part.stop]


def _within(wanted_mw: Floats, up_mw: float, down_mw: float, step_mw: float) -> Floats:
    """In whole steps, and within a limit each way. Downward, the battery comes before the generation."""
    power_mw = down_to_tick(np.minimum(wanted_mw, by_energy_product(up_mw, down_mw, down_mw)), step_mw)
    left_mw = down_mw - power_mw[MFRR_DOWN]
    return down_to_tick(np.minimum(power_mw, by_energy_product(up_mw, down_mw, left_mw)), step_mw)


def energy_prices_eur_mwh(state: BiddingState, day_ahead: Floats, stored_value: Floats) -> Floats:
    """What the energy is worth otherwise, with a margin. Up is never bid below, nor down above, the day-ahead price."""
    rules, battery, wear = state.markets.mfrr_energy, state.park.battery, state.battery.wear_eur_mwh
    value = fill(stored_value, day_ahead)
    curtailed = curtailment_price_eur_mwh(state.park, state.markets.imbalance.production_fee_eur_mwh)
    up = np.maximum(value / battery.discharge_efficiency + wear, day_ahead)
    curtailing = np.minimum(curtailed, day_ahead)
    # At least that, so that the battery is charged before anything is curtailed.
    charging = np.maximum(np.minimum(value * battery.charge_efficiency - wear, day_ahead), curtailing)
    prices = by_energy_product(up, charging, curtailing) + rules.margin_eur_mwh * ENERGY_SIGN[:, None]
    limit = rules.price_limit_eur_mwh
    return to_tick(prices.clip(-limit, limit), state.markets.price_tick_eur_mwh)


@dataclass(frozen=True)
class Regulation:
    """One quarter of the zone's balancing. NaN where it is not known."""

    day_ahead_eur_mwh: float
    up_eur_mwh: float
    down_eur_mwh: float
    up_mw: float
    down_mw: float
    direction: float

    def ran(self, side: int) -> bool:
        volume_mw, price = (self.up_mw, self.up_eur_mwh) if side > 0 else (self.down_mw, self.down_eur_mwh)
        if not np.isnan(volume_mw):
            return volume_mw > 0
        if not np.isnan(self.direction):
            return self.direction * side > 0
        return (price - self.day_ahead_eur_mwh) * side > 0


def paper_activation_mw(bid_mw: Floats, bid_eur_mwh: Floats, zone: Regulation, markets: Markets) -> Floats:
    """One quarter's bids are activated if the zone regulated their way and the price meets them."""
    rules = markets.mfrr_energy
    up, down = fill(np.array([zone.up_eur_mwh, zone.down_eur_mwh]), zone.day_ahead_eur_mwh)
    met = np.where(ENERGY_DOWN, zone.ran(-1) & (down <= bid_eur_mwh), zone.ran(1) & (up >= bid_eur_mwh))
    up_mw, down_mw = fill(rules.max_volume_share * np.array([zone.up_mw, zone.down_mw]), np.inf)
    return _within(bid_mw * met, up_mw, down_mw, rules.step_mw)
