"""Finds an auction and its terms at the exchange. No id is ever constructed."""

from dataclasses import dataclass
from datetime import date, datetime

from connectors.common.http import ServiceError
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import CANCELLED, AuctionReply, ListedAuction, PortfolioArea
from models.core.calendar import ONE_DAY, at_local, local_text, start_of
from models.markets.catalogue import DAY_AHEAD
from scheduler.config.settings import Settings


@dataclass(frozen=True)
class Terms:
    """What an auction lets the portfolio trade. `contracts` has the id of each quarter's own contract."""

    contracts: dict[int, str]
    limits_eur_mwh: tuple[float, float]
    area: PortfolioArea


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

    def market_of(auction: ListedAuction) -> str:
        named = [name for name, (_, prefix) in markets.items() if auction.id.startswith(f"{prefix}-")]
        return min(named or markets, key=lambda name: abs(markets[name][0] - auction.close_for_bidding))

    gate = markets[market][0]
    listed = client.auctions(gate - ONE_DAY, gate + ONE_DAY)
    found = [client.auction(each.id) for each in listed if each.span == span and market_of(each) == market]
    found = [each for each in found if any(len(contract.span) == 1 for contract in each.contracts_in(zone))]
    found = [each for each in found if each.state != CANCELLED] or found[:1]
    if len(found) == 1:
        return found[0]
    start = local_text(start_of(span.start))
    what = f"with quarters in {zone} from {start} that close near {local_text(gate)}"
    if ids := [each.id for each in found]:
        raise ServiceError(f"Nord Pool lists several auctions {what}: {', '.join(ids)}.")
    raise ServiceError(f"Nord Pool lists no auctions {what}.")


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
    return Terms(contracts, (euros.min_price, euros.max_price), area)
