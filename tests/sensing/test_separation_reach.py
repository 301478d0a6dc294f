"""Live results equal reprocessed ones only because of these two properties."""

from dataclasses import astuple
from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from silowatch.sensing.abreast import separate_each, summarise_each
from silowatch.sensing.seconds import SUMMARY_REACH_MS, Seconds, summarise
from silowatch.sensing.separation import REACH_MS, separate_seconds

START_MS = 1_781_251_200_000


@st.composite
def signals(draw):
    """Spells of any rate, with gaps, steps, ramps, pulses, stands and glitches crowded together."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    steps_ms = draw(st.lists(st.sampled_from([50, 250, 1000, 1200, 4000, 15_000, 60_000]), min_size=1))
    gap_share = draw(st.sampled_from([0, 0.3]))
    spells = []
    while sum(spell.sum() for spell in spells) < 1_800_000:
        step_ms = rng.choice(steps_ms)
        count = int(rng.uniform(1000, 100_000) / step_ms) + 1
        spells.append(rng.integers(0, 2 * step_ms, count) if rng.random() < 0.3 else np.full(count, step_ms))
        if rng.random() < gap_share:
            spells.append(rng.integers(10_000, 400_000, 1))
    t_ms = np.concatenate(spells).cumsum()
    t_s = t_ms / 1000
    kpa = 10 + rng.normal(0, draw(st.sampled_from([0, 0.02, 0.08, 0.5])), len(t_s))
    kpa += draw(st.sampled_from([0, 0.004, -0.004])) * t_s
    at_s = 0.0
    while at_s < t_s[-1]:
        length_s = rng.choice([0.5, 3, 18, 60, 122, 140, 147, 200, 5000]) * rng.uniform(0.98, 1.02)
        ramp_s, size_kpa = rng.choice([0.1, 1, 10]), rng.choice([-2, 0.4, 1, 5, 15])
        knots_s = at_s + np.cumsum([0, ramp_s, length_s, ramp_s])
        kpa += np.interp(t_s, knots_s, (0, size_kpa, size_kpa * rng.choice([1, 0.5]), 0))
        at_s = rng.choice([at_s + rng.uniform(1, 100), min(knots_s[-1], at_s + 200) + rng.uniform(0, 6)])
    kpa += (rng.random(len(t_s)) < draw(st.sampled_from([0, 0.01, 0.2]))) * rng.normal(0, 10, len(t_s))
    return START_MS + t_ms, kpa


def rows(seconds):
    return [column.tolist() for column in astuple(seconds)]


@settings(max_examples=60)
@given(signals(), st.integers(1, 12))
def test_summary_made_in_pieces_equals_the_whole(signal, pieces):
    t_ms, kpa = signal
    edges_ms = np.linspace(START_MS // 1000, t_ms[-1] // 1000 + 1, pieces + 1).astype(np.int64) * 1000
    parts = []
    for from_ms, to_ms in pairwise(edges_ms):
        near = (t_ms >= from_ms - SUMMARY_REACH_MS) & (t_ms < to_ms + SUMMARY_REACH_MS)
        parts.append(summarise(t_ms[near], kpa[near]).between(from_ms, to_ms))
    assert rows(Seconds.join(parts)) == rows(summarise(t_ms, kpa))


@settings(max_examples=150)
@given(signals(), st.sampled_from([0.2, 0.5, 3.0]))
def test_result_depends_only_on_rows_within_reach(signal, min_pass_kpa):
    seconds = summarise(*signal)
    whole = separate_seconds(seconds, min_pass_kpa=min_pass_kpa)
    edges_ms = {found.t_ms // 1000 * 1000 for found in whole.passes[::3]}
    edges_ms |= {int(t_ms) for t_ms in seconds.t_ms[:: len(seconds) // 12 + 1]}
    for t_ms in edges_ms:
        part = separate_seconds(
            seconds.between(t_ms - REACH_MS + 1000, t_ms + REACH_MS), min_pass_kpa=min_pass_kpa
        )
        assert part.static_at(t_ms) == whole.static_at(t_ms)
        assert [p for p in part.passes if t_ms <= p.t_ms < t_ms + 1000] == [
            p for p in whole.passes if t_ms <= p.t_ms < t_ms + 1000
        ]


@settings(max_examples=60)
@given(signals())
def test_any_signal_gives_finite_results_and_ordered_passes(signal):
    separation = separate_seconds(summarise(*signal))
    assert np.isfinite(separation.static_kpa).all()
    for found in separation.passes:
        assert found.start_ms <= found.t_ms < found.end_ms
        assert 0.5 <= found.dynamic_kpa < np.inf
    assert all(earlier.t_ms < later.t_ms for earlier, later in pairwise(separation.passes))


@settings(max_examples=100)
@given(
    st.lists(st.tuples(signals(), st.integers(1, 2400)), min_size=2, max_size=4), st.sampled_from([0.2, 0.5])
)
def test_sensors_taken_abreast_come_out_as_each_alone(drawn, min_pass_kpa):
    series = [(t_ms[:count], kpa[:count]) for (t_ms, kpa), count in drawn]
    assert list(map(rows, summarise_each(series))) == [rows(summarise(*one)) for one in series]
    tables = [summarise(*signal).between(0, signal[0][0] + 1000 * count) for signal, count in drawn]
    for table, together in zip(tables, separate_each(tables, min_pass_kpa=min_pass_kpa), strict=True):
        alone = separate_seconds(table, min_pass_kpa=min_pass_kpa)
        assert together.passes == alone.passes
        assert together.t_ms.tolist() == alone.t_ms.tolist()
        assert together.static_kpa.tolist() == alone.static_kpa.tolist()


def test_joining_nothing_gives_no_rows():
    assert len(Seconds.join([])) == 0
