"""The simulated silo has the features that the 2014 paper reports."""

import numpy as np
import pytest

from silowatch.simulate.machine import PULSE_SHAPES, Crossing
from silowatch.simulate.season import demo_season

END_MS = 1_790_000_000_000


@pytest.fixture(scope="module")
def south():
    return demo_season("bunker", END_MS).ladders[1]


def test_silo_is_filled_in_quarter_metres_to_the_top(south):
    assert [layer.fill_height_m for layer in south.silo.layers] == list(np.arange(0.25, 4.01, 0.25))


def test_pass_is_17_kpa_by_the_wall_and_fades_with_distance_and_depth(south):
    passes = south.silo.passes(0.05)

    def mean_kpa(distance_m, from_m, to_m):
        near = [p for p in passes if p.crossing.distance_m == distance_m and from_m <= p.depth_m <= to_m]
        return np.mean([p.dynamic_kpa for p in near])

    assert mean_kpa(0.1, 0.5, 1) == pytest.approx(17, abs=1)
    assert mean_kpa(0.1, 0, 0.25) < mean_kpa(0.1, 0.5, 1) > 2 * mean_kpa(0.1, 1.5, 2)
    assert mean_kpa(0.6, 0.5, 1) < mean_kpa(0.1, 0.5, 1) / 2
    assert max(p.depth_m for p in passes) < 2


def test_juice_and_its_pressure_come_only_in_storage(south):
    t_s = np.array([south.silo.covered_s, END_MS / 1000])
    assert south.silo.juice_m(t_s) == pytest.approx([0, 2.788 - 0.05293 * 22], abs=0.04)
    filled_kpa, stored_kpa = south.silo.static_kpa(t_s, 0.05)
    assert filled_kpa == pytest.approx(2.8 + 2.5 * 3.95, abs=0.01)
    assert stored_kpa > 1.3 * filled_kpa


@pytest.mark.parametrize("shape", PULSE_SHAPES)
def test_crossing_has_a_lighter_and_a_heavier_axle(shape):
    pulse = Crossing(t_s=10, distance_m=0.1, shape=shape, half_width_m=0.5).pulse(np.arange(0, 20, 0.01))
    front, between, rear = pulse[[783, 890, 1000]]
    assert (front, rear) == pytest.approx((0.7, 1), abs=0.01)
    assert between < 0.4
