"""Messages between their arrival and their commit to the journal. Only a commit earns an ack."""

import shutil
import sqlite3

from msgspec.structs import replace

from silowatch import messages
from silowatch.farm import Farm
from silowatch.messages import Batch, MalformedMessage, NodeStatus
from silowatch.sources.twins import Twins
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import board_names, note_status
from silowatch.storage.set_aside import MAX_KEPT_BYTES, set_aside
from silowatch.storage.upkeep import is_disk_error

MAX_UNCONFIGURED_NODES = 100
_MAX_NODE_NAME = 64

Ack = tuple[str, str, int]  # node, boot and seq


class Inbox:
    def __init__(self, farm: Farm, journal: Journal) -> None:
        self._journal = journal
        self._space_problem: str | None = None
        self._write_problem: str | None = None
        self.journal_problem: str | None = None  # where the cause of that is not the disk
        self.twins = Twins()
        self._last_statuses: dict[str, NodeStatus] = {}  # less what changes each time
        self._routine: dict[str, NodeStatus] = {}  # each waits for the commit of its node's next batch
        self.configure(farm)
        self._clear()

    @property
    def disk_problem(self) -> str | None:
        return self._space_problem or self._write_problem

    @disk_problem.setter
    def disk_problem(self, problem: str | None) -> None:
        self._space_problem, self._write_problem = None, problem

    def configure(self, farm: Farm) -> None:
        self._reserve_bytes, self._configured = farm.site.reserve_mb * 2**20, set(farm.ladders)
        self._unconfigured = set(board_names(self._journal)) - self._configured

    def add(self, node: str, leaf: str, payload: bytes) -> None:
        try:
            if leaf == "readings":
                batch = messages.decode_batch(payload)
                self._admit(node)
                self.twins.take_in(node, batch)
                self.batches.append((node, batch))
                self._acks.append((node, batch.boot, batch.seq))
                if routine := self._routine.pop(node, None):
                    self._add_status(node, routine)
            elif payload:  # an empty one clears the retained status
                status = messages.decode_status(payload)
                self._admit(node)
                if self._can_wait(node, status):
                    return
                self._add_status(node, status)
        except MalformedMessage as reason:
            self._rejected.append((node, f"{leaf}: {reason}", payload[:MAX_KEPT_BYTES]))
            # Unacknowledged, it would be sent for ever and hold up the batches behind it.
            kept = leaf == "readings" and len(payload) <= MAX_KEPT_BYTES and not isinstance(reason, _Refused)
            if kept and (identity := messages.identify(payload)):
                self._acks.append((node, identity.boot, identity.seq))
        self.count += 1
        self.size_bytes += len(payload)

    def commit(self, now_ms: int) -> list[Ack]:
        """Store all that has been added. If the disk will not take it, it is dropped and will be resent."""
        try:
            if self.check_space():
                with self._journal.writing():
                    append_batches(self._journal, self.batches, now_ms)
                    for node, statuses in self._statuses.items():
                        for status in statuses:
                            note_status(self._journal, node, status, now_ms)
                    for rejected in self._rejected:
                        set_aside(self._journal, *rejected, now_ms)
                self._write_problem = self.journal_problem = None
                # Asked after the commit, so that no ack rests on a file that was deleted during it.
                return self._acks if self._journal.is_in_place() else []
        except sqlite3.DatabaseError as error:
            problem = f"the journal cannot be written ({error})"
            self.journal_problem, self._write_problem = None if is_disk_error(error) else problem, problem
        finally:
            self._clear()
        return []

    def check_space(self) -> bool:
        """The reserve leaves room for the alert that says so."""
        if not self._journal.is_in_place():  # its folder may be gone too
            return False
        free_bytes = shutil.disk_usage(self._journal.path.parent).free
        if free_bytes >= self._reserve_bytes:
            self._space_problem = None
            return True
        self._space_problem = f"the disk has under {self._reserve_bytes // 2**20} MB free"
        self._write_problem = None  # the lack of space explains it
        return False

    def _can_wait(self, node: str, status: NodeStatus) -> bool:
        """A commit of its own for each minute's status would double a quiet farm's syncs."""
        gist, waited = replace(status, up_ms=0, rssi_dbm=0, heap_free_bytes=0), self._routine.pop(node, None)
        if gist == self._last_statuses.get(node) and not waited:
            self._routine[node] = status
        self._last_statuses[node] = gist
        return node in self._routine

    def _add_status(self, node: str, status: NodeStatus) -> None:
        self._statuses[node] = [*self._statuses.get(node, [])[-1:], status]

    def _admit(self, node: str) -> None:
        if node in self._configured or node in self._unconfigured:
            return
        if not 0 < len(node) <= _MAX_NODE_NAME or not node.isprintable():
            raise _Refused(f"a node's name must be 1 to {_MAX_NODE_NAME} printable characters")
        if len(self._unconfigured) >= MAX_UNCONFIGURED_NODES:
            raise _Refused(f"over the limit of {MAX_UNCONFIGURED_NODES} nodes that farm.toml does not name")
        self._unconfigured.add(node)

    def _clear(self) -> None:
        self.count = self.size_bytes = 0
        self.batches: list[tuple[str, Batch]] = []
        self._statuses: dict[str, list[NodeStatus]] = {}
        self._rejected: list[tuple[str, str, bytes]] = []
        self._acks: list[Ack] = []


class _Refused(MalformedMessage):
    """Sound in itself, so it gets no ack and its node keeps it."""
