import json
import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from connectors.outbox import Outbox
from models.core.arrays import indices
from models.core.calendar import FOREVER, day_span, days_span
from models.core.errors import InputError
from models.data.series import SERIES, Facts
from scheduler.context import JobContext
from scheduler.demo.synthetic import SyntheticData
from scheduler.forecasting.forecaster import Forecaster
from scheduler.jobs.timetable import decisions
from scheduler.store.memory import MemoryStore
from scheduler.studies.backtest.data import store_of
from scheduler.studies.backtest.run import run_backtest
from scheduler.studies.backtest.yardstick import fcr_n_alone_eur
from tests.support import cet, make_settings, medvind

FIRST, LAST = date(2025, 10, 25), date(2025, 10, 27)  # the clocks go back on the 26th
PARK = (
    *("park.battery.soc_min=0.1", "park.battery.soc_max=0.9", "park.grid.export_mw=70"),
    *("park.battery.charge_efficiency=0.95", "park.battery.discharge_efficiency=0.9", "strategy.scenarios=8"),
)
RESERVES = [f"markets.{market}.enabled=true" for market in ("fcr", "mfrr_capacity", "mfrr_energy")]


@cache
def history():
    synthetic, span = (
        SyntheticData(make_settings().park, seed=3),
        days_span(FIRST - timedelta(days=20), LAST + timedelta(days=2)),
    )
    return [
        facts for facts in synthetic.history(span) if facts.name != "solar_actual_mw"
    ] + synthetic.weather_as_issued(span, 12)


@cache
def result(*overrides):
    return run_backtest(make_settings(*PARK, *overrides), history(), FIRST, LAST)


def without(name, span):
    return [f.where(~np.isin(f.quarters, span)) if f.name == name else f for f in history()]


@pytest.mark.parametrize(
    "overrides",
    [
        (),
        ("strategy.name=stochastic", "park.battery.wear.model=rainflow"),
        ("strategy.name=firming",),
        ("strategy.name=perfect",),
        ("park.battery.power_mw=0",),
        (
            "redispatch.enabled=true",
            "park.battery.max_cycles_per_day=0.5",
            "park.battery.self_discharge_per_hour=0.002",
        ),
        tuple(RESERVES),
    ],
    ids=lambda overrides: " ".join(overrides)[:40],
)
def test_a_backtest_keeps_the_physics_and_misses_no_gate(overrides):
    made = result(*overrides)
    row, battery = pd.DataFrame(made.ledger), made.settings.park.battery
    assert (len(row), made.missed_gates, made.fallbacks) == (96 + 100 + 96, 0, 0)
    net = row.discharge_mw - row.charge_mw
    np.testing.assert_allclose(row.wind_available_mw - row.curtailed_mw + net, row.export_mw, atol=1e-3)
    kept = row.soc_mwh.shift(fill_value=10) * (1 - battery.self_discharge_per_hour / 4)
    np.testing.assert_allclose(
        kept + (0.95 * row.charge_mw - row.discharge_mw / 0.9) / 4, row.soc_mwh, atol=1e-3
    )
    assert row.export_mw.between(-10.001, 70.001).all()
    assert row.soc_mwh.between(1.9, 18.001).all()
    assert net.abs().max() <= battery.power_mw + 1e-3
    assert (row.charge_mw + row.discharge_mw)[:96].sum() / 4 <= 32 * (battery.max_cycles_per_day or 99) + 1e-3


def test_perfect_foresight_is_a_bound_for_what_the_day_ahead_market_alone_can_pay():
    dual = "markets.imbalance.pricing=dual", "markets.intraday.enabled=false"
    profits = [
        result(*dual, f"strategy.name={name}").summary["profit_eur"] for name in ("perfect", "deterministic")
    ]
    assert profits[0] > profits[1] > 0


def test_intraday_trading_and_firming_each_lower_the_imbalance():
    alone = result("markets.intraday.enabled=false").summary["imbalance_mwh"]
    assert result().summary["imbalance_mwh"] < alone
    assert result("markets.intraday.enabled=false", "strategy.name=firming").summary["imbalance_mwh"] < alone


def test_reserves_are_sold_held_and_paid():
    summary = result(*RESERVES).summary
    assert summary["capacity_eur"] > 0
    assert summary["reserve_availability"] > 0.97
    assert summary["profit_eur"] > result().summary["profit_eur"]


def test_gaps_are_interpolated_and_counted():
    gap = day_span(FIRST)[40:43]
    made = run_backtest(make_settings(*PARK), without("wind_actual_mw", gap), FIRST, FIRST)
    wind = made.ledger["wind_available_mw"]
    np.testing.assert_allclose(wind[39:44], np.linspace(wind[39], wind[43], 5))
    assert made.summary["filled_gaps"] == 3


def test_a_window_that_lacks_more_than_a_day_is_refused():
    with pytest.raises(InputError, match="day_ahead_eur_mwh is missing from 2025-10-26 to 2025-10-26"):
        run_backtest(make_settings(), without("day_ahead_eur_mwh", day_span(date(2025, 10, 26))), FIRST, LAST)


def test_a_product_without_prices_is_refused_by_name():
    with pytest.raises(InputError, match=r"^FCR-D down is switched on.*markets\.fcr\.d_down_mw=0\.$"):
        run_backtest(
            make_settings(*RESERVES), without("fcr_d_down_eur_mw_h", days_span(FIRST, LAST)), FIRST, LAST
        )


