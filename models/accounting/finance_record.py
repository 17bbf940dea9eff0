"""What a period of operation says about an investment: a ledger, boiled down to a few sums."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from models.accounting.kpi import ENERGY_INCOME, key_figures
from models.accounting.settlement import Ledger
from models.core.calendar import QUARTER_H, QUARTER_S
from models.markets.reserve_products import PRODUCTS, throughput_mwh
from models.markets.rules import Markets
from models.plant.ageing import Ageing, ageing_model, condition
from models.plant.park import Battery, Park


@dataclass(frozen=True)
class Tally:
    """Every field adds up over time. `income_eur` is the profit before wear, which is no cash flow.

    `reserve_eur` and `battery_eur` are the parts of it that come from reserve capacity and from the battery.
    """

    years: float
    profit_eur: float = 0
    income_eur: float = 0
    reserve_eur: float = 0
    battery_eur: float = 0
    energy_income_eur: float = 0
    exported_mwh: float = 0
    curtailed_mwh: float = 0
    discharged_mwh: float = 0
    cycles: float = 0
    stress: float = 0
    health_years: float = 0
    price_eur_mwh_years: float = 0
    fallback_days: float = 0

    @property
    def annual(self) -> "Tally":
        return Tally(*(value / self.years for value in astuple(self)))

    @property
    def capture_rate(self) -> float | None:
        at_mean_price_eur = self.exported_mwh * self.price_eur_mwh_years / self.years
        return self.energy_income_eur / at_mean_price_eur if at_mean_price_eur > 0 else None


def together(records: Sequence[Tally]) -> Tally:
    return Tally(*map(sum, zip(*map(astuple, records), strict=True)))


def record_of(
    ledger: Ledger, park: Park, markets: Markets, years: float, without_battery_eur: float, health: float
) -> Tally:
    """`health` is the battery's mean health while the ledger was made."""
    figures = {name: value or 0.0 for name, value in key_figures(ledger, park).items()}
    income_eur = figures["profit_eur"] + figures["wear_eur"]
    return Tally(
        years=years,
        profit_eur=figures["profit_eur"],
        income_eur=income_eur,
        reserve_eur=figures["capacity_eur"] - figures["penalty_eur"],
        battery_eur=income_eur - without_battery_eur,
        energy_income_eur=sum(figures[name] for name in ENERGY_INCOME),
        exported_mwh=figures["exported_mwh"],
        curtailed_mwh=figures["curtailed_mwh"],
        discharged_mwh=float(ledger["discharge_mw"].sum() * QUARTER_H),
        cycles=figures["cycles"],
        stress=_stress(ledger, park.battery, markets, health) if park.battery.power_mw else 0.0,
        health_years=health * years,
        price_eur_mwh_years=float(ledger["day_ahead_eur_mwh"].mean()) * years,
    )


def _stress(ledger: Ledger, battery: Battery, markets: Markets, health: float) -> float:
    """By the ageing model, however wear was priced. FCR's throughput counts as shallow cycles."""
    battery = battery.model_copy(update={"wear": battery.wear.model_copy(update={"model": "rainflow"})})
    model, new = ageing_model(battery.wear), Ageing()
    socs = (ledger["soc_mwh"] / (battery.energy_mwh * health)).clip(0, 1)
    counted = model.stress(model.advance(new, socs.tolist(), QUARTER_S)) - model.stress(new)
    committed_mwh = np.array([ledger[f"{product.priced_as}_mw"].sum() * QUARTER_H for product in PRODUCTS])
    fcr_eur = float(throughput_mwh(markets) @ committed_mwh) * condition(battery, new)[1].eur_mwh
    return counted + (fcr_eur and fcr_eur / model.stress_price_eur(new, battery.energy_mwh))
