"""A ladder's readings boiled down to seconds and samples, over a span that slides forwards.

Each reading is converted and summarised once, however often the separation looks at it.
"""

from dataclasses import dataclass

from silowatch.farm import Ladder
from silowatch.monitor.logbook import Logbook
from silowatch.pipeline.converting import Converter
from silowatch.sensing.abreast import summarise_each
from silowatch.sensing.conversion import Floats, Times
from silowatch.sensing.samples import SAMPLE_STEP_MS, Readings, Samples, take_samples
from silowatch.sensing.seconds import SUMMARY_REACH_MS, Seconds
from silowatch.storage.journal import Journal
from silowatch.times import EARLIEST_MS, HOUR_MS, LATEST_MS

_REACH_MS = SUMMARY_REACH_MS + 1000


@dataclass(frozen=True)
class Digest:
    samples: Samples
    seconds: Seconds | None  # only of a kind that is separated

    def between(self, from_ms: int, to_ms: int) -> "Digest":
        seconds = None if self.seconds is None else self.seconds.between(from_ms, to_ms)
        return Digest(self.samples.between(from_ms, to_ms), seconds)

    def followed_by(self, later: "Digest") -> "Digest":
        parts = [seconds for seconds in (self.seconds, later.seconds) if seconds is not None]
        return Digest(self.samples.followed_by(later.samples), Seconds.join(parts) if parts else None)


class Window:
    def __init__(self, ladder: Ladder, logbook: Logbook, until_ms: int = LATEST_MS) -> None:
        self.logbook = logbook
        self.converter = Converter(ladder, logbook, until_ms)
        self._kinds = {probe.channel: kind for probe, kind in zip(ladder.probes, ladder.kinds, strict=True)}
        self._from_ms = self._to_ms = self._wanted_to_ms = EARLIEST_MS
        self._digests: dict[str, Digest] = {}

    def forget_from(self, t_ms: int) -> None:
        """Readings from this time on have changed."""
        self._to_ms = min(self._to_ms, _floor(t_ms - _REACH_MS))
        self.converter.forget_from(t_ms)

    def forget_before(self, t_ms: int) -> None:
        """Free what a backlog has left far behind."""
        if self._from_ms < t_ms - HOUR_MS and t_ms < self._to_ms:
            self._from_ms = _floor(t_ms)
            self._digests = {  # joining makes a copy, where a slice would hold on to the whole array
                name: old.between(self._from_ms, self._to_ms).followed_by(old.between(0, 0))
                for name, old in self._digests.items()
            }

    def slide_to(self, from_ms: int, to_ms: int) -> tuple[int, int]:
        """Keep what is known of [from_ms, to_ms). Returns the span of readings that `take_in` then needs."""
        from_ms, self._wanted_to_ms = _floor(from_ms), -_floor(-to_ms)
        if self._digests and self._from_ms <= from_ms <= self._to_ms:
            self._to_ms = min(self._to_ms, self._wanted_to_ms)
        else:
            self._to_ms, self._digests = from_ms, {}
        self._from_ms = from_ms
        return self._to_ms - _REACH_MS, self._wanted_to_ms + _REACH_MS

    def take_in(self, by_channel: dict[str, Readings]) -> dict[str, Digest]:
        """Each probe's digest of at least the span that was slid to."""
        new_ms, digests = (self._to_ms, self._wanted_to_ms), {}
        usable = {name: _usable(one) for name, one in by_channel.items() if self._kinds[name].separated}
        summaries = dict(zip(usable, summarise_each(list(usable.values())), strict=True))
        for channel, readings in by_channel.items():
            seconds = summaries[channel].between(*new_ms) if channel in summaries else None
            digest = Digest(take_samples(readings.between(*new_ms)), seconds)
            if kept := self._digests.get(channel):
                digest = kept.between(self._from_ms, self._to_ms).followed_by(digest)
            digests[channel] = digest
        self._to_ms, self._digests = self._wanted_to_ms, digests
        return digests

    def move_to(self, journal: Journal, from_ms: int, to_ms: int) -> dict[str, Digest]:
        """`slide_to` and `take_in` in one."""
        return self.take_in(self.converter.read(journal, *self.slide_to(from_ms, to_ms)))


def _usable(readings: Readings) -> tuple[Times, Floats]:
    usable = readings.usable
    if usable.all():
        return readings.t_ms, readings.value
    return readings.t_ms[usable], readings.value[usable]


def _floor(t_ms: int) -> int:
    return t_ms // SAMPLE_STEP_MS * SAMPLE_STEP_MS
