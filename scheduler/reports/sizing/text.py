"""A sizing study in words and small tables, for the terminal and the report alike."""

import textwrap
from collections.abc import Callable
from functools import partial

from scheduler.reports.formats import MISSING, figure, percent
from scheduler.reports.sizing.tables import Findings, Overview, Row, amount

Cells = tuple[list[str], list[list[str]]]
_TERMINAL_ROWS = 10


def meur(value: float) -> str:
    return figure(value / 1e6, 2)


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
WORTH = ("stage", "capex_eur", "annual_uplift_eur", "npv_eur", "irr", "payback_years")


def short(key: str) -> str:
    return key.removeprefix("park.").removeprefix("markets.")


def table(rows: list[Row], *names: str) -> Cells:
    def cell(name: str, value: float | str | None) -> str:
        return value if isinstance(value, str) else MISSING if value is None else _COLUMNS[name][1](value)

    header = [_COLUMNS[n][0] if n in _COLUMNS else short(n) if "." in n else n.capitalize() for n in names]
    return header, [[cell(name, row.get(name)) for name in names] for row in rows]


def sensitivity_table(findings: Findings) -> Cells:
    failed = ("error",) * any("error" in row for row in findings.sensitivities)
    names = "assumption", "change", "dispatch", "npv_eur", "npv_change_eur", *failed
    return table(findings.sensitivities, *names)


def year_table(findings: Findings) -> Cells:
    return table(findings.best.years, "from", "to", *WORTH)


def described(row: Row, keys: list[str]) -> str:
    return ", ".join(f"{short(key)} {row[key]}" for key in keys if key in row) or "the park in the settings"


def _of_a_paying_design(findings: Findings) -> list[str]:
    row, fall = findings.best.row, findings.bearable_fall
    payback = row["payback_years"]
    pays = "never pays back" if payback else "has nothing to pay back"
    if isinstance(payback, float):
        pays = f"pays back in {payback:.1f} years"
    lines = [
        f"Best design: {described(row, findings.keys)}. In the {row['stage']} its NPV is "
        f"{meur(amount(row, 'npv_eur'))} MEUR, and it {pays}."
    ]
    if fall == 1:
        lines.append("It would pay even if reserve capacity earned nothing.")
    elif fall is not None:
        lines.append(
            f"It stops paying if reserve capacity prices are {fall:.0%} lower in every year, run as it is now."
        )
    return lines


def _of_no_paying_design(findings: Findings) -> list[str]:
    row = findings.best.row
    which = "backtested design" if row["stage"] == "backtest" else "design"
    return [
        f"No {which} pays: at a discount rate of {findings.finance.discount_rate:.1%}, none is better than the base "
        f"case. The one that loses least is {described(row, findings.keys)}, with an NPV of "
        f"{meur(amount(row, 'npv_eur'))} MEUR in the {row['stage']}."
    ]


def verdict(findings: Findings) -> list[str]:
    row = findings.best.row
    lines = _of_a_paying_design(findings) if findings.pays else _of_no_paying_design(findings)
    bound_eur = amount(row, "screen_annual_uplift_eur")
    if row["stage"] == "backtest" and bound_eur > 0:
        lines.append(
            f"The backtest earns {amount(row, 'annual_uplift_eur') / bound_eur:.0%} of the uplift that the screen "
            f"found, where the NPV was {meur(amount(row, 'screen_npv_eur'))} MEUR."
        )
        if amount(row, "annual_uplift_eur") > bound_eur:
            lines.append(
                "More than the screen comes from markets that it leaves out, or from imbalance costs that the "
                "base case pays and this design does not. Those can be luck."
            )
    return lines


def terminal_text(findings: Findings, overview: Overview) -> str:
    leaders = overview.leaders[:_TERMINAL_ROWS]
    bound = ("screen_npv_eur",) * (findings.best.row["stage"] == "backtest")
    parts = [
        f"{findings.park}: the first {len(leaders)} of {findings.count:,} designs by NPV, in MEUR",
        _aligned(table(leaders, "rank", *findings.keys, *WORTH, *bound)),
        _wrapped(verdict(findings)),
    ]
    if len(findings.best.years) > 1:
        parts += ["Its years, each as if all were like it", _aligned(year_table(findings))]
    parts += [
        f"Its sensitivities, in the {findings.best.row['stage']}",
        _aligned(sensitivity_table(findings)),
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


def _aligned(content: Cells) -> str:
    lines = [content[0], *content[1]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, line, widths)) for line in lines)
