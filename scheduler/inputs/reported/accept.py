"""Finds out what a report is, and takes it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any, Literal

import structlog

from connectors.files.overrides import read_overrides
from connectors.files.series.history import read_history
from connectors.files.tables.table import Table, read_table
from connectors.files.trades import is_trade_report
from connectors.tso.activation_order import is_activation, read_activation
from models.core.calendar import utc_text
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.inputs.reported.activations import take_activation
from scheduler.inputs.reported.measurements import take_history
from scheduler.inputs.reported.samples import keep_sample_out
from scheduler.inputs.reported.trades import take_trades
from scheduler.jobs.react import react
from scheduler.store.base import Record
from scheduler.store.database import StoreError
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import MEDVIND, EntryKind, acting_as, entry, override_entry
from scheduler.store.state_dir import StateDir
from scheduler.support.fallbacks import cause_of, failed, is_bug, raising_bugs
from scheduler.trading.reports import confirm_trades
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

Kind = Literal["measurements", "trades", "overrides", "activations"]
Receipt = dict[str, Any]

# Only history comes in larger files, and it is read without being looked at twice.
MAX_REPORT_BYTES = 4 * 1024 * 1024
_LONGEST_NOTE = 400


@contextmanager
def deciding(context: JobContext) -> Iterator[Snapshot]:
    """The present between two decisions, so that none works with half of a report."""
    with StateDir(context.settings.state_dir).deciding():
        yield Snapshot(context.clock(), context)


def accept_file(context: JobContext, path: Path) -> Receipt:
    if path.stat().st_size > MAX_REPORT_BYTES:
        return accept_series(context, path, path.name)
    data = path.read_bytes()
    with acting_as(f"inbox file {path.name}, of {_owner(path)}"):
        return accept(context, _kind_of(context, data), data, path.name)


def _owner(path: Path) -> str:
    try:
        return f"user {path.owner()}"
    except KeyError:
        return f"user {path.stat().st_uid}"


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
        with deciding(context) as snapshot:
            keep_sample_out(snapshot.book, order)
            return {"activated": take_activation(snapshot, order)}
    return accept_table(context, kind, read_table(data, context.settings.read_options, name=name))


def accept_series(context: JobContext, source: Path | bytes, name: str) -> Receipt:
    history = read_history(source, context.settings.read_options, name=name)
    set_aside = take_history(context.clock(), context, history)
    return {"series": [facts.name for facts in history.facts], "set_aside": set_aside, "notes": history.notes}


def accept_table(context: JobContext, kind: Kind, table: Table) -> Receipt:
    with deciding(context) as snapshot:
        receipt = _overrides(context, table) if kind == "overrides" else _trades(snapshot, table)
    return receipt | _tell_of_finnish_time(context, kind, table)


def _trades(snapshot: Snapshot, table: Table) -> Receipt:
    return {"rows": len(table), "markets": sorted({row.market for row in take_trades(snapshot, table)})}


def _tell_of_finnish_time(context: JobContext, kind: Kind, table: Table) -> Receipt:
    """The page and the exchange show another clock. A shifted trade misses its bid, but nothing checks an override."""
    if not table.assumes_finnish_time:
        return {}
    text = (
        f"Times without an offset in {table.name} were read as Finnish time: 08:00 there is 07:00 on the page. If "
        f"that is wrong, correct those {kind}. Give each time its offset, or for files set files.time_zone."
    )
    _note(context, ProblemKind.OTHER, text, is_serious=kind == "overrides")
    return {"notes": [text]}


def act_on(context: JobContext, receipts: list[Receipt]) -> None:
    """Re-plan if the reports call for it. They are stored by now, so a failure here does not refuse them."""
    traded = any(receipt.get("markets") or receipt.get("activated") for receipt in receipts)
    try:
        with deciding(context) as snapshot, raising_bugs(), acting_as(MEDVIND):
            react(snapshot, traded=traded)
    except Exception as error:
        text = f"After a report, {failed('the re-plan', error).reason}."
        _note(context, ProblemKind.BUG if is_bug(error) else ProblemKind.OTHER, text)


def note_refusal(context: JobContext, what: str, error: Exception) -> None:
    kind = ProblemKind.BUG if is_bug(error) else ProblemKind.REFUSED_REPORT
    told = entry(context.clock(), EntryKind.REFUSAL, f"{what} was refused", cause_of(error)[:_LONGEST_NOTE])
    _note(context, kind, f"{what} was refused: {cause_of(error)}", told)


def _note(context: JobContext, kind: ProblemKind, text: str, *more: Record, is_serious: bool = True) -> None:
    now, printable = context.clock(), text[:_LONGEST_NOTE].encode(errors="replace").decode()
    with suppress(StoreError):  # it is in the log, and a failing store is reported by itself
        context.store.write(now, records=[Incident(now, kind, printable, is_serious), *more])


def confirm(context: JobContext, market: str, day: date) -> Receipt:
    with deciding(context) as snapshot:
        return {"quarters": confirm_trades(snapshot, market, day), "markets": [market]}


def _overrides(context: JobContext, table: Table) -> Receipt:
    now, overrides = context.clock(), read_overrides(table)
    for at, each in enumerate(overrides):
        if each.cancelled and not context.store.as_of(now).get(type(each), each.key):
            raise table.error(at, "there is no such override to cancel. Give the same override and start.")
    context.store.write(now, records=[*overrides, *(override_entry(now, each) for each in overrides)])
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
