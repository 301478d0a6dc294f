"""How well and how fast static and dynamic pressure are separated, beside a rolling median."""

import argparse
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from silowatch.sensing.seconds import Floats, Integers, summarise
from silowatch.sensing.separation import DEFAULT_MIN_PASS_KPA, separate, separate_seconds
from silowatch.simulate.machine import PULSE_SHAPES, Crossing
from silowatch.simulate.silo import LAYER_M, BunkerProfile, Crop, Layer, SimulatedSilo, TruePass

NOISE_KPA = 0.08
GLITCH_SHARE = 0.0005
COUNTED_KPA = 1.0
HEIGHTS_M = (0.05, 1.05)

Found = tuple[Floats, list[tuple[int, float]]]
"""The static pressure at each reading, and the time and Q_dyn of each pass."""
Method = Callable[[Integers, Floats], Found]


def varied_filling(rng: np.random.Generator) -> SimulatedSilo:
    """Eight layers, with a crop, a machine and a driver of their own."""
    crop = Crop(
        profile=BunkerProfile(surface_kpa=rng.uniform(1, 4), kpa_per_m=rng.uniform(1.5, 3.5)),
        pass_kpa=rng.uniform(10, 22),
        staying_share=rng.uniform(0, 0.06),
        overshoot_share=rng.uniform(0, 0.3),
        relaxation_s=float(np.exp(rng.uniform(np.log(60), np.log(1800)))),
        creep_share=rng.uniform(0, 0.5),
        rise_days=0.1,
    )
    shape, half_width_m = str(rng.choice(list(PULSE_SHAPES))), rng.uniform(0.4, 1.1)
    wheelbase_m, front_share = rng.uniform(2.2, 3.1), rng.uniform(0.5, 1.0)
    layers, crossings, t_s = [], [], 60.0
    for number in range(1, 9):
        layers.append(Layer(t_s, number * LAYER_M, spread_s=rng.uniform(0.1, 30)))
        t_s += rng.uniform(45, 200)
        for track in range(4 * int(rng.integers(2, 5))):
            kind = rng.choice(("plain", "slow", "standing"), p=(0.87, 0.08, 0.05))
            speed_m_s = rng.uniform(0.2, 0.5) if kind == "slow" else rng.uniform(0.7, 2.2)
            stand_s = rng.uniform(5, 120) if kind == "standing" else 0.0
            turn_s = (wheelbase_m + 2 * half_width_m) / speed_m_s + rng.uniform(5, 25)
            crossings.append(
                Crossing(
                    t_s=t_s + turn_s,
                    distance_m=0.1 + 0.5 * (track % 4) + rng.uniform(0, 0.1),
                    speed_m_s=speed_m_s,
                    stand_s=stand_s,
                    reversing=track % 2 == 1,
                    shape=shape,
                    half_width_m=half_width_m,
                    wheelbase_m=wheelbase_m,
                    front_share=front_share,
                )
            )
            t_s += 2 * turn_s + stand_s
        t_s += rng.uniform(10, 300)
    return SimulatedSilo(crop=crop, layers=tuple(layers), crossings=tuple(crossings), covered_s=0.0)


