import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from silowatch.design import bunker
from silowatch.design.bunker_rating import heaviest_machine_tonnes, highest_fill_m
from silowatch.design.bunker_report import wall_report
from silowatch.errors import InputError

PUBLISHED = Path(__file__).parent / "published"
TABLE_ROWS = {
    "paper-2014-table-6": 19,
    "report-2013-table-2": 19,
    "report-2013-table-3": 19,
    "report-2013-table-4": 19,
    "report-2013-table-5": 3,
    "report-2013-table-7": 3,
}


@pytest.mark.parametrize("table", TABLE_ROWS)
def test_every_cell_of_a_published_table(table):
    rows = list(csv.DictReader((PUBLISHED / f"{table}.csv").read_text().splitlines()))
    assert len(rows) == TABLE_ROWS[table]
    ours = wall_report(4, 11, [float(row["depth_m"]) for row in rows]).columns
    for index, row in enumerate(rows):
        for name, theirs in row.items():
            if theirs:
                tolerance = 0.15 if name.endswith("_knm") else 0.005
                assert ours[name][index] == approx(float(theirs), abs=tolerance), (name, row)


def test_change_from_jbr_is_the_reports():
    ours = wall_report(4, 11, [2, 3, 4]).columns
    assert 100 * (ours["uls_knm"] / ours["jbr_uls_knm"] - 1) == approx([-3, -12, -21], abs=0.6)
    assert 100 * (ours["sls_knm"] / ours["jbr_sls_knm"] - 1) == approx([-12, -12, -15], abs=0.6)


def test_governing_case_changes_where_the_reports_tables_say():
    ours = wall_report(4, 11, [0.5, 0.6, 2.25, 2.5, 4]).columns
    assert list(ours["uls_case"]) == ["storage", "filling", "filling", "storage", "storage"]
    assert list(ours["jbr_uls_case"]) == ["silage", "silage", "machine", "silage", "silage"]


@pytest.mark.parametrize(
    ("pressure", "moment"),
    [
        (bunker.filling_pressure_kpa, bunker.filling_moment_knm),
        (bunker.storage_pressure_kpa, bunker.storage_moment_knm),
        (lambda z: bunker.jbr_pressure_kpa(z, 0.7), lambda z: bunker.jbr_moment_knm(z, 0.7)),
    ],
)
def test_moment_is_the_integral_of_its_pressure_beyond_4_m_too(pressure, moment):
    z = np.linspace(0, 6, 6001)
    assert moment(6) == approx(np.trapezoid(pressure(z) * (6 - z), z), rel=1e-6)


def test_machine_pressure_is_level_down_to_1_m_and_then_spreads():
    assert bunker.machine_pressure_kpa([0, 0.5, 1, 1.5, 4], 11) == approx(
        [16.5, 16.5, 16.5, 8.25, 16.5 / 4.6]
    )


@pytest.mark.parametrize("guideline", bunker.GUIDELINES)
def test_light_machine_counts_as_6_kn(guideline):
    assert bunker.point_load_kn([0, 3], guideline) == approx([6, 6])


def test_floor_impact_and_surcharge():
    assert bunker.floor_pressure_kpa(4) == 30
    assert bunker.impact_moment_knm(4, 11, 0.5) == approx(64 + 12.55 + 4 * 4.5, abs=0.01)
    assert bunker.surcharge_kpa([0, 5]) == approx([2, 5])


def test_juice_level_follows_the_regression_between_floor_and_surface():
    assert bunker.juice_level_m([25, 60]) == approx([1.46475, 0])
    low_wall = wall_report(1, 11, [0, 1], dry_matter_pct=20)
    assert low_wall.figures["juice_level_m"] == 1
    assert low_wall.columns["juice_head_m"] == approx([0, 1])
    assert "21-59 %" in low_wall.notes[0]


@pytest.mark.parametrize(
    "line",
    [
        bunker.filling_pressure_kpa,
        bunker.storage_pressure_kpa,
        bunker.jbr_pressure_kpa,
        lambda z: bunker.machine_pressure_kpa(z, 11, "jbr-1995"),
        lambda z: bunker.serviceability_moment_knm(z, 11, "slu-2014"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_line_keeps_shape_passes_nan_and_takes_air_as_surface(line):
    values = line([[np.nan, -1], [0, 9]])
    assert np.isnan(values).tolist() == [[True, False], [False, False]]
    assert values[0, 1] == values[1, 0]


def test_notes_come_only_beyond_the_measurements():
    assert bunker.range_notes(4, 14.5) == []
    deep, heavy = bunker.range_notes(4.1, 15)
    assert "4 m" in deep and "14.5 t" in heavy


def test_unknown_guideline_is_refused():
    with pytest.raises(InputError, match="slu-2014 or jbr-1995"):
        bunker.ultimate_moment_knm(1, 11, "din")


@given(st.floats(0.7, 6), st.floats(7, 40), st.sampled_from(bunker.GUIDELINES), st.booleans())
def test_limits_of_a_rating_use_it_up(height_m, tonnes, guideline, ultimate):
    moment = bunker.ultimate_moment_knm if ultimate else bunker.serviceability_moment_knm
    rating_knm = float(moment(height_m, tonnes, guideline))
    assert highest_fill_m(rating_knm, tonnes, guideline, ultimate=ultimate) == approx(height_m, abs=1e-6)
    heaviest = heaviest_machine_tonnes(rating_knm, height_m, guideline, ultimate=ultimate)
    assert heaviest >= tonnes - 1e-6
    assert moment(height_m, heaviest, guideline) == approx(rating_knm)
    assert moment(height_m, heaviest + 0.01, guideline) > rating_knm


def test_no_machine_is_allowed_where_silage_or_the_least_load_is_too_much():
    assert heaviest_machine_tonnes(100, 4) is None
    assert heaviest_machine_tonnes(6, 1) is None
