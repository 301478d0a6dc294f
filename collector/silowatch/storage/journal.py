"""The journal: one SQLite file that holds every raw batch, the logbook and what is derived from them."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal, Self

from silowatch.errors import InputError
from silowatch.storage.migrations import FORMAT_VERSION, apply_steps, migrate

FILE_NAME = "journal.sqlite"
APPLICATION_ID = 0x53494C4F  # "SILO"
BUSY_TIMEOUT_S = 60
# A commit writes whole pages, and a quiet ladder's batch changes a few bytes in each of twenty.
PAGE_BYTES = 512
_LOG_BYTES = 4 * 2**20  # in the write-ahead log, before it is copied into the file

# "readings" are new from a board, so an exceedance among them is news. "moved" readings have left a place.
Cause = Literal["readings", "imported", "moved"]

# SQLite makes a writer sleep and try again, which lets a busy thread starve the intake. A lock hands over.
_WRITERS: dict[Path, threading.Lock] = {}


class DamagedJournal(InputError):
    pass


class Journal:
    """A connection to the journal, for one thread at a time. Any number may be open, in any process."""

    def __init__(self, data_dir: Path, *, durable: bool = True, wait_s: float = BUSY_TIMEOUT_S) -> None:
        """Without `durable`, a power cut may undo the last commits: right only for what can be derived."""
        data_dir.mkdir(parents=True, exist_ok=True)
        self.path = data_dir / FILE_NAME
        # One that will not wait long does not queue behind the others either.
        self._writer = (
            _WRITERS.setdefault(self.path, threading.Lock()) if wait_s == BUSY_TIMEOUT_S else nullcontext()
        )
        try:
            self.db = sqlite3.connect(
                self.path, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
            )
        except sqlite3.OperationalError as error:
            raise InputError(f"{self.path}: {error}; check the folder's permissions") from None
        try:
            if not check_format(self.db, self.path):
                self._create()
            elif self._format_version() < FORMAT_VERSION:
                with self.writing():
                    # Another process may have done it while this one waited for the lock.
                    if (version := self._format_version()) < FORMAT_VERSION:
                        migrate(self.db, self.path, version)
            self.db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self.db.execute(f"PRAGMA wal_autocheckpoint = {_LOG_BYTES // self.value('PRAGMA page_size')}")
            self.db.execute(f"PRAGMA journal_size_limit = {2 * _LOG_BYTES}")
            # Debian's default writes zeros over each freed page.
            self.db.execute("PRAGMA secure_delete = OFF")
            self.db.execute(f"PRAGMA busy_timeout = {round(wait_s * 1000)}")
            self._inodes = self._find_files()
        except BaseException:
            self.db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.db.close()

    def writing(self) -> AbstractContextManager[None]:
        return self._transaction("BEGIN IMMEDIATE", self._writer)

    def reading(self) -> AbstractContextManager[None]:
        """One consistent view for several queries."""
        return self._transaction("BEGIN", nullcontext())

    def rows(self, query: str, *parameters: object) -> list[Any]:
        return self.db.execute(query, parameters).fetchall()

    def value(self, query: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(query, *parameters)
        return rows[0][0] if rows else None

    def run(self, statement: str, *parameters: object) -> sqlite3.Cursor:
        return self.db.execute(statement, parameters)

    def stamp(self) -> tuple[int, int]:
        """It stays the same for as long as nothing is written, by this connection or another."""
        return self.value("PRAGMA data_version"), self.db.total_changes

    def is_in_place(self) -> bool:
        """False once its file or its log has been deleted or replaced. SQLite would write on, to no file."""
        return self._find_files() == self._inodes

    def _find_files(self) -> list[int | None]:
        inodes: list[int | None] = []
        for path in (str(self.path), f"{self.path}-wal"):
            try:
                inodes.append(os.stat(path).st_ino)
            except OSError:
                inodes.append(None)
        return inodes

    def damage(self) -> str | None:
        """The first thing that a quick check of the whole file finds wrong."""
        verdict: str = self.value("PRAGMA quick_check(1)")
        return None if verdict == "ok" else verdict

    def setting(self, name: str) -> Any:
        return self.value("SELECT value FROM settings WHERE name = ?", name)

    def set_setting(self, name: str, value: object) -> None:
        self.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, value)

    def note_change(self, node: str, from_ms: int, cause: Cause) -> None:
        """Say that what was derived from this node's readings is out of date from a time on."""
        self.run("INSERT INTO changes (node, from_ms, cause) VALUES (?, ?, ?)", node, from_ms, cause)

    @contextmanager
    def _transaction(self, begin: str, turn: AbstractContextManager[object]) -> Iterator[None]:
        if self.db.in_transaction:
            yield
            return
        with turn:
            self.db.execute(begin)
            try:
                yield
                self.db.commit()
            except BaseException:
                self.db.rollback()
                raise

    def _create(self) -> None:
        self.db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
        self.db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        use_log(self.db)
        with self.writing():
            if check_format(self.db, self.path):
                return
            apply_steps(self.db, 0)
            self.db.execute(f"PRAGMA application_id = {APPLICATION_ID}")

    def _format_version(self) -> int:
        return int(self.value("PRAGMA user_version"))


def use_log(db: sqlite3.Connection) -> None:
    """Without the write-ahead log, a reader would hold up every ack."""
    deadline = time.monotonic() + BUSY_TIMEOUT_S
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # SQLite does not wait for this lock, which another process that is starting may hold.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def check_format(db: sqlite3.Connection, path: Path) -> bool:
    """True for a journal that this release reads and False for an empty file. Anything else is refused."""
    try:
        application_id, version, tables = db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise DamagedJournal(f"{path}: not a silowatch journal, or a damaged one ({error})") from None
    if not tables and not version:
        return False
    if application_id != APPLICATION_ID:
        raise InputError(f"{path}: not a silowatch journal")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: journal format {version} is newer than this release; upgrade silowatch")
    return True
