"""Compares every reported trade with what Medvind asked for."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime

import numpy as np
import structlog

from connectors.exchange.intraday import order_id
from connectors.files.trades import PRODUCT_NAMES
from models.bidding.energy.blocks import accepted_mw
from models.core.arrays import fill
from models.core.calendar import ONE_DAY, day_span, start_of
from models.markets.reserve_products import ENERGY_SIGN, SIGNALLED, row_of
from models.markets.rules import Markets
from models.plant.overrides import ordered
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.portfolio.mismatches import Mismatch, Reconciliation
from scheduler.portfolio.open_orders import OpenOrder, orders_since
from scheduler.portfolio.positions import (
    BID,
    held_for_signal_mw,
    read_overrides,
    read_position,
    standing_bid,
    standing_offers,
)
from scheduler.portfolio.trades import Trade, trades_in
from scheduler.store.base import StoreView
from scheduler.support.digests import digest_of

log = structlog.get_logger()

_ROUNDING = 1e-6
# A check takes one market's trades in one quarter, and says what is wrong with them.
Check = Callable[[int, list[Trade]], str | None]


def reconcile(now: datetime, context: JobContext, day: date) -> bool:
    """Does nothing, and returns False, unless the day has had new reports or new prices."""
    known = context.store.as_of(now)
    before = known.get(Reconciliation, str(day))
    if not before:
        return False
    digest = digest_of(known.series("day_ahead_eur_mwh", day_span(day)).tobytes())
    if digest != before.prices_digest:
        found = tuple(_mismatches(known, context.settings, day))
        context.store.write(now, records=[Reconciliation(day, found, digest)])
        if new := [each for each in found if each not in before.mismatches]:
            log.error(
                "a report does not fit",
                day=str(day),
                market=new[0].market,
                quarters=len(new),
                first=new[0].reason,
            )
    return digest != before.prices_digest


def _mismatches(known: StoreView, settings: Settings, day: date) -> Iterator[Mismatch]:
    groups: dict[str, dict[int, list[Trade]]] = defaultdict(lambda: defaultdict(list))
    for trade in trades_in(known, day_span(day)):
        groups[trade.market][trade.quarter].append(trade)
    for market, quarters in groups.items():
        check = _check_for(known, settings, day, market)
        for quarter, trades in quarters.items():
            if not all(trade.confirmed for trade in trades) and (reason := check(quarter, trades)):
                yield Mismatch(market, quarter, reason)


def _check_for(known: StoreView, settings: Settings, day: date, market: str) -> Check:
    if market in PRODUCT_NAMES:
        return _against_offers(known, settings.markets, day, row_of(PRODUCT_NAMES[market]))
    checks = {
        "day-ahead": _against_curves,
        "intraday": _against_orders,
        "mfrr-energy": _against_bids,
        "afrr-energy": _against_what_was_held,
    }
    return checks[market](known, settings, day)


def _against_curves(known: StoreView, settings: Settings, day: date) -> Check:
    """The published price is rounded, so a result may lie anywhere on the curve within a tick of it."""
    span, bid, markets = day_span(day), standing_bid(known, day), settings.markets
    reported_mw, price = (known.series(name, span) for name in ("day_ahead_reported_mw", "day_ahead_eur_mwh"))
    if not bid:
        return lambda quarter, _: "Medvind wrote no bid" if reported_mw[quarter - span.start] else None
    blocks_mw = accepted_mw(
        bid.curves, bid.groups or (), fill(price, bid.expected.price_eur_mwh), reported_mw, markets
    )
    low_mw, high_mw = (
        bid.curves.clear(price + side * markets.price_tick_eur_mwh, markets)[0] + blocks_mw
        for side in (-1, 1)
    )
    slack_mw = markets.volume_tick_mw + _ROUNDING

    def check(quarter: int, _trades: list[Trade]) -> str | None:
        at = quarter - span.start
        sold_mw = reported_mw[at]
        if np.isnan(price[at]):
            on_a_step = np.abs(bid.curves.sell_mw[at] + blocks_mw[at] - sold_mw).min() <= slack_mw
            return None if on_a_step else f"{sold_mw:g} MW is on no step of the curve"
        if low_mw[at] - slack_mw <= sold_mw <= high_mw[at] + slack_mw:
            return None
        hint = ". Is the sign reversed? A sale is positive" if abs(sold_mw + high_mw[at]) <= slack_mw else ""
        return (
            f"{sold_mw:g} MW is reported, but the bid gives {high_mw[at]:g} MW at {price[at]:g} EUR/MWh{hint}"
        )

    return check


def _against_orders(known: StoreView, settings: Settings, day: date) -> Check:
    span, markets = day_span(day), settings.markets
    placed: dict[int, dict[str, OpenOrder]] = defaultdict(dict)
    for order in orders_since(known, start_of(span.start) - 2 * ONE_DAY, span, markets):
        placed[order.quarter][order_id(settings.park, order.batch, order.quarter)] = order

    def check(quarter: int, trades: list[Trade]) -> str | None:
        orders, fills = placed[quarter], [trade for trade in trades if trade.sell_mw and not trade.confirmed]
        for trade in fills:
            if trade.order_id and trade.order_id not in orders:
                return f"Medvind wrote no order {trade.order_id[:40]!r} for that quarter"
            named = [orders[trade.order_id]] if trade.order_id else list(orders.values())
            together = [each for each in trades if not trade.order_id or each.order_id == trade.order_id]
            if fault := _fill_fault(trade, together, named, markets):
                return fault
        return None

    return check


def _fill_fault(trade: Trade, together: list[Trade], orders: list[OpenOrder], markets: Markets) -> str | None:
    """`orders` are those that the trade may have filled, and `together` all trades that draw on them."""
    side, price = np.sign(trade.sell_mw), trade.price_eur or 0.0
    what, orders = "sale" if side > 0 else "purchase", [order for order in orders if order.sell_mw * side > 0]
    filled_mw = sum(max(each.sell_mw * side, 0) for each in together)
    ordered_mw = sum(abs(order.sell_mw) for order in orders)
    if abs(price) > markets.intraday.price_limit_eur_mwh:
        return f"{price:g} EUR/MWh is beyond the exchange's limit"
    if not orders:
        return f"a {what} of {abs(trade.sell_mw):g} MW is reported, but none was ordered"
    if filled_mw > ordered_mw + _ROUNDING:
        return f"a {what} of {filled_mw:g} MW is reported, but {ordered_mw:g} MW was ordered"
    limit = side * min(side * order.limit_eur_mwh for order in orders)
    if side * (limit - price) > markets.price_tick_eur_mwh:
        return f"a {what} at {price:g} EUR/MWh is reported, but its limit was {limit:g}"
    return None


def _against_offers(known: StoreView, markets: Markets, day: date, row: int) -> Check:
    closed = [each for each in standing_offers(known, day) if each.day == day]

    def check(quarter: int, trades: list[Trade]) -> str | None:
        at, reported_at = quarter - day_span(day).start, max(trade.reported_at for trade in trades)
        offers = [each for each in closed if each.gate <= reported_at and each.offered_mw[row, at]]
        offered_mw = sum(offer.offered_mw[row, at] for offer in offers)
        if (awarded_mw := sum(trade.sell_mw for trade in trades)) > offered_mw + _ROUNDING:
            return f"{awarded_mw:g} MW is awarded, but {offered_mw:g} MW was offered in the auctions that had closed"
        asked = min((offer.price_eur_mw_h[row, at] for offer in offers), default=0)
        paid = min((trade.price_eur or 0 for trade in trades if trade.sell_mw), default=asked)
        if paid < asked - markets.price_tick_eur_mwh:
            return f"it pays {paid:g} EUR/MW/h, but the offer asked {asked:g}"
        best = max(trade.price_eur or 0 for trade in trades)
        met_mw = sum(o.priced_steps.taken_mw(best + markets.price_tick_eur_mwh)[row, at] for o in offers)
        if awarded_mw > met_mw + _ROUNDING:
            return f"{awarded_mw:g} MW is awarded at {best:g} EUR/MW/h, where {met_mw:g} MW was offered"
        return None

    return check


def _against_bids(known: StoreView, settings: Settings, day: date) -> Check:
    span, grid = day_span(day), settings.park.grid
    bids_mw = known.series_or_zero(BID, range(span.start - 1, span.stop))
    position_mw = read_position(known, span).total_mw
    export_mw = np.zeros(len(span)) + ordered(
        read_overrides(known, settings), "export_mw", span, grid.export_mw
    )

    def check(quarter: int, trades: list[Trade]) -> str | None:
        at = quarter - span.start
        for side, room_mw in ((1, export_mw[at]), (-1, grid.import_mw)):
            activated_mw = sum(max(side * trade.sell_mw, 0) for trade in trades)
            # A direct activation of the quarter before runs on through this one.
            bid_mw = bids_mw[(side == ENERGY_SIGN) & ~SIGNALLED, at : at + 2].sum(axis=0).max()
            if activated_mw > bid_mw + _ROUNDING:
                return f"{activated_mw:g} MW is activated, but {bid_mw:g} MW was bid that way"
            if activated_mw and side * position_mw[at] > room_mw + settings.markets.volume_tick_mw:
                return f"it takes the position to {position_mw[at]:g} MW, beyond the grid's limit"
        return None

    return check


def _against_what_was_held(known: StoreView, _settings: Settings, day: date) -> Check:
    held_mw = held_for_signal_mw(known, day_span(day))

    def check(quarter: int, trades: list[Trade]) -> str | None:
        for side, most_mw in zip(
            ENERGY_SIGN[SIGNALLED], held_mw[:, quarter - day_span(day).start], strict=True
        ):
            if (delivered_mw := sum(max(side * trade.sell_mw, 0) for trade in trades)) > most_mw + _ROUNDING:
                return f"{delivered_mw:g} MW is reported, but {most_mw:g} MW was sold or bid that way"
        return None

    return check
