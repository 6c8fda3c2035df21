"""Where a logging point's time goes, and a point at the paper's grid sizes: python runs/point_time.py"""

import cProfile
import pstats
import time
from dataclasses import replace

from reference_cases import reference
from scipy.optimize import brentq

from udarpetsc import Receiver, Tool
from udarpetsc.backend import MPI
from udarpetsc.simulation.level import solve_level
from udarpetsc.simulation.plan import plan_point
from udarpetsc.simulation.point import solve_point
from udarpetsc.simulation.settings import Settings

PAPER_SIZES = (320e3, 516e3, 1058e3)
PARTS = {
    "design": "plan_point",
    "averaging": "average_factors",
    "coils": "coil_dipoles",
    "Lanczos": "iterate",
}


def shares(name: str) -> None:
    """The profiler slows Python but not the kernels, so it overstates the first three."""
    run, _ = reference(name)
    with cProfile.Profile() as profile:
        for index in range(len(run.well)):
            solve_point(run.tool, run.well.frame(index, run.tool), run.formation, Settings(), MPI.COMM_SELF)
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    whole = functions["solve_point"].cumtime
    print(
        f"{name:10}",
        *(f"{part} {100 * functions[f].cumtime / whole:3.0f} %" for part, f in PARTS.items()),
        sep="  ",
    )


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
        shares(case)
    for size in PAPER_SIZES:
        paper_size(size)
