"""The simplest use of a battery in the reserve markets, to set a backtest beside."""

import numpy as np

from models.bidding.reserves.awards import paper_awards_mw
from models.bidding.reserves.records import Steps
from models.core.arrays import Floats, fill
from models.core.calendar import QUARTER_H
from models.markets.countries import country_of
from models.markets.price_impact import capacity_paid_eur_mw_h
from models.markets.reserve_products import PRODUCTS, no_reserves, row_of
from models.plant.ageing import Ageing, condition
from models.plant.limits import Limits
from models.plant.overrides import ordered
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import real_capacity
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.positions import plant_limits
from scheduler.store.base import StoreView
from scheduler.studies.backtest.data import available_mw

_FCR_N = row_of("fcr_n")


def fcr_n_alone_eur(truth: StoreView, settings: Settings, span: range) -> float | None:
    """What the battery adds by resting, and selling all the FCR-N that it can at any price in every hour.

    It is cleared like the park's own offers. It pays for FCR's wear, and for the generation that must leave it room
    in the grid. None without prices.
    """
    park, markets, real = settings.park, settings.markets, real_capacity(truth, span)
    product, is_priced = PRODUCTS[_FCR_N], ~np.isnan(real.price_eur_mw_h[_FCR_N])
    if not park.battery.power_mw or not is_priced.any() or product.name in country_of(park.zone).lacks:
        return None
    capacity_mwh, wear = condition(park.battery, Ageing())
    plant = plant_limits(list(settings.overrides), settings, span, capacity_mwh)
    generation_mw = np.minimum(available_mw(truth, settings, span), plant.export_mw)
    offered_mw, nothing = no_reserves(len(span)), no_reserves(len(span))
    offered_mw[_FCR_N] = _held_mw(settings, span, plant, generation_mw, capacity_mwh)
    awarded_mw = paper_awards_mw(
        Steps(offered_mw[None], nothing[None]), span, real, nothing, markets, park.zone
    )
    price = capacity_paid_eur_mw_h(fill(real.price_eur_mw_h, 0), awarded_mw, markets, park.zone)[_FCR_N]
    sold_mw = awarded_mw[_FCR_N]
    curtailed_mw = np.maximum(generation_mw + product.power_up * sold_mw - plant.export_mw, 0)
    rates, spot = settings.rates_over(span), bridged(truth, "day_ahead_eur_mwh", span)
    lost_eur_h = curtailed_mw * np.maximum(
        (1 - rates.offtake.share) * spot + rates.generated_eur_mwh(spot), 0
    )
    return float(
        (sold_mw * (price - markets.fcr.n_throughput_mwh * wear.eur_mwh) - lost_eur_h).sum() * QUARTER_H
    )


def _held_mw(
    settings: Settings, span: range, plant: Limits, generation_mw: Floats, capacity_mwh: float
) -> Floats:
    """The FCR-N that is prequalified, and that the plant can hold under the settings' overrides."""
    battery, product, prequalified_mw = settings.park.battery, PRODUCTS[_FCR_N], settings.markets.fcr.n_mw
    up_h, down_h = (
        product.energy_up_h / battery.discharge_efficiency,
        product.energy_down_h * battery.charge_efficiency,
    )
    floor_mwh, ceiling_mwh = battery.soc_min * capacity_mwh, battery.soc_max * capacity_mwh
    best_mwh = floor_mwh + (ceiling_mwh - floor_mwh) * up_h / (up_h + down_h)
    soc_mwh = np.clip(best_mwh, plant.soc_low_mwh, plant.soc_high_mwh)
    power_mw = np.minimum(np.minimum(plant.discharge_mw, plant.export_mw), plant.import_mw + generation_mw)
    limits_mw = (
        power_mw / product.power_up,
        (soc_mwh - floor_mwh) / up_h,
        (ceiling_mwh - soc_mwh) / down_h,
        np.inf if prequalified_mw is None else prequalified_mw,
        ordered(settings.overrides, "pause_trading", span, np.inf),
    )
    return np.asarray(np.min(np.broadcast_arrays(*limits_mw), axis=0).clip(0))
