"""The replies that one message is owed. It stays in the spool until they have left, so a crash loses none."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from connectors.tso.acknowledgement import acknowledgement
from connectors.tso.activation import response
from connectors.tso.activation_order import ActivationOrder
from connectors.tso.endpoint.base import Message
from models.markets.catalogue import ORDERED_MARKET
from models.markets.countries import country_of
from scheduler.config.settings import Settings
from scheduler.inputs.tso.taking import Taken
from scheduler.trading.channels.tso.channel import receiver_for

ANSWER_WITHIN = timedelta(minutes=2)
_RESEND_AFTER = timedelta(seconds=20)


@dataclass
class Replies:
    """`responses` has the time of each that has left, by its id. `has_failed` if the endpoint lost the last."""

    taken: Taken
    is_acknowledged: bool = False
    responses: dict[str, datetime] = field(default_factory=dict)
    is_confirmed: bool = False
    has_failed: bool = False
    is_filed: bool = False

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
            self.responses[document_id], self.has_failed = now, False

    def _is_due_again(self, now: datetime, settings: Settings) -> bool:
        is_silent = abs(now - list(self.responses.values())[-1]) >= _RESEND_AFTER
        return (
            is_silent
            and (self.has_failed or self.awaits_confirmation(settings))
            and not self.is_given_up(now)
        )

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
    types, (kind, reserve) = settings.tso.message_types, taken.topic
    if kind in ("activated", "unavailable") and not settings.tso.acknowledge_results:
        return None
    is_fcr, is_afrr = reserve == "fcr", reserve == "afrr"
    energy, capacity = ("fcr", "fcr") if is_fcr else (f"{reserve}-energy", f"{reserve}-capacity")
    market, own_type = {
        "order": (ORDERED_MARKET, None),
        "activated": (energy, types.mfrr_result_acknowledgement),
        "unavailable": (
            energy,
            types.afrr_availability_acknowledgement if is_afrr else types.availability_acknowledgement,
        ),
        "award": (
            capacity,
            types.fcr_result_acknowledgement if is_fcr else types.capacity_result_acknowledgement,
        ),
        "totals": (capacity, types.fcr_totals_acknowledgement),
        "prices": (capacity, types.market_prices_acknowledgement),
    }[kind]
    return str(own_type or types.acknowledgement), receiver_for(settings, market)
