"""The reserve markets' rules, as settings."""

from datetime import time
from typing import Annotated, Literal

from pydantic import Field

from models.core.settings import Amount, Clock, Fraction, Group, Positive

# Each has its settings under `markets`, by the same name with an underscore.
CapacityMarket = Literal["fcr", "mfrr-capacity"]


class _ReserveMarket(Group):
    enabled: bool = False
    """Offer in this market."""
    max_volume_share: Fraction = 0.1
    """On paper, the most of the market's volume that the park is given."""


class _CapacityMarket(_ReserveMarket):
    price_floor_eur_mw_h: Amount = 1
    """Capacity is never offered for less."""
    penalty_factor: Amount = 2
    """Capacity that is missing is charged this many times its price."""


class Fcr(_CapacityMarket):
    n_mw: Amount | None = None
    """Prequalified FCR-N. 0 switches the product off; without it, the battery is the limit."""
    d_up_mw: Amount | None = None
    """The same for FCR-D up."""
    d_down_mw: Amount | None = None
    """The same for FCR-D down."""
    gates: Annotated[tuple[Clock, ...], Field(min_length=1, max_length=2)] | None = None
    """The auctions on the day before delivery: 00:30 and 18:00, or 17:30 in Finland."""
    min_mw: Positive = 0.1
    """The smallest offer. In Finland FCR-D needs at least 1 MW whatever this says."""
    step_mw: Positive = 0.1
    """The step of an offer."""
    n_throughput_mwh: Amount = 0.1
    """Energy moved per MW of FCR-N and hour, which is booked as wear."""
    d_throughput_mwh: Amount = 0.002
    """The same for FCR-D."""

    def gates_in(self, zone: str) -> tuple[time, ...]:
        return tuple(sorted(self.gates or ((time(17, 30),) if zone == "FI" else (time(0, 30), time(18)))))


class _Mfrr(Group):
    up_mw: Amount | None = None
    """Prequalified up-regulation. 0 switches it off; without it, the plant is the limit."""
    down_mw: Amount | None = None
    """The same for down-regulation, battery and generation together."""
    generation_quantile: Annotated[float, Field(ge=0, le=0.5)] = 0.25
    """Generation is offered down to this quantile of its forecast. 0 offers none."""
    min_mw: Positive = 1
    """The smallest bid."""
    step_mw: Positive = 1
    """The step of a bid."""


class MfrrCapacity(_Mfrr, _CapacityMarket):
    generation_quantile: Annotated[float, Field(ge=0, le=0.5)] = 0.025
    """Generation is offered down to this quantile of its forecast, and falls short about as often. 0 offers none."""
    gate: Clock = time(7, 30)
    """Gate closure on the day before delivery."""


class MfrrEnergy(_Mfrr, _ReserveMarket):
    gate_minutes: Annotated[int, Field(ge=15, le=120)] = 45
    """How long before a quarter starts its bids close."""
    price_limit_eur_mwh: Positive = 10_000
    """The market's price limit, both ways."""
    margin_eur_mwh: Amount = 5
    """What an activation must earn above its opportunity cost."""
    schema_version: Literal["7.2", "7.4"] = "7.4"
    """Version of the ReserveBid_MarketDocument. In Denmark it is always 7.4."""


_UNSET = "NOT-SET"
_Scheme = Literal["A01", "A10", "NSE", "NNO", "NFI", "NDK"]


class Provider(Group):
    party_id: Annotated[str, Field(pattern=r"^[0-9A-Za-z_-]{1,16}$")] = _UNSET
    """Your id as balancing service provider, in the TSO's documents."""
    party_scheme: _Scheme = "A01"
    """Its coding scheme: A01 for an EIC, A10 for a GS1 number, or NSE, NNO, NFI or NDK for a national id."""
    resource_id: Annotated[str, Field(pattern=r"^\w[\w. -]*$", max_length=60)] = _UNSET
    """The park's id as a regulating resource."""
    resource_scheme: _Scheme = "A01"
    """Its coding scheme."""

    @property
    def has_party(self) -> bool:
        return self.party_id != _UNSET

    @property
    def has_resource(self) -> bool:
        return self.resource_id != _UNSET
