"""A column of silage that settles under its own weight (Tang and Jofriet 1989, Eqs. 2-5).

As in the paper, juice does not affect consolidation: a lamina keeps the weight that it was filled with.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from silowatch.design.arrays import Array
from silowatch.design.haylage import GRAVITY_M_S2
from silowatch.design.tower_lines import JUICE_KG_M3
from silowatch.design.wet_silage import WetSilage

_ROUNDS = 6  # of pressure and density in turn; the paper's authors found four or five enough


def _none() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Laminae:
    """The layers from the floor up. Masses and volumes are per square metre of floor."""

    silage: WetSilage
    decay_per_m: float
    dry_kg_m2: Array = field(default_factory=_none)
    moisture_pct: Array = field(default_factory=_none)
    dry_kg_m3: Array = field(default_factory=_none)

    @property
    def thickness_m(self) -> Array:
        return self.dry_kg_m2 / self.dry_kg_m3

    @property
    def boundaries_m(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(self.thickness_m)])

    @property
    def middles_m(self) -> Array:
        return self.boundaries_m[1:] - self.thickness_m / 2

    @property
    def wet_kg_m2(self) -> Array:
        """The mass that each lamina came with."""
        return self.dry_kg_m2 * 100 / (100 - self.moisture_pct)

    @property
    def filled_juice_m(self) -> Array:
        """The water that each lamina came with."""
        return (self.wet_kg_m2 - self.dry_kg_m2) / JUICE_KG_M3

    @property
    def room_m(self) -> Array:
        """The juice that each lamina could still take up; negative for what it has had to expel."""
        return self.silage.juice_share(self.dry_kg_m3) * self.thickness_m - self.filled_juice_m

    def vertical_kpa(self) -> Array:
        """Vertical fibre pressure at `boundaries_m`."""
        weight_kpa = self.wet_kg_m2 * GRAVITY_M_S2 / 1000
        # Eq. 2 integrated exactly over a lamina, which stays positive in a narrow silo too.
        decay = np.maximum(self.decay_per_m * self.thickness_m, 1e-12)
        passed_on, added_kpa = np.exp(-decay), -np.expm1(-decay) / decay * weight_kpa
        pressures_kpa = [0.0]
        for share, own_kpa in zip(passed_on[::-1].tolist(), added_kpa[::-1].tolist(), strict=True):
            pressures_kpa.append(pressures_kpa[-1] * share + own_kpa)
        return np.array(pressures_kpa[::-1])

    def filled(self, wet_kg_m2: float, moisture_pct: float, lamina_m: float) -> "Laminae":
        """With a load on top, in equal laminae that are at most `lamina_m` thick while loose."""
        dry_kg_m2 = wet_kg_m2 * (100 - moisture_pct) / 100
        loose_kg_m3 = self.silage.crop.loose_kg_m3
        count = math.ceil(dry_kg_m2 / loose_kg_m3 / lamina_m)
        return replace(
            self,
            dry_kg_m2=np.append(self.dry_kg_m2, np.full(count, dry_kg_m2 / count)),
            moisture_pct=np.append(self.moisture_pct, np.full(count, moisture_pct)),
            dry_kg_m3=np.append(self.dry_kg_m3, np.full(count, loose_kg_m3)),
        )

    def settled(self, hours: float) -> "Laminae":
        """After `hours` more."""
        later = self
        for _ in range(_ROUNDS):
            pressure_kpa = later.vertical_kpa()
            mean_kpa = (pressure_kpa[:-1] + pressure_kpa[1:]) / 2
            later = replace(
                self, dry_kg_m3=self.silage.crept_kg_m3(self.dry_kg_m3, mean_kpa, self.moisture_pct, hours)
            )
        return later
