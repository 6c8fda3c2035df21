"""The dipoles' fields on the grid, from a second pass of the recursion."""

import ctypes
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from udarpetsc.collective import together
from udarpetsc.constants import MU0, Complexes, Floats, Ints
from udarpetsc.earth.formation import Mesh
from udarpetsc.krylov import kernels
from udarpetsc.krylov.expansion import expand, resolvent_coefficients
from udarpetsc.krylov.recursion import Recursion
from udarpetsc.lebedev.coefficients import Lattice
from udarpetsc.lebedev.grid import Dipole
from udarpetsc.lebedev.operator import MaxwellOperator
from udarpetsc.lebedev.response import shifts

_INTEGER, _POINTER = ctypes.c_int64, ctypes.c_void_p


class Source(NamedTuple):
    """A coil, whose dipoles are three consecutive columns of the Lanczos block, at a frequency in Hz."""

    coil: int
    frequency: float


class LatticeField(NamedTuple):
    """E (boxes, 3, sources, 3) in V/m on the boxes of `mesh`: component, source, axis of the dipole."""

    mesh: Mesh
    values: Complexes

    def coupling_gradients(self, pairs: Ints, frequencies: Floats, weight: float = 1.0) -> Complexes:
        """Derivatives (*mesh.shape, 6, pairs, 3, 3) of couplings in each box's six entries of conductivity.

        `pairs` (n, 2) are the sources that act as transmitter and receiver, both at the pair's frequency.
        All are multiplied by `weight`.
        """
        a, b, c = np.ix_(*map(np.diff, self.mesh.edges))
        volumes = np.ascontiguousarray(a * b * c)
        pairs = np.ascontiguousarray(pairs, np.int64)
        # By reciprocity dH = (i / omega mu0) x the integral of E' dSigma E; each of four clusters covers it.
        factors = np.ascontiguousarray(1j * weight / (2 * np.pi * frequencies * 4 * MU0))
        gradients = np.empty((*self.mesh.shape, 6, len(pairs), 3, 3), complex)
        kernels.function(
            "field_products", None, _INTEGER, _POINTER, _POINTER, _INTEGER, _INTEGER, *[_POINTER] * 3
        )(
            *(volumes.size, volumes.ctypes.data, self.values.ctypes.data, self.values.shape[2]),
            *(len(pairs), pairs.ctypes.data, factors.ctypes.data, gradients.ctypes.data),
        )
        return gradients


class Fields:
    """The fields of unit dipoles along the rows of `axes` (3, 3, in the grid's frame) at each of `sources`.

    Making them is collective, and needs the operator, dipoles and ranks of the first pass. The methods are
    local: they take E as zero on other ranks' nodes, so that their results add up over the ranks.
    """

    def __init__(
        self,
        operator: MaxwellOperator,
        dipoles: Sequence[Dipole],
        recursion: Recursion,
        sources: Sequence[Source],
        axes: Floats,
        threads: int = 1,
    ) -> None:
        self.operator, self._axes, self._coils = operator, axes, [source.coil for source in sources]
        self.frequencies = np.array([source.frequency for source in sources])
        distinct, which = np.unique(self.frequencies, return_inverse=True)
        with together(operator.comm):
            start = self._start = operator.start(dipoles)
            solutions = resolvent_coefficients(recursion, shifts(distinct, operator.scale))
            by_coil = solutions.reshape(*solutions.shape[:3], -1, 3)
            chosen = by_coil[:, :, which, self._coils] @ axes.T
            in_volts = -2j * np.pi * self.frequencies * np.sqrt(4 * MU0 / operator.scale)
            coefficients = np.ascontiguousarray(chosen * in_volts[:, None]).view(float)
        with operator.blocks(len(dipoles)) as blocks:
            self._block = expand(
                blocks, start, recursion, coefficients.reshape(*solutions.shape[:2], -1), threads
            )

    def electric(self, nodes: Ints, sources: slice = slice(None)) -> Complexes:
        """E (n, 3, sources, 3) in V/m and the grid's frame at `nodes` (n, 3); zero off the E nodes."""
        owned, own_slots = self.operator.layout.locate(nodes)
        slots, roots = np.zeros(len(nodes), np.int64), np.zeros((len(nodes), 3, 3))
        slots[owned], roots[owned] = own_slots, self.operator.roots(nodes[owned], own_slots)
        first, stop, _ = sources.indices(len(self.frequencies))
        block = self._block[6 * first : 6 * stop]
        field = np.empty((len(nodes), 3, stop - first, 3), complex)
        described = kernels.Block.of(block)
        kernels.function("gather_field", None, _INTEGER, *[_POINTER] * 3, _INTEGER, _INTEGER, _POINTER)(
            *(len(nodes), slots.ctypes.data, roots.ctypes.data, ctypes.addressof(described)),
            *(block.dtype == np.float32, len(block), field.ctypes.data),
        )
        return field

    def currents(self, nodes: Ints) -> Complexes:
        """Curl H (n, 3, sources, 3) in A/m2 at E `nodes` (n, 3): Sigma E, and the dipoles' own currents.

        Taking the curl of E twice would give the same but for the recursion's error, which it amplifies.
        """
        operator, start = self.operator, self._start
        owned, slots = operator.layout.locate(nodes)
        entries = operator.layout.entries(slots).ravel()
        rows = np.searchsorted(start.entries, entries)
        driven = np.append(start.entries, -1)[rows] == entries
        driving = np.zeros((len(entries), start.values.shape[1]))
        driving[driven] = start.values[rows[driven]]
        driving = driving.reshape(len(slots), 3, start.values.shape[1] // 3, 3)
        driving = driving[:, :, self._coils] @ self._axes.T * np.sqrt(4 * MU0 * operator.scale)
        inverse_roots = np.linalg.inv(operator.roots(nodes[owned], slots))
        unknowns = _turned(inverse_roots, self.electric(nodes[owned])) + driving
        currents = np.zeros((len(nodes), *unknowns.shape[1:]), complex)
        currents[owned] = _turned(inverse_roots.swapaxes(1, 2), unknowns)
        return currents / operator.sides(nodes).prod(axis=1)[:, None, None, None]

    def on_lattices(self, most_boxes: int) -> Iterator[LatticeField]:
        """E on all of this rank's nodes, in pieces of at most `most_boxes`."""
        for lattice in self.operator.lattices():
            for mesh, indices in _pieces(lattice, most_boxes):
                nodes = np.stack(np.meshgrid(*indices, indexing="ij"), axis=-1).reshape(-1, 3)
                yield LatticeField(mesh, self.electric(nodes))


def _turned(matrices: Floats, fields: Complexes) -> Complexes:
    """Each node's matrix (n, 3, 3) times its `fields` (n, 3, sources, 3)."""
    reals = np.ascontiguousarray(fields).view(float).reshape(len(fields), 3, 6 * fields.shape[2])
    return (matrices @ reals).view(complex).reshape(fields.shape)


def _pieces(lattice: Lattice, most_boxes: int) -> Iterator[Lattice]:
    shape = lattice.mesh.shape
    if math.prod(shape) <= max(most_boxes, 1):
        yield lattice
        return
    axis = int(np.argmax(shape))
    for start, stop in ((0, shape[axis] // 2), (shape[axis] // 2, shape[axis])):
        edges, indices = list(lattice.mesh.edges), list(lattice.indices)
        edges[axis], indices[axis] = edges[axis][start : stop + 1], indices[axis][start:stop]
        mesh = Mesh(lattice.mesh.frame, (edges[0], edges[1], edges[2]))
        yield from _pieces(Lattice(mesh, tuple(indices)), most_boxes)
