"""Each action in a real browser, with all that may refuse it."""

from collections.abc import Callable
from typing import NamedTuple

import pytest
from playwright.sync_api import expect

from scheduler.inputs.reported import halts
from scheduler.inputs.reported.cancellations import cancel_orders
from scheduler.monitoring.acknowledging import acknowledge, open_alarms
from scheduler.portfolio.positions import read_overrides
from tests.scheduler.jobs.rig import hours
from tests.scheduler.operation.running import awards, offering_mfrr
from tests.scheduler.tso.desk import UP
from tests.scheduler.tso.desk import Desk as TsoDesk
from tests.scheduler.tso.test_tso_results import activated_bids
from tests.scheduler.web.browser import PHONE, barriers, overflows
from tests.scheduler.web.on_call import APPROVED, buying_back, done_by, fill, on_call, outage, send, sold
from tests.scheduler.web.test_reporting import drop
from tests.scheduler.web.tokens import NAMED, token_of
from tests.support import DAY, cet

pytestmark = pytest.mark.usefixtures("with_tokens")


class Case(NamedTuple):
    """`wrongly` types bad input, and `meanwhile` makes the preview stale. `holds` looks at the park afterwards."""

    scene: Callable
    opens: str
    confirms: str
    says: str
    meanwhile: Callable
    stale: str
    holds: Callable
    fills: Callable = lambda person, rig: None
    wrongly: Callable | None = None
    refused: str = ""
    again: Callable = lambda rig: None


def overrides(rig):
    return [(each.value, each.start, each.end) for each in read_overrides(rig.known, rig.settings)]


def bought_mw(rig):
    return (-rig.position(hours("12:00", "12:30")).intraday_mw).tolist()


def states(rig):
    return [each.state for each in rig.snapshot.book.open_orders(hours("12:00", "12:30"))]


def type_outage(person, value="25", start="12:00", end="13:00"):
    person.type("Share of the wind", value)
    person.type("From", f"{DAY}T{start}")
    person.type("Until", f"{DAY}T{end}")
    person.click("Review")


def choose_file(person, text):
    file = {"name": "fills.csv", "mimeType": "text/csv", "buffer": text.encode()}
    person.dialog.get_by_label("The file").set_input_files(file)
    person.click("Review")


def type_figures(person, label, mw, price=None):
    person.type(label, mw)
    if price:
        person.type("Mean price", price)
    person.click("Review")


def misreported(folder, _):
    rig = buying_back(folder)
    return send(rig, "trades", fill(rig, -60))


def with_a_bad_file(rig, name="bad.csv"):
    assert drop(rig.later(seconds=1), "time,soc_pct\n2026-03-11 07:00,half\n", name)
    return rig


def halted(rig, reason="Work at the substation"):
    halts.halt(rig.later(seconds=1).context, reason)
    return rig


