"""An operator takes orders back, ends overrides and acknowledges alarms."""

import os

import pytest

from models.bidding.energy.records import OrderBatch
from models.core.errors import InputError
from models.plant.overrides import StoredOverride
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.approvals import approve
from scheduler.inputs.reported.cancellations import cancel_orders
from scheduler.monitoring.acknowledging import acknowledge, open_alarms
from tests.scheduler.continuous.desk import wind_desk
from tests.scheduler.daemon.process import command
from tests.scheduler.gateway.conftest import desk_with  # noqa: F401
from tests.scheduler.jobs.rig import hours, quarter
from tests.scheduler.operation.running import TRADES, offering_mfrr, override, sold_40_mw, wind_park
from tests.scheduler.web.test_reporting import WIND_ONLY, drop
from tests.support import DAY, cet, write_config


@pytest.fixture
def rig(tmp_path):
    """With orders for 12:00, 12:15 and 12:30, written at 08:00."""
    return sold_40_mw(wind_park(tmp_path)).at("08:00").report(override("wind_pct", "12:00", "12:45", 25))


def ids(rig):
    return [row["order_id"] for row in rig.rows("intraday-*.csv")]


def titles(rig):
    return [each.title for each in rig.status.needs]


def test_the_file_lists_each_order_that_was_cancelled_and_a_report_ends_the_task(rig):
    first, _, last = ids(rig)
    cancel_orders(rig.later(minutes=1).context, [last[:8].upper()], "Too dear")
    cancel_orders(rig.later(minutes=1).context, [first])
    assert [row["order_id"] for row in rig.rows("cancel-*.csv")] == [first, last]
    assert [(each.why, len(each.lines)) for each in rig.journal("order_state")[-2:]] == [
        ("Too dear", 1),
        ("Cancelled by hand.", 1),
    ]
    with pytest.raises(InputError, match="being cancelled already"):
        cancel_orders(rig.context, [first])
    assert titles(rig) == ["Take the cancelled orders out of the market", "Submit the intraday orders"]
    rig.report(f"{TRADES}intraday,{DAY} 12:00,0,,{first}\nintraday,{DAY} 12:30,-4,41,{last}\n")
    assert titles(rig) == ["Submit the intraday orders"]
    assert rig.position(hours("12:30", "12:45")).intraday_mw.tolist() == [-4]


def test_an_order_that_has_run_out_is_not_cancelled(rig):
    with pytest.raises(InputError, match=f"too late .* ran until {DAY}T08:30"):
        cancel_orders(rig.at("08:30").context, ids(rig)[:1])
    assert not rig.rows("cancel-*.csv")


def test_an_auctions_orders_are_cancelled_together_and_leave_the_exchange(desk_with):  # noqa: F811
    desk = desk_with("markets.intraday.timing=auctions", WIND_ONLY)
    assert not desk.submit() and not desk.at("13:00", -1).submit()
    assert not drop(desk.at("14:41", -1), override("wind_pct", "12:00", "12:45", 25)) and not desk.submit()
    auction = desk.services.exchange.book("ida1", DAY)
    assert auction.standing("curves")
    assert len(cancel_orders(desk.context, ids(desk)[:1])["cancelled"]) == 3
    assert not desk.submit() and not desk.run("clear").submit()
    assert not auction.standing("curves") and not desk.status.open_orders


@pytest.mark.parametrize("revision", [0, 1], ids=["the one at the exchange", "the one that awaits approval"])
def test_cancelling_either_revision_withdraws_the_auctions_whole_bid_and_says_so(desk_with, revision):  # noqa: F811
    desk = desk_with("markets.intraday.timing=auctions", "exchange.submit=approved", WIND_ONLY)
    for time, market in (("11:01", "day-ahead"), ("14:41", "ida1")):
        assert not drop(
            desk.at(time, -1), override("wind_pct", "12:00", "12:45", 25 if market == "ida1" else 100)
        )
        approve(desk.clock.now, desk.store, desk.settings, market, None, None)
        assert not desk.submit() and (market == "ida1" or not desk.at("13:00", -1).submit())
    assert not drop(desk, override("wind_pct", "12:00", "12:45", 10))
    auction = desk.services.exchange.book("ida1", DAY)
    assert auction.standing("curves")
    receipt = cancel_orders(desk.context, [], batch=desk.known.all(OrderBatch)[revision].key)
    assert len(receipt["cancelled"]) == 6 and "the whole ida1 bid, in every revision" in receipt["notes"][0]
    assert not desk.submit() and not auction.standing("curves")


