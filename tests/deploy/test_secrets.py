"""The unit, medvind-park and the compose file each hand over every secret, and none demands one."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from scheduler.demo.fake_services import Services
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.demo.synthetic import SyntheticData
from scheduler.support.clock import wall_clock
from tests.support import ROOT, environment, make_settings, medvind, write_config

DEPLOY = ROOT / "deploy"
FILES = {
    "ENTSOE_TOKEN": "entsoe-token",
    "FINGRID_API_KEY": "fingrid-api-key",
    "NORDPOOL_USERNAME": "nordpool-username",
    "NORDPOOL_PASSWORD": "nordpool-password",
    "NORDPOOL_CLIENT_ID": "nordpool-client-id",
    "NORDPOOL_CLIENT_SECRET": "nordpool-client-secret",
    "TSO_AMQP_USERNAME": "tso-amqp-username",
    "TSO_AMQP_PASSWORD": "tso-amqp-password",
    "MEDVIND_API_TOKEN": "api-token",
}
SECRETS = {"ENTSOE_TOKEN": "a-token", "FINGRID_API_KEY": "a-key", "MEDVIND_API_TOKEN": "x" * 16} | CREDENTIALS
SECRETS |= {"TSO_AMQP_USERNAME": "a-name", "TSO_AMQP_PASSWORD": "a-password"}
DANISH = "park.zone=DK1", "park.latitude=56", "park.longitude=9", "sources.energinet.enabled=true"
FINNISH = "park.zone=FI", "park.latitude=63", "park.longitude=23", "sources.fingrid.enabled=true"


@pytest.fixture
def needing_all():
    """The settings of a park that needs every secret. `check` logs in at this imitation of Nord Pool."""
    with Services(SyntheticData(make_settings(*FINNISH).park), wall_clock) as services:
        yield (
            *services.overrides,
            *FINNISH,
            "exchange.enabled=true",
            "exchange.submit=approved",
            "markets.fills=confirmed",
        )


def give(folder):
    for variable, name in FILES.items():
        (folder / name).write_text(f"{SECRETS[variable]}\n")


def from_the_unit(folder):
    """The variables, with credentials made by the rules of systemd.exec(5) from the files in `folder`."""
    credentials = folder / "credentials"
    credentials.mkdir()
    unit = (DEPLOY / "systemd" / "medvind@.service").read_text().replace("/etc/medvind/%i", str(folder))
    defaults = dict(re.findall(r"(?m)^SetCredential=([\w-]+):(.+)$", unit))
    for name, path in re.findall(r"(?m)^LoadCredential=([\w-]+):(.+)$", unit):
        text = Path(path).read_text() if Path(path).exists() else defaults[name].replace(r"\n", "\n")
        (credentials / name).write_text(text)
    return dict(re.findall(r"(?m)^Environment=(\w+)=(.+)$", unit.replace("%d", str(credentials))))


def from_compose(folder):
    """The variables, with the files on the host, if `.env` is written as the manual says."""
    dotenv = {"ENTSOE_TOKEN_PATH": "/dev/null"}
    dotenv |= {f"{key}_PATH": str(folder / name) for key, name in FILES.items() if (folder / name).exists()}
    text = (DEPLOY / "compose.yaml").read_text()
    compose = yaml.safe_load(re.sub(r"\$\{(\w+):-(.*?)\}", lambda found: dotenv.get(*found.groups()), text))
    service = compose["services"]["medvind"]
    mounted = {f"/run/secrets/{name}": compose["secrets"][name]["file"] for name in service["secrets"]}
    assert all(Path(path).exists() for path in mounted.values()), "Compose refuses a secret without a file"
    return {variable: mounted[path] for variable, path in service["environment"].items()}


both_ways = pytest.mark.parametrize("variables_of", [from_the_unit, from_compose])


def test_these_are_all_the_secrets_and_the_manual_lists_them():
    source = "".join(path.read_text() for path in (ROOT / "scheduler").rglob("*.py"))
    assert set(
        re.findall(r'"([A-Z]+_\w*(?:TOKEN|KEY|USERNAME|PASSWORD|CLIENT_ID|SECRET)S?)"', source)
    ) == set(FILES)
    guide = (ROOT / "docs" / "deployment.md").read_text()
    assert [word for pair in FILES.items() for word in pair if f"`{word}`" not in guide] == []


@both_ways
def test_each_secret_comes_from_its_own_file(variables_of, needing_all, tmp_path):
    give(tmp_path)
    variables = variables_of(tmp_path)
    assert {key: Path(path).read_text() for key, path in variables.items()} == {
        f"{key}_FILE": f"{secret}\n" for key, secret in SECRETS.items()
    }
    write_config(tmp_path, *needing_all)
    done = medvind("check", cwd=tmp_path, **variables)
    assert "Ready" in done.stdout, done.stderr


@both_ways
def test_a_park_that_needs_no_secret_starts_without_any(variables_of, tmp_path):
    write_config(tmp_path, *DANISH, "sources.met.enabled=false", "sources.entsoe.enabled=false")
    done = medvind("check", cwd=tmp_path, **variables_of(tmp_path))
    assert "Ready" in done.stdout, done.stderr


def test_an_empty_default_is_no_secret_and_the_message_names_what_is_missing(needing_all, tmp_path):
    write_config(tmp_path, *needing_all)
    done = medvind("check", cwd=tmp_path, **from_the_unit(tmp_path))
    assert done.returncode == 2
    for text in ("entsoe-token is empty", "fingrid-api-key is empty", "set sources.entsoe.enabled=false"):
        assert text in done.stderr
    assert "needs NORDPOOL_USERNAME, NORDPOOL_PASSWORD, NORDPOOL_CLIENT_ID, NORDPOOL_CLIENT" in done.stderr


@pytest.fixture
def medvind_park(tool, tmp_path):
    """Runs the script with the parks in `tmp_path`, and with another program and user in place of Medvind's."""
    if os.geteuid():
        pytest.skip("only root can change its user")
    tool("setpriv")
    (tmp_path / "ridge").mkdir()

    def run(program, user_id, *arguments, **variables):
        text = (DEPLOY / "systemd" / "medvind-park").read_text().replace("/etc/medvind", str(tmp_path))
        text = text.replace("/opt/medvind/bin/medvind", program).replace("id=medvind", f"id={user_id}")
        command = ["sh", "-c", text, "medvind-park", *arguments]
        return subprocess.run(command, cwd="/", env=environment(**variables), capture_output=True, text=True)

    return run


