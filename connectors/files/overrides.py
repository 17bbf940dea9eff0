"""Files of operator overrides."""

from datetime import UTC, datetime

import numpy as np
from pydantic import ValidationError

from connectors.files.tables.table import Table
from models.core.arrays import Ints
from models.core.errors import InputError
from models.plant.overrides import Override, StoredOverride

# Each plan goes through them all.
MAX_OVERRIDES = 1000


def read_overrides(table: Table) -> list[StoredOverride]:
    """One that is cancelled needs only its kind and start, so its other terms mean nothing."""
    if len(table) > MAX_OVERRIDES:
        raise InputError(
            f"{table.name}: it has {len(table):,} overrides, and the limit is {MAX_OVERRIDES:,}. "
            "Join periods that follow each other, or send a week at a time."
        )
    blank = [""] * len(table)
    cancels, starts_s = table.flags("cancel"), table.times("start")
    ends_s = _ends_s(table, cancels, starts_s)
    if table.assumes_finnish_time:  # the settings' overrides and the page are an hour behind that
        raise InputError(
            f"{table.name}: its times could be Finnish or Central European. "
            "Add their offsets, such as +02:00, or for files set files.time_zone."
        )
    values = table.plain_numbers("value", ("%", "MW")) if "value" in table else np.full(len(table), np.nan)
    notes = table.text("note") if "note" in table else blank
    found: dict[str, StoredOverride] = {}
    for at, kind in enumerate(table.text("override")):
        cancelled = cancels[at]
        start, end = (datetime.fromtimestamp(int(times_s[at]), UTC) for times_s in (starts_s, ends_s))
        value = 0 if cancelled else None if np.isnan(values[at]) else float(values[at])
        try:
            order = Override.model_validate(
                {"override": kind, "start": start, "end": end, "value": value, "note": notes[at]}
            )
        except ValidationError as error:
            problem = error.errors()[0]
            reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
            raise table.error(at, f"{' '.join([*map(str, problem['loc']), reason])}.") from None
        stored = StoredOverride(order, cancelled)
        if found.setdefault(stored.key, stored) != stored:
            raise table.error(at, "an earlier line has the same override and start. Remove one.")
    return list(found.values())


def _ends_s(table: Table, cancels: list[bool], starts_s: Ints) -> Ints:
    ends_s, stays = starts_s + 1, ~np.array(cancels, dtype=bool)
    if stays.any():
        staying = table.where(stays)
        ends_s[stays] = staying.times("end")
        table.assumes_finnish_time |= staying.assumes_finnish_time
    return ends_s
