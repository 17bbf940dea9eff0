"""The one reader of the files that operators bring."""

from connectors.files.history import History, read_history
from connectors.files.options import ReadOptions

__all__ = ["History", "ReadOptions", "read_history"]
