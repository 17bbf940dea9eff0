"""The battery's state at a coming moment: the last measurement, carried through the set-points since."""

from datetime import datetime

import numpy as np

from models.accounting.settlement import SettledDay
from models.core.arrays import fill, indices
from models.core.calendar import (
    QUARTER_H,
    QUARTER_S,
    QUARTERS_PER_DAY,
    day_of,
    day_span,
    first_quarter_from,
    quarter_of,
    start_of,
    utc_text,
)
from models.planning.setpoints import Setpoints
from models.plant.ageing import Ageing, condition, swing_mwh
from models.plant.controller import carry_mwh
from models.plant.limits import BatteryState
from models.plant.park import Park
from scheduler.portfolio.positions import targets_in_force
from scheduler.portfolio.readings import NEAR_THE_END, STATES, Reading
from scheduler.store.base import StoreView

_MEASUREMENT_LASTS = 2 * QUARTERS_PER_DAY
_READING_LASTS = 4


def ageing_of(known: StoreView) -> Ageing:
    settled = known.last(SettledDay)
    return settled.ageing if settled else Ageing()


def measured_soc(known: StoreView, capacity_mwh: float) -> tuple[datetime, float] | None:
    """The newest recent measurement, in whichever unit it came, and its time."""
    now = quarter_of(known.now)
    span, found = range(now - _MEASUREMENT_LASTS, now), []
    readings = known.all(Reading, utc_text(start_of(now - 1)))
    if not any(name in reading.values for reading in readings for name in STATES):
        readings = known.all(Reading, utc_text(start_of(now - _READING_LASTS)))
    for name, scale in (("soc_mwh", 1.0), ("soc_pct", capacity_mwh / 100)):
        read = [(reading.end, reading.values[name]) for reading in readings if name in reading.values][-1:]
        # A quarter's charge may be no more than the last reading, whose own time is then the true one.
        if (newest := known.newest(name, span)) and not (read and _stands_for(*read[0], *newest)):
            read.append((start_of(newest[0] + 1), newest[1]))
        found += [(at, value * scale) for at, value in read]
    return max(found, key=lambda reading: reading[0], default=None)


def _stands_for(read_at: datetime, value: float, quarter: int, quarter_value: float) -> bool:
    return value == quarter_value and abs(start_of(quarter + 1) - read_at) <= NEAR_THE_END


def battery_at(known: StoreView, park: Park, moment: datetime) -> tuple[BatteryState, datetime | None]:
    """The state at `moment`, and when the charge that it builds on was measured."""
    battery = park.battery
    if not battery.power_mw:
        return BatteryState(0.0, 0.0, 0.0), None
    capacity_mwh, price = condition(battery, ageing_of(known))
    since, soc_mwh, measured_at = _anchor(known, park, capacity_mwh)
    span = range(quarter_of(since), first_quarter_from(moment))
    edges_s = np.clip(np.append(indices(span), span.stop) * QUARTER_S, since.timestamp(), moment.timestamp())
    window_mwh = battery.soc_min * capacity_mwh, battery.soc_max * capacity_mwh
    battery_mw = fill(targets_in_force(known, span).battery_mw, 0)
    trace = carry_mwh(battery, window_mwh, soc_mwh, battery_mw, np.diff(edges_s) / 3600)
    factor, deep_wear = battery.wear.planning_factor, []
    if price.deeper and factor:
        last_day = range(span.start - QUARTERS_PER_DAY, span.start)
        past = fill(known.series("soc_mwh", last_day), known.series("soc_pct", last_day) * capacity_mwh / 100)
        whole = [*past[~np.isnan(past)].tolist(), *trace]
        deep_wear = [(depth, factor * extra, swing_mwh(whole, depth)) for depth, extra in price.deeper]
    cycled_mwh = _cycled_mwh(known, moment) if battery.max_cycles_per_day else 0.0
    return BatteryState(
        trace[-1], capacity_mwh, factor * price.eur_mwh, cycled_mwh, tuple(deep_wear)
    ), measured_at


def _anchor(known: StoreView, park: Park, capacity_mwh: float) -> tuple[datetime, float, datetime | None]:
    """A moment and its charge: newly measured, or else as the last set-points had it."""
    measured, setpoints = measured_soc(known, capacity_mwh), known.last(Setpoints)
    used_at = setpoints.measured_at if setpoints else None
    if measured and (not used_at or measured[0] > used_at or measured[0] >= start_of(quarter_of(known.now))):
        return measured[0], measured[1], measured[0]
    if setpoints:
        # The settings may have cut the battery since.
        return setpoints.issued_at, min(setpoints.start_soc_mwh, capacity_mwh), used_at
    return known.now, park.battery.soc_initial * capacity_mwh, None


def _cycled_mwh(known: StoreView, moment: datetime) -> float:
    """The running quarter counts for as much of it as has passed."""
    today = range(day_span(day_of(moment)).start, first_quarter_from(moment))
    battery_mw = fill(known.series("battery_mw", today), targets_in_force(known, today).battery_mw)
    passed = np.minimum(moment.timestamp() / QUARTER_S - indices(today), 1)
    return float(np.nansum(np.abs(battery_mw) * passed) * QUARTER_H)
