"""The simulated plant beside the TSO's signal."""

import numpy as np
import pytest

from models.core.calendar import start_of
from models.forecast.forecasts import FallbackStatus
from models.planning.setpoints import Setpoints, Targets
from scheduler.store.memory import MemoryStore
from scheduler.studies.backtest.plant import SimulatedPlant
from tests.scheduler.jobs.rig import hours
from tests.support import make_settings

SPAN = hours("12:00", "12:30")


@pytest.mark.parametrize(
    ("signal_mw", "soc_mwh"),
    # The set-points keep 8 to 12 MWh. 4 MW for a quarter draw 1 / 0.8 MWh, or store 1 x 0.9.
    [(4, 8 - 1.25), (-4, 12 + 0.9)],
)
def test_a_margin_gives_way_by_what_the_last_signal_moved_in_the_cells(signal_mw, soc_mwh):
    park, store = make_settings("park.battery.self_discharge_per_hour=0").park, MemoryStore()
    targets = Targets.missing(2)
    targets.table[:] = 100
    targets.battery_mw[:] = 0, 10 * np.sign(signal_mw)
    targets.floor_mwh[:], targets.ceiling_mwh[:] = 8, 12
    start, end = start_of(SPAN.start), start_of(SPAN.stop)
    store.write(start, records=[Setpoints(start, end, 10, targets, 20, None, FallbackStatus())])
    signal = np.array([[max(signal_mw, 0), 0], [max(-signal_mw, 0), 0]])
    plant = SimulatedPlant(park, store, lambda span: np.full(len(span), 20), SPAN.start, lambda *_: signal)
    meters = {facts.name: facts.values for facts in plant.run_until(end)}
    assert meters["soc_mwh"][-1] == pytest.approx(soc_mwh)
