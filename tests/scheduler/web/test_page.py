"""What the page shows, in a real browser."""

import re
from datetime import date

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect

from models.core.calendar import ONE_DAY, day_span
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.approvals import approve
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.store.journal import acting_as
from tests.scheduler.jobs.rig import LiveRig, hours, ready
from tests.scheduler.jobs.test_blocks import by_block, report, with_blocks
from tests.scheduler.jobs.test_offers import FCR, calm
from tests.scheduler.jobs.test_offers import outage as battery_outage
from tests.scheduler.tso.desk import Desk as TsoDesk
from tests.scheduler.web.browser import DESKTOP, PHONE, barriers, in_view, overflows, traces, visiting
from tests.scheduler.web.on_call import (
    APPROVED,
    OnCall,
    buying_back,
    done_by,
    fill,
    on_call,
    outage,
    send,
    sold,
)
from tests.scheduler.web.test_reporting import WIND_ONLY, drop
from tests.scheduler.web.tokens import NAMED, bearer, token_of
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("with_tokens")

REFRESH_MS = 15_000
AUCTIONS = "markets.intraday.timing=auctions"
MARKUP = '<img src=x onerror="console.log(1)"></script>&amp;'


def at_the_exchange(desk):
    approve(desk.clock.now, desk.store, desk.settings, None, None, None)
    assert not desk.submit()
    return desk


def test_the_revision_at_the_exchange_is_the_bid_and_another_says_why_it_was_not_sent(browser, desk_with):
    desk = at_the_exchange(desk_with(APPROVED, WIND_ONLY))
    send(desk.at("11:20", -1), "overrides", outage("12:00", "14:00", 25, "Crane work"))
    with on_call(browser, desk, PHONE, view=f"#{DAY}/48") as person:
        page = person.page
        expect(page.locator("#bid")).to_contain_text("Revision 1✓ Accepted")
        expect(page.locator("#bid")).to_contain_text("Revision 2 awaits approval")
        why = page.locator("#revisions li").first.get_by_text("Why:").first.locator("..")
        expect(why).to_have_text(
            "Why: At Tue 10 Mar 11:20 CET, user bo entered an override: 25% of the wind power is in service from "
            "Wed 11 Mar 12:00 to 14:00 CET. Crane work"
        )
        assert why.bounding_box()["x"] + why.bounding_box()["width"] <= PHONE["width"] and not overflows(page)

        assert not desk.at("13:00", -1).submit()
        person.refresh()
        expect(page.locator("#bid")).to_contain_text(
            "Revision 2 was not sent. It was not approved before the gate."
        )
        expect(page.locator("#revisions .badge")).to_have_text(["✕ Not sent", "✓ Filled"])
        expect(page.locator("#revisions li").first).not_to_contain_text("passed")
        assert traces(page.locator("#curve"))["Curve"][-1] == 40
        with page.expect_download() as saved:
            page.get_by_role("link", name="↓ CSV").click()
        assert saved.value.path().read_bytes() == (desk.folder / "revisions/day-ahead.001.csv").read_bytes()
        person.go("Now")
        expect(person.group("Day-ahead for Wed 11 Mar")).to_contain_text(
            ["Not sent", "Revision 1 has sold 960 MWh"]
        )
        assert not desk.problems("does not fit")


def test_a_bid_that_awaits_approval_is_a_call_to_act_with_its_button_in_view_on_a_phone(browser, desk_with):
    desk = desk_with(APPROVED, NAMED, WIND_ONLY)
    with on_call(browser, desk, {"width": 375, "height": 600}) as person:
        expect(person.verdict).to_have_text("1 thing needs you")
        expect(person.needs).to_contain_text(["1 h left, until 12:00 CET"])
        expect(person.needs).to_contain_text(["It expects to sell 960 MWh"])
        expect(person.page.locator("#gates .badge")).to_have_text("! Awaiting approval")
        assert person.page.locator("#attention .good").count() == 0 and person.page.title().startswith("(1)")
        assert in_view(person.page, person.button("Review and approve"))
        person.sign_in().click("Review and approve")
        assert in_view(person.page, person.button("Approve revision 1"))


