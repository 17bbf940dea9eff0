"""What the park has sold."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats


@dataclass(frozen=True)
class Position:
    """Net sales by market, and `battery_mw`, the part of them that the battery is to deliver."""

    day_ahead_mw: Floats
    intraday_sold_mw: Floats
    intraday_bought_mw: Floats
    battery_mw: Floats

    @classmethod
    def empty(cls, quarters: int) -> "Position":
        nothing = np.zeros(quarters)
        return cls(nothing, nothing, nothing, nothing)

    @property
    def intraday_mw(self) -> Floats:
        return self.intraday_sold_mw - self.intraday_bought_mw

    @property
    def total_mw(self) -> Floats:
        return self.day_ahead_mw + self.intraday_mw
