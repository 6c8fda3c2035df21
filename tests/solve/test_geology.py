"""The requested accuracy on faults, unconformities and gridded models, against independent codes."""

import numpy as np
import pytest
from geology_sweep import Case, solid_case, swept, trial
from reference_cases import reference
from small_logs import Frozen, relative
from solid_truth import SOLIDS

import udarpetsc as udar
from udarpetsc.solve.estimate import Extrapolation
from udarpetsc.survey.misfit import misfit

BEDS = udar.Layers([-1.5, 2.5], [2, 20, 1.5], [5, 30, 4], dip=7, dip_azimuth=40)
FAULTED = udar.Catalogue(BEDS, faults=[udar.Fault(position=(4.2, 0.4, 0.3), strike=80, dip=55, throw=3.5)])


def check(outcome):
    assert outcome.met.all()
    assert outcome.misfit.max() < 0.01
    assert outcome.misfit.max() < 1.5 * outcome.estimate.max()


@pytest.mark.parametrize("seed", [1, 7])
def test_random_earths_meet_the_request(seed):
    (case,) = swept(range(seed, seed + 1), points=1)
    check(trial(case, 0.01))


@pytest.mark.parametrize(("name", "point"), [("cross-bedded", 1), ("pixel-fold", 1), ("normal-fault", 2)])
def test_the_hardest_channel_of_a_reference_meets_the_request(name, point):
    run, expected = reference(name)
    tool, well = udar.Tool([udar.Receiver(13.1, [96e3])]), udar.Well(run.well.points[point])
    check(trial(Case(name, name, tool, well, run.formation, expected[None, point, 1:2]), 0.01))


@pytest.mark.parametrize("accuracy", [0.01, 0.012, 0.02])
def test_a_coil_at_a_bend_in_leaning_rock_is_within_its_estimate(accuracy):
    """The strongest boundary at the receiver is along the grid. The rock leans beyond a weaker one."""
    (case,) = swept(range(49, 50), points=2)
    tool, well = udar.Tool([udar.Receiver(25.3, [24e3])]), udar.Well(case.well.points[1])
    outcome = trial(case._replace(tool=tool, well=well, truth=case.truth[1:, 3:]), accuracy)
    assert outcome.met.all()
    assert outcome.misfit.max() < 0.6 * outcome.estimate.max()


@pytest.mark.parametrize(
    ("seed", "channel"),
    [
        pytest.param(70, 1, id="a coil beside a corner"),
        pytest.param(71, 2, id="a neck 20 m from the tool"),
    ],
)
def test_an_error_that_the_levels_agree_on_is_not_missed(seed, channel):
    (case,) = swept(range(seed, seed + 1), points=3)
    tool = udar.Tool([udar.Receiver(case.tool.spacings[channel], [case.tool.frequencies[channel]])])
    well, truth = udar.Well(case.well.points[2]), case.truth[2:, channel : channel + 1]
    check(trial(case._replace(tool=tool, well=well, truth=truth), 0.01))


def test_a_corner_in_the_long_steps_of_a_gentle_slope_is_within_its_estimate():
    (case,) = swept(range(99, 100), points=3)
    tool, well = udar.Tool([udar.Receiver(25.3, [24e3])]), udar.Well(case.well.points[2])
    outcome = trial(case._replace(tool=tool, well=well, truth=case.truth[2:, 3:]), 0.02)
    assert outcome.misfit.max() < outcome.estimate.max()


@pytest.mark.filterwarnings("ignore:.*accuracy")
def test_a_neck_that_no_grid_resolves_is_flagged():
    """Two shales meet through a window of 10 cm, where the throw is nearly the sand's thickness."""
    (case,) = swept(range(29, 30), points=1)
    tool = udar.Tool([udar.Receiver(25.3, [24e3])])
    grids = udar.freeze_grids(tool, case.well, case.formation, refine=False, accuracy=0.03)
    result = udar.simulate(tool, case.well, case.formation, grids=grids)
    assert not result["solver/accuracy_met"].any()
    assert misfit(result.couplings, case.truth[:, 3:], tool.spacings) < 1.5 * result["solver/grid_error"]


@pytest.mark.parametrize("levels", [(2, 3, 4), (2, 3, 4, 5), (2, 3, 4, 6, 8)])
def test_the_estimate_follows_an_error_of_first_order(levels):
    exact, first, second = np.random.default_rng(0).normal(size=(3, 4, 3, 3))
    steps = 1 / np.array(levels)[:, None, None, None]
    values = exact + 0.2 * first * steps + second * steps**2
    extrapolation = Extrapolation(levels, True, oblique=False, layered=False, roughness=0.4)
    error = np.linalg.norm(np.tensordot(extrapolation.weights, values, 1) - exact, axis=(1, 2))
    assert (extrapolation.grid_error(values) > 0.7 * error).all()


@pytest.mark.filterwarnings("ignore:.*accuracy")
def test_the_jacobian_is_exact_with_a_coil_at_a_sloping_fault():
    frozen = Frozen(FAULTED)
    assert frozen.grids.points[0][0].family.normals.any()
    changes = {name: np.random.default_rng(0).normal(size=FAULTED.shape) for name in ("ln_rh", "ln_rv")}
    matrix = udar.jacobian_matrix(frozen.call(udar.jacobian), FAULTED, list(changes))
    assert relative(matrix @ np.concatenate(list(changes.values())), frozen.difference(changes)) < 1e-5


@pytest.mark.filterwarnings("ignore:.*accuracy")
def test_stored_grids_and_reduced_models_give_the_same_answer_and_estimate(tmp_path):
    tool, well = udar.Tool([udar.Receiver(8.0, [30e3])]), udar.Well([[4.3, 0.4, 0.37, 78, 15]])
    log = tool, well, FAULTED
    result = udar.reduce(*log, accuracy=0.05)
    udar.freeze_grids(*log, accuracy=0.05).save(tmp_path / "grids.json")
    again = udar.simulate(*log, grids=udar.Grids.load(tmp_path / "grids.json"))
    sweep = udar.evaluate_reduced(result, tool.frequencies)
    np.testing.assert_array_equal(again.couplings, result.couplings)
    assert misfit(sweep.couplings[:, 0], result.couplings, tool.spacings) < 1e-9
    for errors in (again["solver/grid_error"], sweep.grid_error[:, 0]):
        np.testing.assert_allclose(errors, result["solver/grid_error"], rtol=1e-6)


@pytest.mark.parametrize("name", SOLIDS)
def test_earths_with_no_strike_agree_with_emg3d(name):
    check(trial(solid_case(name), 0.01))
