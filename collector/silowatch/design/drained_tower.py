"""The silo and the filling record of a consolidation run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from silowatch.design.checks import LOWEST_HEIGHT_M, check_diameter, check_moisture, check_range, check_wall
from silowatch.design.wet_silage import WetSilage
from silowatch.errors import InputError

_MAX_LOOSE_HEIGHT_M = 300.0


class Load(NamedTuple):
    """Silage put in at the start of a day. The first day of the run is day 1."""

    day: float
    tonnes: float
    moisture_pct: float


@dataclass(frozen=True)
class DrainedTower:
    """A silo with a ring drain in its floor; a width of zero closes it. The defaults are the paper's."""

    diameter_m: float
    friction: float = 0.4
    ratio: float = 0.33
    drain_width_m: float = 0.02
    drain_from_wall_m: float = 0.0
    silage: WetSilage = field(default_factory=WetSilage)

    def __post_init__(self) -> None:
        check_diameter(self.diameter_m)
        check_wall(self.friction, self.ratio)

    @property
    def area_m2(self) -> float:
        return math.pi * self.diameter_m**2 / 4


def check_loads(tower: DrainedTower, loads: Sequence[Load], days: float) -> None:
    for load in loads:
        check_range("a load's day", load.day, 1, 3650)
        check_range("a load", load.tonnes, 0, 100_000, "tonnes")
        check_moisture(load.moisture_pct)
        if load.tonnes > 0 and load.day - 1 >= days:
            raise InputError(f"the load on day {load.day:g} comes after the {days:g} days simulated")
    loose_m = loose_height_m(tower, loads)
    if loose_m < LOWEST_HEIGHT_M:
        raise InputError("the filling record has no silage in it")
    if loose_m > _MAX_LOOSE_HEIGHT_M:
        raise InputError(f"this much silage would stand {loose_m:.0f} m high while loose: is it in tonnes?")


def loose_height_m(tower: DrainedTower, loads: Sequence[Load]) -> float:
    dry_kg = sum(10 * load.tonnes * (100 - load.moisture_pct) for load in loads)
    return dry_kg / tower.area_m2 / tower.silage.crop.loose_kg_m3
