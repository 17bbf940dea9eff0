"""Where bids go, and how their fills become known."""

from connectors.outbox import Outbox
from scheduler.config.settings import Settings
from scheduler.store.base import StoreView
from scheduler.venues.base import Venue
from scheduler.venues.confirmed import ConfirmedVenue
from scheduler.venues.paper import PaperVenue

__all__ = ["Venue", "venue_for"]


def venue_for(
    settings: Settings, outbox: Outbox | None = None, actual_prices: StoreView | None = None
) -> Venue:
    """The one place that reads `markets.fills`."""
    if settings.markets.fills == "paper":
        return PaperVenue(settings, outbox, actual_prices)
    return ConfirmedVenue(settings, outbox)
