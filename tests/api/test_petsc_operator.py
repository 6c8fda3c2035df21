"""The public Mat in PETSc's and SLEPc's own solvers, and SLEPc's check of a solve."""

import re
from pathlib import Path

import numpy as np
import pytest
from cheap_log import write_run
from small_logs import LAYERS, TOOL, WELL

import udarpetsc as udar
from udarpetsc.backend import MPI
from udarpetsc.krylov.lanczos import Start
from udarpetsc.lebedev.distribution import Layout
from udarpetsc.lebedev.operator import MaxwellOperator
from udarpetsc.solve.grid import one_grid

CHECKED = {"udar_step": 1.6, "udar_check": True}


@pytest.mark.parametrize("ranks", [None, 3])
def test_the_mat_serves_ksp_and_eps(mpiexec, ranks):
    assert "all hold" in mpiexec(ranks, Path(__file__).parents[1] / "support/operator_on_ranks.py").stdout


@pytest.mark.parametrize("kernel", ["fused", "bv"])
def test_every_step_is_a_block_product_of_the_mat(command, tmp_path, kernel):
    words = ("-udar_step", 2, "-udar_kernel", kernel, "-log_view")
    log = command("simulate", write_run(tmp_path, points=1), "-o", tmp_path / "out.h5", *words).stdout
    products, passes = (
        re.search(rf"(?m)^{name} .*", log)[0].split() for name in ("MatMatMultNum", "UdarStencil")
    )
    history = udar.load_result(tmp_path / "out.h5")["solver/history/0"]
    steps = sum(history[history[:, 1] == unknowns, 2].max() for unknowns in set(history[:, 1]))
    assert int(products[1]) == steps
    assert float(products[5]) == float(passes[5]) > 0 and re.search(r"Basis Vectors +[1-9]", log)


def test_a_grid_beyond_petscs_integers_is_refused():
    with pytest.raises(udar.InputError, match=r"1200 x 1200 x 1200 nodes is too large.*32-bit"):
        Layout((1200, 1200, 1200), MPI.COMM_SELF)


@pytest.mark.filterwarnings("ignore:the requested accuracy")
def test_a_sound_solve_passes_its_check():
    result = udar.simulate(TOOL, WELL, LAYERS, options=CHECKED)
    check = result.group("solver/check/0")
    assert result.converged.all() and check["passed"].all() and (check["null_space_share"] < 1e-12).all()
    np.testing.assert_allclose(check["ritz_highest"], check["eps_highest"], rtol=1e-2)
    assert (check["ritz_lowest"] > check["floor"]).all()


def test_a_source_with_a_gradient_part_trips_the_check(monkeypatch):
    clean, planted = MaxwellOperator.start, []

    def start(operator, dipoles):
        """With the gradient of a potential on one H node added to the transmitter's x."""
        good, directions = (
            clean(operator, dipoles),
            np.concatenate([np.eye(3, dtype=int), -np.eye(3, dtype=int)]),
        )
        nodes = dipoles[0].nodes[dipoles[0].moments[:, 0].argmax()] + directions
        slots = operator.layout.locate(nodes)[1]
        gradient = np.linalg.solve(
            operator.roots(nodes, slots), (directions / operator.sides(nodes))[..., None]
        )
        values = np.zeros((18, len(dipoles)))
        length = np.linalg.norm(np.bincount(good.entries, good.values[:, 0]))
        values[:, 0] = 0.01 * length * gradient.ravel() / np.linalg.norm(gradient)
        planted.append(
            Start(np.r_[good.entries, operator.layout.entries(slots).ravel()], np.r_[good.values, values])
        )
        return planted[-1]

    monkeypatch.setattr(MaxwellOperator, "start", start)
    with pytest.warns(RuntimeWarning, match="null space"):
        result = udar.simulate(TOOL, WELL, LAYERS, options=CHECKED)
    assert not result.converged.any() and not result["solver/accuracy_met"].any()
    np.testing.assert_allclose(result["solver/check/0/null_space_share"], 0.01, rtol=1e-3)


def test_a_recursion_on_another_operator_trips_the_check(monkeypatch):
    transfer = one_grid.transfer

    def stretched(*arguments, **keywords):
        answer = transfer(*arguments, **keywords)
        answer.recursion.alpha[-1] += 2 * np.eye(6)
        return answer

    monkeypatch.setattr(one_grid, "transfer", stretched)
    with pytest.warns(RuntimeWarning, match="above the largest eigenvalue"):
        assert not udar.simulate(TOOL, WELL, LAYERS, options=CHECKED)["solver/check/0/passed"].any()
