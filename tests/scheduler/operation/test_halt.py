"""A halt withdraws what it can and places nothing new, but the park delivers what it has sold."""

import json

import pytest

from models.bidding.energy.records import DayAheadBid
from models.core.calendar import day_span
from models.dispatch.highs import solve_arrays
from scheduler.daemon.one_job import run_one_job
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.accept import confirm
from scheduler.web.views.day import day_view
from tests.scheduler.inputs.test_activations import TEN, order
from tests.scheduler.jobs.rig import crashing_after
from tests.scheduler.jobs.test_reserves import ENERGY
from tests.scheduler.operation.running import (
    Running,
    awards,
    energy_bids,
    holding_mfrr,
    offering_mfrr,
    override,
    result,
    sold_40_mw,
    wind_park,
)
from tests.scheduler.web.test_reporting import TOKEN, WIND_ONLY, client_of
from tests.support import DAY, medvind, write_config

OUTAGE = override("wind_pct", "12:00", "12:15", 0)


def halt(rig):
    assert not halts.halt(rig.later(seconds=1).context, "A drill")
    return rig


def resume(rig):
    assert halts.resume(rig.later(seconds=1).context)
    return rig.react()


def offered_mw(rig, pattern):
    return sum(abs(float(row["sell_mw"])) for row in rig.rows(max(rig.folder.glob(pattern)).name))


def test_nothing_is_ordered_until_the_halt_ends_and_then_at_once(tmp_path):
    rig = halt(sold_40_mw(wind_park(tmp_path)).at("20:00", -1)).report(OUTAGE).at("22:10", -1).run("intraday")
    assert not rig.orders() and rig.status.halt.reason == "A drill" and not rig.status.ready
    assert resume(rig).orders() == {"12:00": -40} and not rig.status.halt


def test_open_orders_are_listed_for_withdrawal_and_stay_open_until_they_are_reported(tmp_path):
    rig = halt(sold_40_mw(wind_park(tmp_path)).at("20:00", -1).report(OUTAGE))
    assert rig.rows("cancel-*.csv") == rig.rows("intraday-*.csv")
    assert any("Withdraw the 1 intraday orders" in note for note in rig.status.notes)
    assert resume(rig).orders() == {"12:00": -40}
    assert rig.at("20:35", -1).answer(0).orders() == {"12:00": -80}


def test_the_day_ahead_bid_is_withdrawn_and_comes_back_even_in_the_last_minutes(tmp_path):
    rig = halt(wind_park(tmp_path).at("11:00", -1).run("day-ahead")).at("11:10", -1).run("day-ahead").react()
    assert (rig.meta["revision"], rig.meta["withdrawn"], offered_mw(rig, "day-ahead.csv")) == (2, True, 0)
    assert any("unless you resume before 2026-03-10T12:00" in note for note in rig.status.notes)
    view = day_view(rig.known, rig.settings, DAY)
    assert view["revisions"][-1]["withdrawn"] and set(view["quarters"]["planned_soc_mwh"]) == {None}
    resume(rig.at("11:58", -1))
    assert (rig.meta["revision"], rig.meta["withdrawn"]) == (3, False) and offered_mw(rig, "day-ahead.csv")


def test_a_bid_that_fell_due_during_the_halt_is_made_when_it_ends(tmp_path):
    rig = halt(wind_park(tmp_path).at("10:00", -1)).at("11:50", -1).run("day-ahead")
    assert not rig.known.all(DayAheadBid) and rig.problems("No day-ahead bid")
    assert resume(rig.at("11:55", -1)).meta["revision"] == 1


@pytest.mark.parametrize("fills", ["paper", "confirmed"])
def test_a_withdrawn_bid_may_have_stood_all_the_same_so_its_day_is_held(tmp_path, fills):
    rig = halt(Running(tmp_path, WIND_ONLY, f"markets.fills={fills}").at("11:00", -1).run("day-ahead"))
    assert not resume(rig.at("22:00", -1)).orders() and rig.problems("withdrew its day-ahead bid")
    if fills == "confirmed":
        assert not rig.report(result(40)).orders() and not rig.problems("unknown")
    else:
        confirm(rig.context, "day-ahead", DAY)
        assert set(rig.at("22:10", -1).react().orders().values()) == {40}


def test_an_open_capacity_offer_is_cancelled_and_made_again(tmp_path):
    rig = offering_mfrr(tmp_path)
    whole_mw = offered_mw(rig, "mfrr-capacity-*.csv")
    assert whole_mw and not offered_mw(halt(rig), "mfrr-capacity-*.csv")
    assert not offered_mw(rig.at("07:20", -1).run("mfrr-capacity").react(), "mfrr-capacity-*.csv")
    assert offered_mw(resume(rig.at("07:28", -1)), "mfrr-capacity-*.csv") == whole_mw


@pytest.mark.parametrize("is_awarded", [False, True])
def test_an_offer_that_a_file_withdrew_is_held_until_its_result_is_known(tmp_path, is_awarded):
    rig = offering_mfrr(tmp_path)
    report = awards(rig, ids=False, share=is_awarded)
    halt(rig).at("09:30", -1)
    assert rig.snapshot.book.capacity_mw(day_span(DAY)).max() == 4 and rig.problems("auction that closed")
    rig.report(report).later(minutes=31)
    assert rig.snapshot.book.capacity_mw(day_span(DAY)).max() == 4 * is_awarded
    assert bool(rig.problems("does not fit")) == is_awarded and not rig.problems("auction that closed")


