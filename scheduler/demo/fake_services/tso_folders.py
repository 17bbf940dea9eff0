"""An imitation of an ECP endpoint that shares folders."""

import re
import uuid
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from scheduler.demo.fake_services.tso import ImitatedTso

_NAME = re.compile(r"[A-Za-z0-9-]+_[A-Za-z0-9@-]+_([A-Za-z0-9-]+)_[A-Za-z0-9-]+\.xml")


class FolderShuttle:
    """`outgoing` and `incoming` are as the provider sees them."""

    def __init__(self, tso: ImitatedTso, outgoing: Path, incoming: Path) -> None:
        self.tso, self.outgoing, self.incoming = tso, outgoing, incoming
        for folder in (outgoing, incoming):
            folder.mkdir(parents=True, exist_ok=True)

    def collect(self) -> Iterator[tuple[str, bytes]]:
        """Each message's type and content, oldest first."""
        for path in sorted(self.outgoing.glob("*.xml"), key=lambda path: path.stat().st_mtime_ns):
            content, name = path.read_bytes(), _NAME.fullmatch(path.name)
            path.unlink()
            yield name[1] if name else path.name, content

    def deliver(self, content: bytes) -> None:
        """Under a name that says nothing of what it is."""
        unfinished = self.incoming / f"{uuid.uuid4()}.tmp"
        unfinished.write_bytes(content)
        unfinished.rename(unfinished.with_suffix(".xml"))

    def turn(self, now: datetime) -> None:
        for message_type, content in self.collect():
            self.tso.receive(now, message_type, content)
        self.tso.tick(now)
        while self.tso.outgoing:
            self.deliver(self.tso.outgoing.popleft())
