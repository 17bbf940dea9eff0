"""`init` and `check`, as a new owner meets them."""

from typing import get_args

import pytest

from models.plant.park import Zone
from scheduler.cli.check_text import advice, warnings
from scheduler.cli.commands.maintenance import init
from scheduler.config.loading.load import load_settings
from scheduler.daemon.checks import require_live
from tests.scheduler.daemon.process import command
from tests.support import make_settings, write_config

CONTACT = "sources.met.contact=operations@windfarm.se"
IDS = "markets.provider={party_id: 4711, resource_id: RIDGE}"
CONFIRMED = "markets.fills=confirmed"
REAL_EXCHANGE = "exchange.url=https://auctions.invalid/api/v1"


def check(folder, *overrides):
    config = write_config(folder, CONTACT, *overrides)
    return command("check", "--config", config, ENTSOE_TOKEN="abc").stdout.splitlines()


def test_reserves_without_ids_and_volumes_pass_but_are_not_called_ready(tmp_path):
    lines = check(tmp_path, "markets.mfrr_energy.enabled=true")
    assert [line.split()[1] for line in lines if line.startswith("Warning:")] == [
        "markets.provider.party_id",
        "markets.provider.resource_id",
        "markets.mfrr_energy.up_mw",
        "markets.mfrr_energy.down_mw",
    ]
    assert "4 warnings" in lines[-1] and "ready" not in " ".join(lines).lower()


@pytest.mark.parametrize(
    "overrides",
    [["park.battery.power_mw=0"], [IDS, "markets.mfrr_energy={enabled: true, up_mw: 5, down_mw: 0}"]],
)
def test_a_plain_wind_park_and_a_park_with_its_ids_and_volumes_are_ready(tmp_path, overrides):
    assert check(tmp_path, *overrides)[-1] == "Ready for live operation."


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["markets.fcr={enabled: true, n_mw: 5, d_up_mw: 0}"], "provider.party_id fcr.d_down_mw"),
        (["markets.fcr={enabled: true, n_mw: 0, d_up_mw: 0, d_down_mw: 0}"], ""),
        ([IDS, "park.zone=DK1", "markets.fcr.enabled=true"], "fcr.dk1_mw"),
        ([IDS, "markets.mfrr_capacity.enabled=true"], "mfrr_capacity.up_mw mfrr_capacity.down_mw"),
        (
            ["markets.provider.party_id=4711", "markets.mfrr_capacity={enabled: true, up_mw: 5, down_mw: 5}"],
            "provider.resource_id",
        ),
        ([IDS, "markets.afrr_capacity={enabled: true, up_mw: 5}"], "afrr_capacity.down_mw"),
        ([IDS, "markets.afrr_energy.enabled=true"], ""),  # Sweden takes no such bids
        ([IDS, "park.zone=FI", "markets.afrr_energy.enabled=true"], "afrr_energy.up_mw afrr_energy.down_mw"),
        ([CONFIRMED], ""),
        ([CONFIRMED, "markets.intraday.enabled=false", "exchange.enabled=true"], "exchange.url"),
        ([CONFIRMED, "markets.intraday.enabled=false", "exchange.enabled=true", REAL_EXCHANGE], ""),
    ],
)
def test_each_warning_names_a_setting_that_the_markets_that_are_on_need(overrides, named):
    settings = [text.split()[0].removeprefix("markets.") for text in warnings(make_settings(*overrides))]
    assert settings == named.split()


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ([], "portfolio intraday.portfolio_id intraday.delivery_area_id"),
        (["markets.portfolio=RIDGE", "markets.intraday={portfolio_id: P1, delivery_area_id: 2}"], ""),
        (["markets.intraday.timing=auctions"], "portfolio"),
    ],
)
def test_the_ids_that_only_the_json_files_need_get_a_note(overrides, named):
    notes = [text for text in advice(make_settings(CONFIRMED, *overrides)) if "JSON" in text]
    assert [text.split()[0].removeprefix("markets.") for text in notes] == named.split()


# South, north, west and east of an area that lies wholly in the zone.
WITHIN = {
    "SE1": (65.2, 67.5, 18.5, 21),
    "SE2": (62, 64, 14, 17),
    "SE3": (57.8, 60, 12.8, 16),
    "SE4": (55.5, 56.6, 13.1, 14.1),
    "NO1": (60, 61.5, 10.5, 12),
    "NO2": (58.4, 59.2, 5.8, 8),
    "NO3": (63, 64, 9.5, 11.5),
    "NO4": (69.2, 70, 17.5, 19.8),
    "NO5": (60.55, 61, 5.2, 7),
    "DK1": (55.2, 57, 8.4, 9.5),
    "DK2": (55.2, 55.7, 11.4, 12.2),
    "FI": (61, 65, 24, 29),
}


@pytest.mark.parametrize("zone", get_args(Zone))
def test_init_writes_a_place_in_the_zone_which_check_accepts(tmp_path, monkeypatch, zone):
    monkeypatch.setenv("ENTSOE_TOKEN", "abc")
    init(tmp_path / "config.yaml", zone.lower())
    require_live(settings := load_settings(tmp_path / "config.yaml", [CONTACT]))
    (south, north, west, east), park = WITHIN[zone], settings.park
    assert park.zone == zone and south < park.latitude < north and west < park.longitude < east
    assert not warnings(settings)
