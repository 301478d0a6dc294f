"""Bringing what is derived up to date with the readings, the logbook and farm.toml."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain, groupby

from msgspec.structs import replace

from silowatch import times
from silowatch.farm import Farm
from silowatch.monitor.alerts import Alert
from silowatch.monitor.latest import Latest, latest_of
from silowatch.monitor.verdict import State
from silowatch.pipeline.analysis import MARGIN_MS, REVISED_TAIL_MS, Analysis, analyses_from, earlier_analyses
from silowatch.pipeline.calm import CalmCounts
from silowatch.pipeline.episodes import EpisodeRecorder
from silowatch.pipeline.ladders import Watched, configured_ladders, imported_ladders
from silowatch.pipeline.renaming import follow_rename, follow_settings
from silowatch.pipeline.window import Window
from silowatch.storage import checkpoints, copies, derived, logbook
from silowatch.storage.derived import Changes, Progress
from silowatch.storage.horizon import horizon_ms
from silowatch.storage.journal import Journal
from silowatch.storage.passes import JudgedPass, replace_passes
from silowatch.storage.readings import last_reading_ms
from silowatch.storage.stays import left_silos, moved_nodes
from silowatch.times import EARLIEST_MS, LATEST_MS


@dataclass
class _Work:
    """One refresh of one node: where it starts, and what it has found so far."""

    before: Progress
    after: Progress
    changes: Changes
    anew: bool
    start_ms: int
    readings_from_ms: int  # from when calibrated readings have changed
    settled_ms: int  # nothing before this can change as further readings come in order
    passes: list[JudgedPass] = field(default_factory=list)
    alerts: dict[tuple[int, str, str], Alert] = field(default_factory=dict)
    states: list[tuple[int, bytes]] = field(default_factory=list)
    latest: Latest | None = None

    def take_in(self, analysis: Analysis) -> None:
        verdict = analysis.verdict
        self.passes += analysis.passes
        alerts, watched = verdict.alerts, analysis.watched
        if watched.now:  # an alert in a silo that the ladder has left ends with its stay
            alerts = [replace(one, closed_ms=one.closed_ms or watched.until_ms - 1) for one in alerts]
        else:
            self.latest = latest_of(verdict, watched.ladder) or self.latest
        self.alerts |= {(alert.opened_ms, alert.kind, alert.channel): alert for alert in alerts}
        span_ms, ticks_ms = (analysis.from_ms, analysis.to_ms), verdict.wall.ticks.t_ms
        times_ms = checkpoints.checkpoint_times(ticks_ms, *span_ms, self.settled_ms)
        for _, (first_ms, *alike_ms) in groupby(times_ms, ticks_ms.searchsorted):  # with no tick between
            packed = checkpoints.pack_state(verdict.state_at(first_ms))
            self.states += [(t_ms, packed) for t_ms in (first_ms, *alike_ms)]


class Refresher:
    """Any number may work on one journal. Of two that refresh a node at once, the later stores nothing."""

    def __init__(
        self, farm: Farm, journal: Journal, *, live: bool = True, clock: Callable[[], int] = times.now_ms
    ) -> None:
        """A `live` one keeps each ladder's last minutes in memory for its next refresh."""
        self.farm, self._journal, self._live, self._clock = farm, journal, live, clock
        self.configured = configured_ladders(farm)
        self.calm = {node: CalmCounts(one.silo, one.ladder) for node, one in self.configured.items()}
        self.told = 0  # how many notices its work has given
        self._windows: dict[str, tuple[Progress, Window]] = {}
        # The last analysis of each node with the lag that it made, which saves the copier working it out.
        self.uncopied: dict[str, tuple[int, Analysis]] = {}

    def ladders(self) -> dict[str, Watched]:
        return self.configured | imported_ladders(self.farm, self._journal)

    def pending(self, until_change_id: int = LATEST_MS) -> list[Watched]:
        """The ladders that are out of date, leaving aside readings that came after a change's id."""
        journal = self._journal
        with journal.reading():
            progress, changed = derived.read_progress(journal), derived.oldest_change_ids(journal)
            ladders, moved = self.ladders(), moved_nodes(journal)
            newest_id = cache(partial(logbook.newest_entry_id, journal))  # asked once for each silo
            entry_ids = {
                node: self._logbook_id(watched) if node in moved else newest_id(watched.silo.name)
                for node, watched in ladders.items()
            }
        return [
            watched
            for node, watched in ladders.items()
            if node not in progress
            or (node in changed and changed[node] <= until_change_id)
            or progress[node].fingerprint != watched.fingerprint
            or progress[node].logbook_id != entry_ids[node]
        ]

    def steps(self, watched: Watched) -> Iterator[None]:
        """Refresh a ladder, pausing between chunks so that a long history need not hold up the others."""
        journal = self._journal
        follow_rename(self.farm, journal, watched, self._clock())
        with journal.reading():
            work, state = self._plan(watched)
            window = self._window(watched, work)
        present = analyses_from(journal, watched, window, state, work.start_ms, LATEST_MS)
        for analysis in chain(earlier_analyses(journal, watched, work.start_ms), present):
            work.take_in(analysis)
            if analysis.to_ms < LATEST_MS:
                yield
        with journal.writing():
            if derived.progress_of(journal, watched.node) != work.before:
                return
            if watched.ladder.imported and watched.node not in self.ladders():  # removed meanwhile
                return
            lag_id = self._store(watched, work)
        if not self._live:
            return
        if work.latest and watched.node in self.calm:
            self.calm[watched.node].follow(work.latest, window.converter.corrections)
        window.forget_before(work.settled_ms - REVISED_TAIL_MS)
        self._windows[watched.node] = work.after, window
        if lag_id and analysis.from_ms == work.start_ms:
            self.uncopied[watched.node] = (
                lag_id,
                dataclasses.replace(analysis, verdict=analysis.verdict.without_states()),
            )

    def retire_unknown(self) -> None:
        """Follow what farm.toml has renamed, moved or left out. No reading is touched."""
        follow_settings(self.farm, self._journal, self._clock())

    def _silos_of(self, watched: Watched) -> set[str]:
        """Those whose logbooks bear on its readings."""
        return {watched.silo.name, *left_silos(self._journal, watched.node)}

    def _logbook_id(self, watched: Watched) -> int:
        return max(logbook.newest_entry_id(self._journal, silo) for silo in self._silos_of(watched))

    def _plan(self, watched: Watched) -> tuple[_Work, State]:
        journal, node = self._journal, watched.node
        before, changes = derived.progress_of(journal, node), derived.changes_of(journal, node)
        after = Progress(before.revision + 1, watched.fingerprint, self._logbook_id(watched))
        anew = before.fingerprint != after.fingerprint
        entries = [
            entry
            for silo in self._silos_of(watched)
            for entry in logbook.earliest_entries_ms(journal, silo, before.logbook_id).items()
        ]
        drifts = any(sensor.drift_correction for sensor in watched.ladder.sensors)
        readings_from_ms = min(
            [EARLIEST_MS if anew else LATEST_MS if changes.from_ms is None else changes.from_ms]
            + [at_ms for kind, at_ms in entries if drifts or kind in ("zero", "remove")]
        )
        last_ms = last_reading_ms(journal, node)
        settled_ms = EARLIEST_MS if last_ms is None else min(last_ms, horizon_ms(journal, node)) - MARGIN_MS
        from_ms = min(settled_ms, min([readings_from_ms, *(at_ms for _, at_ms in entries)]) - MARGIN_MS)
        start_ms, state = checkpoints.checkpoint_before(journal, node, from_ms, after.fingerprint)
        return _Work(before, after, changes, anew, start_ms, readings_from_ms, settled_ms), state

    def _window(self, watched: Watched, work: _Work) -> Window:
        progress, window = self._windows.pop(watched.node, (None, None))
        if (
            window
            and progress == work.before
            and not work.anew
            and progress.logbook_id == work.after.logbook_id
        ):
            window.forget_from(work.readings_from_ms)
            return window
        return Window(watched.ladder, logbook.read_logbook(self._journal, watched.silo.name))

    def _store(self, watched: Watched, work: _Work) -> int | None:
        journal, node, now_ms = self._journal, watched.node, self._clock()
        replace_passes(journal, node, work.start_ms, work.passes)
        checkpoints.replace_checkpoints(journal, node, work.start_ms, work.states, work.settled_ms)
        episodes = EpisodeRecorder(self.farm, journal, now_ms)
        episodes.replace_derived(
            watched.silo.name,
            node,
            [work.alerts[key] for key in sorted(work.alerts)],
            (work.start_ms, (work.latest and work.latest.t_ms) or work.start_ms),
            news_from_ms=work.changes.news_from_ms,
            silent=watched.ladder.imported,
        )
        self.told += episodes.told
        derived.save_progress(journal, node, work.after, work.latest, work.changes)
        if not self.farm.influxdb:
            copies.abandon_copy(journal)
            return None
        purge = work.anew or work.changes.moved
        return copies.note_lag(
            journal, node, work.start_ms, work.readings_from_ms, purge=purge, now_ms=now_ms
        )
