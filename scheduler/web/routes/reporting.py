"""The routes through which the plant and the operator report. They exist only if a token is set."""

import hmac
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any, get_args

import numpy as np
import structlog
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from connectors.common.safe_input import parse_json, size_text
from connectors.common.serialise import csv_bytes
from connectors.files.options import ReadOptions
from connectors.files.tables.table import read_table
from models.core.errors import InputError
from models.data.series import names_of
from scheduler.config.secrets import api_token
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import (
    MAX_REPORT_BYTES,
    Kind,
    Receipt,
    accept,
    accept_table,
    act_on,
    confirm,
    note_refusal,
)
from scheduler.inputs.reported.approvals import approve
from scheduler.inputs.reported.measurements import take_readings
from scheduler.portfolio.readings import Reading
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()

# A plant's clock may run this far ahead of ours.
_CLOCK_SLACK = timedelta(minutes=1)
Taker = Callable[[JobContext, bytes], Receipt]


def writing_routes(current_context: Callable[[], JobContext]) -> list[Route]:
    token = api_token()
    if not token:
        return []
    takers: dict[str, Taker] = {kind: partial(_take, kind) for kind in get_args(Kind)}
    takers |= {"confirmations": _confirm, "approvals": _approve}
    return [
        Route(f"/api/v1/{name}", partial(_post, token, current_context, take), methods=["POST"])
        for name, take in takers.items()
    ]


async def _post(
    token: str, current_context: Callable[[], JobContext], take: Taker, request: Request
) -> Response:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if not hmac.compare_digest(given.strip().encode(), token.encode()) or scheme.lower() != "bearer":
        return JSONResponse({"error": "A valid bearer token is needed."}, 401, {"WWW-Authenticate": "Bearer"})
    if take is _approve and _is_cross_origin(request):
        return JSONResponse({"error": "A bid can be approved only from Medvind's own page."}, 403)
    body = await _body(request)
    if body is None:
        return JSONResponse(
            {"error": f"The request is cut off, or larger than {size_text(MAX_REPORT_BYTES)}."}, 413
        )
    return await run_in_threadpool(_answer, current_context(), take, request.url.path, body)


def _is_cross_origin(request: Request) -> bool:
    """Programs send neither header. A browser's own word comes first, since a proxy may change the host."""
    if site := request.headers.get("sec-fetch-site"):
        return site != "same-origin"
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def _answer(context: JobContext, take: Taker, route: str, body: bytes) -> Response:
    try:
        receipt = take(context, body)
    except Exception as error:
        log.error("request refused", route=route, reason=cause_of(error), exc_info=is_bug(error))
        note_refusal(context, f"A request to {route}", error)
        code = 422 if isinstance(error, InputError) else 500 if is_bug(error) else 503
        return JSONResponse({"error": cause_of(error)}, code)
    if not receipt.keys() & {"readings", "approved"}:  # readings may come every second
        act_on(context, [receipt])
    return JSONResponse(receipt)


def _confirm(context: JobContext, body: bytes) -> Receipt:
    content = parse_json(body)
    try:
        market, day = str(content["market"]), date.fromisoformat(content["day"])
    except (KeyError, TypeError, ValueError):
        raise InputError('The JSON must be such as {"market": "day-ahead", "day": "2026-03-11"}.') from None
    return confirm(context, market, day)


def _approve(context: JobContext, body: bytes) -> Receipt:
    content = parse_json(body)
    try:
        which = str(content["market"]), date.fromisoformat(content["day"]), int(content["revision"])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            'The JSON must be such as {"market": "day-ahead", "day": "2026-03-11", "revision": 1}.'
        ) from None
    return {"approved": approve(context.clock(), context.store, context.settings, *which).revision}


async def _body(request: Request) -> bytes | None:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_REPORT_BYTES:
                return None
    except ClientDisconnect:
        return None
    return bytes(body)


def _take(kind: Kind, context: JobContext, body: bytes) -> Receipt:
    """JSON is an object or a list of them. Anything else is read as a file in the inbox would be."""
    if kind == "activations" or not body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
        return accept(context, kind, body, "request")
    content = parse_json(body)
    items = content if isinstance(content, list) else [content]
    if not items or not all(isinstance(item, dict) and item for item in items):
        raise InputError("The JSON must be an object with fields, or a list of such objects.")
    if kind == "measurements":
        now = context.clock()
        readings = [_reading(now, number, item) for number, item in enumerate(items, 1)]
        return {"readings": len(readings), "set_aside": take_readings(now, context, readings)}
    header = list(dict.fromkeys(key for item in items for key in item))
    rows = ([item.get(key) for key in header] for item in items)
    table = read_table(
        csv_bytes(header, rows), ReadOptions(zone=context.settings.park.zone, decimal="point"), name="request"
    )
    return accept_table(context, kind, replace(table, lines=np.arange(1, len(table) + 1), row_word="item"))


def _reading(now: datetime, number: int, item: dict[str, Any]) -> Reading:
    """Values at one instant: that of `time`, or now."""
    values, names = {key: value for key, value in item.items() if key != "time"}, names_of("measurement")
    for name, value in values.items():
        if name not in names:
            raise InputError(f"Item {number}: {name[:40]!r} is no measurement. They are {', '.join(names)}.")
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
