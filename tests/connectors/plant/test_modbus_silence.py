"""Controllers that answer late, or not at all. Hanging up stands for silence where only the order matters."""

import pytest

from tests.connectors.plant.modbus_controller import (
    BATTERY,
    EXPIRY,
    EXPORT,
    FCR_N,
    HEARTBEAT,
    LIMIT,
    MEASUREMENTS,
    METER,
    SOC,
    TARGET,
    WIND,
)
from tests.connectors.plant.modbus_link import Link, changed

ALL = {"wind_actual_mw": 42.5, "soc_pct": 61.2, "export_mw": 40}
EVERY_WRITE = [BATTERY, EXPORT, LIMIT, TARGET, FCR_N, EXPIRY, HEARTBEAT]
EVERY_REQUEST = {("read", at) for at in (WIND, SOC, METER)} | {("write", at) for at in EVERY_WRITE}
NO_SOC = "The plant gave no Modbus answer for soc_pct (input register 2)."


def impatient(plant, **changes):
    return Link(plant.port, timeout_seconds=0.5, **changes).plan()


def test_an_ignored_read_is_named_and_keeps_nothing_else_away(wayward, logged):
    wayward.ignored.add(("read", SOC))
    link = impatient(wayward)
    assert link.fault() == NO_SOC
    assert link.reading == pytest.approx({"wind_actual_mw": 42.5, "export_mw": 40})
    assert (wayward.writes, wayward.battery_mw, wayward.connections) == (EVERY_WRITE, -2.5, 2)
    assert not [each for each in logged if "down" in each["event"]]

    wayward.ignored.clear()
    link.poll(10)
    assert link.reading == pytest.approx(ALL)
    assert wayward.requests[-2:] == [("write", HEARTBEAT), ("read", SOC)]


def test_silent_registers_take_turns_after_the_heartbeat_and_all_stay_in_the_status(wayward):
    wayward.dropped |= {("read", WIND), ("read", SOC)}
    link = Link(wayward.port).plan()
    fault = link.fault()
    assert "wind_actual_mw" in fault and "soc_pct" in fault
    assert wayward.requests[:2] == [("read", WIND), ("write", BATTERY)]
    for seconds, turn in (10, WIND), (20, SOC), (30, WIND):
        wayward.requests.clear()
        assert link.fault(seconds) == fault
        assert wayward.requests[:8] == [("read", METER), *(("write", at) for at in EVERY_WRITE)]
        assert set(wayward.requests[8:]) == {("read", turn)}


def test_setpoints_are_written_though_no_read_is_answered(wayward):
    wayward.dropped |= {("read", at) for at in (WIND, SOC, METER)}
    assert Link(wayward.port).plan().fault().count("no Modbus answer") == 3
    assert wayward.writes == EVERY_WRITE


def test_a_read_that_takes_the_controller_down_loses_no_reading_and_goes_last_from_then_on(wayward):
    wayward.fatal.add(("read", SOC))
    link = Link(wayward.port).plan()
    assert link.fault().startswith(f"{NO_SOC} No connection to the plant")
    assert link.reading == {"wind_actual_mw": 42.5}
    wayward.plug_in()
    link.fault(10)
    assert wayward.writes == EVERY_WRITE


def test_a_mute_controller_gets_three_requests_a_poll_and_is_fully_served_once_it_wakes(wayward, logged):
    wayward.dropped |= EVERY_REQUEST
    link = Link(wayward.port).plan()
    faults = [link.fault(seconds) for seconds in range(0, 50, 10)]
    assert len(wayward.requests) == 15 and faults[-1] == faults[-2]
    wayward.dropped.clear()
    link.poll(50)
    assert link.reading == pytest.approx(ALL) and sorted(wayward.writes) == sorted(EVERY_WRITE)
    assert [each["event"].split()[-1] for each in logged if "link" in each["event"]] == ["down", "back"]


def test_measurements_return_after_an_outage_though_no_write_is_answered(wayward):
    wayward.dropped |= EVERY_REQUEST
    link = Link(wayward.port).plan()
    for seconds in 0, 10, 20:
        link.fault(seconds)
    wayward.dropped -= {("read", at) for at in (WIND, SOC, METER)}
    link.fault(30)
    assert link.reading == pytest.approx(ALL)


def test_a_controller_that_hangs_up_after_each_answer_is_served_without_a_fault(wayward):
    wayward.hangs_up_after_answering = True
    link = Link(wayward.port).plan()
    link.poll()
    assert link.reading == pytest.approx(ALL) and wayward.writes == EVERY_WRITE


def test_a_late_answer_is_not_taken_for_that_of_the_next_request_or_poll(wayward):
    """Both registers are one word of one table, and each is the first request of its poll."""
    wayward.holding[20:22] = [11, 22]
    registers = [
        {"name": name, "address": at, "type": "uint16"}
        for name, at in (("export_mw", 20), ("wind_actual_mw", 21))
    ]
    wayward.late.add(("read", 20))
    link = impatient(wayward, write=False, measurements=registers)
    for seconds in 0, 10, 20:
        assert "no Modbus answer for export_mw" in link.fault(seconds)
        assert link.reading == {"wind_actual_mw": 22}


