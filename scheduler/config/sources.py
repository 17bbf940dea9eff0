"""Settings of the weather and price services."""

import re
from contextlib import suppress
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from models.core.settings import Group, Positive


def _address(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and _is_plain(url):
            return url
    raise ValueError("must be an address that starts with https:// or http://")


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable()


def _contact(text: str) -> str:
    if not _is_plain(text):
        raise ValueError("must be one line of plain ASCII, because it is sent in a header")
    return text.strip()


def _area(text: str) -> str:
    if text.lower() in ("zone", "country"):
        return text.lower()
    if not re.fullmatch(r"[0-9A-Z-]{16}", text):
        raise ValueError("must be zone, country or an EIC code of 16 characters")
    return text


Address = Annotated[str, AfterValidator(_address)]
Seconds = Annotated[float, Field(ge=0, le=600)]


class Met(Group):
    enabled: bool = True
    """Fetch MET Norway's Locationforecast."""
    url: Address = "https://api.met.no"
    """Address of the service."""
    contact: Annotated[str, AfterValidator(_contact)] = ""
    """Your e-mail address or website. MET Norway requires it in the User-Agent."""
    stale_after_hours: Positive = 6
    """The source counts as stale when it has given no values, or every fetch has failed, for this long."""


class Meps(Group):
    enabled: bool = False
    """Fetch hub-height wind (MEPS) and irradiance (MET Nordic). Needs `sources.met.contact`."""
    url: Address = "https://thredds.met.no"
    """Address of MET Norway's THREDDS server."""
    stale_after_hours: Positive = 12
    """The source counts as stale when it has given no values, or every fetch has failed, for this long."""


class Entsoe(Group):
    enabled: bool = True
    """Fetch prices and zone forecasts from ENTSO-E."""
    url: Address = "https://web-api.tp.entsoe.eu/api"
    """Address of the service. The token comes from `ENTSOE_TOKEN` or `ENTSOE_TOKEN_FILE`."""
    backfill_days: Annotated[int, Field(ge=0, le=3660)] = 365
    """How much history to fetch on first start, from this and every other price service."""
    balancing_area: Annotated[str, AfterValidator(_area)] = "zone"
    """Whose imbalance and reserve prices to ask for: `zone`, `country` or an EIC code."""
    stale_after_hours: Positive = 8
    """The source counts as stale when it has given no values, or every fetch has failed, for this long."""


class _OptionalService(Group):
    stale_after_hours: Positive = 8
    """The source counts as stale when it has given no values, or every fetch has failed, for this long."""


class Energinet(_OptionalService):
    enabled: bool = False
    """Fetch from Energinet: Swedish and Danish FCR, Danish capacity and imbalance, and some day-ahead prices."""
    url: Address = "https://api.energidataservice.dk"
    """Address of the service."""


class Esett(_OptionalService):
    enabled: bool = False
    """Fetch imbalance, mFRR and aFRR energy prices from eSett."""
    url: Address = "https://api.opendata.esett.com"
    """Address of the service."""


class Fingrid(_OptionalService):
    enabled: bool = False
    """Fetch Finnish reserve and imbalance prices from Fingrid."""
    url: Address = "https://data.fingrid.fi"
    """Address of the service. The key comes from `FINGRID_API_KEY` or `FINGRID_API_KEY_FILE`."""


PriceSources = tuple[Literal["entsoe", "energinet", "esett", "fingrid"], ...]


class Order(Group):
    day_ahead: PriceSources = ("entsoe", "energinet")
    """The sources of day-ahead prices, best first. Each fills what those before it lack."""
    imbalance: PriceSources = ("esett", "energinet", "fingrid", "entsoe")
    """The same for imbalance prices."""
    mfrr_energy: PriceSources = ("esett", "energinet", "fingrid", "entsoe")
    """The same for mFRR energy prices."""
    afrr_energy: PriceSources = ("energinet", "esett")
    """The same for aFRR energy."""
    fcr: PriceSources = ("energinet", "fingrid", "entsoe")
    """The same for FCR."""
    mfrr_capacity: PriceSources = ("energinet", "fingrid", "entsoe")
    """The same for mFRR capacity."""
    afrr_capacity: PriceSources = ("energinet", "fingrid")
    """The same for aFRR capacity."""


class Sources(Group):
    met: Met = Met()
    meps: Meps = Meps()
    entsoe: Entsoe = Entsoe()
    energinet: Energinet = Energinet()
    esett: Esett = Esett()
    fingrid: Fingrid = Fingrid()
    order: Order = Order()
    timeout_s: Annotated[Seconds, Field(gt=0)] = 60
    """Longest time for one reply, from connecting to the last byte."""
    attempts: Annotated[int, Field(ge=1, le=10)] = 3
    """How often a request is tried in one run."""
    retry_wait_s: Seconds = 2
    """Wait before the second attempt. It doubles for each further one."""
    jitter_s: Seconds = 5
    """Most random delay that is added to a retry, and before asking Locationforecast."""
