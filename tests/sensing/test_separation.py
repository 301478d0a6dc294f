from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.separation import score
from silowatch.sensing.separation import separate

BRIDGE = Path(__file__).parents[3] / "shared/recordings/bridge-vehicle-passes.csv.gz"


def times(duration_s, hz=20):
    return np.arange(0, duration_s, 1 / hz)


def pulse(t_s, at_s, kpa, sigma_s=0.7):
    return kpa * np.exp(-(((t_s - at_s) / sigma_s) ** 2) / 2)


def plateau(t_s, from_s, to_s, kpa, ramp_s=2):
    return np.interp(t_s, (from_s - ramp_s, from_s, to_s, to_s + ramp_s), (0, kpa, kpa, 0))


def split(t_s, kpa, noise_kpa=0.08, **options):
    noise = np.random.default_rng(1).normal(0, noise_kpa, len(t_s))
    return separate(np.round(t_s * 1000).astype(np.int64), kpa + noise, **options)


def sizes(separation):
    return [found.dynamic_kpa for found in separation.passes]


def test_no_readings_give_no_static_value():
    separation = separate([], [])
    assert separation.passes == []
    assert np.isnan(separation.static_at([5])).all()


@pytest.mark.parametrize("hz", [100, 20, 1, 0.1, 1 / 60])
def test_constant_is_exactly_static(hz):
    t_s = times(400, hz)
    separation = split(t_s, np.full(len(t_s), 19.1), noise_kpa=0)
    assert separation.passes == []
    assert (separation.static_kpa == 19.1).all()


@pytest.mark.parametrize("hz", [100, 20, 5, 1, 0.1])
def test_noise_is_no_pass_and_does_not_bias_the_static_level(hz):
    t_s = times(3600, hz)
    separation = split(t_s, np.full(len(t_s), 8.0))
    assert separation.passes == []
    assert separation.static_kpa.mean() == pytest.approx(8, abs=0.01)


def test_pass_is_the_mean_of_five_readings_less_the_static_level():
    t_s = times(60)
    kpa = 5 + pulse(t_s, 30, 17, sigma_s=0.3)
    (found,) = split(t_s, kpa, noise_kpa=0).passes
    assert found.t_ms == 30_000
    assert found.total_kpa == pytest.approx(kpa[598:603].mean())
    assert found.peak_kpa == 22
    assert found.static_kpa == pytest.approx(5, abs=0.01)
    assert found.dynamic_kpa == found.total_kpa - found.static_kpa
    assert 27_000 <= found.start_ms < found.end_ms <= 33_000
    assert found.steady and found.complete


@pytest.mark.parametrize(("apart_s", "sigma_s"), [(1.5, 0.3), (3, 0.3), (5, 0.4), (10, 2)])
@pytest.mark.parametrize("axles_kpa", [(8, 12), (12, 8)])
def test_two_axles_are_one_pass(apart_s, sigma_s, axles_kpa):
    t_s = times(120)
    kpa = 5 + pulse(t_s, 50, axles_kpa[0], sigma_s) + pulse(t_s, 50 + apart_s, axles_kpa[1], sigma_s)
    (found,) = split(t_s, kpa).passes
    assert found.dynamic_kpa == pytest.approx(12, abs=0.4)
    assert found.start_ms <= 50_000 and found.end_ms >= 50_000 + apart_s * 1000


def test_passes_every_twelve_seconds_stay_apart_and_never_become_static():
    t_s = times(700)
    separation = split(t_s, 5 + sum(pulse(t_s, at_s, 10) for at_s in range(50, 650, 12)))
    assert sizes(separation) == pytest.approx([9.9] * 50, abs=0.2)
    assert separation.static_kpa.max() < 5.15


