"""One reading of a channel from each ten seconds. Slow things are judged on these: alerts, health, fill."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from silowatch.sensing.health import Condition

SAMPLE_STEP_MS = 10_000


@dataclass(frozen=True)
class Readings:
    """A channel's readings in time order. `value` is in kPa or metres."""

    t_ms: NDArray[np.int64]
    raw: NDArray[np.float64]
    value: NDArray[np.float64]
    condition: NDArray[np.int8]

    @property
    def usable(self) -> NDArray[np.bool_]:
        return self.condition <= Condition.STUCK

    def between(self, from_ms: int, to_ms: int) -> Self:
        rows = slice(*self.t_ms.searchsorted((from_ms, to_ms)).tolist())
        return type(self)(*[column[rows] for column in vars(self).values()])

    def followed_by(self, later: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))


@dataclass(frozen=True)
class Samples(Readings):
    varied: NDArray[np.bool_]  # whether the ten seconds held more than one count
    clipped: NDArray[np.bool_]  # whether they held several at full scale


def take_samples(readings: Readings) -> Samples:
    """The first usable reading of each ten seconds, or else the first."""
    t_ms, raw, usable = readings.t_ms, readings.raw, readings.usable
    chosen = firsts = run_starts(t_ms // SAMPLE_STEP_MS)
    clipped = np.zeros(len(firsts), dtype=np.bool_)
    if not usable.all():
        clipped = np.add.reduceat(readings.condition == Condition.SATURATED, firsts, dtype=np.int64) > 1
        chosen = np.minimum.reduceat(np.arange(len(t_ms)) + ~usable * len(t_ms), firsts) % len(t_ms)
    varied = np.fmax.reduceat(raw, firsts) > np.fmin.reduceat(raw, firsts)
    return Samples(
        t_ms[chosen], raw[chosen], readings.value[chosen], readings.condition[chosen], varied, clipped
    )


def run_starts(keys: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each run of equal keys begins."""
    begins = np.ones(len(keys), dtype=np.bool_)
    begins[1:] = keys[1:] != keys[:-1]
    return begins.nonzero()[0]
