"""Which series each column holds, and which zone's rows and columns to take."""

import difflib
from dataclasses import dataclass

import numpy as np

from connectors.files.faults import shown
from connectors.files.series.portals import Portal
from connectors.files.tables.table import Table
from connectors.files.values.headers import is_end, is_start, normalise, without_clock, without_zone, zone_in
from connectors.files.values.units import CURRENCIES, Unit, own_unit, unit_of
from models.core.arrays import Floats
from models.core.errors import InputError
from models.data.series import names_of

READABLE = [name for name in names_of("market", "forecast", "measurement", "weather") if name != "issued_s"]
_ALIASES = {"wind_available_mw": "wind_actual_mw", "solar_available_mw": "solar_actual_mw"}
_NAMES = {name: name for name in READABLE} | _ALIASES
_ZONE_COLUMNS = ("zone", "area", "bidding_zone", "price_area", "pricearea", "mba", "elomrade")
_NAMED = 12
_ROLES = ("time", "end", "date", "issued", "known_at", "zone", "currency", "ignore")


@dataclass(frozen=True)
class Column:
    header: str
    series: str
    unit: Unit
    zone: str | None


def find_columns(table: Table, portal: Portal | None) -> list[Column]:
    columns = [
        column for header in dict.fromkeys(table.headers) if (column := _column(table, header, portal))
    ]
    known = {column.header for column in columns}
    unknown = [
        header
        for header in table.headers
        if without_zone(header) and header not in known and not _has_role(header)
    ]
    if not columns:
        found = f" It has {', '.join(_with_nearest(table, header) for header in unknown[:_NAMED])}." * bool(
            unknown
        )
        raise InputError(
            f"{table.name}: no column is a series that Medvind knows.{found} Say what a column holds with "
            "--column 'HEADER=NAME:UNIT', such as --column 'Power=wind_actual_mw:kW'."
        )
    if unknown:
        names = (table.heading(one) if portal else _with_nearest(table, one) for one in unknown[:_NAMED])
        more = f" and {len(unknown) - _NAMED} more" * (len(unknown) > _NAMED)
        table.notes.append(f"Columns not read: {', '.join(names)}{more}.")
    return columns


def _has_role(header: str) -> bool:
    return without_clock(header) in (*_ROLES, *_ZONE_COLUMNS) or is_start(header) or is_end(header)


def _with_nearest(table: Table, header: str) -> str:
    close = difflib.get_close_matches(header[:100], READABLE, n=1, cutoff=0.5)
    return table.heading(header) + "".join(f" (nearest: {name})" for name in close)


def _column(table: Table, header: str, portal: Portal | None) -> Column | None:
    if header in table.units:
        return None if header in _ROLES else _mapped(table, header)
    plain = without_zone(header)
    meanings = [meaning] if portal and (meaning := portal.meaning(plain)) else []
    for name, series in _NAMES.items():
        stem = name.removesuffix(own_unit(name))
        if plain == name or (plain.startswith(stem) and stem != name and plain != stem):
            meanings.append((series, plain.removeprefix(stem)))
    for series, given in meanings:
        # `day_ahead_eur` could as well be a ledger's income, so only portals may leave out the MWh.
        if (portal or given not in CURRENCIES) and (unit := unit_of(series, given or own_unit(series))):
            return Column(header, series, unit, zone_in(header))
    return None


def _mapped(table: Table, header: str) -> Column:
    if header not in _NAMES:
        close = difflib.get_close_matches(header, [*READABLE, *_ROLES], n=1, cutoff=0)
        raise InputError(
            f"{table.name}: --column names {header}, which is no series. Did you mean {close[0]}?"
        )
    series = _NAMES[header]
    given = table.units[header] or _unit_in(normalise(table.headings[table.headers.index(header)]), series)
    if not (unit := unit_of(series, given)):
        raise InputError(
            f"{table.name}: --column gives {series} in {given}, which cannot be converted. Units are written "
            "like kW, MWh, SEK/MWh, %, fraction or '% of 164 MW'."
        )
    return Column(header, series, unit, None)


def _unit_in(heading: str, series: str) -> str:
    """The unit that ends a heading such as `Power (kW)`, or else the series' own."""
    words = heading.split("_")
    endings = ["_".join(words[at:]) for at in range(len(words))]
    fitting = (ending for ending in endings if unit_of(series, ending))
    return next(fitting, "pct" if words[-1] == "pct" else own_unit(series))


def select_zone(table: Table, columns: list[Column]) -> tuple[Table, list[Column]]:
    """One zone's rows and columns, and one column for each series."""
    zone_column = next((header for header in _ZONE_COLUMNS if header in table), None)
    texts = table.text(zone_column) if zone_column else []
    zones = {text: zone_in(normalise(text)) or shown(text) for text in set(texts) - {""}}
    present = set(zones.values()) or {column.zone for column in columns if column.zone}
    named = present or set(filter(None, map(zone_in, table.headers)))
    named = named or {header[4:24].upper() for header in table.headers if header.startswith("bzn_")}
    zone: str | None = table.options.zone
    listed = ", ".join(sorted(named)[:20])
    if zone and named and zone not in named:
        raise InputError(f"{table.name}: the file is for {listed}, not for {zone}. Export it for {zone}.")
    if not zone and len(present) > 1:
        raise InputError(f"{table.name}: the file covers {listed}. Choose one with --zone.")
    zone = zone or (named.pop() if len(named) == 1 else None)
    table.options = table.options.model_copy(update={"zone": zone})
    if len(set(zones.values())) > 1:
        table.notes.append(f"Took the rows for {zone}, of those for {listed}.")
        table = table.where(np.array([zones.get(text, zone) == zone for text in texts]))
    return table, _one_each(table, [column for column in columns if column.zone in (None, zone)])


def _one_each(table: Table, columns: list[Column]) -> list[Column]:
    def rank(column: Column) -> tuple[bool, bool]:
        return column.header in table.units, column.unit.currency == "EUR"

    chosen = []
    for series in dict.fromkeys(column.series for column in columns):
        best, *others = sorted((one for one in columns if one.series == series), key=rank, reverse=True)
        if others and rank(others[0]) == rank(best):
            first, second = table.heading(best.header), table.heading(others[0].header)
            raise InputError(
                f"{table.name}: {first} and {second} both hold {series}. Leave one out with "
                f"--column '{second[1:-1]}=ignore'."
            )
        chosen.append(best)
    return chosen


def _currency(text: str) -> str:
    code = text.upper().replace("€", "EUR").removesuffix("/MWH")
    return code if (code.isalpha() and len(code) == 3) or not code else shown(text)


def read_values(table: Table, column: Column) -> Floats:
    """In the series' unit, except that energy is not yet divided by its interval."""
    unit = column.unit
    values = table.plain_numbers(column.header, unit.signs) * unit.factor
    if unit.currency == "EUR" and "currency" in table:
        texts = np.array([_currency(text) for text in table.text("currency")])
        for currency in dict.fromkeys(texts[~np.isnan(values)].tolist()):
            values[texts == currency] /= table.where(texts == currency).per_euro(currency, column.header)
    return values / table.per_euro(unit.currency, column.header)