@pytest.mark.parametrize("hz", [100, 20, 1])
@pytest.mark.parametrize("rows", [[0], [70], [70, 72], [-2], [-1]])
@pytest.mark.parametrize("glitch_kpa", [25, -5])
def test_single_readings_that_stick_out_change_nothing(hz, rows, glitch_kpa):
    t_s = times(120, hz)
    kpa = np.full(len(t_s), 5.0)
    kpa[rows] += glitch_kpa
    separation = split(t_s, kpa)
    assert separation.passes == []
    assert separation.static_kpa == pytest.approx(5, abs=0.25)


def test_glitch_on_a_pass_is_not_its_peak():
    t_s = times(60)
    kpa = 5 + pulse(t_s, 30, 10)
    kpa[603] += 20
    (found,) = split(t_s, kpa).passes
    assert found.peak_kpa == pytest.approx(15, abs=0.3)


@pytest.mark.parametrize("step_kpa", [3, -3])
def test_step_is_static_and_stays_sharp(step_kpa):
    t_s = times(500)
    separation = split(t_s, 5 + step_kpa * (t_s >= 200))
    assert separation.passes == []
    assert separation.static_at([199_950, 200_000]) == pytest.approx([5, 5 + step_kpa], abs=0.1)


@pytest.mark.parametrize("quiet_s", [60, 120, 300])
def test_step_seen_by_an_adaptive_node_is_static(quiet_s):
    t_s = np.concatenate((np.arange(0, 890, quiet_s), 890 + times(20), np.arange(910, 2000, quiet_s)))
    separation = split(t_s, 5 + 3.0 * (t_s >= 900))
    assert separation.passes == []
    assert separation.static_at([899_000, 901_000]) == pytest.approx([5, 8], abs=0.2)


def test_new_layer_that_relaxes_is_static():
    t_s = times(900)
    kpa = 5 + (t_s >= 200) * (2 + 1.5 * np.exp(-(t_s - 200) / 90))
    separation = split(t_s, kpa + pulse(t_s, 260, 6))
    assert sizes(separation) == pytest.approx([6], abs=0.25)
    assert separation.static_at(t_s * 1000) == pytest.approx(kpa, abs=0.3)


@pytest.mark.parametrize("duration_s", [130, 600])
def test_stress_that_stays_is_static_and_the_pass_is_not_steady(duration_s):
    t_s = times(duration_s)
    separation = split(t_s, 5 + pulse(t_s, 100, 12) + 1.5 * (t_s > 100.5))
    (found,) = separation.passes
    assert (found.static_kpa, found.dynamic_kpa) == pytest.approx((5, 11.9), abs=0.15)
    assert found.complete and not found.steady
    assert separation.static_at([120_000]) == pytest.approx(6.5, abs=0.1)


@pytest.mark.parametrize("kpa_per_s", [0.01, -0.01])
def test_creep_is_static_up_to_the_newest_reading(kpa_per_s):
    t_s = times(600)
    separation = split(t_s, 10 + kpa_per_s * t_s)
    assert separation.passes == []
    assert separation.static_at(t_s * 1000) == pytest.approx(10 + kpa_per_s * t_s, abs=0.2)


@pytest.mark.parametrize("hz", [20, 1, 0.1])
@pytest.mark.parametrize("stand_s", [10, 60, 120])
def test_machine_standing_up_to_two_minutes_is_one_pass(hz, stand_s):
    t_s = times(600, hz)
    separation = split(t_s, 5 + plateau(t_s, 200, 200 + stand_s, 12))
    assert sizes(separation) == pytest.approx([12], abs=0.4)
    assert separation.static_kpa.max() < 5.3


def test_standing_machine_stays_dynamic_while_the_node_reports_once_a_minute():
    t_s = np.concatenate(([0, 60, 120], 188 + times(22), [260], 300 + times(25), [380, 440]))
    separation = split(t_s, 5 + plateau(t_s, 200, 310, 12))
    assert sizes(separation) == pytest.approx([12], abs=0.3)
    assert separation.static_kpa.max() < 5.3


