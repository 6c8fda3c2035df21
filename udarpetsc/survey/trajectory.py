"""A well path through survey stations, by minimum curvature."""

import numpy as np
from numpy.typing import ArrayLike

from udarpetsc.constants import Floats
from udarpetsc.errors import InputError
from udarpetsc.survey.well import Well, check_range, finite_array

# Opposite directions lie on no single arc.
_LARGEST_DOGLEG = np.radians(179.0)
# Lets a depth converted from feet land on the last station.
_MD_SLACK = 1e-6


def tangents(inclination: Floats, azimuth: Floats) -> Floats:
    """Unit vectors (n, 3) downhole, in the earth frame, from angles in degrees."""
    t, p = np.radians(inclination), np.radians(azimuth)
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)


def _dogleg(first: Floats, second: Floats) -> Floats:
    apart, along = np.linalg.norm(second - first, axis=-1), np.linalg.norm(second + first, axis=-1)
    return 2 * np.arctan2(apart, along)


def _chords(first: Floats, second: Floats, length: Floats) -> Floats:
    """Displacements (n, 3) along circular arcs of given `length` and end tangents."""
    half = _dogleg(first, second) / 2
    return (length / 2 * np.sinc(half / np.pi) / np.cos(half))[:, None] * (first + second)


class Survey:
    """Stations at increasing `md` (metres) with `inclination` and `azimuth` (degrees), joined by arcs.

    `positions` (n, 3), north, east and tvd in metres, pins the stations; what an arc misses the next station
    by is spread evenly along it. `origin` moves the whole path so that its first station lies there.
    With neither, the first station is at (0, 0, 0).
    """

    def __init__(
        self,
        md: ArrayLike,
        inclination: ArrayLike,
        azimuth: ArrayLike,
        *,
        origin: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> None:
        self.md = finite_array(md, "md")
        self.inclination = finite_array(inclination, "inclination")
        self.azimuth = finite_array(azimuth, "azimuth")
        self._check_stations()
        self._tangents = tangents(self.inclination, self.azimuth)
        self._doglegs = _dogleg(self._tangents[:-1], self._tangents[1:])
        if self._doglegs.max() > _LARGEST_DOGLEG:
            raise InputError(
                f"inclination: the well turns back on itself at md {self.md[self._doglegs.argmax()]:g} m"
            )
        chords = _chords(self._tangents[:-1], self._tangents[1:], np.diff(self.md))
        if positions is None:
            positions = np.vstack([np.zeros(3), np.cumsum(chords, axis=0)])
        self.positions = finite_array(positions, "positions")
        if self.positions.shape != (len(self.md), 3):
            raise InputError("positions: needs north, east and tvd for every station")
        if origin is not None:
            start = finite_array(origin, "origin")
            if start.shape != (3,):
                raise InputError("origin: needs three numbers: north, east, tvd")
            self.positions += start - self.positions[0]
        self._misclosure = np.diff(self.positions, axis=0) - chords

    def _check_stations(self) -> None:
        if self.md.ndim != 1 or len(self.md) < 2:
            raise InputError("md: a survey needs at least two stations")
        if not self.md.shape == self.inclination.shape == self.azimuth.shape:
            raise InputError("inclination, azimuth: need one value for each md")
        backward = np.flatnonzero(np.diff(self.md) <= 0)
        if backward.size:
            before, after = self.md[backward[0] : backward[0] + 2]
            raise InputError(f"md: must increase, but {after:g} follows {before:g}")
        check_range(self.inclination, 0, 180, "inclination[{}]:")
        check_range(self.azimuth, -360, 720, "azimuth[{}]:")

    def off_survey(self, md: Floats) -> Floats:
        """Those of the measured depths `md` that lie before the first station or beyond the last."""
        return md[(md < self.md[0] - _MD_SLACK) | (md > self.md[-1] + _MD_SLACK)]

    def at(self, md: ArrayLike, toolface: ArrayLike = 0.0) -> Well:
        """The logging points at measured depths `md`, in metres."""
        depths = np.atleast_1d(finite_array(md, "md"))
        if depths.ndim != 1 or not depths.size:
            raise InputError("md: needs a list of one or more depths")
        if (off := self.off_survey(depths)).size:
            raise InputError(
                f"md: {off[0]:g} m is off the survey, which spans {self.md[0]:g} to {self.md[-1]:g} m"
            )
        arc = np.clip(np.searchsorted(self.md, depths, side="right") - 1, 0, len(self.md) - 2)
        travelled = depths - self.md[arc]
        fraction = np.clip(travelled / np.diff(self.md)[arc], 0, 1)
        tangent = self._tangent_on(arc, fraction)
        position = self.positions[arc] + _chords(self._tangents[arc], tangent, travelled)
        position += fraction[:, None] * self._misclosure[arc]
        level = np.hypot(tangent[:, 0], tangent[:, 1])
        inclination = np.degrees(np.arctan2(level, tangent[:, 2]))
        # A vertical hole has no azimuth of its own, so the nearer station's sets the tool's x axis.
        stated = self.azimuth[arc + (fraction > 0.5)]
        azimuth = np.where(level > 1e-12, np.degrees(np.arctan2(tangent[:, 1], tangent[:, 0])), stated)
        return Well(np.column_stack([position, inclination, np.round(azimuth, 11) % 360]), depths, toolface)

    def _tangent_on(self, arc: np.ndarray, fraction: Floats) -> Floats:
        """Spherical interpolation, written with sinc so that straight arcs need no special case."""
        turn = self._doglegs[arc] / np.pi
        before, after = (part * np.sinc(part * turn) / np.sinc(turn) for part in (1 - fraction, fraction))
        return before[:, None] * self._tangents[arc] + after[:, None] * self._tangents[arc + 1]

    def __repr__(self) -> str:
        return f"Survey({len(self.md)} stations, md {self.md[0]:g} to {self.md[-1]:g} m)"
