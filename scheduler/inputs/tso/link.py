"""One turn of the link: store what has come, answer it, and send the bids that are due."""

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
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
from scheduler.inputs.reported.accept import note
from scheduler.inputs.tso.access import endpoint_for
from scheduler.inputs.tso.courier import Courier, note_undelivered
from scheduler.inputs.tso.lanes import Lanes
from scheduler.inputs.tso.replies import ANSWER_WITHIN, Replies
from scheduler.inputs.tso.spool import Spool
from scheduler.inputs.tso.state import LinkState
from scheduler.inputs.tso.taking import ACTOR, Taken, take_message
from scheduler.portfolio.positions import read_activations
from scheduler.store.incidents import ProblemKind
from scheduler.store.journal import acting_as, printable
from scheduler.store.state_dir import StateDir
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()

# So that a flood of messages holds up no answer for long.
_MOST_A_TURN = 50
_SMALL_BYTES = 1024 * 1024
_STORED_EVERY = timedelta(seconds=30)


class Link:
    """Orders, heartbeats and acknowledgements are taken in the turn itself, and all slower work in the `lanes`."""

    def __init__(self, settings: Settings) -> None:
        self._state_dir = StateDir(settings.state_dir)
        self._endpoint, self._spool = endpoint_for(settings.tso), Spool(self._state_dir)
        self._courier = Courier(self._endpoint, self._send)
        self.lanes = Lanes()
        self._reading: dict[Path, Future[Taken]] = {}
        self._replies: dict[Path, Replies] = {}
        self._state: LinkState | None = None
        self._stored: LinkState | None = None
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
            self._state = LinkState(now := context.clock(), now)
            self._endpoint.connect()
            self._courier.go(context, now)

    def turn(self, context: JobContext, wait_s: float = 0) -> str | None:
        """Returns what is wrong. No step's failure keeps the others from running."""
        steps = partial(self._fetch, wait_s=wait_s), self._take_all, self._reply_to_all
        first = [partial(step, context) for step in steps]
        with self._state_dir.talking_to_tso(), acting_as(ACTOR):
            self._state = self._state or self._start(context)
            try:
                _each_of(
                    [
                        *first,
                        self.lanes.begin,
                        partial(self._send_bids, context),
                    ]
                )
            except Exception as failure:
                return self._remember(context, failure)
            return self._remember(context, None)

    def _start(self, context: JobContext) -> LinkState:
        """A crash may have come between an order's booking and its set-points."""
        now = context.clock()
        known = context.store.as_of(now)
        self._stored = known.last(LinkState)
        if read_activations(known, range(quarter_of(now), quarter_of(now) + 2)).any():
            self.lanes.follow_orders(context)
        return self._stored or LinkState(now, now)

    @property
    def state(self) -> LinkState:
        assert self._state, "it has had no turn"
        return self._state

    @property
    def is_connected(self) -> bool:
        with suppress(MedvindError):
            self._endpoint.require_ready()
            return True
        return False

    def _count(self, what: str) -> None:
        self._state = replace(self.state, messages=dict(Counter(self.state.messages) + Counter([what])))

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
        if not note_undelivered(context, message_id, reason):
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
        self._count("refused" if taken.refusal else "heartbeat" if taken.is_heartbeat else "received")
        self._has_news |= isinstance(document, Acknowledgement) and not taken.is_foreign
        if taken.receipt and not isinstance(document, Acknowledgement):
            log.info("TSO message read", **taken.receipt)
        if isinstance(document, DeliveryStatus) and document.failure:
            self._note_failure(context, "", document.failure)
        elif isinstance(document, Acknowledgement) and taken.is_foreign:
            self._confirm(context, document)
        elif taken.receipt.get("activated"):
            self.lanes.follow_orders(context)
        elif taken.receipt.get("markets"):
            self.lanes.replan(context)

    def _confirm(self, context: JobContext, acknowledgement: Acknowledgement) -> None:
        """The TSO's word on a response. After a restart, or where none is awaited, it is of an unknown document."""
        for replies in self._replies.values():
            replies.is_confirmed |= acknowledgement.document_id in replies.responses
        if acknowledgement.outcome is not Outcome.ACCEPTED:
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
        if replies.are_done(now, context.settings):
            if replies.awaits_confirmation(context.settings) and replies.order and not taken.is_heartbeat:
                text = f"The TSO has not acknowledged the response to its order {replies.order.id}."
                note(context, ProblemKind.TSO_LINK, text)
            is_report = bool(taken.receipt) and not isinstance(taken.document, Acknowledgement)
            self._spool.file_away(path, now, is_report=is_report, refusal=taken.refusal)
            del self._replies[path]

    def _note_answer(self, context: JobContext, replies: Replies) -> None:
        assert replies.order
        now, order = context.clock(), replies.order
        sent_at = min(order.created_at, now)
        last = max(sent_at, min(self.state.ordered_at or sent_at, now))
        self._state = replace(self.state, ordered_at=last, answered_in_s=(now - sent_at).total_seconds())
        if now - sent_at > ANSWER_WITHIN and not replies.taken.is_heartbeat:
            text = (
                f"The TSO's order {order.id} of {local_text(sent_at)} was answered only at {local_text(now)}."
            )
            note(context, ProblemKind.TSO_LINK, text)

    def _send(self, context: JobContext, message: Message) -> None:
        self._endpoint.send(message)
        self._spool.keep_copy(message, context.clock())
        self._count("sent")

    def _send_bids(self, context: JobContext) -> None:
        """Once a second, and after each acknowledgement."""
        now = context.clock()
        if now != self._bids_seen_at or self._has_news:
            self._has_news = False
            self._courier.go(context, self._bids_seen_at or self.state.turned_at)
            self._bids_seen_at = now

    def _remember(self, context: JobContext, failure: Exception | None) -> str | None:
        now, before = context.clock(), self.state
        error = printable(cause_of(failure))[:600] if failure else None
        if failure and not before.error:
            log.error(
                "the link to the TSO is down", error=error, exc_info=failure if is_bug(failure) else None
            )
        elif before.error and not failure:
            log.info("the link to the TSO is back")
        down_since = (before.down_since or now) if error else None
        self._state = state = replace(before, turned_at=now, error=error, down_since=down_since)
        stored = self._stored
        is_same = stored and (stored.down_since, stored.ordered_at) == (state.down_since, state.ordered_at)
        if not (stored and is_same and abs(now - stored.turned_at) < _STORED_EVERY):
            with suppress(MedvindError):  # a failing store is reported by itself
                context.store.overwrite(state)
                self._stored = state
        return error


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
