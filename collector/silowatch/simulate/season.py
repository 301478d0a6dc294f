"""The demo's season: two silos filled in a day, of which the wetter comes to exceed its design line."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from silowatch.design.bunker import juice_level_m
from silowatch.design.haylage import Tower
from silowatch.monitor.logbook import Kind
from silowatch.simulate.machine import WALL_TRACK_M, Crossing
from silowatch.simulate.sensors import SimulatedProbe, simulated_probes
from silowatch.simulate.silo import LAYER_M, BunkerProfile, Crop, Layer, SimulatedSilo, TowerProfile
from silowatch.times import MINUTE_MS, from_ms, to_ms

SiloKind = Literal["bunker", "tower"]

TIMEZONE = "Europe/Stockholm"
MACHINE_TONNES = 13.0

_WALL_HEIGHTS_M = {"bunker": 4.0, "tower": 18.0}
_LAYERS = 16
_TYRE_M = 0.5
_ROUNDS, _TRACKS = 2, 3


class LogEntry(NamedTuple):
    t_s: float
    kind: Kind
    value: float | str


@dataclass(frozen=True, kw_only=True)
class SimulatedLadder:
    """A silo with one ladder. Times are Unix seconds."""

    name: str
    dry_matter_pct: float
    silo: SimulatedSilo
    probes: tuple[SimulatedProbe, ...]

    @property
    def node(self) -> str:
        return f"{self.name}-1"

    @property
    def logbook(self) -> list[LogEntry]:
        """What a careful driver would have logged."""
        silo, begun_s = self.silo, self.silo.layers[0].t_s - 60
        entries = [
            LogEntry(begun_s, "stage", "filling"),
            LogEntry(begun_s, "dry-matter", self.dry_matter_pct),
            *([LogEntry(begun_s, "machine", MACHINE_TONNES)] if silo.crossings else []),
            *(LogEntry(layer.t_s, "fill-height", layer.fill_height_m) for layer in silo.layers),
            *(LogEntry(one.near_s[0] - 5, "distance", one.distance_m) for one in silo.crossings),
            LogEntry(silo.covered_s, "stage", "storage"),
        ]
        return sorted(entries, key=lambda entry: entry.t_s)


@dataclass(frozen=True, kw_only=True)
class Season:
    kind: SiloKind
    quick: bool
    start_ms: int
    end_ms: int
    ladders: tuple[SimulatedLadder, ...]

    @property
    def covered_ms(self) -> int:
        return round(max(ladder.silo.covered_s for ladder in self.ladders) * 1000)

    @property
    def wall_height_m(self) -> float:
        return _WALL_HEIGHTS_M[self.kind]


def demo_season(kind: SiloKind, end_ms: int, *, quick: bool = False) -> Season:
    """The same season whenever it ends. A quick one has a week for three months, and one pass to a layer."""
    days, zone = 7 if quick else 90, ZoneInfo(TIMEZONE)
    morning = (from_ms(end_ms, zone) - timedelta(days=days)).replace(
        hour=7, minute=0, second=0, microsecond=0
    )
    start_ms = to_ms(morning, zone)
    heights_m, range_kpa = (
        ((0.05, 1.05, 2.05, 3.05), 34) if kind == "bunker" else ((0.5, 4.5, 8.5, 12.5), 100)
    )
    ladders = []
    for seed, (name, dry_matter_pct, crop) in enumerate(
        _bunker_crops() if kind == "bunker" else _tower_crops()
    ):
        aging = replace(crop, rise_days=days / 4)
        silo = _filled(kind, aging, start_ms / 1000 + 600 * seed, np.random.default_rng(seed), quick=quick)
        probes = simulated_probes(heights_m, range_kpa, seed)
        ladders.append(SimulatedLadder(name=name, dry_matter_pct=dry_matter_pct, silo=silo, probes=probes))
    return Season(
        kind=kind, quick=quick, start_ms=start_ms - 5 * MINUTE_MS, end_ms=end_ms, ladders=tuple(ladders)
    )


def _bunker_crops() -> list[tuple[str, float, Crop]]:
    packed = Crop(profile=BunkerProfile(2.5, 2.2), staying_share=0.01, overshoot_share=0.1, juice_share=0.55)
    dry = replace(packed, creep_share=0.15, juice_peak_m=float(juice_level_m(36)))
    wet = replace(
        packed, profile=BunkerProfile(2.8, 2.5), creep_share=0.3, juice_peak_m=float(juice_level_m(22))
    )
    return [("north", 36, dry), ("south", 22, wet)]


def _tower_crops() -> list[tuple[str, float, Crop]]:
    def profile(moisture_pct: float) -> TowerProfile:
        return TowerProfile(Tower(6.1, _WALL_HEIGHTS_M["tower"], moisture_pct, friction=0.4), share=0.65)

    wet = Crop(profile=profile(72), creep_share=0.75, juice_peak_m=2.5, juice_share=1.0)
    return [("east", 45, Crop(profile=profile(55), creep_share=0.15)), ("west", 28, wet)]


def _filled(
    kind: SiloKind, crop: Crop, start_s: float, rng: np.random.Generator, *, quick: bool
) -> SimulatedSilo:
    layer_every_s = 600 if quick else 2700
    layer_m, spread_s = (LAYER_M, 8) if kind == "bunker" else (_WALL_HEIGHTS_M[kind] / _LAYERS, layer_every_s)
    layers = [
        Layer(start_s + index * layer_every_s, (index + 1) * layer_m, spread_s) for index in range(_LAYERS)
    ]
    crossings = (
        Crossing(
            t_s=layer.t_s + 90 + 45 * index + round(rng.uniform(0, 10), 1),
            distance_m=WALL_TRACK_M + _TYRE_M * (index % _TRACKS),
            speed_m_s=round(rng.uniform(1.0, 1.6), 2),
            strength=round(rng.uniform(0.92, 1.08), 3),
            reversing=index % 2 == 1,
        )
        for layer in layers
        for index in range(1 if quick else _ROUNDS * _TRACKS)
    )
    return SimulatedSilo(
        crop=crop,
        layers=tuple(layers),
        crossings=tuple(crossings) if kind == "bunker" else (),
        covered_s=start_s + _LAYERS * layer_every_s,
    )
