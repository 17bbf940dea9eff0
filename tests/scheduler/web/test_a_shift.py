"""The tutorial's shift in the real demo, on a phone and by keyboard alone."""

import re

from playwright.sync_api import expect

from tests.scheduler.daemon.process import start_demo
from tests.scheduler.web.browser import visiting
from tests.scheduler.web.on_call import OnCall
from tests.support import cet


def test_a_newcomer_tries_every_action_in_the_demo(browser, tmp_path):
    with (
        start_demo(tmp_path, cet("2026-03-10 11:02"), shift=True) as demo,
        visiting(browser, demo.url, {"width": 390, "height": 844}) as page,
    ):
        person, token = OnCall(page, by_keyboard=True), re.search(r"Token +(\w+)", demo.stdout)[1]
        person.click("Review and approve")
        person.give_token(token)
        expect(person.dialog).to_be_visible()
        person.finish("Approve revision 1")
        demo.clock.set(cet("2026-03-10 11:03:59"))

        person.click("Acknowledge")
        person.finish("Acknowledge")
        person.click("Correct")
        person.type("Sold, MW", str(float(page.get_by_label("Sold, MW").input_value()) / 10))
        person.click("Review")
        person.finish("Book it")

        person.press(page.get_by_text("Each order, and the files").first)
        person.click("Cancel the order for")
        person.finish("Cancel the order")
        person.press(page.get_by_text("Each order, and the files").first)
        person.click("Upload a result")
        page.get_by_label("The file").set_input_files(re.search(r"A result +(\S+)", demo.stdout)[1])
        person.click("Review")
        expect(person.dialog).to_contain_text("Nothing in it is at odds with Medvind's bids.")
        person.finish("Book it")

        demo.until(lambda: demo.logged("bid in the exchange's book"))
        person.click("Halt")
        person.type("Why", "A trial")
        person.finish("Halt trading")
        expect(page.locator("#gates")).to_contain_text("Withdrawn")
        person.click("Resume")
        person.finish("Resume trading")
        person.click("End")
        person.finish("End it")
        expect(person.needs.filter(has_text="Approve revision 3")).to_have_count(1)

        person.go("Journal")
        person.reach(page.get_by_label("Kind"))
        page.keyboard.type("What people")
        kinds = [
            "override",
            "resume",
            "halt",
            "report",
            "order state",
            "report",
            "acknowledgement",
            "approval",
        ]
        expect(page.locator("#entries li").filter(has_text="token demo").locator(".badge")).to_contain_text(
            kinds
        )
        assert token not in demo.stderr and "Traceback" not in demo.stderr
