"""One channel's readings, cleared of glitches and boiled down to a row for each second."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

SUMMARY_REACH_MS = 3000
"""A row depends only on readings this close to its second: two glitch neighbours and half a mean."""

# Further apart than this, one high reading may be all that is seen of a pass, so it is no glitch.
_GLITCH_NEIGHBOUR_MS = 1200
_GLITCH_KPA = 0.3
_BEND_NOISE_KPA = 0.2
# At low rates five readings would span more than an axle's pulse and hide its height.
_MEAN_REACH_MS = 500


@dataclass(frozen=True, slots=True, eq=False)
class Seconds:
    """A row for each second that has readings, in order of time."""

    t_ms: Integers
    """The start of the second."""
    count: Integers
    mean_kpa: Floats
    top_ms: Integers
    top_kpa: Floats
    """The highest mean of five readings, centred on `top_ms`."""
    peak_kpa: Floats
    """The highest single reading."""

    def __len__(self) -> int:
        return len(self.t_ms)

    def between(self, from_ms: int, to_ms: int) -> Seconds:
        """The rows with `from_ms <= t_ms < to_ms`."""
        rows = slice(*self.t_ms.searchsorted((from_ms, to_ms)).tolist())
        return Seconds(*[column[rows] for column in self._columns()])

    @staticmethod
    def join(parts: Iterable[Seconds]) -> Seconds:
        """The parts end to end. They must be in order of time and share no second."""
        tables = [part._columns() for part in parts] or [_NO_SECONDS._columns()]
        return Seconds(*map(np.concatenate, zip(*tables, strict=True)))

    def _columns(self) -> tuple[NDArray[Any], ...]:
        return self.t_ms, self.count, self.mean_kpa, self.top_ms, self.top_kpa, self.peak_kpa


_NO_TIMES = np.empty(0, np.int64)
_NO_SECONDS = Seconds(_NO_TIMES, _NO_TIMES, np.empty(0), _NO_TIMES, np.empty(0), np.empty(0))


def summarise(t_ms: ArrayLike, kpa: ArrayLike) -> Seconds:
    """Summarise readings whose times are sorted (they may repeat) and whose values are all numbers."""
    times = np.asarray(t_ms, dtype=np.int64)
    if not len(times):
        return _NO_SECONDS
    values = _without_glitches(times, np.asarray(kpa, dtype=np.float64))
    means = _mean_of_five(times, values)

    second = times // 1000
    first = np.concatenate(([0], (second[1:] != second[:-1]).nonzero()[0] + 1))
    count = np.concatenate((first[1:], [len(times)])) - first
    peak = np.maximum.reduceat(values, first)
    # Summed as differences, so that a constant comes out as exactly that constant.
    mean = peak + np.add.reduceat(values - peak.repeat(count), first) / count
    top = np.maximum.reduceat(means, first)
    tops = (means == top.repeat(count)).nonzero()[0]
    return Seconds(second[first] * 1000, count, mean, times[tops[tops.searchsorted(first)]], top, peak)


def _without_glitches(t_ms: Integers, kpa: Floats) -> Floats:
    """Replace each reading that sticks out from its neighbours further than their own bend explains."""
    close = t_ms[1:] - t_ms[:-1] <= _GLITCH_NEIGHBOUR_MS
    step = np.where(close, kpa[1:] - kpa[:-1], 0.0)
    jumps = (np.abs(step) > _GLITCH_KPA).nonzero()[0]
    if not len(jumps):
        return kpa
    beside = np.zeros(len(kpa), dtype=np.bool_)
    beside[jumps] = beside[jumps + 1] = True
    i = beside.nonzero()[0]
    # Padded so that step[i + 1] leads into reading i and step[i + 2] out of it.
    step = np.concatenate(([0.0, 0.0], step, [0.0, 0.0]))
    close = np.concatenate(([False, False], close, [False, False]))
    has_before, has_after = close[i + 1], close[i + 2]
    # The newest reading has one neighbour only, and must not raise an alarm on its own either.
    before, after = np.where(has_before, i - 1, i + 1), np.where(has_after, i + 1, i - 1)
    low, high = np.minimum(kpa[before], kpa[after]), np.maximum(kpa[before], kpa[after])
    nearest = np.minimum(np.maximum(kpa[i], low), high)
    excess, side = np.abs(kpa[i] - nearest), np.sign(kpa[i] - nearest)
    rising, falling = side * step[i] * has_before, -side * step[i + 3] * has_after
    # The sparser the readings, the more of a true pulse hides between two of them.
    spacing_s = np.maximum(np.abs(t_ms[i] - t_ms[before]), np.abs(t_ms[after] - t_ms[i])) / 1000
    allowed = _GLITCH_KPA + (1 + 3 * spacing_s) * np.maximum(rising + falling - _BEND_NOISE_KPA, 0)
    # A single neighbour is believed only if the reading beyond it agrees with it.
    beyond = np.where(has_before, i, i + 3)
    outvoted = (has_before & has_after) | (close[beyond] & (np.abs(step[beyond]) < excess / 2))
    between_glitches = np.maximum(rising, falling) < -excess / 2
    glitch = outvoted & (excess > allowed) & ~between_glitches
    cleared = kpa.copy()
    cleared[i[glitch]] = nearest[glitch]
    return cleared


def _mean_of_five(t_ms: Integers, kpa: Floats) -> Floats:
    """Each reading averaged with those of the two on either side that lie within half a second."""
    excess = np.zeros(len(kpa))
    count = np.ones(len(kpa))
    for lag in (1, 2):
        close = t_ms[lag:] - t_ms[:-lag] <= _MEAN_REACH_MS
        rise = np.where(close, kpa[lag:] - kpa[:-lag], 0.0)
        excess[:-lag] += rise
        excess[lag:] -= rise
        count[:-lag] += close
        count[lag:] += close
    return kpa + excess / count
