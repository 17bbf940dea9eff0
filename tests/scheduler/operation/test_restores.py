"""Having no record of a sale does not show that nothing was sold."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from models.core.calendar import ONE_DAY
from models.core.errors import InputError
from scheduler.daemon import recovery
from scheduler.inputs.reported.accept import confirm
from tests.scheduler.jobs.rig import EVE, hours
from tests.scheduler.operation.running import (
    Running,
    awards,
    energy_bids,
    offering_mfrr,
    override,
    result,
    sold_40_mw,
    wind_park,
)
from tests.scheduler.web.test_reporting import WIND_ONLY
from tests.support import DAY, medvind, write_config


def backed_up_the_day_before(folder, *overrides):
    rig = (
        wind_park(folder, *overrides)
        .at("11:00", -2)
        .with_wind()
        .run("day-ahead")
        .at("13:05", -2)
        .report(result(40, EVE))
    )
    return rig.at("17:00", -2).back_up()


def test_a_restored_store_gets_back_the_bids_trades_and_overrides_since_its_backup(tmp_path):
    rig = sold_40_mw(backed_up_the_day_before(tmp_path))
    rig.at("20:00", -1).report(override("wind_pct", "06:00", "07:00", 25)).later(minutes=1).answer()
    told = rig.journal()
    rig.at("22:00", -1).restore().at("22:10", -1).run("intraday")
    assert rig.orders() == dict.fromkeys(["06:00", "06:15", "06:30", "06:45"], -30)
    assert rig.position().total_mw.sum() / 4 == 24 * 40 - 30
    assert not rig.status.problems and not rig.restored.caught_up.gap_s
    assert rig.journal()[: len(told)] == told and "copy.sqlite" in rig.journal("restore")[0].what


@pytest.mark.parametrize("replaced_by", [None, "copy.sqlite"])
def test_a_store_that_is_deleted_or_swapped_by_hand_catches_up_too(tmp_path, replaced_by):
    rig = sold_40_mw(backed_up_the_day_before(tmp_path)).lose("medvind.sqlite*")
    if replaced_by:
        shutil.copy(tmp_path / replaced_by, rig.state.store_file)
    rig.at("22:10", -1).reopen().with_prices().with_wind().run("intraday")
    assert set(rig.position().day_ahead_mw) == {40} and not rig.orders() and not rig.status.problems


def test_an_award_since_the_backup_is_still_bid_after_a_restore(tmp_path):
    rig = offering_mfrr(tmp_path).back_up()
    rig.at("08:00", -1).report(awards(rig, share=0.5)).at("09:05").restore().run("redispatch")
    assert energy_bids(rig.at("09:08").run("mfrr-energy"))["mfrr-up"][1] == 2


def damage(rig):
    rig.lose("redo.sqlite*").state.redo_file.write_text("not a database, for a long while" * 50)


def cut_a_write_out(rig):
    with closing(sqlite3.connect(rig.lose("nothing").state.redo_file)) as log, log:
        log.execute("DELETE FROM writes WHERE serial = (SELECT max(serial) - 1 FROM writes)")


def cut_the_last_writes_off(rig):
    with closing(sqlite3.connect(rig.lose("nothing").state.redo_file)) as log, log:
        log.execute("DELETE FROM writes WHERE serial >= (SELECT max(serial) - 1 FROM writes)")


def move_to_a_new_machine(rig):
    shutil.rmtree(rig.lose("redo.sqlite*").state.outbox)


@pytest.mark.parametrize(
    "loss",
    [
        lambda rig: rig.lose("redo.sqlite*"),
        damage,
        cut_a_write_out,
        cut_the_last_writes_off,
        move_to_a_new_machine,
    ],
)
def test_without_a_whole_redo_log_the_days_are_held_until_their_books_are_confirmed(tmp_path, loss):
    rig = (
        sold_40_mw(backed_up_the_day_before(tmp_path))
        .at("14:00", -1)
        .report(override("export_mw", "06:00", "07:00", 90))
    )
    loss(rig)
    rig.at("22:00", -1).restore().at("22:10", -1).with_wind(30).run("intraday")
    assert not rig.orders() and rig.problems(f"medvind confirm books {DAY}")
    assert not rig.later(minutes=1).report(result(40)).orders()
    confirm(rig.later(minutes=1).context, "books", DAY)
    assert set(rig.restart().react().orders().values()) == {-10}
    assert not rig.problems(str(DAY))


def test_an_award_without_an_id_and_its_correction_are_not_confirmed_as_two_awards(tmp_path):
    def award(clock, mw):
        return f"market,time,sell_mw,price_eur_mw_h\nmfrr-cap-up,{DAY} {clock},{mw},300\n"

    rig = backed_up_the_day_before(tmp_path).lose("redo.sqlite*").at("22:00", -1).restore()
    for report in (award("09:00", 4), award("10:00", 9), award("10:00", 4)):
        rig.report(report)
    confirm(rig.later(minutes=1).context, "books", DAY)
    (problem,) = rig.problems("one may correct another")
    assert "in 4 of its quarters" in problem and "13 MW is awarded" in problem
    rig.later(minutes=1).report(award("10:00", 0)).later(minutes=1).report(award("10:00", 4))
    confirm(rig.later(minutes=1).context, "mfrr-cap-up", DAY)
    assert rig.known.series("mfrr_cap_up_mw", hours("09:00", "11:00")).tolist() == [4] * 8
    assert not rig.status.problem_counts["mismatch"]


def test_a_restore_before_anything_could_be_bid_for_tomorrow_holds_only_today(tmp_path):
    rig = backed_up_the_day_before(tmp_path).lose("redo.sqlite*").at("09:00", -1).restore()
    assert [each.day for each in rig.restored.held] == [EVE]


def test_on_paper_the_outbox_shows_what_the_store_has_lost(tmp_path):
    rig = (
        Running(tmp_path, WIND_ONLY)
        .at("11:00", -2)
        .run("day-ahead")
        .back_up()
        .at("11:00", -1)
        .run("day-ahead")
    )
    rig.lose("redo.sqlite*").at("22:00", -1).restore().run("intraday")
    assert not rig.orders() and rig.problems(f"outbox/bids/{DAY} has bids that the store does not know")


@pytest.mark.parametrize("lost", ["nothing", "redo.sqlite*"])
def test_no_revision_number_is_used_twice(tmp_path, lost):
    rig = (
        backed_up_the_day_before(tmp_path)
        .at("11:00", -1)
        .run("day-ahead")
        .lose(lost)
        .at("11:30", -1)
        .restore()
    )
    rig.report(override("wind_pct", "06:00", "07:00", 0)).run("day-ahead")
    assert (rig.meta["revision"], rig.meta["replaces_earlier"]) == (2, True)


@pytest.mark.parametrize("other", ["park.zone=SE3", "park.name=Ridge", "park.latitude=64"])
def test_another_parks_backup_is_refused_and_nothing_changes(tmp_path, other):
    copy = backed_up_the_day_before(tmp_path / "first").state.root / "copy.sqlite"
    rig = sold_40_mw(wind_park(tmp_path / "second", other)).lose("nothing")
    with pytest.raises(InputError, match=r"backup of Test park in SE2 at 63\.1 N.*--any-park"):
        recovery.restore(rig.clock.now, rig.settings, copy)
    assert set(rig.reopen().position().day_ahead_mw) == {40}
    assert recovery.restore(rig.lose("nothing").clock.now, rig.settings, copy, any_park=True).aside


def test_the_parks_own_backup_is_taken_under_a_new_name(tmp_path):
    rig = sold_40_mw(backed_up_the_day_before(tmp_path)).restart("park.name=Ridge").later(minutes=1).restore()
    assert set(rig.position().day_ahead_mw) == {40}


def test_the_old_zones_position_is_not_traded_in_a_new_zone(tmp_path):
    rig = (
        sold_40_mw(wind_park(tmp_path)).at("22:10", -1).restart("park.zone=SE3").with_wind(30).run("intraday")
    )
    assert not rig.orders() and rig.problems("It was bid for in SE2, but park.zone is now SE3")
    write_config(
        tmp_path,
        WIND_ONLY,
        "park.zone=SE1",
        "state_dir=.",
        *rig.all_overrides[1:3],
        "sources.meps.enabled=false",
    )
    done = medvind("check", cwd=tmp_path)
    assert done.returncode == 0 and "the store is of SE3" in done.stdout and "Ready" not in done.stdout


@pytest.mark.parametrize(("by_hand_mw", "ordered_mw"), [(30, 10), (None, 40)])
def test_a_day_without_a_bid_waits_for_its_result_or_the_word_that_nothing_was_sold(
    tmp_path, by_hand_mw, ordered_mw
):
    rig = backed_up_the_day_before(tmp_path).at("22:10", -1).run("intraday")
    assert not rig.orders() and rig.problems(f"medvind confirm day-ahead {DAY}")
    if by_hand_mw:
        rig.later(minutes=1).report(result(by_hand_mw))
    else:
        confirm(rig.later(minutes=1).context, "day-ahead", DAY)
    assert set(rig.react().orders().values()) == {ordered_mw}


def test_a_result_by_hand_with_the_wrong_sign_is_still_a_mismatch(tmp_path):
    rig = backed_up_the_day_before(tmp_path).at("22:10", -1).report(result(-30))
    assert not rig.orders() and rig.problems("cannot deliver -30 MW")


def test_the_redo_log_is_kept_as_long_as_the_bids(tmp_path):
    rig = backed_up_the_day_before(tmp_path, "retention.bid_days=30")
    rig.clock.now += 40 * ONE_DAY
    rig.report(override("wind_pct", "06:00", "07:00", 0)).run("housekeeping")
    with closing(sqlite3.connect(rig.state.redo_file)) as log:
        ((oldest_s,),) = log.execute("SELECT min(at) FROM writes")
    assert oldest_s == rig.clock.now.timestamp()
