"""The HTTP server behind the imitations, with the failures that happen on the wire."""

import gzip
import threading
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Self

from connectors.common.http import MAX_REPLY_BYTES
from models.core.calendar import Clock
from scheduler.demo.fake_services import locationforecast, thredds
from scheduler.demo.fake_services.entsoe import Platform
from scheduler.demo.fake_services.faults import FAULTS, Fault
from scheduler.demo.fake_services.nordpool import AuctionApi
from scheduler.demo.fake_services.open_data import OpenData
from scheduler.demo.fake_services.rate_limits import RateLimits
from scheduler.demo.fake_services.wire import Request, Response, page
from scheduler.demo.synthetic import SyntheticData

TOKEN = "00000000-invented-token"
LATENESS = timedelta(hours=3)
_SERVICE_AT = {
    "/api/datasets/": "fingrid",
    "/api/v1/": "nordpool",
    "/connect/": "nordpool",
    "/api": "entsoe",
    "/weatherapi/": "met",
    "/thredds/": "meps",
    "/dataset/": "energinet",
    "/EXP14/": "esett",
}
_OPEN_DATA = ("energinet", "esett", "fingrid")
_CANNED = {
    Fault.MAINTENANCE: page(503, "Down for maintenance"),
    Fault.MAINTENANCE_AS_XML: page(503, "Down for maintenance", "application/xml"),
    Fault.PAGE_WITH_200: page(200, "Down for maintenance"),
    Fault.NOT_FOUND: Response(404, b"404 page not found"),
    Fault.FORBIDDEN: page(403, "Forbidden"),
}


class Services:
    """`counts` has the requests by service, and `requests` the last thousand of them."""

    def __init__(self, synthetic: SyntheticData, clock: Clock) -> None:
        self.synthetic, self.token = synthetic, TOKEN
        self.counts: Counter[str] = Counter()
        self.requests: deque[Request] = deque(maxlen=1000)
        self._clock, self._entsoe = clock, Platform(synthetic, TOKEN)
        self.limits = RateLimits()
        self._open_data, self.exchange = OpenData(synthetic, TOKEN, self.limits), AuctionApi(synthetic)
        self._queued: dict[str, deque[Fault | None]] = {service: deque() for service in FAULTS}
        self._rules: dict[str, Callable[[datetime], Fault | None]] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._server = HttpServer(lambda *request: self.answer(*request)).__enter__()
        self.met_url = self.meps_url = self._server.url
        self.entsoe_url = f"{self.met_url}/api"
        return self

    def __exit__(self, *_: object) -> None:
        self._server.__exit__()

    @property
    def overrides(self) -> list[str]:
        """Settings, as for --set, that point every source here and take the waiting out of retries."""
        return [
            f"sources.met.url={self.met_url}",
            f"sources.meps.url={self.meps_url}",
            f"sources.entsoe.url={self.entsoe_url}",
            *(f"sources.{name}.url={self.met_url}" for name in _OPEN_DATA),
            f"exchange.url={self.met_url}/api/v1",
            f"exchange.token_url={self.met_url}/connect/token",
            "schedule.ingest=3,33 * * * *",
            "sources.met.contact=demo@medvind.invalid",
            "sources.retry_wait_s=0",
            "sources.jitter_s=0",
        ]

    def queue(self, service: str, *faults: Fault | None) -> None:
        """One fault for each of the service's next requests. None lets a request through."""
        if strange := set(faults) - {None, *FAULTS[service]}:
            raise ValueError(f"{service} does not fail by {strange}")
        self._queued[service].extend(faults)

    def fail_when(self, service: str, rule: Callable[[datetime], Fault | None]) -> None:
        """Once the queue is empty, ask `rule` with the time of each request."""
        self._rules[service] = rule

    def answer(
        self, target: str, headers: dict[str, str], method: str = "GET", body: bytes = b""
    ) -> tuple[Response, Fault | None]:
        path, _, query = target.partition("?")
        service = next((name for start, name in _SERVICE_AT.items() if path.startswith(start)), None)
        if service is None:
            return _CANNED[Fault.NOT_FOUND], None
        with self._lock:
            request = Request(service, self._clock(), path, query, headers, method, body)
            self.counts[service] += 1
            self.requests.append(request)
            queued, rule = self._queued[service], self._rules.get(service)
            fault = queued.popleft() if queued else rule(request.at) if rule else None
            if fault is Fault.REDIRECT:
                return Response(302, headers={"Location": target}), None
            return (fault and _CANNED.get(fault)) or self._serve(request, fault), fault

    def _serve(self, request: Request, fault: Fault | None) -> Response:
        published_by = request.at - LATENESS if fault is Fault.LATE else request.at
        if request.service == "entsoe":
            return self._entsoe.answer(request, published_by, fault)
        if request.service == "nordpool":
            return self.exchange.answer(request, fault)
        if request.service in _OPEN_DATA:
            return self._open_data.answer(request, published_by, fault)
        if fault is Fault.TOO_MANY_REQUESTS:
            return page(429, "Too many requests")
        if fault is Fault.BAD_REQUEST:
            return page(400, "Bad request")
        if not locationforecast.says_who_it_is(request):
            return _CANNED[Fault.FORBIDDEN]
        service = locationforecast if request.service == "met" else thredds
        response: Response = service.answer(self.synthetic, request, published_by, fault)
        return response


class HttpServer(ThreadingHTTPServer):
    """On loopback. `answer` gets each request's target, headers, method and body."""

    def __init__(
        self, answer: Callable[[str, dict[str, str], str, bytes], tuple[Response, Fault | None]]
    ) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.closing = answer, threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        self._thread = threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self.shutdown()
        self.server_close()
        self._thread.join()


@cache
def _bomb() -> bytes:
    return gzip.compress(bytes(2**20)) * (2 * MAX_REPLY_BYTES // 2**20)


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    disable_nagle_algorithm = True

    def log_message(self, *_: object) -> None:
        """Requests are counted, not printed."""

    def do_GET(self) -> None:
        headers = {name.lower(): value for name, value in self.headers.items()}
        length = int(headers.get("content-length", 0))
        if len(body := self.rfile.read(length)) < length:
            return
        response, fault = self.server.answer(self.path, headers, self.command, body)
        if fault is Fault.CUT_SHORT:
            response = replace(response, body=response.body[: len(response.body) // 2])
        if fault is Fault.BOMB:
            response = Response(200, _bomb(), headers={"Content-Encoding": "gzip"})
        elif "json" in response.content_type and "gzip" in headers.get("accept-encoding", ""):
            packed = {**response.headers, "Content-Encoding": "gzip"}
            response = replace(response, body=gzip.compress(response.body, 1), headers=packed)
        if fault is not Fault.DISCONNECT:
            with suppress(ConnectionError):  # the client is meant to hang up on some of these
                self._send(response, fault)

    do_POST = do_PATCH = do_DELETE = do_GET

    def _send(self, response: Response, fault: Fault | None) -> None:
        endless = fault in (Fault.SLOW, Fault.OVERSIZED)
        self.send_response_only(200 if endless else response.status)
        headers = {"Content-Type": response.content_type, **response.headers}
        for name, value in (headers if endless else headers | {"Content-Length": len(response.body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        pause_s, filler = (0.01, b" ") if fault is Fault.SLOW else (0, b" " * 2**16)
        while endless and not self.server.closing.wait(pause_s):
            self.wfile.write(filler)
        length = len(response.body) // 2 if fault is Fault.TRUNCATED else len(response.body)
        self.wfile.write(response.body[:length])