CASES = {
    "approve": Case(
        lambda _, desk_with: desk_with(APPROVED, NAMED),
        "Review and approve",
        "Approve revision",
        "The gateway sends revision 1",
        lambda rig: rig.revise(),
        "is now at revision 2, not 1",
        lambda rig: not rig.submit() and rig.holds_the_files,
    ),
    "enter an override": Case(
        lambda folder, _: sold(folder),
        "Enter an override",
        "Enter it",
        "25% of the wind power is in service from Wed 11 Mar 12:00 to 13:00 CET",
        lambda rig: send(rig, "overrides", outage(value=90)),
        "The override now reads: 90% of the wind power",
        lambda rig: overrides(rig) == [(25, cet(f"{DAY} 12:00"), cet(f"{DAY} 13:00"))],
        lambda person, _: type_outage(person),
        lambda person, _: type_outage(person, end="11:00"),
        "It must end after it begins",
    ),
    "change an override": Case(
        lambda folder, _: buying_back(folder),
        "Change",
        "Change it",
        "This is cancelled",
        lambda rig: send(rig, "overrides", outage(value=90)),
        "The override now reads: 90% of the wind power",
        lambda rig: overrides(rig) == [(50, cet(f"{DAY} 14:00"), cet(f"{DAY} 15:00"))],
        lambda person, _: type_outage(person, "50", "14:00", "15:00"),
        lambda person, _: (person.type("Until", "2026-03-29T02:30"), person.click("Review")),
        "There is no 2026-03-29 02:30 on the Central European clock",
    ),
    "end an override": Case(
        lambda folder, _: send(sold(folder), "overrides", outage("07:00")),
        "End",
        "End it",
        "This ends now: 25% of the wind power",
        lambda rig: send(rig, "overrides", outage("07:00", "18:00")),
        "07:00 to 18:00 CET",
        lambda rig: overrides(rig) == [(25, cet(f"{DAY} 07:00"), cet(f"{DAY} 08:01"))],
    ),
    "confirm a report": Case(
        misreported,
        "Confirm",
        "Confirm it",
        "Buy 60 MW at 41.00 EUR/MWh",
        lambda rig: send(rig, "trades", fill(rig, -70)),
        "no longer what you saw",
        lambda rig: bought_mw(rig) == [70, 0] and not rig.problems("does not fit"),
    ),
    "correct a report": Case(
        misreported,
        "Correct",
        "Book it",
        "That puts right 1 quarter",
        lambda rig: send(rig, "trades", fill(rig, -70)),
        "Other trades have been booked for those quarters",
        lambda rig: bought_mw(rig) == [6, 0] and not rig.problems("does not fit"),
        lambda person, _: type_figures(person, "Sold, MW", "-6"),
        lambda person, _: type_figures(person, "Sold, MW", "-6000"),
        "far beyond what this park can trade",
    ),
    "report an order": Case(
        lambda folder, _: buying_back(folder),
        "Report",
        "Book it",
        "Medvind books 5 MWh bought",
        lambda rig: send(rig, "trades", fill(rig, -10)),
        "Other trades have been booked",
        lambda rig: bought_mw(rig) == [20, 0],
        lambda person, _: type_figures(person, "Bought in all", "20", "41"),
        lambda person, _: type_figures(person, "Bought in all", ""),
        "No figure is filled in",
    ),
    "upload a result": Case(
        lambda folder, _: buying_back(folder),
        "Upload a result",
        "Book it",
        "Wed 11 Mar 12:00 to 12:15 CETBuy 30 MW at 41.00 EUR/MWh",
        lambda rig: send(rig, "trades", fill(rig, -10)),
        "Other trades have been booked",
        lambda rig: bought_mw(rig) == [30, 0],
        lambda person, rig: choose_file(person, fill(rig, -30)),
        lambda person, rig: choose_file(person, fill(rig, "thirty")),
        "fills.csv, line 2: 'sell_mw' is 'thirty'",
    ),
    "cancel orders": Case(
        lambda folder, _: buying_back(folder),
        "Cancel all",
        "Cancel the orders",
        "This cancels 2 orders",
        lambda rig: cancel_orders(rig.context, []),
        "No intraday order of that batch is in the market any more",
        lambda rig: (
            {row["local_time"][11:16] for row in rig.rows("cancel-*.csv")} == {"12:00", "12:15", "16:00"}
        ),
        again=lambda rig: send(rig.later(minutes=1), "overrides", outage("16:00", "16:15")),
    ),
    "acknowledge": Case(
        lambda folder, _: with_a_bad_file(sold(folder)),
        "Acknowledge",
        "Acknowledge",
        "The alarm ends",
        lambda rig: acknowledge(rig.context, [open_alarms(rig.context)[0].id]),
        "has ended or changed",
        lambda rig: rig.status.ready,
        again=lambda rig: with_a_bad_file(rig, "worse.csv"),
    ),
    "halt": Case(
        lambda folder, _: sold(folder),
        "Halt",
        "Halt trading",
        "Medvind makes no day-ahead bid for Thu 12 Mar unless you resume before Wed 11 Mar 12:00 CET",
        halted,
        "Trading is halted since Wed 11 Mar 08:01 CET",
        lambda rig: rig.status.halt.reason == "The feed is wrong",
        lambda person, _: person.type("Why", "The feed is wrong"),
        lambda person, _: (person.type("Why", "  "), person.click("Halt trading")),
        "Give a reason",
        lambda rig: halts.resume(rig.context),
    ),
    "resume": Case(
        lambda folder, _: halted(sold(folder)),
        "Resume",
        "Resume trading",
        "Make sure that this no longer holds: Work at the substation",
        lambda rig: halted(rig, "The transformer is hot"),
        "The transformer is hot",
        lambda rig: not rig.status.halt,
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_an_action_is_refused_for_each_reason_and_then_taken_once(browser, tmp_path, desk_with, case):
    rig = case.scene(tmp_path, desk_with)
    with on_call(browser, rig, PHONE) as person:
        page, refusal = person.page, person.page.locator("#signing-in-error")
        person.click(case.opens)
        person.give_token("no token of this park's")
        expect(refusal).to_have_text("Medvind knows no such token.")

        person.give_token(token_of("scada"))
        expect(person.dialog).to_be_visible()
        if case.opens != "Halt":  # its form comes with its preview
            case.fills(person, rig)
        expect(refusal).to_contain_text("but the token scada has the role plant")
        person.give_token(token_of("anna"))
        expect(page.locator("#action-preview")).to_contain_text(case.says)
        assert not overflows(page)

        if case.wrongly:
            if case.opens != "Halt":
                person.click("Back")
            case.wrongly(person, rig)
            expect(person.error).to_contain_text(case.refused)
            case.fills(person, rig)
            expect(page.locator("#action-preview")).to_be_visible()

        case.meanwhile(rig)
        person.click(case.confirms)
        expect(person.error).to_contain_text("Nothing was done, since things have changed after you looked.")
        expect(person.error).to_contain_text(case.stale)
        person.click("Close")

        case.again(rig)
        person.refresh()
        person.click(case.opens)
        case.fills(person, rig)
        person.button(case.confirms).wait_for()
        person.daemon.close()
        person.click(case.confirms)
        expect(person.error).to_contain_text("Medvind does not answer. It may or may not have been done.")
        assert not done_by(rig) and not done_by(rig, "token scada") and not rig.problems("A request to")

        person.daemon.start()
        person.read_up_to(case.confirms).dblclick()
        expect(page.locator("#action-outcome")).to_contain_text("token anna: ")
    told = [each.what for each in done_by(rig)]
    assert told and len(told) == len(set(told)) and case.holds(rig)


def test_a_form_on_an_older_override_is_refused_and_a_change_leaves_its_past_alone(browser, tmp_path):
    rig = send(sold(tmp_path), "overrides", outage("06:00"))
    with on_call(browser, rig) as person:
        person.sign_in().click("Change")
        send(rig, "overrides", outage("06:00", value=0))
        person.type("Share of the wind", "50")
        person.click("Review")
        expect(person.error).to_contain_text("The override now reads: The wind power is out of service")
        person.click("Not now")
        person.refresh()
        person.click("Change")
        person.type("Share of the wind", "50")
        person.click("Review")
        person.finish("Change it")
    times = [cet(f"{DAY} {each}") for each in ("06:00", "08:01", "12:30")]
    assert overrides(rig) == [(0, *times[:2]), (50, *times[1:])]


def test_one_order_is_cancelled_and_then_reported_as_unfilled(browser, tmp_path):
    rig = buying_back(tmp_path)
    with on_call(browser, rig) as person:
        person.sign_in().page.get_by_text("Each order, and the files").click()
        person.click("Cancel the order for Wed 11 Mar 12:15 to 12:30 CET")
        person.finish("Cancel the order")
        assert states(rig) == ["written", "cancelling"]
        expect(person.needs.first).to_contain_text("Take the cancelled orders out of the market")
        person.click("Report", "The rest did not fill", "Review")
        expect(person.dialog.locator("tbody tr")).to_have_count(1)
        person.finish("Book it")
        expect(person.needs).to_contain_text(["Submit the intraday orders"])
        person.click("Get the files")
        with person.page.expect_download() as saved:
            person.dialog.get_by_role("link", name="intraday-").first.click()
        assert saved.value.path().read_bytes() == next(rig.folder.glob("intraday-*.csv")).read_bytes()
        person.click("Close", "Mark as submitted")
        person.finish("Mark as submitted")
        expect(person.verdict).to_contain_text("Nothing needs you")


def test_an_uploaded_award_is_shown_with_what_does_not_fit_before_it_is_booked(browser, tmp_path):
    rig = offering_mfrr(tmp_path, NAMED).at("09:05", -1)
    with on_call(browser, rig) as person:
        expect(person.needs.filter(has_text="Report the mfrr-capacity result")).to_have_count(1)
        person.sign_in().click("Upload a result")
        choose_file(person, awards(rig, share=2))
        expect(person.dialog.locator(".notice.warn")).to_contain_text("8 MW is awarded, but 4 MW was offered")
        assert not barriers(person.page) and not rig.snapshot.book.trades_on(DAY)
        person.click("Back")
        choose_file(person, awards(rig))
        expect(person.dialog.locator("tbody tr").first).to_contain_text(
            "00:00 to 01:00 CET4 MW at 300.00 EUR/MW/h"
        )
        person.finish("Book it")
        expect(person.group("Reserves awarded for Wed 11 Mar")).to_contain_text("mFRR capacity up 4 MW for")


def test_an_operator_signs_in_once_and_is_asked_again_only_if_the_token_is_revoked(
    browser, tmp_path, monkeypatch
):
    with on_call(browser, sold(tmp_path)) as person:
        page = person.page
        person.sign_in().page.reload()
        person.click("Halt")
        expect(person.dialog).to_contain_text("What will happen")
        assert token_of("anna") not in page.content() and page.evaluate("localStorage.length") == 0
        person.type("Why", "Half typed")
        person.daemon.close()
        monkeypatch.setenv("MEDVIND_TOKEN_ANNA", token_of("anna") + "-new")
        person.daemon.start()
        person.click("Halt trading")
        expect(page.locator("#signing-in-error")).to_have_text("Your token is no longer valid.")
        page.get_by_label("Stay signed in").check()
        person.give_token(token_of("anna") + "-new")
        expect(person.dialog).to_contain_text("You have halted trading")

        other = page.context.new_page()
        other.goto(page.url)
        other.get_by_role("button", name="Sign out").click()
        expect(page.locator("#account")).to_contain_text("Sign in")
        assert page.evaluate("localStorage.length + sessionStorage.length") == 0


def test_the_tsos_result_is_uploaded_as_xml_and_shown_before_it_is_booked(browser, tmp_path):
    desk = TsoDesk(tmp_path, NAMED).bidding()
    desk.talk().at("09:52").order(UP, 5)
    content = activated_bids(desk.talk().at("10:17"), (UP, 5, 120))
    with on_call(browser, desk) as person:
        person.sign_in().click("Upload a result")
        choose_file(person, content.decode())
        expect(person.dialog.locator("tbody")).to_contain_text("10:00 to 10:15 CETUp 5 MW at 120.00 EUR/MWh")
        assert not done_by(desk)
        person.finish("Book it")
    assert [(each.kind, each.lines[0].price_eur) for each in done_by(desk)] == [("report", 120)]
