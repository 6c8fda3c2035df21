"""Gauss and Gauss-Radau rules for B' exp(-A t) B and its integral from 0 to t. Needs no MPI.

exp(-T t) is the inverse Laplace transform of the resolvent of T, here by the midpoint rule on a hyperbola
round the negative axis (Weideman and Trefethen's contour). So T is never diagonalized, and a step costs
O(p^3) for each node of the contour, as it does for each frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from udarpetsc.constants import Complexes, Floats
from udarpetsc.krylov.quadrature import Quadrature
from udarpetsc.krylov.recursion import Recursion

_WINDOW = 10.0  # the ratio of the times that one contour serves
_NODES = 27  # on its upper half; the error is about exp(-_NODES) of the integrand
_ANGLE = 1.0236  # the best for this window


class TimeRules(NamedTuple):
    """Both rules, (2, times, p, p) each: for B' exp(-A t) B, and for its integral."""

    gauss: Floats
    radau: Floats


class Exponential:
    """Follows a growing recursion, for positive `times`."""

    def __init__(self, times: Floats, width: int) -> None:
        nodes, weights = laplace_contours(times)
        self._weights = np.array([weights, weights / nodes])
        self._quadrature = Quadrature(nodes, width)

    def rules(self, recursion: Recursion) -> TimeRules:
        """The rules after all steps of `recursion`, which continues the one given before."""
        return TimeRules(
            *(np.tensordot(self._weights, rule, 1).real for rule in self._quadrature.rules(recursion))
        )


def laplace_contours(times: Floats) -> tuple[Complexes, Complexes]:
    """Nodes (n,) and weights (times, n): f(times) is the real part of weights @ F(nodes)."""
    half_length = math.acosh(
        ((math.pi - 2 * _ANGLE) * _WINDOW + 4 * _ANGLE - math.pi)
        / ((4 * _ANGLE - math.pi) * math.sin(_ANGLE))
    )
    step = half_length / _NODES
    angles = 1j * step * (np.arange(_NODES) + 0.5) - _ANGLE
    decades = np.log(times / times.min()) / math.log(_WINDOW)
    windows, own = np.unique(np.maximum(np.ceil(decades - 1e-9), 1), return_inverse=True)
    sizes = (4 * _ANGLE - math.pi) * math.pi / (step * times.min() * _WINDOW**windows)
    nodes = sizes[:, None] * (1 + np.sin(angles))
    weights = np.zeros((len(times), *nodes.shape), complex)
    weights[np.arange(len(times)), own] = (
        step / math.pi * sizes[own, None] * np.cos(angles) * np.exp(nodes[own] * times[:, None])
    )
    return nodes.ravel(), weights.reshape(len(times), -1)
