"""Paper trading: Medvind fills its own orders at the market's prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import ClassVar

import numpy as np

from models.bidding.energy.intraday import paper_fills_mw, standing_price_eur_mwh
from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.activation import paper_activation_mw, paper_signal_mw
from models.bidding.reserves.awards import paper_awards_mw
from models.bidding.reserves.records import CapacityOffer
from models.bidding.reserves.restoring import paper_price_eur_mwh
from models.core.arrays import Floats, fill
from models.core.calendar import ONE_DAY, day_of, day_span, first_quarter_from, start_of, utc_text
from models.markets.catalogue import ENERGY_MARKETS, INTRADAY, ORDERED_MARKET, MarketKind
from models.markets.reserve_products import BACKING_ROWS, ENERGY_PRODUCTS, ENERGY_SIGN, SIGNALLED, needs_bids
from models.trading.orders import Submission, Waits
from models.trading.states import Event, OrderEvent, State
from models.trading.trades import CAPACITY_TRADED_AS, AssumedTrade, Source, Trade, quarter_key
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import real_capacity, real_regulation, real_signals
from scheduler.portfolio.hindsight import Hindsight
from scheduler.portfolio.positions import AWARDED, BID, BID_PRICE
from scheduler.store.base import StoreView
from scheduler.trading.book import Book
from scheduler.trading.channels.base import Carrier, Channel, News
from scheduler.trading.channels.files import FileChannel
from scheduler.trading.paper_trades import carried_over

_RESULT_DELAY = timedelta(hours=1)
# The last batch is kept for ever, but the event of its fill is not.
_FILLS_WITHIN = 14 * ONE_DAY


def paper_signal(truth: StoreView, settings: Settings, known: StoreView, span: range) -> Floats:
    """What the TSO asks of the plant's controller, with a row for each signalled product."""
    bids = needs_bids(settings.park.zone)[:, None]
    awarded_mw = known.series_or_zero(AWARDED, span)[BACKING_ROWS]
    held_mw = np.where(bids, known.series_or_zero(BID, span), awarded_mw)
    if not held_mw[SIGNALLED].any():
        return np.asarray(held_mw[SIGNALLED])
    real = real_signals(truth, span)
    bid_eur_mwh = np.where(bids, known.series_or_zero(BID_PRICE, span), np.nan)
    return np.asarray(
        paper_signal_mw(held_mw, bid_eur_mwh, real, settings.markets, settings.park.zone)[SIGNALLED]
    )


def paper_awards(now: datetime, trade_id: str, span: range, awarded_mw: Floats) -> list[Trade]:
    """The trades for a table of capacity, with a row for each of `PRODUCTS`."""
    return [
        AssumedTrade(name, quarter, trade_id, mw, None, 0, now)
        for name, row_mw in zip(CAPACITY_TRADED_AS, awarded_mw.tolist(), strict=True)
        for quarter, mw in zip(span, row_mw, strict=True)
        if mw
    ]


