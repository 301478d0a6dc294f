"""Keeping InfluxDB equal to the journal.

After an outage the copy goes on from where it stood. A request that the server refuses holds up nothing else:
its part of the copy is owed, and tried again at growing intervals, while new points are still written.
"""

from collections.abc import Callable, Generator, MutableMapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from silowatch import times
from silowatch.farm import Farm
from silowatch.influx import history
from silowatch.influx.client import InfluxClient, InfluxError, InfluxRefusal
from silowatch.influx.events import close_unknown_alerts, copy_events
from silowatch.influx.lines import Points, Tags
from silowatch.influx.mark import renew_mark
from silowatch.influx.revising import revision
from silowatch.pipeline.analysis import REVISED_TAIL_MS, Analysis, analyses, earlier_analyses
from silowatch.pipeline.converting import Converter
from silowatch.pipeline.ladders import Watched, configured_ladders, imported_ladders
from silowatch.sensing.samples import Readings
from silowatch.storage import copies
from silowatch.storage.copies import Lag
from silowatch.storage.derived import progress_of
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import read_logbook
from silowatch.times import LATEST_MS, MINUTE_MS, SECOND_MS

_MARK_EVERY_MS = 30 * SECOND_MS
_RETRY_MS = (MINUTE_MS, 16 * MINUTE_MS)
_FLUSH_BYTES = 1_000_000
# Parts of the copy beside the nodes, none of which has such a name.
_MARK, _EVENTS, _UNKNOWN_ALERTS, _VANISHED = " mark", " events", " unknown alerts", " vanished"


@dataclass
class _Debt:
    """A part of the copy in which a request was refused."""

    problem: str
    refused_ms: int
    wait_ms: int
    offered_id: int = 0  # a node's lags up to this one have been written as far as the server allows


