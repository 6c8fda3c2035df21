"""A Lanczos step's algebra on a Mat and BVs, twice: by SLEPc's operations, and fused into two sweeps.

Either way the operator is applied as the Mat's product with a block.
"""

import contextlib
import mmap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from udarpetsc.backend import MPI, PETSc, SLEPc, index_overflow
from udarpetsc.collective import together
from udarpetsc.constants import Floats
from udarpetsc.errors import InputError
from udarpetsc.krylov import kernels
from udarpetsc.krylov.events import event

FUSION = "udar_fusion"  # the attribute of a dense Mat that says how to make it, when it is the product
_SLAB = 512  # chunks that NumPy handles at once


class Blocks(ABC):
    """The recursion's blocks of `width` columns on the mpi4py `comm`: the newest and the one before it.

    They start as zeros. C is a factor of the Mat, such that C'C = A + `shift`. Every second block is in C's
    range. All methods but `newest` are collective.
    """

    comm: Any
    width: int
    dtype: np.dtype
    shift: float

    @abstractmethod
    def newest(self) -> contextlib.AbstractContextManager[np.ndarray]:
        """This rank's part of the newest block (see kernels.py), to read or write."""

    @abstractmethod
    def step(self, halves: Callable[[], None]) -> None:
        """Run `halves`, which calls `expand` twice. That takes one product of the Mat."""

    @abstractmethod
    def expand(self, coupling: Floats, scaling: Floats | None, sums: Floats | None) -> None:
        """From the newest block V and the one before, U, make the newest W = (F + U coupling) scaling.

        F is C V and C'V by turns. `scaling` is upper triangular, or None for the identity. In one reduction
        `sums` (1 or 2, width, width) get the upper triangle of W'W, and F'W.
        """

    @abstractmethod
    def transform(self, matrix: Floats) -> Floats:
        """Multiply the newest block by `matrix`, and return this rank's part of its Gram matrix. Slow."""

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


def _reserved(count: int) -> Floats:
    """Numbers that take no memory until they are written. NumPy's would turn the heap to huge pages."""
    try:
        return np.frombuffer(mmap.mmap(-1, 8 * count, flags=mmap.MAP_PRIVATE))
    except OSError as error:
        raise MemoryError(f"cannot allocate {8e-9 * count:.3g} GB for a block") from error


def new_bv(matrix: Any, columns: int, comm: Any, spare_rows: int = 0) -> Any:
    """A zero BV laid out like the rows of `matrix`, with `spare_rows` more on each rank. Collective."""
    own, total = matrix.getSizes()[0]
    with together(comm):  # PETSc allocates between collective calls, where one rank's failure would hang
        if overflow := index_overflow(columns * (own + spare_rows)):
            raise InputError(
                f"a rank's part of a block is too large, so share it among more ranks: {overflow}"
            )
        _reserved(columns * (own + spare_rows))
        untouched = _reserved(own + spare_rows)
    # A BV keeps a Vec as a pattern. One of its own making would be zeroed, and so take up memory.
    sizes = (own + spare_rows, total + spare_rows * comm.size)
    pattern = PETSc.Vec().createWithArray(untouched, sizes, comm=matrix.comm)
    bv = SLEPc.BV().create(matrix.comm)
    bv.setSizesFromVec(pattern, columns)
    pattern.destroy()
    bv.setType(SLEPc.BV.Type.MAT)  # the others count the entries of all ranks and columns in one PetscInt
    bv.setFromOptions()
    if bv.getType() != SLEPc.BV.Type.MAT:
        bv.scale(0.0)
    return bv


def _transform(block: np.ndarray, matrix: Floats, comm: Any) -> Floats:
    """Multiply this rank's part of a `block` by `matrix`, and return the Gram matrix of the result."""
    gram = np.zeros_like(matrix)
    with together(comm):
        for start in range(0, block.shape[1], _SLAB):
            slab = block[:, start : start + _SLAB]
            slab[...] = np.tensordot(matrix, slab, (0, 0))
            rows = slab.reshape(len(slab), -1).astype(float)
            gram += rows @ rows.T
    return gram


