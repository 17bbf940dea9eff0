"""Reports by HTTP and by inbox, against a real server on loopback."""

import os
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from starlette.applications import Starlette

from connectors.outbox import Outbox
from models.accounting.settlement import SettledDay
from models.bidding.energy.records import Clearing
from models.bidding.reserves.records import energy_bid_id
from models.core.calendar import day_span, start_of, utc_text
from models.core.errors import InputError
from models.planning.setpoints import Setpoints
from models.trading.trades import Trade
from scheduler.config.access import read_access
from scheduler.config.http import Http
from scheduler.inputs.inbox import read_inbox
from scheduler.inputs.reported.accept import accept
from scheduler.web.routes.actions import writing_routes
from scheduler.web.routes.plant import plant_routes
from scheduler.web.server import listen, serving
from tests.scheduler.jobs.rig import crashing_after, hours, quarter, ready
from tests.scheduler.jobs.test_intraday import measure
from tests.scheduler.jobs.test_reserves import FCR_D_UP, bidding, with_market
from tests.support import DAY

TOKEN = "an-invented-token-0123456789"
CONFIRMED = "markets.fills=confirmed"
WIND_ONLY = "park.battery.power_mw=0"


@contextmanager
def client_of(rig, token=TOKEN):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MEDVIND_API_TOKEN", token)
        access = read_access(Http())
    writing = writing_routes(SimpleNamespace(context=lambda: rig.context, access=lambda: access))
    app = Starlette(routes=[*plant_routes(lambda: rig.context), *writing])
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with (
        serving(app, listen(Http(port=0))) as url,
        httpx.Client(base_url=f"{url}/api/v1", headers=headers, trust_env=False) as client,
    ):
        yield client


def drop(rig, text, name="report.csv"):
    """Through the inbox. Returns why the file was refused, if it was."""
    path = rig.state.inbox / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    os.utime(path, (0, 0))
    before = set(rig.state.inbox.glob("refused/*/*.reason.txt"))
    read_inbox(rig.clock.now, rig.context)
    assert not path.exists()
    return "".join(
        reason.read_text() for reason in set(rig.state.inbox.glob("refused/*/*.reason.txt")) - before
    )


def test_without_a_token_the_writing_routes_do_not_exist(tmp_path):
    with client_of(ready(tmp_path), token="") as client:
        assert [
            client.post(f"/{route}", json={}).status_code
            for route in ("measurements", "trades", "activations")
        ] == [404] * 3
        assert client.post("/overrides", json={}).status_code == 405


def test_a_short_token_is_refused(tmp_path):
    with pytest.raises(InputError, match="at least 16"), client_of(ready(tmp_path), token="short"):
        pass


def test_every_writing_route_needs_the_token(tmp_path):
    with client_of(ready(tmp_path)) as client:
        for route in ("measurements", "trades", "overrides", "activations"):
            for header in (b"", b"Bearer wrong", f"Basic {TOKEN}".encode(), "Bearer ö".encode()):
                assert (
                    client.post(
                        f"/{route}", json={"soc_mwh": 1}, headers={"Authorization": header}
                    ).status_code
                    == 401
                )


def test_a_posted_measurement_reaches_the_set_points_which_are_served_until_they_expire(tmp_path):
    rig = ready(tmp_path, "redispatch.enabled=true").cleared().at("18:05")
    with client_of(rig) as client:
        assert client.post("/measurements", json={"soc_pct": 95, "export_mw": 9e9}).json()["set_aside"] == {
            "export_mw": 1
        }
        rig.run("redispatch")
        served = client.get("/setpoints").json()
        assert (served["soc_measured_at"], served["setpoints"][0]["time"]) == (
            f"{DAY}T17:05:00Z",
            f"{DAY}T17:00:00Z",
        )
        rig.at("18:20")
        assert client.get("/setpoints").status_code == 503


