"""One auction at the imitated exchange: its contracts, the rules for its orders, and its clearing."""

import uuid
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from models.core.calendar import start_of, utc_text

Json = dict[str, Any]


class Rejected(Exception):
    """The order breaks a rule."""


def require(holds: object, rule: str) -> None:
    if not holds:
        raise Rejected(rule)


@dataclass
class OrderBook:
    """A test may move its times, cancel it, have its blocks rejected, withhold its prices or narrow the portfolio."""

    id: str
    span: range
    closes_at: datetime
    results_after: timedelta
    limits_eur_mwh: tuple[float, float]
    volume_limits_mw: tuple[float, float]
    price_eur_mwh: Callable[[int], float]
    cancelled: bool = False
    rejects_blocks: bool = False
    withholds_prices: bool = False
    permission: str = "WRITE"
    resolution_s: int = 900
    orders: list[Json] = field(default_factory=list)

    def state(self, now: datetime) -> str:
        if self.cancelled or now < self.closes_at:
            return "Cancelled" if self.cancelled else "Open"
        return "Closed" if now < self.closes_at + self.results_after else "ResultsPublished"

    @cached_property
    def contracts(self) -> dict[str, range]:
        """Hours, half hours and quarters, in no order, under ids that cannot be guessed."""
        spans = [self.span[at : at + size] for size in (4, 2, 1) for at in range(0, len(self.span), size)]
        return dict(sorted((f"{self.id}-{zlib.crc32(repr(span).encode()):08x}", span) for span in spans))

    def delivery(self, span: range) -> Json:
        return {"deliveryStart": utc_text(start_of(span.start)), "deliveryEnd": utc_text(start_of(span.stop))}

    def standing(self, kind: str) -> list[Json]:
        return [order for order in self.orders if order.get(kind)]

    def place(self, kind: str, body: Json) -> Json:
        is_second_curve = kind == "curves" and self.standing(kind)
        require(body[kind] and not is_second_curve, "A portfolio has one curve order.")
        self._check(kind, body)
        order_id = uuid.uuid5(uuid.NAMESPACE_OID, f"{self.id}/{len(self.orders)}")
        order = body | {"orderId": str(order_id), "version": 0}
        self.orders.append(order)
        return self.revise(kind, order, body)

    def revise(self, kind: str, order: Json, body: Json) -> Json:
        self._check(kind, body)
        state = "Accepted" if body[kind] else "Cancelled"
        order |= {kind: body[kind], "comment": body.get("comment"), "state": state}
        order["version"] += 1
        return order

    def _check(self, kind: str, body: Json) -> None:
        require(self.permission == "WRITE", "The user may not write to this portfolio.")
        require(len(body.get("comment") or "") <= 255, "The comment is too long.")
        names = [part["contractId" if kind == "curves" else "name"] for part in body[kind]]
        require(len(set(names)) == len(names), "A contract or a block's name is repeated.")
        for part in body[kind]:
            self._check_curve(part) if kind == "curves" else self._check_block(part)

    def _check_curve(self, curve: Json) -> None:
        prices, volumes = ([point[key] for point in curve["curvePoints"]] for key in ("price", "volume"))
        require(curve["contractId"] in self.contracts, "There is no such contract.")
        length_s = 900 * len(self.contracts[curve["contractId"]])
        require(length_s >= self.resolution_s, "The contract is shorter than the portfolio's resolution.")
        require((prices[0], prices[-1]) == self.limits_eur_mwh, "A curve must span the price limits.")
        require(len(prices) <= 200 and all(a < b for a, b in pairwise(prices)), "Prices must rise.")
        require(all(a >= b for a, b in pairwise(volumes)), "Volumes must not rise.")
        least_mw, most_mw = self.volume_limits_mw
        require(least_mw <= volumes[-1] and volumes[0] <= most_mw, "Volume limit.")
        ticks = np.array([*np.multiply(prices, 100), *np.multiply(volumes, 10)])
        require(np.allclose(ticks, ticks.round(), rtol=0, atol=1e-6), "A price or a volume is off its tick.")

    def _check_block(self, block: Json) -> None:
        periods = block["periods"]
        require(all(each["contractId"] in self.contracts for each in periods), "There is no such contract.")
        spans = sorted((self.contracts[each["contractId"]] for each in periods), key=min)
        is_unbroken = all(a.stop == b.start for a, b in pairwise(spans))
        require(is_unbroken, "A block's periods must follow each other.")
        require(len({np.sign(each["volume"]) for each in periods}) == 1, "A block buys or sells.")
        floor, cap = self.limits_eur_mwh
        require(floor <= block["price"] <= cap, "The price is beyond the limits.")

    def price_of(self, contract: str) -> float:
        return round(float(np.mean([self.price_eur_mwh(quarter) for quarter in self.contracts[contract]])), 2)

    def accepted(self, order: Json) -> list[tuple[str, float]]:
        """Each contract that trades, with the MW bought."""
        if "curves" in order:
            curves = {
                each["contractId"]: np.array([[p["price"], p["volume"]] for p in each["curvePoints"]]).T
                for each in order["curves"]
            }
            bought = (
                (key, round(float(np.interp(self.price_of(key), *curve)), 1)) for key, curve in curves.items()
            )
            return [(key, mw) for key, mw in bought if mw]
        groups: dict[str, list[Json]] = defaultdict(list)
        for block in () if self.rejects_blocks else order["blocks"]:
            groups[block["exclusiveGroup"] or block["name"]].append(block)
        best = [max(blocks, key=self._surplus) for blocks in groups.values()]
        taken = [block for block in best if self._surplus(block) >= 0]
        return [(each["contractId"], each["volume"]) for block in taken for each in block["periods"]]

    def _surplus(self, block: Json) -> float:
        limit, periods = block["price"], block["periods"]
        return float(sum(each["volume"] * (limit - self.price_of(each["contractId"])) for each in periods))
