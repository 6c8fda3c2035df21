"""Grid design: from the coils and the rock around them to a family of grids of one shape.

Steps here are those of level 1; a solve uses levels 2 and up. The constants were fitted for the least work
at a given extrapolated error, on random layered models (seeds from 1000 of runs/layered_truth.py, which the
accuracy sweep does not use).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from udarpetsc.constants import MU0, Bools, Floats
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.axes import Axis, fit_axis, limit_growth
from udarpetsc.lebedev.grid import Grid, count_unknowns
from udarpetsc.lebedev.probes import (
    SHARP_CONTRAST,
    Path,
    Profile,
    jumps_across,
    oblique_jump,
    probe_path,
    probe_profile,
    skin_wavenumber,
)
from udarpetsc.survey.frames import Frame

STEPS_ALONG = 6.0  # per spacing along the tool, in resistive rock
STEPS_ACROSS = 4.2  # per spacing across it
STEPS_PER_SKIN_DEPTH = 2.4  # into a bed that is more conductive than its surroundings
GROWTH = 1.35  # of the step with distance: neighbouring steps at level n differ by exp(GROWTH / n)
MARGIN = 0.07  # spacings of uniform grid beyond the coils
REACH = 4.0  # spacings from the coils to the boundary
FAINTEST = 9.0  # skin depths per spacing at which the signal falls to 1 % of that in air
FINEST = 1 / 60  # spacings; no bed asks for a shorter step
RESISTIVE_STEP = 0.7  # of the step between the coils: the shortest in the most resistive rock
WEAKEST_PIN = 1e-3  # induction number of a boundary's contrast over one step, times its importance
MOST_PINS = 48
WEAKEST_OBLIQUE = 0.15  # skin depths of an oblique boundary's contrast in an eighth of the spacing


class Pair(NamedTuple):
    """A receiver's spacing (metres) and its highest frequency (Hz)."""

    spacing: float
    frequency: float


@dataclass(frozen=True, eq=False)
class GridFamily:
    """Grids that differ only in their level. `coils` (1 + receivers, 3) is in `frame`, transmitter first."""

    frame: Frame
    axes: tuple[Axis, Axis, Axis]
    coils: Floats
    oblique: bool  # a coil is close to a boundary that cuts through the cells
    layered: bool  # the rock changes along z only
    fastest_decay: float  # 1/s: roughly the operator's largest eigenvalue at level 1
    slowest_decay: float  # 1/s: roughly that of currents as wide as the tool is long

    def unknowns(self, level: float) -> int:
        """The unknowns of `grid(level)`, without making it."""
        return count_unknowns(axis.size(level) for axis in self.axes)

    def grid(self, level: float) -> Grid:
        """The grid whose steps are 1 / `level` of those of level 1."""
        x, y, z = (axis.nodes(level) for axis in self.axes)
        return Grid(self.frame, (x, y, z))


def grid_frame(tool: Frame, length: float, formation: Formation | None) -> Frame:
    """A frame at the middle of a tool of `length` metres, with z on the bedding normal of `formation`.

    Boundaries that follow the grid's planes leave a second-order error; oblique ones leave a first-order one.
    x is on a fault's normal if there is one, and otherwise as close to the tool's axis as it can be.
    """
    high, _, along = tool.axes
    centre = tool.origin - along * length / 2
    normals = np.empty((0, 3)) if formation is None else formation.directions(centre, length)
    z = normals[0] if len(normals) else high
    if len(normals) > 1:
        x = normals[1]
    else:
        # The sign makes the grid the same when transmitter and receiver swap places.
        leaning = next(part for part in (along @ z, *along[::-1]) if abs(part) > 1e-9)
        x = along * np.sign(leaning) if np.linalg.norm(np.cross(along, z)) > 1e-6 else high
    x = x - (x @ z) * z
    x /= np.linalg.norm(x)
    return Frame(centre, np.array([x, np.cross(z, x), z]))


