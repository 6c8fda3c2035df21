"""The operator's coefficients, in the order of distribution.py.

With l the sides of a node's cell, V its volume and M = V Sigma, an E node has G = diag(l) S, where S is the
upper triangular square root of the inverse of M: S S' = M^-1. It stands for M^-1/2. Any square root gives
the same spectrum and couplings, and a triangle is the cheapest to make and to apply.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from udarpetsc.constants import MU0, Floats
from udarpetsc.earth.formation import TENSOR_ENTRIES, Formation, Mesh
from udarpetsc.errors import InputError
from udarpetsc.krylov.kernels import LANES, aligned_zeros
from udarpetsc.lebedev.ballast import with_ballast
from udarpetsc.lebedev.distribution import Layout
from udarpetsc.lebedev.grid import Grid, cell_sides

TRIANGLE = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))  # the stored entries of G
_SLAB_NODES = 1 << 15  # E nodes averaged at once


class Lattice(NamedTuple):
    """E nodes that form a tensor mesh: their cells, and their indices along the grid's three axes."""

    mesh: Mesh
    indices: tuple[range, ...]


def lattices(grid: Grid, layout: Layout, planes: range) -> Iterator[Lattice]:
    """Up to four lattices that cover this rank's E nodes on `planes`, in whole rows."""
    ordering, own = layout.ordering, layout.own
    first_row, last_row = (
        (2 * LANES * own.chunk_start) // ordering.row,
        (2 * LANES * own.chunk_stop - 1) // ordering.row,
    )
    spans = (planes, range(first_row, min(last_row + 1, ordering.counts[1])), range(ordering.counts[2]))
    for parities in itertools.product((0, 1), repeat=3):
        parts = [span[parity::2] for span, parity in zip(spans, parities, strict=True)]
        if not all(parts) or sum(part[0] for part in parts) % 2:
            continue
        inner = [parts[ordering.axes.index(axis)] for axis in range(3)]
        x, y, z = (nodes[part[0] : part[-1] + 3 : 2] for nodes, part in zip(grid.nodes, inner, strict=True))
        yield Lattice(
            Mesh(grid.frame, (x, y, z)), tuple(range(part[0] + 1, part[-1] + 2, 2) for part in inner)
        )


def slabs(layout: Layout) -> Iterator[range]:
    """This rank's planes, few enough at a time that set-up needs less memory than the blocks."""
    own = layout.own
    thickness = 2 * max(1, _SLAB_NODES // (2 * LANES * own.shape[1]))
    for start in range(own.plane_start, own.plane_stop, thickness):
        yield range(start, min(start + thickness, own.plane_stop))


def average_factors(
    grid: Grid, formation: Formation, layout: Layout, dtype: DTypeLike
) -> tuple[np.ndarray, float]:
    """G (planes, chunks, 6, LANES) on this rank's box, and an estimate of the largest eigenvalue in rad/s."""
    ordering, own = layout.ordering, layout.own
    factors = aligned_zeros((*own.shape, 6, LANES), dtype)
    # Two rows hold `row` slots whatever the plane's parity, so lattices are plain slices of row pairs.
    first_pair, skipped = divmod(own.chunk_start * LANES, ordering.row)
    slots = own.shape[1] * LANES
    pairs = -(-(skipped + slots) // ordering.row)
    largest = 0.0
    for planes in slabs(layout):
        slab = np.zeros((len(planes), 6, pairs, ordering.row), dtype)
        for lattice in lattices(grid, layout, planes):
            values, eigenvalue = _lattice_factors(formation, lattice.mesh, ordering.axes, grid.ceiling)
            largest = max(largest, eigenvalue)
            plane, row, along = (lattice.indices[axis][0] - 1 for axis in ordering.axes)
            pair, slot = row // 2 - first_pair, (row % 2 * ordering.row + along) // 2
            for entry, value in enumerate(values):
                _, rows, length = value.shape
                slab[plane - planes.start :: 2, entry, pair : pair + rows, slot : slot + length] = value
        flat = slab.reshape(len(planes), 6, -1)[..., skipped : skipped + slots]
        place = slice(planes.start - own.plane_start, planes.stop - own.plane_start)
        factors[place] = flat.reshape(len(planes), 6, -1, LANES).transpose(0, 2, 1, 3)
    return factors, largest


def _lattice_factors(
    formation: Formation, mesh: Mesh, axes: tuple[int, ...], ceiling: float
) -> tuple[list[Floats], float]:
    """The entries of G on `mesh`, with nodes and components both in the order of `axes`."""
    tensors = with_ballast(formation.average(mesh), mesh, ceiling).transpose(3, *axes)

    def sigma(i: int, j: int) -> Floats:
        low, high = sorted((axes[i], axes[j]))
        return np.ascontiguousarray(tensors[TENSOR_ENTRIES.index((low, high))])

    with np.errstate(all="ignore"):  # Sigma = L L', and its inverse is S S' with S the inverse of L'
        s00 = 1 / np.sqrt(sigma(0, 0))
        l10, l20 = sigma(0, 1) * s00, sigma(0, 2) * s00
        s11 = 1 / np.sqrt(sigma(1, 1) - l10 * l10)
        l21 = (sigma(1, 2) - l20 * l10) * s11
        s22 = 1 / np.sqrt(sigma(2, 2) - l20 * l20 - l21 * l21)
        s01, s12 = -l10 * s00 * s11, -l21 * s11 * s22
        s02 = -(l20 * s22 + l10 * s12) * s00
        resistivities = (s00 * s00 + s01 * s01 + s02 * s02, s11 * s11 + s12 * s12, s22 * s22)
        a, b, c = np.ix_(*(np.diff(mesh.edges[axis]) for axis in axes))
        largest = float((np.maximum.reduce(resistivities) * (a**-2 + b**-2 + c**-2)).max()) * 4 / MU0
    if not (np.isfinite(largest) and min(s00.min(), s11.min(), s22.min()) > 0):
        raise InputError("formation: a cell's conductivity is not finite and positive definite")
    root = 1 / np.sqrt(a * b * c)
    a, b, c = a * root, b * root, c * root
    return [a * s00, a * s01, a * s02, b * s11, b * s12, c * s22], largest


def plane_weights(grid: Grid, layout: Layout, scale: float, dtype: DTypeLike) -> np.ndarray:
    """W within even and odd planes, (2, chunks, 3, LANES): all of it but the factor of the planes' own axis.

    An H node has W = diag(l) / sqrt(V mu0 scale), and zero in the padding.
    """
    ordering = layout.ordering
    _, across, along = (cell_sides(grid)[axis] for axis in ordering.axes)
    across = across[:, None]
    rows = np.zeros((3, max(2 * LANES * ordering.chunks, len(across) * ordering.row)))
    nodes = rows[:, : len(across) * ordering.row].reshape(3, len(across), ordering.row)
    nodes[..., : len(along)] = 1 / (across * along), across / along, along / across
    weights = aligned_zeros((2, ordering.chunks, 3, LANES), dtype)
    for parity in (0, 1):
        plane = np.sqrt(rows[:, 1 - parity : 2 * LANES * ordering.chunks : 2] / (MU0 * scale))
        weights[parity] = plane.reshape(3, -1, LANES).transpose(1, 0, 2)
    return weights
