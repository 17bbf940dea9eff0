"""Finds out what a report is, and takes it."""

from pathlib import Path
from typing import Any, Literal

import structlog

from connectors.files import Table, read_history, read_table
from connectors.files.overrides import read_overrides
from connectors.files.trades import is_trade_report
from connectors.tso.activation import is_activation, read_activation
from models.core.calendar import utc_text
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.inputs.reported.activations import take_activation
from scheduler.inputs.reported.measurements import take_history
from scheduler.inputs.reported.trades import take_trades
from scheduler.jobs.intraday import trade_intraday
from scheduler.jobs.redispatch import redispatch
from scheduler.store.state_dir import StateDir

log = structlog.get_logger()

Kind = Literal["measurements", "trades", "overrides", "activations"]
Receipt = dict[str, Any]

# Only history comes in larger files, and it is read without being looked at twice.
MAX_REPORT_BYTES = 4 * 1024 * 1024


def accept_file(context: JobContext, path: Path) -> Receipt:
    if path.stat().st_size > MAX_REPORT_BYTES:
        return accept_series(context, path, path.name)
    data = path.read_bytes()
    return accept(context, _kind_of(context, data), data, path.name)


def _kind_of(context: JobContext, data: bytes) -> Kind:
    if is_activation(data):
        return "activations"
    try:
        table = read_table(data, context.settings.read_options)
    except InputError:
        return "measurements"  # its reader knows more kinds of file, and explains the others
    return "overrides" if "override" in table else "trades" if is_trade_report(table) else "measurements"


def accept(context: JobContext, kind: Kind, data: bytes, name: str) -> Receipt:
    if kind == "measurements":
        return accept_series(context, data, name)
    if kind == "activations":
        order = read_activation(data, context.settings.markets.provider)
        with StateDir(context.settings.state_dir).deciding():
            return {"activated": take_activation(context.clock(), context, order)}
    return accept_table(context, kind, read_table(data, context.settings.read_options, name=name))


def accept_series(context: JobContext, source: Path | bytes, name: str) -> Receipt:
    history = read_history(source, context.settings.read_options, name=name)
    set_aside = take_history(context.clock(), context, history)
    return {"series": [facts.name for facts in history.facts], "set_aside": set_aside, "notes": history.notes}


def accept_table(context: JobContext, kind: Kind, table: Table) -> Receipt:
    """Between two decisions, so that none works with half of it."""
    with StateDir(context.settings.state_dir).deciding():
        return _overrides(context, table) if kind == "overrides" else _trades(context, table)


def _trades(context: JobContext, table: Table) -> Receipt:
    now = context.clock()
    markets = {row.market for row in take_trades(now, context, table)}
    if "day-ahead" in markets:
        trade_intraday(now, context)
    elif "mfrr-energy" in markets:
        redispatch(now, context)
    return {"rows": len(table), "markets": sorted(markets)}


def _overrides(context: JobContext, table: Table) -> Receipt:
    now, overrides = context.clock(), read_overrides(table)
    for at, each in enumerate(overrides):
        if each.cancelled and not context.store.as_of(now).get(type(each), each.key):
            raise table.error(at, "there is no such override to cancel. Give the same override and start.")
    context.store.write(now, records=overrides)
    for each in overrides:
        order = each.order
        log.warning(
            "override cancelled" if each.cancelled else "override taken",
            override=order.override,
            start=utc_text(order.start),
            end=utc_text(order.end),
            value=order.value,
            note=order.note,
        )
    return {"rows": len(overrides)}
