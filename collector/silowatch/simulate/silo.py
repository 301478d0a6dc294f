"""A simulated silo, after von Wachenfelt et al. (2014), and the truth about its wall.

It is filled in layers, and a bunker is packed track by track. In storage the pressure creeps up and
juice rises. Times are seconds on any one scale.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from silowatch.design.haylage import Tower, vertical_pressure_kpa
from silowatch.design.tower_lines import liquid_pressure_kpa
from silowatch.sensing.seconds import Floats
from silowatch.simulate.machine import Crossing, pass_share

DAY_S = 86_400.0
LAYER_M = 0.25


class Layer(NamedTuple):
    t_s: float
    fill_height_m: float
    spread_s: float = 10.0


class TruePass(NamedTuple):
    crossing: Crossing
    depth_m: float
    static_kpa: float
    dynamic_kpa: float
    """By the study's definition: the highest mean of five readings at 20 Hz, less the level before."""


@dataclass(frozen=True)
class BunkerProfile:
    """Static pressure during filling, linear in depth as the study found it."""

    surface_kpa: float
    kpa_per_m: float

    def kpa(self, depth_m: float) -> float:
        return self.surface_kpa + self.kpa_per_m * depth_m if depth_m > 0 else 0.0


@dataclass(frozen=True)
class TowerProfile:
    """Static pressure during filling, as a share of what lamina analysis expects of settled haylage."""

    tower: Tower
    share: float

    def kpa(self, depth_m: float) -> float:
        return self.share * self.tower.ratio * float(vertical_pressure_kpa(self.tower, max(depth_m, 0.0)))


@dataclass(frozen=True, kw_only=True)
class Crop:
    """What the silage does to the wall."""

    profile: BunkerProfile | TowerProfile
    pass_kpa: float = 17.0
    """Q_dyn 0.1 m from the wall and 0.5-1 m down."""
    staying_share: float = 0.0
    """The share of a pass that stays behind and then relaxes."""
    overshoot_share: float = 0.0
    """How much more than its lasting pressure a new layer gives at first."""
    relaxation_s: float = 600.0
    creep_share: float = 0.0
    """How much the pressure grows in storage, apart from the juice."""
    juice_peak_m: float = 0.0
    juice_share: float = 0.4
    """The share of the juice's head that adds to the wall's pressure; the rest relieves the fibres."""
    rise_days: float = 25.0
    """The time constant of creep and juice."""


@dataclass(frozen=True, kw_only=True)
class SimulatedSilo:
    """Methods take sorted times, and a sensor's height above the floor."""

    crop: Crop
    layers: tuple[Layer, ...]
    crossings: tuple[Crossing, ...]
    covered_s: float
    """When filling ends and storage begins."""

    def fill_height_m(self, t_s: float) -> float:
        return max((layer.fill_height_m for layer in self.layers if layer.t_s <= t_s), default=0.0)

    def juice_m(self, t_s: Floats) -> Floats:
        return self.crop.juice_peak_m * self._aged(t_s)

    def static_kpa(self, t_s: Floats, height_m: float) -> Floats:
        crop, kpa, lasting_kpa = self.crop, np.zeros(len(t_s)), 0.0
        for layer in self.layers:
            added_kpa = crop.profile.kpa(layer.fill_height_m - height_m) - lasting_kpa
            lasting_kpa += added_kpa
            rows = slice(t_s.searchsorted(layer.t_s), None)
            since_s = t_s[rows] - layer.t_s
            settling = 1 + crop.overshoot_share * np.exp(-since_s / crop.relaxation_s)
            kpa[rows] += added_kpa * np.minimum(since_s / layer.spread_s, 1) * settling
        for crossing, size_kpa in self._felt(height_m):
            rows = slice(*t_s.searchsorted((crossing.span_s[0], crossing.span_s[1] + 8 * crop.relaxation_s)))
            since_s = np.maximum(t_s[rows] - crossing.t_s - crossing.stand_s, 0)
            staying_kpa = crop.staying_share * size_kpa * np.exp(-since_s / crop.relaxation_s)
            kpa[rows] += staying_kpa * crossing.gone_by(t_s[rows])
        juice_kpa = crop.juice_share * liquid_pressure_kpa(self.juice_m(t_s) - height_m)
        return kpa * (1 + crop.creep_share * self._aged(t_s)) + juice_kpa

    def total_kpa(self, t_s: Floats, height_m: float) -> Floats:
        return self.static_kpa(t_s, height_m) + self.dynamic_kpa(t_s, height_m)

    def dynamic_kpa(self, t_s: Floats, height_m: float) -> Floats:
        kpa = np.zeros(len(t_s))
        for crossing, size_kpa in self._felt(height_m):
            rows = slice(*t_s.searchsorted(crossing.span_s))
            kpa[rows] += size_kpa * crossing.pulse(t_s[rows])
        return kpa

    def passes(self, height_m: float) -> list[TruePass]:
        felt = [crossing for crossing, _ in self._felt(height_m)]
        if not felt:
            return []
        windows_s = [np.arange(*crossing.near_s, 0.05) for crossing in felt]
        ends = np.cumsum([len(window) for window in windows_s])
        totals_kpa = np.split(self.total_kpa(np.concatenate(windows_s), height_m), ends[:-1])
        statics_kpa = self.static_kpa(np.array([window[0] for window in windows_s]), height_m)
        return [
            TruePass(
                crossing,
                self.fill_height_m(crossing.t_s) - height_m,
                float(static_kpa),
                float(np.convolve(total_kpa, np.full(5, 0.2), "valid").max() - static_kpa),
            )
            for crossing, static_kpa, total_kpa in zip(felt, statics_kpa, totals_kpa, strict=True)
        ]

    def _felt(self, height_m: float) -> list[tuple[Crossing, float]]:
        """The crossings that reach a sensor, each with its size in kPa."""
        if height_m not in self._felt_by_height:
            shares = (pass_share(self.fill_height_m(c.t_s) - height_m, c.distance_m) for c in self.crossings)
            self._felt_by_height[height_m] = [
                (crossing, self.crop.pass_kpa * crossing.strength * share)
                for crossing, share in zip(self.crossings, shares, strict=True)
                if share > 0
            ]
        return self._felt_by_height[height_m]

    @cached_property
    def _felt_by_height(self) -> dict[float, list[tuple[Crossing, float]]]:
        return {}

    def _aged(self, t_s: Floats) -> Floats:
        return -np.expm1(-np.maximum(t_s - self.covered_s, 0) / (self.crop.rise_days * DAY_S))
