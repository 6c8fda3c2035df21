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

AVERAGED_SHARE = 0.1  # of the steps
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

    It is the mean of the Gauss and Gauss-Radau solutions, averaged again over the last steps. A solution's
    error is of first order in the residual, where a rule's is of second, and its rough part changes sign
    from step to step: the second average removes that part at no cost.
    """
    alpha, beta = recursion.alpha, recursion.beta
    steps, width = alpha.shape[:2]
    # A last lane without a shift gives the pivots of T itself, which Gauss-Radau takes off the last block.
    lanes = np.append(np.asarray(shifts, complex), [] if recursion.exhausted else [0.0])
    shifted = lanes[:, None, None] * np.eye(width)
    ending = np.eye(1, steps, steps - 1)[0] if recursion.exhausted else _taper(steps)
    reaching = np.cumsum(ending[::-1])[::-1]

    # Block LDL' of T + shift. All the averaged solutions share its factors, and so one back substitution.
    count = np.size(shifts)
    solution, multipliers = np.zeros((2, steps, count, width, width), complex)
    column, correction = np.broadcast_to(beta[0], (count, width, width)), np.zeros_like(shifted)
    for i in range(steps):
        pivot = alpha[i] + shifted - correction
        inverse = np.linalg.inv(pivot)
        gauss = inverse[:count] @ column
        solution[i] = reaching[i] * gauss
        if ending[i] and not recursion.exhausted:
            solution[i] += ending[i] * (np.linalg.solve(pivot[:-1] - pivot[-1], column) - gauss) / 2
        if i + 1 < steps:
            multiplier = inverse @ beta[i + 1].T
            multipliers[i] = multiplier[:count]
            column, correction = -beta[i + 1] @ gauss, beta[i + 1] @ multiplier
    for i in reversed(range(steps - 1)):
        solution[i] -= multipliers[i] @ solution[i + 1]
    return solution.transpose(0, 2, 1, 3)


def _taper(steps: int) -> Floats:
    """The weight of the solution that ends at each step: a smooth bump over the last ones."""
    count = max(1, round(AVERAGED_SHARE * steps))
    bump = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    return np.concatenate([np.zeros(steps - count), bump / bump.sum()])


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
