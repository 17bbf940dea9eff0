"""Fingrid's open data: Finland's reserve and imbalance prices."""

from collections.abc import Callable, Iterator
from datetime import datetime, time

import httpx
from pydantic import BaseModel, Field, TypeAdapter

from connectors.common.http import Fetcher, Refused, Reply, RetryPolicy, ServiceError
from connectors.common.json_replies import UtcTime
from connectors.common.pace import Pace, Rate
from connectors.sources.feeds import Feed
from connectors.sources.json_rows import Row, body_of, laid_out
from models.core.calendar import QUARTER_S, QUARTERS_PER_DAY, QUARTERS_PER_HOUR, Clock, start_of, utc_text
from models.data.series import Facts

HOW_TO_GET_A_KEY = (
    "Register at https://data.fingrid.fi for a free key. A key expires, and must then be renewed there."
)
# For each feed, from when tomorrow's values are looked for, and the number of each series' dataset.
DATASETS: dict[str, tuple[time | None, dict[str, int]]] = {
    "imbalance": (None, {"imbalance_eur_mwh": 319}),
    "mfrr_energy": (None, {"mfrr_up_eur_mwh": 244, "mfrr_down_eur_mwh": 106}),
    "fcr": (
        time(21, 45),
        {
            "fcr_n_eur_mw_h": 317,
            "fcr_d_up_eur_mw_h": 318,
            "fcr_d_down_eur_mw_h": 283,
            "fcr_n_procured_mw": 316,
            "fcr_d_up_procured_mw": 315,
            "fcr_d_down_procured_mw": 281,
        },
    ),
    "mfrr_capacity": (
        time(8, 30),
        {
            "mfrr_cap_up_eur_mw_h": 329,
            "mfrr_cap_down_eur_mw_h": 330,
            "mfrr_cap_up_procured_mw": 327,
            "mfrr_cap_down_procured_mw": 328,
        },
    ),
    "afrr_capacity": (time(8, 30), {"afrr_cap_up_eur_mw_h": 52, "afrr_cap_down_eur_mw_h": 51}),
}
_RATES = Rate(10, 60), Rate(1, 2)
_PAGE, _MOST_PAGES = 20_000, 20


class _Value(BaseModel):
    start: UtcTime = Field(alias="startTime")
    end: UtcTime = Field(alias="endTime")
    value: float | None


class _Pagination(BaseModel):
    next_page: int | None = Field(None, alias="nextPage")


class _Body(BaseModel):
    data: list[_Value]
    pagination: _Pagination | None = None


_BODY = TypeAdapter(_Body)


def feeds(zone: str) -> list[Feed]:
    return [Feed(name, tuple(ids), since) for name, (since, ids) in DATASETS.items() if zone == "FI"]


class Fingrid:
    chunk = 183 * QUARTERS_PER_DAY

    def __init__(self, url: str, key: Callable[[], str], retries: RetryPolicy, clock: Clock) -> None:
        self._url, self._key, self._clock = url.rstrip("/"), key, clock
        self._fetcher, self._pace = Fetcher("fingrid", retries, clock), Pace(retries, clock, *_RATES)

    def close(self) -> None:
        self._fetcher.close()

    def fetch(self, feed: str, span: range, deadline: datetime) -> Iterator[list[Facts]]:
        for name, dataset in DATASETS[feed][1].items():
            rows = [
                Row(each.start, int((each.end - each.start).total_seconds()) // QUARTER_S, each.value)
                for each in self._values(dataset, span, deadline)
            ]
            # Where a dataset has both hours and quarters, the hours were settled.
            yield [laid_out(name, sorted(rows, key=lambda row: row.quarters), span)]

    def _values(self, dataset: int, span: range, deadline: datetime) -> Iterator[_Value]:
        query = {
            "startTime": utc_text(start_of(span.start - span.start % QUARTERS_PER_HOUR)),
            "endTime": utc_text(start_of(span.stop + -span.stop % QUARTERS_PER_HOUR)),
            "pageSize": str(_PAGE),
        }
        for page in range(1, _MOST_PAGES + 1):
            url = httpx.URL(f"{self._url}/api/datasets/{dataset}/data", params=query | {"page": str(page)})
            body = self._fetcher.get(
                str(url),
                self._read,
                deadline,
                secrets={"x-api-key": self._key()},
                in_turn=self._pace.in_turn,
            )
            yield from body.data
            if not (body.pagination and body.pagination.next_page):
                return
        raise ServiceError(f"The reply runs past the limit of {_MOST_PAGES} pages.")

    def _read(self, reply: Reply) -> _Body:
        if reply.status in (401, 403):
            raise Refused(f"FINGRID_API_KEY was refused (HTTP {reply.status}). {HOW_TO_GET_A_KEY}")
        return body_of(reply, _BODY, self._clock())
