"""The reserve capacity auctions that the settings switch on."""

from collections.abc import Iterator
from datetime import time
from itertools import compress
from typing import NamedTuple

from models.markets.catalogue import CAPACITY_MARKETS, MARKETS
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS, needs_bids, prequalified_mw
from scheduler.config.settings import Settings


class CapacityAuction(NamedTuple):
    """One of a day's auctions. It closes at `gate` the day before, and its offer is written at `due`."""

    market: str
    number: int
    gate: time
    due: time

    @property
    def name(self) -> str:
        return MARKETS[self.market].auction_name(self.number)


def capacity_auctions(settings: Settings) -> list[CapacityAuction]:
    """In the order of their gates."""
    found = [
        CapacityAuction(market, number, gate, _earlier(gate, settings.schedule.capacity_lead_minutes))
        for market in filter(settings.markets.is_on, CAPACITY_MARKETS)
        for number, gate in settings.markets.capacity(market).gates_in(settings.park.zone).items()
    ]
    return sorted(found, key=lambda each: each.gate)


def _earlier(clock: time, minutes: int) -> time:
    return time(*divmod(max(clock.hour * 60 + clock.minute - minutes, 0), 60))


def markets_after(settings: Settings, gate: time) -> list[str]:
    """Those with an auction that closes later on the day before delivery."""
    return list(dict.fromkeys(each.market for each in capacity_auctions(settings) if each.gate > gate))


class NeededPrice(NamedTuple):
    """`setting` switches the product off when it is 0."""

    series: str
    label: str
    setting: str | None = None


def reserve_prices(settings: Settings) -> list[NeededPrice]:
    """The prices of the products that are on."""
    markets = settings.markets
    most_mw = prequalified_mw(markets, settings.park.zone)
    on = {product.priced_as for product in compress(PRODUCTS, most_mw)}
    capacity = [
        NeededPrice(f"{each.name}_eur_mw_h", each.label, _setting(each.market, each.limit_setting))
        for each in PRODUCTS
        if each.name in on
    ]
    return [*capacity, *_energy_prices(settings, on)]


def _setting(market: str, key: str) -> str:
    return f"markets.{MARKETS[market].settings_key}.{key}"


def _energy_prices(settings: Settings, capacity_on: set[str]) -> Iterator[NeededPrice]:
    """Capacity that is sold obliges energy bids, so those cannot be switched off alone."""
    for each, needs_bid in zip(ENERGY_PRODUCTS, needs_bids(settings.park.zone), strict=True):
        rules, key = settings.markets.energy(each.market), f"{each.direction}_mw"
        bids = rules.enabled and getattr(rules, key) != 0
        if needs_bid and each.name == each.priced_as and (bids or each.capacity in capacity_on):
            yield NeededPrice(
                f"{each.name}_eur_mwh", each.label, _setting(each.market, key) if bids else None
            )
