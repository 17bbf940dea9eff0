"""Codes for "no value", and scale factors that move. The park has 100 MW of wind."""

import pytest

from tests.connectors.plant.modbus_controller import BATTERY, HEARTBEAT, LIMIT, MEASUREMENTS
from tests.connectors.plant.modbus_link import Link, changed

VALUE, FACTOR = 20, 24
IN_KW = {"name": "export_mw", "address": VALUE, "scale": 0.001}
SUNSPEC = IN_KW | {"type": "int16", "scale": 1e-6, "scale_factor_address": FACTOR}


def reading(plant, words, register):
    plant.holding[VALUE : VALUE + len(words)] = words
    return Link(plant.port, measurements=[IN_KW | register, MEASUREMENTS[0]]).plan()


@pytest.mark.parametrize(
    ("register", "words", "sent"),
    [
        ({"type": "uint16"}, [0xFFFF], "0xFFFF"),
        ({"type": "int16", "scale": -0.001}, [0x8000], "0x8000"),
        ({"type": "uint32", "scale": 1e-8}, [0xFFFF, 0xFFFF], "0xFFFFFFFF"),
        ({"type": "int32"}, [0x8000, 0], "0x80000000"),
        ({"type": "int32", "word_order": "little"}, [0, 0x8000], "0x80000000"),
        ({"type": "float32"}, [0x7FC0, 0], "nan"),
        ({"type": "float32", "no_value": []}, [0xFFFF, 0xFFFF], "nan"),
        ({"type": "float32"}, [0xFF80, 0], "-inf"),
        ({"type": "int16", "no_value": ["0x7FFF", "0x8000"]}, [0x7FFF], "0x7FFF"),
        ({"type": "int16", "no_value": ["0x7FFF", "0x8000"]}, [0x8000], "0x8000"),
        ({"type": "int16", "no_value": [-9999]}, [65536 - 9999], "0xD8F1"),
        ({"type": "int32", "no_value": ["0x7fffffff"]}, [0x7FFF, 0xFFFF], "0x7FFFFFFF"),
        ({"type": "float32", "no_value": [-999.9]}, [0xC479, 0xF99A], "0xC479F99A"),
        ({"name": "soc_pct", "type": "uint16", "scale": 0.01}, [0xFFFF], "0xFFFF"),
        (SUNSPEC, [0x8000], "0x8000"),
    ],
)
def test_a_code_for_no_value_is_reported_and_not_stored(wayward, register, words, sent):
    link = reading(wayward, words, register)
    assert f"no value for {(IN_KW | register)['name']} (holding register 20): it sent {sent}." in link.fault()
    assert link.reading == {"wind_actual_mw": 42.5} and wayward.writes[-1] == HEARTBEAT


@pytest.mark.parametrize(
    ("register", "words", "value"),
    [
        ({"type": "int16"}, [0xFFFF], -0.001),
        ({"type": "int32"}, [0xFFFF, 0xFFFF], -0.001),
        ({"type": "uint16"}, [0x8000], 32.768),
        ({"type": "uint16"}, [0xFFFE], 65.534),
        ({"type": "int16"}, [0x7FFF], 32.767),
        ({"type": "uint32"}, [0, 0xFFFF], 65.535),
        ({"type": "int32", "word_order": "little"}, [0x8000, 0], 32.768),
        ({"type": "float32"}, [0x8000, 0], 0),
        ({"type": "uint16", "no_value": []}, [0xFFFF], 65.535),
        ({"type": "uint16", "no_value": [9999]}, [0xFFFF], 65.535),
        ({"name": "soc_pct", "type": "uint16", "scale": 0.0015259}, [0xFFFF], 99.99986),
    ],
)
def test_a_real_value_that_resembles_a_code_is_stored(wayward, register, words, value):
    link = reading(wayward, words, register)
    link.poll()
    assert link.reading[(IN_KW | register)["name"]] == pytest.approx(value)


