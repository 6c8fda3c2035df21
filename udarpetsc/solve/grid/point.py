"""One logging point on its grids: its log, and the fields that a second pass makes of it."""

import contextlib
import functools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from udarpetsc.backend import MPI
from udarpetsc.collective import broadcast, together
from udarpetsc.constants import Floats
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.fields import Fields, Source
from udarpetsc.solve.budget import Budget
from udarpetsc.solve.grid.one_grid import LevelSolution, discretized, solve_level
from udarpetsc.solve.grid.plan import GroupPlan, PointPlan, plan_point
from udarpetsc.solve.refinement import GroupSolution, refine
from udarpetsc.solve.results import PointResult
from udarpetsc.solve.settings import Settings
from udarpetsc.solve.signal_errors import excess, signal_errors
from udarpetsc.survey.frames import Frame
from udarpetsc.survey.misfit import coupling_scale
from udarpetsc.survey.tool import Tool

HISTORY = "/solver/history/{point}"


@dataclass(frozen=True, eq=False)
class SolvedPoint:
    """It holds the recursions' coefficients, and nothing of a grid's size. `frame` is the tool's."""

    frame: Frame
    formation: Formation
    settings: Settings
    groups: list[GroupSolution[LevelSolution]]
    result: PointResult

    @classmethod
    def solve(
        cls, frame: Frame, formation: Formation, settings: Settings, plan: PointPlan, comm: MPI.Intracomm
    ) -> "SolvedPoint":
        """Carry out a `plan` that is the same on all ranks of `comm`. Collective."""
        started = time.perf_counter()
        solve = functools.partial(solve_level, formation=formation, settings=settings, comm=comm)
        budget = Budget(settings.max_seconds, plan.groups)
        demand = (
            functools.partial(_demand, frame, settings) if settings.attenuation or settings.phase else None
        )
        groups = []
        for group in plan.groups:
            scale = functools.partial(coupling_scale, spacings=group.spacings)
            groups.append(refine(group, solve, scale, settings, comm, budget.next_deadline(), demand))
        if settings.view and comm.rank == 0:
            print(_view(groups, settings, comm.size), flush=True)
        result = _collected(groups, frame, settings, time.perf_counter() - started)
        return cls(frame, formation, settings, groups, broadcast(comm, result))

    @property
    def is_finite(self) -> bool:
        """Whether a second pass has anything to work on: a breakdown leaves no numbers."""
        return bool(np.isfinite(self.result.couplings).all())

    def tool_axes(self, group: GroupPlan) -> Floats:
        """The tool's axes, as rows, in the frame of the group's grids."""
        return group.tool_axes(self.frame)

    @contextlib.contextmanager
    def fields(
        self, group: GroupPlan, level: LevelSolution, sources: Sequence[Source], comm: MPI.Intracomm
    ) -> Iterator[Fields]:
        """The fields of dipoles along the tool's axes, on one level. Collective, as `solve` was."""
        recursion, settings = level.transfer.recursion, self.settings
        with discretized(group, level.level, self.formation, settings, level.precision, comm) as discrete:
            yield Fields(*discrete, recursion, sources, self.tool_axes(group), settings.threads)


def solve_point(
    tool: Tool,
    frame: Frame,
    formation: Formation,
    settings: Settings,
    comm: MPI.Intracomm,
    plan: PointPlan | None = None,
) -> PointResult:
    """The result of SolvedPoint.solve for a tool whose transmitter is at the origin of `frame`."""
    with together(comm):
        plan = plan or (plan_point(tool, frame, formation, settings) if comm.rank == 0 else None)
    return SolvedPoint.solve(frame, formation, settings, broadcast(comm, plan), comm).result


def in_channel_order(solutions: Sequence[GroupSolution], values: Sequence) -> np.ndarray:
    """The groups' `values` as one array; each is one number, or runs over the group's channels."""
    channels = [solution.plan.channels for solution in solutions]
    sized = [
        np.broadcast_to(value, (len(own), *np.shape(value)[1:]))
        for value, own in zip(values, channels, strict=True)
    ]
    return np.concatenate(sized)[np.argsort(np.concatenate(channels))]


def _signal_errors(frame: Frame, solution: GroupSolution) -> Floats:
    plan, estimate = solution.plan, solution.estimate
    levels = plan.to_tool_frame(frame, np.array([level.couplings for level in solution.levels]))
    estimate = estimate._replace(values=plan.to_tool_frame(frame, estimate.values))
    return signal_errors(plan.extrapolation, levels, estimate, plan.spacings)


def _demand(frame: Frame, settings: Settings, solution: GroupSolution) -> Floats:
    """The relative error at which each channel would meet both the accuracy, and the dB and degrees."""
    error = solution.estimate.grid_error + solution.estimate.quadrature_error
    return np.fmin(settings.accuracy, error / excess(_signal_errors(frame, solution), settings))


def _collected(
    solutions: list[GroupSolution[LevelSolution]], frame: Frame, settings: Settings, seconds: float
) -> PointResult:
    """The groups' answers in the tool's frame and channel order."""
    per_channel = functools.partial(in_channel_order, solutions)
    history = [
        (number, level.unknowns, *row)
        for number, solution in enumerate(solutions)
        for level in solution.levels
        for row in level.history
    ]
    converged = per_channel([solution.converged for solution in solutions])
    quadrature_error = per_channel([solution.estimate.quadrature_error for solution in solutions])
    grid_error = per_channel([solution.estimate.grid_error for solution in solutions])
    errors = per_channel([_signal_errors(frame, solution) for solution in solutions])
    reasons = {level.transfer.reason for solution in solutions for level in solution.levels}
    return PointResult(
        couplings=per_channel([each.plan.to_tool_frame(frame, each.estimate.values) for each in solutions]),
        converged=converged,
        accuracy_met=converged
        & (quadrature_error + grid_error <= settings.accuracy)
        & (excess(errors, settings) <= 1),
        quadrature_error=quadrature_error,
        grid_error=grid_error,
        iterations=per_channel([solution.levels[-1].transfer.steps for solution in solutions]),
        unknowns=per_channel([solution.levels[-1].unknowns for solution in solutions]),
        seconds=seconds,
        reason="" if converged.all() else ", ".join(sorted(reasons - {""})),
        extras={HISTORY: (np.array(history, float).reshape(-1, 4), "1")},
        signal_errors=errors,
    )


def _view(solutions: list[GroupSolution[LevelSolution]], settings: Settings, ranks: int) -> str:
    lines = [f"Logging point on {ranks} rank(s), {settings.kernel} kernel"]
    for solution in solutions:
        lines.append("  " + PointPlan((solution.plan,), settings).describe())
        for level, weight in zip(solution.levels, solution.plan.weights, strict=True):
            steps = ", ".join(
                f"{np.diff(nodes).min():.3g}" for nodes in solution.plan.family.grid(level.level).nodes
            )
            lines.append(
                f"    shortest steps {steps} m, {level.unknowns:,} unknowns, {level.precision}: "
                f"{level.transfer.steps} Lanczos steps, gap {level.gap.max():.1e}, weight {weight:+.3f}"
            )
        lines.append(f"    estimated grid error {solution.estimate.grid_error.max():.1e}")
    return "\n".join(lines)
