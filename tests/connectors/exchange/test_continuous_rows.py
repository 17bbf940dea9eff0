"""Frames that were put together from Nord Pool's own models, apart from the client and the imitation."""

import json
from datetime import UTC, datetime

from pydantic import TypeAdapter

from connectors.exchange.continuous.rows import Configuration, PrivateTrade, Report, UserLimits, read_rows
from connectors.exchange.continuous.stomp import decode
from connectors.exchange.continuous.zone_market import ZoneMarket
from models.core.calendar import quarter_of

FOLDER = "formats/examples/nordpool-intraday"
NOW, AT = datetime(2026, 12, 22, 1, 10, tzinfo=UTC), quarter_of(datetime(2026, 12, 22, 2, 30, tzinfo=UTC))


def messages(path):
    """The topic and the frame of each."""
    texts = (json.loads(line)["text"] for line in path.read_text().splitlines())
    frames = (frame for text in texts if text.startswith("a[") for frame in decode(text))
    return [(f.headers["destination"].split("/")[5:6], f) for f in frames if f.command == "MESSAGE"]


def test_the_market_follows_the_example(reference):
    market, seen = ZoneMarket("SE3", ""), []
    readers = {"deliveryAreas": market.take_areas, "localview": market.take_books}
    readers |= {"contracts": market.take_contracts, "ticker": market.take_ticker}
    for (topic,), frame in messages(reference(f"{FOLDER}/market_data.jsonl")):
        if topic in readers:
            readers[topic](frame.body, frame.headers["x-nps-snapshot"] == "true")
            seen.append((list(market.open_contracts(NOW)), market.depth("NX_900015").bids))
    theirs, ours = (39, 5, False), (42.5, 1.8, True)
    assert (
        seen[:2] == [([], []), ([], [theirs])]
        and ([AT], [ours, theirs]) in seen
        and seen[-1] == ([], [theirs])
    )
    assert market.area_id == 15 and market.traded(AT) == (1.2, 42)


def test_the_private_rows_are_read(reference):
    bodies = json.loads(reference(f"{FOLDER}/bodies.json").read_text())

    def read(name, kind):
        return read_rows(json.dumps(bodies[name]).encode(), TypeAdapter(list[kind]))[0]

    leg = read("private_trade", PrivateTrade).legs[0]
    assert (leg.side, leg.quantity, leg.unit_price, leg.span) == ("BUY", 1200, 4200, range(AT, AT + 1))
    (order,) = read("report_partly_filled", Report).orders
    assert (order.client_order_id, order.order_id, order.remaining_quantity) == (
        leg.client_order_id,
        "X2002",
        1800,
    )
    assert read("report_refused", Report).errors[0].error_code == "ORDER_ALREADY_INACTIVE"
    assert read("configuration", Configuration).portfolios[0].id == leg.portfolio_id
    assert read("throttling_limits", UserLimits).most_10s == 100


def test_a_snapshot_replaces_all_and_the_past_is_forgotten():
    market = ZoneMarket("SE3", "")

    def book(contract, order_id):
        return json.dumps(
            [{"contractId": contract, "buyOrders": [{"orderId": order_id, "price": 1, "qty": 100}]}]
        )

    market.take_books(book("a", "1").encode(), True)
    market.take_books(book("b", "2").encode(), True)
    assert [len(market.depth(name).bids) for name in "ab"] == [0, 1]
    for left in (1, 0):
        market.forget_the_past(NOW)
        assert len(market.depth("b").bids) == left
