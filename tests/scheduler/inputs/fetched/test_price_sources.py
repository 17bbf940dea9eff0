"""Energinet, eSett and Fingrid, the order between sources, and what is said when none has a price."""

from contextlib import suppress
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from structlog.testing import capture_logs

from connectors.sources.entsoe.areas import ZONES
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import FOREVER, day_span, days_span, quarter_of
from models.dispatch.highs import solve_arrays
from models.markets.reserve_products import PRODUCTS
from scheduler.daemon.live import live_context
from scheduler.demo.fake_services import FAULTS, TOKEN, Fault
from scheduler.inputs.fetched.coverage import source_advice
from scheduler.inputs.fetched.ingest import missing_for_live, sources_in_use
from scheduler.inputs.fetched.status import SourceError
from scheduler.jobs.reserves.capacity import offer_capacity
from scheduler.portfolio.auctions import capacity_auctions
from scheduler.store.incidents import ProblemKind
from scheduler.trading.snapshot import Snapshot
from tests.support import cet, make_settings, medvind

PRICE, IMBALANCE = "day_ahead_eur_mwh", "imbalance_eur_mwh"
RESERVES = ("mfrr_energy", "mfrr_capacity", "fcr")
EVENING = "2026-06-10 22:03"
YESTERDAY, TOMORROW = day_span(date(2026, 6, 9)), day_span(date(2026, 6, 11))
ALL_ON = [f"sources.{name}.enabled=true" for name in ("energinet", "esett", "fingrid")]
NORDIC_FCR = {"FCR-N", "FCR-D up", "FCR-D down"}
MFRR = {"mFRR capacity up", "mFRR capacity down"}


def assert_true_values(rig, name, span):
    assert_array_equal(rig.stored(name, span), rig.synthetic.series(name, span), name)


def missing_prices(rig):
    return [text for text in rig.report().problems if text.startswith("There are no")]


def offered_labels(rig):
    """Each auction's offer, made on its own: what another has taken is no reason to offer nothing."""
    context, labels = live_context(rig.settings, rig.store, lambda: rig.now, solve_arrays), set()
    for auction in {each.market: each for each in capacity_auctions(rig.settings)}.values():
        offer_capacity(auction, Snapshot(rig.now, context), early=True)
    for offer in rig.store.as_of(FOREVER).all(CapacityOffer):
        assert (offer.price_eur_mw_h[offer.offered_mw > 0] > 0).all() and offer.offered_mw.any()
        priced = np.nan_to_num(offer.expected_eur_mw_h).all(axis=1)
        labels |= {
            p.label for p, has in zip(PRODUCTS, priced, strict=True) if has and p.market == offer.market
        }
    return labels - {"mFRR capacity down, from generation"}


@pytest.mark.parametrize("zone", ZONES)
def test_every_market_of_every_zone_gets_a_priced_offer_or_a_message(rig_at, zone):
    rig = rig_at(
        "2026-06-10 00:03", f"park.zone={zone}", "park.battery.power_mw=20", *ALL_ON, markets=RESERVES
    )
    for name in rig.sources:
        rig.run(name)
    lacking = {"FCR-D up", "FCR-D down"} if zone.startswith("NO") else set()
    assert offered_labels(rig) == MFRR | ({"FCR in DK1"} if zone == "DK1" else NORDIC_FCR) - lacking
    for name in (PRICE, IMBALANCE, "mfrr_up_eur_mwh", "mfrr_down_eur_mwh"):
        assert_true_values(rig, name, day_span(date(2026, 6, 8)))
    assert missing_prices(rig) == [
        "There are no FCR-D up or FCR-D down prices in the last weeks, so none is offered. None of Medvind's "
        "sources has them: put the TSO's prices in the inbox at least every three weeks. "
        "To do without, set markets.fcr.d_up_mw=0 and markets.fcr.d_down_mw=0."
    ] * bool(lacking)


@pytest.mark.parametrize(
    ("zone", "products", "source"),
    [
        ("SE3", "FCR-D up or FCR-D down", "energinet"),
        ("FI", "FCR-N or FCR-D up or FCR-D down", "fingrid"),
        ("DK1", "FCR in DK1", "energinet"),
    ],
)
def test_with_entsoe_alone_the_missing_source_is_named(rig_at, zone, products, source):
    rig = rig_at("2026-06-10 00:03", f"park.zone={zone}", markets=["fcr"])
    rig.run("entsoe")
    (problem,), (advice,) = missing_prices(rig), source_advice(rig.settings)
    for text in (problem, advice):
        assert f"{products} prices" in text and f"Switch on sources.{source}.enabled" in text
    assert rig.report().problem_counts[ProblemKind.MISSING_PRICES] == 1
    with capture_logs() as logs:
        context = live_context(rig.settings, rig.store, lambda: rig.now, solve_arrays)
        offer_capacity(capacity_auctions(rig.settings)[0], Snapshot(rig.now, context), early=True)
    assert products.split(" or ") in [event.get("products") for event in logs]


