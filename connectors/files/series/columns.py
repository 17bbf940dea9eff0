"""Which series each column holds, and in which unit."""

import difflib
import re
from dataclasses import dataclass

from connectors.files.faults import column_flag
from connectors.files.series.markets import check_market
from connectors.files.series.portals import Portal
from connectors.files.tables.statements import CLOCK_WORDS, could_hold
from connectors.files.tables.table import CURRENCY_COLUMNS, UNIT_WORDS, Table
from connectors.files.values.headers import is_end, is_start, normalise, without_clock, without_zone, zones_in
from connectors.files.values.units import CURRENCIES, Unit, own_unit, unit_of
from models.core.errors import InputError
from models.data.series import SERIES, names_of

READABLE = [name for name in names_of("market", "forecast", "measurement", "weather") if name != "issued_s"]
_ALIASES = {"wind_available_mw": "wind_actual_mw", "solar_available_mw": "solar_actual_mw"}
_NAMES = {name: name for name in READABLE} | _ALIASES
ZONE_COLUMNS = (
    *("zone", "area", "bidding_zone", "biddingzone", "price_area", "pricearea", "mba", "mapcode"),
    *("elomrade", "omrade", "prisomrade", "budomrade", "alue", "tarjousalue", "hinta_alue"),
)

_NAMED = 12
_ROLES = ("time", "end", "date", "issued", "known_at", "zone", "currency", "ignore")


@dataclass(frozen=True)
class Column:
    header: str
    series: str
    zone: str | None
    usual_unit: str = ""
    """What the portal means where the file names no unit."""

    @property
    def is_price(self) -> bool:
        return _is_price(self.series)


def _is_price(series: str) -> bool:
    return own_unit(series).startswith("eur")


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
        listed = ", ".join(_with_nearest(table, header) for header in unknown[:_NAMED])
        found = f" It has {listed}." if unknown else ""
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
    if re.fullmatch(rf"{CLOCK_WORDS}|(\w+_)?({UNIT_WORDS})", header):
        return True
    is_named = without_clock(header) in (*_ROLES, *ZONE_COLUMNS, *CURRENCY_COLUMNS)
    return is_named or is_start(header) or is_end(header)


def _with_nearest(table: Table, header: str) -> str:
    words = header[:100].split("_")
    alike = [
        series
        for series in _of_its_kind(table.spelling(header))
        if difflib.get_close_matches(series.split("_")[0], [*words, header[:3]], cutoff=0.75)
    ]
    close = difflib.get_close_matches(header[:100], alike, n=1, cutoff=0.5)
    return table.heading(header) + "".join(f" (nearest: {name})" for name in close)


def _of_its_kind(heading: str) -> list[str]:
    """The series that a column could be, by its unit and its words."""
    name = normalise(heading[:200])
    price = bool(re.search("price|pris|hinta", name))
    amount = not price and bool(re.search("vol[uy]m|quantity|power|effekt|energ|produ|teho|maara", name))
    forecast = bool(re.search("f[or]+e?cast|progno|ennuste", name))
    candidates = (series for series in READABLE if ("forecast" in series) == forecast)
    fitting = (series for series in candidates if could_hold(heading[:200], series))
    return [series for series in fitting if not (amount if _is_price(series) else price)]


def _column(table: Table, header: str, portal: Portal | None) -> Column | None:
    if header in table.units:
        return None if header in _ROLES else _mapped(table, header)
    if series := _by_name(header, portal):  # its name may hold a zone, as fcr_dk1's does
        return Column(header, series, None)
    plain, zone = without_zone(header), next(iter(zones_in(header)), None)
    if portal and (plain or zone) and (meaning := portal.meaning(plain)):
        return Column(header, meaning[0], zone, meaning[1])
    return Column(header, series, zone) if (series := _by_name(plain, portal)) else None


def _by_name(header: str, portal: Portal | None) -> str | None:
    """The series' own name, perhaps with another unit at its end."""
    for name, series in _NAMES.items():
        stem = name.removesuffix(own_unit(name))
        given = header.removeprefix(stem) if stem != name and header.startswith(stem) else ""
        # `day_ahead_eur` could as well be a ledger's income, so only portals may leave out the MWh.
        if header == name or (given and (portal or given not in CURRENCIES) and unit_of(series, given)):
            return series
    return None


def _mapped(table: Table, header: str) -> Column:
    spelling = table.spelling(header)
    if header not in _NAMES:
        close = difflib.get_close_matches(header, [*_of_its_kind(spelling), *_ROLES], n=1, cutoff=0)
        raise InputError(
            f"{table.name}: --column names {header}, which is no series. Did you mean {close[0]}?"
        )
    series = _NAMES[header]
    zones = zones_in(normalise(spelling)) if SERIES[series].kind == "market" else []
    return Column(header, series, zones[0] if len(zones) == 1 else None)


def one_each(table: Table, columns: list[Column]) -> dict[Column, Unit]:
    """One column for each series, with its unit."""
    units = {column: table.unit(column.header, column.series, column.usual_unit) for column in columns}

    def rank(column: Column) -> tuple[bool, bool]:
        return column.header in table.units, units[column].currency == "EUR"

    chosen = {}
    for series in dict.fromkeys(column.series for column in columns):
        best, *others = sorted((one for one in columns if one.series == series), key=rank, reverse=True)
        if others and rank(others[0]) == rank(best):
            raise InputError(
                f"{table.name}: {table.heading(best.header)} and {table.heading(others[0].header)} both hold "
                f"{series}. Leave one out with {column_flag(table.spelling(others[0].header), 'ignore')}."
            )
        check_market(table, best.header, series)
        chosen[best] = units[best]
    return chosen
