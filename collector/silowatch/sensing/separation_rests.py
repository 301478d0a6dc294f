"""Tells a standing machine from silage at rest, where both lie above the floor for a while.

A machine arrives and leaves within seconds. Silage creeps up, or relaxes slowly after a pass or a new layer.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from silowatch.sensing.seconds import Floats, Integers
from silowatch.sensing.separation_floor import GAP_MS, over_ranges

Flags = NDArray[np.bool_]

REST_MS = 5000
# Two minutes, and the seconds in which a slowing machine already looks still.
_LONGEST_STAND_MS = 123_000


def runs(flags: Flags, joined: Flags) -> tuple[Integers, Integers]:
    """The first and last row of each run of flags. `joined[i]` says that row i + 1 may follow row i."""
    inside = flags[:-1] & flags[1:] & joined
    first, last = flags.copy(), flags.copy()
    first[1:] &= ~inside
    last[:-1] &= ~inside
    return first.nonzero()[0], last.nonzero()[0]


def resting_silage(
    t_ms: Integers, kpa: Floats, floor_kpa: Floats, band_kpa: Floats, first: Integers, last: Integers
) -> Iterator[slice]:
    """The level stretches, within the raised runs from `first` to `last`, that are no standing machine."""
    lengths = last - first + 1
    run_of = np.arange(len(first)).repeat(lengths)
    rows = np.arange(len(run_of)) + (first - (lengths.cumsum() - lengths))[run_of]
    starts, ends = _level_stretches(t_ms[rows], kpa[rows], band_kpa[rows], run_of)
    height = kpa - floor_kpa
    stretches = zip(run_of[starts].tolist(), rows[starts].tolist(), rows[ends].tolist(), strict=True)
    for run, group in groupby(stretches, key=lambda stretch: stretch[0]):
        spans = [(start, end) for _, start, end in group]
        drifts = [float(kpa[end] - kpa[start]) for start, end in spans]
        final = int(last[run])
        unfinished = final + 1 == len(t_ms) or t_ms[final + 1] - t_ms[final] > GAP_MS
        # With no end to judge by, what is left after most of the load has gone is taken to stay.
        leftover = height[first[run] : final + 1].max() / 2 if unfinished else 0.0
        for k, (start, end) in enumerate(spans):
            came_fast = height[end] - sum(drifts[: k + 1])
            goes_fast = height[start] + sum(drifts[k:])
            level = max(height[start], height[end])
            if (
                min(came_fast, goes_fast) < max(level / 2, 2 * band_kpa[start])
                or level < leftover
                or t_ms[end] - t_ms[start] > _LONGEST_STAND_MS
            ):
                yield slice(start, end + 1)


def _level_stretches(
    t_ms: Integers, kpa: Floats, band_kpa: Floats, run_of: Integers
) -> tuple[Integers, Integers]:
    """The first and last rows of stretches that stay within the band over every REST_MS."""
    rows = np.arange(len(t_ms))
    ahead = np.minimum(t_ms.searchsorted(t_ms + REST_MS), len(t_ms) - 1)
    spread = over_ranges(np.maximum, kpa, rows, ahead) - over_ranges(np.minimum, kpa, rows, ahead)
    level = (spread <= band_kpa) & (run_of[ahead] == run_of) & (t_ms[ahead] - t_ms >= REST_MS)
    joined = (np.maximum.accumulate(np.where(level, ahead, 0)) > rows)[:-1]
    covered = np.concatenate((joined, [False])) | np.concatenate(([False], joined))
    return runs(covered, joined)
