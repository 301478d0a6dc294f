"""A ladder's channels on one time axis. A tick is a sample, a pass or a logbook entry that moves the line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from silowatch.monitor.memory import Flags, Floats
from silowatch.sensing.samples import Samples
from silowatch.sensing.separation import Pass


@dataclass(frozen=True)
class Measured:
    """What one probe gave in a span of time. A gauge has no passes, and its level is its value."""

    samples: Samples
    level: Floats  # the static pressure or a gauge's value at each sample
    passes: Sequence[Pass] = ()


@dataclass(frozen=True)
class Ticks:
    """A row for each probe and a column for each tick. Cells that are not `fresh` hold nothing."""

    t_ms: NDArray[np.int64]
    fresh: Flags
    raw: Floats
    value: Floats
    level: Floats
    condition: NDArray[np.int8]
    varied: Flags
    clipped: Flags
    pass_kpa: Floats  # the total of a pass that peaks at this tick, or NaN
    pass_ended: Flags  # for each tick: whether a complete pass peaks at it


def align(probes: Sequence[Measured], other_ms: NDArray[np.int64]) -> Ticks:
    passes = [(row, one) for row, probe in enumerate(probes) for one in probe.passes]
    peaks_ms = np.array([one.t_ms for _, one in passes], dtype=np.int64)
    t_ms = np.sort(np.concatenate([other_ms, peaks_ms, *(probe.samples.t_ms for probe in probes)]))
    t_ms = t_ms[np.diff(t_ms, prepend=t_ms[:1] - 1) > 0]
    shape = (len(probes), len(t_ms))
    raw, value, level, pass_kpa = np.full((4, *shape), np.nan)
    fresh, varied, clipped = np.zeros((3, *shape), dtype=np.bool_)
    condition, pass_ended = np.zeros(shape, dtype=np.int8), np.zeros(len(t_ms), dtype=np.bool_)
    for row, probe in enumerate(probes):
        samples = probe.samples
        at = slice(None) if len(samples.t_ms) == len(t_ms) else t_ms.searchsorted(samples.t_ms)
        fresh[row, at], varied[row, at], condition[row, at] = True, samples.varied, samples.condition
        raw[row, at], value[row, at], level[row, at] = samples.raw, samples.value, probe.level
        clipped[row, at] = samples.clipped
    if passes:
        rows, ticks = [row for row, _ in passes], t_ms.searchsorted(peaks_ms)
        pass_kpa[rows, ticks] = [one.total_kpa for _, one in passes]
        pass_ended[ticks[[one.complete for _, one in passes]]] = True
    return Ticks(t_ms, fresh, raw, value, level, condition, varied, clipped, pass_kpa, pass_ended)
