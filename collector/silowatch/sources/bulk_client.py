"""Paho's client with fewer system calls. It makes four to read a message, and one for each that it sends."""

from contextlib import suppress

from paho.mqtt.client import Client

_READ_BYTES = 64 * 1024


class BulkClient(Client):
    """Once `in_bulk`, its owner must read while it `has_read_ahead`, and `flush` what it has published.

    Should Paho rename the two methods below, it works as the plain client does.
    """

    in_bulk = False
    _ahead, _taken = b"", 0
    _gathered: bytearray | None = None

    @property
    def has_read_ahead(self) -> bool:
        return self._taken < len(self._ahead)

    def flush(self) -> None:
        """What the socket does not take is kept for next time. A lost connection shows in the next read."""
        with suppress(OSError):
            while self._gathered:
                del self._gathered[: super()._sock_send(self._gathered)]

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.in_bulk:
            return super()._sock_recv(bufsize)
        if self._taken >= len(self._ahead):
            self._ahead, self._taken = super()._sock_recv(_READ_BYTES), 0
        self._taken += bufsize
        return self._ahead[self._taken - bufsize : self._taken]

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if not self.in_bulk:
            return super()._sock_send(buf)
        if self._gathered is None:
            self._gathered = bytearray()
        self._gathered += buf
        return len(buf)
