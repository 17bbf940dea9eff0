"""The routes through which the plant and the operator report. They exist only while there is a token."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import structlog
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Match, Route
from starlette.types import Scope

from connectors.common.safe_input import MIB, parse_json, size_text
from connectors.common.serialise import csv_bytes
from connectors.files.faults import naming
from connectors.files.limits import REPORTED
from connectors.files.options import ReadOptions
from connectors.files.series.history import read_history
from connectors.files.tables.table import read_table
from models.core.errors import InputError
from models.data.series import names_of
from scheduler.config.access import Access, Holder
from scheduler.config.http import Role
from scheduler.config.secrets import redact
from scheduler.context import JobContext
from scheduler.inputs.meters.review import believe_the_charge
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.accept import (
    Kind,
    Receipt,
    accept,
    accept_table,
    act_on,
    confirm,
    note_refusal,
)
from scheduler.inputs.reported.approvals import approve
from scheduler.inputs.reported.measurements import check_readings, take_readings
from scheduler.inputs.reported.memory import within_memory
from scheduler.inputs.reported.outages import confirm_published
from scheduler.portfolio.readings import Reading
from scheduler.store.journal import acting_as
from scheduler.support.fallbacks import cause_of, is_bug
from scheduler.trading.snapshot import Snapshot
from scheduler.web.guard import Denied, admit_writer, require_role

log = structlog.get_logger()

MAX_REPORT_BYTES = 4 * MIB
# A plant's clock may run this far ahead of ours.
_CLOCK_SLACK = timedelta(minutes=1)


class _Action(NamedTuple):
    """`role` is the least that the route needs. `vet` asks for a higher one if the body calls for it."""

    role: Role
    take: Callable[[JobContext, bytes], Receipt]
    vet: Callable[[JobContext, bytes, Holder], None] | None = None


def writing_routes(
    current_context: Callable[[], JobContext], current_access: Callable[[], Access]
) -> list[Route]:
    actions = {
        "measurements": _Action("plant", partial(_take, "measurements"), _vet_series),
        "trades": _Action("trader", partial(_take, "trades")),
        "activations": _Action("trader", partial(_take, "activations")),
        "overrides": _Action("operator", partial(_take, "overrides")),
        "confirmations": _Action("operator", _confirm),
        "approvals": _Action("operator", _approve),
        "halt": _Action("operator", _halt),
        "resume": _Action("operator", _resume),
    }
    return [_WritingRoute(name, each, current_context, current_access) for name, each in actions.items()]


class _WritingRoute(Route):
    def __init__(
        self,
        name: str,
        action: _Action,
        current_context: Callable[[], JobContext],
        current_access: Callable[[], Access],
    ) -> None:
        super().__init__(f"/api/v1/{name}", self._post, methods=["POST"])
        self._action, self._context, self._access = action, current_context, current_access

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """Asked at each request, since a reload may bring the first token or take the last."""
        return super().matches(scope) if self._access().roles else (Match.NONE, {})

    async def _post(self, request: Request) -> Response:
        try:
            self._admit(request)
            body = await _body(request)
            if body is None:
                reason = f"The request is cut off, or larger than {size_text(MAX_REPORT_BYTES)}."
                return JSONResponse({"error": reason}, 413)
            holder = self._admit(request)  # again, since a slow body may outlast its token
            with acting_as(holder.actor):  # the pool's thread gets a copy of this context
                return await run_in_threadpool(
                    _answer, self._context(), self._action, holder, self.path, body
                )
        except Denied as denied:
            if denied.holder:
                log.warning("request forbidden", route=self.path, by=denied.holder.actor, reason=str(denied))
            return denied.response()

    def _admit(self, request: Request) -> Holder:
        return admit_writer(self._access(), self._action.role, request.headers)


def _answer(context: JobContext, action: _Action, holder: Holder, route: str, body: bytes) -> Response:
    try:
        if action.vet:
            within_memory(partial(action.vet, context, body, holder))
        receipt = within_memory(partial(action.take, context, body))
    except Denied:
        raise
    except Exception as error:
        reason = cause_of(error)
        log.error("request refused", route=route, by=holder.actor, reason=reason, exc_info=is_bug(error))
        note_refusal(context, f"A request to {route}", error)
        code = 422 if isinstance(error, InputError) else 500 if is_bug(error) else 503
        return JSONResponse({"error": reason}, code)
    if not receipt.keys() & {"readings", "approved"}:  # readings may come every second
        act_on(context, [receipt])
    return JSONResponse(receipt)


def _confirm(context: JobContext, body: bytes) -> Receipt:
    content = parse_json(body)
    if content == {"market": "charge"}:
        believe_the_charge(context)
        return {"confirmed": "charge"}
    if content == {"market": "outage"}:
        return {"confirmed": "outage", "outages": confirm_published(context)}
    try:
        market, day = str(content["market"]), date.fromisoformat(content["day"])
    except (KeyError, TypeError, ValueError):
        raise InputError('The JSON must be such as {"market": "day-ahead", "day": "2026-03-11"}.') from None
    return confirm(context, market, day)


def _halt(context: JobContext, body: bytes) -> Receipt:
    failures = halts.halt(context, _reason(body))
    book = Snapshot(context.clock(), context).book
    return {"halted": True, "notes": [*halts.consequences(book), *failures]}


def _resume(context: JobContext, body: bytes) -> Receipt:
    return {"halted": False, "was_halted": halts.resume(context, _reason(body))}


def _reason(body: bytes) -> str:
    content = parse_json(body) if body.strip() else {}
    if not isinstance(content, dict) or not isinstance(reason := content.get("reason", ""), str):
        raise InputError('The JSON must be such as {"reason": "Work at the substation"}.')
    return reason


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


def _is_json(body: bytes) -> bool:
    return body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"["))


def _vet_series(context: JobContext, body: bytes, holder: Holder) -> None:
    """A file may also hold prices, forecasts and weather. They steer the bids, and are not the plant's to give."""
    if holder.has("trader") or _is_json(body):
        return
    history = read_history(body, context.settings.read_options, name="request", limits=REPORTED)
    if others := [each.name for each in history.facts if each.name not in names_of("measurement")]:
        require_role(holder, "trader", f"Sending {', '.join(others)}")


def _take(kind: Kind, context: JobContext, body: bytes) -> Receipt:
    """JSON is an object or a list of them. Anything else is read as a file in the inbox would be."""
    if kind == "activations" or not _is_json(body):
        return accept(context, kind, body, "request")
    content = parse_json(body)
    items = content if isinstance(content, list) else [content]
    if not items or not all(isinstance(item, dict) and item for item in items):
        raise InputError("The JSON must be an object with fields, or a list of such objects.")
    if kind == "measurements":
        check_readings(len(items))
        now = context.clock()
        readings = [_reading(now, number, item) for number, item in enumerate(items, 1)]
        return {"readings": len(readings), "set_aside": take_readings(now, context, readings)}
    header = list(dict.fromkeys(key for item in items for key in item))
    with naming("request"):
        REPORTED.check_table(len(items), len(items) * len(header))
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
