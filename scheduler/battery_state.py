"""The battery's state at a coming quarter: the last measurement, carried through the set-points since."""

from datetime import datetime

import numpy as np

from models.arrays import fill
from models.calendar import DAY, QUARTER_H, day_of, day_span, quarter_of, start_of
from models.controller import carry_mwh
from models.dispatch.problem import BatteryState
from models.park import Park
from models.setpoints import Setpoints
from scheduler.books import targets_in_force
from scheduler.store.base import Known

_MEASUREMENT_LASTS = 2 * DAY


def measured_soc(known: Known, capacity_mwh: float) -> tuple[datetime, float] | None:
    """The newest recent measurement, in whichever unit it came, and its time."""
    now = quarter_of(known.now)
    span = range(now - _MEASUREMENT_LASTS, now)
    found = [
        (start_of(newest[0] + 1), newest[1] * scale)
        for name, scale in (("soc_mwh", 1.0), ("soc_pct", capacity_mwh / 100))
        if (newest := known.newest(name, span))
    ]
    return max(found, key=lambda reading: reading[0], default=None)


def battery_at(known: Known, park: Park, quarter: int) -> tuple[BatteryState, datetime | None]:
    """The state when `quarter` starts, and when the charge that it builds on was measured."""
    new = BatteryState.new(park)
    since, soc_mwh, measured_at = _anchor(known, new)
    battery_mw = fill(targets_in_force(known, range(since, quarter)).battery_mw, 0)
    soc_mwh = carry_mwh(park.battery, new.capacity_mwh, soc_mwh, battery_mw)
    cycled_mwh = _cycled_mwh(known, quarter) if park.battery.max_cycles_per_day else 0.0
    return BatteryState(soc_mwh, new.capacity_mwh, new.wear_eur_mwh, cycled_mwh), measured_at


def _anchor(known: Known, new: BatteryState) -> tuple[int, float, datetime | None]:
    """A quarter, and the charge at its start: measured, or else as the last set-points estimated it."""
    measured, setpoints = measured_soc(known, new.capacity_mwh), known.last(Setpoints)
    used_at = setpoints.measured_at if setpoints else None
    if measured and (not setpoints or not used_at or measured[0] >= used_at):
        return quarter_of(measured[0]), measured[1], measured[0]
    now = quarter_of(known.now)
    if not setpoints:
        return now, new.soc_mwh, None
    return setpoints.start, setpoints.start_soc_mwh, used_at


def _cycled_mwh(known: Known, quarter: int) -> float:
    today = range(day_span(day_of(start_of(quarter))).start, quarter)
    battery_mw = fill(known.series("battery_mw", today), targets_in_force(known, today).battery_mw)
    return float(np.nansum(np.abs(battery_mw)) * QUARTER_H)
