"""Steady flow of juice to a ring drain in the floor of a tower silo. Needs the "design" extra.

Source: Tang and Jofriet (1989), Eq. 6: axisymmetric Darcy flow, with wall and floor tight and atmospheric
pressure at the saturation level and in the drain. The elements are bilinear, and finer towards the drain.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from silowatch.design.arrays import Array
from silowatch.design.checks import check_diameter, check_range
from silowatch.design.finite_elements import linalg, skfem
from silowatch.design.tower_lines import liquid_pressure_kpa


class Flow(NamedTuple):
    """What enters at the saturation level and leaves by the drain, and the pressure up the wall."""

    inflow_m3_s: float
    outflow_m3_s: float
    height_m: Array
    wall_kpa: Array


class Drainage:
    """A silo's floor and drain. A width of zero is a closed drain.

    The mesh spans the saturated zone whatever its height, so the element matrices are made once and scaled.
    """

    def __init__(
        self, diameter_m: float, drain_width_m: float, drain_from_wall_m: float = 0.0, refinement: int = 1
    ) -> None:
        check_diameter(diameter_m)
        radius_m = diameter_m / 2
        if drain_width_m != 0:
            check_range("the width of an open drain", drain_width_m, 0.001, radius_m, "m")
        check_range("the drain's distance from the wall", drain_from_wall_m, 0, radius_m - drain_width_m, "m")
        outer_m = radius_m - drain_from_wall_m
        inner_m = outer_m - drain_width_m

        radii_m = _divided(_radii_m(radius_m, inner_m, outer_m), refinement)
        levels = _divided(np.r_[0, np.geomspace(2e-5, 0.1, 16), np.linspace(0.15, 1, 18)], refinement)
        mesh = skfem.MeshQuad.init_tensor(radii_m, levels)
        basis = skfem.Basis(mesh, skfem.ElementQuad1())
        self._radial, self._vertical = (
            skfem.BilinearForm(lambda u, v, w, axis=axis: 2 * np.pi * w.x[0] * u.grad[axis] * v.grad[axis])
            .elemental(basis)
            .tolocal()
            for axis in (0, 1)
        )
        self._nodes = mesh.t.T
        self._element_levels = mesh.p[1, mesh.t].mean(axis=0)

        radius, level = mesh.p
        self._top = level == 1
        self._drain = (
            (level == 0) & (radius > inner_m - 1e-9) & (radius < outer_m + 1e-9) & (drain_width_m > 0)
        )
        wall = np.flatnonzero(radius == radii_m[-1])
        self._wall, self._wall_levels = wall[np.argsort(level[wall])], levels

        # Where each entry of the element matrices goes in the band that LAPACK solves.
        self._fixed = self._top | self._drain
        rows, columns = np.broadcast_arrays(self._nodes[:, :, None], self._nodes[:, None, :])
        self._in_band = (rows >= columns) & ~self._fixed[rows] & ~self._fixed[columns]
        offsets = (rows - columns)[self._in_band]
        self._band_shape = (int(offsets.max()) + 1, len(level))
        self._band_index = offsets * len(level) + columns[self._in_band]

    def flow(self, level_m: float, conductivity_m_s: Callable[[Array], Array], anisotropy: float) -> Flow:
        """The flow under a saturation level.

        `conductivity_m_s(height_m)` is the vertical conductivity; the horizontal is `anisotropy` times that.
        """
        conductivity = conductivity_m_s(self._element_levels * level_m)[:, None, None]
        local = conductivity * (anisotropy * level_m * self._radial + self._vertical / level_m)
        rows, size = self._band_shape
        band = np.bincount(self._band_index, local[self._in_band], rows * size).reshape(rows, size)
        band[0, self._fixed] = 1

        # Solving for the loss of head keeps its digits where little flows.
        loss_m = level_m * self._drain
        loss_m = linalg.solveh_banded(
            band, np.where(self._fixed, loss_m, -self._net_flow(local, loss_m)), lower=True
        )
        net_m3_s = self._net_flow(local, loss_m)
        height_m = self._wall_levels * level_m
        return Flow(
            inflow_m3_s=float(-net_m3_s[self._top].sum()),
            outflow_m3_s=float(net_m3_s[self._drain].sum()),
            height_m=height_m,
            wall_kpa=liquid_pressure_kpa(level_m - height_m - loss_m[self._wall]),
        )

    def _net_flow(self, local: Array, loss_m: Array) -> Array:
        by_element = np.einsum("eij,ej->ei", local, loss_m[self._nodes])
        return np.asarray(np.bincount(self._nodes.ravel(), by_element.ravel(), len(loss_m)), dtype=float)


def _radii_m(radius_m: float, inner_m: float, outer_m: float) -> Array:
    """Radii of the nodes. The gaps double away from each edge of the drain, where the flow crowds."""
    edges_m = [edge for edge in (inner_m, outer_m) if inner_m < outer_m and 1e-6 < edge < radius_m - 1e-6]
    smallest_m = min(outer_m - inner_m, radius_m / 10) / 32
    radii_m = [0.0, radius_m, *edges_m]
    around = [
        edge + side * smallest_m * 2**power for power in range(20) for edge in edges_m for side in (-1, 1)
    ]
    for radius in [*around, *np.linspace(0, radius_m, 7)]:
        from_edge_m = min((abs(radius - edge) for edge in edges_m), default=radius_m)
        if (
            0 < radius < radius_m
            and min(abs(radius - r) for r in radii_m) > min(from_edge_m, radius_m / 4) / 3
        ):
            radii_m.append(radius)
    return np.unique(radii_m)


def _divided(points: Array, parts: int) -> Array:
    steps = np.arange((len(points) - 1) * parts + 1) / parts
    return np.asarray(np.interp(steps, np.arange(len(points)), points))
