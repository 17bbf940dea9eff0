"""Requests to a plant controller over Modbus TCP. Needs the `modbus` extra."""

import logging
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Literal, TypeVar

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from connectors.plant.modbus_registers import Register, RegisterFault, Words, WrittenRegister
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
# Devices refuse a function that they do not take with either of these.
_WRONG_FUNCTION = 1, 2
# A poll whose first requests all go unanswered ends after this many.
_MOST_TRIES = 3

Purpose = Literal["read", "write"]
AnyRegister = TypeVar("AnyRegister", bound=Register)


class LinkDown(MedvindError):
    """The plant cannot be reached, or answers nothing."""


class Unanswered(RegisterFault):
    def __init__(self, register: Register) -> None:
        super().__init__(f"The plant gave no Modbus answer for {register.label}.")


class Connection:
    """Open during a poll. Between polls it remembers which requests went unanswered."""

    def __init__(self, host: str, port: int, unit_id: int, timeout_s: float, delay_s: float = 0) -> None:
        self._host, self._port, self._unit_id = host, port, unit_id
        self._timeout_s, self._delay_s = timeout_s, delay_s
        # One client for all polls, so that no request shares its transaction id with a recent one.
        self._client = ModbusTcpClient(host, port=port, timeout=timeout_s, retries=0)
        self._unanswered: list[tuple[Purpose, Register]] = []  # the latest is last
        self._used = False  # this socket has carried an answer
        self._silences = 0
        self.answered = False
        """Whether any request of the latest poll got an answer."""

    @contextmanager
    def polling(self) -> Iterator[None]:
        self._silences = 0
        self.answered = False
        with closing(self._client):
            self._connect()
            yield
        if self._silences and not self.answered:
            raise self._mute()

    def unanswered(self, purpose: Purpose) -> list[Register]:
        """The registers whose last request got no answer. The one that has waited longest is first."""
        return [register for each, register in self._unanswered if each == purpose]

    def answering_first(self, purpose: Purpose, registers: Iterable[AnyRegister]) -> list[AnyRegister]:
        """So that silent registers keep no others waiting, and take turns among themselves."""
        silent = self.unanswered(purpose)
        return sorted(registers, key=lambda each: silent.index(each) if each in silent else -1)

    def read(self, register: Register, addresses: range, purpose: Purpose = "read") -> Words:
        function, ask = (
            (4, self._client.read_input_registers)
            if register.table == "input"
            else (3, self._client.read_holding_registers)
        )
        request = partial(ask, addresses.start, count=len(addresses), device_id=self._unit_id)
        reply = self._reply(purpose, register, function, request)
        if reply.isError():
            raise RegisterFault(_refusal(register, reply))
        if len(reply.registers) != len(addresses):
            raise self._stray(register)
        return tuple(reply.registers)

    def write(self, register: WrittenRegister, words: Words) -> None:
        client, single = self._client, register.function == 6
        request = (
            partial(client.write_register, register.address, words[0], device_id=self._unit_id)
            if single
            else partial(client.write_registers, register.address, list(words), device_id=self._unit_id)
        )
        reply = self._reply("write", register, register.function, request)
        if reply.isError():
            has_choice = len(words) == 1 and reply.exception_code in _WRONG_FUNCTION
            advice = f" It may want function: {16 if single else 6}." if has_choice else ""
            raise RegisterFault(_refusal(register, reply) + advice)
        if reply.address != register.address or (single and tuple(reply.registers) != words):
            raise self._stray(register)

    def _reply(
        self, purpose: Purpose, register: Register, function: int, request: Callable[[], ModbusPDU]
    ) -> ModbusPDU:
        """No answer ends the connection, so that a late one cannot pass for that of the next request."""
        self._connect()
        others = [each for each in self._unanswered if each != (purpose, register)]
        self._unanswered = [*others, (purpose, register)]
        try:
            reply = self._exchange(request)
        except (ModbusException, OSError):
            self._hang_up()
            self._silences += 1
            if self._silences >= _MOST_TRIES and not self.answered:
                raise self._mute() from None
            raise Unanswered(register) from None
        self._unanswered = others
        self.answered = self._used = True
        if reply.function_code & 0x7F != function:  # a refusal sets the top bit
            raise self._stray(register)
        return reply

    def _exchange(self, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        """Some controllers hang up after an answer, which is no fault of the next register."""
        if self._used:
            with suppress(ConnectionException, ConnectionError):
                return request()
            self._hang_up()
            self._connect()
        return request()

    def _connect(self) -> None:
        """The client's own connect() hides the cause of a failure, and does not wait."""
        if self._client.connected:
            return
        self._used = False
        try:
            self._client.socket = socket.create_connection((self._host, self._port), self._timeout_s)
        except (OSError, UnicodeError) as error:
            raise LinkDown(
                f"No connection to the plant at {self._host}, port {self._port}: {error}."
            ) from None
        time.sleep(self._delay_s)

    def _hang_up(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _stray(self, register: Register) -> RegisterFault:
        self._hang_up()
        return RegisterFault(f"The plant's answer for {register.label} does not match the request.")

    def _mute(self) -> LinkDown:
        labels = sorted({register.label for _, register in self._unanswered})
        return LinkDown(
            f"The plant gave no Modbus answer for {', '.join(labels)}. Check the network and the unit id. "
            "A slow controller needs a longer timeout_seconds, or connect_delay_seconds."
        )


def _refusal(register: Register, reply: ModbusPDU) -> str:
    reason = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
    return f"The plant refused {register.label}: {reason}."
