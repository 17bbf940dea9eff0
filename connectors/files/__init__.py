"""The one reader of the files that operators bring: bytes, cells, columns, times and numbers, series."""

from connectors.files.options import ReadOptions
from connectors.files.series.history import History, read_history
from connectors.files.series.intervals import Rows
from connectors.files.series.merge import merge
from connectors.files.tables.table import Table, read_table

__all__ = ["History", "ReadOptions", "Rows", "Table", "merge", "read_history", "read_table"]
