"""Keeping InfluxDB equal to the journal. What fails is tried again from where it stood."""

from collections.abc import Callable, Iterator, MutableMapping
from contextlib import closing
from dataclasses import replace

from silowatch import times
from silowatch.farm import Farm
from silowatch.influx import history
from silowatch.influx.client import InfluxClient, InfluxError
from silowatch.influx.events import close_unknown_alerts, copy_events
from silowatch.influx.lines import Points, delete, field_set, line, where
from silowatch.influx.revising import revision
from silowatch.pipeline.analysis import REVISED_TAIL_MS, Analysis, analyses
from silowatch.pipeline.converting import Converter
from silowatch.pipeline.ladders import Watched, configured_ladders, imported_ladders
from silowatch.storage import copies
from silowatch.storage.copies import Lag
from silowatch.storage.derived import progress_of
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import read_logbook
from silowatch.times import HOUR_MS, LATEST_MS, MINUTE_MS

SCHEMA_VERSION = 1

_CHECK_EVERY_MS = MINUTE_MS
_FLUSH_BYTES = 1_000_000


class Copier:
    def __init__(
        self,
        farm: Farm,
        journal: Journal,
        uncopied: MutableMapping[str, tuple[int, Analysis]] | None = None,
        clock: Callable[[], int] = times.now_ms,
    ) -> None:
        """`uncopied` is a live `Refresher`'s."""
        self._farm, self._journal, self._clock = farm, journal, clock
        self._uncopied = {} if uncopied is None else uncopied
        self.client = InfluxClient(farm)
        self.configured = configured_ladders(farm)
        self._jobs: dict[str, Iterator[Lag]] = {}
        self._written: dict[str, tuple[int, list[Points]]] = {}  # each node's last points, and their start
        self._buffer: list[bytes] = []  # by series
        self._checked_ms: int | None = None
        self._marked_ms = 0
        self._events_stamp: tuple[int, int] | None = None

    def step(self) -> bool:
        """Copy up to a chunk of each node that lags. Returns whether some have further chunks."""
        try:
            self._check_database()
            self._step_nodes()
            self._copy_events()
        except BaseException:
            self._checked_ms = None
            for held in (self._jobs, self._written, self._buffer, self._uncopied):
                held.clear()
            for node in copies.lagging_nodes(self._journal):  # or they would pile up through an outage
                copies.merge_lags(self._journal, node)
            raise
        return bool(self._jobs)

    def _check_database(self) -> None:
        """A database without this journal's mark is new or was emptied, and must get everything."""
        now_ms, site = self._clock(), history.site_tags(self._farm)
        if self._checked_ms is not None and 0 <= now_ms - self._checked_ms < _CHECK_EVERY_MS:
            return
        newest = f'SELECT "version" FROM "schema" WHERE {where(site[:1])} {{}} ORDER BY time DESC LIMIT 1'
        try:
            versions = self.client.query(newest.replace("{}", ""))
        except InfluxError as error:
            if "database not found" not in str(error):
                raise
            self.client.create_database()
            versions = []
        if versions and versions[0]["version"] > SCHEMA_VERSION:
            raise InfluxError(
                f"{self.client.database} at {self.client.url} has schema {versions[0]['version']:g}, "
                "which is newer than this release; upgrade silowatch"
            )
        mark = copies.copy_id(self._journal)
        if not mark or not self.client.query(newest.replace("{}", f"AND {where([('copy', mark)])}")):
            mark, self._marked_ms = copies.start_new_copy(self._journal, now_ms), 0
            self._jobs.clear()
        if abs(now_ms - self._marked_ms) >= HOUR_MS:  # written anew, lest it outlive the retention
            self.client.write(
                line("schema", site, field_set({"version": SCHEMA_VERSION, "copy": mark}), now_ms).encode()
            )
            self._marked_ms = now_ms
        self._checked_ms = now_ms

    def _copy_events(self) -> None:
        """Years of alerts and entries are not worth comparing again while the journal is unchanged."""
        if (stamp := self._journal.stamp()) == self._events_stamp:
            return
        copy_events(self._farm, self._journal, self.client)
        if self._events_stamp is None:
            close_unknown_alerts(self._farm, self._journal, self.client, self._clock())
        self._events_stamp = stamp

    def _step_nodes(self) -> None:
        journal = self._journal
        ladders = self.configured | imported_ladders(self._farm, journal)
        reached: list[Lag] = []
        for node in copies.lagging_nodes(journal):
            lag = None if node in self._jobs or node not in ladders else copies.merge_lags(journal, node)
            # A lag from newer settings is for the copier that will have them.
            if lag and progress_of(journal, node).fingerprint == ladders[node].fingerprint:
                self._jobs[node] = self._copy(ladders[node], lag)
            if node in self._jobs:
                reached.append(next(self._jobs[node]))
                if reached[-1].from_ms >= LATEST_MS:
                    del self._jobs[node]
            if sum(map(len, self._buffer)) >= _FLUSH_BYTES:
                self._flush(reached)
        self._flush(reached)

    def _flush(self, reached: list[Lag]) -> None:
        self.client.write_series(self._buffer)
        self._buffer.clear()
        if reached:
            with self._journal.writing():
                for lag in reached:
                    (copies.clear_lag if lag.from_ms >= LATEST_MS else copies.save_lag)(self._journal, lag)
        reached.clear()

    def _copy(self, watched: Watched, lag: Lag) -> Iterator[Lag]:
        """Put each chunk in the buffer, and give the lag that is left once that has been written."""
        journal, node, tags = self._journal, watched.node, history.ladder_tags(self._farm, watched)
        held_ms = copies.copied_span(journal, node)
        converter = Converter(watched.ladder, read_logbook(journal, watched.silo.name))
        lag_id, at_hand = self._uncopied.pop(node, (None, None))
        usable = at_hand and lag_id == lag.id and at_hand.from_ms <= lag.from_ms
        for analysis in [at_hand] if at_hand and usable else analyses(journal, watched, lag.from_ms):
            from_ms, to_ms = analysis.from_ms, analysis.to_ms
            readings_from_ms = max(from_ms, lag.readings_from_ms)
            derived = history.derived_points(tags, analysis)
            written_from_ms, written = self._written.pop(node, (LATEST_MS, []))
            if written_from_ms <= from_ms and not lag.purge:
                changed = self._revise(written, derived, from_ms)
            else:
                changed = derived
                self._delete(node, history.DERIVED_MEASUREMENTS, held_ms, from_ms, to_ms)
            if lag.purge:
                self._delete(node, history.READING_MEASUREMENTS, held_ms, readings_from_ms, to_ms)
            if readings_from_ms < to_ms:
                readings = converter.read(journal, readings_from_ms, to_ms)
                changed = [*changed, *history.reading_points(tags, watched, readings)]
            if ends_ms := [
                t_ms for points in changed if len(points.t_ms) for t_ms in points.t_ms[[0, -1]].tolist()
            ]:
                copies.widen_copied_span(journal, node, min(ends_ms), max(ends_ms))
            self._buffer += [points.lines() for points in changed if len(points.t_ms)]
            if to_ms >= LATEST_MS:
                self._written[node] = _tail(derived, from_ms)
            yield replace(lag, from_ms=to_ms, since_ms=self._clock())

    def _revise(self, written: list[Points], derived: list[Points], from_ms: int) -> list[Points]:
        changed = []
        for old, new in zip(written, derived, strict=True):
            gone_from_ms, points = revision(old, new, from_ms)
            if gone_from_ms is not None:
                self.client.query(delete(old.measurement, old.tags, gone_from_ms, int(old.t_ms[-1]) + 1))
            changed.append(points)
        return changed

    def _delete(
        self,
        node: str,
        measurements: tuple[str, ...],
        held_ms: tuple[int, int] | None,
        from_ms: int,
        to_ms: int,
    ) -> None:
        if not held_ms:
            return
        tags = [("site", self._farm.site.name), ("node", node)]
        for span_ms in copies.deletable_spans(
            self._journal, node, max(from_ms, held_ms[0]), min(to_ms, held_ms[1])
        ):
            self.client.query(";".join(delete(name, tags, *span_ms) for name in measurements))


def _tail(derived: list[Points], from_ms: int) -> tuple[int, list[Points]]:
    """The points that the next analysis is likely to revise."""
    last_ms = max((int(points.t_ms[-1]) for points in derived if len(points.t_ms)), default=from_ms)
    tail_ms = last_ms - REVISED_TAIL_MS
    if from_ms >= tail_ms:
        return from_ms, derived
    return tail_ms, [points.only(points.t_ms >= tail_ms) for points in derived]


def copy_all(farm: Farm, journal: Journal) -> None:
    """For when no collector is running."""
    copier = Copier(farm, journal)
    with closing(copier.client):
        while copier.step():
            pass
