"""An invented park's weather and markets, as a pure function of seed, park and time.

The numbers have the right size and hang together, but say nothing about what a real park earns.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from models.core.arrays import Floats, Ints, indices
from models.core.calendar import QUARTER_S, QUARTERS_PER_DAY, QUARTERS_PER_HOUR, on_local_clock, quarter_of
from models.data.series import SERIES, Facts
from models.plant.park import Park

WEATHER = tuple(name for name, series in SERIES.items() if series.kind == "weather" and name != "issued_s")
RUN_DELAY_S = 3600
# Mean price in EUR/MW/h, and mean volume in MW.
_CAPACITY = {
    "mfrr_cap_up": (9, 300),
    "mfrr_cap_down": (7, 250),
    "afrr_cap_up": (18, 100),
    "afrr_cap_down": (12, 100),
    "fcr_n": (22, 230),
    "fcr_d_up": (8, 550),
    "fcr_d_down": (6, 400),
    "fcr_dk1": (15, 100),
}


@dataclass(frozen=True)
class SyntheticData:
    park: Park
    seed: int = 0

    def series(self, name: str, span: range) -> Floats:
        """What really happens. A series that is itself a forecast is as it stood the day before."""
        return _Scene(self, indices(span)).series(name)

    def weather(self, name: str, issued: datetime, quarters: Ints) -> Floats:
        """A weather series as it was forecast at `issued`."""
        return _Scene(self, quarters, np.full(len(quarters), quarter_of(issued))).series(name)

    def history(self, span: range) -> list[Facts]:
        """Every market series and the park's available power, known when each would be published."""
        names = [name for name, series in SERIES.items() if series.kind == "market" and name in _SERIES]
        scene = _Scene(self, indices(span))
        names += ["wind_actual_mw", "solar_actual_mw"]
        return [Facts.as_published(name, scene.quarters, scene.series(name)) for name in names]

    def weather_as_issued(
        self, span: range, every_h: int = 6, reach_h: int = 60, names: tuple[str, ...] = WEATHER
    ) -> list[Facts]:
        """Hourly steps of the runs issued within `span`, each known an hour later, with `issued_s`."""
        quarters = indices(span)
        runs = quarters[quarters % (every_h * QUARTERS_PER_HOUR) == 0]
        leads = np.arange(reach_h + 1) * QUARTERS_PER_HOUR
        issued = np.repeat(runs, len(leads))
        scene = _Scene(self, issued + np.tile(leads, len(runs)), issued)
        columns = {name: scene.series(name) for name in names}
        columns["issued_s"] = (issued * QUARTER_S).astype(np.float64)
        known_s = issued * QUARTER_S + RUN_DELAY_S
        return [Facts(name, scene.quarters, values, known_s) for name, values in columns.items()]


def _normal(key: int, points: Ints) -> Floats:
    """A standard normal number for each integer, by SplitMix64 and Box-Muller."""
    bits = points.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(key)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    high, low = ((bits >> np.uint64(32)) + 0.5) / 2**32, (bits & np.uint64(2**32 - 1)) / 2**32
    return np.asarray(np.sqrt(-2 * np.log(high)) * np.cos(2 * np.pi * low))


