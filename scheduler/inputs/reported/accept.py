"""Finds out what a report is, and takes it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any, Literal

from connectors.files.faults import naming
from connectors.files.limits import REPORTED
from connectors.files.overrides import read_overrides
from connectors.files.series.history import History, history_in, read_file, read_history
from connectors.files.tables.table import Table, read_table
from connectors.files.trades import is_trade_report, read_trades
from connectors.tso.activation_order import ActivationOrder
from connectors.tso.incoming import Document, Incoming, is_from_tso
from connectors.tso.results import AllocationResult, Availability
from models.core.errors import InputError
from models.trading.documents import Acknowledgement
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.reported.acknowledgements import take_acknowledgement
from scheduler.inputs.reported.activations import take_activation
from scheduler.inputs.reported.measurements import take_history
from scheduler.inputs.reported.overrides import take_overrides
from scheduler.inputs.reported.results import take_availability, take_result
from scheduler.inputs.reported.samples import keep_sample_out
from scheduler.inputs.reported.trades import take_trades
from scheduler.jobs.react import react
from scheduler.jobs.redispatch import redispatch
from scheduler.store.base import Record
from scheduler.store.database import StoreError
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import MEDVIND, EntryKind, acting_as, entry, printable
from scheduler.support.fallbacks import cause_of, failed, is_bug, raising_bugs
from scheduler.support.memory import no_collections
from scheduler.trading.reports import confirm_trades
from scheduler.trading.snapshot import Snapshot

Kind = Literal["measurements", "trades", "overrides", "activations"]
Receipt = dict[str, Any]

_LONGEST_NOTE = 400


@contextmanager
def deciding(context: JobContext) -> Iterator[Snapshot]:
    """The present between two decisions, so that none works with half of a report."""
    with context.deciding():
        yield Snapshot(context.clock(), context)


@contextmanager
def booking(context: JobContext) -> Iterator[Snapshot]:
    """The present between two changes of the activations or the energy bids, whatever decision is running."""
    with context.booking():
        yield Snapshot(context.clock(), context)


def accept_file(context: JobContext, path: Path) -> Receipt:
    with naming(path.name):
        REPORTED.check_size(path.stat().st_size)
    data = path.read_bytes()
    with acting_as(f"inbox file {path.name}, of {_owner(path)}"):
        if is_from_tso(data):
            return accept(context, "activations", data, path.name)
        found = read_file(data, context.settings.read_options, path.name, REPORTED)
        if isinstance(found, History):
            return _series(context, found)
        return accept_table(context, _kind_of(found), found)


def _owner(path: Path) -> str:
    try:
        return f"user {path.owner()}"
    except KeyError:
        return f"user {path.stat().st_uid}"


def _kind_of(table: Table) -> Kind:
    return "overrides" if "override" in table else "trades" if is_trade_report(table) else "measurements"


def accept(context: JobContext, kind: Kind, data: bytes, name: str) -> Receipt:
    options = context.settings.read_options
    if kind == "measurements":
        return _series(context, read_history(data, options, name=name, limits=REPORTED))
    if kind == "activations":
        return accept_document(context, read_document(context.settings, Incoming(data)))
    return accept_table(context, kind, read_table(data, options, name=name, limits=REPORTED))


def read_document(settings: Settings, incoming: Incoming) -> Document:
    return incoming.read(settings.markets.provider, settings.park.zone, settings.tso.heartbeat_id)


def accept_document(context: JobContext, document: Document) -> Receipt:
    """One of the TSO's. Only results wait for the decision that is running."""
    match document:
        case ActivationOrder():
            with booking(context) as snapshot:
                keep_sample_out(snapshot.book, document)
                return {"activated": take_activation(snapshot, document)}
        case Acknowledgement():
            with booking(context) as snapshot:
                return take_acknowledgement(snapshot, document)
        case AllocationResult():
            with deciding(context) as snapshot:
                return take_result(snapshot, document)
        case Availability():
            with booking(context) as snapshot:
                return take_availability(snapshot, document)
    raise InputError("This is the endpoint's report on a message, not a document of the TSO's.")


def _series(context: JobContext, history: History) -> Receipt:
    set_aside = take_history(context.clock(), context, history)
    return {"series": [facts.name for facts in history.facts], "set_aside": set_aside, "notes": history.notes}


def accept_table(context: JobContext, kind: Kind, table: Table) -> Receipt:
    """Decisions wait only while its rows are booked, not while they are read."""
    if kind == "measurements":
        return _series(context, history_in(table, REPORTED))
    if kind == "overrides":
        overrides = read_overrides(table)
        with deciding(context) as snapshot:
            return {"rows": take_overrides(snapshot, table, overrides)}
    return _trades(context, table) | _tell_of_finnish_time(context, table)


def _trades(context: JobContext, table: Table) -> Receipt:
    with no_collections():
        rows = read_trades(table)
    with deciding(context) as snapshot, no_collections():
        take_trades(snapshot, table, rows)
    return {"rows": len(table), "markets": sorted({row.market for row in rows})}


def _tell_of_finnish_time(context: JobContext, table: Table) -> Receipt:
    """The page and the exchange show another clock. A note will do, since a shifted trade misses its bid."""
    if not table.assumes_finnish_time:
        return {}
    text = (
        f"Times without an offset in {table.name} were read as Finnish time: 08:00 there is 07:00 on the page. If "
        "that is wrong, correct those trades. Give each time its offset, or for files set files.time_zone."
    )
    note(context, ProblemKind.OTHER, text, is_serious=False)
    return {"notes": [text]}


def act_on(context: JobContext, receipts: list[Receipt]) -> None:
    """Re-plan if the reports call for it. They are stored by now, so a failure here does not refuse them."""
    if is_activated := any(receipt.get("activated") for receipt in receipts):
        follow_orders(context)
    with _noting_failure(context), deciding(context) as snapshot, raising_bugs(), acting_as(MEDVIND):
        react(snapshot, traded=is_activated or any(receipt.get("markets") for receipt in receipts))


def follow_orders(context: JobContext) -> None:
    """Write the set-points that deliver an activation, without waiting for the decision that is running."""
    with _noting_failure(context), raising_bugs():
        redispatch(Snapshot(context.clock(), context.beside_decisions()))


@contextmanager
def _noting_failure(context: JobContext) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text = f"After a report, {failed('the re-plan', error).reason}."
        note(context, ProblemKind.BUG if is_bug(error) else ProblemKind.OTHER, text)


def note_refusal(context: JobContext, what: str, error: Exception) -> None:
    kind = ProblemKind.BUG if is_bug(error) else ProblemKind.REFUSED_REPORT
    told = entry(context.clock(), EntryKind.REFUSAL, f"{what} was refused", cause_of(error)[:_LONGEST_NOTE])
    note(context, kind, f"{what} was refused: {cause_of(error)}", told)


def note(context: JobContext, kind: ProblemKind, text: str, *more: Record, is_serious: bool = True) -> None:
    now, text = context.clock(), printable(text)[:_LONGEST_NOTE]
    with suppress(StoreError):  # it is in the log, and a failing store is reported by itself
        context.store.write(now, records=[Incident(now, kind, text, is_serious), *more])


def confirm(context: JobContext, market: str, day: date) -> Receipt:
    with deciding(context) as snapshot:
        return {"quarters": confirm_trades(snapshot, market, day), "markets": [market]}
