"""Makes a release's sample store from invented data, through its command alone. Needs Debian's faketime.

In a checkout of that release: `PYTHONPATH=. python PATH/make_store.py PATH/NAME.sqlite.gz`, with a name in STORIES.
"""

import gzip
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

CONFIG = Path(__file__).with_name("park.yaml")
FIRST = datetime(2026, 3, 6, 23, tzinfo=UTC)
EVE, DAY, NEXT = "2026-03-10", "2026-03-11", "2026-03-12"
SETTINGS, CLOCK = [], [FIRST]


def table(header, quarters, row):
    moments = (FIRST + timedelta(minutes=15 * quarter) for quarter in range(quarters))
    return "\n".join([f"time,{header}", *(f"{t:%Y-%m-%dT%H:%MZ},{row(t)}" for t in moments), ""])


def price(moment):
    return 10 if moment.hour < 4 else 90 if 17 <= moment.hour < 19 else 40


def run(folder, at, *words):
    CLOCK[0] = datetime.fromisoformat(f"{at}+01:00").astimezone(UTC)
    command = ["faketime", f"{at} CET", sys.executable, "-m", "scheduler", *words]
    command += [f"--set={each}" for each in SETTINGS]
    command += ["--config", folder / "config.yaml"]
    return subprocess.run(command, check=words[-1] != "ingest-met", stdout=subprocess.PIPE, text=True).stdout


def report(folder, at, text):
    path = folder / "state" / "inbox" / "report.csv"
    path.write_text(text)
    os.utime(path, (0, 0))
    run(folder, at, "job", "inbox")


def start(folder):
    products = ("fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_cap_up", "mfrr_cap_down")
    header = ",".join(["day_ahead_eur_mwh", "wind_actual_mw", *(f"{name}_eur_mw_h" for name in products)])
    (folder / "past.csv").write_text(table(header, 3 * 96, lambda t: f"{price(t)},38,30,8,6,25,12"))
    (folder / "ahead.csv").write_text(table("wind_forecast_mw", 7 * 96, lambda t: 40))
    run(folder, f"{EVE} 00:05", "import", folder / "past.csv", folder / "ahead.csv")
    report(folder, f"{EVE} 00:07", table("day_ahead_eur_mwh", 4 * 96, price))


def by_reports(folder):
    start(folder)
    run(folder, f"{EVE} 00:10", "job", "fcr-1")
    report(folder, f"{EVE} 01:30", f"market,time,sell_mw,price_eur_mw_h\nfcr-n,{DAY} 06:00,2,31\n")
    run(folder, f"{EVE} 07:10", "job", "mfrr-capacity")
    report(folder, f"{EVE} 08:30", f"market,time,sell_mw,price_eur_mw_h\nmfrr-cap-up,{DAY} 09:00,0,\n")
    report(
        folder, f"{EVE} 09:00", f"override,start,end,value,note\nexport_mw,{DAY} 12:00,{DAY} 13:00,35,Växel\n"
    )
    run(folder, f"{EVE} 11:00", "job", "day-ahead")
    report(folder, f"{EVE} 13:00", table("day_ahead_eur_mwh", 5 * 96, price))
    report(folder, f"{EVE} 13:05", f"market,time,end,sell_mw\nday-ahead,{DAY} 08:00,{DAY} 09:00,33\n")
    report(folder, f"{EVE} 21:00", f"time,wind_forecast_mw\n{DAY} 00:30,20\n{DAY} 00:45,20\n")
    run(folder, f"{EVE} 22:10", "job", "intraday")
    report(
        folder, f"{EVE} 22:30", f"market,time,sell_mw,price_eur_mwh,trade_id\nintraday,{DAY} 08:00,7,39,T-1\n"
    )
    report(folder, f"{DAY} 08:05", f"time,end,soc_pct,export_mw\n{DAY} 08:00,{DAY} 08:05,55,9000\n")
    for job in ("redispatch", "mfrr-energy", "ingest-met"):
        run(folder, f"{DAY} 08:08", "job", job)
    for job in ("settle", "housekeeping"):
        run(folder, "2026-03-12 03:20", "job", job)


def by_the_gateway_and_on_paper(folder):
    start(folder)
    through_the_gateway(folder)
    report(folder, f"{EVE} 14:00", "market,time,sell_mw\nno-such-market,2026-03-11 08:00,1\n")
    report(folder, f"{EVE} 14:05", f"time,end,soc_pct\n{EVE} 14:00,{EVE} 14:05,55\n")
    SETTINGS[:] = ["markets.fills=paper", "plant.stale_after_minutes=3000"]
    run(folder, f"{DAY} 00:10", "job", "fcr-1")
    header = "fcr_n_eur_mw_h,fcr_d_up_eur_mw_h,fcr_d_down_eur_mw_h"
    report(folder, f"{DAY} 01:30", table(header, 6 * 96, lambda t: f"{99 * (t.hour == 5)},0,0"))
    run(folder, f"{DAY} 11:00", "job", "day-ahead")
    report(folder, f"{DAY} 13:00", f"time,end,day_ahead_eur_mwh\n{NEXT} 00:00,2026-03-13 00:00,40\n")
    report(folder, f"{DAY} 21:00", f"time,wind_forecast_mw\n{NEXT} 00:30,20\n{NEXT} 00:45,20\n")
    run(folder, f"{DAY} 22:10", "job", "intraday")
    run(folder, f"{DAY} 22:20", "job", "intraday", "--set=solver.deadline_s=1e-9")


