"""Which price service gives which series in a zone, and in what order they count."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PurePath

from connectors.common.http import RetryPolicy
from connectors.sources import energinet, esett, fingrid
from connectors.sources.entsoe import feeds as entsoe
from connectors.sources.entsoe.client import HOW_TO_GET_A_TOKEN, Entsoe
from connectors.sources.feeds import TOPIC_OF, TOPICS, Feed, PriceService
from models.core.calendar import Clock
from models.core.errors import InputError
from models.markets.countries import country_of
from scheduler.config.secrets import read_secret
from scheduler.config.settings import Settings
from scheduler.portfolio.auctions import reserve_prices

_ALWAYS_FETCHED = ("day_ahead", "imbalance", "load", "wind")


@dataclass(frozen=True)
class Secret:
    source: str
    variable: str
    noun: str
    how_to_get: str

    def require(self) -> str:
        if secret := read_secret(self.variable):
            return secret
        path = os.environ.get(f"{self.variable}_FILE")
        empty = f": {PurePath(path).name} is empty, or the service was started without it" if path else ""
        raise InputError(
            f"Neither {self.variable} nor {self.variable}_FILE gives a {self.noun}{empty}. {self.how_to_get} "
            f"To do without this source, set sources.{self.source}.enabled=false."
        )


@dataclass(frozen=True)
class Service:
    """`code` marks its values in the store, so it never changes."""

    code: int
    label: str
    feeds: Callable[[str], list[Feed]]
    connect: Callable[[Settings, RetryPolicy, Clock], PriceService]
    secret: Secret | None = None


_ENTSOE_TOKEN = Secret("entsoe", "ENTSOE_TOKEN", "token", HOW_TO_GET_A_TOKEN)
_FINGRID_KEY = Secret("fingrid", "FINGRID_API_KEY", "key", fingrid.HOW_TO_GET_A_KEY)


def _entsoe(settings: Settings, retries: RetryPolicy, clock: Clock) -> PriceService:
    own = settings.sources.entsoe
    return Entsoe(own.url, settings.park.zone, own.balancing_area, _ENTSOE_TOKEN.require, retries, clock)


def _energinet(settings: Settings, retries: RetryPolicy, clock: Clock) -> PriceService:
    return energinet.Energinet(settings.sources.energinet.url, settings.park.zone, retries, clock)


def _esett(settings: Settings, retries: RetryPolicy, clock: Clock) -> PriceService:
    return esett.Esett(settings.sources.esett.url, settings.park.zone, retries, clock)


def _fingrid(settings: Settings, retries: RetryPolicy, clock: Clock) -> PriceService:
    return fingrid.Fingrid(settings.sources.fingrid.url, _FINGRID_KEY.require, retries, clock)


SERVICES = {
    "entsoe": Service(1, "ENTSO-E", entsoe.feeds, _entsoe, _ENTSOE_TOKEN),
    "energinet": Service(2, "Energinet", energinet.feeds, _energinet),
    "esett": Service(3, "eSett", esett.feeds, _esett),
    "fingrid": Service(4, "Fingrid", fingrid.feeds, _fingrid, _FINGRID_KEY),
}


def is_enabled(settings: Settings, source: str) -> bool:
    return bool(getattr(settings.sources, source).enabled)


def order_of(settings: Settings, series: str) -> tuple[str, ...]:
    """The sources that may write a series, best first, whether or not they are on."""
    return tuple(getattr(settings.sources.order, TOPIC_OF[series], ("entsoe",)))


def feeds_of(settings: Settings, source: str) -> list[Feed]:
    """What this park asks of a source. Empty if that is off, or has nothing that the park needs."""
    topics = {*_ALWAYS_FETCHED, *(TOPIC_OF[price.series] for price in reserve_prices(settings))}
    zone, found = settings.park.zone, []
    absent = tuple(f"{product}_" for product in country_of(zone).lacks)
    for feed in SERVICES[source].feeds(zone) if is_enabled(settings, source) else ():
        series = tuple(s for s in feed.series if source in order_of(settings, s) and not s.startswith(absent))
        if any(name in TOPICS[topic] for topic in topics for name in series):
            found.append(replace(feed, series=series))
    return found


def suppliers(settings: Settings, series: str) -> dict[str, Feed]:
    """The sources that are known to have a series in the park's zone, best first, whether or not they are on."""
    return {
        source: feed
        for source in order_of(settings, series)
        for feed in SERVICES[source].feeds(settings.park.zone)
        if series in feed.promised
    }
