"""What differs between the TSOs' reserve markets. Settings override the gates and the sizes."""

from collections.abc import Mapping
from datetime import time
from typing import NamedTuple


class Country(NamedTuple):
    """`fcr_gates` are on the day before delivery, by the auction's number. Sizes go by a product's `priced_as`.

    In the energy markets that are `pro_rata`, the TSO takes no bids, and activates all sold capacity alike.
    `heartbeat_minutes` is the silence in which two of its heartbeats are missed, or 0 if it is not known to send any.
    `price_impact_per_mw` has the markets that are thinner here than elsewhere.
    """

    fcr_gates: Mapping[int, time]
    lacks: tuple[str, ...] = ("fcr_dk1",)
    least_mw: Mapping[str, float] = {}
    pro_rata: tuple[str, ...] = ()
    heartbeat_minutes: float = 0
    acknowledges_responses: bool = False
    price_impact_per_mw: Mapping[str, float] = {}


_SWEDISH_GATES = {1: time(0, 30), 2: time(18)}
_DANISH_IMPACT = dict.fromkeys(("mfrr-capacity", "afrr-capacity"), 0.015)
_COUNTRIES = {
    "SE": Country(_SWEDISH_GATES, pro_rata=("afrr-energy",), heartbeat_minutes=12),
    "DK2": Country(_SWEDISH_GATES, price_impact_per_mw=_DANISH_IMPACT),
    # Part of the continental grid, and of its FCR auction.
    "DK1": Country(
        {1: time(8)}, lacks=("fcr_n", "fcr_d_up", "fcr_d_down"), price_impact_per_mw=_DANISH_IMPACT
    ),
    "FI": Country({1: time(17, 30)}, least_mw={"fcr_d_up": 1, "fcr_d_down": 1}, acknowledges_responses=True),
    # Statnett's first FCR auction is two days before delivery, which is too early to plan for.
    "NO": Country(
        {2: time(18)},
        least_mw=dict.fromkeys(("fcr_n", "fcr_d_up", "fcr_d_down"), 1)
        | dict.fromkeys(("mfrr_cap_up", "mfrr_cap_down", "mfrr_up", "mfrr_down"), 10),
        pro_rata=("afrr-energy",),
        heartbeat_minutes=16,
    ),
}


def country_of(zone: str) -> Country:
    return _COUNTRIES.get(zone) or _COUNTRIES[zone[:2]]
