"""The tall algebra of a Lanczos step, twice: with SLEPc's BV operations, and fused into two passes."""

import contextlib
import ctypes
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from udarpetsc.backend import MPI, PETSc, SLEPc
from udarpetsc.collective import together
from udarpetsc.constants import Floats
from udarpetsc.krylov import kernels
from udarpetsc.krylov.events import event, log_flops


class Blocks(ABC):
    """The recursion's blocks of `width` columns on the mpi4py `comm`: the newest and the one before it.

    They start as zeros. Where `sums` (width, width) is given, it receives a product summed over all
    ranks, in one reduction. All methods but `newest` are collective.
    """

    comm: Any
    width: int
    dtype: np.dtype

    @abstractmethod
    def newest(self) -> contextlib.AbstractContextManager[np.ndarray]:
        """This rank's part of the newest block (see kernels.py), to read or write."""

    @abstractmethod
    def expand(self, coupling: Floats, sums: Floats | None) -> None:
        """From the newest block V and the one before, U, make the newest Y = A V + U coupling. Sums V'Y."""

    @abstractmethod
    def combine(self, a: Floats, b: Floats, sums: Floats | None) -> None:
        """Replace the newest Y by W = Y a + V b, for an upper triangular `a`. Sums W'W's upper triangle."""

    @abstractmethod
    def overlap(self) -> Floats:
        """V'W, for the newest block W and the one before. Seldom needed, so it need not be fast."""

    @abstractmethod
    def destroy(self) -> None:
        """Free the blocks."""

    def __enter__(self) -> "Blocks":
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()


def dense_block(matrix: Any, readonly: bool = False) -> np.ndarray:
    """The memory of a dense PETSc Mat, as a block."""
    columns = matrix.getDenseArray(readonly).T
    return columns.reshape(len(columns), -1, kernels.CHUNK)


def _create_bvs(count: int, matrix: Any, width: int, comm: Any) -> list[Any]:
    """Zeroed BVs laid out like the rows of `matrix`."""
    sizes = matrix.getSizes()[0]
    with together(comm):  # PETSc allocates between collective calls, where one rank's failure would hang
        np.empty((count, width, sizes[0]))
    bvs = [SLEPc.BV().create(matrix.comm) for _ in range(count)]
    for bv in bvs:
        bv.setSizes(sizes, width)
        bv.setFromOptions()
        bv.scale(0.0)
    return bvs


class BVBlocks(Blocks):
    """The reference: three BVs, SLEPc's operations on them, and any symmetric Mat."""

    def __init__(self, matrix: Any, width: int, comm: Any) -> None:
        self.comm, self.width, self.dtype = comm, width, np.dtype(np.float64)
        self._matrix = matrix
        self._newest, self._before, self._spare = _create_bvs(3, matrix, width, comm)
        self._small = PETSc.Mat().createDense((width, width), comm=PETSc.COMM_SELF).setUp()
        self._small.assemble()

    @contextlib.contextmanager
    def newest(self) -> Iterator[np.ndarray]:
        matrix = self._newest.getMat()
        try:
            yield dense_block(matrix)
        finally:
            self._newest.restoreMat(matrix)

    def expand(self, coupling: Floats, sums: Floats | None) -> None:
        u, v, y = self._before, self._newest, self._spare
        v.matMult(self._matrix, y)
        y.mult(1.0, 1.0, u, self._as_mat(coupling))
        self._newest, self._before, self._spare = y, v, u
        self._dot(v, y, sums)

    def combine(self, a: Floats, b: Floats, sums: Floats | None) -> None:
        self._newest.multInPlace(self._as_mat(a), 0, self.width)
        self._newest.mult(1.0, 1.0, self._before, self._as_mat(b))
        self._dot(self._newest, self._newest, sums)

    def overlap(self) -> Floats:
        sums = np.empty((self.width, self.width))
        self._dot(self._before, self._newest, sums)
        return sums

    def destroy(self) -> None:
        for item in (self._newest, self._before, self._spare, self._small):
            item.destroy()

    def _as_mat(self, values: Floats) -> Any:
        self._small.getDenseArray()[...] = values
        return self._small

    @staticmethod
    def _dot(left: Any, right: Any, sums: Floats | None) -> None:
        if sums is not None:
            product = right.dot(left)
            sums[...] = product.getDenseArray()
            product.destroy()


