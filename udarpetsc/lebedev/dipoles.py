"""Coils on the grid: cubic interpolation of H that allows for the kinks that thin beds put in it.

Along an axis a, dH_b/da = dH_a/db +- J_c, and the current J_c jumps with the conductivity. A polynomial
through the nodes misses that at first order in the step. So the part of H_b that comes from J_c is integrated
from the nearest node to the coil with the rock that is really there, and J_c is written as curl H. The result
is still a set of magnetic moments, so the source keeps clear of the curl's null space.
"""

from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from udarpetsc.constants import Complexes, Floats, Ints
from udarpetsc.earth.formation import Formation, Mesh
from udarpetsc.lebedev.grid import Dipole, Grid
from udarpetsc.lebedev.kinks import Sheets

ON_NODE = 1e-7  # of a step
# J / sigma in a resistive neighbour is a poor guide to E in a conductive cell; this bounds its weight.
NEIGHBOUR_LIMIT = 0.1
_COMPLEX_STEP = 1e-40  # S/m: a derivative by a complex step has no cancellation, so the step can be tiny


class Coil:
    """A coil at `position` (3,), in metres in the grid's frame.

    With a unit `normal` it allows for boundaries of that direction; without, or with zeros, for those
    normal to the grid's axes. Its dipoles depend on the rock only through the averages on its `meshes`.
    """

    def __init__(self, grid: Grid, position: Floats, normal: Floats | None = None) -> None:
        self._grid, self._position, self._sheets = grid, position, None
        if normal is not None and normal.any():
            self._plain = _outer(dict(enumerate(_around(grid, position)[1])))
            self._sheets = Sheets(grid, position, normal, _windows(grid, position), self._plain)
        self.meshes = [self._sheets.mesh] if self._sheets else coil_meshes(grid, position)

    def dipoles(self, formation: Formation) -> list[Dipole]:
        """Unit dipoles along the grid's three axes."""
        slabs = [formation.average(mesh) for mesh in self.meshes]
        if not self._sheets:
            return dipoles_in_slabs(self._grid, self._position, slabs)
        moments = self._sheets.moments(slabs[0])
        moments[[0, 1, 2], [0, 1, 2]] += self._plain
        return _on_magnetic_nodes(self._grid, self._position, moments)

    def gradients(self, formation: Formation, curl: Callable[[Ints], Complexes]) -> list[Complexes]:
        """As `slab_gradients`, for the averages on `meshes`."""
        slabs = [formation.average(mesh) for mesh in self.meshes]
        if self._sheets:
            return [self._sheets.gradients(slabs[0], curl)]
        return slab_gradients(self._grid, self._position, slabs, curl)


def coil_dipoles(grid: Grid, formation: Formation, position: Floats) -> list[Dipole]:
    """Unit dipoles along the grid's three axes at `position` (3,), in metres in the grid's frame."""
    return Coil(grid, position).dipoles(formation)


def coil_meshes(grid: Grid, position: Floats) -> list[Mesh]:
    """For each axis, the row of slabs through the coil whose averages the dipoles depend on."""
    windows, meshes = _windows(grid, position), []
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
    nodes, weights = _around(grid, position)
    moments = np.zeros((3, 3, *map(len, nodes)))  # dipole, component of H, node
    moments[[0, 1, 2], [0, 1, 2]] = _outer(dict(enumerate(weights)))
    kinks = {
        axis: _kink_weights(nodes[axis], position[axis], rock)
        for axis, rock in enumerate(slab.reshape(-1, 6)[:, :3] for slab in slabs)
        if (rock != rock[0]).any()
    }
    for a, b, c in permutations(range(3)):
        if a not in kinks:
            continue
        kink = kinks[a][:, c]
        moments[b, b] += _outer({a: _transposed_derivative(nodes[a], kink), b: weights[b], c: weights[c]})
        moments[b, a] -= _outer({a: kink, b: _transposed_derivative(nodes[b], weights[b]), c: weights[c]})
    return _on_magnetic_nodes(grid, position, moments)


def _on_magnetic_nodes(grid: Grid, position: Floats, moments: Floats) -> list[Dipole]:
    indices = np.stack(np.meshgrid(*_windows(grid, position), indexing="ij"), axis=-1)
    interior = ((indices > 0) & (indices < np.array(grid.shape) - 1)).all(axis=-1)
    magnetic = interior & (indices.sum(axis=-1) % 2 == 0)
    return [Dipole(indices[magnetic], np.moveaxis(moment, 0, -1)[magnetic]) for moment in moments]


