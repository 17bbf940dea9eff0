"""Makes the exchange's order book hold a bid, once.

Each step starts from a fresh list of the orders and makes one change, so any step may be lost or repeated.
Medvind knows its own orders by a mark in their comment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from connectors.common.http import ServiceError, Transient
from connectors.exchange.auction_api import block_parts, curve_parts, listed_blocks
from connectors.exchange.intraday import as_curve
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import OrderReply
from models.bidding.energy.records import OrderBatch
from scheduler.config.settings import Settings
from scheduler.trading.channels.nordpool.bids import AuctionBid
from scheduler.trading.channels.nordpool.lookup import Terms

Parts = list[dict[str, Any]]
Curve = list[tuple[float, float]]

_MOST_STEPS = 8
_MOST_FAILURES = 3


class Content(NamedTuple):
    """The two kinds of order, named as their fields are."""

    curves: Parts
    blocks: Parts


def content_of(bid: AuctionBid, terms: Terms, settings: Settings) -> Content:
    """What the bid's files hold, on the exchange's contracts and between its price limits."""
    if bid.is_withdrawn:
        return Content([], [])
    made = bid.submission
    markets = settings.markets
    if isinstance(made, OrderBatch):
        curves = {each.quarter: as_curve(each, markets) for each in made.list_orders(settings.park)}
    else:
        curves = {quarter: list(made.curves.points(at, markets)) for at, quarter in enumerate(bid.span)}
    blocks = [] if isinstance(made, OrderBatch) else list(listed_blocks(made))
    fitted = [(quarter, _between(curve, *terms.limits_eur_mwh)) for quarter, curve in curves.items()]
    contract_of = terms.contracts.__getitem__
    return Content(curve_parts(fitted, contract_of), block_parts(blocks, contract_of))


def _between(curve: Curve, floor: float, cap: float) -> Curve:
    """The curve, ending exactly at the exchange's price limits, which it may have moved."""
    prices, volumes_mw = zip(*curve, strict=True)
    at_floor, at_cap = np.interp([floor, cap], prices, volumes_mw).round(1).tolist()
    return [(floor, at_floor), *(point for point in curve if floor < point[0] < cap), (cap, at_cap)]


def _require_volume_limits(content: Content, terms: Terms) -> None:
    volumes = [point["volume"] for curve in content.curves for point in curve["curvePoints"]] or [0]
    low, high = terms.area.curve_min_volume_limit, terms.area.curve_max_volume_limit
    if low is not None and min(volumes) < -abs(low):
        raise ServiceError(
            f"It sells up to {-min(volumes):g} MW, but the portfolio's limit is {abs(low):g} MW."
        )
    if high is not None and max(volumes) > high:
        raise ServiceError(f"It buys up to {max(volumes):g} MW, but the portfolio's limit is {high:g} MW.")


def _gist(parts: Parts) -> list[str]:
    """What decides the trades, whatever the order of the lists and the exchange's own additions."""

    def numbers(part: dict[str, Any], *keys: str) -> list[float]:
        return [round(float(part.get(key) or 0), 3) + 0.0 for key in keys]

    def of(part: dict[str, Any]) -> object:
        if "curvePoints" in part:
            points = (numbers(each, "price", "volume") for each in part["curvePoints"])
            return part.get("contractId"), sorted(points)
        periods = ((each.get("contractId"), numbers(each, "volume")) for each in part.get("periods") or ())
        terms = numbers(part, "price", "minimumAcceptanceRatio")
        return part.get("name"), part.get("exclusiveGroup"), terms, sorted(periods)

    return sorted(repr(of(part)) for part in parts)


class Held(NamedTuple):
    """The portfolio's orders in the park's area, by the kind's name. Cancelled ones are among them."""

    own: dict[str, list[OrderReply]]
    foreign: list[OrderReply]

    @property
    def standing(self) -> list[OrderReply]:
        orders = *self.own["curves"], *self.own["blocks"], *self.foreign
        return [order for order in orders if order.standing]

    def holds(self, content: Content) -> bool:
        """No content is held once Medvind's own orders are gone, whatever others stand."""
        if not any(content):
            return len(self.standing) == len(self.foreign)
        parts = [part for order in self.standing for part in order.standing]
        return _gist(parts) == _gist([*content.curves, *content.blocks])


@dataclass(frozen=True)
class ExchangeOrders:
    """The portfolio's orders in one auction. `mark` is this installation's."""

    client: NordPool
    settings: Settings
    auction_id: str
    mark: str

    def read(self) -> Held:
        place = self.settings.markets.portfolio, self.settings.park.zone
        listed = self.client.orders(self.auction_id, place[0])
        here = {
            kind: [order for order in orders if (order.portfolio, order.area_code) == place]
            for kind, orders in (("curves", listed.curve_orders), ("blocks", listed.block_lists))
        }
        own = {kind: [each for each in orders if self.mark in each.comment] for kind, orders in here.items()}
        others = [order for orders in here.values() for order in orders if self.mark not in order.comment]
        return Held(own, [order for order in others if order.standing])

    def put(self, held: Held, content: Content, terms: Terms, revision: int) -> Held:
        """Make the exchange hold `content`, and return what it holds then."""
        comment = f"{self.settings.park.name[:150]}, revision {revision} {self.mark}"
        failures = 0
        for _ in range(_MOST_STEPS):
            if (held.foreign and any(content)) or not (step := next(_steps(held, content, comment), None)):
                return held
            _require_volume_limits(content, terms)
            try:
                self._send(*step, comment)
            except Transient:  # it may have arrived all the same, which the next list shows
                if (failures := failures + 1) == _MOST_FAILURES:
                    raise
            held = self.read()
        raise ServiceError("Nord Pool takes the order, but does not list it as it was sent.")

    def _send(self, kind: str, order: OrderReply | None, parts: Parts, comment: str) -> None:
        route = "curveorders" if kind == "curves" else self.settings.exchange.block_route
        if order:
            self.client.revise(route, order.order_id, {kind: parts, "comment": comment})
            return
        portfolio, zone = self.settings.markets.portfolio, self.settings.park.zone
        whose = {"auctionId": self.auction_id, "portfolio": portfolio, "areaCode": zone, "comment": comment}
        self.client.place(route, whose | {kind: parts})


def _steps(held: Held, content: Content, comment: str) -> Iterator[tuple[str, OrderReply | None, Parts]]:
    """The changes to make: an order, or None for a new one, and its content. Cancelling goes first, lest any double.

    An order that already names this revision is left as it is, since a person may have changed it on purpose.
    """
    kept = {
        kind: max(orders, key=lambda order: bool(order.standing), default=None)
        for kind, orders in held.own.items()
    }
    for kind, parts in content._asdict().items():
        for each in held.own[kind]:
            if each.standing and not (parts and each is kept[kind]):
                yield kind, each, []
    for kind, parts in content._asdict().items():
        if parts and not ((order := kept[kind]) and order.comment == comment):
            yield kind, kept[kind], parts