def test_a_withdrawal_by_hand_says_that_the_earlier_offer_binds_and_the_halt_is_due_at_its_gate(tmp_path):
    rig = offering_mfrr(tmp_path).at("07:11", -1)
    halts.halt(rig.context, "A trial")
    needs = {each.title: each for each in rig.status.needs}
    assert "binds the park" in needs["Withdraw the mfrr-capacity offer"].cost
    assert needs["Trading is halted"].deadline == cet("2026-03-10 07:30")


def test_an_imbalance_that_clears_and_comes_back_is_a_new_alarm(rig):
    def imbalance(end, export_mw):
        stop = quarter(end)
        rig.at(end).learns("export_mw", range(stop - 4, stop), export_mw).run("react")
        return next((each for each in rig.status.needs if each.kind == "imbalance"), None)

    acknowledge(rig.context, [imbalance("09:00", -5).id])
    assert imbalance("10:00", -5).acknowledged and not imbalance("11:00", 40)
    assert not imbalance("18:00", -5).acknowledged


def test_an_order_that_the_link_works_ends_at_once_and_is_not_placed_again(tmp_path):
    with wind_desk(tmp_path) as desk:
        desk.report(override("wind_pct", "12:00", "12:15", 25))
        assert len(cancel_orders(desk.context, [])["cancelled"]) == 1
        desk.later(minutes=1).react().later(minutes=1).react()
        assert not desk.status.open_orders and len(ids(desk)) == 1


@pytest.mark.parametrize(
    "text",
    [
        f"override,start,cancel\nwind_pct,{DAY} 12:00,yes\n",
        f"override,start,end,value,cancel\nwind_pct,{DAY} 12:00,,,yes\nexport_mw,{DAY} 20:00,{DAY} 21:00,90,\n",
        f"override,start,end,value,cancel\nwind_pct,{DAY} 12:00,{DAY} 11:00,999,yes\n",
    ],
)
def test_an_override_is_cancelled_by_its_kind_and_start_and_the_journal_has_its_terms(rig, text):
    rig.report(text)
    assert [each.cancelled for each in rig.known.all(StoredOverride)][0] is True  # noqa: RUF015
    told = f"The override wind_pct 25 from {DAY}T12:00:00+01:00 to {DAY}T12:45:00+01:00 was cancelled"
    assert told in [each.what for each in rig.journal("override")]


def test_one_acknowledgement_ends_the_incidents_that_are_only_counted(rig):
    for number in range(6):
        assert drop(rig, "no table at all", f"{number}.csv")
    alarms = [each for each in open_alarms(rig.context) if each.events]
    assert [len(each.events) for each in alarms] == [1, 1, 1, 3]
    acknowledge(rig.context, [each.id for each in alarms])
    assert rig.status.ready and rig.status.problem_counts["refused_report"] == 0
    assert drop(rig.later(seconds=1), "no table at all", "0.csv") and not rig.status.ready


def test_a_lasting_alarm_stays_a_problem_and_comes_back_for_the_next_shift(rig):
    def expired():
        return next(each for each in rig.status.needs if each.title == "The set-points have expired")

    rig.at("11:30")
    acknowledge(rig.context, [expired().id], "On it")
    assert expired().acknowledged.note == "On it" and rig.problems("set-points expired")
    with pytest.raises(InputError, match="was acknowledged at"):
        acknowledge(rig.context, [expired().id])
    with pytest.raises(InputError, match="cannot be acknowledged: Report the intraday orders"):
        acknowledge(rig.context, [each.id for each in rig.status.needs if "report" in each.steps])
    rig.at("23:30")
    assert not expired().acknowledged


def test_the_commands_acknowledge_and_cancel(tmp_path):
    config = write_config(tmp_path, "sources.met.enabled=false", "sources.entsoe.enabled=false")
    (inbox := tmp_path / "state" / "inbox").mkdir(parents=True)
    (inbox / "bad.csv").write_text("no table at all")
    os.utime(inbox / "bad.csv", (0, 0))
    command("job", "inbox", "--config", config)
    (line,) = (each for each in command("acknowledge", "--config", config).out if "bad.csv" in each)
    assert (
        command("acknowledge", line.split()[0], "--config", config).stdout
        == "Acknowledged: A report was refused.\n"
    )
    assert "has ended" in command("acknowledge", line.split()[0], "--config", config, expect=2).stderr
    assert "either the orders' ids or --all" in command("cancel", "--config", config, expect=2).stderr
    assert (
        "No intraday order is in the market"
        in command("cancel", "--all", "--config", config, expect=2).stderr
    )
