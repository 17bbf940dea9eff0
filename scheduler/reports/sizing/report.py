"""A sizing study as one page."""

from pathlib import Path

from scheduler.reports.html import Block, Bullets, Notice, Points, Section, Table, Tile, Tiles, write_html
from scheduler.reports.sizing import charts
from scheduler.reports.sizing.tables import Findings, Overview
from scheduler.reports.sizing.text import described, ranking_table, sensitivity_table, table, year_table
from scheduler.reports.sizing.verdict import reserve_path_text, verdict

_TERMS = (
    "NPV is what a design is worth today, after all costs, tax and the required return. CAPEX is what it costs to "
    "build, and its uplift the income that it adds. IRR is the return that it gives, and LCOS its battery's cost for "
    "each MWh discharged."
)


def write_report(path: Path, findings: Findings, overview: Overview) -> None:
    years, flows = findings.best.years, charts.cash_flows(findings.flows, findings.finance.discount_rate)
    of_best = f"Of the {findings.best_title}, from the {findings.best.row['stage']}."
    each_year = "Each year of data is valued as if all years were like it. Money is in MEUR."
    sensitivities = charts.tornado(findings.sensitivities), sensitivity_table(findings)
    sections = [
        Section("", _headline(findings)),
        Section("Ranking", _ranking(findings, overview)),
        Section("All designs", _landscape(findings, overview)),
        Section("Cash flows", [of_best, flows, each_year, year_table(findings)]),
        Section("Sensitivities", [f"{of_best} Money is in MEUR.", *sensitivities]),
        *_failures(findings, overview),
        Section(
            "Assumptions",
            [Bullets(findings.notes), "These settings are changed with --set.", _assumptions(findings)],
        ),
    ]
    subtitle = f"Sizing study on {years[0]['from']} to {years[-1]['to']}. Designs: {findings.count:,}."
    write_html(path, findings.park, subtitle, sections)


def _headline(findings: Findings) -> list[Block]:
    warnings = [Points("Warnings", [(each, "") for each in findings.warnings])] if findings.warnings else []
    if findings.is_short:
        first, *rest = verdict(findings)
        return [Notice(first), *rest, *warnings]
    path = f"if reserve prices {reserve_path_text(findings.finance)}" * findings.sells_capacity
    tiles = {
        "npv_eur": ("Worth today (NPV)", path or "after all costs and tax"),
        "capex_eur": ("Costs to build", ""),
        "annual_uplift_eur": ("Adds a year", "before running costs and wear"),
        "irr": ("Return (IRR)", "a year, after tax"),
        "payback_years": ("Pays back in", "without interest"),
    }
    (values,) = table([findings.best.row], *tiles).rows
    shown = [
        Tile(label, f"{value} MEUR" if name.endswith("_eur") else value, note)
        for (name, (label, note)), value in zip(tiles.items(), values, strict=True)
    ]
    return [Tiles(shown), *verdict(findings), *warnings]


def _ranking(findings: Findings, overview: Overview) -> list[Block]:
    text = f"The first {len(overview.leaders)} by NPV; designs.csv has them all. Money is in MEUR."
    if findings.best.row["stage"] == "backtest":
        text += " Backtested designs come first. Compare them with the others by their NPV in the screen."
    return [text, ranking_table(findings, overview.leaders, "lcos_eur_mwh", "annual_cycles"), _TERMS]


def _landscape(findings: Findings, overview: Overview) -> list[Block]:
    blocks: list[Block] = []
    if overview.npv_eur:
        blocks += [
            charts.npv_map(overview.npv_eur),
            "Each cell shows the highest NPV of the designs with that battery.",
        ]
    blocks.append(
        charts.parallel_coordinates(overview.sample, findings.keys, findings.best.row, findings.best_title)
    )
    if len(overview.sample) + overview.failed < findings.count:
        blocks.append(f"{len(overview.sample):,} of the designs are drawn, from all over the ranking.")
    return blocks


def _failures(findings: Findings, overview: Overview) -> list[Section]:
    rows = [[described(row, findings.keys), str(row["error"])] for row in overview.failures]
    title = f"Designs that failed: {overview.failed:,}"
    return [Section(title, [Table(["Design", "Reason"], rows, 2)])] if rows else []


def _assumptions(findings: Findings) -> Table:
    fields = type(findings.finance).model_fields
    rows = [
        [
            f"finance.{name}",
            ", ".join(f"{each:,.10g}" for each in (value if isinstance(value, tuple) else [value])),
            (fields[name].description or "").replace("`", ""),
        ]
        for name, value in findings.finance
    ]
    return Table(["Setting", "Value", "Meaning"], rows, 3)
