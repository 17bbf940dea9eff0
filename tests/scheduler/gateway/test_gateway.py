import json
from dataclasses import replace
from datetime import date, timedelta

import pytest
from numpy.testing import assert_allclose
from structlog.testing import capture_logs

from connectors.exchange import nordpool_replies as replies
from models.bidding.energy.records import DayAheadBid
from models.core.calendar import day_span
from models.core.errors import InputError
from models.trading.trades import Trade
from scheduler.daemon.checks import require_live
from scheduler.demo.fake_services import FAULTS, Fault
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.inputs.reported.approvals import approve
from scheduler.trading.channels.nordpool.access import try_exchange
from scheduler.trading.channels.nordpool.bids import ExchangeBidState
from tests.scheduler.gateway.desk import in_book, sold_mw
from tests.scheduler.jobs.rig import daily_prices, hours
from tests.scheduler.jobs.test_blocks import BLOCKS, wandering_prices
from tests.support import DAY, cet, make_settings

APPROVED = "exchange.submit=approved"
CURVE, PATCHED_CURVE = ("POST", "curveorders"), ("PATCH", "curveorders")


def assert_has_the_exchanges_position(desk):
    assert_allclose(
        desk.position().day_ahead_mw, [sold_mw(desk.book)[at] for at in day_span(desk.day)], atol=1e-6
    )


def fail_writes(desk, *faults):
    left = list(faults)

    def rule(_):
        request = desk.services.requests[-1]
        return left.pop(0) if left and request.method != "GET" and "token" not in request.path else None

    desk.services.fail_when("nordpool", rule)


@pytest.mark.parametrize(("day", "quarters"), [(DAY, 96), (date(2026, 3, 29), 92), (date(2026, 10, 25), 100)])
def test_a_bid_goes_once_to_the_right_contracts_and_its_result_comes_back(desk_with, day, quarters):
    desk = desk_with(day=day)
    assert not desk.submit() and not desk.submit()
    assert desk.writes == [CURVE] and desk.holds_the_files and len(in_book(desk.book)) == quarters
    assert (desk.status.exchange[0].state, desk.status.exchange[0].reasonability) == ("in_book", "passed")
    assert not desk.at("12:55", -1).submit()
    assert_has_the_exchanges_position(desk)
    assert (
        desk.position().day_ahead_mw.any()
        and not desk.status.problem_counts["mismatch"]
        and not desk.status.exchange
    )


def test_a_revision_is_a_patch_and_cancels_the_blocks_that_it_drops(desk_with):
    desk = with_groups(desk_with)
    order = f"{{override: battery_mw, start: {DAY - timedelta(days=1)}T12:00Z, end: {DAY}T23:00Z, value: 0}}"
    desk.using(
        settings=make_settings(f"state_dir={desk.state.root}", *desk.overrides, f"overrides=[{order}]")
    )
    assert not desk.revise().submit() and desk.holds_the_files and not desk.book.standing("blocks")
    assert desk.writes == [CURVE, ("POST", "blockorders"), ("PATCH", "blockorders"), PATCHED_CURVE]


def with_groups(desk_with):
    desk = desk_with(BLOCKS, prices=wandering_prices)
    assert not desk.submit() and desk.holds_the_files and desk.book.standing("blocks")
    return desk


@pytest.mark.parametrize("rejected", [False, True])
def test_blocks_count_as_their_trades_say_whatever_the_prices(desk_with, rejected):
    desk = with_groups(desk_with)
    desk.book.rejects_blocks, desk.book.price_eur_mwh = (
        rejected,
        lambda at: daily_prices(range(at, at + 1))[0],
    )
    desk.at("12:55", -1).submit()
    assert_has_the_exchanges_position(desk)
    assert (
        desk.position().day_ahead_battery_mw.any() != rejected and not desk.status.problem_counts["mismatch"]
    )