def test_a_measurement_that_may_be_missing_fails_the_poll_only_if_it_is_refused(wayward):
    link = reading(wayward, [0x8000], {"type": "int16", "may_be_missing": True})
    link.poll()
    assert link.reading == {"wind_actual_mw": 42.5}
    wayward.rejected.add(("read", VALUE))
    assert "refused export_mw" in link.fault(10)


@pytest.mark.parametrize("factor", [FACTOR, VALUE - 2])
def test_a_value_and_its_scale_factor_are_read_at_one_instant(wayward, factor):
    """The controller changes both after every request, so any mixed pair gives 4 or 300 MW."""

    def rescale(_request=None):
        pair = (4000, 4) if wayward.holding[factor] == 3 else (30000, 3)
        wayward.holding[VALUE], wayward.holding[factor] = pair

    rescale()
    wayward.after_request = rescale
    link = Link(wayward.port, write=False, measurements=[SUNSPEC | {"scale_factor_address": factor}])
    for seconds, export_mw in (0, 30), (10, 40), (20, 30):
        link.poll(seconds)
        assert link.reading == pytest.approx({"export_mw": export_mw})


def test_a_negative_scale_factor_of_a_long_value_in_the_input_table(wayward):
    wayward.inputs[VALUE : VALUE + 3] = [0xE100, 0x05F5, 65536 - 1]  # 100,000,000 tenths of a watt
    register = {"type": "uint32", "word_order": "little", "table": "input", "scale_factor_address": VALUE + 2}
    link = Link(wayward.port, measurements=[SUNSPEC | register])
    link.poll()
    assert link.reading == pytest.approx({"export_mw": 10})


@pytest.mark.parametrize(
    ("word", "message"),
    [(0x8000, "no scale factor for export_mw"), (11, "not from -10 to 10"), (65536 - 11, "not from -10")],
)
def test_a_value_without_a_usable_scale_factor_is_not_stored(wayward, word, message):
    wayward.holding[FACTOR] = word
    link = reading(wayward, [4000], SUNSPEC)
    assert message in link.fault() and link.reading == {"wind_actual_mw": 42.5}


def scaled_limit(plant, exponent):
    """The limit is 100 MW, in a register of watts."""
    plant.holding[FACTOR] = exponent
    return Link(plant.port, **changed("generation_limit_mw", scale=1e-6, scale_factor_address=FACTOR)).plan()


def test_a_setpoint_follows_its_scale_factor(wayward):
    link = scaled_limit(wayward, 4)
    link.poll()
    assert wayward.holding[LIMIT] == 10000
    wayward.holding[FACTOR] = 6
    link.poll(10)
    assert wayward.holding[LIMIT] == 100


def test_a_setpoint_is_written_again_if_its_scale_factor_moved_meanwhile(wayward):
    def move(request):
        if request == ("read", FACTOR):
            wayward.holding[FACTOR] = 5

    wayward.after_request = move
    scaled_limit(wayward, 4).poll()
    assert wayward.holding[LIMIT] == 1000 and wayward.writes[-1] == HEARTBEAT


def test_a_scale_factor_that_never_settles_stops_the_heartbeat(wayward):
    def move(request):
        wayward.holding[FACTOR] += request == ("write", LIMIT)

    wayward.after_request = move
    assert "moved each time" in scaled_limit(wayward, 4).fault()
    assert wayward.writes.count(LIMIT) == 2 and HEARTBEAT not in wayward.writes


@pytest.mark.parametrize(("exponent", "message"), [(3, "cannot hold 100"), (0x8000, "no scale factor")])
def test_a_setpoint_that_cannot_be_scaled_is_not_written_and_stops_the_heartbeat(wayward, exponent, message):
    assert message in scaled_limit(wayward, exponent).fault()
    assert BATTERY in wayward.writes and not {LIMIT, HEARTBEAT} & {*wayward.writes}
