"""A simulated plant: follows the set-points under the true weather, and reports what its meters show."""

from collections.abc import Callable
from datetime import datetime

import numpy as np

from models.arrays import Floats, fill, indices
from models.calendar import QUARTER_H, day_of, day_span, quarter_of, start_of
from models.controller import Room, follow
from models.dispatch.problem import BatteryState
from models.park import Park
from models.series import Facts
from scheduler.books import targets_in_force
from scheduler.store.base import Store


class SimulatedPlant:
    def __init__(self, park: Park, store: Store, available_mw: Callable[[range], Floats], start: int) -> None:
        self._park, self._store, self._available_mw = park, store, available_mw
        self._quarter, self._soc_mwh = start, BatteryState.new(park).soc_mwh
        self._day_ends, self._throughput_left_mwh = start, np.inf

    def run_until(self, now: datetime) -> list[Facts]:
        """Run every quarter that has ended, and return its measurements."""
        span = range(self._quarter, quarter_of(now))
        if not span:
            return []
        targets = targets_in_force(self._store.as_of(now), span)
        available_mw = np.fmin(self._available_mw(span), targets.generation_limit_mw)
        steps = zip(available_mw.tolist(), fill(targets.battery_mw, 0).tolist(), strict=True)
        generation, battery, soc = np.array([self._step(*step) for step in steps]).T
        meters = {"generation_mw": generation, "battery_mw": battery, "export_mw": generation + battery, "soc_mwh": soc}
        quarters = indices(span)
        return [Facts.as_published(name, quarters, values) for name, values in meters.items()]

    def _step(self, available_mw: float, battery_target_mw: float) -> tuple[float, float, float]:
        battery, grid = self._park.battery, self._park.grid
        if self._quarter == self._day_ends:
            self._day_ends = day_span(day_of(start_of(self._quarter))).stop
            cycles = battery.max_cycles_per_day
            self._throughput_left_mwh = 2 * battery.window_mwh * cycles if cycles else np.inf
        window = battery.soc_min * battery.energy_mwh, battery.soc_max * battery.energy_mwh
        room = Room(battery.power_mw, grid.export_mw, grid.import_mw, *window, self._throughput_left_mwh)
        flow = follow(battery, room, self._soc_mwh, available_mw, battery_target_mw)
        self._throughput_left_mwh = max(self._throughput_left_mwh - abs(flow.battery_mw) * QUARTER_H, 0)
        self._quarter, self._soc_mwh = self._quarter + 1, flow.soc_mwh
        return flow
