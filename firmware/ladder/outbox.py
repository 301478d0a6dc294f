"""Keeps every batch until the collector acknowledges it, and decides what to send next.

A batch waits in memory first. While acks come promptly, it never touches the flash.
"""

from ladder.batch import Batch
from ladder.spool import Spool

_VALUES_PER_BATCH = 32  # on average: long batches narrow the window, to bound its memory
_SPOOL_AFTER_MS = 10_000
# A reading is up to 15 s old when it comes here, and must be on flash by the time it is 60 s old.
_FLUSH_AFTER_MS = 40_000
_FIRST_RESEND_MS = 4000
_LAST_RESEND_MS = 30_000


class _Slip:
    """A batch that is held in memory."""

    def __init__(self, batch: Batch, queued_ms: int) -> None:
        self.batch, self.queued_ms = batch, queued_ms
        self.first_sent_ms = self.sent_ms = -1


class Outbox:
    def __init__(self, spool: Spool, window: int) -> None:
        self.spool, self.window = spool, window
        self.fresh: list[_Slip] = []  # not in the spool
        self._flight: list[_Slip] = []  # sent, from either place
        self._flight_values = 0
        self._resends: list[_Slip] = []
        self._resend_ms = _FIRST_RESEND_MS
        self._flush_ms: int | None = None

    def is_empty(self) -> bool:
        return not self.fresh and self.spool.is_empty()

    def add(self, batch: Batch, now_ms: int) -> None:
        self.fresh.append(_Slip(batch, now_ms))

    def store(self, now_ms: int) -> None:
        """Move one overdue batch towards the flash."""
        if self.fresh and now_ms - self.fresh[0].queued_ms >= _SPOOL_AFTER_MS:
            slip = self.fresh.pop(0)
            self.spool.add(slip.batch)
            if self._flush_ms is None:
                self._flush_ms = slip.queued_ms + _FLUSH_AFTER_MS
        elif self._flush_ms is not None and now_ms >= self._flush_ms:
            self._flush_ms = None if self.spool.flush() else now_ms + _SPOOL_AFTER_MS
        else:
            self.spool.make_room()

    def store_all(self) -> None:
        while self.fresh:
            self.spool.add(self.fresh.pop(0).batch)
        self.spool.flush()

    def resend_all(self) -> None:
        self._resends = self._flight[:]

    def next(self, now_ms: int) -> "Batch | None":
        """The batch to send now, oldest first."""
        if self._flight and not self._resends and now_ms - self._flight[0].sent_ms >= self._resend_ms:
            self._resend_ms = min(2 * self._resend_ms, _LAST_RESEND_MS)
            self.resend_all()
        slip = self._resends.pop(0) if self._resends else self._launch(now_ms)
        if slip is None:
            return None
        slip.sent_ms = now_ms
        return slip.batch

    def acknowledge(self, boot: object, seq: object, now_ms: int) -> "int | None":
        """Returns the longest that the ack can have taken, or None if no batch waited for it."""
        for slip in self._flight:
            if slip.batch.seq == seq and slip.batch.boot == boot:
                for slips in (self._flight, self._resends, self.fresh):
                    if slip in slips:
                        slips.remove(slip)
                self._flight_values -= len(slip.batch.values)
                self._resend_ms = _FIRST_RESEND_MS
                return now_ms - slip.first_sent_ms
        return None

    def _launch(self, now_ms: int) -> "_Slip | None":
        if len(self._flight) >= self.window or self._flight_values >= self.window * _VALUES_PER_BATCH:
            return None
        slip = self._first_unsent() if self.spool.is_empty() else self._from_spool(now_ms)
        if slip:
            slip.first_sent_ms = now_ms
            self._flight.append(slip)
            self._flight_values += len(slip.batch.values)
        return slip

    def _first_unsent(self) -> "_Slip | None":
        index = len(self.fresh)
        while index and self.fresh[index - 1].sent_ms < 0:
            index -= 1
        return self.fresh[index] if index < len(self.fresh) else None

    def _from_spool(self, now_ms: int) -> "_Slip | None":
        if self.spool.is_merging():
            return None
        batch = self.spool.next()
        if batch:
            return _Slip(batch, now_ms)
        if not self._flight:
            self.spool.release()
        return None
