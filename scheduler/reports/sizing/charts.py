"""The charts of a sizing study. Money is in MEUR."""

from typing import Any

import numpy as np

from models.accounting.finance import CashFlows
from models.core.arrays import Floats
from scheduler.reports.formats import plain
from scheduler.reports.html import Figure, chart_text
from scheduler.reports.sizing.tables import Row, amount, meur, short
from scheduler.reports.theme import COLOURS

_LABELLED_CELLS = 200
_MOST_TICKS = 12
_BANDS = (
    ("Worst 25%", "#e3b3bb"),
    ("Below the median", "#d5dbe2"),
    ("Above the median", "#a9cfe0"),
    ("Best 25%", "#4fb095"),
)


def _title(text: str) -> dict[str, Any]:
    return {"title": {"text": text}}


def npv_map(npv_eur: dict[tuple[float, float], float]) -> Figure:
    powers, hours = (sorted(set(axis)) for axis in zip(*npv_eur, strict=True))
    cells = np.array([[npv_eur.get((mw, h), np.nan) for mw in powers] for h in hours]) / 1e6
    heatmap = {
        "type": "heatmap",
        "x": [f"{mw:g}" for mw in powers],
        "y": [f"{h:g}" for h in hours],
        "z": plain(cells),
        "zmid": 0,
        "colorscale": [[0, COLOURS["loss"]], [0.5, "#f6f7f8"], [1, COLOURS["gain"]]],
        "colorbar": {**_title("MEUR"), "thickness": 12, "outlinewidth": 0},
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        "texttemplate": "%{z:.1f}" if cells.size <= _LABELLED_CELLS and not np.isnan(cells).any() else "",
        "hovertemplate": "%{x} MW for %{y} h: %{z:.2f} MEUR<extra></extra>",
    }
    axes = {"xaxis": "Power, MW", "yaxis": "Duration, hours"}
    layout = {axis: {**_title(text), "type": "category", "showgrid": False} for axis, text in axes.items()}
    return Figure("NPV in the screen, by battery power and duration", [heatmap], layout, 380)


def parallel_coordinates(rows: list[Row], keys: list[str], best: Row, title: str) -> Figure:
    """Drawn as plain lines, since Plotly's own kind needs WebGL and a page that lets scripts be made."""
    rows = [*sorted(rows, key=lambda row: amount(row, "screen_npv_eur")), best]
    axes = {chart_text(short(key)): _listed([str(row[key]) for row in rows]) for key in keys}
    for label, name in (
        ("CAPEX", "capex_eur"),
        ("Uplift a year", "screen_annual_uplift_eur"),
        ("NPV", "screen_npv_eur"),
    ):
        axes[f"{label}, MEUR"] = _measured(np.array([amount(row, name) for row in rows]))
    heights = np.column_stack([*(values for values, _ in axes.values()), np.full(len(rows), np.nan)])

    def lines(name: str, part: Floats, colour: str, width: float) -> dict[str, Any]:
        x = [*range(len(axes)), None] * len(part)
        style = {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}
        return {"name": name, "x": x, "y": plain(part.ravel(), 3), **style}

    parts, width = np.array_split(heights[-2::-1], len(_BANDS))[::-1], 1.5 if len(rows) < 100 else 0.6
    traces = [lines(name, part, colour, width) for (name, colour), part in zip(_BANDS, parts, strict=True)]
    tick = {"showarrow": False, "bgcolor": "rgba(255,255,255,0.85)", "xanchor": "left", "xshift": 3}
    layout = {
        "xaxis": {
            "tickvals": list(range(len(axes))),
            "ticktext": list(axes),
            "ticklabeloverflow": "allow",
            "range": [-0.3, len(axes) - 0.5],
        },
        "yaxis": {"visible": False, "range": [-0.05, 1.05]},
        "shapes": [
            {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "line": {"width": 1}}
            for x in range(len(axes))
        ],
        "annotations": [
            {"x": x, "y": y, "text": text, **tick}
            for x, (_, ticks) in enumerate(axes.values())
            for text, y in ticks.items()
        ],
    }
    winner = lines(title.capitalize(), heights[-1:], COLOURS["profit"], 2.5)
    return Figure("Each line is a design, coloured by its NPV in the screen", [*traces, winner], layout, 440)


