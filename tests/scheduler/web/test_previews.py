"""Previews, stale views and repeated requests, as a program meets them."""

import json
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from models.plant.overrides import StoredOverride
from scheduler.jobs.settlement.estimates import LACKING
from scheduler.web.views.earnings import _RESTS_ON
from tests.scheduler.operation.running import holding_mfrr
from tests.scheduler.web.on_call import APPROVED, buying_back, done_by, fill, outage, send, sold
from tests.scheduler.web.served import served
from tests.scheduler.web.test_reporting import drop
from tests.scheduler.web.tokens import NAMED, bearer, set_tokens
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("with_tokens")


def post(client, route, body, **headers):
    content = body if isinstance(body, str) else json.dumps(body)
    sent = {name.replace("_", "-"): value for name, value in headers.items()}
    return client.post(f"/api/v1/{route}", content=content, headers=bearer("anna") | sent)


def everything_in(rig):
    with closing(sqlite3.connect(rig.state.store_file)) as database:
        rows = [database.execute(f"SELECT * FROM {table}").fetchall() for table in ("facts", "records")]
    return rows, {path: path.read_bytes() for path in rig.state.outbox.rglob("*") if path.is_file()}


def test_a_preview_changes_nothing_and_waits_for_no_decision(tmp_path):
    rig = buying_back(tmp_path).at("08:05")
    send(rig, "trades", fill(rig, -60))
    assert drop(rig, "no table at all")
    (alarm,) = (each.id for each in rig.status.needs if each.events)
    requests = {
        "trades": fill(rig, -30),
        "overrides": outage("14:00", "15:00"),
        "confirmations": {"market": "intraday", "day": str(DAY)},
        "cancellations": {"all": True},
        "acknowledgements": {"alarms": [alarm]},
        "halt": {"reason": "A trial"},
    }
    before = everything_in(rig)
    with served(rig.context) as client, ThreadPoolExecutor(1) as decision:
        lock = rig.state.deciding()
        decision.submit(lock.__enter__).result()
        for route, body in requests.items():
            assert post(client, f"{route}/preview", body).json()["will"], route
            assert post(client, f"{route}/preview", "[1").status_code == 422, route
        decision.submit(lock.__exit__, None, None, None).result()
    assert everything_in(rig) == before


@pytest.mark.parametrize(
    ("route", "body", "reason"),
    [
        ("approvals", {"market": "day-ahead", "day": "soon", "revision": 1}, "The JSON must be such as"),
        ("approvals", {"market": "day-ahead", "day": str(DAY), "revision": 1}, "No bid needs approval"),
        ("confirmations", {"market": "intraday", "day": str(DAY)}, "awaits confirmation"),
        ("cancellations", {"orders": [5]}, "The JSON must be such as"),
        ("cancellations", {"orders": ["abcdef12"], "all": True}, "The JSON must be such as"),
        ("cancellations", {"orders": ["abcdef12"]}, "No open intraday order has the id 'abcdef12'"),
        ("cancellations", {"orders": [""]}, "too little of an order's id"),
        ("acknowledgements", {"alarms": "all"}, "The JSON must be such as"),
        ("acknowledgements", {"alarms": ["0123456789"]}, "has ended or changed"),
        ("halt", {"reason": " "}, "A halt needs a reason"),
        ("resume", {"reason": 5}, "The JSON must be such as"),
        (
            "overrides",
            {"override": "wind_pct", "start": f"{DAY} 11:00", "cancel": "yes"},
            f"such as {DAY}T12:00:00+01",
        ),
    ],
)
def test_bad_input_is_refused_alike_by_the_preview_and_the_action(park, route, body, reason):
    rig, client = park
    previewed, taken = post(client, f"{route}/preview", body), post(client, route, body)
    assert (previewed.status_code, taken.status_code) == (422, 422)
    assert reason in taken.json()["error"] and previewed.json() == taken.json()
    assert {each.kind for each in done_by(rig)} == {"refusal"}


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        set_tokens(patch)
        rig = buying_back(tmp_path_factory.mktemp("park"))
        with served(rig.context) as client:
            yield rig, client


def test_requests_with_one_key_act_once_and_get_one_answer(tmp_path):
    rig, together = sold(tmp_path), threading.Barrier(4)
    with served(rig.context) as client, ThreadPoolExecutor(4) as pool:
        basis = post(client, "overrides/preview", outage()).json()["basis"]

        def click(_):
            together.wait()
            return post(client, "overrides", outage(), If_Match=f'"{basis}"', Idempotency_Key="one").json()

        assert list(pool.map(click, range(4))) == [{"rows": 1}] * 4
        assert (
            "another request"
            in post(client, "overrides", outage(value=5), Idempotency_Key="one").json()["error"]
        )
    with served(rig.context) as client:  # a restart forgets the key, but not that the view is stale
        again = post(client, "overrides", outage(), If_Match=basis, Idempotency_Key="one")
    assert again.status_code == 412 and len(done_by(rig)) == 1


def test_a_view_that_goes_stale_while_the_action_waits_for_a_decision_is_refused(tmp_path):
    rig = sold(tmp_path)
    with served(rig.context) as client, ThreadPoolExecutor(1) as pool:
        basis = post(client, "overrides/preview", outage()).json()["basis"]
        with rig.state.deciding():
            waiting = pool.submit(post, client, "overrides", outage(), If_Match=basis)
            with pytest.raises(TimeoutError):
                waiting.result(0.2)
            send(rig, "overrides", outage(value=90))
        assert waiting.result().status_code == 412
    assert [each.order.value for each in rig.known.all(StoredOverride)] == [90]


