import subprocess
import sys

import pytest
from pytest import approx

BUNKER = "bunker --height 4 --machine-tonnes 11"
RATING = "rating --moment 60 --height 3 --machine-tonnes 11"
TOWER = "tower --diameter 6 --height 20 --moisture 60 --friction 0.5"
UNLOADER = "unloader --diameter 6 --height 20 --moisture 60 --friction 0.5 --refinement 2"
WET = "consolidation --diameter 6.19 --moisture 73.9 --load 1:270 --load 3:134 --days 6 --step 0.5"


@pytest.fixture
def design(cli):
    return lambda words, *more: cli("design", *words.split(), *more)


def figures(outcome):
    return {row["figure"]: row["value"] for row in outcome.json()}


def test_bunker_csv_has_the_papers_wall_at_the_depths_asked_for(design):
    outcome = design(f"{BUNKER} --at 2,4 --format csv")
    names = ("depth_m", "filling_kpa", "storage_kpa", "jbr_kpa", "uls_knm", "sls_knm", "jbr_uls_knm")
    assert [[float(row[name]) for name in names] for row in outcome.csv()] == [
        approx([2, 10, 13, 16.25, 25.3, 21.5, 26.0], abs=0.05),
        approx([4, 16, 23, 36.25, 109.1, 97.3, 138.1], abs=0.05),
    ]
    assert outcome.err == ""


def test_bunker_table_is_narrow_unless_asked_and_has_figures_beside_it(design):
    outcome = design(f"{BUNKER} --dry-matter 27")
    assert max(map(len, outcome.out.splitlines())) <= 110
    assert "juice_level_m       1.36" in outcome.err
    assert "impact_knm" in design(f"{BUNKER} --all-columns").out


def test_bunker_options_reach_the_model(design):
    ours = figures(design(f"{BUNKER} --traffic 5 --impact-height 1 --summary --format json"))
    assert (ours["surcharge_kpa"], ours["foot_impact_knm"]) == approx((5, 96.55), abs=0.01)
    assert design(f"{BUNKER} --jbr-juice-depth 4 --format json").json()[-1]["jbr_kpa"] == 17.5


def test_wall_beyond_the_guideline_gets_rows_to_its_foot_and_a_note(design):
    outcome = design("bunker --height 5,1 --machine-tonnes 11 --format json")
    assert [row["depth_m"] for row in outcome.json()[-2:]] == [5, 5.1]
    assert "extended" in outcome.err


def test_rating_answers_by_both_guidelines_rounding_down(design):
    slu, jbr = design(f"{RATING} --format json").json()
    assert (slu["full_silo"], slu["heaviest_machine_tonnes"], slu["highest_fill_m"]) == ("allowed", 19.0, 3)
    assert (jbr["full_silo"], jbr["heaviest_machine_tonnes"], jbr["highest_fill_m"]) == (
        "too much",
        None,
        2.92,
    )
    assert design(f"{RATING} --limit-state serviceability --format json").json()[1]["full_silo"] == "allowed"


def test_rating_of_a_wall_above_the_machines_load_says_why_it_has_no_limit(design):
    assert "gives no limit" in design(f"{RATING} --height 0.5").err


def test_tower_ends_at_the_floor_with_the_published_capacity(design):
    outcome = design("tower --diameter 6.096 --height 18.288 --moisture 60 --friction 0.6 --format json")
    floor = outcome.json()[-1]
    assert (floor["depth_m"], floor["cumulative_tonnes"]) == (18.288, approx(372, abs=1))
    assert floor["lateral_kpa"] == approx(floor["vertical_kpa"] / 2)


def test_tower_options_reach_the_model(design):
    [usual] = design(f"{TOWER} --at 20 --format json").json()
    [young] = design(f"{TOWER} --at 20 --days 3 --format json").json()
    assert young["cumulative_tonnes"] < usual["cumulative_tonnes"]
    [row] = design(f"{TOWER} --at 20 --ratio 0.4 --juice-level 2 --unit-weight 10 --format json").json()
    assert row["total_kpa"] == approx(0.4 * row["vertical_kpa"] + 19.62)
    assert row["janssen_kpa"] == approx(27.92, abs=0.01)


def test_unloader_rows_include_the_peak(design):
    rows = design(f"{UNLOADER} --format json").json()
    ours = figures(design(f"{UNLOADER} --summary --format json"))
    assert max(row["lateral_kpa"] for row in rows) == approx(ours["peak_kpa"])
    assert (rows[-1]["depth_m"], ours["ring_width_m"], ours["cavity_height_m"]) == (20, 0.5, 2.5)


def test_consolidation_has_a_row_a_day_and_a_profile_to_the_floor(design):
    days = design(f"{WET} --format json").json()
    assert [(row["day"], row["filled_tonnes"]) for row in days[1:3]] == [(2, 270), (3, 404)]
    profile = design(f"{WET} --profile 4 --format json").json()
    assert profile[0]["height_m"] == days[3]["height_m"]
    assert (profile[-1]["height_m"], profile[-1]["liquid_kpa"]) == (0, 0)
    assert max(row["total_kpa"] for row in profile) == approx(days[3]["peak_kpa"], rel=0.01)


