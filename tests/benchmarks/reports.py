"""Time and memory of taking or refusing large reports, and how long a decision has to wait meanwhile.

Each file goes to a process of its own, whose address space is capped at 1 GiB. Arguments choose cases by a word.
"""

import multiprocessing
import resource
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import structlog

from models.core.calendar import ONE_DAY, days_span, quarter_of
from models.core.errors import InputError
from models.forecast.forecasts import FallbackStatus
from scheduler.inputs.reported.accept import accept_file, act_on
from scheduler.store.incidents import LastAttempt
from scheduler.web.previews.trial import Posted
from scheduler.web.routes.reporting import take_report
from tests.scheduler.inputs import large_files as files
from tests.scheduler.inputs.large_files import METERS, PRICES, SHEET
from tests.scheduler.jobs.rig import LiveRig, daily_prices
from tests.scheduler.jobs.test_intraday import measure
from tests.support import DAY

CAP_BYTES = 2**30
PARK = (
    "markets.fills=confirmed",
    "markets.fcr.enabled=true",
    "markets.mfrr_energy.enabled=true",
    "redispatch.enabled=true",
    "plant.stale_after_minutes=600",
)
# A case that starts with the name of a route goes by HTTP.
CASES = {
    "a month in every market": lambda: files.every_market(31),
    "a month in every market, sent again": lambda: files.every_market(31),
    "/trades: a month in every market": lambda: files.every_market(31),
    "a month in every market, as a workbook": lambda: files.workbook(files.every_market(31)),
    "520 trades of a whole day each": lambda: files.whole_days(520),
    "55,000 trades of a whole day each": lambda: files.whole_days(55_000),
    "10,000 intraday trades in one quarter": lambda: files.crowded("intraday", 10_000),
    "10,000 mFRR activations in one quarter": lambda: files.crowded("mfrr-energy", 10_000),
    "10,000 awards in one quarter": lambda: files.crowded("fcr-n", 10_000),
    "50,000 trades in one quarter": lambda: files.crowded("intraday", 50_000),
    "62 trades over 30 years": lambda: files.spread(62, 180),
    "10,000 trades on as many days": lambda: files.spread(10_000, 1),
    "1,000 overrides": lambda: files.overrides(1000),
    "70,000 overrides": lambda: files.overrides(70_000),
    "an order for 100 bids": lambda: files.activation_order(100),
    "an order for 5,000 bids": lambda: files.activation_order(5000),
    "a million values of history": lambda: files.series(PRICES[:10], 100_000),
    "a million values of history, in local style": lambda: files.in_local_style(
        files.series(PRICES[:10], 100_000)
    ),
    "history in rows of a month, for 30 years": lambda: files.series(PRICES, 360, 30 * 86_400),
    "three days of meters by the second": lambda: files.series(METERS, 3 * 86_400, 1),
    "two weeks of meters with gaps": lambda: files.series(METERS, 240_000, 5, 1),
    "history packed from 120 MiB": lambda: files.packed(files.series(PRICES, 1_000_000, 60)),
    "one line of 30 MiB": lambda: "ab," * 10_000_000,
    "short rows under 500 headings": lambda: "time" + ",x" * 499 + "\n" + "1\n" * 1_900_000,
    "a workbook of history": lambda: files.workbook(files.series(PRICES[:8], 35_040)),
    "a workbook with 900,000 cells in a row": lambda: files.workbook_with(
        SHEET, '<row r="2">', "<c/>" * 900_000
    ),
    "a workbook with 900,000 styles": lambda: files.workbook_of_styles(900_000),
    "a workbook with 190,000 styles": lambda: files.workbook_of_styles(190_000),
    "Parquet of a million values": lambda: files.parquet(files.series(PRICES[:10], 100_000)),
    "a web page of wide cells": lambda: files.web_page_of_wide_cells(400_000),
    "Parquet that repeats a long text": lambda: files.parquet_of_one_long_text(100_000, 100_000),
    "/measurements: 25,000 readings": lambda: files.readings_json(25_000),
    "/measurements: 80,000 readings": lambda: files.readings_json(80_000),
    "/trades: 200,000 different fields": lambda: files.json_of_different_fields(200_000),
}


