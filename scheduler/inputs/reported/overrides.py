"""Takes in overrides, and their cancellations."""

from collections.abc import Iterator

import structlog

from connectors.files.tables.table import Table
from models.core.calendar import local_text, utc_text
from models.plant.overrides import Override, StoredOverride
from scheduler.store.journal import override_entry, printable
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

_MOST_NAMED = 3


def take_overrides(snapshot: Snapshot, table: Table, given: list[StoredOverride]) -> int:
    overrides = list(_completed(snapshot, table, given))
    snapshot.write([*overrides, *(override_entry(snapshot.now, each) for each in overrides)])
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
    return len(overrides)


def _completed(snapshot: Snapshot, table: Table, given: list[StoredOverride]) -> Iterator[StoredOverride]:
    """A cancellation gets the terms of what it cancels."""
    for at, each in enumerate(given):
        order, note = each.order, printable(each.order.note)
        if each.cancelled:
            if not (before := snapshot.known.get(StoredOverride, each.key)):
                raise table.error(at, _why_not_found(snapshot, order))
            order, note = before.order, note or before.order.note
        yield StoredOverride(order.model_copy(update={"note": note}), each.cancelled)


def _why_not_found(snapshot: Snapshot, order: Override) -> str:
    if any(
        (each.override, each.start) == (order.override, order.start) for each in snapshot.settings.overrides
    ):
        return "that override is in the settings. Remove it there, and reload."
    alike = [
        each for each in snapshot.overrides if each.override == order.override and each.end > snapshot.now
    ]
    starts = " or ".join(local_text(each.start) for each in alike[:_MOST_NAMED])
    example = f", such as {starts}" * bool(alike)
    return f"there is no such override to cancel. Give the same override and start{example}."
