import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from silowatch.design import haylage, tower_lines
from silowatch.design.haylage import Tower
from silowatch.errors import InputError

FOOT_M = 0.3048
APPENDIX = Tower(6, 20, 60, 0.5)
APPENDIX_SILO = {"diameter_m": 6, "height_m": 20, "moisture_pct": 60, "friction": 0.5}


def integrated_kpa(tower, dry_kg_m3, depth_m):
    def slope(z, p):
        return dry_kg_m3(z, p) / (1 - tower.moisture_pct / 100) * 9.81e-3 - tower.decay_per_m * p

    return solve_ivp(slope, (0, tower.height_m), [0], t_eval=depth_m, rtol=1e-9, atol=1e-9).y[0]


def test_all_184_capacities_of_1982():
    lines = (Path(__file__).parent / "published/capacities-1982.csv").read_text().splitlines()
    cells = [(row, moisture) for row in csv.DictReader(lines) for moisture in ("40", "50", "60", "70")]
    assert len(cells) == 184
    for row, moisture in cells:
        size_m = int(row["diameter_ft"]) * FOOT_M, int(row["height_ft"]) * FOOT_M
        tower = Tower(*size_m, int(moisture), {"II": 0.6, "III": 0.4}[row["table"]])
        assert haylage.capacity_tonnes(tower) == approx(int(row[moisture]), rel=0.002, abs=1), (row, moisture)


def test_silo_that_is_not_topped_up_holds_about_95_percent():
    early, settled = (haylage.capacity_tonnes(Tower(6.1, 21.3, 60, 0.6, days=days)) for days in (3, 30))
    assert early / settled == approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("diameter_m", "height_m", "friction", "theirs"),
    [
        (6, 20, 0.5, 7.24),
        (6, 20, 0.3, 7.93),
        (7.5, 25, 0.5, 7.96),
        (7.5, 25, 0.3, 8.57),
        (6, 25, 0.5, 7.57),
        (7.5, 20, 0.5, 7.58),
    ],
)
def test_mean_unit_weights_of_1986_table_1(diameter_m, height_m, friction, theirs):
    assert haylage.mean_unit_weight_kn_m3(Tower(diameter_m, height_m, 60, friction)) == approx(
        theirs, rel=0.005
    )


@pytest.mark.parametrize("tower", [APPENDIX, Tower(3, 40, 45, 0.8, days=2), Tower(9, 30, 70, 0)])
def test_laminae_solve_the_differential_equation(tower):
    z = np.linspace(0, tower.height_m, 8)
    exact = integrated_kpa(
        tower, lambda _, p: haylage.dry_density_kg_m3(p, tower.moisture_pct, tower.days), z
    )
    assert haylage.vertical_pressure_kpa(tower, z) == approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("tower", "gain", "rate"),
    [
        (Tower(6.1, 24.4, 55, 0.6), 250, 0.11),
        (Tower(9.1, 24.4, 55, 0.4), 275, 0.12),
        (Tower(0.8 / 0.12, 20, 55, 0.4), 275, 0.12),  # beta equals the rate, where Eq. 10 divides by zero
    ],
)
def test_closed_form_integrates_the_fitted_density(tower, gain, rate):
    z = np.linspace(0, tower.height_m, 8)
    exact = integrated_kpa(tower, lambda depth, _: 150 + gain * (1 - np.exp(-rate * depth)), z)
    assert haylage.closed_form_vertical_kpa(tower, z) == approx(exact, rel=1e-6)


def test_closed_form_is_high_for_dry_and_low_for_wet_haylage_at_mid_height():
    dry, wet = (
        haylage.closed_form_vertical_kpa(tower, 9.15) / haylage.vertical_pressure_kpa(tower, 9.15)
        for tower in (Tower(6.1, 18.3, 40, 0.6), Tower(6.1, 18.3, 70, 0.6))
    )
    assert 1.2 > dry > 1 > wet > 0.8


def test_fitted_density_gives_the_papers_mean_of_294():
    z = np.linspace(0, 21.3, 1000)
    # The paper's Eq. 7 drops the exponential term of the mean, 10 kg/m3 here.
    dropped = 250 * np.exp(-0.11 * 21.3) / (0.11 * 21.3)
    assert haylage.fitted_dry_density_kg_m3(z, "concrete").mean() - dropped == approx(294, abs=1)


