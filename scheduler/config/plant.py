"""Settings of the link to the plant."""

from typing import Annotated, Literal

from pydantic import Field

from models.core.settings import Group, Lower, Positive
from scheduler.config.modbus import Modbus


class Plant(Group):
    stale_after_minutes: Positive = 45
    """Measurements that have stopped for this long are stale."""
    when_stale: Annotated[Literal["deliver", "rest"], Lower] = "deliver"
    """`deliver`: the battery delivers what it has sold, on an estimated charge, and no more. `rest`: it stops."""
    expiry_margin_minutes: Annotated[int, Field(ge=1, le=1440)] = 10
    """Set-points expire this long after the next ones are due."""
    imbalance_alert_mw: Positive | None = None
    """A larger mean imbalance in the last hour is a problem. By default 40% of generation plus battery power."""
    modbus: Modbus = Modbus()
