"""aFRR: one decision with mFRR, bids or pro rata, and energy that is known only afterwards."""

from dataclasses import replace
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.bidding.reserves.activation import SignalledZone, paper_signal_mw
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import start_of, utc_text
from scheduler.jobs.react import react
from scheduler.jobs.settlement.one_day import settle_day
from scheduler.trading.publishing import finish_interrupted
from tests.connectors.tso.reserve_samples import validate
from tests.scheduler.inputs.test_meters import send
from tests.scheduler.jobs.rig import LiveRig, hours, quarter
from tests.scheduler.jobs.test_offers import MFRR_UP, bids_at, calm
from tests.scheduler.web.test_reporting import drop
from tests.support import DAY, make_settings

AFRR_UP = "markets.afrr_capacity={enabled: true, down_mw: 0}"


def offered_mw(rig, market):
    return sum(mw for _, mw, _ in bids_at(rig, sorted(rig.folder.glob(f"{market}-*.csv"))[-1].name))


def both_markets(tmp_path, *overrides, **series):
    prices = {"mfrr_cap_up_eur_mw_h": 20, "afrr_cap_up_eur_mw_h": 50} | series
    return calm(tmp_path, *MFRR_UP, AFRR_UP, *overrides, **prices).at("07:10", -1).run("mfrr-capacity")


@pytest.mark.parametrize(("procured_mw", "afrr_mw"), [(1000, 10), (40, 4), (0, 0)])
def test_mfrr_gets_the_megawatts_that_the_better_paid_afrr_market_has_no_room_for(
    tmp_path, procured_mw, afrr_mw
):
    rig = both_markets(tmp_path, afrr_cap_up_procured_mw=procured_mw).run("afrr-capacity")
    assert (offered_mw(rig, "afrr-capacity"), offered_mw(rig, "mfrr-capacity")) == (afrr_mw, 10 - afrr_mw)
    assert len(list(rig.folder.glob("afrr-capacity-*.csv"))) == 1


def test_a_revision_moves_megawatts_from_one_market_to_the_other_without_a_breach(tmp_path):
    rig = both_markets(tmp_path)
    rules = rig.settings.markets.afrr_capacity.model_copy(update={"up_mw": 3})
    markets = rig.settings.markets.model_copy(update={"afrr_capacity": rules})
    rig.using(settings=rig.settings.model_copy(update={"markets": markets})).at("07:20", -1)
    react(rig.snapshot)
    assert (offered_mw(rig, "afrr-capacity"), offered_mw(rig, "mfrr-capacity")) == (3, 7)
    assert not rig.status.problem_counts["limit_breach"]


def sold_up(tmp_path, zone="FI", **series):
    """10 MW up all day, and just the 17.5 MWh that seven quarters of it take, with the buffer of 0.8."""
    rig = calm(
        tmp_path,
        AFRR_UP,
        f"park.zone={zone}",
        "park.battery.soc_initial=0.4575",
        "redispatch.enabled=true",
        afrr_cap_up_eur_mw_h=50,
        **series,
    )
    rig.at("07:10", -1).run("afrr-capacity").cleared().through_the_day(until=8)
    for clock in ("09:08", "09:23", "09:38", "09:53"):
        rig.at(clock).run("redispatch").run("afrr-energy")
    return rig


def report(rig, clock, mw):
    return drop(rig, f"market,time,sell_mw\nafrr-energy,{utc_text(start_of(quarter(clock)))},{mw}\n".encode())


@pytest.mark.parametrize(
    ("zone", "suffixes"), [("FI", {".csv", ".json", ".xml"}), ("DK1", {".csv", ".json"}), ("SE2", set())]
)
def test_an_award_is_bid_by_quarter_where_the_tso_takes_bids(tmp_path, zone, suffixes):
    rig = sold_up(tmp_path, zone)
    assert {path.suffix for path in rig.folder.glob("afrr-energy/*")} == suffixes
    bids = [
        row for row in rig.rows("afrr-energy/*.csv") if row["time"] == utc_text(start_of(quarter("10:00")))
    ]
    assert [(row["product"], row["volume_mw"]) for row in bids[-1:]] == [("afrr-up", "10")] * bool(suffixes)
    assert rig.targets(hours("10:00", "10:15")).afrr_cap_up_mw == [10]


