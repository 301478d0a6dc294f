"""Batches that wait on flash for the collector's ack, in numbered files.

A file is only appended to, replaced by a rename, or removed, so a power cut costs at most what was not yet
flushed. Nothing records which batches were acknowledged: after a reset, up to one file is sent again.
"""

import os

from ladder import segment
from ladder.batch import Batch
from ladder.faults import Faults
from ladder.thinning import Merge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_BLOCK_BYTES = 4096
_RESERVE_BYTES = 2 * _BLOCK_BYTES  # for the output of a merge
_ENOENT = 2
_ENOSPC = 28


def _on_flash_bytes(size: int) -> int:
    return -(-size // _BLOCK_BYTES) * _BLOCK_BYTES


class Spool:
    def __init__(self, folder: str, size_bytes: int, faults: Faults) -> None:
        self.size_bytes = size_bytes
        self.used_bytes = 0
        self.lost_readings = 0
        self.unflushed_readings = 0
        self._folder, self._faults = folder, faults
        self._files: list[list[int]] = []  # number, size, times thinned; oldest first
        self._next_number = 0
        self._writer: segment.Writer | None = None  # of the last file
        self._append = False  # whether that file is known to end where the last flush did
        self._reader: segment.Reader | None = None  # of the first file
        self._merging: Iterator[None] | None = None
        self._out_of_space = False
        try:
            self._scan()
        except OSError as error:
            faults.report("spool", error)

    def is_empty(self) -> bool:
        return not self._files

    def add(self, batch: Batch) -> None:
        """Hold a batch in memory until the next flush."""
        if not (self._writer and self._writer.add(batch)):
            if not self.flush():
                self.lost_readings += self.unflushed_readings
                self.unflushed_readings = 0
                if not self._files[-1][1]:
                    self._files.pop()
            self._writer, self._append = segment.Writer(), False
            self._writer.add(batch)
            self._files.append([self._next_number, 0, 0])
            self._next_number += 1
        self.unflushed_readings += batch.readings()

    def flush(self) -> bool:
        if not (self._writer and self.unflushed_readings):
            return True
        entry, data = self._files[-1], self._writer.data
        try:
            with open(self._path(entry), "ab" if self._append else "wb") as file:
                file.write(memoryview(data)[entry[1] if self._append else 0 :])
        except OSError as error:
            self._append = False
            self._out_of_space = error.errno == _ENOSPC
            self._faults.report("spool", error)
            return False
        self._resize(entry, len(data))
        self._append, self.unflushed_readings = True, 0
        self._faults.clear("spool")
        return True

    def next(self) -> "Batch | None":
        """The next batch of the oldest file. After None, `release` moves on to the next file."""
        if not self._reader:
            if self._writer and len(self._files) == 1:
                self.flush()
                self._reader = segment.Reader(bytes(self._writer.data))
                self._writer, self.unflushed_readings = None, 0
            else:
                self._reader = self._open(self._files[0])
        return self._reader.next()

    def release(self) -> None:
        """Remove the oldest file, once all of its batches are acknowledged."""
        self._note_damage(self._reader)
        self._reader = self._merging = None
        self._remove(self._files[0])

    def make_room(self) -> None:
        """Do a little of the thinning that a full spool needs."""
        if self._merging is None:
            full = self._out_of_space or self.used_bytes > self.size_bytes - _RESERVE_BYTES
            if not full or len(self._files) < 3:
                return
            self._merging = self._merge()
        try:
            next(self._merging)
        except StopIteration:
            self._merging, self._out_of_space = None, False

    def _merge(self) -> "Iterator[None]":
        first, second, lossless = self._pair_to_merge()
        merge = Merge(max(first[2], second[2]), lossless=lossless)
        lost_before = readings = 0
        for entry in (first, second):
            reader = self._open(entry)
            lost_before += reader.lost_readings
            while batch := reader.next():
                readings += batch.readings()
                merge.add(batch)
                yield
            self._note_damage(reader)
        data = merge.finish(lost_before)
        if first is self._files[0]:
            self._reader = None
        try:
            with open(self._folder + "/merge", "wb") as file:
                file.write(data)
            os.rename(self._folder + "/merge", self._path(first))
        except OSError as error:
            # With no room even for this, the oldest readings must go so that new ones can be kept.
            self._faults.report("spool", error)
            self._remove(first)
            self.lost_readings += readings
        else:
            self._resize(first, len(data))
            first[2] = merge.thinning
            self.lost_readings += merge.lost_readings
        self._remove(second)

    def _pair_to_merge(self) -> "tuple[list[int], list[int], bool]":
        """Two small files, since that loses nothing; else the oldest of the least thinned."""
        files, best = self._files, 0
        for index in range(len(files) - 2):
            first, second = files[index], files[index + 1]
            if first[1] + second[1] < segment.MAX_BYTES * 7 // 8:
                return first, second, True
            if max(first[2], second[2]) < max(files[best][2], files[best + 1][2]):
                best = index
        return files[best], files[best + 1], False

    def _scan(self) -> None:
        try:
            names = os.listdir(self._folder)
        except OSError:
            os.mkdir(self._folder)
            return
        for name in sorted(name for name in names if len(name) == 8 and name.isdigit()):
            entry = [int(name), 0, 0]
            self._next_number = entry[0] + 1
            self._resize(entry, os.stat(self._path(entry))[6])
            head = self._read(entry, segment.HEADER_BYTES)
            if segment.is_newer(head):
                self._faults.report("spool_version", f"files of version {head[4]} wait for newer firmware")
                continue
            entry[2], lost_readings = segment.read_header(head)
            self.lost_readings += lost_readings
            self._files.append(entry)

    def _open(self, entry: "list[int]") -> segment.Reader:
        return segment.Reader(self._read(entry, min(entry[1], segment.MAX_BYTES)))

    def _read(self, entry: "list[int]", size: int) -> bytes:
        try:
            with open(self._path(entry), "rb") as file:
                return file.read(size)
        except OSError as error:
            self._faults.report("spool_damage", error)
            return b""

    def _note_damage(self, reader: "segment.Reader | None") -> None:
        if reader and reader.damaged:
            self._faults.report("spool_damage", "the end of a file failed its checksum and was dropped")

    def _remove(self, entry: "list[int]") -> None:
        self._files.remove(entry)
        self._resize(entry, 0)
        try:
            os.remove(self._path(entry))
        except OSError as error:
            if error.errno != _ENOENT:
                self._faults.report("spool", error)

    def _resize(self, entry: "list[int]", size: int) -> None:
        self.used_bytes += _on_flash_bytes(size) - _on_flash_bytes(entry[1])
        entry[1] = size

    def _path(self, entry: "list[int]") -> str:
        return f"{self._folder}/{entry[0]:08d}"