def through_the_gateway(folder):
    """Before the release's own imitations of Nord Pool and MET Norway, whose archive has lost its runs."""
    from scheduler.config.loading.load import load_settings
    from scheduler.demo.fake_services import Fault, Services
    from scheduler.demo.fake_services.nordpool import CREDENTIALS
    from scheduler.demo.synthetic import SyntheticData

    os.environ.update(CREDENTIALS)
    with Services(SyntheticData(load_settings(CONFIG).park), lambda: CLOCK[0]) as services:
        SETTINGS[:] = [*services.overrides, "exchange.enabled=true", "exchange.submit=approved"]
        services.fail_when("meps", lambda _: Fault.NOT_FOUND)
        run(
            folder, f"{EVE} 09:00", "backfill", "--from", "2026-03-08", "--to", "2026-03-08", "--runs-a-day=1"
        )
        run(folder, f"{EVE} 11:00", "job", "day-ahead")
        run(folder, f"{EVE} 11:02", "approve")
        for time in ("11:05", "13:00"):
            run(folder, f"{EVE} {time}", "job", "submit")
    SETTINGS.clear()


def with_an_activation_too(folder):
    from tests.scheduler.web.test_reporting import ORDER

    by_the_gateway_and_on_paper(folder)
    period = f"<start>{DAY}T21:45Z</start><end>{DAY}T22:00Z</end>"
    report(
        folder,
        f"{DAY} 22:22",
        ORDER.format(kind="A39", bid="b", period=period, direction="A01", mw=0, order="o"),
    )


def halted_and_caught_up(folder):
    """The last backup finds an older store in place, and so catches up from the redo log."""
    start(folder)
    run(folder, f"{EVE} 11:00", "job", "day-ahead")
    run(folder, f"{EVE} 11:05", "backup", folder / "older.sqlite")
    report(folder, f"{EVE} 11:20", f"override,start,end,value\nwind_pct,{DAY} 12:00,{DAY} 13:00,50\n")
    run(folder, f"{EVE} 11:30", "halt", "--reason", "Övning")
    run(folder, f"{EVE} 12:30", "job", "react")
    for path in folder.glob("state/medvind.sqlite*"):
        path.unlink()
    shutil.copy(folder / "older.sqlite", folder / "state" / "medvind.sqlite")


def with_a_failed_backfill_too(folder):
    from scheduler.config.loading.load import load_settings
    from scheduler.demo.fake_services import Fault, Services
    from scheduler.demo.synthetic import SyntheticData

    by_reports(folder)
    with Services(SyntheticData(load_settings(CONFIG).park), lambda: CLOCK[0]) as services:
        SETTINGS[:] = services.overrides
        services.fail_when("meps", lambda _: Fault.MAINTENANCE)
        with suppress(subprocess.CalledProcessError):
            run(folder, f"{NEXT} 03:30", "backfill", "--from", "2026-03-08", "--to", "2026-03-08")
    SETTINGS.clear()


def by_the_link(folder):
    """Its TSO finds fault with one bid, activates another and reports it. Then the battery stops following."""
    from scheduler.demo.fake_services.tso import ImitatedTso
    from scheduler.demo.fake_services.tso_folders import FolderShuttle
    from tests.scheduler.tso.desk import LINK, PARTY, folders

    by_the_gateway_and_on_paper(folder)
    SETTINGS[:] = [*LINK, folders(folder), "plant.stale_after_minutes=3000"]
    endpoint = FolderShuttle(ImitatedTso("SE2", PARTY), folder / "out", folder / "in")
    endpoint.tso.fault_in = lambda bid: "Too large" * (bid.start.minute == 15)
    endpoint.tso.activate = lambda bids: bids[:1]
    for job in ("redispatch", "mfrr-energy"):
        run(folder, f"{NEXT} 01:08", "job", job)
    for time in ("01:09", "01:10", "01:11", "01:52", "01:53", "02:17", "02:18"):
        run(folder, f"{NEXT} {time}", "job", "tso")
        endpoint.turn(CLOCK[0] + timedelta(seconds=20))
    run(folder, f"{NEXT} 02:20", "job", "redispatch")
    rows = (f"{NEXT} 02:{at},{NEXT} 02:{at + 5},9.9\n" for at in (20, 25, 30))
    report(folder, f"{NEXT} 02:36", "time,end,battery_mw\n" + "".join(rows))
    SETTINGS.clear()


