import json
import re
import socket
import subprocess
from contextlib import suppress

import httpx
import pytest
import yaml

from tests.scheduler.daemon.process import wait_for
from tests.support import ROOT

PROMETHEUS = ROOT / "deploy" / "prometheus"
RULES = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "dashboards" / "medvind.json").read_text())
# The demo has no implausible values and no rainflow wear, so these are declared without samples.
WITHOUT_SAMPLES = {"medvind_values_set_aside_total", "medvind_battery_end_of_life_timestamp_seconds"}


def passes(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture
def prometheus(tool, demo, tmp_path):
    """A client of a real Prometheus with the shipped settings, once it has scraped the demo."""
    config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "3s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    [job] = config["scrape_configs"]
    job["static_configs"] = [{"targets": [demo.url.removeprefix("http://")]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    log = tmp_path / "log"
    with (
        log.open("w") as errors,
        subprocess.Popen([tool("prometheus"), *options], cwd=tmp_path, stderr=errors) as server,
        httpx.Client(base_url=f"http://{address}/api/v1", trust_env=False, timeout=60) as client,
    ):

        def scraped():
            assert server.poll() is None, log.read_text()
            with suppress(httpx.HTTPError):
                return query(client, "medvind_alive == 1")

        try:
            wait_for(scraped, log.read_text)
            yield client
        finally:
            server.kill()


def query(client, expression):
    return client.get("/query", params={"query": expression}).raise_for_status().json()["data"]["result"]


def selectors_in(expression):
    """Every name that is no function, keyword or label, with its label matchers."""
    bare = re.sub(r"\[\w+\]|\b(?:on|by|ignoring|without) \([^)]*\)|\b(?:and|or|unless)\b", " ", expression)
    return re.findall(r"\b([a-zA-Z_]\w*)\b(?!\()(\{[^}]*\})?", bare)


def test_every_query_runs_in_prometheus_and_selects_what_the_demo_exposes(prometheus, demo):
    declared = set(re.findall(r"^# TYPE (\w+)", demo.get("/metrics").text, re.MULTILINE))
    panels = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
    variables = re.findall(r"label_values\((.*), \w+\)", DASHBOARD["templating"]["list"][1]["query"])
    assert panels and variables and declared >= WITHOUT_SAMPLES
    for written in [*panels, *variables, *(rule["expr"] for rule in RULES)]:
        expression = written.replace("$instance", demo.url.removeprefix("http://")).replace(
            "$period", "month"
        )
        query(prometheus, expression)
        assert selectors_in(expression)
        for name, matchers in selectors_in(expression):
            assert name in WITHOUT_SAMPLES or query(prometheus, name + matchers), f"{name} in {written}"

    def loaded():
        return prometheus.get("/rules").json()["data"]["groups"][0]["rules"]

    wait_for(lambda: [rule["health"] for rule in loaded()] == ["ok"] * len(RULES))
    assert [rule["name"] for rule in loaded() if rule["state"] == "firing"] == []


def test_promtool_finds_no_fault_in_the_metrics(tool, demo):
    passes(tool("promtool"), "check", "metrics", input=demo.get("/metrics").raise_for_status().text)


def test_promtool_accepts_the_settings_and_the_alerts_fire_as_their_cases_say(tool):
    passes(tool("promtool"), "check", "config", "prometheus.yml", cwd=PROMETHEUS)
    passes(tool("promtool"), "test", "rules", "alerts.test.yml", cwd=PROMETHEUS)


def test_every_alert_has_a_case_and_a_runbook_entry():
    cases = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
    firing = {
        check["alertname"] for case in cases for check in case["alert_rule_test"] if check.get("exp_alerts")
    }
    entries = re.findall(r"^### (\w+)$", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    assert {rule["alert"] for rule in RULES} == firing == set(entries)
    assert all(rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}" for rule in RULES)
