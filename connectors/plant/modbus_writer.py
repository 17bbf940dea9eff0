"""Brings set-points to the plant's registers, and vouches for them only while the plant has them."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from connectors.plant.modbus import Connection, Unanswered
from connectors.plant.modbus_registers import EXPIRY, VOUCHERS, RegisterFault, Words, WrittenRegister


@dataclass(frozen=True)
class _Written:
    words: Words
    at: datetime
    was_lost: bool
    """The plant had lost these words, and this write put them back."""


class Writer:
    """Remembers between polls what the plant has taken, for the registers that are written on change."""

    def __init__(self, plant: Connection, registers: Sequence[WrittenRegister], refresh: timedelta) -> None:
        self._plant, self._refresh = plant, refresh
        self._setpoints = [each for each in registers if each.name not in VOUCHERS]
        self._vouchers = [each for name in VOUCHERS for each in registers if each.name == name]
        self._written: dict[WrittenRegister, _Written] = {}
        self._vouched = False
        self.faults: list[str] = []

    def forget(self) -> None:
        """After the plant was out of reach, since it may have restarted."""
        self._written.clear()

    def write(self, now: datetime, values: Mapping[str, float]) -> None:
        """A register that fails stops no other, and is added to `faults`. Names without a value are left out."""
        had_vouched, self._vouched = self._vouched, False
        setpoints = [each for each in self._setpoints if each.name in values]
        essential = [each for each in setpoints if each.essential]
        failed = self._deliver(now, essential, values)
        self._vouched = self._vouch(now, values, all(self._holds(each, values[each.name]) for each in failed))
        if self._vouched and not had_vouched:  # the plant's watchdog may have put in values of its own
            self._written = {each: last for each, last in self._written.items() if last.at == now}
            spared = [each for each in essential if each not in self._written and each not in failed]
            self._deliver(now, spared, values)
        self._deliver(now, [each for each in setpoints if not each.essential], values)

    def _vouch(self, now: datetime, values: Mapping[str, float], delivered: bool) -> bool:
        """Returns whether the plant was told to trust its set-points."""
        due = [each for each in self._vouchers if each.name in values]
        valid = values[EXPIRY] > 0
        if due and valid and not delivered:
            names = " and ".join(each.name for each in due)
            self.faults.append(f"Medvind holds back {names} while the plant lacks a set-point.")
            return False
        taken = [not self._deliver(now, [each], values) for each in due]
        return valid and bool(taken) and taken[-1]

    def _deliver(
        self, now: datetime, registers: Iterable[WrittenRegister], values: Mapping[str, float]
    ) -> list[WrittenRegister]:
        """Returns those that failed."""
        failed = []
        for register in self._plant.answering_first("write", registers):
            try:
                self._set(now, register, values[register.name])
            except RegisterFault as fault:
                self._written.pop(register, None)
                self.faults.append(str(fault))
                failed.append(register)
        return failed

    def _set(self, now: datetime, register: WrittenRegister, value: float) -> None:
        """No request both reads a scale factor and writes, so the factor is read before and after."""
        exponent = self._exponent(register)
        for _ in range(2):
            self._put(now, register, register.words(value, exponent))
            used, exponent = exponent, self._exponent(register)
            if exponent == used:
                return
        raise RegisterFault(f"The scale factor of {register.label} moved each time that it was written.")

    def _exponent(self, register: WrittenRegister) -> int:
        if (address := register.scale_factor_address) is None:
            return 0
        return register.exponent(*self._plant.read(register, range(address, address + 1), "write"))

    def _put(self, now: datetime, register: WrittenRegister, words: Words) -> None:
        last, lost = self._written.get(register), False
        # The clock may have been set back.
        if register.on_change and last and last.words == words and abs(now - last.at) < self._refresh:
            if self._kept(register, last):
                self._written[register] = _Written(words, last.at, was_lost=False)
                return
            lost = True
        self._plant.write(register, words)
        self._written[register] = _Written(words, now, lost)

    def _kept(self, register: WrittenRegister, last: _Written) -> bool:
        """A controller that restarts between two polls shows it only by what its registers hold."""
        with suppress(RegisterFault):
            if not register.read_back or self._read_back(register) == last.words:
                return True
        if last.was_lost:
            self.faults.append(
                f"{register.label} does not read back as written, so it is written in every poll. "
                "If it never does, give it read_back: false."
            )
        return False

    def _holds(self, register: WrittenRegister, value: float) -> bool:
        """After a failed write: only the answer may have been lost, or the value may be there from before."""
        with suppress(RegisterFault):
            if register.read_back:
                held = self._read_back(register)
                # Zero proves nothing, since a register that can only be written often reads as that.
                return any(held) and held == register.words(value, self._exponent(register))
        return False

    def _read_back(self, register: WrittenRegister) -> Words:
        if register in self._plant.unanswered("read"):  # the reader tries it again, after the heartbeat
            raise Unanswered(register)
        return self._plant.read(register, register.addresses)
