"""Mean, lowest, highest and count by interval, over series that come a span at a time."""

import numpy as np

from silowatch.research.export.columns import Chunk, Layout, extreme_names
from silowatch.research.export.flags import Flag
from silowatch.research.export.local_time import Intervals
from silowatch.research.export.series import Series, Spans
from silowatch.sensing.samples import run_starts


def averaged(spans: Spans, layout: Layout, intervals: Intervals) -> Spans:
    """A row for each interval that has rows. Nothing is made up for one that has none."""
    assert layout.subject
    unfinished: dict[tuple[str, ...], Series] = {}
    end_ms = 0
    for end_ms, found in spans:
        for series in found:
            if (cut := series.flags & np.uint32(Flag.INCOMPLETE)).any():
                series = series.only(cut == 0)
            if len(series.t_ms):
                key, sums = tuple(series.labels.values()), _sums(series, layout.subject, intervals)
                unfinished[key] = _joined(unfinished[key], sums) if key in unfinished else sums
        open_ms = intervals.cut(np.array([end_ms]))[1][0]
        yield end_ms, [_means(one.only(one.t_ms < open_ms), layout.subject) for one in unfinished.values()]
        unfinished = {key: one.only(one.t_ms >= open_ms) for key, one in unfinished.items()}
    yield end_ms, [_means(one, layout.subject) for one in unfinished.values()]


def _sums(series: Series, subject: str, intervals: Intervals) -> Series:
    firsts, starts_ms = intervals.cut(series.t_ms)
    sums: Chunk = {
        "low": np.fmin.reduceat(series.values[subject], firsts),
        "high": np.fmax.reduceat(series.values[subject], firsts),
    }
    for name, column in series.values.items():
        if column.dtype != np.float64:
            continue
        counts = np.diff(firsts, append=len(column))
        if (empty := np.isnan(column)).any():
            column, counts = np.where(empty, 0.0, column), counts - np.add.reduceat(empty, firsts)
        sums[f"sum {name}"], sums[f"count {name}"] = np.add.reduceat(column, firsts), counts
    return Series(series.labels, starts_ms, sums, np.bitwise_or.reduceat(series.flags, firsts))


def _joined(earlier: Series, later: Series) -> Series:
    t_ms = np.concatenate([earlier.t_ms, later.t_ms])
    firsts = run_starts(t_ms)
    combine: dict[str, np.ufunc] = {"low": np.fmin, "high": np.fmax}
    sums = {
        name: combine.get(name, np.add).reduceat(np.concatenate([column, later.values[name]]), firsts)
        for name, column in earlier.values.items()
    }
    flags = np.bitwise_or.reduceat(np.concatenate([earlier.flags, later.flags]), firsts)
    return Series(later.labels, t_ms[firsts], sums, flags)


def _means(sums: Series, subject: str) -> Series:
    low, high = extreme_names(subject)
    values = {low: sums.values["low"], high: sums.values["high"], "count": sums.values[f"count {subject}"]}
    for key, column in sums.values.items():
        if (name := key.removeprefix("sum ")) != key:
            counts = sums.values[f"count {name}"]
            values[name] = column / np.where(counts > 0, counts, np.nan)
    return Series(sums.labels, sums.t_ms, values, sums.flags)
