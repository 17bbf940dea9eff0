"""Cash flows and what they are worth. Year 0 is the building; every later flow comes at its year's end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyxirr

from models.accounting.finance_record import Tally
from models.accounting.finance_settings import Finance
from models.core.arrays import Floats
from models.plant.ageing import ageing_model
from models.plant.park import Battery, Park


def npv_eur(flows_eur: Floats, rate: float) -> float:
    return pyxirr.npv(rate, flows_eur) or 0.0


def irr(flows_eur: Floats) -> float | None:
    """None where nothing is invested, or no rate makes the flows worth nothing."""
    return pyxirr.irr(flows_eur, silent=True) if flows_eur[0] < 0 else None


def payback_years(flows_eur: Floats, rate: float = 0) -> float | None:
    """When the running sum turns positive for good, so new cells can put it off. None if it never does."""
    total = np.cumsum(flows_eur / (1 + rate) ** np.arange(len(flows_eur)))
    behind = np.flatnonzero(total < 0)
    if not len(behind):
        return 0.0
    year = int(behind[-1])
    return None if year == len(total) - 1 else float(year - total[year] / (total[year + 1] - total[year]))


def capital_recovery_factor(rate: float, years: int) -> float:
    return rate / (1 - (1 + rate) ** -years) if rate > 1e-9 else 1 / years


def battery_capex_eur(power_mw: float, energy_mwh: float, finance: Finance) -> float:
    return finance.battery_eur_mw * power_mw + finance.battery_eur_mwh * energy_mwh if power_mw else 0.0


class Asset(NamedTuple):
    capex_eur: float
    years: int
    opex_eur: float


class Operated(NamedTuple):
    """A park, and one year of its operation."""

    park: Park
    year: Tally


@dataclass(frozen=True)
class CashFlows:
    """One value a year from year 0, in the money of that year. Costs are positive."""

    income_eur: Floats
    capex_eur: Floats
    opex_eur: Floats
    cells_eur: Floats
    tax_eur: Floats
    residual_eur: Floats

    @property
    def net_eur(self) -> Floats:
        costs = self.capex_eur + self.opex_eur + self.cells_eur + self.tax_eur
        return self.income_eur + self.residual_eur - costs


@dataclass(frozen=True)
class Appraisal:
    """`flows` and the figures are those of the change from the base case; `park_npv_eur` is a new park's."""

    flows: CashFlows
    npv_eur: float
    irr: float | None
    payback_years: float | None
    discounted_payback_years: float | None
    annual_net_profit_eur: float
    lcos_eur_mwh: float | None
    park_npv_eur: float
    replacements: int


class _Cells(NamedTuple):
    """By year: the mean health, and the sets bought. `left` is the unused share of the last set bought."""

    health: Floats
    bought: Floats
    left: float


def appraise(design: Operated, base: Operated, finance: Finance) -> Appraisal:
    """`base` has no battery. What it has more of than the design saves OPEX, but refunds no CAPEX."""
    cells, rate = _cells(design, finance.years), finance.discount_rate
    whole = _assets(design.park, finance)
    added = [
        Asset(max(new.capex_eur - old.capex_eur, 0), new.years, new.opex_eur - old.opex_eur)
        for new, old in zip(whole, _assets(base.park, finance), strict=True)
    ]
    # What the battery earns and moves falls in proportion to its capacity.
    kept = cells.health / (design.year.health_years or 1)
    added_reserve_eur = design.year.reserve_eur - base.year.reserve_eur
    faded_eur = (1 - kept) * _priced(design.year.battery_eur, added_reserve_eur, finance)
    income_eur = _priced(design.year.income_eur, design.year.reserve_eur, finance) - faded_eur
    uplift_eur = income_eur - _priced(base.year.income_eur, base.year.reserve_eur, finance)
    battery, discharged_mwh = design.park.battery, design.year.discharged_mwh * kept
    flows, of_park, of_battery = (
        _cash_flows(income, assets, battery, cells, discharged_mwh, finance)
        for income, assets in ((uplift_eur, added), (income_eur, whole), (0 * income_eur, whole[:1]))
    )
    capital_eur = sum(each.capex_eur * capital_recovery_factor(rate, each.years) for each in added)
    fixed_opex_eur = sum(each.opex_eur for each in added)
    opex_eur = fixed_opex_eur + finance.battery_opex_eur_mwh * design.year.discharged_mwh
    discounted_mwh = npv_eur(np.append(0, discharged_mwh), rate)
    return Appraisal(
        flows=flows,
        npv_eur=npv_eur(flows.net_eur, rate),
        irr=irr(flows.net_eur),
        payback_years=payback_years(flows.net_eur - flows.residual_eur),
        discounted_payback_years=payback_years(flows.net_eur - flows.residual_eur, rate),
        annual_net_profit_eur=design.year.income_eur - base.year.income_eur - capital_eur - opex_eur,
        lcos_eur_mwh=-npv_eur(of_battery.net_eur, rate) / discounted_mwh if discounted_mwh > 1e-3 else None,
        park_npv_eur=npv_eur(of_park.net_eur, rate),
        replacements=int(cells.bought.sum()),
    )


