"""Reads the reports that come by HTTP, as files or as JSON."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from connectors.common.safe_input import parse_json
from connectors.common.serialise import csv_bytes
from connectors.files.faults import naming
from connectors.files.limits import REPORTED
from connectors.files.options import ReadOptions
from connectors.files.series.history import read_history
from connectors.files.tables.table import read_table
from models.core.errors import InputError
from models.data.series import names_of
from scheduler.config.access import Holder
from scheduler.config.secrets import redact
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import (
    Kind,
    Receipt,
    accept,
    accept_table,
)
from scheduler.inputs.reported.measurements import check_readings, take_readings
from scheduler.portfolio.readings import Reading
from scheduler.web.guard import require_role
from scheduler.web.previews.trial import Posted

# A plant's clock may run this far ahead of ours.
_CLOCK_SLACK = timedelta(minutes=1)


def _is_json(body: bytes) -> bool:
    return body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"["))


def vet_series(context: JobContext, body: bytes, holder: Holder) -> None:
    """A file may also hold prices, forecasts and weather. They steer the bids, and are not the plant's to give."""
    if holder.has("trader") or _is_json(body):
        return
    history = read_history(body, context.settings.read_options, name="request", limits=REPORTED)
    if others := [each.name for each in history.facts if each.name not in names_of("measurement")]:
        require_role(holder, "trader", f"Sending {', '.join(others)}")


def take_report(kind: Kind, context: JobContext, posted: Posted) -> Receipt:
    """JSON is an object or a list of them. Anything else is read as a file in the inbox would be."""
    if kind == "activations" or not _is_json(posted.body):
        return accept(context, kind, posted.body, posted.name)
    content = parse_json(posted.body)
    items = content if isinstance(content, list) else [content]
    if not items or not all(isinstance(item, dict) and item for item in items):
        raise InputError("The JSON must be an object with fields, or a list of such objects.")
    if kind == "measurements":
        check_readings(len(items))
        now = context.clock()
        readings = [_reading(now, number, item) for number, item in enumerate(items, 1)]
        return {"readings": len(readings), "set_aside": take_readings(now, context, readings)}
    header = list(dict.fromkeys(key for item in items for key in item))
    with naming(posted.name):
        REPORTED.check_table(len(items), len(items) * len(header))
    rows = ([item.get(key) for key in header] for item in items)
    table = read_table(
        csv_bytes(header, rows),
        ReadOptions(zone=context.settings.park.zone, decimal="point"),
        name=posted.name,
    )
    return accept_table(context, kind, replace(table, lines=np.arange(1, len(table) + 1), row_word="item"))


def _reading(now: datetime, number: int, item: dict[str, Any]) -> Reading:
    """Values at one instant: that of `time`, or now."""
    values, names = {key: value for key, value in item.items() if key != "time"}, names_of("measurement")
    for name, value in values.items():
        if name not in names:
            shown = redact(name)[:40]  # a part of a token could not be struck later
            raise InputError(f"Item {number}: {shown!r} is no measurement. They are {', '.join(names)}.")
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise InputError(f"Item {number}: {name} must be a number.")
    moment = _moment(number, item["time"]) if "time" in item else now
    if not values or moment > now + _CLOCK_SLACK:
        raise InputError(f"Item {number} {'is in the future' if values else 'has no measurement'}.")
    return Reading(min(moment, now), min(moment, now), values)


def _moment(number: int, text: object) -> datetime:
    try:
        moment = datetime.fromisoformat(str(text))
        if moment.tzinfo and moment.year >= 2000:
            return moment.astimezone(UTC).replace(microsecond=0)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"Item {number}: time must be ISO 8601 with an offset, such as 2026-03-01T10:05:00Z.")
