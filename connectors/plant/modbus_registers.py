"""Where a value lies among a plant's Modbus registers, and as what number."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.core.errors import MedvindError
from models.core.settings import Group, Lower

_RANGES = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "float32": (-3.4e38, 3.4e38),
}


class Register(Group):
    name: str
    address: Annotated[int, Field(ge=0, le=65535)]
    """The first register's address as it is sent, counted from 0: 40001 in a manual is holding 0."""
    table: Annotated[Literal["holding", "input"], Lower] = "holding"
    """`holding` or `input`. Only holding registers can be written."""
    type: Annotated[Literal["int16", "uint16", "int32", "uint32", "float32"], Lower]
    """`int16`, `uint16`, `int32`, `uint32` or `float32`. The last three take two registers."""
    word_order: Annotated[Literal["big", "little"], Lower] = "big"
    """Of two registers: `big` has the high word first."""
    scale: float = 1
    """What one count is worth in the name's unit: 0.001 for MW held as kW. A negative one turns the sign."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.addresses.stop > 2**16:
            raise ValueError(
                f"address {self.address} leaves no room for the second register of a {self.type}"
            )
        return self

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + (1 if self.type.endswith("16") else 2))

    @property
    def label(self) -> str:
        return f"{self.name} ({self.table} register {self.address})"

    def counts(self, value: float) -> float:
        """The number to send. One that does not fit is an error, since it would wrap into another set-point."""
        low, high = _RANGES[self.type]
        counts = value / self.scale
        if math.isfinite(counts) and self.type != "float32":
            counts = round(counts)
        if not low <= counts <= high:
            raise MedvindError(
                f"{self.label} cannot hold {value:g} as {self.type} with scale {self.scale:g}."
            )
        return counts
