"""Energinet, eSett and Fingrid: their queries, rate limits, publication times and quirks."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from connectors.sources import esett, fingrid
from models.core.arrays import Floats, indices
from models.core.calendar import CET, QUARTERS_PER_HOUR, first_quarter_from, quarter_of, start_of
from models.data.series import SERIES
from scheduler.demo.fake_services.faults import Fault, with_fault
from scheduler.demo.fake_services.rate_limits import RateLimits
from scheduler.demo.fake_services.wire import Request, Response, page
from scheduler.demo.synthetic import SyntheticData

Record = dict[str, Any]

_QUARTERS_BEGAN = quarter_of(datetime(2025, 9, 30, 22, tzinfo=UTC))
_DENMARK, _SWEDEN = ("DK1", "DK2"), ("SE1", "SE2", "SE3", "SE4")
_FCR = {"FCR-N": "fcr_n", "FCR-D upp": "fcr_d_up", "FCR-D ned": "fcr_d_down"}
_BUSY_S = 90


def _both_ways(product: str) -> dict[str, str]:
    return {
        f"{way}{field}": f"{product}_{way.lower()}_{series}"
        for way in ("Up", "Down")
        for field, series in (("PriceEUR", "eur_mw_h"), ("ProcuredMW", "procured_mw"))
    }


# By dataset: its zones (none for all), its time field, its step in quarters, and the series in each field.
_ENERGINET: dict[str, tuple[tuple[str, ...], str, int, dict[str, str]]] = {
    "DayAheadPrices": (
        (*_DENMARK, "SE3", "SE4", "NO2"),
        "TimeUTC",
        1,
        {"DayAheadPriceEUR": "day_ahead_eur_mwh"},
    ),
    "Elspotprices": ((*_DENMARK, "SE3", "SE4", "NO2"), "HourUTC", 4, {"SpotPriceEUR": "day_ahead_eur_mwh"}),
    "ImbalancePrice": (
        _DENMARK,
        "TimeUTC",
        1,
        {
            "ImbalancePriceEUR": "imbalance_eur_mwh",
            "mFRRMarginalPriceUpEUR": "mfrr_up_eur_mwh",
            "mFRRMarginalPriceDownEUR": "mfrr_down_eur_mwh",
            "DominatingDirection": "regulation_direction",
            "aFRRVWAUpEUR": "afrr_up_eur_mwh",
            "aFRRUpMW": "afrr_up_activated_mw",
        },
    ),
    "FcrNdDK2": (("DK2", *_SWEDEN), "HourUTC", 4, {}),
    "FcrDK1": ((), "HourUTC", 4, {"FCRdk_EUR": "fcr_dk1_eur_mw_h", "FCRabroad_MW": "fcr_dk1_procured_mw"}),
    "mFRRCapacityMarket": (_DENMARK, "TimeUTC", 4, _both_ways("mfrr_cap")),
    "AfrrReservesNordic": ((), "TimeUTC", 4, _both_ways("afrr_cap")),
}
_ESETT = {
    "imblSalesPrice": "imbalance_eur_mwh",
    "imblPurchasePrice": "imbalance_eur_mwh",
    "upRegPrice": "mfrr_up_eur_mwh",
    "downRegPrice": "mfrr_down_eur_mwh",
    "upRegPriceFrrA": "afrr_up_eur_mwh",
    "downRegPriceFrrA": "afrr_down_eur_mwh",
    "mainDirRegPowerPerMBA": "regulation_direction",
}
_FINGRID = {number: name for _, ids in fingrid.DATASETS.values() for name, number in ids.items()}


class OpenData:
    def __init__(self, synthetic: SyntheticData, key: str, limits: RateLimits) -> None:
        self._synthetic, self._key, self._zone = synthetic, key, synthetic.park.zone
        self._limits = limits

    def answer(self, request: Request, published_by: datetime, fault: Fault | None) -> Response:
        if request.service == "fingrid" and request.headers.get("x-api-key") != self._key:
            return page(401, "Access denied")
        if wait_s := self._retry_after_s(request, fault):
            return Response(429, b"Rate limit is exceeded.", headers={"Retry-After": str(wait_s)})
        try:
            if fault is Fault.BAD_REQUEST:
                raise ValueError
            values = _Values(self._synthetic, published_by, fault)
            body = getattr(self, f"_{request.service}")(request, values)
        except (KeyError, ValueError):
            return Response(400, b"The query is not valid.")
        return Response(204) if body == [] else Response(200, json.dumps(body).encode(), "application/json")

    def _retry_after_s(self, request: Request, fault: Fault | None) -> int:
        name = request.path.rpartition("/")[2] if request.service == "energinet" else request.service
        if fault is Fault.TOO_MANY_REQUESTS:
            return self._limits.turn_away(name, request.at, _BUSY_S)
        return self._limits.retry_after_s(name, request.at)

    def _energinet(self, request: Request, values: "_Values") -> Record:
        query, dataset = request.parameters, request.path.rpartition("/")[2]
        zones, time_field, step, fields = _ENERGINET[dataset]
        clock = UTC if query.get("timezone") == "UTC" else CET
        span = _span(
            *(datetime.strptime(query[k], "%Y-%m-%dT%H:%M").replace(tzinfo=clock) for k in ("start", "end"))
        )
        if dataset == "DayAheadPrices":
            span = range(max(span.start, _QUARTERS_BEGAN), span.stop)
        elif dataset == "Elspotprices":
            span = range(span.start, min(span.stop, _QUARTERS_BEGAN))
        area = {"FCRdomestic_MW": 0} if dataset == "FcrDK1" else {"PriceArea": self._zone}
        rows = _fcr_rows(values, span) if dataset == "FcrNdDK2" else values.rows(fields, span, step)
        wanted = json.loads(query.get("filter", "{}"))
        records = [{time_field: f"{start:%Y-%m-%dT%H:%M:%S}", **area, **row} for start, row in rows]
        has_zone = not zones or self._zone in zones
        records = [r for r in records if has_zone and all(r[k] in wanted[k] for k in wanted)]
        limit = int(query.get("limit", 100)) or None
        return {"total": len(records), "dataset": dataset, "records": records[:limit]}

    def _esett(self, request: Request, values: "_Values") -> list[Record]:
        query = request.parameters
        if not all(re.fullmatch(r"[\d-]{10}T[\d:]{8}\.000Z", query[key]) for key in ("start", "end")):
            raise ValueError
        span = _span(*(datetime.fromisoformat(query[key]) for key in ("start", "end")))
        settled = dict(values.rows(_ESETT, span, 1))
        blank = dict.fromkeys(_ESETT, 0.0 if self._zone in _DENMARK else None)
        spot = self._synthetic.series("day_ahead_eur_mwh", span)
        rows = ((start_of(quarter), settled.get(start_of(quarter), blank)) for quarter in span)
        return [
            {"timestampUTC": f"{start:%Y-%m-%dT%H:%M:%SZ}", "mba": self._zone, **row}
            | {"imblSpotDifferencePrice": round((row["imblSalesPrice"] or 0) - price, 2)}
            for (start, row), price in zip(rows, spot, strict=True)
            if query["mba"] == esett.area_code(self._zone)
        ]

    def _fingrid(self, request: Request, values: "_Values") -> Record:
        query, number = request.parameters, int(request.path.split("/")[3])
        name = _FINGRID[number]
        step = 1 if name.endswith("_mwh") else QUARTERS_PER_HOUR
        span = _span(*(datetime.fromisoformat(query[key]) for key in ("startTime", "endTime")))
        rows = [
            {
                "datasetId": number,
                "startTime": _stamp(start),
                "endTime": _stamp(start_of(quarter_of(start) + step)),
                **row,
            }
            for start, row in values.rows({"value": name}, span, step)
        ]
        size = 100 if values.fault is Fault.SMALL_PAGES else int(query.get("pageSize", 10))
        at = int(query.get("page", 1))
        following = at + 1 if at * size < len(rows) else None
        pagination = {"total": len(rows), "nextPage": following}
        return {"data": rows[(at - 1) * size : at * size], "pagination": pagination}


class _Values:
    """The synthetic series, as far as they have been published."""

    def __init__(self, synthetic: SyntheticData, published_by: datetime, fault: Fault | None) -> None:
        self._synthetic, self._published_by, self.fault = synthetic, published_by, fault

    def rows(self, fields: dict[str, str], span: range, step: int) -> Iterator[tuple[datetime, Record]]:
        quarters, first = indices(span), next(iter(fields.values()))
        out = SERIES[first].published(quarters, quarters + 1) <= self._published_by.timestamp()
        columns = {field: self._column(name, span) for field, name in fields.items()} if out.any() else {}
        for at in np.flatnonzero(out & (quarters % step == 0)):
            yield start_of(quarters[at]), {field: float(column[at]) for field, column in columns.items()}

    def _column(self, name: str, span: range) -> Floats:
        return with_fault(name, self._synthetic.series(name, span), self.fault)


def _fcr_rows(values: _Values, span: range) -> Iterator[tuple[datetime, Record]]:
    """Those whose stamps lie in `span`."""
    hours = range(span.start - QUARTERS_PER_HOUR, span.stop)
    for label, product in _FCR.items():
        fields = {"PriceTotalEUR": f"{product}_eur_mw_h", "PurchasedVolumeTotal": f"{product}_procured_mw"}
        for start, row in values.rows(fields, hours, QUARTERS_PER_HOUR):
            stamp = _fcr_stamp(start)
            if quarter_of(stamp) in span:
                row |= {"ProductName": label, "PurchasedVolumeLocal": 5.2}
                yield stamp, row | {"AuctionType": "Total"}
                yield stamp, row | {"AuctionType": "D-1 late", "PriceTotalEUR": 1.0}


def _fcr_stamp(start: datetime) -> datetime:
    """The repeated hour is 02:00 and then 02:01 on the local clock, and both are taken for winter time."""
    local = start.astimezone(CET)
    return (local + timedelta(minutes=local.fold)).replace(fold=1).astimezone(UTC)


def _span(start: datetime, end: datetime) -> range:
    return range(first_quarter_from(start), first_quarter_from(end))


def _stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S}.000Z"
