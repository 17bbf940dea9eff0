"""Time and peak memory of `medvind import` for one and ten years of quarters, and of refusing a huge file."""

import os
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from connectors.files.limits import IMPORTED
from tests.support import MEDVIND, environment, write_config

SERIES = [
    "day_ahead_eur_mwh",
    "intraday_eur_mwh",
    "imbalance_eur_mwh",
    "wind_forecast_mw",
    "wind_actual_mw",
]


def write_history(path, years, *, spreadsheet):
    import pandas as pd

    times = pd.date_range("2015-01-01", periods=years * 365 * 96, freq="15min", tz="UTC")
    values = np.random.default_rng(0).uniform(0, 100, (len(times), len(SERIES))).round(2)
    frame = pd.DataFrame(values, columns=SERIES)
    if spreadsheet:
        frame.insert(0, "time", times.tz_convert("Europe/Stockholm").strftime("%d.%m.%Y %H:%M"))
        frame.to_csv(path, index=False, sep=";", decimal=",")
    else:
        frame.insert(0, "time", times.strftime("%Y-%m-%dT%H:%M:%SZ"))
        frame.to_csv(path, index=False)


def run_import(path, expected_status=0):
    with tempfile.TemporaryDirectory() as folder:
        command = [*MEDVIND, "import", path, "--config", write_config(Path(folder))]
        began = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, env=environment(), stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began
    assert os.waitstatus_to_exitcode(status) == expected_status
    cpu_s, peak_mib = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    return wall_s, f"{wall_s:.1f} s ({cpu_s:.1f} s of processor), {peak_mib:.0f} MiB"


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        for label, spreadsheet in (("clean", False), ("local time and decimal commas", True)):
            times_s = []
            for years in (1, 10):
                with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts at its parent's
                    pool.submit(write_history, path, years, spreadsheet=spreadsheet).result()
                wall_s, figures = run_import(path)
                times_s.append(wall_s)
                print(f"{label}, {len(SERIES)} series, {years} year(s): {figures}")
            print(f"{label}: ten years take {times_s[1] / times_s[0]:.1f} times one year's time")
        os.truncate(path, IMPORTED.size_bytes + 1)
        print(f"refusing a file past the limit: {run_import(path, 2)[1]}")


if __name__ == "__main__":
    main()
