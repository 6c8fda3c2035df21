"""What faults, unconformities and blocks ask of a grid beyond what parallel beds do.

The constants were chosen on the seeds under 30 of runs/random_sections.py; runs/geology_fit.py tries others.
"""

from collections.abc import Sequence

import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.axes import Axis
from udarpetsc.lebedev.corners import find_corners
from udarpetsc.lebedev.facets import ALIGNED, find_facets, nearby_planes, rock_changes
from udarpetsc.lebedev.probes import skin_wavenumber
from udarpetsc.lebedev.steps import Steps
from udarpetsc.survey.frames import Frame

CORNER_ERROR, ALL_CORNERS_ERROR = 0.06, 0.5  # strength times step that one corner, and all, are refined to
LEAST_ROUGHNESS, CUT_ROUGHNESS, NECK_ROUGHNESS = 0.23, 0.2, np.array([0.15, 0.08])
CORNERED_ROUGHNESS = 0.4  # of a coil whose sheets cannot follow all the boundaries at it
BLUNT_ROUGHNESS, BLUNT_ERRORS = 0.3, (0.05, 0.15)  # over this range of a corner's strength times excess step
CUT_ERROR = 0.03  # weight times mismatch of steps, of cut cells that count by half
NECK_ERROR = 0.5  # strength times step of a neck that counts in full
WEAKEST_KINK = 0.05  # skin depths of a boundary's contrast in a step
PARALLEL = 0.05  # the sine between boundaries that count as one stack of sheets
FELT = 0.02  # of the heaviest facet's weight


class Structure:
    """The boundaries around `coils` (n, 3), as a grid in `frame` with about this `step` (m) sees them.

    `normals` (n, 3) are those of the sheets that each coil must allow for; zero if the plain rule will do.
    """

    def __init__(
        self, formation: Formation, frame: Frame, coils: Floats, frequency: float, step: float
    ) -> None:
        self._coils, self._step = coils, step
        ends = frame.to_earth(coils[[0, -1]])
        planes = nearby_planes(formation, ends)
        self._cosines = planes[:, :3] @ frame.axes.T
        self._cosines[np.abs(self._cosines) < ALIGNED] = 0
        self._oblique = np.count_nonzero(self._cosines, axis=1) > 1
        self.facets = find_facets(formation, planes[self._oblique], ends, frequency).seen_from(frame)
        self.corners = find_corners(formation, frame, planes, ends, frequency, step)
        normals, cornered = zip(
            *(self._at_coil(formation, planes, at, frequency) for at in frame.to_earth(coils)), strict=True
        )
        self.normals, self._cornered = np.array(normals), any(cornered)

    def _at_coil(
        self, formation: Formation, planes: Floats, coil: Floats, frequency: float
    ) -> tuple[Floats, bool]:
        """The normal of the coil's sheets, and whether it is cornered by a boundary of another direction."""
        distances = planes[:, 3] - planes[:, :3] @ coil
        near = np.flatnonzero(np.abs(distances) < self._step)
        if not near.size:
            return np.zeros(3), False
        changes = rock_changes(formation, coil + distances[near, None] * planes[near, :3], planes[near, :3])
        kinks = changes.jumps * (1 - np.abs(distances[near]) / self._step) ** 3
        strongest, cosines = kinks.argmax(), self._cosines[near]
        strong = skin_wavenumber(kinks, frequency) * self._step > WEAKEST_KINK
        need_sheets = strong & (self._oblique[near] | changes.leaning)
        crossing = strong & (np.linalg.norm(np.cross(cosines, cosines[strongest]), axis=1) > PARALLEL)
        return cosines[strongest] * need_sheets.any(), bool(crossing.any() and need_sheets.any())

    def steepness(self, axis: int) -> float:
        """The largest cosine between a lateral `axis` and the normal of a boundary that matters.

        A gentle slope seen along the axis is a slow change, which needs no skin of its own there.
        """
        felt = self.facets.weights > FELT * self.facets.weights.max(initial=0)
        if axis == 2 or not felt.any() or self._cosines[~self._oblique, axis].any():
            return 1.0
        return max(float(np.abs(self.facets.normals[felt, axis]).max()), ALIGNED)

    def sharpened(self, axis: int, steps: Steps) -> Steps:
        """`steps`, shortened at corners, and across the sheets at the coils."""
        across = self.corners.axes != axis
        roots = np.sqrt(self.corners.strengths)
        at_corners = np.minimum(CORNER_ERROR / roots**2, ALL_CORNERS_ERROR / (roots * roots.sum()))
        steps = steps.sharpened(self.corners.places[across, axis], at_corners[across])
        cosines = np.abs(self.normals[:, axis])
        at = steps.on(self._coils[cosines > 0, axis])
        return steps.sharpened(at.positions, np.maximum(at.wanted / 2, self._step / 4 / cosines[cosines > 0]))

    def pins(self, axis: int) -> list[tuple[float, float]]:
        """The corners that are worth a node on `axis`, strongest first, each with the room it needs."""
        worth = (self.corners.axes != axis) & (self.corners.strengths * self._step > CORNER_ERROR / 2)
        return [(float(place), 0.02) for place in self.corners.places[worth, axis]]

    def roughness(self, axes: Sequence[Axis]) -> float:
        """The error of first order that grids with these `axes` may have, as a share of that of second order.

        It comes from corners, from boundaries that are on neither the cells' faces nor their diagonals, from
        a coil between boundaries of two directions, and most of all from necks far narrower than a step.
        """
        facets = self.facets
        steps = _steps_at(axes, facets.points)
        _, short, long = np.sort(np.abs(facets.normals.T) * steps, axis=0)
        cuts = (facets.weights * (1 - 1 / facets.contrasts) * short * (1 - short / long)).sum()
        halvings = np.minimum(self.corners.necks * self._step / NECK_ERROR, 1).sum()
        of_necks = NECK_ROUGHNESS @ [halvings, halvings**3]
        of_cuts, of_coils = CUT_ROUGHNESS * cuts / (cuts + CUT_ERROR), CORNERED_ROUGHNESS * self._cornered
        of_corners = np.interp(self._bluntness(axes), BLUNT_ERRORS, (0, BLUNT_ROUGHNESS))
        return float(LEAST_ROUGHNESS + of_cuts + of_coils + of_corners + of_necks)

    def _bluntness(self, axes: Sequence[Axis]) -> float:
        """The most that a corner's strength times step is too large on one axis, as under a diagonal."""
        corners = self.corners
        steps = _steps_at(axes, corners.places)
        steps[corners.axes, np.arange(len(corners.axes))] = 0
        _, short, long = np.sort(steps, axis=0) * corners.strengths
        return float((long - np.maximum(short, CORNER_ERROR)).max(initial=0))


def _steps_at(axes: Sequence[Axis], points: Floats) -> Floats:
    """The steps (3, n) of level 1, in metres, at `points` (n, 3) in the grid's frame."""
    return np.array([axis.step_at(places) for axis, places in zip(axes, points.T, strict=True)])
