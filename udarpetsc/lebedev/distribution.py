"""Where each unknown lives: the DMDA, and the order of the E nodes in it.

The grid's interior is cut into planes across one axis. A plane's rows are padded to an odd length and laid
end to end, so that E and H nodes alternate all the way and every neighbour is at a fixed distance. Its E
nodes, in that order, are its slots; sixteen slots make a chunk, stored as 16 first, 16 second and 16 third
components. Chunks and planes are the two axes of the DMDA. Slots in the padding hold zeros.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from udarpetsc.backend import PETSc, index_overflow
from udarpetsc.constants import Bools, Ints
from udarpetsc.errors import InputError
from udarpetsc.krylov.kernels import CHUNK, LANES


class Box(NamedTuple):
    """Planes and chunks, each from start to stop."""

    plane_start: int
    plane_stop: int
    chunk_start: int
    chunk_stop: int

    @property
    def shape(self) -> tuple[int, int]:
        """Planes and chunks."""
        return max(self.plane_stop - self.plane_start, 0), max(self.chunk_stop - self.chunk_start, 0)

    @property
    def size(self) -> int:
        """Chunks on all planes."""
        return self.shape[0] * self.shape[1]

    def grown(self, planes: int, chunks: int) -> "Box":
        """With a margin on every side."""
        return Box(self[0] - planes, self[1] + planes, self[2] - chunks, self[3] + chunks)

    def overlap(self, other: "Box") -> "Box":
        """The part that is also in `other`; of size zero if there is none."""
        return Box(
            max(self[0], other[0]), min(self[1], other[1]), max(self[2], other[2]), min(self[3], other[3])
        )

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """Its place in an array that covers `outer`."""
        return slice(self[0] - outer[0], self[1] - outer[0]), slice(self[2] - outer[2], self[3] - outer[2])


class Ordering(NamedTuple):
    """`axes` are the grid's axes across planes, across rows and along rows; `counts` their interior nodes."""

    axes: tuple[int, ...]
    counts: tuple[int, ...]

    @classmethod
    def cheapest(cls, shape: tuple[int, int, int]) -> "Ordering":
        """The ordering with the least padding, and among near equals the smallest planes."""
        candidates = [
            cls(axes, tuple(shape[axis] - 2 for axis in axes)) for axes in itertools.permutations(range(3))
        ]
        return min(candidates, key=lambda c: c.counts[0] * (c.chunks + c.reach / 2) * (1 + c.row / 2000))

    @property
    def row(self) -> int:
        """Nodes in a row, with the one or two zeros that part it from the next."""
        return (self.counts[2] + 1) | 1

    @property
    def chunks(self) -> int:
        """Chunks in a plane."""
        return -(-((self.counts[1] - 1) * self.row + self.counts[2]) // (2 * LANES))

    @property
    def reach(self) -> int:
        """Chunks to either side that one curl needs."""
        return -(-(self.row + 1) // (2 * LANES))


class Layout:
    """The E nodes of a grid of `shape` nodes, spread over the mpi4py `comm`. Collective."""

    def __init__(self, shape: tuple[int, int, int], comm: Any) -> None:
        if min(shape) < 3:
            raise InputError(f"a grid needs at least 3 nodes on each axis, not {shape}")
        self.shape = shape
        self.ordering = Ordering.cheapest(shape)
        self.whole = Box(0, self.ordering.counts[0], 0, self.ordering.chunks)
        if overflow := index_overflow(self.whole.size * CHUNK):
            raise InputError(f"a grid of {' x '.join(map(str, shape))} nodes is too large: {overflow}")
        self.da = self._create_da(comm)
        chunk_cuts, plane_cuts = ([0, *np.cumsum(counts).tolist()] for counts in self.da.getOwnershipRanges())
        self.boxes = [  # by rank
            Box(*planes, *chunks)
            for planes in itertools.pairwise(plane_cuts)
            for chunks in itertools.pairwise(chunk_cuts)
        ]
        self.own = self.boxes[comm.rank]

    def with_halo(self, box: Box) -> Box:
        """All that a curl reads for its result on `box`, and the corners of that."""
        return box.grown(1, self.ordering.reach).overlap(self.whole)

    def locate(self, nodes: Ints) -> tuple[Bools, Ints]:
        """Which of `nodes` (n, 3) are interior E nodes of this rank, and the local slot of each that is."""
        plane, row, along = (nodes[:, axis] - 1 for axis in self.ordering.axes)
        chunk, lane = np.divmod((row * self.ordering.row + along) // 2, LANES)
        plane, chunk = plane - self.own.plane_start, chunk - self.own.chunk_start
        planes, chunks = self.own.shape
        owned = (nodes.sum(axis=1) % 2 == 1) & ((nodes > 0) & (nodes < np.subtract(self.shape, 1))).all(
            axis=1
        )
        owned &= (plane >= 0) & (plane < planes) & (chunk >= 0) & (chunk < chunks)
        return owned, ((plane * chunks + chunk) * LANES + lane)[owned]

    def nodes(self) -> tuple[Ints, Ints]:
        """This rank's E nodes (n, 3), and the local slot of each."""
        plane = np.arange(self.own.plane_start, self.own.plane_stop)[:, None]
        slot = np.arange(self.own.chunk_start * LANES, self.own.chunk_stop * LANES)
        row, along = np.divmod(2 * slot + plane % 2, self.ordering.row)
        real = (row < self.ordering.counts[1]) & (along < self.ordering.counts[2])
        nodes = np.empty((np.count_nonzero(real), 3), np.int64)
        for axis, index in zip(self.ordering.axes, (plane, row, along), strict=True):
            nodes[:, axis] = np.broadcast_to(index, real.shape)[real] + 1
        return nodes, np.flatnonzero(real)

    @staticmethod
    def entries(slots: Ints) -> Ints:
        """The places (n, 3) of the unknowns of local `slots` in a local vector."""
        chunk, lane = np.divmod(slots, LANES)
        return (chunk * CHUNK + lane)[:, None] + LANES * np.arange(3)

    def destroy(self) -> None:
        """Free the DMDA. Collective."""
        self.da.destroy()

    def _create_da(self, comm: Any) -> Any:
        # The DMDA has no stencil because halo.py moves the ghosts: a DMDA's own scatter takes one vector at
        # a time, in PETSc's precision only, and copies the interior too.
        planes, chunks = self.whole.shape
        da = PETSc.DMDA().create(
            dim=2,
            dof=CHUNK,
            sizes=(chunks, planes),
            proc_sizes=self._process_grid(comm.size),
            stencil_width=0,
            setup=False,
            comm=comm,
        )
        try:
            da.setFromOptions()
            da.setUp()
            if tuple(da.getSizes()) != (chunks, planes) or da.getDof() != CHUNK:
                raise InputError("-da_grid_* and -da_refine cannot resize the grid: use -udar_step")
        except BaseException:
            da.destroy()
            raise
        return da

    def _process_grid(self, ranks: int) -> tuple[int, int]:
        """Ranks along the DMDA's x (chunks) and y (planes): as the options say, or with the least halo."""
        planes, chunks = self.whole.shape
        options = PETSc.Options()
        asked = [options.getInt(f"da_processors_{axis}", PETSc.DECIDE) for axis in "xy"]
        splits = [
            (x, y)
            for x, y in _factor_pairs(ranks)
            if x <= chunks and y <= planes and asked[0] in (x, PETSc.DECIDE) and asked[1] in (y, PETSc.DECIDE)
        ]
        if not splits:
            given = "".join(
                f" with -da_processors_{a} {n}" for a, n in zip("xy", asked, strict=True) if n != PETSc.DECIDE
            )
            raise InputError(
                f"a grid of {' x '.join(map(str, self.shape))} nodes (a DMDA of {chunks} x {planes}) "
                f"cannot be split over {ranks} ranks{given}: change -udar_ranks_per_point"
            )
        return min(splits, key=lambda s: (s[0] - 1) * planes * self.ordering.reach + (s[1] - 1) * chunks)


def _factor_pairs(number: int) -> Iterator[tuple[int, int]]:
    return ((factor, number // factor) for factor in range(1, number + 1) if number % factor == 0)
