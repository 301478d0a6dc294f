"""A silo that gets a new name in farm.toml keeps its logbook and its imported series."""

import logging

from silowatch.farm import Farm
from silowatch.pipeline.ladders import Watched
from silowatch.storage.derived import forget_node
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import imported_channels
from silowatch.times import EARLIEST_MS

_KEY = "silo of "

_log = logging.getLogger(__name__)


def follow_rename(farm: Farm, journal: Journal, watched: Watched) -> None:
    """A silo has been renamed if its ladder is now under a name not seen before, and the old one is gone."""
    old, new = journal.setting(_KEY + watched.node), watched.silo.name
    if old == new or watched.ladder.imported:
        return
    with journal.writing():
        known = journal.value("SELECT 1 FROM settings WHERE name LIKE ? AND value = ?", f"{_KEY}%", new)
        if old is not None and not known and all(silo.name != old for silo in farm.silos):
            _log.warning("the silo %s is now %s, and keeps its logbook", old, new)
            journal.run("UPDATE logbook SET silo = ? WHERE silo = ?", new, old)
            _move_imports(journal, old, new)
        journal.set_setting(_KEY + watched.node, new)


def _move_imports(journal: Journal, old: str, new: str) -> None:
    imported = imported_channels(journal)
    for node in imported:
        silo, _, source = node.rpartition("/")
        if silo == old and (renamed := f"{new}/{source}") not in imported:
            for table in ("nodes", "blocks", "passes", "alerts", "episodes"):
                journal.run(f"UPDATE {table} SET node = ? WHERE node = ?", renamed, node)
            forget_node(journal, node)
            journal.note_change(renamed, EARLIEST_MS, "imported")