def slab_gradients(
    grid: Grid, position: Floats, slabs: Sequence[Floats], curl: Callable[[Ints], Complexes]
) -> list[Complexes]:
    """How what a coil reads of m fixed fields changes with `slabs`, the averages of `coil_meshes`.

    `curl(nodes)` is curl H (n, 3, m) at E nodes (n, 3). Each result is (*slab.shape, 3, m), by the coil's
    axis. There are none if the coil is where its dipoles do not depend on the rock.
    """
    nodes, weights = _around(grid, position)
    first = [_window(axis, at)[0] for axis, at in zip(grid.nodes, position, strict=True)]
    gradients: list[Complexes] = []
    for a, b, c in permutations(range(3)):
        conductivity = slabs[a].reshape(-1, 6)[:, c]
        stepped = conductivity[:, None] + 1j * _COMPLEX_STEP * np.eye(len(conductivity))
        slopes = _kink_weights(nodes[a], position[a], stepped).imag / _COMPLEX_STEP
        shares = _outer({a: 1.0 * slopes.any(axis=1), b: weights[b], c: weights[c]})
        places = np.argwhere(shares)
        places = places[(places + first).sum(axis=1) % 2 == 1]
        if not len(places):
            continue
        current = curl(places + first)[:, c]
        gradients = gradients or [np.zeros((*slab.shape, 3, current.shape[1]), complex) for slab in slabs]
        # dH_b/da - dH_a/db is +-(curl H)_c, and a reading is the mean of the four classes of nodes.
        factors = shares[tuple(places.T)] * (1 if (b - a) % 3 == 1 else -1) / 4
        change = (slopes[places[:, a]].T * factors) @ current
        gradients[a][..., c, b, :] = change.reshape(*slabs[a].shape[:3], -1)
    return gradients


def interpolation_weights(nodes: Floats, at: float) -> Floats:
    """Weights on all the `nodes` of one axis that interpolate to `at` from each parity, in uniform rock."""
    weights, window = np.zeros(len(nodes)), _window(nodes, at)
    weights[window] = _interpolation(nodes[window], at)
    return weights


def _around(grid: Grid, position: Floats) -> tuple[list[Floats], list[Floats]]:
    """Along each axis, the coordinates of the coil's window, and the weights that interpolate in it."""
    nodes = [axis[_window(axis, at)] for axis, at in zip(grid.nodes, position, strict=True)]
    return nodes, [_interpolation(axis, at) for axis, at in zip(nodes, position, strict=True)]


def _windows(grid: Grid, position: Floats) -> list[Ints]:
    return [_window(nodes, at) for nodes, at in zip(grid.nodes, position, strict=True)]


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


def _kink_weights(nodes: Floats, at: float, conductivity: np.ndarray) -> np.ndarray:
    """Weights (metres) on J at `nodes` that correct the interpolation of H; zero in uniform rock.

    `conductivity` is (slabs, ...), and may be complex; the result is (nodes, ...).
    """
    edges, columns = _slab_edges(nodes, at), conductivity.reshape(len(conductivity), -1)

    def conductances(points: Floats) -> np.ndarray:
        return np.diff(np.clip(points[:, None], edges[:-1], edges[1:]), axis=0) @ columns

    weights = np.zeros((len(nodes), columns.shape[1]), columns.dtype)
    for stencil in _stencils(nodes, at):
        points = nodes[stencil]
        widths = np.diff(points)
        own = int(np.searchsorted(points, at, side="right")) - 1
        if not 0 <= own < len(widths) or np.abs(points - at).min() < ON_NODE * widths[own]:
            continue
        cells = conductances(points) / widths[:, None]
        before, after = conductances(np.array([points[own], at, points[own + 1]]))
        # H at the coil less H at the node below it, as weights on each cell's J: first by the polynomial ...
        smooth = (np.cumsum(_lagrange(points, at)[::-1])[-2::-1] - (np.arange(len(widths)) < own)) * widths
        # ... then with E as the polynomial and J = sigma E.
        coupling = before * after / ((at - points[own]) * (points[own + 1] - at) * cells[own])
        neighbours = (
            smooth[:, None] * coupling * (1 + NEIGHBOUR_LIMIT) / (cells + NEIGHBOUR_LIMIT * cells[own])
        )
        neighbours[own] = 0
        kinked = neighbours.copy()
        kinked[own] = (before - (neighbours * cells).sum(axis=0)) / cells[own]
        weights[stencil[:-1] + 1] += kinked - smooth[:, None]
    return weights.reshape(len(nodes), *conductivity.shape[1:])


def _transposed_derivative(nodes: Floats, weights: Floats) -> Floats:
    """Weights on f that give `weights` . f', for the centred difference f'."""
    scaled = weights[1:-1] / (nodes[2:] - nodes[:-2])
    return np.concatenate([[0, 0], scaled]) - np.concatenate([scaled, [0, 0]])


def _outer(factors: dict[int, Floats]) -> Floats:
    return factors[0][:, None, None] * factors[1][:, None] * factors[2]
