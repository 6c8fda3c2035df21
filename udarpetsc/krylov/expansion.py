"""Two-pass Lanczos: vectors of the Krylov space from their coefficients, without ever storing its basis."""

import contextlib
import ctypes

import numpy as np
from numpy.typing import ArrayLike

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
    """Y (steps, p, shifts, p) such that the sum of Q[i] Y[i] is (A + shift)^-1 B.

    It is the mean of the Gauss and Gauss-Radau solutions, which differ only in the last pivot of the block
    LDL' of T + shift, and so share one back substitution.
    """
    alpha, beta = recursion.alpha, recursion.beta
    steps, width = alpha.shape[:2]
    # A last lane without a shift gives the pivots of T itself: Gauss-Radau takes the last off its last block.
    lanes = np.append(np.asarray(shifts, complex), [] if recursion.exhausted else [0.0])
    count, shifted = np.size(shifts), lanes[:, None, None] * np.eye(width)
    solution, multipliers = np.zeros((2, steps, count, width, width), complex)
    pivot, column = alpha[0] + shifted, np.broadcast_to(beta[0], (count, width, width))
    for i in range(steps - 1):
        inverse = np.linalg.inv(pivot)
        multiplier = inverse @ beta[i + 1].T
        solution[i], multipliers[i] = inverse[:count] @ column, multiplier[:count]
        pivot, column = alpha[i + 1] + shifted - beta[i + 1] @ multiplier, -beta[i + 1] @ solution[i]
    solution[-1] = np.linalg.solve(pivot[:count], column)
    if not recursion.exhausted:
        solution[-1] = (solution[-1] + np.linalg.solve(pivot[:-1] - pivot[-1], column)) / 2
    for i in reversed(range(steps - 1)):
        solution[i] -= multipliers[i] @ solution[i + 1]
    return solution.transpose(0, 2, 1, 3)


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
