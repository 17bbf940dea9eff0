"""Intraday orders as files, a set for each delivery day that they concern."""

from collections.abc import Collection, Iterable
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from connectors.common.serialise import Files, csv_bytes, fallback_fields, json_bytes, number, times_of
from connectors.exchange.auction_api import AuctionIds, curve_parts
from models.bidding.energy.records import OrderBatch
from models.core.calendar import day_of, stamp, start_of, utc_text
from models.core.ids import stable_id
from models.markets.rules import Markets
from models.plant.park import Park
from models.trading.orders import Order

_HEADER = ("time", "local_time", "sell_mw", "limit_eur_mwh", "expires_at", "order_id")


def _expiry(order: Order, markets: Markets) -> str:
    """When the order leaves the market, which is at its quarter's gate at the latest."""
    gate = start_of(order.quarter) - timedelta(minutes=markets.intraday.gate_minutes)
    return utc_text(min(order.submission.valid_until, gate))


def _table(orders: Iterable[Order], markets: Markets) -> bytes:
    rows = (
        (*times_of(o.quarter), number(o.sell_mw), number(o.limit_eur), _expiry(o, markets), o.id)
        for o in orders
    )
    return csv_bytes(_HEADER, rows)


def cancellation_files(batch: OrderBatch, park: Park, markets: Markets, ids: Collection[str] = ()) -> Files:
    """The batch's orders again, or those with these `ids`, under a name that asks to take them out of the market."""
    days = groupby(
        (o for o in batch.list_orders(park) if o.id in ids or not ids), lambda o: day_of(start_of(o.quarter))
    )
    return {f"{day}/cancel-{stamp(batch.issued_at)}.csv": _table(orders, markets) for day, orders in days}


def intraday_files(batch: OrderBatch, park: Park, markets: Markets) -> Files:
    files: Files = {}
    for day, group in groupby(batch.list_orders(park), lambda o: day_of(start_of(o.quarter))):
        stem, orders = f"{day}/intraday-{stamp(batch.issued_at)}", list(group)
        files[f"{stem}.csv"] = _table(orders, markets)
        body = (
            _auction_order(batch, day, orders, park, markets)
            if batch.auction
            else _order_entry(stable_id(park.name, stem), orders, markets)
        )
        files[f"{stem}.nordpool.json"] = json_bytes(body)
        meta = {"park": park.name, "market": batch.name, "restoring": batch.restoring}
        meta["replaces_earlier"] = bool(batch.replaces)
        meta |= {"traded_by_medvind": True} if batch.worked else {}
        files[f"{stem}.meta.json"] = json_bytes(meta | fallback_fields(batch.fallback, batch.issued_at))
    return files


def _auction_order(
    batch: OrderBatch, day: date, orders: list[Order], park: Park, markets: Markets
) -> dict[str, Any]:
    ids = AuctionIds(f"{markets.intraday.auction_prefix}_{batch.auction}", day_of(batch.gate), day)
    curves = curve_parts(((order.quarter, as_curve(order, markets)) for order in orders), ids.contract_id)
    return ids.order(park, markets, f"{park.name}, {batch.key}") | {"curves": curves}


def as_curve(order: Order, markets: Markets) -> list[tuple[float, float]]:
    """The whole volume at the limit or better, and nothing from a tick beyond it."""
    bound, side = markets.intraday.price_limit_eur_mwh, 1 if order.sell_mw > 0 else -1
    beyond = round(order.limit_eur - side * markets.price_tick_eur_mwh, 6)
    points = {
        -side * bound: 0.0,
        beyond: 0.0,
        order.limit_eur: order.sell_mw,
        side * bound: order.sell_mw,
    }
    return sorted((price, mw) for price, mw in points.items() if abs(price) <= bound)


def _order_entry(request_id: str, orders: list[Order], markets: Markets) -> dict[str, Any]:
    """Nord Pool's intraday API, in cents and kW. Contract ids come from its feed, so the quarter stands in."""
    return {
        "requestId": request_id,
        "rejectPartially": False,
        "linkedBasket": False,
        "orders": [
            {
                "clientOrderId": order.id,
                "portfolioId": markets.intraday.portfolio_id or markets.portfolio,
                "contractIds": [f"{times_of(order.quarter)[0]}/PT15M"],
                "deliveryAreaId": markets.intraday.delivery_area_id,
                "side": "SELL" if order.sell_mw > 0 else "BUY",
                "orderType": "LIMIT",
                "unitPrice": round(order.limit_eur * 100),
                "quantity": round(abs(order.sell_mw) * 1000),
                "timeInForce": "GTD",
                "expireTime": _expiry(order, markets),
                "executionRestriction": "NON",
                "state": "ACTI",
                "text": f"Delivery {times_of(order.quarter)[1]}",
            }
            for order in orders
        ],
    }
