"""Hub-height wind from MEPS and surface weather from MET Nordic, read a cell at a time over OPeNDAP."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TypeVar
from urllib.parse import quote

import numpy as np

from connectors.common.http import Fetcher, Refused, Reply, RetryPolicy, ServiceError, Transient
from connectors.sources.met.locationforecast import Forecast
from connectors.sources.met.opendap import MEPS_GRID, NORDIC_GRID, Grid, OpendapError, arrays, dimensions
from connectors.sources.met.terms import raise_if_refused, user_agent
from models.core.arrays import Floats
from models.core.calendar import QUARTER_S, Clock
from models.data.series import Facts
from models.plant.park import Park

FILL = 9.96921e36
SHORTWAVE = "integral_of_surface_downwelling_shortwave_flux_in_air_wrt_time"
_ABSURD = 1e30
_MOST_FAILED_RUNS = 2
_ROUNDING_WS_M2 = 3600  # what single precision can take off a running total, with room to spare
_MOST_PARTIAL_RUNS = 2
# MET Nordic's variable for each series, and the factor and offset that give its unit.
SURFACE = {
    "wind_speed_ms": ("wind_speed_10m", 1, 0),
    "wind_from_deg": ("wind_direction_10m", 1, 0),
    "temperature_c": ("air_temperature_2m", 1, -273.15),
    "pressure_hpa": ("air_pressure_at_sea_level", 0.01, 0),
    "cloud_cover_pct": ("cloud_area_fraction", 100, 0),
    "irradiance_w_m2": (SHORTWAVE, 1, 0),
}
_LATEST_START = timedelta(hours=1)
T = TypeVar("T")
# From a path, the time of its run, a cell and a deadline.
_Reader = Callable[[str, datetime, dict[str, range], datetime], Forecast]


class _Absent(ServiceError):
    """The file, or the variable in it, is not there."""


@dataclass(frozen=True)
class _Runs:
    """Where a model's runs appear, how often, and how soon at the earliest. The first path is the archive's."""

    every_h: int
    delay: timedelta
    looked_for: int
    steps: int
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
    67,
    ("meps25epsarchive/%Y/%m/%d/meps_det_hl_%Y%m%dT%HZ.ncml", "mepslatest/meps_det_2_5km_%Y%m%dT%HZ.ncml"),
)
_NORDIC = _Runs(
    1,
    timedelta(minutes=25),
    6,
    58,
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
    """Each request is made within `alone()`, since MET Norway blocks addresses that ask in parallel."""

    def __init__(
        self,
        url: str,
        contact: str,
        park: Park,
        retries: RetryPolicy,
        clock: Clock,
        alone: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._alone = alone
        self._base = url.rstrip("/").removesuffix("/dodsC").removesuffix("/thredds") + "/thredds/dodsC/"
        self._headers, self._park, self._clock = user_agent(contact), park, clock
        self._fetcher = Fetcher("meps", retries, clock)

    def close(self) -> None:
        self._fetcher.close()

    def wind(self, held: datetime | None, deadline: datetime) -> list[Forecast]:
        """What is newer than the run `held`, oldest first: speeds at hub and forecast height, and direction."""
        return self._newest(_MEPS, self._read_wind, self._cell(MEPS_GRID), held, deadline)

    def irradiance(self, held: datetime | None, deadline: datetime) -> list[Forecast]:
        """Likewise. Each hour's mean stands at the middle of its hour."""
        read = partial(self._read_surface, ["irradiance_w_m2"])
        return self._newest(_NORDIC, read, self._cell(NORDIC_GRID), held, deadline)

    def past_wind(self, run: datetime, deadline: datetime) -> Forecast | None:
        """None if the archive lacks that run."""
        return self._past(_MEPS, self._read_wind, self._cell(MEPS_GRID), run, deadline)

    def past_surface(self, names: Collection[str], run: datetime, deadline: datetime) -> Forecast | None:
        """Those of the series `names` that the run has. Speeds are at 10 m."""
        return self._past(_NORDIC, partial(self._read_surface, names), self._cell(NORDIC_GRID), run, deadline)

    def _past(
        self, runs: _Runs, read: _Reader, cell: dict[str, range], run: datetime, deadline: datetime
    ) -> Forecast | None:
        path = run.strftime(runs.paths[0])
        try:
            found = read(path, run, cell, deadline)
        except _Absent:
            return None
        if abs(found.issued - run) > _LATEST_START:
            raise ServiceError(f"The times in {path} are not those of its run.")
        return found

    def _cell(self, grid: Grid) -> dict[str, range]:
        if cell := grid.cell(self._park.latitude, self._park.longitude):
            return {axis: range(index, index + 1) for axis, index in zip("yx", cell, strict=True)}
        raise ServiceError("The park is outside the model's area. Check its latitude and longitude.")

    def _newest(
        self, runs: _Runs, read: _Reader, cell: dict[str, range], held: datetime | None, deadline: datetime
    ) -> list[Forecast]:
        """The newest whole run, and a newer one that is not whole yet, if there is one."""
        whole, partials, failures = list[Forecast](), list[Forecast](), list[ServiceError]()
        for run, path in runs.candidates(self._clock()):
            tried_enough = len(failures) == _MOST_FAILED_RUNS or len(partials) == _MOST_PARTIAL_RUNS
            if (held and run <= held) or tried_enough:
                break
            try:
                found = read(path, run, cell, deadline)
            except _Absent:
                continue
            except Refused:
                raise
            except ServiceError as error:
                failures.append(error)
                continue
            if not found.is_whole:
                partials.append(found)
            elif not held or found.issued > held:
                whole, held = [found], found.issued
        else:
            if not held or held < run:
                hours = runs.every_h * runs.looked_for
                failures.append(ServiceError(f"No run of the last {hours} hours was found."))
        if failures and not whole and not partials:
            raise failures[0]
        return whole + [each for each in partials if not held or each.issued > held][:1]

    def _read_wind(self, path: str, run: datetime, cell: dict[str, range], deadline: datetime) -> Forecast:
        wind, shape = self._park.wind, self._shapes(path, ["x_wind_z"], MEPS_GRID, deadline)[1]
        axis = next((name for name in shape if name.startswith("height")), "height")
        heights_m = _block(self._get(f"{path}.ascii?{axis}", arrays, deadline), axis, shape.get(axis, 1))
        levels = _levels_around(wind.hub_height_m, heights_m)
        names = ["x_wind_z", "y_wind_z"]
        times_s, (x, y) = self._point(path, run, names, shape, cell | {axis: levels}, deadline)
        speeds, levels_m = np.hypot(x, y), heights_m[levels.start : levels.stop]
        hub = speed_at(wind.hub_height_m, levels_m, speeds, wind.roughness_m)
        low = speed_at(wind.forecast_height_m, np.array([wind.hub_height_m]), hub[:, None], wind.roughness_m)
        on_grid_deg = np.degrees(np.arctan2(-x.sum(axis=1), -y.sum(axis=1)))
        from_north_deg = (on_grid_deg + MEPS_GRID.turn_deg(self._park.longitude)) % 360
        direction = np.where(hub < _ABSURD, from_north_deg, FILL)
        columns = {"hub_wind_speed_ms": hub, "wind_speed_ms": low, "wind_from_deg": direction}
        return _forecast(times_s, columns, _is_whole(_MEPS, [x, y]))

    def _read_surface(
        self, names: Collection[str], path: str, run: datetime, cell: dict[str, range], deadline: datetime
    ) -> Forecast:
        series = {SURFACE[name][0]: name for name in names}
        variables, shape = self._shapes(path, list(series), NORDIC_GRID, deadline)
        times_s, blocks = self._point(path, run, variables, shape, cell, deadline)
        columns = {}
        for variable, block in zip(variables, blocks, strict=True):
            name = series[variable]
            _, factor, offset = SURFACE[name]
            values = block[:, 0] * factor + offset
            columns[name] = mean_irradiance_w_m2(times_s, values) if variable == SHORTWAVE else values
        return _forecast(times_s, columns, _is_whole(_NORDIC, blocks))

    def _shapes(
        self, path: str, names: list[str], grid: Grid, deadline: datetime
    ) -> tuple[list[str], dict[str, int]]:
        """Those of the variables that the file has, and the shape that they share."""
        shapes = self._get(f"{path}.dds", dimensions, deadline)
        if not (present := [name for name in names if name in shapes]):
            raise _Absent(f"{path} has no {names[0]}.")
        shape = shapes[present[0]]
        if next(iter(shape)) != "time" or (shape.get("y"), shape.get("x")) != (grid.rows, grid.columns):
            raise ServiceError(f"The grid of {path} is not the one that this release knows.")
        if shape["time"] < 2:
            raise _Absent(f"{path} has only its first step.")
        return [name for name in present if shapes[name] == shape], shape

    def _point(
        self,
        path: str,
        run: datetime,
        names: list[str],
        shape: dict[str, int],
        chosen: dict[str, range],
        deadline: datetime,
    ) -> tuple[Floats, list[Floats]]:
        """The times, and for each variable a row a time and a column a level."""
        spans = [(chosen | {"time": range(shape["time"])}).get(axis, range(1)) for axis in shape]
        brackets = "".join(f"[{span.start}:1:{span.stop - 1}]" for span in spans)
        query = quote(",".join(name + brackets for name in names), safe=",:")
        found = self._get(f"{path}.ascii?{query}", arrays, deadline)
        times_s = _block(found, f"{names[0]}.time", shape["time"])
        near = np.abs(times_s - run.timestamp()) < timedelta(days=30).total_seconds()
        if not near.all() or (np.diff(times_s) < QUARTER_S).any():
            raise ServiceError(f"The times in {path} are not those of its run.")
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

        with self._alone():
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


def _is_whole(runs: _Runs, blocks: list[Floats]) -> bool:
    """MET Norway writes a run step by step. A sum over time has nothing at the first."""
    return all(len(block) >= runs.steps and (np.abs(block[1:]) < _ABSURD).all() for block in blocks)


def _forecast(times_s: Floats, columns: dict[str, Floats], is_whole: bool) -> Forecast:
    """A column with one value fewer stands between the steps. Fill values after the last real one are left out."""
    issued, facts = datetime.fromtimestamp(times_s[0], UTC), []
    for name, values in columns.items():
        at_s = times_s if len(values) == len(times_s) else (times_s[1:] + times_s[:-1]) / 2
        written = np.logical_or.accumulate((np.abs(values) < _ABSURD)[::-1])[::-1]
        quarters = (at_s // QUARTER_S).astype(np.int64)
        facts.append(Facts.known_at(issued, name, quarters, values.round(2)).where(written))
    issue_times = Facts.known_at(issued, "issued_s", facts[0].quarters, np.full(len(facts[0]), times_s[0]))
    return Forecast(issued, [*facts, issue_times], is_whole)
