"""Balancing energy: what the plan leaves room to bid, and at what price.

Arrays of bids have a row for each of `ENERGY_PRODUCTS` and a column a quarter.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.core.arrays import Bools, Floats, Ints, Values, down_to_tick, fill, indices, to_tick
from models.core.calendar import QUARTER_H
from models.markets.catalogue import ORDERED_MARKET
from models.markets.headroom import ReserveHeadroom, Trajectory
from models.markets.lots import smallest_energy_bid_mw
from models.markets.reserve_products import (
    BACKING_ROWS,
    ENERGY_DOWN,
    ENERGY_FROM_BATTERY,
    ENERGY_SIGN,
    MFRR_DOWN,
    MFRR_DOWN_GENERATION,
    by_energy_product,
    energy_rows_of,
    late_quarters,
    no_reserves,
)
from models.markets.rules import Markets
from models.plant.limits import BatteryState, Limits
from models.plant.park import Park
from models.terms.peak import Peak
from models.terms.rates import Rates

# What a bid adds with the charge at its margin, where the restoring trade must be made at once and at any price.
_AT_THE_MARGIN_EUR_MWH = 25.0


@dataclass(frozen=True)
class BiddingState:
    """The plan from the coming quarter to where trades could restore the battery, and what it already owes.

    `cycles_left_mwh` is, for each quarter, the throughput that the plan leaves of its day's limit.
    `traded_mw` is what the battery has sold, and `running_mw` what a signal may still ask of the running quarter.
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
    rates: Rates
    peak: Peak | None = None
    market: str = ORDERED_MARKET
    running_mw: Floats = field(default_factory=lambda: no_reserves(1))

    @property
    def endurance(self) -> int | None:
        """For how many quarters this market's energy is held."""
        quarters = self.markets.endurance_quarters
        return quarters and quarters + late_quarters(self.market)

    @cached_property
    def free_import_mw(self) -> Floats:
        """What the battery may draw without raising the month's peak. Voluntary bids stay within it."""
        free_mw = self.peak.free_mw - self.park.own_consumption_mw if self.peak else np.inf
        return np.zeros(len(self.traded_mw)) + free_mw

    @cached_property
    def owed_headroom(self) -> ReserveHeadroom:
        return self._headroom(self.committed_mw)

    def headroom(self, committed_mw: Floats) -> ReserveHeadroom:
        return (
            self.owed_headroom if (committed_mw == self.committed_mw).all() else self._headroom(committed_mw)
        )

    def _headroom(self, committed_mw: Floats) -> ReserveHeadroom:
        endurance = self.markets.endurance_quarters
        since_now_mw = np.hstack((self.running_mw, committed_mw))
        since_now = ReserveHeadroom.of(since_now_mw, self.park.battery, endurance=endurance)
        return since_now[1:].released(endurance or 0)


def free_mw(state: BiddingState, committed_mw: Floats, at: int) -> Floats:
    """What more could be delivered in one quarter, even if all that is held were activated too."""
    park, trajectory, plant = state.park, state.trajectory, state.plant[at : at + 1]
    headroom, endurance = state.headroom(committed_mw), state.endurance
    floor_mwh, ceiling_mwh = state.battery.window_mwh(park)
    later_mwh, battery_mw = trajectory.soc_mwh[at + 1 :], trajectory.battery_mw[at]
    # Once activated, the battery drops whatever the plan had it do beside its trades.
    dropped = np.arange(len(later_mwh)) < (endurance or 1)
    untraded_mwh = np.cumsum((trajectory.battery_mw - state.traded_mw)[at:] * dropped) * QUARTER_H
    export_mw = trajectory.generation_mw[at] + battery_mw
    spare_mwh = (later_mwh - floor_mwh - headroom.above_floor_mwh[at:]) * park.battery.discharge_efficiency
    stored = 1 / park.battery.discharge_efficiency if endurance else park.battery.charge_efficiency
    room_mwh = (ceiling_mwh - headroom.below_ceiling_mwh[at:] - later_mwh) / stored
    out_mw, in_mw, export_limit_mw, import_limit_mw = (
        float(np.ravel(limit)[0])
        for limit in (plant.discharge_mw, plant.charge_mw, plant.export_mw, plant.import_mw)
    )
    import_limit_mw = min(import_limit_mw, state.free_import_mw[at])
    left_mwh = state.cycles_left_mwh[at] - headroom.activatable_mw.sum() * QUARTER_H
    refill_mw, drain_mw = _restorable_mw(state, headroom, at)
    most_up_mw = min(min((spare_mwh + untraded_mwh.clip(max=0)).min(), left_mwh) / QUARTER_H, refill_mw)
    most_down_mw = min(min((room_mwh - untraded_mwh.clip(min=0)).min(), left_mwh) / QUARTER_H, drain_mw)
    out_mw, in_mw = out_mw - headroom.restoring_out_mw[at], in_mw - headroom.restoring_in_mw[at]
    up_mw = min(out_mw - max(battery_mw, 0), export_limit_mw - max(export_mw, 0)) - headroom.up_mw[at]
    calm_mw = min(state.calm_generation_mw[at], trajectory.generation_mw[at])
    grid_mw = import_limit_mw + calm_mw + battery_mw - headroom.down_mw[at] - headroom.generation_mw[at]
    grid_mw -= headroom.restoring_in_mw[at]
    down_mw = max(min(in_mw - max(-battery_mw, 0) - headroom.down_mw[at], most_down_mw, grid_mw), 0)
    generation_mw = min(calm_mw - headroom.generation_mw[at], grid_mw - down_mw)
    return by_energy_product(min(up_mw, most_up_mw), down_mw, generation_mw).clip(0)


