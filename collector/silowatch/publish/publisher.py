"""Keeping the retained messages on the farm's broker, and on Home Assistant's, in line with the journal."""

import json
import logging
import time
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage

from silowatch.errors import InputError
from silowatch.farm import Farm
from silowatch.pipeline.ladders import configured_ladders
from silowatch.pipeline.status import farm_status, survey_rest_s
from silowatch.publish import discovery
from silowatch.publish.state import OFFLINE, ONLINE, REPEAT_S, collector_topic, state_message
from silowatch.sources.link import Link
from silowatch.sources.mqtt import Access, find_access
from silowatch.storage.journal import Journal

_RETRY_S = 1.0

_log = logging.getLogger(__name__)


class StatePublisher:
    def __init__(self, farm: Callable[[], Farm], clock: Callable[[], int]) -> None:
        self._current_farm, self._clock = farm, clock
        self._farm: Farm | None = None
        self._journal = Journal(farm().data_dir, durable=False)
        self._outlets: dict[tuple[Access, str | None], _Outlet] = {}

    def step(self) -> float:
        farm = self._current_farm()
        try:
            if farm is not self._farm:
                self._configure(farm)
            self._publish(farm)
        except Exception:
            for outlet in self._outlets.values():
                outlet.retain(collector_topic(farm), OFFLINE)
            raise
        return survey_rest_s(farm) if all(one.link.session for one in self._outlets.values()) else _RETRY_S

    def close(self) -> None:
        for outlet in self._outlets.values():
            outlet.link.close()
        self._journal.close()

    def _configure(self, farm: Farm) -> None:
        prefixes: dict[Access, str | None] = {find_access(farm): None}
        try:
            if home := farm.home_assistant:
                prefixes[find_access(farm, home)] = home.discovery_prefix
        except InputError as error:
            _log.error("home_assistant: %s", error)
        for key in self._outlets.keys() - prefixes.items():
            self._outlets.pop(key).link.close()
        for key in prefixes.items() - self._outlets.keys():
            self._outlets[key] = _Outlet(farm, self._journal, *key)
        self._farm, self._ladders = farm, configured_ladders(farm)

    def _publish(self, farm: Farm) -> None:
        outlets = [outlet for outlet in self._outlets.values() if outlet.prepare(farm)]
        if not outlets:
            return
        status = farm_status(farm, self._journal, self._clock(), self._ladders)
        for ladder in status.ladders:
            node, message = ladder.watched.node, state_message(farm, status, ladder)
            state = farm.topic(node, "state"), json.dumps(message, ensure_ascii=False)
            available = farm.topic(node, "availability"), ONLINE if message["watched"] else OFFLINE
            # In this order, nobody is shown an old state as available.
            for topic, payload in (state, available) if message["watched"] else (available, state):
                for outlet in outlets:
                    outlet.retain(topic, payload)
        for outlet in outlets:
            outlet.retain(collector_topic(farm), ONLINE)


class _Outlet:
    """One broker. With a `prefix`, it is the one that Home Assistant listens to."""

    def __init__(self, farm: Farm, journal: Journal, access: Access, prefix: str | None) -> None:
        self._journal, self._prefix = journal, prefix
        self._starts = 0  # of Home Assistant
        self._prepared: tuple[int, int, Farm | None] = (0, 0, None)
        self._sent: dict[str, tuple[str, float]] = {}
        topics, will = [f"{prefix}/status"] if prefix else [], (collector_topic(farm), OFFLINE)
        self.link = Link(access, topics, self._hear, will=will, log_as="home_assistant" if prefix else None)

    def prepare(self, farm: Farm) -> bool:
        """Start afresh after a new connection, a start of Home Assistant or new settings."""
        now = (self.link.session, self._starts, farm)
        if now[0] and (now[:2] != self._prepared[:2] or farm is not self._prepared[2]):
            self._announce(farm)
            self._prepared, self._sent = now, {}
        return bool(now[0])

    def retain(self, topic: str, payload: str) -> None:
        sent, sent_s = self._sent.get(topic, (None, 0.0))
        if payload != sent or time.monotonic() - sent_s >= REPEAT_S:
            self.link.publish(topic, payload, retain=True)
            self._sent[topic] = payload, time.monotonic()

    def _hear(self, message: MQTTMessage) -> None:
        self._starts += message.payload == ONLINE.encode()

    def _announce(self, farm: Farm) -> None:
        """Describe each ladder, and take back what farm.toml no longer has."""
        setting = f"retained at {self.link.access}"
        before: dict[str, dict[str, str]] = json.loads(self._journal.setting(setting) or "{}")
        topics: dict[str, dict[str, str]] = {}  # with the platform of each entity that one describes
        for node, (silo, ladder) in farm.ladders.items():
            topics |= {farm.topic(node, leaf): {} for leaf in ("state", "availability")}
            if not self._prefix:
                continue
            topic, entities = (
                discovery.config_topic(farm, self._prefix, node),
                discovery.components(farm, ladder),
            )
            topics[topic] = {key: str(entity["platform"]) for key, entity in entities.items()}
            # An entity is removed by naming it once with its platform alone.
            gone = {
                key: {"platform": one} for key, one in before.get(topic, {}).items() if key not in entities
            }
            for named in [gone | entities, entities] if gone else [entities]:
                config = discovery.device_config(farm, silo, ladder) | {"components": named}
                self.link.publish(topic, json.dumps(config, ensure_ascii=False), retain=True)
        for topic in before.keys() - topics.keys():
            self.link.publish(topic, "", retain=True)
        if topics != before:
            with self._journal.writing():
                self._journal.set_setting(setting, json.dumps(topics))
