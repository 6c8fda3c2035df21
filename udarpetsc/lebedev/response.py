"""The couplings between magnetic dipoles at all frequencies, from one block Lanczos run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.collective import together
from udarpetsc.constants import Complexes, Floats
from udarpetsc.errors import InputError
from udarpetsc.krylov.lanczos import Lanczos
from udarpetsc.krylov.quadrature import Quadrature, Rules
from udarpetsc.krylov.recursion import Recursion
from udarpetsc.krylov.stopping import Verdict, iterate
from udarpetsc.lebedev.grid import Dipole
from udarpetsc.lebedev.operator import MaxwellOperator

Judge = Callable[[Complexes, Complexes, int], float]


@dataclass(frozen=True, eq=False)
class Transfer:
    """H in A/m along each dipole due to each other, (frequencies, p, p), for exp(+iwt). Same on all ranks."""

    gauss: Complexes
    radau: Complexes
    rounding: Floats  # an estimate of the error that the vectors' precision leaves in each entry
    reason: str  # why it did not converge: stall, breakdown or max_it
    recursion: Recursion  # of the scaled operator: its rules at `shifts(frequencies, scale)` are in A/m
    scale: float  # rad/s

    @property
    def average(self) -> Complexes:
        """The averaged rule, which is the best estimate."""
        return (self.gauss + self.radau) / 2

    @property
    def steps(self) -> int:
        """Lanczos steps behind these values."""
        return len(self.recursion)

    @property
    def converged(self) -> bool:
        """The judge was content, and rounding does not belie it."""
        return not self.reason


def shifts(frequencies: ArrayLike, scale: float) -> Complexes:
    """The shifts of the scaled operator for `frequencies` in Hz."""
    return 2j * np.pi * np.atleast_1d(np.asarray(frequencies, float)) / scale


def transfer(
    operator: MaxwellOperator,
    dipoles: Sequence[Dipole],
    frequencies: ArrayLike,
    judge: Judge,
    *,
    max_it: int,
    monitor: Callable[[int, float], None] | None = None,
) -> Transfer:
    """Run the recursion until `judge(gauss, radau, step)`, the gap over its tolerance, is at most one.

    Collective. `judge` and `monitor(step, what the judge said)` are called every few steps on rank zero;
    the judge may be called from another thread, and must not communicate. Once content, it is asked again
    with the rounding error for a gap; if that is too much for it, the run has stalled.
    """
    comm, points = operator.comm, shifts(frequencies, operator.scale)
    if not (points.size and np.isfinite(points).all() and (points.imag > 0).all()):
        raise InputError("frequencies must be positive and finite, and there must be at least one")
    if max_it < 1:
        raise InputError(f"max_it must be at least 1, not {max_it}")
    with together(comm):
        start = operator.start(dipoles)
        test = _GapTest(points, len(dipoles), judge, operator.precision)
    with operator.blocks(len(dipoles)) as blocks:
        recursion, reason = iterate(Lanczos(blocks, start), comm, test, max_it, monitor)
    rules, rounding = comm.bcast((test.rules, test.rounding()) if comm.rank == 0 else None)
    return Transfer(rules.gauss, rules.radau, rounding, reason, recursion, operator.scale)


class _GapTest:
    """Asks the judge about the latest rules, and keeps them."""

    def __init__(self, points: Complexes, width: int, judge: Judge, precision: str) -> None:
        self._quadrature = Quadrature(points, width)
        self._shifts, self._judge = points, judge
        self._unit = float(np.finfo(precision).eps)
        self.rules: Rules

    def rounding(self) -> Floats:
        sizes = np.sqrt(np.abs(self.rules.gauss.diagonal(axis1=1, axis2=2)))
        return 0.1 * self._unit * sizes[:, :, None] * sizes[:, None, :]

    def __call__(self, recursion: Recursion) -> Verdict:
        gauss, radau = self.rules = self._quadrature.rules(recursion)
        excess = float(self._judge(gauss, radau, len(recursion)))
        if excess <= 1:
            return Verdict(excess, not self._judge(gauss, gauss + self.rounding(), len(recursion)) <= 1)
        return Verdict(excess, bool(gauss.any() and (np.abs(gauss - radau) <= 1e-3 * self.rounding()).all()))
