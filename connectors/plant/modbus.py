"""One conversation with a plant controller over Modbus TCP. Needs the `modbus` extra."""

import logging
import math
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from connectors.plant.modbus_registers import Register
from models.core.errors import MedvindError

# It logs each failure, with a dump of frames, besides raising it.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_REFUSALS = {
    1: "it does not support the function",
    2: "it has no such address",
    3: "it does not take the value",
    4: "the device has failed",
    6: "the device is busy",
    10: "the gateway has no path to this unit id",
    11: "the unit behind the gateway does not answer",
}


class LinkDown(MedvindError):
    """The plant cannot be reached, or does not answer."""


class RegisterFault(MedvindError):
    """The plant answers, but not with what was asked of one register."""


@dataclass(frozen=True)
class Connection:
    client: ModbusTcpClient
    unit_id: int

    def read(self, register: Register) -> float:
        client, size = self.client, len(register.addresses)
        ask = client.read_input_registers if register.table == "input" else client.read_holding_registers
        words = _reply(register, lambda: ask(register.address, count=size, device_id=self.unit_id)).registers
        if len(words) != size:
            raise RegisterFault(f"The plant sent {len(words)} words for {register.label}, not {size}.")
        counts = cast(float, client.convert_from_registers(words, _type_of(register), register.word_order))
        if not math.isfinite(counts):
            raise RegisterFault(f"The plant has no value for {register.label}: it sent {counts}.")
        return counts * register.scale

    def write(self, values: Sequence[tuple[Register, float]]) -> None:
        """In the order given, stopping at a refusal. If one does not fit, none is written."""
        for register, counts in [(register, register.counts(value)) for register, value in values]:
            self._write(register, counts)

    def _write(self, register: Register, counts: float) -> None:
        words = self.client.convert_to_registers(counts, _type_of(register), register.word_order)
        _reply(register, lambda: self.client.write_registers(register.address, words, device_id=self.unit_id))


@contextmanager
def connect(host: str, port: int, unit_id: int, timeout_s: float) -> Iterator[Connection]:
    client = ModbusTcpClient(host, port=port, timeout=timeout_s, retries=0)
    try:
        client.socket = socket.create_connection((host, port), timeout_s)  # its own connect() hides the cause
    except (OSError, UnicodeError) as error:
        raise LinkDown(f"No connection to the plant at {host}, port {port}: {error}.") from None
    with client:
        yield Connection(client, unit_id)


def _type_of(register: Register) -> ModbusTcpClient.DATATYPE:
    return ModbusTcpClient.DATATYPE[register.type.upper()]


def _reply(register: Register, request: Callable[[], ModbusPDU]) -> ModbusPDU:
    try:
        reply = request()
    except (ModbusException, OSError):
        raise LinkDown(
            f"The plant gave no Modbus answer for {register.label}. Check the network and the unit id."
        ) from None
    if reply.isError():
        reason = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
        raise RegisterFault(f"The plant refused {register.label}: {reason}.")
    return reply
