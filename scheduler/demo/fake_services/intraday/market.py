"""The contracts of one zone, their books, and what the market-data topics say of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import count
from random import Random
from typing import Any

from models.core.calendar import ONE_DAY, at_local, day_of, day_span, quarter_of, start_of
from scheduler.demo.fake_services.intraday.crowd import SIDES, Crowd, Liquidity, OrderBook, Resting

Json = dict[str, Any]
AREA_IDS = {"DK1": 1, "DK2": 2, "FI": 3, "NO1": 8, "NO2": 9, "NO3": 10, "NO4": 11, "NO5": 12}
AREA_IDS |= {"SE1": 13, "SE2": 14, "SE3": 15, "SE4": 16}
_OPENS = time(14)


def zulu(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


@dataclass
class Contract:
    id: str
    quarter: int
    closes_at: datetime
    book: OrderBook
    crowd: Crowd
    state: str = "ACTI"


class Market:
    """`price_eur` gives the price around which a quarter opens. `prints` are the ticker's rows that are still to go."""

    def __init__(
        self, zone: str, price_eur: Callable[[int], float], liquidity: Liquidity, seed: int = 0
    ) -> None:
        self.zone, self.area_id, self.liquidity = zone, AREA_IDS[zone], liquidity
        self.gate = timedelta(minutes=0 if zone == "FI" else 60)
        self.contracts: dict[str, Contract] = {}
        self.prints: list[Json] = []
        self._price_eur, self._seed, self._random = price_eur, seed, Random(seed)
        self._trade_ids = (f"T{number}" for number in count(1))
        self._moved_at: datetime | None = None

    def contract(self, quarter: int) -> Contract:
        return self.contracts[f"NX_{quarter}"]

    def roll(self, now: datetime) -> list[Contract]:
        """Opens and closes contracts, and returns those."""
        today = day_of(now)
        last = today + ONE_DAY * (now >= at_local(today, _OPENS))
        wanted = {f"NX_{at}": at for at in range(quarter_of(now + self.gate) + 1, day_span(last).stop)}
        closed = [self.contracts.pop(name) for name in list(self.contracts) if name not in wanted]
        for contract in closed:
            contract.state = "IACT"
        opened = [self._open(name, at) for name, at in wanted.items() if name not in self.contracts]
        return [*closed, *opened]

    def _open(self, name: str, quarter: int) -> Contract:
        book = OrderBook()
        crowd = Crowd(f"{self._seed}-{quarter}", book, self._price_eur(quarter), self.liquidity)
        self.contracts[name] = Contract(name, quarter, start_of(quarter) - self.gate, book, crowd)
        return self.contracts[name]

    def move(self, now: datetime) -> Iterator[tuple[Contract, Resting, int]]:
        """Lets the crowds trade until now, and gives the orders that they hit."""
        minutes = max((now - (self._moved_at or now)).total_seconds() / 60, 0)
        self._moved_at, news = now, self._random.gauss()
        for contract in self.contracts.values():
            hours = (contract.closes_at - now).total_seconds() / 3600
            for order, kw in contract.crowd.trade(minutes, hours, news):
                yield contract, order, kw

    def print_trade(self, now: datetime, contract: Contract, cents: int, kw: int) -> str:
        leg = {"contractId": contract.id, "unitPrice": cents, "quantity": kw, "deliveryAreaId": self.area_id}
        legs = [leg | {"side": side, "aggressor": None} for side in SIDES]
        trade_id = next(self._trade_ids)
        self.prints.append({"tradeId": trade_id, "tradeTime": zulu(now), "state": "COMPLETED", "legs": legs})
        return trade_id

    def area_rows(self) -> list[Json]:
        return [
            {"deliveryAreaId": number, "areaCode": code, "eicCode": None} for code, number in AREA_IDS.items()
        ]

    def contract_rows(self, contracts: list[Contract]) -> list[Json]:
        """Each quarter also has a local contract of the same name, which nobody trades."""
        return [
            self._contract_row(each, name) for each in contracts for name in (f"NI{each.id[2:]}", each.id)
        ]

    def _contract_row(self, contract: Contract, contract_id: str) -> Json:
        start = start_of(contract.quarter)
        opens_at = at_local(day_of(start) - ONE_DAY, _OPENS)
        times = {"openAt": zulu(opens_at), "closedAt": zulu(contract.closes_at)}
        return {
            "contractId": contract_id,
            "contractName": f"QH-{start:%Y%m%d-%H%M}",
            "productType": "P15MIN",
            "marketId": "INVENTED",
            "dlvryStart": zulu(start),
            "dlvryEnd": zulu(start_of(contract.quarter + 1)),
            "deleted": False,
            "dlvryAreaState": [
                {"dlvryAreaId": 99, "state": "HIBE", **times},
                {"dlvryAreaId": self.area_id, "state": contract.state, **times},
            ],
        }

    def whole_books(self) -> list[Json]:
        return [self._book_row(each, each.book.orders) for each in self.contracts.values()]

    def changed_books(self) -> list[Json]:
        changed = [each for each in self.contracts.values() if each.book.changed]
        rows = [self._book_row(each, each.book.changed) for each in changed]
        for contract in changed:
            contract.book.changed.clear()
        return rows

    def _book_row(self, contract: Contract, orders: dict[str, Resting]) -> Json:
        sides: dict[str, list[Json]] = {"BUY": [], "SELL": []}
        for each in orders.values():
            row = {
                "orderId": each.id,
                "price": each.cents,
                "deleted": not each.kw,
                "ownership": each.ownership,
            }
            sides[each.side].append(row | {"qty": each.kw} if each.kw else row)
        head = {"contractId": contract.id, "deliveryAreaId": self.area_id}
        return head | {"buyOrders": sides["BUY"], "sellOrders": sides["SELL"]}
