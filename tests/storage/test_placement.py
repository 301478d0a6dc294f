"""Batches from a node with no clock, or a wrong one."""

import pytest

from silowatch.pipeline.refresh import refresh
from silowatch.storage.placement import estimated_spans
from silowatch.storage.readings import read_raw
from silowatch.storage.settling import settle_all
from silowatch.times import EARLIEST_MS, LATEST_MS
from support.farms import DAY_MS, HOUR_MS, MINUTE_MS, T0_MS, Bench, Sender


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def minutes(bench):
    t_ms, _ = read_raw(bench.journal, "north-1", EARLIEST_MS, LATEST_MS)["p2"]
    return ((t_ms - T0_MS) / MINUTE_MS).tolist()


@pytest.mark.parametrize("wrong_ms", [None, 0, 946_684_800_000, T0_MS + 3650 * DAY_MS, -5])
@pytest.mark.parametrize("settled", [False, True])
def test_readings_get_their_true_time_once_their_boot_has_a_clock(bench, wrong_ms, settled):
    bench.receive(bench.sender.steady(3, MINUTE_MS, p2=12) | {"t_ms": wrong_ms}, received_ms=T0_MS + HOUR_MS)
    assert minutes(bench) == [58, 59, 60]
    assert estimated_spans(bench.journal, "north-1")
    if settled:
        settle_all(bench.journal)
    bench.receive(bench.sender.steady(2, MINUTE_MS, p2=12), received_ms=T0_MS + HOUR_MS)
    assert minutes(bench) == [0, 1, 2, 3, 4]
    assert not estimated_spans(bench.journal, "north-1")


def test_a_boot_that_never_had_a_clock_lies_between_its_neighbours_and_is_marked(bench):
    received = {"received_ms": T0_MS + DAY_MS}
    bench.receive(Sender(T0_MS, "a").steady(2, MINUTE_MS, p2=1), **received)
    bench.receive(Sender(T0_MS + 10 * MINUTE_MS, "b").steady(3, MINUTE_MS, p2=2) | {"t_ms": None}, **received)
    bench.receive(Sender(T0_MS + 20 * MINUTE_MS, "c").steady(2, MINUTE_MS, p2=3), **received)
    _, raw = read_raw(bench.journal, "north-1", EARLIEST_MS, LATEST_MS)["p2"]
    assert raw.tolist() == [1000] * 2 + [2000] * 3 + [3000] * 2
    [(first_ms, last_ms)] = estimated_spans(bench.journal, "north-1")
    assert T0_MS + MINUTE_MS < first_ms < last_ms < T0_MS + 20 * MINUTE_MS


def test_a_clock_ten_years_ahead_holds_back_no_later_alert(bench):
    bench.receive(bench.sender.steady(10, p2=12.0))
    bench.receive(bench.sender.steady(10, p2=12.0) | {"t_ms": T0_MS + 3650 * DAY_MS})
    refresh(bench.farm, bench.journal)
    bench.hold(10, p2=19.5)
    assert bench.levels() == [("warning", True)]
    assert bench.status().reading_ms < T0_MS + 30 * MINUTE_MS


def test_a_board_that_keeps_restarting_with_no_clock_keeps_its_order_at_little_cost(bench):
    boots = [Sender(boot=f"boot{number}").message(50, p2=number) | {"t_ms": None} for number in range(600)]
    for first in range(0, 600, 200):
        bench.receive(*boots[first : first + 200], received_ms=T0_MS)
    _, raw = read_raw(bench.journal, "north-1", EARLIEST_MS, LATEST_MS)["p2"]
    assert raw.tolist() == [1000 * number for number in range(600)]
    assert bench.journal.value("SELECT count(*) FROM changes") < 700


def test_readings_from_the_future_are_not_shown_as_fine(bench):
    bench.hold(10, p1=9, p2=9, p3=5, p4=3)
    assert (bench.status().state, bench.status(T0_MS - DAY_MS).state) == ("ok", "stale")
