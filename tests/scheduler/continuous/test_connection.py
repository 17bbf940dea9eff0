import json
from datetime import timedelta

import pytest

from connectors.exchange.continuous import session
from scheduler.demo.fake_services.intraday.server import DATA, TRADING
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from tests.scheduler.continuous.desk import await_messages
from tests.scheduler.jobs.rig import quarter


def paths(desk):
    return {role: [each.path for each in peers if each.is_open] for role, peers in desk.api.peers.items()}


def test_the_token_is_renewed_on_both_sockets_without_a_new_connection(desk):
    before = paths(desk)
    desk.wait(3 * 3600, 120)
    assert paths(desk) == before and len(desk.api.logins.tokens) == 4 and not desk.exchange.complaints


def test_no_order_goes_on_a_book_with_a_gap(desk):
    desk.outage().wait(1).offer("SELL", 99, 40).api.peers[DATA][0].skip("localview")
    await_messages(desk.api, desk.link)
    with desk.api.lock:  # the message that is lost has taken the offer away
        book = desk.exchange.market.contract(quarter("10:00")).book
        book.orders.clear()
    desk.offer("SELL", 99, 41).wait(3)
    assert desk.sent() == [(-40, 41)] and desk.status.continuous.counts["gap"] == 1


def test_no_order_goes_on_a_late_book_and_the_status_says_so(desk):
    desk.api.lag = timedelta(seconds=145)
    desk.offer("SELL", 99, 41).outage().wait(110, 10)
    assert not desk.sent() and desk.status.continuous.is_up
    for _ in range(4):
        desk.offer("BUY", 1, 30).wait(5)
    assert desk.problems("The feed is late, or the clock wrong") and not desk.sent()
    desk.api.lag = timedelta()
    assert desk.wait(12, 6).traded_mw() == -40 and desk.status.ready


def test_no_order_goes_on_a_feed_that_has_fallen_silent_and_it_is_opened_anew(desk):
    (peer,) = desk.api.peers[DATA]
    desk.offer("SELL", 99, 41).wait(1)
    peer.publish = lambda *_, **__: None
    assert not desk.wait(21, 7).outage().wait(150, 30).sent()
    assert desk.wait(60, 10).traded_mw() == -40


def test_it_connects_again_after_longer_and_longer_waits(desk):
    desk.wait(300, 60).api.is_down = True
    desk.api.cut(TRADING)
    trading, began, tries_s = desk.link.trader.trading, desk.talk().clock.now, set()
    for _ in range(120):
        tries_s.add((desk.wait(1).link.trader.trading._changed_at - began).seconds)
    assert sorted(tries_s) == [0, 2, 7, 22, 52, 112] and desk.counted("continuous_link")
    desk.api.is_down = False
    assert not desk.wait(120, 30).counted("continuous_link") and trading.connections == 2


BAD = {
    "not SockJS": lambda peer: peer.say("hello"),
    "binary": lambda peer: peer.say(b"\xff\x00"),
    "cut off": lambda peer: peer.say('a["MESSAGE\\nsubscription:sub-1\\n\\n[{"]'),
    "oversized": lambda peer: peer.say("a" + json.dumps(["\n" * 15_000_001])),
    "an error": lambda peer: peer.dismiss("No"),
    "wrong rows": lambda peer: [
        peer.publish(name, [{"a": 1}, 7], peer.now) for name in ("localview", "privateTrade")
    ],
}


@pytest.mark.parametrize("role", [TRADING, DATA])
def test_a_malformed_or_oversized_frame_ends_only_that_connection(desk, role):
    assert session.MAX_MESSAGE_BYTES == 30_000_000
    other = DATA if role == TRADING else TRADING
    for name, spoil in BAD.items():
        before = paths(desk)
        with desk.api.lock:
            peer = desk.api.peers[role][-1]
            peer.now = desk.clock.now
            spoil(peer)
        after = paths(desk.talk().wait(120, 120))
        assert after[other] == before[other] and after[role] not in ([], before[role]), name
    assert desk.offer("SELL", 99, 41).outage().wait(6).traded_mw() == -40


@pytest.mark.parametrize(
    ("setting", "unknowns", "words"),
    [
        (
            "markets.intraday.portfolio_id=P9",
            {},
            "does not have markets.intraday.portfolio_id P9, but P-INVENTED",
        ),
        (
            "exchange.continuous.topics=conflated",
            {"has_conflated": False},
            "Access to that destination is denied",
        ),
        ("exchange.continuous.scope=global", {"scope": "intraday_api"}, "token_url and .scope"),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is(open_desk, capsys, setting, unknowns, words):
    desk = open_desk(setting, **unknowns).offer("SELL", 99, 41).outage().wait(180, 30)
    assert desk.problems(words) and not desk.sent()
    told = repr((capsys.readouterr(), desk.status, desk.journal()))
    assert not any(secret in told for secret in (CREDENTIALS["NORDPOOL_PASSWORD"], *desk.api.logins.tokens))


def test_conflated_topics_work_where_the_account_has_them(open_desk):
    desk = open_desk("exchange.continuous.topics=conflated")
    assert desk.offer("SELL", 99, 41).outage().wait(1).traded_mw() == -40


def test_a_link_that_does_not_turn_is_a_problem(desk):
    assert desk.later(minutes=4).problems("continuous market has not run since")
