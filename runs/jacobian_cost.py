"""What a Jacobian costs beside the forward run, and its memory as the steps grow.

python runs/jacobian_cost.py [time] [memory]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import multiprocessing
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import udarpetsc

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def reference_case(name: str) -> tuple:
    run = udarpetsc.read_run(REFERENCE / name / "run.toml")
    return run.tool, udarpetsc.Well(run.well.points[-1:]), run.formation


def pixel_case(shape: tuple[int, int, int], size: tuple[float, float, float]) -> tuple:
    """Smooth random beds in cells of `size` metres, with the six-channel tool in the middle."""
    edges = [step * (np.arange(count + 1) - count / 2) for count, step in zip(shape, size, strict=True)]
    noise = gaussian_filter(np.random.default_rng(0).normal(size=shape), (8, 8, 2))
    rh = 8 * np.exp(0.7 * noise / noise.std())
    tool = reference_case("landing")[0]
    return tool, udarpetsc.Well([[10, 0, 0.3, 85, 0]]), udarpetsc.GridModel(*edges, rh, 2 * rh)


def cpu_seconds(function, *arguments) -> float:
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def report_time() -> None:
    cases = {name: reference_case(name) for name in ("landing", "reservoir", "fault")}
    cases["52 x 1 x 40 cells"] = pixel_case((52, 1, 40), (2, 100, 1))
    cases["40 x 30 x 40 cells"] = pixel_case((40, 30, 40), (3, 3, 1.5))
    print("CPU seconds for one point, and as multiples of the forward run; medians of five, in turns")
    print(f"{'model':20s} {'forward':>8s} {'with Jacobian':>15s} {'J v':>6s} {'J^T w':>6s}")
    for name, case in cases.items():
        operator = udarpetsc.jacobian_operator(*case)
        rows, columns = operator.shape
        calls = [
            (udarpetsc.simulate, *case),
            (udarpetsc.jacobian, *case),
            (operator.matvec, np.ones(columns)),
            (operator.rmatvec, np.ones(rows)),
        ]
        forward, both, tangent, adjoint = np.median(
            [[cpu_seconds(*call) for call in calls] for _ in range(5)], 0
        )
        print(
            f"{name:20s} {forward:8.2f} {both:8.2f} {both / forward:5.2f}x "
            f"{tangent / forward:5.1f}x {adjoint / forward:5.1f}x",
            flush=True,
        )


def peak_memory(steps: int) -> tuple[int, int, float]:
    """Steps, unknowns and peak megabytes of a fresh process that takes a Jacobian after so many steps."""
    warnings.simplefilter("ignore")
    _, well, formation = reference_case("carbonate")
    tool = udarpetsc.Tool([udarpetsc.Receiver(13.1, [1e3, 2e3, 4e3])])
    options = {"udar_step": 0.8, "udar_rtol": 1e-14, "udar_max_it": steps}
    result = udarpetsc.jacobian(tool, well, formation, options=options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return result["solver/iterations"].max(), result["solver/unknowns"].max(), peak


def report_memory() -> None:
    print(f"{'steps':>6s} {'unknowns':>9s} {'peak MB':>8s} {'a stored basis, MB':>19s}")
    for limit in (100, 400, 1600):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            steps, unknowns, peak = pool.apply(peak_memory, (limit,))
        print(f"{steps:6d} {unknowns:9,d} {peak:8.0f} {steps * unknowns * 6 * 8 / 1e6:19,.0f}", flush=True)


if __name__ == "__main__":
    # Memory first: a process that has started MPI should not start others.
    for part, report in (("memory", report_memory), ("time", report_time)):
        if part in (sys.argv[1:] or [part]):
            report()