class BVBlocks(Blocks):
    """The reference: SLEPc's operations on three BVs, and any symmetric Mat with a spectrum of about [0, 1].

    The factor is never formed. A block C P is held as P, beside its image C'C P, as in conjugate gradients.
    """

    shift = 1e-3  # without one, P would grow in A's null space until its image is lost in rounding

    def __init__(self, matrix: Any, width: int, comm: Any) -> None:
        self.comm, self.width, self.dtype = comm, width, np.dtype(np.float64)
        self._matrix, self._odd = matrix, False
        self._even, self._direction, self._image = (new_bv(matrix, width, comm) for _ in range(3))
        self._small = PETSc.Mat().createDense((width, width), comm=PETSc.COMM_SELF).setUp()
        self._small.assemble()

    def newest(self) -> contextlib.AbstractContextManager[np.ndarray]:
        return _opened(self._direction if self._odd else self._even)

    def step(self, halves: Callable[[], None]) -> None:
        halves()

    def expand(self, coupling: Floats, scaling: Floats | None, sums: Floats | None) -> None:
        self._odd = not self._odd
        made, source = (self._direction, self._even) if self._odd else (self._even, self._image)
        made.multInPlace(self._as_mat(coupling), 0, self.width)
        made.mult(1.0, 1.0, source, self._as_mat(np.eye(self.width)))
        if scaling is not None:
            made.multInPlace(self._as_mat(scaling), 0, self.width)
        if self._odd:
            made.matMult(self._matrix, self._image)
            self._image.mult(self.shift, 1.0, made, self._as_mat(np.eye(self.width)))
        for total, left in zip(() if sums is None else sums, (made, source), strict=False):
            product = (self._image if self._odd else made).dot(left)
            total[...] = product.getDenseArray()
            product.destroy()

    def transform(self, matrix: Floats) -> Floats:
        with self.newest() as block:
            gram = _transform(block, matrix, self.comm)
            if not self._odd:
                return gram
            with _opened(self._image) as image:
                _transform(image, matrix, self.comm)
                return np.asarray(np.tensordot(block, image, ((1, 2), (1, 2))))

    def destroy(self) -> None:
        for item in (self._even, self._direction, self._image, self._small):
            item.destroy()

    def _as_mat(self, values: Floats) -> Any:
        self._small.getDenseArray()[...] = values
        return self._small


@contextlib.contextmanager
def _opened(bv: Any) -> Iterator[np.ndarray]:
    matrix = bv.getMat()
    try:
        yield dense_block(matrix)
    finally:
        bv.restoreMat(matrix)


class Sweep(Protocol):
    """An operator's own fused sweep between two blocks."""

    def __call__(self, coupling: Floats | None, scaling: Floats | None, sums: Floats | None) -> None:
        """As `Blocks.expand`, but `sums` get this rank's part only."""


class FusedOperator(Protocol):
    """What FusedBlocks needs of a Python Mat, as the `stencil` of its context."""

    dtype: np.dtype

    def bind(self, source: np.ndarray, target: np.ndarray, transposed: bool) -> Sweep:
        """The sweep from one block to another, by the operator's factor or its transpose."""


class FusedBlocks(Blocks):
    """Two BVs and two sweeps a step: each block takes the place of the last but one as it is made.

    The blocks are packed into the BVs' memory. They start on a cache line, for which the BVs have a few spare
    rows, and their columns are interleaved so that a sweep is one stream. PETSc has one precision to a build,
    so in single precision each of the BV's numbers holds two of the block's.
    """

    shift = 0.0

    def __init__(self, matrix: Any, width: int, comm: Any) -> None:
        operator: FusedOperator = matrix.getPythonContext().stencil
        self.comm, self.width, self.dtype = comm, width, operator.dtype
        self._matrix, self._newest, self._shared = matrix, 0, comm.size > 1
        with contextlib.ExitStack() as owned:
            self._blocks, self._operands = zip(*(self._new_block(owned) for _ in range(2)), strict=True)
            even, odd = self._blocks
            with together(comm):
                self._sweeps = [operator.bind(even, odd, False), operator.bind(odd, even, True)]
            self._owned = owned.pop_all()

    def _new_block(self, owned: contextlib.ExitStack) -> tuple[np.ndarray, Any]:
        """A block in a new BV, and a dense Mat on the same memory."""
        rows, columns = self._matrix.getSizes()[0], -(-self.width * self.dtype.itemsize // 8)
        bv = new_bv(self._matrix, columns, self.comm, spare_rows=kernels.CACHE_LINE // 8)
        owned.callback(bv.destroy)
        whole = bv.getMat()
        owned.callback(bv.restoreMat, whole)
        memory = kernels.aligned_part(whole.getDenseArray().ravel("K"), rows[0] * columns)
        mat = PETSc.Mat().createDense((rows, (None, columns)), array=memory, comm=bv.comm)
        owned.callback(mat.destroy)
        mat.assemble()
        block = memory.view(self.dtype)[: rows[0] * self.width].reshape(-1, self.width, kernels.CHUNK)
        return block.transpose(1, 0, 2), mat

    def newest(self) -> contextlib.AbstractContextManager[np.ndarray]:
        return contextlib.nullcontext(self._blocks[self._newest])

    def step(self, halves: Callable[[], None]) -> None:
        failures: list[BaseException] = []

        def fusion() -> None:
            try:
                halves()
            except BaseException as error:  # PETSc would turn it into an error of its own
                failures.append(error)

        self._operands[1].setAttr(FUSION, fusion)
        self._matrix.matMult(*self._operands)
        self._operands[1].setAttr(FUSION, None)
        if failures:
            raise failures.pop()

    def expand(self, coupling: Floats, scaling: Floats | None, sums: Floats | None) -> None:
        self._sweeps[self._newest](coupling, scaling, sums)
        self._newest = 1 - self._newest
        if sums is not None and self._shared:
            with event("UdarReduce"):
                self.comm.Allreduce(MPI.IN_PLACE, sums)

    def transform(self, matrix: Floats) -> Floats:
        return _transform(self._blocks[self._newest], matrix, self.comm)

    def destroy(self) -> None:
        self._blocks, self._sweeps = (), []
        self._owned.close()
