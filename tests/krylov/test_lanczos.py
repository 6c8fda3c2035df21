"""Block Lanczos and quadrature against direct solves."""

import itertools

import numpy as np
import pytest
from assembled import FREQUENCIES, Assembled, Rough, gap_judge, misfit, random_dipoles, uneven_grid
from layered_truth import random_case

from udarpetsc.backend import MPI, PETSc
from udarpetsc.errors import InputError
from udarpetsc.krylov import kernels
from udarpetsc.krylov.lanczos import Lanczos, replay
from udarpetsc.krylov.quadrature import evaluate
from udarpetsc.lebedev.grid import Dipole, Grid
from udarpetsc.lebedev.operator import MaxwellOperator
from udarpetsc.lebedev.response import shifts, transfer
from udarpetsc.solve.grid.one_grid import discretized
from udarpetsc.solve.grid.plan import plan_point
from udarpetsc.solve.settings import Settings

GRID = uneven_grid((11, 14, 12))
DIRECT = Assembled(GRID)
# kernel, precision, and the tolerance that it can meet
WAYS = [("fused", "double", 1e-10), ("bv", "double", 1e-10), ("fused", "single", 2e-5)]
every_way = pytest.mark.parametrize(("kernel", "precision", "tolerance"), WAYS)


def solve(dipoles, judge, *, grid=GRID, frequencies=FREQUENCIES, max_it=3000, monitor=None, **options):
    with MaxwellOperator(grid, Rough(), MPI.COMM_SELF, **options) as operator:
        return transfer(operator, dipoles, frequencies, judge, max_it=max_it, monitor=monitor)


def check_against_direct_solve(dipoles, tolerance, grid=GRID, **options):
    result = solve(dipoles, gap_judge(tolerance), grid=grid, **options)
    assert result.converged, result.reason
    assert (
        misfit(result.average, (DIRECT if grid is GRID else Assembled(grid)).couplings(dipoles)) < tolerance
    )
    return result


def tridiagonal(recursion):
    steps, width, _ = recursion.alpha.shape
    matrix = np.zeros((steps, width, steps, width))
    for i in range(steps):
        matrix[i, :, i] = recursion.alpha[i]
        if i:
            matrix[i, :, i - 1], matrix[i - 1, :, i] = recursion.beta[i], recursion.beta[i].T
    return matrix.reshape(steps * width, -1)


@every_way
@pytest.mark.parametrize("width", [1, 2, 6, 9, 20])
def test_quadrature_agrees_with_a_direct_solve(width, kernel, precision, tolerance):
    check_against_direct_solve(random_dipoles(GRID, width), tolerance, kernel=kernel, precision=precision)


@pytest.mark.parametrize("instructions", kernels.INSTRUCTION_SETS)
@pytest.mark.parametrize("width", [6, 7, 9])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("single", 2e-5)])
def test_every_instruction_set_with_threads(instructions, width, precision, tolerance, monkeypatch):
    monkeypatch.setenv("UDAR_INSTRUCTIONS", instructions)
    check_against_direct_solve(random_dipoles(GRID, width), tolerance, precision=precision, threads=2)


@pytest.mark.parametrize("kernel", ["fused", "bv"])
@pytest.mark.parametrize("storage", ["vecs", "contiguous", "mat"])
def test_every_bv_type(kernel, storage):
    PETSc.Options()["bv_type"] = storage
    try:
        check_against_direct_solve(random_dipoles(GRID, 3) * 2, 1e-6, kernel=kernel)
    finally:
        del PETSc.Options()["bv_type"]


def test_the_recurrence_gives_the_rules_as_they_are_defined():
    recursion = solve(random_dipoles(GRID, 4), lambda *_: np.inf, max_it=9).recursion
    points = np.r_[1j * np.geomspace(1e-4, 1, 10), 0.01]
    gauss = tridiagonal(recursion)
    radau = gauss.copy()
    radau[-4:, -4:] -= np.linalg.inv(np.linalg.inv(gauss)[-4:, -4:])
    assert np.abs(np.linalg.eigvalsh(radau)[:4]).max() < 1e-14
    start = np.eye(36, 4) @ recursion.beta[0]
    for matrix, rule in zip((gauss, radau), evaluate(recursion, points), strict=True):
        expected = [start.T @ np.linalg.solve(matrix + point * np.eye(36), start) for point in points]
        assert misfit(rule, np.array(expected)) < 1e-11


def test_the_rules_bracket_the_truth_at_a_real_shift():
    dipoles = random_dipoles(GRID, 3)
    result = solve(dipoles, lambda *_: np.inf, max_it=12)
    (gauss,), (radau,) = evaluate(result.recursion, [1e5 / result.scale])
    (truth,) = DIRECT.couplings(dipoles, [1e5 / (2j * np.pi)])
    assert np.linalg.eigvalsh((truth - gauss).real).min() > 0
    assert np.linalg.eigvalsh((radau - truth).real).min() > 0


