"""The fused sweep against algebra on the curls of single columns, as tested in test_operator.py."""

import numpy as np
import pytest
from assembled import Rough, misfit, uneven_grid

from udarpetsc.backend import MPI
from udarpetsc.krylov import kernels
from udarpetsc.lebedev import stencil
from udarpetsc.lebedev.distribution import Ordering
from udarpetsc.lebedev.operator import MaxwellOperator


def check_sweeps(shape, width, precision, threads=1):
    random = np.random.default_rng(width)
    with MaxwellOperator(
        uneven_grid(shape), Rough(), MPI.COMM_SELF, precision=precision, threads=threads
    ) as own:
        operator = own.mat.getPythonContext().stencil
        source, target = (kernels.new_block(width, operator.chunks, operator.dtype) for _ in range(2))
        for transposed, scaled in ((False, False), (False, True), (True, False), (True, True)):
            source[...], target[...] = random.normal(size=(2, *source.shape))
            coupling, scaling = random.normal(size=(2, width, width))
            scaling = np.triu(scaling) if scaled else np.eye(width)
            curls = np.empty(source.shape, operator.dtype)
            for column, curl in zip(np.ascontiguousarray(source), curls, strict=True):
                operator.bind(column[None], curl[None], transposed)(None, None, None)
            curls = curls.reshape(width, -1).T.astype(float)
            expected = (curls + target.reshape(width, -1).T @ coupling) @ scaling

            sums = np.empty((2, width, width))
            operator.bind(source, target, transposed)(coupling, scaling if scaled else None, sums)
            tolerance = 30 * np.finfo(operator.dtype).eps
            assert misfit(target.reshape(width, -1).T, expected) < tolerance
            assert misfit(np.triu(sums[0]), np.triu(expected.T @ expected)) < tolerance
            size = np.linalg.norm(expected) ** 2
            assert np.abs(sums[1] - curls.T @ expected).max() < tolerance * size


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("instructions", kernels.INSTRUCTION_SETS)
@pytest.mark.parametrize("width", [2, 6, 9, 11])
def test_every_instruction_set_and_width(instructions, width, precision, monkeypatch):
    monkeypatch.setenv("UDAR_INSTRUCTIONS", instructions)
    check_sweeps((9, 24, 22), width, precision)


@pytest.mark.parametrize("threads", [1, 3])
def test_tiles_and_threads_leave_no_seams(threads, monkeypatch):
    monkeypatch.setattr(stencil, "_CACHE_BYTES", 1)
    check_sweeps((27, 29, 28), 6, "single", threads)


@pytest.mark.parametrize("nodes", [33, 34, 35, 1088, 1090, 1200])
def test_rows_at_the_edge_of_a_chunk_and_longer_than_the_usual_ring(nodes, monkeypatch):
    shape = (5, 6, nodes)
    monkeypatch.setattr(Ordering, "cheapest", lambda _: Ordering((0, 1, 2), (3, 4, nodes - 2)))
    check_sweeps(shape, 6, "single")


def test_a_block_of_another_layout_is_refused():
    with MaxwellOperator(uneven_grid((8, 8, 8)), Rough(), MPI.COMM_SELF) as own:
        operator = own.mat.getPythonContext().stencil
        with pytest.raises(ValueError, match="does not fit"):
            operator.bind(*np.zeros((2, 6, operator.chunks, kernels.CHUNK)), False)
