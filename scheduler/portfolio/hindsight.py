"""What a backtest knows of the future, for filling its orders."""

from dataclasses import dataclass
from functools import cached_property

from models.data.series import SERIES
from scheduler.store.base import StoreView


@dataclass(frozen=True)
class Hindsight:
    truth: StoreView

    @cached_property
    def intraday_series(self) -> set[str]:
        """Those that the history has at all. A gap in one of them means that nothing traded."""
        return {name for name in SERIES if name.startswith(("intraday_", "ida")) and self.truth.extent(name)}
