"""How the battery's wear is priced, and the constants of its ageing."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.core.settings import Amount, Fraction, Group, Lower, Positive

Health = Annotated[float, Field(gt=0.2, le=1)]


class Constants(Group):
    """Xu et al. (2018), fitted to lithium manganese oxide cells."""

    alpha_sei: Annotated[float, Field(ge=0, lt=0.5)] = 0.0575
    """Share of the capacity that is lost early."""
    beta_sei: Positive = 121
    """How much faster that share is lost."""
    k_depth_1: Positive = 1.40e5
    """Depth stress: 1 / (k_depth_1 x depth ^ k_depth_2 + k_depth_3)."""
    k_depth_2: Annotated[float, Field(lt=0)] = -0.501
    """See `k_depth_1`."""
    k_depth_3: float = -1.23e5
    """See `k_depth_1`."""
    k_soc: Annotated[float, Field(ge=-10, le=10)] = 1.04
    """State-of-charge stress: exp(k_soc x (mean charge - soc_reference))."""
    soc_reference: Fraction = 0.5
    """See `k_soc`."""
    k_temperature: Annotated[float, Field(ge=0, le=0.2)] = 0.0693
    """Temperature stress: exp(k_temperature x (T - reference) x reference / T), in kelvin."""
    temperature_reference_c: Annotated[float, Field(ge=-20, le=60)] = 25
    """See `k_temperature`."""
    k_time_per_s: Annotated[float, Field(ge=0, le=1e-7)] = 4.14e-10
    """Calendar stress."""

    @model_validator(mode="after")
    def _positive_stress(self) -> Self:
        if self.k_depth_1 + self.k_depth_3 <= 0:
            raise ValueError("k_depth_1 + k_depth_3 must be above 0, or a full cycle would heal the battery")
        return self


class Warranty(Group):
    """Scales the constants so that the model ends where the warranty does."""

    cycles: Positive
    """Cycles that are warranted."""
    depth: Annotated[float, Field(gt=0, le=1)] = 0.8
    """Their depth."""
    health: Annotated[float, Field(gt=0.2, le=0.95)] = 0.7
    """The capacity that is left after them."""
    calendar_years: Positive | None = None
    """Years in which a resting battery falls to the same health. Without it `k_time_per_s` stands."""


class Wear(Group):
    model: Annotated[Literal["flat", "rainflow"], Lower] = "flat"
    """`flat`: a fixed cost, and no ageing. `rainflow`: the cost and the capacity follow the ageing model."""
    cost_eur_mwh: Amount = 5
    """For `flat`: the cost of each MWh charged and each MWh discharged."""
    replacement_eur_mwh: Amount = 142_000
    """For `rainflow`: the price of new cells, per MWh of rated energy."""
    initial_health: Health = 1
    """Capacity as a fraction of the rated one when Medvind takes over."""
    end_of_life_health: Annotated[float, Field(gt=0.2, le=0.95)] = 0.7
    """The health at which the cells are replaced."""
    temperature_c: Annotated[float, Field(ge=-20, le=60)] = 25
    """The cells' usual temperature."""
    planning_factor: Amount = 1
    """Multiplies the cost that plans see. The ledger always books the whole cost."""
    warranty: Warranty | None = None
    constants: Constants = Constants()
