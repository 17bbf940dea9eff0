"""A sizing study's findings, and the CSV files that hold them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from connectors.common.disk import write_atomically
from connectors.common.serialise import csv_bytes, number
from models.accounting.finance import CashFlows
from models.accounting.finance_settings import Finance
from models.accounting.uplift import SHORTEST_YEAR_DAYS
from scheduler.reports.formats import figure

Row = dict[str, float | str | None]

_FIGURES = (
    "stage",
    "profit_eur",
    "base_profit_eur",
    "annual_uplift_eur",
    "capex_eur",
    "npv_eur",
    "irr",
    "payback_years",
    "discounted_payback_years",
    "annual_net_profit_eur",
    "park_npv_eur",
    "lcos_eur_mwh",
    "capture_rate",
    "annual_cycles",
    "annual_curtailed_mwh",
    "replacements",
)
_OF_A_DESIGN = (
    "battery_mw",
    "battery_mwh",
    "screen_profit_eur",
    "screen_annual_uplift_eur",
    "screen_npv_eur",
)
_SENSITIVITY = ("assumption", "change", "stage", "dispatch", "npv_eur", "npv_change_eur", "error")
_FORMULA = re.compile(r"[=+@\t\r-](?![\d.]+%?$)")
RESTORING, ALL_CAUTIONS = "Restoring trades", "Cautious terms"
_MOST_SHOWN = 1500
_LEADERS = 20


class DesignRows(NamedTuple):
    row: Row
    years: list[Row]


@dataclass(frozen=True)
class Findings:
    """`designs` comes best first, and only once. `flows` and `sensitivities` are those of `best`.

    `bearable_fall` is the share by which reserve prices may fall before it stops paying, if it pays and sells any.
    """

    park: str
    keys: list[str]
    count: int
    designs: Iterable[DesignRows]
    best: DesignRows
    flows: CashFlows
    finance: Finance
    sensitivities: list[Row]
    notes: list[str]
    warnings: list[str]
    days: int
    sells_capacity: bool
    bearable_fall: float | None = None

    @property
    def is_short(self) -> bool:
        """Then nothing is recommended."""
        return self.days < SHORTEST_YEAR_DAYS

    @property
    def pays(self) -> bool:
        return amount(self.best.row, "npv_eur") > 0

    @property
    def best_title(self) -> str:
        if self.is_short:
            return "first design in the ranking"
        return "best design" if self.pays else "design that loses least"


class Overview:
    """What a report shows of the designs. Its size does not depend on their number."""

    def __init__(self, count: int) -> None:
        self._every = -(-count // _MOST_SHOWN)
        self.leaders: list[Row] = []
        self.sample: list[Row] = []
        self.failures: list[Row] = []
        self.failed = 0
        # For each power and duration, the best NPV in the screen.
        self.npv_eur: dict[tuple[float, float], float] = {}

    def add(self, row: Row) -> None:
        if row["error"]:
            self.failed += 1
            self.failures = [*self.failures, row][:_LEADERS]
        if row["rank"] is None:
            return
        rank, power_mw, energy_mwh, npv_eur = (
            amount(row, name) for name in ("rank", "battery_mw", "battery_mwh", "screen_npv_eur")
        )
        self.leaders += [row] * (rank <= _LEADERS)
        self.sample += [row] * (rank <= _LEADERS or rank % self._every == 0)
        if power_mw:
            cell = power_mw, round(energy_mwh / power_mw, 2)
            self.npv_eur[cell] = max(npv_eur, self.npv_eur.get(cell, npv_eur))


def amount(row: Row, name: str) -> float:
    return float(row[name] or 0)


def meur(value: float) -> str:
    return figure(value / 1e6, 2)


def short(key: str) -> str:
    return key.removeprefix("park.").removeprefix("markets.")


def write_tables(folder: Path, findings: Findings) -> Overview:
    overview = Overview(findings.count)
    columns = ("rank", *findings.keys, *_FIGURES, *_OF_A_DESIGN, "error")
    year_columns = ("rank", *findings.keys, "from", "to", *_FIGURES)
    designs, years = bytearray(csv_bytes(columns, ())), bytearray(csv_bytes(year_columns, ()))
    for design in findings.designs:
        overview.add(design.row)
        designs += _lines(columns, [design.row])
        years += _lines(year_columns, design.years)
    sensitivities = csv_bytes(_SENSITIVITY, ()) + _lines(_SENSITIVITY, findings.sensitivities)
    for name, content in (("designs", designs), ("years", years), ("sensitivities", sensitivities)):
        write_atomically(folder / f"{name}.csv", bytes(content), durable=False)
    return overview


def _lines(columns: Sequence[str], rows: list[Row]) -> bytes:
    return b"".join(csv_bytes([_cell(name, row.get(name)) for name in columns], ()) for row in rows)


def _cell(name: str, value: float | str | None) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value  # a spreadsheet must not run it
    return "" if value is None else str(round(value)) if name.endswith("_eur") else number(value, 4)
