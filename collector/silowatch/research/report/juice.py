"""How high the juice rose in each crop, and how that goes with dry matter, as in the study's section 3.1."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from silowatch.design.bunker import juice_level_m
from silowatch.farm import Silo
from silowatch.monitor.logbook import Logbook
from silowatch.research.report.observations import Observations
from silowatch.research.statistics import Line, fit_line
from silowatch.times import DAY_MS

MIN_CROPS = 5

_SAME_CROP_MS = 30 * DAY_MS


@dataclass(frozen=True)
class Crop:
    """What lay in a silo from a filling until it was emptied or filled anew."""

    silo: Silo
    days: int  # with a juice level
    peak_m: float  # the highest mean of a day
    peak_ms: int
    dry_matter_pct: float | None

    @property
    def wall_share(self) -> float:
        return self.peak_m / self.silo.wall_height_m

    @property
    def expected_m(self) -> float | None:
        """By the study's regression, which is for bunker silos."""
        if self.dry_matter_pct is None or self.silo.kind != "bunker":
            return None
        return float(juice_level_m(self.dry_matter_pct))


def crops_of(observed: Observations) -> list[Crop]:
    logbook, daily = observed.logbook, observed.daily_juice
    ends_ms = np.array(_crop_ends_ms(logbook))
    # A day's row is dated at its start, so the day of a change goes with the crop that it ends.
    numbers = ends_ms.searchsorted(daily["time"].to_numpy(), side="right")
    crops = []
    for number in np.unique(numbers).tolist():
        days = daily[numbers == number]
        peak = days.iloc[days["level_m"].to_numpy().argmax()]
        logged_pct = [
            float(entry.value or 0)
            for entry in logbook.of_kind("dry-matter")
            if ends_ms.searchsorted(entry.at_ms, side="right") == number
            and entry.at_ms <= days["time"].max() + _SAME_CROP_MS
        ]
        dry_matter_pct = float(np.mean(logged_pct)) if logged_pct else None
        crops.append(
            Crop(observed.silo, days["time"].nunique(), peak["level_m"], int(peak["time"]), dry_matter_pct)
        )
    return crops


def _crop_ends_ms(logbook: Logbook) -> list[int]:
    ends_ms, filled_ms = [], None
    for entry in logbook.of_kind("stage"):
        refilled = entry.value == "filling" and filled_ms and entry.at_ms - filled_ms > _SAME_CROP_MS
        if entry.value == "empty" or refilled:
            ends_ms.append(entry.at_ms)
        if entry.value != "storage":
            filled_ms = entry.at_ms if entry.value == "filling" else None
    return ends_ms


def juice_by_dry_matter(crops: Iterable[Crop]) -> Line | None:
    points = [(crop.dry_matter_pct, crop.peak_m) for crop in crops if crop.expected_m is not None]
    dry_matter_pct, peak_m = np.array(points).reshape(-1, 2).T
    return fit_line(dry_matter_pct, peak_m, at_least=MIN_CROPS)
