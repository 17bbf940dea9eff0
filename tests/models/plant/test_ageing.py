from dataclasses import replace

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from models.plant.ageing import YEAR_S, Ageing, AgeingModel, condition, swing_mwh
from models.plant.wear_settings import Wear
from tests.support import make_settings

MODEL = AgeingModel(Wear())
WARM = AgeingModel(Wear(temperature_c=35))


def test_the_stress_factors_have_their_published_values():
    stresses = [MODEL.depth_stress(depth) for depth in (1, 0.8, 0.5, 0)]
    assert stresses == pytest.approx([5.882353e-5, 2.979765e-5, 1.331076e-5, 0], rel=1e-6)
    assert (MODEL.soc_stress(0.8), WARM.temperature_stress) == pytest.approx((1.366155, 1.955236), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "trace", "years", "stress", "loss"),
    [
        (MODEL, [0.5, 0.5], 1, 0.01305590, 0.05787885),
        (MODEL, [0.9, 0.1] * 365, 1, 0.02393205, 0.07661097),
        (WARM, [0.85, 0.35] * 1000, 2, 0.08552848, 0.13475771),
    ],
)
def test_whole_lives_have_their_worked_values(model, trace, years, stress, loss):
    state = model.advance(Ageing(open_points=(trace[-1],)), trace, years * YEAR_S / len(trace))
    assert (model.stress(state), 1 - model.health(state)) == pytest.approx((stress, loss), rel=1e-6)


def test_the_worked_trace_has_its_cycle_stress():
    state = MODEL.advance(Ageing(), [0.5, 0.9, 0.3, 0.7, 0.1, 0.5], 900)
    assert (MODEL.cycling_stress(state), state.full_cycles) == pytest.approx((3.541082e-5, 1.2), rel=1e-6)


levels = st.one_of(st.sampled_from([0.1, 0.5, 0.9]), st.floats(0, 1).map(lambda soc: round(soc, 3)))


@given(st.lists(st.lists(levels, min_size=1, max_size=12), min_size=1, max_size=12))
def test_counting_day_by_day_equals_counting_the_whole_trace(days):
    state, whole = Ageing(), [soc for day in days for soc in day]
    for day in days:
        state = MODEL.advance(state, day, 900)
    counted = sum(
        n * MODEL.cycle_stress(depth, mean) for depth, mean, n, *_ in rainflow.extract_cycles(whole)
    )
    assert MODEL.cycling_stress(state) == pytest.approx(counted, abs=1e-15)


def test_equal_cycles_leave_nothing_to_carry():
    state = Ageing()
    for _ in range(50):
        state = MODEL.advance(state, [0.1, 0.9, 0.1, 0.9], 900)
    assert len(state.open_points) == 2


def test_a_warranty_scales_the_model_to_its_end_point():
    model = AgeingModel(Wear(warranty={"cycles": 8000, "depth": 0.8, "health": 0.7, "calendar_years": 30}))
    assert model.health_at(8000 * model.cycle_stress(0.8, 0.5)) == pytest.approx(0.7)
    resting = model.advance(Ageing(), [0.5], 10 * YEAR_S)
    assert model.life_left_s(resting) == pytest.approx(20 * YEAR_S)


def battery(*overrides):
    return make_settings("park.battery.wear.model=rainflow", *overrides).park.battery


def test_a_battery_in_service_starts_from_its_health_and_is_past_the_early_loss():
    used = battery("park.battery.wear.initial_health=0.85")
    assert condition(used, Ageing())[0] == pytest.approx(17)
    assert condition(used, Ageing(closed_stress=0.01))[0] == pytest.approx(17 * np.exp(-0.01), rel=1e-6)


def test_the_planning_price_of_a_cycle_is_its_share_of_a_replacement_and_rises_with_depth():
    _, price = condition(battery(), Ageing())

    def cycle_eur(depth_mwh):
        through_grid_mwh = depth_mwh / 0.9 + depth_mwh * 0.8
        deep_eur = 2 * sum(extra * max(depth_mwh - at, 0) for at, extra in price.deeper)
        return price.eur_mwh * through_grid_mwh + deep_eur

    per_stress = 142_000 * 20 * (1 - 0.0575) / 0.3
    assert [cycle_eur(10), cycle_eur(20)] == pytest.approx(
        [1.331076e-5 * per_stress, 5.882353e-5 * per_stress], rel=1e-5
    )


def test_the_price_follows_the_battery_as_it_ages():
    new, old = (condition(battery(), replace(Ageing(), closed_stress=stress))[1] for stress in (0, 0.2))
    assert old.eur_mwh / new.eur_mwh == pytest.approx(
        1 / (1 - 0.0575)
    )  # the early loss has shrunk each cycle


def test_the_swing_follows_the_trace_within_its_band():
    assert [swing_mwh(trace, 6) for trace in ([5, 20], [5, 20, 18], [5, 20, 0])] == [6, 4, 0]
