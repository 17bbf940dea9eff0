"""The cautious variants of a study. Each takes away one thing that the income from reserves rests on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from models.data.series import Facts
from models.markets.catalogue import CAPACITY_MARKETS, ENERGY_MARKETS, MARKETS
from scheduler.config.settings import Settings
from scheduler.reports.backtest.findings import ALL_OF_THEM, HALF_PRICES, NO_ACTIVATIONS, NO_RESTORING


class Variant(NamedTuple):
    """`values` are settings, as by --set. `capacity_factor` scales the history's capacity prices."""

    values: Mapping[str, object] = {}
    capacity_factor: float = 1.0


def cautious_variants(settings: Settings) -> dict[str, Variant]:
    """Those that can change this park's result."""
    markets, found = settings.markets, {}
    if markets.endurance_quarters and settings.park.battery.power_mw:
        found[NO_RESTORING] = Variant({"markets.endurance.restoring": False})
    if any(map(markets.is_on, CAPACITY_MARKETS)):
        found[HALF_PRICES] = Variant(capacity_factor=0.5)
    if markets.activated_in and settings.strategy.name != "perfect":
        shares = {f"markets.{MARKETS[name].settings_key}.max_volume_share": 0 for name in ENERGY_MARKETS}
        found[NO_ACTIVATIONS] = Variant(shares)
    if len(found) > 1:
        values = {key: value for each in found.values() for key, value in each.values.items()}
        found[ALL_OF_THEM] = Variant(values, min(each.capacity_factor for each in found.values()))
    return found


def with_capacity_prices(history: list[Facts], factor: float) -> list[Facts]:
    """On the days before the window too, so that the park expects the new level and moves to the better market."""
    return [
        replace(each, values=factor * each.values) if each.name.endswith("_eur_mw_h") else each
        for each in history
    ]
