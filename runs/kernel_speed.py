"""The fused step against the BV path and the memory's bandwidth, on one core: python runs/kernel_speed.py

The contestants take turns, so that all see the same machine. Figures are medians. With --release,
whole solves of the largest grid take turns with those of that checkout.
"""

import argparse
import contextlib
import time
from pathlib import Path

import numpy as np
from sized_solve import FORMATION, HERE, bandwidth, launch, problem, traffic
from threadpoolctl import threadpool_limits

WAYS = (("fused", "single"), ("fused", "double"), ("bv", "double"))


def time_steps(unknowns: float, rounds: int) -> None:
    from udarpetsc.backend import MPI
    from udarpetsc.krylov.lanczos import Lanczos
    from udarpetsc.lebedev.operator import MaxwellOperator

    grid, dipoles = problem(unknowns)
    runs, seconds, rates = {}, {way: [] for way in WAYS}, []
    with contextlib.ExitStack() as stack, threadpool_limits(1):
        for kernel, precision in WAYS:
            operator = MaxwellOperator(grid, FORMATION, MPI.COMM_SELF, kernel=kernel, precision=precision)
            blocks = stack.enter_context(stack.enter_context(operator).blocks(len(dipoles)))
            runs[kernel, precision] = Lanczos(blocks, operator.start(dipoles))
        for _ in range(rounds):
            rates.append(bandwidth(0.1))
            for way, lanczos in runs.items():
                for _ in range(max(5, int(2e6 / unknowns))):
                    start = time.perf_counter()
                    lanczos.advance()
                    seconds[way].append(time.perf_counter() - start)
    rate = np.median(rates)
    for way in WAYS:
        step = np.median(seconds[way]) / grid.unknowns
        gain = np.median(seconds[WAYS[-1]]) / np.median(seconds[way])
        print(
            f"{grid.unknowns:9,} {way[0]:>6} {way[1]:>9} {step * 1e9:8.1f} {rate / 1e9:6.1f}"
            f" {step * rate / traffic(way[1]):12.2f} {gain:10.1f}",
            flush=True,
        )


def beside_release(unknowns: float, release: Path, rounds: int) -> None:
    print("\nNanoseconds per unknown per step, here and on the release; the median of their ratios")
    for precision in ("single", "double"):
        runs = [launch(unknowns, precision, checkout=each) for each in (HERE, release) * rounds]
        ours, theirs = np.reshape([1e9 * run["step"] / run["unknowns"] for run in runs], (-1, 2)).T
        print(
            f"{precision:>9} {np.median(ours):8.1f} {np.median(theirs):8.1f} {np.median(theirs / ours):8.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=float, nargs="+", default=[1e4, 5e4, 3e5, 1e6])
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--release", type=Path)
    arguments = parser.parse_args()

    print("Peak bytes per unknown beyond the interpreter, p = 6")
    for kernel, precision in WAYS:
        result = launch(max(arguments.unknowns), precision, kernel=kernel)
        count = result["unknowns"]
        print(f"{count:9,} {kernel:>6} {precision:>9} {result['memory'][0] / count:8.0f}")
    if arguments.release:
        beside_release(max(arguments.unknowns), arguments.release.resolve(), -(-arguments.rounds // 2))

    print("\nNanoseconds per unknown per step, p = 6")
    print(" unknowns kernel precision       ns   GB/s over traffic  BV / this")
    for unknowns in arguments.unknowns:
        time_steps(unknowns, arguments.rounds)


if __name__ == "__main__":
    main()