@pytest.mark.parametrize(
    "fault",
    [Fault.DISCONNECT, Fault.ERROR_AFTERWARDS, Fault.TRUNCATED, Fault.MAINTENANCE, Fault.UNAUTHORIZED],
)
def test_after_a_lost_reply_the_orders_are_listed_before_any_is_sent_again(desk_with, fault):
    desk = desk_with()
    fail_writes(desk, fault)
    assert not desk.submit() and desk.holds_the_files and len(desk.book.orders) == 1
    assert desk.writes == [CURVE] * (2 if fault in (Fault.MAINTENANCE, Fault.UNAUTHORIZED) else 1)


def test_a_copy_that_arrives_late_is_cancelled(desk_with):
    desk = desk_with()
    desk.submit()
    desk.book.orders.append(desk.book.orders[0] | {"orderId": "a-late-copy"})
    assert not desk.submit() and desk.holds_the_files and len(desk.book.standing("curves")) == 1


def test_an_order_that_medvind_did_not_place_is_never_touched(desk_with):
    desk = desk_with()
    desk.submit()
    desk.book.orders[0]["comment"] = "uploaded from the file"
    assert not desk.submit() and desk.status.exchange[0].state == "uploaded_by_hand"
    assert "did not place" in desk.revise().submit() and "did not place" in desk.complaints[0]
    assert desk.writes == [CURVE]


def test_an_order_that_a_person_has_changed_is_shown_and_left_alone(desk_with):
    desk = desk_with()
    desk.submit()
    desk.book.orders[0]["curves"].pop()
    assert "differs from the file" in desk.submit() and desk.complaints and desk.writes == [CURVE]


def test_an_approval_holds_for_its_revision_alone_and_waiting_alerts_near_the_gate(desk_with):
    desk = desk_with(APPROVED)

    def approving(revision):
        approve(desk.clock.now, desk.store, desk.settings, None, None, revision)

    assert not desk.submit() and not desk.writes and not desk.complaints
    approving(1)
    desk.submit(), desk.revise().at("11:29", -1).submit()
    assert desk.writes == [CURVE]
    assert (
        "Revision 1 is in the book. Run: medvind approve day-ahead 2026-03-11 --revision 2"
        in desk.complaints[0]
    )
    with pytest.raises(InputError, match="now at revision 2"):
        approving(1)
    approving(2)
    assert not desk.submit() and desk.holds_the_files and not desk.complaints


def test_a_bid_that_was_never_approved_trades_nothing(desk_with):
    desk = desk_with(APPROVED)
    desk.submit(), desk.at("12:10", -1).submit()
    assert "before the gate closed" in desk.complaints[0]
    desk.at("12:55", -1).submit()
    assert not desk.position().day_ahead_mw.any() and not desk.status.problem_counts["mismatch"]


def test_when_the_exchange_is_down_the_operator_is_told_to_upload_the_file(desk_with):
    desk = desk_with()
    desk.services.fail_when("nordpool", lambda _: Fault.MAINTENANCE)
    assert "503" in desk.submit()
    assert "upload it by hand from outbox/bids/2026-03-11 before 2026-03-10T12:00" in desk.complaints[0]


def test_a_pause_that_the_exchange_asks_for_is_kept(desk_with):
    desk = desk_with()
    desk.services.queue("nordpool", Fault.TOO_MANY_REQUESTS)
    assert "429" in desk.submit() and "pause until" in desk.submit() and desk.services.counts["nordpool"] == 1
    assert not desk.submit() and desk.holds_the_files


@pytest.mark.parametrize("refusal", ["429", "refused the login"])
def test_a_pause_from_a_clock_that_was_ahead_costs_no_bid(desk_with, refusal):
    desk = desk_with()
    desk.services.queue("nordpool", Fault.TOO_MANY_REQUESTS if refusal == "429" else Fault.FORBIDDEN)
    assert refusal in desk.at("15:00", -1).submit()
    assert not desk.at("11:05", -1).submit() and desk.holds_the_files


