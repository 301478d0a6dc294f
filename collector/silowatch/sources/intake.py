"""The collector's connection to the broker: receive, commit, acknowledge."""

import logging
import math
import select
import socket
import ssl
import time
import uuid
from collections.abc import Callable, Sequence

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from silowatch import messages, secrets
from silowatch.errors import ServiceError
from silowatch.farm import Farm
from silowatch.messages import Batch
from silowatch.sources.bulk_client import BulkClient
from silowatch.sources.inbox import Inbox
from silowatch.sources.mqtt import CONNECT_TIMEOUT_S, broker_address, new_client
from silowatch.storage.journal import Journal

_KEEPALIVE_S = 20
_IDLE_S = 0.5
_GREETING, _GREET_EVERY_S = "collector ", 60.0
# A commit waits for a lull in the messages, but no longer and for no more than this.
_LULL_S = 0.003
_MAX_WAIT_S = 0.25
_MAX_WAITING_BYTES = 2_000_000
_REST_PER_COMMIT = 4  # times the last commit's length, which keeps commits few in a backlog
# Waking for a message costs more than reading it, so those of many live ladders are left to gather.
_GATHER_S_PER_LADDER = 0.0125
_GATHER_S = (0.1, 0.5)  # no wait at all below the first
_LIVE_MS = 30_000  # a board with older batches sends the next only at an ack, and must not be held up
_BACKLOG_S = 2.0  # until its next are due at the latest

_log = logging.getLogger(__name__)


