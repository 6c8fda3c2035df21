"""A problem of any size for the kernel's benchmarks, and a worker that times it on fresh processes.

[mpiexec -n N] python runs/sized_solve.py UNKNOWNS KERNEL PRECISION THREADS STEPS
"""

import json
import os
import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.linalg.blas import daxpy
from threadpoolctl import threadpool_limits

from udarpetsc.earth.models.layers import Layers
from udarpetsc.lebedev.dipoles import coil_dipoles
from udarpetsc.lebedev.grid import Dipole, Grid
from udarpetsc.survey.frames import Frame, tool_axes

HERE = Path(__file__).resolve().parents[1]
FORMATION = Layers([-3, 9], [2, 50, 0.8], [6, 50, 0.8], dip=5)


def problem(unknowns: float) -> tuple[Grid, list[Dipole]]:
    """A stretched cube of about so many unknowns, tilted to the beds, with a transmitter and a receiver."""
    count = round((unknowns / 1.5) ** (1 / 3))
    x, y, z = (6 * np.sinh(np.linspace(-3, 3, count + extra)) for extra in (2, 2, 3))
    grid = Grid(Frame(np.zeros(3), tool_axes(80, 20)), (x, y, z))
    coils = np.array([[0, 0, 6.55], [0, 0, -6.55]])
    return grid, [dipole for coil in coils for dipole in coil_dipoles(grid, FORMATION, coil)]


def launch(
    unknowns: float, precision: str, *, kernel="fused", ranks=1, threads=1, steps=20, checkout: Path = HERE
) -> dict:
    """Run a `checkout`'s worker under mpiexec or $MPIEXEC, from a process that has not started MPI."""
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec --bind-to none")), "-n", str(ranks)]
    worker = [sys.executable, checkout / "runs/sized_solve.py", unknowns, kernel, precision, threads, steps]
    paths = filter(None, [str(checkout), os.environ.get("PYTHONPATH")])  # a cluster's modules may set it
    env = os.environ | ({} if checkout == HERE else {"PYTHONPATH": os.pathsep.join(paths)})
    return json.loads(subprocess.check_output([*launcher, *map(str, worker)], env=env, text=True))


def bandwidth(seconds: float = 0.3) -> float:
    """Bytes a second of `a += b` far out of cache, by NumPy or BLAS, whichever is faster.

    That is two reads and a write, as in both sweeps of a step.
    """
    a, b = np.ones((2, 32_077_776))  # a power of two apart, they would fight over the same cache sets
    medians = []
    for add in (lambda: np.add(a, b, out=a), lambda: daxpy(b, a)):
        times = []
        while sum(times) < seconds or len(times) < 3:
            start = time.perf_counter()
            add()
            times.append(time.perf_counter() - start)
        medians.append(float(np.median(times)))
    return 3 * a.nbytes / min(medians)


def traffic(precision: str, width: int = 6) -> int:
    """Bytes an unknown that a step must move: each sweep reads two blocks and writes one; G counts once."""
    return (6 * width + 2) * np.dtype(precision).itemsize


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _work(unknowns: float, kernel: str, precision: str, threads: int, steps: int) -> None:
    from udarpetsc.backend import MPI
    from udarpetsc.lebedev.operator import MaxwellOperator
    from udarpetsc.lebedev.response import transfer

    comm = MPI.COMM_WORLD

    def solve(size: float) -> dict:
        grid, dipoles = problem(size)
        marks = []
        with MaxwellOperator(
            grid, FORMATION, comm, kernel=kernel, precision=precision, threads=threads
        ) as op:
            transfer(
                *(op, dipoles, [24e3, 48e3, 96e3], lambda *_: 2.0),
                max_it=steps,
                monitor=lambda step, _: marks.append((step, time.perf_counter())),
            )
        if comm.rank:
            return {}
        taken, seconds = np.diff(marks[:-1], axis=0).T  # the last test has no steps running beside it
        return {"unknowns": grid.unknowns, "step": float(np.median(seconds / taken))}

    with threadpool_limits(1):
        solve(2e4)  # so that the interpreter's own memory includes all the code
        interpreter = _peak_bytes()
        result = solve(unknowns)
        memory = comm.gather(_peak_bytes() - interpreter)
        comm.Barrier()
        rates = comm.gather(bandwidth())
    if comm.rank == 0:
        print(json.dumps(result | {"memory": memory, "bandwidth": sum(rates)}))


if __name__ == "__main__":
    _work(float(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4]), int(sys.argv[5]))
