"""The reference cases, which lie beside the checkout because their publishers' data may not be shipped."""

import subprocess
import sys
import tempfile
from datetime import date
from functools import cache
from pathlib import Path

from connectors.files import read_history
from scheduler.config.loading.load import load_settings
from scheduler.reports.ledger import write_ledger, write_trades
from scheduler.studies.backtest.kept_bids import write_bids
from scheduler.studies.backtest.run import run_backtest
from scheduler.support.logs import configure_logging

REFERENCE = Path(__file__).resolve().parents[3] / "shared"

WINDOWS = {
    "test": {
        "no2": ("2024-12-01", "2025-11-30"),
        "no2-site": ("2025-01-01", "2025-11-30"),
        "se3": ("2025-01-01", "2025-12-31"),
        "se3-2026": ("2026-01-01", "2026-02-28"),
        "dk1": ("2021-03-01", "2021-12-31"),
        "se2": ("2025-01-01", "2025-09-29"),
        "dk1-battery": ("2025-04-01", "2025-12-31"),
        "fi-battery": ("2025-08-23", "2026-08-22"),
    },
    # Settings are chosen on these days alone.
    "training": {
        "no2": ("2024-03-01", "2024-11-30"),
        "no2-site": ("2024-09-01", "2024-12-31"),
        "se3": ("2024-03-01", "2024-12-31"),
        "dk1": ("2021-01-15", "2021-02-28"),
        "se2": ("2024-03-01", "2024-12-31"),
        "dk1-battery": ("2025-03-12", "2025-03-31"),
    },
}
DAY_AHEAD_ONLY = "markets.intraday.enabled=false"
NO_BATTERY = "park.battery.power_mw=0"
PERFECT = "strategy.name=perfect"


def folder(case):
    path = REFERENCE / "cases" / case
    if not path.is_dir():
        sys.exit(f"This benchmark needs the reference cases in {path.parent}.")
    return path


@cache
def history(case):
    paths = [*sorted(folder(case).glob("*.csv.gz")), *folder("auctions").glob(f"{case}.csv.gz")]
    return [facts for path in paths for facts in read_history(path).facts]


def backtest(case, *overrides, window="test", out=None):
    settings = load_settings(folder(case) / "park.yaml", ["log.level=error", *overrides])
    configure_logging(settings.log)
    first, last = map(date.fromisoformat, WINDOWS[window][case] if isinstance(window, str) else window)
    result = run_backtest(settings, history(case), first, last, keep_bids=bool(out))
    write_bids(out, result.bid_files)
    return result


def audited(case, *overrides, window="test"):
    """A backtest, and what the independent audit says of its ledger and bids."""
    with tempfile.TemporaryDirectory() as name:
        result = backtest(case, *overrides, window=window, out=Path(name))
        write_ledger(Path(name), result.span, result.ledger, result.summary)
        write_trades(Path(name), result.trades)
        files = folder(case) / "park.yaml", folder(case) / "history.csv.gz", name
        command = [sys.executable, REFERENCE / "tools" / "audit.py", *files, *overrides]
        verdict = subprocess.run(command, capture_output=True, text=True)
    return result, (verdict.stdout + verdict.stderr).strip()
