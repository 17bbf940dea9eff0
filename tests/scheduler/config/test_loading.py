"""Settings as people type and editors save them."""

from datetime import time
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from models.core.errors import InputError
from scheduler.config.loading.load import load_settings
from tests.support import medvind

PARK = """\
park:
  name: Björkön
  zone: SE3
  latitude: 59
  longitude: 18
  wind:
    capacity_mw: 50
  grid:
    export_mw: 45
"""
BATTERY = PARK + "  battery:\n    power_mw: 5\n    energy_mwh: 10\n"


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            PARK.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        PARK.replace("\n", "\r\n"),
        PARK.replace("\n", "\r"),
        PARK.replace("  ", "\t"),
        PARK.replace(": ", ":\t"),
        PARK.replace(" ", "\u00a0"),
        PARK.replace("SE3", "se3"),
        PARK.replace("50", '"50"'),
        f"---\n{PARK}schedule:\n",
    ],
    ids=range(14),
)
def test_the_way_a_file_is_saved_changes_nothing(load, content):
    park = load(content).park
    assert (park.name, park.zone, park.wind.capacity_mw, park.grid.export_mw) == ("Björkön", "SE3", 50, 45)


def test_yaml_does_not_guess_at_clock_times_or_norway(load):
    settings = load(PARK.replace("Björkön", "NO") + "schedule:\n  day_ahead: 10:30\n  settle: 11:00\n")
    assert settings.park.name == "NO"
    assert (settings.schedule.day_ahead, settings.schedule.settle) == (time(10, 30), "0 11 * * *")


