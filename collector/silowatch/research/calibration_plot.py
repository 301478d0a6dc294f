"""The picture of a fit: the curve through its points, and the residuals below."""

import warnings
from pathlib import Path

import numpy as np

from silowatch.errors import require
from silowatch.sensing.fitting import Fit
from silowatch.storage.replacing import replacing

_CURVE, _UP, _DOWN = "#333333", "#0072b2", "#d55e00"


def save_plot(path: Path, fit: Fit, source: str) -> None:
    figure = require("matplotlib.figure", extra="research").Figure(figsize=(7, 6), layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2.2, 1))
    calibration, uncertainty = fit.calibration, fit.calibration.uncertainty or 0.0
    low, high = calibration.raw_range or (fit.raw.min(), fit.raw.max())
    inside, beyond = np.linspace(low, high, 200), np.linspace(-0.04, 1.04, 200) * (high - low) + low
    top.plot(inside, calibration.apply(inside), color=_CURVE, linewidth=1.5, label=f"{calibration.model} fit")
    top.plot(beyond, calibration.apply(beyond), ":", color=_CURVE, linewidth=1, label="extrapolated")
    bottom.axhspan(
        -uncertainty, uncertainty, color="#e8e8e8", label=f"95 % uncertainty, ±{uncertainty:g} kPa"
    )
    bottom.axhline(0, color=_CURVE, linewidth=1)
    for rows, marker, colour, label in (
        (~fit.falling, "^", _UP, "loading"),
        (fit.falling, "v", _DOWN, "unloading"),
    ):
        if rows.any():
            top.plot(fit.raw[rows], fit.kpa[rows], marker, color=colour, label=label)
            bottom.plot(fit.raw[rows], fit.residuals_kpa[rows], marker, color=colour)
    hysteresis = "not measured" if fit.hysteresis_kpa is None else f"{fit.hysteresis_kpa:.2f} kPa"
    figure.suptitle(f"Sensor {calibration.sensor_id}, from {source}", fontweight="bold", parse_math=False)
    top.set_title(f"RMS residual {fit.rms_kpa:.2f} kPa, hysteresis {hysteresis}", fontsize=10)
    top.set_ylabel("Pressure (kPa)")
    reach = 1.7 * max(uncertainty, np.abs(fit.residuals_kpa).max(), 0.01)
    bottom.set(xlabel="Raw count", ylabel="Fitted − applied (kPa)", ylim=(-reach, reach))
    top.legend(frameon=False)
    bottom.legend(frameon=False, loc="upper left", borderpad=0)
    for axes in (top, bottom):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(partial, format="png", dpi=100)
