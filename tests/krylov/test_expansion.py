"""The second pass, the exponential and the static field, against dense algebra on a small grid."""

import numpy as np
import pytest
from small_logs import grid_model, relative

from udarpetsc.backend import MPI
from udarpetsc.krylov import expansion, kernels
from udarpetsc.krylov.exponential import Exponential, laplace_contours
from udarpetsc.krylov.lanczos import Lanczos
from udarpetsc.krylov.quadrature import evaluate
from udarpetsc.krylov.spectrum import operator_eigenvalues, ritz_pairs
from udarpetsc.lebedev.bounds import spectral_floor
from udarpetsc.lebedev.dipoles import coil_dipoles
from udarpetsc.lebedev.grid import Grid
from udarpetsc.lebedev.operator import MaxwellOperator
from udarpetsc.lebedev.static import static_couplings
from udarpetsc.survey.frames import Frame, tool_axes

SHIFTS = np.array([0.002j, 0.03j])


class Small:
    """An operator, its eigenvectors, and a recursion on it that has converged."""

    def __init__(self, operator, model, dipoles):
        self.operator, self.model, self.dipoles, self.start = (
            operator,
            model,
            dipoles,
            operator.start(dipoles),
        )
        x, y = operator.mat.createVecs()
        matrix = np.zeros((x.size, x.size))
        self.real = operator.layout.entries(operator.layout.nodes()[1]).ravel()
        for entry in self.real:
            x.array[:] = np.arange(x.size) == entry
            operator.mat.mult(x, y)
            matrix[entry] = y.array
        self.values, self.vectors = np.linalg.eigh(matrix[np.ix_(self.real, self.real)])
        block = np.zeros((x.size, len(dipoles)))
        np.add.at(block, self.start.entries, self.start.values)
        self.amplitudes = self.vectors.T @ block[self.real]
        with operator.blocks(len(dipoles)) as blocks:
            lanczos = Lanczos(blocks, self.start)
            while lanczos.steps < 330 and not lanczos.ended:
                lanczos.advance()
            self.recursion = lanczos.recursion()

    def form(self, function):
        live = self.values > 1e-12
        return self.amplitudes[live].T @ (function(self.values[live])[:, None] * self.amplitudes[live])


@pytest.fixture(scope="module", params=[(9, 9, 11), (10, 9, 8)], ids=["odd", "mixed"])
def small(request):
    nodes = tuple(3 * np.sinh(np.linspace(-1.2, 1.3, count)) for count in request.param)
    grid, model = Grid(Frame(np.zeros(3), tool_axes(70, 20)), nodes), grid_model("smooth")
    dipoles = [dipole for z in (-0.9, 1.1) for dipole in coil_dipoles(grid, model, np.array([0.1, 0.2, z]))]
    # The repeated dipole makes the block lose rank.
    with MaxwellOperator(grid, model, MPI.COMM_SELF) as operator:
        yield Small(operator, model, [*dipoles, dipoles[0]])


@pytest.mark.parametrize("instructions", kernels.INSTRUCTION_SETS)
def test_the_second_pass_solves_the_shifted_system(small, instructions, monkeypatch):
    coefficients = expansion.resolvent_coefficients(small.recursion, SHIFTS)
    reals = np.ascontiguousarray(coefficients).view(float).reshape(*coefficients.shape[:2], -1)
    with small.operator.blocks(7) as blocks:
        monkeypatch.setenv("UDAR_INSTRUCTIONS", instructions)  # the blocks keep the first pass's set
        block = expansion.expand(blocks, small.start, small.recursion, reals)
    ours = np.ascontiguousarray(block.reshape(len(block), -1).T[small.real]).view(complex).reshape(-1, 2, 7)
    for number, shift in enumerate(SHIFTS):
        assert (
            relative(ours[:, number], small.vectors @ (small.amplitudes / (small.values + shift)[:, None]))
            < 1e-9
        )


def test_the_field_gives_the_mean_of_gauss_and_radau(small):
    early, shifts = small.recursion.first(30), SHIFTS / 100
    ours = np.einsum("ij,isk->sjk", early.beta[0], expansion.resolvent_coefficients(early, shifts)[0])
    gauss, radau = evaluate(early, shifts)
    assert relative(ours, (gauss + radau) / 2) < 1e-3 * relative(gauss, radau)


def test_the_contours_invert_every_decay_rate():
    times, rates = np.geomspace(0.37, 3700, 29), np.append(0, np.geomspace(1e-7, 1e4, 45))
    nodes, weights = laplace_contours(times)
    ours = (weights @ (1 / np.add.outer(nodes, rates))).real
    np.testing.assert_allclose(ours, np.exp(-np.outer(times, rates)), atol=1e-10, rtol=0)


def test_the_exponential_converges_and_its_two_rules_bracket_it(small):
    times = np.array([3.0, 40.0, 250.0])
    impulse = [small.form(lambda rate, t=t: np.exp(-rate * t)) for t in times]
    step_on = [small.form(lambda rate, t=t: -np.expm1(-rate * t) / rate) for t in times]
    exponential, exact = Exponential(times, 7), np.array([impulse, step_on])
    gauss, radau = (
        rule[:, -1].diagonal(axis1=1, axis2=2) for rule in exponential.rules(small.recursion.first(9))
    )
    between = exact[:, -1].diagonal(axis1=1, axis2=2)
    assert (gauss < between).all() and (between < radau).all()
    for rule in exponential.rules(small.recursion):
        assert max(map(relative, rule.reshape(6, -1), exact.reshape(6, -1))) < 1e-7


def test_the_static_field_needs_no_solve(small):
    grid, exact = small.operator.grid, small.form(lambda rate: 1 / rate)
    assert relative(static_couplings(grid, small.dipoles), exact) < 1e-10
    assert (
        relative(sum(static_couplings(grid, small.dipoles, slice(i, None, 3)) for i in range(3)), exact)
        < 1e-10
    )


def test_the_spectrum_lies_between_its_floor_and_what_eps_finds(small):
    lowest = small.values[small.values > 1e-12].min() * small.operator.scale
    assert lowest / 300 < spectral_floor(small.operator, small.model) < lowest
    found = operator_eigenvalues(small.operator.mat)
    assert found.converged and found.values[0] == pytest.approx(small.values[-1], rel=1e-4)


def test_ritz_pairs_give_gausss_rule(small):
    early = small.recursion.first(25)
    pairs = ritz_pairs(early)
    assert len(pairs.values) == 25 * 6 and pairs.weights.sum() == pytest.approx(1)
    assert relative(pairs.resolvent(SHIFTS, pairs.values > 0), evaluate(early, SHIFTS).gauss) < 1e-10