def in_the_continuous_market(folder):
    """The daemon buys back a part of a published outage, and stops at its first rejection."""
    from scheduler.config.loading.load import load_settings
    from scheduler.daemon.process import Daemon
    from scheduler.demo.fake_services.intraday.crowd import LIQUID
    from scheduler.demo.fake_services.intraday.exchange import Exchange
    from scheduler.demo.fake_services.intraday.market import Market
    from scheduler.demo.fake_services.intraday.server import IntradayApi
    from scheduler.demo.fake_services.nordpool import CREDENTIALS
    from tests.scheduler.daemon.process import MovableClock

    start(folder)
    run(folder, f"{EVE} 11:00", "job", "day-ahead")
    report(folder, f"{EVE} 13:00", table("day_ahead_eur_mwh", 5 * 96, price))
    report(folder, f"{EVE} 14:50", f"override,start,end,value\nwind_pct,{DAY} 12:00,{DAY} 13:00,0\n")
    run(folder, f"{EVE} 14:55", "confirm", "outage")
    os.environ.update(CREDENTIALS)
    clock, exchange = (
        MovableClock(CLOCK[0] + timedelta(minutes=20)),
        Exchange(Market("SE2", lambda _: 38, LIQUID)),
    )
    exchange.refuses = lambda _: "EXPOSURE_LIMIT_VALIDATION_ERROR" * bool(exchange.deals)
    with IntradayApi(exchange, clock) as api:
        settings = [
            *api.overrides,
            "http.port=0",
            *(f"exchange.continuous.{s}" for s in ("enabled=true", "max_rejections=1")),
        ]
        threading.Timer(25, os.kill, (os.getpid(), signal.SIGTERM)).start()
        Daemon(lambda: load_settings(folder / "config.yaml", settings), clock).run()
    run(folder, f"{DAY} 08:05", "job", "react")


def under_contract(folder):
    """Its day is closed and then corrected, and a second correction still waits."""
    contract = "name: Köparen, kind: baseload, mw: 5, delivery: physical, first_day: 2026-01-01, last_day: 2026-12-31"
    SETTINGS[:] = [
        f"contracts=[{{{contract}, price_eur_mwh: 45}}]",
        "rates=[{first_day: 2026-03-01, bonus_eur_mwh: 2, energy_fees: [{import_eur_mwh: 9, weekdays: [wed]}]}]",
        "park.grid.import_peak_eur_mw_month=3000",
    ]
    by_reports(folder)
    run(folder, f"{NEXT} 03:30", "close", "--from", DAY, "--to", DAY, "--with-estimates")
    report(folder, f"{NEXT} 03:35", f"time,imbalance_eur_mwh\n{DAY} 08:00,90\n{DAY} 08:15,90\n")
    run(folder, f"{NEXT} 03:40", "job", "settle")
    report(folder, f"{NEXT} 03:45", f"time,imbalance_eur_mwh\n{DAY} 08:00,95\n{DAY} 08:15,95\n")
    SETTINGS.clear()


def with_an_alarm_acknowledged(folder):
    start(folder)
    run(folder, f"{EVE} 11:00", "job", "day-ahead")
    report(folder, f"{EVE} 13:00", table("day_ahead_eur_mwh", 5 * 96, price))
    report(folder, f"{EVE} 15:10", f"override,start,end,value\nwind_pct,{DAY} 12:00,{DAY} 13:00,50\n")
    run(folder, f"{EVE} 15:15", "cancel", "--all", "--reason", "Övning")
    report(folder, f"{EVE} 15:20", "no table at all")
    listed = run(folder, f"{EVE} 15:25", "acknowledge")
    alarm = next(line.split()[0] for line in listed.splitlines() if "refused" in line)
    run(folder, f"{EVE} 15:25", "acknowledge", alarm, "--note", "Skickad igen")
    run(folder, f"{DAY} 08:05", "job", "react")


# By the sample's name, which starts with its format.
STORIES = {
    "store-0001": by_reports,
    "store-0001-second-release": by_the_gateway_and_on_paper,
    "store-0002": with_an_activation_too,
    "store-0002-halted": halted_and_caught_up,
    "store-0002-tso": by_the_link,
    "store-0002-failed-backfill": with_a_failed_backfill_too,
    "store-0002-continuous": in_the_continuous_market,
    "store-0002-contracts": under_contract,
    "store-0002-acknowledged": with_an_alarm_acknowledged,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(CONFIG, Path(scratch, "config.yaml"))
        STORIES[Path(sys.argv[1]).name.partition(".")[0]](Path(scratch))
        run(Path(scratch), "2026-03-12 04:00", "backup", Path(scratch, "copy.sqlite"))
        Path(sys.argv[1]).write_bytes(gzip.compress(Path(scratch, "copy.sqlite").read_bytes(), mtime=0))
