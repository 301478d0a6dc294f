"""Copies of the journal. They go through SQLite's own locks, so a collector may be running."""

import sqlite3
from contextlib import closing
from pathlib import Path

from silowatch.errors import InputError
from silowatch.storage.journal import FILE_NAME, DamagedJournal, Journal, check_format


def write_backup(journal: Journal, path: Path) -> None:
    """A consistent copy, in one file, of the journal as it is now. `path` must be new or empty."""
    journal.run("VACUUM INTO ?", str(path))
    check_backup(path)


def check_backup(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with closing(open_backup(path)) as backup:
        _check_whole(backup, path)


def open_backup(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


def journal_is_sound(data_dir: Path) -> bool:
    """False if it is missing or damaged. One of a newer format is refused."""
    if not (data_dir / FILE_NAME).exists():
        return False
    try:
        with Journal(data_dir) as journal:
            _check_whole(journal.db, journal.path)
    except DamagedJournal:
        return False
    return True


def _check_whole(db: sqlite3.Connection, path: Path) -> None:
    if not check_format(db, path):
        raise InputError(f"{path}: not a silowatch backup; the file is empty")
    try:
        verdict = db.execute("PRAGMA integrity_check(1)").fetchone()[0]
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    if verdict != "ok":
        raise DamagedJournal(f"{path}: the file is damaged ({' '.join(verdict.split())})")
