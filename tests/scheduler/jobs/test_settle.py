"""What settlement works out from the meters that it has."""

import pytest

from models.accounting.settlement import SettledDay
from tests.scheduler.jobs.rig import hours, ready
from tests.support import DAY


def test_the_batterys_flow_and_starting_charge_follow_from_the_other_meters(tmp_path):
    rig, first = ready(tmp_path).cleared().at("00:15"), hours("00:00", "00:15")
    for name, value in {"generation_mw": 40, "export_mw": 32, "soc_mwh": 4.8, "fcr_d_up_mw": 9}.items():
        rig.learns(name, first, value)
    ledger = rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger
    # 8 MW stored 1.8 MWh, so the day began with 3. They deliver 2.4 of the 3 MWh that 9 MW of FCR-D need.
    assert (ledger["charge_mw"][0], ledger["reserve_missing_mw"][0]) == pytest.approx((8, 1.8))
