"""Nine-node elements for the silage above a bottom unloader's cavity.

Lengths are in silo diameters. x is the radius and y the height above the floor.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from silowatch.design.finite_elements import skfem

WALL = 0.5


def cavity_mesh(height: float, cavity_radius: float, cavity_height: float, refinement: int) -> Any:
    """A fan of elements round the half-elliptic cavity, and rows that grow in height above it."""
    across = 4 * refinement
    fan_top = min(cavity_height + WALL / 2, (cavity_height + height) / 2)
    radii = np.linspace(WALL, 0, across + 1)
    up_wall = np.linspace(0, 1, 2 * across + 1) ** 1.5  # closer where the arch meets the wall
    outer = np.array(
        [np.r_[np.full(2 * across, WALL), radii], fan_top * np.r_[up_wall, np.ones(across)]], dtype=float
    )
    angles = np.arctan2(outer[1] / fan_top, outer[0] / WALL)
    arc = np.array([cavity_radius * np.cos(angles), cavity_height * np.sin(angles)])
    fan = arc[:, :, None] + (outer - arc)[:, :, None] * np.linspace(0, 1, across + 1)

    rows = refinement * min(math.ceil(3 * (height - fan_top)), 30)
    levels = fan_top + (height - fan_top) * np.linspace(0, 1, rows + 1) ** 1.3
    shaft = np.array(np.meshgrid(radii, levels[1:], indexing="ij"))

    fan_nodes = np.arange(fan[0].size).reshape(fan[0].shape)
    shaft_nodes = fan[0].size + np.arange(shaft[0].size).reshape(shaft[0].shape)
    shaft_nodes = np.column_stack([fan_nodes[2 * across :, -1], shaft_nodes])
    straight = skfem.MeshQuad(
        np.hstack([fan.reshape(2, -1), shaft.reshape(2, -1)]),
        np.hstack([_quadrilaterals(fan_nodes), _quadrilaterals(shaft_nodes)]),
    )

    mesh = skfem.MeshQuad2.from_mesh(straight)
    on_arc = np.isin(mesh.facets, fan_nodes[:, 0]).all(axis=0)
    midsides = mesh.dofs.facet_dofs[0, on_arc]
    points = mesh.doflocs.copy()
    points[:, midsides] /= np.hypot(points[0, midsides] / cavity_radius, points[1, midsides] / cavity_height)
    return replace(mesh, doflocs=points)


def _quadrilaterals(nodes: NDArray[np.int_]) -> NDArray[np.int_]:
    corners = nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]
    return np.array([corner.ravel() for corner in corners])