def test_the_token_and_enter_approve_and_what_is_said_then_follows_the_bid(browser, desk_with):
    desk = at_the_exchange(desk_with(APPROVED, NAMED, WIND_ONLY))
    send(desk, "overrides", outage("12:00", "14:00", 25))
    with on_call(browser, desk) as person:
        page, outcome = person.page, person.page.locator("#action-outcome")
        person.click("Review and approve")
        page.keyboard.type(token_of("anna"))
        page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 5)
        page.keyboard.press("Enter")
        expect(person.dialog).to_contain_text("user bo entered an override")
        expect(person.dialog.locator("tbody tr").last).to_have_text("Wed 11 Mar 12:00 to 14:00 CET40.010.0")
        page.keyboard.down("Enter")  # neither a second press nor holding it may approve what nobody has read
        page.clock.fast_forward(1000)
        page.keyboard.down("Enter")
        page.keyboard.up("Enter")
        person.refresh()
        assert not done_by(desk)
        page.keyboard.press("Enter")
        expect(outcome).to_contain_text("Revision 2 of the day-ahead bid for Wed 11 Mar was approved")
        expect(page.locator("#gates .badge")).to_have_text("Queued")

        assert not desk.submit()
        page.clock.fast_forward(REFRESH_MS)
        expect(outcome).to_contain_text("gateway: Revision 2 of the day-ahead bid for Wed 11 Mar: accepted")
        page.keyboard.press("Enter")
        expect(page.locator("#gates .badge")).to_have_text("✓ Accepted")
        expect(person.verdict).to_contain_text("Nothing needs you")
        assert "approv" not in page.locator("body").inner_text()


def test_the_next_gate_is_an_intraday_auctions_and_nobody_is_asked_for_what_the_gateway_fetches(
    browser, desk_with
):
    desk = desk_with(AUCTIONS, NAMED, WIND_ONLY)
    assert not desk.submit() and not desk.at("13:00", -1).submit()
    with on_call(browser, desk.at("14:00", -1).run("intraday")) as person:
        page = person.page
        expect(person.verdict).to_contain_text("Nothing needs you")
        expect(page.locator("#gates p").first).to_have_text(
            "Next gate: Intraday, first auction for Wed 11 Mar, in 1 h, at 15:00 CET To be written 14:40 CET"
        )
        assert not send(desk.at("14:41", -1), "overrides", outage()).submit()
        for time, state in (("14:50", "Accepted"), ("15:45", "Accepted")):
            desk.at(time, -1).run("clear")
            person.refresh()
            expect(person.group("Intraday, first auction")).to_contain_text(state)
            asked = " ".join(
                [page.locator("#attention").text_content(), *desk.status.notes, *desk.status.problems]
            )
            assert not re.search("report", asked, re.IGNORECASE), asked
            assert page.get_by_role("button", name="Report", exact=True).count() == 0
        expect(person.needs.filter(has_text="The gateway has no result of the ida1 auction")).to_have_count(1)
        expect(page.locator("#links")).to_contain_text("Nord Pool's auctions✓ Up")


def test_yesterdays_earnings_are_by_market_with_estimates_marked_and_agree_with_the_statement(
    browser, tmp_path
):
    rig = buying_back(tmp_path)
    send(rig, "trades", fill(rig, -30)).learns("export_mw", day_span(DAY), 40).at("04:00", 1).run("settle")
    with on_call(browser, rig, PHONE, view="#earnings") as person:
        page = person.page

        def line(label):
            return page.locator("#earned tr").filter(has_text=label).locator("td")

        # 40 MW for 20 hours at 40 EUR/MWh, two at 10 and two at 90. 7.5 MWh are bought at 41, and are a surplus at 40.
        expect(line("Day-ahead")).to_have_text(["Day-ahead", "≈ 0", "40,000", "40,000"])
        expect(line("Intraday")).to_have_text(["Intraday", "≈ 0", "≈ -308", "≈ -308"])
        expect(line("Imbalance")).to_have_text(["Imbalance", "≈ 0", "≈ 300", "≈ 300"])
        expect(page.locator("#earned")).to_contain_text("Yesterday: An intraday order has no report")
        assert in_view(page, line("Profit").last) and not overflows(page)
        with page.expect_download() as saved:
            person.click("Statement")
        saved.value.save_as(tmp_path / saved.value.suggested_filename)
        summary = load_workbook(tmp_path / "statement-2026-03-01-2026-03-31.xlsx")["Summary"]
        profit_eur = next(row[2] for row in summary.values if row[0] == "Profit")
        expect(line("Profit").last).to_have_text(f"≈ {profit_eur:,.0f}")
        page.locator("#month").select_option("2026-02")
        person.click("Statement")
        expect(page.locator("#statement-state")).to_contain_text("no position on a finished day")