@every_way
@pytest.mark.parametrize("difference", [0, 1e-12, 1e-8, 1e-5, 1e-3, 3e-2])
def test_dependent_dipoles(difference, kernel, precision, tolerance):
    a, b, c = random_dipoles(GRID, 3)
    nearly_a = Dipole(np.r_[a.nodes, c.nodes], np.r_[a.moments, difference * c.moments])
    dipoles = [a, nearly_a, Dipole(b.nodes, 0 * b.moments), b, b]
    check_against_direct_solve(dipoles, tolerance, kernel=kernel, precision=precision)


@every_way
def test_a_weak_dipole_is_not_taken_for_rank_loss(kernel, precision, tolerance):
    a, b = random_dipoles(GRID, 2)
    dipoles = [a, a, Dipole(b.nodes, 1e-9 * b.moments)]
    result = solve(dipoles, gap_judge(tolerance), kernel=kernel, precision=precision)
    assert misfit(result.average[:, 2, 2], DIRECT.couplings(dipoles)[:, 2, 2]) < 10 * tolerance


@every_way
@pytest.mark.parametrize("shape", [(4, 4, 4), (5, 4, 4), (5, 5, 5), (6, 5, 7)])
@pytest.mark.parametrize("width", [1, 6, 15])
def test_a_tiny_grid_runs_out_of_directions(shape, width, kernel, precision, tolerance):
    grid = uneven_grid(shape)
    check_against_direct_solve(
        random_dipoles(grid, width), tolerance, grid, kernel=kernel, precision=precision
    )


def test_dipoles_without_moment_give_no_field():
    (dipole,) = random_dipoles(GRID, 1)
    result = solve([Dipole(dipole.nodes, 0 * dipole.moments)], lambda *_: np.inf)
    assert result.converged
    assert not result.average.any()


@pytest.mark.parametrize(("precision", "tolerance"), [("single", 1e-9), ("double", 1e-19)])
def test_a_tolerance_below_rounding_is_a_stall(precision, tolerance):
    dipoles = random_dipoles(GRID, 6)
    result = solve(dipoles, gap_judge(tolerance), precision=precision)
    assert (result.converged, result.reason) == (False, "stall")
    assert misfit(result.average, DIRECT.couplings(dipoles)) < 100 * np.finfo(precision).eps


@pytest.mark.parametrize(("kernel", "precision"), [way[:2] for way in WAYS])
def test_high_contrast_over_thousands_of_steps(kernel, precision):
    """One coil in brine and one in tight rock: the blocks must stay orthogonal to their neighbours."""

    def beds(x, y, z):
        return np.where(z + 0 * (x + y) > 1.5, 3.0, 1e-3)[..., None, None] * np.diag([1, 1, 0.2])

    x = 3 * np.sinh(np.linspace(-3.5, 3.5, 13))
    grid = Grid(GRID.frame, (x, x, np.r_[x[:6], 0, 1, 2, 3 + x[6:]]))
    classes = np.array([(6, 6, 0), (7, 7, 0), (7, 6, 1), (6, 7, 1)])
    coils = [classes + np.array([0, 0, k]) for k in (4, 10)]
    dipoles = [Dipole(nodes, np.tile(moment, (4, 1))) for nodes in coils for moment in np.eye(3)]
    with MaxwellOperator(grid, Rough(beds), MPI.COMM_SELF, kernel=kernel, precision=precision) as operator:
        result = transfer(operator, dipoles, [2e3], lambda *_: 2.0, max_it=4000)
    error = np.abs(result.average - Assembled(grid, beds).couplings(dipoles, [2e3]))
    assert result.steps > 1000
    for block in (np.s_[0, :3, :3], np.s_[0, :3, 3:], np.s_[0, 3:, 3:]):
        size = np.abs(result.average[block]).max()
        if precision == "double":
            assert error[block].max() < 1e-9 * size
        else:
            assert error[block].max() < 1e-4 * size
            assert 0.02 < error[block].max() / result.rounding[block].max() < 5


def test_blocks_stay_orthogonal_to_their_neighbours_after_a_start_in_brine_beside_tight_rock():
    case, settings, blocks = random_case(108), Settings(), []
    (group,) = plan_point(case.tool, case.frame, case.formation, settings).groups
    with discretized(group, 2.0, case.formation, settings, "single", MPI.COMM_SELF) as (operator, dipoles):
        recursion = transfer(operator, dipoles, [1e3], lambda *_: 2.0, max_it=150).recursion

        def keep(step, block, factor):
            if step >= 100:
                blocks.append(block.reshape(6, -1).T @ factor)

        with operator.blocks(6) as fresh:
            replay(fresh, operator.start(dipoles), recursion, keep)
    leaning = max(np.abs(before.T @ after).max() for before, after in itertools.pairwise(blocks))
    assert leaning < 200 * np.finfo(np.float32).eps


