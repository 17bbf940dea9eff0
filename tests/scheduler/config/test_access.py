"""The tokens' settings, and their values in the environment."""

import pytest

from models.core.errors import InputError
from scheduler.config.access import Holder, open_page_warning, read_access
from scheduler.config.secrets import redact
from tests.support import make_settings

ONE, OTHER = "0123456789abcdef" * 3, "fedcba9876543210"
TWO_NAMES = "http.tokens=[{name: North-Scada, role: Plant}, {name: desk, role: trader}]"


def test_a_token_comes_from_its_variable_or_its_file_and_is_struck_from_text(monkeypatch, tmp_path):
    (tmp_path / "desk").write_text(f"{OTHER}\n")
    monkeypatch.setenv("MEDVIND_TOKEN_NORTH_SCADA", ONE)
    monkeypatch.setenv("MEDVIND_TOKEN_DESK_FILE", str(tmp_path / "desk"))
    access = read_access(make_settings(TWO_NAMES).http)
    assert [access.holder_of(token) for token in (ONE, OTHER, ONE[:-1], f"{ONE}0", "")] == [
        Holder("north-scada", "plant"),
        Holder("desk", "trader"),
        *[None] * 3,
    ]
    assert redact(f"{ONE} {OTHER}") == "[secret] [secret]"


@pytest.mark.parametrize(
    ("environment", "faults"),
    [
        ({}, ["lists north-scada, but neither MEDVIND_TOKEN_NORTH_SCADA nor", "lists desk"]),
        ({"TOKEN_NORTH_SCADA": ONE, "TOKEN_DESK": OTHER[1:]}, ["MEDVIND_TOKEN_DESK needs at least 16"]),
        ({"TOKEN_NORTH_SCADA": ONE, "TOKEN_DESK": ONE}, ["NORTH_SCADA and MEDVIND_TOKEN_DESK hold the same"]),
        (
            {"API_TOKEN": ONE, "TOKEN_NORTH_SCADA": ONE, "TOKEN_DESK_FILE": "/dev/null/token"},
            ["MEDVIND_API_TOKEN and MEDVIND_TOKEN_NORTH_SCADA hold", "DESK_FILE names cannot be read"],
        ),
    ],
)
def test_every_wrong_token_is_named_without_its_value(monkeypatch, environment, faults):
    for name, value in environment.items():
        monkeypatch.setenv(f"MEDVIND_{name}", value)
    with pytest.raises(InputError) as raised:
        read_access(make_settings(TWO_NAMES).http)
    message = str(raised.value)
    assert all(fault in line for fault, line in zip(faults, message.splitlines(), strict=True)), message
    assert ONE not in message and OTHER[1:] not in message


def test_a_token_that_is_refused_as_short_is_not_struck_from_ordinary_words(monkeypatch):
    monkeypatch.setenv("MEDVIND_API_TOKEN", "park")
    with pytest.raises(InputError, match="at least 16"):
        read_access(make_settings().http)
    assert redact("the park") == "the park"


def test_reading_cannot_need_a_token_when_there_is_none():
    with pytest.raises(InputError, match="there is no token"):
        read_access(make_settings("http.read_needs_token=true").http)


@pytest.mark.parametrize(
    ("tokens", "message"),
    [
        ("[{name: a, role: plant}, {name: A, role: reader}]", "both a and a"),
        ("[{name: a-b, role: plant}, {name: a_b, role: reader}]", "would share MEDVIND_TOKEN_A_B"),
        ("[{name: scada-file, role: plant}]", "must not end in 'file'"),
        ("[{name: api, role: plant}]", "belongs to MEDVIND_API_TOKEN"),
        ("[{name: åsa, role: plant}]", "letters a to z"),
        ("[{name: a, role: admin}]", "'reader', 'plant', 'trader' or 'operator'"),
        ("[{name: a}]", "role is missing"),
        (f"[{{name: {ONE}, role: plant}}]", "up to 32"),
        (f"[{{name: a, role: plant, token: {ONE}}}]", "Secrets come from the environment"),
        (f"[{ONE}]", "never from the settings"),
        (ONE, "never from the settings"),
    ],
)
def test_a_wrong_list_of_tokens_is_explained_and_no_value_is_repeated(tokens, message):
    with pytest.raises(InputError, match=message) as raised:
        make_settings(f"http.tokens={tokens}")
    assert ONE not in str(raised.value)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "''", "192.0.2.7", "park.example"])
def test_a_page_beyond_loopback_is_warned_of_unless_it_needs_a_token(host):
    assert "http.read_needs_token" in open_page_warning(make_settings(f"http.host={host}"))
    assert open_page_warning(make_settings(f"http.host={host}", "http.read_needs_token=true")) is None


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_a_page_on_loopback_is_not_warned_of(host):
    assert open_page_warning(make_settings(f"http.host={host}")) is None
