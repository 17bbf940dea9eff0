"""A simulated plant: follows the set-points under the true weather, and reports what its meters show."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats, indices
from models.core.calendar import QUARTER_H, day_of, day_span, quarter_of, start_of
from models.data.series import Facts
from models.planning.setpoints import Setpoints
from models.plant.ageing import Ageing, condition
from models.plant.controller import Flow, StepLimits, follow
from models.plant.limits import Limits
from models.plant.park import Park
from scheduler.portfolio.positions import DELIVERED, targets_in_force
from scheduler.store.base import Store, StoreView


class PlantState(NamedTuple):
    """All that the plant carries into a new day."""

    soc_mwh: float
    last_signal_mw: float = 0.0


class SimulatedPlant:
    """`signal_mw` gives the TSO's aFRR signal, up and down, which the plant adds to its set-points."""

    def __init__(
        self,
        park: Park,
        store: Store,
        available_mw: Callable[[range], Floats],
        start: int,
        signal_mw: Callable[[StoreView, range], Floats] | None = None,
        state: PlantState | None = None,
    ) -> None:
        self._park, self._store, self._available_mw, self._signal_mw = park, store, available_mw, signal_mw
        self._quarter, self._day_ends, self._throughput_left_mwh = start, start, np.inf
        battery, rated = park.battery, Limits.rated(park)
        capacity_mwh = condition(battery, Ageing())[0]
        self._soc_mwh, self._last_signal_mw = state or PlantState(battery.soc_initial * capacity_mwh)
        self._rated = StepLimits(
            *(battery.power_mw, battery.power_mw, float(rated.export_mw), float(rated.import_mw)),
            *(battery.soc_min * capacity_mwh, battery.soc_max * capacity_mwh),
        )

    @property
    def state(self) -> PlantState:
        return PlantState(self._soc_mwh, self._last_signal_mw)

    def run_until(self, now: datetime) -> list[Facts]:
        """Run every quarter that has ended, and return its measurements."""
        span = range(self._quarter, quarter_of(now))
        if not span:
            return []
        known = self._store.as_of(now)
        t, last = targets_in_force(known, span), known.last(Setpoints)
        available_mw = np.fmin(self._available_mw(span), t.generation_limit_mw)
        own_mw = self._park.own_consumption_mw
        target_mw = t.export_mw + own_mw - available_mw if last and last.tracks_export else t.battery_mw
        power_mw = t.most_discharge_mw, t.most_charge_mw, t.most_export_mw, t.most_import_mw
        room = *power_mw, t.floor_mwh, t.ceiling_mwh
        signal_mw = self._signal_mw(known, span) if self._signal_mw else np.zeros((2, len(span)))
        steps = np.array([available_mw, target_mw, signal_mw[0] - signal_mw[1], *room]).T.tolist()
        generation, battery, soc = np.array([self._step(*step) for step in steps]).T
        meters = {
            "generation_mw": generation,
            "battery_mw": battery,
            "export_mw": generation + battery - own_mw,
            "soc_mwh": soc,
        }
        if signal_mw.any():
            meters |= dict(zip(DELIVERED, signal_mw, strict=True))
        quarters = indices(span)
        return [Facts.as_published(name, quarters, values) for name, values in meters.items()]

    def _step(self, available_mw: float, target_mw: float, signal_mw: float, *limits: float) -> Flow:
        battery = self._park.battery
        if self._quarter == self._day_ends:
            self._day_ends = day_span(day_of(start_of(self._quarter))).stop
            cycles = battery.max_cycles_per_day
            self._throughput_left_mwh = 2 * battery.window_mwh * cycles if cycles else np.inf
        if np.isnan(target_mw):  # without set-points the battery rests
            target_mw = 0.0
            limits = 0, 0, self._park.grid.export_mw + self._park.own_consumption_mw, 0, 0, np.inf
        room = StepLimits(*limits[:6])._replace(throughput_mwh=self._throughput_left_mwh)
        # The set-points did not know the last quarter's signal, which has rightly used some of their margins.
        if self._last_signal_mw > 0:
            drawn_mwh = self._last_signal_mw * QUARTER_H / battery.discharge_efficiency
            room = room._replace(floor_mwh=max(room.floor_mwh - drawn_mwh, self._rated.floor_mwh))
        elif self._last_signal_mw < 0:
            stored_mwh = -self._last_signal_mw * QUARTER_H * battery.charge_efficiency
            room = room._replace(ceiling_mwh=min(room.ceiling_mwh + stored_mwh, self._rated.ceiling_mwh))
        self._last_signal_mw = signal_mw
        flow = follow(battery, room, self._soc_mwh, available_mw, target_mw)
        if signal_mw:  # it may use the room that the set-points keep free
            whole = self._rated._replace(throughput_mwh=self._throughput_left_mwh)
            flow = follow(battery, whole, self._soc_mwh, flow.generation_mw, flow.battery_mw + signal_mw)
        self._throughput_left_mwh = max(self._throughput_left_mwh - abs(flow.battery_mw) * QUARTER_H, 0)
        self._quarter, self._soc_mwh = self._quarter + 1, flow.soc_mwh
        return flow