def test_what_is_said_of_each_quarter_agrees_with_its_curve(browser, tmp_path):
    rig = ready(tmp_path, "strategy={name: stochastic, scenarios: 4}").at("11:00", -1).run("day-ahead")
    with on_call(browser, rig, view=f"#{DAY}/72") as person:
        quarters = person.daemon.client.get(f"/api/v1/days/{DAY}").json()["quarters"]
        expect(person.page.locator("#why")).to_have_text(quarters["explanation"][72])
        expect(person.page.locator("#curve-says")).to_have_text(quarters["curve_explanation"][72])
    rows = zip(quarters["explanation"], quarters["curve_explanation"], quarters["curve"], strict=True)
    assert {"rests", "charges", "discharges"} == {
        text.split()[2].rstrip(":") for text in quarters["explanation"]
    }
    for plan, said, curve in rows:
        price = float(re.search(r"price of (\S+)", said)[1])
        sold_mw = [mw for at, mw in curve if at <= price][-1]
        battery_mw = round(sold_mw - 40, 1)  # at any price above 0, the curve also sells the wind
        action = (
            f"{'discharges' if battery_mw > 0 else 'charges'} {abs(battery_mw):g} MW"
            if battery_mw
            else "rests"
        )
        assert plan.startswith(f"The battery {action}") and f"the curve sells {sold_mw:g} MW" in said
        steps = {after for (_, low), (after, high) in zip(curve, curve[1:], strict=False) if high != low}  # noqa: RUF007
        assert {float(each) for each in re.findall(r"(?:below|from) (-?\d+\.\d\d)", said)} <= steps
        assert not re.search("only (above|below)", plan)


def test_overrides_are_listed_in_plain_words_however_far_ahead_and_end_as_the_manual_says(browser, tmp_path):
    rig = sold(
        tmp_path, f"overrides=[{{override: export_mw, value: 35, start: {DAY}T07:00, end: 2026-04-02T18:00}}]"
    )
    with on_call(browser, rig) as person:
        later, listed = DAY + 3 * ONE_DAY, person.page.locator("#overrides li")
        person.sign_in().click("Enter an override")
        person.dialog.get_by_label("What").select_option("Pause trading")
        person.type("From", f"{later}T08:00")
        person.type("Until", f"{later}T16:00")
        person.click("Review")
        person.finish("Enter it")
        expect(listed).to_contain_text(
            [
                "The export is limited to 35 MW! In force, 22 days leftWed 11 Mar 07:00 CET to Thu 2 Apr 18:00 CEST",
                "Trading is pausedBegins in 2 daysSat 14 Mar 08:00 to 16:00 CET",
            ]
        )
        assert listed.first.get_by_role("button").count() == 0
        assert any(f"Trading is paused from {later}T08:00" in note for note in rig.status.notes)

        cancelling = {"override": "pause_trading", "start": f"{later} 08:00", "cancel": "yes"}
        person.daemon.client.post(
            "/api/v1/overrides", json=cancelling, headers=bearer("anna")
        ).raise_for_status()
        person.refresh()
        expect(listed).to_have_count(1)


