"""Finds an auction and its terms at the exchange. No id is ever constructed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from connectors.common.http import ServiceError
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import (
    CANCELLED,
    AuctionReply,
    ListedAuction,
    Portfolio,
    PortfolioArea,
)
from models.core.calendar import ONE_DAY, at_local, local_text, start_of
from models.markets.catalogue import DAY_AHEAD
from scheduler.config.settings import Settings

_MOST_IDS_SHOWN = 8


@dataclass(frozen=True)
class Terms:
    """What an auction lets the portfolio trade. `contracts` has the id of each quarter's own contract."""

    contracts: dict[int, str]
    limits_eur_mwh: tuple[float, float]
    area: PortfolioArea
    portfolio: Portfolio


def _gates_and_prefixes(settings: Settings, day: date) -> dict[str, tuple[datetime, str]]:
    day_ahead, intraday = settings.markets.day_ahead, settings.markets.intraday
    return {DAY_AHEAD: (day_ahead.gate_for(day), day_ahead.auction_prefix)} | {
        f"ida{number}": (at_local(day - ONE_DAY * (number < 3), gate), f"{intraday.auction_prefix}_{number}")
        for number, gate in enumerate(intraday.auction_gates, 1)
    }


def find_auction(client: NordPool, settings: Settings, market: str, day: date, span: range) -> AuctionReply:
    """A market's auction for a day. Of the three that deliver it, a known product or else the gate tells which."""
    markets = _gates_and_prefixes(settings, day)
    zone = settings.park.zone

    def named(auction: ListedAuction) -> list[str]:
        return [name for name, (_, prefix) in markets.items() if auction.id.startswith(f"{prefix}-")]

    def market_of(auction: ListedAuction) -> str:
        return min(
            named(auction) or markets, key=lambda name: abs(markets[name][0] - auction.close_for_bidding)
        )

    def is_stray(auction: ListedAuction) -> bool:
        is_at_a_gate = any(gate == auction.close_for_bidding for gate, _ in markets.values())
        return auction.state == "Open" and not named(auction) and not is_at_a_gate

    gate = markets[market][0]
    listed = client.auctions(gate - ONE_DAY, gate + ONE_DAY)
    delivering = [each for each in listed if each.span == span]
    found = _with_quarters(client, zone, (each for each in delivering if market_of(each) == market))
    held = [each for each in found if each.state != CANCELLED]
    held = [each for each in held if named(each)] or held
    if len(held) == 1:
        return held[0]
    if found and not held:
        # Only a person can tell a replacement under another product from another market's auction.
        if not (strays := _with_quarters(client, zone, filter(is_stray, delivering))):
            return found[0]
        raise ServiceError(
            f"Nord Pool has cancelled {found[0].id}. Another auction may take its place: {_shown(strays)}. "
            f"{_how_to_choose(market)}"
        )
    what = (
        f"with quarters in {zone} from {local_text(start_of(span.start))} that close near {local_text(gate)}"
    )
    if held:
        raise ServiceError(
            f"Nord Pool lists several auctions {what}: {_shown(held)}. {_how_to_choose(market)}"
        )
    if not listed:
        raise ServiceError(f"Nord Pool lists no auctions {what}, and no other within a day of that.")
    nearest = sorted(delivering or listed, key=lambda each: abs(each.close_for_bidding - gate))
    raise ServiceError(
        f"Nord Pool lists no auctions {what}. It has {_shown(nearest)}. {_how_to_choose(market)}"
    )


def _with_quarters(client: NordPool, zone: str, listed: Iterable[ListedAuction]) -> list[AuctionReply]:
    """Those of the auctions that trade single quarters in the zone."""
    auctions = (client.auction(each.id) for each in listed)
    return [each for each in auctions if any(len(contract.span) == 1 for contract in each.contracts_in(zone))]


def _shown(auctions: Sequence[ListedAuction]) -> str:
    shown = [
        f"{each.id} (closes {local_text(each.close_for_bidding)})" for each in auctions[:_MOST_IDS_SHOWN]
    ]
    more = len(auctions) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")


def _how_to_choose(market: str) -> str:
    if market == DAY_AHEAD:
        return "To bid in one, set markets.day_ahead.auction_prefix to the part of its id before the dash."
    return (
        f"To bid in one, set markets.intraday.auction_prefix to the part of its id before _{market[-1]}, "
        "or put its gate in markets.intraday.auction_gates."
    )


def terms_of(auction: AuctionReply, settings: Settings) -> Terms:
    zone = settings.park.zone
    name = settings.markets.portfolio
    portfolio = next((each for each in auction.portfolios if each.name == name), None)
    if not portfolio:
        others = ", ".join(each.name for each in auction.portfolios) or "none"
        raise ServiceError(f"markets.portfolio is {name}, but your portfolios in {auction.id} are: {others}.")
    area = next((each for each in portfolio.areas if each.code == zone), None)
    euros = next((each for each in auction.currencies if each.currency_code == "EUR"), None)
    if not area or not euros or portfolio.currency != "EUR":
        raise ServiceError(f"The portfolio {name} cannot trade in EUR in {zone} in {auction.id}.")
    contracts = {each.span.start: each.id for each in auction.contracts_in(zone) if len(each.span) == 1}
    if missing := [quarter for quarter in auction.span if quarter not in contracts]:
        start = local_text(start_of(missing[0]))
        raise ServiceError(f"{auction.id} has no contract for the quarter from {start}.")
    return Terms(contracts, (euros.min_price, euros.max_price), area, portfolio)
