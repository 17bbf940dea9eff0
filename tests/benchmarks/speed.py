"""Medvind beside its peers: the reference day, whole years, growth with the data, and the quick commands.

python -m tests.benchmarks.speed [PYPSA_PYTHON ENERGYPYLINEAR_PYTHON]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from models.dispatch.blocks import build_model
from models.dispatch.compiler import compile_model
from models.dispatch.highs import solve_arrays
from models.dispatch.problem import Periods
from models.dispatch.shape import Shape
from models.dispatch.solve import make_plan, plan_with
from tests.benchmarks import live
from tests.benchmarks.cases import REFERENCE, WINDOWS
from tests.benchmarks.results import INTRADAY
from tests.models.dispatch.problems import problem
from tests.support import LOSSLESS, MEDVIND, environment, write_config

# The peers' park has no leakage, tariff or fee.
PARK = [*LOSSLESS] + [
    f"park.{key}={value}"
    for key, value in {
        "wind.capacity_mw": 164,
        "grid.export_mw": 164,
        "grid.import_mw": 20,
        "battery.power_mw": 20,
        "battery.energy_mwh": 40,
        "battery.charge_efficiency": 0.95,
        "battery.discharge_efficiency": 0.95,
        "battery.wear.cost_eur_mwh": 0,
    }.items()
]


def reference_days(count):
    random, quarters = np.random.default_rng(0), np.arange(96)
    for _ in range(count):
        price = (60 + 30 * np.sin(quarters / 7.6 + random.uniform(0, 6)) + random.normal(0, 6, 96)).clip(1)
        yield price, (random.uniform(20, 140) + random.normal(0, 4, 96).cumsum()).clip(0, 164)


def timed(plan, problems):
    """Each day's income at its prices, and its time. The first day warms up and is not counted."""
    results = []
    for each in problems:
        began = time.perf_counter()
        made = plan(each)
        results.append((float(made.export_mw @ each.price_eur_mwh / 4), time.perf_counter() - began))
    return results


def rebuilt_in_pyomo(each):
    periods = Periods.of(each)
    shape = Shape.of(each, periods)
    return plan_with(compile_model(build_model(shape)), shape, each, periods, solve_arrays)


def peer(name, python, days):
    given = json.dumps([[price.tolist(), wind.tolist()] for price, wind in days])
    done = subprocess.run(
        [python, "-P", Path(__file__).with_name("peers.py"), name],
        input=given,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def reference_day(pythons):
    days = list(reference_days(500))
    problems = [problem(price, *PARK, wind=wind, soc=0) for price, wind in days]
    runs = {"Medvind": timed(make_plan, problems), "Rebuilt in Pyomo": timed(rebuilt_in_pyomo, problems[:50])}
    runs |= {
        name: peer(name, python, days[:11])
        for name, python in zip(("pypsa", "energypylinear"), pythons, strict=False)
    }
    seconds = {name: median(took for _, took in results[1:]) for name, results in runs.items()}
    for name, results in runs.items():
        gap_eur = max(
            abs(theirs[0] - ours[0]) for theirs, ours in zip(results, runs["Medvind"], strict=False)
        )
        if gap_eur > 1:
            sys.exit(f"{name} reaches another optimum, by up to {gap_eur:.2f} EUR.")
        ratio = seconds[name] / seconds["Medvind"]
        print(
            f"Reference day, {name:<17}{seconds[name] * 1000:9.2f} ms {ratio:7.0f} x   optimum within {gap_eur:.2f} EUR"
        )
    return seconds.get("pypsa")


def process(*arguments):
    """Wall seconds and peak MiB of the real command. The peak is that of its largest process."""
    began = time.perf_counter()
    child = subprocess.Popen(
        [*MEDVIND, *map(str, arguments)],
        env=environment(),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"medvind {arguments[0]} failed.")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def backtest(out, case, window, *overrides, flags=()):
    folder = REFERENCE / "cases" / case
    files = "--config", folder / "park.yaml", "--data", folder / "history.csv.gz", "--out", out, *flags
    return process(
        "backtest", *files, "--from", window[0], "--to", window[1], *(f"--set={each}" for each in overrides)
    )


def years(out, pypsa_day_s):
    reserves = [f"markets.{market}.enabled=true" for market in ("fcr", "mfrr_capacity", "mfrr_energy")]
    for label, case, overrides in (
        ("no2 year, deterministic", "no2", ["strategy.name=deterministic"]),
        ("no2 year, stochastic", "no2", []),
        ("se3 year, all reserves", "se3", ["strategy.name=deterministic", *reserves]),
        ("the same, with restoring trades", "se3", ["strategy.name=deterministic", *reserves, INTRADAY]),
    ):
        took_s, mib = backtest(out, case, WINDOWS["test"][case], *overrides)
        in_days = f"{took_s / pypsa_day_s:5.0f} PyPSA days" if pypsa_day_s else ""
        print(f"{label:<32}{took_s:9.1f} s {mib:6.0f} MiB {in_days}", flush=True)
    short, long = (
        backtest(out, "no2", ("2024-04-09", last), "strategy.name=deterministic", flags=["--workers=1"])[0]
        for last in ("2024-06-07", "2025-11-29")
    )
    print(f"{'600 days against 60':<32}{long / short:9.1f} x")


def quick_commands(folder):
    config = write_config(folder, "state_dir=state")
    live.lived_in(folder / "state", days=365)
    for arguments in (["--help"], ["status", "--config", config]):
        print(f"{'medvind ' + arguments[0]:<32}{median(process(*arguments)[0] for _ in range(7)):9.2f} s")


def main():
    pypsa_day_s = reference_day(sys.argv[1:])
    with tempfile.TemporaryDirectory() as name:
        if REFERENCE.is_dir():  # first, since a child's peak memory starts from this process's
            years(Path(name) / "out", pypsa_day_s)
        else:
            print("The years need the reference cases, which are not beside this checkout.")
        quick_commands(Path(name))
        live.main()


if __name__ == "__main__":
    main()
