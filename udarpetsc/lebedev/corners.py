"""Where one boundary ends on another the field is singular, and short steps there pay more than elsewhere."""

from typing import NamedTuple

import numpy as np

from udarpetsc.constants import Bools, Floats, Ints
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.facets import RADIUS, SKEW, sensitivities
from udarpetsc.survey.frames import Frame

RINGS = np.array([1 / 200, 1 / 16, 1 / 8, 1 / 4])  # steps from a corner, where its rocks are read
PIECES = 4  # of each of the four sectors, in the angular eigenproblem
MOST_PAIRS = 300  # of planes, nearest first
SAMPLES = 7  # along a corner
MILD = 1.5  # a ratio of conductivities under which a corner does not count
FAINTEST = 1e-5  # 1/m: the least strength that counts
STEP_GAIN = 0.7  # about what a step gains for each metre from the coils
FAR = 2.0  # times the step between the coils: where a step is longer, it may span a neck that RINGS miss
CHEQUERED = 3.0  # the least ratio between the two conductors of a neck and the rocks between them
FAR_NECK = 0.12  # the most strength, times the step between the coils, that a corner gains by such a neck


class Corners(NamedTuple):
    """Edges of rock that run along the `axes` (n) of a grid, through `places` (n, 3); strongest first."""

    places: Floats
    axes: Ints
    strengths: Floats  # 1/m: about the relative error in the couplings per metre of step
    necks: Floats  # (3,) the strongest that is a chequerboard when seen from each of the wider RINGS


def find_corners(
    formation: Formation, frame: Frame, planes: Floats, coils: Floats, frequency: float, step: float
) -> Corners:
    """The corners, in `frame`, between `planes` around two `coils`, which are both in the earth frame."""
    normals, offsets = planes[:, :3] @ frame.axes.T, planes[:, 3] - planes[:, :3] @ frame.origin
    pairs = np.column_stack(np.tril_indices(len(planes), -1))
    lines = np.abs(np.cross(normals[pairs[:, 0]], normals[pairs[:, 1]]))
    kept = np.flatnonzero((np.median(lines, axis=1) < SKEW * lines.max(axis=1)) & (lines.max(axis=1) > 0.01))
    axes, pairs = lines[kept].argmax(axis=1), pairs[kept]
    along = np.eye(3)[axes]
    system = np.concatenate([normals[pairs], along[:, None]], axis=1)
    places = np.linalg.solve(system, np.pad(offsets[pairs], [(0, 0), (0, 1)])[..., None])[..., 0]
    reach = RADIUS * float(np.linalg.norm(coils[1] - coils[0]))
    near = np.flatnonzero(np.linalg.norm(places, axis=1) < reach)[:MOST_PAIRS]
    if not near.size:
        return Corners(np.empty((0, 3)), near, np.empty(0), np.zeros(len(RINGS) - 1))
    places, axes, pairs = places[near], axes[near], pairs[near]
    along = np.cross(*normals[pairs.T])
    along /= np.linalg.norm(along, axis=1, keepdims=True)

    first, second = (np.cross(normals[side], along) for side in pairs.T)
    angle = np.arccos(np.clip((first * second).sum(axis=1), -1, 1))
    bisectors = np.stack([first + second, second - first, -first - second, first - second], axis=1)
    ends = frame.to_local(coils)
    outside = (places - np.clip(places, ends.min(axis=0), ends.max(axis=0))) * (1 - np.eye(3)[axes])
    own_steps = step + STEP_GAIN * np.abs(outside).max(axis=1)
    radii = np.vstack([np.outer(RINGS, np.full(len(places), step)), RINGS[-1] * own_steps])
    ring = radii[..., None, None] * bisectors / np.linalg.norm(bisectors, axis=2, keepdims=True)
    edges = reach * np.sinh(np.linspace(-1.8, 1.8, SAMPLES + 1)) / np.sinh(1.8)
    points = places[:, None] + ((edges[1:] + edges[:-1]) / 2)[:, None] * along[:, None]
    rock = formation.rock_at(frame.to_earth(points[:, :, None] + ring[:, :, None]))
    sigma = 1 / np.sqrt(rock.rh * rock.rv)
    # Across a plane that merely passes through, the two diagonals have the same product.
    twists = np.abs(np.log(sigma) @ [1, -1, 1, -1])
    counted = (twists[0] > np.log(MILD)) & (twists > 1.5 * twists[0])
    counted[0] = twists[0] > np.log(MILD)
    counted[-1] &= _is_chequered(sigma[-1]) & (own_steps > FAR * step)[:, None]
    wide, corner, sample = np.nonzero(counted)
    angles = np.column_stack([angle, np.pi - angle] * 2)[corner]
    singular = (1 - np.minimum(_exponents(angles, sigma[counted]), 1)) ** 2
    felt = sensitivities(formation, coils, frequency, frame.to_earth(points[corner, sample]))
    by_ring = np.zeros(counted.shape[:2])
    lengths = np.diff(edges)[sample] * reach / 8
    np.add.at(by_ring, (wide, corner), singular * felt * lengths / rock.rh[counted].min(axis=1))
    strengths = by_ring[0] * _extents(places, axes, by_ring[0] > 0, ends, reach / 8)
    # A neck channels the current of two whole beds, so neither of its corners shields the other.
    alone = _extents(places, axes, np.zeros(len(places), bool), ends, reach / 8)
    far_necks = by_ring[-1] * alone * (strengths > FAINTEST)
    sides = np.argsort(-np.round(far_necks, 9), kind="stable")[:2]
    strengths[sides] = np.maximum(strengths[sides], np.minimum(far_necks[sides], FAR_NECK / step))
    order = np.argsort(-np.round(strengths, 9), kind="stable")[: np.count_nonzero(strengths > FAINTEST)]
    return Corners(places[order], axes[order], strengths[order], by_ring[1:-1].max(axis=1))


def _is_chequered(conductivities: Floats) -> Bools:
    """Whether two opposite sectors of the four (..., 4) both conduct far better than the other two."""
    one, other = conductivities[..., ::2], conductivities[..., 1::2]
    return (
        np.maximum(one.min(axis=-1) / other.max(axis=-1), other.min(axis=-1) / one.max(axis=-1)) > CHEQUERED
    )


def _extents(places: Floats, axes: Ints, real: Bools, coils: Floats, usual: float) -> Floats:
    """How far the singular field of each corner holds, over the `usual` metres.

    A lone corner gathers the current from as far as the coils; one of a staircase only that of its step.
    """
    across = 1 - np.eye(3)[axes, None]
    to_coils = np.linalg.norm((places[:, None] - coils) * across, axis=2).min(axis=1)
    gaps = np.linalg.norm((places[:, None] - places[real]) * across, axis=2)
    to_others = np.where(gaps > 1e-6, gaps, np.inf).min(axis=1, initial=np.inf)
    return np.clip(2 * to_others / usual, 0.6, 1 + 2 * to_coils / usual)


def _exponents(angles: Floats, conductivities: Floats) -> Floats:
    """The least power of distance in the potential at corners of sectors (n, 4); under 1 is singular."""
    widths, sigma = (np.repeat(values, PIECES, axis=1) for values in (angles / PIECES, conductivities))
    differences = np.roll(np.eye(4 * PIECES), 1, axis=1) - np.eye(4 * PIECES)
    masses = sigma * widths
    roots = np.sqrt(2 / (masses + np.roll(masses, 1, axis=1)))
    scaled = np.sqrt(sigma / widths)[..., None] * differences * roots[:, None]
    return np.linalg.svd(scaled, compute_uv=False)[:, -2] * 1.02  # the lumped masses make it a little low
