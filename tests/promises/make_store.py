"""Makes a release's sample store from invented data, through its command alone. Needs Debian's faketime.

In a checkout of that release: `python PATH/make_store.py PATH/store-0001.sqlite.gz`.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

CONFIG = Path(__file__).with_name("park.yaml")
FIRST = datetime(2026, 3, 6, 23, tzinfo=UTC)
EVE, DAY = "2026-03-10", "2026-03-11"


def table(header, quarters, row):
    moments = (FIRST + timedelta(minutes=15 * quarter) for quarter in range(quarters))
    return "\n".join([f"time,{header}", *(f"{t:%Y-%m-%dT%H:%MZ},{row(t)}" for t in moments), ""])


def price(moment):
    return 10 if moment.hour < 4 else 90 if 17 <= moment.hour < 19 else 40


def run(folder, at, *words):
    command = ["faketime", f"{at} CET", sys.executable, "-m", "scheduler", *words]
    subprocess.run([*command, "--config", folder / "config.yaml"], check=words[-1] != "ingest-met")


def report(folder, at, text):
    path = folder / "state" / "inbox" / "report.csv"
    path.write_text(text)
    os.utime(path, (0, 0))
    run(folder, at, "job", "inbox")


def operate(folder):
    products = ("fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_cap_up", "mfrr_cap_down")
    header = ",".join(["day_ahead_eur_mwh", "wind_actual_mw", *(f"{name}_eur_mw_h" for name in products)])
    (folder / "past.csv").write_text(table(header, 3 * 96, lambda t: f"{price(t)},38,30,8,6,25,12"))
    (folder / "ahead.csv").write_text(table("wind_forecast_mw", 7 * 96, lambda t: 40))
    run(folder, f"{EVE} 00:05", "import", folder / "past.csv", folder / "ahead.csv")
    report(folder, f"{EVE} 00:07", table("day_ahead_eur_mwh", 4 * 96, price))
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(CONFIG, Path(scratch, "config.yaml"))
        operate(Path(scratch))
        run(Path(scratch), "2026-03-12 04:00", "backup", Path(scratch, "copy.sqlite"))
        Path(sys.argv[1]).write_bytes(gzip.compress(Path(scratch, "copy.sqlite").read_bytes(), mtime=0))
