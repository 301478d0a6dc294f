"""The farm's clock for arrays of times: its offset, ISO 8601 text, and the intervals of `--every`."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from silowatch.errors import InputError
from silowatch.sensing.conversion import Times
from silowatch.sensing.samples import run_starts
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, from_ms, to_ms

_CHANGE_STEP_MS = 15 * MINUTE_MS  # clocks are changed on a quarter of an hour
_UNITS_MS = {"s": SECOND_MS, "min": MINUTE_MS, "m": MINUTE_MS, "h": HOUR_MS, "d": DAY_MS, "w": 7 * DAY_MS}
_LONGEST_MS = 366 * DAY_MS
_A_MONDAY = datetime(2024, 1, 1)

_edge_ms = lru_cache(maxsize=4096)(to_ms)  # every ladder has the same days


def offsets_ms(t_ms: Times, zone: tzinfo) -> Times:
    steps, which = np.unique(t_ms // _CHANGE_STEP_MS, return_inverse=True)
    offsets = [from_ms(step * _CHANGE_STEP_MS, zone).utcoffset() or timedelta() for step in steps.tolist()]
    return np.array([offset.total_seconds() * SECOND_MS for offset in offsets], dtype=np.int64)[which]


def wall_clock(t_ms: Times, zone: tzinfo) -> NDArray[np.datetime64]:
    return (t_ms + offsets_ms(t_ms, zone)).astype("datetime64[ms]")


def iso_times(t_ms: Times, zone: tzinfo) -> list[str]:
    """Always with milliseconds, since pandas and R take a column's format from its first row."""
    times, which = np.unique(t_ms, return_inverse=True)
    offsets = offsets_ms(times, zone)
    clocks = np.datetime_as_string((times + offsets).astype("datetime64[ms]")).tolist()
    texts = [clock + _offset_text(offset) for clock, offset in zip(clocks, offsets.tolist(), strict=True)]
    return list(np.array(texts, dtype=object)[which])


@cache
def _offset_text(offset_ms: int) -> str:
    hours, minutes = divmod(abs(offset_ms) // MINUTE_MS, 60)
    return f"{'-' if offset_ms < 0 else '+'}{hours:02}:{minutes:02}"


@dataclass(frozen=True)
class Intervals:
    """Intervals by the farm's clock. A day runs from midnight to midnight, be that 23, 24 or 25 hours."""

    length_ms: int
    zone: tzinfo

    @classmethod
    def parse(cls, text: str, zone: tzinfo) -> "Intervals":
        match = re.fullmatch(r"([0-9]{1,9}) ?(s|min|m|h|d|w)", str(text).strip().replace("D", "d"))
        length_ms = int(match[1]) * _UNITS_MS[match[2]] if match else 0
        if not 0 < length_ms <= _LONGEST_MS:
            raise InputError(
                f"expected an interval such as 30s, 10min, 6h, 1d or 1w, up to 366d; got {text!r}"
            )
        if length_ms < HOUR_MS and HOUR_MS % length_ms:
            raise InputError(f"an interval under an hour must divide the hour, as 10min does; got {text!r}")
        return cls(length_ms, zone)

    def cut(self, t_ms: Times) -> tuple[NDArray[np.intp], Times]:
        """For sorted times: the first index in each interval that has any, and that interval's start."""
        if self.length_ms <= HOUR_MS:  # all of one length, so the hour that autumn repeats stays two hours
            origin_ms = to_ms(_A_MONDAY, self.zone)
            numbers = (t_ms - origin_ms) // self.length_ms
            firsts = run_starts(numbers)
            return firsts, origin_ms + numbers[firsts] * self.length_ms
        indices, starts, index = [], [], 0
        while index < len(t_ms):
            start_ms, end_ms = self._around(int(t_ms[index]))
            indices.append(index)
            starts.append(start_ms)
            index = int(t_ms.searchsorted(end_ms))
        return np.array(indices, dtype=np.intp), np.array(starts, dtype=np.int64)

    def _around(self, t_ms: int) -> tuple[int, int]:
        length = timedelta(milliseconds=self.length_ms)
        clock = from_ms(t_ms, self.zone).replace(tzinfo=None)
        start = _A_MONDAY + (clock - _A_MONDAY) // length * length
        while True:  # a change of the clock can put the time in a neighbour
            start_ms, end_ms = _edge_ms(start, self.zone), _edge_ms(start + length, self.zone)
            if start_ms <= t_ms < end_ms:
                return start_ms, end_ms
            start += length if t_ms >= end_ms else -length
