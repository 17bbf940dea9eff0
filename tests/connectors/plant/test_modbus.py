"""The link against a real pymodbus server on loopback. Register contents are worked out by hand or by struct."""

import socket
import sys
from contextlib import closing
from datetime import timedelta

import pytest

from connectors.plant.modbus import Connection, LinkDown
from connectors.plant.modbus_registers import ReadRegister, WrittenRegister
from models.core.errors import InputError, MedvindError
from scheduler.config.cron import EverySeconds
from scheduler.inputs.plant_link import plant_link
from tests.connectors.plant.modbus_controller import (
    BATTERY,
    EXPIRY,
    EXPORT,
    FCR_N,
    HEARTBEAT,
    LIMIT,
    MEASUREMENTS,
    METER,
    TARGET,
    UNIT,
    Controller,
    link_to,
)
from tests.connectors.plant.modbus_link import NOON, Link, changed
from tests.scheduler.daemon.process import command
from tests.support import make_settings, write_config


@pytest.fixture
def plant():
    with closing(Controller()) as controller:
        yield controller


@pytest.mark.parametrize(
    ("kind", "order", "scale", "value", "words"),
    [
        ("int16", "big", 0.01, -2.5, [65536 - 250]),
        ("int16", "big", -0.01, -2.5, [250]),
        ("int16", "big", 1, -32768, [0x8000]),
        ("uint16", "big", 0.1, 6553.5, [0xFFFF]),
        ("int32", "big", 0.001, -100, [0xFFFE, 0x7960]),
        ("int32", "little", 0.001, -100, [0x7960, 0xFFFE]),
        ("uint32", "big", 1e-6, 100, [0x05F5, 0xE100]),
        ("float32", "big", 1, -2.5, [0xC020, 0]),
        ("float32", "little", 1, -2.5, [0, 0xC020]),
    ],
)
def test_each_type_and_word_order_both_ways(plant, kind, order, scale, value, words):
    place = {"name": "battery_mw", "address": 20, "type": kind, "word_order": order, "scale": scale}
    written, read = WrittenRegister(**place), ReadRegister(**place, no_value=())
    connection = Connection("127.0.0.1", plant.port, UNIT, 10)
    with connection.polling():
        connection.write(written, written.words(value))
        assert plant.holding[19 : 21 + len(words)] == [0, *words, 0]
        assert read.value(connection.read(read, read.block)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("kind", "value"),
    [("int16", 32767.6), ("uint16", -1), ("int32", -3e9), ("uint32", 2**32), ("float32", 1e39)]
    + [(kind, float(text)) for kind in ("int16", "float32") for text in ("nan", "inf")],
)
def test_a_value_that_does_not_fit_is_an_error(kind, value):
    with pytest.raises(MedvindError, match="cannot hold"):
        WrittenRegister(name="b", address=20, type=kind).words(value)


def test_a_poll_stores_the_measurements_and_writes_the_running_quarter_with_the_heartbeat_last(plant):
    link = Link(plant.port).plan()
    link.poll()
    assert link.reading == pytest.approx({"wind_actual_mw": 42.5, "soc_pct": 61.2, "export_mw": 40})
    assert (plant.battery_mw, plant.long(EXPORT, "f")) == (-2.5, 37.5)
    assert plant.holding[LIMIT : EXPIRY + 1] == [1000, 55, 15, 1200]
    assert plant.writes[-1] == HEARTBEAT
    first_beat = plant.holding[HEARTBEAT]

    link.poll(900)
    assert (plant.battery_mw, plant.holding[LIMIT : EXPIRY + 1]) == (4, [300, 50, 15, 300])
    assert plant.holding[HEARTBEAT] == (first_beat + 90) % 32768


def test_nothing_is_written_until_writing_is_switched_on(plant):
    assert not make_settings().plant.modbus.write and plant_link(make_settings()) == []
    link = Link(plant.port, write=False)
    link.poll()
    link.plan().poll(10)
    assert plant.writes == [] and link.reading["wind_actual_mw"] == 42.5


@pytest.mark.parametrize(
    ("seconds", "export_mw", "limit", "fcr"), [(1200, 30, 300, 15), (1800, 20, 200, 15), (2700, 100, 1000, 0)]
)
def test_expired_setpoints_rest_the_battery_and_stop_the_heartbeat(plant, seconds, export_mw, limit, fcr):
    link = Link(plant.port).plan()
    link.poll(1199)
    assert (plant.battery_mw, plant.holding[EXPIRY]) == (4, 1)
    link.poll(seconds)
    assert (plant.battery_mw, plant.long(EXPORT, "f")) == (0, export_mw)
    assert [plant.holding[at] for at in (LIMIT, FCR_N, EXPIRY)] == [limit, fcr, 0]
    assert plant.writes.count(HEARTBEAT) == 1


def test_without_setpoints_the_battery_rests_and_there_is_no_heartbeat(plant):
    plant.holding[BATTERY + 1] = 5000
    Link(plant.port).poll()
    assert (plant.battery_mw, plant.holding[LIMIT]) == (0, 1000) and HEARTBEAT not in plant.writes


