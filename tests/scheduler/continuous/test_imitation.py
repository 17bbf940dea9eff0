"""The imitation refuses what the exchange might. These frames are written by hand, not by the client."""

import json
from contextlib import ExitStack
from datetime import timedelta
from uuid import uuid4

import pytest
from websockets.sync.client import connect

from scheduler.demo.fake_services.intraday.crowd import EMPTY, Resting
from scheduler.demo.fake_services.intraday.exchange import Exchange
from scheduler.demo.fake_services.intraday.logins import USER
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.rules import PORTFOLIO_ID
from scheduler.demo.fake_services.intraday.server import IntradayApi
from scheduler.demo.fake_services.intraday.unknowns import Unknowns
from tests.scheduler.jobs.rig import quarter
from tests.support import cet

NOW = cet("2026-03-11 08:00")
ORDER = {"portfolioId": PORTFOLIO_ID, "contractIds": [f"NX_{quarter('10:00')}"], "orderType": "LIMIT"}
ORDER |= {"unitPrice": 4100, "quantity": 3000, "timeInForce": "GTD", "expireTime": "2026-03-11T07:05:00.000Z"}
ORDER |= {"executionRestriction": "NON", "text": "a", "clientOrderId": str(uuid4())}
ENTRY = ORDER | {"side": "BUY", "deliveryAreaId": 14, "state": "ACTI"}


def exchange_with(**unknowns):
    exchange = Exchange(Market("SE2", lambda _: 40.0, EMPTY), Unknowns(**unknowns))
    exchange.market.roll(NOW)
    exchange.market.contract(quarter("10:00")).book.add(Resting("theirs", "SELL", 4000, 1000))
    return exchange


def request(order, **more):
    return {"requestId": str(uuid4()), "orders": [order], **more}


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"unitPrice": 4100.5}, "FIELD_FORMAT_INVALID"),
        ({"quantity": 3050}, "FIELD_OUT_OF_RANGE"),
        ({"text": "å"}, "NON_ASCII_CHARACTERS_NOT_ALLOWED"),
        ({"contractIds": [f"NX_{quarter('09:00')}"]}, "ITEM_NOT_FOUND"),
        ({"expireTime": "2026-03-11T07:00:00.000Z"}, "FIELD_OUT_OF_RANGE"),
        ({"deliveryAreaId": 15}, "INVALID_AREA"),
    ],
)
def test_a_faulty_order_is_rejected(change, code):
    exchange = exchange_with()
    exchange.enter(NOW, request(ENTRY | change))
    assert exchange.news[0][1]["errors"][0]["errorCode"] == code and not exchange.deals


@pytest.mark.parametrize("trades_again", [True, False])
def test_an_id_that_comes_twice_is_a_complaint_either_way(trades_again):
    exchange = exchange_with(repeated_id_trades_again=trades_again)
    for _ in range(2):
        exchange.enter(NOW, request(ENTRY))
    assert len(exchange.orders) == 1 + trades_again and len(exchange.complaints) == 1


def test_a_partial_fill_supersedes_the_id_and_the_revision():
    exchange, active = exchange_with(), []
    exchange.enter(NOW, request(ENTRY))
    for order_id, revision in (("X1", 2), ("X2", 1), ("X2", 2)):
        named = ORDER | {"orderId": order_id, "revisionNo": revision}
        exchange.modify(NOW, request(named, orderModificationType="DELE"))
        active.append(exchange.orders[0].is_active)
    assert active == [True, True, False] and [(each.kw, each.cents) for each in exchange.deals] == [
        (1000, 4000)
    ]


def frame(text):
    return json.dumps([text + "\0"])


@pytest.mark.parametrize(
    ("token", "message", "reason"),
    [
        ("old", None, "token is not valid"),
        ("good", "SUBSCRIBE\nid:1\n\n\0", "no JSON array"),
        ("good", frame("SUBSCRIBE\nid:1\ndestination:/user/other/v1/configuration\n\n"), "not for this user"),
        ("good", frame(f"SUBSCRIBE\nid:1\ndestination:/user/{USER}/v1/streaming/ticker\n\n"), "and socket"),
        ("good", frame('SEND\ndestination:/v1/command\ncontent-length:3\n\n"å"'), "length in bytes"),
    ],
)
def test_a_breach_of_the_protocol_ends_the_connection(token, message, reason):
    with ExitStack() as stack:
        api = stack.enter_context(IntradayApi(exchange_with(), lambda: NOW))
        api.logins.tokens |= {"old": NOW, "good": NOW + timedelta(hours=1)}
        socket = stack.enter_context(
            connect(f"{api.urls['trading']}/user/123/{'a' * 32}/websocket", proxy=None)
        )
        assert socket.recv() == "o"
        socket.send(frame(f"CONNECT\naccept-version:1.2\nheart-beat:0,1000\nX-AUTH-TOKEN:{token}\n\n"))
        if message:
            assert "CONNECTED" in socket.recv()
            socket.send(message)
        assert reason in socket.recv() and socket.recv().startswith("c[")
