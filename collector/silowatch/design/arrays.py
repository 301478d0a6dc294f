"""Arrays of floats, the currency of the load models."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


def at_least(values: ArrayLike, least: ArrayLike) -> Array:
    """The elementwise maximum. NaN stays NaN."""
    larger: Array = np.maximum(floats(values), least)
    return larger
