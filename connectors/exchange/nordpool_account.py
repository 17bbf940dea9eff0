"""A user's login at Nord Pool, and the requests that are made with its token."""

import json
from base64 import b64encode, urlsafe_b64decode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote_plus, urlencode

from pydantic import TypeAdapter

from connectors.common.http import Fetcher, Refused, Reply, RetryPolicy, ServiceError, Transient, fit_to_show
from connectors.common.json_replies import in_shape
from connectors.common.safe_input import UnsafeInput, parse_json
from connectors.exchange.nordpool_replies import Token
from models.core.calendar import Clock

T = TypeVar("T")

_TOKEN_MARGIN = timedelta(minutes=5)
_LEAST_PAUSE = timedelta(seconds=5)
# Trying a wrong password every minute could lock the account.
_AFTER_A_REFUSED_LOGIN = timedelta(minutes=10)
_TOKEN = TypeAdapter(Token)


@dataclass(frozen=True)
class Credentials:
    username: str = field(repr=False)
    password: str = field(repr=False)
    client_id: str = field(repr=False)
    client_secret: str = field(repr=False)

    @property
    def basic(self) -> str:
        return b64encode(f"{self.client_id}:{self.client_secret}".encode()).decode()


class Login(NamedTuple):
    """Where one API's tokens come from, the `setting` that says so, and how a request carries one."""

    token_url: str
    setting: str
    scope: str
    header: str
    prefix: str = ""


class _Expired(ServiceError):
    """The token is no longer accepted."""


class Account:
    """Reading is tried again after a passing failure. Writing never is, since it may have taken effect."""

    def __init__(
        self, login: Login, credentials: Callable[[], Credentials], retries: RetryPolicy, clock: Clock
    ) -> None:
        self._login = login
        self._credentials = credentials
        self._clock = clock
        self._fetcher = Fetcher("nordpool", retries, clock)
        self._limit = timedelta(seconds=retries.timeout_s)
        self._token = self._token_before = self.username = ""
        self._private: frozenset[str] = frozenset()
        self._token_lasts: tuple[datetime, datetime] | None = None
        self._refused: tuple[Credentials, datetime, str] | None = None

    def close(self) -> None:
        self._fetcher.close()

    def token(self) -> str:
        """One that lasts for some minutes yet. After the clock is set back, nothing tells how long that is."""
        if not (self._token_lasts and self._token_lasts[0] <= self._clock() < self._token_lasts[1]):
            self._log_in()
        return self._token

    def forget_token(self) -> None:
        self._token_lasts = None

    def get(self, url: str, shape: TypeAdapter[T]) -> T:
        def ask(secrets: dict[str, str]) -> T:
            read, deadline = partial(self._read, shape), self._clock() + 2 * self._limit
            return self._fetcher.get(url, read, deadline, secrets=secrets)

        return self._with_token(ask)

    def write(self, method: str, url: str, body: dict[str, Any]) -> None:
        def send(secrets: dict[str, str]) -> None:
            headers = {"Content-Type": "application/json", **secrets}
            self._check(self._fetcher.send(method, url, json.dumps(body).encode(), headers))

        self._with_token(send)

    def without_secrets(self, text: str) -> str:
        return fit_to_show(text, filter(None, [*self._private, self._token, self._token_before]))

    def _with_token(self, call: Callable[[dict[str, str]], T]) -> T:
        """A request that met an expired token had no effect, so it may be made again."""
        secrets = {self._login.header: self._login.prefix + self.token()}
        with suppress(_Expired):
            return call(secrets)
        self._log_in()
        return call({self._login.header: self._login.prefix + self._token})

    def _log_in(self) -> None:
        who, now, login = self._credentials(), self._clock(), self._login
        self._token_lasts, self.username = None, who.username
        self._private |= {*vars(who).values(), who.basic, quote_plus(who.password)}
        if self._refused and self._refused[0] == who and abs(now - self._refused[1]) < _AFTER_A_REFUSED_LOGIN:
            raise Refused(self._refused[2])
        form = {
            "grant_type": "password",
            "scope": login.scope,
            "username": who.username,
            "password": who.password,
        }
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Authorization": f"Basic {who.basic}"}
        reply = self._fetcher.send("POST", login.token_url, urlencode(form).encode(), headers)
        if reply.status in (400, 401, 403):
            text = f"Nord Pool refused the login (HTTP {reply.status}). Check NORDPOOL_* and {login.setting}."
            self._refused = who, now, text
            raise Refused(text)
        token = self._read(_TOKEN, reply)
        self._token_before, self._token = self._token, token.access_token
        life = _life_of(token, now)
        self._token_lasts = now, now + max(life - _TOKEN_MARGIN, life / 2)

    def _check(self, reply: Reply) -> None:
        if reply.status == 429:
            raise Refused("Nord Pool asks for a pause (HTTP 429).", reply.pause(self._clock(), _LEAST_PAUSE))
        if reply.status == 401:
            raise _Expired(
                "Nord Pool does not accept its own token (HTTP 401). Are both addresses of one system?"
            )
        if not 200 <= reply.status < 300:
            kind = Transient if reply.status >= 500 or reply.status == 408 else ServiceError
            reason = self.without_secrets(_reason(reply))
            raise kind(f"Nord Pool answered {reply.failure()} {reason}".strip())

    def _read(self, shape: TypeAdapter[T], reply: Reply) -> T:
        self._check(reply)
        return in_shape(reply.body, shape, "Nord Pool's")


def _life_of(token: Token, now: datetime) -> timedelta:
    """As the reply says, or the token itself if that ends sooner."""
    life_s = min(token.expires_in, 86_400)
    with suppress(IndexError, KeyError, TypeError, ValueError, OverflowError, UnsafeInput):
        claims = parse_json(urlsafe_b64decode(token.access_token.split(".")[1] + "=="))
        if 0 < (left_s := float(claims["exp"]) - now.timestamp()) < life_s:
            life_s = left_s
    return timedelta(seconds=life_s)


def _reason(reply: Reply) -> str:
    with suppress(UnsafeInput):
        if isinstance(body := parse_json(reply.body), dict):
            keys = "detail", "Message", "message", "title"
            return next((str(body[key]) for key in keys if body.get(key)), "")
    return ""
