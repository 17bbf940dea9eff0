"""The actions that a token allows, and how an operator's requests are read."""

from datetime import date
from functools import partial
from typing import Any

from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from connectors.common.safe_input import parse_json
from models.core.errors import InputError
from scheduler.config.access import Holder
from scheduler.context import JobContext
from scheduler.inputs.meters.review import believe_the_charge
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.accept import Receipt, confirm
from scheduler.inputs.reported.approvals import approve
from scheduler.inputs.reported.cancellations import cancel_orders
from scheduler.inputs.reported.outages import confirm_published
from scheduler.monitoring.acknowledging import acknowledge
from scheduler.trading.snapshot import Snapshot
from scheduler.web.previews import approval, overrides, reports, stopping
from scheduler.web.previews.trial import Posted
from scheduler.web.routes.reporting import take_report, vet_series
from scheduler.web.routes.watched import Watched
from scheduler.web.routes.writing import Action, Desk, TokenRoute


def writing_routes(daemon: Watched) -> list[Route]:
    actions = {
        "measurements": Action("plant", partial(take_report, "measurements"), vet=vet_series),
        "trades": Action("trader", partial(take_report, "trades"), reports.TRADES, waits=True),
        "activations": Action("trader", partial(take_report, "activations"), reports.TRADES),
        "overrides": Action("operator", partial(take_report, "overrides"), overrides.OVERRIDES, waits=True),
        "confirmations": Action("operator", _confirm, reports.CONFIRMATION, waits=True),
        "approvals": Action("operator", _approve, approval.APPROVAL),
        "cancellations": Action("operator", _cancel, stopping.CANCELLATION, waits=True),
        "acknowledgements": Action("operator", _acknowledge, stopping.ACKNOWLEDGEMENT),
        "halt": Action("operator", _halt, stopping.HALT),
        "resume": Action("operator", _resume, stopping.RESUME),
    }
    routes = [route for name, action in actions.items() for route in Desk(name, action, daemon).routes]
    return [*routes, TokenRoute("identity", "reader", daemon, _identity)]


def _identity(holder: Holder, _posted: Posted) -> Response:
    return JSONResponse({"name": holder.name, "role": holder.role})


def _confirm(context: JobContext, posted: Posted) -> Receipt:
    content = parse_json(posted.body)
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


def _approve(context: JobContext, posted: Posted) -> Receipt:
    which = approval.named_bid(posted)
    return {"approved": approve(context.clock(), context.store, context.settings, *which).revision}


def _halt(context: JobContext, posted: Posted) -> Receipt:
    failures = halts.halt(context, _reason(posted))
    book = Snapshot(context.clock(), context).book
    return {"halted": True, "notes": [*halts.consequences(book), *failures]}


def _resume(context: JobContext, posted: Posted) -> Receipt:
    return {"halted": False, "was_halted": halts.resume(context, _reason(posted))}


def _reason(posted: Posted) -> str:
    return str(_fields(posted, '{"reason": "Work at the substation"}', reason="")["reason"])


def _cancel(context: JobContext, posted: Posted) -> Receipt:
    example = '{"orders": ["7c1e4f0a"]}, {"batch": "2026-03-11T09:10:00Z"} or {"all": true}'
    given = _fields(posted, example, orders=[], batch="", all=False, reason="")
    if sum(bool(given[each]) for each in ("orders", "batch", "all")) != 1:
        raise InputError(f"The JSON must be such as {example}.")
    return cancel_orders(context, given["orders"], given["reason"], batch=given["batch"])


def _acknowledge(context: JobContext, posted: Posted) -> Receipt:
    given = _fields(posted, '{"alarms": ["3f9a1c07be"], "note": "Sent again"}', alarms=[], note="")
    return {"alarms": [each.id for each in acknowledge(context, given["alarms"], given["note"])]}


def _fields(posted: Posted, example: str, **defaults: object) -> dict[str, Any]:
    """Each must be of its default's type, and a list must be of texts."""
    content = parse_json(posted.body) if posted.body.strip() else {}
    if isinstance(content, dict):
        given = {name: content.get(name, default) for name, default in defaults.items()}
        items = (item for each in given.values() if isinstance(each, list) for item in each)
        is_typed = all(type(given[name]) is type(default) for name, default in defaults.items())
        if is_typed and all(isinstance(item, str) for item in items):
            return given
    raise InputError(f"The JSON must be such as {example}.")
