"""The money of each quarter, from what was sold and what was delivered."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np

from models.arrays import Floats
from models.calendar import QUARTER_H
from models.markets import Markets
from models.park import Park
from models.position import Position
from models.tariff import tariff_rates_eur_mwh

INCOME = ("day_ahead_eur", "intraday_eur", "imbalance_eur", "bonus_eur")
COSTS = ("fees_eur", "tariff_eur", "wear_eur")

Ledger = dict[str, Floats]


@dataclass(frozen=True)
class Delivery:
    """What the plant did. `soc_mwh` is for each quarter's end."""

    wind_available_mw: Floats
    solar_available_mw: Floats
    generation_mw: Floats
    battery_mw: Floats
    export_mw: Floats
    soc_mwh: Floats


@dataclass(frozen=True)
class Prices:
    day_ahead_eur_mwh: Floats
    imbalance_eur_mwh: Floats
    intraday_eur_mwh: Floats


@dataclass(frozen=True)
class SettledDay:
    """`estimated` counts quarters without a meter reading; `digest` tells whether the inputs have changed."""

    KIND: ClassVar[str] = "ledger"
    day: date
    ledger: dict[str, Floats]
    filled_gaps: int
    estimated: int
    digest: str

    @property
    def key(self) -> str:
        return str(self.day)


def settle(park: Park, markets: Markets, position: Position, delivery: Delivery, prices: Prices) -> Ledger:
    available_mw = delivery.wind_available_mw + delivery.solar_available_mw
    power = {
        "wind_available_mw": delivery.wind_available_mw,
        "solar_available_mw": delivery.solar_available_mw,
        "curtailed_mw": np.maximum(available_mw - delivery.generation_mw, 0),
        "charge_mw": np.maximum(-delivery.battery_mw, 0),
        "discharge_mw": np.maximum(delivery.battery_mw, 0),
        "soc_mwh": delivery.soc_mwh,
        "export_mw": delivery.export_mw,
        "day_ahead_mw": position.day_ahead_mw,
        "intraday_mw": position.intraday_mw,
        "imbalance_mw": delivery.export_mw - position.total_mw,
        "day_ahead_eur_mwh": prices.day_ahead_eur_mwh,
        "imbalance_eur_mwh": prices.imbalance_eur_mwh,
    }
    per_hour = _trading_eur_h(markets, position, delivery, prices) | _plant_eur_h(park, delivery, prices)
    money = {name: per_hour[name] * QUARTER_H for name in (*INCOME, *COSTS)}
    profit = np.sum([money[name] for name in INCOME], axis=0) - np.sum([money[name] for name in COSTS], axis=0)
    return power | money | {"profit_eur": profit}


def _trading_eur_h(markets: Markets, position: Position, delivery: Delivery, prices: Prices) -> Ledger:
    spot, imbalance_mw = prices.day_ahead_eur_mwh, delivery.export_mw - position.total_mw
    imbalance = prices.imbalance_eur_mwh
    if markets.imbalance.pricing == "dual":
        imbalance = np.where(imbalance_mw > 0, np.minimum(imbalance, spot), np.maximum(imbalance, spot))
    traded_mw = position.intraday_sold_mw + position.intraday_bought_mw
    spread = traded_mw * markets.intraday.half_spread_eur_mwh
    fees = (
        np.abs(imbalance_mw) * markets.imbalance.fee_eur_mwh
        + np.abs(delivery.export_mw) * markets.imbalance.production_fee_eur_mwh
        + np.abs(position.day_ahead_mw) * markets.day_ahead.fee_eur_mwh
        + traded_mw * markets.intraday.fee_eur_mwh
    )
    return {
        "day_ahead_eur": position.day_ahead_mw * spot,
        "intraday_eur": position.intraday_mw * prices.intraday_eur_mwh - spread,
        "imbalance_eur": imbalance_mw * imbalance,
        "fees_eur": fees,
    }


def _plant_eur_h(park: Park, delivery: Delivery, prices: Prices) -> Ledger:
    on_export, on_import = tariff_rates_eur_mwh(park.grid, prices.day_ahead_eur_mwh)
    return {
        "bonus_eur": delivery.generation_mw * park.bonus_eur_mwh,
        "tariff_eur": np.where(delivery.export_mw > 0, on_export, on_import) * np.abs(delivery.export_mw),
        "wear_eur": np.abs(delivery.battery_mw) * park.battery.wear.cost_eur_mwh,
    }
