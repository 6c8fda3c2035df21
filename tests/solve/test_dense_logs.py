"""Dense logs, of which the 3D engine solves some points and interpolates the rest."""

import numpy as np
import pytest

import udarpetsc as udar
from udarpetsc.backend import MPI
from udarpetsc.solve.dense.engine import DenseEngine
from udarpetsc.solve.dense.receivers import Part
from udarpetsc.solve.dense.track import FEWEST_POINTS, LONGEST_STEP, MOST_POINTS, stretches
from udarpetsc.solve.engine import Problem
from udarpetsc.solve.results import PointResult
from udarpetsc.solve.settings import Settings
from udarpetsc.solve.signal_errors import READINGS
from udarpetsc.survey.frames import tool_axes
from udarpetsc.survey.misfit import misfit

TOOL = udar.Tool([udar.Receiver(10.0, [48e3])])
BEDS = udar.Layers([1.3, 3.1, 3.5], [2, 30, 1, 10], [5, 30, 2, 10], dip=6, dip_azimuth=70)


def path(count, step=0.5, inclination=70.0, build=0.0, toolface=0.0):
    """A well from the origin that gains `build` degrees a metre."""
    inclinations = inclination + build * step * np.arange(count)
    positions = np.cumsum(step * tool_axes(inclinations, 20.0)[:, 2], axis=0)
    return udar.Well(np.column_stack([positions, inclinations, np.full(count, 20.0)]), toolface=toolface)


def with_exact_solves(well, believed, couplings, missed=()):
    """The result of a stretch in the formation that is `believed`, if solving gave these `couplings`."""
    yes, small, one = np.ones(1, bool), np.full(1, 1e-3), np.ones(1, int)
    errors = np.zeros((1, len(READINGS)))

    class Known(DenseEngine):
        def _solved(self, points, wanted, plan, comm):
            def known(k):
                met = yes ^ (k in missed)
                return PointResult(
                    couplings[k], yes, met, 0 * small, small, one, one, 0.0, signal_errors=errors
                )

            return {k: Part(np.arange(1), known(k)) for k in wanted}

    engine, points = Known(Problem(TOOL, well, believed, Settings())), range(len(well))
    return engine.solve(points, engine.plan(points), MPI.COMM_SELF).result


def test_a_curved_spinning_log_through_boundaries_is_right_from_a_few_solves():
    well = path(33, build=0.2, toolface=np.arange(33) * 77.0)
    result, truth = (udar.simulate(TOOL, well, BEDS, engine=name) for name in ("lebedev", "layered"))
    solved = result["solver/unknowns"][:, 0] > 0
    assert solved.sum() <= 11 and result["solver/accuracy_met"].all()
    assert misfit(result.couplings, truth.couplings, TOOL.spacings).max() < 0.01
    assert [len(result[f"solver/history/{k}"]) > 0 for k in range(33)] == solved.tolist()
    with pytest.raises(udar.InputError, match="interpolated"):
        udar.plot_convergence(result, int(np.argmin(solved)))


def test_each_receiver_is_solved_only_where_it_needs_to_be(monkeypatch):
    """Only the far receiver crosses the boundary, and no guide knows of it."""
    monkeypatch.setattr("udarpetsc.solve.dense.guides._columns", lambda *_: [])
    tool = udar.Tool([udar.Receiver(16.0, [6e3, 12e3]), udar.Receiver(7.0, [24e3])])
    well, beds = path(13, inclination=30.0), udar.Layers([-11.2], [3, 12])
    result = udar.simulate(tool, well, beds, accuracy=0.03)
    truth = udar.simulate(tool, well, beds, engine="layered").couplings
    solved, far = result["solver/unknowns"] > 0, tool.spacings > 10
    assert (
        solved[:, ~far].sum() == 5 < solved[:, far].all(axis=1).sum() and result["solver/accuracy_met"].all()
    )
    errors = misfit(result.couplings, truth, tool.spacings)
    assert errors.max() < 0.03 and errors[~solved].max() < errors[solved].max() + 0.25 * 0.03
    for point, own in enumerate(solved):
        groups = set(result[f"solver/history/{point}"][:, 0])
        assert groups == {int(is_far) for is_far in far[own]}


