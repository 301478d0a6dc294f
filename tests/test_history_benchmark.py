"""The benchmark writes to the journal's tables itself, so a new format can break it."""

from benchmarks.years import store_years
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import read_nodes


def test_every_ladder_of_its_farm_has_the_same_readings(tmp_path):
    config = store_years(tmp_path, 3, 2, "", "enabled = false")
    with Journal(config.parent / "data") as journal:
        readings = [record.readings for record in read_nodes(journal).values()]
    assert readings == [readings[0]] * 3
    assert readings[0] > 10_000
