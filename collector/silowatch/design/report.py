"""The results of a model, laid out for printing or for `pandas.DataFrame(report.columns)`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from silowatch.design.arrays import Array, floats
from silowatch.design.checks import check_range


class Report(NamedTuple):
    """Columns of equal length, single figures, and where the models were used outside their range."""

    columns: dict[str, NDArray[Any]]
    figures: dict[str, float]
    notes: list[str]


def depths_m(height_m: float, step_m: float, at_m: Sequence[float] | None = None) -> Array:
    """The depths asked for, or else even steps from the surface that end at the floor."""
    if at_m is None:
        return np.append(step_m * np.arange(math.ceil(height_m / step_m - 1e-9)), height_m)
    for depth_m in at_m:
        check_range("a depth", depth_m, 0, height_m, "m")
    return floats(at_m)
