"""History, weather and measurement files as facts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connectors.files.faults import Fault, naming
from connectors.files.limits import IMPORTED, Limits
from connectors.files.options import DEFAULTS, ReadOptions
from connectors.files.series.account import account_of
from connectors.files.series.columns import Column, find_columns, one_each
from connectors.files.series.intervals import Rows, count_values, to_quarters
from connectors.files.series.portals import Portal, recognise
from connectors.files.series.timeline import Timeline, read_timeline, without_idle_rows
from connectors.files.series.zones import select_zone
from connectors.files.tables.plain import plain_grid
from connectors.files.tables.source import name_of, open_content
from connectors.files.tables.statements import Statement
from connectors.files.tables.table import Table, grid_in, table_of
from connectors.files.values.stamps import HOUR_S
from connectors.files.values.units import Unit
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
    account: tuple[str, ...] = ()
    """How the file was understood, in sentences."""


def read_history(
    source: Path | bytes, options: ReadOptions = DEFAULTS, *, name: str = "", limits: Limits = IMPORTED
) -> History:
    """Everything in the file, or an InputError that names the line and the fix."""
    found = read_file(source, options, name, limits)
    return found if isinstance(found, History) else history_in(found, limits)


def read_file(source: Path | bytes, options: ReadOptions, name: str, limits: Limits) -> History | Table:
    """A document's history, or else a table, which may hold anything."""
    name = name_of(source, name)
    with naming(name):
        content = open_content(source, limits)
        if content.kind == "xml":
            return _from_document(content.data, options, name, limits)
        plain = plain_grid(content.data, limits) if options.decimal != "comma" else None
        return table_of(plain or grid_in(content, limits), options, name)


def history_in(table: Table, limits: Limits) -> History:
    with naming(table.name):
        return _from_table(table, limits)


def _from_document(data: bytes, options: ReadOptions, name: str, limits: Limits) -> History:
    try:
        facts = facts_in(data, options.zone)
    except MedvindError as error:
        raise Fault(str(error).replace("Choose a zone.", "Choose one with --zone.")) from None
    limits.check_values(sum(map(len, facts)))
    rows = [Rows(f.name, f.quarters * QUARTER_S, (f.quarters + 1) * QUARTER_S, f.values) for f in facts]
    account = tuple(account_of(one, "the document") for one in rows if len(one))
    return History(facts, rows, ["Recognised: ENTSO-E document."], name, account=account)


def _from_table(table: Table, limits: Limits) -> History:
    if portal := recognise(table.headers, [one.text for one in (*table.titles, *table.file_name)]):
        _follow(portal, table)
    table, columns = select_zone(table, find_columns(table, portal))
    units = one_each(table, columns)
    table, values = _values_in(table, units)
    when = read_timeline(table, np.any([~np.isnan(numbers) for numbers in values.values()], axis=0))
    series = {column.series: _as_power(numbers, units[column], when) for column, numbers in values.items()}
    if when.issued_s is not None and (weather := [s for s in series if SERIES[s].kind == "weather"]):
        absent = np.all([np.isnan(series[name]) for name in weather], axis=0)
        series["issued_s"] = np.where(absent, np.nan, when.issued_s)
    limits.check_values(sum(count_values(name, numbers, when) for name, numbers in series.items()))
    read = [to_quarters(name, numbers, when, table) for name, numbers in series.items()]
    facts, rows = [facts for facts, _ in read], [rows for _, rows in read]
    account = [f"Times from {table.heading(column)}, by {clock}." for column, clock in table.clocks.items()]
    for column, one in zip(values, rows, strict=False):
        in_unit = f" in {units[column].label}" if units[column].label else ""
        account.append(account_of(one, table.heading(column.header) + in_unit))
    notes = list(dict.fromkeys(table.notes))
    return History(facts, rows, notes, table.name, when.known_at_s is not None, tuple(account))


def _follow(portal: Portal, table: Table) -> None:
    habits = {"dates": portal.dates, "decimal": table.options.decimal or portal.decimal}
    table.options = table.options.model_copy(update={key: value for key, value in habits.items() if value})
    table.headers = [portal.zones.get(header, header).lower() for header in table.headers]
    if portal.time_zone:
        table.titles.append(Statement(f"the clock of {portal.name},", portal.time_zone))
    table.notes.insert(0, f"Recognised: {portal.name} export. {portal.remark}".strip())


def _values_in(table: Table, units: dict[Column, Unit]) -> tuple[Table, dict[Column, Floats]]:
    every = {column: table.values(column.header, unit) for column, unit in units.items()}
    values = {column: numbers for column, numbers in every.items() if not np.isnan(numbers).all()}
    if not values:
        raise Fault("there are no values under the header.")
    if empty := [column.series for column in every if column not in values]:
        table.notes.append(f"Columns without a value: {', '.join(empty)}.")
    keep = without_idle_rows(table, np.any([~np.isnan(numbers) for numbers in values.values()], axis=0))
    return table.where(keep), {column: numbers[keep] for column, numbers in values.items()}


def _as_power(values: Floats, unit: Unit, when: Timeline) -> Floats:
    if unit.per_interval:
        values = values * HOUR_S / np.maximum(when.ends_s - when.starts_s, 1)
    converted = unit.per_interval or unit.factor != 1
    return values.round(9) if converted else values  # so that 0.07 as a percentage is 7
