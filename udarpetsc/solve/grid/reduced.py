"""A group's reduced models, and their couplings at any frequency. Needs neither MPI nor PETSc."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from udarpetsc.constants import Complexes, Floats
from udarpetsc.krylov.quadrature import evaluate, rounding_error
from udarpetsc.krylov.recursion import Recursion
from udarpetsc.lebedev.grid import Grid
from udarpetsc.lebedev.twin import twin_errors
from udarpetsc.solve.estimate import Estimate, Extrapolation
from udarpetsc.solve.refinement import GroupSolution
from udarpetsc.survey.frames import Frame
from udarpetsc.survey.misfit import coupling_scale
from udarpetsc.survey.tool import Tool

if TYPE_CHECKING:
    from udarpetsc.solve.grid.one_grid import LevelSolution


@dataclass(frozen=True, eq=False)
class ReducedGroup:
    """The block tridiagonal matrices of receivers that share their grids."""

    spacings: np.ndarray  # (receivers,)
    tool_axes: np.ndarray  # (3, 3), as rows, in the grids' frame
    levels: np.ndarray
    extrapolate: np.ndarray
    oblique: np.ndarray
    layered: np.ndarray
    steps: np.ndarray  # of each level, whose blocks follow one another in alpha and beta
    scales: np.ndarray  # each level's T is of the operator over this
    single: np.ndarray  # whether each level's vectors were in single precision
    exhausted: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    # What the twins' errors need; the first release stored none of it.
    twins: np.ndarray = field(default_factory=lambda: np.empty(0))
    coils: np.ndarray = field(default_factory=lambda: np.empty(0))
    shapes: np.ndarray = field(default_factory=lambda: np.empty(0))  # (levels, 3), nodes along each axis
    nodes: np.ndarray = field(default_factory=lambda: np.empty(0))  # axis after axis, level after level
    roughness: np.ndarray = field(default_factory=lambda: np.array(0.0))
    factors: np.ndarray = field(default_factory=lambda: np.empty(0))  # of T, to estimate rounding by

    @classmethod
    def of(cls, tool: Tool, frame: Frame, solution: "GroupSolution[LevelSolution]") -> "ReducedGroup":
        """From a solved group of the `tool`, which is in `frame`."""
        group, recursions = solution.plan, [level.transfer.recursion for level in solution.levels]
        grids = [group.family.grid(level) for level in group.levels]
        return cls(
            spacings=np.unique(tool.spacings[group.channels]),
            tool_axes=group.tool_axes(frame),
            **{name: np.array(value) for name, value in group.extrapolation._asdict().items()},
            steps=np.array([len(recursion) for recursion in recursions]),
            scales=np.array([level.transfer.scale for level in solution.levels]),
            single=np.array([level.precision == "single" for level in solution.levels]),
            exhausted=np.array([recursion.exhausted for recursion in recursions]),
            alpha=np.concatenate([recursion.alpha for recursion in recursions]),
            beta=np.concatenate([recursion.beta for recursion in recursions]),
            factors=np.concatenate([recursion.factors for recursion in recursions], dtype=np.float32),
            twins=group.family.twins,
            coils=group.family.coils,
            shapes=np.array([grid.shape for grid in grids]),
            nodes=np.concatenate([nodes for grid in grids for nodes in grid.nodes]),
        )

    def evaluate(self, frequencies: Floats) -> Estimate:
        """Couplings (receivers, frequencies, 3, 3) in the tool's frame, with their errors."""
        extrapolation = Extrapolation._make(getattr(self, name).tolist() for name in Extrapolation._fields)
        levels = [self._level(number, frequencies) for number in range(len(self.levels))]
        values, gaps = map(np.array, zip(*levels, strict=True))
        scale = functools.partial(coupling_scale, spacings=self.spacings[:, None])
        estimate = extrapolation.estimate(values, gaps / scale(values), scale)
        return estimate._replace(values=self.tool_axes @ estimate.values @ self.tool_axes.T)

    def _level(self, number: int, frequencies: Floats) -> tuple[Complexes, Floats]:
        """The averaged rule on one level, and its gap or its rounding error in A/m, whichever is larger."""
        own = slice(self.steps[:number].sum(), self.steps[: number + 1].sum())
        recursion = Recursion.of(self.alpha[own], self.beta[own], bool(self.exhausted[number]))
        shifts = 2j * np.pi * frequencies / self.scales[number]
        gauss, radau = evaluate(recursion, shifts)
        precision = np.dtype(np.float32 if self.single[number] else np.float64)
        rounding = rounding_error(
            recursion, shifts, gauss, precision, self.factors[own] if self.factors.size else None
        )
        gaps = [np.linalg.norm(received(error), axis=(2, 3)) for error in (gauss - radau, rounding)]
        return received((gauss + radau) / 2) - self._twin_errors(number, frequencies), np.maximum(*gaps)

    def _twin_errors(self, number: int, frequencies: Floats) -> Complexes | float:
        if not self.twins.size:
            return 0.0
        x, y, z = np.split(self.nodes, np.cumsum(self.shapes))[3 * number : 3 * number + 3]
        grid = Grid(Frame(np.zeros(3), np.eye(3)), (x, y, z))
        receivers, hertz = np.meshgrid(1 + np.arange(len(self.twins)), frequencies, indexing="ij")
        errors = twin_errors(grid, self.coils, receivers.ravel(), hertz.ravel(), self.twins)
        return errors.reshape(*hertz.shape, 3, 3)


def received(matrices: np.ndarray) -> np.ndarray:
    """The transmitter-receiver blocks (receivers, ..., 3, 3) of `matrices` (..., p, p)."""
    return np.moveaxis(matrices[..., :3, 3:].reshape(*matrices.shape[:-2], 3, -1, 3), -2, 0)
