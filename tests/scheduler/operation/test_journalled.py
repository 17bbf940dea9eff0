"""The journal alone says why each order was placed."""

import csv

from models.plant.overrides import StoredOverride
from scheduler.inputs.reported.accept import confirm
from scheduler.jobs import day_ahead
from scheduler.store.journal import JournalEntry, acting_as
from tests.scheduler.inputs.test_activations import order
from tests.scheduler.jobs.test_reserves import ENERGY
from tests.scheduler.operation.running import holding_mfrr, override, result, sold_40_mw, wind_park
from tests.scheduler.web.test_reporting import drop
from tests.support import DAY


def test_an_order_has_its_cause_its_figures_and_the_limits_in_force(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path, "markets.limits.order_mw=70")).at("20:00", -1)
    cause, placed = rig.report(override("wind_pct", "12:00", "12:15", 25)).journal()[-2:]
    assert cause.kind == "override" and cause.actor.startswith("inbox file report.csv, of user ")
    assert (placed.kind, placed.actor) == ("order", "medvind") and "after a change of overrides" in placed.why
    ((line,), (row,)) = placed.lines, rig.rows("intraday-*.csv")
    assert (line.order_id, line.sell_mw, line.price_eur) == (
        row["order_id"],
        -30,
        float(row["limit_eur_mwh"]),
    )
    assert "40.0 MW is sold or used on site and 10.0 MW forecast, after an outage of 30.0 MW" in line.why
    assert "order_mw 70; collar_eur_mwh 500; intraday_day_mwh 1680" in placed.limits
    assert f"override wind_pct 25 from {DAY}T12:00" in placed.limits


def test_every_order_in_the_outbox_is_there_with_a_reason(tmp_path):
    rig = holding_mfrr(tmp_path, ENERGY, "park.battery.soc_initial=0.15").at("09:08").run("mfrr-energy")
    order(rig.at("09:52"), ("mfrr_up", 4))
    rig.at("10:40").answer(0).at("13:10").with_wind(30).run("intraday")
    files = [path for path in rig.folder.rglob("*.csv") if "day-ahead" not in path.name]
    rows = [row for path in files for row in csv.DictReader(path.read_text().splitlines())]
    written = {row.get("order_id") or row["bid_id"] for row in rows}
    entries = rig.journal("order")
    assert written == {line.order_id for each in entries if each.market != "day-ahead" for line in each.lines}
    assert {each.market for each in entries} == {"day-ahead", "intraday", "mfrr-capacity", "mfrr-energy"}
    assert all(each.why and each.limits and all(line.why for line in each.lines) for each in entries)
    assert rig.journal("activation")[0].lines[0].order_id in written


def test_reports_refusals_and_confirmations_name_who_sent_them(tmp_path):
    rig = wind_park(tmp_path).at("11:00", -1).run("day-ahead").at("13:05", -1).report(result(30))
    assert drop(rig, result("many"), "typo.csv")
    with acting_as("user anna"):
        confirm(rig.context, "day-ahead", DAY)
    report, refusal, confirmation = rig.journal("report", "refusal", "confirmation")
    assert (len(report.lines), report.lines[0].sell_mw) == (96, 30) and "report.csv" in report.actor
    assert "typo.csv" in refusal.what and "many" in refusal.why
    assert (confirmation.actor, len(confirmation.lines)) == ("user anna", 96)


def test_what_a_limit_holds_back_is_there_too(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path)).restart("markets.limits.order_mw=10").at("20:00", -1)
    last = rig.report(override("wind_pct", "12:00", "12:15", 0)).journal()[-1]
    assert "held back whole" in last.what and "markets.limits.order_mw" in last.why


def test_entries_of_one_second_are_all_kept_in_their_order(tmp_path):
    rig = wind_park(tmp_path)
    for value in (10, 20, 10):
        rig.report(override("wind_pct", "12:00", "12:15", value))
    assert [each.what.split()[3] for each in rig.journal("override")] == ["10", "20", "10"]


def test_a_fault_in_an_explanation_costs_no_gate(tmp_path, monkeypatch):
    monkeypatch.setattr(day_ahead, "of_curve", lambda *_: 1 / 0)
    rig = wind_park(tmp_path).at("11:00", -1).run("day-ahead")
    assert rig.meta["revision"] == 1 and "ZeroDivisionError" in rig.known.last(JournalEntry).why


def test_a_secret_in_an_overrides_note_is_not_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", secret := "a-token-that-was-pasted")
    rig = wind_park(tmp_path).at("20:00", -1)
    rig.report(f"override,start,end,value,note\nwind_pct,{DAY} 06:00,{DAY} 07:00,0,See {secret}\n")
    assert rig.known.last(StoredOverride).order.note == rig.journal("override")[0].why == "See [secret]"
