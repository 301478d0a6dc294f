import pytest

from support.farms import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def run(cli, bench):
    return lambda *command: cli(*command, "--config", bench.config)


def test_an_entry_moves_the_line_and_removing_it_moves_it_back(bench, run):
    bench.hold(10, p2=12.0)

    def line_kpa():
        return run("status", "--format", "json").json()[1]["design_kpa"]

    assert (
        "10:00:00+02:00 (entry 1)"
        in run("log", "north", "fill-height", "3,05", "--at", "2025-06-12 10:00").err
    )
    assert line_kpa() == 13.0
    assert [row["value"] for row in run("log", "north", "list", "--format", "json").json()] == [3.05]
    assert run("log", "north", "remove", "1").code == 0
    assert line_kpa() == 17.75


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (("south", "fill-height", "2"), "no silo 'south'; it has 'north'"),
        (("north", "fill-height", "-1"), "expected 0 to 8 m"),
        (("north", "fill-height", "250"), "expected 0 to 8 m"),
        (("north", "fill-height", "nan"), "expected a number"),
        (("north", "fill-height"), "expected M"),
        (("north", "stage", "full"), "expected filling, storage or empty"),
        (("north", "stage", "empty", "--at", "yesterday"), "expected a time such as"),
        (("north", "stage", "empty", "--at", "2199-01-01"), "in the future"),
        (("north", "stage", "empty", "--at", "2025-10-26T02:30"), "daylight saving"),
        (("north", "remove", "7"), "no entry 7"),
    ],
)
def test_a_bad_entry_is_refused_in_one_line(run, entry, words):
    outcome = run("log", *entry)
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err
    assert run("log", "north", "list", "--format", "json").json() == []


def test_an_acknowledged_alert_stays_open(bench, run):
    bench.hold(10, p2=19.5)
    [alert] = run("alerts", "--format", "json").json()
    assert alert["acknowledged"] is None
    assert run("alerts", "ack", alert["id"]).code == 0
    assert run("alerts", "--format", "json").json()[0]["acknowledged"]
    assert run("alerts", "ack", "99").code == 2


def test_the_alerts_of_a_ladder_that_is_taken_out_of_farm_toml_close(bench, run):
    bench.hold(10, p2=19.5)
    bench.configure(ladders="")
    assert run("alerts", "--format", "json").json() == []
    bench.configure()
    assert len(run("alerts", "--format", "json").json()) == 1


def test_config_may_name_the_farms_folder(cli, bench, tmp_path):
    assert cli("log", "north", "fill-height", "1.25", "--config", tmp_path).code == 0
    rows = cli("log", "north", "list", "--config", bench.config, "--format", "csv").csv()
    assert [row["value"] for row in rows] == ["1.25"]


def test_an_entry_that_the_sensors_contradict_is_stored_and_questioned(cli, tmp_path):
    bench = Bench(tmp_path / "loaded")
    bench.hold(10, p1=12.0, p2=10.0, p3=8.0, p4=5.0)
    options = ("--at", "2025-06-12T10:10", "--config", bench.config)
    slip, right = (cli("log", "north", "fill-height", height, *options) for height in ("0.4", "4.0"))
    assert (slip.code, slip.out, right.code) == (0, "", 0)
    assert "north-1: The entry “Fill height 0.4 m” is not used: the sensor at 3.05 m bears a load" in slip.err
    assert "not used" not in right.err
    assert len(cli("log", "north", "list", "--format", "csv", "--config", bench.config).csv()) == 2


def test_the_status_table_shows_a_bare_sensors_noise_as_nothing(bench, run):
    bench.hold(10, p2=0.002)
    assert run("status", "--format", "json").json()[1]["static_kpa"] == pytest.approx(0.002)
    assert " 0.002 " not in run("status").out and " 0.00 " in run("status").out
