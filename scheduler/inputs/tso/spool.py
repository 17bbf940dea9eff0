"""Where messages are kept: each from before it is settled with the endpoint, and afterwards for the record."""

import time
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from pathlib import Path

from connectors.common.disk import write_atomically
from connectors.plant.inbox import Inbox
from connectors.tso.endpoint.base import Message
from scheduler.store.state_dir import StateDir


class Spool:
    """Orders and results end among the reports of the inbox. The rest is kept for a shorter time."""

    def __init__(self, state: StateDir) -> None:
        self.own, self._reports = Inbox(state.tso), Inbox(state.inbox)
        self.sent = state.tso / "sent"

    def store(self, content: bytes) -> None:
        name = f"tso-{time.time_ns():020}-{sha256(content).hexdigest()[:8]}.xml"
        write_atomically(self.own.reading / name, content)

    def file_away(self, path: Path, now: datetime, *, is_report: bool, refusal: str | None) -> None:
        if refusal:
            self._reports.refuse(path, now, refusal)
        else:
            (self._reports if is_report else self.own).accept(path, now)
        self.own.unmark(path)

    def keep_copy(self, message: Message, now: datetime) -> None:
        with suppress(OSError):  # it has left, and a failing disk is reported by itself
            path = self.sent / f"{now:%Y-%m-%d}" / f"{now:%H%M%SZ}-{message.type}-{message.id}.xml"
            write_atomically(path, message.content, durable=False)
