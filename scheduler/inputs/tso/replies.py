"""The replies that one message is owed. It stays in the spool until they have left, so a crash loses none."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from connectors.tso.acknowledgement import acknowledgement
from connectors.tso.activation import response
from connectors.tso.activation_order import ActivationOrder
from connectors.tso.endpoint.base import Message
from connectors.tso.iec62325 import AFRR_PROCESS
from connectors.tso.results import AllocationResult, Availability
from models.markets.catalogue import ORDERED_MARKET
from models.markets.countries import country_of
from scheduler.config.settings import Settings
from scheduler.inputs.tso.taking import Taken
from scheduler.trading.channels.tso.channel import receiver_for

ANSWER_WITHIN = timedelta(minutes=2)
_RESEND_AFTER = timedelta(seconds=20)


@dataclass
class Replies:
    """`responses` has the time of each that has left, by its id."""

    taken: Taken
    is_acknowledged: bool = False
    responses: dict[str, datetime] = field(default_factory=dict)
    is_confirmed: bool = False

    @property
    def order(self) -> ActivationOrder | None:
        """One that is to have a response."""
        document = self.taken.document
        return document if isinstance(document, ActivationOrder) and not self.taken.refusal else None

    def due(self, now: datetime, settings: Settings) -> Iterator[Message]:
        """Each counts as sent once the next is asked for."""
        taken, types = self.taken, settings.tso.message_types
        if not self.is_acknowledged and taken.header and (route := _route(taken, settings)):
            document_id = str(uuid.uuid4())
            yield Message(document_id, *route, acknowledgement(taken.header, document_id, now, taken.refusal))
        self.is_acknowledged = True
        if self.order and (not self.responses or self._is_due_again(now, settings)):
            document_id = str(uuid.uuid4())
            content = response(self.order, taken.receipt.get("activated", ()), document_id, now)
            yield Message(
                document_id, str(types.activation_response), receiver_for(settings, ORDERED_MARKET), content
            )
            self.responses[document_id] = now

    def _is_due_again(self, now: datetime, settings: Settings) -> bool:
        is_silent = abs(now - list(self.responses.values())[-1]) >= _RESEND_AFTER
        return is_silent and self.awaits_confirmation(settings) and not self.is_given_up(now)

    def awaits_confirmation(self, settings: Settings) -> bool:
        asked = settings.tso.resend_responses
        is_expected = country_of(settings.park.zone).acknowledges_responses if asked is None else asked
        return bool(self.order) and is_expected and not self.is_confirmed

    def is_given_up(self, now: datetime) -> bool:
        return bool(self.responses) and abs(now - next(iter(self.responses.values()))) > ANSWER_WITHIN

    def are_done(self, now: datetime, settings: Settings) -> bool:
        has_left = self.is_acknowledged and bool(self.responses or not self.order)
        return has_left and (not self.awaits_confirmation(settings) or self.is_given_up(now))


def _route(taken: Taken, settings: Settings) -> tuple[str, str] | None:
    """The acknowledgement's message type and receiver, unless it is not to be sent."""
    types, document = settings.tso.message_types, taken.document
    market, own_type = ORDERED_MARKET, None
    if isinstance(document, AllocationResult) and document.reserve == "fcr":
        market, own_type = "fcr", types.fcr_result_acknowledgement
    elif isinstance(document, AllocationResult) and document.is_of_an_auction:
        market, own_type = f"{document.reserve}-capacity", types.capacity_result_acknowledgement
    elif isinstance(document, AllocationResult | Availability) and not settings.tso.acknowledge_results:
        return None
    elif isinstance(document, AllocationResult):
        market, own_type = f"{document.reserve}-energy", types.mfrr_result_acknowledgement
    elif isinstance(document, Availability) and taken.header and taken.header.process == AFRR_PROCESS:
        market, own_type = "afrr-energy", types.afrr_availability_acknowledgement
    elif isinstance(document, Availability):
        own_type = types.availability_acknowledgement
    return str(own_type or types.acknowledgement), receiver_for(settings, market)
