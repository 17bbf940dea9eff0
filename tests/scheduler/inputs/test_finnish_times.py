"""A Finnish park's reports never land an hour from where they were meant without a word."""

import pytest

from scheduler.cli.check_text import advice
from scheduler.portfolio.positions import read_overrides
from tests.scheduler.jobs.rig import LiveRig, hours, ready
from tests.scheduler.web.test_reporting import client_of, drop
from tests.support import DAY, cet

FINLAND = "park.zone=FI"


def told(texts):
    return [text for text in texts if "read as Finnish time" in text]


def outage_starts(rig):
    return [each.start for each in read_overrides(rig.known, rig.settings)]


@pytest.mark.parametrize(
    ("overrides", "offset", "central"),
    [
        ([FINLAND], "", None),
        ([FINLAND], "+01:00", "08:00"),
        ([FINLAND, "files.time_zone=Europe/Helsinki"], "", "07:00"),
        ([FINLAND, "files.time_zone=Europe/Stockholm"], "", "08:00"),
        ([], "", "08:00"),
    ],
)
def test_an_override_needs_a_stated_clock_in_finland_alone(tmp_path, overrides, offset, central):
    rig = LiveRig(tmp_path, *overrides)
    refusal = drop(rig, f"override,start,end,value\nbattery_mw,{DAY} 08:00{offset},{DAY} 16:00{offset},0\n")
    assert ("could be Finnish or Central European" in refusal) == (not central)
    assert outage_starts(rig) == ([cet(f"{DAY} {central}")] if central else [])
    assert len(told(advice(rig.settings))) == (overrides == [FINLAND])


def test_so_does_each_time_in_json(tmp_path):
    rig = LiveRig(tmp_path, FINLAND)
    outage = {"override": "battery_mw", "start": f"{DAY}T08:00+02:00", "end": f"{DAY} 16:00", "value": 0}
    with client_of(rig) as client:
        assert "Add their offsets" in client.post("/overrides", json=outage).json()["error"]


def test_trades_are_read_on_the_same_clock_with_a_note(tmp_path):
    rig = ready(tmp_path, FINLAND, "markets.fills=confirmed").cleared()
    assert not drop(rig, f"market,time,sell_mw,price_eur_mwh,confirmed\nintraday,{DAY} 08:00,3,50,yes\n")
    assert rig.position(hours("07:00", "08:15")).intraday_mw.tolist() == [3, 0, 0, 0, 0]
    assert told(rig.status.notes) and not told(rig.status.problems)