def _listed(texts: list[str]) -> tuple[Floats, dict[str, float]]:
    """Each value's height on an axis of evenly spaced settings, and the heights of its labels."""
    try:
        order = sorted(dict.fromkeys(texts), key=float)
    except ValueError:
        order = sorted(set(texts))
    height = {text: at / (len(order) - 1) if len(order) > 1 else 0.5 for at, text in enumerate(order)}
    labelled = order[:: -(-len(order) // _MOST_TICKS)]
    return np.array([height[text] for text in texts]), {chart_text(text): height[text] for text in labelled}


def _measured(values_eur: Floats) -> tuple[Floats, dict[str, float]]:
    low, spread = float(values_eur.min()), float(np.ptp(values_eur))
    if not spread:
        return np.full(len(values_eur), 0.5), {meur(low): 0.5}
    decade = 10 ** np.floor(np.log10(spread / 6))
    step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= spread / 6)
    ticks = np.arange(np.ceil(low / step), (low + spread) // step + 1) * step + 0.0
    return (values_eur - low) / spread, {f"{eur / 1e6:g}": (eur - low) / spread for eur in ticks.tolist()}


def cash_flows(flows: CashFlows, rate: float) -> Figure:
    years = np.arange(len(flows.net_eur))
    parts = (
        ("Uplift", flows.income_eur, "gain"),
        ("Residual value", flows.residual_eur, "intraday"),
        ("CAPEX", -flows.capex_eur, "loss"),
        ("New cells", -flows.cells_eur, "charge"),
        ("OPEX and grid charges", -flows.opex_eur, "cost"),
        ("Tax", -flows.tax_eur, "price"),
    )
    traces: list[dict[str, Any]] = [
        {"type": "bar", "name": name, "y": plain(eur / 1e6, 3), "marker": {"color": COLOURS[concept]}}
        for name, eur, concept in parts
        if eur.any()
    ]
    for name, at, dash in (("Running sum", 0.0, "dot"), ("Running sum, discounted", rate, "solid")):
        total = plain(np.cumsum(flows.net_eur / (1 + at) ** years) / 1e6, 3)
        line = {"color": COLOURS["profit"], "dash": dash}
        traces.append({"name": name, "y": total, "mode": "lines", "line": line})
    layout = {
        "barmode": "relative",
        "hovermode": "x unified",
        "xaxis": _title("Year"),
        "yaxis": _title("MEUR"),
    }
    return Figure("Cash flows against the base case, in each year's money", traces, layout, 380)


def _ends(changes_eur: list[float]) -> tuple[float, ...]:
    """The bars that get a label. A lone one has it on the axis, and inner ones would cover each other."""
    return (min(changes_eur), max(changes_eur)) if len(changes_eur) > 2 else ()


def tornado(rows: list[Row]) -> Figure:
    """A row for each assumption, with the one that matters most on top."""
    changes: dict[str, list[float]] = {}
    rows = [row for row in rows if "error" not in row]
    rows.sort(key=lambda row: -abs(amount(row, "npv_change_eur")))
    for row in rows:
        changes.setdefault(str(row["assumption"]), [0.0]).append(amount(row, "npv_change_eur"))
    rows = [row for row in rows if abs(amount(row, "npv_change_eur")) >= 1]
    values = [amount(row, "npv_change_eur") / 1e6 for row in rows]
    lone = {row["assumption"]: row["change"] for row in rows if not _ends(changes[str(row["assumption"])])}

    def label(assumption: str) -> str:
        return f"{assumption}:<br>{lone[assumption]}" if assumption in lone else assumption

    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [label(str(row["assumption"])) for row in rows],
        "x": plain(values, 3),
        "text": [
            row["change"] if amount(row, "npv_change_eur") in _ends(changes[str(row["assumption"])]) else ""
            for row in rows
        ],
        "customdata": [row["change"] for row in rows],
        "textposition": "auto",
        "textangle": 0,
        "marker": {
            "color": [COLOURS["gain" if value > 0 else "loss"] for value in values],
            "line": {"color": "#fff", "width": 1},
        },
        "hovertemplate": "%{y} %{customdata}: %{x:+.2f} MEUR<extra></extra>",
    }
    assumptions = dict.fromkeys(str(row["assumption"]) for row in rows)
    order = sorted(assumptions, key=lambda name: np.ptp(changes[name]))
    layout = {
        "barmode": "overlay",
        "xaxis": {**_title("Change in NPV, MEUR"), "showgrid": True, "zeroline": True},
        "yaxis": {
            "categoryorder": "array",
            "categoryarray": list(map(label, order)),
            "showgrid": False,
            "ticksuffix": "  ",
        },
    }
    return Figure("What one changed assumption does to the NPV", [bars], layout, 100 + 44 * len(order))
