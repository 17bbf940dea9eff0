"""One poll's measurements, read so that a silent register holds up neither the others nor the set-points."""

from collections.abc import Sequence
from contextlib import suppress

from connectors.plant.modbus import Connection, Unanswered
from connectors.plant.modbus_registers import NoValue, ReadRegister, Register, RegisterFault


class Reader:
    def __init__(self, plant: Connection, registers: Sequence[ReadRegister]) -> None:
        self._plant, self._registers = plant, registers
        self._silent = plant.unanswered("read")
        self._waiting = plant.answering_first("read", registers)
        self._faults: dict[Register, str] = {}
        self.values: dict[str, float] = {}

    def read_before_writing(self) -> None:
        """Those that answered last time, if any did. The set-points wait for one timeout at most."""
        answering = [register for register in self._waiting if register not in self._silent]
        with suppress(Unanswered):
            for register in answering or list(self._waiting):
                self._read(register)

    def read_the_rest(self) -> None:
        """Ends at a register that is still silent, so that many such make the poll no longer than one."""
        read_backs = [register for register in self._silent if not isinstance(register, ReadRegister)]
        for register in self._plant.answering_first("read", [*self._waiting, *read_backs]):
            try:
                self._read(register)
            except Unanswered:
                if register in self._silent:
                    return

    @property
    def faults(self) -> list[str]:
        """In the settings' order, and with the silent registers whose turn it was not."""
        faults = {each: str(Unanswered(each)) for each in self._plant.unanswered("read")} | self._faults
        return [faults[register] for register in self._registers if register in faults]

    def _read(self, register: Register) -> None:
        try:
            if isinstance(register, ReadRegister):
                self._waiting.remove(register)
                self._measure(register)
            else:  # a set-point, only to learn whether it can be read back again
                self._plant.read(register, register.addresses)
        except Unanswered:
            raise
        except RegisterFault as fault:
            self._faults[register] = str(fault)

    def _measure(self, register: ReadRegister) -> None:
        try:
            self.values[register.name] = register.value(self._plant.read(register, register.block))
        except NoValue:
            if not register.may_be_missing:
                raise
