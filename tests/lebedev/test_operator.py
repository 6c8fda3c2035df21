"""The shell Mat against an operator assembled with SciPy."""

import itertools

import numpy as np
import pytest
from assembled import Assembled, Rough, interior_nodes, misfit, uneven_grid

from udarpetsc.backend import MPI, PETSc
from udarpetsc.errors import InputError
from udarpetsc.krylov.kernels import INSTRUCTION_SETS
from udarpetsc.lebedev import coefficients, stencil
from udarpetsc.lebedev.distribution import Ordering
from udarpetsc.lebedev.grid import Grid
from udarpetsc.lebedev.operator import MaxwellOperator

SHAPES = [*itertools.permutations((7, 10, 15)), (12, 12, 12), (4, 4, 3), (3, 40, 9), (37, 36, 38), (5, 4, 70)]


def multiply(operator, columns):
    """A times (local entries, p), as one block."""
    block = PETSc.Mat().createDense(columns.shape, array=np.asfortranarray(columns), comm=PETSc.COMM_SELF)
    product = operator.mat.matMult(block)
    result = product.getDenseArray().copy()
    product.destroy()
    block.destroy()
    return result


def check_against_assembly(shape, width=2, tolerance=1e-13, **options):
    grid = uneven_grid(shape)
    assembled = Assembled(grid)
    with MaxwellOperator(grid, Rough(), MPI.COMM_SELF, **options) as operator:
        owned, slots = operator.layout.locate(assembled.e_nodes)
        assert owned.all()
        entries, roots = operator.layout.entries(slots), operator.roots(assembled.e_nodes, slots)
        x = np.random.default_rng(1).normal(size=(operator.mat.getSize()[0], width))
        y = multiply(operator, x) * operator.scale

    assert misfit(roots.transpose(0, 2, 1) @ assembled.masses @ roots, np.eye(3)) < 10 * tolerance
    electric = (roots @ x[entries]).transpose(1, 0, 2).reshape(-1, width)
    currents = (assembled.stiffness @ electric).reshape(3, -1, width).transpose(1, 0, 2)
    expected = np.zeros_like(y)  # the padding stays empty
    expected[entries] = roots.transpose(0, 2, 1) @ currents
    assert misfit(y, expected) < tolerance


@pytest.mark.parametrize("shape", SHAPES)
def test_matches_the_assembled_operator(shape):
    check_against_assembly(shape)


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
@pytest.mark.parametrize("width", [1, 6])
def test_every_instruction_set_and_width(instructions, width, monkeypatch):
    monkeypatch.setenv("UDAR_INSTRUCTIONS", instructions)
    check_against_assembly((9, 14, 12), width)


@pytest.mark.parametrize("nodes", [33, 34, 35, 130])
def test_rows_of_any_length(nodes, monkeypatch):
    monkeypatch.setattr(Ordering, "cheapest", lambda _: Ordering((0, 1, 2), (3, 4, nodes - 2)))
    check_against_assembly((5, 6, nodes))


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_tiles_slabs_and_threads_leave_no_seams(threads, monkeypatch):
    monkeypatch.setattr(stencil, "_CACHE_BYTES", 1)
    monkeypatch.setattr(coefficients, "_SLAB_NODES", 1)
    check_against_assembly((27, 29, 28), threads=threads)


def test_single_precision_has_the_same_mat_to_its_rounding():
    check_against_assembly((9, 14, 12), tolerance=3e-7, precision="single")


def test_is_symmetric_semidefinite_and_of_order_one():
    with MaxwellOperator(uneven_grid((7, 8, 9)), Rough(), MPI.COMM_SELF) as operator:
        matrix = multiply(operator, np.eye(operator.mat.getSize()[0]))
    assert misfit(matrix, matrix.T) < 1e-14
    eigenvalues = np.linalg.eigvalsh(matrix)
    assert eigenvalues[0] > -1e-14
    assert 0.1 < eigenvalues[-1] < 2


def test_annihilates_gradients():
    grid = uneven_grid((11, 12, 13))
    assembled = Assembled(grid)
    inside = ((assembled.h_nodes > 1) & (assembled.h_nodes < np.subtract(grid.shape, 2))).all(axis=1)
    gradient = assembled.gradient @ (np.random.default_rng(2).normal(size=len(inside)) * inside)
    with MaxwellOperator(grid, Rough(), MPI.COMM_SELF) as operator:
        _, slots = operator.layout.locate(assembled.e_nodes)
        unknowns = np.linalg.solve(
            operator.roots(assembled.e_nodes, slots), gradient.reshape(3, -1).T[..., None]
        )
        x, y = operator.da.createGlobalVec(), operator.da.createGlobalVec()
        x.array[operator.layout.entries(slots)] = unknowns[..., 0]
        operator.mat.mult(x, y)
        assert y.norm() < 1e-14 * x.norm()
        x.destroy()
        y.destroy()


def test_each_e_node_is_averaged_once_and_has_one_slot():
    grid, formation = uneven_grid((8, 11, 9)), Rough()
    with MaxwellOperator(grid, formation, MPI.COMM_SELF) as operator:
        nodes, slots = operator.layout.nodes()
        assert np.array_equal(operator.layout.locate(nodes)[1], slots)
        averaged = [node for lattice in operator.lattices() for node in itertools.product(*lattice.indices)]
    assert sorted(map(tuple, nodes)) == sorted(averaged) == sorted(map(tuple, interior_nodes(grid, 1)))
    assert 3 * formation.boxes == grid.unknowns


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf])
def test_an_impossible_conductivity_is_refused(value):
    class Spoilt(Rough):
        def average(self, mesh):
            tensors = super().average(mesh)
            tensors[0, 0, 0, 1] = value
            return tensors

    with pytest.raises(InputError, match="conductivity"):
        MaxwellOperator(uneven_grid((6, 6, 6)), Spoilt(), MPI.COMM_SELF)


@pytest.mark.parametrize("option", [{"kernel": "fast"}, {"precision": "half"}, {"threads": 0}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        MaxwellOperator(uneven_grid((6, 6, 6)), Rough(), MPI.COMM_SELF, **option)


def test_a_bad_grid_is_refused():
    grid = uneven_grid((6, 6, 6))
    with pytest.raises(InputError, match="increasing"):
        MaxwellOperator(Grid(grid.frame, (grid.nodes[0][::-1], *grid.nodes[1:])), Rough(), MPI.COMM_SELF)
    with pytest.raises(InputError, match="at least 3 nodes"):
        MaxwellOperator(uneven_grid((6, 2, 6)), Rough(), MPI.COMM_SELF)
