"""DNS and NTP. MicroPython's own calls for these block for seconds when there is no answer."""

import errno
import os
import socket
import struct

_MDNS = ("224.0.0.251", 5353)
_NTP_TO_UNIX_S = 2_208_988_800


def is_address(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() for part in parts)


class _Request:
    def __init__(self, address: str, port: int, question: bytes) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.sendto(question, socket.getaddrinfo(address, port)[0][-1])
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def _reply(self) -> bytes:
        try:
            return self._socket.recv(512)
        except OSError as error:
            if error.errno == errno.EAGAIN:
                return b""
            raise


class NameRequest(_Request):
    def __init__(self, host: str, server: str, port: int) -> None:
        self._id = os.urandom(2)
        labels = b"".join(bytes([len(label)]) + label for label in host.rstrip(".").encode().split(b"."))
        question = self._id + b"\1\0\0\1\0\0\0\0\0\0" + labels + b"\0\0\1\0\1"  # type A, with recursion
        if host.endswith(".local"):
            server, port = _MDNS
        super().__init__(server, port, question)

    def address(self) -> "str | None":
        """None until the answer comes."""
        reply = self._reply()
        if reply[:2] != self._id:
            return None
        try:
            place = 12
            for _ in range(reply[5]):
                place = _after_name(reply, place) + 4
            for _ in range(reply[7]):
                place = _after_name(reply, place) + 10
                size = reply[place - 2] << 8 | reply[place - 1]
                if reply[place - 10 : place - 8] == b"\0\1" and size == 4:
                    return ".".join(str(reply[place + index]) for index in range(4))
                place += size
        except IndexError:
            pass
        raise OSError("the name was not found")


def _after_name(reply: bytes, place: int) -> int:
    while 0 < reply[place] < 0xC0:
        place += reply[place] + 1
    return place + (2 if reply[place] else 1)


class TimeRequest(_Request):
    def __init__(self, address: str, port: int) -> None:
        self._token = os.urandom(8)  # sent as our time, which the server must echo
        super().__init__(address, port, b"\x23" + bytes(39) + self._token)

    def utc_ms(self) -> "int | None":
        """When the server answered. None until then."""
        reply = self._reply()
        if len(reply) < 48 or reply[24:32] != self._token:
            return None
        if reply[0] >> 6 == 3 or not 0 < reply[1] < 16:
            raise OSError("the time server is not synchronised")
        seconds, fraction = struct.unpack(">II", reply[40:48])
        return int((seconds - _NTP_TO_UNIX_S) % (1 << 32) * 1000 + (fraction * 1000 >> 32))  # wraps in 2036
