"""Battery ageing: rainflow counting and the semi-empirical model of Xu et al. (2018).

Stress is the model's linearised degradation, f. Charges and depths are fractions of the capacity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import accumulate, pairwise

import rainflow

from models.plant.park import Battery
from models.plant.wear_settings import Wear

YEAR_S = 365 * 86_400
_KELVIN = 273.15
# Cycles deeper than these shares of the operating window are priced higher, step by step.
_DEPTH_STEPS = (0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Ageing:
    """What has been counted so far. `open_points` are the turning points whose cycles have not closed."""

    closed_stress: float = 0.0
    open_points: tuple[float, ...] = ()
    seconds: float = 0.0
    soc_seconds: float = 0.0
    full_cycles: float = 0.0


@dataclass(frozen=True)
class WearPrice:
    """`eur_mwh` is on each MWh charged or discharged.

    Each of `deeper` is a depth in MWh, and the extra cost of each stored MWh that a swing moves beyond it.
    """

    eur_mwh: float
    deeper: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class AgeingModel:
    wear: Wear

    def depth_stress(self, depth: float) -> float:
        k = self.wear.constants
        return 1 / (k.k_depth_1 * math.pow(min(depth, 1), k.k_depth_2) + k.k_depth_3) if depth > 1e-9 else 0.0

    def soc_stress(self, soc: float) -> float:
        return math.exp(self.wear.constants.k_soc * (soc - self.wear.constants.soc_reference))

    @cached_property
    def temperature_stress(self) -> float:
        k = self.wear.constants
        actual, reference = self.wear.temperature_c + _KELVIN, k.temperature_reference_c + _KELVIN
        return math.exp(k.k_temperature * (actual - reference) * reference / actual)

    @cached_property
    def _cycle_scale(self) -> float:
        warranty = self.wear.warranty
        if warranty:
            return self.stress_at(warranty.health) / (warranty.cycles * self.depth_stress(warranty.depth))
        return 1

    @cached_property
    def _k_time_per_s(self) -> float:
        warranty = self.wear.warranty
        if warranty and warranty.calendar_years:
            return self.stress_at(warranty.health) / (warranty.calendar_years * YEAR_S)
        return self.wear.constants.k_time_per_s

    def cycle_stress(self, depth: float, mean_soc: float) -> float:
        return (
            self._cycle_scale * self.depth_stress(depth) * self.soc_stress(mean_soc) * self.temperature_stress
        )

    def calendar_stress(self, seconds: float, mean_soc: float) -> float:
        return self._k_time_per_s * seconds * self.soc_stress(mean_soc) * self.temperature_stress

    def health_at(self, stress: float) -> float:
        k = self.wear.constants
        return k.alpha_sei * math.exp(-k.beta_sei * stress) + (1 - k.alpha_sei) * math.exp(-stress)

    def stress_at(self, health: float) -> float:
        """The reverse of `health_at`, by Newton's method, which cannot overshoot on this convex curve."""
        k, stress = self.wear.constants, 0.0
        while (excess := self.health_at(stress) - health) > 1e-13:
            early = k.alpha_sei * k.beta_sei * math.exp(-k.beta_sei * stress)
            stress += excess / (early + (1 - k.alpha_sei) * math.exp(-stress))
        return stress

    def advance(self, state: Ageing, socs: Sequence[float], step_s: float) -> Ageing:
        """Count on through the charge at the end of each further step. In pieces or whole, the result is equal."""
        trace = [*state.open_points, *socs]
        cycles = list(rainflow.extract_cycles(trace))
        halves = [cycle for cycle in cycles if cycle[2] == 0.5]
        # Half cycles before the widest can never close; from there on they still may.
        widest = max(range(len(halves)), key=lambda at: (halves[at][0], at), default=0)
        closed = [cycle for cycle in cycles if cycle[2] == 1] + halves[:widest]
        still_open = [*(trace[cycle[3]] for cycle in halves[widest:]), *trace[-1:]]
        travel = sum(abs(b - a) for a, b in pairwise([*state.open_points[-1:], *socs]))
        return Ageing(
            state.closed_stress
            + sum(count * self.cycle_stress(depth, mean) for depth, mean, count, *_ in closed),
            tuple(still_open),
            state.seconds + step_s * len(socs),
            state.soc_seconds + step_s * sum(socs),
            state.full_cycles + travel / 2,
        )

    def cycling_stress(self, state: Ageing) -> float:
        halves = (self.cycle_stress(abs(b - a), (a + b) / 2) / 2 for a, b in pairwise(state.open_points))
        return state.closed_stress + sum(halves)

    def stress(self, state: Ageing) -> float:
        """Since the battery was new."""
        resting = (
            self.calendar_stress(state.seconds, state.soc_seconds / state.seconds) if state.seconds else 0
        )
        return self._initial_stress + self.cycling_stress(state) + resting

    @cached_property
    def _initial_stress(self) -> float:
        return self.stress_at(self.wear.initial_health)

    def health(self, state: Ageing) -> float:
        return self.health_at(self.stress(state))

    def life_left_s(self, state: Ageing) -> float | None:
        """Until the end of life, if the battery goes on as it has so far."""
        stress = self.stress(state)
        if stress <= self._initial_stress:
            return None
        left = max(self.stress_at(self.wear.end_of_life_health) - stress, 0)
        return left / (stress - self._initial_stress) * state.seconds

    def stress_price_eur(self, state: Ageing, rated_mwh: float) -> float:
        """The capacity that a unit of stress takes, at its share of a replacement. Early loss comes anyway."""
        lost = (1 - self.wear.constants.alpha_sei) * math.exp(-self.stress(state))
        return self.wear.replacement_eur_mwh * rated_mwh * lost / (1 - self.wear.end_of_life_health)


@cache
def ageing_model(wear: Wear) -> AgeingModel:
    return AgeingModel(wear)


@lru_cache(maxsize=8)
def condition(battery: Battery, state: Ageing) -> tuple[float, WearPrice]:
    """The capacity in MWh, and what wear really costs."""
    if battery.wear.model == "flat" or not battery.energy_mwh:
        return battery.energy_mwh * battery.wear.initial_health, WearPrice(battery.wear.cost_eur_mwh)
    model = ageing_model(battery.wear)
    capacity_mwh, middle = battery.energy_mwh * model.health(state), (battery.soc_min + battery.soc_max) / 2
    depths = [0, *(share * (battery.soc_max - battery.soc_min) for share in _DEPTH_STEPS)]
    price_eur = model.stress_price_eur(state, battery.energy_mwh)
    costs = [model.cycle_stress(depth, middle) * price_eur for depth in depths]
    # Per stored MWh moved, of which a cycle has twice its depth. A falling slope is levelled, to stay convex.
    steps = zip(pairwise(costs), pairwise(depths), strict=True)
    slopes = list(
        accumulate(((c1 - c0) / (2 * (d1 - d0) * capacity_mwh) for (c0, c1), (d0, d1) in steps), max)
    )
    deeper = tuple(
        (depth * capacity_mwh, b - a) for depth, (a, b) in zip(depths[1:], pairwise(slopes), strict=False)
    )
    at_grid_side = 2 / (1 / battery.charge_efficiency + battery.discharge_efficiency)
    return capacity_mwh, WearPrice(slopes[0] * at_grid_side, deeper)


def swing_mwh(trace_mwh: Sequence[float], depth_mwh: float) -> float:
    """Where the charge stands within a band of `depth_mwh` that its trace has dragged along."""
    swing = depth_mwh / 2
    for before, after in pairwise(trace_mwh):
        swing = min(max(swing + after - before, 0), depth_mwh)
    return swing
