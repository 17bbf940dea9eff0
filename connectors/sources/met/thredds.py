"""Hub-height wind from MEPS and irradiance from MET Nordic, read a cell at a time over OPeNDAP."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeVar
from urllib.parse import quote

import numpy as np

from connectors.common.http import Clock, Fetcher, Patience, Refused, Reply, ServiceError, Transient
from connectors.sources.met.locationforecast import Forecast
from connectors.sources.met.opendap import MEPS_GRID, NORDIC_GRID, Grid, OpendapError, arrays, dimensions
from connectors.sources.met.terms import raise_if_refused, user_agent
from models.core.arrays import Floats
from models.core.calendar import QUARTER_S
from models.data.series import Facts
from models.plant.park import Park

FILL = 9.96921e36
SHORTWAVE = "integral_of_surface_downwelling_shortwave_flux_in_air_wrt_time"
_ABSURD = 1e30
_MOST_FAILED_RUNS = 2
_ROUNDING_WS_M2 = 3600  # what single precision can take off a running total, with room to spare
_one_request_at_a_time = threading.Lock()  # MET Norway blocks addresses that ask in parallel
T = TypeVar("T")


class _Absent(ServiceError):
    """The file, or the variable in it, is not there."""


@dataclass(frozen=True)
class _Runs:
    """Where a model's runs appear, how often, and how soon at the earliest."""

    every_h: int
    delay: timedelta
    looked_for: int
    paths: tuple[str, ...]
    latest: str | None = None

    def candidates(self, now: datetime) -> Iterator[tuple[datetime, str]]:
        step_s = 3600 * self.every_h
        newest = datetime.fromtimestamp((now - self.delay).timestamp() // step_s * step_s, UTC)
        if self.latest:
            yield newest, self.latest
        for age in range(self.looked_for):
            run = newest - timedelta(seconds=age * step_s)
            yield from ((run, run.strftime(path)) for path in self.paths)


_MEPS = _Runs(
    3,
    timedelta(minutes=105),
    5,
    ("meps25epsarchive/%Y/%m/%d/meps_det_hl_%Y%m%dT%HZ.ncml", "mepslatest/meps_det_2_5km_%Y%m%dT%HZ.ncml"),
)
_NORDIC = _Runs(
    1,
    timedelta(minutes=25),
    6,
    ("metpparchive/%Y/%m/%d/met_forecast_1_0km_nordic_%Y%m%dT%HZ.nc",),
    "metpplatest/met_forecast_1_0km_nordic_latest.nc",
)


def speed_at(height_m: float, levels_m: Floats, speeds: Floats, roughness_m: float) -> Floats:
    """Linear in log height between two levels (the columns of `speeds`); the log law from a single one."""
    if len(levels_m) == 1:
        return np.asarray(speeds[:, 0] * np.log(height_m / roughness_m) / np.log(levels_m[0] / roughness_m))
    upper = np.log(height_m / levels_m[0]) / np.log(levels_m[1] / levels_m[0])
    return np.asarray((1 - upper) * speeds[:, 0] + upper * speeds[:, 1])


def mean_irradiance_w_m2(times_s: Floats, energy_ws_m2: Floats) -> Floats:
    """The mean between each pair of steps, whether energy is summed from the run's start or step by step.

    A running total never falls, whereas hourly sums fall every evening.
    """
    valid = np.abs(energy_ws_m2) < _ABSURD
    if (np.diff(energy_ws_m2[valid]) < -_ROUNDING_WS_M2).any():
        gained, valid = energy_ws_m2[1:], valid[1:]
    else:
        total = np.where(valid, energy_ws_m2, 0)
        valid[0] = True  # nothing has been summed at the start
        gained, valid = np.diff(total), valid[1:] & valid[:-1]
    return np.where(valid, np.maximum(gained, 0) / np.diff(times_s), FILL)


class Thredds:
    def __init__(self, url: str, contact: str, park: Park, patience: Patience, clock: Clock) -> None:
        self._base = url.rstrip("/").removesuffix("/dodsC").removesuffix("/thredds") + "/thredds/dodsC/"
        self._headers, self._park, self._clock = user_agent(contact), park, clock
        self._fetcher = Fetcher("meps", patience, clock)

    def close(self) -> None:
        self._fetcher.close()

    def wind(self, held: datetime | None, deadline: datetime) -> Forecast | None:
        """The newest run if it is newer than `held`: speeds at hub and forecast height, and direction."""
        return self._newest(_MEPS, self._read_wind, self._cell(MEPS_GRID), held, deadline)

    def irradiance(self, held: datetime | None, deadline: datetime) -> Forecast | None:
        """Likewise. Each hour's mean stands at the middle of its hour."""
        return self._newest(_NORDIC, self._read_irradiance, self._cell(NORDIC_GRID), held, deadline)

    def _cell(self, grid: Grid) -> dict[str, range]:
        if cell := grid.cell(self._park.latitude, self._park.longitude):
            return {axis: range(index, index + 1) for axis, index in zip("yx", cell, strict=True)}
        raise ServiceError("The park is outside the model's area. Check its latitude and longitude.")

    def _newest(
        self,
        runs: _Runs,
        read: Callable[[str, dict[str, range], datetime], Forecast],
        cell: dict[str, range],
        held: datetime | None,
        deadline: datetime,
    ) -> Forecast | None:
        best, failures = None, list[ServiceError]()
        for run, path in runs.candidates(self._clock()):
            if (held and run <= held) or len(failures) == _MOST_FAILED_RUNS:
                break
            try:
                found = read(path, cell, deadline)
                if not held or found.issued > held:
                    best, held = found, found.issued
            except _Absent:
                continue
            except Refused:
                raise
            except ServiceError as error:
                failures.append(error)
        else:
            if not held or held < run:
                failures.append(
                    ServiceError(f"No run of the last {runs.every_h * runs.looked_for} hours was found.")
                )
        if failures and not best:
            raise failures[0]
        return best

    def _read_wind(self, path: str, cell: dict[str, range], deadline: datetime) -> Forecast:
        wind, shape = self._park.wind, self._shape(path, "x_wind_z", MEPS_GRID, deadline)
        axis = next((name for name in shape if name.startswith("height")), "height")
        heights_m = _block(self._get(f"{path}.ascii?{axis}", arrays, deadline), axis, shape.get(axis, 1))
        levels = _levels_around(wind.hub_height_m, heights_m)
        names = ["x_wind_z", "y_wind_z"]
        times_s, (x, y) = self._point(path, names, shape, cell | {axis: levels}, deadline)
        speeds, levels_m = np.hypot(x, y), heights_m[levels.start : levels.stop]
        hub = speed_at(wind.hub_height_m, levels_m, speeds, wind.roughness_m)
        low = speed_at(wind.forecast_height_m, np.array([wind.hub_height_m]), hub[:, None], wind.roughness_m)
        on_grid_deg = np.degrees(np.arctan2(-x.sum(axis=1), -y.sum(axis=1)))
        direction = np.where(
            hub < _ABSURD, (on_grid_deg + MEPS_GRID.turn_deg(self._park.longitude)) % 360, FILL
        )
        columns = {"hub_wind_speed_ms": hub, "wind_speed_ms": low, "wind_from_deg": direction}
        return _forecast(times_s[0], times_s, columns)

    def _read_irradiance(self, path: str, cell: dict[str, range], deadline: datetime) -> Forecast:
        shape = self._shape(path, SHORTWAVE, NORDIC_GRID, deadline)
        times_s, (energy,) = self._point(path, [SHORTWAVE], shape, cell, deadline)
        columns = {"irradiance_w_m2": mean_irradiance_w_m2(times_s, energy[:, 0])}
        return _forecast(times_s[0], (times_s[1:] + times_s[:-1]) / 2, columns)

    def _shape(self, path: str, name: str, grid: Grid, deadline: datetime) -> dict[str, int]:
        shape = self._get(f"{path}.dds", dimensions, deadline).get(name)
        if shape is None:
            raise _Absent(f"{path} has no {name}.")
        if next(iter(shape)) != "time" or (shape.get("y"), shape.get("x")) != (grid.rows, grid.columns):
            raise ServiceError(f"The grid of {path} is not the one that this release knows.")
        return shape

    def _point(
        self, path: str, names: list[str], shape: dict[str, int], chosen: dict[str, range], deadline: datetime
    ) -> tuple[Floats, list[Floats]]:
        """The times, and for each variable a row a time and a column a level."""
        spans = [(chosen | {"time": range(shape["time"])}).get(axis, range(1)) for axis in shape]
        brackets = "".join(f"[{span.start}:1:{span.stop - 1}]" for span in spans)
        query = quote(",".join(name + brackets for name in names), safe=",:")
        found = self._get(f"{path}.ascii?{query}", arrays, deadline)
        times_s = _block(found, f"{names[0]}.time", shape["time"])
        near = np.abs(times_s - self._clock().timestamp()) < timedelta(days=30).total_seconds()
        if len(times_s) < 2 or not near.all() or (np.diff(times_s) < QUARTER_S).any():
            raise ServiceError(f"The times in {path} are not those of a current forecast.")
        size = int(np.prod([len(span) for span in spans]))
        values = [_block(found, f"{name}.{name}", size).reshape(len(times_s), -1) for name in names]
        if not (np.abs(values) < _ABSURD).any():
            raise _Absent(f"{path} holds only fill values.")
        return times_s, values

    def _get(self, path: str, parse: Callable[[str], T], deadline: datetime) -> T:
        def read(reply: Reply) -> T:
            raise_if_refused(reply, self._clock())
            if reply.status == 404:
                raise _Absent(f"{path} is not there.")
            if reply.status != 200:
                raise reply.failure()
            try:
                return parse(reply.body.decode(errors="replace"))
            except OpendapError as error:
                raise Transient(str(error)) from None

        with _one_request_at_a_time:
            return self._fetcher.get(self._base + path, read, deadline, self._headers)


def _block(found: dict[str, Floats], heading: str, size: int) -> Floats:
    if heading not in found or found[heading].size != size:
        raise ServiceError(f"The OPeNDAP reply lacks the values of {heading}.")
    return found[heading].ravel()


def _levels_around(height_m: float, heights_m: Floats) -> range:
    """The two neighbouring levels that enclose the height, or else the nearest one. Any order will do."""
    for index in range(len(heights_m) - 1):
        low, high = sorted(heights_m[index : index + 2])
        if 0 < low < height_m < high:
            return range(index, index + 2)
    nearest = int(np.argmin(np.abs(heights_m - height_m)))
    return range(nearest, nearest + 1)


def _forecast(issued_s: float, times_s: Floats, columns: dict[str, Floats]) -> Forecast:
    issued, quarters = datetime.fromtimestamp(issued_s, UTC), (times_s // QUARTER_S).astype(np.int64)
    columns = {name: values.round(2) for name, values in columns.items()}
    columns["issued_s"] = np.full(len(quarters), issued_s)
    return Forecast(issued, [Facts.known_at(issued, name, quarters, v) for name, v in columns.items()])