@pytest.mark.parametrize(
    ("route", "body", "message"),
    [
        ("measurements", '[{"soc_mwh": 5}, {"soc_mwh": "5"}]', "Item 2: soc_mwh must be a number"),
        ("measurements", '{"charge": 5}', "'charge' is no measurement"),
        ("measurements", '{"soc_mwh": 5, "time": "2026-03-11T10:00"}', "with an offset"),
        ("measurements", '{"soc_mwh": 5, "time": "2027-03-11T10:00Z"}', "in the future"),
        ("measurements", '{"soc_mwh": ', "JSON"),
        ("measurements", "[1]", "must be an object"),
        ("measurements", "time,soc_mwh\n2026-03-11 09:45,5\n2026-03-11 09:30,full\n", "line 3"),
        (
            "trades",
            '[{"market": "spot", "time": "2026-03-11 12:00", "sell_mw": 1}]',
            "item 1: market is 'spot'",
        ),
        (
            "overrides",
            '{"override": "battery_mw", "start": "2026-03-11 12:00", "end": "2026-03-11 11:00"}',
            "end must be",
        ),
        ("activations", "<x/>", "not an activation order"),
    ],
)
def test_a_bad_request_is_named_and_changes_nothing(tmp_path, route, body, message):
    rig = ready(tmp_path, CONFIRMED).at("10:00")
    with client_of(rig) as client:
        answer = client.post(f"/{route}", content=body)
    assert (answer.status_code, message in answer.json()["error"]) == (422, True), answer.text
    assert rig.status.charge.measured_at is None


def test_an_upload_past_the_limit_is_refused(tmp_path):
    with client_of(ready(tmp_path)) as client:
        assert client.post("/measurements", content=b"x" * (4 * 1024 * 1024 + 1)).status_code == 413


def test_an_override_applies_from_the_next_plan_is_logged_and_can_be_cancelled(tmp_path, logged):
    rig, evening = ready(tmp_path).cleared().at("10:00"), hours("18:00", "20:00")
    order = {
        "override": "battery_mw",
        "start": f"{DAY} 18:00",
        "end": f"{DAY} 20:00",
        "value": 2.5,
        "note": "<b>Fan",
    }
    with client_of(rig) as client:
        assert client.post("/overrides", json=order).json() == {"rows": 1}
        assert client.get("/overrides").json()["overrides"][0]["note"] == "<b>Fan"
        assert_allclose(rig.at("10:10").run("intraday").targets(evening).battery_mw, 2.5)
        assert not drop(rig, f"Override;Start;End;Cancel\nbattery_mw;{DAY} 18:00;{DAY} 20:00;yes\n")
        assert client.get("/overrides").json() == {"overrides": []}
    assert [line["event"] for line in logged if "override" in line] == [
        "override taken",
        "override cancelled",
    ]


def test_a_measurement_file_is_read_as_a_spreadsheet_saved_it_and_a_bad_one_is_moved_aside(tmp_path):
    rig = ready(tmp_path).at("10:07")
    saved = f"Time;SOC_pct;export_mw\r\n{DAY} 09:55;40,5;30\r\n{DAY} 10:00;45,5;31\r\n".encode("utf-16")
    assert not drop(rig, saved)
    assert (rig.status.charge.soc_mwh, utc_text(rig.status.charge.measured_at)) == (
        pytest.approx(9.1),
        f"{DAY}T09:05:00Z",
    )
    assert "line 2" in drop(rig, f"time,soc_pct\n{DAY} 09:45,half\n")
    assert len(list(rig.state.inbox.glob("refused/*/*report.csv"))) == 1


def ordering(tmp_path):
    rig = ready(tmp_path, CONFIRMED, WIND_ONLY, "schedule.intraday=10 * * * *").cleared()
    rig.at("09:00").learns("wind_forecast_mw", hours("12:00", "12:15"), 25).at("10:10").run("intraday")
    (order,) = rig.rows("intraday-*.csv")
    return (
        rig,
        f"market,time,sell_mw,price_eur_mwh,order_id,trade_id\nintraday,{order['time']},{{}},{{}},{order['order_id']},{{}}\n",
    )


def test_an_unconfirmed_order_is_no_position_and_is_not_stacked(tmp_path):
    rig, _ = ordering(tmp_path)
    assert len(rig.at("10:55").run("intraday").rows("intraday-*.csv")) == 1
    assert not rig.position().intraday_mw.any()


