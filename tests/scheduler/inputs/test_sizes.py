"""Reports at and past the limits of size."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from numpy.testing import assert_allclose

from connectors.files.limits import REPORTED
from connectors.files.series.history import read_history
from models.core.calendar import day_span
from models.core.errors import InputError
from models.plant.overrides import StoredOverride
from models.trading.trades import Trade
from scheduler.inputs.reported.accept import accept
from tests.scheduler.daemon.process import PATIENCE_S
from tests.scheduler.inputs import large_files as files
from tests.scheduler.inputs.large_files import LAST, METERS, PRICES, SHEET, TRADES
from tests.scheduler.jobs.rig import LiveRig, hours, quarter
from tests.scheduler.web.test_reporting import CONFIRMED, answers, client_of, drop, ordering, with_bids
from tests.support import DAY

TOO_LARGE = {
    "long trades": (lambda: files.whole_days(3000), "cover 288,000 quarters", "Split it by day or by market"),
    "many days": (lambda: files.spread(63, 100), "start on 63 days", "Split it by month"),
    "a crowded day": (lambda: files.crowded("intraday", 10_001), "10,001 quarters", "each order's total"),
    "overrides": (lambda: files.overrides(1001), "1,001 overrides", "Join periods"),
    "an order": (lambda: files.activation_order(101), "101 periods", "only the TimeSeries of this park"),
    "long rows": (lambda: files.series(PRICES, 360, 30 * 86_400), "1,000,000 values", "medvind import"),
    "gaps": (lambda: files.series(METERS[:1], 25_001, 5, 1), "25,001 readings", "means by the minute"),
    "a long line": (lambda: "ab," * 2_000_000, "far too long", "line 1"),
    "short rows": (lambda: "time" + ",x" * 499 + "\n" + "1\n" * 100_000, "2,000,000 cells", "Split it"),
    "wide cells": (lambda: files.web_page_of_wide_cells(40_000), "2,000,000 cells", "Split it"),
    "a wide sheet": (
        lambda: files.workbook_with(SHEET, '<row r="2">', "<c/>" * 1_000_000),
        "1,000,000 elements",
        "Save it as CSV",
    ),
    "styles": (lambda: files.workbook_of_styles(200_000), "too many styles", "Save it as CSV"),
    "repeated text": (lambda: files.parquet_of_one_long_text(400, 100_000), "32 MiB of text", "Split it"),
    "packed": (lambda: files.packed("\n" * 33 * 2**20), "unpacks to more", "32 MiB"),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_a_file_past_a_limit_is_refused_with_the_limit_and_what_to_do(tmp_path, case):
    content, cause, advice = TOO_LARGE[case]
    rig = LiveRig(tmp_path, CONFIRMED).at("20:07")
    reason = drop(rig, content())
    assert cause in reason
    assert advice in reason
    assert (rig.known.all(Trade), rig.status.problem_counts["refused_report"]) == ([], 1)


@pytest.mark.parametrize(("kind", "case"), [("trades", "long trades"), ("measurements", "long rows")])
def test_rows_are_refused_before_they_are_laid_out_over_their_quarters(tmp_path, kind, case):
    rig, data = LiveRig(tmp_path, CONFIRMED).at("20:07"), TOO_LARGE[case][0]().encode()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            accept(rig.context, kind, data, "report")
        assert tracemalloc.get_traced_memory()[1] < 8 * 2**20  # laid out, they take 30 MiB or more
    finally:
        tracemalloc.stop()


def test_the_text_of_a_sheet_counts_in_each_cell_that_shows_it():
    first, *others = (f"<tr><td>{files.stamp(LAST - n)}<td>1" for n in range(100))
    note = f"<td rowspan=100>{'x' * 1000}"
    page = "</tr>".join(["<table><tr><th>time<th>export_mw<th>note", first + note, *others, "</table>"])
    assert len(read_history(page.encode()).facts[0]) == 100
    with pytest.raises(InputError, match="of text in the cells"):
        read_history(page.encode(), limits=replace(REPORTED, size_bytes=50_000))


def test_values_are_counted_by_quarter_however_short_or_long_the_rows_are():
    limits = replace(REPORTED, values=16)
    for step_s, rows in ((60, 120), (3600, 2)):
        data = files.series(PRICES[:2], rows, step_s).encode()
        assert list(map(len, read_history(data, limits=limits).facts)) == [8, 8]
        with pytest.raises(InputError, match="limit of 16 values"):
            read_history(files.series(PRICES[:2], rows + 1, step_s).encode(), limits=limits)


def test_json_has_the_same_limits(tmp_path):
    with client_of(LiveRig(tmp_path, CONFIRMED).at("20:07")) as client:
        fields = client.post("/trades", content=files.json_of_different_fields(1500))
        readings = client.post("/measurements", content=files.readings_json(25_001))
        trades = client.post("/trades", content=files.whole_days(600))
    assert [each.status_code for each in (fields, readings, trades)] == [422] * 3
    assert "2,000,000 cells" in fields.text
    assert "25,001 readings" in readings.text
    assert "57,600 quarters" in trades.text


def test_a_month_of_every_market_is_booked_with_reads_by_the_day_rather_than_by_the_row(
    tmp_path, monkeypatch
):
    rig, reads = LiveRig(tmp_path, CONFIRMED).at("20:07"), []
    records = rig.store.records
    monkeypatch.setattr(rig.store, "records", lambda *asked: reads.append(asked) or records(*asked))
    assert accept(rig.context, "trades", files.every_market(31).encode(), "month")["rows"] == 31 * 96 * 13
    assert len(reads) < 31 * 30
    names = "day_ahead_mw", "intraday_sold_mw", "fcr_n_mw", "mfrr_up_called_mw", "afrr_up_called_mw"
    assert rig.known.series_or_zero(names, range(LAST - 4000, LAST + 9)).sum(axis=1).tolist() == [31 * 96] * 5


def test_reports_at_the_limits_are_taken(tmp_path):
    rig = with_bids(tmp_path)
    assert not drop(rig, files.activation_order(100))
    assert answers(rig) == ["A07"]
    assert_allclose(rig.position(hours("20:15", "20:30")).activated_mw, 0.1)
    assert not drop(rig, files.overrides(1000))
    assert len(rig.known.all(StoredOverride)) == 1000


def test_trades_that_lie_years_apart_are_booked(tmp_path):
    rig = LiveRig(tmp_path, CONFIRMED).at("20:07")
    assert not drop(rig, files.spread(62, 180))
    assert [each.quarter for each in rig.known.all(Trade)] == list(
        range(LAST - 61 * 180 * 96, LAST + 1, 180 * 96)
    )


def test_thousands_of_activations_in_a_quarter_fill_the_batterys_bid_first_and_can_be_corrected(tmp_path):
    rig, at = with_bids(tmp_path), quarter("20:15")
    report = TRADES + "".join(files.trade("mfrr-energy", at, mw=-0.004, name=n) for n in range(3500))
    accept(rig.context, "trades", report.encode(), "report")
    assert_allclose(rig.position(range(at, at + 1)).activations_mw[:3, 0], [0, 10, 4], atol=1e-9)
    correction = TRADES + files.trade("mfrr-energy", at, mw=-1.004, name=0)
    accept(rig.later(seconds=1).context, "trades", correction.encode(), "report")
    assert_allclose(rig.position(range(at, at + 1)).activations_mw[:3, 0], [0, 10, 5], atol=1e-9)


@pytest.mark.parametrize(("fills", "reasons"), [(3000, []), (3200, ["a purchase of 16 MW is reported"])])
def test_thousands_of_fills_are_compared_with_their_order_together(tmp_path, fills, reasons):
    rig, report = ordering(tmp_path)  # to buy 15 MW
    header, row = report.splitlines(keepends=True)
    accept(
        rig.context,
        "trades",
        (header + "".join(row.format(-0.005, 0, n) for n in range(fills))).encode(),
        "fills",
    )
    assert [each.reason.partition(",")[0] for each in rig.snapshot.book.mismatches(DAY)] == reasons
    assert rig.position(day_span(DAY)).intraday_mw.sum() == pytest.approx(-0.005 * fills)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("trades", TRADES + files.trade("elsewhere", LAST)),
        ("overrides", "override,start,end\nx,never,ever\n"),
    ],
)
def test_a_report_is_read_without_the_turn_to_decide(tmp_path, kind, text):
    rig = LiveRig(tmp_path, CONFIRMED).at("20:07")
    with ThreadPoolExecutor(1) as pool, rig.state.deciding():
        error = pool.submit(accept, rig.context, kind, text.encode(), "report").exception(PATIENCE_S)
    assert "report, line 2" in str(error)
