"""Where a logging point's time goes, and a point at the paper's grid sizes: python runs/point_time.py"""

import contextlib
import pkgutil
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from unittest import mock

from jacobian_cost import pixel_case, reference_case
from reference_cases import reference
from scipy.optimize import brentq

from udarpetsc import Formation, Receiver, Tool, Well
from udarpetsc.backend import MPI
from udarpetsc.solve.grid.one_grid import solve_level
from udarpetsc.solve.grid.plan import plan_point
from udarpetsc.solve.grid.point import solve_point
from udarpetsc.solve.settings import Settings

PAPER_SIZES = (320e3, 516e3, 1058e3)
PARTS = {
    "design": "udarpetsc.solve.grid.point.plan_point",
    "averaging": "udarpetsc.lebedev.coefficients.average_factors",
    "coils": "udarpetsc.lebedev.dipoles.Coil.dipoles",
    "Lanczos": "udarpetsc.lebedev.response.iterate",
}


def shares(name: str, tool: Tool, well: Well, formation: Formation) -> None:
    """By a clock around each part: a profiler would slow Python but not the kernels."""
    seconds: Counter[str] = Counter()

    def clocked(part: str, function: Callable) -> Callable:
        def call(*arguments: object, **keywords: object) -> object:
            start = time.process_time()
            outcome = function(*arguments, **keywords)
            seconds[part] += time.process_time() - start
            return outcome

        return call

    with contextlib.ExitStack() as stack:
        for part, path in PARTS.items():
            stack.enter_context(mock.patch(path, clocked(part, pkgutil.resolve_name(path))))
        for index in [*range(len(well))] * 3:
            clocked("whole", solve_point)(tool, well.frame(index, tool), formation, Settings(), MPI.COMM_SELF)
    print(f"{name:18}", *(f"{part} {seconds[part] / seconds['whole']:4.0%}" for part in PARTS), sep="  ")


def paper_size(unknowns: float) -> None:
    """One spacing, at the two frequencies of the paper's logs, on a single grid in the landing."""
    run, _ = reference("landing")
    tool, settings = Tool([Receiver(13.1, [12e3, 48e3])]), Settings(step=0.3)
    (group,) = plan_point(tool, run.well.frame(1, tool), run.formation, settings).groups
    level = brentq(lambda level: group.family.unknowns(level) - unknowns, 1, 50)
    for precision, rtol in (("single", group.rtol), ("double", 1e-6)):
        start = time.process_time()
        plan = replace(group, precision=precision, rtol=rtol)
        solution = solve_level(plan, level, run.formation, settings, MPI.COMM_SELF)
        print(
            f"{solution.unknowns:9,} unknowns, {solution.precision}, gap {rtol:g}: "
            f"{solution.transfer.steps} steps, {time.process_time() - start:.1f} CPU s"
        )


if __name__ == "__main__":
    for case in ("wholespace", "reservoir", "landing", "fault"):
        shares(case, *reference_case(case))
    shares("40 x 30 x 40 cells", *pixel_case((40, 30, 40), (3, 3, 1.5)))
    for size in PAPER_SIZES:
        paper_size(size)