def test_energy_that_an_unconfirmed_order_may_have_sold_is_not_offered_in_other_quarters(tmp_path):
    rig = ready(tmp_path, CONFIRMED).at("11:00", -1).run("day-ahead").at("13:05", -1)
    rig.learns("day_ahead_eur_mwh", hours("08:00", "12:00"), np.repeat([300, 299], 8)).at("15:00", -1).run(
        "intraday"
    )
    first = rig.rows("intraday-*.csv")
    assert "08:00" in [row["local_time"][11:16] for row in first]
    assert rig.at("16:10", -1).run("intraday").rows("intraday-*.csv") == first


def test_partial_fills_add_up_once_each_and_the_rest_is_ordered_again(tmp_path):
    rig, report = ordering(tmp_path)
    for fill in ((-4, 40, "a"), (-4, 40, "a"), (-5, 42, "b")):
        assert not drop(rig.later(minutes=1), report.format(*fill))
    assert rig.position(hours("12:00", "12:15")).intraday_mw == -9
    assert [row["sell_mw"] for row in rig.at("10:55").run("intraday").rows("intraday-*.csv")] == [
        "-15",
        "-6",
    ]
    assert not drop(rig.later(minutes=1), report.format(-5, 42, "b"))
    assert (
        rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger["intraday_eur"].sum() == -92.5
    )


def test_the_manuals_report_of_missed_gates_frees_the_day_and_the_capacity(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "trading-day.md").read_text()
    rig = with_market(
        tmp_path, CONFIRMED, "markets.fcr.enabled=true", fcr_n_eur_mw_h=200, fcr_d_up_eur_mw_h=200
    )
    rig.at("00:10", -1).run("fcr-1").at("11:00", -1).run("day-ahead").at("13:00", -1)
    assert rig.snapshot.book.capacity_mw(day_span(DAY)).any(axis=0).all()
    assert not drop(rig, page.split("```csv\n")[1].split("```")[0])
    assert not rig.later(minutes=31).snapshot.book.capacity_mw(day_span(DAY)).any()
    assert not rig.run("clear").position().day_ahead_mw.any()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"intraday,{DAY} 13:00,4000,50", "Is it in kW?"),
        (f"intraday,{DAY} 13:00,4,", "needs its price_eur_mwh"),
        (f"intraday,{DAY} 13:05,4,50", "quarter of an hour"),
        (f"intraday,{DAY} 12:00,4,50", "line 2 reports the same trade"),
        ("day-ahead,2026-03-12 13:00,4,", "has no result yet"),
    ],
)
def test_one_bad_row_keeps_the_whole_report_out(tmp_path, row, message):
    rig = ready(tmp_path, CONFIRMED).at("10:00")
    reason = drop(rig, f"market,time,sell_mw,price_eur_mwh\nintraday,{DAY} 12:00,4,50\n{row}\n")
    assert ("line 3" in reason, message in reason) == (True, True), reason
    assert not rig.position().total_mw.any()


def test_trades_are_refused_while_fills_are_on_paper(tmp_path):
    report = f"market,time,sell_mw,price_eur_mwh\nintraday,{DAY} 12:00,4,50\n"
    assert "Set it to confirmed" in drop(ready(tmp_path).at("10:00"), report)


def test_a_missing_day_ahead_result_is_inferred_and_flagged_until_it_is_reported(tmp_path):
    rig = ready(tmp_path, CONFIRMED, "markets.intraday.enabled=false").cleared()
    assert any("inferred from the curve" in note for note in rig.status.notes)
    sold_mw = rig.position().day_ahead_mw
    sold_mw[quarter("18:00") - day_span(DAY).start] = 40  # the battery's 10 MW were not submitted
    rows = [
        {"market": "day-ahead", "time": utc_text(start_of(q)), "sell_mw": mw}
        for q, mw in zip(day_span(DAY), sold_mw, strict=True)
    ]
    with client_of(rig.later(minutes=5)) as client:
        assert client.post("/trades", json=rows).json() == {"rows": 96, "markets": ["day-ahead"]}
    assert rig.known.get(Clearing, str(DAY)) == Clearing(DAY)
    assert_allclose(rig.position(hours("18:00", "18:30")).battery_mw, [0, 10])