def test_rounding_can_have_a_judge_of_its_own():
    with MaxwellOperator(GRID, Rough(), MPI.COMM_SELF, precision="single") as operator:
        arguments = (operator, random_dipoles(GRID, 3), FREQUENCIES, gap_judge(1e-9))
        assert transfer(*arguments, max_it=3000, rounding_judge=gap_judge(1e-4)).converged


def test_a_judge_that_is_never_content_is_a_stall():
    assert solve(random_dipoles(GRID, 3), lambda *_: np.inf).reason == "stall"


def test_max_it_is_flagged_and_monitored():
    seen = []
    result = solve(
        random_dipoles(GRID, 3), gap_judge(1e-9), max_it=17, monitor=lambda *line: seen.append(line)
    )
    assert (result.converged, result.reason, result.steps) == (False, "max_it", 17)
    assert seen[-1] == (17, gap_judge(1e-9)(result.gauss, result.radau, 17))


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_overflow_is_flagged_as_a_breakdown():
    (dipole,) = random_dipoles(GRID, 1)
    result = solve([Dipole(dipole.nodes, 1e60 * dipole.moments)], lambda *_: np.inf, precision="single")
    assert (result.converged, result.reason) == (False, "breakdown")


def test_the_kernels_leave_subnormal_numbers_on_for_the_caller():
    solve(random_dipoles(GRID, 3), gap_judge(1e-2), precision="single")
    assert (np.array([1e-37], np.float32) / np.float32(1e3)).view(np.int32) > 0


def test_bad_arguments_are_named():
    dipoles, judge = random_dipoles(GRID, 1), gap_judge(1e-3)
    for node in ([1, 1, 1], [0, 1, 1], [10, 1, 1]):
        with pytest.raises(InputError, match="interior H node"):
            solve([Dipole(np.array([node]), np.ones((1, 3)))], judge)
    for frequencies in ([], [0.0], [np.nan]):
        with pytest.raises(InputError, match="frequencies"):
            solve(dipoles, judge, frequencies=frequencies)
    with pytest.raises(InputError, match="max_it"):
        solve(dipoles, judge, max_it=0)


@every_way
def test_a_replay_repeats_every_block_bit_for_bit(kernel, precision, tolerance):
    dipoles = random_dipoles(GRID, 5)
    first, second = [], []
    with MaxwellOperator(GRID, Rough(), MPI.COMM_SELF, kernel=kernel, precision=precision) as operator:
        start = operator.start([*dipoles, dipoles[0]])
        with operator.blocks(6) as blocks:
            lanczos = Lanczos(blocks, start)
            for _ in range(300):
                with blocks.newest() as block:
                    first.append(hash(block.tobytes()))
                lanczos.advance()
        with operator.blocks(6) as blocks:
            replay(
                blocks, start, lanczos.recursion(), lambda i, block, _: second.append(hash(block.tobytes()))
            )
    assert lanczos.recursion().repairs
    assert first == second


@every_way
def test_a_replay_builds_the_electric_field(kernel, precision, tolerance):
    dipoles, assembled = random_dipoles(GRID, 3), DIRECT
    with MaxwellOperator(GRID, Rough(), MPI.COMM_SELF, kernel=kernel, precision=precision) as operator:
        recursion = transfer(operator, dipoles, [96e3], gap_judge(1e-9), max_it=150).recursion
        matrix = tridiagonal(recursion)
        matrix = matrix + shifts(96e3, operator.scale) * np.eye(len(matrix))
        weights = np.linalg.solve(matrix, np.eye(len(matrix), 3) @ recursion.beta[0]).reshape(-1, 3, 3)
        with operator.blocks(3) as blocks:
            field = np.zeros((operator.mat.getSize()[0], 3), complex)

            def add(i, block, factor):
                field[...] += block.reshape(3, -1).T @ factor @ weights[i]

            replay(blocks, operator.start(dipoles), recursion, add)
        _, slots = operator.layout.locate(assembled.e_nodes)
        unknowns = field[operator.layout.entries(slots)]
        electric = operator.roots(assembled.e_nodes, slots) @ unknowns / np.sqrt(operator.scale)
    expected = assembled.solve(assembled.sources(dipoles), 96e3)
    assert misfit(electric.transpose(1, 0, 2).reshape(-1, 3), expected) < 1e-4