@pytest.mark.parametrize(
    ("late", "wronged"),
    [(("read", SOC), "battery_mw"), (("write", BATTERY), "export_mw (holding register 12)")],
)
def test_a_late_answer_under_the_next_requests_number_confirms_no_write(wayward, late, wronged):
    wayward.late.add(late)
    wayward.numbers_late_answers_anew = True
    wayward.rejected |= {("write", BATTERY), ("write", EXPORT)} if late[0] == "read" else {("write", EXPORT)}
    assert f"answer for {wronged}" in impatient(wayward).fault()
    assert HEARTBEAT not in wayward.writes


@pytest.mark.parametrize(
    ("late", "stored"), [(SOC, {"wind_actual_mw": 42.5}), (WIND, {"export_mw": 40})], ids=["table", "length"]
)
def test_a_late_answer_of_another_shape_is_not_stored_under_the_next_name(wayward, late, stored):
    wayward.late.add(("read", late))
    wayward.numbers_late_answers_anew = True
    link = impatient(wayward, write=False)
    assert "does not match the request" in link.fault() and link.reading == stored


def test_a_controller_that_is_deaf_at_first_needs_the_delay_on_every_connection(wayward):
    wayward.deaf_s = 60
    assert "connect_delay_seconds" in Link(wayward.port, timeout_seconds=0.05).fault()
    wayward.deaf_s = 0.1
    wayward.dropped.add(("read", WIND))
    link = Link(wayward.port, connect_delay_seconds=0.5).plan()
    assert link.fault() == "The plant gave no Modbus answer for wind_actual_mw (input register 0)."
    assert link.reading == pytest.approx({"soc_pct": 61.2, "export_mw": 40})
    assert wayward.writes == EVERY_WRITE


def test_a_slow_controller_needs_the_longer_timeout(wayward):
    wayward.slow_s = 3.2
    only_wind = {"write": False, "measurements": MEASUREMENTS[:1]}
    assert "timeout_seconds" in Link(wayward.port, timeout_seconds=0.05, **only_wind).fault()
    link = Link(wayward.port, timeout_seconds=20, **only_wind)
    link.poll()
    assert link.reading == {"wind_actual_mw": 42.5}


def test_an_ignored_write_stops_no_other_setpoint_but_nothing_vouches_for_them(wayward):
    wayward.ignored.add(("write", BATTERY))
    link = impatient(wayward)
    assert link.fault() == (
        "The plant gave no Modbus answer for battery_mw (holding register 10). "
        "Medvind holds back expires_in_s and heartbeat while the plant lacks a set-point."
    )
    assert wayward.writes == [EXPORT, LIMIT, TARGET, FCR_N] and link.reading == pytest.approx(ALL)

    wayward.ignored.clear()
    link.poll(10)
    assert wayward.writes[4:] == [EXPORT, LIMIT, TARGET, FCR_N, BATTERY, EXPIRY, HEARTBEAT]


def test_three_silent_setpoints_do_not_shut_out_the_others_for_good(wayward):
    wayward.dropped |= {("write", at) for at in (BATTERY, EXPORT, LIMIT)}
    link = Link(wayward.port, measurements=[]).plan()
    link.fault()
    link.fault(10)
    assert wayward.writes == [TARGET, FCR_N]


def test_the_heartbeat_goes_on_if_only_the_answer_to_a_write_was_lost(wayward):
    wayward.unconfirmed.add(("write", BATTERY))
    assert "no Modbus answer for battery_mw" in Link(wayward.port).plan().fault()
    assert wayward.battery_mw == -2.5 and wayward.writes[-2:] == [EXPIRY, HEARTBEAT]


@pytest.mark.parametrize(("read_back", "beats"), [(True, 2), (False, 1)])
def test_a_refused_write_stops_the_heartbeat_once_the_plant_may_lack_the_value(wayward, read_back, beats):
    link = Link(wayward.port, **changed("battery_mw", read_back=read_back)).plan()
    link.poll()
    wayward.rejected.add(("write", BATTERY))
    link.fault(10)
    assert "holds back" in link.fault(900)
    assert wayward.writes.count(HEARTBEAT) == beats


def test_a_register_that_always_reads_as_zero_does_not_confirm_a_refused_zero(wayward):
    wayward.holding[BATTERY + 1] = 4000
    wayward.write_only |= {BATTERY, BATTERY + 1}
    wayward.rejected.add(("write", BATTERY))
    assert "holds back" in Link(wayward.port).plan(battery_mw=0).fault()


def test_a_setpoint_that_is_not_essential_neither_stops_nor_delays_the_heartbeat(wayward):
    wayward.dropped.add(("write", TARGET))
    assert "soc_target_pct" in Link(wayward.port, **changed("soc_target_pct", essential=False)).plan().fault()
    assert wayward.requests.index(("write", HEARTBEAT)) < wayward.requests.index(("write", TARGET))


def test_a_refused_expiry_does_not_stop_the_heartbeat(wayward):
    wayward.rejected.add(("write", EXPIRY))
    assert "refused expires_in_s" in Link(wayward.port).plan().fault()
    assert wayward.writes[-1] == HEARTBEAT


def test_the_plant_learns_of_expired_setpoints_though_a_write_fails(wayward):
    link = Link(wayward.port).plan()
    link.poll()
    wayward.rejected.add(("write", BATTERY))
    link.fault(1200)
    assert (wayward.holding[EXPIRY], wayward.writes.count(HEARTBEAT)) == (0, 1)
