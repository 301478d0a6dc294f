"""Density, pressure and capacity of alfalfa haylage in a tower silo.

Source: Jofriet, Shapton and Daynard (1982). Moisture is in % of the wet mass, and depths are in m below the
settled surface. `friction` is the coefficient between silage and wall (about 0.6 for concrete and 0.4 for
steel), and `ratio` is lateral over vertical pressure.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from silowatch.design.arrays import Array, floats
from silowatch.design.checks import check_diameter, check_height, check_moisture, check_range, check_wall
from silowatch.errors import InputError

GRAVITY_M_S2 = 9.81
PRESSURE_RATIO = 0.5
SETTLED_DAYS = 30.0
LOOSE_KG_M3 = 150.0

_PER_KPA = 0.025
_LAMINAE = 200
# Gain in dry density (kg/m3) and its rate with depth (1/m): Eqs. 8 and 9.
_DEPTH_FITS = {"concrete": (250.0, 0.11), "steel": (275.0, 0.12)}


@dataclass(frozen=True)
class Tower:
    """A cylinder of settled silage. Impossible values raise InputError."""

    diameter_m: float
    height_m: float
    moisture_pct: float
    friction: float
    ratio: float = PRESSURE_RATIO
    days: float = SETTLED_DAYS

    def __post_init__(self) -> None:
        check_diameter(self.diameter_m)
        check_height(self.height_m)
        check_moisture(self.moisture_pct)
        check_wall(self.friction, self.ratio)
        check_range("the time under load", self.days, 0.001, 36500, "days")

    @property
    def area_m2(self) -> float:
        return math.pi * self.diameter_m**2 / 4

    @property
    def decay_per_m(self) -> float:
        """The papers' beta: the share of the vertical pressure that the wall takes over in a metre."""
        return 4 * self.friction * self.ratio / self.diameter_m


def dry_density_kg_m3(vertical_kpa: ArrayLike, moisture_pct: ArrayLike, days: float = SETTLED_DAYS) -> Array:
    """Dry matter density after `days` under a pressure (Eq. 4).

    Measured at 40-70 % moisture, up to 100 kPa and from 1 to 31 days.
    """
    return LOOSE_KG_M3 + _gain_kg_m3(moisture_pct, days) * _approach(_PER_KPA * floats(vertical_kpa))


def creep_kg_m3(vertical_kpa: ArrayLike) -> Array:
    """What the dry matter density gains with each tenfold of time under a pressure (Eq. 4)."""
    return dry_density_kg_m3(vertical_kpa, 0, 10) - dry_density_kg_m3(vertical_kpa, 0, 1)


def bulk_density_kg_m3(dry_kg_m3: ArrayLike, moisture_pct: float) -> Array:
    """Density with the water (Eq. 4a)."""
    return floats(dry_kg_m3) * 100 / (100 - moisture_pct)


def vertical_pressure_kpa(tower: Tower, depth_m: ArrayLike) -> Array:
    """Vertical pressure by lamina analysis (Eqs. 2 and 4), from the surface to the floor."""
    return _between_laminae(tower, depth_m, column=0)


def cumulative_tonnes(tower: Tower, depth_m: ArrayLike) -> Array:
    """Wet mass above a depth by lamina analysis, from the surface to the floor."""
    return _between_laminae(tower, depth_m, column=1) * tower.area_m2 / GRAVITY_M_S2


def capacity_tonnes(tower: Tower) -> float:
    """Wet mass of a silo that is full after settling (Tables II and III)."""
    return float(cumulative_tonnes(tower, tower.height_m))


def mean_unit_weight_kn_m3(tower: Tower) -> float:
    """Weight of the silage over its volume, by lamina analysis."""
    return float(_laminae(tower)[-1, 1]) / tower.height_m


def fitted_dry_density_kg_m3(depth_m: ArrayLike, wall: str) -> Array:
    """Dry matter density by depth in a "concrete" or "steel" silo (Eqs. 8 and 9), for 50-60 % moisture."""
    if wall not in _DEPTH_FITS:
        raise InputError(f"unknown wall {wall!r}: use {' or '.join(_DEPTH_FITS)}")
    gain_kg_m3, rate_per_m = _DEPTH_FITS[wall]
    return LOOSE_KG_M3 + gain_kg_m3 * _approach(rate_per_m * floats(depth_m))


def _nearest_wall(tower: Tower) -> str:
    """The wall whose fit is nearer: "concrete" has friction x ratio = 0.3 and "steel" 0.2."""
    return "concrete" if tower.friction * tower.ratio >= 0.25 else "steel"


