"""Blocks in memory, and the compiled kernels' view of them.

A block is an array (columns, chunks, CHUNK) of this rank's entries. Its last axis is contiguous; the other
two may be stored in either order.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from numpy.typing import DTypeLike

from udarpetsc.native import INSTRUCTION_SETS as INSTRUCTION_SETS
from udarpetsc.native import function, integers, pointers
from udarpetsc.native import instructions as instructions

LANES = 16
CHUNK = 3 * LANES
CACHE_LINE = 64


class Block(ctypes.Structure):
    """`struct block` of simd.h."""

    _fields_ = (*pointers("data"), *integers("column", "chunk"))

    @classmethod
    def of(cls, block: np.ndarray) -> "Block":
        """Describes `block`, which the caller keeps alive."""
        column, chunk, entry = (stride // block.itemsize for stride in block.strides)
        if entry != 1 or block.shape[2] != CHUNK:
            raise ValueError(f"a block's last axis must hold {CHUNK} contiguous entries")
        return cls(block.ctypes.data, column, chunk)


def aligned_zeros(shape: Sequence[int], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + CACHE_LINE, np.uint8)  # unlike np.zeros, it asks for huge pages
    memory.fill(0)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_part(zeros: np.ndarray, size: int) -> np.ndarray:
    """`size` of these `zeros`, which another library allocated, from their first cache line on."""
    start = -zeros.ctypes.data % CACHE_LINE // zeros.itemsize
    function("use_huge_pages", None, ctypes.c_void_p, ctypes.c_int64)(zeros.ctypes.data, zeros.nbytes)
    return zeros[start : start + size]


def new_block(width: int, chunks: int, dtype: DTypeLike) -> np.ndarray:
    """A zero block with its columns interleaved by chunks, so that a pass over it is one stream."""
    return aligned_zeros((chunks, width, CHUNK), dtype).transpose(1, 0, 2)


class Team:
    """The threads of one rank. The caller is the first of them, and the only one that may call MPI."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size - 1, "udar-kernel") if size > 1 else None

    def run(self, share: Callable[[int], None]) -> None:
        """Call `share(thread)` on every thread, and wait for them all."""
        if self._pool is None:
            share(0)
            return
        others = [self._pool.submit(share, thread) for thread in range(1, self.size)]
        try:
            share(0)
        finally:
            wait(others)
        for other in others:
            other.result()

    def destroy(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()
