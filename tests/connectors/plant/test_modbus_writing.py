"""The function that writes a register, and writing on change."""

import pytest

from tests.connectors.plant.modbus_controller import BATTERY, EXPIRY, FCR_N, HEARTBEAT, LIMIT, SIZE, TARGET
from tests.connectors.plant.modbus_link import Link, changed

SINGLE = "generation_limit_mw", "soc_target_pct", "fcr_n_mw", "expires_in_s", "heartbeat"


@pytest.mark.parametrize(("wanted", "other"), [(6, 16), (16, 6)])
def test_a_controller_that_takes_one_function_for_single_registers(wayward, wanted, other):
    wayward.single_function = wanted
    fault = Link(wayward.port, **changed(*SINGLE, function=other)).plan().fault()
    assert f"(holding register 14): it has no such address. It may want function: {wanted}." in fault
    assert HEARTBEAT not in wayward.writes

    Link(wayward.port, **changed(*SINGLE, function=wanted)).plan().poll()
    assert (wayward.battery_mw, wayward.holding[LIMIT : EXPIRY + 1]) == (-2.5, [1000, 55, 15, 1200])
    assert wayward.writes[-1] == HEARTBEAT


def on_change(plant, refresh_seconds=3600, **changes):
    """After its first poll."""
    setpoints = changed("battery_mw", "generation_limit_mw", "fcr_n_mw", on_change=True, **changes)
    link = Link(plant.port, refresh_seconds=refresh_seconds, **setpoints).plan()
    link.poll()
    return link


def counts(plant, *addresses):
    return [plant.writes.count(address) for address in addresses]


@pytest.mark.parametrize("read_back", [True, False])
def test_only_a_changed_setpoint_is_written_and_the_heartbeat_goes_on(wayward, read_back):
    link = on_change(wayward, read_back=read_back)
    link.poll(10)
    link.poll(20)
    assert counts(wayward, BATTERY, LIMIT, FCR_N, TARGET, EXPIRY, HEARTBEAT) == [1, 1, 1, 3, 3, 3]
    link.poll(900)
    assert counts(wayward, BATTERY, LIMIT, FCR_N) == [2, 2, 1] and wayward.battery_mw == 4


def test_an_unchanged_setpoint_is_refreshed_in_time_even_if_the_clock_is_set_back(wayward):
    link, written = on_change(wayward, refresh_seconds=60), []
    for seconds in 59, 60, 119, 300, 100:
        link.poll(seconds)
        written += counts(wayward, BATTERY)
    assert written == [1, 2, 2, 3, 4]


def test_a_controller_that_restarts_between_two_polls_gets_its_setpoints_before_the_heartbeat(wayward):
    link = on_change(wayward)
    for seconds in 10, 30:
        wayward.holding[:] = [0] * SIZE
        link.poll(seconds)
        assert (wayward.battery_mw, wayward.holding[LIMIT], wayward.writes[-1]) == (-2.5, 1000, HEARTBEAT)
        link.poll(seconds + 10)
    assert counts(wayward, BATTERY) == [3]


def test_all_setpoints_are_written_before_the_heartbeat_after_an_outage(wayward):
    link = on_change(wayward)
    wayward.close()
    link.fault(10)
    wayward.plug_in()
    link.poll(20)
    assert counts(wayward, BATTERY, LIMIT, FCR_N) == [2, 2, 2] and wayward.writes[-1] == HEARTBEAT


def test_reconnecting_after_a_silent_measurement_wears_no_flash(wayward):
    link = on_change(wayward)
    wayward.dropped.add(("read", 2))
    link.fault(10)
    link.fault(20)
    assert counts(wayward, BATTERY, HEARTBEAT) == [1, 3]


def test_what_the_watchdog_put_in_is_replaced_when_the_heartbeat_returns(wayward):
    link = on_change(wayward, read_back=False)
    wayward.rejected.add(("write", HEARTBEAT))
    link.fault(10)
    link.fault(20)
    wayward.holding[BATTERY : BATTERY + 2] = [0, 0]
    wayward.rejected.clear()
    link.poll(30)
    link.poll(40)
    assert (wayward.battery_mw, counts(wayward, BATTERY)) == (-2.5, [2])


def test_a_refused_change_is_tried_again(wayward):
    link = on_change(wayward, read_back=False)
    wayward.rejected.add(("write", BATTERY))
    link.fault(900)
    wayward.rejected.clear()
    link.poll(910)
    assert wayward.battery_mw == 4


def test_an_unconfirmed_change_is_undone_when_the_plan_returns_to_the_old_value(wayward):
    link = on_change(wayward, read_back=False, essential=False)
    wayward.unconfirmed.add(("write", BATTERY))
    link.fault(900)
    wayward.unconfirmed.clear()
    link.poll(10)
    assert wayward.battery_mw == -2.5


@pytest.mark.parametrize("habit", ["write_only", "rejected", "dropped"])
def test_a_register_that_does_not_read_back_is_still_written_and_is_reported(wayward, habit):
    getattr(wayward, habit).add(LIMIT if habit == "write_only" else ("read", LIMIT))
    link = on_change(wayward)
    link.poll(10)
    wayward.requests.clear()
    assert "generation_limit_mw (holding register 14) does not read back" in link.fault(20)
    assert counts(wayward, BATTERY, LIMIT, HEARTBEAT) == [1, 3, 3]
    before_the_heartbeat = wayward.requests[: wayward.requests.index(("write", HEARTBEAT))]
    assert (("read", LIMIT) in before_the_heartbeat) == (habit != "dropped")

    getattr(wayward, habit).clear()
    if habit == "dropped":  # it is asked again only after this poll's writes
        link.fault(30)
    wayward.writes.clear()
    link.poll(40)
    assert LIMIT not in wayward.writes
