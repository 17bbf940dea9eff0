"""All that decides the matrix. Everything else is costs and bounds."""

from dataclasses import dataclass

import numpy as np

from models.core.calendar import QUARTER_H
from models.dispatch.problem import Periods, Problem


@dataclass(frozen=True)
class Shape:
    periods: int
    scenarios: int
    step_h: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float
    soft_window: bool
    cycle_limit: bool
    position_held: bool
    curve_steps: int
    depth_steps: int
    offers: bool
    risk: bool
    design: tuple[float, ...] = ()
    endurance_h: float | None = None
    shared_generation: bool = False
    peak: bool = False
    activations: bool = False

    @classmethod
    def of(cls, problem: Problem, periods: Periods) -> "Shape":
        battery, terms, offering = problem.park.battery, problem.terms, problem.offering
        step_h = 0.25 if problem.quarterly_periods else 1.0
        low, high = problem.window_mwh
        narrowed = np.any(problem.limits.soc_low_mwh > low) or np.any(problem.limits.soc_high_mwh < high)
        outside = not low - 1e-9 <= problem.battery.soc_mwh <= high + 1e-9
        return cls(
            periods=len(periods),
            scenarios=problem.scenarios,
            step_h=step_h,
            charge_efficiency=battery.charge_efficiency,
            discharge_efficiency=battery.discharge_efficiency,
            retention=1 - battery.self_discharge_per_hour * step_h,
            soft_window=bool(battery.self_discharge_per_hour > 0 or narrowed or outside),
            cycle_limit=battery.max_cycles_per_day is not None,
            position_held=bool(np.any(terms.off_position_eur_mwh)),
            curve_steps=len(problem.auction.step_from_eur_mwh) if problem.auction else 0,
            depth_steps=len(problem.battery.deep_wear),
            offers=problem.offering is not None,
            risk=problem.risk_weight > 0 and problem.scenarios > 1,
            design=_proportions(problem) if problem.design else (),
            endurance_h=offering.endurance * QUARTER_H if offering and offering.endurance else None,
            shared_generation=bool(np.any(problem.rates.offtake.share)),
            peak=problem.peak is not None,
            activations=bool(offering and np.any(offering.activation_eur_mw_h)),
        )


def _proportions(problem: Problem) -> tuple[float, ...]:
    """What scales with the capacity: the window around the start, the cycle limit and the depths of wear."""
    battery, state = problem.park.battery, problem.battery
    depths = (depth_mwh / state.capacity_mwh for depth_mwh, _, _ in state.deep_wear)
    start = state.soc_mwh / state.capacity_mwh
    return battery.soc_min, start, battery.soc_max, battery.max_cycles_per_day or 0, *depths
