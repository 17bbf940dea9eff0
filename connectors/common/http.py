"""Requests that are bounded in size, time, redirects and retries."""

import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cache, partial
from typing import Any, Self, TypeVar

import httpx
import stamina

from connectors.common.safe_input import MIB, UnsafeInput, gunzip, size_text
from models.core.calendar import Clock
from models.core.errors import InputError, MedvindError

MAX_REPLY_BYTES = 16 * MIB
MAX_REDIRECTS = 5
LEAST_PAUSE, LONGEST_PAUSE = timedelta(minutes=1), timedelta(hours=6)

T = TypeVar("T")


class ServiceError(MedvindError):
    """A request failed, and asking again at once would not help."""


class Transient(ServiceError):
    """A request failed in a way that may pass."""


class OutOfTime(ServiceError):
    """This run may ask no more. The rest is left for the next."""


class NoTurn(OutOfTime):
    """A rate limit would keep the request waiting for too long."""


class Refused(ServiceError):
    """The service turned us away, whatever we ask for. `pause` is how long to stay away."""

    def __init__(self, message: str, pause: timedelta = timedelta()) -> None:
        super().__init__(message)
        self.pause = pause


class Throttled(Refused):
    """We asked too often, and may ask again after `retry_after`. If it names a `dataset`, the others still answer."""

    def __init__(self, message: str, retry_after: timedelta, dataset: str | None = None) -> None:
        super().__init__(message, max(retry_after, LEAST_PAUSE))
        self.retry_after, self.dataset = retry_after, dataset


@dataclass(frozen=True)
class RetryPolicy:
    attempts: int
    retry_wait_s: float
    jitter_s: float
    timeout_s: float
    longest_wait_s: float = 70
    """For a turn under a rate limit. A request that would wait longer is left for the next run."""
    sleep: Callable[[float], None] = time.sleep


@dataclass(frozen=True)
class Reply:
    status: int
    headers: httpx.Headers
    body: bytes

    def time_in(self, header: str) -> datetime | None:
        try:
            moment = parsedate_to_datetime(self.headers.get(header, ""))
        except (ValueError, OverflowError):
            return None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

    def pause(self, now: datetime, at_least: timedelta) -> timedelta:
        """What Retry-After asks for, within reason."""
        text = self.headers.get("Retry-After", "")
        until = self.time_in("Retry-After") or now
        asked = timedelta(seconds=int(text[:9])) if text.isascii() and text.isdigit() else until - now
        return min(max(asked, at_least), LONGEST_PAUSE)

    def failure(self) -> ServiceError:
        """For a status that has no special meaning to the service."""
        kind = Transient if self.status >= 500 or self.status in (404, 408) else ServiceError
        return kind(f"HTTP {self.status} {httpx.codes.get_reason_phrase(self.status)}".strip() + ".")


