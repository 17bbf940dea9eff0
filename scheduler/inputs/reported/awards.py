"""Finds the capacity offer that a report answers. FCR has two auctions for the same hours."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime

from connectors.files.trades import PRODUCT_NAMES
from connectors.tso.bid_documents import Bid
from connectors.tso.bid_files import capacity_bids
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import day_of, day_span, start_of
from models.markets.reserve_products import PRODUCTS, row_of
from models.plant.park import Park
from scheduler.portfolio.positions import open_offers
from scheduler.portfolio.trades import Trade
from scheduler.store.base import StoreView


def answered_offers(known: StoreView, park: Park, trades: list[Trade]) -> Iterator[CapacityOffer]:
    """The offers that the new awards among `trades` belong to, with those hours no longer awaited."""
    groups: dict[tuple[str, date], list[Trade]] = defaultdict(list)
    for trade in trades:
        if trade.market in PRODUCT_NAMES and not known.get(Trade, trade.key):
            groups[PRODUCTS[_row(trade)].market, day_of(start_of(trade.quarter))].append(trade)
    for (market, day), awards in groups.items():
        waiting = [
            offer
            for offer in open_offers(known, day)
            if (offer.market, offer.day) == (market, day)
            and offer.gate <= known.now
            and offer.offered_mw.any()
        ]
        for offer in waiting:
            bids = capacity_bids(offer, park)
            ids = {bid.id for bid in bids}
            if named := [award for award in awards if award.order_id in ids]:
                awards = [award for award in awards if award.order_id not in ids]
                yield _answered(known.now, offer, named, bids)
        if waiting and awards:
            offer = _likeliest(waiting, awards)
            yield _answered(known.now, offer, awards, capacity_bids(offer, park))


def _row(award: Trade) -> int:
    return row_of(PRODUCT_NAMES[award.market])


def _likeliest(waiting: list[CapacityOffer], awards: list[Trade]) -> CapacityOffer:
    """The oldest that still awaits these hours. A report of nothing answers one that has had no answer."""
    start, nothing = day_span(waiting[0].day).start, not any(award.sell_mw for award in awards)

    def fits(offer: CapacityOffer) -> bool:
        if nothing:
            return not offer.answered_at
        return all(
            each.sell_mw <= offer.awaited_mw[_row(each), each.quarter - start] + 1e-6 for each in awards
        )

    return next(filter(fits, waiting), waiting[0])


def _answered(now: datetime, offer: CapacityOffer, awards: list[Trade], bids: list[Bid]) -> CapacityOffer:
    """Where an hour has several bids, the others may still come, so only what was awarded is no longer awaited."""
    unreported_mw = offer.awaited_mw.copy()
    counts = Counter((row_of(bid.product), quarter) for bid in bids if bid.volume_mw for quarter in bid.span)
    for award in awards:
        cell, several = (
            (_row(award), award.quarter - day_span(offer.day).start),
            counts[_row(award), award.quarter] > 1,
        )
        unreported_mw[cell] = max(unreported_mw[cell] - award.sell_mw, 0) if several else 0
    return replace(offer, unreported_mw=unreported_mw, answered_at=now)
