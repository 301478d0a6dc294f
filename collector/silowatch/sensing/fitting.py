"""Choosing a sensor's curve from a calibration run, and saying how good it is. See docs/calibrating.md."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from silowatch.errors import InputError
from silowatch.sensing.calibration import PARAMETER_NAMES, Calibration, Floats, Model
from silowatch.sensing.fitting_curves import fit_curve

Flags = NDArray[np.bool_]

MIN_LOADS = 4

_LOADS_NEEDED: dict[Model, int] = {"linear": MIN_LOADS, "power": 5, "conductance": 5, "spline": 6}
_SAME_LOAD = 0.02  # of the range: a gauge is not set to the very same load on the way down
_FULL_STEP = 0.08  # of the range: over this much load, any working sensor's count moves
_FLAT = 0.02  # of the mean slope
_CLEARLY_BETTER = 0.8
_NEGLIGIBLE = 0.001  # of the range
_POOR = 0.1  # of the range: twice the hysteresis that the sensor's maker allows
_FULL_SCALES = (1023, 4095, 32767, 65535)


@dataclass(frozen=True)
class Fit:
    calibration: Calibration
    raw: Floats
    kpa: Floats
    falling: Flags  # the points taken as the load was let down
    cross_validation_kpa: dict[Model, float]  # RMS error at loads left out of the fit
    hysteresis_kpa: float | None  # None without points in both directions
    warnings: list[str]

    @property
    def residuals_kpa(self) -> Floats:
        return self.calibration.apply(self.raw) - self.kpa

    @property
    def rms_kpa(self) -> float:
        return _rms(self.residuals_kpa)


def fit_sensor(
    raw: ArrayLike, kpa: ArrayLike, *, falling: ArrayLike | None = None, model: Model | None = None
) -> Fit:
    """Fit points in the order in which they were taken. An unsound run is refused."""
    counts, loads = np.asarray(raw, dtype=np.float64), np.asarray(kpa, dtype=np.float64)
    level = _levels(loads)
    _require_loads(level, model)
    down = _falling(level) if falling is None else np.asarray(falling, dtype=np.bool_)
    for branch in (~down, down):
        _check_response(*_means(counts[branch], loads[branch], level[branch]), counts, loads)
    level = _pooled(counts, loads, level)
    _require_loads(level, model)
    level_raw, level_kpa = _means(counts, loads, level)
    models = [name for name in PARAMETER_NAMES if len(level_raw) >= _LOADS_NEEDED[name]]
    try:
        folds = {name: _folds(name, level_raw, level_kpa) for name in models}
    except ValueError as error:
        raise InputError(f"no curve fits these numbers ({error})") from None
    # Models are judged on each load's mean, since hysteresis would blur the difference between them.
    ranks = np.arange(len(level_raw))
    scores = {name: _rms((_unseen(folds[name], level_raw, ranks) - level_kpa)[1:-1]) for name in models}
    chosen = folds[model or _simplest_good(scores, float(np.ptp(loads)))]
    uncertainty = _student_95(len(level_raw) - 2) * _rms(_unseen(chosen, counts, level) - loads)
    calibration = replace(chosen[0], uncertainty=float(f"{uncertainty:.2g}"))
    hysteresis = _hysteresis_kpa(calibration.apply(counts) - loads, loads, level, down)
    warnings = _warnings(counts, loads, level, uncertainty)
    return Fit(calibration, counts, loads, down, scores, hysteresis, warnings)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _levels(kpa: Floats) -> NDArray[np.int64]:
    """For each point, the rank of its load. Loads that are nearly the same share one."""
    loads, starts = np.unique(kpa), list[float]()
    while len(loads):
        starts.append(loads[0])
        loads = loads[loads > loads[0] + _SAME_LOAD * np.ptp(kpa)]
    return np.searchsorted(starts, kpa, side="right") - 1


def _require_loads(level: NDArray[np.int64], model: Model | None) -> None:
    loads, needed = len(np.unique(level)), _LOADS_NEEDED[model or "linear"]
    if loads < needed:
        raise InputError(
            f"too few points: {model or 'a fit'} needs at least {needed} different loads, got {loads}"
        )


def _falling(level: NDArray[np.int64]) -> Flags:
    """A repeated load was reached in the same direction as the one before it."""
    steps = np.diff(level, prepend=level[0])
    return np.asarray(steps[np.maximum.accumulate(np.where(steps != 0, np.arange(len(steps)), 0))] < 0)


def _means(raw: Floats, kpa: Floats, level: NDArray[np.int64]) -> tuple[Floats, Floats]:
    _, rank, sizes = np.unique(level, return_inverse=True, return_counts=True)
    return np.bincount(rank, raw) / sizes, np.bincount(rank, kpa) / sizes


def _sense(raw: Floats, kpa: Floats) -> float:
    """1 if the count rises with the load, -1 if it falls. Ranks, so that one wild count does not decide."""
    return 1.0 if np.cov(np.searchsorted(np.sort(raw), raw), kpa)[0, 1] >= 0 else -1.0


def _check_response(raw: Floats, kpa: Floats, all_raw: Floats, all_kpa: Floats) -> None:
    """Refuse one direction's mean counts if they stand still or turn back."""
    if np.ptp(all_raw) == 0:
        raise InputError(f"the count is {all_raw[0]:g} at every load; check the sensor and its wiring")
    mean_slope = _sense(all_raw, all_kpa) * np.ptp(all_raw) / np.ptp(all_kpa)
    steps = [
        (i, j) for i, j in enumerate(np.searchsorted(kpa, kpa + _FULL_STEP * np.ptp(all_kpa))) if j < len(kpa)
    ]
    slopes = np.array([(raw[j] - raw[i]) / (kpa[j] - kpa[i]) / mean_slope for i, j in steps])
    if (slopes >= _FLAT).all():
        return
    step = int(slopes.argmin() if slopes.min() <= -_FLAT else (slopes < _FLAT).argmax())
    i, j = steps[step]
    if (np.abs(slopes[step:]) < _FLAT).all():
        raise InputError(
            f"clipping: the count stays at {raw[i]:.6g} from {kpa[i]:.3g} kPa up; "
            "lower the amplifier's gain, or leave out the heavier loads"
        )
    if step == 0 and abs(slopes[0]) < _FLAT:
        raise InputError(
            f"clipping: the count stays at {raw[i]:.6g} up to {kpa[j]:.3g} kPa; "
            "check the mount and the amplifier's offset, or leave out the lightest load"
        )
    raise InputError(
        f"not monotone: the count goes from {raw[i]:.6g} at {kpa[i]:.3g} kPa "
        f"to {raw[j]:.6g} at {kpa[j]:.3g} kPa, against its trend; "
        "check those rows, or replace the sensor"
    )


