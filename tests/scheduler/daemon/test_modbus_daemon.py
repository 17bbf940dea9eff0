"""The real daemon, closing the loop with a plant over Modbus."""

import signal
from contextlib import closing
from datetime import date

import numpy as np

from models.bidding.energy.records import Clearing
from models.core.arrays import indices
from models.core.calendar import day_span, days_span
from models.data.series import Facts
from scheduler.daemon.scheduling import Pace
from scheduler.store.state_dir import StateDir
from tests.connectors.plant.modbus_controller import BATTERY, HEARTBEAT, Controller, link_to
from tests.scheduler.daemon.site import Site
from tests.support import cet

DAY = date(2026, 3, 10)
# At this fee a shortfall costs far more than the battery's energy is worth.
SETTINGS = (
    *("sources.met.enabled=false", "sources.entsoe.enabled=false", "markets.intraday.enabled=false"),
    *("redispatch.enabled=true", "markets.imbalance.fee_eur_mwh=100"),
)


def sell_the_wind(site):
    """50 MW are forecast and sold all day at 40 EUR/MWh. The battery has sold nothing."""
    then, around = cet("2026-03-09 13:00"), days_span(date(2026, 3, 3), date(2026, 3, 12))
    levels = [
        ("wind_forecast_mw", around, 50.0),
        ("day_ahead_eur_mwh", range(around.start, day_span(DAY).stop), 40.0),
        ("day_ahead_mw", day_span(DAY), 50.0),
    ]
    facts = [Facts.known_at(then, name, indices(span), np.full(len(span), at)) for name, span, at in levels]
    with closing(StateDir(site.state).open_store()) as store:
        store.write(then, facts, [Clearing(DAY, provisional=False)])


def until_polled(daemon, plant, address=HEARTBEAT):
    """The second write comes from a poll that began after now."""
    count = plant.writes.count(address)
    daemon.until(lambda: plant.writes.count(address) >= count + 2)


def test_the_wind_drops_the_setpoint_changes_and_the_link_breaks_and_returns(tmp_path):
    with (
        closing(Controller()) as plant,
        Site(tmp_path, "2026-03-10 09:00", *SETTINGS, link_to(plant.port, poll_seconds=1)) as site,
    ):
        sell_the_wind(site)
        plant.measure(wind_mw=50, soc_pct=80, export_mw=50)
        plant.holding[BATTERY + 1] = 1234
        daemon = site.start(Pace())
        daemon.until(lambda: HEARTBEAT in plant.writes)
        assert plant.battery_mw == 0

        plant.measure(wind_mw=44, soc_pct=80, export_mw=44)
        until_polled(daemon, plant)
        site.move_to("2026-03-10 09:04:58")
        daemon.until(lambda: plant.battery_mw > 0)
        assert plant.battery_mw >= 6  # the shortfall, and whatever the quarter lacks so far

        plant.unplug()
        daemon.until(lambda: daemon.runs("plant-link", "failure") >= 2)
        down = daemon.get("/readyz")
        assert down.status_code == 503 and "The plant-link job failed: No connection" in down.text

        plant.holding[BATTERY : BATTERY + 2] = [0, 0]  # as its watchdog would leave it
        plant.plug_in()
        until_polled(daemon, plant)
        assert plant.battery_mw >= 6 and "plant-link job failed" not in daemon.get("/readyz").text
        assert [len(daemon.logged(f"the link to the plant is {state}")) for state in ("down", "back")] == [
            1,
            1,
        ]

        site.configure("plant.modbus.write=false")
        daemon.send(signal.SIGHUP)
        daemon.until_logged("settings reloaded")
        polls = daemon.runs("plant-link")
        daemon.until(lambda: daemon.runs("plant-link") > polls)
        writes = len(plant.writes)
        daemon.until(lambda: daemon.runs("plant-link") > polls + 2)
        assert len(plant.writes) == writes
        assert daemon.stop() == 0 and "Traceback" not in daemon.stderr
