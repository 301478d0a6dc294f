"""Giving an older journal the small pages of a new one. Its content and format stay as they are."""

import logging
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from silowatch.storage.journal import PAGE_BYTES, use_log

# No wall is watched meanwhile, and a supervisor restarts a collector that is slow to start.
MAX_REPAGED_BYTES = 100 * 2**20
_ROOM_SHARE = 3  # a new copy, and the old pages in case it fails

_log = logging.getLogger(__name__)


def repage(path: Path) -> None:
    """In one transaction, and only if nothing else has the file open. Where it cannot, nothing changes."""
    try:
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as db:
            size_bytes = path.stat().st_size
            fits = size_bytes <= min(MAX_REPAGED_BYTES, shutil.disk_usage(path.parent).free / _ROOM_SHARE)
            try:
                if fits and db.execute("PRAGMA page_size").fetchone()[0] != PAGE_BYTES:
                    # SQLite cannot change the size under a write-ahead log.
                    db.executescript(f"PRAGMA journal_mode = DELETE; PRAGMA page_size = {PAGE_BYTES}; VACUUM")
            finally:
                use_log(db)  # also after a collector that was killed above
    except (sqlite3.DatabaseError, OSError) as error:
        _log.warning("%s keeps its larger pages until the next start (%s)", path, error)
