"""A lasting connection to any broker, on a thread of its own, so that one that hangs holds up no other."""

import logging
import queue
import select
import socket
import ssl
import threading
import time
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from silowatch.errors import InputError, ServiceError
from silowatch.sources.mqtt import CONNECT_TIMEOUT_S, Access

_KEEPALIVE_S = 20
_POLL_S = 0.1
_IDLE_S = 2.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0

_log = logging.getLogger(__name__)


class Link:
    """It connects again for as long as it is open. `on_message` is called on its thread."""

    def __init__(
        self,
        access: Access,
        topics: Collection[str] = (),
        on_message: Callable[[MQTTMessage], None] = lambda _: None,
        *,
        will: tuple[str, str] | None = None,
        log_as: str | None = None,
    ) -> None:
        """`will` is a topic and what is retained there when the link is lost or closed."""
        self.access, self.topics = access, sorted(topics)
        self._on_message, self._will, self._log_as = on_message, will, log_as
        self.session = 0  # differs for each connection, and is 0 while there is none
        self.problem: str | None = None
        self.refused_topics: list[str] = []
        self._outgoing: queue.SimpleQueue[tuple[int, str, str, bool]] = queue.SimpleQueue()
        self._tried, self._closing = threading.Event(), threading.Event()
        self._sessions = 0
        self._bell, self._rung = socket.socketpair()  # ends the thread's wait on the network
        self._bell.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=f"link to {access}", daemon=True)
        self._thread.start()

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """In this session or not at all: what waited out an outage would be out of date."""
        if self.session:
            self._outgoing.put((self.session, topic, payload, retain))
            self._ring()

    def await_first_try(self, timeout_s: float) -> None:
        self._tried.wait(timeout_s)

    def require_connected(self) -> None:
        """For a command, which reports a failure where the collector would try again."""
        self.await_first_try(3 * CONNECT_TIMEOUT_S)
        if not self.session or self.refused_topics:
            raise ServiceError(self.problem or f"the broker at {self.access} does not answer")

    def close(self, wait_s: float = 1.0) -> None:
        self._closing.set()
        self._ring()
        self._thread.join(wait_s)

    def _ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or the thread has ended
            self._bell.send(b"!")

    def _await_work(self, client: Client) -> None:
        connection = client.socket()
        if connection is None or (isinstance(connection, ssl.SSLSocket) and connection.pending()):
            return
        writing = [connection] * client.want_write()
        if self._rung in select.select([connection, self._rung], writing, [], _IDLE_S)[0]:
            self._rung.recv(4096)

    def _run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            started_s = time.monotonic()
            try:
                self._serve()
            except Exception as error:  # whatever a broker does, the thread must go on
                self.session = 0
                self._note(self._in_words(error))
            if time.monotonic() - started_s > 2 * CONNECT_TIMEOUT_S:
                retry_s = _FIRST_RETRY_S
            self._closing.wait(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
        self._bell.close()
        self._rung.close()

    def _serve(self) -> None:
        client = self._new_client()
        try:
            self._connect(client)
            while not self._closing.is_set():
                self._await_work(client)
                self._send(client)
                if client.loop(0) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                    raise ServiceError(f"the connection to the broker at {self.access} was lost")
            self._send(client)
            if self._will:
                client.publish(*self._will, retain=True)
        finally:
            self.session = 0
            # A broker drops the will after a DISCONNECT, so a link that fails just hangs up.
            if self._closing.is_set():
                client.disconnect()
            if connection := client.socket():
                connection.close()

    def _new_client(self) -> Client:
        client = self.access.new_client(f"silowatch-{uuid.uuid4().hex[:12]}")
        client.on_message = lambda _client, _data, message: self._on_message(message)
        if self._will:
            client.will_set(*self._will, retain=True)
        return client

    def _connect(self, client: Client) -> None:
        answers: list[ReasonCode] = []  # to the login, and then to each topic
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: answers.extend(reasons)
        client.connect(self.access.host, self.access.port, keepalive=_KEEPALIVE_S)
        deadline = time.monotonic() + CONNECT_TIMEOUT_S

        def await_answers(count: int) -> None:
            while len(answers) < count:
                failed = client.loop(_POLL_S) != MQTTErrorCode.MQTT_ERR_SUCCESS
                if answers and answers[0].is_failure:
                    raise ServiceError(f"the broker at {self.access} refused the login: {answers[0]}")
                if failed or time.monotonic() > deadline:
                    what = "the topics" if answers else "port, tls and the login"
                    raise ServiceError(f"the broker at {self.access} does not answer; check {what}")

        await_answers(1)
        if self.topics:
            # With QoS 0 and a clean session, the broker holds nothing back. A message with no time of its
            # own would otherwise come late, and be taken for new.
            client.subscribe([(topic, 0) for topic in self.topics])
            await_answers(1 + len(self.topics))
        self.refused_topics = [t for t, one in zip(self.topics, answers[1:], strict=True) if one.is_failure]
        self._sessions += 1
        self.session = self._sessions
        refusal = f"the broker at {self.access} does not let us read {', '.join(self.refused_topics)}"
        self._note(refusal if self.refused_topics else None)

    def _send(self, client: Client) -> None:
        while not self._outgoing.empty():
            session, topic, payload, retain = self._outgoing.get()
            if session == self.session:
                client.publish(topic, payload, retain=retain)

    def _in_words(self, error: Exception) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"the certificate of {self.access} is not trusted ({error.verify_message}); check ca_file"
        if isinstance(error, InputError | ServiceError):
            return str(error)
        return f"cannot reach the broker at {self.access} ({error})"

    def _note(self, problem: str | None) -> None:
        if self._closing.is_set():  # the embedded broker may stop first
            return
        if self._log_as and problem and problem != self.problem:
            _log.error("%s: %s", self._log_as, problem)
        elif self._log_as and self.problem and not problem:
            _log.info("%s: connected to %s again", self._log_as, self.access)
        self.problem = problem
        self._tried.set()