@dataclass
class _Job:
    """The copying of one lag. A node that is in debt deletes nothing and keeps its lags, until the retry."""

    lag: Lag
    sound: bool  # nothing has been left out
    retry: bool = False
    chunks: Generator[Lag, None, None] = field(init=False)
    left: Lag = field(init=False)  # once the chunk in the buffer has been written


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
        self._jobs: dict[str, _Job] = {}
        self._debts: dict[str, _Debt] = {}
        self._written: dict[str, tuple[int, list[Points]]] = {}  # each node's last points, and their start
        self._buffer: list[tuple[_Job, bytes]] = []  # by series
        self._swept: set[str] = set()  # removed imports that are known to be gone from the database
        self._copy_id: str | None = None
        self._marked_ms: int | None = None
        self._events_stamp: tuple[int, int] | None = None

    @property
    def problem(self) -> str | None:
        """The first request that the server still refuses."""
        return next((debt.problem for debt in list(self._debts.values())), None)

    def step(self) -> bool:
        """Copy up to a chunk of each node that lags. Returns whether some have further chunks."""
        try:
            if self._marked_ms is None or not 0 <= self._clock() - self._marked_ms < _MARK_EVERY_MS:
                self._mark()
            if self._copy_id != (copy_id := copies.copy_id(self._journal)):
                self._copy_id = copy_id
                self._start_over()
            self._sweep_vanished()
            retried = self._step_nodes()
            self._copy_events()
        except BaseException:
            self._marked_ms = self._copy_id = None
            self._start_over()
            self._uncopied.clear()
            for node in copies.lagging_nodes(self._journal):  # or they would pile up through an outage
                copies.merge_lags(self._journal, node)
            raise
        return retried or bool(self._jobs) or self._copy_id != copies.copy_id(self._journal)

    def _start_over(self) -> None:
        self._events_stamp = None
        self._debts = {part: debt for part, debt in self._debts.items() if part == _MARK}
        for held in (self._jobs, self._written, self._buffer, self._swept):
            held.clear()

    def _owe(self, part: str, refusal: InfluxRefusal) -> None:
        old = self._debts.get(part)
        wait_ms = min(2 * old.wait_ms, _RETRY_MS[1]) if old else _RETRY_MS[0]
        self._debts[part] = _Debt(str(refusal), self._clock(), wait_ms, old.offered_id if old else 0)

    def _is_due(self, part: str) -> bool:
        debt = self._debts.get(part)
        return debt is not None and not 0 <= self._clock() - debt.refused_ms < debt.wait_ms

    def _attempt(self, part: str, action: Callable[[], object]) -> None:
        try:
            action()
        except InfluxRefusal as refusal:
            self._owe(part, refusal)
        else:
            self._debts.pop(part, None)

    def _mark(self) -> None:
        self._marked_ms = now_ms = self._clock()
        self._attempt(_MARK, lambda: renew_mark(self._farm, self._journal, self.client, now_ms))

    def _copy_events(self) -> None:
        def copy(*, deleting: bool) -> None:
            if copy_events(self._farm, self._journal, self.client, deleting=deleting):
                self._mark()

        # Years of alerts and entries are not worth comparing again while the journal is unchanged.
        stamp = self._journal.stamp()
        if self._is_due(_EVENTS) or (stamp != self._events_stamp and _EVENTS not in self._debts):
            self._attempt(_EVENTS, lambda: copy(deleting=True))
        elif stamp != self._events_stamp:
            with suppress(InfluxRefusal):
                copy(deleting=False)
        if self._events_stamp is None or self._is_due(_UNKNOWN_ALERTS):
            close = partial(close_unknown_alerts, self._farm, self._journal, self.client, self._clock())
            self._attempt(_UNKNOWN_ALERTS, close)
        self._events_stamp = stamp

    def _sweep_vanished(self) -> None:
        """The journal keeps their spans, since an older snapshot of the database may bring them back."""
        vanished = copies.vanished_nodes(self._journal)
        self._swept &= vanished.keys()
        if not (unswept := vanished.keys() - self._swept):
            self._debts.pop(_VANISHED, None)
            return
        for node in unswept:
            self._jobs.pop(node, None)
            self._written.pop(node, None)

        def sweep() -> None:
            copies.clear_vanished_lags(self._journal)
            for node in unswept:
                for name in (*history.READING_MEASUREMENTS, *history.DERIVED_MEASUREMENTS):
                    self.client.delete(
                        name, (("site", self._farm.site.name), ("node", node)), *vanished[node]
                    )
                self._swept.add(node)
            self._mark()

        if _VANISHED not in self._debts or self._is_due(_VANISHED):
            self._attempt(_VANISHED, sweep)

    def _step_nodes(self) -> bool:
        """Returns whether a debt was tried again, which leaves its node's newer lags for the next step."""
        ladders = self.configured | imported_ladders(self._farm, self._journal)
        lagging = copies.lagging_nodes(self._journal)
        for node in self._debts.keys() - {*lagging, _MARK, _EVENTS, _UNKNOWN_ALERTS, _VANISHED}:
            del self._debts[node]
        stepped: list[_Job] = []
        retried = False
        for node in lagging:
            if job := self._jobs.get(node) or (node in ladders and self._new_job(ladders[node])):
                self._jobs[node], job.left = job, next(job.chunks)
                stepped.append(job)
                retried |= job.retry
            if sum(len(lines) for _, lines in self._buffer) >= _FLUSH_BYTES:
                self._flush(stepped)
        self._flush(stepped)
        return retried

    def _new_job(self, watched: Watched) -> _Job | None:
        journal, node = self._journal, watched.node
        debt, retry = self._debts.get(node), self._is_due(node)
        if debt and not retry:
            lag = copies.lag_after(journal, node, debt.offered_id)
        else:
            lag = copies.merge_lags(journal, node, debt.offered_id if debt else LATEST_MS)
        # A lag from newer settings is for the copier that will have them.
        if not lag or progress_of(journal, node).fingerprint != watched.fingerprint:
            return None
        if retry:
            self._written.pop(node, None)
        job = _Job(lag, sound=retry or not debt, retry=retry)
        job.chunks = self._copy(watched, job)
        return job

    def _flush(self, stepped: list[_Job]) -> None:
        if not stepped:
            return
        try:
            self.client.write_series([lines for _, lines in self._buffer])
        except InfluxRefusal as refusal:
            if len(refusal.series) == len(self._buffer) and not self._takes_the_mark():
                raise
            for index in refusal.series:
                self._fall_short(self._buffer[index][0], refusal)
        self._buffer.clear()
        self._mark()
        with self._journal.writing():
            for job in stepped:
                self._record(job)
        stepped.clear()

    def _takes_the_mark(self) -> bool:
        """If it takes nothing at all, as with a full disk, that is an outage."""
        self._mark()
        return _MARK not in self._debts

    def _fall_short(self, job: _Job, refusal: InfluxRefusal) -> None:
        if job.sound:
            job.sound = False
            self._owe(job.lag.node, refusal)

    def _record(self, job: _Job) -> None:
        node = job.lag.node
        # All that a retry would go on to write has been offered before.
        if finished := job.left.from_ms >= LATEST_MS or (job.retry and not job.sound):
            del self._jobs[node]
            job.chunks.close()  # it refers back to the job, and would keep its analysis in memory
        if job.sound and finished:
            copies.clear_lag(self._journal, job.left)
            self._debts.pop(node, None)
        elif job.sound:
            copies.save_lag(self._journal, job.left)
        elif finished:
            copies.merge_lags(self._journal, node, job.lag.id)
            self._debts[node].offered_id = job.lag.id

    def _copy(self, watched: Watched, job: _Job) -> Generator[Lag, None, None]:
        """Put each chunk in the buffer, and give the lag that is left once that has been written."""
        journal, node, lag = self._journal, watched.node, job.lag
        held_ms = copies.copied_span(journal, node)
        lag_id, at_hand = self._uncopied.pop(node, (None, None))
        usable = at_hand and lag_id == lag.id and at_hand.from_ms <= lag.from_ms
        afresh = chain(
            earlier_analyses(journal, watched, lag.from_ms), analyses(journal, watched, lag.from_ms)
        )
        for analysis in [at_hand] if at_hand and usable else afresh:
            stay, from_ms, to_ms = analysis.watched, analysis.from_ms, analysis.to_ms
            tags = history.ladder_tags(self._farm, stay)
            readings_from_ms = max(from_ms, lag.readings_from_ms)
            derived = history.derived_points(tags, analysis)
            written_from_ms, written = self._written.pop(node, (LATEST_MS, []))
            if written_from_ms <= from_ms and not lag.purge:
                changed = self._revise(job, written, derived, from_ms)
            else:
                changed = derived
                self._clear(job, history.DERIVED_MEASUREMENTS, held_ms, from_ms, to_ms)
            if lag.purge:
                self._clear(job, history.READING_MEASUREMENTS, held_ms, readings_from_ms, to_ms)
            if readings_from_ms < to_ms:
                readings = _readings(journal, analysis, readings_from_ms)
                changed = [*changed, *history.reading_points(tags, stay, readings)]
            if ends_ms := [
                t_ms for points in changed if len(points.t_ms) for t_ms in points.t_ms[[0, -1]].tolist()
            ]:
                copies.widen_copied_span(journal, node, min(ends_ms), max(ends_ms))
            self._buffer += [(job, points.lines()) for points in changed if len(points.t_ms)]
            if to_ms >= LATEST_MS:
                self._written[node] = _tail(derived, from_ms)
            yield replace(lag, from_ms=to_ms, since_ms=self._clock())

    def _revise(self, job: _Job, written: list[Points], derived: list[Points], from_ms: int) -> list[Points]:
        changed = []
        for old, new in zip(written, derived, strict=True):
            gone_from_ms, points = revision(old, new, from_ms)
            if gone_from_ms is not None:
                self._delete(job, old.measurement, old.tags, (gone_from_ms, int(old.t_ms[-1]) + 1))
            changed.append(points)
        return changed

    def _clear(
        self,
        job: _Job,
        measurements: tuple[str, ...],
        held_ms: tuple[int, int] | None,
        from_ms: int,
        to_ms: int,
    ) -> None:
        if not held_ms:
            return
        node = job.lag.node
        for span_ms in copies.deletable_spans(
            self._journal, node, max(from_ms, held_ms[0]), min(to_ms, held_ms[1])
        ):
            for name in measurements:
                self._delete(job, name, (("site", self._farm.site.name), ("node", node)), span_ms)

    def _delete(self, job: _Job, measurement: str, tags: Tags, span_ms: tuple[int, int]) -> None:
        if job.sound:
            try:
                self.client.delete(measurement, tags, *span_ms)
            except InfluxRefusal as refusal:
                self._fall_short(job, refusal)


def _readings(journal: Journal, analysis: Analysis, from_ms: int) -> dict[str, Readings]:
    if analysis.converted and analysis.converted[0] <= from_ms:
        return {name: one.between(from_ms, analysis.to_ms) for name, one in analysis.converted[1].items()}
    stay = analysis.watched
    converter = Converter(stay.ladder, read_logbook(journal, stay.silo.name), stay.until_ms)
    return converter.read(journal, from_ms, analysis.to_ms)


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
    if copier.problem:
        raise InfluxError(copier.problem)