def test_a_bad_files_alarm_is_acknowledged_and_a_lasting_one_is_only_folded_away(browser, tmp_path):
    rig = sold(tmp_path)
    assert drop(rig, "no table at all")
    with on_call(browser, rig) as person:
        person.sign_in().click("Acknowledge")
        person.type("A note for the journal", "Sent again")
        person.finish("Acknowledge")
        expect(person.verdict).to_contain_text("Nothing needs you")
        assert person.daemon.client.get("/readyz").status_code == 200 and done_by(rig)[0].why == "Sent again"

        rig.at("11:05").run("intraday")
        person.refresh()
        expect(person.needs).to_contain_text(["The day-ahead bid is overdue"])
        person.click("Acknowledge")
        person.finish("Acknowledge")
        expect(person.verdict).to_contain_text("Nothing new needs you")
        expect(person.page.locator("#needs")).to_contain_text("Acknowledged, and still so (1)")
        assert person.daemon.client.get("/readyz").status_code == 503


def test_a_refresh_keeps_the_scroll_the_focus_open_folds_and_half_typed_text(browser, tmp_path):
    rig = send(sold(tmp_path), "overrides", outage("12:00", "18:00"))
    with on_call(browser, rig, PHONE) as person:
        page = person.page
        person.sign_in().page.get_by_text("Each order, and the files").click()
        focused = person.button("Cancel the order for Wed 11 Mar 15:00")
        focused.focus()
        before, inner = (
            focused.bounding_box(),
            page.locator("#orders .scroll").evaluate("each => each.scrollTop"),
        )
        assert inner > 0 and page.evaluate("scrollY") > 0

        assert drop(rig.later(minutes=1), "no table at all")  # a new item above it
        page.clock.fast_forward(REFRESH_MS)
        expect(person.verdict).to_have_text("2 things need you")
        expect(focused).to_be_focused()
        assert focused.bounding_box()["y"] == pytest.approx(before["y"], abs=2)

        person.click("Enter an override")
        page.get_by_label("Note", exact=True).press_sequentially("Ice on the bl")
        send(rig.later(minutes=1), "trades", fill(rig, -30))
        page.clock.fast_forward(REFRESH_MS)
        expect(person.group("Intraday")).to_contain_text("Filled: 1")
        page.keyboard.type("ades")
        expect(page.get_by_label("Note", exact=True)).to_have_value("Ice on the blades")


def test_the_journal_is_filtered_by_day_and_kind(browser, tmp_path):
    with on_call(browser, buying_back(tmp_path), view="#journal") as person:
        page, entries = person.page, person.page.locator("#entries li")
        expect(entries).to_contain_text(
            ["08:01 CET medvindorderThe intraday orders", "08:01 CET user booverride"]
        )
        entries.first.get_by_text("2 lines").click()
        expect(entries.first).to_contain_text("It buys back 30.0 MW of generation")
        page.get_by_label("Kind").select_option("What people did")
        expect(entries).to_have_text([re.compile("An override was entered: 25% of the wind power")])
        page.get_by_label("Day", exact=True).fill(str(DAY - ONE_DAY))
        page.get_by_label("Kind").select_option("Report")
        expect(entries).to_have_text([re.compile("13:05 CET inbox file report.csv.*Trades were reported")])
        page.get_by_label("Kind").select_option("Halt")
        expect(page.locator("#entries")).to_have_text("The journal has no such entry on that day.")


