"""The catalogue of markets. Their jobs, channels, checks, price series and labels are derived from it."""

from datetime import time
from enum import IntEnum, auto
from typing import NamedTuple


class MarketKind(IntEnum):
    """How a market trades. Code chooses by the kind, so a new market of a known kind needs none of its own."""

    DAY_AHEAD = auto()
    INTRADAY = auto()
    CAPACITY = auto()
    ORDERED_ENERGY = auto()  # balancing energy that the TSO orders from Medvind
    SIGNALLED_ENERGY = auto()  # balancing energy that the TSO's signal takes from the plant's controller


class Market(NamedTuple):
    """One market. Its gates are among its settings, and its products in `reserve_products.py`."""

    name: str
    label: str
    kind: MarketKind
    # Of a capacity market: when tomorrow's prices are out, and whether it may hold several auctions a day.
    results_at: time = time()
    numbers_auctions: bool = False
    # The park may expect to sell no more than its share of a thin market's usual volume.
    is_thin: bool = False
    # Of an energy market: the capacity market whose awards let the TSO activate the park here.
    obliged_by: str | None = None

    @property
    def settings_key(self) -> str:
        """Where its settings are, under `markets`."""
        return self.name.replace("-", "_")

    def auction_name(self, number: int) -> str:
        """As in the auction's job and files."""
        return f"{self.name}-{number}" if self.numbers_auctions else self.name


DAY_AHEAD, INTRADAY = "day-ahead", "intraday"
_ROWS = (
    Market(DAY_AHEAD, "Day-ahead", MarketKind.DAY_AHEAD),
    Market(INTRADAY, "Intraday", MarketKind.INTRADAY),
    Market("fcr", "FCR", MarketKind.CAPACITY, time(19), numbers_auctions=True),
    Market("mfrr-capacity", "mFRR capacity", MarketKind.CAPACITY, time(8, 30)),
    Market("mfrr-energy", "mFRR energy", MarketKind.ORDERED_ENERGY, obliged_by="mfrr-capacity"),
    Market("afrr-capacity", "aFRR capacity", MarketKind.CAPACITY, time(8, 30), is_thin=True),
    Market("afrr-energy", "aFRR energy", MarketKind.SIGNALLED_ENERGY, obliged_by="afrr-capacity"),
)
MARKETS = {market.name: market for market in _ROWS}


def markets_of(*kinds: MarketKind) -> tuple[str, ...]:
    return tuple(market.name for market in _ROWS if market.kind in kinds)


CAPACITY_MARKETS = markets_of(MarketKind.CAPACITY)
ENERGY_MARKETS = markets_of(MarketKind.ORDERED_ENERGY, MarketKind.SIGNALLED_ENERGY)
SIGNALLED_MARKETS = markets_of(MarketKind.SIGNALLED_ENERGY)
(ORDERED_MARKET,) = markets_of(MarketKind.ORDERED_ENERGY)
