"""Energinet's Energi Data Service: Danish prices, and some of the neighbours'."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, time
from typing import Any

import httpx
from pydantic import BaseModel, TypeAdapter, ValidationError

from connectors.common.http import Fetcher, RetryPolicy, ServiceError
from connectors.common.json_replies import UtcTime
from connectors.common.pace import Pace, Rate
from connectors.sources.entsoe.areas import ZONES
from connectors.sources.feeds import Feed
from connectors.sources.json_rows import Row, body_of, laid_out
from connectors.sources.repeated_hour import with_both_passes, with_true_times
from models.core.calendar import FOREVER, QUARTERS_PER_DAY, QUARTERS_PER_HOUR, Clock, quarter_of, start_of
from models.data.series import Facts

_DENMARK = ("DK1", "DK2")
_QUARTERS_BEGAN = quarter_of(datetime(2025, 9, 30, 22, tzinfo=UTC))
_EVER = range(quarter_of(FOREVER))


@dataclass(frozen=True)
class _Column:
    """The sum of `fields`, in the records of one `product` if the dataset has several, times `sign`.

    It has no value where the field `unless_zero` is zero.
    """

    fields: tuple[str, ...]
    product: str | None = None
    sign: int = 1
    unless_zero: str | None = None


def _column(*fields: str) -> _Column:
    return _Column(fields)


@dataclass(frozen=True)
class _Dataset:
    """The rates are not published. They are those at which other users have met a 429, with a margin."""

    name: str
    columns: Mapping[str, _Column]
    time_field: str = "TimeUTC"
    step: int = QUARTERS_PER_HOUR
    covers: range = _EVER
    rate: Rate = field(default=Rate(2, 10))
    by_area: bool = True
    only: Mapping[str, str] = field(default_factory=dict)


def _both_ways(name: str, product: str) -> _Dataset:
    columns = {
        f"{product}_{way.lower()}_{series}": _column(way + source)
        for way in ("Up", "Down")
        for series, source in (("eur_mw_h", "PriceEUR"), ("procured_mw", "ProcuredMW"))
    }
    return _Dataset(name, columns)


# Sweden and DK2 are one FCR market, so the volume is that of all its zones. `Total` joins its two auctions.
_NORDIC_FCR = {
    f"{product}_{series}": _Column((source,), label)
    for product, label in (("fcr_n", "FCR-N"), ("fcr_d_up", "FCR-D upp"), ("fcr_d_down", "FCR-D ned"))
    for series, source in (("eur_mw_h", "PriceTotalEUR"), ("procured_mw", "PurchasedVolumeTotal"))
}
_BALANCING = {
    "imbalance_eur_mwh": _column("ImbalancePriceEUR"),
    "mfrr_up_eur_mwh": _column("mFRRMarginalPriceUpEUR"),
    "mfrr_down_eur_mwh": _column("mFRRMarginalPriceDownEUR"),
    "regulation_direction": _column("DominatingDirection"),
    "afrr_up_eur_mwh": _Column(("aFRRVWAUpEUR",), unless_zero="aFRRUpMW"),
    "afrr_down_eur_mwh": _Column(("aFRRVWADownEUR",), unless_zero="aFRRDownMW"),
    "afrr_up_activated_mw": _column("aFRRUpMW"),
    "afrr_down_activated_mw": _Column(("aFRRDownMW",), sign=-1),
}
_DK1_FCR = {
    "fcr_dk1_eur_mw_h": _column("FCRdk_EUR"),
    "fcr_dk1_procured_mw": _column("FCRdomestic_MW", "FCRabroad_MW"),
}
_DATASETS = {
    "day_ahead": (
        _Dataset(
            "DayAheadPrices",
            {"day_ahead_eur_mwh": _column("DayAheadPriceEUR")},
            step=1,
            covers=_EVER[_QUARTERS_BEGAN:],
        ),
        _Dataset(
            "Elspotprices",
            {"day_ahead_eur_mwh": _column("SpotPriceEUR")},
            "HourUTC",
            covers=_EVER[:_QUARTERS_BEGAN],
            rate=Rate(1, 300),
        ),
    ),
    "balancing": (_Dataset("ImbalancePrice", _BALANCING, step=1),),
    "fcr": (_Dataset("FcrNdDK2", _NORDIC_FCR, "HourUTC", rate=Rate(1, 120), only={"AuctionType": "Total"}),),
    "fcr_dk1": (_Dataset("FcrDK1", _DK1_FCR, "HourUTC", by_area=False),),
    "mfrr_capacity": (_both_ways("mFRRCapacityMarket", "mfrr_cap"),),
    "afrr_capacity": (_both_ways("AfrrReservesNordic", "afrr_cap"),),
}
# For each feed, the zones that it has, and from when tomorrow's values are looked for.
_COVERAGE = {
    "day_ahead": ((*_DENMARK, "SE3", "SE4", "NO2"), time(13)),
    "balancing": (_DENMARK, None),
    "fcr": (("DK2", "SE1", "SE2", "SE3", "SE4"), time(19)),
    "fcr_dk1": (("DK1",), time(9)),
    "mfrr_capacity": (_DENMARK, time(8, 30)),
    "afrr_capacity": (tuple(ZONES), time(8, 30)),
}


def feeds(zone: str) -> list[Feed]:
    return [
        Feed(
            name,
            tuple(_DATASETS[name][0].columns),
            tomorrow_from,
            provisional=name == "fcr",
            datasets={each.name: each.covers for each in _DATASETS[name]},
        )
        for name, (zones, tomorrow_from) in _COVERAGE.items()
        if zone in zones
    ]


class _Body(BaseModel):
    records: list[dict[str, Any]]
    total: int = 0


_BODY = TypeAdapter(_Body)
_TIME = TypeAdapter[datetime](UtcTime)
_NUMBER = TypeAdapter[float | None](float | None)


class Energinet:
    chunk = 183 * QUARTERS_PER_DAY  # long, since the limits count requests

    def __init__(self, url: str, zone: str, retries: RetryPolicy, clock: Clock) -> None:
        self._url, self._zone, self._clock = url.rstrip("/"), zone, clock
        self._fetcher = Fetcher("energinet", retries, clock)
        self._paces = {
            each.name: Pace(retries, clock, each.rate) for datasets in _DATASETS.values() for each in datasets
        }

    def close(self) -> None:
        self._fetcher.close()

    def fetch(self, feed: str, span: range, deadline: datetime) -> Iterator[list[Facts]]:
        span = with_both_passes(span)
        for dataset in _DATASETS[feed]:
            if part := range(max(span.start, dataset.covers.start), min(span.stop, dataset.covers.stop)):
                records = self._records(dataset, part, deadline)
                yield [
                    laid_out(name, with_true_times(_rows(dataset, each, records)), part)
                    for name, each in dataset.columns.items()
                ]

    def _records(self, dataset: _Dataset, span: range, deadline: datetime) -> list[dict[str, Any]]:
        wanted = {"PriceArea": self._zone, **dataset.only} if dataset.by_area else {}
        query = {
            "start": f"{start_of(span.start - span.start % dataset.step):%Y-%m-%dT%H:%M}",
            "end": f"{start_of(span.stop):%Y-%m-%dT%H:%M}",
            "timezone": "UTC",
            "sort": f"{dataset.time_field} asc",
            "limit": "0",
        }
        if wanted:
            query["filter"] = json.dumps({key: [value] for key, value in wanted.items()})
        body = self._fetcher.get(
            str(httpx.URL(f"{self._url}/dataset/{dataset.name}", params=query)),
            lambda reply: body_of(reply, _BODY, self._clock(), dataset.name),
            deadline,
            in_turn=self._paces[dataset.name].in_turn,
        )
        if len(body.records) < body.total:
            raise ServiceError(f"The reply has only {len(body.records):,} of its {body.total:,} records.")
        return [each for each in body.records if all(each.get(key) == value for key, value in wanted.items())]


def _rows(dataset: _Dataset, column: _Column, records: list[dict[str, Any]]) -> Iterator[Row]:
    required = not column.fields[0].startswith("aFRR")  # so that imbalance prices never wait for those
    for record in records:
        is_idle = column.unless_zero and not record.get(column.unless_zero)
        if record.get("ProductName") != column.product or is_idle:
            continue
        try:
            start = _TIME.validate_python(record[dataset.time_field])
            parts = [
                _NUMBER.validate_python(record[name] if required else record.get(name))
                for name in column.fields
            ]
        except (KeyError, ValidationError):
            names = " or ".join((dataset.time_field, *column.fields))
            raise ServiceError(f"In a record of {dataset.name}, {names} is missing or wrong.") from None
        yield Row(start, dataset.step, None if None in parts else column.sign * sum(filter(None, parts)))