def _restorable_mw(state: BiddingState, headroom: ReserveHeadroom, at: int) -> tuple[float, float]:
    """The power that is free to charge and to discharge, in the quarter that would make up for an activation."""
    endurance = state.endurance
    if not endurance or (then := at + endurance - 1) >= len(state.traded_mw):
        return np.inf, np.inf
    part = slice(then, then + 1)
    left = headroom[part].narrow(state.plant[part], state.battery.window_mwh(state.park))
    traded_mw, generation_mw = state.traded_mw[then], state.trajectory.generation_mw[then]
    in_mw = (
        np.minimum(left.charge_mw, np.minimum(left.import_mw, state.free_import_mw[then]) + generation_mw)
        + traded_mw
    )
    out_mw = np.minimum(left.discharge_mw, left.export_mw) - traded_mw
    round_trip = state.park.battery.charge_efficiency * state.park.battery.discharge_efficiency
    return round_trip * float(np.min(in_mw)), float(np.min(out_mw))


def energy_volumes_mw(state: BiddingState, part: range, voluntary: Bools) -> Floats:
    """The capacity that was awarded, and beyond it all that is free. Earlier quarters are served first.

    `voluntary` says of each product whether it may be bid beyond its awards.
    """
    rules, committed_mw = state.markets.energy(state.market), state.committed_mw.copy()
    offered = (
        voluntary
        & energy_rows_of(market=state.market)
        & (ENERGY_FROM_BATTERY | (state.markets.calm_quantile > 0))
    )
    # Where contracts take all of the generation, holding it back only moves their position.
    is_free = np.broadcast_to(state.rates.offtake.share < 1 - 1e-9, len(state.traded_mw))
    up_mw, down_mw = map(rules.prequalified_mw, ("up", "down"))
    least_mw = smallest_energy_bid_mw(state.markets, state.park.zone)
    for at in part if voluntary.any() and rules.enabled else ():
        owed_mw = committed_mw[BACKING_ROWS, at].copy()
        bid_mw = owed_mw + free_mw(state, committed_mw, at) * offered * (ENERGY_FROM_BATTERY | is_free[at])
        bid_mw[MFRR_DOWN] = min(bid_mw[MFRR_DOWN], down_mw - owed_mw[MFRR_DOWN_GENERATION])
        bid_mw = within_mw(bid_mw, up_mw, down_mw, rules.step_mw)
        committed_mw[BACKING_ROWS, at] = np.maximum(np.where(bid_mw >= least_mw, bid_mw, 0), owed_mw)
    return committed_mw[BACKING_ROWS, part.start : part.stop]


def within_mw(wanted_mw: Floats, up_mw: float, down_mw: float, step_mw: float) -> Floats:
    """In whole steps, and within a limit each way. Downward, the battery comes before the generation."""
    power_mw = down_to_tick(np.minimum(wanted_mw, by_energy_product(up_mw, down_mw, down_mw)), step_mw)
    left_mw = down_mw - power_mw[MFRR_DOWN]
    return down_to_tick(np.minimum(power_mw, by_energy_product(up_mw, down_mw, left_mw)), step_mw)