def test_offered_capacity_is_held_until_its_result_is_reported(tmp_path):
    rig = (
        with_market(tmp_path, CONFIRMED, *FCR_D_UP, fcr_d_up_eur_mw_h=500)
        .at("00:10", -1)
        .run("fcr-1")
        .cleared()
    )
    assert rig.snapshot.book.capacity_mw(day_span(DAY))[1].min() == 10
    assert not drop(rig, f"product,time,sell_mw,price_eur_mw_h\nFCR-D up,{DAY} 06:00,4,21\n")
    assert_allclose(
        rig.snapshot.book.capacity_mw(hours("05:45", "07:15"))[1], [10, 4, 4, 4, 4, 10]
    )  # more may come
    assert_allclose(
        rig.later(minutes=30).snapshot.book.capacity_mw(hours("05:45", "07:15"))[1], [0, 4, 4, 4, 4, 0]
    )
    assert rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger["fcr_d_up_eur"].sum() == 84


def activation(rig, product, start, end, mw, kind="A39"):
    bid_id = energy_bid_id(rig.settings.park, quarter(start), product)
    period = (
        f"<start>{DAY}T{int(start[:2]) - 1}{start[2:]}Z</start><end>{DAY}T{int(end[:2]) - 1}{end[2:]}Z</end>"
    )
    return ORDER.format(
        kind=kind,
        bid=bid_id,
        period=period,
        direction="A01" if product == "mfrr_up" else "A02",
        mw=mw,
        order=start.replace(":", "") + product,
    )


ORDER = """<Activation_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-7:activationdocument:6:2">
<mRID>document</mRID><revisionNumber>1</revisionNumber><type>{kind}</type><process.processType>A47</process.processType>
<sender_MarketParticipant.mRID codingScheme="A01">10X1001A1001A418</sender_MarketParticipant.mRID>
<sender_MarketParticipant.marketRole.type>A04</sender_MarketParticipant.marketRole.type>
<receiver_MarketParticipant.mRID codingScheme="A01">NOT-SET</receiver_MarketParticipant.mRID>
<receiver_MarketParticipant.marketRole.type>A46</receiver_MarketParticipant.marketRole.type>
<createdDateTime>2026-03-11T19:07:30Z</createdDateTime>
<activation_Time_Period.timeInterval>{period}</activation_Time_Period.timeInterval>
<domain.mRID codingScheme="A01">10YSE-1--------K</domain.mRID>
<order_MarketDocument.mRID>{order}</order_MarketDocument.mRID>
<order_MarketDocument.revisionNumber>1</order_MarketDocument.revisionNumber>
<TimeSeries><mRID>{bid}</mRID>
<resourceProvider_MarketParticipant.mRID codingScheme="A01">NOT-SET</resourceProvider_MarketParticipant.mRID>
<businessType>A97</businessType>
<acquiring_Domain.mRID codingScheme="A01">10Y1001A1001A91G</acquiring_Domain.mRID>
<connecting_Domain.mRID codingScheme="A01">10Y1001A1001A45N</connecting_Domain.mRID>
<measurement_Unit.name>MAW</measurement_Unit.name><flowDirection.direction>{direction}</flowDirection.direction>
<marketObjectStatus.status>A10</marketObjectStatus.status>
<Period><timeInterval>{period}</timeInterval><resolution>PT15M</resolution>
<Point><position>1</position><quantity>{mw}</quantity></Point></Period></TimeSeries></Activation_MarketDocument>"""


def answers(rig):
    files = sorted(rig.folder.glob("activations/*.response.xml"))
    return ["A07" if ">A07<" in file.read_text() else "A11" for file in files]


def with_bids(tmp_path):
    rig = bidding(tmp_path, "plant.stale_after_minutes=600").using(hindsight=None)
    return rig.at("19:23").run("mfrr-energy").at("20:07")