@pytest.mark.parametrize(
    ("content", "line", "cause", "fix"),
    [
        (BATTERY + "    soc_min: 20\n", 13, "park.battery.soc_min is 20", "Did you mean 0.2?"),
        (BATTERY + "    soc_min: 200\n", 13, "park.battery.soc_min is 200", "Keep it below 1."),
        (BATTERY + "    soc_min: 20 %\n", 13, "park.battery.soc_min is 20 %", "Did you mean 0.2"),
        (BATTERY + "    soc_minn: 0.2\n", 13, "park.battery.soc_minn is not", "Did you mean soc_min?"),
        (BATTERY + "  soc_min: 0.2\n", 13, "park.soc_min is not", "park.battery.soc_min"),
        (PARK.replace("50", "50,5"), 7, "park.wind.capacity_mw is 50,5", "Did you mean 50.5"),
        (PARK + "  solar: {capacity_mw: 5,5}\n", 10, "splits a number in park.solar", "decimal point"),
        (PARK.replace("SE3", "SE5"), 3, "park.zone is SE5", "'SE4'"),
        (PARK.replace("zone", "zon"), 3, "park.zon is not", "Did you mean zone?"),
        (PARK.replace("  zone: SE3\n", ""), 1, "park.zone is missing", "Add it under park"),
        (PARK + "  zone: SE4\n", 10, "park.zone is repeated (first at line 3)", "Keep one"),
        (PARK + "\tsolar: {}\n", 10, "tab", "Use spaces only"),
        (PARK.replace("latitude: 59", "latitude:59"), 4, "not valid YAML", "space after"),
        (PARK + "schedule:\n  day_ahead:11:00\n", 10, "schedule is", "space after"),
        (PARK + "schedule:\n  ingest: */5 * * * *\n", 11, "not valid YAML", "single quotes"),
        (PARK + "schedule:\n  day_ahead: 12:30\n", 11, "schedule.day_ahead (12:30)", "must be before"),
        (PARK + "http:\n  port: 80.5\n", 11, "http.port is 80.5", "whole number"),
        (PARK + "http.port: 80\n", 10, "http.port is not", "own indented line"),
        (PARK + "files:\n  rates: SEK=11\n", 11, "files.rates is SEK=11", "in brackets"),
        (PARK + "state_dir: ~no-such-user/a\n", 10, "state_dir is ~no", "whole path"),
        (PARK + 'state_dir: "C:\\0"\n', 10, "state_dir holds an escape", "single quotes"),
        (PARK + "state_dir: a\x01\n", 10, "control character", "Remove it"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_mistake_gets_one_message_with_its_line_cause_and_fix(load, content, line, cause, fix):
    with pytest.raises(InputError) as caught:
        load(content)
    (message,) = str(caught.value).splitlines()
    assert f"config.yaml, line {line}: " in message
    assert cause in message
    assert fix in message


def test_a_token_in_the_settings_is_refused_and_not_repeated(load):
    with pytest.raises(InputError, match="ENTSOE_TOKEN") as caught:
        load(PARK + "sources:\n  entsoe:\n    token: abc-123\n")
    assert "abc-123" not in str(caught.value)


def test_set_changes_adds_and_removes_settings(load):
    changes = (
        "park.zone=no2",
        "park.battery=null",
        "schedule.ingest=*/5 * * * *",
        "park.solar={capacity_mw: 7}",
    )
    settings = load(BATTERY, *changes)
    assert (settings.park.zone, settings.park.battery.power_mw, settings.park.solar.capacity_mw) == (
        "NO2",
        0,
        7,
    )
    assert settings.schedule.ingest == "*/5 * * * *"


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("park.zone", "--set park.zone: write it as key.path=value"),
        (
            "park.wnd.capacity_mw=1",
            "--set park.wnd.capacity_mw: park.wnd is not a setting. Did you mean wind",
        ),
        ("park.latitude=north", "--set park.latitude: park.latitude is north, but it must be a number"),
        ("park.name=[x", "--set park.name: not valid YAML"),
    ],
)
def test_a_wrong_set_is_blamed_on_the_flag(load, assignment, message):
    with pytest.raises(InputError, match=f"^{message}"):
        load(PARK, assignment)


def test_state_dir_starts_where_it_was_written(load, tmp_path):
    content = PARK + "state_dir: here\n"
    assert load(content).state_dir == tmp_path / "here"
    assert load(content, "state_dir=null").state_dir == tmp_path / "state"
    assert load(content, "state_dir=there").state_dir == Path("there")
    assert load(content, "state_dir=~/there").state_dir == Path.home() / "there"


@pytest.mark.parametrize("content", ["park: &a [*a]\n", "#" * 1_000_001, "[" * 5000], ids=range(3))
def test_endless_or_huge_settings_are_refused(load, content):
    with pytest.raises(InputError, match=r"deeply nested|larger than|not valid YAML"):
        load(content)


@given(st.integers(0, len(BATTERY)), st.text(":-[]{}&*!|>'\"%,?#~\\Uu \t\n019a", max_size=6))
def test_any_slip_of_the_keyboard_loads_or_is_explained(tmp_path_factory, at, slip):
    path = tmp_path_factory.getbasetemp() / "slip.yaml"
    path.write_text(BATTERY[:at] + slip + BATTERY[at:], encoding="utf-8")
    try:
        assert load_settings(path).park.zone == "SE3"
    except InputError as error:
        assert str(error).startswith(str(path))


def test_the_command_exits_with_2_and_no_traceback(tmp_path):
    (tmp_path / "config.yaml").write_text(BATTERY + "    soc_min: 20\n", encoding="utf-8")
    done = medvind("export", cwd=tmp_path)
    message = "config.yaml, line 13: park.battery.soc_min is 20, but it is a fraction. Did you mean 0.2?\n"
    assert (done.returncode, done.stdout, done.stderr) == (2, "", message)


def test_every_reference_park_loads_with_the_values_it_states(reference):
    def check(written, loaded):
        for key, value in written.items():
            if isinstance(value, dict):
                check(value, getattr(loaded, key))
            else:
                assert getattr(loaded, key) == value, key

    for case in ("no2", "no2-site", "se2", "se3", "dk1", "dk1-battery", "fi-battery", "farm2", "farm3"):
        path = reference(f"cases/{case}/park.yaml")
        check(yaml.safe_load(path.read_text()), load_settings(path))
