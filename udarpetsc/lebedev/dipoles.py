"""Coils on the grid: cubic interpolation of H that allows for the kinks that thin beds put in it.

Along an axis a, dH_b/da = dH_a/db +- J_c, and the current J_c jumps with the conductivity. A polynomial
through the nodes misses that at first order in the step. So the part of H_b that comes from J_c is integrated
from the nearest node to the coil with the rock that is really there, and J_c is written as curl H. The result
is still a set of magnetic moments, so the source keeps clear of the curl's null space.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from udarpetsc.constants import Floats, Ints
from udarpetsc.earth.formation import Formation, Mesh
from udarpetsc.lebedev.grid import Dipole, Grid

ON_NODE = 1e-7  # of a step
# J / sigma in a resistive neighbour is a poor guide to E in a conductive cell; this bounds its weight.
NEIGHBOUR_LIMIT = 0.1


def coil_dipoles(grid: Grid, formation: Formation, position: Floats) -> list[Dipole]:
    """Unit dipoles along the grid's three axes at `position` (3,), in metres in the grid's frame."""
    slabs = [formation.average(mesh) for mesh in coil_meshes(grid, position)]
    return dipoles_in_slabs(grid, position, slabs)


def coil_meshes(grid: Grid, position: Floats) -> list[Mesh]:
    """For each axis, the row of slabs through the coil whose averages the dipoles depend on."""
    windows = [_window(nodes, at) for nodes, at in zip(grid.nodes, position, strict=True)]
    meshes = []
    for axis in range(3):
        edges = []
        for other, (window, at) in enumerate(zip(windows, position, strict=True)):
            nodes = grid.nodes[other][window]
            edges.append(
                _slab_edges(nodes, at) if other == axis else at + np.ptp(nodes) / 12 * np.array([-1, 1])
            )
        meshes.append(Mesh(grid.frame, (edges[0], edges[1], edges[2])))
    return meshes


def dipoles_in_slabs(grid: Grid, position: Floats, slabs: Sequence[Floats]) -> list[Dipole]:
    """The three dipoles, given the averages of `coil_meshes`. They are smooth in those, on fixed nodes."""
    windows = [_window(nodes, at) for nodes, at in zip(grid.nodes, position, strict=True)]
    nodes = [axis_nodes[window] for axis_nodes, window in zip(grid.nodes, windows, strict=True)]
    weights = [_interpolation(axis_nodes, at) for axis_nodes, at in zip(nodes, position, strict=True)]
    moments = np.zeros((3, 3, *(len(window) for window in windows)))  # dipole, component of H, node
    moments[[0, 1, 2], [0, 1, 2]] = _outer(dict(enumerate(weights)))
    for a, b, c in permutations(range(3)):
        kink = _kink_weights(nodes[a], position[a], slabs[a].reshape(-1, 6)[:, c])
        moments[b, b] += _outer({a: _transposed_derivative(nodes[a], kink), b: weights[b], c: weights[c]})
        moments[b, a] -= _outer({a: kink, b: _transposed_derivative(nodes[b], weights[b]), c: weights[c]})

    indices = np.stack(np.meshgrid(*windows, indexing="ij"), axis=-1)
    interior = ((indices > 0) & (indices < np.array(grid.shape) - 1)).all(axis=-1)
    magnetic = interior & (indices.sum(axis=-1) % 2 == 0)
    return [Dipole(indices[magnetic], np.moveaxis(moment, 0, -1)[magnetic]) for moment in moments]


def _window(nodes: Floats, at: float) -> Ints:
    """The nodes that the coil can touch: four of each parity, and one more on either side."""
    below = int(np.searchsorted(nodes, at, side="right")) - 1
    return np.arange(max(below - 4, 0), min(below + 6, len(nodes)))


def _stencils(nodes: Floats, at: float) -> list[Ints]:
    """For each parity, the two to four nodes around `at`, leaving out the ends of the window."""
    inner = np.arange(1, len(nodes) - 1)
    stencils = []
    for same_parity in (inner[0::2], inner[1::2]):
        above = int(np.clip(np.searchsorted(nodes[same_parity], at, side="right"), 1, len(same_parity) - 1))
        stencils.append(same_parity[max(above - 2, 0) : above + 2])
    return stencils


def _lagrange(points: Floats, at: float) -> Floats:
    differences = points[:, None] - points
    np.fill_diagonal(differences, 1)
    factors = (at - points) / differences
    np.fill_diagonal(factors, 1)
    return factors.prod(axis=1)


def _interpolation(nodes: Floats, at: float) -> Floats:
    """Weights on `nodes` that interpolate to `at` from each parity."""
    weights = np.zeros(len(nodes))
    for stencil in _stencils(nodes, at):
        weights[stencil] = _lagrange(nodes[stencil], at)
    return weights


def _slab_edges(nodes: Floats, at: float) -> Floats:
    on_node = np.abs(nodes - at).min() < ON_NODE * np.diff(nodes).min()
    return nodes if on_node else np.sort(np.append(nodes, at))


def _kink_weights(nodes: Floats, at: float, conductivity: Floats) -> Floats:
    """Weights (metres) on J at `nodes` that correct the interpolation of H; zero in uniform rock."""
    edges = _slab_edges(nodes, at)
    conductance = np.concatenate([[0], np.cumsum(conductivity * np.diff(edges))])
    weights = np.zeros(len(nodes))
    for stencil in _stencils(nodes, at):
        points = nodes[stencil]
        widths = np.diff(points)
        own = int(np.searchsorted(points, at, side="right")) - 1
        if not 0 <= own < len(widths) or np.abs(points - at).min() < ON_NODE * widths[own]:
            continue
        cells = np.diff(np.interp(points, edges, conductance)) / widths
        before, after = np.diff(np.interp([points[own], at, points[own + 1]], edges, conductance))
        # H at the coil less H at the node below it, as weights on each cell's J: first by the polynomial ...
        smooth = (np.cumsum(_lagrange(points, at)[::-1])[-2::-1] - (np.arange(len(widths)) < own)) * widths
        # ... then with E as the polynomial and J = sigma E.
        coupling = before * after / ((at - points[own]) * (points[own + 1] - at) * cells[own])
        neighbours = smooth * coupling * (1 + NEIGHBOUR_LIMIT) / (cells + NEIGHBOUR_LIMIT * cells[own])
        neighbours[own] = 0
        kinked = neighbours.copy()
        kinked[own] = (before - neighbours @ cells) / cells[own]
        weights[stencil[:-1] + 1] += kinked - smooth
    return weights


def _transposed_derivative(nodes: Floats, weights: Floats) -> Floats:
    """Weights on f that give `weights` . f', for the centred difference f'."""
    scaled = weights[1:-1] / (nodes[2:] - nodes[:-2])
    return np.concatenate([[0, 0], scaled]) - np.concatenate([scaled, [0, 0]])


def _outer(factors: dict[int, Floats]) -> Floats:
    return factors[0][:, None, None] * factors[1][:, None] * factors[2]