def design_family(
    tool: Frame,
    pairs: Sequence[Pair],
    formation: Formation,
    frame: Frame,
    accuracy: float,
    uniform: bool,
    least_reach: float = 0.0,
) -> GridFamily:
    """Grids in `frame` for the receivers of `pairs`, whose levels 2, 3 and 4 usually reach `accuracy`.

    With `uniform`, the step around the tool is `uniform_step(pairs)` on every axis, whatever the rock. The
    boundary is at least `least_reach` metres from the coils.
    """
    spacings = np.array([0, *(pair.spacing for pair in pairs)])
    coils = frame.to_local(tool.origin - spacings[:, None] * tool.axes[2])
    paths = [probe_path(formation, frame, coils[0], coil) for coil in coils[1:]]
    # The extrapolated error falls with about the 3.5th power of the step; the boundary's with its distance
    # to the same power, but from a higher start in resistive rock.
    tightness = float(np.clip((0.01 / accuracy) ** (1 / 3.5), 0.75, 4))
    density = 1.0 if uniform else min(tightness, 2)
    attenuation = min(path.skin_depths(pair.frequency) for path, pair in zip(paths, pairs, strict=True))
    reach = max(spacings.max() * REACH * tightness * (1 + 0.5 / (1 + attenuation**2)), least_reach)

    planes = [formation.planes(frame, axis, reach + spacings.max()) for axis in range(3)]
    exposed = _coils_at_oblique_boundaries(formation, frame, coils, pairs, planes)

    profiles = [probe_profile(formation, frame, coils, axis, reach) for axis in range(3)]
    resistivity = max(profile.resistivity.max() for profile in profiles)
    core = min(
        _core_step(path, pair, axis) for path, pair in zip(paths, pairs, strict=True) for axis in range(3)
    )

    axes, fastest = [], 0.0
    for axis, profile in enumerate(profiles):
        positions = profile.positions
        steps, importance = _wanted_steps(profile, coils[:, axis], pairs, paths, axis, uniform)
        steps = limit_growth(positions, steps, GROWTH)
        # Short steps in resistive rock set the number of Lanczos steps, and the field is smooth there.
        shortest = RESISTIVE_STEP * core / np.sqrt(profile.conductivity.max(axis=1) * resistivity)
        if not uniform:
            steps = np.maximum(steps, shortest)
            for coil in coils[exposed, axis]:
                near_coil = np.interp(coil, positions, steps) / 2 + GROWTH * np.abs(positions - coil)
                steps = np.minimum(steps, near_coil)
        steps, shortest = steps / density, shortest / density
        pins = _pins(formation, frame, coils, axis, planes[axis], positions, steps, importance)
        axes.append(fit_axis(positions, steps, pins, None if uniform else shortest))
        in_slabs = 1 / profile.conductivity.min(axis=1) if axis == 2 else resistivity
        fastest += float((in_slabs / steps**2).max()) / MU0
    conductivity = profiles[2].conductivity[np.abs(profiles[2].positions) < spacings.max()].mean()
    return GridFamily(
        frame,
        (axes[0], axes[1], axes[2]),
        coils,
        oblique=bool(exposed.any()),
        layered=all(profile.is_uniform for profile in profiles[:2]),
        fastest_decay=fastest,
        slowest_decay=float(1 / (MU0 * conductivity * spacings.max() ** 2)),
    )


def uniform_step(pairs: Sequence[Pair]) -> float:
    """The step of level 1 (metres) around the tool in a uniform family."""
    return max(pair.spacing for pair in pairs) / STEPS_ALONG


def _wanted_steps(
    profile: Profile, coils: Floats, pairs: Sequence[Pair], paths: list[Path], axis: int, uniform: bool
) -> tuple[Floats, Floats]:
    """Along a profile: the shortest step that any receiver wants, and how much the rock matters (Hz)."""
    positions = profile.positions
    steps, importance = np.full(len(positions), np.inf), np.zeros(len(positions))
    for path, pair, receiver in zip(paths, pairs, coils[1:], strict=True):
        span = np.sort([coils[0], receiver])
        distance = np.maximum(0, np.maximum(span[0] - positions, positions - span[1]))
        core = uniform_step(pairs) if uniform else _core_step(path, pair, axis)
        margin = pair.spacing * MARGIN * (2 if uniform else 1)
        steps = np.minimum(steps, core + GROWTH * np.maximum(0, distance - margin))
        # Lower frequencies see through beds that hide everything from the highest.
        for frequency in pair.frequency / np.array([1, 4, 16]):
            bed_steps, relaxation = _bed_steps(profile, Pair(pair.spacing, frequency), span, distance)
            if not uniform:
                steps = np.minimum(steps, bed_steps)
            importance = np.maximum(importance, frequency / relaxation**3)
    return steps, importance


