"""The ways by which orders leave and their outcomes come back."""

from collections.abc import Iterable

from connectors.outbox import Outbox
from models.markets.catalogue import DAY_AHEAD, INTRADAY, MARKETS
from models.trading.orders import Order, Submission
from scheduler.config.settings import Settings
from scheduler.portfolio.hindsight import Hindsight
from scheduler.store.base import StoreView
from scheduler.trading.book import Book
from scheduler.trading.channels.base import Carrier, Channel
from scheduler.trading.channels.continuous import ContinuousChannel
from scheduler.trading.channels.files import FileChannel
from scheduler.trading.channels.nordpool.bids import NordPoolChannel
from scheduler.trading.channels.paper import PaperChannel
from scheduler.trading.channels.tso.channel import TsoChannel, linked_markets


def channels_for(
    settings: Settings, outbox: Outbox | None = None, hindsight: Hindsight | None = None
) -> dict[str, Channel]:
    """Each market's channel."""
    if settings.markets.fills == "paper":
        return dict.fromkeys(MARKETS, PaperChannel(settings, outbox, hindsight))
    channels: dict[str, Channel] = dict.fromkeys(MARKETS, FileChannel(settings, outbox))
    if settings.exchange.enabled:
        channels |= dict.fromkeys((DAY_AHEAD, INTRADAY), NordPoolChannel(settings, outbox))
    if settings.works_orders:
        channels[INTRADAY] = ContinuousChannel(settings, outbox)
    return channels | dict.fromkeys(linked_markets(settings), TsoChannel(settings, outbox))


def carrier_of(settings: Settings, submission: Submission) -> Carrier:
    return channels_for(settings)[submission.market].carrier(submission)


def carried_by(settings: Settings, carrier: Carrier, orders: Iterable[Order]) -> list[Order]:
    channels = channels_for(settings)
    return [each for each in orders if channels[each.submission.market].carrier(each.submission) is carrier]


def read_book(known: StoreView, settings: Settings, channels: dict[str, Channel] | None = None) -> Book:
    channels = channels or channels_for(settings)
    waits = {name: channel.WAITS[MARKETS[name].kind] for name, channel in channels.items()}
    return Book(known, settings, waits)
