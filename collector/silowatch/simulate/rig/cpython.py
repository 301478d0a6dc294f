# mypy: ignore-errors
"""Gives CPython the few MicroPython calls that the firmware uses, where the unix port is not to be had."""

import gc
import select
import socket
import time


class _Socket(socket.socket):
    def connect(self, address: tuple[str, int]) -> None:
        try:
            super().connect(address)
        except BlockingIOError:
            return

    def read(self, size: int) -> bytes | None:
        try:
            return self.recv(size)
        except BlockingIOError:
            return None

    def write(self, data: bytes) -> int | None:
        try:
            return self.send(data)
        except BlockingIOError:
            return None


class _Poll:
    """Windows has no poll."""

    def register(self, watched: socket.socket, _events: int) -> None:
        self._watched = [watched]

    def poll(self, _timeout_ms: int) -> list[socket.socket]:
        _, writable, failed = select.select([], self._watched, self._watched, 0)
        return writable + failed


def install() -> None:
    socket.socket = _Socket
    select.poll, select.POLLOUT = _Poll, 4
    gc.mem_free, gc.threshold = lambda: 0, lambda _: None
    time.ticks_us = lambda: time.perf_counter_ns() // 1000
    time.sleep_us = lambda duration_us: time.sleep(duration_us / 1e6)
