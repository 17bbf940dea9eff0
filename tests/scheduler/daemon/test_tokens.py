"""Tokens at the daemon's start, and through its reloads."""

import signal

import httpx

from tests.scheduler.web.tokens import PRIVATE, bearer, token_of

SCADA = "http.tokens=[{name: scada, role: plant}]"
RELOADED, KEPT = "settings reloaded", "settings not reloaded; the old ones stay"


def test_check_and_run_name_a_missing_token(site_at):
    site = site_at("2026-03-10 10:30", SCADA)
    for name in ("check", "run"):
        assert "neither MEDVIND_TOKEN_SCADA nor" in site.command(name, expect=2).stderr
    assert not site.state.exists()


def test_a_reload_adds_changes_and_revokes_a_token(site_at, tmp_path):
    site, file = site_at("2026-03-10 10:30"), tmp_path / "scada-token"
    daemon = site.start(MEDVIND_TOKEN_SCADA_FILE=str(file))

    def reload(*overrides, expect=RELOADED):
        count = len(daemon.logged(expect))
        site.configure(*overrides)
        daemon.send(signal.SIGHUP)
        return daemon.until(lambda: daemon.logged(expect)[count:])[0]

    def measure(name, content=b'{"soc_mwh": 7}'):
        return client.post("/api/v1/measurements", content=content, headers=bearer(name)).status_code

    def outlasting_its_token():
        yield b'{"soc_mwh": '
        file.write_text(token_of("new"))
        reload(SCADA, PRIVATE)
        yield b"7}"

    with httpx.Client(base_url=daemon.url, trust_env=False, timeout=60) as client:
        assert measure("old") == 404
        file.write_text(token_of("old"))
        assert reload(SCADA)["tokens"] == {"scada": "plant"}
        assert (measure("old"), client.get("/").status_code) == (200, 200)

        file.write_text(token_of("new")[:9])
        assert "at least 16" in reload(SCADA, expect=KEPT)["error"]
        assert measure("old") == 200

        assert measure("old", outlasting_its_token()) == 401
        assert (measure("old"), measure("new"), client.get("/").status_code) == (401, 200, 401)

        reload(SCADA.replace("plant", "reader"))
        assert measure("new") == 403
        assert "restart" in reload("http.host=127.0.0.2", expect=KEPT)["error"]
        reload()
        assert measure("new") == 404
    assert "the-invented-token" not in daemon.stderr
