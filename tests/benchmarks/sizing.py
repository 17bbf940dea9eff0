"""How fast `medvind size` screens a year of se3, and whether its memory grows with the number of designs.

python -m tests.benchmarks.sizing [DESIGNS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from tests.benchmarks.cases import PERFECT, WINDOWS, folder
from tests.support import MEDVIND, environment

_DURATIONS = 4


def measure(designs):
    """Wall and processor seconds of the whole command, and the peak memory of it and of its largest worker."""
    case, (first, last) = folder("se3"), WINDOWS["test"]["se3"]
    inputs = [
        "--config",
        case / "park.yaml",
        "--data",
        case / "history.csv.gz",
        "--from",
        first,
        "--to",
        last,
    ]
    vary = f"park.battery.power_mw=10:{10 + (designs // _DURATIONS - 1) / 10}:0.1"
    flags = ["--set", PERFECT, "--vary", vary, "--vary", f"park.battery.duration_h=1:{_DURATIONS}:1"]
    before, peak_mb = os.times(), {}
    with tempfile.TemporaryDirectory() as out:
        command = subprocess.Popen(
            [*MEDVIND, "size", *inputs, *flags, "--out", out], env=environment(), stdout=subprocess.DEVNULL
        )
        while command.poll() is None:
            with suppress(psutil.Error):
                for process in (parent := psutil.Process(command.pid), *parent.children()):
                    peak_mb[process.pid] = max(peak_mb.get(process.pid, 0), process.memory_info().rss / 1e6)
            time.sleep(0.2)
    if command.returncode:
        sys.exit(command.returncode)
    after = os.times()
    processor_s = sum(after[2:4]) - sum(before[2:4])
    return after.elapsed - before.elapsed, processor_s, peak_mb.pop(command.pid), max(peak_mb.values())


def main():
    for designs in map(int, sys.argv[1:] or (40, 400)):
        wall_s, processor_s, command_mb, worker_mb = measure(designs)
        print(
            f"{designs} design-years: {wall_s:.1f} s, {designs / wall_s:.2f} a second; "
            f"{processor_s / designs:.2f} s of processor time each; peak {command_mb:.0f} MB in the command and "
            f"{worker_mb:.0f} MB in a worker; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores"
        )


if __name__ == "__main__":
    main()