def energy_prices_eur_mwh(
    state: BiddingState, part: range, day_ahead: Floats, stored_value: Floats, fcr_eur_mwh: Values = 0.0
) -> Floats:
    """What the energy costs, with a margin. Up is never bid below, nor down above, the day-ahead price.

    `fcr_eur_mwh` is the FCR that each bid's activation would cost.
    """
    rules, at = state.markets.energy(state.market), indices(part)
    curtailing = np.minimum(state.rates.regulate_below_eur_mwh(day_ahead), day_ahead)[at]
    out_fee, in_fee = grid_fees_eur_mwh(state.rates, state.park, state.trajectory.generation_mw)
    if endurance := state.endurance:
        then = np.minimum(at + endurance - 1, len(day_ahead) - 1)
        fee = state.rates.each(lambda values: values[then]).intraday_fee_eur_mwh
        up, down = _replacement_eur_mwh(state, at, day_ahead[then], (fee + in_fee[then], fee + out_fee[then]))
        up, down = up + out_fee[at], down - in_fee[at]
    else:
        battery, wear = state.park.battery, state.battery.wear_eur_mwh
        value = fill(stored_value, day_ahead)[at]
        up = value / battery.discharge_efficiency + wear + out_fee[at]
        down = value * battery.charge_efficiency - wear - in_fee[at]
        down = np.maximum(down, curtailing)  # charge before curtailing
    down = down - _peak_eur_mwh(state, at)
    prices = by_energy_product(np.maximum(up, day_ahead[at]), np.minimum(down, day_ahead[at]), curtailing)
    prices += (rules.margin_eur_mwh + fcr_eur_mwh) * ENERGY_SIGN[:, None]
    limit = rules.price_limit_eur_mwh
    return to_tick(prices.clip(-limit, limit), state.markets.price_tick_eur_mwh)


def grid_fees_eur_mwh(rates: Rates, park: Park, generation_mw: Floats) -> tuple[Floats, Floats]:
    """On a MWh out of the battery, and one into it. Beside enough generation, charging saves the export fee."""
    beside = generation_mw >= park.battery.power_mw
    return 0 * generation_mw + rates.export_fee_eur_mwh, np.where(
        beside, -rates.export_fee_eur_mwh, rates.import_fee_eur_mwh
    )


def _peak_eur_mwh(state: BiddingState, at: Ints) -> Values:
    """What the down-regulation that sold capacity obliges would add to the peak charge, per MWh of it.

    A MWh beyond the free import raises its hour's mean by a MW.
    """
    if not state.peak:
        return 0.0
    owed_mw = (ENERGY_DOWN & ENERGY_FROM_BATTERY) @ state.committed_mw[BACKING_ROWS]
    free_mw = state.free_import_mw + state.trajectory.generation_mw + state.trajectory.battery_mw
    beyond = np.clip((owed_mw - free_mw) / np.maximum(owed_mw, 1e-9), 0, 1) * (owed_mw > 0)
    return np.asarray(state.peak.rise_eur_mw * beyond)[at]


def _replacement_eur_mwh(
    state: BiddingState, at: Ints, then_eur_mwh: Floats, fees_eur_mwh: tuple[Values, Values]
) -> tuple[Floats, Floats]:
    """The break-even prices, moved apart as the charge nears its margins."""
    up, down = break_even_eur_mwh(
        state.park, state.markets, state.battery.wear_eur_mwh, then_eur_mwh, fees_eur_mwh
    )
    headroom, soc_mwh = state.owed_headroom, state.trajectory.soc_mwh[at + 1]
    floor_mwh, ceiling_mwh = state.battery.window_mwh(state.park)
    above_mwh = soc_mwh - floor_mwh - headroom.above_floor_mwh[at]
    below_mwh = ceiling_mwh - headroom.below_ceiling_mwh[at] - soc_mwh
    spare_mwh = np.array([above_mwh, below_mwh])
    nearness = (1 - 2 * spare_mwh / max(ceiling_mwh - floor_mwh, 1e-9)).clip(0, 1)
    risk_up, risk_down = _AT_THE_MARGIN_EUR_MWH * nearness**2
    return up + risk_up, down - risk_down


def break_even_eur_mwh(
    park: Park, markets: Markets, wear: float, then_eur_mwh: Floats, fees_eur_mwh: tuple[Values, Values]
) -> tuple[Floats, Floats]:
    """The prices at which an activation up and one down just pay for the trade that restores the charge.

    The fees are those on a restoring purchase, and on a restoring sale.
    """
    round_trip = park.battery.charge_efficiency * park.battery.discharge_efficiency
    buying, selling = (markets.intraday.half_spread_eur_mwh + fee for fee in fees_eur_mwh)
    up = (then_eur_mwh + buying + wear) / round_trip + wear
    down = (then_eur_mwh - selling - wear) * round_trip - wear
    return up, down
