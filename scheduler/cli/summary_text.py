"""A backtest's summary as a short table."""

from collections.abc import Mapping

from models.settlement import COSTS, INCOME

_VOLUMES = {
    "exported_mwh": ("Exported", "{:,.0f}", "MWh"),
    "imbalance_mwh": ("Imbalance", "{:,.0f}", "MWh"),
    "curtailed_mwh": ("Curtailed", "{:,.0f}", "MWh"),
    "cycles": ("Cycles", "{:,.1f}", ""),
    "capture_rate": ("Capture rate", "{:.3f}", ""),
    "missed_gates": ("Missed gates", "{:,}", ""),
    "fallbacks": ("Fallback bids", "{:,}", ""),
    "filled_gaps": ("Filled gaps", "{:,}", ""),
}


def summary_text(summary: Mapping[str, float | str | None]) -> str:
    money = [(name, summary[name], 1) for name in INCOME] + [(name, summary[name], -1) for name in COSTS]
    rows = [
        (name.removesuffix("_eur").replace("_", "-").capitalize(), f"{sign * value:,.0f}", "EUR")
        for name, value, sign in [*money, ("profit_eur", summary["profit_eur"], 1)]
        if isinstance(value, float) and (value or name == "profit_eur")
    ]
    rows += [
        (label, form.format(summary[name]), unit)
        for name, (label, form, unit) in _VOLUMES.items()
        if summary.get(name) is not None
    ]
    heading = (
        f"{summary['park']}, {summary['strategy']}, {summary['from']} to {summary['to']}, as a price taker"
    )
    return "\n".join([heading, *(f"  {label:<22}{value:>14} {unit}".rstrip() for label, value, unit in rows)])
