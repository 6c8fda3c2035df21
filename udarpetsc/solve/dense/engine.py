"""The 3D engine on a dense log: a few points are solved, and more wherever interpolation falls short."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from udarpetsc.backend import MPI
from udarpetsc.collective import broadcast, together
from udarpetsc.solve.dense.guides import guides
from udarpetsc.solve.dense.receivers import Part, between, joined, receivers
from udarpetsc.solve.dense.track import Track, stretches
from udarpetsc.solve.grid.engine import GridEngine
from udarpetsc.solve.grid.plan import PointPlan
from udarpetsc.solve.grid.point import HISTORY
from udarpetsc.solve.results import BatchResult

SOLVED_IN_STRUCTURE = 0.5  # the usual share of a stretch's points, where the rock is not layered
MOST_BYTES_ALONE = 64 << 20  # a group's ranks take a point each, unless its first grids need more than this


@dataclass(frozen=True, eq=False)
class StretchPlan:
    """For `points` points, the plans of those that are solved first, by their number in the well."""

    points: int
    first: dict[int, PointPlan]

    @property
    def unknowns(self) -> int:
        return max(plan.unknowns for plan in self.first.values())

    @property
    def memory(self) -> int:
        return max(plan.memory for plan in self.first.values())

    @property
    def work(self) -> float:
        more = max(SOLVED_IN_STRUCTURE * self.points / len(self.first), 1)
        return sum(
            plan.work * (1 if all(group.family.layered for group in plan.groups) else more)
            for plan in self.first.values()
        )

    def describe(self) -> str:
        dense = f"of these {self.points} dense points, {len(self.first)} or more are solved"
        return f"{self.first[min(self.first)].describe()}\n{dense}"


class StretchSolution(NamedTuple):
    """An interpolated point has no fields, so there is only the log."""

    result: BatchResult


class DenseEngine(GridEngine):
    """An Engine whose batches are dense stretches, and single points elsewhere."""

    def batches(self) -> list[range]:
        return stretches(self.problem.tool, self.problem.well)

    def plan(self, points: range) -> Any:
        if len(points) == 1:
            return super().plan(points)
        tool = self.problem.tool
        first = Track.of(tool, self.problem.well, points).first_solved(tool.spacings.min())
        return StretchPlan(len(points), {points[k]: self.plan(points[k : k + 1]) for k in first})

    def solve(self, points: range, plan: Any, comm: Any) -> Any:
        if len(points) == 1:
            return super().solve(points, plan, comm)
        problem, solved = self.problem, dict[int, list[Part]]()
        with together(comm):
            track = Track.of(problem.tool, problem.well, points)
            known = guides(problem, points, track) if comm.rank == 0 else []
        everything = list(range(len(problem.tool.spacings)))
        wanted, rest = {index - points.start: everything for index in plan.first}, list[dict[int, Part]]()
        while wanted:
            for number, part in self._solved(points, wanted, plan, comm).items():
                solved.setdefault(number, []).append(part)
            with together(comm):
                if comm.rank == 0:
                    rest = [between(problem, track, known, solved, own) for own in receivers(track)]
            rest = broadcast(comm, rest)
            wanted = _middles(rest, len(points))
        results = [
            joined(solved.get(number, []) + [parts[number] for parts in rest if number in parts])
            for number in range(len(points))
        ]
        return StretchSolution(BatchResult.of(points, results))

    def _solved(
        self, points: range, wanted: dict[int, list[int]], plan: StretchPlan, comm: Any
    ) -> dict[int, Part]:
        """On all ranks, at least the `wanted` channels of points, counted from the stretch's first."""

        def solve(number: int, own: Any) -> Part:
            point = points[number : number + 1]
            with together(own):
                grids = plan.first.get(point[0]) or (self.plan(point) if own.rank == 0 else None)
            grids = broadcast(own, grids)
            chosen = [
                k for k, group in enumerate(grids.groups) if np.isin(group.channels, wanted[number]).any()
            ]
            grids = replace(grids, groups=tuple(grids.groups[k] for k in chosen))
            result = self.solve(point, grids, own).points[point[0]].result
            history = result.extras[HISTORY][0]
            history[:, 0] = np.take(chosen, history[:, 0].astype(int))
            return Part(np.sort(np.concatenate([group.channels for group in grids.groups])), result)

        if plan.memory > (0 if self.problem.settings.ranks_per_point else MOST_BYTES_ALONE):
            return {number: solve(number, comm) for number in wanted}
        with together(comm):
            own = {number: solve(number, MPI.COMM_SELF) for number in sorted(wanted)[comm.rank :: comm.size]}
        return {number: result for part in comm.allgather(own) for number, result in part.items()}


def _middles(interpolated: list[dict[int, Part]], count: int) -> dict[int, list[int]]:
    """The channels to solve next, by point: in the middle of each receiver's gaps that fall short."""
    wanted: dict[int, list[int]] = {}
    for parts in interpolated:
        for before, after in itertools.pairwise(number for number in range(count) if number not in parts):
            if not all(parts[number].result.accuracy_met.all() for number in range(before + 1, after)):
                wanted.setdefault((before + after) // 2, []).extend(parts[before + 1].channels.tolist())
    return wanted
