"""Files of operator overrides."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from pydantic import ValidationError

from connectors.files.tables.table import Table
from models.core.arrays import Ints
from models.core.calendar import CET
from models.plant.overrides import Override, StoredOverride


def read_overrides(table: Table) -> list[StoredOverride]:
    blank = [""] * len(table)
    starts_s, ends_s = _times(table, "start"), _times(table, "end")
    values = table.plain_numbers("value", ("%", "MW")) if "value" in table else np.full(len(table), np.nan)
    notes, cancels = table.text("note") if "note" in table else blank, table.flags("cancel")
    found: dict[str, StoredOverride] = {}
    for at, kind in enumerate(table.text("override")):
        cancelled = cancels[at]
        start, end = (datetime.fromtimestamp(int(times_s[at]), UTC) for times_s in (starts_s, ends_s))
        value = (0 if cancelled else None) if np.isnan(values[at]) else float(values[at])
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


def _times(table: Table, column: str) -> Ints:
    """In Finland a file's clock is an hour ahead of the settings' and the page's, so it must be stated."""
    times_s = table.times(column)
    if not table.options.time_zone:
        central = replace(table, options=table.options.model_copy(update={"time_zone": CET.key}))
        for at in np.flatnonzero(central.times(column) != times_s)[:1]:
            raise table.error(
                int(at),
                f"{column} could be Finnish or Central European time. "
                "Add its offset, such as +02:00, or set files.time_zone.",
            )
    return times_s
