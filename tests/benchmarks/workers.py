"""Whether the number of workers changes a backtest: 60 days with reserves, and every file that it writes.

python -m tests.benchmarks.workers
"""

import json
import re
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.cases import folder
from tests.benchmarks.results import CAPACITY, DETERMINISTIC, ENERGY, FCR, INTRADAY
from tests.scheduler.studies.processes import dask_cluster, starting
from tests.scheduler.studies.test_workers import files_in
from tests.support import MEDVIND

SETTINGS = DETERMINISTIC, INTRADAY, FCR, CAPACITY, ENERGY, "log.level=info"
DAYS = "--from", "2025-09-15", "--to", "2025-11-13"


def written(start, out, *flags):
    case, began = folder("se3"), time.perf_counter()
    inputs = (
        "--config",
        case / "park.yaml",
        "--data",
        case / "history.csv.gz",
        *(f"--set={each}" for each in SETTINGS),
    )
    command = start(*MEDVIND, "backtest", *inputs, *DAYS, "--keep-bids", "--out", out, *flags)
    log = command.communicate()[1]
    if command.returncode:
        sys.exit(log[-2000:])
    took_s, files = time.perf_counter() - began, files_in(out)
    mended = [json.loads(line)["days"] for line in re.findall(".*a seam differed.*", log)]
    print(
        f"{' '.join(map(str, flags)):<40}{took_s:6.0f} s {len(files):7,} files, mended days: {mended}",
        flush=True,
    )
    return files


def main():
    with tempfile.TemporaryDirectory() as name, starting(name) as start:
        out = Path(name) / "out"
        serial = written(start, out, "--workers", 1)
        same = [written(start, out, "--workers", count) == serial for count in (2, 5)]
        with dask_cluster(start, name, "abc") as (scheduler, _):
            same.append(written(start, out, "--scheduler", scheduler.address) == serial)
    print("All files are the same, byte for byte." if all(same) else f"Some differ: {same}")
    return all(same)


if __name__ == "__main__":
    sys.exit(not main())
