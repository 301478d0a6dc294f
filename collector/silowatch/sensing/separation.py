"""Splits a sensor's pressure into the silage's static part and the passes of a machine.

Q_dyn = Q_tot - Q_stat, as in von Wachenfelt et al. (2014), section 2.5. The method and its limits are in
docs/separation.md. Nothing here keeps state or rounds differently with where the data begins, so any
window that holds REACH_MS on both sides of a moment gives the same answer for it, bit for bit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from silowatch.sensing.seconds import Floats, Integers, Seconds, summarise
from silowatch.sensing.separation_floor import GAP_MS, floor_kpa, rows_within
from silowatch.sensing.separation_rests import REST_MS, Flags, resting_silage, runs

REACH_MS = 420_000
"""The static value at a time, and a pass that peaks then, depend only on rows this close to it.

At the worst, a load of LASTING_MS has another axle beside it (26 s), whose level is read 9 s further on,
smoothed (8 s) and set against a floor that looks LASTING_MS + GAP_MS beyond that: 413 s.
"""
DEFAULT_MIN_PASS_KPA = 0.5

_LONE_MS = 15_000
_SMOOTHING_MS = 8000
_FLANK_MS = (2000, 8000)
_AXLE_GAP_MS = 4000
_AXLE_MS = 22_000
_AFTER_GAP_MS = 360_000
_STEADY_KPA = 0.3
_QUANTUM_KPA = 2.0**-20


@dataclass(frozen=True, slots=True)
class Pass:
    """One vehicle going by one sensor, with all its axles."""

    t_ms: int
    """The time of the maximum."""
    start_ms: int
    end_ms: int
    static_kpa: float
    """Q_stat: the level just before the pass."""
    total_kpa: float
    """Q_tot: the mean of the five readings at the maximum."""
    dynamic_kpa: float
    """Q_dyn."""
    peak_kpa: float
    """The highest single reading."""
    steady: bool
    """The static level was the same before and after, the study's test of a good measurement."""
    complete: bool
    """False if the data or a gap cuts the pass. More data may then revise or withdraw it."""


@dataclass(frozen=True, slots=True, eq=False)
class Separation:
    """The static pressure of each second that has readings, and the passes in order of time."""

    t_ms: Integers
    static_kpa: Floats
    passes: list[Pass]

    def static_at(self, t_ms: ArrayLike) -> Floats:
        """The static pressure at each time, held from the latest row; NaN if there are no rows."""
        times = np.asarray(t_ms)
        if not len(self.t_ms):
            return np.full(times.shape, np.nan)
        return self.static_kpa[np.maximum(self.t_ms.searchsorted(times, "right") - 1, 0)]


def separate(t_ms: ArrayLike, kpa: ArrayLike, *, min_pass_kpa: float = DEFAULT_MIN_PASS_KPA) -> Separation:
    """Separate readings whose times are sorted and whose values are all numbers."""
    return separate_seconds(summarise(t_ms, kpa), min_pass_kpa=min_pass_kpa)


def separate_seconds(seconds: Seconds, *, min_pass_kpa: float = DEFAULT_MIN_PASS_KPA) -> Separation:
    """Separate a summary. A load that rises less than `min_pass_kpa` is no pass."""
    t_ms, kpa = seconds.t_ms, seconds.mean_kpa
    close = seconds.top_ms[1:] - seconds.top_ms[:-1] <= _LONE_MS
    if not close.any():
        return Separation(t_ms, kpa.copy(), [])
    lone = ~(np.concatenate((close, [False])) | np.concatenate(([False], close)))
    joined = t_ms[1:] - t_ms[:-1] <= GAP_MS

    floor = floor_kpa(t_ms, kpa)
    # How far noise lifts a row above the floor: further when the row has few readings to average.
    band = 0.4 * min(min_pass_kpa, 2.0) * (1 + 1 / np.sqrt(seconds.count))
    # Every stretch of LASTING_MS touches the floor, which bounds the length of a run and so the reach.
    quiet = seconds.top_kpa - floor <= band
    raised = ~quiet & (kpa > floor)
    static = _smoothed(t_ms, kpa, floor, quiet)
    if not raised.any():
        return Separation(t_ms, static, [])

    first, last = runs(raised, joined)
    brief = np.zeros(len(t_ms), dtype=bool)
    around_ms = np.concatenate(([t_ms[0] - GAP_MS], t_ms, [t_ms[-1] + GAP_MS]))
    brief[raised] = (around_ms[last + 2] - around_ms[first] <= _AXLE_MS).repeat(last - first + 1)
    long = t_ms[last] - t_ms[first] >= REST_MS
    loaded = raised.copy()
    if long.any():
        for rest in resting_silage(t_ms, kpa, floor, band, first[long], last[long]):
            loaded[rest] = False
    if (lone & loaded).any():
        loaded = _without_lone_starts(loaded, lone, joined)
    if not loaded.any():
        return Separation(t_ms, static, [])

    loads = _measure(seconds, static, floor, loaded, lone, joined)
    is_pass = loads.total_kpa - loads.base_kpa >= min_pass_kpa
    _bridge(static, loaded, loads, is_pass)
    return Separation(t_ms, static, _passes(seconds, loads, is_pass, brief))


