"""Everything that follows from a ladder's readings in a span of time.

A separated value depends only on readings within `MARGIN_MS` of it, and the monitor's state is saved at
checkpoints. So any span can be worked out again from the checkpoint before it, with the same result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter, itemgetter

import numpy as np

from silowatch.monitor.ticks import Measured
from silowatch.monitor.verdict import State, Verdict, judge
from silowatch.monitor.wall import Wall
from silowatch.pipeline.ladders import Watched, earlier_stays
from silowatch.pipeline.window import Digest, Window
from silowatch.sensing.abreast import separate_each
from silowatch.sensing.conversion import Floats, Times
from silowatch.sensing.samples import Readings
from silowatch.sensing.seconds import SUMMARY_REACH_MS
from silowatch.sensing.separation import DEFAULT_MIN_PASS_KPA, REACH_MS, Separation
from silowatch.storage.checkpoints import CHECKPOINT_STEP_MS, checkpoint_before
from silowatch.storage.horizon import horizon_ms
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import read_logbook
from silowatch.storage.passes import JudgedPass
from silowatch.storage.readings import chunks
from silowatch.storage.stays import stay_start_ms
from silowatch.times import LATEST_MS

MARGIN_MS = REACH_MS + SUMMARY_REACH_MS + 2000
# How far before a ladder's last reading the next analysis can begin, if readings come in order.
REVISED_TAIL_MS = MARGIN_MS + 2 * CHECKPOINT_STEP_MS

_MOST_KEPT_READINGS = 20_000
_pass_figures = attrgetter(*JudgedPass._fields[2:-3])


@dataclass(frozen=True)
class Separated:
    """A sensor's pressure in each second that has readings. The total is the second's highest."""

    t_ms: Times
    total_kpa: Floats
    static_kpa: Floats


@dataclass(frozen=True)
class Analysis:
    watched: Watched
    from_ms: int
    to_ms: int
    separated: dict[str, Separated]
    passes: list[JudgedPass]
    verdict: Verdict
    # The readings that it converted, which are all from a time on. Earlier ones were at hand as digests.
    converted: tuple[int, dict[str, Readings]] | None = None


def analyses(journal: Journal, watched: Watched, from_ms: int, to_ms: int = LATEST_MS) -> Iterator[Analysis]:
    """Consecutive analyses of bounded size that cover [from_ms, to_ms), and may reach beyond both ends.

    They keep within the ladder's stay in its silo.
    """
    window = Window(watched.ladder, read_logbook(journal, watched.silo.name), watched.until_ms)
    start_ms, state = checkpoint_before(journal, watched.node, from_ms, watched.fingerprint)
    end_ms = -(-to_ms // CHECKPOINT_STEP_MS) * CHECKPOINT_STEP_MS
    for analysis in analyses_from(journal, watched, window, state, start_ms, end_ms):
        if analysis.to_ms > from_ms:
            yield analysis


def earlier_analyses(journal: Journal, watched: Watched, from_ms: int) -> Iterator[Analysis]:
    """Those that lead up to `analyses`, from the silos that the ladder has left."""
    for stay in earlier_stays(journal, watched):
        if from_ms < stay.until_ms:
            yield from analyses(journal, stay, from_ms)


def analyses_from(
    journal: Journal, watched: Watched, window: Window, state: State, from_ms: int, to_ms: int
) -> Iterator[Analysis]:
    if from_ms <= (came_ms := stay_start_ms(journal, watched.node, watched.until_ms)):
        from_ms, state = came_ms, State()  # what is known of one silo says nothing of the next
    if from_ms >= (to_ms := min(to_ms, watched.until_ms)):
        return
    for span_ms in chunks(journal, watched.node, from_ms, to_ms, CHECKPOINT_STEP_MS):
        analysis = _analyse(journal, watched, window, state, span_ms)
        yield analysis
        if span_ms[1] < to_ms:
            state = analysis.verdict.state_at(span_ms[1])


def _analyse(
    journal: Journal, watched: Watched, window: Window, state: State, span_ms: tuple[int, int]
) -> Analysis:
    """A reading's stages, from top to bottom. Only the first reads the journal, and none calls another."""
    silo, ladder, limits, converter = watched.silo, watched.ladder, watched.limits, window.converter
    unread_ms = window.slide_to(span_ms[0] - MARGIN_MS, span_ms[1] + MARGIN_MS)
    until_ms = horizon_ms(journal, watched.node)

    counts = converter.fetch(journal, unread_ms[0], min(unread_ms[1], until_ms))
    readings = {one.probe.channel: converter.convert(one) for one in counts}
    digests = window.take_in(readings)
    split = _separate(digests, span_ms, limits.min_pass_kpa or DEFAULT_MIN_PASS_KPA)
    measured = [one for one, _ in split.values()]
    verdict = judge(state, measured, span_ms, silo=silo, ladder=ladder, logbook=window.logbook, limits=limits)
    passes = _judged_passes(watched, measured, verdict.wall)

    separated = {channel: series for channel, (_, series) in split.items() if series}
    worth_keeping = until_ms >= LATEST_MS and sum(len(one.t_ms) for one in counts) <= _MOST_KEPT_READINGS
    converted = (unread_ms[0], readings) if worth_keeping else None
    return Analysis(watched, *span_ms, separated, passes, verdict, converted)


def _separate(
    digests: dict[str, Digest], span_ms: tuple[int, int], min_pass_kpa: float
) -> dict[str, tuple[Measured, Separated | None]]:
    tables = {channel: one.seconds for channel, one in digests.items() if one.seconds is not None}
    found = dict(zip(tables, separate_each(list(tables.values()), min_pass_kpa=min_pass_kpa), strict=True))
    return {channel: _within(digest, found.get(channel), span_ms) for channel, digest in digests.items()}


def _within(
    digest: Digest, separation: Separation | None, span_ms: tuple[int, int]
) -> tuple[Measured, Separated | None]:
    samples = digest.samples.between(*span_ms)
    if digest.seconds is None or separation is None:
        return Measured(samples, samples.value), None
    passes = [one for one in separation.passes if span_ms[0] <= one.t_ms < span_ms[1]]
    rows = slice(*separation.t_ms.searchsorted(span_ms))
    return (
        Measured(samples, separation.static_at(samples.t_ms), passes),
        Separated(separation.t_ms[rows], digest.seconds.top_kpa[rows], separation.static_kpa[rows]),
    )


def _judged_passes(watched: Watched, measured: list[Measured], wall: Wall) -> list[JudgedPass]:
    judged = []
    for row, sensor in enumerate(watched.ladder.sensors):
        if not (passes := measured[row].passes):
            continue
        ticks = wall.ticks.t_ms.searchsorted(np.array([one.t_ms for one in passes]))
        columns = (wall.depth_m[row, ticks], wall.pass_limit_kpa[row, ticks], wall.filling.estimated[ticks])
        for one, depth_m, limit_kpa, estimated in zip(passes, *(c.tolist() for c in columns), strict=True):
            line = (None, None) if math.isnan(depth_m) else (depth_m, limit_kpa)
            judged.append(JudgedPass._make((one.t_ms, sensor.channel, *_pass_figures(one), *line, estimated)))
    return sorted(judged, key=itemgetter(0, 1))