def _pooled(raw: Floats, kpa: Floats, level: NDArray[np.int64]) -> NDArray[np.int64]:
    """Join neighbouring loads until their mean counts are in strict order. Noise swaps close ones."""
    sense = _sense(raw, kpa)
    while len(swapped := np.flatnonzero(sense * np.diff(_means(raw, kpa, level)[0]) <= 0)):
        level = level - (level > swapped[0])
    return level


def _folds(model: Model, raw: Floats, kpa: Floats) -> list[Calibration]:
    """For each load, the curve fitted without it. The two ends stay in: nothing lies beyond them."""
    whole = fit_curve(model, raw, kpa)
    return [
        whole,
        *(fit_curve(model, np.delete(raw, i), np.delete(kpa, i)) for i in range(1, len(raw) - 1)),
        whole,
    ]


def _unseen(folds: list[Calibration], raw: Floats, level: NDArray[np.int64]) -> Floats:
    """Each count's pressure by the curve that was fitted without its load."""
    return np.piecewise(raw, [level == rank for rank in range(len(folds))], [fold.apply for fold in folds])


def _simplest_good(scores: dict[Model, float], range_kpa: float) -> Model:
    """A line, else the better formula, else the spline: each must clearly beat the simpler choice."""
    chosen: Model = "linear"
    formulas = [name for name in scores if name in ("power", "conductance")]
    for rival in [
        *sorted(formulas, key=scores.__getitem__)[:1],
        *(name for name in scores if name == "spline"),
    ]:
        if scores[rival] < min(_CLEARLY_BETTER * scores[chosen], scores[chosen] - _NEGLIGIBLE * range_kpa):
            chosen = rival
    return chosen


def _student_95(freedom: int) -> float:
    """Student's t for 95 %, two-sided, within 1 % from 2 degrees of freedom up (Cornish-Fisher series)."""
    return 1.95996 + 2.3723 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3 + 1.5895 / freedom**4


def _hysteresis_kpa(residuals: Floats, kpa: Floats, level: NDArray[np.int64], down: Flags) -> float | None:
    """The widest gap between the readings of one load on the way down and on the way up."""
    (up_error, up_kpa), (down_error, down_kpa) = (
        _means(residuals[b], kpa[b], level[b]) for b in (~down, down)
    )
    if len(up_kpa) < 2 or len(down_kpa) < 2:
        return None
    return float(np.abs(down_error - np.interp(down_kpa, up_kpa, up_error)).max())


def _warnings(raw: Floats, kpa: Floats, level: NDArray[np.int64], uncertainty_kpa: float) -> list[str]:
    warnings = []
    if level.max() + 1 < _LOADS_NEEDED["spline"]:
        warnings.append(f"{level.max() + 1} loads are too few to try every curve; the procedure has 9")
    if raw.max() in _FULL_SCALES:
        warnings.append(f"{raw.max():g} is a converter's full scale, so that reading may be clipped")
    if uncertainty_kpa > _POOR * np.ptp(kpa):
        warnings.append(f"the uncertainty is over {_POOR:.0%} of the range; condition the sensor and repeat")
    if kpa.min() > _FULL_STEP * np.ptp(kpa):
        warnings.append(
            f"no load is below {kpa.min():.3g} kPa, so an unloaded sensor's reading is extrapolated"
        )
    return warnings
