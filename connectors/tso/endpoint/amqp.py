"""An endpoint that speaks AMQP 1.0. It needs the `amqp` extra."""

import logging
import ssl
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import proton
from proton.utils import BlockingConnection, SendException

from connectors.tso.endpoint.base import Delivery, Endpoint, EndpointDown, Message
from connectors.tso.incoming import MAX_MESSAGE_BYTES, Incoming
from models.core.errors import InputError

# A broker that is slower than this counts as down, so that an order still has time on a new connection.
_REPLY_S = 4
_IDLE_S = 20
_CREDIT = 10
_NOT_TAKEN = [proton.Delivery.REJECTED, proton.Delivery.RELEASED, proton.Delivery.MODIFIED]

logging.getLogger("proton").setLevel(logging.CRITICAL)  # it tells of every try, and its errors are raised too


@dataclass(frozen=True)
class Broker:
    """Where the broker is, and how to be let in. Without a `ca_file`, the system's authorities are trusted."""

    url: str
    user: str | None
    password: str | None = field(repr=False)
    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None


@dataclass(frozen=True)
class Names:
    """The queues, and the application properties of a message."""

    outbox: str
    inbox: str
    status: tuple[str, ...]
    type_property: str
    receiver_properties: tuple[str, ...]
    id_property: str
    application_property: str
    error_property: str
    application: str


class _Connection(BlockingConnection):  # type: ignore[misc]
    def on_session_remote_close(self, event: Any) -> None:
        """That is how a broker may refuse a queue. Proton would go on waiting, and not say why."""
        if not self.closing:
            raise proton.SessionException(f"it ended the session: {event.session.remote_condition}")


class _Arrivals:
    """Takes each transfer as bytes, so that a message that cannot be decoded is refused like any other."""

    def __init__(self, queue: deque[Any], is_status: bool) -> None:
        self._queue, self._is_status = queue, is_status
        self._data = bytearray()

    def on_delivery(self, event: Any) -> None:
        transfer = event.delivery
        if transfer.readable and not transfer.aborted:
            room = max(2 * MAX_MESSAGE_BYTES - len(self._data), 0)
            self._data += (transfer.link.recv(transfer.pending) or b"")[:room]
        if transfer.aborted:
            self._data.clear()
            transfer.settle()
        elif transfer.readable and not transfer.partial:
            self._queue.append((bytes(self._data), transfer, transfer.link, self._is_status))
            self._data.clear()
            transfer.link.advance()
            event.container.yield_()


