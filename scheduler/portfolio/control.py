"""Whether the plant does as its set-points say, as far as Medvind can tell."""

from dataclasses import dataclass
from typing import ClassVar

from scheduler.config.settings import Settings
from scheduler.store.base import StoreView

# What the measurements show, and whether the set-points get there by Modbus.
FOLLOWING, REACH = "following", "reach"


@dataclass(frozen=True)
class Control:
    KIND: ClassVar[str] = "control"
    key: str
    is_lost: bool


def _is_lost(known: StoreView, key: str) -> bool:
    return bool((found := known.get(Control, key)) and found.is_lost)


def control_news(known: StoreView, key: str, *, is_lost: bool) -> list[Control]:
    return [Control(key, is_lost)] * (is_lost != _is_lost(known, key))


def is_out_of_hand(known: StoreView, settings: Settings) -> bool:
    modbus = settings.plant.modbus
    return _is_lost(known, FOLLOWING) or (modbus.enabled and modbus.write and _is_lost(known, REACH))
