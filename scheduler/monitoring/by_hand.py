"""The files that a person must take to a market, or take back from it."""

from collections.abc import Iterator
from datetime import date, datetime

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import ONE_DAY, day_of, local_text, start_of
from models.trading.orders import Order, Submission
from models.trading.states import State
from scheduler.monitoring import troubles
from scheduler.monitoring.needs import Concern
from scheduler.portfolio.positions import last_bid
from scheduler.support.plurals import counted
from scheduler.trading.book import Book
from scheduler.trading.channels import carrier_of
from scheduler.trading.channels.base import Carrier
from scheduler.trading.journalling import title
from scheduler.trading.versions import energy_runs_between

_CALLED = {DayAheadBid: "bid", CapacityOffer: "offer", OrderBatch: "orders"}


def address_of(submission: Submission) -> str:
    """How the routes name it."""
    return f"{submission.KIND}/{submission.key}"


def tasks_by_hand(book: Book, orders: list[Order]) -> Iterator[Concern]:
    """`orders` are the open intraday orders that a person carries."""
    now, tomorrow = book.known.now, day_of(book.known.now) + ONE_DAY
    unanswered = {each.submission.key: each.submission for each in orders if each.state is State.WRITTEN}
    offers = (each for each in book.standing_offers(tomorrow).values() if each.needs_result or each.replaces)
    runs = energy_runs_between(book.known, now, now) if book.settings.markets.activated_in else []
    for each in (*filter(None, [last_bid(book.known, tomorrow)]), *offers, *unanswered.values(), *runs):
        is_waiting = now < _last_moment(each) and carrier_of(book.settings, each) is Carrier.PERSON
        if is_waiting and any(order.state is State.WRITTEN for order in book.orders(each)):
            yield _to_submit(book, each)
    if asked := list(filter(book.awaits_withdrawal, orders)):
        text = f"Medvind has listed {counted(len(asked), 'intraday order')} in cancel-*.csv in the outbox."
        yield Concern(troubles.TO_WITHDRAW, text, about={"state": State.CANCELLING.value})


def _to_submit(book: Book, submission: Submission) -> Concern:
    about = {
        "market": submission.name,
        "what": _CALLED.get(type(submission), "bids"),
        "day": str(_first_day(book, submission)),
        "submission": address_of(submission),
    }
    trouble = troubles.TO_SUBMIT_WITHDRAWAL if submission.is_withdrawal else troubles.TO_SUBMIT
    text = f"{title(submission)}: due in the market by {local_text(submission.gate)}."
    return Concern(trouble, text, "", submission.gate, about, subject=address_of(submission))


def _last_moment(submission: Submission) -> datetime:
    """A batch's gate is that of its first order, and the others may still be sent after it."""
    return submission.valid_until if isinstance(submission, OrderBatch) else submission.gate


def _first_day(book: Book, submission: Submission) -> date:
    return day_of(start_of(book.orders(submission)[0].quarter))
