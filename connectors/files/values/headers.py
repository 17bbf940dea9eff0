"""What a column's heading says: its plain name, and any clock or bidding zone in it."""

import re
import unicodedata
from functools import lru_cache
from typing import get_args

from models.plant.park import Zone

ZONES: tuple[str, ...] = get_args(Zone)
CENTRAL, EASTERN = "Europe/Berlin", "Europe/Helsinki"
_CLOCKS = {"utc": "UTC", "gmt": "UTC", "cet": CENTRAL, "cest": CENTRAL, "eet": EASTERN, "eest": EASTERN}
_JOINED = {
    f"{word}{joint}{label}": f"{word}_{clock}"
    for word in ("hour", "time")
    for joint in ("", "_")
    for label, clock in (("utc", "utc"), ("dk", "cet"))
}
_START = re.compile(
    r"(delivery_|interval_|period_)?(start|from)(_?time|_?date)?|time(_?stamp)?|date(_?time)?|mtu|period|"
    r"hour|datum|dato|tid|tidpunkt|tidspunkt|aika"
)
_END = re.compile(r"(delivery_|interval_|period_|hour_|time_)?(end|ending|to|until)(_?time|_?date)?")


@lru_cache(maxsize=1024)
def normalise(heading: str) -> str:
    """`Day ahead [€/MWh]` becomes `day_ahead_eur_mwh`."""
    text = heading.replace("€", " eur ").replace("%", " pct ").casefold().replace("ø", "o")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", text).strip("_")


def clock_in(name: str) -> str | None:
    """The time zone that a heading states. Portals write CET for Central European local time."""
    if fixed := re.search(r"(?:utc|gmt)_0?([1-3])(?:_00)?$", name):  # as in UTC+1
        return f"Etc/GMT-{fixed[1]}"
    return next((_CLOCKS[word] for word in _JOINED.get(name, name).split("_") if word in _CLOCKS), None)


def without_clock(name: str) -> str:
    words = re.sub(r"(?<=utc|gmt)(_\d+)+$", "", _JOINED.get(name, name)).split("_")
    return "_".join(word for word in words if word not in _CLOCKS and word != "local")


def is_start(name: str) -> bool:
    return bool(_START.fullmatch(without_clock(name)))


def is_end(name: str) -> bool:
    return bool(_END.fullmatch(without_clock(name)))


def zone_in(name: str) -> str | None:
    """Svenska kraftnät calls the Swedish zones SN1 to SN4."""
    joined = re.sub(r"(?<![a-z])(se|sn|no|dk)_(?=\d)", r"\1", name).upper().replace("SN", "SE")
    return next((word for word in _words(joined) if word in ZONES), None)


def without_zone(name: str) -> str:
    return "_".join(word for word in _words(name) if word != "bzn" and not zone_in(word))


def _words(name: str) -> list[str]:
    """`fcr_dk1` is a product's name, and says nothing of the file's zone."""
    return re.split(r"(?<!^fcr)_|_(?!dk1)", name, flags=re.IGNORECASE)
