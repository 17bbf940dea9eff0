"""Bodies for Nord Pool's auction API, where buying is positive."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from models.bidding.energy.records import DayAheadBid
from models.core.calendar import day_span
from models.markets.rules import Markets
from models.plant.park import Park


@dataclass(frozen=True)
class AuctionIds:
    """The likely ids, for the files. An auction is named for its bidding day, and a contract for its delivery day."""

    product: str
    bidding_day: date
    delivery_day: date

    def contract_id(self, quarter: int) -> str:
        number = quarter - day_span(self.delivery_day).start + 1
        return f"{self.product}-{self.delivery_day:%Y%m%d}-{number:02}"

    def order(self, park: Park, markets: Markets, comment: str) -> dict[str, Any]:
        auction_id = f"{self.product}-{self.bidding_day:%Y%m%d}"
        return {
            "auctionId": auction_id,
            "portfolio": markets.portfolio,
            "areaCode": park.zone,
            "comment": comment,
        }


def curve_parts(
    points: Iterable[tuple[int, Sequence[tuple[float, float]]]], contract_id: Callable[[int], str]
) -> list[dict[str, Any]]:
    """From each quarter's prices and the MW sold at them."""
    return [
        {
            "contractId": contract_id(quarter),
            "curvePoints": [{"price": price, "volume": -mw + 0.0} for price, mw in curve],
        }
        for quarter, curve in points
    ]


def block_parts(blocks: Iterable["Block"], contract_id: Callable[[int], str]) -> list[dict[str, Any]]:
    return [
        {
            "name": block.name,
            "price": block.price_eur_mwh,
            "minimumAcceptanceRatio": 1,
            "periods": [
                {"contractId": contract_id(quarter), "volume": -mw} for quarter, mw in block.sell_mw.items()
            ],
            "linkedTo": None,
            "exclusiveGroup": block.group,
            "isSpreadBlock": False,
        }
        for block in blocks
    ]


class Block(NamedTuple):
    """`sell_mw` is by quarter."""

    group: str
    name: str
    price_eur_mwh: float
    sell_mw: dict[int, float]


def listed_blocks(bid: DayAheadBid) -> Iterator[Block]:
    start = day_span(bid.day).start
    for number, group in enumerate(bid.groups or (), 1):
        name = f"{'sell' if group.sells else 'buy'}-{number}"
        for part, row in enumerate(group.sell_mw.tolist(), 1):
            sell_mw = {start + at: mw for at, mw in enumerate(row) if mw}
            yield Block(name, f"{name}-{part:02}", group.price_eur_mwh, sell_mw)
