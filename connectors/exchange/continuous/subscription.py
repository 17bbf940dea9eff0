"""One topic's stream of messages, and whether it can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from connectors.exchange.continuous.stomp import BadFrame, Frame

# Takes a message's body, and whether it is a snapshot.
Reader = Callable[[bytes, bool], None]


@dataclass
class Subscription:
    """`heard_at` is when its last message came, or else when it was asked for. `sent_at` is that message's own time."""

    id: str
    read: Reader
    heard_at: datetime
    sent_at: datetime | None = None
    sequence: int = 0
    has_snapshot: bool = False
    has_gap: bool = False

    @property
    def is_whole(self) -> bool:
        return self.has_snapshot and not self.has_gap

    def take(self, frame: Frame, now: datetime) -> None:
        """Another thread may look meanwhile, so doubt is noted before the message is read, and trust after."""
        is_snapshot = frame.headers.get("x-nps-snapshot", "").lower() == "true"
        try:
            sequence = int(frame.headers.get("x-nps-sequenceNo", self.sequence + 1))
            sent_ms = frame.headers.get("x-nps-sent-at")
            sent_at = datetime.fromtimestamp(int(sent_ms) // 1000, UTC) if sent_ms else now
        except (ValueError, OverflowError, OSError):
            raise BadFrame("A message's number or time is malformed.") from None
        self.has_gap |= not is_snapshot and sequence != self.sequence + 1
        self.read(frame.body, is_snapshot)
        self.sequence, self.sent_at, self.heard_at = sequence, sent_at, now
        if is_snapshot:
            self.has_snapshot, self.has_gap = True, False
