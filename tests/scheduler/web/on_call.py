"""A person at the page, and the parks that they are called to."""

from contextlib import ExitStack, contextmanager

from playwright.sync_api import expect

from scheduler.inputs.reported.accept import accept, act_on
from scheduler.store.journal import JournalEntry, acting_as
from tests.scheduler.operation.running import sold_40_mw, wind_park
from tests.scheduler.web.browser import DESKTOP, visiting
from tests.scheduler.web.served import served
from tests.scheduler.web.tokens import NAMED, token_of
from tests.support import DAY

APPROVED = "exchange.submit=approved"
_MOST_TABS = 120


class OnCall:
    """Works with the mouse, or `by_keyboard` alone."""

    def __init__(self, page, by_keyboard=False):
        self.page, self.by_keyboard = page, by_keyboard
        self.dialog, self.error = page.locator("#action"), page.locator("#action-error")
        self.needs, self.verdict = page.locator("#needs .need"), page.locator("#verdict")

    def reach(self, target):
        target.wait_for()
        for _ in range(_MOST_TABS):
            if target.evaluate("each => each === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"the Tab key never reaches {target}")

    def press(self, target):
        if self.by_keyboard:
            self.reach(target)
            self.page.keyboard.press("Enter")
        else:
            target.click()

    def button(self, name):
        """In the dialog, if one is open."""
        scope = self.dialog if self.dialog.is_visible() else self.page
        return scope.get_by_role("button", name=name).first

    def click(self, *names):
        for name in names:
            self.press(self.read_up_to(name))

    def read_up_to(self, name):
        """A preview takes no press until there has been time to read it."""
        (button := self.button(name)).wait_for()
        if self.dialog.is_visible():
            self.page.clock.fast_forward(1000)
        return button

    def type(self, label, text):
        field = self.page.locator("dialog[open]").get_by_label(label).first
        if self.by_keyboard:
            self.reach(field)
            self.page.keyboard.press("Control+a")
            self.page.keyboard.type(text)
        else:
            field.fill(text)

    def give_token(self, token):
        self.type("Your token", token)
        self.page.keyboard.press("Enter")

    def sign_in(self, name="anna"):
        self.click("Sign in")
        self.give_token(token_of(name))
        expect(self.page.locator("#clock")).to_contain_text(name)
        return self

    def finish(self, confirm):
        self.click(confirm)
        expect(self.page.locator("#action-outcome")).to_contain_text("✓")
        self.click("Close")
        self.refresh()

    def go(self, view):
        self.press(self.page.get_by_role("navigation").get_by_role("link", name=view))

    def refresh(self):
        self.page.evaluate("Page.refresh()")

    def group(self, name):
        return self.page.locator("#orders li").filter(has=self.page.get_by_role("heading", name=name))


class Daemon(ExitStack):
    """The routes, which can stop and come back on the same port."""

    def __init__(self, rig):
        super().__init__()
        self.rig, self.port = rig, 0
        self.start()

    def start(self):
        self.client = self.enter_context(served(self.rig.context, port=self.port))
        self.port = self.client.base_url.port


@contextmanager
def on_call(browser, rig, viewport=DESKTOP, view="", **options):
    with (
        Daemon(rig) as daemon,
        visiting(
            browser, f"{daemon.client.base_url}/", viewport, "Failed to load resource", view, **options
        ) as page,
    ):
        page.locator("#gates p").first.wait_for(state="attached")
        person = OnCall(page)
        person.daemon = daemon
        yield person


def send(rig, kind, text, by="user bo"):
    """As someone else would, meanwhile."""
    with acting_as(by):
        act_on(rig.context, [accept(rig.context, kind, text.encode(), "report")])
    return rig


def outage(start="12:00", end="12:30", value=25, note="", day=DAY, kind="wind_pct"):
    return f"override,start,end,value,note\n{kind},{day} {start},{day} {end},{value},{note}\n"


def sold(folder, *overrides):
    """At 08:00, a wind park has sold 40 MW for the day, and trades intraday by hand."""
    return sold_40_mw(wind_park(folder, NAMED, *overrides)).at("08:00").run("intraday").later(minutes=1)


def buying_back(folder, *overrides):
    """The same, with orders to buy 30 MW for 12:00 and for 12:15."""
    return send(sold(folder, *overrides), "overrides", outage())


def fill(rig, mw, at=0):
    order = rig.rows("intraday-*.csv")[at]
    return (
        f"market,time,sell_mw,price_eur_mwh,order_id\nintraday,{order['time']},{mw},41,{order['order_id']}\n"
    )


def done_by(rig, actor="token anna"):
    return [each for each in rig.known.all(JournalEntry) if each.actor == actor]
