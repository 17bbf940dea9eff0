"""What the plant does between solves. Backtests run this as the plant; live it stands in for missing meters."""

from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats
from models.core.calendar import QUARTER_H
from models.plant.park import Battery


class StepLimits(NamedTuple):
    """The limits that hold during one step, after the reserves have taken theirs."""

    discharge_mw: float
    charge_mw: float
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
    room: StepLimits,
    soc_mwh: float,
    available_mw: float,
    battery_target_mw: float,
    hours: float = QUARTER_H,
) -> Flow:
    """Hold the battery's target as far as the limits allow, storing a surplus before curtailing it."""
    kept_mwh = soc_mwh * (1 - battery.self_discharge_per_hour * hours)
    out_mwh = min(max(kept_mwh - room.floor_mwh, 0) * battery.discharge_efficiency, room.throughput_mwh)
    in_mwh = min(max(room.ceiling_mwh - kept_mwh, 0) / battery.charge_efficiency, room.throughput_mwh)
    battery_mw = min(battery_target_mw, room.export_mw - available_mw, room.discharge_mw, out_mwh / hours)
    battery_mw = max(battery_mw, -room.charge_mw, -in_mwh / hours, min(-room.import_mw - available_mw, 0))
    efficiency = battery.charge_efficiency if battery_mw < 0 else 1 / battery.discharge_efficiency
    generation_mw = min(available_mw, room.export_mw - battery_mw)
    return Flow(generation_mw, battery_mw, kept_mwh - battery_mw * efficiency * hours)


def carry_mwh(
    battery: Battery, window_mwh: tuple[float, float], soc_mwh: float, battery_mw: Floats, hours: Floats
) -> list[float]:
    """The charge at the start, and after following each step of `battery_mw`."""
    room, trace = StepLimits(np.inf, np.inf, np.inf, np.inf, *window_mwh), [soc_mwh]
    for target_mw, step_h in zip(battery_mw.tolist(), hours.tolist(), strict=True):
        trace.append(
            follow(battery, room, trace[-1], 0.0, target_mw, step_h).soc_mwh if step_h else trace[-1]
        )
    return trace
