"""The block Lanczos recursion for A = C'C, in the factored form of Golub and Kahan.

With orthonormal blocks Z, a step is Z[j + 1] R[j + 1] = C Z[j] - Z[j - 1] R[j]' for an even j, and then the
same with C' for the odd one. Z[2i] is Lanczos's Q[i], and T is a product of the factors R. Rounding moves
those, not T. So its effect grows with the root of the largest eigenvalue over the shift, not with that ratio.

Z is never written out. Memory holds Z S, with S from a Cholesky QR, and S is folded into the small matrices.
"""

import ctypes
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from udarpetsc.collective import together
from udarpetsc.constants import Floats, Ints
from udarpetsc.krylov import kernels
from udarpetsc.krylov.blocks import Blocks
from udarpetsc.krylov.recursion import COUPLING, INVERSE, PER_HALF, PER_STEP, Recursion

_GRAM, _PROJECTION, _ROOT, _ROOT_INVERSE, _UNDO, _SUBTRACTED, _SPARE = range(7)  # as in small.c
_NOISE = 30  # a direction shorter than this many roundings of C Z is dropped
_SLAB = 512  # chunks that NumPy handles at once
_MOST_REPAIRS = 6
# Projections are measured more and more rarely, while they are within so many roundings of the factors.
_HARMLESS_LEANING, _LONGEST_INTERVAL = 30, 32


class _Newest(ctypes.Structure):
    """`struct newest` of small.c."""

    _fields_ = (
        *kernels.integers("width", "rank", "half", "measured", "scaled"),
        ("leaning", ctypes.c_double),
        ("shift", ctypes.c_double),
        *kernels.pointers("work", "kept"),
    )


class Start(NamedTuple):
    """This rank's part of the start block B: `values` (n, p) at the local `entries` (n,); repeats add up."""

    entries: Ints
    values: Floats

    def summed(self) -> "Start":
        """The same block, with each entry once and in order."""
        if (np.diff(self.entries) > 0).all():
            return self
        entries, places = np.unique(self.entries, return_inverse=True)
        columns = [np.bincount(places, values, len(entries)) for values in self.values.T]
        return Start(entries, np.stack(columns, axis=1))


