"""What the solver asks of every kind of formation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from udarpetsc.constants import Floats, Ints
from udarpetsc.survey.frames import Frame

# A symmetric tensor is stored as its six entries xx, yy, zz, xy, xz, yz.
TENSOR_ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Boxes between increasing `edges` (metres) along the three axes of `frame`."""

    frame: Frame
    edges: tuple[Floats, Floats, Floats]

    @property
    def shape(self) -> tuple[int, int, int]:
        """Boxes along each axis."""
        x, y, z = (len(edges) - 1 for edges in self.edges)
        return x, y, z


class Rock(NamedTuple):
    """Resistivities (...) in ohm m, and the anisotropy axis (..., 3) in the earth frame."""

    rh: Floats
    rv: Floats
    axis: Floats


class Sensitivity(NamedTuple):
    """Derivatives of m quantities: `values[parameter]` is (n, m), for the n sorted model `cells`."""

    cells: Ints
    values: dict[str, Floats]


class Formation(ABC):
    """An earth model that fills all space."""

    @abstractmethod
    def rock_at(self, points: Floats) -> Rock:
        """The rock at `points` (..., 3): north, east, tvd in metres."""

    @abstractmethod
    def average(self, mesh: Mesh) -> Floats:
        """Effective conductivity (*mesh.shape, 6) of each box, in S/m and in the mesh's frame.

        A box's value depends on that box alone, not on the rest of the mesh, so that any split over
        ranks gives the same operator.
        """

    @abstractmethod
    def average_adjoint(self, mesh: Mesh, weights: Floats, parameters: Sequence[str]) -> Sensitivity:
        """Derivatives of the m sums `(weights[..., q] * average(mesh)).sum()`.

        `weights` is (*mesh.shape, 6, m). `parameters` are among ln_rh, ln_rv, dip and dip_azimuth
        (per degree).
        """

    @abstractmethod
    def directions(self, centre: Floats, radius: float) -> Floats:
        """Up to two orthogonal unit normals (0..2, 3) of the structure within about `radius` of `centre`.

        The first is the bedding's (or the anisotropy axis of uniform rock), the second a fault's.
        """

    def planes(self, frame: Frame, axis: int, reach: float) -> Floats:
        """Sorted coordinates, along `axis` of `frame`, of rock boundaries that are normal to that axis.

        Those farther than `reach` from the frame's origin may be left out.
        """
        return np.empty(0)

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest that changes when the model does."""
