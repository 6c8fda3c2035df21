"""The one error estimate: Richardson extrapolation over the levels of a grid family, and what it leaves."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.lebedev.family import ROUGHNESS_POWER

# In layers, the estimate with these is above half the true error nearly always: runs/accuracy_sweep.py.
DISAGREEMENT_SHARE = 0.8
CORRECTION_SHARE = 0.04
NEXT_ORDER, MOST_SHARE = 15.0, 0.5  # times the correction's square, up to this share of the correction
# In other rock it is nearly always above the whole error: runs/geology_sweep.py and runs/geology_fit.py.
CHANGE_SHARE = 0.6
UNKNOWN_ROUGHNESS = 0.6  # of the grids of the first release, which follow less of the structure
ROUGH_ORDER = 2.5  # with which that estimate usually falls
ESTIMATED_FROM = 3  # the finest levels, whose values alone make the answer and its error

Scale = Callable[[np.ndarray], Floats]  # from values (..., 3, 3) to what their errors (...) are relative to


class Estimate(NamedTuple):
    """The `values` (..., 3, 3) that the levels give together, and their relative errors (...)."""

    values: np.ndarray
    quadrature_error: Floats
    grid_error: Floats


class Extrapolation(NamedTuple):
    """How increasing `levels` make an answer. The last three fields are those of the grid family."""

    levels: Sequence[float]
    extrapolate: bool  # otherwise the last level is the answer, and the one before gives its error
    oblique: bool
    layered: bool
    roughness: float = 0.0

    @property
    def weights(self) -> Floats:
        """The weight of each level in the answer: the finest two cancel the h^2 error."""
        return (
            _pair(self.levels, -2) if self.extrapolate and self.levels[1:] else np.eye(len(self.levels))[-1]
        )

    def estimate(self, values: np.ndarray, gaps: Floats, scale: Scale) -> Estimate:
        """From each level's `values` (levels, ..., 3, 3) and relative Gauss-Radau `gaps` (levels, ...)."""
        answer = np.tensordot(self.weights, values, 1)
        # The averaged rule is within half the gap, but extrapolation amplifies that.
        quadrature = np.sqrt(np.tensordot(self.weights**2, gaps**2, 1)) / (2 if self.extrapolate else 1)
        return Estimate(answer, quadrature, self.grid_error(values) / scale(answer))

    def grid_error(self, values: np.ndarray) -> Floats:
        """The estimated error (...) of the answer from `values` (levels, ..., n, m), in their units."""
        levels = self.levels
        if len(levels) == 1:  # time ran out
            return np.full(values.shape[1:-2], np.inf)

        def size(combination: Floats) -> Floats:
            return np.linalg.norm(np.tensordot(combination, values, 1), axis=(-2, -1))

        correction = size(_pair(levels, -2) - np.eye(len(levels))[-1])
        # Corners and cut cells leave an error of first order, which extrapolation does not remove.
        share = (self.roughness or UNKNOWN_ROUGHNESS) * (levels[-1] / 4) ** ROUGHNESS_POWER
        first_order = 0.0 if self.layered else share * correction
        if not self.extrapolate or len(levels) == 2:
            return correction + first_order
        change = size(_pair(levels, -2) - np.append(_pair(levels[:-1], -2), 0))
        if not self.layered:
            return CHANGE_SHARE * change + first_order
        # Two extrapolations can agree by chance, so a share of the correction itself is never trusted.
        error = (
            DISAGREEMENT_SHARE * size(_pair(levels, -2) - _pair(levels, -3)) + CORRECTION_SHARE * correction
        )
        if len(levels) == 3:
            # A correction of some percent shows grids too coarse for h^2 to rule, however well they agree.
            relative = correction / np.maximum(size(self.weights), 1e-300)
            return np.maximum(error, np.minimum(NEXT_ORDER * relative, MOST_SHARE) * correction)
        # A point that needed a fourth grid is taken to have gained only third order on it.
        return np.maximum(error, change / (((levels[-1] + levels[-2]) / (levels[-2] + levels[-3])) ** 3 - 1))

    def finer(self, excess: float) -> float:
        """The level to add when the estimate is `excess` times too large."""
        if self.layered:
            return next_level(self.levels)
        last = self.levels[-1]
        return float(round(last * np.clip(excess ** (1 / ROUGH_ORDER), 1.25, 1.5)))


def next_level(levels: Sequence[float]) -> float:
    """2, 3, 4, 6, 8, 12, ...: in layers, closer levels would gain too little on the last."""
    return 2 * levels[-2]


def _pair(levels: Sequence[float], coarse: int) -> Floats:
    """Weights that extrapolate from the level at index `coarse` and the last."""
    ratio = (levels[-1] / levels[coarse]) ** 2
    combination = np.zeros(len(levels))
    combination[[coarse, -1]] = np.array([-1, ratio]) / (ratio - 1)
    return combination
