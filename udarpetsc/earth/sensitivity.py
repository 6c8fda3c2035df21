"""Derivatives in a model's cells, and their sums."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from udarpetsc.constants import Floats, Ints


class Sensitivity(NamedTuple):
    """Derivatives of m quantities: `values[parameter]` is (n, m), for the n sorted model `cells`.

    For one of the formation's `shared_parameters` it is (1, m).
    """

    cells: Ints
    values: dict[str, Floats]


def merged(parts: Sequence[Sensitivity], shared: Sequence[str] = ()) -> Sensitivity:
    """The sum of one or more sensitivities, whose cells may differ. `shared` are the shared parameters."""
    cells = np.unique(np.concatenate([part.cells for part in parts]))
    values = {}
    for name, first in parts[0].values.items():
        total = values[name] = np.zeros((1 if name in shared else len(cells), first.shape[1]), first.dtype)
        for part in parts:
            total[slice(None) if name in shared else np.searchsorted(cells, part.cells)] += part.values[name]
    return Sensitivity(cells, values)


class PartialSums:
    """A running total of `adjoint(mesh, weights)`, for formations with few cells."""

    def __init__(
        self, zero: Sensitivity, adjoint: Callable[[Any, Floats], Sensitivity], shared: Sequence[str]
    ) -> None:
        self._total, self._adjoint, self._shared = zero, adjoint, shared

    def add(self, mesh: Any, weights: Floats) -> None:
        """Add one mesh's part."""
        self._total = merged([self._total, self._adjoint(mesh, weights)], self._shared)

    def finish(self) -> Sensitivity:
        """The total."""
        return self._total
