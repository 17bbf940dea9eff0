"""Where a value lies among a plant's Modbus registers, and as what number."""

import math
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from models.core.errors import MedvindError
from models.core.settings import Group, Lower

EXPIRY = "expires_in_s"
HEARTBEAT = "heartbeat"
# These tell the plant that it may trust the other set-points. They are written in this order.
VOUCHERS = EXPIRY, HEARTBEAT

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# SunSpec's codes for "not implemented", which many other devices share. A float's is NaN.
_NO_VALUE = {"int16": (0x8000,), "uint16": (0xFFFF,), "int32": (0x8000_0000,), "uint32": (0xFFFF_FFFF,)}
_NO_SCALE_FACTOR = 0x8000
_LARGEST_SCALE_FACTOR = 10
_MOST_REGISTERS_IN_A_READ = 125


def _from_hexadecimal(text: Any) -> Any:
    with suppress(ValueError):
        if isinstance(text, str) and text.lower().startswith("0x"):
            return str(int(text, 16))
    return text


def _function_number(text: Any) -> Any:
    """Settings arrive as text, which a Literal of numbers does not take."""
    return int(text) if text in ("6", "06", "16") else text


Code = Annotated[float, BeforeValidator(_from_hexadecimal)]
Address = Annotated[int, Field(ge=0, le=65535)]
Words = tuple[int, ...]


class RegisterFault(MedvindError):
    """One register cannot be read or written. The others may be."""


class NoValue(RegisterFault):
    """The plant says that it has no value for a register."""


class Register(Group):
    name: str
    address: Address
    """The first register's address as it is sent, counted from 0: 40001 in a manual is holding 0."""
    table: Annotated[Literal["holding", "input"], Lower] = "holding"
    """`holding` or `input`. Only holding registers can be written."""
    type: Annotated[Literal["int16", "uint16", "int32", "uint32", "float32"], Lower]
    """`int16`, `uint16`, `int32`, `uint32` or `float32`. The last three take two registers."""
    word_order: Annotated[Literal["big", "little"], Lower] = "big"
    """Of two registers: `big` has the high word first."""
    scale: float = 1
    """What one count is worth in the name's unit: 0.001 for MW held as kW. A negative one turns the sign."""
    scale_factor_address: Address | None = None
    """The register, in the same table, with a power of ten that also multiplies the counts, as in SunSpec."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.addresses.stop > 2**16:
            raise ValueError(
                f"address {self.address} leaves no room for the second register of a {self.type}"
            )
        if self.scale_factor_address in self.addresses:
            raise ValueError(
                f"scale_factor_address {self.scale_factor_address} is a part of the value itself"
            )
        return self

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + (1 if self.type.endswith("16") else 2))

    @property
    def label(self) -> str:
        return f"{self.name} ({self.table} register {self.address})"

    def exponent(self, word: int) -> int:
        """The power of ten that the scale factor's register holds."""
        if word == _NO_SCALE_FACTOR:
            raise NoValue(f"The plant has no scale factor for {self.label}: it sent 0x{word:04X}.")
        exponent = int.from_bytes(word.to_bytes(2), signed=True)
        if abs(exponent) > _LARGEST_SCALE_FACTOR:
            raise RegisterFault(
                f"The scale factor of {self.label} is not from -{_LARGEST_SCALE_FACTOR} to "
                f"{_LARGEST_SCALE_FACTOR}. Check its scale_factor_address."
            )
        return exponent

    def _in_order(self, words: Sequence[int]) -> Words:
        """From high word first to the plant's order, or back."""
        return tuple(words if self.word_order == "big" else reversed(words))


