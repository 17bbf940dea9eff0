"""Which markets the link carries, and how their bids reach it."""

from connectors.tso.bid_documents import document_for
from models.markets.catalogue import MARKETS
from models.trading.orders import Submission
from models.trading.states import Event, OrderEvent
from scheduler.config.settings import Settings
from scheduler.trading.book import Book
from scheduler.trading.channels.base import Carrier
from scheduler.trading.channels.files import FileChannel


def linked_markets(settings: Settings) -> dict[str, str]:
    """Those with a known layout and a message type, which it gives."""
    if not settings.tso.enabled:
        return {}
    types = {
        name: getattr(settings.tso.message_types, each.settings_key, None) for name, each in MARKETS.items()
    }
    return {name: type_ for name, type_ in types.items() if type_ and document_for(name, settings.park.zone)}


def receiver_for(settings: Settings, market: str) -> str:
    return str(getattr(settings.tso.receivers, MARKETS[market].settings_key, None) or settings.tso.receiver)


class TsoChannel(FileChannel):
    """Writes the files like any other, for a person to fall back on. The link sends the bids from the book."""

    def carrier(self, submission: Submission) -> Carrier:
        return Carrier.TSO_LINK

    def _on_writing(self, book: Book, submission: Submission) -> list[OrderEvent]:
        """An earlier version stands until the TSO has accepted this one."""
        has_bids = submission.list_orders(self.settings.park)
        return [submission.event(Event.QUEUED, book.known.now)] if has_bids else []
