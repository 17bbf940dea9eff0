"""What the plant does between solves. Backtests run this as the plant; live it stands in for missing meters."""

from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.calendar import QUARTER_H
from models.park import Battery


class Room(NamedTuple):
    """The limits that hold during one step."""

    battery_mw: float
    export_mw: float
    import_mw: float
    floor_mwh: float
    ceiling_mwh: float
    throughput_mwh: float = np.inf


class Flow(NamedTuple):
    generation_mw: float
    battery_mw: float
    soc_mwh: float


def follow(
    battery: Battery,
    room: Room,
    soc_mwh: float,
    available_mw: float,
    battery_target_mw: float,
    hours: float = QUARTER_H,
) -> Flow:
    """Hold the battery's target as far as the limits allow, storing a surplus before curtailing it."""
    kept_mwh = soc_mwh * (1 - battery.self_discharge_per_hour * hours)
    power_mw = min(room.battery_mw, room.throughput_mwh / hours)
    most_out = min(power_mw, max(kept_mwh - room.floor_mwh, 0) * battery.discharge_efficiency / hours)
    most_in = min(power_mw, max(room.ceiling_mwh - kept_mwh, 0) / battery.charge_efficiency / hours)
    battery_mw = min(battery_target_mw, room.export_mw - available_mw, most_out)
    battery_mw = max(battery_mw, -most_in, -room.import_mw - available_mw)
    stored_mw = -battery_mw * (battery.charge_efficiency if battery_mw < 0 else 1 / battery.discharge_efficiency)
    return Flow(min(available_mw, room.export_mw - battery_mw), battery_mw, kept_mwh + stored_mw * hours)


def carry_mwh(
    battery: Battery, capacity_mwh: float, soc_mwh: float, battery_mw: Floats, elapsed_h: float = 0.0
) -> float:
    """The charge after following `battery_mw`, of whose first quarter `elapsed_h` has passed."""
    window = battery.soc_min * capacity_mwh, battery.soc_max * capacity_mwh
    room = Room(battery.power_mw, np.inf, np.inf, *window)
    for target_mw in battery_mw.tolist():
        soc_mwh = follow(battery, room, soc_mwh, 0.0, target_mw, QUARTER_H - elapsed_h).soc_mwh
        elapsed_h = 0.0
    return soc_mwh
