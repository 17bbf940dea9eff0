"""A simulated plant: follows the set-points under the true weather, and reports what its meters show."""

from collections.abc import Callable
from datetime import datetime

import numpy as np

from models.core.arrays import Floats, indices
from models.core.calendar import QUARTER_H, day_of, day_span, quarter_of, start_of
from models.data.series import Facts
from models.planning.setpoints import Setpoints
from models.plant.ageing import Ageing, condition
from models.plant.controller import Flow, StepLimits, follow
from models.plant.park import Park
from scheduler.portfolio.positions import targets_in_force
from scheduler.store.base import Store


class SimulatedPlant:
    def __init__(self, park: Park, store: Store, available_mw: Callable[[range], Floats], start: int) -> None:
        self._park, self._store, self._available_mw = park, store, available_mw
        self._quarter, self._day_ends, self._throughput_left_mwh = start, start, np.inf
        self._soc_mwh = park.battery.soc_initial * condition(park.battery, Ageing())[0]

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
        room = (
            t.most_discharge_mw,
            t.most_charge_mw,
            t.most_export_mw,
            t.most_import_mw,
            t.floor_mwh,
            t.ceiling_mwh,
        )
        steps = np.array([available_mw, target_mw, *room]).T.tolist()
        generation, battery, soc = np.array([self._step(*step) for step in steps]).T
        meters = {
            "generation_mw": generation,
            "battery_mw": battery,
            "export_mw": generation + battery - own_mw,
            "soc_mwh": soc,
        }
        quarters = indices(span)
        return [Facts.as_published(name, quarters, values) for name, values in meters.items()]

    def _step(self, available_mw: float, target_mw: float, *limits: float) -> Flow:
        battery = self._park.battery
        if self._quarter == self._day_ends:
            self._day_ends = day_span(day_of(start_of(self._quarter))).stop
            cycles = battery.max_cycles_per_day
            self._throughput_left_mwh = 2 * battery.window_mwh * cycles if cycles else np.inf
        if np.isnan(target_mw):  # without set-points the battery rests
            target_mw, limits = (
                0.0,
                (0, 0, self._park.grid.export_mw + self._park.own_consumption_mw, 0, 0, np.inf),
            )
        room = StepLimits(*limits[:6])._replace(throughput_mwh=self._throughput_left_mwh)
        flow = follow(battery, room, self._soc_mwh, available_mw, target_mw)
        self._throughput_left_mwh = max(self._throughput_left_mwh - abs(flow.battery_mw) * QUARTER_H, 0)
        self._quarter, self._soc_mwh = self._quarter + 1, flow.soc_mwh
        return flow
