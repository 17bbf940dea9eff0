"""Stretches side by side must give what one replay gives, to the last digit."""

import io
import pickle
import zlib
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from models.core.calendar import DAY_S, ONE_DAY, day_span, days_span
from scheduler.demo.synthetic import SyntheticData
from scheduler.forecasting.forecaster import Forecaster
from scheduler.studies.backtest.replay import Replayed, ReplayedDay
from scheduler.studies.backtest.run import Backtester
from scheduler.studies.backtest.seams import join
from scheduler.studies.backtest.stretches import split
from scheduler.studies.pool import own_process
from tests.support import make_settings

FIRST = date(2025, 10, 24)  # the clocks go back on the 26th
RESERVES = [
    f"markets.{name}.enabled=true" for name in ("fcr", "mfrr_capacity", "mfrr_energy", "afrr_capacity")
]


def day(number):
    return FIRST + number * ONE_DAY


def history(days):
    synthetic, span = SyntheticData(make_settings().park, seed=3), days_span(day(-15), day(days + 1))
    measured = [facts for facts in synthetic.history(span) if facts.name != "solar_actual_mw"]
    return {facts.name: facts for facts in (*measured, *synthetic.weather_as_issued(span, 12))}


def backtest(series, days, *overrides, workers=1, lead_in_days=0):
    """Without a lead-in, a stretch begins with the initial charge and no position, so every seam differs."""
    settings, pool = make_settings(*overrides), replace(own_process(), workers=workers)
    backtester = Backtester(settings, series.values(), FIRST, day(days - 1), pool)
    result = backtester.start(settings, keep_bids=True, lead_in_days=lead_in_days)()
    assert pool.steps() == days + backtester.mended_days
    return result


def assert_same(split_up, whole):
    np.testing.assert_equal(split_up.ledger, whole.ledger)
    assert (split_up.summary, split_up.trades) == (whole.summary, whole.trades)
    files = [[pickle.loads(zlib.decompress(pack)) for pack in each.bid_files] for each in (split_up, whole)]
    assert files[0] == files[1] and all(files[1])


def mended(logged):
    return [
        each["day"] for each in logged if each["event"] == "a seam differed, so the stretch before carried on"
    ]


@pytest.mark.parametrize(
    ("days", "workers", "overrides", "lengths"),
    [
        (365, 2, (), [185, 180]),
        (60, 5, (), [16, 11, 11, 11, 11]),
        (60, 64, (), [16, 11, 11, 11, 11]),
        (24, 2, (), [24]),
        (1, 2, (), [1]),
        (365, 1, (), [365]),
        (365, 2, ["park.battery.wear.model=rainflow"], [365]),
        (365, 2, ["park.battery={wear: {model: rainflow}}"], [185, 180]),
        (365, 2, ["strategy.name=perfect"], [365]),
    ],
)
def test_each_worker_gets_as_many_days_with_its_lead_in(days, workers, overrides, lengths):
    stretches = split(make_settings(*overrides), FIRST, day(days - 1), workers)
    assert [(last - first).days + 1 for first, last in stretches] == lengths
    assert [first for first, _ in stretches] == [FIRST, *(last + ONE_DAY for _, last in stretches[:-1])]


def test_a_seam_that_differs_is_mended_with_reserves_on(logged):
    series = history(2)
    whole = backtest(series, 2, *RESERVES)
    assert whole.summary["activation_eur"] and whole.summary["afrr_cap_up_eur"] and whole.trades
    assert not mended(logged)
    assert_same(backtest(series, 2, *RESERVES, workers=2), whole)
    assert mended(logged) == [str(day(1))]


@pytest.fixture(scope="module")
def awkward():
    """Nine days with all that reaches across a seam: a gap in the wind, late prices, and rare training."""
    series = history(9)
    wind, imbalance = series["wind_actual_mw"], series["imbalance_eur_mwh"]
    series["wind_actual_mw"] = wind.where(~np.isin(wind.quarters, day_span(day(0))[8:88]))
    series["imbalance_eur_mwh"] = replace(imbalance, known_at_s=imbalance.known_at_s + 4 * DAY_S)
    case = series, 9, "schedule.train=0 5 * * mon,thu"
    return case, backtest(*case)


@pytest.mark.parametrize(("workers", "lead_in_days", "seams"), [(3, 0, [3, 6]), (2, 1, [5])])
def test_seams_are_mended_whatever_reaches_across_them(awkward, logged, workers, lead_in_days, seams):
    case, whole = awkward
    assert_same(backtest(*case, workers=workers, lead_in_days=lead_in_days), whole)
    assert mended(logged)[: len(seams)] == [str(day(number)) for number in seams]


def test_a_stretch_has_the_models_of_the_whole_replay(monkeypatch):
    models, train = {}, Forecaster.train

    def noting(forecaster, known):
        train(forecaster, known)
        learned = forecaster.generation.learned, forecaster.generation.drifts, forecaster.prices.learned
        pickler = pickle.Pickler(content := io.BytesIO())
        pickler.fast = True
        pickler.dump(learned)
        models.setdefault(known.now, []).append(content.getvalue())

    monkeypatch.setattr(Forecaster, "train", noting)
    series = history(9)
    wind = series["wind_actual_mw"]
    series["wind_actual_mw"] = wind.where(~np.isin(wind.quarters, day_span(day(0))[8:88]))
    backtest(series, 9, "park.battery.power_mw=0", workers=2, lead_in_days=1)
    twice = [each for each in models.values() if len(each) == 2]
    assert len(twice) >= 2 and all(first == second for first, second in twice)
    assert len({each[0] for each in models.values()}) == len(models)


def test_a_first_settlement_that_comes_weeks_late_misses_no_day():
    rarely = "schedule.settle=0 3 1 1 *", "schedule.train=0 3 1 1 *", "schedule.intraday=10 1 * * *"
    assert [each.day for each in backtest(history(15), 15, *rarely).days] == [day(at) for at in range(15)]


def run_of(first, digests):
    """A run from day `first`, with the digest at each day's start and then at its end."""
    days = [ReplayedDay(day(first + at), digest) for at, digest in enumerate(digests[:-1])]
    return Replayed(days, SimpleNamespace(day=day(first + len(days))) if digests[-1] else None, digests[-1])


def test_a_run_that_never_meets_the_next_is_carried_to_the_end_and_wrong_mends_do_not_count(logged):
    runs = [run_of(0, [None, None, "a2"]), run_of(2, ["b2", "b3", "b4"]), run_of(4, ["c4", "c5", None])]
    onward = {
        2: [run_of(2, ["a2", "a3", "a4"])],
        4: [run_of(4, ["b4", "c5"]), run_of(4, ["a4", "a5", None])],
    }
    asked = []

    def replay_all(stretches):
        asked.append([((each.first - FIRST).days, (each.last - FIRST).days) for each in stretches])
        return [onward[(each.first - FIRST).days].pop(0) for each in stretches]

    assert [each.digest for each in join(runs, replay_all)] == [None, None, "a2", "a3", "a4", "a5"]
    assert asked == [[(2, 3), (4, 5)], [(4, 5)]]
    assert [each["day"] for each in logged if "one after another" in each["event"]] == [
        str(day(2)),
        str(day(4)),
    ]
