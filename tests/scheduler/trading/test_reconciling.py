"""A report that does not fit is kept and shown, and nothing is traded on it until it is put right."""

from itertools import permutations

import pytest

from models.bidding.energy.records import Clearing
from models.core.calendar import day_span, start_of, utc_text
from scheduler.portfolio.positions import AWARDED
from tests.scheduler.jobs.rig import EVE, LiveRig, hours, quarter, ready
from tests.scheduler.jobs.test_reserves import FCR_D_UP, with_market
from tests.scheduler.web.test_reporting import CONFIRMED, WIND_ONLY, client_of, drop, ordering
from tests.support import DAY


def result(mw, trade_id=""):
    start, end = (utc_text(start_of(each)) for each in (day_span(DAY).start, day_span(DAY).stop))
    return f"market,time,end,sell_mw,trade_id\nday-ahead,{start},{end},{mw},{trade_id}\n"


def bid_for_40_mw(tmp_path):
    return ready(tmp_path, CONFIRMED, WIND_ONLY).at("11:00", -1).run("day-ahead").at("15:05", -1)


def mismatches(rig):
    return [problem for problem in rig.status.problems if "does not fit" in problem]


def test_a_result_with_the_wrong_sign_is_kept_but_not_traded_on_until_it_is_corrected(tmp_path):
    rig = bid_for_40_mw(tmp_path)
    assert not drop(rig, result(-40))
    assert "Is the sign reversed?" in mismatches(rig)[0]
    assert set(rig.position().day_ahead_mw) == {-40}
    assert not rig.at("16:10", -1).run("intraday").rows("intraday-*.csv")
    drop(rig.later(minutes=1), result(40))
    assert (rig.status.problems, set(rig.position().day_ahead_mw)) == ([], {40})


def test_a_true_result_that_differs_from_the_bid_is_traded_on_once_it_is_confirmed(tmp_path):
    rig = bid_for_40_mw(tmp_path)
    drop(rig, result(30))
    with client_of(rig.later(minutes=1)) as client:
        assert (
            client.post("/confirmations", json={"market": "day-ahead", "day": str(DAY)}).json()["quarters"]
            == 96
        )
        assert not mismatches(rig)
        assert {row["sell_mw"] for row in rig.at("22:10", -1).run("intraday").rows("intraday-*.csv")} == {
            "10"
        }
        assert client.post("/confirmations", json={"market": "day-ahead", "day": str(DAY)}).status_code == 422
        assert client.post("/confirmations", json=[1]).status_code == 422
    drop(rig.later(minutes=1), result(30))
    assert not mismatches(rig)
    drop(rig.later(minutes=1), result(31))
    assert mismatches(rig)


@pytest.mark.parametrize("order", list(permutations([(25, "a"), (15, "b"), (40, "")])))
def test_day_ahead_parts_and_their_total_give_one_position_in_any_order(tmp_path, order):
    rig = bid_for_40_mw(tmp_path)
    for part in (*order, order[0]):
        drop(rig.later(minutes=1), result(*part))
    assert (rig.status.problems, set(rig.position().day_ahead_mw)) == ([], {40})


def test_a_result_on_the_wrong_step_is_noticed_when_the_price_comes(tmp_path):
    rig = (
        LiveRig(tmp_path, CONFIRMED, WIND_ONLY)
        .with_prices(until=EVE)
        .with_wind()
        .at("11:00", -1)
        .run("day-ahead")
    )
    drop(rig.at("13:00", -1), result(0))
    assert not mismatches(rig)
    assert mismatches(
        rig.at("13:05", -1).learns("day_ahead_eur_mwh", day_span(DAY), 50).at("13:10", -1).run("clear")
    )


@pytest.mark.parametrize(
    ("fills", "reason"),
    [
        ([(-150, 40, "a")], "150 MW is reported, but 15 MW was ordered"),
        ([(-10, 40, "a"), (-10, 40, "b")], "20 MW is reported, but 15 MW was ordered"),
        ([(15, 40, "a")], "none was ordered"),
        ([(-15, 900, "a")], "but its limit was"),
        ([(-15, -12_000, "a")], "beyond the exchange's limit"),
    ],
)
def test_a_fill_is_compared_with_its_order(tmp_path, fills, reason):
    rig, report = ordering(tmp_path)
    for fill in fills:
        assert not drop(rig.later(minutes=1), report.format(*fill))
    assert reason in mismatches(rig)[0]
    assert rig.position(hours("12:00", "12:15")).intraday_mw == sum(fill[0] for fill in fills)
    assert len(rig.at("10:55").run("intraday").rows("intraday-*.csv")) == 1


