"""What both transports do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass

from models.core.errors import MedvindError


class EndpointDown(MedvindError):
    """The endpoint cannot be reached or used."""


@dataclass(frozen=True)
class Message:
    """`id` is the document's own. After `lasts_s`, it is better lost than delivered."""

    id: str
    type: str
    receiver: str
    content: bytes
    lasts_s: float | None = None


@dataclass(frozen=True)
class Delivery:
    """A message, which the endpoint gives again unless it is settled. Its content is cut just past the limit.

    With `concerns`, it is the endpoint's own report on the message of that id, and `failure` says what went wrong.
    """

    content: bytes
    settle: Callable[[], None]
    concerns: str | None = None
    failure: str | None = None


class Endpoint(ABC):
    """For one thread at a time."""

    @abstractmethod
    def connect(self) -> None: ...

    @abstractmethod
    def receive(self, wait_s: float) -> Generator[Delivery, None, None]:
        """What has come, oldest first. It connects if need be, and waits that long if there is nothing."""

    @abstractmethod
    def require_ready(self) -> None:
        """Raises at once if nothing can be sent."""

    @abstractmethod
    def send(self, message: Message) -> None:
        """Returns once the endpoint holds it. After an error, it may or may not."""

    @abstractmethod
    def take_back(self, message_id: str) -> bool:
        """True if the message was still waiting, and now never leaves."""

    @abstractmethod
    def try_out(self) -> str:
        """Finds out whether the link would work, without sending or taking a message. Says what it found."""

    @abstractmethod
    def close(self) -> None: ...
