"""Small builders that many tests share."""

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

# Round numbers and no losses, so that answers can be worked out by hand.
PLAIN = """
park:
  name: Test park
  zone: SE2
  latitude: 63.1
  longitude: 16.2
  wind: {capacity_mw: 100}
  battery:
    {power_mw: 10, energy_mwh: 20, soc_min: 0, soc_max: 1, soc_initial: 0.5,
     charge_efficiency: 1, discharge_efficiency: 1, wear: {model: flat, cost_eur_mwh: 1}}
  grid: {export_mw: 100, import_mw: 10}
markets:
  imbalance: {pricing: single, fee_eur_mwh: 0}
  intraday: {enabled: true}
strategy: {name: deterministic}
redispatch: {enabled: false}
"""


def _document(overrides):
    document = Document("test", yaml.safe_load(PLAIN))
    for assignment in overrides:
        document.override(assignment)
    return document


def make_settings(*overrides):
    """The plain park, changed as by --set."""
    return settings_from(_document(overrides))


def write_config(folder, *overrides):
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(_document(overrides).values))
    return path


def cet(text):
    """A Central European wall-clock time, as UTC."""
    return datetime.fromisoformat(text).replace(tzinfo=CET).astimezone(UTC)


def environment(**extra):
    return os.environ | {"PYTHONPATH": str(ROOT), "NO_PROXY": "127.0.0.1"} | extra


def medvind(*arguments, cwd=None, **env):
    """Run the real command."""
    command = [*MEDVIND, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment(**env), capture_output=True, text=True, timeout=300
    )
