"""One point's derivatives in the model's cells, level by level, so that they get an error estimate too."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from udarpetsc.collective import gather, together
from udarpetsc.constants import Complexes, Floats, Ints
from udarpetsc.derivatives.chain import REALS_PER_CHANNEL, Term, visit_level
from udarpetsc.derivatives.matrix import RESISTIVITIES
from udarpetsc.earth.formation import Formation, Mesh, Sensitivity
from udarpetsc.earth.sensitivity import rows_among, summed
from udarpetsc.solve.estimate import ESTIMATED_FROM
from udarpetsc.solve.grid.plan import GroupPlan
from udarpetsc.solve.grid.point import SolvedPoint
from udarpetsc.solve.refinement import GroupSolution

# Of what the outer half of the grid adds, this much is taken to be missing. On the seeds from 1000 of
# runs/jacobian_accuracy.py, 0.16 was the least that flagged every channel which missed its accuracy.
WALL_SHARE = 0.25


class Derivatives(NamedTuple):
    """`values` (cells, channels, 3, 3) by parameter, with one row for a shared one.

    Each channel's `error` is relative, in the norm over all cells, couplings and parameters. Angles
    count per radian.
    """

    cells: Ints
    values: dict[str, Complexes]
    error: Floats


def derivatives_of(point: SolvedPoint, names: Sequence[str], floors: Floats, comm: Any) -> Derivatives | None:
    """On rank zero. Cells that add less than `floors` (channels) in A/m may be left out. Collective."""
    groups = [_of_group(point, group, names, floors[group.plan.channels], comm) for group in point.groups]
    with together(comm):
        found = [
            (each, group.plan.channels) for each, group in zip(groups, point.groups, strict=True) if each
        ]
        if not found:
            return None
        cells, shared = (
            np.unique(np.concatenate([each.cells for each, _ in found])),
            point.formation.shared_parameters,
        )
        values = {
            name: np.zeros((1 if name in shared else len(cells), len(floors), 3, 3), complex)
            for name in names
        }
        error = np.empty(len(floors))
        for each, channels in found:
            error[channels] = each.error
            for name in names:
                rows, part = rows_among(cells, each.cells, name in shared), each.values.pop(name)
                for column, channel in enumerate(channels):
                    values[name][rows, channel] = part[:, column]
        return Derivatives(cells, values, error)


def _of_group(
    point: SolvedPoint, solution: GroupSolution, names: Sequence[str], floors: Floats, comm: Any
) -> Derivatives | None:
    formation, floor = point.formation, np.repeat(floors, REALS_PER_CHANNEL)
    own: list[Sensitivity] = []
    far = _FarShare(solution.plan, formation)
    levels = solution.levels[-ESTIMATED_FROM:]
    for level in levels:
        total = formation.adjoint_sum(names, len(floor), floor if floor.any() else None)

        def add(term: Term, total: Any = total, coarsest: bool = level is levels[0]) -> None:
            gradients = term.real_gradients()
            total.add(term.mesh, gradients)
            if coarsest:
                far.add(term.mesh, gradients)

        visit_level(point, solution.plan, level, 1.0, add, comm)
        with together(comm):
            own.append(total.finish())
    ranks, beyond = gather(comm, own), WALL_SHARE * far.share(comm)
    with together(comm):
        if not ranks:
            return None
        found = _combined(solution, ranks, names, formation.shared_parameters)
        return found._replace(error=found.error + beyond)


class _FarShare:
    """How much of each channel's response to scaling all the rock comes from the outer half of the grid.

    The walls are the same at every level, so the levels do not show what they cut off.
    """

    def __init__(self, group: GroupPlan, formation: Formation) -> None:
        self._formation, self._frame = formation, group.family.frame
        self._walls = [np.abs(nodes[[0, -1]]).min() for nodes in group.family.grid(group.levels[0]).nodes]
        self._sums = np.zeros((2, len(group.channels), REALS_PER_CHANNEL))  # far, and all

    def add(self, mesh: Mesh, gradients: Floats) -> None:
        boxes = np.einsum("xyze,xyzem->xyzm", self._formation.average(mesh), gradients)
        x, y, z = (abs(e[1:] + e[:-1]) > wall for e, wall in zip(mesh.edges, self._walls, strict=True))
        far = (x[:, None, None] | y[:, None] | z) & (mesh.frame is self._frame)
        self._sums += np.reshape([boxes[far].sum(axis=0), boxes.sum(axis=(0, 1, 2))], self._sums.shape)

    def share(self, comm: Any) -> Floats:
        far, whole = np.linalg.norm(comm.allreduce(self._sums), axis=-1)
        return far / np.maximum(whole, 1e-300)


def _combined(
    solution: GroupSolution, ranks: list[list[Sensitivity]], names: Sequence[str], shared: Sequence[str]
) -> Derivatives:
    """From each rank's sums for each of the finest levels."""
    cells = np.unique(np.concatenate([part.cells for parts in ranks for part in parts]))
    extrapolation, channels = solution.plan.extrapolation, len(solution.plan.channels)
    values, products = {}, np.zeros((channels, len(ranks[0]), len(ranks[0])))
    unused = len(solution.levels) - len(ranks[0])
    for name in names:
        levels = []
        for parts in zip(*ranks, strict=True):
            total = np.ascontiguousarray(summed(parts, name, cells, name in shared))
            levels.append(total.reshape(-1, channels, REALS_PER_CHANNEL))
            for part in parts:  # they are large
                del part.values[name]
        for i, j in itertools.combinations_with_replacement(range(len(levels)), 2):
            inner = np.einsum("ncr,ncr->c", levels[i], levels[j])
            products[:, i, j] += inner * (1 if name in RESISTIVITIES else (180 / np.pi) ** 2)
        total = levels.pop()
        total *= extrapolation.weights[-1]
        for level, weight in zip(levels, extrapolation.weights[unused:-1], strict=True):
            if weight:
                total += np.multiply(level, weight, out=level)
        values[name] = total.view(complex).reshape(-1, channels, 3, 3)
    if not np.isfinite(products).all():
        return Derivatives(cells, values, np.full(channels, np.inf))
    # A few numbers for each level that have the same inner products, and so the same estimate.
    squares, vectors = np.linalg.eigh(products, UPLO="U")
    stand_ins = np.moveaxis(vectors * np.sqrt(np.maximum(squares, 0))[:, None], 1, 0)[..., None]
    stand_ins = np.concatenate([np.zeros((unused, *stand_ins.shape[1:])), stand_ins])
    sizes = np.linalg.norm(np.tensordot(extrapolation.weights, stand_ins, 1), axis=(1, 2))
    # Even in layers: a bed that the couplings hardly feel gets no nodes, and its own derivative jumps about.
    through_cells = extrapolation._replace(layered=False)
    error = np.maximum(extrapolation.grid_error(stand_ins), through_cells.grid_error(stand_ins))
    return Derivatives(cells, values, error / np.maximum(sizes, 1e-300))
