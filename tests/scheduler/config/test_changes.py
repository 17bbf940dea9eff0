import json

import pytest

from scheduler.config.changes import changes, settings_values
from scheduler.config.secrets import read_secret
from tests.support import make_settings

OUTAGE = "{override: wind_pct, start: 2026-03-11T10:00Z, end: 2026-03-11T12:00Z, value: 50, note: '%s'}"


def values(*overrides):
    """As they come back from the store."""
    return json.loads(json.dumps(settings_values(make_settings(*overrides))))


def test_each_changed_setting_gets_a_sentence():
    new = values(
        "park.battery.power_mw=12",
        "markets.portfolio=RIDGE",
        "markets.intraday.enabled=false",
        "schedule.day_ahead=10:30",
        "sources.met.contact=ops@example.org",
        "sources.order.afrr_energy=[esett]",
        "plant.imbalance_alert_mw=5",
    )
    assert sorted(changes(values(), new)) == [
        "markets.intraday.enabled: true -> false",
        "markets.portfolio: MEDVIND -> RIDGE",
        "park.battery.power_mw: 10.0 -> 12.0",
        "plant.imbalance_alert_mw: not set -> 5.0",
        "schedule.day_ahead: 11:00:00 -> 10:30:00",
        'sources.met.contact: "" -> ops@example.org',
        'sources.order.afrr_energy: ["energinet", "esett"] -> ["esett"]',
    ]


def test_writing_out_a_default_is_no_change():
    assert changes(values(), values("solver.deadline_s=60.0")) == []


def test_a_path_is_the_same_however_it_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert changes(values("state_dir=state"), values(f"state_dir={tmp_path}/state")) == []


def test_a_key_that_a_release_added_or_dropped_is_no_change():
    old = {"gone": 1, "kept": 2, "overrides": [{"value": 5, "gone": 1}]}
    new = {"kept": 2, "fresh": 3, "overrides": [{"value": 5, "fresh": 1}]}
    assert changes(old, new) == []


def test_a_group_that_may_be_left_out_is_seen_to_come_and_to_change():
    key = "park.battery.wear.warranty"
    short, long = (values(f"{key}={{cycles: {cycles}}}") for cycles in (5000, 6000))
    (added,) = changes(values(), short)
    assert added.startswith(f"{key}: not set -> {{") and '"cycles": 5000' in added
    assert changes(short, long) == [f"{key}.cycles: 5000.0 -> 6000.0"]


def test_of_a_list_of_overrides_only_those_that_came_or_went_are_named():
    old, new = (values(f"overrides=[{OUTAGE % 'kept'}, {OUTAGE % note}]") for note in ("ice", "crane"))
    removed, added = changes(old, new)
    assert removed.startswith("overrides: removed {") and '"note": "ice"' in removed
    assert added.startswith("overrides: added {") and '"note": "crane"' in added


@pytest.mark.parametrize(
    ("url", "kept"),
    [
        ("https://anna:hunter2@proxy.example:8443/api?key=hunter2#hunter2", "https://proxy.example:8443/api"),
        ("https://anna:hun ter@2@proxy.example/api;key=hunter2", "https://proxy.example/api"),
        ("https://anna:12/hunter2@proxy.example/api", "https://proxy.example/api"),
        ("https://proxy.example/api?user=anna@hunter2", "https://[secret]"),
    ],
)
def test_an_address_loses_its_login_and_its_query(url, kept):
    assert values(f"sources.entsoe.url='{url}'")["sources.entsoe.url"] == kept


def test_a_note_loses_the_secrets_of_its_links_and_any_known_token(monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", "a-token-in-a-note")
    read_secret("ENTSOE_TOKEN")
    note = "Ice? See https://anna:pw@cam.example/1?key=k with a-token-in-a-note"
    (stored,) = values(f"overrides=[{OUTAGE % note}]")["overrides"]
    assert stored["note"] == "Ice? See https://cam.example/1 with [secret]"
