"""MET Norway's THREDDS server: MEPS height levels and MET Nordic's surface weather, over OPeNDAP."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from urllib.parse import unquote

import numpy as np

from connectors.sources.met.opendap import MEPS_GRID, NORDIC_GRID, Grid
from connectors.sources.met.thredds import FILL, SHORTWAVE
from models.core.arrays import Floats
from models.core.calendar import QUARTERS_PER_HOUR, quarter_of
from scheduler.demo.fake_services.faults import Fault
from scheduler.demo.fake_services.wire import Request, Response
from scheduler.demo.synthetic import SyntheticData

_HEIGHTS_M = np.array([20.0, 50, 80, 120, 250, 500])
_MEPS_DELAY, _NORDIC_DELAY = timedelta(hours=2), timedelta(minutes=40)
_FIRST_STEPS = 10
_MEPS_PATH = r"meps25epsarchive/(\d{4})/(\d\d)/(\d\d)/meps_det_hl_\1\2\3T(\d\d)Z\.ncml"
_NORDIC_PATH = r"metpparchive/(\d{4})/(\d\d)/(\d\d)/met_forecast_1_0km_nordic_\1\2\3T(\d\d)Z\.nc"
_NORDIC_LATEST = "metpplatest/met_forecast_1_0km_nordic_latest.nc"


@dataclass(frozen=True)
class _Dataset:
    """The variables lack the last two axes, y and x: all cells have the park's weather."""

    axes: dict[str, Floats]
    variables: dict[str, Floats]


def answer(
    synthetic: SyntheticData, request: Request, published_by: datetime, fault: Fault | None
) -> Response:
    path, _, suffix = request.path.removeprefix("/thredds/dodsC/").rpartition(".")
    dataset = _open(synthetic, path, published_by, fault)
    if dataset is None:
        return Response(404, b'Error {\n    code = 404;\n    message = "No such file";\n};\n')
    dataset = _unfinished(dataset, fault)
    if suffix == "dds":
        return Response(200, _description(path, dataset.axes, list(dataset.variables)).encode())
    try:
        if suffix != "ascii" or "[" in request.query:
            raise ValueError("brackets must be percent-encoded")
        return Response(200, _ascii(path, dataset, unquote(request.query)).encode())
    except (KeyError, IndexError, ValueError):
        return Response(400, b'Error {\n    code = 400;\n    message = "Bad request";\n};\n')


def _open(
    synthetic: SyntheticData, path: str, published_by: datetime, fault: Fault | None
) -> _Dataset | None:
    if path == _NORDIC_LATEST:
        newest = (published_by - _NORDIC_DELAY).astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        return _nordic(synthetic, newest, fault)
    for pattern, delay, build in ((_MEPS_PATH, _MEPS_DELAY, _meps), (_NORDIC_PATH, _NORDIC_DELAY, _nordic)):
        if match := re.fullmatch(pattern, path):
            run = datetime.fromisoformat("{}-{}-{}T{}:00Z".format(*match.groups()))
            return build(synthetic, run, fault) if run + delay <= published_by else None
    return None


def _axes(run: datetime, steps: int, grid: Grid, **levels: Floats) -> dict[str, Floats]:
    return {
        "time": run.timestamp() + 3600 * np.arange(steps, dtype=np.float64),
        **levels,
        "y": grid.first_y_m + grid.step_m * np.arange(grid.rows, dtype=np.float64),
        "x": grid.first_x_m + grid.step_m * np.arange(grid.columns, dtype=np.float64),
    }


def _meps(synthetic: SyntheticData, run: datetime, fault: Fault | None) -> _Dataset:
    quarters, wind = quarter_of(run) + QUARTERS_PER_HOUR * np.arange(67), synthetic.park.wind
    profile = np.log(_HEIGHTS_M / wind.roughness_m) / np.log(wind.hub_height_m / wind.roughness_m)
    speeds = np.outer(synthetic.weather("hub_wind_speed_ms", run, quarters), profile)
    turn_deg = MEPS_GRID.turn_deg(synthetic.park.longitude)
    from_deg = synthetic.weather("wind_from_deg", run, quarters) - turn_deg
    angle = np.radians(from_deg)[:, None]
    x, y = -speeds * np.sin(angle), -speeds * np.cos(angle)
    if fault is Fault.IMPLAUSIBLE:
        x[3] = y[3] = FILL
    return _Dataset(_axes(run, 67, MEPS_GRID, height2=_HEIGHTS_M), {"x_wind_z": x, "y_wind_z": y})


