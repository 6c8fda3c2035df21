"""Applies the operator's factor: cuts a rank's box into tiles for sweep.c, around the halo exchange."""

import ctypes
import functools
import itertools
from operator import mul
from typing import Any

import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.krylov import kernels
from udarpetsc.krylov.events import event, log_flops
from udarpetsc.krylov.kernels import CHUNK
from udarpetsc.lebedev.distribution import Box, Layout
from udarpetsc.lebedev.halo import Halo

_CACHE_BYTES = 8 << 20  # what a tile's planes may take up: about a core's share of the last-level cache
_LIVE_PLANES = 5  # three of the source, one of the target, and G


class _Patch(ctypes.Structure):
    """`struct patch` of sweep.c."""

    _fields_ = (("box", ctypes.c_int64 * 4), *kernels.pointers("source", "factors"))


class _Task(ctypes.Structure):
    """`struct sweep` of sweep.c."""

    _fields_ = (
        *kernels.integers(
            "instructions", "single", "width", "magnetic", "planes", "chunks", "half_row", "reach"
        ),
        *kernels.pointers("weights", "lengths"),
        *kernels.integers("patch_count"),
        *kernels.pointers("patches"),
        ("tile", ctypes.c_int64 * 4),
        *kernels.pointers("target", "coupling", "scaling", "gram", "projection", "work"),
    )


class Stencil:
    """The coefficients in one precision. `factors` has G on this rank's box, then on its ghost boxes."""

    def __init__(
        self,
        layout: Layout,
        comm: Any,
        team: kernels.Team,
        factors: list[np.ndarray],
        weights: np.ndarray,
        lengths: Floats,
    ) -> None:
        self.layout, self.comm, self.team = layout, comm, team
        self.factors, self.weights, self.lengths = factors, weights, lengths
        self.dtype = weights.dtype
        self.chunks = layout.own.size
        self._workspaces: dict[int, _Workspace] = {}

    def bind(self, source: np.ndarray, target: np.ndarray, transposed: bool) -> "Sweep":
        """The sweep by C, or by C', from the block `source` to `target`. Their columns are interleaved."""
        width = len(source)
        for block in (source, target):
            fits = block.shape == (width, self.chunks, CHUNK) and block.dtype == self.dtype
            if not (fits and block.transpose(1, 0, 2).flags.c_contiguous):
                raise ValueError(f"a block of {block.shape} {block.dtype} does not fit this operator")
        if width not in self._workspaces:
            self._workspaces[width] = _Workspace(self, width)
        return Sweep(self._workspaces[width], source, target, transposed)

    def multiply(self, source: np.ndarray, target: np.ndarray) -> None:
        """target = C'C source, for blocks whose columns lie one after the other. Collective."""
        for column, product in zip(source[:, None], target[:, None], strict=True):
            self.bind(column, self._curl, False)(None, None, None)
            self.bind(self._curl, product, True)(None, None, None)

    @functools.cached_property
    def _curl(self) -> np.ndarray:
        return kernels.new_block(1, self.chunks, self.dtype)


