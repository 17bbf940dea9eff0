"""Finds the capacity offer that a report answers. FCR has two auctions for the same hours."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime

from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import day_of, day_span, start_of
from models.markets.reserve_products import row_of
from models.trading.orders import Order
from models.trading.trades import CAPACITY_TRADED_AS, MARKET_OF, Trade
from scheduler.trading.book import Book


def answered_offers(book: Book, trades: list[Trade]) -> Iterator[CapacityOffer]:
    """The offers that the new awards among `trades` belong to, with those hours no longer awaited."""
    known = book.known
    park = book.settings.park
    groups: dict[tuple[str, date], list[Trade]] = defaultdict(list)
    for trade in trades:
        if trade.market in CAPACITY_TRADED_AS:
            groups[MARKET_OF[trade.market].name, day_of(start_of(trade.quarter))].append(trade)
    # The oldest day first, since the book reads the offers from a day on.
    for (market, day), reported in sorted(groups.items(), key=lambda group: group[0][1]):
        if not (waiting := awaiting_result(book, market, day)):
            continue
        stored = {each.key for each in book.trades_on(day)}
        awards = [each for each in reported if each.key not in stored]
        if not awards and not any(each.sell_mw or each.order_id for each in reported):
            # The same row of 0 MW serves each auction in which nothing was taken.
            first_at = min(each.reported_at for each in reported)
            waiting = [each for each in waiting if not each.answered_at and each.gate > first_at]
            awards = reported
        for offer in waiting:
            bids = offer.list_orders(park)
            ids = {bid.id for bid in bids}
            if named := [award for award in awards if award.order_id in ids]:
                awards = [award for award in awards if award.order_id not in ids]
                yield _answered(known.now, offer, named, bids)
        if waiting and awards:
            offer = _likeliest(waiting, awards)
            yield _answered(known.now, offer, awards, offer.list_orders(park))


def awaiting_result(book: Book, market: str, day: date) -> list[CapacityOffer]:
    offers = (each for each in book.open_offers(day) if (each.market, each.day) == (market, day))
    return [each for each in offers if each.gate <= book.known.now and each.needs_result]


def _cell(award: Trade, offer: CapacityOffer) -> tuple[int, int]:
    return row_of(CAPACITY_TRADED_AS[award.market].name), award.quarter - day_span(offer.day).start


def _likeliest(waiting: list[CapacityOffer], awards: list[Trade]) -> CapacityOffer:
    """The oldest offer that still awaits these hours. A report of nothing answers one that has had no answer."""

    def fits(offer: CapacityOffer) -> bool:
        if not any(award.sell_mw for award in awards):
            return not offer.answered_at
        return all(each.sell_mw <= offer.awaited_mw[_cell(each, offer)] + 1e-6 for each in awards)

    return next(filter(fits, waiting), waiting[0])


def _answered(now: datetime, offer: CapacityOffer, awards: list[Trade], bids: list[Order]) -> CapacityOffer:
    """The offer after these awards. Where an hour has several bids, the others are still awaited."""
    unreported_mw = offer.awaited_mw.copy()
    start = day_span(offer.day).start
    counts = Counter((row_of(bid.product), at - start) for bid in bids if bid.sell_mw for at in bid.span)
    for award in awards:
        cell = _cell(award, offer)
        unreported_mw[cell] = max(unreported_mw[cell] - award.sell_mw, 0) if counts[cell] > 1 else 0
    return replace(offer, unreported_mw=unreported_mw, answered_at=now)
