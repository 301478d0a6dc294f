import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.calibration import RESPONSES, RUN_FALLING, RUN_KPA, measure
from silowatch.errors import InputError
from silowatch.sensing.calibration import PARAMETER_NAMES
from silowatch.sensing.fitting import fit_sensor
from silowatch.sensing.fitting_level import fit_level

LOADS = RUN_KPA[:9]
SENSORS = {
    "op-amp": ("linear", lambda kpa: 400 + 300 * kpa),
    "inverted op-amp": ("linear", lambda kpa: 20_000 - 300 * kpa),
    "power law": ("power", lambda kpa: 400 + 900 * kpa**0.7),
    "divider": ("conductance", lambda kpa: 26_400 * (kpa + 0.3) / (kpa + 12)),
    "divider to ground": ("conductance", lambda kpa: 26_400 * 12 / (kpa + 12)),
    "volts": ("conductance", lambda kpa: 3.3 * kpa / (kpa + 12)),
    "S-shaped": ("spline", lambda kpa: 400 + 300 * kpa - 600 * np.sin(kpa / 4.4)),
}


@pytest.mark.parametrize("sensor", SENSORS)
def test_cross_validation_finds_the_sensors_own_curve(sensor):
    model, counts = SENSORS[sensor]
    curve, between = fit_sensor(counts(RUN_KPA), RUN_KPA).calibration, np.linspace(0, 27.5, 100)
    assert curve.model == model
    assert curve.apply(counts(between)) == pytest.approx(between, abs=0.2 if model == "spline" else 0.002)


def test_power_law_is_found_without_an_unloaded_point():
    counts = SENSORS["power law"][1]
    assert fit_sensor(counts(LOADS[1:]), LOADS[1:]).calibration.apply(counts(5.0)) == pytest.approx(
        5, abs=0.05
    )


def test_straight_line_through_a_divider_shows_its_residuals():
    fit = fit_sensor(SENSORS["divider"][1](RUN_KPA), RUN_KPA, model="linear")
    assert fit.rms_kpa > 2 and fit.calibration.uncertainty > np.abs(fit.residuals_kpa).max()
    assert "uncertainty is over" in fit.warnings[0]


def test_hysteresis_is_the_widest_gap_between_the_two_directions():
    lag_kpa = np.where(RUN_FALLING, 0.5, -0.5) * np.sin(np.pi * RUN_KPA / RUN_KPA.max())
    assert fit_sensor(300 * (RUN_KPA + lag_kpa), RUN_KPA).hysteresis_kpa == pytest.approx(1.0)
    assert fit_sensor(300 * LOADS, LOADS).hysteresis_kpa is None


def test_dense_noisy_sweep_is_not_taken_for_a_faulty_sensor():
    kpa = 14 - 14 * np.cos(np.linspace(0, 4 * np.pi, 800))
    counts = SENSORS["divider"][1]
    fit = fit_sensor(counts(kpa) + np.random.default_rng(0).normal(0, 60, len(kpa)), kpa)
    assert fit.calibration.apply(counts(LOADS)) == pytest.approx(LOADS, abs=0.15)


@pytest.mark.parametrize("response", RESPONSES)
def test_stated_uncertainty_covers_readings_that_the_fit_never_saw(response):
    _, rms_kpa, _, covered_pct, _ = measure(response, sensors=10)
    assert covered_pct >= 95 and rms_kpa < 0.5


@pytest.mark.parametrize(
    ("raw", "kpa", "cause"),
    [
        ([], [], "too few points"),
        ([1, 2, 3, 2, 1], [0, 10, 20, 10, 0], "too few points: .* at least 4 different loads, got 3"),
        (np.minimum(200 * LOADS, 4095), LOADS, "clipping: the count stays at 4095 from 20.7 kPa up"),
        (np.minimum(200 * RUN_KPA, 4095 + RUN_KPA % 2), RUN_KPA, "clipping"),
        (np.maximum(200 * LOADS, 800), LOADS, "clipping: the count stays at 800 up to 3.45 kPa"),
        ([0, 10, 20, 30, 25, 50, 60, 70, 80], LOADS, "not monotone: .* 30 at 10.3 kPa to 25 at 13.8 kPa"),
        ([0, 10, 20, 30, 40, 50, 60, 70, 8], LOADS, "not monotone: .* to 8 at 27.6 kPa"),
        ([512] * 9, LOADS, "512 at every load"),
    ],
)
def test_unsound_run_is_refused_with_the_cause(raw, kpa, cause):
    with pytest.raises(InputError, match=cause):
        fit_sensor(raw, kpa)


def test_last_point_at_a_converters_full_scale_is_pointed_out():
    assert "may be clipped" in fit_sensor(np.minimum(155 * LOADS, 4095), LOADS).warnings[0]


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(
    steps=st.lists(st.floats(1, 5), min_size=6, max_size=8),
    scale=st.sampled_from([-1000, 0.001, 1, 1e6]),
    model=st.sampled_from([None, *PARAMETER_NAMES]),
)
def test_any_fitted_curve_is_monotone(steps, scale, model):
    raw = scale * np.cumsum(steps)
    curve = fit_sensor(raw, LOADS[: len(raw)], model=model).calibration
    assert (np.diff(curve.apply(scale * np.linspace(-50, 100, 3000))) > 0).all()


def test_denser_juice_stands_lower_for_the_same_count():
    line = fit_level([(5760, 1.0), (3200, 0.0)], juice_density_kg_m3=1050, probe_height_m=0.05)
    assert line.unit == "m"
    assert line.apply([3200, 8320]) == pytest.approx([0.05, 0.05 + 2 / 1.05])


@pytest.mark.parametrize(
    ("points", "density", "cause"),
    [
        ([(1, 0), (2, 0.05)], 1000, "0.1 m apart"),
        ([(1, 0), (1, 1)], 1000, "count"),
        ([(1, 0), (2, 1)], 1.03, "kg/m3"),
    ],
)
def test_unsound_level_calibration_is_refused(points, density, cause):
    with pytest.raises(InputError, match=cause):
        fit_level(points, juice_density_kg_m3=density)
