"""What the strategies earn in the energy markets, on the reference cases' test windows, each run audited with its bids.

python -m tests.benchmarks.results [TABLE ...], with the names in TABLES
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.benchmarks.cases import DAY_AHEAD_ONLY, NO_BATTERY, PERFECT, audited

# From a separate linear programme: the profit with the battery, and without.
KNOWN_EUR = {
    "no2": (26_607_845, 26_028_219),
    "no2-site": (22_745_975, 22_237_563),
    "se3": (6_210_029, 5_396_302),
    "dk1": (15_347_312, 14_500_686),
}
DETERMINISTIC, FIRMING = "strategy.name=deterministic", "strategy.name=firming"
REDISPATCH, RAINFLOW = "redispatch.enabled=true", "park.battery.wear.model=rainflow"
BLOCKS, INTRADAY = "markets.day_ahead.blocks=true", "markets.intraday.enabled=true"


def pairs(case, *overrides):
    """With the battery and without. What concerns only the battery is left out of the second."""
    alone = [DETERMINISTIC if each == FIRMING else each for each in overrides if each != BLOCKS]
    return (case, *overrides), (case, *alone, NO_BATTERY)


def alone(case, *overrides):
    return (case, *overrides), None


def every_case(*strategy):
    """The cases with intraday prices run without that market and with it."""
    markets = {case: [(DAY_AHEAD_ONLY,), ()] if case.startswith("no2") else [()] for case in KNOWN_EUR}
    return [pairs(case, *each, *strategy) for case in markets for each in markets[case]]


TABLES = {
    "bound": [pairs(case, PERFECT, DAY_AHEAD_ONLY) for case in KNOWN_EUR],
    "default": every_case(),
    "risk": [alone("no2-site", "strategy.risk_weight=0.8")],
    "plant": [
        alone("dk1", DETERMINISTIC, *more)
        for more in (
            (),
            (REDISPATCH,),
            (RAINFLOW,),
            (RAINFLOW, "park.battery.wear.planning_factor=0"),
        )
    ],
    "deterministic": every_case(DETERMINISTIC),
    "firming": every_case(FIRMING),
    "hourly": [alone("no2-site", DETERMINISTIC, "schedule.intraday=10 * * * *")],
    "blocks": [pairs("no2", DAY_AHEAD_ONLY, BLOCKS), pairs("se3", BLOCKS)],
    "auctions": [pairs("no2", "markets.intraday.timing=auctions")],
    "other-cases": [
        alone(*run, *strategy)
        for run in (("se2",), ("dk1-battery",), ("fi-battery",), ("fi-battery", INTRADAY))
        for strategy in ((), (DETERMINISTIC,))
    ],
}


def figures(run):
    result, verdict = audited(*run)
    days_eur = np.sort([day.ledger["profit_eur"].sum() for day in result.days])
    worst_eur = days_eur[: round(len(days_eur) * 0.05)].mean()
    return result.summary | {"worst_eur": worst_eur, "audit": verdict}


def line(run, own, base):
    text = f"{' '.join(run)}\n    profit {own['profit_eur']:,.0f}  imbalance {own['imbalance_mwh']:,.0f} MWh"
    text += f"  curtailed {own['curtailed_mwh']:,.0f} MWh  cycles {own['cycles']:.0f}  wear {own['wear_eur']:,.0f}"
    text += f"  worst 5% of days {own['worst_eur']:,.0f}  off set-point {own['setpoint_error_mwh']:,.0f} MWh"
    text += f"  missed gates {own['missed_gates']}  fallbacks {own['fallbacks']}"
    text += f"  limit breaches {own['limit_breaches']}  {own['audit']}"
    if base:
        uplift_eur = own["profit_eur"] - base["profit_eur"]
        text += f"\n    without battery {base['profit_eur']:,.0f}, {base['imbalance_mwh']:,.0f} MWh, {base['audit']}"
        text += f"  uplift {uplift_eur:,.0f}"
        if known_eur := KNOWN_EUR.get(run[0]):
            text += f"  capture {uplift_eur / (known_eur[0] - known_eur[1]):.3f}"
    return text


def main():
    rows = [row for name in sys.argv[1:] or TABLES for row in TABLES[name]]
    with ProcessPoolExecutor() as pool:
        runs = dict.fromkeys(run for row in rows for run in row if run)
        jobs = {run: pool.submit(figures, run) for run in runs}
        for run, base in rows:
            print(line(run, jobs[run].result(), base and jobs[base].result()), flush=True)


if __name__ == "__main__":
    main()
