"""The one reader of the files that operators bring: bytes, cells, columns, times and numbers, series."""

from connectors.files.history import History, read_history
from connectors.files.intervals import Rows
from connectors.files.merge import merge
from connectors.files.options import ReadOptions
from connectors.files.table import Table, read_table

__all__ = ["History", "ReadOptions", "Rows", "Table", "merge", "read_history", "read_table"]