@pytest.fixture(scope="module")
def lived():
    """A store that has seen two days of trading, and holds all of the future."""
    stores, settings = (
        [],
        make_settings(*PARK, *RESERVES, "strategy.name=stochastic", "redispatch.enabled=true"),
    )
    with pytest.MonkeyPatch.context() as patch:
        branch = MemoryStore.branch
        patch.setattr(MemoryStore, "branch", lambda *given: stores.append(branch(*given)) or stores[0])
        run_backtest(
            settings.model_copy(update={"redispatch": make_settings().redispatch}), history(), FIRST, FIRST
        )
    return settings, stores[0]


def files_of_job(lived, name, now, folder, spoil):
    """Run a job on a copy of the store. The copy lacks what the job itself wrote, and `spoil` may alter the rest."""
    (settings, store), copy = lived, MemoryStore()
    for series in SERIES:
        facts = store.versions(series, range(2**31))
        if SERIES[series].kind == "position":
            facts = facts.where(facts.known_at_s < now.timestamp())
        copy.write(FOREVER, [replace(facts, values=spoil(facts))])
    for by_key in store._records.values():
        for versions in by_key.values():
            for known_s, record in versions:
                if known_s < now.timestamp():
                    copy.write(now - timedelta(seconds=now.timestamp() - known_s), records=[record])
    context = JobContext(
        settings, copy, Forecaster(settings), lambda: now, Outbox(folder, settings.park, settings.markets)
    )
    for entry in decisions(settings):
        if entry.name in ("train", name):
            entry.job(now, context)
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("fcr-1", "00:10"),
        ("mfrr-capacity", "07:10"),
        ("day-ahead", "11:00"),
        ("intraday", "13:10"),
        ("fcr-2", "17:40"),
        ("mfrr-energy", "18:08"),
        ("redispatch", "20:00"),
    ],
)
def test_spoiling_all_that_is_still_unknown_changes_no_file(lived, tmp_path, name, time):
    now, random = cet(f"{FIRST} {time}"), np.random.default_rng(0)

    def spoiling(chosen):
        return lambda facts: np.where(
            chosen(facts), facts.values * random.uniform(0, 2, len(facts)) + 1, facts.values
        )

    true = files_of_job(lived, name, now, tmp_path / "true", lambda facts: facts.values)
    future = spoiling(lambda facts: facts.known_at_s > now.timestamp())
    past = spoiling(
        lambda facts: (
            (facts.known_at_s <= now.timestamp()) & (SERIES[facts.name].kind in ("market", "measurement"))
        )
    )
    assert true
    assert files_of_job(lived, name, now, tmp_path / "future", future) == true
    assert files_of_job(lived, name, now, tmp_path / "past", past) != true


@pytest.mark.parametrize(
    ("case", "first", "last", "overrides"),
    [
        ("no2", "2025-10-25", "2025-10-27", ["strategy.scenarios=8"]),
        ("se3", "2025-03-29", "2025-03-31", ["strategy.name=deterministic", *RESERVES]),
        ("dk1", "2021-03-27", "2021-03-28", ["strategy.name=deterministic", "redispatch.enabled=true"]),
    ],
)
def test_the_independent_audit_finds_no_fault(reference, tmp_path, case, first, last, overrides):
    park, data = reference(f"cases/{case}/park.yaml"), reference(f"cases/{case}/history.csv.gz")
    window = "--from", first, "--to", last, "--out", tmp_path, "--keep-bids"
    done = medvind(
        "backtest", "--config", park, "--data", data, *window, *(f"--set={each}" for each in overrides)
    )
    assert done.returncode == 0, done.stderr
    audit = subprocess.run(
        [sys.executable, reference("tools/audit.py"), park, data, tmp_path, *overrides],
        capture_output=True,
        text=True,
    )
    assert audit.stdout == "0 faults\n"
    assert json.loads((tmp_path / "summary.json").read_text())["missed_gates"] == 0
    assert sorted(day.name for day in (tmp_path / "bids").iterdir())[::-1][0] == last


def noon(kind, value=None):
    return (
        f"overrides=[{{override: {kind}, start: {FIRST}T10:00, end: {FIRST}T12:00, value: {value}}}]".replace(
            "None", "null"
        )
    )


@pytest.mark.parametrize(
    ("overrides", "hours_at_mw"),
    [
        ((), {5.9: 8, 7.4: 16}),  # in a calm, 8 MW of import allow 5.9 MW. Otherwise 10 MW allow 7.4
        (["markets.fcr.n_mw=6"], {5.9: 8, 6: 16}),
        (["markets.fcr.n_mw=0"], {0: 24}),
        ([noon("battery_mw", 2)], {1.4: 2, 5.9: 8, 7.4: 14}),
        ([noon("pause_trading")], {5.9: 8, 7.4: 14}),
        ([noon("hold_soc_pct", 10)], {1.6: 2, 5.9: 8, 7.4: 14}),  # 2 MWh deliver 1.6
    ],
)
def test_the_simple_rule_sells_what_it_may_and_pays_for_wear_and_curtailment(overrides, hours_at_mw):
    span = day_span(FIRST)
    series = {"day_ahead_eur_mwh": 30, "fcr_n_eur_mw_h": 20, "wind_actual_mw": np.repeat([0, 50, 100], 32)}
    facts = [Facts.as_published(name, indices(span), np.zeros(96) + value) for name, value in series.items()]
    settings = make_settings(*overrides)
    income_eur = sum(hours * mw * (20 * np.exp(-0.003 * mw) - 0.1) for mw, hours in hours_at_mw.items())
    curtailed_eur = 8 * max(hours_at_mw) * 1.34 * 30  # at full wind
    found = fcr_n_alone_eur(store_of(facts, settings).as_of(FOREVER), settings, span)
    assert found == pytest.approx(income_eur - curtailed_eur)
