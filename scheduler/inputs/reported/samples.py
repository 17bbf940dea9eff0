"""Sample activation orders: which bid one calls, and which parks may book it."""

import math
from datetime import timedelta

from connectors.tso.activation_order import ActivationOrder
from models.bidding.reserves.records import Activation, EnergyBids
from models.core.calendar import ONE_DAY, day_of, days_span, start_of, utc_text
from models.core.errors import InputError
from models.markets.catalogue import ORDERED_MARKET
from models.trading.states import NEVER_PLACED, State
from models.trading.trades import SAMPLE_MARK
from scheduler.trading.book import Book, trades_in

# Little, in case a real plant follows the set-points. Bids are divisible.
_MOST_MW = 1.0
_BID_WITHIN = timedelta(hours=3)


def sample_activation(book: Book) -> Activation:
    """A part of the next mFRR energy bid that stands."""
    now = book.known.now
    runs = book.known.all(EnergyBids, utc_text(now - _BID_WITHIN))
    versions = (bid for run in runs if run.market == ORDERED_MARKET for bid in book.orders(run))
    newest = {bid.id: bid for bid in versions if bid.state not in NEVER_PLACED}
    standing = (bid for bid in newest.values() if bid.sell_mw and bid.state is not State.CANCELLED)
    coming = [bid for bid in standing if start_of(bid.quarter) > now]
    if not coming:
        raise InputError(
            "No mFRR energy bid stands for a coming quarter, so there is none to activate. Switch on "
            "markets.mfrr_energy.enabled, and let Medvind run until it has written bids for a delivery day."
        )
    bid = min(coming, key=lambda each: each.quarter)
    power_mw = math.copysign(min(abs(bid.sell_mw), _MOST_MW), bid.sell_mw)
    return Activation(bid.id, start_of(bid.span.start), start_of(bid.span.stop), power_mw)


def real_trading(book: Book) -> str | None:
    """What shows that the park trades for real, if anything does. The settings alone could be those of a trial."""
    if book.settings.markets.fills != "paper":
        return f"markets.fills is {book.settings.markets.fills}"
    today = day_of(book.known.now)
    trades = trades_in(book.known, days_span(today - ONE_DAY, today + ONE_DAY))
    return None if all(each.is_sample for each in trades) else "the store has real trades since yesterday"


def keep_sample_out(book: Book, order: ActivationOrder) -> None:
    """Refuse a sample before it is answered or booked, unless the park trades on paper alone."""
    if order.id.startswith(SAMPLE_MARK) and (reason := real_trading(book)):
        raise InputError(
            f"The sample order has arrived, and is for this park. It is neither answered nor booked, since {reason}. "
            "To try the rest, use a copy of the settings with paper fills and a state_dir of its own."
        )
