"""Small builders that many tests share."""

import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import yaml

from models.core.calendar import CET
from scheduler.config.loading.document import Document
from scheduler.config.loading.load import settings_from

ROOT = Path(__file__).resolve().parents[1]
DAY = date(2026, 3, 11)
MEDVIND = [sys.executable, "-m", "scheduler"]

# No two losses, fees or limits are alike, so that a swapped or forgotten one changes the answer.
# A quarter keeps 0.999 of the charge. The tariff is 2% of the price plus 10 on export, and 5% on import.
PARK = """
park:
  name: Test park
  zone: SE2
  latitude: 63.1
  longitude: 16.2
  wind: {capacity_mw: 100}
  battery:
    {power_mw: 10, energy_mwh: 20, soc_min: 0, soc_max: 1, soc_initial: 0.5, charge_efficiency: 0.9,
     discharge_efficiency: 0.8, self_discharge_per_hour: 0.004, wear: {model: flat, cost_eur_mwh: 1}}
  grid:
    {export_mw: 100, import_mw: 8, export_loss_coefficient: 0.02, import_loss_coefficient: 0.05,
     risk_surcharge_eur_mwh: 10}
markets:
  day_ahead: {fee_eur_mwh: 0.5}
  imbalance: {pricing: single, fee_eur_mwh: 1.5, production_fee_eur_mwh: 0.2}
  intraday: {enabled: true, fee_eur_mwh: 0.25}
strategy: {name: deterministic}
redispatch: {enabled: false}
"""
# For tests of timing and bookkeeping, whose point losses would only bury in decimals.
LOSSLESS = (
    *(f"park.battery.{way}_efficiency=1" for way in ("charge", "discharge")),
    "park.battery.self_discharge_per_hour=0",
    "park.grid={export_mw: 100, import_mw: 10}",
    *(f"markets.{market}.fee_eur_mwh=0" for market in ("day_ahead", "intraday", "imbalance")),
    "markets.imbalance.production_fee_eur_mwh=0",
)
_RESERVE_MARKETS = "fcr", "mfrr_capacity", "mfrr_energy", "afrr_capacity", "afrr_energy"
PRICE_TAKER = (
    *(f"markets.{market}.price_impact_per_mw=0" for market in _RESERVE_MARKETS),
    "markets.mfrr_energy.usual_volume_mw=1000000",
)


def _document(overrides):
    document = Document("test", yaml.safe_load(PARK))
    for assignment in overrides:
        document.override(assignment)
    return document


def make_settings(*overrides):
    """The test park, changed as by --set."""
    return settings_from(_document(overrides))


def write_config(folder, *overrides):
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(_document(overrides).values))
    return path


def contracts(*rows):
    return f"contracts={json.dumps(rows)}"


def _contract(kind, volume, changes):
    days = {"first_day": "2025-01-01", "last_day": "2026-12-31"}
    return {
        "name": kind,
        "kind": kind,
        "delivery": "physical",
        "price_eur_mwh": 45,
        **days,
        **volume,
        **changes,
    }


def baseload(mw, **changes):
    return _contract("baseload", {"mw": mw}, changes)


def as_produced(share, **changes):
    return _contract("pay_as_produced", {"share": share}, changes)


def cet(text):
    """A Central European wall-clock time, as UTC."""
    return datetime.fromisoformat(text).replace(tzinfo=CET).astimezone(UTC)


def environment(**extra):
    return os.environ | {"PYTHONPATH": str(ROOT), "NO_PROXY": "127.0.0.1"} | extra


def medvind(*arguments, cwd=None, afresh=False, **env):
    """Run the real command in a process of its own. Unless it starts `afresh`, the slow imports are done already."""
    from tests.scheduler.daemon.process import Child, enter_command

    command = [*MEDVIND, *map(str, arguments)]
    if not afresh:
        with Child(enter_command, command[len(MEDVIND) :], cwd=cwd, **environment(**env)) as child:
            return subprocess.CompletedProcess(command, child.wait(), child.stdout, child.stderr)
    return subprocess.run(
        command, cwd=cwd, env=environment(**env), capture_output=True, text=True, timeout=300
    )
