"""Settings of the link to the TSO. Little of how TSOs address their messages is confirmed, so all of it is here."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from connectors.tso.activation_order import HEARTBEAT
from models.core.settings import Amount, Group, Lower, Upper
from scheduler.config.exchange import is_loopback

# These become parts of a file's name.
Code = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9@._-]{0,69}$")]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def _file_name(template: str) -> str:
    rest = re.sub(r"\{(application|receiver|type|id)\}", "x", template)
    if "{id}" not in template or not re.fullmatch(r"\w[\w@.-]{0,60}\.xml", rest, re.ASCII):
        raise ValueError(
            "must be a name with {id} that ends in .xml, and may hold {application}, {receiver}, {type}"
        )
    return template


def _broker_address(url: str) -> str:
    if "@" in url:
        raise ValueError("must hold no login. That comes from TSO_AMQP_USERNAME and TSO_AMQP_PASSWORD")
    if not re.fullmatch(r"amqps?://([\w.-]+|\[[\da-fA-F:]+\])(:[1-9]\d{0,4})?/?", url, re.ASCII):
        raise ValueError("must be such as amqps://ecp.example.com:5672")
    return url.rstrip("/")


class Folders(Group):
    outgoing: Path | None = None
    """The folder from which the endpoint sends. A relative path starts at the settings file."""
    incoming: Path | None = None
    """The folder into which it delivers. Medvind takes every `.xml` file from it, and from the folders inside."""
    name: Annotated[str, AfterValidator(_file_name)] = "{application}_{receiver}_{type}_{id}.xml"
    """The name of an outgoing file."""


class Amqp(Group):
    url: Annotated[str, AfterValidator(_broker_address)] | None = None
    """The endpoint's broker, such as `amqps://ecp.example.com:5672`. The login comes from the environment."""
    allow_plain: bool = False
    """Allow `amqp://`, which has no TLS, to another machine."""
    ca_file: Path | None = None
    """The authority that has signed the broker's certificate, as PEM. By default the system's."""
    cert_file: Path | None = None
    """Medvind's own certificate, as PEM, if the broker asks for one."""
    key_file: Path | None = None
    """Its key, without a passphrase, unless that is in `cert_file`."""
    outbox: Name = "edx.endpoint.outbox"
    """The queue to send to."""
    inbox: Name = "edx.endpoint.inbox"
    """The queue to receive from."""
    status: tuple[Name, ...] = ("edx.endpoint.reply",)
    """The queues in which the endpoint reports on what it was given. With `[]`, none is read."""
    type_property: Name = "businessType"
    """The property that holds the message type. A bare ECP endpoint has `messageType`."""
    receiver_properties: tuple[Name, ...] = ("receiverCode", "receiver")
    """The properties that hold the receiver."""
    id_property: Name = "baMessageID"
    """The property that holds the document's id."""
    application_property: Name = "senderApplication"
    """The property that holds `tso.application`."""
    error_property: Name = "errorCode"
    """The property by which a bare ECP endpoint reports a failure."""

    @model_validator(mode="after")
    def _is_private(self) -> Self:
        if self.url and self.url.startswith("amqp:") and not (self.allow_plain or is_loopback(self.url)):
            raise ValueError(
                "url must start with amqps://, since a password and bids go there, or set allow_plain"
            )
        return self


class MessageTypes(Group):
    mfrr_energy: Code | None = None
    """The message type of mFRR energy bids."""
    activation_response: Code | None = None
    """That of the response to an activation order."""
    acknowledgement: Code | None = None
    """That of the acknowledgement of an order, and of any document that has no key below."""
    fcr: Code | None = None
    """That of FCR bids, in Finland. Without it, you send them by hand."""
    afrr_energy: Code | None = None
    """The same for aFRR energy bids."""
    mfrr_result_acknowledgement: Code | None = None
    """That of the acknowledgement of activated bids."""
    availability_acknowledgement: Code | None = None
    """That of the acknowledgement of unavailable mFRR bids."""
    afrr_availability_acknowledgement: Code | None = None
    """The same for aFRR bids."""
    fcr_result_acknowledgement: Code | None = None
    """That of the acknowledgement of FCR awards."""
    capacity_result_acknowledgement: Code | None = None
    """The same for mFRR and aFRR capacity."""
    fcr_totals_acknowledgement: Code | None = None
    """That of the acknowledgement of FCR totals, which come as a ReserveAllocationResultDocument."""
    market_prices_acknowledgement: Code | None = None
    """The same for capacity prices, which come as a Balancing_MarketDocument."""


class Receivers(Group):
    fcr: Code | None = None
    """The receiver of all that concerns FCR, if that is not `tso.receiver`."""
    afrr_energy: Code | None = None
    """The same for aFRR energy."""
    mfrr_capacity: Code | None = None
    """The same for mFRR capacity, whose results are acknowledged."""
    afrr_capacity: Code | None = None
    """The same for aFRR capacity."""


class Tso(Group):
    enabled: bool = False
    """Exchange documents with the TSO through your ECP endpoint. Needs confirmed fills."""
    transport: Annotated[Literal["folder", "amqp"], Lower] = "folder"
    """How Medvind reaches the endpoint. `amqp` needs the extra of that name."""
    receiver: Code | None = None
    """The TSO's endpoint or service. It is not the party id in the XML."""
    application: Code = "medvind"
    """The sender's name, as the endpoint knows it."""
    folder: Folders = Folders()
    amqp: Amqp = Amqp()
    message_types: MessageTypes = MessageTypes()
    receivers: Receivers = Receivers()
    silence_seconds: Annotated[int, Field(ge=2, le=300)] = 60
    """Bids that are not acknowledged in this time are sent again, and are a problem."""
    resend_responses: bool | None = None
    """Send a response again until the TSO acknowledges it. By default only in Finland."""
    acknowledge_results: bool = True
    """Acknowledge activated and unavailable bids. Statnett lists no message type for that."""
    heartbeat_id: Name = HEARTBEAT
    """The id of the series that makes an order a heartbeat."""
    heartbeat_minutes: Amount | None = None
    """So long without an order or heartbeat is a problem; 0 is never. By default 12 in Sweden, 16 in Norway, else 0."""
    own_fault_codes: tuple[Annotated[str, Upper, Field(pattern=r"^\w{3}$")], ...] = ("B59",)
    """A bid that the TSO sets aside for one of these reasons counts as not made. So does one at your own request."""
    ignored_documents: tuple[Name, ...] = ("Balancing_MarketDocument", "ReserveAllocationResultDocument")
    """Root elements of documents that are acknowledged and filed unread, such as market prices and totals."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        types, folder = self.message_types, self.folder
        needed: dict[str, object] = {"amqp.url": self.amqp.url}
        if self.transport == "folder":
            needed = {"folder.outgoing": folder.outgoing, "folder.incoming": folder.incoming}
        needed["receiver"] = self.receiver
        for name in ("mfrr_energy", "activation_response", "acknowledgement"):
            needed[f"message_types.{name}"] = getattr(types, name)
        if self.enabled and (missing := [f"tso.{key}" for key, value in needed.items() if not value]):
            raise ValueError(f"enabled needs {', '.join(missing)}")
        if (
            folder.outgoing
            and folder.incoming
            and folder.outgoing.resolve().is_relative_to(folder.incoming.resolve())
        ):
            raise ValueError(
                "folder.outgoing must lie outside folder.incoming, or Medvind would read its own messages"
            )
        return self


class ProductionPlan(Group):
    enabled: bool = False
    """Write each day's position and reserves as a CSV, for your balance responsible party."""
