import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from playwright.sync_api import expect

from scheduler.trading.channels.nordpool.bids import Approval
from tests.scheduler.web.browser import chromium, visiting
from tests.scheduler.web.on_call import OnCall
from tests.scheduler.web.served import served
from tests.scheduler.web.test_reporting import TOKEN
from tests.scheduler.web.tokens import NAMED, PRIVATE, set_tokens, token_of

BODY = {"market": "day-ahead", "day": "2026-03-11", "revision": 1}
TRY_FROM_HERE = """async ([url, token, body]) => {
  const options = { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body) };
  const tries = ["cors", "no-cors"].map((mode) => fetch(url, { ...options, mode }));
  return (await Promise.allSettled(tries)).map((each) => each.value?.ok ?? false);
}"""
POST_WITH_THE_LOGIN = """([url, body]) => {
  document.body.innerHTML = `<form method="post" enctype="text/plain"><input></form>`;
  const form = Object.assign(document.forms[0], { action: url });
  Object.assign(form[0], { name: `${JSON.stringify(body).slice(0, -1)}, "rest": "`, value: '"}' });
  form.submit();
}"""


@contextmanager
def another_origin():
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_another_site_cannot_approve_even_with_the_token(desk_with, monkeypatch):
    monkeypatch.setenv("MEDVIND_API_TOKEN", TOKEN)
    desk = desk_with("exchange.submit=approved")
    with served(desk.context) as client, chromium() as browser, another_origin() as elsewhere:
        url = str(client.base_url)
        with browser.new_page() as page:
            page.goto(elsewhere)
            assert page.evaluate(TRY_FROM_HERE, [f"{url}/api/v1/approvals", TOKEN, BODY]) == [False, False]
        headers = {"Authorization": f"Bearer {TOKEN}", "Origin": elsewhere.rstrip("/")}
        assert client.post("/api/v1/approvals", json=BODY, headers=headers).status_code == 403
        assert not desk.known.all(Approval)


def test_a_browser_that_has_logged_in_reads_everything_but_acts_only_with_a_token_entered(
    desk_with, monkeypatch
):
    set_tokens(monkeypatch)
    desk = desk_with("exchange.submit=approved", NAMED, PRIVATE)
    login = {"username": "anna", "password": token_of("anna")}
    with served(desk.context) as client, chromium() as browser, another_origin() as elsewhere:
        url = str(client.base_url)
        with visiting(browser, url, expected="status of 40", view="#plan", http_credentials=login) as page:
            expect(page.locator("#price .main-svg").first).to_be_visible()
            with page.expect_download() as saved:
                page.get_by_role("link", name="Excel").click()
            assert saved.value.path().read_bytes().startswith(b"PK")

            other = page.context.new_page()
            other.goto(elsewhere)
            with other.expect_navigation() as sent:
                other.evaluate(POST_WITH_THE_LOGIN, [f"{url}/api/v1/approvals", BODY])
            assert sent.value.status == 401
            page.bring_to_front()

            assert not desk.known.all(Approval)

            person = OnCall(page)
            person.go("Now")
            person.click("Review and approve")
            person.give_token(token_of("anna"))
            expect(person.dialog).to_be_visible()
            person.finish("Approve revision 1")
            assert desk.known.all(Approval)
