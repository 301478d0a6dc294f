"""What the firmware's tests and benchmarks put at the other end of a board's link, all on loopback."""

import json
import socket
import struct
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from silowatch.messages import Batch, NodeStatus, decode_batch, decode_status, encode_ack
from silowatch.simulate.board_runtime import rig_command
from silowatch.times import now_ms

ON_BOARD = Path(__file__).parents[1] / "tests" / "firmware" / "on_board"
CONNACK, SUBACK = b"\x20\2\0\0", b"\x90\4\0\1\0\0"


def run_on_board(program: str, folder: Path, *, heap_kib: int = 16384, library: Path | None = None) -> str:
    """Run a program on MicroPython, in `folder`, with the scripts of tests/firmware/on_board at hand."""
    prelude = "" if library else f"sys.path.append({str(ON_BOARD)!r})\n"
    command = rig_command(
        f"{prelude}import random; random.seed(1)\n{program}", heap_kib=heap_kib, library=library
    )
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout[-2000:] + done.stderr)
    return done.stdout


class Acker:
    """The least that a collector does: it keeps each batch and acknowledges it."""

    def __init__(self, port: int, login: tuple[str, str] | None = None) -> None:
        self.batches: list[Batch] = []
        self.statuses: list[NodeStatus] = []
        self.acking = True
        self.client = Client(CallbackAPIVersion.VERSION2)
        self._port, self._subscribed = port, threading.Event()
        if login:
            self.client.username_pw_set(*login)
        topics = [("silowatch/+/+/readings", 0), ("silowatch/+/+/status", 0)]
        self.client.on_connect = lambda client, *_: client.subscribe(topics)
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = lambda _client, _data, message: self._take(message)
        self.client.reconnect_delay_set(1, 1)

    def __enter__(self) -> Self:
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        self._subscribed.wait(30)
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def unique(self) -> dict[tuple[str, int], Batch]:
        return {(batch.boot, batch.seq): batch for batch in list(self.batches)}

    def _take(self, message: MQTTMessage) -> None:
        if message.topic.endswith("/status"):
            self.statuses.append(decode_status(bytes(message.payload)))
            return
        batch = decode_batch(bytes(message.payload))
        self.batches.append(batch)
        if self.acking:
            topic = message.topic.removesuffix("readings") + "ack"
            self.client.publish(topic, encode_ack(batch.boot, batch.seq, now_ms()))


class _Server:
    def __init__(self, kind: socket.SocketKind) -> None:
        self.visits = 0
        self._socket = socket.socket(type=kind)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.port: int = self._socket.getsockname()[1]
        self._running = True
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._running = False
        self._thread.join()
        self._socket.close()

    def _serve(self) -> None:
        while self._running:
            with suppress(OSError):
                self._serve_one()

    def _serve_one(self) -> None:
        raise NotImplementedError


class BadBroker(_Server):
    """Says `greeting` to each client, then never reads or writes again; or resets the connection."""

    def __init__(self, greeting: bytes, *, reset: bool = False) -> None:
        super().__init__(socket.SOCK_STREAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        self._socket.listen()
        self._greeting, self._reset = greeting, reset
        self._client: socket.socket | None = None

    def _serve_one(self) -> None:
        client, _ = self._socket.accept()
        self.visits += 1
        self._client = client
        client.settimeout(1)
        client.sendall(self._greeting)
        if self._reset:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.close()


class UdpServer(_Server):
    """Sends `answer(question)`, unless that is None."""

    def __init__(self, answer: Callable[[bytes], bytes | None]) -> None:
        super().__init__(socket.SOCK_DGRAM)
        self.answer = answer

    def _serve_one(self) -> None:
        question, asker = self._socket.recvfrom(512)
        self.visits += 1
        if reply := self.answer(question):
            self._socket.sendto(reply, asker)


def measure(call: str, folder: Path, **options: Any) -> Any:
    """The result of a function of on_board/measures.py."""
    program = f"import json, measures; print(json.dumps(measures.{call}))"
    return json.loads(run_on_board(program, folder, **options).splitlines()[-1])
