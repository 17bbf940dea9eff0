from contextlib import ExitStack
from datetime import date

import pytest
from playwright.sync_api import expect

from scheduler.jobs.day_ahead import bid_day_ahead
from tests.scheduler.jobs.rig import LiveRig, hours, ready
from tests.scheduler.jobs.test_blocks import by_block, report, with_blocks
from tests.scheduler.jobs.test_offers import FCR, calm, outage
from tests.scheduler.web.browser import PHONE, chromium, overflows, traces, visiting
from tests.scheduler.web.served import served

REFRESH_MS = 15_000


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def test_an_operator_finds_their_way_through_the_demo(browser, demo):
    with visiting(browser, demo.url) as page:
        expect(page.locator("#health h2")).to_have_text("Nothing is wrong")
        expect(page.locator("#gates")).to_contain_text("Closes Wed 11 Mar 12:00 (UTC+01:00)")
        expect(page.locator("#kpis")).to_contain_text("Mon 9 Mar")
        expect(page.locator("footer")).to_contain_text("MET Norway")
        assert (
            demo.get("/api/v1/days/2026-03-10").json()["quarters"]["generation_p90_mw"]
            == traces(page.locator("#generation"))["80% band"]
        )
        assert {"Planned", "Measured"} <= set(traces(page.locator("#charge")))

        page.get_by_role("button", name="Tomorrow").click()
        expect(page.locator("#bid")).to_contain_text("Tue 10 Mar 11:00")
        tomorrow = demo.get("/api/v1/days/2026-03-11").json()["quarters"]
        assert traces(page.locator("#price"))["Cleared"] == tomorrow["day_ahead_eur_mwh"]
        plot = page.locator("#price .nsewdrag")
        plot.click(position={"x": plot.bounding_box()["width"] * 24.5 / 96, "y": 20}, force=True)
        expect(page.locator("#quarter")).to_have_value("24")
        expect(page.locator("#why")).to_have_text(tomorrow["explanation"][24])
        assert traces(page.locator("#curve"))["Curve"] == [mw for _, mw in tomorrow["curve"][24]]

        with page.expect_download() as saved:
            page.get_by_role("link", name="Excel").click()
        assert (
            saved.value.path().read_bytes()
            == (demo.folder / "outbox/bids/2026-03-11/day-ahead.xlsx").read_bytes()
        )
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.querySelector('#price svg').clientWidth < 375")
        assert not overflows(page)


def test_the_page_keeps_its_place_through_a_new_revision_and_shows_a_dead_daemon(browser, tmp_path):
    name = "<b>=1+1</b></script>"
    rig = ready(tmp_path, f"park.name={name}").at("11:00", -1).run("day-ahead")
    with ExitStack() as daemon:
        url = str(daemon.enter_context(served(rig.context)).base_url)
        with visiting(browser, url, PHONE, expected="ERR_CONNECTION_REFUSED") as page:
            expect(page.locator("#gates")).to_contain_text("Next gate in 1 h")
            expect(page.locator("#gates")).to_contain_text("Bid ready")
            expect(page.locator("#day-title")).to_have_text("Wednesday 11 March 2026")
            expect(page.locator("h1")).to_have_text(name)
            page.get_by_label("Quarter", exact=True).select_option(label="18:15 (UTC+01:00)")

            rig.later(minutes=9).learns("wind_forecast_mw", hours("18:15", "18:30"), 25)
            bid_day_ahead(rig.snapshot, afresh=True)
            page.clock.fast_forward(REFRESH_MS)
            expect(page.locator("#revisions")).to_contain_text("moved most at 18:15 (UTC+01:00), by -15.0 MW")
            expect(page.locator("#facts")).to_contain_text("35.0 MW")
            expect(page.locator("#lost")).to_be_hidden()
            assert not overflows(page)

            daemon.close()
            page.clock.fast_forward(REFRESH_MS)
            expect(page.locator("#lost")).to_contain_text(
                "does not answer. What you see is from Tue 10 Mar 11:09"
            )
            expect(page.locator("#health h2")).to_be_hidden()
            assert page.title().startswith("No contact")


def test_an_overdue_bid_comes_first_and_the_autumn_hour_shows_twice(browser, tmp_path):
    rig = LiveRig(tmp_path, day=date(2026, 10, 25)).with_prices().at("11:15")
    rig.learns("fcr_d_down_mw", range(rig.known.now_s // 900, rig.known.now_s // 900 + 4), 3)
    with served(rig.context) as client, visiting(browser, str(client.base_url)) as page:
        expect(page.locator("#health")).to_contain_text("No day-ahead bid for 2026-10-26 yet")
        expect(page.locator("#gates")).to_contain_text("Bid overdue")
        expect(page.locator("#kpis")).to_contain_text("No day is settled")
        assert min(traces(page.locator("#reserves"))["FCR-D down"]) == -3
        labels = page.locator("#quarter option").all_inner_texts()
        assert (len(labels), labels[8], labels[12]) == (100, "02:00 (UTC+02:00)", "02:00 (UTC+01:00)")
        expect(page.locator("#quarter")).to_have_value("49")


def test_block_groups_and_open_orders_are_shown(browser, tmp_path):
    rig = with_blocks(tmp_path, "markets.fills=confirmed").at("15:05", -1)
    report(rig, by_block(rig)["sell-2-03"])
    with served(rig.context) as client, visiting(browser, str(client.base_url)) as page:
        page.get_by_role("button", name="Tomorrow").click()
        expect(page.locator("#blocks tbody tr")).to_contain_text(["None", "sell-2-03"])
        expect(page.locator("#orders tbody tr")).to_have_count(len(rig.rows("intraday-*.csv")))
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.querySelector('#price svg').clientWidth < 375")
        assert not overflows(page)


def test_the_chosen_hour_says_why_each_reserve_was_offered_or_not(browser, tmp_path):
    rig = calm(tmp_path, FCR, fcr_d_up_eur_mw_h=50)
    outage(rig.at("00:05", -1), 0).at("00:10", -1).run("fcr-1").cleared()
    with served(rig.context) as client, visiting(browser, str(client.base_url)) as page:
        page.get_by_role("button", name="Tomorrow").click()
        expect(page.locator("#offers tbody tr")).to_contain_text(
            ["none of its prices", "Offered 10 MW", "none of"]
        )
        page.locator("#quarter").select_option("49")
        expect(page.locator("#offers h2")).to_contain_text("12:00")
        expect(page.locator("#offers tbody tr").nth(1)).to_contain_text("Not offered")
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.querySelector('#price svg').clientWidth < 375")
        assert not overflows(page)