def test_an_upgrade_contacts_nobody_new_and_a_source_without_the_zone_is_not_asked():
    assert sources_in_use(make_settings("markets.fcr.enabled=true")) == ["met", "entsoe"]
    assert sources_in_use(make_settings(*ALL_ON)) == ["met", "entsoe", "esett"]
    assert "sources.fingrid is on, but has nothing" in list(source_advice(make_settings(*ALL_ON)))[-1]
    assert "FINGRID_API_KEY_FILE" in missing_for_live(make_settings("park.zone=FI", *ALL_ON))[-1]


def test_init_and_check_say_which_sources_the_zone_needs(tmp_path):
    lines = medvind("init", "--zone", "fi", cwd=tmp_path).stdout.splitlines()
    assert ["FCR-D", "up", "fingrid"] in [line.split() for line in lines]
    said = medvind("check", "--set", "markets.fcr.enabled=true", cwd=tmp_path).stdout
    assert "prices for FI. Switch on sources.fingrid.enabled" in said


def test_the_next_source_takes_over_and_the_first_takes_back(rig_at):
    rig = rig_at(EVENING, "park.zone=DK2", *ALL_ON)
    rig.services.fail_when("entsoe", lambda now: Fault.NO_DATA if now == cet(EVENING) else None)
    rig.services.fail_when("energinet", lambda _: Fault.PROVISIONAL)
    rig.run("entsoe"), rig.run("energinet")
    assert_allclose(rig.stored(PRICE, TOMORROW), rig.synthetic.series(PRICE, TOMORROW) + 1)
    assert rig.report().series[PRICE].source == "energinet" and not missing_prices(rig)
    rig.run("entsoe", "2026-06-10 22:33")
    rig.run("energinet", "2026-06-11 06:03")
    assert_true_values(rig, PRICE, TOMORROW)
    assert rig.report().series[PRICE].source == "entsoe"


def test_the_order_is_a_setting_and_a_source_that_it_leaves_out_writes_nothing(rig_at):
    rig = rig_at(
        EVENING,
        "park.zone=DK2",
        *ALL_ON,
        "sources.order={day_ahead: [energinet, entsoe], imbalance: [entsoe]}",
    )
    rig.services.fail_when("entsoe", lambda _: Fault.PROVISIONAL)
    rig.run("entsoe"), rig.run("energinet")
    assert_true_values(rig, PRICE, TOMORROW)
    assert_allclose(rig.stored(IMBALANCE, YESTERDAY), rig.synthetic.series(IMBALANCE, YESTERDAY) + 1)
    assert "esett" not in rig.sources


def test_a_better_source_mends_false_zeros_and_its_own_unsettled_zeros_are_no_prices(rig_at):
    rig = rig_at(EVENING, "park.zone=DK1", *ALL_ON)
    rig.services.queue("entsoe", None, Fault.ZEROS)
    rig.run("entsoe")
    assert not rig.stored(IMBALANCE, YESTERDAY).any()
    rig.services.queue("esett", Fault.LATE)
    rig.run("esett")
    assert_true_values(rig, IMBALANCE, YESTERDAY)
    last_hour = quarter_of(cet("2026-06-10 21:00"))
    assert np.isnan(rig.stored(IMBALANCE, range(last_hour, last_hour + 4))).all()


@pytest.mark.parametrize(
    ("document", "label"), [("A44", "day-ahead"), ("A85", "imbalance"), ("A52", "FCR-N")]
)
def test_a_dead_feed_does_not_hide_behind_the_others(rig_at, document, label):
    rig = rig_at(EVENING, "markets.fcr={enabled: true, d_up_mw: 0, d_down_mw: 0}")
    rig.run("entsoe")
    assert not missing_prices(rig) and not rig.report().sources["entsoe"].stale
    rig.services.fail_when(
        "entsoe", lambda _: Fault.NO_DATA if document in rig.services.requests[-1].query else None
    )
    rig.run("entsoe", "2026-06-13 22:03")
    (problem,) = missing_prices(rig)
    assert f"no {label} prices after" in problem and "should come from ENTSO-E" in problem
    assert rig.report().sources["entsoe"].stale


