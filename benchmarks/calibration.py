"""How well `calibrate fit` recovers simulated sensors, and whether its 95 % uncertainty is honest.

With --example FILE it writes the simulated run that is kept in calibration/ instead.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from silowatch.research.tables.units import KPA_PER_PSI
from silowatch.research.text_formats import open_output, write_text
from silowatch.sensing.fitting import fit_sensor

Floats = NDArray[np.float64]

FULL_KPA = 4 * KPA_PER_PSI
RUN_KPA = np.array([*range(9), *range(7, -1, -1)]) / 8 * FULL_KPA
RUN_FALLING = np.arange(len(RUN_KPA)) > 8
# The share of the count's span at a share of the heaviest load; `bend` is 0 to 1.
RESPONSES: dict[str, Callable[[Floats, float], Floats]] = {
    "straight": lambda load, _: load,
    "power law": lambda load, bend: load ** (0.9 - 0.3 * bend),
    "divider": lambda load, bend: load * (1.5 + 3 * bend) / (1 + (0.5 + 3 * bend) * load),
    "S-shaped": lambda load, bend: load - (0.04 + 0.06 * bend) * np.sin(2 * np.pi * load),
}


class Sensor:
    """An FSR with 1 to 4.5 % hysteresis, whose felt load repeats within 0.5 % of the range (one sigma)."""

    def __init__(self, response: str, rng: np.random.Generator) -> None:
        self.response, self.rng = RESPONSES[response], rng
        self.bend, self.hysteresis = rng.uniform(), rng.uniform(0.01, 0.045)
        self.zero, self.span = rng.uniform(300, 500), rng.uniform(9000, 13000)

    def counts(self, kpa: Floats, falling: NDArray[np.bool_]) -> Floats:
        load = kpa / FULL_KPA
        lag = np.where(falling, 2, -2) * self.hysteresis * load * (1 - load)
        felt = np.maximum(load + lag + (load > 0) * self.rng.normal(0, 0.005, len(load)), 0)
        return np.round(
            self.zero + self.span * self.response(felt, self.bend) + self.rng.normal(0, 3, len(load))
        )


def measure(response: str, sensors: int) -> list[object]:
    rng = np.random.default_rng(1)
    chosen: Counter[str] = Counter()
    errors, line_errors, covered = [], [], []
    for _ in range(sensors):
        sensor = Sensor(response, rng)
        run = sensor.counts(RUN_KPA, RUN_FALLING)
        curve = fit_sensor(run, RUN_KPA).calibration
        kpa = rng.uniform(0, FULL_KPA, 200)
        raw = sensor.counts(kpa, rng.random(200) < 0.5)
        chosen[curve.model] += 1
        errors.append(curve.apply(raw) - kpa)
        line_errors.append(np.polyval(np.polyfit(run, RUN_KPA, 1), raw) - kpa)
        covered.append(np.abs(errors[-1]) <= (curve.uncertainty or 0))
    rms_kpa, line_rms_kpa = np.sqrt(np.mean(np.square([errors, line_errors]), axis=(1, 2)))
    models = ", ".join(f"{model} {count}" for model, count in chosen.most_common())
    return [response, rms_kpa, line_rms_kpa, 100 * np.mean(covered), models]


def example_rows() -> list[list[object]]:
    rng = np.random.default_rng(2014)
    responses = ("straight", "power law", "power law", "divider")
    runs = [Sensor(response, rng).counts(RUN_KPA, RUN_FALLING) for response in responses]
    return [
        [f"A401-{i + 1:04}", f"p{i + 1}", "down" if falling else "up", round(kpa, 3), int(run[step])]
        for step, (kpa, falling) in enumerate(zip(RUN_KPA, RUN_FALLING, strict=True))
        for i, run in enumerate(runs)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", type=Path, metavar="FILE")
    example = parser.parse_args().example
    with open_output(example) as stream:
        if example:
            stream.write("# SIMULATED: no real sensor was measured. See README.md.\n")
            write_text(
                stream, "csv", ("sensor_id", "channel", "direction", "pressure_kpa", "raw"), example_rows()
            )
        else:
            columns = ("sensor", "rms_kpa", "straight_line_rms_kpa", "within_uncertainty_pct", "chosen")
            write_text(stream, "table", columns, (measure(response, 100) for response in RESPONSES))


if __name__ == "__main__":
    main()
