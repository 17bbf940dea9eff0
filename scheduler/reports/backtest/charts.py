"""The charts of a backtest's report."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from models.accounting.kpi import joined_ledger
from models.accounting.settlement import CAPACITY_PRODUCTS, COSTS, INCOME, SettledDay, money_eur
from models.accounting.uplift import SOURCES, Uplift
from models.core.arrays import indices
from models.core.calendar import (
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    day_span,
    days_span,
    local_text,
    on_local_clock,
    start_of,
)
from scheduler.reports.formats import plain
from scheduler.reports.html import Figure, Widget
from scheduler.reports.theme import COLOURS

Days = Sequence[SettledDay]

MONEY = {
    "day_ahead_eur": "Day-ahead",
    "intraday_eur": "Intraday",
    "imbalance_eur": "Imbalance",
    "activation_eur": "Activated energy",
    "capacity_eur": "Reserve capacity",
    "bonus_eur": "Bonus",
    "contract_eur": "Contracts",
    "fees_eur": "Fees",
    "tariff_eur": "Grid tariff",
    "wear_eur": "Battery wear",
    "penalty_eur": "Reserve penalties",
    "peak_charge_eur": "Peak charge",
}
_MOST_DAILY_BARS = 92
_VIEWED = (
    *("day_ahead_eur_mwh", "imbalance_eur_mwh", "curtailed_mw", "export_mw", "soc_mwh"),
    *("day_ahead_mw", "intraday_mw", "activated_mw", *(f"{name}_mw" for name in CAPACITY_PRODUCTS)),
)


def by_month(days: Days) -> dict[str, Days]:
    return {month: list(part) for month, part in groupby(days, lambda each: f"{each.day:%b %Y}")}


def income_charts(days: Days) -> list[Figure]:
    """Day-ahead dwarfs the rest, which therefore has a chart of its own too."""
    daily = len(days) <= _MOST_DAILY_BARS
    periods: Mapping[str, Days] = {str(each.day): [each] for each in days} if daily else by_month(days)

    def sums(*names: str) -> list[float]:
        return [
            round(sum(each.ledger[name].sum() for each in part for name in names))
            for part in periods.values()
        ]

    parts = [(MONEY[name], name.removesuffix("_eur"), sums(name)) for name in INCOME]
    parts.append(("Costs", "cost", [-eur for eur in sums(*COSTS)]))
    bars = [
        {"type": "bar", "name": label, "x": list(periods), "y": eur, "marker": {"color": COLOURS[concept]}}
        for label, concept, eur in parts
        if any(eur)
    ]
    dot = {"color": COLOURS["profit"], "size": 7, "line": {"color": "#fff", "width": 1}}
    profit = {"name": "Profit", "x": list(periods), "y": sums("profit_eur"), "mode": "markers", "marker": dot}
    day_ticks: dict[str, object] = {"tickformat": "%-d %b", "hoverformat": "%a %-d %b %Y"}
    if len(days) < 8:
        day_ticks["dtick"] = 86_400_000
    layout = {
        "barmode": "relative",
        "hovermode": "x unified",
        "showlegend": True,
        "xaxis": day_ticks if daily else {"type": "category"},
        "yaxis": {"title": {"text": f"EUR a {'day' if daily else 'month'}"}, "hoverformat": ",.0f"},
    }
    rest = [bar for bar in bars if bar["name"] != MONEY["day_ahead_eur"]]
    charts = [Figure("", [*bars, profit], layout)]
    if rest:
        charts.append(Figure("The same without day-ahead", rest, layout, 260))
    return charts


def capture_chart(figures: Mapping[str, Mapping[str, float | None]]) -> Figure:
    rates = plain(np.array([each["capture_rate"] for each in figures.values()], dtype=np.float64), 3)
    line = {"color": COLOURS["price"]}
    trace = {"x": list(figures), "y": rates, "mode": "lines+markers", "line": line, "name": ""}
    at_mean = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1}
    at_mean["line"] = {"color": COLOURS["baseline"], "width": 1, "dash": "dash"}
    layout = {"xaxis": {"type": "category"}, "yaxis": {"rangemode": "tozero"}, "shapes": [at_mean]}
    return Figure("Capture rate", [trace], layout, 230)


def charging_map(months: Mapping[str, Days]) -> Figure:
    rows = []
    for days in months.values():
        ledger = joined_ledger(days)
        span = days_span(days[0].day, days[-1].day)
        hour = on_local_clock(indices(span)) % QUARTERS_PER_DAY // QUARTERS_PER_HOUR
        total_mw = np.bincount(hour, ledger["discharge_mw"] - ledger["charge_mw"], 24)
        quarters = np.bincount(hour, minlength=24)
        rows.append(total_mw / np.where(quarters, quarters, np.nan))
    trace = {
        "type": "heatmap",
        "x": [f"{hour:02}" for hour in range(24)],
        "y": list(months),
        "z": plain(rows),
        "zmid": 0,
        "xgap": 1,
        "ygap": 1,
        "colorscale": [[0, COLOURS["charge"]], [0.5, "#f6f7f9"], [1, COLOURS["battery"]]],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "ticksuffix": " MW"},
        "hovertemplate": "%{y}, from %{x}:00: %{z} MW<extra></extra>",
    }
    layout = {
        "xaxis": {"type": "category", "title": {"text": "Hour of the day, Central European"}, "dtick": 3},
        "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False},
    }
    title = "Mean battery power: charging is violet and negative, discharging green"
    return Figure(title, [trace], layout, min(150 + 20 * len(rows), 900))


def _by_source_eur(money: Mapping[str, float]) -> list[int]:
    """And last their sum."""
    return [
        *(round(sum(money[name] for name in columns)) for _, columns in SOURCES.values()),
        round(money["profit_eur"]),
    ]


def day_viewer(days: Days, uplift: Uplift) -> Widget:
    """Days share their clock times, of which there are four kinds: winter, summer and the two changes."""
    ledger, clocks, listed, start = joined_ledger(days), {}, [], 0
    series = {name: ledger[name] for name in _VIEWED} | {
        "available_mw": ledger["wind_available_mw"] + ledger["solar_available_mw"],
        "battery_mw": ledger["discharge_mw"] - ledger["charge_mw"],
    }
    for at, each in enumerate(days):
        span = day_span(each.day)
        kind = f"{len(span)}{local_text(start_of(span.start))[19:]}"
        if kind not in clocks:
            clocks[kind] = [local_text(start_of(quarter))[10:] for quarter in span]
        eur = [_by_source_eur(money_eur(each.ledger))]
        if uplift.power_mw:
            eur.append(_by_source_eur({name: values[at] for name, values in uplift.days_eur.items()}))
        listed.append(
            {"day": str(each.day), "start": start, "clock": kind, "profit_eur": eur[0][-1], "eur": eur}
        )
        start += len(span)
    shown = {name: plain(values, 1) for name, values in series.items() if values.any()}
    added = f"The battery adds{'' if uplift.is_measured else ', estimated'}" if uplift.power_mw else None
    table = {"sources": [*(label for label, _ in SOURCES.values()), "Profit"], "uplift": added}
    return Widget("day_viewer.js", {"days": listed, "clocks": clocks, "series": shown, **table})