@dataclass(frozen=True)
class _Scene:
    """The weather and the market at some quarters: as they are, or as the runs of `issued` saw them."""

    synthetic: SyntheticData
    quarters: Ints
    issued: Ints | None = None

    def series(self, name: str) -> Floats:
        if name not in _SERIES:
            raise KeyError(f"The synthetic data has no series {name}.")
        return np.asarray(_SERIES[name](self), dtype=np.float64).round(2) + 0.0

    def noise(self, label: str, hours: float, shift: Ints | int = 0) -> Floats:
        """Smooth, with unit variance, and forgetting itself in about `hours`."""
        key = zlib.crc32(f"{self.synthetic.seed} {label} {hours}".encode())
        knots, part = np.divmod(self.quarters / (hours * QUARTERS_PER_HOUR), 1)
        points, angle = knots.astype(np.int64) + shift, part * np.pi / 2
        distinct, at = np.unique(points, return_inverse=True)
        before, after = _normal(key, np.stack([distinct, distinct + 1]))[:, at]
        return np.asarray(before * np.cos(angle) + after * np.sin(angle))

    @cached_property
    def spread(self) -> Floats:
        """The size of a forecast's error, as a share of the weather's own variation."""
        if self.issued is None:
            return np.zeros(len(self.quarters))
        lead_h = np.maximum(self.quarters - self.issued, 0) / QUARTERS_PER_HOUR
        return np.asarray(0.1 + 0.9 * (1 - np.exp(-lead_h / 120)))

    def anomaly(self, label: str) -> Floats:
        """A forecast's error is partly shared by all runs, and partly its own."""
        true = 0.75 * self.noise(label, 41) + 0.6 * self.noise(label, 11) + 0.28 * self.noise(label, 3)
        if self.issued is None:
            return true
        error = 0.85 * self.noise(f"{label} error", 7) + 0.5 * self.noise("run", 9, self.issued << 24)
        return true * np.sqrt(1 - self.spread**2) + self.spread * error

    @cached_property
    def eve(self) -> "_Scene":
        """The same quarters as forecast at 06:00 UTC on the day before."""
        day_before = on_local_clock(self.quarters) // QUARTERS_PER_DAY - 1
        return _Scene(self.synthetic, self.quarters, day_before * QUARTERS_PER_DAY + 6 * QUARTERS_PER_HOUR)

    @cached_property
    def winter(self) -> Floats:
        """1 in mid-January, -1 in mid-July."""
        return np.asarray(np.cos(2 * np.pi * (self.quarters / QUARTERS_PER_DAY - 15) / 365.2425))

    @cached_property
    def hub_speed_ms(self) -> Floats:
        return np.asarray((7.6 + 0.9 * self.winter) * np.maximum(1 + 0.27 * self.anomaly("wind"), 0) ** 1.4)

    def speed_ms(self, deviations: float = 0) -> Floats:
        wind = self.synthetic.park.wind
        shear = np.log(wind.forecast_height_m / wind.roughness_m) / np.log(
            wind.hub_height_m / wind.roughness_m
        )
        return np.asarray(shear * np.maximum(self.hub_speed_ms + deviations * 2.9 * self.spread, 0))

    @cached_property
    def wind_mw(self) -> Floats:
        wind, speed = self.synthetic.park.wind, self.hub_speed_ms * (1 + 0.04 * self.noise("gusts", 0.5))
        share = np.interp(speed, (3, 5, 7, 9, 11, 13, 23, 26), (0, 0.1, 0.31, 0.65, 0.93, 1, 1, 0))
        return np.asarray(wind.capacity_mw * (1 - wind.losses) * share)

    @cached_property
    def zone_wind(self) -> Floats:
        """The share of the zone's wind capacity that produces."""
        windiness = 1.1 * self.anomaly("wind") + 0.4 * self.anomaly("elsewhere")
        return np.asarray(1 / (1 + np.exp(0.6 - windiness)))

    @cached_property
    def cloud(self) -> Floats:
        return np.clip(0.6 + 0.4 * self.anomaly("cloud"), 0, 1)

    @cached_property
    def sun(self) -> tuple[Floats, Floats, Floats]:
        """The direction to the sun: east, north and up."""
        park, days = self.synthetic.park, self.quarters / QUARTERS_PER_DAY
        tilt = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / 365.2425)
        hour, latitude = 2 * np.pi * (days % 1 - 0.5 + park.longitude / 360), np.radians(park.latitude)
        north = np.cos(latitude) * np.sin(tilt) - np.sin(latitude) * np.cos(tilt) * np.cos(hour)
        up = np.sin(latitude) * np.sin(tilt) + np.cos(latitude) * np.cos(tilt) * np.cos(hour)
        return -np.cos(tilt) * np.sin(hour), north, up

    @cached_property
    def irradiance_w_m2(self) -> Floats:
        return np.asarray(1050 * np.maximum(self.sun[2], 0) ** 1.15 * (1 - 0.75 * self.cloud**3))

    @cached_property
    def solar_mw(self) -> Floats:
        solar, (east, north, up) = self.synthetic.park.solar, self.sun
        tilt, azimuth = np.radians(solar.tilt_deg), np.radians(solar.azimuth_deg)
        facing = np.sin(tilt) * (east * np.sin(azimuth) + north * np.cos(azimuth)) + up * np.cos(tilt)
        direct = 0.8 * (1 - self.cloud**2)
        gain = direct * np.maximum(facing, 0) / np.maximum(up, 0.1) + (1 - direct) * (1 + np.cos(tilt)) / 2
        share = 0.88 * solar.dc_ac_ratio * self.irradiance_w_m2 * gain / 1000
        return np.asarray(solar.capacity_mw * np.minimum(share, 1))

    @cached_property
    def demand(self) -> Floats:
        """About 0 at night and 1 in a working day's two peaks."""
        local = on_local_clock(self.quarters)
        hour, weekend = local % QUARTERS_PER_DAY / QUARTERS_PER_HOUR, (local // QUARTERS_PER_DAY + 3) % 7 >= 5
        humps = ((0.8, 8.3, 1.7), (0.95, 18.3, 2.2), (0.35, 13, 3.5))
        shape = sum(height * np.exp(-0.5 * ((hour - at) / width) ** 2) for height, at, width in humps)
        return np.where(weekend, 0.55 * shape - 0.15, shape)

    @cached_property
    def day_ahead(self) -> Floats:
        level = 44 + 12 * self.winter + 8 * self.noise("fuel", 170) + 4 * self.noise("price", 5)
        peaks = 46 * self.demand * np.exp(0.35 * self.noise("scarcity", 29))
        weather = 70 * (self.eve.zone_wind - 0.35) + 0.03 * self.eve.irradiance_w_m2
        price = level + peaks - weather + 1.5 * self.noise("price", 0.25)
        return np.where(price < 0, 0.4 * price, price).round(2)

    @cached_property
    def shortage(self) -> Floats:
        """How short the zone is, in standard deviations. Wind below its forecast makes it short."""
        missing_wind = 7 * (self.eve.zone_wind - self.zone_wind)
        return 0.7 * self.noise("balance", 2) + 0.5 * self.noise("balance", 0.5) + missing_wind

    def activated(self, sign: int) -> Floats:
        return np.maximum(sign * self.shortage - 0.4, 0).round(3)

    def regulating(self, sign: int) -> Floats:
        need = self.activated(sign)
        return self.day_ahead + sign * (need > 0) * (3 + 22 * need + 6 * need**3)

    def hourly(self, label: str, mean: float, variation: float) -> Floats:
        hours = _Scene(self.synthetic, self.quarters - self.quarters % QUARTERS_PER_HOUR)
        return np.asarray(mean * np.exp(variation * (hours.noise(label, 60) + hours.noise(label, 4))))

    @cached_property
    def intraday(self) -> Floats:
        """One average price an hour."""
        hours = self.quarters - self.quarters % QUARTERS_PER_HOUR
        parts = [_Scene(self.synthetic, hours + part) for part in range(QUARTERS_PER_HOUR)]
        return np.asarray(np.mean([s.day_ahead + 4 * s.shortage + 3 * s.noise("trade", 3) for s in parts], 0))


def _capacity(product: str, price: float, volume: float) -> dict[str, Callable[[_Scene], Floats]]:
    return {
        f"{product}_eur_mw_h": lambda s: s.hourly(product, price, 0.4),
        f"{product}_procured_mw": lambda s: s.hourly(f"{product} volume", volume, 0.08).round(),
    }


def _signalled(way: str, sign: int) -> dict[str, Callable[[_Scene], Floats]]:
    def need(scene: _Scene) -> Floats:
        return np.maximum(sign * (0.5 * scene.shortage + scene.noise("signal", 0.3)) - 0.8, 0)

    return {
        f"afrr_{way}_eur_mwh": lambda s: s.day_ahead + sign * (10 + 80 * need(s)),
        f"afrr_{way}_activated_mw": lambda s: 50 * need(s),
    }


_SERIES: dict[str, Callable[[_Scene], Floats]] = {
    "hub_wind_speed_ms": lambda s: s.hub_speed_ms,
    "wind_speed_ms": lambda s: s.speed_ms(),
    "wind_speed_p10_ms": lambda s: s.speed_ms(-1.28),
    "wind_speed_p90_ms": lambda s: s.speed_ms(1.28),
    "wind_from_deg": lambda s: (240 + 70 * s.anomaly("direction")) % 360,
    "temperature_c": lambda s: 5 - 9 * s.winter + 5 * s.sun[2] + 3.5 * s.anomaly("warmth"),
    "pressure_hpa": lambda s: 1011 - 6 * s.anomaly("wind") + 7 * s.anomaly("pressure"),
    "cloud_cover_pct": lambda s: 100 * s.cloud,
    "irradiance_w_m2": lambda s: s.irradiance_w_m2,
    "wind_actual_mw": lambda s: s.wind_mw,
    "solar_actual_mw": lambda s: s.solar_mw,
    "wind_availability_pct": lambda s: np.full(len(s.quarters), 100.0),
    "wind_forecast_mw": lambda s: s.eve.wind_mw,
    "solar_forecast_mw": lambda s: s.eve.solar_mw,
    "zone_wind_forecast_mw": lambda s: 6000 * s.eve.zone_wind,
    "zone_load_forecast_mw": lambda s: 1900 + 450 * s.winter + 500 * s.demand - 60 * s.eve.anomaly("warmth"),
    "day_ahead_eur_mwh": lambda s: s.day_ahead,
    "day_ahead_forecast_eur_mwh": lambda s: s.day_ahead + 8 * s.noise("vendor", 6),
    "intraday_eur_mwh": lambda s: s.intraday,
    "intraday_volume_mw": lambda s: s.hourly("liquidity", 160, 0.35),
    "imbalance_eur_mwh": lambda s: np.where(s.shortage > 0, s.regulating(1), s.regulating(-1)),
    "mfrr_up_eur_mwh": lambda s: s.regulating(1),
    "mfrr_down_eur_mwh": lambda s: s.regulating(-1),
    "mfrr_up_activated_mw": lambda s: 150 * s.activated(1),
    "mfrr_down_activated_mw": lambda s: 150 * s.activated(-1),
    **_signalled("up", 1),
    **_signalled("down", -1),
    "regulation_direction": lambda s: np.sign(s.activated(1) - s.activated(-1)),
    **{
        name: make
        for product, means in _CAPACITY.items()
        for name, make in _capacity(product, *means).items()
    },
}