def test_users_text_stays_text_and_the_tsos_reason_for_a_rejection_is_shown(browser, tmp_path):
    desk = TsoDesk(tmp_path, NAMED, f"park.name='{MARKUP}'").bidding()
    desk.tso.fault_in = lambda bid: f"TSO {MARKUP}" * (bid.start.minute == 0)
    quoted = '"' + MARKUP.replace('"', '""') + '"'
    desk.turn(), desk.pass_on(), desk.endpoint.deliver(desk.tso.outgoing.popleft()), desk.turn()
    send(desk, "overrides", outage("20:00", "21:00", note=quoted))
    send(
        desk,
        "trades",
        f"market,time,sell_mw,price_eur_mwh,trade_id,order_id\nintraday,{DAY} 15:00,4,50,{quoted},{quoted}\n",
    )
    file_name = "<img src=x onerror=console.log(1)>.csv"
    assert drop(desk, "no table at all", file_name)
    with on_call(browser, desk, PHONE) as person:
        page = person.page

        def is_shown(part, text):
            expect(page.locator(part)).to_contain_text(text)
            assert page.locator("img, body script").count() == 0 and not overflows(page)

        for part, text in {
            "h1": MARKUP,
            "#overrides": MARKUP,
            "#orders": f"TSO {MARKUP}",
            "#needs": file_name,
        }.items():
            is_shown(part, text)
        is_shown("#needs", f"TSO {MARKUP}")
        expect(page.locator("#links")).to_contain_text("The TSO✓ Up")
        person.sign_in().click("Confirm")
        is_shown("#action-preview", MARKUP[:30])
        person.click("Not now", "Upload a result")
        person.dialog.get_by_label("The file").set_input_files(
            {"name": file_name, "mimeType": "", "buffer": b"a,b\n1,2"}
        )
        person.click("Review")
        is_shown("#action-error", file_name)
        person.click("Not now", "Halt")
        person.type("Why", MARKUP)
        person.finish("Halt trading")
        is_shown("#needs", f"by token anna: {MARKUP}")
        person.click("Resume")
        is_shown("#action-preview", MARKUP)
        person.click("Not now")
        person.go("Journal")
        page.locator("#entries li").filter(has_text="Trades were reported").get_by_text("1 line").click()
        for text in (f"Trade {MARKUP}", f"Trading was halted{MARKUP}", file_name):
            is_shown("#entries", text)


@pytest.mark.parametrize(("viewport", "scheme"), [(PHONE, "dark"), (DESKTOP, "light")])
def test_axe_finds_no_barrier_in_any_view_or_dialog(browser, tmp_path, viewport, scheme):
    rig = buying_back(tmp_path)
    send(rig, "trades", fill(rig, -60)).at("11:00").run("day-ahead")
    with acting_as("user bo"):
        halts.halt(rig.later(minutes=1).context, "A trial")
    with on_call(browser, rig, viewport, color_scheme=scheme) as person:
        page = person.page
        page.get_by_text("Each order, and the files").click()
        expect(page.locator("#orders table")).to_be_visible()
        found = barriers(page)
        person.click("Correct")
        found += barriers(page)
        person.give_token(token_of("anna"))
        expect(page.get_by_label("Sold, MW")).to_be_visible()
        found += barriers(page)
        person.click("Not now")
        for view, shown in (
            ("Plan", "#curve .main-svg"),
            ("Earnings", "#earned table"),
            ("Journal", "#entries li"),
        ):
            person.go(view)
            expect(page.locator(shown).first).to_be_visible()
            found += barriers(page)
            assert not overflows(page)
        assert found == []


def test_without_a_token_the_page_has_no_action_and_names_the_command(browser, desk_with, monkeypatch):
    with on_call(browser, desk_with(APPROVED)) as person:
        expect(person.needs).to_contain_text(["Run: medvind approve day-ahead 2026-03-11 --revision 1"])
        assert person.page.get_by_role("button").count() == 0


def test_the_plan_of_the_demo_is_drawn_from_its_json(browser, demo):
    with visiting(browser, demo.url) as page:
        person = OnCall(page)
        expect(page.locator("#links")).to_contain_text("The continuous market✓ Up")
        expect(person.group("mFRR energy")).to_contain_text("Accepted")
        expect(page.locator("footer")).to_contain_text("MET Norway")
        assert page.evaluate("window.Plotly") is None
        person.go("Plan")
        today = demo.get("/api/v1/days/2026-03-10").json()["quarters"]
        assert today["generation_p90_mw"] == traces(page.locator("#generation"))["80% band"]
        assert {"Planned", "Measured"} <= set(traces(page.locator("#charge")))

        person.click("Tomorrow")
        expect(page.locator("#revisions")).to_contain_text("Tue 10 Mar 11:00 CET")
        tomorrow = demo.get("/api/v1/days/2026-03-11").json()["quarters"]
        assert traces(page.locator("#price"))["Cleared"] == tomorrow["day_ahead_eur_mwh"]
        plot = page.locator("#price .nsewdrag")
        plot.click(position={"x": plot.bounding_box()["width"] * 24.5 / 96, "y": 20}, force=True)
        expect(page.locator("#quarter")).to_have_value("24")
        assert traces(page.locator("#curve"))["Curve"] == [mw for _, mw in tomorrow["curve"][24]]
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.querySelector('#price svg').clientWidth < 375")
        assert not overflows(page)

        person.go("Earnings")
        page.get_by_text("Day by day").click()
        expect(page.locator("#kpis")).to_contain_text("Mon 9 Mar")


