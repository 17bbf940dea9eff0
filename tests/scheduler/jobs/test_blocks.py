"""Block orders in live operation: their files, and their results."""

import json
from collections import Counter, defaultdict

import numpy as np
import pytest
from openpyxl import load_workbook

from connectors.common.serialise import csv_bytes
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_span, days_span, on_local_clock, start_of, utc_text
from tests.scheduler.jobs.rig import LiveRig
from tests.scheduler.web.test_reporting import CONFIRMED, drop
from tests.support import DAY

BLOCKS = "markets.day_ahead.blocks=true"


def wandering_prices(span):
    """Each day has two cheap hours between 00:00 and 06:00, and two dear ones between 16:00 and 22:00."""
    local = on_local_clock(indices(span))
    hour, first = local % 96 // 4, (local // 96 * 7919 % 13) % 5
    return 40.0 - 30 * np.isin(hour - first, (0, 1)) + 60 * np.isin(hour - 16 - first, (0, 1))


def with_blocks(tmp_path, *overrides):
    rig, span = LiveRig(tmp_path, BLOCKS, *overrides), days_span(DAY - 45 * ONE_DAY, DAY)
    return (
        rig.publishes("day_ahead_eur_mwh", span, wandering_prices(span))
        .with_wind()
        .at("11:00", -1)
        .run("day-ahead")
    )


def by_block(rig):
    blocks = defaultdict(dict)
    for row in rig.rows("day-ahead-blocks.csv"):
        blocks[row["block"]][row["time"]] = float(row["sell_mw"])
    return blocks


def report(rig, *blocks):
    """The curve's 40 MW and each block, as trades with their own ids."""
    rows = [("day-ahead", utc_text(start_of(each)), 40, "curve") for each in day_span(DAY)]
    rows += [
        ("day-ahead", time, mw, f"block-{at}")
        for at, block in enumerate(blocks)
        for time, mw in block.items()
    ]
    assert not drop(rig.later(minutes=1), csv_bytes(["market", "time", "sell_mw", "trade_id"], rows))
    return rig


def test_the_groups_are_written_in_every_form_and_clear_on_paper(tmp_path):
    rig = with_blocks(tmp_path)
    blocks, order = by_block(rig), json.loads((rig.folder / "day-ahead-blocks.nordpool.json").read_text())
    assert (rig.meta["block_groups"], {row["sell_mw"] for row in rig.rows("day-ahead.csv")}) == (
        2,
        {"0", "40"},
    )
    assert [block["name"] for block in order["blocks"]] == list(blocks)
    assert Counter(block["exclusiveGroup"] for block in order["blocks"]) == {"buy-1": 15, "sell-2": 15}
    assert [period["volume"] for period in order["blocks"][0]["periods"]] == [
        -mw for mw in blocks["buy-1-01"].values()
    ]
    assert [row[1] for row in load_workbook(rig.folder / "day-ahead.xlsx")["Blocks"].values][1:] == list(
        blocks
    )
    battery_mw, prices = (
        rig.at("13:10", -1).run("clear").position().battery_mw,
        wandering_prices(day_span(DAY)),
    )
    assert set(prices[battery_mw > 0]) == {100} and (battery_mw[prices == 10] == -8).all()


def test_a_block_that_is_rejected_although_in_the_money_is_mended_intraday(tmp_path):
    rig = with_blocks(tmp_path, CONFIRMED).at("15:05", -1)
    sale = by_block(rig)["sell-2-03"]
    report(rig, sale)
    assert (rig.status.problems, rig.position().battery_mw.sum()) == ([], pytest.approx(sum(sale.values())))
    assert (
        sum(-float(row["sell_mw"]) for row in rig.rows("intraday-*.csv") if row["local_time"][11:13] < "16")
        / 4
        > 20
    )


def test_two_blocks_of_one_group_do_not_fit(tmp_path):
    rig = with_blocks(tmp_path, CONFIRMED).at("13:05", -1)
    assert (
        report(rig, by_block(rig)["sell-2-01"], by_block(rig)["sell-2-15"]).status.problem_counts["mismatch"]
        == 1
    )


@pytest.mark.parametrize("change", ["markets.day_ahead.blocks=false", "park.battery.power_mw=0"])
def test_a_revision_without_blocks_empties_their_file(tmp_path, change):
    with_blocks(tmp_path)
    rig = LiveRig(tmp_path, BLOCKS, change).at("11:10", -1).run("day-ahead")
    assert (rig.meta["revision"], rig.rows("day-ahead-blocks.csv")) == (2, [])
    assert json.loads((rig.folder / "day-ahead-blocks.nordpool.json").read_text())["blocks"] == []
    assert rig.rows("revisions/day-ahead-blocks.001.csv")


def test_a_block_beyond_a_limit_holds_all_groups_back_but_not_the_curve(tmp_path):
    rig = with_blocks(tmp_path, "markets.limits.order_mw=9")
    assert (rig.meta["block_groups"], rig.rows("day-ahead-blocks.csv")) == (0, [])
    assert any("block file was held back" in problem for problem in rig.status.problems)
