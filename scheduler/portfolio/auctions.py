"""The reserve capacity auctions that the settings switch on."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from models.markets.reserve_rules import CapacityMarket
from scheduler.config.settings import Settings


class Auction(NamedTuple):
    """It closes at `gate` on the day before delivery, and its offer is written at `due`."""

    name: str
    market: CapacityMarket
    number: int
    gate: time
    due: time


def capacity_auctions(settings: Settings) -> list[Auction]:
    markets, lead = settings.markets, timedelta(minutes=settings.schedule.capacity_lead_minutes)

    def auction(name: str, market: CapacityMarket, number: int, gate: time) -> Auction:
        midnight = datetime.combine(date(2000, 1, 1), time())
        return Auction(
            name, market, number, gate, max(datetime.combine(midnight, gate) - lead, midnight).time()
        )

    gates = markets.fcr.gates_in(settings.park.zone) if markets.fcr.enabled else {}
    found = [auction(f"fcr-{number}", "fcr", number, gate) for number, gate in gates.items()]
    if markets.mfrr_capacity.enabled:
        found.append(auction("mfrr-capacity", "mfrr-capacity", 1, markets.mfrr_capacity.gate))
    return sorted(found, key=lambda each: each.gate)


def markets_after(settings: Settings, gate: time) -> list[CapacityMarket]:
    """Those with an auction that closes later on the day before delivery."""
    return list(dict.fromkeys(each.market for each in capacity_auctions(settings) if each.gate > gate))


def reserve_feeds(settings: Settings) -> list[str]:
    """The prices that the enabled products need."""
    markets = settings.markets
    wanted = {
        "fcr": markets.fcr.enabled,
        "mfrr_capacity": markets.mfrr_capacity.enabled,
        "mfrr_energy": markets.bids_mfrr_energy,
    }
    return [feed for feed, on in wanted.items() if on]