def _smoothed(t_ms: Integers, kpa: Floats, floor: Floats, quiet: Flags) -> Floats:
    """Average the noise out of quiet rows. Only their height above the floor is averaged: steps stay."""
    # Whole numbers, because a running sum of floats would depend on where the data begins.
    height = (np.where(quiet, kpa - floor, 0.0) / _QUANTUM_KPA).astype(np.int64)
    sums, counts = np.concatenate(([0], height.cumsum())), np.concatenate(([0], quiet.cumsum()))
    start, stop = rows_within(t_ms, _SMOOTHING_MS)
    mean = (sums[stop] - sums[start]) / np.maximum(counts[stop] - counts[start], 1)
    return np.where(quiet, kpa + (mean - height) * _QUANTUM_KPA, kpa)


def _without_lone_starts(loaded: Flags, lone: Flags, joined: Flags) -> Flags:
    """A lone reading is static, unless it carries on a load whose arrival was seen."""
    rows = np.arange(len(loaded))
    begins = np.concatenate(([True], ~(joined & loaded[:-1])))
    run_start = np.maximum.accumulate(np.where(begins, rows, 0))
    last_seen = np.maximum.accumulate(np.where(loaded & ~lone, rows, -1))
    return loaded & (last_seen >= run_start)


@dataclass(frozen=True, slots=True)
class _Loads:
    """For each run of loaded rows: its rows, and the levels in and around it."""

    first: Integers
    last: Integers
    top: Integers
    before_kpa: Floats
    after_kpa: Floats
    base_kpa: Floats
    """What the load must rise above to be a pass and not a step."""
    total_kpa: Floats
    peak_kpa: Floats
    complete: Flags


def _measure(
    seconds: Seconds, static: Floats, floor: Floats, loaded: Flags, lone: Flags, joined: Flags
) -> _Loads:
    t_ms = seconds.t_ms
    first, last = runs(loaded, joined)
    seen = loaded & ~lone
    top_kpa = np.where(seen, seconds.top_kpa, -np.inf)
    total = np.maximum.reduceat(top_kpa, first)
    peak = np.maximum.reduceat(np.where(seen, seconds.peak_kpa, -np.inf), first)
    tops = loaded.nonzero()[0][top_kpa[loaded] == total.repeat(last - first + 1)]
    top = tops[tops.searchsorted(first)]

    follows = np.concatenate(([False], joined, [False]))
    began, ended = follows[first], follows[last + 1]
    previous, following = np.maximum(first - 1, 0), np.minimum(last + 1, len(t_ms) - 1)
    # The foot of a pulse hides in the band, or under stress that stays, so look a little beyond it.
    flank_ms = np.minimum(np.maximum(t_ms[top] - t_ms[first], _FLANK_MS[0]), _FLANK_MS[1])
    earliest = t_ms.searchsorted(t_ms[first] - flank_ms - 1000)
    before = np.minimum.reduceat(static, np.array((earliest, first)).T.ravel())[::2]
    before = np.where(earliest < first, before, np.where(began, seconds.mean_kpa[previous], floor[first]))
    soon = t_ms[following] - t_ms[last] <= _FLANK_MS[1]
    after = np.where(ended, np.where(soon, static[following], seconds.mean_kpa[following]), before)
    # A load that is still there after a gap was a step.
    resumes = ~ended & (following > last) & (t_ms[following] - t_ms[first] <= _AFTER_GAP_MS)
    beyond = np.where(resumes, seconds.mean_kpa[following], after)
    base = np.maximum(np.maximum(before, beyond), floor[top])
    return _Loads(first, last, top, before, after, base, total, peak, began & ended)


def _bridge(static: Floats, loaded: Flags, loads: _Loads, is_pass: Flags) -> None:
    """Carry the static level under the loads: what a pass leaves behind counts from its maximum on."""
    rows = loaded.nonzero()[0]
    load = np.arange(len(loads.first)).repeat(loads.last - loads.first + 1)
    under_pass = np.where(rows <= loads.top[load], loads.before_kpa[load], loads.after_kpa[load])
    static[rows] = np.where(is_pass[load], under_pass, np.minimum(static[rows], loads.base_kpa[load]))


def _passes(seconds: Seconds, loads: _Loads, is_pass: Flags, brief: Flags) -> list[Pass]:
    """One pass for each load, but for the lighter of two axles between which the pressure fell away."""
    first, last = loads.first[is_pass], loads.last[is_pass]
    start, end = seconds.t_ms[first], seconds.t_ms[last] + 1000
    before, after = loads.before_kpa[is_pass], loads.after_kpa[is_pass]
    total, peak, complete = loads.total_kpa[is_pass], loads.peak_kpa[is_pass], loads.complete[is_pass]
    kept = np.ones(len(first), dtype=bool)
    pairs = ((start[1:] - end[:-1] <= _AXLE_GAP_MS) & (brief[first[1:]] | brief[first[:-1]])).nonzero()[0]
    if len(pairs):
        rear = total[pairs + 1] > total[pairs]
        kept[pairs + ~rear] = False
        by_front, by_rear = pairs[~rear], pairs[rear]
        start[by_rear + 1], before[by_rear + 1] = start[by_rear], before[by_rear]
        end[by_front], after[by_front] = end[by_front + 1], after[by_front + 1]
    steady = complete & (np.abs(after - before) <= _STEADY_KPA)
    columns = (seconds.top_ms[loads.top[is_pass]], start, end, before, total, total - before, peak)
    return list(map(Pass, *(column[kept].tolist() for column in (*columns, steady, complete))))
