"""History, weather and measurement files as facts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connectors.files.faults import Fault, naming
from connectors.files.options import DEFAULTS, ReadOptions
from connectors.files.series.columns import Column, find_columns, read_values, select_zone
from connectors.files.series.intervals import Rows, to_quarters
from connectors.files.series.portals import Portal, recognise
from connectors.files.series.timeline import Timeline, read_timeline, without_idle_rows
from connectors.files.tables.cells import grid_of
from connectors.files.tables.plain import plain_grid
from connectors.files.tables.source import name_of, open_content
from connectors.files.tables.table import Table, table_of
from connectors.files.values.stamps import HOUR_S
from connectors.sources.entsoe.documents import facts_in
from models.core.arrays import Floats
from models.core.calendar import QUARTER_S
from models.core.errors import MedvindError
from models.data.series import SERIES, Facts


@dataclass(frozen=True)
class History:
    facts: list[Facts]
    """One entry a series, by quarter and then by when each value became known. No value is NaN."""
    rows: list[Rows]
    """The same series in the same order, before they were spread or averaged."""
    notes: list[str]
    """What was assumed or left out."""
    name: str = ""
    versioned: bool = False
    """The file says when each row became known, and may give a quarter several times."""


def read_history(source: Path | bytes, options: ReadOptions = DEFAULTS, *, name: str = "") -> History:
    """Everything in the file, or an InputError that names the line and the fix."""
    name = name_of(source, name)
    with naming(name):
        content = open_content(source)
        if content.kind == "xml":
            return _from_document(content.data, options, name)
        plain = plain_grid(content.data) if options.decimal != "comma" else None
        table = table_of(plain or grid_of(content), options, name)
        del content  # the bytes of a large file are worth freeing
        return _from_table(table)


def _from_document(data: bytes, options: ReadOptions, name: str) -> History:
    try:
        facts = facts_in(data, options.zone)
    except MedvindError as error:
        raise Fault(str(error).replace("Choose a zone.", "Choose one with --zone.")) from None
    rows = [Rows(f.name, f.quarters * QUARTER_S, (f.quarters + 1) * QUARTER_S, f.values) for f in facts]
    return History(facts, rows, ["Recognised: ENTSO-E document."], name)


def _from_table(table: Table) -> History:
    if portal := recognise(table.headers):
        _follow(portal, table)
    table, columns = select_zone(table, find_columns(table, portal))
    table, values = _values_in(table, columns)
    when = read_timeline(table, np.any([~np.isnan(numbers) for numbers in values.values()], axis=0))
    series = {column.series: _as_power(numbers, column, when) for column, numbers in values.items()}
    if when.issued_s is not None and (weather := [s for s in series if SERIES[s].kind == "weather"]):
        absent = np.all([np.isnan(series[name]) for name in weather], axis=0)
        series["issued_s"] = np.where(absent, np.nan, when.issued_s)
    lines, duplicates, notes = table.lines, table.options.duplicates, list(dict.fromkeys(table.notes))
    read = [to_quarters(name, numbers, when, lines, duplicates) for name, numbers in series.items()]
    versioned = when.known_at_s is not None
    return History([facts for facts, _ in read], [rows for _, rows in read], notes, table.name, versioned)


def _follow(portal: Portal, table: Table) -> None:
    habits = {"dates": portal.dates, "time_zone": portal.time_zone}
    table.options = table.options.model_copy(update={key: value for key, value in habits.items() if value})
    table.notes.insert(0, f"Recognised: {portal.name} export. {portal.remark}".strip())


def _values_in(table: Table, columns: list[Column]) -> tuple[Table, dict[Column, Floats]]:
    every = {column: read_values(table, column) for column in columns}
    values = {column: numbers for column, numbers in every.items() if not np.isnan(numbers).all()}
    if not values:
        raise Fault("there are no values under the header.")
    if empty := [column.series for column in every if column not in values]:
        table.notes.append(f"Columns without a value: {', '.join(empty)}.")
    keep = without_idle_rows(table, np.any([~np.isnan(numbers) for numbers in values.values()], axis=0))
    return table.where(keep), {column: numbers[keep] for column, numbers in values.items()}


def _as_power(values: Floats, column: Column, when: Timeline) -> Floats:
    if column.unit.per_interval:
        values = values * HOUR_S / np.maximum(when.ends_s - when.starts_s, 1)
    converted = column.unit.per_interval or column.unit.factor != 1
    return values.round(9) if converted else values  # so that 0.07 as a percentage is 7