def test_a_scheduled_activation_is_acted_on_at_once_answered_and_counted_once(tmp_path):
    rig, span = with_bids(tmp_path), hours("20:15", "20:30")
    order = activation(rig, "mfrr_up", "20:15", "20:30", 8)
    assert not drop(rig, order, "order.xml")
    assert (rig.targets(span).battery_mw, rig.known.last(Setpoints).issued_at) == (8, rig.clock.now)
    with client_of(rig.later(seconds=30)) as client:
        assert len(client.post("/activations", content=order).json()["activated"]) == 1
    assert (rig.position(span).activated_mw, answers(rig)) == (8, ["A07", "A07"])


def test_a_direct_activation_runs_from_its_minute_to_the_end_of_the_next_quarter(tmp_path):
    rig = measure(with_bids(tmp_path), "20:21", soc_mwh=6, battery_mw=0, export_mw=40)
    assert not drop(rig, activation(rig, "mfrr_up", "20:21", "20:45", 10, "A40"), "order.xml")
    assert_allclose(rig.position(hours("20:15", "20:45")).activated_mw, [6, 10])
    assert_allclose(rig.targets(hours("20:15", "20:45")).battery_mw, [10, 10], atol=1e-3)


def test_a_down_activation_charges_the_battery_before_it_curtails(tmp_path):
    rig = with_bids(tmp_path)
    assert not drop(rig, activation(rig, "mfrr_down_generation", "20:15", "20:30", 14), "order.xml")
    assert_allclose(rig.position(hours("20:15", "20:30")).activations_mw[:, 0], [0, 10, 4, 0, 0])


def test_an_activation_that_cannot_be_delivered_is_answered_as_unavailable(tmp_path):
    rig = with_bids(tmp_path)
    assert not drop(rig, activation(rig, "mfrr_up", "20:15", "20:30", 11), "order.xml")
    assert not drop(
        measure(rig, "20:08", soc_mwh=0), activation(rig, "mfrr_up", "20:30", "20:45", 10), "order.xml"
    )
    assert answers(rig) == ["A11", "A11"]
    assert not np.any(rig.position().activated_mw)


def test_an_activation_whose_answer_cannot_be_written_is_not_delivered(tmp_path):
    rig, span = with_bids(tmp_path), hours("20:15", "20:30")
    order, in_the_way = activation(rig, "mfrr_up", "20:15", "20:30", 8), rig.folder / "activations"
    in_the_way.touch()
    with client_of(rig) as client:
        assert client.post("/activations", content=order).status_code == 503
        in_the_way.unlink()
        rig.later(seconds=30).run("clear").run("redispatch")
        assert (rig.targets(span).battery_mw, rig.position(span).activated_mw, answers(rig)) == (0, 0, [])
        assert client.post("/activations", content=order).status_code == 200
    assert (rig.targets(span).battery_mw, answers(rig)) == (8, ["A07"])


@pytest.mark.parametrize(("files_written", "delivered_mw"), [(1, 0), (2, 8)])
def test_after_a_crash_an_activation_is_delivered_just_if_its_response_was_written(
    tmp_path, files_written, delivered_mw
):
    rig, span = with_bids(tmp_path), hours("20:15", "20:30")
    order = activation(rig, "mfrr_up", "20:15", "20:30", 8).encode()
    crashing_after(rig, files_written, lambda: accept(rig.context, "activations", order, "order.xml"))
    rig.later(seconds=30).run("clear").run("redispatch")
    assert (rig.targets(span).battery_mw, answers(rig)) == (delivered_mw, ["A07"] * bool(delivered_mw))
    assert [trade.source for trade in rig.known.all(Trade)] == ["tso"] * bool(delivered_mw)


def test_an_answer_whose_folder_cannot_be_read_holds_up_no_bid(tmp_path):
    class Unreadable(Outbox):
        def _holds(self, name, content):
            if "activations" in name:
                raise PermissionError(name)
            return super()._holds(name, content)

    rig = with_bids(tmp_path)
    rig.using(outbox=Unreadable(**vars(rig.context.outbox)))
    with pytest.raises(PermissionError):
        accept(
            rig.context, "activations", activation(rig, "mfrr_up", "20:15", "20:30", 8).encode(), "order.xml"
        )
    assert list(rig.at("20:08").run("mfrr-energy").folder.glob("mfrr-energy/*T190800Z.csv"))
    assert not rig.position().activated_mw.any()
