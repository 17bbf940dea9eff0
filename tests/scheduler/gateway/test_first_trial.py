"""An exchange that is not as the settings expect: other auctions, a narrow portfolio, or no prices."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from connectors.common.http import ServiceError
from models.core.calendar import day_span
from models.trading.trades import Trade
from scheduler.cli.commands.operate import check
from scheduler.support import clock
from scheduler.trading.channels.nordpool.access import try_exchange
from tests.scheduler.gateway.test_gateway import assert_has_the_exchanges_position
from tests.scheduler.jobs.rig import LiveRig
from tests.support import DAY, cet, write_config

PREFIX = "markets.day_ahead.auction_prefix"
AT_TWO = cet("2026-03-10 14:00")


def with_another_auction(desk, product, closes_at):
    book = replace(desk.book, id=f"{product}-20260310", closes_at=closes_at, cancelled=False, orders=[])
    desk.services.exchange.books[book.id] = book
    return book


def name_the_product(desk, product):
    """As after a reload of the settings."""
    desk.settings = LiveRig(desk.state.root, *desk.overrides, f"{PREFIX}={product}").settings
    desk.using(settings=desk.settings)


def test_a_test_auction_at_two_is_listed_with_the_setting_that_chooses_it(desk_with):
    desk = desk_with()
    trial = with_another_auction(desk, "Test_NOR_DA", AT_TWO)
    desk.book.closes_at -= timedelta(days=7)  # the usual auction is not held
    with pytest.raises(ServiceError) as refusal:
        try_exchange(desk.settings, desk.clock)
    for text in (str(refusal.value), desk.submit()):
        assert "It has Test_NOR_DA-20260310 (closes 2026-03-10T14:00:00+01:00), DEMO_IDA_A" in text
        assert PREFIX in text
    name_the_product(desk, "Test_NOR_DA")
    desk.book = trial
    assert not desk.submit() and desk.holds_the_files


def test_of_several_auctions_near_the_gate_the_named_one_gets_the_bid(desk_with):
    desk = desk_with(f"{PREFIX}=UNKNOWN")
    daily = with_another_auction(desk, "TEST_QH", cet("2026-03-10 12:30"))
    assert all(part in desk.submit() for part in ("several", "TEST_QH-20260310 (closes", PREFIX))
    name_the_product(desk, "TEST_QH")
    assert not desk.submit() and daily.orders and not desk.book.orders


def test_a_replacement_under_another_product_is_reported_and_gets_the_bid_once_named(desk_with):
    desk = desk_with()
    desk.submit()
    desk.book.cancelled = True
    assert not desk.at("13:00", -1).submit() and not desk.submit()  # the intraday auctions are no replacement
    desk.book = with_another_auction(desk, "NOR_LOCAL", AT_TWO)
    error = desk.submit()
    assert "NOR_LOCAL-20260310 (closes 2026-03-10T14:00" in error and PREFIX in error and not desk.book.orders
    name_the_product(desk, "NOR_LOCAL")
    assert not desk.submit() and desk.holds_the_files
    desk.at("15:00", -1).submit()
    assert_has_the_exchanges_position(desk)


@pytest.mark.parametrize(
    ("terms", "remarks"),
    [
        ({}, []),
        ({"permission": "READ"}, ["may only read"]),
        ({"resolution_s": 3600}, ["contracts of 60 minutes"]),
        ({"permission": "READ", "resolution_s": 1800}, ["may only read", "contracts of 30 minutes"]),
        ({"volume_limits_mw": (-30, 8)}, ["may sell only 30 MW"]),
    ],
)
def test_check_calls_a_portfolio_ready_only_if_it_can_bid(desk_with, monkeypatch, capsys, terms, remarks):
    desk = desk_with(
        "markets.intraday.enabled=false", "sources.met.enabled=false", "sources.entsoe.enabled=false"
    )
    vars(desk.book).update(terms)
    monkeypatch.setattr(clock, "wall_clock", desk.clock)
    capsys.readouterr()
    check(write_config(desk.state.root, *desk.overrides))
    lines = capsys.readouterr().out.splitlines()
    warned = [line for line in lines if line.startswith("Warning:")]
    assert all(
        remark in line and "markets.portfolio" in line for remark, line in zip(remarks, warned, strict=True)
    )
    assert ("ready" in lines[-1].lower()) == (not remarks)
    assert bool(desk.submit()) == bool(remarks)  # the exchange agrees


def test_final_trades_are_booked_without_prices_and_later_prices_are_taken_in(desk_with):
    desk = desk_with()
    desk.submit()
    desk.book.withholds_prices = True
    assert not desk.at("12:55", -1).submit()
    assert_has_the_exchanges_position(desk)
    assert desk.position().day_ahead_mw.any()
    assert np.isnan(desk.known.series("day_ahead_eur_mwh", day_span(DAY))).all()
    for withholds in (False, True):  # a second failure takes nothing back
        desk.book.withholds_prices = withholds
        assert not desk.later(minutes=30).submit()
        prices = desk.known.series("day_ahead_eur_mwh", day_span(DAY))
        assert prices.tolist() == [round(desk.book.price_eur_mwh(at), 2) for at in day_span(DAY)]
        assert_has_the_exchanges_position(desk)
        assert not desk.status.problem_counts["mismatch"]


def test_no_trades_are_not_believed_while_the_prices_fail(desk_with):
    desk = desk_with("exchange.submit=approved")
    desk.submit()
    desk.book.withholds_prices = True
    assert "There are no prices" in desk.at("12:55", -1).submit() and not desk.known.all(Trade)
    desk.book.withholds_prices = False
    assert not desk.submit() and [trade.sell_mw for trade in desk.known.all(Trade)] == [0] * 96