def _assets(park: Park, finance: Finance) -> list[Asset]:
    """The battery comes first."""
    f = finance
    battery, grid, solar_mw, wind_mw = park.battery, park.grid, park.solar.capacity_mw, park.wind.capacity_mw
    battery_eur = battery_capex_eur(battery.power_mw, battery.energy_mwh, f)
    charges_eur = f.export_eur_mw_year * grid.export_mw + f.import_eur_mw_year * grid.import_mw
    solar_eur = f.solar_eur_mw * solar_mw * park.solar.dc_ac_ratio
    return [
        Asset(battery_eur, f.years, f.battery_opex_eur_mw_year * battery.power_mw),
        Asset(solar_eur, f.solar_years, f.solar_opex_eur_mw_year * solar_mw),
        Asset(f.wind_eur_mw * wind_mw, f.wind_years, f.wind_opex_eur_mw_year * wind_mw),
        Asset(f.grid_eur_mw * max(grid.export_mw, grid.import_mw), f.grid_years, charges_eur),
    ]


def by_year(path: tuple[float, ...], finance: Finance) -> Floats:
    """A price path's last value holds on."""
    return np.array(path).take(np.arange(finance.years), mode="clip")


def _priced(income_eur: float, reserve_eur: float, finance: Finance) -> Floats:
    """An income, of which `reserve_eur` is for capacity, along the price paths."""
    energy, reserve = (by_year(path, finance) for path in (finance.price_path, finance.reserve_price_path))
    return np.asarray((income_eur - reserve_eur) * energy + reserve_eur * reserve)


def _cells(operated: Operated, years: int) -> _Cells:
    """The first year's stress goes on. Cells are replaced in the year in which they reach their end of life."""
    battery, yearly = operated.park.battery, operated.year.stress
    if not battery.power_mw:
        return _Cells(np.full(years, operated.year.health_years or 1), np.zeros(years), 0.0)
    model = ageing_model(battery.wear)
    life = model.stress_at(battery.wear.end_of_life_health)
    stress = model.stress_at(battery.wear.initial_health) + yearly * np.arange(0, years + 1)
    months = stress[:-1, None] + yearly * (np.arange(12) + 0.5) / 12
    health = np.vectorize(model.health_at)(months % life).mean(axis=1)
    bought = np.diff(stress[1:] // life, prepend=0)
    return _Cells(health, bought, float(1 - stress[-1] / life % 1) if bought.any() else 0.0)


def _cash_flows(
    income_eur: Floats,
    assets: list[Asset],
    battery: Battery,
    cells: _Cells,
    discharged_mwh: Floats,
    finance: Finance,
) -> CashFlows:
    """An asset that wears out within the horizon is built again. What is left of it at the end is credited."""
    size = finance.years + 1
    year = np.arange(size)
    index = (1 + finance.inflation) ** np.maximum(year - 1, 0)
    capex, residual = np.zeros(size), np.zeros(size)
    for asset in assets:
        capex[: -1 : asset.years] += asset.capex_eur * index[: -1 : asset.years]
        residual[-1] += asset.capex_eur * (-finance.years % asset.years) / asset.years
    cells_eur = battery.wear.replacement_eur_mwh * battery.energy_mwh * np.append(0, cells.bought) * index
    if cells.left:
        last = np.flatnonzero(cells.bought)[-1]
        residual[-1] += cells.left * cells_eur[last + 1] / cells.bought[last]
    income = np.append(0, income_eur) * index
    opex_eur = sum(asset.opex_eur for asset in assets) + finance.battery_opex_eur_mwh * discharged_mwh
    opex = np.append(0, opex_eur) * index
    write_off = np.append(0, np.full(finance.depreciation_years, 1 / finance.depreciation_years))
    depreciation = np.convolve(capex + cells_eur, write_off)[:size]
    tax = finance.tax_rate * np.maximum(income - opex - depreciation, 0)
    return CashFlows(income, capex, opex, cells_eur, tax, residual)