def test_a_second_approval_and_one_after_the_gate_are_stale(desk_with):
    desk, body = desk_with(APPROVED, NAMED), {"market": "day-ahead", "day": str(DAY), "revision": 1}
    with served(desk.context) as client:
        basis = post(client, "approvals/preview", body).json()["basis"]
        desk.at("12:00", -1)
        assert (
            "No such bid has an open gate" in post(client, "approvals", body, If_Match=basis).json()["error"]
        )
        desk.at("11:01", -1)
        assert post(client, "approvals", body, If_Match=basis).json() == {"approved": 1}
        assert "approved already" in post(client, "approvals", body, If_Match=basis).json()["error"]


def test_an_intraday_auctions_revision_shows_its_orders_beside_the_earlier_ones(desk_with):
    desk = desk_with(APPROVED, NAMED, "markets.intraday.timing=auctions", "park.battery.power_mw=0")
    with served(desk.context) as client:
        post(client, "approvals", {"market": "day-ahead", "day": str(DAY), "revision": 1}).raise_for_status()
        assert not desk.submit() and not desk.at("13:00", -1).submit()
        send(desk.at("14:41", -1), "overrides", outage("12:00", "12:30", 25))
        send(desk.at("14:42", -1), "overrides", outage("12:00", "12:15", 50, "Half is back"))
        preview = post(client, "approvals/preview", {"market": "ida1", "day": str(DAY), "revision": 2}).json()
        states = [
            each["states"]
            for each in client.get("/api/v1/shift").json()["orders"]
            if each["market"] == "ida1"
        ]
    assert [[cell.partition(" at ")[0] for cell in row[1:]] for row in preview["tables"][0]["rows"]] == [
        ["Buy 30 MW", "Buy 20 MW"],
        ["Buy 30 MW", ""],
    ]
    assert preview["why"][0].endswith("Half is back") and states == [
        {"awaiting_approval": 1},
        {"not_sent": 2},
    ]


def test_an_override_says_what_is_sold_in_its_period_and_that_the_bid_is_revised(tmp_path):
    rig = holding_mfrr(tmp_path, NAMED).at("11:00").run("day-ahead")
    body = {"override": "battery_mw", "start": f"{DAY} 12:10", "end": "2026-03-12 02:00", "value": 0}
    with served(rig.context) as client:
        preview = post(client, "overrides/preview", body).json()
        assert "Up to 4 MW of reserves are sold for that period" in " ".join(preview["warnings"])
        assert preview["will"][1:] == [
            f"It counts for whole quarters: {DAY}T12:00:00+01:00 to 2026-03-12T02:00:00+01:00.",
            "The day-ahead bid for 2026-03-12 gets a new revision, which you must submit.",
        ]
        rig.at("11:56")
        assert "The gate is too near" in post(client, "overrides/preview", body).json()["will"][-1]


def test_a_gate_that_closes_after_the_preview_refuses_an_override_and_is_told_by_a_halt(tmp_path):
    rig, body = sold(tmp_path).at("11:00").run("day-ahead").at("11:50"), outage(day="2026-03-12")
    with served(rig.context) as client:
        bases = [post(client, "overrides/preview", body), post(client, "halt/preview", {"reason": "Late"})]
        rig.at("12:01")
        refused = post(client, "overrides", body, If_Match=bases[0].json()["basis"])
        halted = post(client, "halt", {"reason": "Late"}, If_Match=bases[1].json()["basis"])
    assert refused.status_code == 412 and "would not change a day-ahead bid now" in refused.json()["error"]
    assert (
        "The day-ahead gate for 2026-03-12 has closed, so that day's bid is not withdrawn."
        in halted.json()["notes"]
    )


def test_a_row_without_an_id_is_said_to_add_to_an_earlier_one(tmp_path):
    row = f"market,time,sell_mw,price_eur_mwh\nintraday,{DAY} 12:00,{{}},41\n".format
    rig = send(buying_back(tmp_path), "trades", row(-10))
    with served(rig.context) as client:
        again, other = (post(client, "trades/preview", row(mw)).json()["warnings"] for mw in (-10, -12))
    assert not again and "adds to what is booked" in other[0] and "Buy 10 MW at 41.00" in other[0]


def test_a_withdrawal_that_reached_the_exchange_stays_accepted_beside_a_revision_that_did_not(desk_with):
    desk = desk_with(APPROVED, NAMED)
    with served(desk.context) as client:
        post(client, "approvals", {"market": "day-ahead", "day": str(DAY), "revision": 1}).raise_for_status()
        for route in ("halt", "resume"):
            assert not desk.submit() and post(client, route, {"reason": "A trial"}).is_success
        assert not desk.submit() and not desk.at("12:05", -1).submit()
        revisions = client.get(f"/api/v1/days/{DAY}").json()["revisions"]
    assert [(each["state"], each["is_shown"]) for each in revisions] == [
        ("replaced", False),
        ("accepted", True),
        ("not_sent", False),
    ]


def test_every_kind_of_estimate_marks_some_line():
    assert _RESTS_ON.keys() == LACKING.keys()


def test_a_wrong_query_is_named(park):
    queries = {
        "journal?day=today": "not a day",
        "journal?kind=lunch": "no kind of entry",
        "journal?limit=0": "limit must be",
        "journal/nothing": "no entry",
        "orders/intraday_orders/": "no bid, offer or batch",
        "mismatches/soon": "not a day",
        "statement?from=2026-01-01&to=2026-03-01": "1 to 31 days",
    }
    for query, reason in queries.items():
        answer = park[1].get(f"/api/v1/{query}")
        assert answer.status_code == 400 and reason in answer.json()["error"], query
