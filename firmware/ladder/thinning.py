"""Makes one spool file out of two, when the spool is full."""

from ladder import segment
from ladder.batch import P1, ROW, Batch

_FIRST_INTERVAL_MS = 240_000  # doubles with each later thinning
_MAX_THINNING = 16


def _load(batch: Batch) -> int:
    """Failed readings, which are the lowest of all values, count as the highest."""
    return sum(value & 0xFFFF if value < -1000 else value for value in batch.values[P1:ROW])


class Merge:
    """Works one batch at a time, so that sampling goes on.

    Thinning keeps one row for each interval: the least loaded of those that begin a batch. A row from the
    top of a pass, with nothing around it, would look like static pressure.
    """

    def __init__(self, buffer: bytearray, thinning: int, *, lossless: bool) -> None:
        self.thinning = thinning if lossless else min(thinning + 1, _MAX_THINNING)
        self.lost_readings = 0
        self._interval_ms = 0 if lossless else _FIRST_INTERVAL_MS << self.thinning - 1
        self._writer = segment.Writer(buffer)
        self._full = False
        self._best: Batch | None = None

    def add(self, batch: Batch) -> None:
        self.lost_readings += batch.readings()
        if not self._interval_ms:
            self._keep(batch)
            return
        batch.values = batch.values[:ROW]
        best = self._best
        if best and (best.boot, best.up_ms // self._interval_ms) != (
            batch.boot,
            batch.up_ms // self._interval_ms,
        ):
            self._keep(best)
            best = None
        if best is None or _load(batch) < _load(best):
            self._best = batch

    def finish(self, lost_before: int) -> memoryview:
        if self._best:
            self._keep(self._best)
        data = memoryview(self._writer.buffer)[: self._writer.size]
        data[: segment.HEADER_BYTES] = segment.header(self.thinning, lost_before + self.lost_readings)
        return data

    def _keep(self, batch: Batch) -> None:
        self._full = self._full or not self._writer.add(batch)
        if not self._full:
            self.lost_readings -= batch.readings()
