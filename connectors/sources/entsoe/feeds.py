"""What can be asked of ENTSO-E, and when there is something new to ask for."""

from dataclasses import dataclass
from datetime import time


@dataclass(frozen=True)
class Feed:
    name: str
    series: tuple[str, ...]
    queries: tuple[str, ...]
    """Tried in order until one has data, since TSOs file the same prices under different codes."""
    tomorrow_from: time | None
    """From when tomorrow's values are looked for. None for values that follow delivery."""
    paged: bool = False
    balancing: bool = False
    sparse: bool = False
    """A quarter without a value is normal."""


def _capacity(name: str, process: str, products: tuple[str, ...], tomorrow_from: time) -> Feed:
    series = tuple(f"{product}_{what}" for product in products for what in ("eur_mw_h", "procured_mw"))
    query = f"documentType=A81&businessType=B95&processType={process}&controlArea_Domain={{area}}"
    queries = tuple(f"{query}&type_MarketAgreement.Type={term}" for term in ("A01", "A13"))
    return Feed(name, series, queries, tomorrow_from, paged=True, balancing=True)


STANDARD_FEEDS = (
    Feed(
        "day_ahead",
        ("day_ahead_eur_mwh",),
        ("documentType=A44&contract_MarketAgreement.type=A01&in_Domain={area}&out_Domain={area}",),
        time(12, 30),
        paged=True,
    ),
    Feed(
        "imbalance",
        ("imbalance_eur_mwh",),
        ("documentType=A85&controlArea_Domain={area}",),
        None,
        balancing=True,
    ),
    Feed(
        "load",
        ("zone_load_forecast_mw",),
        ("documentType=A65&processType=A01&outBiddingZone_Domain={area}",),
        time(8),
    ),
    Feed(
        "wind", ("zone_wind_forecast_mw",), ("documentType=A69&processType=A01&in_Domain={area}",), time(12)
    ),
)
OPTIONAL_FEEDS = (
    Feed(
        "mfrr_energy",
        ("mfrr_up_eur_mwh", "mfrr_down_eur_mwh"),
        (
            "documentType=A84&processType=A16&businessType=A97&controlArea_Domain={area}",
            "documentType=A84&processType=A60&controlArea_Domain={area}",
        ),
        None,
        balancing=True,
        sparse=True,
    ),
    _capacity("mfrr_capacity", "A47", ("mfrr_cap_up", "mfrr_cap_down"), time(7, 30)),
    _capacity("fcr", "A52", ("fcr_n", "fcr_d_up", "fcr_d_down", "fcr_dk1"), time(18)),
)
