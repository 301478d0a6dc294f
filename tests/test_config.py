import pytest

from silowatch.config import load_farm
from support.farms import write_farm


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("wall_height_m = 4.0", 'wall_height_m = "4"', "silo[0].wall_height_m: expected a number, got text"),
        ("wall_height_m = 4.0", "wall_height_m = -4", "silo[0].wall_height_m: expected a number > 0"),
        ("wall_height_m = 4.0", "wall_height_m = nan", "silo[0].wall_height_m: expected a number"),
        ("wall_height_m = 4.0", "wall_height_m = 4,0", "line 10"),
        ("wall_height_m", "wall_hieght_m", "silo[0].wall_hieght_m: unknown key; expected wall_height_m"),
        ("wall_height_m = 4.0", "", "silo[0].wall_height_m: missing; expected a number"),
        ("machine_tonnes = 11.0", "", "silo[0].machine_tonnes: missing"),
        ("machine_tonnes", 'kind = "heap"\nmachine_tonnes', 'silo[0].kind: expected "bunker" or "tower"'),
        ("machine_tonnes", 'kind = "tower"\nmachine_tonnes', "silo[0].machine_tonnes: not expected"),
        ("machine_tonnes", 'guideline = "slu"\nmachine_tonnes', "silo[0].guideline: expected 'slu-2014' or"),
        ("Europe/Stockholm", "Sweden", "site.timezone: expected a name such as"),
        ('"hilltop"', '"hill/top"', "site.name: expected up to 64 letters"),
        ('"north-1"', '"north #1"', "silo[0].ladder[0].node: expected up to 64 letters"),
        ('"north"', '"no\\nrth"', "silo[0].name: expected 1 to 64 characters on one line"),
        ('"p2"', '"p1"', "sensors[1].channel: expected a name that differs from sensors[0].channel"),
        ("height_m = 3.05", "height_m = 30.5", "sensors[3].height_m: expected at most the wall's 4.0 m"),
        ("gain = 0.001", "gain = 0", "calibration: expected a gain other than 0"),
        ("{ gain = 0.001, offset = 0.0 }", '"lost.toml"', "lost.toml"),
        ("[web]", '[influxdb]\nurl = "http://me:s3cret@127.0.0.1"\n[web]', "influxdb.url: expected no login"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_what_was_expected(cli, tmp_path, old, new, words):
    path = write_farm(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    outcome = cli("status", "--config", path)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert str(path) in outcome.err
    assert words in outcome.err
    assert "s3cret" not in outcome.err


def test_a_missing_file_says_how_to_get_one(cli, tmp_path):
    assert "silowatch init" in cli("run", "--config", tmp_path / "farm.toml").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = write_farm(tmp_path)
    path.write_bytes(path.read_text().replace('"north"', '"gård"').replace("\n", "\r\n").encode(encoding))
    assert load_farm(path).silos[0].name == "gård"
