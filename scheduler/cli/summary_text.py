"""A backtest's summary as a short table."""

from collections.abc import Mapping
from typing import Any

from scheduler.reports.backtest.report import money_rows
from scheduler.reports.formats import figure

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


def summary_text(summary: Mapping[str, Any]) -> str:
    blocks = [[(label, figure(eur), "EUR") for label, eur in money_rows(summary)]]
    blocks += [
        [
            (label, figure(summary[name], decimals), unit)
            for name, (label, decimals, unit) in figures.items()
            if summary.get(name) is not None
        ]
        for figures in (_FIGURES, _COMPARED)
    ]
    heading = (
        f"{summary['park']}, {summary['strategy']}, {summary['from']} to {summary['to']}, as a price taker"
    )
    texts = (
        "\n".join(f"  {label:<26}{value:>14} {unit}".rstrip() for label, value, unit in rows)
        for rows in blocks
        if rows
    )
    return heading + "\n" + "\n\n".join(texts)
