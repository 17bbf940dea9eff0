"""What the park has earned today so far, yesterday and in the month, by market."""

from collections import defaultdict
from datetime import date
from typing import Any

from models.accounting.lines import label_of
from models.accounting.settlement import ACTIVATION_PRODUCTS, CAPACITY_PRODUCTS, RESERVE_PRODUCTS
from models.core.calendar import ONE_DAY, day_of, day_span, days_from, quarter_of
from scheduler.config.settings import Settings
from scheduler.jobs.settlement.estimates import LACKING
from scheduler.portfolio.held_settings import settings_on
from scheduler.reports.live_ledger import live_day
from scheduler.store.base import StoreView

# By the ledger's columns, without their unit.
_INCOME = {
    name: label_of(name) for name in ("day_ahead", "intraday", "imbalance", *RESERVE_PRODUCTS, "bonus")
}
_INCOME["contract"] = "Contracts"
_COSTS = {"fees": "Fees"} | {name: label_of(name) for name in ("tariff", "peak_charge", "penalty", "wear")}
_TRADED = "day_ahead", "intraday", "imbalance", *RESERVE_PRODUCTS, "fees"
# The lines that each kind of `LACKING` makes uncertain.
_RESTS_ON = {
    "meter": ("imbalance", "bonus", "contract", *_COSTS),
    "generation": ("bonus", "contract"),
    "day_ahead_price": ("day_ahead", "imbalance", "contract", "tariff"),
    "imbalance_price": ("imbalance",),
    "activation_price": ACTIVATION_PRODUCTS,
    "capacity_price": CAPACITY_PRODUCTS,
    "peak": ("peak_charge",),
    "signal": (*ACTIVATION_PRODUCTS, "imbalance"),
    "day_ahead_result": ("day_ahead", "imbalance", "fees"),
    "intraday_report": ("intraday", "imbalance", "fees"),
    "capacity_result": CAPACITY_PRODUCTS,
    "doubt": _TRADED,
}


def earnings_view(known: StoreView, settings: Settings) -> dict[str, Any]:
    """The month is yesterday's, up to that day, as its statement is."""
    today = day_of(known.now)
    yesterday = today - ONE_DAY
    bounds = {"today": (today, today), "yesterday": (yesterday, yesterday)}
    bounds["month"] = yesterday.replace(day=1), yesterday
    periods = {name: _period(known, settings, *days) for name, days in bounds.items()}
    shown = {name for each in periods.values() for name, eur in each["eur"].items() if eur}
    lines = [
        {"name": name, "label": label, "is_cost": name in _COSTS}
        for name, label in (_INCOME | _COSTS).items()
        if name in shown
    ]
    return {"lines": lines, "periods": periods}


def _period(known: StoreView, settings: Settings, first: date, last: date) -> dict[str, Any]:
    """Only quarters that are over count. Costs are negative."""
    days = {day: found for day in days_from(first, last) if (found := live_day(known, settings, day))}
    eur, lacking = dict.fromkeys((*_INCOME, *_COSTS, "profit"), 0.0), defaultdict[str, int](int)
    for day, each in days.items():
        over = quarter_of(known.now) - day_span(day).start
        for name in eur:
            eur[name] += float(each.result.ledger[f"{name}_eur"][:over].sum()) * (-1 if name in _COSTS else 1)
        for name, places in each.estimates.items():
            lacking[name] += sum(at < over for at in places)
    lacks = {name: count for name, count in lacking.items() if count}
    return {
        "first": str(first),
        "last": str(last),
        "days": len(days),
        "eur": {name: round(value, 2) + 0.0 for name, value in eur.items()},
        "estimated": sorted(
            {"profit", *(line for name in lacks for line in _RESTS_ON[name])} if lacks else ()
        ),
        "lacking": [{"text": LACKING[name], "quarters": count} for name, count in lacks.items()],
        "is_settled": all(each.state in ("settled", "estimated") for each in days.values()),
        "is_on_paper": any(settings_on(known, settings, day).markets.fills == "paper" for day in days),
    }
