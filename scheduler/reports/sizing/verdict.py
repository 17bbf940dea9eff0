"""What a sizing study means, in words for an investor."""

from models.accounting.finance_settings import Finance
from models.accounting.uplift import SHORTEST_YEAR_DAYS
from scheduler.reports.sizing.tables import ALL_CAUTIONS, RESTORING, Findings, amount, meur, short
from scheduler.support.plurals import counted

_IN_WORDS = {
    "park.solar.capacity_mw": "{} MW of solar",
    "park.wind.capacity_mw": "{} MW of wind",
    "park.grid.export_mw": "a connection for {} MW of export",
    "park.grid.import_mw": "{} MW of import",
}
_SIZE = ("park.battery.power_mw", "park.battery.energy_mwh", "park.battery.duration_h")


def verdict(findings: Findings) -> list[str]:
    """Its paragraphs."""
    if findings.is_short:
        return [
            f"No recommendation: {counted(findings.days, 'day')} of data cannot stand for a year, since prices and "
            f"weather change with the seasons. Give at least {SHORTEST_YEAR_DAYS} days. The ranking only says how the "
            "designs would do if all their years were like these days.",
            *_reserves(findings)[:1],
        ]
    first = _of_a_paying_design(findings) if findings.pays else _of_no_paying_design(findings)
    return list(filter(None, [first, " ".join(_reserves(findings)), _how_it_was_tested(findings)]))


def reserve_path_text(finance: Finance) -> str:
    path = finance.reserve_price_path[: finance.years]
    if len(set(path)) == 1:
        level = "the data's level" if path[0] == 1 else f"{path[0]:.0%} of the data's level"
        return f"stay at {level} for all {counted(finance.years, 'year')}"
    return f"are {', '.join(f'{each:.0%}' for each in path)} of the data's level year by year, and then stay there"


def _design(findings: Findings) -> str:
    row = findings.best.row
    power_mw, energy_mwh = amount(row, "battery_mw"), amount(row, "battery_mwh")
    battery = f"a battery of {power_mw:g} MW and {energy_mwh:g} MWh" if power_mw else "no battery"
    varied = (key for key in findings.keys if key not in _SIZE)
    return ", ".join(
        [battery, *(_IN_WORDS.get(key, f"{short(key)} at {{}}").format(row[key]) for key in varied)]
    )


def _of_a_paying_design(findings: Findings) -> str:
    row, finance = findings.best.row, findings.finance
    payback = row["payback_years"]
    pays = "It never pays back from its income alone" if payback else "It has nothing to pay back"
    if isinstance(payback, float):
        pays = f"It pays back in {payback:.1f} years"
    return (
        f"Best design: {_design(findings)}. It costs {meur(amount(row, 'capex_eur'))} MEUR to build, and adds "
        f"{meur(amount(row, 'annual_uplift_eur'))} MEUR a year at the data's prices. {pays}. After all costs, tax and "
        f"a return of {finance.discount_rate:.1%} over {counted(finance.years, 'year')}, it leaves "
        f"{meur(amount(row, 'npv_eur'))} MEUR in today's money: its net present value (NPV)."
    )


def _of_no_paying_design(findings: Findings) -> str:
    row = findings.best.row
    which = "design that was backtested" if row["stage"] == "backtest" else "design"
    return (
        f"No {which} pays: none earns back its costs with a return of {findings.finance.discount_rate:.1%}. The one "
        f"that loses least has {_design(findings)}. In today's money it loses {meur(-amount(row, 'npv_eur'))} MEUR, "
        "so its net present value (NPV) is below zero."
    )


def _reserves(findings: Findings) -> list[str]:
    if not findings.sells_capacity:
        return []
    lines = [
        f"This assumes that the prices of reserve capacity {reserve_path_text(findings.finance)}, before inflation."
    ]
    if (fall := findings.bearable_fall) == 1:
        lines.append("It would pay even if reserve capacity earned nothing.")
    elif fall is not None:
        lines.append(
            f"It stops paying if they are {fall:.0%} lower than that in every year, run as it is now."
        )
    terms = {
        RESTORING: "If the grid operator does not let it refill by trading after an activation",
        ALL_CAUTIONS: "On all the cautious terms together, which the sensitivities list",
    }
    for row in findings.sensitivities:
        if row["assumption"] in terms and "npv_eur" in row:
            lines.append(f"{terms[str(row['assumption'])]}, the NPV is {meur(amount(row, 'npv_eur'))} MEUR.")
    return lines


def _how_it_was_tested(findings: Findings) -> str:
    row = findings.best.row
    if row["stage"] != "backtest":
        return "These figures come from a plan that knew all prices and weather in advance, as no real park does."
    text = "These figures come from replaying the period with only what was known at each moment."
    if (bound_eur := amount(row, "screen_annual_uplift_eur")) <= 0:
        return text
    share = amount(row, "annual_uplift_eur") / bound_eur
    text += f" That added {share:.0%} as much as a plan that knew all prices in advance."
    beyond = (
        " It can add more, since that plan trades neither intraday nor in activated energy, and has no forecast errors "
        "for a battery to cover. Such gains can be luck."
    )
    return text + beyond * (share > 1)
