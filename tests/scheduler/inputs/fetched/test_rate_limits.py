"""Keeping to the price services' limits, and getting on when one of them turns a request away."""

from datetime import date, timedelta
from itertools import cycle, pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from models.core.calendar import day_span
from scheduler.demo.fake_services import Fault
from scheduler.inputs.fetched.status import SourceError

EVENING = "2026-06-10 22:03"
YESTERDAY, TOMORROW = day_span(date(2026, 6, 9)), day_span(date(2026, 6, 11))
PRICE, IMBALANCE = "day_ahead_eur_mwh", "imbalance_eur_mwh"
FCR, MFRR = "fcr_n_eur_mw_h", "mfrr_cap_up_eur_mw_h"


def park(rig_at, source, zone, *overrides):
    only = "sources.entsoe.enabled=false", f"sources.{source}.enabled=true"
    return rig_at(EVENING, f"park.zone={zone}", *only, *overrides, markets=["fcr", "mfrr_capacity"])


def assert_true_values(rig, name, span):
    assert_array_equal(rig.stored(name, span), rig.synthetic.series(name, span), name)


def times_asked(rig, dataset):
    return [each.at for each in rig.services.requests if each.path.endswith(dataset)]


@pytest.mark.parametrize(("outward_s", "back_s"), [([0], 0.35), ([0], 0.95), ([1.9, 0, 0.6], 0.05)])
def test_fingrid_never_gets_two_requests_within_two_seconds(rig_at, outward_s, back_s):
    rig, arrivals, outward_s = park(rig_at, "fingrid", "FI"), [], cycle(outward_s)

    def travel(_):
        rig.sleep(next(outward_s))
        arrivals.append(rig.now)
        rig.sleep(back_s)

    rig.services.fail_when("fingrid", travel)
    rig.run("fingrid")
    assert len(arrivals) == 1 + 2 + 6 + 4 and not rig.services.limits.refused
    assert min(later - earlier for earlier, later in pairwise(arrivals)) >= timedelta(seconds=2)
    assert arrivals[10] - arrivals[0] >= timedelta(seconds=60)
    assert_true_values(rig, FCR, TOMORROW)


@pytest.mark.parametrize(
    ("source", "zone", "name", "asked_s", "waited_s"),
    [
        ("energinet", "DK2", "FcrNdDK2", 40, 40),
        ("fingrid", "FI", "fingrid", 1, 2),
        ("esett", "FI", "esett", 70, 70),
    ],
)
def test_a_short_pause_is_waited_out(rig_at, source, zone, name, asked_s, waited_s):
    rig = park(rig_at, source, zone)
    rig.services.limits.turn_away(name, rig.now, asked_s)
    rig.run(source)
    refused, again, *_ = times_asked(rig, name if source == "energinet" else "")
    assert (again - refused).total_seconds() == waited_s and rig.services.limits.early == {name: 1}
    assert_true_values(rig, IMBALANCE if source == "esett" else FCR, YESTERDAY)


def test_no_pause_is_waited_out_past_the_deadline_or_more_than_twice(rig_at):
    rig = park(rig_at, "esett", "FI")
    rig.services.fail_when("esett", lambda at: rig.services.limits.turn_away("esett", at, 30) and None)
    for at, limit_s, requests in (("22:03", 30, 1), ("22:33", 600, 3)):
        with pytest.raises(SourceError, match="HTTP 429"):
            rig.run("esett", f"2026-06-10 {at}", limit_s)
        assert len(rig.services.requests) == requests
        assert rig.status("esett").paused_until == rig.now + timedelta(minutes=1)


def test_a_throttled_dataset_is_left_alone_while_the_others_go_on_also_after_a_restart(rig_at):
    rig = park(rig_at, "energinet", "DK2")
    rig.services.limits.turn_away("FcrNdDK2", rig.now, 3000)
    with pytest.raises(SourceError, match="throttling our requests for FcrNdDK2"):
        rig.run("energinet")
    assert_true_values(rig, MFRR, TOMORROW)
    rig.restart()
    with pytest.raises(SourceError, match="FcrNdDK2 is not asked before 2026-06-10T20:53"):
        rig.run("energinet", "2026-06-10 22:33")
    assert times_asked(rig, "ImbalancePrice") and not times_asked(rig, "FcrNdDK2")
    rig.run("energinet", "2026-06-10 23:03")
    assert_true_values(rig, FCR, TOMORROW)


def test_throttled_history_does_not_hold_up_tomorrows_prices_and_is_not_skipped(rig_at):
    rig = rig_at(
        "2025-10-28 12:03",
        "park.zone=NO2",
        "sources.energinet.enabled=true",
        "sources.entsoe.backfill_days=40",
    )
    rig.services.limits.turn_away("Elspotprices", rig.now, 2 * 3600)
    for at in ("12:03", "12:33", "13:03", "13:33"):
        with pytest.raises(SourceError, match="Elspotprices"):
            rig.run("energinet", f"2025-10-28 {at}")
    assert_true_values(rig, PRICE, day_span(date(2025, 10, 29)))
    assert rig.services.limits.early == {"Elspotprices": 1}
    rig.run("energinet", "2025-10-28 14:03")
    assert not np.isnan(rig.stored(PRICE, day_span(date(2025, 9, 20)))).any()


def test_history_comes_under_a_limit_of_one_request_a_minute_for_each_dataset(rig_at):
    rig = park(rig_at, "energinet", "DK2", "sources.entsoe.backfill_days=200")
    for dataset in ("DayAheadPrices", "ImbalancePrice", "mFRRCapacityMarket"):
        rig.services.limits.tighten(dataset, 1, 60)
    for at in ("10:03", "10:33", "11:03"):
        rig.run("energinet", f"2026-06-10 {at}")
    assert rig.services.limits.refused and not rig.services.limits.early
    for name in (PRICE, IMBALANCE, FCR, MFRR):
        assert_true_values(rig, name, day_span(date(2025, 11, 23)))


def test_a_refusal_of_the_address_still_ends_the_whole_run(rig_at):
    rig = park(rig_at, "energinet", "DK2")
    rig.services.queue("energinet", Fault.FORBIDDEN)
    with pytest.raises(SourceError, match="HTTP 403"):
        rig.run("energinet")
    assert len(rig.services.requests) == 1


def test_the_search_for_holes_reports_and_passes_months_that_never_come(rig_at):
    """A retry of Nordic FCR has to wait for the next run."""
    rig = rig_at(
        "2026-06-10 10:03",
        "sources.energinet.enabled=true",
        "sources.entsoe.backfill_days=200",
        markets=["fcr"],
    )
    rig.services.fail_when(
        "energinet",
        lambda _: Fault.MAINTENANCE if "start=2025-12" in rig.services.requests[-1].query else None,
    )
    rig.run("energinet")
    for at in ("10:33", "11:03", "11:33"):
        with pytest.raises(SourceError, match="HTTP 503"):
            rig.run("energinet", f"2026-06-10 {at}")
    rig.run("energinet", "2026-06-10 12:03")
    assert_true_values(rig, FCR, day_span(date(2025, 11, 23)))
    rig.services.fail_when("energinet", lambda _: None)
    for at in ("12:03", "12:33"):
        rig.run("energinet", f"2026-06-11 {at}")
    assert_true_values(rig, FCR, day_span(date(2026, 1, 15)))