def reading_times_ms(
    silo: SimulatedSilo, sampling: str, gaps_ms: Floats, rng: np.random.Generator
) -> Integers:
    """Times at "N Hz", "uneven" (10 Hz on average) or "adaptive" (as a node reports), less the gaps."""
    end_ms = int((silo.crossings[-1].span_s[1] + 300) * 1000)
    if sampling == "uneven":
        t_ms = np.sort(rng.integers(0, end_ms, end_ms // 100))
    else:
        t_ms = np.arange(0, end_ms, 50 if sampling == "adaptive" else round(1000 / float(sampling[:-3])))
    kept = np.ones(len(t_ms), dtype=bool)
    if sampling == "adaptive":
        kpa = np.array([silo.total_kpa(t_ms / 1000, height_m) for height_m in HEIGHTS_M])
        moving = np.pad((np.abs(kpa[:, 40:] - kpa[:, :-40]) > 0.3).any(axis=0), 20)
        kept = pd.Series(moving).rolling(401, 1, center=True).max().to_numpy(bool) | (t_ms % 60_000 == 0)
    for from_ms, to_ms in gaps_ms:
        kept &= (t_ms < from_ms) | (t_ms > to_ms)
    return t_ms[kept]


def silowatch(t_ms: Integers, kpa: Floats) -> Found:
    separation = separate(t_ms, kpa)
    return separation.static_at(t_ms), [(found.t_ms, found.dynamic_kpa) for found in separation.passes]


def rolling_median(t_ms: Integers, kpa: Floats) -> Found:
    """A trailing 30 s median, given the same glitch filter, threshold and joining of axles."""
    static = pd.Series(kpa, pd.to_datetime(t_ms, unit="ms")).rolling("30s").median().to_numpy()
    seconds = summarise(t_ms, kpa - static)
    above = (seconds.top_kpa >= DEFAULT_MIN_PASS_KPA).nonzero()[0]
    groups = np.split(above, (np.diff(seconds.t_ms[above]) > 5000).nonzero()[0] + 1)
    tops = [group[seconds.top_kpa[group].argmax()] for group in groups if len(group)]
    return static, [(seconds.top_ms[top], seconds.top_kpa[top]) for top in tops]


class Recording(NamedTuple):
    """What one sensor read during one filling, and the truth."""

    t_ms: Integers
    kpa: Floats
    gaps_ms: Floats
    true_kpa: Floats
    true_static_kpa: Floats
    true_passes: list[TruePass]

    def without_noise_kpa(self, true: TruePass) -> float:
        """Q_dyn from the same readings, had they no noise. Below 4 Hz it rests on a single reading."""
        rows = slice(*self.t_ms.searchsorted(np.array(true.crossing.near_s) * 1000))
        count = 5 if rows.stop - rows.start > 4 * np.ptp(true.crossing.near_s) else 1
        kpa = self.true_kpa[rows.start - 2 : rows.stop + 2]
        return float(np.convolve(kpa, np.ones(count) / count, "valid").max()) - true.static_kpa


def record(seed: int, sampling: str) -> Iterator[Recording]:
    rng = np.random.default_rng(seed)
    silo = varied_filling(rng)
    starts_ms = rng.uniform(0, silo.crossings[-1].t_s * 1000, 4)
    gaps_ms = np.column_stack((starts_ms, starts_ms + rng.uniform(2000, 120_000, 4)))
    t_ms = reading_times_ms(silo, sampling, gaps_ms, rng)
    for height_m in HEIGHTS_M:
        static_kpa = silo.static_kpa(t_ms / 1000, height_m)
        true_kpa = static_kpa + silo.dynamic_kpa(t_ms / 1000, height_m)
        kpa = true_kpa + rng.normal(0, NOISE_KPA, len(t_ms))
        glitches = rng.random(len(t_ms)) < GLITCH_SHARE
        kpa[glitches] += rng.uniform(-15, 30, glitches.sum())
        yield Recording(t_ms, kpa, gaps_ms, true_kpa, static_kpa, silo.passes(height_m))


@dataclass
class Score:
    counted: int = 0
    reported: int = 0
    false: int = 0
    errors_kpa: list[float] = field(default_factory=list)
    shares_of_20_hz: list[float] = field(default_factory=list)
    static_square_errors: list[float] = field(default_factory=list)

    @property
    def recall(self) -> float:
        return len(self.errors_kpa) / self.counted

    @property
    def precision(self) -> float:
        return 1 - self.false / self.reported

    @property
    def share_within(self) -> float:
        return float(np.mean(np.abs(self.errors_kpa) <= 0.3))

    @property
    def static_rms_kpa(self) -> float:
        return float(np.sqrt(np.mean(self.static_square_errors)))

    def add(self, recording: Recording, method: Method) -> None:
        """Match each true pass with the largest one reported during it. Any other is false."""
        static_kpa, passes = method(recording.t_ms, recording.kpa)
        self.static_square_errors.append(float(np.mean((static_kpa - recording.true_static_kpa) ** 2)))
        unmatched = set(passes)
        for true in recording.true_passes:
            from_ms, to_ms = (t_s * 1000 for t_s in true.crossing.near_s)
            match = max((p for p in unmatched if from_ms <= p[0] <= to_ms), key=lambda p: p[1], default=None)
            unmatched -= {match}
            cut = ((recording.gaps_ms[:, 0] < to_ms) & (recording.gaps_ms[:, 1] > from_ms)).any()
            if true.dynamic_kpa < COUNTED_KPA or cut:
                continue
            self.counted += 1
            if match:
                self.errors_kpa.append(match[1] - recording.without_noise_kpa(true))
                self.shares_of_20_hz.append(match[1] / true.dynamic_kpa)
        self.reported += len(passes)
        self.false += len(unmatched)


def score(seeds: range, sampling: str, method: Method = silowatch) -> Score:
    total = Score()
    for seed in seeds:
        for recording in record(seed, sampling):
            total.add(recording, method)
    return total


def print_speed(seed: int) -> None:
    t_ms, kpa = next(record(seed, "20 Hz"))[:2]
    window = summarise(t_ms, kpa).between(0, 1_200_000)

    def best_s(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, number=1, repeat=30))

    ours_s, median_s = best_s(lambda: silowatch(t_ms, kpa)), best_s(lambda: rolling_median(t_ms, kpa))
    print(f"\n{len(t_ms) / ours_s / 1e6:.1f} M readings/s, {median_s / ours_s:.1f} times the rolling median")
    print(f"{best_s(lambda: separate_seconds(window)) * 1000:.2f} ms to redo 20 minutes of one sensor")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fillings", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=1000, help="the method was developed on 0-99")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.fillings)
    print("| Sampling | Method | Passes | Recall | Precision | Q_dyn ±0.3 | Static RMS | Q_dyn / 20 Hz |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    others = ("adaptive", "uneven", "100 Hz", "5 Hz", "1 Hz", "0.1 Hz")
    for sampling, method in (
        ("20 Hz", silowatch),
        ("20 Hz", rolling_median),
        *((s, silowatch) for s in others),
    ):
        result = score(seeds, sampling, method)
        print(
            f"| {sampling} | {method.__name__.replace('_', ' ')} | {result.counted} | {result.recall:.1%} "
            f"| {result.precision:.1%} | {result.share_within:.1%} | {result.static_rms_kpa:.3f} "
            f"| {np.median(result.shares_of_20_hz):.2f} |",
            flush=True,
        )
    print_speed(seeds[0])


if __name__ == "__main__":
    main()
