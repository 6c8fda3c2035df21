"""Validation shared by the formations. Errors name the field; readers add the file."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.constants import Floats
from udarpetsc.earth.formation import PARAMETERS, Formation, Mesh
from udarpetsc.errors import InputError


def numbers(field: str, values: ArrayLike) -> Floats:
    """A read-only copy of `values` as real numbers."""
    if np.ma.is_masked(values):
        raise InputError(f"{field}: has masked values; fill them first")
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{field}: expected numbers in rows of equal length") from None
    if given.dtype.kind not in "fiu":
        raise InputError(f"{field}: expected real numbers, got {values!r:.60}")
    array = np.array(given, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def require(field: str, values: Floats, good: ArrayLike, demand: str, first: ArrayLike = 0) -> None:
    """Refuse the first value that is not `good`. `first` is the index in the field of `values`' corner."""
    if np.all(good):
        return
    index = np.unravel_index(np.argmin(good), np.shape(good))
    where = f" at index {np.add(index, first).tolist()}" if index else ""
    raise InputError(f"{field}: must be {demand}, but is {values[index]:g}{where}")


def require_resistivity(field: str, values: Floats, first: ArrayLike = 0) -> None:
    """Refuse what is not positive and finite."""
    require(field, values, (values > 0) & (values < np.inf), "a positive, finite resistivity", first)


def number(field: str, value: ArrayLike) -> float:
    """One finite number."""
    array = numbers(field, value)
    if array.size != 1:
        raise InputError(f"{field}: expected one number, got {array.size}")
    array = array.reshape(())
    require(field, array, np.isfinite(array), "finite")
    return float(array)


def coordinates(field: str, values: ArrayLike, *names: str) -> Floats:
    """One finite number for each of `names`."""
    array = numbers(field, values)
    if array.shape != (len(names),):
        raise InputError(f"{field}: expected [{', '.join(names)}], got {array.tolist()!r:.60}")
    require(field, array, np.isfinite(array), "finite")
    return array


def increasing(field: str, values: ArrayLike) -> Floats:
    """A list of finite, strictly increasing numbers."""
    array = np.atleast_1d(numbers(field, values))
    if array.ndim != 1:
        raise InputError(f"{field}: expected a list of numbers, got shape {array.shape}")
    require(field, array, np.isfinite(array), "finite")
    falls = np.flatnonzero(np.diff(array) <= 0)
    if falls.size:
        i = falls[0] + 1
        raise InputError(
            f"{field}: must increase, but {array[i]:.10g} at index {i} follows {array[i - 1]:.10g}"
        )
    return array


def parameter_names(names: Iterable[str]) -> tuple[str, ...]:
    """`names`, if a formation can be differentiated in all of them."""
    names = tuple(names)
    for name in names:
        if name not in PARAMETERS:
            raise InputError(f"parameters: unknown parameter {name!r}; choose from {', '.join(PARAMETERS)}")
    return names


def parameter_arrays(formation: Formation, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """`values`, each in the shape of the formation's parameter. Large arrays are not copied."""
    arrays = {}
    for name in parameter_names(values):
        shape = (1,) if name in formation.shared_parameters else formation.shape
        array = np.asarray(values[name], dtype=np.float64)
        if array.size == 1:
            arrays[name] = np.broadcast_to(array.reshape(()), shape)
        elif array.shape in (shape, (np.prod(shape),)):
            arrays[name] = array.reshape(shape)
        else:
            raise InputError(f"{name}: expected shape {shape}, got {array.shape}")
    return arrays


def box_weights(weights: Floats, mesh: Mesh, distinct: Sequence[int]) -> Floats:
    """Adjoint weights in C order, summed along the axes on which only one box is `distinct`."""
    if weights.ndim != 5 or weights.shape[:4] != (*mesh.shape, 6) or np.iscomplexobj(weights):
        raise ValueError(f"weights must be real and shaped {(*mesh.shape, 6)} + (m,), not {weights.shape}")
    for axis in range(3):
        if distinct[axis] < weights.shape[axis]:
            weights = weights.sum(axis=axis, keepdims=True)
    return np.ascontiguousarray(weights, dtype=np.float64)
