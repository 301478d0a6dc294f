from benchmarks.faults import run_faults


def test_every_reading_that_was_safe_is_stored_exactly_once_through_ten_faults(tmp_path):
    outcome = run_faults(tmp_path, 10, seed=7)
    assert set(outcome.faults) == {"collector", "broker", "influxdb", "link", "power"}
    assert outcome.safe > 2000
    assert (outcome.missing, outcome.surplus) == (0, 0)
    assert (outcome.missing_in_influxdb, outcome.surplus_in_influxdb) == (0, 0)
    assert outcome.longest_loss_s <= 60