def test_fcr_is_the_whole_markets_and_is_fetched_again_after_the_late_auction(rig_at):
    rig = rig_at("2026-06-10 19:03", *ALL_ON, markets=["fcr"])
    rig.services.queue("energinet", Fault.PROVISIONAL)
    rig.run("energinet")
    rig.run("energinet", "2026-06-10 19:33")
    for name in ("fcr_d_up_eur_mw_h", "fcr_d_up_procured_mw"):
        assert_true_values(rig, name, TOMORROW)


def test_energinets_hourly_prices_join_its_quarters_across_a_clock_change(rig_at):
    rig = rig_at("2025-10-28 14:03", "park.zone=NO2", *ALL_ON, "sources.entsoe.backfill_days=40")
    rig.run("energinet")
    assert_true_values(rig, PRICE, days_span(date(2025, 10, 1), date(2025, 10, 29)))
    before = days_span(date(2025, 9, 20), date(2025, 9, 30))
    assert_array_equal(rig.stored(PRICE, before), np.repeat(rig.synthetic.series(PRICE, before)[::4], 4))


def test_a_year_of_history_keeps_to_energinets_rate_and_comes_over_several_runs(rig_at):
    rig = rig_at("2026-06-10 10:03", *ALL_ON, "sources.entsoe.backfill_days=200", markets=["fcr"])
    assert [len(rig.run("energinet", f"2026-06-10 {at}")) for at in ("10:03", "10:33", "11:03", "11:33")] == [
        1,
        1,
        1,
        0,
    ]
    assert_true_values(rig, "fcr_n_eur_mw_h", day_span(date(2025, 11, 23)))


def test_fcr_prices_of_the_repeated_hour_are_placed(rig_at):
    rig = rig_at("2025-10-25 22:03", *ALL_ON, markets=["fcr"])
    rig.run("energinet")
    for name in ("fcr_n_eur_mw_h", "fcr_d_down_procured_mw"):
        assert_true_values(rig, name, day_span(date(2025, 10, 26)))


def test_fingrid_is_paged_within_its_rate(rig_at):
    rig = rig_at(EVENING, "park.zone=FI", *ALL_ON, markets=["fcr"])
    rig.services.fail_when("fingrid", lambda _: Fault.SMALL_PAGES)
    assert len(rig.run("fingrid", limit_s=3600)) > 25 and not rig.services.limits.refused
    for name in (IMBALANCE, "fcr_d_down_procured_mw"):
        assert_true_values(rig, name, YESTERDAY)


@pytest.mark.parametrize("source", ["energinet", "esett", "fingrid"])
def test_a_request_to_wait_is_honoured(rig_at, source):
    rig = rig_at(EVENING, f"park.zone={'FI' if source == 'fingrid' else 'DK1'}", *ALL_ON)
    rig.services.queue(source, Fault.TOO_MANY_REQUESTS)
    for moment in (EVENING, "2026-06-10 22:04"):
        with pytest.raises(SourceError):
            rig.run(source, moment)
    assert not rig.services.limits.early
    assert (rig.services.counts[source] > 1) == (source == "energinet")  # whose other datasets go on
    rig.run(source, "2026-06-10 22:05")
    assert_true_values(rig, IMBALANCE, YESTERDAY)


@pytest.mark.parametrize("source", ["energinet", "esett", "fingrid"])
def test_every_fault_is_recovered_from_and_none_shows_the_key(rig_at, source, tmp_path):
    rig = rig_at(
        EVENING, f"park.zone={'FI' if source == 'fingrid' else 'DK1'}", *ALL_ON, "sources.attempts=1"
    )
    for fault in FAULTS[source]:
        rig.sleep(900)
        rig.restart(f"sources.timeout_s={0.05 if fault is Fault.SLOW else 60}")
        rig.services.queue(source, fault)
        with suppress(SourceError):
            rig.run(source)
    rig.run(source, "2026-06-11 12:03")
    assert_true_values(rig, IMBALANCE, days_span(date(2026, 6, 2), date(2026, 6, 9)))
    assert TOKEN.encode() not in b"".join(path.read_bytes() for path in tmp_path.glob("store*"))


def test_a_refused_key_says_how_to_get_one(rig_at, monkeypatch):
    rig = rig_at(EVENING, "park.zone=FI", *ALL_ON)
    monkeypatch.setenv("FINGRID_API_KEY", "an-expired-key")
    with pytest.raises(SourceError, match=r"FINGRID_API_KEY was refused.*data\.fingrid\.fi"):
        rig.run("fingrid")
