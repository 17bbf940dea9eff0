import io
import tempfile
import zipfile
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import pytest

from connectors.exchange.day_ahead import day_ahead_files
from models.bidding.energy.curves import Curves
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.portfolio.positions import standing_bid
from tests.scheduler.jobs.rig import ready
from tests.support import DAY, LOSSLESS


def bidding(folder, *overrides, **options):
    return ready(folder, *LOSSLESS, *overrides, **options).at("11:00", -1).run("day-ahead")


def sheets(content):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(content))}


def remade(rig, **changes):
    bid = replace(standing_bid(rig.known, DAY), **changes)
    return day_ahead_files(bid, rig.settings.park, rig.settings.markets)[f"{DAY}/day-ahead.xlsx"]


def test_the_sheet_has_the_summary_the_schedule_and_the_curves(tmp_path):
    rig = bidding(tmp_path)
    content = (rig.folder / "day-ahead.xlsx").read_bytes()
    terms = sheets(content)
    summary = dict(terms["Summary"])
    # 40 MW all day, at 10 for two hours, 90 for two, and otherwise 40.
    assert (summary["Forecast generation, MWh"], summary["Mean forecast price, EUR/MWh"]) == (960, 41.67)
    assert (summary["Gate closes"], summary["Fallback"]) == ("2026-03-10T12:00:00+01:00", "none")
    evening = dict(zip(terms["Schedule"][0], terms["Schedule"][1 + 72], strict=True))
    assert list(evening.values())[:4] == ["2026-03-11T18:00:00+01:00", 90, 50, 40]
    assert (evening["Battery, MW"], evening["Charge at the end, MWh"]) == (10, 17.5)
    header, *rows = terms["Curves"]
    matrix = {(row[0], price): mw for row in rows for price, mw in zip(header[1:], row[1:], strict=True)}
    listed = rig.rows("day-ahead.csv")
    assert (
        matrix.items()
        >= {(row["local_time"], float(row["price_eur_mwh"])): float(row["sell_mw"]) for row in listed}.items()
    )
    assert (rig.folder / "revisions" / "day-ahead.001.xlsx").read_bytes() == content


def test_the_matrix_gives_each_quarter_its_volume_at_the_other_quarters_prices(tmp_path):
    starts, volumes = np.tile([-600.0, 20], (96, 1)), np.tile([-5.0, 7], (96, 1))
    starts[1, 1] = 50
    header, first, second, *_ = sheets(remade(bidding(tmp_path), curves=Curves(starts, volumes, volumes)))[
        "Curves"
    ]
    assert header[1:] == (-600, 19.99, 20, 49.99, 50, 4000)
    assert (first[1:], second[1:]) == ((-5, -5, 7, 7, 7, 7), (-5, -5, -5, -5, 7, 7))


def test_the_repeated_autumn_hour_has_rows_of_its_own(tmp_path):
    rig = bidding(tmp_path, day=date(2026, 10, 25))
    terms = sheets((rig.folder / "day-ahead.xlsx").read_bytes())
    assert [len({row[0] for row in terms[name][1:]}) for name in ("Schedule", "Curves")] == [100, 100]


def test_the_sheet_holds_no_trace_of_when_it_was_saved(tmp_path):
    rig = bidding(tmp_path)
    assert remade(rig) == (rig.folder / "day-ahead.xlsx").read_bytes()
    with zipfile.ZipFile(rig.folder / "day-ahead.xlsx") as archive:
        assert {entry.date_time for entry in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}
        assert archive.read("docProps/core.xml").count(b"2026-03-10T10:00:00Z") == 2


@pytest.mark.parametrize(
    ("name", "shown"), [("=1+1", "=1+1"), ("<b>&", "<b>&"), ("#N/A", "#N/A"), (r"a\x07b", "a b")]
)
def test_a_park_name_stays_text(tmp_path, name, shown):
    rig = bidding(tmp_path)
    park = rig.settings.park.model_copy(update={"name": name.replace(r"\x07", "\x07")})
    files = day_ahead_files(standing_bid(rig.known, DAY), park, rig.settings.markets)
    cell = openpyxl.load_workbook(io.BytesIO(files[f"{DAY}/day-ahead.xlsx"]))["Summary"]["B2"]
    assert (cell.value, cell.data_type) == (shown, "s")


def test_a_sheet_that_fails_costs_no_bid_and_leaves_no_older_sheet(tmp_path, monkeypatch, logged):
    rig = bidding(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))  # openpyxl needs it
    bid_day_ahead(rig.later(minutes=5).snapshot, afresh=True)
    assert standing_bid(rig.known, DAY).revision == rig.meta["revision"] == 2
    assert (rig.folder / "day-ahead.xlsx").read_bytes() == b""
    assert "the bid's sheet could not be made" in [each["event"] for each in logged]
