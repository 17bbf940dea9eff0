"""Takes back what stands in the markets while trading is halted."""

from models.core.calendar import ONE_DAY, day_of
from scheduler.jobs.day_ahead import next_revision
from scheduler.portfolio.positions import standing_bid
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import publish, take_back
from scheduler.trading.snapshot import Snapshot


def withdraw_if_halted(snapshot: Snapshot) -> None:
    """An auction gets a revision that offers nothing. Energy bids fall to what is owed as they are revised."""
    if not (halt := snapshot.book.halt):
        return
    now = snapshot.now
    today = day_of(now)
    why = Why(f"Trading is halted by {halt.actor}: {halt.reason}")
    if (bid := standing_bid(snapshot.known, today + ONE_DAY)) and now < bid.gate:
        publish(snapshot, bid.withdrawal(now, next_revision(snapshot, bid.day)), why)
    for offer in snapshot.book.standing_offers(today + ONE_DAY).values():
        if now < offer.gate and offer.offered_mw.any():
            publish(
                snapshot,
                offer.withdrawal(now, is_certain=not snapshot.book.expects_reports(offer.market)),
                why,
            )
    take_back(snapshot, snapshot.book.current_orders(), why.occasion)
