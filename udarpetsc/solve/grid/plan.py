"""The plan for one logging point: which receivers share a grid, on which levels, and how tightly."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from udarpetsc.constants import Floats, Ints
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.design import GridFamily, Pair, design_family, grid_frame, uniform_step
from udarpetsc.lebedev.grid import Grid
from udarpetsc.solve.estimate import Extrapolation
from udarpetsc.solve.settings import Settings
from udarpetsc.survey.frames import Frame
from udarpetsc.survey.tool import Tool

FIRST_LEVELS = (2.0, 3.0, 4.0)
QUADRATURE_SHARE = 0.2  # of the requested accuracy
TIGHTEST_SINGLE = 2e-4  # below this tolerance, rounding in single precision starts to matter
SET_UP_WORK = 1e6  # unknown-steps that take as long as setting up a small grid
REFINED_WORK = 2.0  # times the roughness: the mean work of finer levels, over that of the first three
WIDEST_SHARED_SPACINGS = 1.8  # beyond this ratio a shared grid never pays, and is not even designed
PIECE_BYTES = 48 << 20  # of what is made from a second pass's fields at once


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """The receivers that share a family of grids and a Lanczos block."""

    family: GridFamily
    channels: Ints  # the tool's channels that this group gives
    receivers: Ints  # per channel, its row in family.coils
    frequencies: Floats  # per channel, Hz
    levels: tuple[float, ...]  # solved in this order
    extrapolate: bool  # otherwise the last level is the answer, and the one before gives its error
    refine: bool  # whether finer levels are added until the request is met
    rtol: float  # on the extrapolated couplings
    precision: str

    @property
    def extrapolation(self) -> Extrapolation:
        """How the levels make the answer."""
        family = self.family
        return Extrapolation(self.levels, self.extrapolate, family.oblique, family.layered, family.roughness)

    @property
    def weights(self) -> Floats:
        """The weight of each level's couplings in the answer."""
        return self.extrapolation.weights

    @property
    def spacings(self) -> Floats:
        """Per channel, in metres."""
        return np.linalg.norm(self.family.coils[self.receivers] - self.family.coils[0], axis=1)

    def grid_error(self, couplings: np.ndarray) -> Floats:
        """The estimated error (n,) of the answer from `couplings` (levels, n, 3, 3), in their units."""
        return self.extrapolation.grid_error(couplings)

    def tool_axes(self, tool: Frame) -> Floats:
        """The axes of the `tool`'s frame, as rows, in that of the grids."""
        return tool.axes @ self.family.frame.axes.T

    def to_tool_frame(self, tool: Frame, couplings: np.ndarray) -> np.ndarray:
        """Turn `couplings` (..., 3, 3) from the grids' frame into the `tool`'s."""
        turn = self.tool_axes(tool)
        return turn @ couplings @ turn.T

    @property
    def block_size(self) -> int:
        """Columns of the Lanczos block."""
        return 3 * len(self.family.coils)

    @property
    def unknowns(self) -> int:
        """Of the finest grid."""
        return self.family.unknowns(max(self.levels))

    def steps(self, level: float) -> float:
        """A rough forecast of the Lanczos steps on `level`."""
        slowest = 2 * np.pi * self.frequencies.min() + 0.3 * self.family.slowest_decay
        factor = 0.24 if self.family.layered else 0.34
        return float(factor * np.log(10 / self.rtol) * np.sqrt(self.family.fastest_at(level) / slowest))

    @property
    def work(self) -> float:
        """Forecast unknowns times steps over all levels, in units of a block of six columns."""
        width = self.block_size / 6
        unknown_steps = sum(self.family.unknowns(level) * self.steps(level) for level in self.levels)
        return width * (7 + width) / 8 * unknown_steps + SET_UP_WORK * len(self.levels)


