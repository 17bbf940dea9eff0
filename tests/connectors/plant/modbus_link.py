"""The link's job on a simulated clock, with a store in memory."""

from datetime import timedelta

import pytest

from models.core.errors import MedvindError
from models.forecast.forecasts import FallbackStatus
from models.planning.setpoints import Setpoints, Targets
from scheduler.context import JobContext
from scheduler.forecasting.forecaster import Forecaster
from scheduler.inputs.plant_link import plant_link
from scheduler.portfolio.readings import Reading
from scheduler.store.memory import MemoryStore
from tests.connectors.plant.modbus_controller import SETPOINTS, link_to
from tests.support import cet, make_settings

NOON = cet("2026-03-10 12:00")


def changed(*names, **changes):
    return {"setpoints": [each | changes if each["name"] in names else each for each in SETPOINTS]}


class Link:
    def __init__(self, port, **changes):
        settings, self.now = make_settings(link_to(port, **changes)), NOON
        self.context = JobContext(settings, MemoryStore(), Forecaster(settings), lambda: self.now)
        (self.entry,) = plant_link(settings)

    def poll(self, seconds=0):
        self.now = NOON + timedelta(seconds=seconds)
        self.entry.job(self.now, self.context)

    def fault(self, seconds=0):
        """What a poll that must fail reports to the status."""
        with pytest.raises(MedvindError) as raised:
            self.poll(seconds)
        return str(raised.value)

    def plan(self, valid=timedelta(minutes=20), battery_mw=-2.5):
        """Three quarters from noon: charge, then discharge under a limit, twice."""
        targets = Targets.missing(3)
        targets.table[:] = 0
        targets.battery_mw[:], targets.export_mw[:] = [battery_mw, 4, 4], [37.5, 34, 24]
        targets.generation_limit_mw[:], targets.soc_mwh[:], targets.fcr_n_mw[:] = (
            [100, 30, 20],
            [11, 10, 9],
            1.5,
        )
        self.context.store.write(
            NOON, records=[Setpoints(NOON, NOON + valid, 10, targets, 20, None, FallbackStatus())]
        )
        return self

    @property
    def reading(self):
        return self.context.store.as_of(self.now).last(Reading).values
