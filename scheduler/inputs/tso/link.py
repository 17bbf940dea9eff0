"""One turn of the link: store what has come, answer it, and send the bids that are due."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path

import structlog

from connectors.tso.endpoint.base import Message
from connectors.tso.incoming import SNIFFED_BYTES, DeliveryStatus, is_urgent
from models.core.calendar import local_text, quarter_of
from models.core.errors import MedvindError
from models.trading.documents import Acknowledgement, Outcome
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.lanes import Lanes
from scheduler.inputs.reported.accept import note
from scheduler.inputs.tso.access import endpoint_for
from scheduler.inputs.tso.courier import Courier, note_undelivered
from scheduler.inputs.tso.replies import ANSWER_WITHIN, Replies
from scheduler.inputs.tso.spool import Spool
from scheduler.inputs.tso.state import Logbook
from scheduler.inputs.tso.taking import ACTOR, Taken, take_message
from scheduler.portfolio.positions import read_activations
from scheduler.store.incidents import ProblemKind
from scheduler.store.journal import acting_as, printable
from scheduler.store.state_dir import StateDir

log = structlog.get_logger()

# So that a flood of messages holds up no answer for long.
_MOST_A_TURN = 50
_SMALL_BYTES = 1024 * 1024


class Link:
    """Orders, heartbeats and acknowledgements are taken in the turn itself, and all slower work in the `lanes`."""

    NAME = "tso"

    def __init__(self, settings: Settings) -> None:
        self._state_dir = StateDir(settings.state_dir)
        self._endpoint, self._spool = endpoint_for(settings.tso), Spool(self._state_dir)
        self._courier = Courier(self._endpoint, self._send)
        self.lanes = Lanes()
        self._reading: dict[Path, Future[Taken]] = {}
        self._replies: dict[Path, Replies] = {}
        self._accepted: deque[str] = deque(maxlen=100)
        self._logbook = Logbook()
        self._bids_seen_at: datetime | None = None
        self._has_news = False

    def close(self) -> None:
        self._endpoint.close()
        self.lanes.close()
        self._spool.own.note_orderly_stop()

    def run(self, _now: datetime, context: JobContext) -> None:
        """As a job."""
        if error := self.turn(context):
            raise MedvindError(error)

    def send_bids_only(self, context: JobContext) -> None:
        """For a command that must answer no order, since no daemon is there to deliver it."""
        with self._state_dir.talking_to_tso(), acting_as(ACTOR):
            self._endpoint.connect()
            self._courier.go(context, context.clock())

    def turn(self, context: JobContext, wait_s: float = 0) -> str | None:
        """Returns what is wrong. No step's failure keeps the others from running."""
        steps = [
            partial(step, context)
            for step in (self._take_all, self._reply_to_all, self._plan, self._send_bids)
        ]
        with self._state_dir.talking_to_tso(), acting_as(ACTOR):
            if not self._logbook.is_open:
                self._start(context)
            try:
                _each_of([partial(self._fetch, context, wait_s), *steps])
            except Exception as failure:
                return self._logbook.end_turn(context, failure)
            return self._logbook.end_turn(context, None)

    def _start(self, context: JobContext) -> None:
        """A crash may have come between an order's booking and its set-points."""
        known = context.store.as_of(context.clock())
        if read_activations(known, range(quarter_of(known.now), quarter_of(known.now) + 2)).any():
            self.lanes.follow_orders(context)
        self._logbook.open(known)

    @property
    def is_connected(self) -> bool:
        with suppress(MedvindError):
            self._endpoint.require_ready()
            return True
        return False

    def _fetch(self, context: JobContext, wait_s: float) -> None:
        with closing(self._endpoint.receive(0 if self._has_news else wait_s)) as deliveries:
            for delivery in islice(deliveries, _MOST_A_TURN):
                if delivery.concerns is None:
                    self._spool.store(delivery.content)
                elif delivery.failure:
                    self._note_failure(context, delivery.concerns, delivery.failure)
                delivery.settle()

    def _note_failure(self, context: JobContext, message_id: str, failure: str) -> None:
        reason = printable(f"The endpoint could not deliver it: {failure.rstrip('.')}")
        if replies := next((each for each in self._replies.values() if message_id in each.responses), None):
            assert replies.order
            replies.has_failed = True
            note(
                context,
                ProblemKind.TSO_LINK,
                f"The response to the TSO's order {replies.order.id} was lost. {reason}.",
            )
        elif not note_undelivered(context, message_id, reason):
            note(context, ProblemKind.TSO_LINK, f"A message to the TSO was lost. {reason}.")

    def _take_all(self, context: JobContext) -> None:
        for path in self._spool.own.unfinished():
            if path not in self._reading and path not in self._replies:
                take = partial(take_message, context, self._spool.own, path)
                self._reading[path] = (
                    self.lanes.at_once(take) if _is_quick(path) else self.lanes.in_turn(take)
                )
        _each_of(
            [partial(self._follow_up, context, path) for path, each in self._reading.items() if each.done()]
        )

    def _follow_up(self, context: JobContext, path: Path) -> None:
        taken = self._reading.pop(path).result()
        self._replies[path] = Replies(taken)
        document = taken.document
        self._logbook.count("refused" if taken.refusal else "heartbeat" if taken.is_heartbeat else "received")
        self._has_news |= isinstance(document, Acknowledgement) and not taken.is_foreign
        if taken.receipt and not isinstance(document, Acknowledgement):
            log.info("TSO message read", **taken.receipt)
        if isinstance(document, DeliveryStatus) and document.failure:
            self._note_failure(context, "", document.failure)
        elif isinstance(document, Acknowledgement) and taken.is_foreign:
            self._confirm(context, document)
        elif "activated" in taken.receipt:
            self.lanes.follow_orders(context)
        elif taken.receipt.get("markets"):
            self.lanes.replan(context)

    def _confirm(self, context: JobContext, acknowledgement: Acknowledgement) -> None:
        """The TSO's word on a response. After a restart, or where none is awaited, it is of an unknown document."""
        for replies in self._replies.values():
            replies.is_confirmed |= acknowledgement.document_id in replies.responses
        if acknowledgement.outcome is Outcome.ACCEPTED:
            self._accepted.append(acknowledgement.document_id)
        elif acknowledgement.document_id not in self._accepted:  # else it was a second copy
            what = f"a response or another message, {acknowledgement.document_id}"
            note(context, ProblemKind.TSO_LINK, f"The TSO rejected {what}: {acknowledgement.reason}.")

    def _reply_to_all(self, context: JobContext) -> None:
        """Responses first. A reply that the endpoint will not take must not hold up the others."""
        waiting = sorted(self._replies.items(), key=lambda each: not each[1].order)
        _each_of([partial(self._reply, context, *each) for each in waiting])

    def _reply(self, context: JobContext, path: Path, replies: Replies) -> None:
        now, taken, was_answered = context.clock(), replies.taken, bool(replies.responses)
        for message in replies.due(now, context.settings):
            self._send(context, message)
        if replies.order and not was_answered:
            self._note_answer(context, replies)
        if not replies.is_filed and replies.are_done(now, context.settings):
            if replies.awaits_confirmation(context.settings) and replies.order and not taken.is_heartbeat:
                text = f"The TSO has not acknowledged the response to its order {replies.order.id}."
                note(context, ProblemKind.TSO_LINK, text)
            is_report = bool(taken.receipt) and not isinstance(taken.document, Acknowledgement)
            self._spool.file_away(path, now, is_report=is_report, refusal=taken.refusal)
            replies.is_filed = True
        if replies.is_filed and (not replies.order or replies.is_given_up(now)):
            del self._replies[path]

    def _note_answer(self, context: JobContext, replies: Replies) -> None:
        assert replies.order
        now, order = context.clock(), replies.order
        sent_at = min(order.created_at, now)
        self._logbook.note_answer(sent_at, now)
        if now - sent_at > ANSWER_WITHIN and not replies.taken.is_heartbeat:
            text = (
                f"The TSO's order {order.id} of {local_text(sent_at)} was answered only at {local_text(now)}."
            )
            note(context, ProblemKind.TSO_LINK, text)

    def _plan(self, _context: JobContext) -> None:
        self.lanes.begin()

    def _send(self, context: JobContext, message: Message) -> None:
        self._endpoint.send(message)
        self._spool.keep_copy(message, context.clock())
        self._logbook.count("sent")

    def _send_bids(self, context: JobContext) -> None:
        """Once a second, and after each acknowledgement."""
        now = context.clock()
        if now != self._bids_seen_at or self._has_news:
            self._has_news = False
            self._courier.go(context, self._bids_seen_at or self._logbook.turned_at)
            self._bids_seen_at = now


def _is_quick(path: Path) -> bool:
    with path.open("rb") as file:
        return path.stat().st_size <= _SMALL_BYTES and is_urgent(file.read(SNIFFED_BYTES))


def _each_of(steps: Iterable[Callable[[], None]]) -> None:
    """Takes every step, and then raises the first failure."""
    failures = []
    for step in steps:
        try:
            step()
        except Exception as error:
            failures.append(error)
    if failures:
        raise failures[0]
