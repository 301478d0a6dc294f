import numpy as np
import pytest
from pytest import approx

from silowatch.design import haylage
from silowatch.design.haylage import Tower
from silowatch.design.unloader import wall_pressure

# Analyses I to VI of the 1986 paper.
ANALYSES = [
    Tower(d, h, 60, mu)
    for d, h, mu in [(6, 20, 0.5), (6, 20, 0.3), (7.5, 25, 0.5), (7.5, 25, 0.3), (6, 25, 0.5), (7.5, 20, 0.5)]
]


def dimensionless(tower, **options):
    pressure = wall_pressure(tower, refinement=2, **options)
    return pressure.lateral_kpa / pressure.scale_kpa


def test_pressures_converge_under_refinement():
    coarse, fine, finest = (wall_pressure(ANALYSES[0], refinement=level) for level in (1, 4, 6))
    z = [5, 10, 15, 18, 19, 19.5, 19.8, 19.9]
    coarse_error, fine_error = (
        np.abs(mesh.at_kpa(z) / finest.at_kpa(z) - 1).max() for mesh in (coarse, fine)
    )
    assert fine_error < min(0.01, coarse_error / 4)
    assert fine.peak_kpa == approx(finest.peak_kpa, rel=0.01)


@pytest.mark.parametrize("tower", ANALYSES)
def test_uniform_silage_follows_janssen_at_mid_height(tower):
    middle_m = tower.height_m / 2
    ours = wall_pressure(tower, unit_weight_kn_m3=7, refinement=2).at_kpa(middle_m)
    assert ours == approx(0.5 * haylage.janssen_vertical_kpa(tower, middle_m, 7), rel=0.1)


@pytest.mark.parametrize("tower", ANALYSES)
def test_haylage_follows_janssens_equation_with_its_own_densities_at_mid_height(tower):
    middle_m = tower.height_m / 2
    ours = wall_pressure(tower, refinement=2).at_kpa(middle_m)
    assert ours == approx(0.5 * haylage.vertical_pressure_kpa(tower, middle_m), rel=0.1)


def test_dimensionless_pressure_of_uniform_silage_is_unchanged_by_density_and_size():
    base = dimensionless(ANALYSES[0], unit_weight_kn_m3=7.24)
    assert dimensionless(ANALYSES[0], unit_weight_kn_m3=4.71) == approx(base, abs=1e-9)
    assert dimensionless(ANALYSES[2], unit_weight_kn_m3=7.24) == approx(base, abs=1e-9)


@pytest.mark.parametrize("other", [Tower(6, 20, 45, 0.5), ANALYSES[2]])
def test_dimensionless_pressure_of_haylage_barely_changes_with_moisture_and_size(other):
    assert dimensionless(other) == approx(dimensionless(ANALYSES[0]), abs=0.005)


@pytest.mark.parametrize("rough_floor", [True, False])
def test_wall_friction_and_floor_carry_the_weight(rough_floor):
    pressure = wall_pressure(ANALYSES[0], unit_weight_kn_m3=7, rough_floor=rough_floor, refinement=3)
    assert pressure.weight_kn == approx(7 * np.pi * (3**2 * 20 - 2 / 3 * 2.5**3), rel=1e-5)
    friction_kn = 0.5 * np.pi * 6 * np.trapezoid(pressure.lateral_kpa, pressure.depth_m)
    assert friction_kn + pressure.floor_kn == approx(pressure.weight_kn, rel=0.002)


def test_without_friction_the_wall_has_the_ratio_of_the_overburden():
    pressure = wall_pressure(Tower(6, 30, 60, 0, ratio=0.4), unit_weight_kn_m3=7, refinement=2)
    assert pressure.at_kpa([5, 15]) == approx([0.4 * 7 * 5, 0.4 * 7 * 15], rel=0.005)


def test_peak_is_at_the_unloader_and_changes_as_the_paper_finds():
    rough, smooth, slender = (wall_pressure(ANALYSES[i], refinement=2) for i in (0, 1, 4))
    assert rough.peak_depth_m > 19
    peak = [each.peak_kpa / each.scale_kpa for each in (rough, smooth, slender)]
    assert peak[1] / peak[0] == approx(1.45, rel=0.1)
    assert peak[2] / peak[0] == approx(20 / 25, rel=0.05)
    assert wall_pressure(ANALYSES[0], ring_width_m=0.25, refinement=2).peak_kpa > rough.peak_kpa
