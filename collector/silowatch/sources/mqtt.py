"""Connections to the farm's broker, or to one that a table of farm.toml names."""

import ssl
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from silowatch import secrets
from silowatch.errors import InputError, ServiceError
from silowatch.farm import Farm, OwnBroker
from silowatch.sources.bulk_client import BulkClient

CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Access:
    """All that it takes to connect. Tables whose access is equal can share a connection."""

    host: str
    port: int
    tls: bool
    ca_file: Path | None
    username: str | None
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def new_client(self, client_id: str) -> BulkClient:
        """Not yet connected."""
        client = BulkClient(CallbackAPIVersion.VERSION2, client_id=client_id)
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=self.ca_file))
            except OSError:
                raise InputError(f"ca_file: expected a PEM certificate at {self.ca_file}") from None
        return client


def find_access(farm: Farm, table: OwnBroker | None = None) -> Access:
    """To the broker that the table names, or else to the farm's."""
    if table and table.host:
        address = table.host, table.port or (8883 if table.tls else 1883)
        tls, ca_file = table.tls, table.ca_file
        username, password = (
            text and secrets.expand(farm.path, text) for text in (table.username, table.password)
        )
    else:
        address, tls, ca_file = broker_address(farm), farm.mqtt.tls, farm.mqtt.ca_file
        password = secrets.secret(farm.path, secrets.MQTT_PASSWORD)
        username = password and farm.mqtt.username
    return Access(*address, tls, farm.path.parent / ca_file if ca_file else None, username, password)


def broker_address(farm: Farm) -> tuple[str, int]:
    return farm.mqtt.host or "127.0.0.1", farm.mqtt.port


def new_client(farm: Farm, client_id: str = "") -> BulkClient:
    """A client with the farm's login and TLS settings, not yet connected."""
    access = find_access(farm)
    try:
        client = access.new_client(client_id)
    except InputError as error:
        raise InputError(f"{farm.path}: mqtt.{error}") from None
    client.reconnect_delay_set(min_delay=1, max_delay=5)
    return client


@contextmanager
def connect(
    farm: Farm, *, on_message: Callable[[MQTTMessage], None] | None = None, topics: Sequence[str] = ()
) -> Iterator[Client]:
    """A connected and subscribed client for a command. `on_message` is called on another thread."""
    host, port = broker_address(farm)
    client = new_client(farm, client_id=f"silowatch-{uuid.uuid4().hex[:12]}")
    ready = threading.Event()
    refusals: list[str] = []

    def on_connect(_client: Client, _data: object, _flags: object, reason: ReasonCode, _more: object) -> None:
        if reason.is_failure:
            refusals.append(str(reason))
        elif topics:
            client.subscribe([(topic, 0) for topic in topics])
            return
        ready.set()

    client.on_connect = on_connect
    client.on_subscribe = lambda *_: ready.set()
    if on_message:
        client.on_message = lambda _client, _data, message: on_message(message)
    try:
        client.connect(host, port)
    except OSError as error:
        hint = "" if farm.mqtt.host else "; the embedded broker runs only while `silowatch run` does"
        raise ServiceError(f"cannot reach the broker at {host}:{port} ({error}){hint}") from None
    client.loop_start()
    try:
        if not ready.wait(CONNECT_TIMEOUT_S):
            raise ServiceError(f"the broker at {host}:{port} does not answer; check the login and mqtt.tls")
        if refusals:
            raise ServiceError(
                f"the broker at {host}:{port} refused: {refusals[0]}; check {secrets.MQTT_PASSWORD}"
            )
        yield client
    finally:
        client.disconnect()
        client.loop_stop()
