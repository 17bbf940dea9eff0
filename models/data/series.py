"""The catalogue of series: each one's meaning, plausible range and time of publication."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time
from typing import Literal

import numpy as np

from models.core.arrays import Bools, Floats, Ints
from models.core.calendar import DAY_S, QUARTER_S, QUARTERS_PER_HOUR, day_before_at_s
from models.markets.catalogue import MARKETS
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS
from models.plant.park import Park

# The widest limit of any market, per MWh or per MW and hour: that of MARI, the European mFRR platform.
PRICE_LIMIT_EUR = 15_000
# Estimates, wide enough for any sound meter: power over its rating, charge over the rated energy,
# and what a park at a standstill draws.
_POWER_OVERSHOOT, _CHARGE_OVERSHOOT, _MOST_OWN_USE_MW = 1.1, 1.02, 5

# From each value's quarter and the end of the interval it was reported for, to epoch seconds.
Publication = Callable[[Ints, Ints], Ints]
Kind = Literal["market", "forecast", "measurement", "weather", "position"]


def _day_before(hour: int, minute: int = 0) -> Publication:
    return lambda quarters, _ends: day_before_at_s(quarters, time(hour, minute))


def _at_end(_quarters: Ints, ends: Ints) -> Ints:
    return ends * QUARTER_S


def _at_end_of_hour(_quarters: Ints, ends: Ints) -> Ints:
    return -(-ends // QUARTERS_PER_HOUR) * QUARTERS_PER_HOUR * QUARTER_S


def _an_hour_later(_quarters: Ints, ends: Ints) -> Ints:
    return (ends + QUARTERS_PER_HOUR) * QUARTER_S


@dataclass(frozen=True)
class Series:
    kind: Kind
    meaning: str
    low: float
    high: float
    published: Publication = _at_end


def _price(meaning: str, published: Publication, limit: float = PRICE_LIMIT_EUR) -> Series:
    return Series("market", meaning, -limit, limit, published)


def _volume(meaning: str, published: Publication) -> Series:
    return Series("market", meaning, 0, 100_000, published)


def _capacity(product: str, label: str, results_at: time) -> dict[str, Series]:
    published = _day_before(results_at.hour, results_at.minute)
    return {
        f"{product}_eur_mw_h": Series("market", f"{label} price", 0, PRICE_LIMIT_EUR, published),
        f"{product}_procured_mw": _volume(f"{label} volume procured", published),
    }


def _auction(number: int, published: Publication) -> dict[str, Series]:
    return {
        f"ida{number}_eur_mwh": _price(f"Price of intraday auction {number}", published, 9_999),
        f"ida{number}_volume_mw": _volume(f"Volume of intraday auction {number}", published),
    }


_ANY_MW = 100_000

SERIES: dict[str, Series] = {
    "day_ahead_eur_mwh": _price("Day-ahead price", _day_before(13)),
    "intraday_eur_mwh": _price("Intraday average price", _at_end_of_hour, 9_999),
    "intraday_volume_mw": _volume("Intraday traded volume", _at_end_of_hour),
    "intraday_bid_eur_mwh": _price("Mean best bid in the last hour of trading", _at_end_of_hour, 9_999),
    "intraday_ask_eur_mwh": _price("Mean best ask in the last hour of trading", _at_end_of_hour, 9_999),
    **_auction(1, _day_before(15, 20)),
    **_auction(2, _day_before(22, 20)),
    **_auction(3, lambda quarters, _ends: day_before_at_s(quarters, time(10, 20)) + DAY_S),
    "imbalance_eur_mwh": _price("Imbalance price", _an_hour_later),
    "mfrr_up_eur_mwh": _price("mFRR energy price, up", _an_hour_later),
    "mfrr_down_eur_mwh": _price("mFRR energy price, down", _an_hour_later),
    "mfrr_up_activated_mw": _volume("mFRR activated in the zone, up", _an_hour_later),
    "mfrr_down_activated_mw": _volume("mFRR activated in the zone, down", _an_hour_later),
    "afrr_up_eur_mwh": _price("aFRR energy price, up", _an_hour_later),
    "afrr_down_eur_mwh": _price("aFRR energy price, down", _an_hour_later),
    "afrr_up_activated_mw": _volume("aFRR activated in the zone, up", _an_hour_later),
    "afrr_down_activated_mw": _volume("aFRR activated in the zone, down", _an_hour_later),
    "regulation_direction": Series("market", "1 up, -1 down, 0 neither", -1, 1, _an_hour_later),
    # In the order of their publication, which is that of the columns in an export.
    **{
        name: series
        for each in sorted(PRODUCTS, key=lambda product: MARKETS[product.market].results_at)
        if each.name == each.priced_as
        for name, series in _capacity(each.name, each.label, MARKETS[each.market].results_at).items()
    },
    **_capacity("fcr_dk1", "DK1's FCR", time(9)),  # the continent's auction closes in the morning
    "zone_load_forecast_mw": _volume("The TSO's load forecast for the zone", _day_before(10)),
    "zone_wind_forecast_mw": _volume("The TSO's wind forecast for the zone", _day_before(18)),
    "day_ahead_forecast_eur_mwh": Series(
        "forecast", "A vendor's day-ahead price forecast", -PRICE_LIMIT_EUR, PRICE_LIMIT_EUR, _day_before(10)
    ),
    "wind_forecast_mw": Series("forecast", "A vendor's wind forecast", 0, _ANY_MW, _day_before(10)),
    "solar_forecast_mw": Series("forecast", "A vendor's solar forecast", 0, _ANY_MW, _day_before(10)),
    "wind_actual_mw": Series(
        "measurement", "Wind power available, before curtailment", -_MOST_OWN_USE_MW, _ANY_MW
    ),
    "solar_actual_mw": Series(
        "measurement", "Solar power available, before curtailment", -_MOST_OWN_USE_MW, _ANY_MW
    ),
    "wind_availability_pct": Series("measurement", "Share of the wind capacity in service", 0, 100),
    "generation_mw": Series(
        "measurement", "Wind and solar produced, after curtailment", -_MOST_OWN_USE_MW, _ANY_MW
    ),
    "battery_mw": Series("measurement", "Battery power, discharge positive", -_ANY_MW, _ANY_MW),
    "export_mw": Series("measurement", "Metered flow to the grid", -_ANY_MW, _ANY_MW),
    "afrr_up_delivered_mw": Series(
        "measurement", "What the aFRR signal added to the battery's power", 0, _ANY_MW
    ),
    "afrr_down_delivered_mw": Series("measurement", "What it took from that", 0, _ANY_MW),
    "soc_mwh": Series("measurement", "Stored energy at the interval's end", 0, _ANY_MW),
    "soc_pct": Series("measurement", "State of charge at the interval's end", 0, 100),
    "wind_speed_ms": Series("weather", "Wind speed at `park.wind.forecast_height_m`", 0, 75),
    "wind_speed_p10_ms": Series("weather", "Its 10th percentile", 0, 75),
    "wind_speed_p90_ms": Series("weather", "Its 90th percentile", 0, 75),
    "wind_from_deg": Series("weather", "Where the wind comes from", 0, 360),
    "hub_wind_speed_ms": Series("weather", "Wind speed at hub height", 0, 90),
    "temperature_c": Series("weather", "Air temperature", -70, 60),
    "pressure_hpa": Series("weather", "Air pressure at sea level", 850, 1100),
    "cloud_cover_pct": Series("weather", "Cloud cover", 0, 100),
    "irradiance_w_m2": Series("weather", "Global horizontal irradiance", 0, 1500),
    "issued_s": Series("weather", "When the forecast was issued (a weather file's `issued`)", 0, 1e11),
    "generation_curtailed": Series("position", "1 where a limit held the generation back", 0, 1),
    "day_ahead_mw": Series("position", "Sold day-ahead", -_ANY_MW, _ANY_MW),
    "day_ahead_battery_mw": Series("position", "The battery's part of that", -_ANY_MW, _ANY_MW),
    "intraday_sold_mw": Series("position", "Sold intraday", 0, _ANY_MW),
    "intraday_bought_mw": Series("position", "Bought intraday", 0, _ANY_MW),
    "intraday_battery_mw": Series("position", "The battery's part of the net", -_ANY_MW, _ANY_MW),
    "day_ahead_reported_mw": Series("position", "The day-ahead result as it was reported", -_ANY_MW, _ANY_MW),
    "intraday_paid_eur_h": Series(
        "position", "Intraday trades times their prices", -1e12, 1e12, _at_end_of_hour
    ),
    **{
        name: Series("position", meaning, 0, 1e12)
        for product in PRODUCTS
        for name, meaning in (
            (f"{product.name}_mw", f"{product.label}, awarded"),
            (f"{product.name}_paid_eur_h", "That award times its reported price"),
        )
    },
    **{
        f"{product.name}_{what}": Series("position", f"{product.label}: {what}", -_ANY_MW, _ANY_MW)
        for product in ENERGY_PRODUCTS
        for what in ("bid_mw", "bid_eur_mwh", "called_mw")
    },
    **{
        f"{product.priced_as}_paid_eur_mwh": Series(
            "position", "Its price in the TSO's result", -_ANY_MW, _ANY_MW
        )
        for product in ENERGY_PRODUCTS
    },
}


def names_of(*kinds: Kind) -> list[str]:
    return [name for name, series in SERIES.items() if series.kind in kinds]


@dataclass(frozen=True)
class Facts:
    """Values of one series, each with the epoch second at which it became known.

    A weather value holds at the start of its quarter; any other is the quarter's mean or end state.
    """

    name: str
    quarters: Ints
    values: Floats
    known_at_s: Ints

    @classmethod
    def known_at(cls, moment: datetime, name: str, quarters: Ints, values: Floats) -> "Facts":
        return cls(name, quarters, values, np.full(len(quarters), int(moment.timestamp()), dtype=np.int64))

    @classmethod
    def as_published(cls, name: str, quarters: Ints, values: Floats, ends: Ints | None = None) -> "Facts":
        """History, known when such values are published. `ends` is given for rows longer than a quarter."""
        published = SERIES[name].published(quarters, quarters + 1 if ends is None else ends)
        return cls(name, quarters, values, published)

    def __len__(self) -> int:
        return len(self.quarters)

    def dated(self, known_at: datetime) -> "Facts":
        return Facts.known_at(known_at, self.name, self.quarters, self.values)

    def where(self, keep: Bools | Ints) -> "Facts":
        return Facts(self.name, self.quarters[keep], self.values[keep], self.known_at_s[keep])

    @property
    def span(self) -> range:
        return range(int(self.quarters.min()), int(self.quarters.max()) + 1) if len(self) else range(0)


def plausible_range(name: str, park: Park) -> tuple[float, float]:
    """The catalogue's range, narrowed to what this park can do."""
    margin, battery = _POWER_OVERSHOOT, park.battery
    wind_mw, solar_mw = margin * park.wind.capacity_mw, margin * park.solar.capacity_mw
    battery_mw = margin * battery.power_mw
    low = SERIES[name].low
    narrowed = {
        "wind_actual_mw": (low, wind_mw),
        "wind_forecast_mw": (low, wind_mw),
        "solar_actual_mw": (low, solar_mw),
        "solar_forecast_mw": (low, solar_mw),
        "generation_mw": (low, wind_mw + solar_mw),
        "battery_mw": (-battery_mw, battery_mw),
        "afrr_up_delivered_mw": (low, 2 * battery_mw),
        "afrr_down_delivered_mw": (low, 2 * battery_mw),
        "export_mw": (
            -battery_mw - park.own_consumption_mw - _MOST_OWN_USE_MW,
            wind_mw + solar_mw + battery_mw,
        ),
        "soc_mwh": (low, _CHARGE_OVERSHOOT * battery.energy_mwh),
    }
    return narrowed.get(name, (low, SERIES[name].high))
