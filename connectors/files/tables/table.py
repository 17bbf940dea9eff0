"""A user's table, whose columns are read as text, numbers or times."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

import numpy as np

from connectors.files.faults import BadCell, column_flag, naming, shown
from connectors.files.limits import IMPORTED, Limits
from connectors.files.options import DEFAULTS, ReadOptions
from connectors.files.tables.cells import TEXT, Cells, Grid, grid_of
from connectors.files.tables.parquet import parquet_grid
from connectors.files.tables.source import Content, name_of, open_content
from connectors.files.tables.statements import CLOCK_WORDS, Statement, UnitEvidence, stated_clock, stated_unit
from connectors.files.values.clock import Moments
from connectors.files.values.clock_names import CENTRAL, EASTERN, clocks_in, same_clock
from connectors.files.values.headers import normalise
from connectors.files.values.numbers import marks_in, parse_numbers
from connectors.files.values.stamps import NO_OFFSET, parse_stamps
from connectors.files.values.units import SOME_CROWN, Unit, own_unit, unit_label, unit_of
from models.core.arrays import Bools, Floats, Ints
from models.core.errors import InputError

_EVIDENCE_ROWS = 500
CURRENCY_COLUMNS = ("currency", "valuta", "valuutta")
UNIT_WORDS = "units?|uom|unit_of_measure(ment)?|(maa?le|matt)?enhe[td]|yksikko(tyyppi)?"

_YES, _NO = ("yes", "true", "1", "x"), ("", "no", "false", "0")


@dataclass
class Table:
    name: str
    options: ReadOptions
    headers: list[str]
    """In lower case with underscores, and renamed as `options.columns` says."""
    headings: list[str]
    """As the file spells them."""
    lines: Ints
    """Each row's line in the file."""
    columns: list[Cells]
    """Text, or numbers where the file or `plain_grid` gives them."""
    separator: str
    units: dict[str, str] = field(default_factory=dict)
    """For each renamed column, the unit that the user gave, or nothing."""
    notes: list[str] = field(default_factory=list)
    row_word: str = "line"
    titles: list[Statement] = field(default_factory=list)
    """What the file says above and below its table."""
    clocks: dict[str, str] = field(default_factory=dict)
    """For each column of times that was read, the clock that it was read by."""
    assumes_finnish_time: bool = False
    """Whether times were read as Finnish, though neither the file nor the user named a clock."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.headers

    def where(self, keep: Bools) -> "Table":
        if keep.all():
            return self
        return replace(self, lines=self.lines[keep], columns=[cells[keep] for cells in self.columns])

    def heading(self, column: str) -> str:
        return shown(self.spelling(column))

    def spelling(self, column: str) -> str:
        return self.headings[self.headers.index(column)]

    @property
    def file_name(self) -> list[Statement]:
        return [Statement("the file's name", PurePath(self.name).name)]

    def statements_in(self, pattern: str) -> list[Statement]:
        """The different texts in the columns whose names match."""
        return [
            Statement(f"the column {self.heading(column)} with", text)
            for column in self.headers
            if re.fullmatch(pattern, column)
            for text in list(dict.fromkeys(self.text(column)))[:_EVIDENCE_ROWS]
            if text
        ]

    def unit(self, column: str, series: str, usual: str = "") -> Unit:
        """By the flag and by all that the file says; failing those `usual`, or else the series' own."""
        spelling = self.spelling(column)
        own_cells = self.statements_in(f"{re.escape(normalise(spelling))}_({UNIT_WORDS})")
        cells = own_cells or self.statements_in(UNIT_WORDS)
        others = [heading for heading in self.headings if heading != spelling]
        heading = Statement("the heading", spelling)
        evidence = UnitEvidence(heading, cells, self.titles, self.file_name, others)
        with naming(self.name):
            given = stated_unit(series, self.units.get(column, ""), evidence) or usual or own_unit(series)
        if not (unit := unit_of(series, given)):
            raise InputError(
                f"{self.name}: {series} is given in {given}, which cannot be converted. Name its unit with "
                f"{column_flag(spelling, f'{series}:UNIT')}, written like kW, MWh, SEK/MWh, öre/kWh, %, "
                "fraction or '% of 164 MW'."
            )
        return replace(unit, label=unit_label(given))

    def error(self, row: int, reason: str) -> InputError:
        return InputError(f"{self.name}, {self.row_word} {self.lines[row]}: {reason}")

    def text(self, column: str) -> list[str]:
        return [cell.strip() for cell in self.column(column).tolist()]

    def flags(self, column: str) -> list[bool]:
        """An empty cell, or no such column, is no."""
        words = [text.lower() for text in self.text(column)] if column in self else [""] * len(self)
        for at, word in enumerate(words):
            if word not in _YES + _NO:
                raise self.error(at, f"{column} must be yes, no or empty.")
        return [word in _YES for word in words]

    def numbers(self, column: str, *, required: bool = False) -> Floats:
        """In the unit that ends the column's name. An empty cell is NaN, or an error if `required`."""
        self._as_stored(column)
        unit = self.unit(column, column)
        if unit.per_interval:
            raise InputError(
                f"{self.name}: {column} is a power, and cannot be given as energy. Use MW or kW."
            )
        values = self.values(column, unit)
        if required and np.isnan(values).any():
            with self.reading(column):
                raise BadCell(int(np.isnan(values).argmax()), "but it needs a number. Fill it in.")
        return values

    def values(self, column: str, unit: Unit) -> Floats:
        """In Medvind's unit and in euros, except that energy is not yet divided by its interval."""
        values = self.plain_numbers(column, unit.signs) * unit.factor
        currencies = next((header for header in CURRENCY_COLUMNS if header in self), None)
        if not (unit.currency and currencies):
            return values / self.per_euro(unit.currency, column)
        # The `eur` in one of Medvind's own names is no statement about this file.
        heading = self.spelling(column)
        says_euros = re.search(r"(?<![a-z_])eur|€", heading.lower()) and column not in self.units
        is_open = unit.currency == SOME_CROWN or (unit.currency == "EUR" and not says_euros)
        texts = np.array([_currency(text) for text in self.text(currencies)])
        for currency in dict.fromkeys(texts[~np.isnan(values)].tolist()):
            rows = texts == currency
            if currency not in ("", unit.currency) and not is_open:
                raise self.error(
                    int(rows.argmax()),
                    f"the currency is {currency}, but {self.heading(column)} is given in "
                    f"{unit.currency}. Correct one of them.",
                )
            values[rows] /= self.where(rows).per_euro(currency or unit.currency, column)
        return values

    def times(self, column: str) -> Ints:
        """Epoch seconds. A local time in the repeated autumn hour needs its offset."""
        with self.reading(column):
            return self.moments(column, self.column(column)).exactly()

    def column(self, column: str) -> Cells:
        cells = self._as_stored(column)
        texts = cells.astype(TEXT, copy=False)
        if cells.dtype.kind == "f":
            texts[np.isnan(cells)] = ""
        return texts

    def _as_stored(self, column: str) -> Cells:
        places = [at for at, header in enumerate(self.headers) if header == column]
        if not places:
            close = difflib.get_close_matches(column, self.headers, n=1)
            example = self.spelling(close[0]) if close else "HEADER"
            raise InputError(
                f"{self.name}: there is no column {column}. Add it, or say which one it is with "
                f"{column_flag(example, column)}."
            )
        cells = self.columns[places[0]]
        if any((self.columns[at].astype(TEXT) != cells.astype(TEXT)).any() for at in places[1:]):
            raise InputError(f"{self.name}: two columns that differ are both {column}. Rename or remove one.")
        return cells

    def plain_numbers(self, column: str, signs: tuple[str, ...] = ()) -> Floats:
        cells = self._as_stored(column)
        if cells.dtype.kind == "f":
            return cells
        with self.reading(column):
            return parse_numbers(cells, signs, self._decimal_mark)

    def per_euro(self, currency: str, column: str) -> float:
        if currency == SOME_CROWN and not (currency := self.options.crown() or ""):
            raise InputError(
                f"{self.name}: {self.heading(column)} may be in SEK, NOK or DKK. Give the rate of that one "
                "alone, such as --rate SEK=N."
            )
        rate = self.options.per_euro(currency or "EUR")
        if rate is None:
            raise InputError(
                f"{self.name}{f', line {self.lines[0]}' if len(self) else ''}: {self.heading(column)} is in "
                f"{currency}, but Medvind counts in EUR. Export it in EUR, or say what one euro costs with "
                f"--rate {currency}=N."
            )
        return rate

    def moments(self, column: str, cells: Cells, more: tuple[Statement, ...] = ()) -> Moments:
        """`more` is what else speaks of these very times, such as the heading of their dates."""
        in_cells = self.statements_in(CLOCK_WORDS)
        clocks = [clock for one in in_cells for clock in clocks_in(one.text)]
        if len({one.text for one in in_cells}) > 1 and clocks:  # such as CET and CEST, row by row
            labels = next(self.column(name) for name in self.headers if re.fullmatch(CLOCK_WORDS, name))
            cells, in_cells = cells + " " + labels, []
        stamps = parse_stamps(cells, self.options.dates)
        if stamps.order:  # what one column shows holds for the others
            self.options = self.options.model_copy(update={"dates": stamps.order})
        if (stamps.offset_s != NO_OFFSET).all():
            self.clocks[column] = "their own offsets"
            return Moments.of(stamps, "UTC")
        self.clocks[column] = self._clock(column, more, in_cells)
        return Moments.of(stamps, self.clocks[column])

    def _clock(self, column: str, more: tuple[Statement, ...], in_cells: list[Statement]) -> str:
        near = [Statement("the heading", self.spelling(column)), *more]
        near += [Statement("--column with", self.units[column])] if self.units.get(column) else []
        far = [*(one._replace(text=f"time zone {one.text}") for one in in_cells), *self.titles]
        named = any(clocks_in(one.text) for one in far)
        with naming(self.name):
            stated = stated_clock(near, far if named else far + self.file_name, self.options)
        if stated:
            if (usual := self.options.time_zone) and not same_clock(stated, usual):
                self.notes.append(f"The file states its clock, so files.time_zone ({usual}) was not used.")
            return stated
        self.assumes_finnish_time = finnish = self.options.zone == "FI"
        clock = "Finnish" if finnish else "Central European"
        self.notes.append(f"Times without an offset were read as {clock} time (see --time-zone).")
        return EASTERN if finnish else CENTRAL

    @contextmanager
    def reading(self, column: str, cells: Cells | None = None) -> Iterator[None]:
        """Gives a bad cell's error its file, line and value."""
        try:
            yield
        except BadCell as bad:
            value = str((self.column(column) if cells is None else cells)[bad.row]).strip()
            reason = f"{self.heading(column)} is {shown(value) if value else 'empty'}, {bad}"
            raise self.error(bad.row, reason) from None

    def _decimal_mark(self) -> str | None:
        """For a column that does not show its own: the user's word, or what the other columns show."""
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        texts = [cells for cells in self.columns if cells.dtype.kind != "f"]
        sample = {text for cells in texts for text in cells[:: len(self) // _EVIDENCE_ROWS + 1].tolist()}
        proven = marks_in(sample)
        if len(proven) == 1:
            return proven.pop()
        # Between commas, a point is decimal unless some number has a comma of its own.
        commas = any(re.search(r"\d,\d", " ".join(cells.tolist())) for cells in texts)
        return "." if self.separator == "," and not commas else None


def _currency(text: str) -> str:
    code = text.upper().replace("€", "EUR").removesuffix("/MWH")
    return code if (code.isalpha() and len(code) == 3) or not code else shown(text)


def read_table(
    source: Path | bytes, options: ReadOptions = DEFAULTS, *, name: str = "", limits: Limits = IMPORTED
) -> Table:
    """Any table that `source.open_content` opens. It may have no rows."""
    name = name_of(source, name)
    with naming(name):
        return table_of(grid_in(open_content(source, limits), limits), options, name)


def grid_in(content: Content, limits: Limits) -> Grid:
    return parquet_grid(content.data, limits) if content.kind == "parquet" else grid_of(content, limits)


def table_of(grid: Grid, options: ReadOptions, name: str) -> Table:
    headers, units = [normalise(heading) for heading in grid.headings], {}
    renamed = list(headers)
    for mapping in options.columns:
        heading, _, meaning = mapping.rpartition("=")
        target, _, unit = map(normalise, meaning.partition(":"))
        for at in (at for at, header in enumerate(headers) if header == normalise(heading)):
            renamed[at], units[target] = target, unit
    # A column that the user names takes the place of one that has the name already.
    renamed = [
        f"{new}_replaced" if new == old and new in units and renamed.count(new) > headers.count(new) else new
        for old, new in zip(headers, renamed, strict=True)
    ]
    table = Table(
        name, options, renamed, grid.headings, grid.lines, grid.columns, grid.separator, units, grid.notes
    )
    titles = [Statement("the title", text) for text in grid.titles]
    return replace(table, row_word=grid.row_word, titles=titles)
