"""A backtest's money as small tables, for the terminal and the report alike."""

from models.accounting.settlement import COSTS
from models.accounting.uplift import SOURCES, Uplift
from scheduler.reports.backtest.charts import MONEY
from scheduler.reports.backtest.findings import VARIANT_LABELS, Findings, Summary
from scheduler.reports.formats import figure
from scheduler.reports.html import Table

PER_MW_YEAR = "kEUR per MW and year"
NO_VARIANTS = "No reserve market is on, so there is no cautious variant to run."
_AS_RUN = "As run"
_HEADINGS = dict(zip(VARIANT_LABELS, ("No restoring", "Half prices", "No activation", "All"), strict=True))


def money_rows(summary: Summary) -> list[tuple[str, float]]:
    """Each income and cost that is not zero, costs negative, and last the profit that they add up to."""
    rows = [
        (label, summary[name] * (-1 if name in COSTS else 1))
        for name, label in MONEY.items()
        if round(summary[name])
    ]
    return [*rows, ("Profit", summary["profit_eur"])]


def keur_per_mw_year(uplift: Uplift, eur: float | None = None) -> str:
    return figure(uplift.per_mw_year(uplift.total_eur if eur is None else eur) / 1000)


def uplift_table(uplift: Uplift) -> Table:
    """By market, the largest first."""
    parts = sorted(uplift.by_source_eur.items(), key=lambda part: -part[1])
    rows = [*((SOURCES[name][0], eur) for name, eur in parts if round(eur)), ("In all", uplift.total_eur)]
    cells = [(label, figure(eur), keur_per_mw_year(uplift, eur)) for label, eur in rows]
    return Table(("From", "EUR", PER_MW_YEAR), cells, total=True)


def range_table(findings: Findings) -> Table:
    """A row for the run itself, and one for each cautious variant."""
    variants = {VARIANT_LABELS[name]: each for name, each in (findings.variants or {}).items()}
    outcomes = ({_AS_RUN: findings.outcome} | variants).items()
    if not findings.uplift.power_mw:
        return Table(("", "Profit, EUR"), [(label, figure(each.profit_eur)) for label, each in outcomes])
    rows = [
        (label, figure(each.uplift.total_eur), keur_per_mw_year(each.uplift), figure(each.profit_eur))
        for label, each in outcomes
    ]
    return Table(("", "The battery adds, EUR", PER_MW_YEAR, "The park's profit, EUR"), rows)


def range_by_market(findings: Findings) -> Table:
    """A column for each, in kEUR per MW and year."""
    variants = {_HEADINGS[name]: each.uplift for name, each in (findings.variants or {}).items()}
    uplifts = {_AS_RUN: findings.uplift} | variants
    parts = [each.by_source_eur for each in uplifts.values()]
    rows = [
        (label, *(keur_per_mw_year(findings.uplift, each[name]) for each in parts))
        for name, (label, _) in SOURCES.items()
        if any(round(each[name]) for each in parts)
    ]
    return Table(
        (PER_MW_YEAR, *uplifts), [*rows, ("In all", *map(keur_per_mw_year, uplifts.values()))], total=True
    )
