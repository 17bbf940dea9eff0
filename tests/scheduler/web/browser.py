"""Debian's Chromium, which may reach nothing but the address under test."""

import os
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

DESKTOP, PHONE = {"width": 1440, "height": 900}, {"width": 375, "height": 800}
# Only a failing test waits this long.
_PATIENCE_MS = 60_000


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on the PATH")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )


@contextmanager
def visiting(browser, url, viewport=DESKTOP, expected=None, view="", **options):
    """Fails on any message in the console but the `expected` one, and on any request to another place."""
    faults = []
    with browser.new_context(viewport=viewport, timezone_id="America/New_York", **options) as context:
        page = context.new_page()
        page.set_default_timeout(_PATIENCE_MS)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request", lambda request: request.url.startswith((url, "data:")) or faults.append(request.url)
        )
        page.clock.install()
        page.goto(url + view)
        yield page
    assert [fault for fault in faults if not (expected and expected in fault)] == []


def traces(chart):
    """What Plotly has drawn in an element, by name."""
    chart.locator(".main-svg").first.wait_for()
    return chart.evaluate("chart => Object.fromEntries(chart.data.map(trace => [trace.name, trace.y]))")


def in_view(page, locator):
    """Whether all of it is on the screen, without scrolling the page or a table."""
    box, screen = locator.bounding_box(), page.viewport_size
    return box["x"] + box["width"] <= screen["width"] and box["y"] + box["height"] <= screen["height"]


def cut_in_print(page):
    """The charts and tables that reach beyond their places on an A4 page, right after the browser has asked for it."""
    page.emulate_media(media="print")
    return page.evaluate(
        """() => {
            dispatchEvent(new Event("beforeprint"));
            const width = (element) => element.getBoundingClientRect().width;
            return [...document.querySelectorAll("body, .main-svg, table")]
                .filter((each) => width(each) > Math.min(718, width(each.closest("figure, .scroll") ?? each) + 1))
                .map((each) => `${each.tagName} of ${width(each)} px`);
        }"""
    )


def barriers(page):
    """All that axe finds, whatever its impact."""
    found = Axe().run(page).response["violations"]
    return [(each["id"], each["impact"], each["nodes"][0]["html"][:120]) for each in found]


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
