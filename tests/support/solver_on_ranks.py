"""Run under mpiexec by test_solver_ranks.py: `solver_on_ranks.py CHECK`. Any failed assertion aborts."""

import gc
import sys
import threading
import time
import traceback

import pytest
from assembled import FREQUENCIES, Rough, gap_judge, misfit, random_dipoles, uneven_grid

from udarpetsc.backend import MPI, PETSc
from udarpetsc.errors import InputError
from udarpetsc.krylov import kernels
from udarpetsc.krylov.lanczos import Lanczos, replay
from udarpetsc.lebedev.operator import MaxwellOperator
from udarpetsc.lebedev.response import transfer

WORLD = MPI.COMM_WORLD
GRID = uneven_grid((17, 20, 18))
DIPOLES = random_dipoles(GRID, 6)


def solve(comm, grid=GRID, dipoles=DIPOLES, judge=None, formation=None, monitor=None, **options):
    with MaxwellOperator(grid, formation or Rough(), comm, **options) as operator:
        return transfer(
            operator, dipoles, FREQUENCIES[1:], judge or gap_judge(1e-7), max_it=999, monitor=monitor
        )


def on_rank_zero(work):
    return WORLD.bcast(work() if WORLD.rank == 0 else None)


def agreement():
    """Both kernels and precisions, threads, and every way to split the DMDA, against one rank."""
    alone = on_rank_zero(lambda: solve(MPI.COMM_SELF))

    def check(**options):
        result = solve(WORLD, **options)
        assert result.converged
        assert misfit(result.average, alone.average) < 1e-7, options
        # Later coefficients differ: Lanczos magnifies rounding once eigenvalues have converged.
        assert misfit(result.recursion.alpha[:20], alone.recursion.alpha[:20]) < 1e-13, options

    check()
    check(kernel="bv")
    check(threads=2)
    assert misfit(solve(WORLD, judge=gap_judge(1e-5), precision="single").average, alone.average) < 1e-5
    for across in range(2, WORLD.size + 1):
        if WORLD.size % across == 0:
            PETSc.Options()["da_processors_x"] = across
            with MaxwellOperator(GRID, Rough(), WORLD) as operator:
                assert tuple(operator.da.getProcSizes()) == (across, WORLD.size // across)
            check()
    del PETSc.Options()["da_processors_x"]


def small_grids():
    """Ranks thinner than the halo, with rank loss too; and a grid with fewer chunks than ranks."""
    grid = uneven_grid((10, 6, 6))
    dipoles = random_dipoles(grid, 3) * 2
    alone = on_rank_zero(lambda: solve(MPI.COMM_SELF, grid, dipoles))
    for kernel in ("fused", "bv"):
        assert misfit(solve(WORLD, grid, dipoles, kernel=kernel).average, alone.average) < 1e-7
    with pytest.raises(InputError, match=f"cannot be split over {WORLD.size} ranks"):
        MaxwellOperator(uneven_grid((4, 4, 4)), Rough(), WORLD)


def own_part_only():
    formation = Rough()
    with MaxwellOperator(GRID, formation, WORLD) as operator:
        nodes, _ = operator.layout.nodes()
    assert 3 * WORLD.allreduce(len(nodes)) == GRID.unknowns
    assert formation.boxes < 1.3 * len(nodes)


def replays():
    with MaxwellOperator(GRID, Rough(), WORLD, precision="single") as operator:
        start, first, second = operator.start([*DIPOLES[:5], DIPOLES[0]]), [], []
        with operator.blocks(6) as blocks:
            lanczos = Lanczos(blocks, start)
            for _ in range(40):
                with blocks.newest() as block:
                    first.append(block.tobytes())
                lanczos.advance()
        with operator.blocks(6) as blocks:
            replay(blocks, start, lanczos.recursion(), lambda i, block, _: second.append(block.tobytes()))
        assert first == second
        with operator.blocks(6) as blocks, pytest.raises(ZeroDivisionError):
            replay(blocks, start, lanczos.recursion(), lambda i, *_: 1 / (i != 3 or WORLD.rank != 1))


def failures():
    """An exception on one rank reaches all, and leaves them fit to go on."""

    def fail(*_):
        raise MemoryError("on one rank")

    def slow(*arguments):
        time.sleep(0.01)
        return gap_judge(1e-3)(*arguments)

    last = WORLD.rank == WORLD.size - 1
    for options in ({"formation": Rough(fail) if last else Rough()}, {"judge": fail}, {"monitor": fail}):
        with pytest.raises(MemoryError, match="on one rank"):
            solve(WORLD, **options)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(MemoryError, match="on one rank"):
        if last:
            patch.setattr(kernels, "aligned_zeros", fail)
        solve(WORLD, precision="single")
    assert solve(WORLD, judge=slow).steps == solve(WORLD, judge=gap_judge(1e-3)).steps


class Counting:
    """Stands in front of a communicator, and counts its collective calls and the bytes that it sends."""

    collectives = sent = 0

    def __init__(self, comm):
        self.comm = comm

    def Isend(self, values, rank):
        Counting.sent += values.nbytes
        return self.comm.Isend(values, rank)

    def __getattr__(self, name):
        Counting.collectives += name not in ("size", "rank", "Irecv")
        return getattr(self.comm, name)


def traffic():
    with MaxwellOperator(GRID, Rough(), WORLD) as operator:
        operator._stencil.comm = Counting(operator._stencil.comm)
        with operator.blocks(6) as blocks:
            lanczos = Lanczos(blocks, operator.start(DIPOLES))
            blocks.comm = Counting(blocks.comm)
            Counting.collectives = Counting.sent = 0
            for _ in range(10):
                lanczos.advance()
        layout = operator.layout
    assert Counting.collectives == 2 * 10
    own, grown = layout.own.shape, layout.with_halo(layout.own).shape
    chunks = own[0] * (grown[1] - own[1]) + own[1] * (grown[0] - own[0])  # no corners
    assert WORLD.allreduce(Counting.sent) == 2 * 10 * WORLD.allreduce(chunks) * 6 * kernels.CHUNK * 8


def no_leaks():
    """Communicators, threads and PETSc's objects are freed at once, without the garbage collector."""

    def free_handles():
        probes = [WORLD.Dup() for _ in range(30)]
        handles = [probe.py2f() for probe in probes]
        for probe in probes:
            probe.Free()
        return handles

    def run():
        comm = WORLD.Dup()
        for options in ({"kernel": "bv"}, {"threads": 2}, {"precision": "single"}):
            solve(comm, judge=gap_judge(1e-1), **options)
        comm.Free()

    gc.disable()
    run()
    before = (free_handles(), threading.active_count())
    run()
    run()
    assert (free_handles(), threading.active_count()) == before


if __name__ == "__main__":
    try:
        for check in sys.argv[1:]:
            globals()[check]()
    except BaseException:
        traceback.print_exc()
        WORLD.Abort(1)