@pytest.mark.parametrize(
    ("words", "ending", "start"),
    [
        (f"{BUNKER} --height 5 --dry-matter 25", "png", b"\x89PNG"),
        (RATING, "SVG", b"<?xml"),
        (f"{TOWER} --juice-level 3", "pdf", b"%PDF"),
        (UNLOADER, "svg", b"<?xml"),
        (WET, "svg", b"<?xml"),
    ],
)
def test_plot_and_data_are_written_to_their_files(design, tmp_path, words, ending, start):
    plot, data = tmp_path / f"plot.{ending}", tmp_path / "rows.csv"
    outcome = design(words, "--plot", plot, "--output", data)
    assert (outcome.code, outcome.out) == (0, "")
    assert plot.read_bytes().startswith(start)
    assert data.read_text() == design(f"{words} --format csv").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{BUNKER} --height -4", "height"),
        (f"{BUNKER} --height 0", "height"),
        (f"{BUNKER} --height nan", "number"),
        (f"{BUNKER} --machine-tonnes 11000", "machine"),
        (f"{BUNKER} --at 1,5", "depth"),
        (f"{BUNKER} --at 1,,2", "number"),
        (f"{BUNKER} --dry-matter 0.27", "dry matter"),
        (f"{BUNKER} --plot wall.docx", ".png"),
        (f"{BUNKER} --plot no/such/folder.png", "no/such/folder.png"),
        (f"{RATING} --moment -1", "rating"),
        (f"{TOWER} --moisture 100", "moisture"),
        (f"{TOWER} --height -20", "height"),
        (f"{TOWER} --diameter 0", "diameter"),
        (f"{TOWER} --friction -0.1", "friction"),
        (f"{TOWER} --ratio 0", "ratio"),
        (f"{TOWER} --days 0", "time"),
        (f"{TOWER} --juice-level 21", "juice level"),
        (f"{UNLOADER} --height 2", "cavity"),
        (f"{UNLOADER} --ring-width 3", "ring"),
        (f"{WET} --moisture 100", "moisture"),
        (f"{WET} --load 2:-5", "load"),
        (f"{WET} --load 7:5", "day 7"),
        (f"{WET} --load 2:134000", "tonnes"),
        (f"{WET} --load 134", "DAY:TONNES"),
        (f"{WET} --drain-width 4", "drain"),
        (f"{WET} --profile 9", "day"),
        (f"{WET} --height -1", "height"),
        ("consolidation --diameter 6 --load 1:100", "--moisture"),
        ("consolidation --diameter 6 --load 1:0:70", "no silage"),
        ("", "MODEL"),
    ],
)
def test_impossible_input_gets_one_line(design, words, cause):
    outcome = design(words)
    assert (outcome.code, outcome.out) == (2, "")
    [line] = outcome.err.splitlines()
    assert cause in line


@pytest.mark.parametrize("words", [BUNKER, RATING, TOWER, UNLOADER, WET])
def test_help_of_each_model(design, words):
    assert "--plot FILE" in design(words.split()[0], "--help").out


def test_base_install_computes_the_formulas_and_names_the_extra_for_the_rest(tmp_path):
    commands = [BUNKER, RATING, TOWER, UNLOADER, WET, f"{BUNKER} --plot wall.png"]
    script = (
        "import sys; sys.modules.update(scipy=None, skfem=None, matplotlib=None)\n"
        "from silowatch.cli.main import main\n"
        f"print([main(['design', *words.split()]) for words in {commands!r}])"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert result.stdout.splitlines()[-1] == "[0, 0, 0, 1, 1, 1]"
    assert result.stderr.count("pip install -e '.[design]'") == 3


@pytest.mark.parametrize(
    ("text", "more"),
    [
        ("day,tonnes,moisture_pct\n1,270,73.9\n3,134,73.9\n", ""),
        ("\ufeffDate;Mass (kg);Dry matter (%)\r\n2026-09-30;270000;26,1\r\n2026-10-02;134000;26,1\r\n", ""),
        ("date,tonnes\n46295.7,270\n46297.3,134\n", "--moisture 73.9"),
        ("Day,Tonnes,Field\n3,134,east\n2,0,rain\n1,270,west\n", "--moisture 73.9"),
        ("date,tonnes,moisture\n01/10/2026,270,\n03/10/2026,134,73.9\n", "--moisture 73.9 --date-order dmy"),
        ("day,tonnes\n1,270\n3,134\nTotal,404\n", "--moisture 73.9 --skip-bad-rows"),
    ],
)
def test_filling_record_in_a_file_gives_the_same_run(design, tmp_path, text, more):
    (path := tmp_path / "loads.csv").write_bytes(text.encode())
    run = "--days 3 --step 1 --format csv"
    ours = design(f"consolidation --diameter 6.19 {run} {more} --record", path)
    assert ours.csv() == design(f"{WET} {run}").csv()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("day,tonnes\n1,270\n", "--moisture"),
        ("day,wagons,moisture\n1,27,70\n", "tonnes or kg"),
        ("day,dry tonnes,moisture\n1,27,70\n", "wet mass"),
        ("load,tonnes,moisture\n1,270,70\n", "day or date"),
        ("day,tonnes,moisture\n1,270,70\n2,,70\n", "line 3"),
        ("day,tonnes,moisture\n1,270,0.74\n", "percentage"),
        ("day,tonnes,moisture\n0,270,74\n", "counted from 1"),
    ],
)
def test_bad_filling_record_gets_one_line(design, tmp_path, text, cause):
    (path := tmp_path / "loads.csv").write_text(text)
    outcome = design("consolidation --diameter 6 --record", path)
    [line] = outcome.err.splitlines()
    assert outcome.code == 2 and cause in line and "loads.csv" in line