@pytest.mark.parametrize("unit_weight", [7.24, None])
def test_appendix_of_1986(unit_weight):
    ours = tower_lines.line_kpa("jofriet-1986", APPENDIX, [5, 10, 19, 19.01, 20], unit_weight)
    assert ours == approx([1.762 * 5, 17.62, 30.04, 60.4, 60.4], rel=0.005)
    assert haylage.janssen_vertical_kpa(APPENDIX, 10, 7.24) == approx(35.2, rel=0.005)
    assert haylage.janssen_vertical_kpa(APPENDIX, 20, 1.2 * 7.24) == approx(50.3, rel=0.005)


def test_bilinear_line_runs_through_the_appendix_janssen_pressures():
    ours = tower_lines.tower_line_kpa("jofriet-1982", [0, 5, 10, 15, 20], **APPENDIX_SILO)
    assert ours == approx([0, 8.8, 17.6, (17.6 + 25.15) / 2, 25.15], rel=0.005)


@pytest.mark.parametrize(("friction", "factor", "peak"), [(0.5, 1.45, 0.44), (0.3, 2.1, 0.64)])
def test_peak_formulas_of_1986(friction, factor, peak):
    ours = tower_lines.unloader_peak_kpa(Tower(6, 20, 60, friction), 7) / (7 * 20)
    assert ours == approx(factor / (20 / 6))
    assert ours == approx(peak, rel=0.02)


def test_canadian_code_is_exceeded_only_by_wet_haylage_on_steel_as_the_paper_finds():
    z = np.linspace(0, 18.3, 50)
    assert tower_lines.line_kpa("cfbc", APPENDIX, [0, 20]) == approx([4.8, 35.88], abs=0.005)
    for moisture, friction, exceeded in [(70, 0.4, True), (70, 0.6, False), (40, 0.6, False)]:
        tower = Tower(6.1, 18.3, moisture, friction)
        lateral_kpa = 0.5 * haylage.closed_form_vertical_kpa(tower, z)
        assert (lateral_kpa > tower_lines.line_kpa("cfbc", tower, z)).any() == exceeded
        assert bool(tower_lines.range_notes("cfbc", tower)) == exceeded


def test_saturation_depth_and_liquid_pressure():
    assert tower_lines.saturation_depth_m(73.9, 6.19) == approx(6.01)
    assert tower_lines.saturation_depth_m(85, 6) == 0
    assert tower_lines.liquid_pressure_kpa([-1, 2, np.nan]) == approx([0, 19.62, np.nan], nan_ok=True)


@pytest.mark.parametrize("line", tower_lines.TOWER_LINES)
@pytest.mark.filterwarnings("error")
def test_line_passes_nan_and_is_extended_and_takes_an_empty_silo(line):
    unknown, above, surface, floor, below = tower_lines.tower_line_kpa(
        line, [np.nan, -1, 0, 20, 25], **APPENDIX_SILO
    )
    assert np.isnan(unknown) and above == surface and below >= floor > surface
    assert tower_lines.tower_line_kpa(line, 0, **APPENDIX_SILO | {"height_m": 0}) == approx(surface, abs=0.1)
    assert np.isnan(tower_lines.tower_line_kpa(line, [1, 2], **APPENDIX_SILO | {"height_m": np.nan})).all()


def test_unknown_line_is_refused():
    with pytest.raises(InputError, match="jofriet-1982"):
        tower_lines.line_kpa("isa", APPENDIX, 1)


@pytest.mark.parametrize(
    ("tower", "note"),
    [
        (Tower(6, 20, 35, 0.5), "40-70 %"),
        (Tower(6, 20, 60, 0.5, days=90), "31 days"),
        (Tower(9, 33, 65, 0.3), "100 kPa"),
        (Tower(12, 33, 50, 0.5), "3.7-9.1 m"),
        (Tower(6, 20, 68, 0.5), "saturate"),
        (Tower(6, 20, 60, 0.6), "0.3-0.5"),
        (Tower(6, 12, 60, 0.5), "as high as wide"),
    ],
)
def test_use_beyond_the_papers_is_noted(tower, note):
    assert tower_lines.range_notes("jofriet-1986", APPENDIX) == []
    [ours] = tower_lines.range_notes("jofriet-1986", tower)
    assert note in ours
