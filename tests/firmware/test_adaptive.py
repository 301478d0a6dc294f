"""The adaptive stream, made on real MicroPython, against the full-rate signal."""

import json

import numpy as np
import pytest

from benchmarks.firmware_peers import measure
from silowatch.sensing.separation import separate

NOISE_KPA = 0.08
# Start, length and height. Faint and slow ones, a close pair, and a long stop.
PASSES = [
    (60, 3, 17),
    (150, 2, 1),
    (240, 10, 1),
    (330, 0.6, 1),
    (420, 4, 8),
    (436, 4, 5),
    (520, 4, 2),
    (550, 4, 12),
    (640, 30, 6),
    (790, 6, 1.2),
]


@pytest.fixture(
    scope="module", params=[(1, 1000), (2, 300), (3, 100)], ids=lambda param: f"{param[1]} per kPa"
)
def streams(request, micropython, tmp_path_factory):
    seed, counts_per_kpa = request.param
    t_s = np.arange(900 * 20) / 20
    kpa = 4 + t_s / 2000 + np.random.default_rng(seed).normal(0, NOISE_KPA, (4, len(t_s)))
    for start_s, length_s, height_kpa in PASSES:
        kpa[0] += height_kpa * np.sin(np.pi * np.clip((t_s - start_s) / length_s, 0, 1)) ** 2
    rows = np.vstack([np.zeros((2, len(t_s))), np.rint(kpa * counts_per_kpa)]).T.astype("<i2")
    folder = tmp_path_factory.mktemp("adaptive")
    (folder / "rows").write_bytes(rows.tobytes())
    messages = [json.loads(text) for text in measure("adaptive_stream('rows')", folder)]
    periods = np.concatenate([m["up_ms"] // 50 + np.arange(len(m["raw"]["p1"])) for m in messages])
    sent = np.concatenate([message["raw"]["p1"] for message in messages])
    return rows[:, 2] / counts_per_kpa, periods, sent / counts_per_kpa


def test_stream_is_an_ordered_subset_with_a_reading_each_minute(streams):
    full, periods, sent = streams
    assert (sent == full[periods]).all() and 0 < np.diff(periods).min() <= np.diff(periods).max() <= 1200
    assert len(periods) < 0.4 * len(full)


def test_ten_seconds_of_quiet_lie_on_each_side_of_every_pass(streams):
    sent = set(streams[1])
    for start_s, length_s, height_kpa in PASSES:
        # A pass begins where it rises out of the noise.
        foot_s = length_s * np.arcsin(np.sqrt(3 * NOISE_KPA / height_kpa)) / np.pi
        first, last = round(20 * (start_s + foot_s - 10)), round(20 * (start_s + length_s - foot_s + 10))
        assert set(range(first, last)) <= sent, start_s


def test_passes_match_those_of_the_full_rate_signal(streams):
    full, periods, sent = streams
    expected, found = separate(np.arange(len(full)) * 50, full).passes, separate(periods * 50, sent).passes
    assert len(expected) == len(PASSES)
    assert [(one.t_ms, one.total_kpa) for one in found] == [(one.t_ms, one.total_kpa) for one in expected]
    assert [one.dynamic_kpa for one in found] == pytest.approx(
        [one.dynamic_kpa for one in expected], abs=0.05
    )