def test_the_plan_keeps_its_quarter_through_a_new_revision_and_a_dead_daemon_shows(browser, tmp_path):
    rig = ready(tmp_path).at("11:00", -1).run("day-ahead")
    with on_call(browser, rig, PHONE, view="#plan") as person:
        page = person.page
        expect(page.locator("#day-title")).to_have_text("Wednesday 11 March 2026")
        traces(page.locator("#curve"))
        page.get_by_label("Quarter", exact=True).select_option(label="18:15 CET")
        rig.later(minutes=9).learns("wind_forecast_mw", hours("18:15", "18:30"), 25)
        bid_day_ahead(rig.snapshot, afresh=True)
        page.clock.fast_forward(REFRESH_MS)
        expect(page.locator("#revisions")).to_contain_text("Why: A new revision was asked for by command.")
        expect(page.locator("#facts")).to_contain_text("35.0 MW")
        expect(page.locator("#lost")).to_be_hidden()

        person.daemon.close()
        page.clock.fast_forward(REFRESH_MS)
        expect(page.locator("#lost")).to_contain_text(
            "does not answer. What you see is from Tue 10 Mar 11:09 CET"
        )
        expect(person.verdict).to_have_text("The present state is unknown")
        assert page.title().startswith("No contact")


def test_an_overdue_bid_comes_first_and_the_autumn_hour_shows_twice(browser, tmp_path):
    rig = LiveRig(tmp_path, day=date(2026, 10, 25)).with_prices().at("11:15")
    rig.learns("fcr_d_down_mw", range(rig.known.now_s // 900, rig.known.now_s // 900 + 4), 3)
    with on_call(browser, rig, view="#plan") as person:
        page = person.page
        expect(person.needs.first).to_contain_text("No day-ahead bid for Mon 26 Oct yet")
        expect(page.locator("#gates")).to_contain_text("Bid overdue")
        assert min(traces(page.locator("#reserves"))["FCR-D down"]) == -3
        labels = page.locator("#quarter option").all_inner_texts()
        assert (len(labels), labels[8], labels[12]) == (100, "02:00 CEST", "02:00 CET")
        expect(page.locator("#quarter")).to_have_value("49")
        expect(page.locator("#chart-zone")).to_have_text("Times in CEST, then CET")


def test_block_groups_are_shown(browser, tmp_path):
    rig = with_blocks(tmp_path, "markets.fills=confirmed").at("15:05", -1)
    report(rig, by_block(rig)["sell-2-03"])
    with on_call(browser, rig, PHONE, view=f"#{DAY}") as person:
        expect(person.page.locator("#blocks tbody tr")).to_contain_text(["None", "sell-2-03"])
        expect(person.page.locator("#curve-says")).to_contain_text("The battery is bid in blocks instead.")
        assert not overflows(person.page)


def test_the_chosen_hour_says_why_each_reserve_was_offered_or_not(browser, tmp_path):
    rig = calm(tmp_path, FCR, fcr_d_up_eur_mw_h=50)
    battery_outage(rig.at("00:05", -1), 0).at("00:10", -1).run("fcr-1").cleared()
    with on_call(browser, rig, view=f"#{DAY}") as person:
        page = person.page
        expect(page.locator("#offers li")).to_contain_text(["none of its prices", "Offered 10 MW", "none of"])
        page.locator("#quarter").select_option("49")
        expect(page.locator("#offers summary")).to_contain_text("12:00 CET")
        expect(page.locator("#offers li").nth(1)).to_contain_text("Not offered")
        expect(page.locator("#orders")).to_contain_text("FCR-D up 10 MW for")