class _Cutoff:
    """Ends an exchange on time. httpx limits each read, so a trickle of bytes could last for ever."""

    def __init__(self, limit_s: float) -> None:
        self.reached = False
        self._sockets: list[socket.socket] = []
        self._timer = threading.Timer(limit_s, self._cut)
        self._timer.daemon = True

    def __enter__(self) -> Self:
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self._timer.join()
        for connection in self._sockets:
            connection.close()

    def trace(self, event: str, info: dict[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):
            # A duplicate, because TLS takes the original over.
            self._sockets.append(info["return_value"].get_extra_info("socket").dup())
            if self.reached:
                self._cut()

    def _cut(self) -> None:
        self.reached = True
        for connection in self._sockets:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


@cache
def tls_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()


class Fetcher:
    """Makes one request at a time."""

    def __init__(self, name: str, retries: RetryPolicy, clock: Clock) -> None:
        self._name, self._retries, self._clock = name, retries, clock
        try:
            self._client = httpx.Client(
                verify=tls_context(),
                headers={"Accept-Encoding": "gzip", "User-Agent": "Medvind"},
                limits=httpx.Limits(max_keepalive_connections=0),  # the cutoff must see each connection open
                mounts={"all://127.0.0.1": None, "all://localhost": None},  # never through a proxy
            )
        except (ImportError, ValueError, httpx.InvalidURL):  # their text may hold the proxy's password
            raise InputError(
                "HTTPS_PROXY, HTTP_PROXY, ALL_PROXY or NO_PROXY cannot be used. A proxy must be http:// or https://."
            ) from None

    def close(self) -> None:
        self._client.close()

    def get(
        self,
        url: str,
        read: Callable[[Reply], T],
        deadline: datetime,
        headers: Mapping[str, str] | None = None,
        secrets: Mapping[str, str] | None = None,
        in_turn: Callable[[Callable[[], T], datetime], T] = lambda request, deadline: request(),
    ) -> T:
        """What `read` makes of the reply. It raises Transient to ask again.

        `secrets` are headers that go only to the URL's own origin, and are struck from error messages.
        `in_turn` makes each attempt, and may wait first or raise NoTurn.
        """
        headers, secrets = headers or {}, secrets or {}
        failures: list[str] = []

        def request() -> T:
            try:
                return read(self._exchange(httpx.URL(url), self._left_s(deadline), headers, secrets))
            except ServiceError as error:
                failures.append(fit_to_show(str(error), secrets.values()))
                error.args = (failures[-1],)
                raise error from None

        try:
            return self._retrying(partial(in_turn, request, deadline), deadline)
        except NoTurn as error:
            # If it is a retry that finds no turn, the request has failed, and has not merely been put off.
            raise (Transient(f"{failures[-1]} {error}") if failures else error) from None

    def _retrying(self, request: Callable[[], T], deadline: datetime) -> T:
        retries = self._retries
        for attempt in stamina.retry_context(
            on=Transient,
            attempts=retries.attempts,
            timeout=self._left_s(deadline),
            wait_initial=retries.retry_wait_s,
            wait_max=8 * retries.retry_wait_s + retries.jitter_s,
            wait_jitter=retries.jitter_s,
            name=self._name,
        ):
            with attempt:
                result = request()
        return result

    def send(self, method: str, url: str, body: bytes, headers: Mapping[str, str]) -> Reply:
        """Once, and to that address alone. After Transient it may or may not have arrived."""
        return self._exchange(httpx.URL(url), self._retries.timeout_s, headers, {}, method, body)

    def _left_s(self, deadline: datetime) -> float:
        left_s = (deadline - self._clock()).total_seconds()
        if left_s <= 0:
            raise OutOfTime("The run's time was up before the request.")
        return left_s

    def _exchange(
        self,
        url: httpx.URL,
        left_s: float,
        headers: Mapping[str, str],
        secrets: Mapping[str, str],
        method: str = "GET",
        body: bytes | None = None,
    ) -> Reply:
        limit_s = min(self._retries.timeout_s, left_s)
        with _Cutoff(limit_s) as cutoff:
            try:
                extensions = {"trace": cutoff.trace}
                build = partial(
                    self._client.build_request, method, content=body, timeout=limit_s, extensions=extensions
                )
                reply = self._follow(build, url, headers, secrets)
                if not cutoff.reached:
                    return reply
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                if not (cutoff.reached or isinstance(error, httpx.TimeoutException)):
                    raise Transient(f"The request to {url.host} failed: {str(error).rstrip('.')}.") from None
        kind = Transient if limit_s == self._retries.timeout_s else OutOfTime
        raise kind(f"No whole reply came within {limit_s:.3g} s.")

    def _follow(
        self,
        build: Callable[..., httpx.Request],
        url: httpx.URL,
        headers: Mapping[str, str],
        secrets: Mapping[str, str],
    ) -> Reply:
        origin = url.scheme, url.netloc
        for _ in range(MAX_REDIRECTS + 1):
            sent = {**headers, **secrets} if (url.scheme, url.netloc) == origin else headers
            request = build(url, headers=sent)
            with closing(self._client.send(request, stream=True)) as response:
                if response.next_request is None or request.method != "GET":
                    return Reply(response.status_code, response.headers, _body(response))
                if url.scheme == "https" and response.next_request.url.scheme != "https":
                    raise ServiceError("The service redirects from HTTPS to an unencrypted address.")
                url = response.next_request.url
        raise ServiceError(f"The service redirects more than {MAX_REDIRECTS} times.")


def _body(response: httpx.Response) -> bytes:
    too_large = ServiceError(f"The reply is larger than the limit of {size_text(MAX_REPLY_BYTES)}.")
    if int(response.headers.get("Content-Length", 0)) > MAX_REPLY_BYTES:
        raise too_large
    body = bytearray()
    for piece in response.iter_raw():
        body += piece
        if len(body) > MAX_REPLY_BYTES:
            raise too_large
    if response.headers.get("Content-Encoding", "").lower() != "gzip":
        return bytes(body)
    try:
        return gunzip(bytes(body), MAX_REPLY_BYTES)
    except UnsafeInput as error:
        raise Transient(str(error)) from None


def fit_to_show(message: str, secrets: Iterable[str]) -> str:
    """A service may quote our request back, at any length."""
    for secret in sorted(secrets, key=len, reverse=True):
        message = message.replace(secret, "[secret]")
    return " ".join(message.split())[:400]
