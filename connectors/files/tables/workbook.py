"""An .xlsx workbook's cells as the text that a CSV file would hold."""

import io
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import compress, count, repeat
from operator import is_not
from typing import Any

from connectors.files.faults import Fault
from connectors.files.limits import MAX_COLUMNS
from connectors.files.values.numbers import is_ambiguous

Line = tuple[int, list[str]]


def sheets(data: bytes) -> list[tuple[str, Iterator[Line]]]:
    """Each visible sheet's title and rows. The archive's size must have been checked."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):
            terms = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [(sheet.title, _lines(sheet)) for sheet in terms.worksheets if sheet.sheet_state == "visible"]
    except MemoryError:
        raise
    except Exception:  # openpyxl lets every kind of error through
        raise _damaged() from None


def _damaged() -> Fault:
    return Fault("the workbook is damaged. Open it and save it again, as .xlsx or CSV.")


def _lines(sheet: Any) -> Iterator[Line]:
    try:
        sheet.reset_dimensions()  # some programs write wrong ones
        for number, row in enumerate(sheet.iter_rows(max_col=MAX_COLUMNS + 1), 1):
            yield number, _texts(row)
    except MemoryError:
        raise
    except Exception:
        raise _damaged() from None


def _texts(row: tuple[Any, ...]) -> list[str]:
    """Up to the last cell that the file has. Most of a row is padding, which is passed over in bulk."""
    from openpyxl.cell.read_only import EMPTY_CELL

    last = max(compress(count(1), map(is_not, row, repeat(EMPTY_CELL))), default=0)
    return ["" if cell.value is None else _text(cell) for cell in row[:last]]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, time):
        return value.isoformat(timespec="seconds")
    if isinstance(value, int | float) and not isinstance(value, bool):
        percent = "%" in cell.number_format and '"%' not in cell.number_format.replace("\\", '"')
        text = f"{value * 100:.12g}" if percent else repr(value)
        return text + "0" * is_ambiguous(text) + "%" * percent  # a true number is never in doubt
    return str(value)
