import pytest

from silowatch.config import load_farm
from silowatch.service.collector import Collector
from silowatch.storage.imports import import_series
from silowatch.storage.logbook import remove_entry
from silowatch.storage.settling import settle_all
from silowatch.times import now_ms
from support.farms import T0_MS, Bench, Sender, mqtt_table, write_farm
from support.peers import Publisher


def contents(cli, config):
    def run(*command):
        rows = cli(*command, "--config", config, "--format", "csv").csv()
        return [{key: value for key, value in row.items() if key != "id"} for row in rows]

    return [run("export", what) for what in ("raw", "static", "juice", "alerts")] + [
        run("log", "north", "list")
    ]


@pytest.fixture
def bench(cli, tmp_path):
    """A farm with something of each kind, and its backup."""
    bench = Bench(tmp_path / "old")
    bench.log("fill-height", 4.0)
    remove_entry(bench.journal, bench.farm.silos[0], bench.log("stage", "empty").id, now_ms=now_ms())
    import_series(bench.journal, "north", "logger", "juice", [T0_MS, T0_MS + 1000], [0.25, 0.5])
    bench.hold(10, p2=19.5, juice=None)
    settle_all(bench.journal)
    bench.hold(10, p2=12.0, juice=0.5)
    bench.backup = tmp_path / "backup.sqlite"
    assert cli("backup", bench.backup, "--config", bench.config).code == 0
    return bench


def test_a_backup_restored_on_a_new_computer_holds_everything(cli, bench, tmp_path):
    config = write_farm(tmp_path / "new")
    assert cli("restore", bench.backup, "--config", config).code == 0
    assert contents(cli, config) == contents(cli, bench.config)


@pytest.mark.parametrize("same_boot", [True, False])
def test_restoring_beside_a_running_collector_adds_the_past_and_keeps_the_present(
    cli, bench, tmp_path, mosquitto, same_boot
):
    config = write_farm(tmp_path / "new", tables=mqtt_table(mosquitto))
    sender = bench.sender if same_boot else Sender(bench.sender.t_ms, boot="next")
    since = [sender.steady(10, p2=13.0), sender.steady(10, p2=14.0)]
    with Collector(load_farm(config)), Publisher(mosquitto.port) as node:
        node.deliver(since[0])
        for _ in range(2):
            assert cli("restore", bench.backup, "--config", config).code == 0
        node.deliver(since[1])
        assert cli("backup", tmp_path, "--config", config).code == 0
    bench.receive(*since)
    assert contents(cli, config) == contents(cli, bench.config)
    third = write_farm(tmp_path / "third")
    assert cli("restore", *tmp_path.glob("silowatch-hilltop-*.sqlite"), "--config", third).code == 0
    assert contents(cli, third) == contents(cli, bench.config)


def test_a_damaged_journal_is_kept_aside_and_replaced(cli, bench):
    before = contents(cli, bench.config)
    bench.journal.close()
    bench.journal.path.write_bytes(b"rubbish" * 1000)
    assert "damaged" in cli("status", "--config", bench.config).err
    assert cli("restore", bench.backup, "--config", bench.config).code == 0
    assert contents(cli, bench.config) == before
    assert [path.read_bytes()[:7] for path in bench.farm.data_dir.glob("damaged-*")] == [b"rubbish"]


@pytest.mark.parametrize("kept_bytes", [0, 10, 20_000])
def test_a_cut_backup_is_refused_and_nothing_changes(cli, bench, kept_bytes):
    before = contents(cli, bench.config)
    bench.backup.write_bytes(bench.backup.read_bytes()[:kept_bytes])
    outcome = cli("restore", bench.backup, "--config", bench.config)
    assert (outcome.code, str(bench.backup) in outcome.err) == (2, True)
    assert contents(cli, bench.config) == before


def test_a_backup_overwrites_nothing(cli, bench):
    for path in (bench.backup, bench.journal.path):
        assert "never overwrites" in cli("backup", path, "--config", bench.config).err


def test_a_backup_into_a_missing_folder_is_refused_and_makes_no_file_of_that_name(cli, bench, tmp_path):
    outcome = cli("backup", f"{tmp_path}/usb/", "--config", bench.config)
    assert (outcome.code, "usb/: no such folder" in outcome.err) == (2, True)
    assert not (tmp_path / "usb").exists()


def test_restoring_a_folder_asks_for_one_of_its_backups(cli, bench, tmp_path):
    outcome = cli("restore", tmp_path, "--config", bench.config)
    assert (outcome.code, "is a folder" in outcome.err) == (2, True)
