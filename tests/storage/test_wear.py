"""What keeps the writes to an SD card few."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from silowatch.service.collector import Collector
from silowatch.sources.inbox import Inbox
from silowatch.storage.journal import PAGE_BYTES, Journal
from silowatch.storage.nodes import read_nodes
from silowatch.storage.passes import read_passes, replace_passes
from silowatch.storage.repaging import repage
from silowatch.storage.settling import release_space, settle_due
from silowatch.times import EARLIEST_MS, LATEST_MS, now_ms
from support.farms import MINUTE_MS, Bench, mqtt_table, pulse_kpa

SAMPLE = gzip.decompress((Path(__file__).parents[1] / "samples/journal-1.sqlite.gz").read_bytes())
STATUS = {"boot": "7f3a9c21", "up_ms": 1, "rssi_dbm": -70, "heap_free_bytes": 61_000, "lost_readings": 0}


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_a_quiet_ladders_minute_adds_under_10_kb_to_the_log(bench):
    def minutes(count):
        noise, kpa = (
            np.random.default_rng(bench.sender.seq),
            {"p1": 10, "p2": 8, "p3": 6, "p4": 4, "juice": 0.4},
        )
        bench.send(MINUTE_MS, **{name: noise.normal(level, 0.02, count) for name, level in kpa.items()})

    minutes(24 * 60)
    bench.journal.run("PRAGMA wal_checkpoint(TRUNCATE)")
    for _ in range(60):
        minutes(1)
    assert 3000 < Path(f"{bench.journal.path}-wal").stat().st_size / 60 < 10_000


def test_only_the_passes_that_have_changed_are_written(bench):
    for _ in range(4):
        bench.send(50, p1=pulse_kpa(5, 6))
    journal = bench.journal
    first, second, third, _ = read_passes(journal, "north-1", EARLIEST_MS, LATEST_MS)
    revised, before = [first, second, third._replace(total_kpa=12.0)], journal.db.total_changes
    replace_passes(journal, "north-1", second.t_ms, revised[1:])
    assert read_passes(journal, "north-1", EARLIEST_MS, LATEST_MS) == revised
    assert journal.db.total_changes - before == 3


def test_free_pages_are_kept_for_the_next_batches_up_to_a_limit(bench):
    journal = bench.journal
    bench.receive(*(bench.sender.message(50, p1=[5.0] * 100) for _ in range(600)))
    assert settle_due(journal, "north-1", LATEST_MS)
    free = journal.value("PRAGMA freelist_count")
    release_space(journal, budget_s=0)
    assert journal.value("PRAGMA freelist_count") == free > 500
    release_space(journal, keep_bytes=100 * PAGE_BYTES)
    assert 95 < journal.value("PRAGMA freelist_count") <= 101


def hear(inbox, **changes):
    """Returns whether that asks for a commit."""
    inbox.add("north-1", "status", json.dumps(STATUS | changes).encode())
    asks = inbox.count > 0
    inbox.commit(now_ms())
    return asks


def test_a_status_with_no_news_waits_for_the_next_batch_or_the_next_status(bench):
    inbox = Inbox(bench.farm, bench.journal)
    assert [hear(inbox), hear(inbox, up_ms=2, rssi_dbm=-80, heap_free_bytes=5)] == [True, False]
    inbox.add("north-1", "readings", json.dumps(bench.sender.message(50, p1=1.0)).encode())
    inbox.commit(now_ms())
    assert read_nodes(bench.journal)["north-1"].status.rssi_dbm == -80
    assert [hear(inbox, up_ms=3), hear(inbox, up_ms=4)] == [False, True]
    assert read_nodes(bench.journal)["north-1"].status.up_ms == 4


@pytest.mark.parametrize(
    "news",
    [
        {"online": False},
        {"boot": "new"},
        {"faults": {"spool": "full"}},
        {"lost_readings": 1},
        {"spool_used_bytes": 9},
    ],
)
def test_one_with_news_is_stored_at_once(bench, news):
    inbox = Inbox(bench.farm, bench.journal)
    assert [hear(inbox), hear(inbox, **news)] == [True, True]
    status = read_nodes(bench.journal)["north-1"].status
    assert {name: getattr(status, name) for name in news} == news


def look(path):
    with closing(sqlite3.connect(path)) as db:
        pragmas = ("page_size", "journal_mode", "auto_vacuum", "user_version", "integrity_check")
        return [db.execute(f"PRAGMA {name}").fetchone()[0] for name in pragmas], list(db.iterdump())


@pytest.fixture
def old(tmp_path):
    (tmp_path / "data").mkdir()
    (path := tmp_path / "data/journal.sqlite").write_bytes(SAMPLE)
    Journal(path.parent).close()
    assert look(path)[0][:2] == [4096, "wal"]
    return path


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])  # the second, as a collector leaves it that is killed
def test_an_older_journal_gets_small_pages_and_keeps_every_row(old, mode):
    (_, *same), rows = look(old)
    with closing(sqlite3.connect(old)) as db:
        db.execute(f"PRAGMA journal_mode = {mode}")
    repage(old)
    assert look(old) == ([PAGE_BYTES, *same], rows)


def test_one_that_is_in_use_stays_as_it_is(old, caplog):
    before = look(old)
    with Journal(old.parent):
        repage(old)
    assert look(old) == before
    assert "keeps its larger pages until the next start" in caplog.text


def test_the_log_is_taken_up_again_though_a_reader_is_in_the_way_at_first(old, monkeypatch):
    with closing(sqlite3.connect(old)) as reader:
        reader.executescript("PRAGMA journal_mode = DELETE; BEGIN; SELECT * FROM nodes")
        monkeypatch.setattr("time.sleep", lambda _: reader.rollback())
        repage(old)
    assert look(old)[0][1] == "wal"


def test_one_that_would_take_too_long_stays_as_it_is(old, monkeypatch):
    before = look(old)
    monkeypatch.setattr("silowatch.storage.repaging.MAX_REPAGED_BYTES", old.stat().st_size - 1)
    repage(old)
    assert look(old) == before


def test_a_collector_does_it_as_it_starts(tmp_path, old, mosquitto):
    bench = Bench(tmp_path, tables=mqtt_table(mosquitto))
    bench.journal.close()
    with Collector(bench.farm):
        assert look(old)[0][:2] == [PAGE_BYTES, "wal"]
