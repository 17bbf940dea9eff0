"""The reserve capacity auctions that the settings switch on."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS, needs_bids, prequalified_mw
from models.markets.reserve_rules import AfrrCapacity, CapacityMarket, MfrrCapacity
from scheduler.config.settings import Settings


class CapacityAuction(NamedTuple):
    """It closes at `gate` on the day before delivery, and its offer is written at `due`."""

    name: str
    market: CapacityMarket
    number: int
    gate: time
    due: time


def capacity_auctions(settings: Settings) -> list[CapacityAuction]:
    markets, lead = settings.markets, timedelta(minutes=settings.schedule.capacity_lead_minutes)

    def auction(name: str, market: CapacityMarket, number: int, gate: time) -> CapacityAuction:
        midnight = datetime.combine(date(2000, 1, 1), time())
        return CapacityAuction(
            name, market, number, gate, max(datetime.combine(midnight, gate) - lead, midnight).time()
        )

    gates = markets.fcr.gates_in(settings.park.zone) if markets.fcr.enabled else {}
    found = [auction(f"fcr-{number}", "fcr", number, gate) for number, gate in gates.items()]
    daily: dict[CapacityMarket, MfrrCapacity | AfrrCapacity] = {
        "mfrr-capacity": markets.mfrr_capacity,
        "afrr-capacity": markets.afrr_capacity,
    }
    found += [auction(market, market, 1, rules.gate) for market, rules in daily.items() if rules.enabled]
    return sorted(found, key=lambda each: each.gate)


def markets_after(settings: Settings, gate: time) -> list[CapacityMarket]:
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
    on = {
        p.priced_as
        for p, mw in zip(PRODUCTS, prequalified_mw(markets, settings.park.zone), strict=True)
        if mw
    }
    capacity = [
        NeededPrice(
            f"{each.name}_eur_mw_h",
            each.label,
            f"markets.{each.market.replace('-', '_')}.{each.limit_setting}",
        )
        for each in PRODUCTS
        if each.name in on
    ]
    return [*capacity, *_energy_prices(settings, on)]


def _energy_prices(settings: Settings, capacity_on: set[str]) -> Iterator[NeededPrice]:
    """Capacity that is sold obliges energy bids, so those cannot be switched off alone."""
    for each, needs_bid in zip(ENERGY_PRODUCTS, needs_bids(settings.park.zone), strict=True):
        rules, key = settings.markets.energy(each.market), f"{each.direction}_mw"
        bids = rules.enabled and getattr(rules, key) != 0
        if needs_bid and each.name == each.priced_as and (bids or each.capacity in capacity_on):
            setting = f"markets.{each.market.replace('-', '_')}.{key}"
            yield NeededPrice(f"{each.name}_eur_mwh", each.label, setting if bids else None)
