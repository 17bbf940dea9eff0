"""How large a file may be. Each limit is checked before the memory is taken."""

from dataclasses import dataclass

from connectors.common.safe_input import MAX_UNPACKED_BYTES, MIB, size_text
from connectors.files.faults import Fault

MAX_COLUMNS = 500
MAX_ROW_LETTERS = 140_000
# Lines of any kind, empty ones too.
MAX_LINES = 2_000_000


@dataclass(frozen=True)
class Limits:
    size_bytes: int
    """Packed or unpacked."""
    rows: int
    cells: int
    elements: int
    """Of the markup in a workbook or a web page."""
    values: int
    """The quarters of all series together."""
    advice: str

    def passed(self, limit: str) -> Fault:
        return Fault(f"more than the limit of {limit}. {self.advice}")

    def check_size(self, size_bytes: int) -> None:
        if size_bytes > self.size_bytes:
            raise Fault(f"larger than the limit of {size_text(self.size_bytes)}. {self.advice}")

    def check_table(self, rows: int, cells: int) -> None:
        if rows > self.rows or cells > self.cells:
            raise self.passed(f"{self.rows:,} rows or {self.cells:,} cells")

    def check_text(self, letters: int) -> None:
        """A workbook or a Parquet file may keep a text once, and show it in every cell."""
        if letters > self.size_bytes:
            raise self.passed(f"{size_text(self.size_bytes)} of text in the cells")

    def check_elements(self, elements: int) -> None:
        if elements > self.elements:
            raise Fault(f"more than the limit of {self.elements:,} elements. Save it as CSV, or split it.")

    def check_values(self, values: int) -> None:
        if values > self.values:
            raise self.passed(f"{self.values:,} values, counting each quarter of each series")


# For a command, which has a process to itself.
IMPORTED = Limits(
    MAX_UNPACKED_BYTES, MAX_LINES, 16_000_000, 32_000_000, 32_000_000, "Split it, for example by year."
)
# For the daemon, whose decisions share its memory and its store.
REPORTED = Limits(
    32 * MIB,
    500_000,
    2_000_000,
    1_000_000,
    1_000_000,
    "Split it by month or by day, or load long history with `medvind import`.",
)