@pytest.mark.parametrize("seed", range(6))
def test_kinks_that_no_guide_has_are_found(seed, monkeypatch):
    monkeypatch.setattr("udarpetsc.solve.dense.guides._columns", lambda *_: [])
    random = np.random.default_rng(seed)
    well = path(33, inclination=(rise := random.uniform(50, 88)), build=random.uniform(-0.1, 0.1))
    depths = np.sort(random.uniform(-1, 1, 2)) * 16 * np.cos(np.radians(rise))
    beds = udar.Layers(depths, np.exp(random.uniform(0, 5, 3)))
    truth = udar.simulate(TOOL, well, beds, engine="layered").couplings
    result = with_exact_solves(well, beds, truth)
    errors = misfit(result.couplings, truth, TOOL.spacings)
    assert errors.max() < 0.003 and (errors < result.grid_error).all()


def test_a_small_body_between_solved_points_is_not_passed_over():
    """The solved couplings are the same all along, so only the rock can show it."""
    well = udar.Well([[0.5 * k, 0, 0, 90, 0] for k in range(33)])
    rh = np.full((3, 3, 3), 20.0)
    uniform = udar.simulate(TOOL, well, udar.Layers([], [20.0]), engine="layered").couplings
    counts = []
    for inside in (20.0, 0.5):
        rh[1, 1, 1] = inside
        model = udar.GridModel([-50, 9.6, 10.4, 50], [-50, 0.3, 1.1, 50], [-50, -0.4, 0.4, 50], rh.copy())
        counts.append(with_exact_solves(well, model, uniform).unknowns[:, 0])
    assert counts[0].sum() == 5 and counts[1][19:22].all()


def test_nothing_is_interpolated_from_a_point_that_missed_the_request():
    truth = udar.simulate(TOOL, path(17), BEDS, engine="layered").couplings
    solved = with_exact_solves(path(17), BEDS, truth, missed=[4]).unknowns[:, 0]
    assert solved[3:6].all() and not solved.all()


@pytest.mark.parametrize("seed", range(20))
def test_stretches_cover_any_well_and_hold_only_close_points(seed):
    random = np.random.default_rng(seed)
    steps = np.repeat(random.choice([0, 0.1, 0.5, 1.5, 3, -0.5], 8), random.integers(1, 60, 8))
    well = udar.Well([[north, 0, 0, 90, 0] for north in np.cumsum(steps)])
    batches = stretches(TOOL, well)
    assert [point for batch in batches for point in batch] == list(range(len(well)))
    for batch in (each for each in batches if len(each) > 1):
        own = steps[batch.start + 1 : batch.stop]
        assert FEWEST_POINTS <= len(batch) <= MOST_POINTS
        assert (own * own[0] > 0).all() and abs(own).max() <= LONGEST_STEP * 10


def test_ranks_change_nothing_and_solve_all_interpolates_nothing(command, tmp_path):
    (tmp_path / "run.toml").write_text(
        "[tool]\nreceivers = [{ spacing = 10, frequencies = [48e3] }]\n"
        f"[well]\npoints = {path(9).points.tolist()}\n"
        '[formation]\nkind = "layers"\nboundaries = [1.3]\nrh = [2, 10]\n'
    )
    run = udar.read_run(tmp_path / "run.toml")
    log = run.tool, run.well, run.formation
    alone = udar.simulate(*log, accuracy=0.05)
    command("simulate", "run.toml", "-o", "out.h5", "--accuracy", "0.05", ranks=3, cwd=tmp_path)
    np.testing.assert_array_equal(udar.load_result(tmp_path / "out.h5").couplings, alone.couplings)
    assert not alone["solver/unknowns"].all()
    assert udar.simulate(*log, accuracy=0.05, options={"udar_solve_all": True})["solver/unknowns"].all()
