"""A ladder's history as points: its readings, and what an analysis makes of them."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from silowatch.farm import Farm
from silowatch.influx.lines import Points, Tags
from silowatch.monitor.lines import moment_limit_knm
from silowatch.pipeline.analysis import MARGIN_MS, Analysis
from silowatch.pipeline.ladders import Watched
from silowatch.sensing.kinds import GAUGES, KINDS, SensorKind
from silowatch.sensing.samples import SAMPLE_STEP_MS, Readings, run_starts
from silowatch.storage.checkpoints import CHECKPOINT_STEP_MS
from silowatch.times import LATEST_MS

READING_MEASUREMENTS = tuple(kind.measurement for kind in KINDS)
DERIVED_MEASUREMENTS = ("pressure", "pass", "sensor", "wall", "sensor_5m", "wall_5m")

_PASS_FIELDS = (
    "static_kpa",
    "total_kpa",
    "dynamic_kpa",
    "peak_kpa",
    "steady",
    "complete",
    "depth_m",
    "limit_kpa",
)
_pass_fields = attrgetter(*_PASS_FIELDS)
_KPA_DECIMALS = 2  # finer than any sensor, and coarse enough that few points change when a level is revised


def site_tags(farm: Farm) -> Tags:
    return (("site", farm.site.name), *[("simulated", "true")] * farm.site.simulated)


def ladder_tags(farm: Farm, watched: Watched) -> Tags:
    return (*site_tags(farm), ("silo", watched.silo.name), ("node", watched.node))


def reading_points(tags: Tags, watched: Watched, readings: dict[str, Readings]) -> Iterator[Points]:
    """A faulty reading keeps its count but has no value."""
    for probe, kind in zip(watched.ladder.probes, watched.ladder.kinds, strict=True):
        one, own_tags = readings[probe.channel], (*tags, ("channel", probe.channel))
        if not len(one.t_ms):
            continue
        value = np.where(one.usable, one.value, np.nan)
        yield Points.of(kind.measurement, own_tags, one.t_ms, raw=one.raw, **{kind.field: value})


def derived_points(tags: Tags, analysis: Analysis) -> list[Points]:
    """Always the same series in the same order for one ladder, though some may be empty."""
    points = list(_wall_points(tags, analysis))
    for row, sensor in enumerate(analysis.watched.ladder.sensors):
        points += _sensor_points((*tags, ("channel", sensor.channel)), analysis, row)
    return points


def _wall_points(tags: Tags, analysis: Analysis) -> Iterator[Points]:
    wall = analysis.verdict.wall
    fine = Points.of(
        "wall",
        tags,
        wall.ticks.t_ms,
        level=analysis.verdict.findings.pressure_levels,
        stage=wall.filling.stage,
        fill_m=wall.filling.fill_m,
        fill_estimated=wall.filling.estimated,
        least_fill_m=wall.filling.least_fill_m,
        most_fill_m=wall.filling.each("most_m"),
        moment_knm=wall.moment_knm.round(1),
        moment_limit_knm=moment_limit_knm(analysis.watched.silo) or np.nan,
        **{kind.column: _just_measured(analysis, kind) for kind in GAUGES.values()},
    )
    yield _highest(fine, "wall", SAMPLE_STEP_MS)
    yield _highest(fine, "wall_5m", CHECKPOINT_STEP_MS)


def _just_measured(analysis: Analysis, kind: SensorKind) -> NDArray[np.float64]:
    """The monitor holds on to a gauge's older levels, but a chart must not."""
    wall, kinds = analysis.verdict.wall, analysis.watched.ladder.kinds
    if kind not in kinds:
        return np.full(len(wall.ticks.t_ms), np.nan)
    row = kinds.index(kind)
    return np.where(wall.ticks.fresh[row] & wall.probes.usable[row], wall.ticks.level[row], np.nan)


def _sensor_points(tags: Tags, analysis: Analysis, row: int) -> Iterator[Points]:
    sensor, wall = analysis.watched.ladder.sensors[row], analysis.verdict.wall
    seconds = analysis.separated[sensor.channel]
    total_kpa, static_kpa = seconds.total_kpa.round(_KPA_DECIMALS), seconds.static_kpa.round(_KPA_DECIMALS)
    yield Points.of(
        "pressure",
        tags,
        seconds.t_ms,
        total_kpa=total_kpa,
        static_kpa=static_kpa,
        dynamic_kpa=total_kpa - static_kpa,
    )
    yield _pass_points(tags, analysis, sensor.channel)

    sampled_kpa = np.where(wall.probes.usable[row], wall.ticks.level[row], np.nan).round(_KPA_DECIMALS)
    fine = Points.of(
        "sensor",
        tags,
        wall.ticks.t_ms,
        static_kpa=sampled_kpa,
        height_m=sensor.height_m,
        depth_m=wall.depth_m[row],
        design_kpa=wall.design_kpa[row],
        pass_limit_kpa=wall.pass_limit_kpa[row],
        line_pct=(100 * sampled_kpa / wall.static_limit_kpa[row]).round(1),
        condition=wall.probes.condition[row],
    ).only(wall.ticks.fresh[row])
    yield _highest(fine, "sensor", SAMPLE_STEP_MS)

    coarse = _highest(fine, "sensor_5m", CHECKPOINT_STEP_MS)
    spans = seconds.t_ms // CHECKPOINT_STEP_MS
    firsts, highest_kpa = run_starts(spans), np.full(len(coarse.t_ms), np.nan)
    highest_kpa[coarse.t_ms.searchsorted(spans[firsts] * CHECKPOINT_STEP_MS)] = np.maximum.reduceat(
        total_kpa, firsts
    )
    yield Points(
        "sensor_5m", tags, coarse.t_ms, (*coarse.names, "total_kpa"), np.vstack([coarse.values, highest_kpa])
    )


def _pass_points(tags: Tags, analysis: Analysis, channel: str) -> Points:
    """A pass that is still going on is left out: its time would move, and a point cannot."""
    seconds_ms = analysis.separated[channel].t_ms
    final_ms = seconds_ms[-1] - MARGIN_MS if analysis.to_ms >= LATEST_MS and len(seconds_ms) else LATEST_MS
    passes = [
        one for one in analysis.passes if one.channel == channel and (one.complete or one.t_ms < final_ms)
    ]
    values = np.array(list(map(_pass_fields, passes)), dtype=np.float64).reshape(-1, len(_PASS_FIELDS)).T
    t_ms = np.array([one.t_ms for one in passes], dtype=np.int64)
    return Points("pass", tags, t_ms, _PASS_FIELDS, values.round(3))


def _highest(points: Points, measurement: str, step_ms: int) -> Points:
    """One point at the start of each step, with each field's highest value in it."""
    steps = points.t_ms // step_ms
    firsts = run_starts(steps)
    values = (
        np.fmax.reduceat(points.values, firsts, axis=1) if 0 < len(firsts) < len(steps) else points.values
    )
    return Points(measurement, points.tags, steps[firsts] * step_ms, points.names, values)
