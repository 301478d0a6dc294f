"""Several sensors in one go. On short series, calling NumPy costs more than the arithmetic does.

The series are laid end to end, further apart in time than anything reaches, so each comes out bit for bit
as it would alone.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from silowatch.sensing.seconds import Floats, Integers, Seconds, summarise
from silowatch.sensing.separation import REACH_MS, Pass, Separation, separate_seconds

_MOST_ROWS = 10_000  # longer series gain nothing


def summarise_each(series: Sequence[tuple[Integers, Floats]]) -> list[Seconds]:
    if not (shifts_ms := _shifts_ms([t_ms for t_ms, _ in series])):
        return [summarise(*one) for one in series]
    times_ms = [t_ms + shift_ms for (t_ms, _), shift_ms in zip(series, shifts_ms, strict=True)]
    whole = summarise(np.concatenate(times_ms), np.concatenate([kpa for _, kpa in series]))
    parts = (whole.between(t_ms[0] // 1000 * 1000, t_ms[-1] + 1) for t_ms in times_ms)
    return [_shifted(part, -shift_ms) for part, shift_ms in zip(parts, shifts_ms, strict=True)]


def separate_each(tables: Sequence[Seconds], *, min_pass_kpa: float) -> list[Separation]:
    if not (shifts_ms := _shifts_ms([table.t_ms for table in tables])):
        return [separate_seconds(table, min_pass_kpa=min_pass_kpa) for table in tables]
    whole = separate_seconds(Seconds.join(map(_shifted, tables, shifts_ms)), min_pass_kpa=min_pass_kpa)
    rows = pairwise(np.cumsum([0, *map(len, tables)]).tolist())
    found = []
    for table, shift_ms, (first, stop) in zip(tables, shifts_ms, rows, strict=True):
        from_ms, to_ms = whole.t_ms.item(first), whole.t_ms.item(stop - 1) + 1000
        passes = [_moved_back(one, shift_ms) for one in whole.passes if from_ms <= one.t_ms < to_ms]
        found.append(Separation(table.t_ms, whole.static_kpa[first:stop], passes))
    return found


def _shifts_ms(times_ms: Sequence[Integers]) -> list[int]:
    """Whole seconds, for each series. None at all where they are better taken one by one."""
    lengths = list(map(len, times_ms))
    if len(lengths) < 2 or not all(lengths) or sum(lengths) > _MOST_ROWS:
        return []
    span_ms = max(t_ms.item(-1) for t_ms in times_ms) - min(t_ms.item(0) for t_ms in times_ms)
    return [index * (span_ms // 1000 * 1000 + 2 * REACH_MS) for index in range(len(lengths))]


def _shifted(one: Seconds, by_ms: int) -> Seconds:
    return Seconds(one.t_ms + by_ms, one.count, one.mean_kpa, one.top_ms + by_ms, one.top_kpa, one.peak_kpa)


def _moved_back(one: Pass, by_ms: int) -> Pass:
    times_ms = one.t_ms - by_ms, one.start_ms - by_ms, one.end_ms - by_ms
    levels_kpa = one.static_kpa, one.total_kpa, one.dynamic_kpa, one.peak_kpa
    return Pass(*times_ms, *levels_kpa, one.steady, one.complete)