@dataclass(frozen=True)
class PaperChannel(Channel):
    """Simulates the markets. A backtest gives it `hindsight`; live it knows no more than the jobs do."""

    WAITS: ClassVar[Mapping[MarketKind, Waits]] = {
        kind: waits._replace(report_due=None, silence_ends=waits.silence_ends or kind is MarketKind.INTRADAY)
        for kind, waits in FileChannel.WAITS.items()
    }
    UNREPORTED = Source.PAPER
    hindsight: Hindsight | None = None

    def poll(self, book: Book, market: str) -> Iterator[News]:
        if market == INTRADAY:
            return self._fills(book)
        return self._activations(book.known) if market == ORDERED_MARKET else self._awards(book, market)

    def carrier(self, submission: Submission) -> Carrier:
        return Carrier.PAPER

    def cancel(self, book: Book, batch: OrderBatch, ids: Sequence[str] = ()) -> list[OrderEvent]:
        """On paper only an auction's orders are ever open, and those go whole."""
        return [*super().cancel(book, batch), book.next_event(batch, Event.CANCELLED)]

    def closed_days(self, book: Book) -> set[date]:
        """The days that have real trades."""
        trades = book.known.all(Trade, quarter_key(day_span(day_of(book.known.now)).start))
        return {day_of(start_of(trade.quarter)) for trade in trades if trade.market not in ENERGY_MARKETS}

    def refusal(self, book: Book, market: str, day: date) -> str | None:
        if market in ENERGY_MARKETS or day in self.closed_days(book):
            return None
        return "markets.fills is paper, so this trade would count twice. Set it to confirmed."

    def _fills(self, book: Book) -> Iterator[News]:
        """Fill the last batch: at once, or with its auction's result."""
        now = book.known.now
        batch = book.known.last(OrderBatch, utc_text(now - _FILLS_WITHIN), utc_text(now))
        if not batch or book.state(batch) not in (State.WRITTEN, State.EXPIRED):
            return
        awaits_auction = batch.auction and now < batch.decided_at
        if awaits_auction or any(day in batch.days for day in self.closed_days(book)):
            return
        price, room_mw = self._intraday_market(book.known, batch)
        filled_mw = paper_fills_mw(batch.orders, price, room_mw, self.settings.markets)
        trades = [] if self.hindsight else list(carried_over(book.known, INTRADAY, batch.orders.span))
        outcomes = np.array([filled_mw, price]).T[batch.orders.placed].tolist()
        for order, (mw, price_eur) in zip(batch.list_orders(self.settings.park), outcomes, strict=True):
            if mw:
                terms = mw, price_eur, order.battery_mw * mw / order.sell_mw
                trades.append(AssumedTrade(INTRADAY, order.quarter, batch.key, *terms, now, order.id))
        yield News([book.next_event(batch, Event.FILLED_ON_PAPER)], trades)

    def _intraday_market(self, known: StoreView, batch: OrderBatch) -> tuple[Floats, Floats]:
        """The price that each order meets, and the MW left for it. Live, the day-ahead price stands in."""
        span = batch.orders.span
        markets = self.settings.markets
        truth = self.hindsight.truth if self.hindsight else known
        spot = truth.series("day_ahead_eur_mwh", span)
        price = truth.series(f"{batch.name}_eur_mwh", span)
        if not self.hindsight:
            price = fill(price, spot) if batch.auction else spot
        volume = f"{batch.name}_volume_mw"
        unknown_mw = 0 if self.hindsight and volume in self.hindsight.intraday_series else np.inf
        room_mw = fill(markets.intraday.max_volume_share * truth.series(volume, span), unknown_mw)
        if batch.auction:
            return price, room_mw
        room_mw -= known.series_or_zero(("intraday_sold_mw", "intraday_bought_mw"), span).sum(axis=0)
        if self.hindsight and "intraday_eur_mwh" not in self.hindsight.intraday_series:
            imbalance = truth.series("imbalance_eur_mwh", span)
            return paper_price_eur_mwh(batch.orders, spot, imbalance, markets), room_mw
        return standing_price_eur_mwh(batch, spot, price, markets), room_mw

    def _awards(self, book: Book, market: str) -> Iterator[News]:
        known = book.known
        for offer in book.open_offers(day_of(known.now) - ONE_DAY):
            is_due = offer.market == market and known.now >= offer.gate + _RESULT_DELAY
            if is_due and offer.day not in self.closed_days(book):
                yield from self._award(book, offer)

    def _award(self, book: Book, offer: CapacityOffer) -> Iterator[News]:
        """Award an offer once its prices are there. If delivery comes first, it lapses."""
        known = book.known
        markets = self.settings.markets
        span = day_span(offer.day)
        real = real_capacity(self.hindsight.truth if self.hindsight else known, span)
        unpriced = np.isnan(real.price_eur_mw_h[offer.offered_mw > 0]).any() and not self.hindsight
        if unpriced and known.now < start_of(span.start):
            return
        before_mw, zone = known.series_or_zero(AWARDED, span), self.settings.park.zone
        lots_mw = paper_awards_mw(offer.priced_steps, span, real, before_mw, markets, zone)
        products = () if self.hindsight else CAPACITY_TRADED_AS
        trades = [each for product in products for each in carried_over(known, product, span)]
        trades += paper_awards(known.now, offer.key, span, lots_mw)
        yield News([book.next_event(offer, Event.FILLED_ON_PAPER)], trades)

    def _activations(self, known: StoreView) -> Iterator[News]:
        """Activate the coming quarter's bids, which only a backtest can do."""
        quarter = first_quarter_from(known.now)
        span = range(quarter, quarter + 1)
        bid_mw, price = np.split(known.series_or_zero(BID + BID_PRICE, span)[:, 0], 2)
        if not (self.hindsight and bid_mw.any()):
            return
        real = real_regulation(self.hindsight.truth, span)
        markets, park = self.settings.markets, self.settings.park
        sell_mw = ENERGY_SIGN * paper_activation_mw(bid_mw, price, real, markets, park.zone)
        trades = []
        for product, mw in zip(ENERGY_PRODUCTS, sell_mw.tolist(), strict=True):
            if mw:
                terms = mw, None, mw if product.resource == "battery" else 0
                trades.append(AssumedTrade(product.market, quarter, product.name, *terms, known.now))
        if trades:
            yield News(trades=trades)
