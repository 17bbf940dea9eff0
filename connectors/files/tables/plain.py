"""The quick way through a file in Medvind's own form: one header, then only UTC times and plain numbers."""

import io
import re

import numpy as np

from connectors.files.limits import MAX_COLUMNS, MAX_ROW_LETTERS, Limits
from connectors.files.tables.cells import TEXT, Grid
from connectors.files.values.numbers import LARGEST

_STAMP_BYTES = len("2025-03-04T13:00:00Z")


def plain_grid(data: bytes, limits: Limits) -> Grid | None:
    """A grid whose columns of numbers are parsed already, or None if anything in the file is unusual."""
    head = re.match(rb"(time(?:,\w+)+)\r?\n(\d[^\n]*)\n", data[:MAX_ROW_LETTERS])
    if not head or not data.endswith(b"\n"):
        return None
    headings, rows = head[1].decode().split(","), data.count(b"\n") - 1
    if len(headings) > MAX_COLUMNS or rows > limits.rows or rows * len(headings) > limits.cells:
        return None
    body = data[head.start(2) :].replace(b"\r\n", b"\n")
    if body.translate(None, b"0123456789.,:-+eTZ\n"):
        return None
    body = body.replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
    kinds = [f"S{_STAMP_BYTES + 1}" if b"T" in cell else "f8" for cell in head[2].split(b",")]
    if len(kinds) != len(headings) or kinds[0] == "f8":
        return None
    try:
        table = np.loadtxt(io.BytesIO(body), dtype=",".join(kinds), delimiter=",", ndmin=1)
    except ValueError:
        return None
    columns = [table[name] for name in table.dtype.names or ()]
    unusual = (
        np.abs(column) > LARGEST if column.dtype.kind == "f" else np.strings.str_len(column) != _STAMP_BYTES
        for column in columns
    )
    if len(table) != rows or any(cells.any() for cells in unusual):
        return None
    columns = [column if column.dtype.kind == "f" else column.astype(TEXT) for column in columns]
    return Grid(headings, columns, np.arange(2, rows + 2, dtype=np.int64), ",", [])
