"""The reserve markets' rules, as settings."""

import math
from collections.abc import Mapping
from datetime import time
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from models.core.settings import Amount, Fraction, Group, Positive, TimeOfDay
from models.markets.countries import country_of


class ReserveMarket(Group):
    enabled: bool = False
    """Offer in this market."""
    max_volume_share: Fraction = 0.1
    """On paper, the park's largest share of the market's volume. In aFRR capacity it also caps the offer."""
    price_impact_per_mw: Annotated[float, Field(ge=0, le=1)] | None = None
    """On paper, the share of the price that each MW sold takes off. By default 0.003 to 0.015; 0 is a price taker."""


class _CapacityMarket(ReserveMarket):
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
    dk1_mw: Amount | None = None
    """The same for DK1's own FCR, which takes the place of those three there."""
    gates: Annotated[tuple[TimeOfDay, ...], Field(min_length=1, max_length=2)] | None = None
    """The auctions on the day before delivery. By default the zone's own."""
    min_mw: Positive | None = None
    """The smallest offer. By default the zone's own, for each product."""
    step_mw: Positive | None = None
    """The step of an offer. By default 0.1, and 1 in DK1."""
    n_throughput_mwh: Amount = 0.1
    """Energy moved per MW of FCR-N and hour, which is booked as wear."""
    d_throughput_mwh: Amount = 0.002
    """The same for FCR-D."""
    dk1_throughput_mwh: Amount = 0.05
    """The same for DK1's FCR, whose band of frequency is twice as wide as FCR-N's."""

    def gates_in(self, zone: str) -> Mapping[int, time]:
        """By the auction's number."""
        return dict(enumerate(sorted(self.gates), 1)) if self.gates else country_of(zone).fcr_gates


class _BothWays(Group):
    up_mw: Amount | None = None
    """Prequalified up-regulation. 0 switches it off; without it, the plant is the limit."""
    down_mw: Amount | None = None
    """The same for down-regulation; in mFRR, battery and generation together."""
    min_mw: Positive | None = None
    """The smallest bid. By default 1, and 10 for mFRR in Norway."""
    step_mw: Positive = 1
    """The step of a bid."""

    def prequalified_mw(self, direction: str) -> float:
        given_mw = self.up_mw if direction == "up" else self.down_mw
        return math.inf if given_mw is None else given_mw


class _DailyCapacity(_BothWays, _CapacityMarket):
    """A market with one auction a day."""

    if TYPE_CHECKING:
        gate: time

    def gates_in(self, _zone: str) -> Mapping[int, time]:
        return {1: self.gate}


class MfrrCapacity(_DailyCapacity):
    generation_quantile: Annotated[float, Field(ge=0, le=0.5)] = 0.025
    """Generation is offered down to this quantile of its forecast, and falls short about as often. 0 offers none."""
    gate: TimeOfDay = time(7, 30)
    """Gate closure on the day before delivery."""


class AfrrCapacity(_DailyCapacity):
    gate: TimeOfDay = time(7, 30)
    """Gate closure on the day before delivery."""
    throughput_mwh: Amount = 0.1
    """Energy moved to and fro within quarters, per MW and hour, which is booked as wear."""


class _EnergyMarket(_BothWays, ReserveMarket):
    margin_eur_mwh: Amount = 5
    """What an activation must earn above its opportunity cost."""


class MfrrEnergy(_EnergyMarket):
    generation_quantile: Annotated[float, Field(ge=0, le=0.5)] = 0.25
    """Generation is offered down to this quantile of its forecast. 0 offers none."""
    gate_minutes: Annotated[int, Field(ge=15, le=120)] = 45
    """How long before a quarter starts its bids close."""
    price_limit_eur_mwh: Positive = 10_000
    """The market's price limit, both ways."""
    usual_volume_mw: Amount = 100
    """What the zone is taken to activate in a quarter whose activated volume is unknown."""
    schema_version: Literal["7.2", "7.4"] = "7.4"
    """Version of the ReserveBid_MarketDocument. In Denmark it is always 7.4."""


class AfrrEnergy(_EnergyMarket):
    gate_minutes: Annotated[int, Field(ge=15, le=120)] = 25
    """How long before a quarter starts its bids close."""
    price_limit_eur_mwh: Positive = 15_000
    """The market's price limit, both ways."""


CapacityRules = Fcr | _DailyCapacity
EnergyRules = MfrrEnergy | AfrrEnergy


class Endurance(Group):
    """How long the battery must bear an activation. No TSO's rule on this could be confirmed: ask yours."""

    restoring: bool = True
    """Restore the charge with continuous intraday trades. Without them, energy is held for every quarter sold."""
    minutes: Annotated[int, Field(ge=15, le=720)] | None = None
    """How long the battery must bear full activation. By default, and at least, the intraday gate plus 15."""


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
