"""A sizing study in words and small tables, for the terminal and the report alike."""

import textwrap
from collections.abc import Callable
from functools import partial

from scheduler.reports.formats import MISSING, percent
from scheduler.reports.html import Table, aligned
from scheduler.reports.sizing.tables import Findings, Overview, Row, meur, short
from scheduler.reports.sizing.verdict import verdict

_TERMINAL_ROWS = 10


_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "rank": ("#", "{:.0f}".format),
    "capex_eur": ("CAPEX", meur),
    "annual_uplift_eur": ("Uplift a year", meur),
    "npv_eur": ("NPV", meur),
    "screen_npv_eur": ("NPV in screen", meur),
    "npv_change_eur": ("Change in NPV", meur),
    "irr": ("IRR", partial(percent, decimals=1)),
    "payback_years": ("Payback", "{:.1f} y".format),
    "lcos_eur_mwh": ("LCOS, EUR/MWh", "{:,.0f}".format),
    "annual_cycles": ("Cycles a year", "{:,.0f}".format),
}
_WORTH = ("capex_eur", "annual_uplift_eur", "irr", "payback_years", "stage")


def table(rows: list[Row], *names: str, text_columns: int = 0) -> Table:
    def cell(name: str, value: float | str | None) -> str:
        return value if isinstance(value, str) else MISSING if value is None else _COLUMNS[name][1](value)

    header = [_COLUMNS[n][0] if n in _COLUMNS else short(n) if "." in n else n.capitalize() for n in names]
    return Table(header, [[cell(name, row.get(name)) for name in names] for row in rows], text_columns)


def ranking_table(findings: Findings, rows: list[Row], *more: str) -> Table:
    """The NPV comes before the varied settings, which may be many, so that a narrow screen shows it."""
    bound = ("screen_npv_eur",) * (findings.best.row["stage"] == "backtest")
    return table(rows, "rank", "npv_eur", *findings.keys, *_WORTH, *bound, *more)


def sensitivity_table(findings: Findings) -> Table:
    failed = ("error",) * any("error" in row for row in findings.sensitivities)
    names = "assumption", "change", "npv_eur", "npv_change_eur", "dispatch", *failed
    return table(findings.sensitivities, *names, text_columns=2)


def year_table(findings: Findings) -> Table:
    return table(findings.best.years, "from", "to", "npv_eur", *_WORTH)


def described(row: Row, keys: list[str]) -> str:
    return ", ".join(f"{short(key)} {row[key]}" for key in keys if key in row) or "the park in the settings"


def terminal_text(findings: Findings, overview: Overview) -> str:
    leaders = overview.leaders[:_TERMINAL_ROWS]
    parts = [
        _wrapped(verdict(findings)),
        f"{findings.park}: the first {len(leaders)} of {findings.count:,} designs by NPV, in MEUR",
        aligned(ranking_table(findings, leaders)),
    ]
    if len(findings.best.years) > 1:
        parts += [
            f"The years of the {findings.best_title}, each as if all were like it",
            aligned(year_table(findings)),
        ]
    parts += [
        f"Sensitivities of the {findings.best_title}, in the {findings.best.row['stage']}",
        aligned(sensitivity_table(findings)),
        _wrapped(findings.notes),
    ]
    if overview.failed:
        first = overview.failures[0]
        reason = f"{described(first, findings.keys)}: {first['error']}"
        line = f"{overview.failed:,} of the designs failed; see their rows. The first is {reason}"
        parts.append(_wrapped([line]))
    return "\n\n".join(parts)


def _wrapped(lines: list[str]) -> str:
    return "\n".join(textwrap.fill(line, 110) for line in lines)