def test_fingrids_document_validates_and_has_the_codes_of_its_example(tmp_path, reference):
    def codes(document):
        own = (
            "mRID",
            "createdDateTime",
            "start",
            "end",
            "quantity.quantity",
            "energy_Price.amount",
            "flowDirection.direction",
            "sender_MarketParticipant.mRID",
            "subject_MarketParticipant.mRID",
        )
        tags = ((each.tag.partition("}")[2], each) for each in fromstring(document).iter())
        return list(
            dict.fromkeys(
                (tag, tag not in own and (each.text or "").strip(), *each.attrib.items())
                for tag, each in tags
            )
        )

    example = reference("formats/examples/afrr/Fingrid_aFRR_energy_ReserveBid_v7_4.xml").read_bytes()
    documents = [path.read_bytes() for path in sold_up(tmp_path).folder.glob("afrr-energy/*.xml")]
    assert len(documents) == 4
    for document in documents:
        validate(document, reference)
        assert codes(document) == codes(example)


def test_the_signal_is_not_steered_against_and_its_energy_is_bought_back(tmp_path):
    rig = sold_up(tmp_path)
    signal = {"battery_mw": 10, "afrr_up_delivered_mw": 10}
    send(rig, "10:00", 10, **signal, soc_mwh=lambda minutes: 17.5 - minutes / 6).run("redispatch")
    assert rig.targets(hours("10:00", "10:15")).battery_mw == [0]
    assert not rig.status.problem_counts["not_following"]
    send(rig, "10:10", 5, **signal, soc_mwh=lambda minutes: 17.5 - (10 + minutes) / 6)
    assert rig.position(hours("10:00", "10:15")).activated_mw == [10]
    orders = rig.at("10:23").run("afrr-energy").rows("intraday-*.csv")
    assert sum(float(order["sell_mw"]) for order in orders) == pytest.approx(-10, abs=0.2)
    assert {order["local_time"][11:16] for order in orders} <= {"11:30", "11:45"}


def test_the_tsos_report_replaces_the_measurement_and_is_paid(tmp_path):
    rig = sold_up(tmp_path, afrr_up_eur_mwh=200)
    assert "period is not over" in str(report(rig.at("10:05"), "10:00", 6))
    send(rig, "10:00", 15, afrr_up_delivered_mw=5)
    assert not report(rig, "10:00", 12) and rig.status.problem_counts["mismatch"] == 1
    assert not report(rig.later(minutes=1), "10:00", 6) and not rig.status.problem_counts["mismatch"]
    ledger = settle_day(rig.at("03:20", 1).known, rig.settings, DAY).ledger
    assert ledger["afrr_up_eur"].sum() == 6 * 200 / 4 and ledger["afrr_cap_up_eur"].sum() == pytest.approx(
        12_000 * np.exp(-0.03)
    )


def test_on_paper_the_park_delivers_the_zones_share_where_the_price_meets_its_bid():
    nan, every = np.nan, np.ones((5, 1))
    zone = SignalledZone(
        every * [90, 70, 90, 90, nan],
        every * [30, 30, 400, nan, 50],
        np.full((5, 5), 100.0),
        np.full(5, 40.0),
    )
    bid_eur_mwh = every * [80, 80, 80, 80, nan]
    up, down = paper_signal_mw(np.full((5, 5), 8.0), bid_eur_mwh, zone, make_settings().markets, "DK1")[3:]
    assert_allclose([up, down], [[2.4, 0, 8, 0, 4], [0, 2.4, 0, 0, 4]])


def test_an_offer_that_a_crash_left_pending_is_finished_beside_the_other_markets(tmp_path):
    rig = (
        both_markets(tmp_path, afrr_cap_up_eur_mw_h=50, mfrr_cap_up_eur_mw_h=40)
        .at("07:10", -1)
        .run("mfrr-capacity")
    )
    afrr, _ = rig.known.all(CapacityOffer)
    rig.store.write(rig.clock.now, records=[replace(afrr, status="pending")])
    finish_interrupted(rig.at("07:40", -1).snapshot)
    assert [(each.market, each.status) for each in rig.known.all(CapacityOffer)] == [
        ("afrr-capacity", "published"),
        ("mfrr-capacity", "published"),
    ]


def test_a_quarter_whose_signal_nobody_has_told_of_is_a_problem(tmp_path):
    rig = LiveRig(tmp_path, AFRR_UP, "markets.fills=confirmed").at("09:00")
    rig.learns("afrr_cap_up_mw", hours("10:00", "10:30"), 5)

    def unknown(clock):
        return [text[:30] for text in rig.at(clock).status.problems if "aFRR energy of" in text]

    assert (unknown("10:44"), unknown("11:00")) == ([], ["The aFRR energy of 2 quarters "])
    assert not report(rig, "10:00", 0) and unknown("11:01") == ["The aFRR energy of 1 quarters "]
    rig.learns("afrr_up_delivered_mw", hours("10:15", "10:30"), 2)
    assert not unknown("11:02")
