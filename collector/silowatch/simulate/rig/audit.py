"""Watches a node's batches from outside: made, put on flash, acknowledged."""

from ladder.batch import Batch
from ladder.node import Node

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Audit:
    def __init__(self, node: Node, path: "str | None", on_batch: "Callable[[], None]") -> None:
        self.acked_batches = 0
        self._file = open(path, "ab", 0) if path else None  # noqa: SIM115
        self._on_batch = on_batch
        self._unflushed: list[tuple[str, int]] = []
        outbox, spool = node.outbox, node.outbox.spool
        self._add, self._acknowledge = outbox.add, outbox.acknowledge
        self._spool_add, self._flush = spool.add, spool.flush
        for part, name, watcher in (
            (outbox, "add", self._made),
            (outbox, "acknowledge", self._acked),
            (spool, "add", self._spooled),
            (spool, "flush", self._flushed),
        ):
            setattr(part, name, watcher)

    def _made(self, batch: Batch, now_ms: int) -> None:
        if self._file:
            self._log("made " + batch.message().decode())
        self._add(batch, now_ms)
        self._on_batch()

    def _acked(self, boot: str, seq: int, now_ms: int) -> "int | None":
        took_ms = self._acknowledge(boot, seq, now_ms)
        if took_ms is not None:
            self.acked_batches += 1
            self._log(f"acked {boot} {seq}")
        return took_ms

    def _spooled(self, batch: Batch) -> None:
        self._spool_add(batch)
        self._unflushed.append((batch.boot, batch.seq))

    def _flushed(self) -> bool:
        flushed = self._flush()
        while flushed and self._unflushed:
            boot, seq = self._unflushed.pop(0)
            self._log(f"flashed {boot} {seq}")
        return flushed

    def _log(self, line: str) -> None:
        if self._file:
            # The line break comes first, to end any line that a kill cut short. The stop shows it whole.
            self._file.write(f"\n{line}.".encode())
