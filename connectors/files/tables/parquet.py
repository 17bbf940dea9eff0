"""A Parquet file's columns as a grid."""

import io
from typing import Any, Literal

import numpy as np

from connectors.files.faults import Fault
from connectors.files.tables.cells import MAX_CELLS, MAX_ROWS, TEXT, Cells, Grid, too_large
from connectors.files.tables.source import MAX_BYTES
from connectors.files.tables.workbook import MAX_COLUMNS
from connectors.files.values.numbers import LARGEST


def parquet_grid(data: bytes) -> Grid:
    import pyarrow as pa  # slow to import, and seldom needed
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(io.BytesIO(data))
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        rows, width = about.num_rows, about.num_columns
        if rows > MAX_ROWS or width > MAX_COLUMNS or rows * width > MAX_CELLS or unpacked > MAX_BYTES:
            raise too_large()
        table = parquet.ParquetFile(io.BytesIO(data)).read()
        names = [field.name for field in table.schema if not pa.types.is_nested(field.type)]
        columns = [_cells(column) for column in table.columns if not pa.types.is_nested(column.type)]
    except (pa.ArrowException, OSError):
        raise Fault("the Parquet file is damaged. Write it again.") from None
    if len(names) < 2:
        raise Fault("a table needs two or more columns, such as time and day_ahead_eur_mwh.")
    headings = ["" if name == "__index_level_0__" else name for name in names]  # a data frame's index
    return Grid(headings, columns, np.arange(1, rows + 1, dtype=np.int64), ",", [], row_word="row")


def _cells(column: Any) -> Cells:
    import pyarrow as pa

    if pa.types.is_timestamp(column.type):
        zone: Literal["UTC", "naive"] = "UTC" if column.type.tz else "naive"
        stamps = np.datetime_as_string(column.to_numpy(), unit="s", timezone=zone)
        return np.where(np.strings.startswith(stamps, "NaT"), "", stamps).astype(TEXT)
    texts = column.cast(pa.string())
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # By way of text, so that a 32-bit 41.2 stays 41.2.
        values: Cells = texts.cast(pa.float64()).to_numpy()
        if not (np.abs(values) > LARGEST).any():
            return values
    return np.array(texts.fill_null("").to_pylist(), dtype=TEXT)