def test_the_exchanges_own_limits_decide(desk_with):
    desk = desk_with()
    desk.book.volume_limits_mw, desk.book.limits_eur_mwh = (-30, 30), (-700, 3000)
    assert "the portfolio's limit is 30 MW" in desk.submit() and not desk.writes
    desk.book.volume_limits_mw, desk.services.exchange.flags_curves = (-100, 100), True
    assert not desk.submit()
    assert {(curve[0][0], curve[-1][0]) for curve in in_book(desk.book).values()} == {(-700, 3000)}
    assert any("flagged in 1 quarters: Far from the reference day" in note for note in desk.status.notes)


def test_a_reopened_auction_gets_the_bid_and_its_second_result_counts(desk_with):
    desk = desk_with()
    desk.services.fail_when(
        "nordpool", lambda now: Fault.MAINTENANCE if now < cet("2026-03-10 12:30") else None
    )
    desk.submit(), desk.at("12:55", -1).submit()
    assert not desk.position().day_ahead_mw.any()
    desk.book.closes_at = cet("2026-03-10 14:40")
    assert not desk.at("14:20", -1).submit() and desk.holds_the_files
    desk.at("15:40", -1).submit()
    assert_has_the_exchanges_position(desk)
    assert desk.position().day_ahead_mw.any()


def test_a_cancelled_auction_trades_nothing_until_another_takes_its_place(desk_with):
    desk = desk_with()
    desk.submit()
    desk.book.cancelled = True
    desk.at("13:00", -1).submit()
    assert "has cancelled the auction" in desk.complaints[0] and not desk.position().day_ahead_mw.any()
    desk.book = replace(
        desk.book, id="NOR_QH_DA_1-again", cancelled=False, closes_at=cet("2026-03-10 14:00"), orders=[]
    )
    desk.services.exchange.books[desk.book.id] = desk.book
    assert not desk.submit() and desk.holds_the_files
    desk.at("15:00", -1).submit()
    assert_has_the_exchanges_position(desk)


@pytest.mark.parametrize(
    ("market", "written", "days"), [("ida1", "14:40", -1), ("ida2", "21:40", -1), ("ida3", "09:40", 0)]
)
def test_intraday_auctions_are_found_by_their_gates_and_answer_their_orders(desk_with, market, written, days):
    desk = desk_with("markets.intraday.timing=auctions", "park.battery.power_mw=0")
    desk.submit(), desk.at("12:55", -1).submit()
    desk.at(written, days).learns("wind_forecast_mw", hours("18:00", "19:00"), 60).run("intraday")
    book = desk.services.exchange.book(market, DAY)
    book.price_eur_mwh = lambda at: 500 if at in hours("18:00", "18:30") else -500
    assert not desk.submit() and {at for _, at in in_book(book)} == set(hours("18:00", "19:00"))
    desk.later(minutes=40).submit()
    assert desk.position(hours("18:00", "19:00")).intraday_mw.tolist() == [20, 20, 0, 0]
    assert not desk.status.open_orders and not desk.status.problem_counts["mismatch"]


def test_no_fault_brings_a_secret_into_a_log_an_error_or_the_store(desk_with, tmp_path, caplog):
    desk, seen = desk_with("sources.timeout_s=0.3", "sources.attempts=1"), []
    caplog.set_level("DEBUG")
    with capture_logs() as logs:
        for fault in FAULTS["nordpool"]:
            desk.services.queue("nordpool", None, fault)
            seen += [desk.later(minutes=1).submit(), desk.status.problems]
    written = (
        f"{seen} {logs} {caplog.text} {[path.read_bytes() for path in tmp_path.glob('medvind.sqlite*')]}"
    )
    assert "Not now, [secret]" in written and "invented" not in written


