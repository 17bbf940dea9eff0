"""A backtest's report."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from models.accounting.kpi import joined_ledger, key_figures
from models.accounting.settlement import SettledDay
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS
from scheduler.reports.backtest.assumptions import assumptions, clearing_text
from scheduler.reports.backtest.caveats import Caveat, Caveats
from scheduler.reports.backtest.charts import by_month, capture_chart, charging_map, day_viewer, income_charts
from scheduler.reports.backtest.findings import Findings, Summary
from scheduler.reports.backtest.tables import (
    NO_VARIANTS,
    PER_MW_YEAR,
    keur_per_mw_year,
    money_rows,
    range_by_market,
    range_table,
    uplift_table,
)
from scheduler.reports.formats import figure, percent
from scheduler.reports.html import (
    Block,
    Bullets,
    Notice,
    Pair,
    Points,
    Section,
    Table,
    Tile,
    Tiles,
    write_html,
)
from scheduler.support.plurals import counted

_LEADING_RISKS = 3
_CAPTURE_RATE = (
    "The capture rate is the energy markets' income per exported MWh, over the month's mean day-ahead price. "
    "Imbalance cost is what imbalance lost against the day-ahead price."
)
_RESERVE_TERMS = (
    "FCR, mFRR and aFRR are the grid operator's reserves. FCR and capacity pay for standing ready, and energy for "
    "what the operator then activates. That energy is traded back, mostly intraday, so read those rows together: "
    "activations up show as income, and those down can show as a cost."
)


def write_report(path: Path, findings: Findings) -> None:
    settings, days, summary = findings.settings, findings.days, findings.figures
    park, months = settings.park, by_month(days)
    figures = {month: key_figures(joined_ledger(part), park) for month, part in months.items()}
    money = Table(("", "EUR"), [(label, figure(eur)) for label, eur in money_rows(summary)], total=True)
    sections = [
        Section("", _first_screen(findings)),
        Section("A cautious range", _range(findings)),
        Section("Against the alternatives", [*_simple_rule(findings), *_perfect(findings)]),
        Section(
            "The whole park",
            [
                *[_totals(findings)] * bool(findings.uplift.power_mw),
                *income_charts(days),
                money,
                *_reserves(summary),
            ],
        ),
        Section("Month by month", [capture_chart(figures), _CAPTURE_RATE, _months(months, figures)]),
        Section("When the battery works", [charging_map(months)] if park.battery.power_mw else []),
        Section("One day", [day_viewer(days, findings.uplift)]),
        Section("Assumptions", [Bullets([*assumptions(settings), *findings.missing])]),
    ]
    subtitle = f"Backtest in {park.zone}, {days[0].day} to {days[-1].day}, {clearing_text(settings)}"
    write_html(path, park.name, subtitle, [section for section in sections if section.blocks])


def _first_screen(findings: Findings) -> list[Block]:
    """What the battery adds, from which markets, and what could make it less."""
    bound, risks, others = Caveats.of(findings)
    blocks: list[Block] = [Notice(str(each)) for each in bound]
    if findings.uplift.power_mw:
        leading = _points("Most likely to make it less", risks[:_LEADING_RISKS], numbered=True)
        blocks += [_headline(findings), Pair((uplift_table(findings.uplift), leading))]
    else:
        blocks.append(_totals(findings))
    if rest := [*risks[_LEADING_RISKS:], *others]:
        blocks.append(_points("Further warnings" if risks else "Warnings", rest))
    return [*blocks, *[_RESERVE_TERMS] * findings.sells_reserves]


def _points(title: str, caveats: list[Caveat], *, numbered: bool = False) -> Points:
    return Points(title, [(each.title, each.text) for each in caveats], numbered)


def _headline(findings: Findings) -> Tiles:
    uplift, period = findings.uplift, f"in {counted(len(findings.days), 'day')}"
    note = period if uplift.is_measured else f"{period}; an estimate, which --compare measures"
    lowest = min(
        (each.uplift for each in (findings.variants or {}).values()),
        key=lambda each: each.total_eur,
        default=None,
    )
    cautious = (
        f"{keur_per_mw_year(lowest)} in the most cautious variant"
        if lowest
        else f"of its {uplift.power_mw:g} MW"
    )
    return Tiles(
        [
            Tile("The battery adds", figure(uplift.total_eur, 0, "EUR"), note),
            Tile("Per MW and year", f"{keur_per_mw_year(uplift)} kEUR", cautious),
        ]
    )


def _totals(findings: Findings) -> Tiles:
    summary, days = findings.figures, len(findings.days)
    tiles = [
        Tile("Profit", figure(summary["profit_eur"], 0, "EUR"), f"in {counted(days, 'day')}"),
        Tile(
            "Exported",
            figure(summary["exported_mwh"], 0, "MWh"),
            f"{figure(summary['curtailed_mwh'])} MWh curtailed",
        ),
    ]
    if findings.uplift.power_mw:
        return Tiles(
            [
                *tiles,
                Tile("Cycles", figure(summary["cycles"], 1), f"{figure(summary['cycles'] / days, 2)} a day"),
            ]
        )
    return Tiles([*tiles, Tile("Capture rate", figure(summary["capture_rate"], 3), "of the mean price")])


def _range(findings: Findings) -> list[Block]:
    if findings.variants is None:
        hint = "Run the backtest with --cautious to see what is left on less favourable terms."
        return [hint] if findings.sells_reserves else []
    if not findings.variants:
        return [NO_VARIANTS]
    text = "Each variant is a whole backtest, in which the park adapts to the change and moves to the better market."
    return [text, range_table(findings), *([range_by_market(findings)] if findings.uplift.power_mw else [])]


def _perfect(findings: Findings) -> list[Block]:
    if not findings.perfect:
        return []
    columns = 3 if findings.uplift.power_mw else 1
    rows = [
        (label, *list(map(figure, outcome.figures().values()))[:columns])
        for label, outcome in (("This backtest", findings.outcome), ("Perfect day-ahead", findings.perfect))
    ]
    header = ("EUR", "Profit", "Without battery", "Battery uplift")[: columns + 1]
    text = (
        "The perfect run knows the true prices and generation, and trades day-ahead only. It bounds what that "
        "market can give; intraday trades, imbalance and reserves can take a backtest beyond it."
    )
    if findings.capture is not None and not findings.sells_reserves:
        text = f"The battery earns {percent(findings.capture, 1)} of the perfect day-ahead uplift. {text}"
    return [Table(header, rows), text]


def _simple_rule(findings: Findings) -> list[Block]:
    uplift = findings.uplift
    if (rule_eur := findings.figures["fcr_n_alone_uplift_eur"]) is None:
        return []
    own = "In this backtest" + ("" if uplift.is_measured else ", estimated")
    rows = [
        (label, figure(eur), keur_per_mw_year(uplift, eur))
        for label, eur in ((own, uplift.total_eur), ("Selling FCR-N alone", rule_eur))
    ]
    return [
        Table(("The battery adds", "EUR", PER_MW_YEAR), rows),
        "That rule needs no forecast: the battery rests, and sells all the FCR-N that it can in every hour, at any "
        "price. It has the same clearing, overrides and prequalified volume. It pays for wear, and for the generation "
        "that must leave it room in the grid.",
    ]


def _reserves(summary: Summary) -> list[Block]:
    products = *PRODUCTS, *ENERGY_PRODUCTS
    labels = {product.name: product.label for product in products if product.name == product.priced_as}
    rows = [
        (label, figure(summary[f"{name}_mwh"]), figure(summary[f"{name}_eur"]))
        for name, label in labels.items()
        if summary[f"{name}_mwh"]
    ]
    if not rows:
        return []
    blocks: list[Block] = [Table(("Reserve product", "MW × hours", "EUR"), rows)]
    if (held := summary["reserve_availability"]) is not None:
        blocks.append(f"Of the capacity that was sold, {percent(held, 2)} could have been delivered.")
    return blocks


def _months(months: Mapping[str, Sequence[SettledDay]], figures: Mapping[str, Summary]) -> Table:
    columns = {
        "profit_eur": ("Profit, EUR", 0),
        "imbalance_cost_eur": ("Imbalance cost, EUR", 0),
        "exported_mwh": ("Exported, MWh", 0),
        "curtailed_mwh": ("Curtailed, MWh", 0),
        "cycles": ("Cycles", 1),
        "capture_rate": ("Capture rate", 3),
    }
    rows = []
    for month, each in figures.items():
        cells = [figure(each[name], decimals) for name, (_, decimals) in columns.items()]
        rows.append((month, str(len(months[month])), *cells))
    return Table(("Month", "Days", *(label for label, _ in columns.values())), rows)