def _coils_at_oblique_boundaries(
    formation: Formation, frame: Frame, coils: Floats, pairs: Sequence[Pair], planes: list[Floats]
) -> Bools:
    """Which coils are within most of a step of a strong boundary that no plane of nodes can follow."""
    exposed = []
    for coil, pair in zip(coils, [min(pairs), *pairs], strict=True):
        radius = pair.spacing / 8
        jump = np.array(oblique_jump(formation, frame, coil, radius, planes))
        exposed.append(skin_wavenumber(jump, pair.frequency) * radius > WEAKEST_OBLIQUE)
    return np.array(exposed)


def _core_step(path: Path, pair: Pair, axis: int) -> float:
    """The step between the coils. The field varies on the skin depth along the tool, and less across it."""
    skin_depths = min(path.skin_depths(pair.frequency), FAINTEST)
    along = STEPS_ALONG * (1 + (skin_depths / 5) ** 2) ** 0.5
    # Anisotropy squeezes the field along the axis that conducts least.
    squeeze = path.anisotropy[axis] / np.linalg.norm(path.anisotropy * path.direction)
    across = STEPS_ACROSS * (1 + skin_depths / 6) ** 0.5 * max(squeeze, 1) ** 0.75
    share = path.direction[axis] ** 2
    return pair.spacing / float(np.sqrt(share * along**2 + (1 - share) * across**2))


def _bed_steps(profile: Profile, pair: Pair, span: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """Steps that resolve the skin of conductive beds, and the factor by which remoteness relaxes them."""
    conductivity = profile.conductivity
    # Rock that is the same all along the axis has no skin on that axis.
    excess = np.maximum(conductivity - conductivity[distance < pair.spacing].min(axis=0), 1e-12)
    depth = np.cumsum(skin_wavenumber(conductivity, pair.frequency) * profile.widths[:, None], axis=0)
    first, last = depth[np.abs(profile.positions[:, None] - span).argmin(axis=0)]
    shielding = np.maximum(0, np.maximum(first - depth, depth - last))
    remoteness = np.hypot(distance[:, None], profile.offsets) / pair.spacing
    relaxation = np.exp(np.minimum(0.45 * shielding, 30)) * (1 + 2.3 * remoteness)
    skin_steps = 1 / (STEPS_PER_SKIN_DEPTH * skin_wavenumber(excess, pair.frequency))
    return (np.maximum(skin_steps, FINEST * pair.spacing) * relaxation).min(axis=1), relaxation.min(axis=1)


def _pins(
    formation: Formation,
    frame: Frame,
    coils: Floats,
    axis: int,
    planes: Floats,
    positions: Floats,
    steps: Floats,
    importance: Floats,
) -> list[tuple[float, float]]:
    """Rock boundaries, strongest first, and then the coils; each with the room it needs, in steps."""
    planes = planes[(planes > positions[0]) & (planes < positions[-1])]
    pins = []
    if len(planes):
        local_steps = np.interp(planes, positions, steps)
        jumps, contrasts = jumps_across(formation, frame, coils, axis, planes, local_steps)
        strength = (skin_wavenumber(jumps, 1.0) * local_steps) ** 2 * np.interp(planes, positions, importance)
        # Rounded, so that equally strong boundaries come in the same order on every machine.
        order = np.argsort(-np.round(np.log(strength + 1e-300), 6), kind="stable")[:MOST_PINS]
        # A sharp contrast is worth a thin cell. A mild one, as between the pixels of a smooth model, is not.
        rooms = np.where(contrasts > SHARP_CONTRAST, 0.02, 0.6)
        pins = [(float(planes[i]), float(rooms[i])) for i in order if strength[i] > WEAKEST_PIN]
    # The dipoles allow for boundaries along z, where the coils need no node of their own.
    return pins if axis == 2 else pins + [(float(coil), 0.6) for coil in np.sort(coils[:, axis])]
