"""Signals from files of knots. They are read as time passes, so a season takes no heap."""

import random
import struct

_PAIR = "<qq"
_NEVER_MS = 1 << 60


class Pairs:
    """A file of pairs of integers."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "rb")  # noqa: SIM115

    def next(self) -> "tuple[int, ...] | None":
        data = self._file.read(16)
        return struct.unpack(_PAIR, data) if data else None


class Signal:
    """Linear between knots, with nearly normal noise. Time must not run backwards."""

    def __init__(self, path: str, noise_counts: float) -> None:
        self._knots = Pairs(path)
        self._end = self._knots.next() or (0, 0)
        self._start: tuple[int, ...] = (-_NEVER_MS, self._end[1])
        self._noise = round(noise_counts * 1000)

    def counts(self, t_ms: int) -> int:
        while t_ms >= self._end[0]:
            self._start, self._end = self._end, self._knots.next() or (_NEVER_MS, self._end[1])
        start_ms, first = self._start
        end_ms, last = self._end
        counts = first if first == last else first + (last - first) * (t_ms - start_ms) // (end_ms - start_ms)
        # Eight uniform bytes sum to 1020, with a standard deviation of 209.
        a, b = random.getrandbits(32), random.getrandbits(32)
        lanes = (a & 0xFF00FF) + (a >> 8 & 0xFF00FF) + (b & 0xFF00FF) + (b >> 8 & 0xFF00FF)
        return counts + (((lanes & 0xFFFF) + (lanes >> 16) - 1020) * self._noise + 104_500) // 209_000


class BusySpans:
    """The times at which every period must be played."""

    def __init__(self, path: str) -> None:
        self._spans = Pairs(path)
        self._span: tuple[int, ...] = (0, 0)

    def next_start_ms(self, t_ms: int) -> int:
        """In the past while a span lasts."""
        while t_ms >= self._span[1]:
            self._span = self._spans.next() or (_NEVER_MS, _NEVER_MS)
        return self._span[0]
