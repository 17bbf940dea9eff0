"""One socket to the exchange, from its opening to its first fault."""

import json
import logging
import secrets
import threading
import time
from contextlib import suppress
from itertools import count
from typing import Any
from urllib.parse import urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from connectors.common.http import Transient, tls_context
from connectors.exchange.continuous.stomp import HEARTBEAT, OPENED, BadFrame, Frame, decode, encode
from connectors.exchange.continuous.subscription import Reader, Subscription
from connectors.exchange.nordpool_account import Account
from models.core.calendar import Clock
from models.core.errors import MedvindError

MAX_MESSAGE_BYTES = 30_000_000
_OPENING_S, _CLOSING_S, _BEAT_S = 10, 1, 1
# The library would log each frame at its finest level, and with it the token.
_QUIET = logging.Logger("continuous", logging.CRITICAL)
_WIRE_FAULTS = WebSocketException, OSError


class Session:
    """A thread reads the socket and sends the heartbeats. `failure` says why that has ended.

    It `was_dismissed` if the exchange itself sent an error.
    """

    def __init__(self, url: str, account: Account, clock: Clock) -> None:
        self._account, self._clock = account, clock
        self._token, self._prefix = account.token(), f"/user/{account.username}/v1/"
        self.path = f"/user/{secrets.randbelow(1000):03}/{secrets.token_hex(16)}/websocket"
        self.topics: dict[str, Subscription] = {}
        self._by_id: dict[str, Subscription] = {}
        self._ids = (f"sub-{number}" for number in count(1))
        self.failure: str | None = None
        self.was_dismissed = False
        self.sent = self.received = 0
        self._sending = threading.Lock()
        host = urlsplit(url).hostname
        try:
            opening = connect(
                url.rstrip("/") + self.path,
                ssl=tls_context() if url.startswith("wss") else None,
                proxy=None if url.startswith("ws:") else True,
                open_timeout=_OPENING_S,
                close_timeout=_CLOSING_S,
                max_size=MAX_MESSAGE_BYTES,
                max_queue=4,
                logger=_QUIET,
                user_agent_header="Medvind",
            )
            self._socket = opening.__enter__()  # `_end` closes it
        except (*_WIRE_FAULTS, ImportError) as error:
            raise Transient(f"No connection to {host}: {self._cause(error)}") from None
        self._greet()
        threading.Thread(target=self._pump, name="continuous-socket", daemon=True).start()

    def _greet(self) -> None:
        headers = {"accept-version": "1.2,1.1,1.0", "X-AUTH-TOKEN": self._token, "heart-beat": "0,1000"}
        deadline, frames = time.monotonic() + _OPENING_S, list[Frame]()
        try:
            if self._socket.recv(_OPENING_S) != OPENED:
                raise BadFrame("The server does not speak SockJS.")
            self._say(encode(Frame("CONNECT", headers)))
            self.received += 1
            while not frames:
                frames = decode(self._socket.recv(max(deadline - time.monotonic(), 0)))
                self.received += 1
            self._take(frames[0])
        except (*_WIRE_FAULTS, MedvindError) as error:
            self._account.forget_token()  # it may be the cause
            raise self._end(error) from None

    def close(self) -> None:
        with suppress(MedvindError):
            for topic in list(self.topics):
                self._unsubscribe(topic)
        self._end(Transient("Medvind closed the connection."))

    def _end(self, error: Exception) -> Transient:
        self.failure = self.failure or self._cause(error)
        self._socket.close()
        return Transient(self.failure)

    def _cause(self, error: Exception) -> str:
        if isinstance(error, MedvindError):
            return self._account.without_secrets(str(error))
        return f"{self._account.without_secrets(str(error) or type(error).__name__).rstrip('.')}."

    def subscribe(self, topic: str, read: Reader) -> None:
        """Afresh, if it is subscribed already."""
        self._unsubscribe(topic)
        subscription = Subscription(next(self._ids), read, self._clock())
        self.topics[topic] = self._by_id[subscription.id] = subscription
        self._say(encode(Frame("SUBSCRIBE", {"destination": self._prefix + topic, "id": subscription.id})))

    def _unsubscribe(self, topic: str) -> None:
        if old := self.topics.pop(topic, None):
            del self._by_id[old.id]
            self._say(encode(Frame("UNSUBSCRIBE", {"id": old.id})))

    def send(self, route: str, body: dict[str, Any]) -> None:
        """After Transient it may or may not have arrived."""
        headers = {"destination": f"/v1/{route}", "content-type": "application/json;charset=UTF-8"}
        self._say(encode(Frame("SEND", headers, json.dumps(body, separators=(",", ":")).encode())))

    def use_token(self, token: str) -> None:
        if token != self._token:
            self.send("command", {"type": "TOKEN_REFRESH", "oldToken": self._token, "newToken": token})
            self._token = token

    def _say(self, message: str) -> None:
        try:
            with self._sending:
                self.sent += 1
                self._socket.send(message)
        except _WIRE_FAULTS as error:
            raise Transient(self.failure or self._cause(error)) from None

    def _pump(self) -> None:
        beat_at = time.monotonic() + _BEAT_S
        try:
            while not self.failure:
                if (left_s := beat_at - time.monotonic()) <= 0:
                    beat_at = time.monotonic() + _BEAT_S
                    self._say(HEARTBEAT)
                with suppress(TimeoutError):
                    for frame in decode(self._socket.recv(max(left_s, 0))):
                        self._take(frame)
                    self.received += 1
        except Exception as error:  # whatever a frame does, it ends only this connection
            self._end(error)

    def _take(self, frame: Frame) -> None:
        if frame.command == "ERROR":
            self.was_dismissed = True
            raise Transient(f"Nord Pool says: {frame.headers.get('message', 'error').rstrip('.')}.")
        if frame.command == "MESSAGE" and (to := self._by_id.get(frame.headers.get("subscription", ""))):
            to.take(frame, self._clock())
