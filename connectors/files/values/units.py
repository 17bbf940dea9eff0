"""Converting a column's unit to its series' own. Units are spelt as `headers.normalise` leaves them."""

import re
from dataclasses import dataclass

CURRENCIES = ("eur", "sek", "nok", "dkk", "gbp", "usd")
_POWER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
_ENERGY = {f"{unit}h": factor for unit, factor in _POWER.items()}
_FACTORS: dict[str, dict[str, float]] = {
    "eur_mwh": {"": 1, "mwh": 1, "kwh": 1e3},
    "eur_mw_h": {"": 1, "mw": 1, "mw_h": 1, "kw": 1e3, "kw_h": 1e3},
    "w_m2": {"w_m2": 1, "kw_m2": 1e3},
    "mwh": _ENERGY,
    "mw": _POWER,
    "pct": {"pct": 1, "percent": 1, "fraction": 100},
    "ms": {"ms": 1, "m_s": 1, "km_h": 1 / 3.6, "knots": 1852 / 3600},
    "deg": {"deg": 1, "degrees": 1},
    "hpa": {"hpa": 1, "mbar": 1, "pa": 0.01, "kpa": 10},
    "c": {"c": 1, "degc": 1},
}


@dataclass(frozen=True)
class Unit:
    factor: float = 1
    per_interval: bool = False
    """Energy in each row's interval, where the series is a power."""
    currency: str = ""
    signs: tuple[str, ...] = ()
    """What may stand beside the number in a cell."""


def own_unit(name: str) -> str:
    """The unit at the end of a series' name, or nothing."""
    return next((unit for unit in _FACTORS if name.endswith(f"_{unit}")), "")


def unit_of(name: str, given: str) -> Unit | None:
    """How to turn `given` into the unit of the series `name`, if that can be done."""
    own, given = own_unit(name), given.replace("_per_", "_").removesuffix("_interval")
    factors = _FACTORS.get(own, {"": 1})
    if own.startswith("eur"):
        currency, _, per = given.partition("_")
        signs = (f"{currency}/{per}", currency, "€" if currency == "eur" else "kr")
        known = currency in CURRENCIES and per in factors
        return Unit(factors[per], currency=currency.upper(), signs=signs) if known else None
    if given in factors:
        return Unit(factors[given], signs=("%",) if given in ("pct", "percent") else (given,))
    if own == "mw" and given in _ENERGY:
        return Unit(_ENERGY[given], per_interval=True, signs=(given,))
    share = re.fullmatch(rf"(?:pct|percent)_of_?(\d{{1,6}}(?:_\d+)?)_?{own}", given)
    return Unit(float(share[1].replace("_", ".")) / 100, signs=("%",)) if share else None


def is_unit(text: str) -> bool:
    """Whether a cell could belong to a row of units under the header."""
    return text in ("utc", "cet", "cet_cest") or any(unit_of(f"_{own}", text) for own in _FACTORS)
