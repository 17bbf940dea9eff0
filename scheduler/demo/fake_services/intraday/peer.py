"""One client's socket, as the imitation sees it: STOMP inside SockJS."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection


class Violation(Exception):
    """The client has broken the protocol."""


def frames_in(message: str | bytes) -> list[tuple[str, dict[str, str], str]]:
    """The command, headers and body of each. Heartbeats are left out."""
    try:
        texts = json.loads(message) if isinstance(message, str) else None
    except ValueError:
        texts = None
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise Violation("A message is no JSON array of frames.")
    return [_frame(text) for text in texts if text != "\n"]


def _frame(text: str) -> tuple[str, dict[str, str], str]:
    head, blank, body = text.partition("\n\n")
    command, *lines = head.split("\n")
    if not (blank and body.endswith("\0") and all(":" in line for line in lines)):
        raise Violation("A frame is malformed.")
    headers, body = dict(line.split(":", 1) for line in lines), body[:-1]
    if body and headers.get("content-length") != str(len(body.encode())):
        raise Violation("content-length is not the body's length in bytes.")
    return command, headers, body


@dataclass
class Subscription:
    id: str
    destination: str
    sequence: int = 0


@dataclass
class Peer:
    """`subscriptions` are by topic. It counts messages, so that a test can wait until all have arrived."""

    socket: ServerConnection
    path: str
    token: str | None = None
    subscriptions: dict[str, Subscription] = field(default_factory=dict)
    sent: int = 0
    received: int = 0
    is_open: bool = True

    def say(self, text: str | bytes) -> None:
        if self.is_open:
            self.sent += 1
            with suppress(ConnectionClosed):
                self.socket.send(text)

    def frame(self, command: str, headers: dict[str, object], body: str = "") -> None:
        lines = "".join(f"{name}:{value}\n" for name, value in headers.items())
        self.say("a" + json.dumps([f"{command}\n{lines}\n{body}\0"]))

    def publish(self, topic: str, rows: object, sent_at: datetime, *, is_snapshot: bool = False) -> None:
        if subscription := self.subscriptions.get(topic):
            subscription.sequence = 1 if is_snapshot else subscription.sequence + 1
            body = json.dumps(rows, ensure_ascii=False)
            headers = {
                "destination": subscription.destination,
                "subscription": subscription.id,
                "x-nps-snapshot": str(is_snapshot).lower(),
                "x-nps-sequenceNo": subscription.sequence,
                "x-nps-sent-at": int(sent_at.timestamp() * 1000),
                "content-length": len(body.encode()),
            }
            self.frame("MESSAGE", headers, body)

    def skip(self, topic: str) -> None:
        """A message that is lost uses up its number."""
        if subscription := self.subscriptions.get(topic):
            subscription.sequence += 1

    def cut(self) -> None:
        """Without a goodbye."""
        self.is_open = False
        with suppress(OSError):
            self.socket.socket.shutdown(2)

    def dismiss(self, reason: str) -> None:
        self.frame("ERROR", {"message": reason})
        self.say('c[1002,"Closed"]')
        self.is_open = False