class AmqpEndpoint(Endpoint):
    def __init__(self, broker: Broker, names: Names) -> None:
        self._broker, self._names = broker, names
        self._connection: Any = None
        self._sender: Any = None
        self._receivers: list[Any] = []
        self._arrived: deque[Any] = deque()

    def _connect(self, credit: int) -> None:
        broker, names = self._broker, self._names
        self._connection = _Connection(
            broker.url,
            timeout=_REPLY_S,
            heartbeat=_IDLE_S,
            ssl_domain=_tls(broker) if broker.url.startswith("amqps") else None,
            user=broker.user,
            password=broker.password,
            allowed_mechs="PLAIN" if broker.user else "EXTERNAL ANONYMOUS",
        )
        self._sender = self._connection.create_sender(names.outbox)
        for queue in (names.inbox, *names.status):
            handler = _Arrivals(self._arrived, is_status=queue != names.inbox)
            self._receivers.append(self._connection.create_receiver(queue, credit=credit, handler=handler))

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """After a fault of the connection it is dropped, and the broker keeps whatever was not settled."""
        try:
            yield
        except SendException:
            raise EndpointDown(f"The broker did not take a message for {self._names.outbox}.") from None
        except (proton.ProtonException, OSError) as error:
            self.close()
            raise EndpointDown(
                f"The broker at {self._broker.url} cannot be used: {str(error).rstrip('.')}."
            ) from None

    def connect(self) -> None:
        with self._talking():
            if not self._connection:
                self._connect(_CREDIT)

    def receive(self, wait_s: float) -> Generator[Delivery, None, None]:
        self.connect()
        with self._talking():
            self._turn(wait_s)
        while self._arrived:
            data, transfer, link, is_status = self._arrived.popleft()
            settle = partial(self._settle, transfer, link)
            try:
                yield self._status(data, settle) if is_status else Delivery(_body(data)[0], settle)
            finally:
                if not transfer.local_state:  # it could not be stored, so the broker must give it again
                    self.close()

    def _turn(self, wait_s: float) -> None:
        with suppress(proton.Timeout):
            self._connection.wait(lambda: self._arrived, timeout=max(wait_s, 0.001))

    def _settle(self, transfer: Any, link: Any) -> None:
        transfer.update(proton.Delivery.ACCEPTED)
        transfer.settle()
        link.flow(1)

    def _status(self, data: bytes, settle: Any) -> Delivery:
        """EDX reports in XML, and a bare ECP endpoint in a property. Any other word means that all is well."""
        content, message = _body(data)
        failure = (message.properties or {}).get(self._names.error_property)
        with suppress(InputError):
            failure = failure or Incoming(content).status().failure
        return Delivery(
            content, settle, str(message.correlation_id or ""), str(failure)[:400] if failure else None
        )

    def require_ready(self) -> None:
        if not self._connection:
            raise EndpointDown(f"There is no connection to the broker at {self._broker.url}.")

    def send(self, message: Message) -> None:
        self.require_ready()
        names = self._names
        properties = dict.fromkeys(names.receiver_properties, message.receiver) | {
            names.type_property: message.type,
            names.id_property: message.id,
            names.application_property: names.application,
        }
        wrapped = proton.Message(
            body=message.content,
            inferred=True,
            durable=True,
            id=message.id,
            correlation_id=message.id,
            properties=properties,
            ttl=message.lasts_s or 0,
        )
        with self._talking():
            self._sender.send(wrapped, error_states=_NOT_TAKEN)

    def take_back(self, message_id: str) -> bool:
        """The broker drops it by itself once it is too old, and tells no one."""
        return False

    def try_out(self) -> str:
        with self._talking():
            self._connect(credit=0)  # without credit, the broker hands nothing over
        self.close()
        queues = ", ".join((self._names.outbox, self._names.inbox, *self._names.status))
        return f"Logged in at {self._broker.url}, which has the queues {queues}."

    def close(self) -> None:
        connection, self._connection, self._sender = self._connection, None, None
        self._arrived.clear()
        self._receivers.clear()
        with suppress(proton.ProtonException, OSError):
            if connection:
                connection.close()


def _body(data: bytes) -> tuple[bytes, Any]:
    message = proton.Message()
    try:
        message.decode(data)
    except (proton.ProtonException, ValueError, RecursionError):
        return data[: MAX_MESSAGE_BYTES + 1], proton.Message()
    body = message.body
    content = (
        bytes(body) if isinstance(body, bytes | memoryview) else str(body or "").encode(errors="replace")
    )
    return content[: MAX_MESSAGE_BYTES + 1], message


def _tls(broker: Broker) -> Any:
    """The broker's certificate and name are always checked."""
    if not proton.SSL.present():
        raise EndpointDown(
            "python-qpid-proton was built without TLS. Install libssl-dev, and build it again."
        )
    for file in filter(None, (broker.ca_file, broker.cert_file, broker.key_file)):
        file.open("rb").close()  # proton does not say which file it cannot read
    system = ssl.get_default_verify_paths()
    domain = proton.SSLDomain(proton.SSLDomain.MODE_CLIENT)
    domain.set_trusted_ca_db(str(broker.ca_file or system.cafile or system.capath))
    domain.set_peer_authentication(proton.SSLDomain.VERIFY_PEER_NAME)
    if broker.cert_file:
        domain.set_credentials(str(broker.cert_file), str(broker.key_file or broker.cert_file), None)
    return domain
