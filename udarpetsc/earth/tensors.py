"""Symmetric 3 x 3 tensors, stored as xx, yy, zz, xy, xz, yz."""

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.constants import Floats
from udarpetsc.earth.formation import TENSOR_ENTRIES
from udarpetsc.survey.frames import bedding_normal

ROWS, COLUMNS = np.array(TENSOR_ENTRIES).T
IDENTITY = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])


def packed(matrix: Floats) -> Floats:
    """The entries (..., 6) of matrices (..., 3, 3)."""
    return matrix[..., ROWS, COLUMNS]


def unpacked(entries: Floats) -> Floats:
    """The matrices (..., 3, 3) with these entries (..., 6)."""
    return entries[..., np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])]


def dyad(u: Floats, v: Floats) -> Floats:
    """The entries (..., 6) of (u v' + v u') / 2."""
    return (u[..., ROWS] * v[..., COLUMNS] + u[..., COLUMNS] * v[..., ROWS]) / 2


def uniaxial(across: ArrayLike, along: ArrayLike, axis: Floats) -> Floats:
    """The entries (..., 6) of tensors with one value `along` a unit `axis` and another `across` it."""
    projector = dyad(axis, axis)
    return np.asarray(across)[..., None] * (IDENTITY - projector) + np.asarray(along)[..., None] * projector


def turned_normal(parameter: str, dip: ArrayLike, dip_azimuth: ArrayLike) -> Floats:
    """The derivative (..., 3) of the bedding normal per degree of `parameter`, dip or dip_azimuth."""
    if parameter == "dip":
        return np.radians(bedding_normal(np.add(dip, 90.0), dip_azimuth))
    return np.radians(bedding_normal(dip, np.add(dip_azimuth, 90.0)) * [1.0, 1.0, 0.0])
