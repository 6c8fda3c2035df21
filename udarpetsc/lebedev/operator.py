"""The Maxwell operator on a Lebedev grid, as a matrix-free PETSc Mat on a DMDA."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from udarpetsc.collective import together
from udarpetsc.constants import MU0, Floats, Ints
from udarpetsc.earth.formation import Formation
from udarpetsc.errors import InputError
from udarpetsc.krylov import kernels
from udarpetsc.krylov.blocks import Blocks, BVBlocks, FusedBlocks
from udarpetsc.krylov.events import event
from udarpetsc.krylov.lanczos import Start
from udarpetsc.lebedev import coefficients
from udarpetsc.lebedev.distribution import Layout
from udarpetsc.lebedev.grid import Dipole, Grid, cell_sides
from udarpetsc.lebedev.halo import Halo
from udarpetsc.lebedev.shell import Shell
from udarpetsc.lebedev.stencil import Stencil

_PRECISIONS = {"single": np.float32, "double": np.float64}


class MaxwellOperator:
    """A = S' C' V C S / (mu0 scale), where C is the curl, V the cell volumes and S S' = (V Sigma)^-1.

    `scale` (rad/s) makes the largest eigenvalue about one. `mat` is the shell Mat and `da` its DMDA. The
    `bv` kernel is always in double precision. Making, using and destroying it are collective on the mpi4py
    `comm`, and an exception on one rank is raised on all.
    """

    def __init__(
        self,
        grid: Grid,
        formation: Formation,
        comm: Any,
        *,
        kernel: str = "fused",
        precision: str = "double",
        threads: int = 1,
    ) -> None:
        if kernel not in ("fused", "bv"):
            raise InputError(f"kernel must be fused or bv, not {kernel!r}")
        if precision not in _PRECISIONS:
            raise InputError(f"precision must be single or double, not {precision!r}")
        if threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        if not all(np.isfinite(nodes).all() and (np.diff(nodes) > 0).all() for nodes in grid.nodes):
            raise InputError("grid: the nodes must be finite and increasing")
        self.grid, self.comm, self.kernel = grid, comm, kernel
        self.precision = precision if kernel == "fused" else "double"
        with event("UdarSetUp"), contextlib.ExitStack() as owned:
            self.layout = Layout(grid.shape, comm)
            owned.callback(self.layout.destroy)
            self.da = self.layout.da
            team = kernels.Team(threads)
            owned.callback(team.destroy)
            private = comm  # halo messages must not meet the caller's
            if comm.size > 1:
                private = comm.Dup()
                owned.callback(private.Free)
            self._stencil = self._discretize(formation, private, team)
            owned.callback(delattr, self, "_stencil")
            shell = Shell(self._stencil)
            owned.callback(shell.retire)
            self.mat = shell.new_mat()
            owned.callback(self.mat.destroy)
            self._owned = owned.pop_all()

    def _discretize(self, formation: Formation, private: Any, team: kernels.Team) -> Stencil:
        grid, layout, dtype = self.grid, self.layout, _PRECISIONS[self.precision]
        with together(self.comm):
            factors, largest = coefficients.average_factors(grid, formation, layout, dtype)
            halo = Halo(layout, private, factors.shape[2:], dtype)
        halo.begin(factors)
        halo.end()
        self.scale: float = self.comm.allreduce(largest, op=max)
        with together(self.comm):
            weights = coefficients.plane_weights(grid, layout, self.scale, dtype)
        lengths = np.asarray(cell_sides(grid)[layout.ordering.axes[0]], np.float64)
        return Stencil(layout, private, team, [factors, *(part for _, part in halo.ghosts)], weights, lengths)

    def destroy(self) -> None:
        """Free the PETSc objects, the communicator and the threads. Collective; harmless a second time."""
        self._owned.close()

    def __enter__(self) -> "MaxwellOperator":
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()

    def blocks(self, width: int) -> Blocks:
        """Fresh Lanczos blocks for this operator's kernel and precision; a context manager. Collective."""
        if self.kernel == "bv":
            return BVBlocks(self.mat, width, self.comm)
        return FusedBlocks(self.mat, width, self.comm)

    def lattices(self) -> Iterator[coefficients.Lattice]:
        """The meshes that were averaged on this rank. A row that two ranks share is on both: see `locate`."""
        for planes in coefficients.slabs(self.layout):
            yield from coefficients.lattices(self.grid, self.layout, planes)

    def sides(self, nodes: Ints) -> Floats:
        """The sides (n, 3) in metres of the cells of interior `nodes` (n, 3); their product is V."""
        sides = cell_sides(self.grid)
        return np.stack([sides[axis][nodes[:, axis] - 1] for axis in range(3)], axis=1)

    def roots(self, nodes: Ints, slots: Ints) -> Floats:
        """S (n, 3, 3) on this rank's E `nodes`, at their `slots`. S x unknowns is E in the grid's frame."""
        chunk, lane = np.divmod(slots, kernels.LANES)
        stored = self._stencil.factors[0].reshape(-1, 6, kernels.LANES)[chunk, :, lane]
        rows, columns = np.transpose(coefficients.TRIANGLE)
        roots = np.zeros((len(slots), 3, 3))
        roots[:, np.take(self.layout.ordering.axes, rows), columns] = stored
        return roots / self.sides(nodes)[:, :, None]

    def start(self, dipoles: Sequence[Dipole]) -> Start:
        """This rank's part of B = S' C' m / sqrt(4 mu0 scale), with each entry once and in order.

        H = B' (A + i omega / scale)^-1 B in A/m.
        """
        if not dipoles:
            raise InputError("dipoles: at least one is needed")
        nodes = np.concatenate([dipole.nodes for dipole in dipoles])
        moments = np.concatenate([dipole.moments for dipole in dipoles])
        columns = np.repeat(np.arange(len(dipoles)), [len(dipole.nodes) for dipole in dipoles])
        if (
            (nodes.sum(axis=1) % 2).any()
            or (nodes < 1).any()
            or (nodes > np.subtract(self.grid.shape, 2)).any()
        ):
            raise InputError("dipoles: a dipole lies on a node that is not an interior H node")
        if not np.isfinite(moments).all():
            raise InputError("dipoles: a moment is not finite")

        driven = moments.any(axis=1)
        nodes, moments, columns = nodes[driven], moments[driven], columns[driven]
        # The H node's neighbour along +-u gets +-(m x u) / (the cell's side along u).
        directions = np.concatenate([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
        neighbours = (nodes[:, None] + directions).reshape(-1, 3)
        currents = np.cross(moments[:, None], directions) / np.tile(self.sides(nodes), 2)[:, :, None]
        owned, slots = self.layout.locate(neighbours)
        slots, first, places = np.unique(slots, return_index=True, return_inverse=True)
        roots = self.roots(neighbours[owned][first], slots)[places]
        unknowns = np.einsum("nij,ni->nj", roots, currents.reshape(-1, 3)[owned]) / np.sqrt(
            4 * MU0 * self.scale
        )
        bins = (3 * places[:, None] + np.arange(3)) * len(dipoles) + np.repeat(columns, 6)[owned, None]
        values = np.bincount(bins.ravel(), unknowns.ravel(), 3 * len(slots) * len(dipoles)).astype(float)
        entries = self.layout.entries(slots).ravel()
        order = np.argsort(entries)
        return Start(entries[order], values.reshape(-1, len(dipoles))[order])
