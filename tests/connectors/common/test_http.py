"""The bounds on a request, against bare loopback servers."""

import socketserver
import threading
from contextlib import ExitStack, closing, suppress
from datetime import timedelta

import httpx
import pytest

from connectors.common.http import Fetcher, OutOfTime, Reply, RetryPolicy, Transient
from models.core.errors import InputError
from tests.support import cet, make_settings

NOW = cet("2026-06-10 12:00")


@pytest.fixture
def serve():
    """Starts a server that sends `reply`, then `trickle` for ever. Gives its URL and the requests' text."""
    stop = threading.Event()

    def start(reply, trickle=b""):
        heard = []

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                heard.append(self.request.recv(65536).decode())
                with suppress(ConnectionError):
                    self.request.sendall(reply.encode())
                    while trickle and not stop.wait(0.01):
                        self.request.sendall(trickle)

        server = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        stack.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_address[1]}/", heard

    with ExitStack() as stack:
        yield start
        stop.set()


def body_of(reply):
    if reply.status != 200:
        raise reply.failure()
    return reply.body


def get(url, left_s=600, retry_wait_s=0, timeout_s=60):
    with closing(Fetcher("test", RetryPolicy(2, retry_wait_s, 0, timeout_s), lambda: NOW)) as fetcher:
        return fetcher.get(url, body_of, NOW + timedelta(seconds=left_s), secrets={"Token": "hush"})


def test_a_redirect_to_another_origin_is_followed_without_the_secret(serve):
    other, heard_there = serve("HTTP/1.0 200 OK\r\n\r\ndata")
    first, heard_here = serve(f"HTTP/1.0 302 Found\r\nLocation: {other}\r\n\r\n")
    assert get(first) == b"data"
    assert "hush" in heard_here[0] and "hush" not in heard_there[0]


@pytest.mark.parametrize("start", ["HTTP/1.0 200 OK\r\nX-Endless: ", "HTTP/1.0 200 OK\r\n\r\n"])
def test_a_trickle_in_the_headers_or_the_body_is_cut_off(serve, start):
    url, _ = serve(start, trickle=b"x")
    with pytest.raises(Transient, match=r"within 0\.1 s"):
        get(url, timeout_s=0.1)
    with pytest.raises(OutOfTime):
        get(url, left_s=0.1)


def test_no_retry_waits_past_the_deadline_and_no_request_starts_after_it(serve):
    url, heard = serve("HTTP/1.0 503 Down\r\n\r\n")
    with pytest.raises(Transient, match="HTTP 503"):
        get(url, left_s=20, retry_wait_s=30)
    with pytest.raises(OutOfTime):
        get(url, left_s=0)
    assert len(heard) == 1


@pytest.mark.parametrize(
    ("header", "minutes"),
    [("", 10), ("5", 10), ("1200", 20), ("Wed, 10 Jun 2026 10:30:00 GMT", 30), ("9" * 50, 360), ("soon", 10)],
)
def test_retry_after_is_honoured_within_reason(header, minutes):
    reply = Reply(429, httpx.Headers({"Retry-After": header}), b"")
    assert reply.pause(NOW, timedelta(minutes=10)) == timedelta(minutes=minutes)


@pytest.mark.parametrize(
    "setting",
    ["met.url=api.met.no", "entsoe.url=http://a:b", "met.contact=åsa@vind.se", "entsoe.balancing_area=SE"],
)
def test_a_setting_that_cannot_go_into_a_request_is_refused_by_name(setting):
    with pytest.raises(InputError, match=f"sources.{setting.partition('=')[0]} is .* but it must"):
        make_settings(f"sources.{setting}")
