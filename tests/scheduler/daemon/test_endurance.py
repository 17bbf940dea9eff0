import json
from datetime import date

from tests.benchmarks.kills import kill_and_check
from tests.benchmarks.soak import MISHAPS, Ordeal, print_soak
from tests.scheduler.daemon.process import Child


def test_a_short_soak_across_a_clock_change_misses_no_gate(tmp_path):
    quick = "strategy.name=deterministic", "sources.meps.enabled=false"
    with Child(print_soak, tmp_path, Ordeal(date(2026, 3, 28), 2, {"entsoe": [0]}, 0.3, 1, quick)) as soak:
        assert soak.wait() == 0, soak.stderr
    found = json.loads(soak.stdout)
    assert (found["missed"], found["invalid"], found["failed"]) == ([], [], {})
    assert found["checked"] > 4 and sum(found["rungs"].values()) == 2
    assert set(MISHAPS[:2]) < set(found["injected"])
    assert "Traceback" not in soak.stderr


def test_sigkills_inside_the_trading_jobs_lose_and_repeat_nothing(tmp_path):
    trial, orders = kill_and_check(tmp_path, kills=3, seed=1)
    assert orders and trial.left["day_ahead_bid half published"]
    assert {place.partition(":")[0] for place in trial.landed} == {"day-ahead", "intraday"}
