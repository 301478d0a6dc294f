"""Notifications that wait to be delivered, and who has had them."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import msgspec

from silowatch.language import Phrase, render
from silowatch.monitor.alerts import Level
from silowatch.storage.journal import Journal


class About(msgspec.Struct, frozen=True, omit_defaults=True):
    """What delivery needs beside a notice's English."""

    kind: str = ""
    node: str = ""
    token: str = ""  # acknowledges the alert
    lines: tuple[str | tuple[Phrase, ...], ...] = ()  # the title and each line of the body, by key
    only_to: str = ""  # the digest of the one recipient that it is for


@dataclass(frozen=True)
class Notice:
    level: Level
    closing: bool
    title: str
    body: str
    alert_id: int | None = field(default=None, compare=False)
    reminder: bool = field(default=False, compare=False)
    about: About = field(default_factory=About, compare=False)

    def in_language(self, language: str) -> "Notice":
        try:
            title, *body = [render(line, language) for line in self.about.lines] or [self.title, self.body]
        except KeyError:  # an earlier release queued it, with keys that are no longer in use
            return self
        return replace(self, title=title, body="\n".join(body))


@dataclass(frozen=True)
class Queued:
    id: int
    queued_ms: int
    notice: Notice
    delivered_to: frozenset[str]  # digests of the recipients' URLs, which may hold secrets


@dataclass(frozen=True)
class Delivery:
    alert_id: int
    digest: str
    recipient: str
    first_ms: int
    last_ms: int


def enqueue(journal: Journal, notice: Notice, now_ms: int) -> int:
    """Gives its id. A reminder that still waits is outdated by any later word to all on its alert."""
    if not notice.about.only_to:
        journal.run("DELETE FROM outbox WHERE alert_id = ? AND reminder", notice.alert_id)
    inserted = journal.run(
        "INSERT INTO outbox (queued_ms, level, closing, title, body, alert_id, reminder, about)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        *(now_ms, str(notice.level), notice.closing, notice.title, notice.body),
        *(notice.alert_id, notice.reminder, msgspec.json.encode(notice.about).decode()),
    )
    return inserted.lastrowid or 0


def read_outbox(journal: Journal) -> list[Queued]:
    queue = []
    for id_, queued_ms, done, level, closing, title, body, alert_id, reminder, about in journal.rows(
        "SELECT id, queued_ms, delivered_to, level, closing, title, body, alert_id, reminder, about"
        " FROM outbox ORDER BY id"
    ):
        more = (alert_id, bool(reminder), msgspec.json.decode(about, type=About))
        notice = Notice(Level[level.upper()], bool(closing), title, body, *more)
        queue.append(Queued(id_, queued_ms, notice, frozenset(done.split())))
    return queue


def note_delivery(journal: Journal, queued_id: int, recipient: str) -> None:
    journal.run(
        "UPDATE outbox SET delivered_to = delivered_to || ' ' || ? WHERE id = ?", recipient, queued_id
    )


def remove_queued(journal: Journal, queued_id: int) -> None:
    journal.run("DELETE FROM outbox WHERE id = ?", queued_id)


def note_told(journal: Journal, alert_id: int, digest: str, recipient: str, now_ms: int) -> None:
    journal.run(
        "INSERT INTO deliveries VALUES (?1, ?2, ?3, ?4, ?4)"
        " ON CONFLICT DO UPDATE SET recipient = ?3, last_ms = ?4",
        *(alert_id, digest, recipient, now_ms),
    )


def read_deliveries(journal: Journal, alert_ids: Collection[int]) -> list[Delivery]:
    """In the order in which the recipients were first told."""
    rows = journal.rows(
        "SELECT episode_id, digest, recipient, first_ms, last_ms FROM deliveries"
        " WHERE episode_id IN (SELECT value FROM json_each(?)) ORDER BY first_ms, recipient",
        msgspec.json.encode(list(alert_ids)).decode(),
    )
    return [Delivery(*row) for row in rows]
