"""Who may use which route, against a real server on loopback."""

import re
from dataclasses import replace

import pytest

from models.plant.overrides import StoredOverride
from models.trading.trades import Trade
from scheduler.store.journal import JournalEntry, current_actor
from scheduler.web.app import build_app
from tests.scheduler.jobs.rig import hours, ready
from tests.scheduler.web.served import Watched, served
from tests.scheduler.web.test_reporting import CONFIRMED
from tests.scheduler.web.tokens import NAMED, PRIVATE, ROLES, bearer, set_tokens, token_of
from tests.support import DAY

MAY_POST = {
    "measurements": ["scada", "desk", "anna", "api"],
    "trades": ["desk", "anna", "api"],
    "activations": ["desk", "anna", "api"],
    "overrides": ["anna", "api"],
    "confirmations": ["anna", "api"],
    "approvals": ["anna", "api"],
    "halt": ["anna", "api"],
    "resume": ["anna", "api"],
    "cancellations": ["anna", "api"],
    "acknowledgements": ["anna", "api"],
}
MAY_POST |= {f"{route}/preview": names for route, names in MAY_POST.items() if route != "measurements"}
MAY_POST["identity"] = [*ROLES, "api"]
TRADE = f"market,time,sell_mw,price_eur_mwh,trade_id\nintraday,{DAY}T11:00Z,4,50,T-1\n"
OVERRIDE = f"override,start,end,value\nbattery_mw,{DAY} 12:00,{DAY} 13:00,0\n"


@pytest.fixture(autouse=True)
def tokens(monkeypatch):
    set_tokens(monkeypatch)
    monkeypatch.setenv("MEDVIND_API_TOKEN", token_of("api"))


@pytest.fixture
def rig(tmp_path):
    return ready(tmp_path, NAMED, CONFIRMED).at("10:00")


@pytest.fixture
def private(tmp_path):
    return ready(tmp_path, NAMED, PRIVATE).cleared().at("10:00").run("intraday")


def post(client, route, name, body="{}", **headers):
    return client.post(f"/api/v1/{route}", content=body, headers=bearer(name) | headers)


def paths(rig, method):
    return [each.path for each in build_app(Watched(rig.context, None)).routes if method in each.methods]


def test_each_writing_route_admits_its_roles_and_no_other(rig):
    assert set(paths(rig, "POST")) == {f"/api/v1/{route}" for route in MAY_POST}
    with served(rig.context) as client:
        for route, admitted in MAY_POST.items():
            codes = {name: post(client, route, name).status_code for name in (*ROLES, "api", "nobody")}
            # An empty object is bad content, which only an admitted request gets to hear.
            heard = 200 if route in ("resume", "identity") else 422
            assert codes == dict.fromkeys(ROLES, 403) | dict.fromkeys(admitted, heard) | {"nobody": 401}, (
                route
            )


def test_a_refusal_names_the_role_that_is_needed(rig, logged):
    with served(rig.context) as client:
        unknown, forbidden = post(client, "trades", "nobody"), post(client, "approvals", "scada")
    assert unknown.json()["error"] == "A valid bearer token is needed, with the role trader or operator."
    assert (
        forbidden.json()["error"] == "This needs the role operator, but the token scada has the role plant."
    )
    assert [(each["route"], each["by"]) for each in logged if each["event"] == "request forbidden"] == [
        ("/api/v1/approvals", "token scada")
    ]


@pytest.mark.parametrize("series", ["intraday_eur_mwh", "wind_forecast_mw", "wind_speed_ms"])
def test_a_file_with_more_than_measurements_is_taken_from_a_trader_but_not_from_the_plant(rig, series):
    def stored():
        return [rig.known.series(name, hours("09:30", "09:45"))[0] for name in ("export_mw", series)]

    body = f"time,end,export_mw,{series}\n{DAY} 09:30,{DAY} 09:45,31,17\n"
    with served(rig.context) as client:
        answer = post(client, "measurements", "scada", body)
        assert answer.status_code == 403
        assert answer.json()["error"].startswith(f"Sending {series} needs the role trader or operator")
        assert 31 not in stored() and 17 not in stored()
        assert post(client, "measurements", "desk", body).status_code == 200
        assert stored() == [31, 17]


