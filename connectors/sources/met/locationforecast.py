"""MET Norway's Locationforecast 2.0: the weather near the ground, for nine days."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from connectors.common.http import LONGEST_PAUSE, Fetcher, Reply, RetryPolicy, ServiceError, Transient
from connectors.common.safe_input import UnsafeInput, parse_json
from connectors.sources.met.terms import raise_if_refused, user_agent
from models.core.calendar import QUARTER_S, Clock
from models.core.errors import InputError
from models.data.series import Facts
from models.plant.park import Park

WIND_HEIGHT_M = 10
SERIES_OF = {
    "wind_speed": "wind_speed_ms",
    "wind_speed_percentile_10": "wind_speed_p10_ms",
    "wind_speed_percentile_90": "wind_speed_p90_ms",
    "wind_from_direction": "wind_from_deg",
    "air_temperature": "temperature_c",
    "air_pressure_at_sea_level": "pressure_hpa",
    "cloud_area_fraction": "cloud_cover_pct",
}
_REACH = timedelta(days=30)


class ForecastError(InputError):
    """The data is not a Locationforecast reply."""


class _Instant(BaseModel):
    details: dict[str, float | None] = {}


class _Data(BaseModel):
    instant: _Instant


class _Step(BaseModel):
    time: AwareDatetime
    data: _Data


class _Meta(BaseModel):
    updated_at: AwareDatetime


class _Properties(BaseModel):
    meta: _Meta
    timeseries: Annotated[list[_Step], Field(max_length=2000)]


class _Body(BaseModel):
    properties: _Properties


@dataclass(frozen=True)
class Forecast:
    """Its facts are known from the time of issue, and stand only at the forecast's own steps."""

    issued: datetime
    facts: list[Facts]
    is_whole: bool = True
    """False for a run that lacks some of its steps, which may still be being written."""


def parse_forecast(data: bytes) -> Forecast:
    """The percentiles are kept as given: they come from an ensemble, and need not bracket the speed."""
    try:
        body = _Body.model_validate(parse_json(data)).properties
    except UnsafeInput as error:
        raise ForecastError(str(error)) from None
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"])) or "the top level"
        raise ForecastError(f"The JSON is not a Locationforecast: {where} is missing or wrong.") from None
    issued = body.meta.updated_at
    steps = {
        int(step.time.timestamp()) // QUARTER_S: step.data.instant.details
        for step in body.timeseries
        if abs(step.time - issued) < _REACH and step.data.instant.details.get("wind_speed") is not None
    }
    if not steps:
        raise ForecastError("The forecast has no step with a wind speed.")
    quarters = np.array(sorted(steps), dtype=np.int64)
    columns = {
        name: np.array([steps[quarter].get(field) for quarter in sorted(steps)], dtype=np.float64)
        for field, name in SERIES_OF.items()
    } | {"issued_s": np.full(len(quarters), issued.timestamp())}
    facts = [Facts.known_at(issued, name, quarters, values) for name, values in columns.items()]
    return Forecast(issued, [f.where(~np.isnan(f.values)) for f in facts if not np.isnan(f.values).all()])


@dataclass(frozen=True)
class Answer:
    forecast: Forecast | None
    """None when it has not changed."""
    expires: datetime | None
    last_modified: str | None
    deprecated: bool


class Locationforecast:
    def __init__(self, url: str, contact: str, park: Park, retries: RetryPolicy, clock: Clock) -> None:
        self.place = f"lat={park.latitude:.4f}&lon={park.longitude:.4f}&altitude={round(park.altitude_m)}"
        self._url = f"{url.rstrip('/')}/weatherapi/locationforecast/2.0/complete?{self.place}"
        self._headers, self._clock = user_agent(contact), clock
        self._fetcher = Fetcher("met", retries, clock)

    def close(self) -> None:
        self._fetcher.close()

    def fetch(self, last_modified: str | None, deadline: datetime) -> Answer:
        """The caller keeps the answer's `last_modified`, and does not ask again before it `expires`."""
        headers = self._headers | ({"If-Modified-Since": last_modified} if last_modified else {})
        return self._fetcher.get(self._url, lambda reply: self._read(reply, last_modified), deadline, headers)

    def _read(self, reply: Reply, last_modified: str | None) -> Answer:
        now = self._clock()
        raise_if_refused(reply, now)
        expires = reply.time_in("Expires")
        expires = expires and min(expires, now + LONGEST_PAUSE)
        if reply.status == 304:
            return Answer(None, expires, last_modified, deprecated=False)
        if reply.status == 422:
            raise ServiceError("The park is outside the forecast's area. Check its latitude and longitude.")
        if reply.status not in (200, 203):
            raise reply.failure()
        try:
            forecast = parse_forecast(reply.body)
        except ForecastError as error:
            raise Transient(str(error)) from None
        stamp = reply.headers.get("Last-Modified", "")
        return Answer(forecast, expires, stamp if stamp.isascii() else None, deprecated=reply.status == 203)
