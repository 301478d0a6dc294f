"""The history: its peaks, its gaps, and the bins that are kept between looks."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from silowatch.pipeline.ladders import configured_ladders
from silowatch.pipeline.refresh import refresh
from silowatch.storage.passes import read_passes
from silowatch.storage.settling import settle_all
from silowatch.times import LATEST_MS, parse_time
from silowatch.web import history
from silowatch.web.axes import time_ticks
from silowatch.web.charts import draw_charts
from silowatch.web.history import Histories
from silowatch.web.spans import SPANS
from support.farms import DAY_MS, HOUR_MS, MINUTE_MS, T0_MS, Bench, Sender, pulse_kpa


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path, tables="[alerts]\nstuck_h = 1000\n")
    bench.log("stage", "filling")
    bench.log("fill-height", 1.0)
    return bench


@pytest.fixture
def analysed_from_ms(monkeypatch):
    starts_ms, analyses = [], history.analyses

    def noting(journal, watched, from_ms, to_ms):
        starts_ms.append(from_ms)
        return analyses(journal, watched, from_ms, to_ms)

    monkeypatch.setattr(history, "analyses", noting)
    return starts_ms


def look(histories, bench, name):
    span, now_ms = SPANS[name], bench.sender.t_ms
    watched = configured_ladders(bench.farm)["north-1"]
    return histories.read(bench.journal, watched, now_ms - span.length_ms, now_ms, span.bin_ms)


def whole(histories, bench, name="week"):
    return next(found for _ in range(100) if (found := look(histories, bench, name)).complete)


def curves(bench, name):
    return draw_charts(whole(Histories(), bench, name), bench.farm, 4.0).curves


def test_peak_of_one_pass_survives_every_span(bench):
    bench.hold(10, p1=4)
    bench.send(50, p1=list(pulse_kpa(4, 30)))
    bench.hold(10, p1=4)
    (found,) = read_passes(bench.journal, "north-1", 0, LATEST_MS)
    for name in SPANS:
        assert curves(bench, name)["pass_pct"].highest == pytest.approx(
            100 * found.total_kpa / found.limit_kpa
        )


def test_silence_and_a_failed_probe_are_gaps_but_a_slow_pace_is_not(bench):
    bench.hold(300, 30 * MINUTE_MS, p1=4, juice=0.1)
    bench.hold(120, 30 * MINUTE_MS, p1=4, juice=None)
    bench.hold(120, 30 * MINUTE_MS, p1=4, juice=0.1)
    bench.sender.t_ms += 2 * HOUR_MS
    bench.hold(300, 30 * MINUTE_MS, p1=4, juice=0.1)
    drawn = curves(bench, "day")
    assert (drawn["static_pct"].line.count("M"), drawn["juice_m"].line.count("M")) == (2, 3)


def test_second_look_works_out_only_what_is_new(bench, analysed_from_ms):
    histories = Histories()
    bench.hold(48 * 60, MINUTE_MS, p1=4)
    whole(histories, bench)
    bench.hold(45, MINUTE_MS, p1=5)
    extended = whole(histories, bench)
    assert analysed_from_ms[-1] > bench.sender.t_ms - 2 * HOUR_MS
    np.testing.assert_array_equal(extended.bins, whole(Histories(), bench).bins)


@pytest.mark.parametrize("change", ["backlog", "settled backlog", "logbook"])
def test_change_to_the_past_reaches_a_kept_history(bench, change):
    histories = Histories()
    bench.hold(600, MINUTE_MS, p1=4)
    bench.sender.t_ms += DAY_MS
    bench.hold(600, MINUTE_MS, p1=4)
    before = whole(histories, bench).bins
    if change == "logbook":
        bench.log("fill-height", 2.0, at_ms=T0_MS + HOUR_MS)
    else:
        bench.receive(Sender(T0_MS + 12 * HOUR_MS, boot="0a0b0c0d").steady(60, p1=6))
        refresh(bench.farm, bench.journal)
    if change == "settled backlog":
        settle_all(bench.journal)
    after = whole(histories, bench).bins
    assert not np.array_equal(before, after, equal_nan=True)
    np.testing.assert_array_equal(after, whole(Histories(), bench).bins)


def test_long_history_is_worked_out_over_several_looks(bench, monkeypatch):
    for day in range(6):
        bench.receive(bench.sender.steady(24 * 60, p1=3 + day / 2, p2=0, p3=0, p4=0, juice=0, temp=9))
        bench.receive(bench.sender.message(50, p1=[3 + day / 2] * 20_000))
    refresh(bench.farm, bench.journal)
    at_once, histories = whole(Histories(), bench), Histories()
    monkeypatch.setattr(history, "WORK_S", 0)
    assert not look(histories, bench, "week").complete
    np.testing.assert_array_equal(whole(histories, bench).bins, at_once.bins)


def test_history_waits_for_a_rebuild_and_does_not_start_from_the_first_reading(bench, analysed_from_ms):
    bench.hold(60, p1=4)
    bench.configure(tables="[alerts]\nhold_s = 60\n")
    assert not look(Histories(), bench, "day").complete and not analysed_from_ms
    refresh(bench.farm, bench.journal)
    assert look(Histories(), bench, "day").complete


def test_time_axis_follows_the_farms_clock_through_the_end_of_summer_time():
    zone = ZoneInfo("Europe/Stockholm")
    start_ms = parse_time("2025-10-26T02:25+02:00", zone)
    labels = [
        [label for _, label in time_ticks(start_ms, start_ms + s.length_ms, zone)] for s in SPANS.values()
    ]
    assert labels == [
        ["02:30", "02:45", "02:00", "02:15"],
        ["06:00", "12:00", "18:00", "00:00"],
        ["27 Oct", "29 Oct", "31 Oct", "2 Nov"],
        ["Nov", "Jan", "Mar", "May", "Jul", "Sep"],
    ]
