"""A backtest's summary as short tables, and its warnings."""

from scheduler.reports.backtest.assumptions import clearing_text
from scheduler.reports.backtest.caveats import Caveats
from scheduler.reports.backtest.findings import Findings
from scheduler.reports.backtest.tables import NO_VARIANTS, money_rows, range_table, uplift_table
from scheduler.reports.formats import figure
from scheduler.reports.html import aligned

# Each figure's label, decimals and unit.
_FIGURES = {
    "exported_mwh": ("Exported", 0, "MWh"),
    "imbalance_mwh": ("Imbalance volume", 0, "MWh"),
    "curtailed_mwh": ("Curtailed", 0, "MWh"),
    "cycles": ("Cycles", 1, ""),
    "capture_rate": ("Capture rate", 3, ""),
    "missed_gates": ("Missed gates", 0, ""),
    "fallbacks": ("Fallback bids", 0, ""),
    "filled_gaps": ("Filled gaps", 0, ""),
}
_COMPARED = {
    "profit_without_battery_eur": ("Profit without battery", 0, "EUR"),
    "battery_uplift_eur": ("Battery uplift", 0, "EUR"),
    "fcr_n_alone_uplift_eur": ("Uplift of FCR-N alone", 0, "EUR"),
    "perfect_profit_eur": ("Perfect day-ahead profit", 0, "EUR"),
    "perfect_battery_uplift_eur": ("Perfect day-ahead uplift", 0, "EUR"),
    "capture": ("Capture of that uplift", 3, ""),
}


def summary_text(findings: Findings) -> str:
    parts = [_figures(findings)]
    if (uplift := findings.uplift).power_mw:
        estimate = "" if uplift.is_measured else " (an estimate; --compare measures it)"
        parts.append(f"What the battery adds{estimate}\n{aligned(uplift_table(uplift))}")
    if findings.variants is not None:
        parts.append(
            f"Cautious variants\n{aligned(range_table(findings))}" if findings.variants else NO_VARIANTS
        )
    if warnings := Caveats.of(findings).sentences:
        parts.append("\n".join(["Warnings", *(f"  - {each}" for each in warnings)]))
    return "\n\n".join(parts)


def _figures(findings: Findings) -> str:
    summary = findings.summary
    if findings.sells_reserves:  # the perfect run sells none, so a share of its uplift says nothing
        summary["capture"] = None
    blocks = [[(label, figure(eur), "EUR") for label, eur in money_rows(summary)]]
    blocks += [
        [
            (label, figure(summary[name], decimals), unit)
            for name, (label, decimals, unit) in figures.items()
            if summary.get(name) is not None
        ]
        for figures in (_FIGURES, _COMPARED)
    ]
    heading = f"{summary['park']}, {summary['strategy']}, {summary['from']} to {summary['to']}"
    texts = (
        "\n".join(f"  {label:<26}{value:>14} {unit}".rstrip() for label, value, unit in rows)
        for rows in blocks
        if rows
    )
    return f"{heading}, {clearing_text(findings.settings)}\n" + "\n\n".join(texts)