class _Workspace:
    """What all sweeps of one width share: the halo's buffers, and each thread's task, tiles and sums."""

    def __init__(self, stencil: Stencil, width: int) -> None:
        layout, threads = stencil.layout, stencil.team.size
        self.team, self.shape = stencil.team, layout.own.shape
        self.halo = Halo(layout, stencil.comm, (width, CHUNK), stencil.dtype)
        reach = layout.ordering.reach
        # Tiles read their margins twice, so they stay several margins long even if they spill the cache.
        longest = max(_CACHE_BYTES // (_LIVE_PLANES * width * CHUNK * stencil.dtype.itemsize), 12 * reach)
        inner, rim = _split_off_rim(layout)
        self.inner, self.rim = (_deal(boxes, longest, threads) for boxes in ([inner], rim))
        parts = [(layout.own, None), *((box, values.ctypes.data) for box, values in self.halo.ghosts)]
        self.patches = (_Patch * len(parts))(
            *(
                _Patch(tuple(box), address, factors.ctypes.data)
                for (box, address), factors in zip(parts, stencil.factors, strict=True)
            )
        )
        size = kernels.function("sweep_work", *[ctypes.c_int64] * 3)(width, reach)
        self._scratch = [kernels.aligned_zeros((size,), stencil.dtype) for _ in range(threads)]
        self.tasks = [
            _Task(
                *(kernels.instructions(), stencil.dtype == np.float32, width, False, *layout.whole.shape),
                *(layout.ordering.row // 2, reach, stencil.weights.ctypes.data, stencil.lengths.ctypes.data),
                *(len(parts), ctypes.addressof(self.patches)),
                work=scratch.ctypes.data,
            )
            for scratch in self._scratch
        ]
        self.coupling, self.scaling = np.zeros((2, width, width))
        self.sums = np.zeros((threads, 2, width, width))
        self.addresses = [
            [matrix.ctypes.data for matrix in (self.coupling, self.scaling, *sums)] for sums in self.sums
        ]


class Sweep:
    """target = (C source + target coupling) scaling, or the same with C'. Calling it is collective."""

    def __init__(self, space: _Workspace, source: np.ndarray, target: np.ndarray, transposed: bool) -> None:
        self._space, self._target, self._transposed = space, target, transposed
        self._field = source.transpose(1, 0, 2).reshape(*space.shape, len(source), CHUNK)
        self._source_address, self._target_address = source.ctypes.data, target.ctypes.data
        self._sweep, self._event = kernels.function("sweep", None, ctypes.c_void_p), event("UdarStencil")

    def __call__(self, coupling: Floats | None, scaling: Floats | None, sums: Floats | None) -> None:
        """No `coupling` stands for zero; for the others see `Blocks.expand`. `sums` get this rank's part."""
        space, width = self._space, len(self._target)
        shared, tiles, count = bool(space.halo.ghosts), space.inner, 0 if sums is None else len(sums)
        wanted = (coupling is not None, scaling is not None, count > 0, count > 1)

        def share(thread: int) -> None:
            task = space.tasks[thread]
            task.magnetic, task.target = self._transposed, self._target_address
            task.coupling, task.scaling, task.gram, task.projection = map(
                mul, space.addresses[thread], wanted
            )
            for tile in tiles[thread]:
                if shared and thread == 0:
                    space.halo.progress()
                task.tile = tile
                self._sweep(ctypes.addressof(task))

        with self._event:
            if coupling is not None:
                space.coupling[...] = coupling
            if scaling is not None:
                space.scaling[...] = scaling
            space.patches[0].source = self._source_address
            space.sums.fill(0.0)
            if shared:
                space.halo.begin(self._field)
            space.team.run(share)
            if shared:
                space.halo.end()
                tiles = space.rim
                space.team.run(share)
            if sums is not None:
                np.add.reduce(space.sums[:, :count], out=sums)
            log_flops(
                self._target.size * (8 + width * (2 * wanted[0] + wanted[1] + wanted[2] + 2 * wanted[3]))
            )


def _split_off_rim(layout: Layout) -> tuple[Box, list[Box]]:
    """The part of this rank's box that needs no ghosts, and the boxes that make up the rest."""
    own = layout.own
    shrunk = own.grown(-1, -layout.ordering.reach)
    inner = Box(
        *(edge if edge == end else moved for edge, end, moved in zip(own, layout.whole, shrunk, strict=True))
    )
    if not inner.size:
        return inner, [own]
    return inner, [
        own._replace(plane_stop=inner.plane_start),
        own._replace(plane_start=inner.plane_stop),
        inner._replace(chunk_start=own.chunk_start, chunk_stop=inner.chunk_start),
        inner._replace(chunk_start=inner.chunk_stop, chunk_stop=own.chunk_stop),
    ]


def _deal(boxes: list[Box], longest: int, threads: int) -> list[list[tuple[int, ...]]]:
    """Each thread's tiles: an equal share of every box, in pieces of at most `longest` chunks."""
    tiles: list[list[tuple[int, ...]]] = [[] for _ in range(threads)]
    for box, thread in itertools.product(boxes, range(threads)):
        planes, chunks = box[:2], box[2:]
        if box.shape[0] >= 4 * threads:
            planes = _cut(*planes, threads)[thread]
        else:
            chunks = _cut(*chunks, threads)[thread]
        if Box(*planes, *chunks).size:
            tiles[thread] += [
                (*planes, *piece) for piece in _cut(*chunks, -((chunks[0] - chunks[1]) // longest))
            ]
    return tiles


def _cut(start: int, stop: int, pieces: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(start + (stop - start) * piece // pieces for piece in range(pieces + 1)))