def test_obliged_bids_go_on_and_are_activated_while_voluntary_ones_are_cancelled(tmp_path):
    rig = holding_mfrr(tmp_path, ENERGY).at("09:08").run("mfrr-energy")
    assert energy_bids(rig)["mfrr-down-generation"][1] > 0
    halt(rig).at("09:23").run("mfrr-energy")
    for clock in ("10:00", "10:30"):
        assert {name: mw for name, (_, mw) in energy_bids(rig, clock).items() if mw} == {"mfrr-up": 4}
    assert order(rig.at("09:52"), ("mfrr_up", 4)) and rig.targets(TEN).battery_mw[0] == pytest.approx(4)
    assert not rig.orders()


def test_a_halt_during_a_solve_stops_that_decisions_orders(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path)).at("22:10", -1).with_wind(30)

    def solve(*given):
        halts._store(rig.context, halts.EntryKind.HALT, "Trading was halted", "Now")
        return solve_arrays(*given)

    assert not rig.using(solve=solve).run("intraday").orders()


def test_orders_that_a_crash_left_unwritten_do_not_leave_during_a_halt(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path)).at("22:10", -1).with_wind(30)
    crashing_after(rig, 0, lambda: rig.run("intraday"))
    assert not halt(rig).react().orders()


@pytest.mark.parametrize(
    ("before", "since", "lost", "is_halted"),
    [
        (False, True, "nothing", True),
        (True, False, "nothing", False),
        (True, False, "redo.sqlite*", True),
        (False, True, "redo.sqlite*", True),
    ],
)
def test_a_restore_keeps_the_last_word_that_it_can_find(tmp_path, before, since, lost, is_halted):
    rig = sold_40_mw(wind_park(tmp_path))
    (halt(rig) if before else rig).back_up()
    (halt if since else resume)(rig).lose(lost).later(minutes=5).restore()
    assert bool(rig.status.halt) == bool(rig.restored.halt) == is_halted


def test_a_halt_holds_and_ends_whatever_the_clock_did(tmp_path):
    rig = halt(sold_40_mw(wind_park(tmp_path)).at("10:00")).at("20:00", -1)
    assert rig.status.halt and not resume(rig).at("11:00").status.halt


def test_by_http_it_needs_a_reason_says_what_it_means_and_names_the_token(tmp_path):
    rig = wind_park(tmp_path).at("11:00", -1).run("day-ahead").later(minutes=1)
    with client_of(rig) as client:
        assert [client.post("/halt", json=body).status_code for body in ({}, {"reason": 1}, [])] == [422] * 3
        notes = client.post("/halt", json={"reason": f"A leak\nof {TOKEN}"}).json()["notes"]
        assert f"The day-ahead bid for {DAY} is withdrawn" in notes[-1]
        assert [client.post("/resume").json()["was_halted"] for _ in range(2)] == [True, False]
    told = [(each.kind, each.actor, each.why) for each in rig.journal("halt", "resume")]
    assert told == [("halt", "token api", "A leak of [secret]"), ("resume", "token api", "")]
    assert rig.meta["revision"] == 3


def test_the_commands_work_without_a_daemon_and_before_the_first_run(tmp_path):
    write_config(
        tmp_path, "sources.met.enabled=false", "sources.entsoe.enabled=false", "sources.meps.enabled=false"
    )

    def run(*words):
        return medvind(*words, cwd=tmp_path, SUDO_USER="anna")

    assert [run("halt").returncode, run("halt", "--reason", " ").returncode] == [2, 2]
    assert "makes no day-ahead bid" in run("halt", "--reason", "A drill").stdout
    status = json.loads(run("status", "--json").stdout)
    assert (status["halt"]["actor"], status["problem_counts"]["halted"]) == ("user anna", 1)
    assert "Warning: Trading is halted" in run("check").stdout
    assert [run("resume").stdout.split(".")[0] for _ in range(2)] == [
        "Trading is resumed",
        "Trading was not halted",
    ]


def test_a_job_at_a_past_time_does_not_get_round_a_halt(tmp_path):
    rig = halt(wind_park(tmp_path).at("11:20", -1))
    _, files = run_one_job(rig.settings, "day-ahead", rig.at("11:00", -1).clock.now)
    assert files and all("replays" in path.parts for path in files) and not rig.known.all(DayAheadBid)


@pytest.mark.parametrize("variable", ["MEDVIND_API_TOKEN", "ENTSOE_TOKEN", "NORDPOOL_PASSWORD"])
def test_a_secret_in_the_commands_reason_is_struck(tmp_path, variable):
    write_config(tmp_path)
    done = medvind("halt", "--reason", f"{TOKEN} has leaked", cwd=tmp_path, **{variable: TOKEN})
    told = medvind("journal", cwd=tmp_path).stdout
    assert "[secret] has leaked" in told and TOKEN not in told + done.stdout + done.stderr