class ReadRegister(Register):
    no_value: tuple[Code, ...] | None = None
    """Its codes for "no value", before scaling. Unset, the type's usual code applies; with `[]`, none."""
    may_be_missing: bool = False
    """Its "no value" is no fault, as from an inverter that sleeps at night."""

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if len(self.block) > _MOST_REGISTERS_IN_A_READ:
            raise ValueError(
                f"scale_factor_address is too far from address: both are read in one request, which holds "
                f"at most {_MOST_REGISTERS_IN_A_READ} registers"
            )
        for code in self.no_value or ():
            try:
                self._bytes_of(code)
            except OverflowError:
                raise ValueError(f"no_value lists {code:.12g}, which {self.type} cannot hold") from None
        return self

    @property
    def block(self) -> range:
        """The registers of one request. A scale factor that is read apart may belong to another value."""
        if self.scale_factor_address is None:
            return self.addresses
        both = *self.addresses, self.scale_factor_address
        return range(min(both), max(both) + 1)

    def value(self, block: Words) -> float:
        """In the name's unit, from the words of `block`."""
        word_at = dict(zip(self.block, block, strict=True))
        sent = b"".join(word.to_bytes(2) for word in self._in_order([word_at[at] for at in self.addresses]))
        counts: float = struct.unpack(_FORMATS[self.type], sent)[0]
        if not math.isfinite(counts):
            raise NoValue(f"The plant has no value for {self.label}: it sent {counts}.")
        if sent in map(self._bytes_of, self._codes):
            raise NoValue(
                f"The plant has no value for {self.label}: it sent 0x{sent.hex().upper()}. "
                "If that is a real value, change the register's no_value."
            )
        factor_at = self.scale_factor_address
        return counts * 10.0 ** (0 if factor_at is None else self.exponent(word_at[factor_at])) * self.scale

    @property
    def _codes(self) -> Sequence[float]:
        if self.no_value is not None:
            return self.no_value
        # A percentage that is spread over all 16 bits reaches the usual code when it is full.
        is_percentage = self.name.endswith("_pct") and self.scale_factor_address is None
        if is_percentage and math.isclose(0xFFFF * self.scale, 100, rel_tol=0.01) and self.type == "uint16":
            return ()
        return _NO_VALUE.get(self.type, ())

    def _bytes_of(self, code: float) -> bytes:
        """Manuals give an integer's code with a sign or without: -32768 or 0x8000."""
        if self.type == "float32":
            return struct.pack(">f", code)
        if code % 1:
            raise OverflowError
        return int(code).to_bytes(2 * len(self.addresses), signed=code < 0)


class WrittenRegister(Register):
    function: Annotated[Literal[6, 16], BeforeValidator(_function_number)] = 16
    """The Modbus function that writes it: `16` (multiple registers) or `6` (a single register)."""
    on_change: bool = False
    """Write it only when it changes or needs a refresh, to spare a register that is kept in flash."""
    read_back: bool = True
    """Reading it gives what was written. Medvind checks that with `on_change`, and after a failed write."""
    essential: bool = True
    """While the plant lacks this set-point, hold back the heartbeat and `expires_in_s`."""

    @model_validator(mode="after")
    def _writable(self) -> Self:
        if self.table != "holding":
            raise ValueError("table must be holding, since input registers cannot be written")
        if self.function == 6 and len(self.addresses) > 1:
            raise ValueError(
                f"function 6 writes one register, and {self.type} takes two. Written apart, they would "
                "briefly make a wrong set-point. Use function 16, or a 16-bit type"
            )
        if self.name == HEARTBEAT and (self.scale != 1 or self.scale_factor_address is not None):
            raise ValueError("scale does not apply to the heartbeat, which is a count")
        if self.name in VOUCHERS and self.on_change:
            raise ValueError(f"on_change does not apply to {self.name}, which changes in every poll")
        return self

    def words(self, value: float, exponent: int = 0) -> Words:
        """What to send. A value that does not fit is an error, since it would wrap into another set-point."""
        scale = self.scale * 10.0**exponent
        counts = value / scale
        with suppress(struct.error, OverflowError):
            if math.isfinite(counts):
                packed = struct.pack(_FORMATS[self.type], counts if self.type == "float32" else round(counts))
                return self._in_order(struct.unpack(f">{len(self.addresses)}H", packed))
        raise RegisterFault(f"{self.label} cannot hold {value:g} as {self.type} with scale {scale:g}.")
