"""One sensor does not outvote the rest, and one false reading does not lock the true ones out."""

import pytest

from models.core.errors import InputError
from scheduler.inputs.meters.review import believe_the_charge
from scheduler.inputs.meters.watch import MeterWatch
from tests.scheduler.inputs.test_meters import found, gusts, send
from tests.scheduler.jobs.rig import hours, ready
from tests.scheduler.web.test_reporting import client_of


def generating_40_mw(tmp_path):
    return ready(tmp_path, "plant.expiry_margin_minutes=120").cleared().at("10:10").run("intraday")


@pytest.mark.parametrize(
    ("dead", "more"),
    [
        (["wind_actual_mw"], {}),
        (["generation_mw"], {}),
        (["wind_availability_pct"], {}),
        (["generation_mw", "wind_actual_mw"], {"battery_mw": 0}),
    ],
)
def test_a_dead_sensor_is_blamed_and_nothing_is_bought_back(tmp_path, dead, more):
    rig = send(generating_40_mw(tmp_path), "10:20", 20, export_mw=gusts(40), **dict.fromkeys(dead, 0), **more)
    assert sorted(text.split()[0] for text in found(rig, "bad_meter")) == dead
    assert not rig.snapshot.overrides
    assert set(rig.run("intraday").position(hours("11:45", "13:00")).total_mw.round()) == {40}


def test_the_export_counts_also_when_it_comes_in_reports_of_its_own(tmp_path):
    rig = generating_40_mw(tmp_path)
    for start in ("10:20", "10:24", "10:28", "10:32"):
        send(send(rig, start, 4, export_mw=gusts(40)), start, 4, wind_actual_mw=0)
    assert not rig.snapshot.overrides


@pytest.mark.parametrize("export_mw", [0, 10])
def test_an_export_that_the_battery_could_give_hides_no_trip(tmp_path, export_mw):
    rig = send(generating_40_mw(tmp_path), "10:20", 20, wind_actual_mw=0, export_mw=export_mw)
    assert rig.known.last(MeterWatch).tripped_since


def steady(pct):
    return lambda minutes: pct + minutes % 3 / 10


def test_a_false_first_charge_gives_way_to_half_an_hour_of_steady_readings(tmp_path):
    rig = send(ready(tmp_path), "08:00", 10, soc_pct=0, battery_mw=0)
    assert send(rig, "08:10", 20, soc_pct=steady(70), battery_mw=0).status.charge.soc_mwh == 0
    assert send(rig, "08:30", 15, soc_pct=steady(70), battery_mw=0).status.charge.soc_mwh == pytest.approx(14)


def test_a_level_that_has_long_been_borne_out_gives_way_only_to_the_operators_word(tmp_path):
    rig = send(ready(tmp_path), "08:00", 60, soc_pct=steady(10), battery_mw=0)
    with pytest.raises(InputError, match="nothing to confirm"):
        believe_the_charge(rig.context)
    send(rig, "09:00", 40, soc_pct=steady(70), battery_mw=0)
    assert rig.status.charge.soc_mwh == 2 and found(rig, "bad_meter")[0].endswith("medvind confirm charge")
    with client_of(rig) as client:
        assert client.post("/confirmations", json={"market": "charge"}).status_code == 200
    assert send(rig, "09:40", 3, soc_pct=steady(70), battery_mw=0).status.charge.soc_mwh == 14
    assert not found(rig, "bad_meter")