@dataclass(frozen=True, eq=False)
class PointPlan:
    """The groups of one logging point, and the settings they were made with."""

    groups: tuple[GroupPlan, ...]
    settings: Settings
    with_fields: bool = False  # a second pass follows

    @property
    def grids(self) -> list[Grid]:
        """The finest planned grid of each group."""
        return [group.family.grid(max(group.levels)) for group in self.groups]

    @property
    def unknowns(self) -> int:
        """Of the largest planned grid."""
        return max(group.unknowns for group in self.groups)

    @property
    def memory(self) -> int:
        """Bytes for the largest planned grid, over all ranks and beyond the interpreters."""
        blocks = 3 if self.settings.kernel == "bv" else 2

        def bytes_of(group: GroupPlan) -> float:
            numbers = 1.15 * (blocks * group.block_size + 2)
            numbers += self.with_fields * 1.1 * (12 * len(group.channels) + 4 * group.block_size)
            return group.unknowns * numbers * (4 if group.precision == "single" else 8)

        return int(max(map(bytes_of, self.groups))) + self.with_fields * 2 * PIECE_BYTES

    @property
    def work(self) -> float:
        """Forecast unknowns times steps, in units of a block of six columns, with the likely refinement."""
        return sum(
            group.work * (1 + group.refine * min(REFINED_WORK * group.family.roughness, 4))
            for group in self.groups
        )

    def frozen(self) -> "PointPlan":
        """The same grids with no further refinement, so that the couplings are smooth in the model."""
        return replace(self, groups=tuple(replace(group, refine=False) for group in self.groups))

    def without_ballast(self) -> "PointPlan":
        """The same grids, with nothing added to the rock's conductivity."""
        groups = (replace(group, family=replace(group.family, ceiling=0.0)) for group in self.groups)
        return replace(self, groups=tuple(groups))

    def describe(self) -> str:
        """One line for each group."""
        lines = []
        for group in self.groups:
            coils = group.family.coils
            spacings = ", ".join(f"{spacing:.4g}" for spacing in np.linalg.norm(coils[1:] - coils[0], axis=1))
            shape = " x ".join(str(axis.size(max(group.levels))) for axis in group.family.axes)
            lines.append(
                f"spacing {spacings} m: {len(group.levels)} grids up to {shape} nodes, "
                f"{group.unknowns:,} unknowns, p = {group.block_size}, {group.precision} precision"
            )
        return "\n".join(lines)


def plan_point(
    tool: Tool,
    frame: Frame,
    formation: Formation,
    settings: Settings,
    least_reach: float = 0.0,
    one_group: bool = False,
) -> PointPlan:
    """Design the grids for a tool whose first transmitter is at the origin of `frame`. Needs no MPI.

    Their boundaries are at least `least_reach` metres from the coils. With `one_group` all receivers share
    their grids, whether that pays or not.
    """
    if tool.offsets.any():
        by_transmitter = (
            replace(group, channels=channels[group.channels])
            for offset, channels, alone in tool.transmitters()
            for group in plan_point(
                alone, frame.moved_uphole(offset), formation, settings, least_reach
            ).groups
        )
        return PointPlan(tuple(by_transmitter), settings)
    plan_group = partial(_plan_group, tool, frame, formation, settings, least_reach)
    spacings = np.unique(tool.spacings)
    if one_group:
        return PointPlan((plan_group(spacings),), settings)
    groups = [plan_group(spacings[:1])]
    first = 0
    for index in range(1, len(spacings)):
        alone = plan_group(spacings[index : index + 1])
        if spacings[index] < WIDEST_SHARED_SPACINGS * spacings[first]:
            shared = plan_group(spacings[first : index + 1])
            if shared.work < groups[-1].work + alone.work:
                groups[-1] = shared
                continue
        groups.append(alone)
        first = index
    return PointPlan(tuple(groups), settings)


def _plan_group(
    tool: Tool, frame: Frame, formation: Formation, settings: Settings, least_reach: float, spacings: Floats
) -> GroupPlan:
    channels = np.flatnonzero(np.isin(tool.spacings, spacings))
    pairs = [Pair(spacing, tool.frequencies[tool.spacings == spacing].max()) for spacing in spacings.tolist()]
    axes = grid_frame(
        frame, pairs[-1].spacing, formation if settings.align == "formation" else None, pairs[-1].frequency
    )
    automatic = settings.step is None
    # Only transients ask for a reach, and they have no twin.
    lowest = float(tool.frequencies[channels].min()) if automatic and not least_reach else np.inf
    family = design_family(
        frame, pairs, formation, axes, settings.tightest, not automatic, least_reach, lowest
    )
    rtol = settings.rtol or max(QUADRATURE_SHARE * settings.tightest, 1e-8)
    precision = settings.precision or ("single" if rtol >= TIGHTEST_SINGLE else "double")
    return GroupPlan(
        family,
        channels,
        receivers=1 + np.searchsorted(spacings, tool.spacings[channels]),
        frequencies=tool.frequencies[channels],
        levels=_first_levels(pairs, settings),
        extrapolate=automatic or settings.extrapolate,
        refine=automatic,
        rtol=rtol,
        precision="double" if settings.kernel == "bv" else precision,
    )


def _first_levels(pairs: list[Pair], settings: Settings) -> tuple[float, ...]:
    """The levels to begin with. If the user gave a step, the level that has it comes last."""
    if settings.step is None:
        return FIRST_LEVELS
    level = uniform_step(pairs) / settings.step
    if settings.extrapolate:
        return level / 2, level * 3 / 4, level
    # The grid to compare with stays near level 2 or above, where the error is of second order.
    return (max(level / 2, min(0.75 * level, 2)) if level >= 2 else max(2 * level, 2), level)