def test_a_wrong_password_is_not_tried_again_at_once(desk_with, monkeypatch):
    desk = desk_with()
    monkeypatch.setenv("NORDPOOL_PASSWORD", "a wrong one")
    assert "refused the login" in desk.submit() and desk.submit() and desk.services.counts["nordpool"] == 1
    monkeypatch.setenv("NORDPOOL_PASSWORD", CREDENTIALS["NORDPOOL_PASSWORD"])
    assert not desk.submit()


def test_check_reads_the_next_auction_and_sends_nothing(desk_with, monkeypatch):
    desk = desk_with()
    (line,), warnings = try_exchange(desk.settings, desk.clock)
    assert "NOR_QH_DA_1-20260310" in line and not warnings and not desk.writes
    monkeypatch.delenv("NORDPOOL_CLIENT_ID")
    with pytest.raises(InputError, match="needs NORDPOOL_CLIENT_ID"):
        require_live(desk.settings)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("exchange.url=http://auctions.invalid/api/v1", "must start with https"),
        ("exchange.token_url=http://127.0.0.1.invalid/token", "must start with https"),
        ("exchange.enabled=true", "markets.fills must be confirmed"),
    ],
)
def test_unsafe_settings_are_refused(override, message):
    with pytest.raises(InputError, match=message):
        make_settings(override)


def test_the_samples_of_nord_pools_replies_are_read(reference):
    def sample(name):
        return json.loads(reference(f"formats/examples/nordpool/{name}.json").read_text())

    assert (
        replies.AuctionReply(**sample("constructed_auction")).portfolios[0].areas[0].curve_min_volume_limit
        == -100
    )
    assert (
        replies.Prices(**sample("client_prices_response")[0]).final_eur_mwh("NO1")["NOR_QH_DA_1-20250101-02"]
        == 40.5
    )
    trades = replies.OrderTrades(**sample("constructed_trades_response")[0]).trades
    assert [trade.sell_mw for trade in trades] == [40, -10]


def test_a_revision_that_is_half_taken_is_not_called_the_old_one(desk_with):
    desk = with_groups(desk_with).at("11:35", -1)
    order = f"{{override: battery_mw, start: {DAY - timedelta(days=1)}T12:00Z, end: {DAY}T23:00Z, value: 0}}"
    desk.using(
        settings=make_settings(f"state_dir={desk.state.root}", *desk.overrides, f"overrides=[{order}]")
    )
    desk.services.fail_when(
        "nordpool", lambda _: Fault.BAD_REQUEST if desk.writes[-1] == PATCHED_CURVE else None
    )
    assert desk.revise().submit() and not desk.book.standing("blocks")
    assert "Revision 2" in desk.complaints[0] and "Revision 1 is in the book" not in desk.complaints[0]


def test_one_auction_that_keeps_failing_does_not_hold_up_the_next(desk_with):
    desk = desk_with()
    assert not desk.submit()
    stuck = desk.known.last(ExchangeBidState).auction_id
    desk.services.fail_when(
        "nordpool", lambda _: Fault.MAINTENANCE if f"{stuck}" in desk.services.requests[-1].path else None
    )
    desk.with_wind().at("11:00").run("day-ahead")
    following = desk.services.exchange.book("day-ahead", desk.day + timedelta(days=1))
    assert desk.submit() and following.standing("curves")
    assert desk.at("12:55").submit() and desk.known.last(ExchangeBidState).result


def test_a_revision_replaces_the_accepted_one_only_once_the_exchange_holds_it(desk_with):
    def states():
        return [desk.snapshot.book.state(bid) for bid in desk.known.all(DayAheadBid)]

    desk = desk_with()
    assert states() == ["written"]
    assert not desk.submit() and desk.revise() and states() == ["accepted", "written"]
    assert not desk.submit() and states() == ["replaced", "accepted"]
    assert not desk.at("13:00", -1).submit() and states() == ["replaced", "filled"]
    assert {trade.source for trade in desk.known.all(Trade)} == {"exchange"}
