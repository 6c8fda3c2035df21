"""CPU time per logging point against emg3d, both within 1 %: python runs/versus_emg3d.py

emg3d gets every advantage that we could think of: a grid for each frequency that conforms to the model and is
designed from the rock, the coarsest such grid that turns out to be within 1 %, the fastest of its solver
settings, and no charge for the search or for compiling. The search ends at the first grid that takes over
`--patience` seconds; if that is not within 1 %, the ratio is a lower bound. Needs the `benchmarks` extra.

udarpetsc is timed twice: with its default request, and with the same hindsight, at the cheapest of a few
looser requests that turns out to be within 1 %.

`--elements` takes the 2D finite elements of section_fem.py as the peer, with their cheapest settings that
turn out to be within 1 %. They share their work between points, so that comparison is of whole logs.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from emg3d_solver import Emg3dPoint, emg3d_point
from make_references import by_elements
from reference_cases import STRUCTURAL, reference

from udarpetsc import Receiver, Tool, simulate
from udarpetsc.backend import MPI
from udarpetsc.constants import Complexes
from udarpetsc.earth.formation import Formation
from udarpetsc.solve.grid.point import solve_point
from udarpetsc.solve.settings import Settings
from udarpetsc.survey.frames import Frame
from udarpetsc.survey.misfit import misfit

LIMIT = 0.01
POINTS = {"reservoir": 1, "landing": 1, "fault": 0, "normal-fault": 3, "pixel-fold": 3}
LEVELS = (2, 2.5, 3, 3.5, 4, 5, 6, 8)
TOLERANCES, CONVERGED = (1e-3, 1e-4, 1e-5), 1e-6
LOOSER_REQUESTS = (0.02, 0.03, 0.05, 0.1)
ELEMENTS = ((1, 2.0, 0.6), (2, 3.0, 0.6), (2, 2.0, 0.6), (2, 2.0, 0.8), (3, 2.0, 0.8))  # order, size, density
METHODS = [
    {"sslsolver": krylov, "semicoarsening": coarsen, "linerelaxation": lines, "cycle": cycle}
    for krylov, coarsen, lines, cycle in [
        (True, False, False, "V"),
        (True, False, False, "F"),
        (False, False, True, "V"),
        (True, False, True, "V"),
        (False, True, True, "F"),
        (True, True, True, "F"),
    ]
]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def fastest_method(point: Emg3dPoint) -> dict:
    field = partial(point.field, np.median(point.tool.frequencies), 2, tol=1e-4)
    return min(METHODS, key=lambda method: timed(partial(field, **method))[1])


def loosest_tolerance(point: Emg3dPoint, method: dict) -> float:
    """The loosest that moves the answer by less than a fifth of the limit."""
    converged = point.couplings(tol=CONVERGED, **method)
    for tolerance in TOLERANCES:
        if misfit(point.couplings(tol=tolerance, **method), converged, point.tool.spacings).max() < LIMIT / 5:
            return tolerance
    return CONVERGED


def cheapest_solve(
    tool: Tool, frame: Frame, formation: Formation, truth: Complexes, method: dict, patience: float
) -> tuple[float, float]:
    """CPU seconds and misfit at one frequency, on the coarsest grid that will do."""
    tolerance = loosest_tolerance(emg3d_point(tool, frame, formation, LEVELS[0]), method)
    print(f"  emg3d {tool.frequencies[0] / 1e3:3.0f} kHz, tol {tolerance:g}:", end=" ")
    errors: list[float] = []
    while len(errors) < len(LEVELS):
        point = emg3d_point(tool, frame, formation, LEVELS[len(errors)])
        couplings, seconds = timed(partial(point.couplings, tol=tolerance, **method))
        errors.append(error := misfit(couplings, truth, tool.spacings).max())
        print(f"{100 * error:.2f} %", end=", ", flush=True)
        if error > max(LIMIT, min(errors)) and tolerance > CONVERGED:  # finer grids may need a tighter one
            tolerance, errors = CONVERGED, errors[:-2]
            print(f"back one grid with tol {tolerance:g}:", end=" ")
        elif error <= LIMIT or seconds > patience:
            break
    print(f"the last on {' x '.join(map(str, point.model.shape))} cells in {seconds:.1f} s", flush=True)
    return seconds, error


def emg3d_seconds(
    tool: Tool, frame: Frame, formation: Formation, truth: Complexes, patience: float
) -> tuple[float, float]:
    """CPU seconds for all channels, and the worst misfit."""
    solves, method = [], fastest_method(emg3d_point(tool, frame, formation, 3))
    print(f"  emg3d with {method}")
    for frequency in np.unique(tool.frequencies):
        channels = tool.frequencies == frequency
        part = Tool([Receiver(spacing, [frequency]) for spacing in tool.spacings[channels]])
        solves.append(cheapest_solve(part, frame, formation, truth[channels], method, patience))
    seconds, errors = zip(*solves, strict=True)
    return sum(seconds), max(errors)


def compare(name: str, patience: float) -> None:
    run, expected = reference(name)
    tool, index = run.tool, POINTS[name]
    frame = run.well.frame(index, tool)

    def ours(accuracy: float) -> tuple[float, float, float]:
        solve = partial(solve_point, tool, frame, run.formation, Settings(accuracy), MPI.COMM_SELF)
        results, seconds = zip(*(timed(solve) for _ in range(3)), strict=True)
        return np.median(seconds), misfit(results[0].couplings, truth, tool.spacings).max(), accuracy

    truth = expected[index]
    print(f"{name}, point {index}")
    theirs, their_error = emg3d_seconds(tool, frame, run.formation, truth, patience)
    print(f"  emg3d in all: {100 * their_error:.2f} %, {theirs:.1f} s")
    trials = [ours(accuracy) for accuracy in (LIMIT, *LOOSER_REQUESTS)]
    in_hindsight = min((trial for trial in trials if trial[1] <= LIMIT), default=trials[0])
    for seconds, error, accuracy in (trials[0], in_hindsight):
        print(f"  udarpetsc at {accuracy:g}: {100 * error:.2f} %, {seconds:.2f} s,", end=" ")
        print(f"{theirs / seconds:.0f} times less", flush=True)


def compare_elements(name: str) -> None:
    run, truth = reference(name)
    print(f"{name}, {len(truth)} points")
    for order, coarse, density in ELEMENTS:
        couplings, theirs = timed(
            partial(by_elements, name, run, order, coarse, corners=False, density=density)
        )
        error = misfit(couplings, truth, run.tool.spacings).max()
        print(
            f"  elements of order {order}, size {coarse:g}: {100 * error:.2f} %, {theirs:.1f} s", flush=True
        )
        if error <= LIMIT:
            break
    result, seconds = timed(partial(simulate, run.tool, run.well, run.formation, accuracy=LIMIT))
    error = misfit(result.couplings, truth, run.tool.spacings).max()
    print(f"  udarpetsc: {100 * error:.2f} %, {seconds:.1f} s, {theirs / seconds:.2g} times less", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(POINTS), default=list(POINTS))
    parser.add_argument("--elements", action="store_true")
    parser.add_argument("--patience", type=float, default=np.inf)
    arguments = parser.parse_args()
    for case in arguments.cases:
        if not arguments.elements:
            compare(case, arguments.patience)
        elif case in STRUCTURAL:
            compare_elements(case)
