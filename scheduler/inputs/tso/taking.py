"""Reads one stored message, and books what it says."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import structlog

from connectors.plant.inbox import Inbox
from connectors.tso.acknowledgement import Header
from connectors.tso.activation_order import ActivationOrder
from connectors.tso.iec62325 import Coded
from connectors.tso.incoming import DeliveryStatus, Document, Incoming, Topic
from models.core.errors import InputError
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import Receipt, accept_document, booking, note_refusal, read_document
from scheduler.inputs.reported.acknowledgements import UnknownDocument
from scheduler.inputs.reported.activations import take_activation
from scheduler.inputs.reported.memory import within_memory
from scheduler.inputs.reported.samples import keep_sample_out
from scheduler.store.journal import acting_as
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()

ACTOR = "TSO link"
_BUG = "It could not be processed, through a fault in the provider's software."


@dataclass
class Taken:
    """What came of a message. With a `header` it is to be acknowledged, and with a `refusal` negatively.

    `is_foreign` marks an acknowledgement of something other than bids.
    """

    header: Header | None = None
    topic: Topic = field(default_factory=Topic)
    document: Document | None = None
    receipt: Receipt = field(default_factory=dict)
    refusal: str | None = None
    is_foreign: bool = False

    @property
    def is_heartbeat(self) -> bool:
        return isinstance(self.document, ActivationOrder) and not self.document.activations


def take_message(context: JobContext, spool: Inbox, path: Path) -> Taken:
    """A failing disk raises, and leaves the message for the next try. Any other failure refuses it."""
    taken = Taken()
    with acting_as(ACTOR):
        try:
            if spool.deaths_over(path) > 1:
                raise InputError("Medvind was killed twice while it read this message.")
            with spool.marked(path):
                within_memory(partial(_take, context, path.read_bytes(), taken))
        except Exception as error:
            if not (is_bug(error) or isinstance(error, InputError)):
                raise
            log.error("TSO message refused", file=path.name, reason=cause_of(error), exc_info=is_bug(error))
            note_refusal(context, "A message from the TSO", error)
            taken.refusal = _BUG if is_bug(error) else cause_of(error)
    if taken.header:
        taken.header = _in_own_name(taken.header, context.settings)
    return taken


def _take(context: JobContext, data: bytes, taken: Taken) -> None:
    """Fills in `taken` as it goes, so that a refusal can be acknowledged as far as the message was read."""
    incoming = Incoming(data)
    taken.header, taken.topic = incoming.header, incoming.topic
    if incoming.name in context.settings.tso.ignored_documents:
        return
    taken.document = document = read_document(context.settings, incoming)
    taken.header = incoming.header_of(document)
    if isinstance(document, DeliveryStatus) or taken.is_heartbeat:
        return
    if isinstance(document, ActivationOrder):
        with booking(context) as snapshot:
            keep_sample_out(snapshot.book, document)
            taken.receipt = {"activated": take_activation(snapshot, document, by_link=True)}
        return
    try:
        taken.receipt = accept_document(context, document)
    except UnknownDocument:
        taken.is_foreign = True


def _in_own_name(header: Header, settings: Settings) -> Header:
    """Also if the document was meant for another party."""
    provider = settings.markets.provider
    return (
        replace(header, receiver=Coded(provider.party_id, provider.party_scheme))
        if provider.has_party
        else header
    )