def _nordic(synthetic: SyntheticData, run: datetime, fault: Fault | None) -> _Dataset:
    middles = quarter_of(run) + QUARTERS_PER_HOUR * np.arange(58) + QUARTERS_PER_HOUR // 2
    hourly = np.concatenate(([0], 3600 * synthetic.weather("irradiance_w_m2", run, middles)))
    energy = hourly if fault is Fault.HOURLY_SUMS else np.cumsum(hourly)
    if fault is Fault.IMPLAUSIBLE:
        energy[3] = FILL
    wind, steps = synthetic.park.wind, quarter_of(run) + QUARTERS_PER_HOUR * np.arange(59)
    at = partial(synthetic.weather, issued=run, quarters=steps)
    shear = np.log(10 / wind.roughness_m) / np.log(wind.forecast_height_m / wind.roughness_m)
    variables = {
        "air_temperature_2m": at("temperature_c") + 273.15,
        "wind_direction_10m": at("wind_from_deg"),
        "wind_speed_10m": at("wind_speed_ms") * shear,
        "cloud_area_fraction": at("cloud_cover_pct") / 100,
        "air_pressure_at_sea_level": at("pressure_hpa") * 100,
        SHORTWAVE: energy,
    }
    return _Dataset(_axes(run, 59, NORDIC_GRID), variables)


def _unfinished(dataset: _Dataset, fault: Fault | None) -> _Dataset:
    if fault is Fault.FEW_STEPS:
        variables = {name: values[:_FIRST_STEPS] for name, values in dataset.variables.items()}
        return _Dataset(dataset.axes | {"time": dataset.axes["time"][:_FIRST_STEPS]}, variables)
    for values in dataset.variables.values() if fault is Fault.PADDED_STEPS else ():
        values[_FIRST_STEPS:] = FILL
    return dataset


def _description(path: str, axes: dict[str, Floats], grids: list[str], plain: list[str] | None = None) -> str:
    sizes = {axis: f"[{axis} = {len(values)}]" for axis, values in axes.items()}
    declared = {axis: f"Float{64 if axis == 'time' else 32} {axis}{size};" for axis, size in sizes.items()}
    lines = [f"    {declared[axis]}" for axis in (axes if plain is None else plain)]
    for name in grids:
        array = f"        Float32 {name}{''.join(sizes.values())};"
        lines += ["    Grid {", "     ARRAY:", array, "     MAPS:"]
        lines += [*(f"        {line}" for line in declared.values()), f"    }} {name};"]
    return "\n".join(["Dataset {", *lines, f"}} {path};", ""])


def _ascii(path: str, dataset: _Dataset, query: str) -> str:
    asked = {part.partition("[")[0]: re.findall(r"\[(\d+):(\d+):(\d+)\]", part) for part in query.split(",")}
    if not asked.keys() <= {*dataset.axes, *dataset.variables}:
        raise KeyError(query)
    plain, grids = ([name for name in group if name in asked] for group in (dataset.axes, dataset.variables))
    blocks, axes = [_block(name, dataset.axes[name]) for name in plain], dataset.axes
    for name in grids:
        picks = [np.arange(int(first), int(last) + 1, int(stride)) for first, stride, last in asked[name]]
        axes = {axis: values[pick] for (axis, values), pick in zip(dataset.axes.items(), picks, strict=True)}
        values = dataset.variables[name][np.ix_(*picks[:-2])][..., None, None]
        blocks.append(_block(f"{name}.{name}", np.broadcast_to(values, [len(pick) for pick in picks])))
        blocks += [_block(f"{name}.{axis}", values) for axis, values in axes.items()]
    return _description(path, axes, grids, plain) + "-" * 45 + "\n" + "\n".join(blocks) + "\n"


def _block(heading: str, values: Floats) -> str:
    lines = [heading + "".join(f"[{size}]" for size in values.shape)]
    for leading in np.ndindex(values.shape[:-1]):
        label = ["".join(f"[{index}]" for index in leading)] if leading else []
        lines.append(", ".join([*label, *(f"{value:.9G}".replace("E+", "E") for value in values[leading])]))
    return "\n".join(lines) + "\n"
