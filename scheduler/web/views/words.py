"""Markets, periods, volumes and prices in the words of the page."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TypeVar

from models.core.calendar import local_text, start_of
from models.markets.catalogue import CAPACITY_MARKETS, ENERGY_MARKETS, MARKETS
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS
from models.trading.trades import is_capacity

T = TypeVar("T")

_ORDINALS = {1: "first", 2: "second", 3: "third"}
# By the names of markets, auctions and products.
LABELS = {
    **{
        MARKETS[name].auction_name(number): f"{MARKETS[name].label}, {word} auction"
        for name in CAPACITY_MARKETS
        for number, word in _ORDINALS.items()
    },
    **{f"ida{number}": f"Intraday, {word} auction" for number, word in _ORDINALS.items()},
    **{each.name.replace("_", "-"): each.label for each in (*PRODUCTS, *ENERGY_PRODUCTS)},
    **{name: each.label for name, each in MARKETS.items()},
}


def market_label(name: str) -> str:
    return LABELS.get(name.replace("_", "-"), name)


def period_text(span: range) -> str:
    return f"{local_text(start_of(span.start))} to {local_text(start_of(span.stop))}"


def volume_text(product: str, sell_mw: float) -> str:
    ways = ("Up", "Down") if product in ENERGY_MARKETS else ("Sell", "Buy")
    way = "" if is_capacity(product) or not sell_mw else f"{ways[bool(sell_mw < 0)]} "
    return f"{way}{round(abs(sell_mw), 3):g} MW"


def price_text(product: str, price_eur: float) -> str:
    return f"{price_eur:,.2f} {'EUR/MW/h' if is_capacity(product) else 'EUR/MWh'}"


def runs_of(values: Sequence[T]) -> Iterator[tuple[slice, T]]:
    """Each stretch of equal values."""
    start = 0
    for value, same in groupby(values):
        yield slice(start, start := start + len(list(same))), value