def test_medvind_park_gives_a_command_the_parks_settings_and_secrets(medvind_park, needing_all, tmp_path):
    give(tmp_path / "ridge")
    (tmp_path / "ridge" / "night-desk-token").write_text("y" * 16)
    write_config(tmp_path / "ridge", *needing_all, "http.tokens=[{name: night-desk, role: trader}]")
    done = medvind_park(f"{sys.executable} -m scheduler", 0, "ridge", "check")
    assert "Ready" in done.stdout, done.stderr


def test_medvind_park_leaves_root_and_hands_over_only_the_parks_secrets_unchanged(medvind_park, tmp_path):
    folder, nobody = tmp_path / "ridge", 65534
    config = write_config(folder)
    give(folder)
    (folder / "api-token").unlink()
    (folder / "nordpool-password").write_text("\N{BOM}a $b `c` 'd' \"e\" \\n %f *\n")
    report = """/bin/sh -c 'id -u; id -g; umask; printf "%s\\n" "$@"; env' -"""
    others = {"MEDVIND_API_TOKEN": "another-parks", "ENTSOE_TOKEN_FILE": "another-parks"}
    lines = medvind_park(report, nobody, "ridge", "import", "a $b.csv", **others).stdout.splitlines()
    assert lines[:7] == [str(nobody), str(nobody), "0007", "import", "--config", str(config), "a $b.csv"]
    given = dict(line.split("=", 1) for line in lines[7:] if line.startswith(tuple(FILES)))
    expected = {key: secret for key, secret in SECRETS.items() if key != "MEDVIND_API_TOKEN"}
    assert given == expected | {"NORDPOOL_PASSWORD": "a $b `c` 'd' \"e\" \\n %f *"}


@pytest.mark.parametrize(
    ("arguments", "message"), [(["status"], "Usage: "), (["status", "--json"], "Give the park's name first")]
)
def test_medvind_park_says_how_it_is_used(medvind_park, arguments, message):
    done = medvind_park("true", 0, *arguments)
    assert done.returncode == 2 and message in done.stderr
