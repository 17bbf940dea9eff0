"""What the services that answer with rows of JSON have in common."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import TypeAdapter

from connectors.common.http import LEAST_PAUSE, Refused, Reply, Throttled
from connectors.common.json_replies import in_shape
from models.core.calendar import QUARTER_S
from models.data.series import Facts

T = TypeVar("T")


class Row(NamedTuple):
    """A value for `quarters` quarters from `start`."""

    start: datetime
    quarters: int
    value: float | None


def body_of(reply: Reply, shape: TypeAdapter[T], now: datetime, dataset: str | None = None) -> T:
    """`dataset` is for a service that limits each of its datasets separately."""
    if reply.status == 429:
        what = f"our requests for {dataset}" if dataset else "us"
        retry_after = reply.pause(now, timedelta()) or LEAST_PAUSE
        raise Throttled(f"The service is throttling {what} (HTTP 429).", retry_after, dataset)
    if reply.status in (401, 403):
        raise Refused(f"The service refused the request (HTTP {reply.status}).")
    if reply.status != 200:
        raise reply.failure()
    return in_shape(reply.body, shape)


def laid_out(name: str, rows: Iterable[Row], span: range) -> Facts:
    """Later rows go over earlier ones. A row that starts between two quarters has a wrong time, and is left out."""
    values, ends = np.full(len(span), np.nan), np.zeros(len(span), dtype=np.int64)
    for row in rows:
        first, rest_s = divmod(int(row.start.timestamp()), QUARTER_S)
        if row.value is not None and not rest_s:
            part = slice(max(first - span.start, 0), max(first + row.quarters - span.start, 0))
            values[part], ends[part] = row.value, first + row.quarters
    present = np.flatnonzero(~np.isnan(values))
    return Facts.as_published(name, span.start + present, values[present], ends[present])
