"""What solving gives: for one logging point, and for a batch of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from udarpetsc.constants import Bools, Complexes, Floats, Ints

Datasets = dict[str, tuple[np.ndarray, str]]  # values and units, by their path in a result file


@dataclass(frozen=True, eq=False)
class PointResult:
    """One logging point. Arrays run over channels; errors are relative estimates."""

    couplings: Complexes  # (channels, 3, 3), A/m, tool frame, transmitter first
    converged: Bools  # the recursion met its tolerance
    accuracy_met: Bools  # the estimated errors add up to no more than the request
    quadrature_error: Floats
    grid_error: Floats
    iterations: Ints  # Lanczos steps on the channel's finest grid
    unknowns: Ints  # of that grid
    seconds: float
    reason: str = ""  # why a channel did not converge
    extras: Datasets = field(default_factory=dict)  # "{point}" in a path stands for the point's number
    # (channels, READINGS) in dB and degrees; empty if the engine knows no more than the errors above.
    signal_errors: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields that are arrays, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class BatchResult(PointResult):
    """Consecutive `points`. Arrays have a first axis over them, as have extras with "{point}" in their path.

    `seconds` are those of the whole batch, and `reason` is that of any point that did not converge.
    """

    points: range = field(kw_only=True)

    @classmethod
    def of(cls, points: range, results: Sequence[PointResult]) -> "BatchResult":
        """From each point's own result."""
        return cls(
            **{name: np.array([getattr(result, name) for result in results]) for name in results[0].arrays},  # type: ignore[arg-type]
            seconds=sum(result.seconds for result in results),
            reason=", ".join(sorted({result.reason for result in results} - {""})),
            extras={
                path.replace("{point}", str(index)): dataset
                for index, result in zip(points, results, strict=True)
                for path, dataset in result.extras.items()
            },
            points=points,
        )

    @classmethod
    def unsolved(cls, points: range, channels: int, reason: str, seconds: float) -> "BatchResult":
        """No numbers, and the reason."""
        shape = (len(points), channels)
        no, unknown, none = np.zeros(shape, bool), np.full(shape, np.nan), np.zeros(shape, np.int64)
        couplings = np.full((*shape, 3, 3), complex(np.nan, np.nan))
        return cls(couplings, no, no, unknown, unknown, none, none, seconds, reason, points=points)

    def paths(self, pattern: str) -> list[str]:
        """Each point's path for the extra that has "{point}" in its own."""
        return [pattern.replace("{point}", str(point)) for point in self.points]

    def with_extras(self, extras: Datasets) -> "BatchResult":
        """With further datasets."""
        return replace(self, extras=self.extras | extras)


class TransientResult(NamedTuple):
    """A batch in time. Arrays start with (points, receivers), and the receivers' spacings increase."""

    responses: Floats  # (..., 2, times, 3, 3), tool frame: the impulse in A/m/s, and the step-off in A/m
    quadrature_error: Floats  # (..., 2, times), relative
    grid_error: Floats
    converged: Bools
    iterations: Ints
    unknowns: Ints