class Intake:
    def __init__(
        self,
        farm: Callable[[], Farm],
        clock: Callable[[], int],
        on_stored: Callable[[Sequence[tuple[str, Batch]]], None] = lambda _: None,
    ) -> None:
        self._current_farm, self._farm, self._clock, self._on_stored = farm, farm(), clock, on_stored
        self._journal = Journal(self._farm.data_dir)
        self.inbox = Inbox(self._farm, self._journal)
        self.subscribed = False
        self._name = f"{_GREETING}{uuid.uuid4().hex}".encode()
        self._greeted_s = self._rival_s = self._backlog_s = -math.inf
        self._refusal: str | None = None
        self._next_commit_s = self._gather_until_s = self._counted_s = 0.0
        self._senders: set[str] = set()  # since `_counted_s`
        self._ladders_sending = 0
        self._is_behind = False  # the last reading stopped with more to read
        self._client = self._new_client()

    @property
    def has_rival(self) -> bool:
        """Whether another collector serves this site. Each would acknowledge what the other misses."""
        return time.monotonic() - self._rival_s < 3 * _GREET_EVERY_S

    def step(self) -> float:
        if self._farm is not self._current_farm():
            self._farm = self._current_farm()
            self.inbox.configure(self._farm)
        try:
            if not self.subscribed:
                self._connect()
            if time.monotonic() - self._greeted_s >= _GREET_EVERY_S:
                self._greet()
            self._receive()
        finally:
            self._commit()
            self._client.flush()
        return max(self._gather_until_s - time.monotonic(), 0.0)

    def close(self) -> None:
        self._hang_up()
        self._journal.close()

    def _hang_up(self) -> None:
        self._client.flush()
        self._client.in_bulk = False
        self._client.disconnect()

    def _greet(self) -> None:
        self._greeted_s = time.monotonic()
        self._client.publish(self._farm.probe_topic, self._name)
        self._client.flush()

    def _new_client(self) -> BulkClient:
        client = new_client(self._farm, client_id=f"silowatch-collector-{uuid.uuid4().hex[:8]}")
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe
        return client

    def _connect(self) -> None:
        self._hang_up()
        self._client = self._new_client()  # since the password may have changed
        host, port = broker_address(self._farm)
        self._refusal = None
        try:
            self._client.connect(host, port, keepalive=_KEEPALIVE_S)
        except OSError as error:
            raise ServiceError(f"cannot reach the broker at {host}:{port} ({error})") from None
        if isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        deadline = time.monotonic() + CONNECT_TIMEOUT_S
        while not self.subscribed:
            failed = self._client.loop(_IDLE_S) != MQTTErrorCode.MQTT_ERR_SUCCESS
            if failed or self._refusal or time.monotonic() > deadline:
                why = f"refused: {self._refusal}" if self._refusal else "does not answer"
                raise ServiceError(
                    f"the broker at {host}:{port} {why}; check {secrets.MQTT_PASSWORD} and mqtt.tls"
                )
        self._client.in_bulk = True
        _log.info("listening for ladders on %s:%d", host, port)

    def _receive(self) -> None:
        if self._await_packet(_IDLE_S):
            started_s = time.monotonic()
            lull_s = 0.0 if self._gather_until_s else _LULL_S
            while True:
                self._check(self._client.loop_read())
                now_s = time.monotonic()
                full = now_s - started_s > _MAX_WAIT_S or self.inbox.size_bytes >= _MAX_WAITING_BYTES
                self._is_behind = self._await_packet(0 if full else max(lull_s, self._next_commit_s - now_s))
                if full or not self._is_behind:
                    break
        else:
            self.inbox.check_space()
        if self._client.want_write():
            self._check(self._client.loop_write())
        self._check(self._client.loop_misc())

    def _await_packet(self, timeout_s: float) -> bool:
        connection = self._client.socket()
        if connection is None:
            return False
        if self._client.has_read_ahead or (isinstance(connection, ssl.SSLSocket) and connection.pending()):
            return True
        return bool(select.select([connection], [], [], timeout_s)[0])

    def _check(self, code: MQTTErrorCode) -> None:
        if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
            self.subscribed = False
            raise ServiceError("the connection to the broker was lost")

    def _commit(self) -> None:
        self._gather_until_s = 0.0
        if not self.inbox.count:
            return
        started_s, batches = time.monotonic(), self.inbox.batches
        acks = self.inbox.commit(self._clock())
        self._next_commit_s = time.monotonic() + min(
            _REST_PER_COMMIT * (time.monotonic() - started_s), _MAX_WAIT_S
        )
        for node, boot, seq in acks:
            self._client.publish(self._farm.topic(node, "ack"), messages.encode_ack(boot, seq, self._clock()))
        self._client.flush()
        if acks:
            self._on_stored(batches)
        if (gather_s := self._gather_s(batches)) >= _GATHER_S[0]:
            self._gather_until_s, self._next_commit_s = started_s + gather_s, 0.0

    def _gather_s(self, batches: Sequence[tuple[str, Batch]]) -> float:
        self._senders.update(node for node, _ in batches)
        if (counted_s := time.monotonic() - self._counted_s) >= 1:
            self._ladders_sending = len(self._senders) if counted_s < 2 else 0
            self._senders, self._counted_s = set(), time.monotonic()
        live_from_ms = self._clock() - _LIVE_MS
        if any((batch.t_ms or 0) < live_from_ms for _, batch in batches):
            self._backlog_s = time.monotonic()
        if self._is_behind or time.monotonic() - self._backlog_s < _BACKLOG_S:
            return 0.0
        return min(_GATHER_S_PER_LADDER * self._ladders_sending, _GATHER_S[1])

    def _on_connect(
        self, client: Client, _data: object, _flags: object, reason: ReasonCode, _more: object
    ) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
        else:
            # QoS 0 is enough, since a node keeps each batch until the collector's own ack.
            topics = [
                self._farm.topic("+", "readings"),
                self._farm.topic("+", "status"),
                self._farm.probe_topic,
            ]
            client.subscribe([(topic, 0) for topic in topics])
            self._greeted_s = -math.inf

    def _on_subscribe(
        self, _client: Client, _data: object, _id: int, reasons: list[ReasonCode], _more: object
    ) -> None:
        self.subscribed = not any(
            reason.is_failure for reason in reasons[:2]
        )  # the greetings can be done without
        self._refusal = None if self.subscribed else "the subscription is not allowed"

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        if (topic := message.topic) == self._farm.probe_topic:
            if message.payload.startswith(_GREETING.encode()) and message.payload != self._name:
                if not self.has_rival:  # so that it need not wait for our next
                    self._greet()
                self._rival_s = time.monotonic()
            return
        _, _, node, leaf = topic.split("/")
        self.inbox.add(node, leaf, bytes(message.payload))
