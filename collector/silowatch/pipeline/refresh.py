"""For commands: make sure that what is derived is up to date, whether or not a collector is running."""

import time
from collections.abc import Callable

from silowatch.errors import InputError
from silowatch.farm import Farm
from silowatch.pipeline.ladders import Watched
from silowatch.pipeline.refresher import Refresher
from silowatch.pipeline.renaming import follow_settings
from silowatch.storage.alerts import open_alerts
from silowatch.storage.derived import await_change, newest_change_id, progress_of, strike_out
from silowatch.storage.journal import Journal
from silowatch.storage.lock import collector_is_running
from silowatch.times import now_ms

_WAIT_FOR_COLLECTOR_S = 8.0


def refresh(farm: Farm, journal: Journal) -> None:
    """Take in all that was in the journal when this was called."""
    refresher = Refresher(farm, journal, live=False)
    change_id = newest_change_id(journal)
    # A running collector has the recent readings at hand, so it is given the first chance.
    if change_id and collector_is_running(farm.data_dir):
        await_change(journal, change_id)
    deadline = time.monotonic() + _WAIT_FOR_COLLECTOR_S
    while (
        refresher.pending(change_id) and time.monotonic() < deadline and collector_is_running(farm.data_dir)
    ):
        time.sleep(0.05)
    follow_edits(farm, journal)
    while pending := refresher.pending(change_id):
        _check_settings_are_shared(farm, journal)
        for watched in pending:
            _finish(refresher, watched)


def follow_edits(farm: Farm, journal: Journal) -> None:
    """The part of `refresh` that says which silo each reading belongs to."""
    if not _refusal(farm, journal):
        follow_settings(farm, journal, now_ms())


def rebuild(farm: Farm, journal: Journal, on_ladder: Callable[[Watched], None] = lambda _: None) -> None:
    """Derive everything again from the raw readings and the logbook."""
    _check_settings_are_shared(farm, journal)
    refresher = Refresher(farm, journal, live=False)
    refresher.retire_unknown()
    for node, watched in refresher.ladders().items():
        with journal.writing():
            strike_out(journal, node)
        while progress_of(journal, node).fingerprint != watched.fingerprint:
            _finish(refresher, watched)
        on_ladder(watched)


def _check_settings_are_shared(farm: Farm, journal: Journal) -> None:
    """Else this and the collector would each undo the other's alerts, and send word of it every time."""
    if refusal := _refusal(farm, journal):
        raise InputError(refusal)


def _refusal(farm: Farm, journal: Journal) -> str | None:
    """Why a running collector has not taken the settings as they stand."""
    for stored in open_alerts(journal):
        if stored.alert.kind == "settings" and collector_is_running(farm.data_dir):
            return stored.alert.message
    return None


def _finish(refresher: Refresher, watched: Watched) -> None:
    for _ in refresher.steps(watched):
        pass
