"""What the imitation demands of an order. It is stricter than the exchange is known to be."""

import re
from datetime import datetime

from scheduler.demo.fake_services.intraday.crowd import SIDES, STEP_KW
from scheduler.demo.fake_services.intraday.market import Json, Market

PORTFOLIO_ID = "P-INVENTED"
_SHARED = "clientOrderId portfolioId contractIds orderType unitPrice quantity timeInForce expireTime"
_SHARED += " executionRestriction text"
ENTRY_FIELDS = {*_SHARED.split(), "side", "deliveryAreaId", "state"}
DELETION_FIELDS = {*_SHARED.split(), "orderId", "revisionNo"}
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
_LONGEST_TEXT = 40


class Rejected(Exception):
    """With the exchange's error code."""


def require(holds: object, code: str) -> None:
    if not holds:
        raise Rejected(code)


def only_order(request: Json, fields: set[str]) -> Json:
    require(_UUID.fullmatch(str(request.get("requestId"))), "FIELD_FORMAT_INVALID")
    require("linkedBasket" not in request and len(request.get("orders") or ()) == 1, "ILLEGAL_FIELD")
    order: Json = request["orders"][0]
    require(all(order.get(name) is not None for name in fields), "MISSING_REQUIRED_FIELD")
    require(order.keys() <= fields, "ILLEGAL_FIELD")
    return order


def check_entry(order: Json, market: Market, now: datetime) -> None:
    cents, kw = order["unitPrice"], order["quantity"]
    require(type(cents) is type(kw) is int, "FIELD_FORMAT_INVALID")
    require(
        _UUID.fullmatch(order["clientOrderId"]) and _TIME.fullmatch(order["expireTime"]),
        "FIELD_FORMAT_INVALID",
    )
    require(abs(cents) <= 999_900 and 0 < kw <= 1_000_000 and not kw % STEP_KW, "FIELD_OUT_OF_RANGE")
    require(datetime.fromisoformat(order["expireTime"]) > now, "FIELD_OUT_OF_RANGE")
    require(order["side"] in SIDES and order["timeInForce"] in ("IOC", "FOK", "GTD", "GFS"), "ILLEGAL_FIELD")
    kind = order["orderType"], order["executionRestriction"], order["state"], len(order["contractIds"])
    require(kind == ("LIMIT", "NON", "ACTI", 1), "ILLEGAL_FIELD")
    require(order["text"].isascii(), "NON_ASCII_CHARACTERS_NOT_ALLOWED")
    require(len(order["text"]) <= _LONGEST_TEXT, "FIELD_LENGTH_INVALID")
    require(order["portfolioId"] == PORTFOLIO_ID, "ACCESS_MODE_VIOLATION")
    require(order["deliveryAreaId"] == market.area_id, "INVALID_AREA")
    contract = market.contracts.get(order["contractIds"][0])
    require(contract and now < contract.closes_at, "ITEM_NOT_FOUND")
    require(contract and contract.state == "ACTI", "TRADING_IS_NOT_AVAILABLE")
