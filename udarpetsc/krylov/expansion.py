"""Two-pass Lanczos: vectors of the Krylov space from their coefficients, without ever storing its basis."""

import contextlib
import ctypes

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from udarpetsc.collective import together
from udarpetsc.constants import Complexes, Floats
from udarpetsc.krylov import kernels
from udarpetsc.krylov.blocks import Blocks
from udarpetsc.krylov.lanczos import Start, replay
from udarpetsc.krylov.recursion import Recursion

_BATCH = 4  # blocks added at once: the sums are wider than a block, and so dearer to stream


class _Accumulation(ctypes.Structure):
    """`struct accumulation` of expansion.c."""

    _fields_ = (
        *kernels.integers("instructions", "single", "rows", "width", "start", "stop"),
        ("source", kernels.Block),
        ("target", kernels.Block),
        *kernels.pointers("weights"),
    )


def resolvent_coefficients(recursion: Recursion, shifts: ArrayLike) -> Complexes:
    """Y (steps, p, shifts, p) such that the sum of Q[i] Y[i] is (A + shift)^-1 B by the averaged rule."""
    steps, width = recursion.alpha.shape[:2]
    band = _banded(recursion)
    reach = len(band) // 2
    ends = np.zeros((steps * width, 2 * width))
    ends[:width, :width], ends[-width:, width:] = recursion.beta[0], np.eye(width)

    def solve(shift: complex, right: Floats) -> Complexes:
        shifted = band.astype(type(shift))
        shifted[reach] += shift
        return np.asarray(solve_banded((reach, reach), shifted, right, overwrite_ab=True, check_finite=False))

    # Gauss-Radau takes T's last pivot off its last block, a change of rank p.
    inverse_pivot = None if recursion.exhausted else solve(0.0, ends[:, width:])[-width:]
    solutions = []
    for shift in np.asarray(shifts, complex):
        gauss, last = np.hsplit(solve(complex(shift), ends), 2)
        if inverse_pivot is not None:
            gauss = gauss + last @ np.linalg.solve(inverse_pivot - last[-width:], gauss[-width:]) / 2
        solutions.append(gauss)
    return np.stack(solutions, axis=1).reshape(steps, width, -1, width)


def _banded(recursion: Recursion) -> Floats:
    """T in LAPACK's general band storage."""
    steps, width = recursion.alpha.shape[:2]
    below = recursion.beta[1:]
    reach = 2 * width - 1 if np.tril(below, -1).any() else width
    rows, columns = np.indices((width, width))
    columns = columns + width * np.arange(steps)[:, None, None]
    diagonals = 2 * width - 1 + rows - columns[0]
    band = np.zeros((4 * width - 1, steps * width))
    band[diagonals, columns] = (recursion.alpha + recursion.alpha.transpose(0, 2, 1)) / 2
    band[diagonals + width, columns[:-1]] = below
    band[diagonals - width, columns[1:]] = below.transpose(0, 2, 1)
    return band[2 * width - 1 - reach : 2 * width + reach]


def expand(
    blocks: Blocks, start: Start, recursion: Recursion, coefficients: Floats, threads: int = 1
) -> np.ndarray:
    """This rank's part of the block sum of Q[i] coefficients[i], for `coefficients` (steps, p, columns).

    Collective. It repeats the run on fresh `blocks`, which must be like those of the first pass.
    """
    width, columns = coefficients.shape[1:]
    with blocks.newest() as block:
        chunks = block.shape[1]
    with together(blocks.comm):
        total = kernels.new_block(columns, chunks, blocks.dtype)
        batch = kernels.new_block(_BATCH * width, chunks, blocks.dtype)
    weights = np.zeros((_BATCH * width, columns), blocks.dtype)
    add_blocks = kernels.function("add_blocks", None, ctypes.c_void_p)
    tasks = [
        _Accumulation(
            *(kernels.instructions(), blocks.dtype == np.float32, 0, columns),
            *(chunks * thread // threads, chunks * (thread + 1) // threads),
            *(kernels.Block.of(batch), kernels.Block.of(total), weights.ctypes.data),
        )
        for thread in range(threads)
    ]

    def visit(step: int, block: np.ndarray, factor: Floats) -> None:
        rows = slice(step % _BATCH * width, (step % _BATCH + 1) * width)
        batch[rows], weights[rows] = block, factor @ coefficients[step]
        if rows.stop == len(batch) or step + 1 == len(recursion):
            for task in tasks:
                task.rows = rows.stop
            team.run(lambda thread: add_blocks(ctypes.addressof(tasks[thread])))

    with contextlib.ExitStack() as stack:
        team = kernels.Team(threads)
        stack.callback(team.destroy)
        replay(blocks, start, recursion, visit)
    return total
