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
    return Sensitivity(cells, {name: summed(parts, name, cells, name in shared) for name in parts[0].values})


def summed(parts: Sequence[Sensitivity], name: str, cells: Ints, shared: bool) -> Floats:
    """The sum in one parameter, on the sorted `cells`. It may be the array of a single part, not a copy."""
    first = parts[0].values[name]
    if len(parts) == 1 and (shared or len(parts[0].cells) == len(cells)):
        return first
    total = np.full((1 if shared else len(cells), first.shape[1]), 0, first.dtype)
    for part in parts:
        total[rows_among(cells, part.cells, shared)] += part.values[name]
    return total


def rows_among(cells: Ints, own: Ints, shared: bool) -> Ints | slice:
    """Where the `own` cells stand among all. A slice is several times faster than a list of rows."""
    return slice(None) if shared or len(own) == len(cells) else np.searchsorted(cells, own)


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
