"""Filling against storage, sensor by sensor, as in the study's Table 5."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from silowatch.research.statistics import PairedTest, Summary, paired_test, summarise
from silowatch.sensing.samples import run_starts
from silowatch.times import DAY_MS

STORED_DAYS = (30, 120)  # the study's one to four months
_FINAL_DEPTH_WITHIN_M = 0.01
_SETTLING_SHARE = 0.25  # a surface that has moved more has been fed out or topped up


class Pair(NamedTuple):
    depth_m: float
    filling_kpa: float
    storage_kpa: float


@dataclass(frozen=True)
class Comparison:
    level_m: int
    filling: Summary
    storage: Summary
    test: PairedTest | None


def sensor_pairs(static: pd.DataFrame) -> Iterator[Pair]:
    """A pair for each sensor and filling. A sensor's readings repeat one another, so they are no pairs."""
    for _, rows in static.groupby("sensor"):
        cuts = [*run_starts(rows["filling"].to_numpy()).tolist(), len(rows)]
        for start, middle, end in zip(cuts, cuts[1:], cuts[2:], strict=False):
            filling, storage = rows.iloc[start:middle], rows.iloc[middle:end]
            if not filling["filling"].iloc[0]:
                continue
            depth_m, ended_ms = filling["depth_m"].iloc[-1], filling["time"].iloc[-1]
            full = filling[(filling["depth_m"] - depth_m).abs() <= _FINAL_DEPTH_WITHIN_M]
            in_time = ((storage["time"] - ended_ms) / DAY_MS).between(*STORED_DAYS)
            stored = storage[in_time & ((storage["depth_m"] - depth_m).abs() <= _SETTLING_SHARE * depth_m)]
            if len(stored):
                yield Pair(depth_m, full["static_kpa"].mean(), stored["static_kpa"].mean())


def compare_stages(pairs: Iterable[Pair]) -> list[Comparison]:
    """By the depth at the end of filling, to the nearest metre."""
    depths_m, filling_kpa, storage_kpa = np.array(list(pairs)).reshape(-1, 3).T
    levels_m = np.floor(depths_m + 0.5).astype(np.int64)
    comparisons = []
    for level_m in np.unique(levels_m).tolist():
        before, after = filling_kpa[levels_m == level_m], storage_kpa[levels_m == level_m]
        comparisons.append(
            Comparison(level_m, summarise(before), summarise(after), paired_test(before, after))
        )
    return comparisons
