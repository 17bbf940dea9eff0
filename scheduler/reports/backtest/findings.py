"""All that a backtest and the runs beside it have found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from models.accounting.settlement import SettledDay
from models.accounting.uplift import Uplift
from scheduler.config.settings import Settings

Summary = Mapping[str, Any]

# The cautious variants, by their keys in summary.json.
NO_RESTORING, HALF_PRICES, NO_ACTIVATIONS = "no_restoring", "capacity_prices_halved", "no_activation_income"
ALL_OF_THEM = "all_together"
VARIANT_LABELS = {
    NO_RESTORING: "No restoring trades",
    HALF_PRICES: "Capacity prices halved",
    NO_ACTIVATIONS: "No activation income",
    ALL_OF_THEM: "All of these",
}
# A smaller uplift is rounding, and no measure of anything.
LEAST_UPLIFT_EUR = 1.0


class Outcome(NamedTuple):
    profit_eur: float
    uplift: Uplift

    def figures(self, prefix: str = "") -> dict[str, float]:
        return {
            f"{prefix}profit_eur": self.profit_eur,
            f"{prefix}profit_without_battery_eur": self.profit_eur - self.uplift.total_eur,
            f"{prefix}battery_uplift_eur": self.uplift.total_eur,
        }

    @property
    def in_detail(self) -> dict[str, object]:
        uplift = self.uplift
        return {
            **self.figures(),
            "battery_uplift_eur_mw_year": uplift.per_mw_year(uplift.total_eur) if uplift.power_mw else None,
            "battery_uplift_by_column_eur": uplift.by_column_eur,
            "battery_uplift_by_market_eur": uplift.by_source_eur,
        }


@dataclass(frozen=True)
class Findings:
    """`figures` are the run's own, and `missing` names the series that it lacked. What was not run is None."""

    settings: Settings
    days: Sequence[SettledDay]
    figures: Summary
    outcome: Outcome
    missing: Sequence[str] = ()
    perfect: Outcome | None = None
    variants: Mapping[str, Outcome] | None = None

    @property
    def uplift(self) -> Uplift:
        return self.outcome.uplift

    @property
    def sells_reserves(self) -> bool:
        return bool(self.figures["capacity_eur"] or self.figures["activation_eur"])

    @property
    def capture(self) -> float | None:
        """The share of the perfect day-ahead uplift."""
        best_eur = self.perfect.uplift.total_eur if self.perfect else 0
        return self.uplift.total_eur / best_eur if best_eur >= LEAST_UPLIFT_EUR else None

    @property
    def summary(self) -> dict[str, Any]:
        summary = dict(self.figures)
        if self.perfect:
            summary |= self.outcome.in_detail | self.perfect.figures("perfect_") | {"capture": self.capture}
        if self.variants is not None:
            summary["cautious"] = {name: each.in_detail for name, each in self.variants.items()}
        return summary
