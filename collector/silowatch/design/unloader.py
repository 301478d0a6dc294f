"""Wall pressure in a bottom-unloading tower silo, by finite elements. Needs the "design" extra.

Source: Jofriet (1986). The silage is an axisymmetric elastic body of nine-node elements. It slides down a
rigid wall with full friction and stands on a ring round the unloader's cavity.

The paper gives neither the cavity's height, the elastic constants nor the floor's grip. We assume a
hemisphere, one modulus throughout (its value then cancels), the Poisson's ratio that gives the pressure
ratio in confined compression, and a floor that holds the ring from sliding.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from silowatch.design import haylage
from silowatch.design.arrays import Array, floats
from silowatch.design.checks import check_range, check_unit_weight
from silowatch.design.finite_elements import skfem, sparse
from silowatch.design.haylage import Tower
from silowatch.design.unloader_mesh import WALL, cavity_mesh
from silowatch.errors import InputError

_MAX_CONTACT_ROUNDS = 30


@dataclass(frozen=True)
class WallPressure:
    """Lateral pressure at the wall's nodes, from the surface to the floor, and the balance of forces."""

    depth_m: Array
    lateral_kpa: Array
    unit_weight_kn_m3: float
    weight_kn: float
    floor_kn: float
    cavity_height_m: float
    ring_width_m: float
    elements: int

    def at_kpa(self, depth_m: ArrayLike) -> Array:
        return np.asarray(np.interp(floats(depth_m), self.depth_m, self.lateral_kpa))

    @property
    def scale_kpa(self) -> float:
        """Mean unit weight times height, by which the paper makes pressures dimensionless."""
        return self.unit_weight_kn_m3 * float(self.depth_m[-1])

    @property
    def peak_kpa(self) -> float:
        return float(self.lateral_kpa.max())

    @property
    def peak_depth_m(self) -> float:
        return float(self.depth_m[self.lateral_kpa.argmax()])


def wall_pressure(
    tower: Tower,
    *,
    ring_width_m: float | None = None,
    cavity_height_m: float | None = None,
    unit_weight_kn_m3: float | None = None,
    rough_floor: bool = True,
    refinement: int = 4,
) -> WallPressure:
    """Solve for the pressure on the wall.

    The ring is D/12 wide, as in the paper, and the cavity a hemisphere, unless given. The weight follows the
    haylage's lamina analysis, or is `unit_weight_kn_m3` throughout. Elements shrink in proportion to
    `refinement`. On a smooth floor the pressure in the corner is singular: that peak grows with refinement.
    """
    diameter_m = tower.diameter_m
    ring_m = diameter_m / 12 if ring_width_m is None else ring_width_m
    check_range("the ring's width", ring_m, diameter_m / 50, diameter_m * 0.4, "m")
    cavity_m = diameter_m / 2 - ring_m if cavity_height_m is None else cavity_height_m
    check_range("the cavity's height", cavity_m, diameter_m / 20, diameter_m, "m")
    check_range("the silage's height over this cavity", tower.height_m, cavity_m + diameter_m / 10, 200, "m")
    check_range("the pressure ratio of an elastic body", tower.ratio, 0.01, 0.95)
    check_range("the refinement", refinement, 1, 12)
    check_unit_weight(unit_weight_kn_m3)

    mesh = cavity_mesh(
        tower.height_m / diameter_m, WALL - ring_m / diameter_m, cavity_m / diameter_m, refinement
    )
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad2()), intorder=4)
    stiffness = _stiffness(basis, tower.ratio)
    load = _own_weight(basis, tower, unit_weight_kn_m3)

    radial, vertical = basis.split_indices()
    radius, height = basis.doflocs[:, radial]
    wall = np.flatnonzero(np.isclose(radius, WALL))
    wall = wall[np.argsort(height[wall])]
    floor, axis = np.isclose(height, 0), np.isclose(radius, 0)
    held = np.concatenate([vertical[floor], radial[axis | (floor & rough_floor)]])
    reaction = _slide(stiffness, load, held, radial[wall], vertical[wall], tower.friction)

    # A node's force is the pressure over its share of the wall: Simpson's weights on a three-node edge.
    edges = np.diff(height[wall][::2])
    shares = np.zeros(len(wall))
    shares[1::2] = edges * 4 / 6
    shares[:-1:2] += edges / 6
    shares[2::2] += edges / 6
    lateral_kpa = np.maximum(-reaction[radial[wall]], 0) / (shares * WALL) * diameter_m
    if rough_floor:  # the corner node's force is partly the floor's
        lateral_kpa[0] = lateral_kpa[1]

    to_kn = 2 * np.pi * diameter_m**3
    corner_friction = tower.friction * lateral_kpa[0] * shares[0] * WALL / diameter_m
    return WallPressure(
        depth_m=np.maximum(tower.height_m - height[wall][::-1] * diameter_m, 0),
        lateral_kpa=lateral_kpa[::-1],
        unit_weight_kn_m3=unit_weight_kn_m3 or haylage.mean_unit_weight_kn_m3(tower),
        weight_kn=float(-load.sum() * to_kn),
        floor_kn=float((reaction[vertical[floor]].sum() - corner_friction) * to_kn),
        cavity_height_m=cavity_m,
        ring_width_m=ring_m,
        elements=mesh.nelements,
    )


