"""From text or a workbook to a grid of cells under one header, without titles, totals and empty rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.files.faults import Fault, shown
from connectors.files.limits import MAX_COLUMNS, MAX_LINES, MAX_ROW_LETTERS, Limits
from connectors.files.tables.source import Content, as_text, elements_in
from connectors.files.tables.web_page import tables
from connectors.files.tables.workbook import Line, sheets
from connectors.files.values.headers import is_end, is_start, normalise
from connectors.files.values.stamps import looks_like_time
from connectors.files.values.units import is_unit
from models.core.arrays import Ints

Cells = NDArray[Any]
TEXT = np.dtypes.StringDType()  # 16 bytes a cell, where Python's strings take 60
_HEAD_LINES = 60
_BATCH_ROWS = 512
_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r"[-+−–(]?[\d.,][\d.,\s']*[)%]?")
_TOTAL = re.compile(
    r"(grand_|sub_?)?(total|totalt|totals|sum|summa|summe|i_alt|yhteensa|average|avg|mean|medel|medelvarde|"
    r"snitt|gjennomsnitt|gennemsnit|min|max|minimum|maximum|count)(_.*)?"
)


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    columns: list[Cells]
    lines: Ints
    separator: str
    notes: list[str]
    titles: tuple[str, ...] = ()
    """The lines above the header, and remarks among or below the rows."""
    row_word: str = "line"


def grid_of(content: Content, limits: Limits) -> Grid:
    if content.kind == "xml":
        raise Fault("this is XML or a web page, but a table is needed. Save it as CSV or .xlsx.")
    if content.kind == "xlsx":
        return _from_sheets(sheets(content.data), limits)
    if content.kind == "html":
        limits.check_elements(elements_in(content.data))
        return _from_sheets(tables(as_text(content.data).read(), limits), limits)
    if content.data.count(b"\n") > MAX_LINES:
        raise _too_many_lines(limits)
    text = as_text(content.data)
    head = list(islice(text, _HEAD_LINES))
    separator = max(_SEPARATORS, key=lambda mark: _find_header(_sample(head, mark))[0])
    grid = _gather(_split(chain(head, text), separator), separator, limits)
    _check_last_line(grid, content.data)
    return grid


def _from_sheets(found: list[tuple[str, Iterator[Line]]], limits: Limits) -> Grid:
    found = _within(found, limits)
    every = [(title, list(islice(lines, _HEAD_LINES)), lines) for title, lines in found]
    filled = [sheet for sheet in every if any(any(row) for _, row in sheet[1])]
    if not filled:
        raise Fault("the workbook is empty.")
    title, head, rest = max(filled, key=lambda sheet: _find_header(sheet[1])[0][:2])
    grid = _gather(chain(head, rest), "", limits)
    if len(filled) > 1:
        grid.notes.append(f"Only the sheet {shown(title)} was read. Save each other sheet as its own file.")
    return replace(grid, titles=(*grid.titles, title))


def _within(found: list[tuple[str, Iterator[Line]]], limits: Limits) -> list[tuple[str, Iterator[Line]]]:
    """The same sheets, which fail once they have given too much text together."""
    letters = 0

    def counted(lines: Iterator[Line]) -> Iterator[Line]:
        nonlocal letters
        for line, row in lines:
            if (length := sum(map(len, row))) > MAX_ROW_LETTERS:
                raise _too_long(line)
            letters += length
            limits.check_text(letters)
            yield line, row

    return [(title, counted(lines)) for title, lines in found]


def _split(text: Iterable[str], separator: str) -> Iterator[Line]:
    line, letters = 1, 0

    def counted() -> Iterator[str]:
        nonlocal letters
        for part in text:
            letters += len(part)
            if letters > MAX_ROW_LETTERS:
                raise _too_long(line)
            yield part

    reader = csv.reader(counted(), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield line, row
            line, letters = reader.line_num + 1, 0
    except csv.Error:
        raise _too_long(line) from None


def _too_long(line: int) -> Fault:
    return Fault("a row or a cell is far too long. Look for a quotation mark that is never closed.", line)


def _too_many_lines(limits: Limits) -> Fault:
    return limits.passed(f"{limits.rows:,} rows")


def _sample(head: list[str], separator: str) -> list[Line]:
    return list(_split((line[:50_000] for line in head), separator))


def _filled(row: list[str]) -> list[str]:
    return [text for cell in row if (text := cell.strip())]


def _is_value(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) or looks_like_time(text)


def _find_header(head: list[Line]) -> tuple[tuple[bool, bool, int], int]:
    """The row most like a header, with its score: it names a time, data follows it, and it is wide."""
    rows = [(at, cells) for at, (_, row) in enumerate(head) if (cells := _filled(row)[: MAX_COLUMNS + 1])]
    values = [sum(map(_is_value, cells)) for _, cells in rows]
    best = (False, False, 0), -1
    for index, (at, cells) in enumerate(rows):
        if len(cells) < 2 or (values[index] and any(map(looks_like_time, cells))):
            continue  # a heading may be a number, such as a turbine's, but never a time
        names = [normalise(cell[:200]) for cell in cells]
        timed = any(is_start(name) or is_end(name) for name in names)
        if timed or not values[index]:
            score = timed, any(values[index + 1 : index + 3]), len(cells)
            best = max(best, (score, at), key=lambda entry: entry[0])
    return best


def _gather(lines: Iterator[Line], separator: str, limits: Limits) -> Grid:
    head = list(islice(lines, _HEAD_LINES))
    _, at = _find_header(head)
    if at < 0:
        raise Fault(
            "found no header. A table starts with a row of two or more column names, separated by commas, "
            "semicolons or tabs, such as time,day_ahead_eur_mwh."
        )
    header, body = [cell.strip() for cell in head[at][1]], head[at + 1 :]
    while not header[-1]:
        header.pop()
    if len(header) > MAX_COLUMNS:
        raise Fault(f"more than the limit of {MAX_COLUMNS} columns.", head[at][0])
    headings = header
    if body and (below := _filled(body[0][1])) and all(is_unit(normalise(cell)) for cell in below):
        units = body.pop(0)[1] + [""] * len(header)
        headings = [_with_unit(name, unit) for name, unit in zip(header, units, strict=False)]
    skipped: list[Line] = []
    cells, numbers = _pack(_data_rows(chain(body, lines), header, skipped, limits), len(header), limits)
    notes = [
        f"Skipped {len(skipped)} row(s) of totals or remarks, the first at line {n}." for n, _ in skipped[:1]
    ]
    remarks = [row for _, row in skipped[:_HEAD_LINES] if len(_filled(row)) == 1]
    titles = (" ".join(_filled(row))[:500] for row in [*(row for _, row in head[:at]), *remarks])
    return Grid(headings, list(cells.T), numbers, separator, notes, tuple(filter(None, titles)))


def _with_unit(name: str, unit: str) -> str:
    stated = set(normalise(unit).split("_")) <= {"", *normalise(name).split("_")}
    return name if stated else f"{name} {unit.strip()}"


def _data_rows(
    lines: Iterable[Line], header: list[str], skipped: list[Line], limits: Limits
) -> Iterator[Line]:
    width = len(header)

    @lru_cache(maxsize=256)
    def opens_data(first: str) -> bool:
        """Whether no row that starts so and has a second cell is a remark. Most start with one of a few words."""
        name = first.strip()
        return (
            name[:1].isalnum()
            and name != next(filter(None, header))
            and not _TOTAL.fullmatch(normalise(name))
        )

    for line, row in lines:
        if line > MAX_LINES or len(skipped) > limits.rows:
            raise _too_many_lines(limits)
        if not (row and (row[0][:1].isdigit() or (len(row) > 1 and row[1].strip() and opens_data(row[0])))):
            filled = _filled(row)
            if not filled:
                continue
            if _is_remark(filled, header):
                skipped.append((line, row if len(skipped) < _HEAD_LINES else []))
                continue
        if len(row) != width:
            if _filled(row[width:]):
                raise Fault(
                    f"{len(row)} cells, but the header has {width}. Name every column, and put quotes around "
                    "a value that holds the separator, such as a decimal comma.",
                    line,
                )
            row = (row + [""] * width)[:width]
        yield line, row


def _is_remark(filled: list[str], header: list[str]) -> bool:
    first = filled[0].lstrip("\ufeff")
    if first.startswith("#") and (len(filled) == 1 or not first[1:2].isalnum()):
        return True
    if len(filled) == 1:
        return not _is_value(first) and "\n" not in first
    if first == next(filter(None, header)):  # files that were joined
        return filled[1:] == _filled(header)[1:]
    if not _TOTAL.fullmatch(normalise(first)):
        return False
    # Unless it stands in place of the row's time, such a word may be an id.
    others = filled[1:2] if is_start(normalise(header[0])) else filled[1:]
    return not any(map(looks_like_time, others))


def _pack(rows: Iterator[Line], width: int, limits: Limits) -> tuple[Cells, Ints]:
    batches: list[Cells] = [np.empty((0, width), dtype=TEXT)]
    lines: list[int] = []
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines += [line for line, _ in batch]
        limits.check_table(len(lines), len(lines) * width)
        batches.append(np.array([row for _, row in batch], dtype=TEXT))
    return np.concatenate(batches), np.array(lines, dtype=np.int64)


def _check_last_line(grid: Grid, data: bytes) -> None:
    """An open quotation mark swallows the rest of a file, and a broken download ends inside a row."""
    if not len(grid.lines):
        return
    line = int(grid.lines[-1])
    cells = [column[-1] for column in grid.columns]
    if any("\n" in cell and grid.separator in cell for cell in cells) and data.count(b'"') % 2:
        raise Fault("a quotation mark is never closed. Close or remove it.", line)
    *above, last = data[-100_000:].replace(b"\x00", b"").split(b"\n")[-3:]
    widths = [row.count(grid.separator.encode()) for row in (*above, last)]
    if len(above) == 2 and last[:1].isdigit() and widths[2] < min(*widths[:2], len(grid.headings) - 1):
        raise Fault("the last row is cut short. Fetch the file again, or remove that row.", line)
