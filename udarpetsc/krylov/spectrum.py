"""Eigenvalues: the operator's, from SLEPc's EPS, and the Ritz values of a recursion with their weights."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.backend import PETSc, SLEPc
from udarpetsc.constants import Bools, Complexes, Floats
from udarpetsc.errors import InputError
from udarpetsc.krylov.recursion import Recursion


class Eigenvalues(NamedTuple):
    """The `values` that converged, with their relative residuals, in the solver's order."""

    values: Floats
    residuals: Floats
    iterations: int
    solver: str
    converged: bool


def operator_eigenvalues(matrix: Any) -> Eigenvalues:
    """The largest eigenvalue of the symmetric `matrix`, or what the -eps_ options ask for. Collective."""
    solver = SLEPc.EPS().create(matrix.comm)
    try:
        solver.setOperators(matrix)
        solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        # The top of the spectrum is crowded, and a range needs few digits.
        solver.setTolerances(1e-4, 500)
        try:
            solver.setFromOptions()
            solver.setUp()
        except PETSc.Error as error:
            # The cause follows the call stack, and each of its lines begins with the rank.
            lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:]]
            cause = " ".join(line for line in lines if "() at " not in line)
            raise InputError(
                f"SLEPc cannot use the -eps_ or -st_ options on this matrix-free operator: {cause}"
            ) from None
        solver.solve()
        found = range(solver.getConverged())
        return Eigenvalues(
            np.array([solver.getEigenvalue(i).real for i in found]),
            np.array([solver.computeError(i) for i in found]),
            solver.getIterationNumber(),
            solver.getType(),
            solver.getConvergedReason() > 0,
        )
    finally:
        solver.destroy()


class RitzPairs(NamedTuple):
    """Increasing eigenvalues (n,) of T, and B's `amplitudes` (n, p) on their Ritz vectors."""

    values: Floats
    amplitudes: Floats

    @property
    def weights(self) -> Floats:
        """Each pair's share of B's squared norm."""
        squares = (self.amplitudes**2).sum(axis=1)
        return squares / squares.sum()

    def resolvent(self, shifts: ArrayLike, chosen: Bools) -> Complexes:
        """What the `chosen` pairs add to Gauss's rule for B' (A + shift)^-1 B: (shifts, p, p)."""
        amplitudes = self.amplitudes[chosen]
        poles = 1 / np.add.outer(np.asarray(shifts), self.values[chosen])
        return np.einsum("ni,sn,nj->sij", amplitudes, poles, amplitudes)


def ritz_pairs(recursion: Recursion) -> RitzPairs:
    """Diagonalize T as a dense matrix, which takes memory for (steps x p)^2 numbers several times over."""
    steps, width = recursion.alpha.shape[:2]
    matrix, index = np.zeros((steps, width, steps, width)), np.arange(steps)
    matrix[index, :, index], matrix[index[1:], :, index[:-1]] = recursion.alpha, recursion.beta[1:]
    live = recursion.beta.any(axis=2).ravel()  # the other directions were dropped for loss of rank
    values, vectors = np.linalg.eigh(matrix.reshape(len(live), -1)[np.ix_(live, live)], "L")
    first = recursion.beta[0][live[:width]]
    return RitzPairs(values, vectors[: len(first)].T @ first)
