"""A Parquet file's columns as a grid."""

import io
from typing import Any, Literal

import numpy as np

from connectors.files.faults import Fault
from connectors.files.limits import MAX_COLUMNS, Limits
from connectors.files.tables.cells import TEXT, Cells, Grid
from connectors.files.values.numbers import LARGEST


def parquet_grid(data: bytes, limits: Limits) -> Grid:
    import pyarrow as pa  # slow to import, and seldom needed

    try:
        table = _read(data, limits)
        names, rows = table.column_names, table.num_rows
        columns = [_cells(column) for column in table.columns]
    except MemoryError:
        raise
    except (pa.ArrowException, OSError):
        raise Fault("the Parquet file is damaged. Write it again.") from None
    if len(names) < 2:
        raise Fault("a table needs two or more columns, such as time and day_ahead_eur_mwh.")
    headings = ["" if name == "__index_level_0__" else name for name in names]  # a data frame's index
    return Grid(headings, columns, np.arange(1, rows + 1, dtype=np.int64), ",", [], row_word="row")


def _read(data: bytes, limits: Limits) -> Any:
    """The columns that are not nested. Texts stay in their dictionaries until their whole length is known."""
    import pyarrow as pa
    from pyarrow import compute, parquet

    about = parquet.read_metadata(io.BytesIO(data))
    if about.num_columns > MAX_COLUMNS:
        raise Fault(f"more than the limit of {MAX_COLUMNS} columns.")
    limits.check_table(about.num_rows, about.num_rows * about.num_columns)
    limits.check_size(sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)))
    flat = [field.name for field in about.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
    file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=range(about.num_columns), pre_buffer=False)
    table = file.read(list(dict.fromkeys(flat)), use_threads=False)
    texts = (
        part for column in table.columns if pa.types.is_dictionary(column.type) for part in column.chunks
    )
    lengths = (compute.binary_length(part.dictionary.cast(pa.string())).take(part.indices) for part in texts)
    limits.check_text(sum(compute.sum(each).as_py() or 0 for each in lengths))
    return table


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