def closed_form_vertical_kpa(tower: Tower, depth_m: ArrayLike) -> Array:
    """Vertical pressure with the density of `fitted_dry_density_kg_m3` (Eq. 10).

    It is dp/dz = weight - beta p, integrated. The paper finds it low above 60 % moisture.
    """
    z = floats(depth_m)
    gain_kg_m3, rate_per_m = _DEPTH_FITS[_nearest_wall(tower)]
    beta = tower.decay_per_m
    dense = (LOOSE_KG_M3 + gain_kg_m3) * _carried_depth_m(z, beta)
    shortfall = gain_kg_m3 * np.exp(-min(rate_per_m, beta) * z) * _carried_depth_m(z, abs(beta - rate_per_m))
    return bulk_density_kg_m3(dense - shortfall, tower.moisture_pct) * GRAVITY_M_S2 / 1000


def janssen_vertical_kpa(tower: Tower, depth_m: ArrayLike, unit_weight_kn_m3: float) -> Array:
    """Vertical pressure of a material of one unit weight (Janssen 1895; Eq. 13 over the ratio)."""
    return unit_weight_kn_m3 * _carried_depth_m(floats(depth_m), tower.decay_per_m)


def range_notes(tower: Tower) -> list[str]:
    """Where the density model and the lamina analysis are used beyond the paper's tests and tables."""
    notes = []
    if not 40 <= tower.moisture_pct <= 70:
        notes.append(f"the haylage model was measured at 40-70 % moisture, not {tower.moisture_pct:g} %")
    if not 1 <= tower.days <= 31:
        notes.append(f"the haylage model was measured from 1 to 31 days, not at {tower.days:g}")
    if (floor_kpa := float(_laminae(tower)[-1, 0])) > 100:
        notes.append(f"the haylage model was measured up to 100 kPa, and the floor has {floor_kpa:.0f} kPa")
    if not (3.65 <= tower.diameter_m <= 9.15 and 9.1 <= tower.height_m <= 33.55):
        notes.append("the 1982 paper covers silos 3.7-9.1 m wide and 9.1-33.5 m high")
    if tower.moisture_pct > 65:
        notes.append(
            "above 65 % moisture the silage may saturate, and juice pressure then adds to the fibre's"
        )
    return notes


def closed_form_notes(tower: Tower) -> list[str]:
    """Where the closed form is used beyond the silos that it was fitted to."""
    notes = []
    if tower.moisture_pct > 60:
        notes.append("the closed form is fitted to 50-60 % moisture and can be low for wetter haylage")
    elif tower.moisture_pct < 50:
        notes.append("the closed form is fitted to 50-60 % moisture and is high for drier haylage")
    if not 0.2 <= round(tower.friction * tower.ratio, 3) <= 0.3:
        notes.append("the closed form is fitted to friction x ratio of 0.2 (steel) and 0.3 (concrete)")
    if tower.days != SETTLED_DAYS:
        notes.append("the closed form is for haylage that has settled 30 days")
    return notes


def _gain_kg_m3(moisture_pct: ArrayLike, days: float) -> Array:
    return 390 - 2.24 * floats(moisture_pct) + 12.6 * math.log(days)


def _approach(exponent: Array) -> Array:
    """1 - exp(-x), exact for a small x too."""
    return floats(-np.expm1(-exponent))


def _carried_depth_m(depth_m: Array, decay_per_m: float) -> Array:
    """(1 - exp(-beta z)) / beta, which is z itself without friction."""
    return _approach(decay_per_m * depth_m) / decay_per_m if decay_per_m > 1e-12 else depth_m


@lru_cache(maxsize=256)
def _laminae(tower: Tower) -> Array:
    """Vertical pressure and the weight above, both in kPa, at each boundary between laminae."""
    step_m = tower.height_m / _LAMINAE
    gain_kg_m3 = float(_gain_kg_m3(tower.moisture_pct, tower.days))
    kn_per_dry_kg = float(bulk_density_kg_m3(GRAVITY_M_S2 / 1000, tower.moisture_pct))
    passed_on = math.exp(-tower.decay_per_m * step_m)
    carried_m = float(_carried_depth_m(np.asarray(step_m), tower.decay_per_m))
    rows = [(0.0, 0.0)]
    for _ in range(_LAMINAE):
        top_kpa, above_kpa = rows[-1]
        bottom_kpa = top_kpa
        for _ in range(5):  # a lamina's density follows its mean pressure, as in the paper's program
            squeezed = -math.expm1(-_PER_KPA * (top_kpa + bottom_kpa) / 2)
            weight_kn_m3 = (LOOSE_KG_M3 + gain_kg_m3 * squeezed) * kn_per_dry_kg
            bottom_kpa = top_kpa * passed_on + weight_kn_m3 * carried_m
        rows.append((bottom_kpa, above_kpa + weight_kn_m3 * step_m))
    return np.array(rows)


def _between_laminae(tower: Tower, depth_m: ArrayLike, *, column: int) -> Array:
    boundaries_m = np.linspace(0, tower.height_m, _LAMINAE + 1)
    return np.asarray(np.interp(floats(depth_m), boundaries_m, _laminae(tower)[:, column]))