@pytest.mark.parametrize("stand_s", [130, 145, 160, 600])
def test_machine_standing_longer_becomes_static(stand_s):
    t_s = times(1000)
    separation = split(t_s, 5 + plateau(t_s, 200, 200 + stand_s, 12))
    assert separation.passes == []
    assert separation.static_at([190_000, 260_000, 990_000]) == pytest.approx([5, 17, 5], abs=0.1)


@pytest.mark.parametrize(("size_kpa", "sigma_s"), [(2, 8), (10, 15), (10, 4)])
def test_slow_crossing_is_one_pass(size_kpa, sigma_s):
    t_s = times(600)
    assert sizes(split(t_s, 5 + pulse(t_s, 300, size_kpa, sigma_s))) == pytest.approx([size_kpa], abs=0.3)


def test_load_still_on_at_the_end_is_reported_at_once():
    t_s = times(31)
    separation = split(t_s, 5 + plateau(t_s, 30, 100, 25))
    (found,) = separation.passes
    assert found.total_kpa == pytest.approx(30, abs=0.2)
    assert not found.complete and not found.steady
    assert separation.static_kpa.max() < 5.1


def test_data_that_begins_during_a_pass_does_not_call_it_static():
    t_s = times(60)
    separation = split(t_s, 5 + pulse(t_s, 0.5, 20))
    assert [found.complete for found in separation.passes] == [False]
    assert separation.static_kpa.max() < 5.2


def test_pass_cut_by_a_long_gap_is_incomplete():
    t_s = np.concatenate((times(200), 500 + times(100)))
    (found,) = split(t_s, 5 + pulse(t_s, 199.5, 10)).passes
    assert found.dynamic_kpa == pytest.approx(10, abs=0.3)
    assert not found.complete


def test_lone_readings_are_static_however_high():
    t_s = np.concatenate((times(20), [40, 100, 160], 180 + times(20), [230]))
    separation = split(t_s, 5 + 20.0 * np.isin(t_s, (100, 230)), noise_kpa=0)
    assert separation.passes == []
    assert list(separation.static_at([100_000, 160_000, 230_000])) == [25, 5, 25]


def test_one_high_reading_in_ten_seconds_is_a_pass():
    t_s = times(600, 0.1)
    assert sizes(split(t_s, 5 + 9.0 * (t_s == 300))) == pytest.approx([9], abs=0.3)


def test_smaller_loads_than_the_minimum_are_left_out():
    t_s = times(200)
    kpa = 5 + pulse(t_s, 50, 1) + pulse(t_s, 100, 6)
    assert len(split(t_s, kpa).passes) == 2
    assert sizes(split(t_s, kpa, min_pass_kpa=3)) == pytest.approx([6], abs=0.2)


def test_varied_fillings_meet_the_targets():
    result = score(range(3), "adaptive")
    assert result.recall >= 0.98
    assert result.precision >= 0.98
    assert result.share_within >= 0.95
    assert result.static_rms_kpa <= 0.15


def test_broad_pulses_beside_plateaus_of_two_minutes():
    t_s = times(720, 100)
    steps = np.interp(t_s, (105, 116, 224, 238, 363, 372, 495, 499), (0, 6, 6, 11, 11, 5.5, 5.5, 0.5))
    pulses = pulse(t_s, 22, 9, 3.5) + pulse(t_s, 71, 11, 3.5) + pulse(t_s, 543, 12, 3.5)
    assert sizes(split(t_s, 234 + steps + pulses, noise_kpa=0.03)) == pytest.approx([9, 11, 12], abs=0.3)


@pytest.mark.skipif(not BRIDGE.exists(), reason="the bridge recording is not beside the checkout")
def test_real_bridge_recording_has_three_pulses():
    force = pd.read_csv(BRIDGE)["FRC-01 [kN]"]
    separation = separate(np.arange(len(force)) * 10, force)
    assert [found.t_ms / 1000 for found in separation.passes] == pytest.approx([22, 71, 543], abs=1)
    assert sizes(separation) == pytest.approx([9.2, 11.5, 11.5], abs=0.3)
