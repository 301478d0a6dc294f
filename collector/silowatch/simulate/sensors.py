"""Simulated sensors: what a board's converter sees of a simulated silo."""

from dataclasses import dataclass

import numpy as np

from silowatch.sensing.seconds import Floats
from silowatch.simulate.board import Signal
from silowatch.simulate.silo import SimulatedSilo

_HOUR_S = 3600.0
_PULSE_STEP_S = 0.05


@dataclass(frozen=True, kw_only=True)
class SimulatedProbe:
    """Its calibration is value = gain * counts + offset. Only the drift is unknown to the collector."""

    channel: str
    height_m: float | None
    """None for the juice probe, which measures metres where the others measure kPa."""
    gain: float
    offset: float
    noise: float
    drift_per_decade: float = 0.0
    """The share by which the reading grows for each tenfold of the hours since filling began."""

    def signal(self, silo: SimulatedSilo, t_s: Floats) -> Signal:
        true = silo.juice_m(t_s) if self.height_m is None else silo.total_kpa(t_s, self.height_m)
        hours = np.maximum(t_s - silo.layers[0].t_s, 0) / _HOUR_S
        read = true * (1 + self.drift_per_decade * np.log10(1 + hours))
        return Signal(t_s * 1000, (read - self.offset) / self.gain, self.noise / self.gain)


def simulated_probes(heights_m: tuple[float, ...], range_kpa: float, seed: int) -> tuple[SimulatedProbe, ...]:
    """A ladder's pressure sensors, no two alike, and then its juice probe."""
    rng = np.random.default_rng(seed)
    sensors = (
        SimulatedProbe(
            channel=f"p{number}",
            height_m=height_m,
            gain=round(range_kpa / 28_000 * rng.uniform(0.9, 1.2), 6),
            offset=-round(rng.uniform(0.5, 1.0), 2),
            noise=round(rng.uniform(0.06, 0.1), 3),
            drift_per_decade=round(rng.uniform(0.0005, 0.002), 4),
        )
        for number, height_m in enumerate(heights_m, 1)
    )
    return *sensors, SimulatedProbe(channel="juice", height_m=None, gain=0.0002, offset=-0.1, noise=0.003)


def knots_s(silo: SimulatedSilo, end_s: float) -> Floats:
    """Times between which the silo's signals are as good as straight."""
    parts = [
        np.arange(silo.layers[0].t_s, silo.covered_s, 30.0),
        np.arange(silo.covered_s, end_s, _HOUR_S),
        *(np.array([layer.t_s, layer.t_s + layer.spread_s]) for layer in silo.layers),
        *(
            np.arange(from_s - 1, to_s + 1, _PULSE_STEP_S)
            for from_s, to_s in (c.near_s for c in silo.crossings)
        ),
    ]
    steps: Floats = np.unique(np.rint(np.concatenate(parts) / _PULSE_STEP_S))
    return steps * _PULSE_STEP_S
