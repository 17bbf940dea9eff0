"""The owner's stop button, and the one that Medvind presses itself."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar


@dataclass(frozen=True)
class Halt:
    """The last halt, or if it is not `in_force`, the last resumption."""

    KIND: ClassVar[str] = "halt"
    in_force: bool
    at: datetime
    actor: str
    reason: str
    key: str = "trading"


@dataclass(frozen=True)
class ContinuousStop(Halt):
    """It stops only the orders to the continuous market."""

    KIND: ClassVar[str] = "continuous_stop"