def test_bad_measurements_fail_the_run_but_keep_neither_the_others_nor_the_setpoints_away(plant):
    link = Link(plant.port).plan()
    plant.measure(float("nan"), 50)
    plant.refused.add(METER)
    with pytest.raises(MedvindError, match=r"no value for wind_actual_mw.*export_mw.*no such address"):
        link.poll()
    assert link.reading == {"soc_pct": 50} and plant.writes[-1] == HEARTBEAT


def test_a_refused_setpoint_stops_the_heartbeat_and_the_expiry_but_no_other_setpoint(plant):
    plant.refused.add(LIMIT)
    with pytest.raises(MedvindError, match=r"refused generation_limit_mw \(holding register 14\)"):
        Link(plant.port).plan().poll()
    assert plant.writes == [BATTERY, EXPORT, TARGET, FCR_N]


def test_function_6_suits_a_pymodbus_server(plant):
    Link(plant.port, **changed("generation_limit_mw", "heartbeat", function=6)).plan().poll()
    assert plant.holding[LIMIT] == 1000 and plant.writes[-1] == HEARTBEAT


def test_a_plant_that_never_answers_is_a_broken_link():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(LinkDown, match=r"no Modbus answer for .*wind_actual_mw.* the unit id"),
    ):
        Link(silent.getsockname()[1], timeout_seconds=0.05).poll()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (changed("export_mw", address=11), r"battery_mw \(holding register 10\) overlaps export_mw"),
        (changed("heartbeat", address=METER), r"heartbeat .* overlaps export_mw \(holding register 3\)"),
        (changed("battery_mw", table="input"), "input registers cannot be written"),
        (changed("battery_mw", scale=0), "scale must not be 0"),
        (changed("heartbeat", scale=10), "does not apply to the heartbeat"),
        (changed("battery_mw", address=65535), "no room"),
        (changed("battery_mw", adress=1), "Did you mean address"),
        (changed("battery_mw", type="uint32"), "cannot hold -10 as uint32"),
        (changed("generation_limit_mw", scale=0.001), "cannot hold 100 as uint16"),
        ({"measurements": MEASUREMENTS * 2}, "lists wind_actual_mw twice"),
        ({"measurements": [MEASUREMENTS[0] | {"name": "wind"}]}, "must be one of wind_actual_mw"),
        (changed("battery_mw", function=6), "function 6 writes one register, and int32 takes two"),
        (changed("battery_mw", function=5), "function is 5, but it must be 6 or 16"),
        (changed("heartbeat", on_change=True), "on_change does not apply to heartbeat"),
        (changed("expires_in_s", on_change=True), "on_change does not apply to expires_in_s"),
        (changed("heartbeat", scale_factor_address=30), "does not apply to the heartbeat"),
        (changed("battery_mw", scale_factor_address=BATTERY + 1), "a part of the value itself"),
        (changed("battery_mw", scale_factor_address=LIMIT), "overlaps the scale factor of battery_mw"),
        ({"measurements": [MEASUREMENTS[2] | {"scale_factor_address": LIMIT}]}, "scale factor of export_mw"),
        ({"measurements": [MEASUREMENTS[0] | {"scale_factor_address": 125}]}, "at most 125 registers"),
        ({"measurements": [MEASUREMENTS[1] | {"no_value": ["0x10000"]}]}, "65536, which uint16 cannot hold"),
        ({"measurements": [MEASUREMENTS[1] | {"no_value": [0.5]}]}, "0.5, which uint16 cannot hold"),
        ({"measurements": [MEASUREMENTS[0] | {"no_value": [1e39]}]}, "which float32 cannot hold"),
        ({"measurements": [MEASUREMENTS[0] | {"no_value": ["FFFF"]}]}, "no_value.0 is FFFF, but"),
        ({"connect_delay_seconds": 10}, "must be below poll_seconds"),
        ({"timeout_seconds": 0}, "timeout_seconds is 0, but"),
        ({"host": " "}, "host is missing"),
        ({"setpoints": []}, "setpoints lists no register"),
        ({"measurements": [], "write": False}, "nothing to poll"),
    ],
)
def test_a_wrong_register_map_is_refused_before_the_plant_is_called(plant, changes, message):
    with pytest.raises(InputError, match=message):
        Link(plant.port, **changes)


def test_a_missing_pymodbus_says_how_to_install_it(plant, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymodbus", None)
    with pytest.raises(InputError, match=r"pip install '\.\[modbus\]'"):
        Link(plant.port)


def test_polls_fall_on_whole_multiples_of_their_period():
    every, at = EverySeconds(10), lambda seconds: NOON + timedelta(seconds=seconds)
    assert (every.last_until(at(19)), every.next_after(at(19))) == (at(10), at(20))
    assert list(every.between(at(10), at(30))) == [at(20), at(30)]


def test_medvind_job_polls_once_and_fails_if_the_link_is_down(plant, tmp_path):
    config = write_config(tmp_path, link_to(plant.port))
    command("job", "plant-link", "--config", config)
    assert plant.writes.count(BATTERY) == 1
    plant.unplug()
    assert "No connection to the plant" in command("job", "plant-link", "--config", config, expect=1).stderr
