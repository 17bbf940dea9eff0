"""What activations add to a megawatt of the battery's capacity, judged by the past weeks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.bidding.reserves.activation import Regulation, SignalledZone
from models.bidding.reserves.energy_bids import break_even_eur_mwh, grid_fees_eur_mwh
from models.bidding.reserves.restoring import pressed_price_eur_mwh
from models.core.arrays import Floats, fill, mean_or, window
from models.markets.reserve_products import (
    BACKING_ROWS,
    ENERGY_DOWN,
    ENERGY_PRODUCTS,
    ENERGY_SIGN,
    FROM_BATTERY,
    PRODUCTS,
    SIGNALLED,
    needs_bids,
)
from models.planning.inputs import PlanningInputs


@dataclass(frozen=True)
class Balancing:
    """The zone's past, with a column a quarter."""

    regulation: Regulation
    zone: SignalledZone
    imbalance_eur_mwh: Floats


class ActivationValue(NamedTuple):
    """For each of `PRODUCTS`. The zone activates only so much, so no more than the first `most_mw` earn this."""

    eur_mw_h: Floats
    most_mw: Floats


def activation_value(inputs: PlanningInputs, past: Balancing | None) -> ActivationValue:
    """What the battery's activations would have earned after the trades that restore the charge."""
    gain, most_mw = np.zeros((2, len(PRODUCTS), 1))
    if not past or not (endurance := inputs.markets.endurance_quarters):
        return ActivationValue(gain, most_mw)
    # The prices of the first quarter in which a restoring trade can deliver.
    day_ahead, imbalance = (
        window(price, 1 - endurance, range(len(price)))
        for price in (past.regulation.day_ahead_eur_mwh, past.imbalance_eur_mwh)
    )
    restored_at = pressed_price_eur_mwh(-ENERGY_SIGN[:, None], day_ahead, imbalance)
    margin = [[inputs.markets.energy(each.market).margin_eur_mwh] for each in ENERGY_PRODUCTS]
    met = (_profit_eur_mwh(inputs, past, day_ahead) >= margin) | ~needs_bids(inputs.park.zone)[:, None]
    called, room_mw = _called(inputs, past)
    earned = _profit_eur_mwh(inputs, past, restored_at) * met * called * (room_mw > 0)
    gain[BACKING_ROWS, 0] = [mean_or(each, 0) for each in earned]
    power_mw = inputs.park.battery.power_mw
    most_mw[BACKING_ROWS, 0] = [mean_or(each, 0) for each in earned * np.minimum(room_mw, power_mw)]
    most_mw = np.divide(most_mw, gain, out=np.zeros_like(gain), where=gain > 0).clip(0, power_mw)
    return ActivationValue(gain * FROM_BATTERY[:, None], most_mw * FROM_BATTERY[:, None])


def _profit_eur_mwh(inputs: PlanningInputs, past: Balancing, restored_at_eur_mwh: Floats) -> Floats:
    out_fee, in_fee = (
        float(np.mean(fee)) for fee in grid_fees_eur_mwh(inputs.rates, inputs.park, inputs.generation_mw)
    )
    fee = float(np.ravel(inputs.rates.intraday_fee_eur_mwh)[0])
    up, down = break_even_eur_mwh(
        inputs.park,
        inputs.markets,
        inputs.battery.wear_eur_mwh,
        restored_at_eur_mwh,
        (fee + in_fee, fee + out_fee),
    )
    price = past.zone.price_eur_mwh
    return np.where(ENERGY_DOWN[:, None], down - in_fee - price, price - up - out_fee)


def _called(inputs: PlanningInputs, past: Balancing) -> tuple[Floats, Floats]:
    """The share of a bid that is activated if the price meets it, and the largest bid for which that holds."""
    markets, zone, ran = inputs.markets, past.zone, past.regulation.ran
    shares = np.array([[markets.energy(each.market).max_volume_share] for each in ENERGY_PRODUCTS])
    ordered_mw = fill(zone.activated_mw, markets.mfrr_energy.usual_volume_mw)
    room_mw = np.where(SIGNALLED[:, None], fill(zone.procured_mw, 0), ordered_mw)
    called = np.where(
        SIGNALLED[:, None], zone.activated_share, np.where(ENERGY_DOWN[:, None], ran(-1), ran(1))
    )
    return called, room_mw * (shares if markets.fills == "paper" else 1)
