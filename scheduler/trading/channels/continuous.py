"""How intraday orders reach the link to the continuous market."""

from models.trading.orders import Submission
from models.trading.states import Event, OrderEvent
from scheduler.trading.book import Book
from scheduler.trading.channels.base import Carrier
from scheduler.trading.channels.files import FileChannel


class ContinuousChannel(FileChannel):
    """Writes the files like any other, for the record. The link works the orders from the book."""

    def carrier(self, submission: Submission) -> Carrier:
        return Carrier.CONTINUOUS_LINK if submission.is_worked else Carrier.PERSON

    def _on_writing(self, book: Book, submission: Submission) -> list[OrderEvent]:
        return [submission.event(Event.QUEUED, book.known.now)] if submission.is_worked else []