def test_the_plant_sends_its_measurements_as_json_or_as_a_file(rig):
    with served(rig.context) as client:
        assert post(client, "measurements", "scada", '{"soc_mwh": 7}').json()["readings"] == 1
        file = f"time,end,export_mw\n{DAY} 09:30,{DAY} 09:45,31\n"
        assert post(client, "measurements", "scada", file).json()["series"] == ["export_mw"]


def test_no_trade_override_or_position_enters_by_another_route(rig):
    position = f"time,end,day_ahead_mw\n{DAY} 12:00,{DAY} 12:15,31\n"
    with served(rig.context) as client:
        for body in (TRADE, OVERRIDE, position):
            assert post(client, "measurements", "scada", body).status_code in (403, 422)
        for route in ("measurements", "trades", "activations"):
            assert post(client, route, "desk", OVERRIDE).status_code == 422
        assert not rig.known.all(Trade) and not rig.known.all(StoredOverride)
        post(client, "trades", "desk", TRADE).raise_for_status()
        post(client, "overrides", "anna", OVERRIDE).raise_for_status()
    assert len(rig.known.all(Trade)) == len(rig.known.all(StoredOverride)) == 1


@pytest.mark.parametrize("headers", [{"Origin": "http://other.example"}, {"Sec-Fetch-Site": "same-site"}])
def test_no_action_of_an_operator_is_taken_from_another_sites_page(rig, headers):
    with served(rig.context) as client:
        for route in ("overrides", "confirmations", "approvals"):
            answer = post(client, route, "anna", OVERRIDE, **headers)
            assert (answer.status_code, "own page" in answer.text) == (403, True)


def test_a_request_works_in_the_name_of_its_token(private):
    actors = set()

    def clock():
        actors.add(current_actor())
        return private.clock()

    def acting(response):
        response.raise_for_status()
        return [actors.pop() for _ in range(len(actors))]

    with served(replace(private.context, clock=clock)) as client:
        actors.clear()
        assert acting(post(client, "measurements", "scada", '{"soc_mwh": 7}')) == ["token scada"]
        # The new plan that follows is Medvind's own doing.
        assert sorted(acting(post(client, "overrides", "api", OVERRIDE))) == ["medvind", "token api"]
        assert acting(client.get("/api/v1/status", headers=bearer("wall"))) == ["token wall"]


def test_a_token_sent_as_content_reaches_neither_the_answer_nor_the_status(rig):
    token = token_of("scada")
    with served(rig.context) as client:
        answer = post(client, "measurements", "scada", f'{{"{token}": 1}}').text
        for text in (answer, client.get("/api/v1/status").text):
            assert "'[secret]' is no measurement" in text and token[:20] not in text


def test_named_tokens_leave_reading_open(rig):
    with served(rig.context) as client:
        assert client.get("/").status_code == client.get("/metrics", auth=("a", "proxy's")).status_code == 200


def test_when_reading_needs_a_token_only_healthz_is_open(private):
    examples = {"day": str(DAY), "name": "page.js", "path": f"bids/{DAY}/day-ahead.csv"}
    examples |= {"address": f"day_ahead_bid/{DAY}/001", "entry": private.known.last(JournalEntry).key}
    private.at("04:00", 1).run("intraday")
    wrong = [b"", b"Bearer ", b"Basic !", b"Basic Og==", b"Basic Ov8=", "Basic ö".encode(), b"Bearer wrong"]
    with served(private.context) as client:
        assert client.get("/healthz").json() == {"alive": True, "reason": None}
        for pattern in set(paths(private, "GET")) - {"/healthz"}:
            path = re.sub(r"{(\w+).*}", lambda match: examples[match[1]], pattern) + f"?from={DAY}&to={DAY}"
            refused = [client.get(path, headers={"Authorization": each.strip()}) for each in wrong]
            refused += [client.head(path), client.get(path, auth=(token_of("wall"), ""))]
            assert {each.status_code for each in refused} == {401}, path
            admitted = (
                client.get(path, headers=bearer("wall")),
                client.get(path, auth=("", token_of("scada"))),
            )
            assert all(each.status_code == 200 or "reasons" in each.json() for each in admitted), path


def test_a_password_that_reads_cannot_write(private):
    with served(private.context) as client:
        for path in paths(private, "POST"):
            answer = client.post(path, content=OVERRIDE, auth=("anna", token_of("anna")))
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
