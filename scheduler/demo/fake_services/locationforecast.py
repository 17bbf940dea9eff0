"""Locationforecast 2.0, with the terms that MET Norway enforces."""

import json
import math
import re
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from typing import Any

import numpy as np

from connectors.sources.met.locationforecast import SERIES_OF, WIND_HEIGHT_M
from connectors.sources.met.thredds import FILL
from models.core.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, quarter_of, start_of, utc_text
from scheduler.demo.fake_services.faults import Fault
from scheduler.demo.fake_services.wire import Request, Response, page
from scheduler.demo.synthetic import SyntheticData

_DELAY = timedelta(minutes=30)
_VALID_FOR = timedelta(minutes=32)
_HOURLY_STEPS = 56


def says_who_it_is(request: Request) -> bool:
    agent = request.headers.get("user-agent", "")
    return bool(re.fullmatch(r"\S+ .*\w\.\w.*", agent))


def answer(
    synthetic: SyntheticData, request: Request, published_by: datetime, fault: Fault | None
) -> Response:
    if not request.path.endswith("/locationforecast/2.0/complete"):
        return page(404, "Not found")
    place = [request.parameters.get(name, "") for name in ("lon", "lat")]
    if not all(re.fullmatch(r"-?\d+(\.\d+)?", degrees) for degrees in place):
        return page(400, "Latitude and longitude are mandatory")
    if any(len(degrees.partition(".")[2]) > 4 for degrees in place):
        return page(403, "At most four decimals")
    if fault is Fault.OUTSIDE_COVERAGE:
        return page(422, "Outside the covered area")
    issued = (published_by - _DELAY).astimezone(UTC).replace(minute=0, second=0, microsecond=0)
    headers = {
        "Last-Modified": format_datetime(issued + _DELAY, usegmt=True),
        "Expires": format_datetime((request.at + _VALID_FOR).astimezone(UTC), usegmt=True),
    }
    if request.headers.get("if-modified-since") == headers["Last-Modified"]:
        return Response(304, headers=headers)
    body = {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [*map(float, place), round(synthetic.park.altitude_m)]},
        "properties": {
            "meta": {"updated_at": utc_text(issued)},
            "timeseries": _steps(synthetic, issued, fault),
        },
    }
    status = 203 if fault is Fault.DEPRECATED else 200
    return Response(status, json.dumps(body).encode(), "application/json", headers)


def _steps(synthetic: SyntheticData, issued: datetime, fault: Fault | None) -> list[dict[str, Any]]:
    first, wind = quarter_of(issued), synthetic.park.wind
    hours = np.arange(first, first + 9 * QUARTERS_PER_DAY, QUARTERS_PER_HOUR)
    last_hourly = first + _HOURLY_STEPS * QUARTERS_PER_HOUR
    quarters = hours[(hours <= last_hourly) | (hours % (6 * QUARTERS_PER_HOUR) == 0)]
    to_ground = math.log(WIND_HEIGHT_M / wind.roughness_m) / math.log(
        wind.forecast_height_m / wind.roughness_m
    )
    columns = {
        field: synthetic.weather(name, issued, quarters) * (to_ground if "speed" in field else 1)
        for field, name in SERIES_OF.items()
    }
    if fault is Fault.SPEED_OUTSIDE_BAND:
        columns["wind_speed_percentile_90"] = 0.9 * columns["wind_speed"]
    if fault is Fault.IMPLAUSIBLE:
        columns["wind_speed"][3] = FILL
    rows = np.column_stack(list(columns.values())).round(1).tolist()
    return [
        {
            "time": utc_text(start_of(quarter)),
            "data": {"instant": {"details": dict(zip(columns, row, strict=True))}},
        }
        for quarter, row in zip(quarters, rows, strict=True)
    ]
