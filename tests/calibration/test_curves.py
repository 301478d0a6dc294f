import json

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from silowatch.sensing.calibration import Calibration

RANGE = (1000.0, 9000.0)
KNOTS = ((1000.0, 0.0), (1100.0, 9.0), (5000.0, 10.0), (8000.0, 12.0), (9000.0, 28.0))
RISING = {
    "linear": Calibration(model="linear", parameters=(0.0035, -3.5), raw_range=RANGE),
    "power": Calibration(model="power", parameters=(28.0, 0.0, 1000.0, 8000.0, 1.5), raw_range=RANGE),
    "conductance": Calibration(model="conductance", parameters=(1e5, -9.0, 12000.0), raw_range=RANGE),
    "spline": Calibration(model="spline", knots=KNOTS, raw_range=RANGE),
}
FALLING = {
    "power": Calibration(model="power", parameters=(28.0, 0.0, 9000.0, -8000.0, 0.5), raw_range=RANGE),
    "conductance": Calibration(model="conductance", parameters=(-3e4, -3.3, 0.0), raw_range=RANGE),
}


@pytest.mark.parametrize(
    ("curve", "sense"), [*((c, 1) for c in RISING.values()), *((c, -1) for c in FALLING.values())]
)
def test_curve_is_strictly_monotone_and_finite_far_past_its_range(curve, sense):
    values = curve.apply([-np.inf, *range(-40_000, 70_000, 10), np.inf])
    assert np.isfinite(values).all()
    assert (sense * np.diff(values) > 0).all()


@pytest.mark.parametrize("curve", RISING.values(), ids=RISING)
def test_failed_reading_stays_failed_and_batching_changes_nothing(curve):
    raw = [500, np.nan, 4321, 20_000]
    np.testing.assert_array_equal(curve.apply(raw), [curve.apply([count])[0] for count in raw])
    assert np.isnan(curve.apply(raw)).tolist() == [False, True, False, False]
    assert curve.apply([]).shape == (0,)


def test_overload_follows_the_formula_instead_of_a_straight_line():
    assert RISING["power"].apply(17_000) == pytest.approx(28 * 2**1.5)
    assert RISING["conductance"].apply(11_000) == pytest.approx(91)


def test_spline_is_scipys_monotone_cubic_between_its_inner_knots():
    raw = np.linspace(1100, 8000, 200)
    assert RISING["spline"].apply(raw) == pytest.approx(PchipInterpolator(*np.array(KNOTS).T)(raw))


def test_noise_at_the_ends_of_the_range_is_not_extrapolation():
    assert RISING["power"].in_range([700, 950, 9100, 9300, np.nan]).tolist() == [
        False,
        True,
        True,
        False,
        True,
    ]
    assert Calibration.linear(0.001, 0).in_range([-1e9, 1e9]).all()


def test_use_leaves_the_fingerprint_unchanged():
    used, fresh = (Calibration(model="spline", knots=KNOTS, raw_range=RANGE) for _ in range(2))
    used.apply([1.0])
    assert (repr(used), hash(used)) == (repr(fresh), hash(fresh))


def test_description_is_json():
    described = json.loads(
        json.dumps(Calibration.linear(2, 1, unit="m", valid_from_ms=86_400_000).describe())
    )
    assert described["curve"] == {"model": "linear", "gain": 2, "offset": 1}
    assert (described["unit"], described["valid_from"]) == ("m", "1970-01-02T00:00:00+00:00")