def quietly():
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())


def trade_for_a_month(folder):
    """So that the reports meet bids, offers and orders."""
    quietly()
    rig, span = LiveRig(folder, *PARK), days_span(DAY - 40 * ONE_DAY, DAY + 2 * ONE_DAY)
    rig.publishes("day_ahead_eur_mwh", span, daily_prices(span)).publishes("fcr_n_eur_mw_h", span, 30)
    for day in range(-32, 1):
        rig.at("00:05", day).learns(
            "wind_forecast_mw", days_span(DAY + day * ONE_DAY, DAY + (day + 3) * ONE_DAY), 40 + day % 3
        )
        for at, job in (("00:10", "fcr-1"), ("11:00", "day-ahead"), ("16:10", "intraday")):
            rig.at(at, day).learns(
                "soc_mwh", range(quarter_of(rig.clock.now) - 1, quarter_of(rig.clock.now)), 10
            ).run(job)
    measure(rig, "19:00", soc_mwh=15).run("redispatch").at("19:23").run("mfrr-energy").store.close()


def write(case, path):
    content = CASES[case]()
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


@contextmanager
def waits_of_decisions(rig):
    """How long it takes to get the turn to decide and to write to the store, tried 20 times a second."""
    waits_s, done = [], threading.Event()

    def decide():
        while not waits_s or not done.wait(0.05):
            began = time.perf_counter()
            with rig.state.deciding():
                rig.store.overwrite(LastAttempt("benchmark", FallbackStatus()))
            waits_s.append(time.perf_counter() - began)

    (thread := threading.Thread(target=decide)).start()
    try:
        yield waits_s
    finally:
        done.set()
        thread.join()


def memory_mib(name):
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(name))
    return int(line.split()[1]) / 1024


def send(case, rig, path):
    """As the inbox and the routes do, without the plan that follows."""
    try:
        if case.startswith("/"):
            take_report(case[1:].partition(":")[0], rig.context, Posted(path.read_bytes()))
        else:
            accept_file(rig.context, path)
    except InputError as error:
        return f"refused: {str(error)[:100]}"
    return "taken"


def plan_s(rig):
    began = time.process_time()
    act_on(rig.context, [{"markets": ["intraday"]}])
    rig.run("intraday")
    return time.process_time() - began


def figures(case, folder, path):
    quietly()
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    rig = LiveRig(folder, *PARK).at("20:07")
    plan_s(rig)  # as warm as a daemon
    if case.endswith("again"):
        send(case, rig, path)
    before_mib, began, began_cpu = memory_mib("VmRSS"), time.perf_counter(), time.process_time()
    with waits_of_decisions(rig.later(seconds=1)) as waits_s:
        outcome = send(case, rig, path)
    wall_s, cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
    return (
        f"{wall_s:.1f} s ({cpu_s:.1f} s of processor), {memory_mib('VmHWM') - before_mib:.0f} MiB more, "
        f"a decision waits {max(waits_s):.1f} s, the next plans take {plan_s(rig):.1f} s of processor; {outcome}"
    )


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(words):
    with tempfile.TemporaryDirectory() as name:
        month, state, path = (Path(name) / each for each in ("month", "state", "report"))
        apart(trade_for_a_month, month)
        for case in (case for case in CASES if not words or any(word in case for word in words)):
            shutil.copytree(month, state)
            write(case, path)
            size_mib = path.stat().st_size / 2**20
            print(f"{case} ({size_mib:.2f} MiB): {apart(figures, case, state, path)}", flush=True)
            shutil.rmtree(state)


if __name__ == "__main__":
    main(sys.argv[1:])
