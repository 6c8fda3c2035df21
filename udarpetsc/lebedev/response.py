"""The couplings between magnetic dipoles at all frequencies, from one block Lanczos run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.collective import together
from udarpetsc.constants import Complexes, Floats
from udarpetsc.errors import InputError
from udarpetsc.krylov.iteration import Verdict, iterate
from udarpetsc.krylov.lanczos import Lanczos
from udarpetsc.krylov.quadrature import Quadrature, Rules, rounding_error
from udarpetsc.krylov.recursion import Recursion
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
    rounding_judge: Judge | None = None,
    least_quotient: float = 0.0,
) -> Transfer:
    """Run the recursion until `judge(gauss, radau, step)`, the gap over its tolerance, is at most one.

    Collective. `judge` and `monitor(step, what the judge said)` are called every few steps on rank zero;
    the judge may be called from another thread, and must not communicate. The gap keeps falling after
    rounding has stopped the error from doing so. So at the end `rounding_judge`, by default the judge, is
    given the rounding error for a gap; if that is too much for it, the run has stalled. It also stalls,
    at once, if a dipole's Rayleigh quotient in the scaled operator is under `least_quotient`.
    """
    comm, points = operator.comm, shifts(frequencies, operator.scale)
    if not (points.size and np.isfinite(points).all() and (points.imag > 0).all()):
        raise InputError("frequencies must be positive and finite, and there must be at least one")
    if max_it < 1:
        raise InputError(f"max_it must be at least 1, not {max_it}")
    with together(comm):
        start = operator.start(dipoles)
        test = _GapTest(Quadrature(points, len(dipoles)), judge, least_quotient)
    with operator.blocks(len(dipoles)) as blocks:
        recursion, reason = iterate(Lanczos(blocks, start), comm, test, max_it, monitor)

    outcome = None
    with together(comm):
        if comm.rank == 0:
            gauss, radau = test.rules
            rounding = rounding_error(recursion, points, gauss, blocks.dtype, recursion.factors)
            if not reason and rounding.any():
                excess = (rounding_judge or judge)(gauss, gauss + rounding, len(recursion))
                reason = "" if excess <= 1 else "stall"
            outcome = (gauss, radau, rounding, reason)
    gauss, radau, rounding, reason = comm.bcast(outcome)
    return Transfer(gauss, radau, rounding, reason, recursion, operator.scale)


class _GapTest:
    """Asks the judge about the latest rules, and keeps them."""

    def __init__(self, quadrature: Quadrature, judge: Judge, least_quotient: float) -> None:
        self._quadrature, self._judge, self._least_quotient = quadrature, judge, least_quotient
        self.rules: Rules

    def __call__(self, recursion: Recursion) -> Verdict:
        gauss, radau = self.rules = self._quadrature.rules(recursion)
        excess = float(self._judge(gauss, radau, len(recursion)))
        # Once the rules are the same to the last digit, further steps change nothing.
        settled = np.abs(gauss - radau).max() < 1e-17 * np.abs(gauss).max()
        too_slow = (recursion.alpha[:1].diagonal(axis1=1, axis2=2) < self._least_quotient).any()
        return Verdict(excess, stalled=bool(too_slow or (settled and not excess <= 1)))
