"""How to run the plant, given what has been sold."""

import numpy as np

from models.core.arrays import Bools, Floats
from models.core.calendar import QUARTER_H
from models.dispatch.highs import Solver
from models.dispatch.solve import make_plan
from models.markets.reserve_products import FCR, Course, missing_mw
from models.planning.inputs import Situation
from models.planning.setpoints import Targets
from models.plant.controller import Room, follow
from models.plant.tariff import tariff_rates_eur_mwh


def plan_targets(situation: Situation, trading_later: Bools, solver: Solver) -> Targets:
    """The best way to run the plant, with the position fixed wherever no later run can trade."""
    problem = situation.problem(trading_later)
    plan = make_plan(problem, solver)
    decided, park = slice(problem.fine), situation.park
    on_export, _ = tariff_rates_eur_mwh(park.grid, problem.price_eur_mwh[decided])
    surplus = np.asarray(problem.book.surplus_eur_mwh)[decided]
    unwanted = surplus - on_export - problem.metered_fee_eur_mwh + park.bonus_eur_mwh < 0
    # Where a surplus would cost money, generate what has been sold and no more.
    sold_mw = situation.still_due_mw()[0][decided] + plan.trade_mw[decided] - plan.battery_mw[decided]
    soc_mwh = np.concatenate(([situation.battery.soc_mwh], plan.soc_mwh[decided]))
    course = Course(plan.battery_mw[decided], plan.generation_mw[decided], soc_mwh)
    return _targets(situation, course, np.where(unwanted, sold_mw, np.inf), plan.stored_value_eur_mwh)


def idle_targets(situation: Situation) -> Targets:
    """The park generates, and the battery rests unless it has been activated. Needs no solver."""
    quarters, limits = len(situation.decided), situation.limits
    unwanted = situation.outlook.prices.day_ahead_eur_mwh < situation.curtail_below_eur_mwh
    called_mw = situation.position.called_battery_mw
    limit_mw = np.where(unwanted, situation.position.total_mw - called_mw, np.inf)
    least_mw = np.maximum(limits.generation_floor_mw, -limits.import_mw - called_mw)
    wanted_mw = np.minimum(situation.generation_mw, np.maximum(limit_mw, least_mw))
    bounds = limits.discharge_mw, limits.charge_mw, limits.export_mw, limits.import_mw
    columns = np.array(np.broadcast_arrays(wanted_mw, called_mw, *bounds))[:, :quarters].T.tolist()
    flows, soc_mwh, hours = [], situation.battery.soc_mwh, QUARTER_H - situation.delivered.elapsed_h
    for available_mw, target_mw, out_mw, in_mw, export_mw, import_mw in columns:
        room = Room(out_mw, in_mw if target_mw else 0, export_mw, import_mw, *situation.window_mwh)
        flows.append(follow(situation.park.battery, room, soc_mwh, available_mw, target_mw, hours))
        soc_mwh, hours = flows[-1].soc_mwh, QUARTER_H
    generation_mw, battery_mw, ends_mwh = np.array(flows).T
    course = Course(battery_mw, generation_mw, np.concatenate(([situation.battery.soc_mwh], ends_mwh)))
    return _targets(situation, course, limit_mw[:quarters], np.nan)


def firming_targets(situation: Situation) -> Targets:
    """The export target is the position, which the battery tracks by itself."""
    targets = idle_targets(situation)
    sold_mw = situation.position.total_mw[: len(targets)]
    targets.export_mw[:] = np.minimum(sold_mw, targets.most_export_mw)
    return targets


def _targets(situation: Situation, course: Course, limit_mw: Floats, stored_value: Floats | float) -> Targets:
    quarters, park, generation = len(course.battery_mw), situation.park, situation.outlook.generation
    decided = slice(quarters)
    limits, held_mw, margins = situation.limits[decided], situation.held_mw[:, decided], situation.margins
    floor_mwh, ceiling_mwh = situation.window_mwh
    # The plant keeps its rated export limit by itself. Any tighter one is kept through the generation.
    limit_mw = np.maximum(
        limit_mw, np.maximum(limits.generation_floor_mw, -limits.import_mw - course.battery_mw)
    )
    tighter_mw = np.where(
        limits.export_mw < park.grid.export_mw, limits.export_mw - course.battery_mw, np.inf
    )
    called = situation.position.called_generation_mw[decided] > 0
    limit_mw = np.where(called, course.generation_mw, np.minimum(limit_mw, tighter_mw))
    plant, window_mwh = situation.plant[decided], situation.window_mwh
    fcr_n_mw, fcr_d_up_mw, fcr_d_down_mw = held_mw[FCR]
    return Targets.of(
        quarters,
        export_mw=course.generation_mw + course.battery_mw,
        battery_mw=course.battery_mw,
        generation_limit_mw=limit_mw.clip(0, park.generation_capacity_mw),
        soc_mwh=course.soc_mwh[1:],
        fcr_n_mw=fcr_n_mw,
        fcr_d_up_mw=fcr_d_up_mw,
        fcr_d_down_mw=fcr_d_down_mw,
        missing_mw=missing_mw(held_mw, course, plant, park.battery, window_mwh).sum(axis=0)
        if margins
        else 0.0,
        most_discharge_mw=limits.discharge_mw,
        most_charge_mw=limits.charge_mw,
        most_export_mw=limits.export_mw,
        most_import_mw=limits.import_mw,
        # No tighter than the plan itself, which may have put an activation first.
        floor_mwh=np.clip(course.soc_mwh[1:], floor_mwh, floor_mwh + margins.above_floor_mwh[decided])
        if margins
        else floor_mwh,
        ceiling_mwh=np.clip(course.soc_mwh[1:], ceiling_mwh - margins.below_ceiling_mwh[decided], ceiling_mwh)
        if margins
        else ceiling_mwh,
        wind_mw=generation.wind_mw,
        solar_mw=generation.solar_mw,
        price_eur_mwh=situation.outlook.prices.day_ahead_eur_mwh,
        stored_value_eur_mwh=stored_value,
    )
