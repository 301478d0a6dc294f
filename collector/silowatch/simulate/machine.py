"""A two-axle packing machine, as a sensor in the wall feels it (von Wachenfelt et al. 2014, 2.4 and 3.4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from silowatch.sensing.seconds import Floats

WALL_TRACK_M = 0.1
DISTANCE_DECAY_M = 0.6

# Each is 1 under the axle and a half at an argument of 1.
PULSE_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "gaussian": lambda x: 2.0 ** -(x**2),
    "boussinesq": lambda x: (1 + (2**0.4 - 1) * x**2) ** -2.5,
    "cosine": lambda x: (1 + np.cos(np.pi * np.minimum(np.abs(x) / 2, 1))) / 2,
    "triangle": lambda x: np.maximum(1 - np.abs(x) / 2, 0),
    "flat-topped": lambda x: 2.0 ** -(x**4),
    "skewed": lambda x: 2.0 ** -(np.where(x < 0, x / 0.6, x / 1.4) ** 2),
}
_FELT_HALF_WIDTHS = 8


def pass_share(depth_m: float, distance_m: float) -> float:
    """The share of the greatest pass that a sensor feels: all at 0.5-1 m deep by the wall, none from 2 m."""
    by_depth = np.interp(depth_m, (0.0, 0.1, 0.5, 1.0, 1.5, 2.0), (0.0, 0.7, 1.0, 1.0, 0.35, 0.0))
    return float(by_depth * np.exp(-(distance_m - WALL_TRACK_M) / DISTANCE_DECAY_M))


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """The machine going by the ladder once."""

    t_s: float
    """When the rear axle, the heavier one, comes abreast."""
    distance_m: float
    speed_m_s: float = 1.2
    strength: float = 1.0
    stand_s: float = 0.0
    """How long it stands with the rear axle abreast."""
    reversing: bool = False
    shape: str = "gaussian"
    half_width_m: float = 0.7
    wheelbase_m: float = 2.6
    front_share: float = 0.7

    @property
    def span_s(self) -> tuple[float, float]:
        """Outside these times nothing is felt."""
        return self._within_s(_FELT_HALF_WIDTHS)

    @property
    def near_s(self) -> tuple[float, float]:
        """The times between which the axles go by."""
        return self._within_s(2)

    def pulse(self, t_s: Floats) -> Floats:
        """The load of both axles, 1 with the rear one abreast."""
        return self._axles(self._travel_m(t_s)) / self._axles(np.zeros(1))

    def gone_by(self, t_s: Floats) -> Floats:
        """Rises from 0 to 1 as the rear axle rolls over: the share of its lasting stress that is there."""
        return np.clip(0.5 + self._travel_m(t_s) / (2 * self.half_width_m), 0, 1)

    def _within_s(self, half_widths: float) -> tuple[float, float]:
        reach_s = (self.wheelbase_m + half_widths * self.half_width_m) / self.speed_m_s
        return self.t_s - reach_s, self.t_s + self.stand_s + reach_s

    def _travel_m(self, t_s: Floats) -> Floats:
        since_s = t_s - self.t_s
        return (since_s - np.clip(since_s, 0, self.stand_s)) * self.speed_m_s

    def _axles(self, travel_m: Floats) -> Floats:
        shape = PULSE_SHAPES[self.shape]
        front_m = travel_m + (-self.wheelbase_m if self.reversing else self.wheelbase_m)
        return shape(travel_m / self.half_width_m) + self.front_share * shape(front_m / self.half_width_m)
