"""What nobody outside Nord Pool has confirmed. The imitation can behave either way."""

from dataclasses import dataclass
from typing import Literal


@dataclass
class Unknowns:
    orders_survive_disconnection: bool = True
    repeated_id_trades_again: bool = True
    trades_precede_reports: bool = False
    errors_are_in_the_order: bool = False
    has_conflated: bool = True
    has_ping: bool = True
    has_rest: bool = True
    rest_is_version_2: bool = False
    private_snapshots: Literal["whole", "empty", "none"] = "whole"
    tells_remainder: bool = True
    delivery_is_in_ms: bool = True
    beats_with_newlines: bool = False
    scope: str = "global"
    # An account may lack IOC, and the exchange may then leave the order in the book.
    drops_rest_of_ioc: bool = True
