"""Least-squares fits of each model to points whose counts move one way as the load rises."""

from collections.abc import Callable

import numpy as np

from silowatch.sensing.calibration import EXPONENT_RANGE, Calibration, Floats, Model

_GRID = 17
_ZOOMS = 7


def fit_curve(model: Model, raw: Floats, kpa: Floats) -> Calibration:
    """The points are in order of rising load."""
    raw_range = (float(raw.min()), float(raw.max()))
    if model == "spline":
        knots = tuple(sorted(zip(raw.tolist(), kpa.tolist(), strict=True)))
        return Calibration(model=model, knots=knots, raw_range=raw_range)
    parameters = {"linear": _linear, "power": _power, "conductance": _conductance}[model](raw, kpa)
    return Calibration(model=model, parameters=tuple(map(float, parameters)), raw_range=raw_range)


def _linear(raw: Floats, kpa: Floats) -> tuple[float, ...]:
    gain, offset, _ = _lines(raw, kpa)
    return float(gain), float(offset)


def _power(raw: Floats, kpa: Floats) -> tuple[float, ...]:
    """The curve starts at the unloaded count. If no point is unloaded, that count is searched for too."""
    span_raw = raw[-1] - raw[0]
    share = (raw - raw[0]) / span_raw

    def shapes(log_exponent: Floats, lead: Floats) -> Floats:
        return np.asarray((share + lead) ** np.exp(log_exponent))

    bounds = [np.log(EXPONENT_RANGE), np.array([0.0, 0.0 if kpa[0] <= 0 else 2.0])]
    log_exponent, lead = _search(shapes, bounds, kpa)
    gain, offset, _ = _lines(shapes(log_exponent, lead), kpa)
    exponent = np.exp(log_exponent).clip(*EXPONENT_RANGE)
    return float(gain), float(offset), raw[0] - lead * span_raw, span_raw, float(exponent)


def _conductance(raw: Floats, kpa: Floats) -> tuple[float, ...]:
    """A conductance that is linear in load, read through a divider: the pole is the supply or ground."""
    middle, half_span = (raw[0] + raw[-1]) / 2, abs(raw[-1] - raw[0]) / 2
    across = (raw - middle) / half_span
    # `bend` is half the span over the pole's distance from the middle, so it passes through 0 for a line.
    (bend,) = _search(lambda bend: across / (1 - bend * across), [np.array([-0.98, 0.98])], kpa)
    pole_raw = middle + half_span / np.copysign(max(abs(float(bend)), 1e-3), bend)
    gain, offset, _ = _lines(1 / (pole_raw - raw), kpa)
    return float(gain), float(offset), pole_raw


def _lines(shapes: Floats, kpa: Floats) -> tuple[Floats, Floats, Floats]:
    """Gain, offset and squared error of `kpa = gain * shape + offset`, for each shape along the last axis."""
    centred = shapes - shapes.mean(axis=-1, keepdims=True)
    gain = (centred * kpa).sum(axis=-1) / (centred**2).sum(axis=-1)
    errors = kpa - kpa.mean() - gain[..., None] * centred
    return gain, kpa.mean() - gain * shapes.mean(axis=-1), (errors**2).sum(axis=-1)


def _search(shapes: Callable[..., Floats], bounds: list[Floats], kpa: Floats) -> list[Floats]:
    """A grid that closes in on its best point. Unlike a solver it needs no first guess and cannot diverge."""
    windows = bounds
    for _ in range(_ZOOMS):
        grids = np.meshgrid(*(np.linspace(low, high, _GRID) for low, high in windows))
        errors = _lines(shapes(*(grid.reshape(-1, 1) for grid in grids)), kpa)[2]
        best = [grid.ravel()[np.nanargmin(errors)] for grid in grids]
        windows = [
            (value + np.ptp(window) * np.array([-1, 1]) / 6).clip(*limits)
            for value, window, limits in zip(best, windows, bounds, strict=True)
        ]
    return best
