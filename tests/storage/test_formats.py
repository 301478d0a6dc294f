"""What a release has stored must open whole in every later one. Add samples here; never change one."""

import csv
import gzip
import io
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from silowatch.config import load_farm
from silowatch.influx.client import InfluxClient
from silowatch.storage.journal import FORMAT_VERSION, Journal
from silowatch.storage.outbox import read_outbox
from support.farms import NOTIFY, Bench, Sender, influxdb_table, write_farm

SAMPLES = Path(__file__).parents[1] / "samples"


def sample(name):
    return gzip.decompress((SAMPLES / f"{name}.gz").read_bytes())


@pytest.fixture
def journal_path(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "journal.sqlite").write_bytes(sample("journal-1.sqlite"))
    return tmp_path / "data" / "journal.sqlite"


@pytest.mark.parametrize("reprocessed", [False, True])
def test_a_journal_of_format_1_opens_whole(cli, tmp_path, journal_path, reprocessed):
    config = write_farm(tmp_path, tables=NOTIFY)

    def rows(*command):
        return cli(*command, "--config", config, "--format", "csv").csv()

    if reprocessed:
        assert cli("reprocess", "--config", config).code == 0
    raw = list(csv.DictReader(io.StringIO(sample("journal-1-raw.csv").decode())))
    assert [{column: row[column] for column in raw[0]} for row in rows("export", "raw")] == raw
    assert [row["value"] for row in rows("log", "north", "list")] == ["filling", "4.0", 'Gård "1"']
    assert [row["level_m"] for row in rows("export", "juice") if row["node"] == "north/logger"] == [
        "0.125",
        "0.375",
    ]
    assert [round(float(row["dynamic_kpa"])) for row in rows("export", "passes")] == [5]
    assert [(row["level"], row["acknowledged"]) for row in rows("alerts")] == [
        ("warning", "2025-06-12T11:00:00+02:00")
    ]
    assert [row["payload"] for row in rows("status", "--set-aside")] == ["{"]
    with Journal(journal_path.parent) as journal:
        assert [one.notice.title.partition(":")[0] for one in read_outbox(journal)] == ["Warning"]


def test_a_journal_of_format_1_knows_its_batches_and_takes_new_ones(tmp_path, journal_path):
    bench = Bench(tmp_path)
    bench.hold(10, p2=1.0)  # the sample's boot and first number
    assert bench.levels() == [("warning", True)]
    bench.sender = Sender(bench.status().reading_ms + 60_000, boot="next")
    bench.hold(10, p2=12.0)
    assert bench.levels() == [("warning", False)]


def test_a_journal_of_format_1_is_a_backup_that_can_be_merged(cli, tmp_path, journal_path):
    bench = Bench(tmp_path / "other")
    assert cli("restore", journal_path, "--config", bench.config).code == 0
    assert bench.levels() == [("warning", True)]


def test_a_database_of_schema_1_keeps_its_points_through_a_reprocess(cli, tmp_path, journal_path, influxdb):
    config = write_farm(tmp_path, tables=influxdb_table(influxdb))
    with closing(InfluxClient(load_farm(config))) as client:
        influxdb.create("silowatch")
        for line in sample("influxdb-1.txt").splitlines(keepends=True):
            client.write(line)

    def shape():
        """Later releases may correct values and add fields, but each point and field must stay."""
        names = [row["name"] for row in influxdb.rows("silowatch", "SHOW MEASUREMENTS")]
        return {
            (name, row.get("node"), row.get("channel"), row["time"], key)
            for name in names
            for row in influxdb.rows("silowatch", f'SELECT * FROM "{name}"')
            for key, value in row.items()
            if value is not None
        }

    before = shape()
    assert "InfluxDB is up to date" in cli("reprocess", "--config", config).err
    assert len(before) > 3000
    assert before <= shape()


@pytest.mark.parametrize("command", [["status"], ["run"], ["reprocess"], ["restore", "backup.sqlite"]])
def test_a_newer_journal_is_refused_and_left_untouched(cli, tmp_path, journal_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    Path("backup.sqlite").write_bytes(sample("journal-1.sqlite"))
    with closing(sqlite3.connect(journal_path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    before = journal_path.read_bytes()
    outcome = cli(*command, "--config", write_farm(tmp_path))
    assert (outcome.code, "newer than this release" in outcome.err) == (2, True)
    assert journal_path.read_bytes() == before
