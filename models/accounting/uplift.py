"""What the battery adds: the money of the park with it, less that of the park without it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.accounting.settlement import COSTS, INCOME, SettledDay, money_eur
from models.core.arrays import Floats
from models.markets.catalogue import MARKETS
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS

DAYS_A_YEAR = 365
# A shorter window lacks more than a month's prices and weather.
SHORTEST_YEAR_DAYS = 330


def _columns_of(market: str) -> tuple[str, ...]:
    names = [
        each.priced_as for table in (PRODUCTS, ENERGY_PRODUCTS) for each in table if each.market == market
    ]
    return tuple(f"{name}_eur" for name in dict.fromkeys(names)) or (f"{MARKETS[market].settings_key}_eur",)


# Each source's label and ledger columns. Together they have every euro once.
SOURCES = {
    **{each.settings_key: (each.label, _columns_of(name)) for name, each in MARKETS.items()},
    "imbalance": ("Imbalance", ("imbalance_eur",)),
    "contracts": ("Contracts and bonus", ("contract_eur", "bonus_eur")),
    "costs": ("Wear, fees and penalties", COSTS),
}


@dataclass(frozen=True)
class Uplift:
    """`days_eur` has a value a day for each name in `money_eur`. Unless it `is_measured`, it is an estimate."""

    days_eur: Mapping[str, Floats]
    power_mw: float
    is_measured: bool

    @classmethod
    def of(
        cls, days: Sequence[SettledDay], power_mw: float, alone: Sequence[SettledDay] | None = None
    ) -> "Uplift":
        """`alone` is the same days of a run without the battery."""
        own = [money_eur(each.ledger) for each in days]
        base = (
            [money_eur(each.ledger) for each in alone]
            if alone
            else [each.without_battery_eur for each in days]
        )
        pairs = list(zip(own, base, strict=True))
        days_eur = {name: np.array([a[name] - b.get(name, 0) for a, b in pairs]) for name in own[0]}
        return cls(days_eur, power_mw, bool(alone))

    def sum_eur(self, *names: str) -> float:
        return float(sum(self.days_eur[name].sum() for name in names))

    @property
    def total_eur(self) -> float:
        return self.sum_eur("profit_eur")

    @property
    def day_count(self) -> int:
        return len(self.days_eur["profit_eur"])

    @property
    def by_column_eur(self) -> dict[str, float]:
        return {name: self.sum_eur(name) for name in (*INCOME, *COSTS)}

    @property
    def by_source_eur(self) -> dict[str, float]:
        return {source: self.sum_eur(*columns) for source, (_, columns) in SOURCES.items()}

    def in_markets_eur(self, markets: Iterable[str]) -> float:
        return self.sum_eur(*(name for market in markets for name in _columns_of(market)))

    def per_mw_year(self, eur: float) -> float:
        return eur / self.power_mw * DAYS_A_YEAR / self.day_count

    def best_days_eur(self, count: int) -> float:
        return float(np.sort(self.days_eur["profit_eur"])[-count:].sum())