@pytest.mark.parametrize(("confirmed", "problems"), [("", 1), ("yes", 0)])
def test_a_trade_by_hand_needs_confirming(tmp_path, confirmed, problems):
    rig = bid_for_40_mw(tmp_path)
    drop(rig, f"market,time,sell_mw,price_eur_mwh,confirmed\nintraday,{DAY} 12:00,-4,50,{confirmed}\n")
    assert len(mismatches(rig)) == problems


@pytest.mark.parametrize(
    ("award", "reason"), [("11,600", "10 MW was offered"), ("10,0", "the offer asked"), ("10,600", None)]
)
def test_an_award_is_compared_with_its_offer(tmp_path, award, reason):
    rig = with_market(
        tmp_path, CONFIRMED, *FCR_D_UP, "markets.fcr.price_floor_eur_mw_h=1", fcr_d_up_eur_mw_h=500
    )
    rig.at("00:10", -1).run("fcr-1")
    drop(rig.at("01:30", -1), f"product,time,sell_mw,price_eur_mw_h\nfcr-d-up,{DAY} 06:00,{award}\n")
    assert [reason in problem for problem in mismatches(rig)] == [True] * bool(reason)


def test_a_missing_result_and_unanswered_orders_become_problems(tmp_path):
    rig = bid_for_40_mw(tmp_path / "result")
    assert [rig.at(time, -1).status.problem_counts["missing_result"] for time in ("13:29", "13:30")] == [0, 1]
    rig, _ = ordering(tmp_path / "orders")
    assert [rig.at(time).status.problem_counts["unanswered_orders"] for time in ("10:49", "10:50")] == [0, 1]
    assert [(order.time, order.sell_mw) for order in rig.status.open_orders] == [
        (start_of(quarter("12:00")), -15)
    ]


def test_paper_trades_are_dropped_when_fills_become_confirmed(tmp_path):
    paper = with_market(tmp_path, *FCR_D_UP, fcr_d_up_eur_mw_h=500).using(hindsight=None)
    paper.at("00:10", -1).run("fcr-1").cleared().with_wind(20).at("22:10", -1).run("intraday")
    assert paper.position().intraday_mw.any() and paper.known.series_or_zero(AWARDED, day_span(DAY)).any()
    real = LiveRig(tmp_path, CONFIRMED, *FCR_D_UP).at("22:20", -1).run("clear")
    assert (
        not real.position().intraday_mw.any() and not real.known.series_or_zero(AWARDED, day_span(DAY)).any()
    )
    assert real.known.get(Clearing, str(DAY)).inferred


def test_a_day_with_real_trades_is_not_traded_on_paper(tmp_path):
    drop(bid_for_40_mw(tmp_path), result(40))
    paper = LiveRig(tmp_path, WIND_ONLY).at("22:00", -1).with_wind(20).at("22:10", -1).run("intraday")
    assert not paper.rows("intraday-*.csv")
    assert not drop(paper, result(40))


@pytest.mark.parametrize("switched", ["21:30", "21:50"])
def test_paper_trades_are_dropped_also_while_a_later_auction_is_still_open(tmp_path, switched):
    auctions = WIND_ONLY, "markets.intraday.timing=auctions", "schedule.intraday=0 5 * * *"
    paper = ready(tmp_path, *auctions).cleared().at("14:00", -1).with_wind(20)
    paper.at("14:40", -1).run("intraday").at("15:20", -1).run("intraday")
    assert paper.position().intraday_mw.sum() / 4 < -200
    if switched > "21:40":
        paper.at("21:00", -1).with_wind(10).at("21:40", -1).run("intraday")
        assert len(list(paper.folder.glob("intraday-*.csv"))) == 2
    assert (
        not LiveRig(tmp_path, CONFIRMED, *auctions).at(switched, -1).run("clear").position().intraday_mw.any()
    )
