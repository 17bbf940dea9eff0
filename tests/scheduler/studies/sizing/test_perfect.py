from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from models.core.calendar import FOREVER, days_span
from models.dispatch.problem import Design
from models.dispatch.solve import best_size, make_plan
from scheduler.demo.synthetic import SyntheticData
from scheduler.studies.backtest.data import store_of
from scheduler.studies.backtest.perfect import perfect_problem, perfect_trajectory
from scheduler.studies.backtest.run import run_backtest
from tests.benchmarks import cases
from tests.scheduler.studies.sizing.support import FIRST, LAST, history
from tests.support import LOSSLESS, make_settings

FCR = "markets.fcr={enabled: true, d_up_mw: 0, d_down_mw: 0, n_throughput_mwh: 0}"
MFRR_UP = "markets.mfrr_capacity={enabled: true, down_mw: 0}"


def perfect(*overrides, **series):
    settings = make_settings("strategy.name=perfect", *LOSSLESS, *overrides)
    return run_backtest(settings, history(day_ahead_eur_mwh=20, **series), FIRST, LAST)


@pytest.mark.parametrize(("procured_mw", "committed_mw"), [(1000, 7.4), (30, 3)])
def test_perfect_holds_the_fcr_that_power_and_market_share_allow(procured_mw, committed_mw):
    summary = perfect(FCR, fcr_n_eur_mw_h=30, fcr_n_procured_mw=procured_mw).summary
    assert summary["capacity_eur"] == pytest.approx(committed_mw * 30 * 48 * np.exp(-0.003 * committed_mw))
    assert summary["penalty_eur"] == 0


def test_perfect_offers_nothing_below_the_price_floor():
    assert perfect(FCR, fcr_n_eur_mw_h=0.5).summary["capacity_eur"] == 0


@pytest.mark.parametrize(("restoring", "sold_mw_h"), [("false", 20), ("true", 40)])
def test_mfrr_takes_the_battery_s_energy_each_day_or_with_restoring_its_power(restoring, sold_mw_h):
    at_noon = lambda hour: 100.0 * ((hour >= 10) & (hour < 14))  # noqa: E731
    rules = "markets.mfrr_capacity.step_mw=0.1", f"markets.endurance.restoring={restoring}"
    result = perfect(MFRR_UP, *rules, mfrr_cap_up_eur_mw_h=at_noon)
    assert [day.ledger["mfrr_cap_up_mw"].sum() / 4 for day in result.days] == pytest.approx([sold_mw_h] * 2)
    assert result.summary["penalty_eur"] == 0


def test_perfect_with_reserves_passes_the_independent_audit(reference):
    markets = "markets.fcr.enabled=true", "markets.mfrr_capacity.enabled=true"
    result, verdict = cases.audited("se3", cases.PERFECT, *markets, window=("2025-03-29", "2025-03-31"))
    assert verdict == "0 faults"
    assert result.summary["reserve_availability"] == 1


def invented(settings, span):
    return store_of(SyntheticData(settings.park).history(span), settings).as_of(FOREVER)


def test_planning_by_the_fortnight_finds_what_one_optimisation_does():
    settings, span = (
        make_settings(*LOSSLESS, "park.grid.export_mw=200"),
        days_span(date(2025, 10, 10), date(2025, 11, 15)),
    )
    truth = invented(settings, span)
    whole = make_plan(perfect_problem(truth, settings, span, hourly=True))
    trajectory = perfect_trajectory(truth, settings, span, hourly=True)[0]
    price = truth.series("day_ahead_eur_mwh", span)
    earned = [
        (mw * price - np.abs(mw)).sum() for mw in (trajectory.battery_mw, np.repeat(whole.battery_mw, 4))
    ]
    assert earned[0] == pytest.approx(earned[1], rel=1e-4)
    assert np.diff(trajectory.soc_mwh) == pytest.approx(-trajectory.battery_mw / 4, abs=1e-6)


@pytest.mark.parametrize(
    "feature",
    [
        "park.battery.max_cycles_per_day=0.8",
        "park.battery.self_discharge_per_hour=0.004",
        "park.battery.wear.model=rainflow",
        "markets={fcr: {enabled: true}, mfrr_capacity: {enabled: true}}",
    ],
)
def test_no_neighbour_beats_the_size_that_the_solver_chooses(feature):
    span, costs = days_span(FIRST, date(2025, 6, 6)), Design(60, 25)
    common = feature, "park.battery.soc_min=0.1", "park.battery.soc_max=0.9", "park.grid.import_mw=30"
    truth = invented(make_settings(*common), span)

    def problem(mw, mwh):
        settings = make_settings(*common, f"park.battery.power_mw={mw}", f"park.battery.energy_mwh={mwh}")
        return perfect_problem(truth, settings, span, hourly=True)

    def net_eur(mw, mwh):
        return (
            make_plan(problem(mw, mwh)).objective_eur - costs.power_eur_mw * mw - costs.energy_eur_mwh * mwh
        )

    mw, mwh = best_size(replace(problem(300, 9000), design=costs))
    assert 1 < mw < 299 and 1 < mwh < 8999
    others = [net_eur(mw * a, mwh * b) for a in (0.97, 1, 1.03) for b in (0.97, 1, 1.03)]
    assert max(others) == pytest.approx(others[4], abs=0.05)


def test_perfect_keeps_an_export_limit_that_the_operator_has_set():
    limit = f"overrides=[{{override: export_mw, start: '{LAST} 06:00', end: '{LAST} 12:00', value: 5}}]"
    export_mw = perfect(limit, wind_actual_mw=40).days[-1].ledger["export_mw"]
    assert export_mw[24:48].max() == pytest.approx(5) and export_mw[48:].min() >= 40 - 1e-6