class FirstPass(Protocol):
    """An operator's own fused pass between two blocks."""

    def __call__(self, coupling: Floats | None, sums: Floats | None) -> None:
        """target = A source + target coupling; `sums` gets this rank's part of source' target."""


class FusedOperator(Protocol):
    """What FusedBlocks needs of an operator."""

    dtype: np.dtype
    chunks: int
    team: kernels.Team

    def bind(self, source: np.ndarray, target: np.ndarray) -> FirstPass:
        """The pass from one block to another."""


class FusedBlocks(Blocks):
    """Two blocks and two passes a step: Y takes the place of U as it is made.

    In double precision the blocks are the memory of two BVs sized like `matrix`, with their columns
    interleaved so that a pass is one stream. PETSc has one precision to a build, so single-precision blocks
    are plain arrays.
    """

    def __init__(self, operator: FusedOperator, matrix: Any, width: int, comm: Any) -> None:
        self.comm, self.width, self.dtype = comm, width, operator.dtype
        self._team = operator.team
        self._flops = 4 * width * (width + 0.5) * operator.chunks * kernels.CHUNK
        bvs = _create_bvs(2, matrix, width, comm) if self.dtype == np.float64 else []
        self._borrowed = [(bv, bv.getMat()) for bv in bvs]
        self._newest = 0
        try:
            with together(comm):
                self._prepare(operator)
        except BaseException:
            self.destroy()
            raise

    def _prepare(self, operator: FusedOperator) -> None:
        width, threads = self.width, self._team.size
        self._blocks = [
            dense_block(matrix).reshape(operator.chunks, width, kernels.CHUNK).transpose(1, 0, 2)
            for _, matrix in self._borrowed
        ] or [kernels.new_block(width, operator.chunks, self.dtype) for _ in range(2)]
        pairs = [self._blocks, self._blocks[::-1]]
        self._first_passes = [operator.bind(newest, before) for newest, before in pairs]
        self._a, self._b = np.zeros((2, width, width))
        self._grams = np.zeros((threads, width, width))
        self._work = [
            kernels.aligned_zeros((kernels.LANES + 2, width, width), self.dtype) for _ in range(threads)
        ]
        self._tasks = [
            [
                kernels.Combination(
                    *(kernels.instructions(), self.dtype == np.float32, width),
                    *(operator.chunks * thread // threads, operator.chunks * (thread + 1) // threads),
                    *(kernels.Block.of(before), kernels.Block.of(newest)),
                    *(self._a.ctypes.data, self._b.ctypes.data, None, self._work[thread].ctypes.data),
                )
                for thread in range(threads)
            ]
            for newest, before in pairs
        ]
        self._gram_addresses = [gram.ctypes.data for gram in self._grams]
        self._combine = kernels.function("combine", None, ctypes.c_void_p)

    def newest(self) -> contextlib.AbstractContextManager[np.ndarray]:
        return contextlib.nullcontext(self._blocks[self._newest])

    def expand(self, coupling: Floats, sums: Floats | None) -> None:
        self._first_passes[self._newest](coupling, sums)
        self._newest = 1 - self._newest
        self._reduce(sums)

    def combine(self, a: Floats, b: Floats, sums: Floats | None) -> None:
        def share(thread: int) -> None:
            task = self._tasks[self._newest][thread]
            task.gram = None if sums is None else self._gram_addresses[thread]
            self._combine(ctypes.addressof(task))

        with event("UdarCombine"):
            self._a[...], self._b[...] = a, b
            self._grams.fill(0.0)
            self._team.run(share)
            log_flops(self._flops)
        if sums is not None:
            np.add.reduce(self._grams, out=sums)
        self._reduce(sums)

    def overlap(self) -> Floats:
        before, newest = self._blocks[1 - self._newest], self._blocks[self._newest]
        sums = np.einsum("ike,jke->ij", before, newest, dtype=np.float64, order="C")
        self._reduce(sums)
        return sums

    def destroy(self) -> None:
        self._blocks, self._first_passes, self._tasks = [], [], []
        while self._borrowed:
            bv, matrix = self._borrowed.pop()
            bv.restoreMat(matrix)
            bv.destroy()

    def _reduce(self, sums: Floats | None) -> None:
        if sums is not None and self.comm.size > 1:
            with event("UdarReduce"):
                self.comm.Allreduce(MPI.IN_PLACE, sums)
