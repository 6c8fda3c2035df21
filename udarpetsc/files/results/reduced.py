"""Reduced models in a result file, and their couplings at any frequency. Needs neither MPI nor PETSc."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.constants import Complexes, Floats
from udarpetsc.errors import InputError
from udarpetsc.files.results.loading import Result
from udarpetsc.solve.grid.reduced import ReducedGroup
from udarpetsc.solve.results import Datasets
from udarpetsc.survey.well import finite_array

MOST_VALUES = 10_000

# The datasets of each group of receivers, and their units.
_UNITS = {"spacings": "m", "scales": "rad/s", "twins": "S/m", "coils": "m", "nodes": "m"} | dict.fromkeys(
    [
        "tool_axes",
        "levels",
        "extrapolate",
        "oblique",
        "layered",
        "steps",
        "single",
        "exhausted",
        "alpha",
        "beta",
        "factors",
        "shapes",
        "roughness",
    ],
    "1",
)


class Sweep(NamedTuple):
    """`couplings` (points, receivers, frequencies, 3, 3) in A/m, in the tool's frame and transmitter first.

    The receivers are at the increasing `spacings`. The errors (points, receivers, frequencies) are relative
    estimates, as in a log.
    """

    spacings: Floats
    frequencies: Floats
    couplings: Complexes
    quadrature_error: Floats
    grid_error: Floats


def reduced_datasets(point: int, number: int, group: ReducedGroup) -> Datasets:
    """A point's group of that `number`, as a result holds it."""
    return {
        f"/reduced/{point}/{number}/{name}": (getattr(group, name), unit) for name, unit in _UNITS.items()
    }


def positive_values(name: str, values: ArrayLike, low: float, high: float, unit: str) -> Floats:
    """One or more frequencies or times as an array, if all are from `low` to `high`."""
    array = np.atleast_1d(finite_array(values, name))
    if array.ndim != 1 or not 1 <= len(array) <= MOST_VALUES:
        raise InputError(f"{name}: must be a list of 1 to {MOST_VALUES:,} numbers")
    if (outside := array[(array < low) | (array > high)]).size:
        raise InputError(f"{name}: must be from {low:g} to {high:g} {unit}, not {outside[0]:g}")
    return array


def evaluate_reduced(result: Result, frequencies: ArrayLike, points: Iterable[int] | None = None) -> Sweep:
    """Every receiver's couplings at `frequencies` in Hz, from the result of `reduce` and with no new solve.

    `points` are by default all; one that is not done, or broke down, gives NaN.
    """
    hertz = positive_values("frequencies", frequencies, 1e-6, 1e12, "Hz")
    stored, spacings = set(result.names("reduced")), np.unique(result.spacings)
    if not stored:
        raise InputError(f"{result.path or 'result'}: has no reduced models; `udarpetsc reduce` keeps them")
    chosen = list(range(len(result.md)) if points is None else np.atleast_1d(np.array(points)).tolist())
    shape = (len(chosen), len(spacings), len(hertz))
    outputs = (
        np.full((*shape, 3, 3), complex(np.nan, np.nan)),
        np.full(shape, np.nan),
        np.full(shape, np.nan),
    )
    for row, point in enumerate(chosen):
        if not isinstance(point, int) or not 0 <= point < len(result.md):
            raise InputError(f"points: must be from 0 to {len(result.md) - 1}, not {point!r}")
        for number in result.names(f"reduced/{point}") if str(point) in stored else ():
            place = f"reduced/{point}/{number}"
            group = ReducedGroup(
                **{name: result[f"{place}/{name}"] for name in result.names(place) if name in _UNITS}
            )
            for output, values in zip(outputs, group.evaluate(hertz), strict=True):
                output[row, np.searchsorted(spacings, group.spacings)] = values
    return Sweep(spacings, hertz, *outputs)