class Lanczos:
    """A run from `start` on fresh `blocks`. Collective; every rank gets the same coefficients."""

    def __init__(self, blocks: Blocks, start: Start) -> None:
        self.steps = 0
        self.broken = False  # the numbers are no longer finite, or no QR could be found
        self._blocks, width = blocks, blocks.width
        self._repairs: dict[int, list[Floats]] = {}
        self._scaled: list[bool] = []
        self._kept = np.zeros((256, PER_STEP, width, width))
        self._work = np.zeros((_SPARE + 1, width, width))
        self._newest = _Newest(width, width, shift=blocks.shift)
        self._newest.work, self._newest.kept = self._work.ctypes.data, self._kept.ctypes.data
        self._address = ctypes.addressof(self._newest)
        self._interval = self._due = 1  # of measured projections, in blocks
        self._rounding = float(np.finfo(blocks.dtype).eps)
        # One Cholesky QR leaves an error of rounding x condition^2.
        self._good_condition = 10.0 if blocks.dtype == np.float32 else 100.0
        self._factor = kernels.function("factor", ctypes.c_double, ctypes.c_void_p)
        self._couple = kernels.function("couple", None, ctypes.c_void_p)
        values = _load(blocks, start)
        self._work[_GRAM], self._work[_UNDO] = blocks.comm.allreduce(values.T @ values), np.eye(width)
        self._accept()

    @property
    def rank(self) -> int:
        """Columns still in use; none once the Krylov space is exhausted."""
        return int(self._newest.rank)

    @property
    def ended(self) -> bool:
        """No further step can be taken."""
        return self.broken or self.rank == 0

    def recursion(self) -> Recursion:
        """The steps so far. Later steps leave it as it is."""
        return Recursion(self._kept[: self.steps], self._repairs, self.rank == 0, self._scaled)

    def advance(self) -> None:
        """Take one step: two sweeps over the blocks, and a reduction after each."""
        if self.steps + 1 == len(self._kept):
            with together(self._blocks.comm):
                self._kept = np.concatenate([self._kept, np.zeros_like(self._kept)])
            self._newest.kept = self._kept.ctypes.data
        self._blocks.step(self._halves)

    def _halves(self) -> None:
        newest, step = self._newest, self._kept[self.steps]
        for odd in (0, 1):
            newest.half += 1
            newest.measured = measured = newest.half >= self._due
            _sweep(self._blocks, step, odd, newest.scaled, self._work[: 1 + measured])
            self.steps += odd
            self._accept()
            if self.broken:
                return

    def _accept(self) -> None:
        """Factor the newest block, whose Gram matrix is at hand; improve the block first if it needs it."""
        newest, condition = self._newest, self._factor(self._address)
        sound = condition <= self._good_condition
        if not (sound or self._repair(condition)):
            self.broken = True
            return
        self._couple(self._address)
        self._scaled.append(bool(newest.scaled))
        if not sound:
            self._interval, self._due = 1, newest.half + 1
        elif newest.measured:
            harmless = newest.leaning < _HARMLESS_LEANING * self._rounding
            self._interval = (
                min(2 * self._interval, _LONGEST_INTERVAL) if harmless else -(-self._interval // 4)
            )
            self._due = newest.half + self._interval

    def _repair(self, condition: float) -> bool:
        """Make the newest block orthonormal in memory, if that can be done."""
        work, repairs = self._work, self._repairs.setdefault(self._newest.half, [])
        while not condition <= self._good_condition:
            if math.isnan(condition) or len(repairs) == _MOST_REPAIRS:
                return False
            if condition**2 * self._rounding < 1e-3:  # a second Cholesky QR is enough
                inverse, factor = work[_ROOT_INVERSE].copy(), work[_ROOT]
            else:
                inverse, factor = self._stable_qr()
            repairs.append(inverse)
            work[_UNDO], work[_PROJECTION] = factor @ work[_UNDO], work[_PROJECTION] @ inverse
            work[_GRAM], work[_SUBTRACTED] = self._blocks.comm.allreduce(self._blocks.transform(inverse)), 0.0
            condition = self._factor(self._address)
        return True

    def _stable_qr(self) -> tuple[Floats, Floats]:
        """Householder QR over all ranks, and an SVD of its triangle that finds the rank.

        Returns X and F such that, for the newest block W, W X is orthonormal and W = (W X) F but for noise.
        """
        blocks, width = self._blocks, self._blocks.width
        triangle = np.zeros((width, width))
        with blocks.newest() as block, together(blocks.comm):
            for start in range(0, block.shape[1], _SLAB):
                rows = block[:, start : start + _SLAB].reshape(width, -1).T
                triangle = _merge(triangle, rows[rows.any(axis=1)])
        triangle = blocks.comm.allreduce(triangle, op=_merge)

        # A column's noise is relative to its length before the last block but one was subtracted from it.
        sizes = np.linalg.norm(np.vstack([triangle, self._work[_SUBTRACTED]]), axis=0)
        sizes[sizes == 0] = 1.0
        _, singular, directions = np.linalg.svd(triangle / sizes)
        self._newest.rank = rank = min(self.rank, int((singular > _NOISE * self._rounding).sum()))
        repair, factor = np.zeros((2, width, width))
        repair[:, :rank] = (directions[:rank] / sizes).T / singular[:rank]
        factor[:rank] = singular[:rank, None] * directions[:rank] * sizes
        return repair, factor


def replay(
    blocks: Blocks, start: Start, recursion: Recursion, visit: Callable[[int, np.ndarray, Floats], None]
) -> None:
    """Repeat a run on fresh `blocks`, bit for bit and without reductions. Collective.

    `visit(i, block, factor)` is called for each step with this rank's part of a block (see kernels.py) that
    it must neither change nor keep: Q[i] = block x factor. It must not communicate. If it raises on one rank,
    all ranks raise once the run is over.
    """

    def repair(half: int) -> None:
        for matrix in recursion.repairs.get(half, ()):
            blocks.transform(matrix)

    def halves() -> None:
        for odd in (0, 1):
            _sweep(blocks, step, odd, recursion.scaled[2 * i + odd], None)
            repair(2 * i + odd + 1)

    failure: Exception | None = None
    _load(blocks, start)
    repair(0)
    for i, step in enumerate(recursion.matrices):
        with blocks.newest() as block:
            try:
                if failure is None:
                    visit(i, block, step[INVERSE])
            except Exception as error:
                failure = error
        if i + 1 == len(recursion) or (failure is not None and blocks.comm.size == 1):
            break
        blocks.step(halves)
    with together(blocks.comm):
        if failure is not None:
            raise failure


def _sweep(blocks: Blocks, step: Floats, odd: int, scaled: bool, sums: Floats | None) -> None:
    scaling = step[INVERSE + PER_HALF * odd] if scaled else None
    blocks.expand(step[COUPLING + PER_HALF * odd], scaling, sums)


def _load(blocks: Blocks, start: Start) -> Floats:
    """Write the start block, and return this rank's rows of it that are not zero, as they were rounded."""
    with blocks.newest() as block, together(blocks.comm):
        entries, values = start.summed()
        places = (slice(None), *np.divmod(entries, kernels.CHUNK))
        block[places] = values.T
        return block[places].T.astype(float)


def _merge(upper: Floats, lower: Floats) -> Floats:
    """The triangle of the QR of two matrices, one above the other."""
    return np.asarray(np.linalg.qr(np.vstack([upper, lower]), mode="r"))