def _stiffness(basis: Any, ratio: float) -> Any:
    # Lamé's constants with a confined modulus of 1, so that lateral over vertical stress is the ratio.
    lame, shear = ratio, (1 - ratio) / 2

    def strains(u: Any, radius: Any) -> tuple[Any, Any, Any, Any]:
        return u.grad[0, 0], u.grad[1, 1], u[0] / radius, u.grad[0, 1] + u.grad[1, 0]

    def energy(u: Any, v: Any, w: Any) -> Any:
        *normal_u, shear_u = strains(u, w.x[0])
        *normal_v, shear_v = strains(v, w.x[0])
        stretch = sum(a * b for a, b in zip(normal_u, normal_v, strict=True))
        return (lame * sum(normal_u) * sum(normal_v) + shear * (2 * stretch + shear_u * shear_v)) * w.x[0]

    return skfem.BilinearForm(energy).assemble(basis)


def _own_weight(basis: Any, tower: Tower, unit_weight_kn_m3: float | None) -> Array:
    radius, height = np.asarray(basis.global_coordinates())
    weight: ArrayLike | None = unit_weight_kn_m3
    if weight is None:
        vertical_kpa = haylage.vertical_pressure_kpa(tower, tower.height_m - height * tower.diameter_m)
        dry_kg_m3 = haylage.dry_density_kg_m3(vertical_kpa, tower.moisture_pct, tower.days)
        weight = haylage.bulk_density_kg_m3(dry_kg_m3, tower.moisture_pct) * haylage.GRAVITY_M_S2 / 1000
    return np.asarray(skfem.LinearForm(lambda v, _: -v[1] * radius * weight).assemble(basis))


def _slide(
    stiffness: Any,
    load: Array,
    held: NDArray[np.int_],
    wall_radial: NDArray[np.int_],
    wall_vertical: NDArray[np.int_],
    friction: float,
) -> Array:
    """Reactions with Coulomb friction at each wall node that presses on the wall; the others come away.

    Friction is a fixed multiple of the radial reaction, so adding that multiple of a node's radial equation
    to its vertical one keeps the problem linear.
    """
    size = len(load)
    touching = np.ones(len(wall_radial), dtype=bool)
    for _ in range(_MAX_CONTACT_ROUNDS):
        pairs = (wall_vertical[touching], wall_radial[touching])
        coupling = sparse.csr_matrix((np.full(touching.sum(), friction), pairs), shape=(size, size))
        combine = sparse.identity(size, format="csr") + coupling
        fixed = np.union1d(held, wall_radial[touching])
        displacement = skfem.solve(*skfem.condense(combine @ stiffness, combine @ load, D=fixed))
        reaction: Array = stiffness @ displacement - load
        now_touching = np.where(touching, reaction[wall_radial] <= 0, displacement[wall_radial] > 0)
        if np.array_equal(now_touching, touching):
            return reaction
        touching = now_touching
    raise InputError(f"the silage does not settle against the wall with a friction of {friction:g}: lower it")
