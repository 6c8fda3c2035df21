"""Block Gauss and Gauss-Radau rules for B' (A + shift)^-1 B. Needs no MPI."""

import ctypes
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.constants import Complexes, Floats
from udarpetsc.krylov import kernels
from udarpetsc.krylov.recursion import Recursion

_SHIFTS = 8  # to a group, as in pivots.c
_COLUMN, _PIVOT, _SOLVED = 1, 3, 4  # matrices of the state


class _Recurrence(ctypes.Structure):
    """`struct recurrence` of pivots.c."""

    _fields_ = (
        *kernels.integers("instructions", "width", "start", "stop"),
        *kernels.pointers("alpha", "beta"),
        *kernels.integers("groups"),
        *kernels.pointers("shifts", "state"),
    )


class Rules(NamedTuple):
    """Both rules, (shifts, p, p) each."""

    gauss: Complexes
    radau: Complexes


class Quadrature:
    """Follows a growing recursion at O(p^3) a step and shift. No shift may lie on the negative real axis."""

    def __init__(self, shifts: ArrayLike, width: int) -> None:
        values = np.asarray(shifts, complex).ravel()
        self._count = len(values)
        # The last lanes have no shift: Gauss-Radau needs the pivots of T itself.
        groups = self._count // _SHIFTS + 1
        lanes = np.zeros(groups * _SHIFTS, complex)
        lanes[: self._count] = values
        self._shifts = np.stack([part.reshape(groups, _SHIFTS) for part in (lanes.real, lanes.imag)], axis=1)
        self._state = kernels.aligned_zeros((groups, 6, width, width, 2, _SHIFTS), np.float64)
        self._task = _Recurrence(kernels.instructions(), width, groups=groups)
        self._task.shifts, self._task.state = self._shifts.ctypes.data, self._state.ctypes.data

    def rules(self, recursion: Recursion) -> Rules:
        """The rules after all steps of `recursion`, which continues the one given before."""
        task = self._task
        if len(recursion) < task.stop or recursion.alpha.shape[1:] != (task.width, task.width):
            raise ValueError("the recursion does not continue the one given before")
        alpha, beta = (
            np.ascontiguousarray(part, np.float64)
            for part in (recursion.alpha[task.stop :], recursion.beta[task.stop :])
        )
        task.start, task.stop = task.stop, len(recursion)
        task.alpha, task.beta = alpha.ctypes.data, beta.ctypes.data
        kernels.function("eliminate", None, ctypes.c_void_p)(ctypes.addressof(task))

        lanes = np.ascontiguousarray(self._state[:, _COLUMN : _SOLVED + 1].transpose(1, 0, 5, 2, 3, 4))
        state = lanes.view(complex).reshape(4, -1, task.width, task.width)
        column, total, pivot, solved = state[:, : self._count]
        transposed = column.transpose(0, 2, 1)
        gauss = total + transposed @ solved
        if recursion.exhausted or not len(recursion):
            return Rules(gauss, gauss.copy())
        try:
            return Rules(
                gauss, total + transposed @ np.linalg.solve(pivot - state[_PIVOT - _COLUMN, -1], column)
            )
        except np.linalg.LinAlgError:
            return Rules(gauss, np.full_like(gauss, np.nan))


def evaluate(recursion: Recursion, shifts: ArrayLike) -> Rules:
    """Both rules of a finished recursion, at any shifts."""
    return Quadrature(shifts, recursion.alpha.shape[1]).rules(recursion)


def rounding_error(
    recursion: Recursion, shifts: ArrayLike, gauss: Complexes, dtype: np.dtype, factors: Floats | None = None
) -> Floats:
    """An estimate of the error in `gauss`, the recursion's rule at `shifts`, from blocks stored as `dtype`.

    It is how far the rule moves when every entry of the `factors` of T moves by about a rounding, up or down
    at random. Without them the entries of T itself move, as they did in the runs of the first release.
    """
    alpha, beta = recursion.alpha, recursion.beta
    signs = 2.0 * np.random.default_rng(0).integers(2, size=(2, *alpha.shape), dtype=bool) - 1
    moves = float(np.finfo(dtype).eps) * signs
    if factors is None:
        alpha, beta = (1 + moves[0]) * alpha, (1 + moves[1]) * beta
    else:
        exact = factors.astype(float).swapaxes(0, 1)
        before, after = _product(*exact), _product(*(1 + moves) * exact)
        alpha, beta = alpha + (after[0] - before[0]), beta + (after[1] - before[1])
    return np.abs(evaluate(Recursion.of(alpha, beta, exhausted=True), shifts).gauss - gauss)


def _product(even: Floats, odd: Floats) -> tuple[Floats, Floats]:
    """alpha and beta from the factors R[2i] and R[2i + 1]."""
    alpha, beta = odd.swapaxes(1, 2) @ odd, even.copy()
    alpha[1:] += even[1:] @ even[1:].swapaxes(1, 2)
    beta[1:] = even[1:] @ odd[:-1]
    return alpha, beta
